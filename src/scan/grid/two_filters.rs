//! A smoother made of two grid scans that run in opposite directions, and its adjoint.
//!
//! At each sample a join takes the first scan's points and the second's diffused columns, and gives each point a weight.
//! Each scan is swept backward from checkpoints while the other runs beside it, so the memory stays at O(√T).

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::compiled::GridScan;
use super::lanes::Lanes;
use super::program::Grid;
use super::rows::Rows;
use super::runner::{Adjoints, Runner, Tap};
use super::weights::{normalise, pull_back};
use crate::scan::algebra::{Matrix, beside};
use crate::scan::capture::{Trace, trace};
use crate::scan::jit::Kernel;
use crate::scan::listing::Output;
use crate::scan::operation::{Pullback, record};
use crate::scan::program::ScanError;

/// The rows of a join's result that make its weight: a scale and an exponent.
const WEIGHT_ROWS: usize = 2;

struct Join {
    /// `[parameters, points, mixed]` to `[joined]`
    forward: Lanes<3, 1>,
    /// The same and the weight's cotangents, to the cotangents of `[points, mixed, parameters]`
    adjoint: Lanes<4, 3>,
    /// Of the three inputs, and of the result.
    widths: [usize; 4],
}

#[derive(Clone)]
pub struct TwoFilters {
    /// The scan that runs forward in time, and the one that runs backward.
    scans: [GridScan; 2],
    join: Arc<Join>,
}

/// Both filters at their starts, each with its samples in its own order.
struct Pair<'a> {
    runners: [Runner; 2],
    samples: [ArrayView2<'a, f64>; 2],
    /// The first filter's, which the join takes too.
    parameters: &'a [f64],
    join: Arc<Kernel<3, 1>>,
    widths: [usize; 4],
}

/// The mean and the variance of the point's number, under the weights of `joined`.
fn moments(joined: &Rows) -> [f64; 2] {
    let weighted = || joined.row(1).iter().zip((0..).map(f64::from));
    let mean: f64 = weighted().map(|(weight, point)| weight * point).sum();
    [mean, weighted().map(|(weight, point)| weight * (point - mean).powi(2)).sum()]
}

impl TwoFilters {
    /// `join` goes from the first scan's parameters, its points and the second's diffused columns, which have these
    /// `widths`, to a scale, an exponent and anything more.
    pub fn compile(
        scans: [GridScan; 2],
        widths: [usize; 3],
        join: impl FnOnce([Matrix; 3]) -> Matrix,
    ) -> Result<Self, ScanError> {
        let Trace { mut graph, results: [result], extra: [parameters, points, mixed] } = trace(|tracer| {
            let rows = widths.map(|width| tracer.row(width));
            ([join(rows.each_ref().map(|(tensor, _)| tensor.clone()))], rows.map(|(_, ids)| ids))
        })?;
        let seeds = graph.variables(WEIGHT_ROWS);
        let cotangents =
            graph.pull_back(result.iter().copied().zip(seeds.clone()), &[&points[..], &mixed, &parameters].concat());
        let (of_points, rest) = cotangents.split_at(points.len());
        let (of_mixed, of_parameters) = rest.split_at(mixed.len());
        let writes = [Output::Store(of_points), Output::Store(of_mixed), Output::Accumulate(of_parameters)];
        let join = Join {
            forward: Lanes::new(&graph, &[&parameters, &points, &mixed], &[Output::Store(&result)]),
            adjoint: Lanes::new(&graph, &[&parameters, &points, &mixed, &seeds], &writes),
            widths: [widths[0], widths[1], widths[2], result.len()],
        };
        Ok(Self { scans, join: Arc::new(join) })
    }

    fn pair<'a>(
        &self,
        grid: &Grid,
        parameters: [&'a [f64]; 2],
        samples: [ArrayView2<'a, f64>; 2],
    ) -> Result<Pair<'a>, ScanError> {
        Ok(Pair {
            runners: [self.scans[0].runner(grid, parameters[0])?, self.scans[1].runner(grid, parameters[1])?],
            samples,
            parameters: parameters[0],
            join: self.join.forward.kernel(grid.positions.len())?,
            widths: self.join.widths,
        })
    }

    /// Calls `visit` for each sample in order, with the first scan's points and the join's, whose row 1 is then the weights.
    pub fn run<'a>(
        &self,
        grid: &Grid,
        parameters: [&'a [f64]; 2],
        samples: [ArrayView2<'a, f64>; 2],
        mut visit: impl FnMut(usize, &Rows, &Rows),
    ) -> Result<(), ScanError> {
        let pair = self.pair(grid, parameters, samples)?;
        let [mut forward, mut backward] = pair.runners.clone();
        let mut points = forward.first.clone();
        let mut frame = forward.frame();
        let mut tape = Vec::new();
        let mut joined = Rows::zeros(pair.widths[3], points.points());
        for checkpoint in backward.checkpoints(samples[1]).1.into_iter().rev() {
            backward.replay(samples[1], &checkpoint, &mut tape);
            for (k, backward_step) in checkpoint.0.enumerate().rev() {
                let step = samples[0].nrows() - 1 - backward_step;
                forward.advance(&mut points, samples[0], step, &mut frame);
                pair.join(&mut points, &mut tape[k + 1].mixed, &mut joined);
                visit(step, &points, &joined);
            }
        }
        Ok(())
    }

    /// The smoothed mean and variance of the point's number at each sample, `[T, 2]`, as one operation that is
    /// differentiable in the parameters of both scans. `reversed` is the second scan's samples.
    pub fn moments(
        &self,
        grid: &Grid,
        parameters: [Matrix; 2],
        samples: Matrix,
        reversed: Array2<f64>,
    ) -> Result<Matrix, ScanError> {
        let first_count = parameters[0].dims()[1];
        let count = samples.dims()[0];
        let row = record(beside(parameters), samples, |arguments| {
            if arguments.samples_tracked {
                return Err(ScanError::Unsupported("gradient of a grid scan by its samples".into()));
            }
            let parameters = arguments.parameters;
            let samples = arguments.samples;
            let mut outputs = Vec::with_capacity(2 * count);
            let halves = <[&[f64]; 2]>::from(parameters.split_at(first_count));
            self.run(grid, halves, [samples.view(), reversed.view()], |_, _, joined| outputs.extend(moments(joined)))?;
            // All the machine code is made now, since a pullback cannot fail.
            let Pair { runners, join, widths, .. } = self.pair(grid, halves, [samples.view(), reversed.view()])?;
            let adjoints = [runners[0].adjoints()?, runners[1].adjoints()?];
            let join_adjoint = self.join.adjoint.kernel(grid.positions.len())?;
            let pullback: Pullback = Box::new(move |seeds| {
                let samples = [samples.view(), reversed.view()];
                let pair = Pair { runners, samples, parameters: &parameters[..first_count], join, widths };
                let gradient = |side: usize| pair.gradient(side, &adjoints[side], &join_adjoint, seeds);
                let (first, second) = rayon::join(|| gradient(0), || gradient(1));
                [Array1::from([first, second].concat()).insert_axis(Axis(0)), Array2::zeros((0, 0))]
            });
            Ok((outputs, Some(pullback)))
        })?;
        Ok(row.reshape([count, 2]))
    }
}

impl Pair<'_> {
    fn join(&self, points: &mut Rows, mixed: &mut Rows, joined: &mut Rows) {
        self.join.call([self.parameters, points.all(), mixed.all()], [joined.all()]);
        normalise(joined);
    }

    /// The gradient by the parameters of one `side`, from the cotangents of each sample's two moments.
    fn gradient(&self, side: usize, adjoints: &Adjoints, join_adjoint: &Kernel<4, 3>, seeds: &[f64]) -> Vec<f64> {
        let mut runner = self.runners[side].clone();
        let mut other = self.runners[1 - side].clone();
        let mut points = other.first.clone();
        let mut frame = other.frame();
        let [mut of_parameters, mut of_points, mut of_mixed, mut joined] =
            self.widths.map(|rows| Rows::zeros(rows, points.points()));
        let mut of_joined = Rows::zeros(WEIGHT_ROWS, points.points());
        let last = self.samples[0].nrows() - 1;
        let mut read = |step: usize, tapped: &mut Rows, cotangent: &mut Rows| {
            other.advance(&mut points, self.samples[1 - side], last - step, &mut frame);
            let (sample, filtered, mixed) =
                if side == 0 { (step, tapped, &mut frame.mixed) } else { (last - step, &mut points, tapped) };
            self.join(filtered, mixed, &mut joined);
            let [mean, _] = moments(&joined);
            for (of_weight, point) in of_joined.row_mut(1).iter_mut().zip((0..).map(f64::from)) {
                *of_weight = seeds[2 * sample] * (point - mean) + seeds[2 * sample + 1] * (point - mean).powi(2);
            }
            pull_back(&mut joined, &mut of_joined, 0.0);
            join_adjoint.call(
                [self.parameters, filtered.all(), mixed.all(), of_joined.all()],
                [of_points.all(), of_mixed.all(), of_parameters.all()],
            );
            cotangent.add(if side == 0 { &of_points } else { &of_mixed });
        };
        let tape = runner.record(self.samples[side]).1;
        let tap = [Tap::Points, Tap::Mixed][side];
        let mut gradient = runner.gradient(adjoints, self.samples[side], tape, 0.0, Some((tap, &mut read)));
        if side == 0 {
            gradient.iter_mut().zip(of_parameters.sums()).for_each(|(slope, direct)| *slope += direct);
        }
        gradient
    }
}
