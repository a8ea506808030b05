//! A grid program's functions and their adjoints, ready for the lanes.

use std::sync::Arc;

use super::lanes::Lanes;
use super::mixing::HEAD;
use super::{Grid, GridProgram, Rows, Runner, Weighted};
use crate::scan::ScanError;
use crate::scan::algebra::{Matrix, beside};
use crate::scan::capture::{Trace, trace};
use crate::scan::graph::{Graph, Id};
use crate::scan::listing::{Listing, Output};
use crate::scan::operation::{Pullback, record};

/// A function and its adjoint.
pub(super) struct Stage {
    /// `[uniform, coefficients, input]` to `[output]`
    pub forward: Lanes<3, 1>,
    /// `[uniform, coefficients, input, output's cotangent]` to the cotangents of `[input, coefficients]`
    pub adjoint: Lanes<4, 2>,
}

pub(super) struct Stages {
    /// `[parameters, positions]` to `[points, coefficients]`
    pub set_up: Lanes<2, 2>,
    /// `[parameters, positions, cotangents of the points and the coefficients]` to each point's
    /// share of the gradient
    pub set_up_adjoint: Lanes<4, 1>,
    pub before: Stage,
    pub after: Stage,
    /// How many rows there are of scale, weight and state.
    pub point_rows: usize,
    pub mixed_rows: usize,
    pub coefficient_rows: usize,
    pub coefficient_gradient_rows: usize,
}

/// A compiled [`GridProgram`], for any grid.
#[derive(Clone)]
pub struct GridScan(Arc<Stages>);

fn lanes<const I: usize, const O: usize>(graph: &Graph, inputs: &[&[Id]; I], outputs: &[Output; O]) -> Lanes<I, O> {
    Lanes::new(Listing::new(graph, inputs, outputs))
}

fn joined(Weighted { scale, exponent, state }: Weighted) -> Matrix {
    beside([scale, exponent, state])
}

impl GridScan {
    pub fn compile<P: GridProgram>(program: &P) -> Result<Self, ScanError> {
        let Trace { mut graph, results, extra } = trace(|tracer| {
            let ((parameters, parameter_ids), (position, position_id)) =
                (tracer.row(program.parameter_count()), tracer.row(1));
            let (coefficients, first) = program.set_up(parameters, position);
            let ((weight, weight_id), (state, state_ids)) = (tracer.row(1), tracer.row(first.state.dims()[1]));
            let (sample, sample_ids) = tracer.row(program.sample_width());
            let spreading = program.before(&coefficients, weight, state, sample.clone());
            let (mixed, mixed_ids) = tracer.row(spreading.columns.dims()[1]);
            let next = program.after(&coefficients, mixed, sample);
            let results =
                [joined(first), beside([spreading.variance, spreading.shift, spreading.columns]), joined(next)];
            (results, [parameter_ids, position_id, [weight_id, state_ids].concat(), sample_ids, mixed_ids])
        })?;
        let ([first, spreading, next], [parameters, position, state, sample, mixed]) = (results, extra);
        let mut varying = [&state[..], &sample, &mixed].concat();
        let mut roots = [&spreading[..], &next].concat();
        let learned = graph.downstream(&parameters[..parameters.len() - program.constant_count()]);
        let mut read = graph.invariants(&roots, &varying);
        read.retain(|id| learned[id.index()]);
        let adjoints = [(&state, &spreading), (&mixed, &next)].map(|(input, output)| {
            let seeds = graph.variables(output.len());
            let cotangents = graph.pull_back(output.iter().copied().zip(seeds.clone()), &[&input[..], &read].concat());
            varying.extend(&seeds);
            roots.extend(&cotangents);
            (input, output, seeds, cotangents)
        });
        let coefficients = graph.invariants(&roots, &varying);
        let [before, after] = adjoints.map(|(input, output, seeds, cotangents)| {
            let (of_input, of_coefficients) = cotangents.split_at(input.len());
            let writes = [Output::Store(of_input), Output::Accumulate(of_coefficients)];
            Stage {
                forward: lanes(&graph, &[&sample, &coefficients, input], &[Output::Store(output)]),
                adjoint: lanes(&graph, &[&sample, &coefficients, input, &seeds], &writes),
            }
        });
        let (of_first, of_read) = (graph.variables(first.len()), graph.variables(read.len()));
        let seeds = first.iter().chain(&read).copied().zip(of_first.iter().chain(&of_read).copied());
        let gradient = graph.pull_back(seeds, &parameters);
        Ok(Self(Arc::new(Stages {
            set_up: lanes(&graph, &[&parameters, &position], &[Output::Store(&first), Output::Store(&coefficients)]),
            set_up_adjoint: lanes(&graph, &[&parameters, &position, &of_first, &of_read], &[Output::Store(&gradient)]),
            before,
            after,
            point_rows: first.len(),
            mixed_rows: spreading.len() - HEAD,
            coefficient_rows: coefficients.len(),
            coefficient_gradient_rows: read.len(),
        })))
    }

    /// The recursion at its start, to be stepped by hand.
    pub fn runner(&self, grid: &Grid, parameters: &[f64]) -> Result<Runner, ScanError> {
        Runner::new(self.0.clone(), grid, parameters)
    }

    /// The summed loss `[1, 1]`, as one operation that is differentiable in the parameters.
    pub fn loss(&self, grid: &Grid, parameters: Matrix, samples: Matrix) -> Result<Matrix, ScanError> {
        record(parameters, samples, |arguments| {
            if arguments.samples_tracked {
                return Err(ScanError::Unsupported("gradient of a grid scan by its samples".into()));
            }
            let (mut runner, samples) = (self.runner(grid, &arguments.parameters)?, arguments.samples);
            let (loss, checkpoints) = runner.checkpoints(samples.view());
            let adjoints = runner.adjoints()?;
            let pullback: Pullback = Box::new(move |seed| {
                let gradient = runner.gradient(&adjoints, samples.view(), checkpoints, seed[0]);
                [ndarray::Array1::from(gradient).insert_axis(ndarray::Axis(0)), ndarray::Array2::zeros((0, 0))]
            });
            Ok((vec![loss], Some(pullback)))
        })
    }
}

/// A tensor function of a row that all points share and two rows of each point's own, on the lanes.
#[derive(Clone)]
pub struct PointMap(Arc<Lanes<3, 1>>, usize);

impl PointMap {
    pub fn compile(widths: [usize; 3], function: impl FnOnce([Matrix; 3]) -> Matrix) -> Result<Self, ScanError> {
        let Trace { graph, results: [result], extra } = trace(|tracer| {
            let rows = widths.map(|width| tracer.row(width));
            ([function(rows.each_ref().map(|(tensor, _)| tensor.clone()))], rows.map(|(_, ids)| ids))
        })?;
        Ok(Self(Arc::new(lanes(&graph, &extra.each_ref().map(Vec::as_slice), &[Output::Store(&result)])), result.len()))
    }

    /// Space for a result.
    pub fn rows(&self, points: usize) -> Rows {
        Rows::zeros(self.1, points)
    }

    pub fn run(&self, shared: &[f64], [first, second]: [&mut Rows; 2], result: &mut Rows) -> Result<(), ScanError> {
        self.0.kernel(result.points())?.call([shared, first.all(), second.all()], [result.all()]);
        Ok(())
    }
}
