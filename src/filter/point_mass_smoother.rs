//! The point-mass filter's two-filter smoother.
//!
//! A second filter runs from the last sample to the first. At each time and frequency the posterior
//! is the product of the two weights and of the overlap N(m₁ − m₂; P₁ + P₂) of their phasors, so a
//! frequency counts only if both sides agree on the phase too.

use ndarray::{Array2, ArrayView2, s};

use super::point_mass::{Phasors, PointMass, constants, outer};
use crate::Result;
use crate::model::rbpmf::Rbpmf;
use crate::scan::algebra::{Algebra, Matrix, beside, packed_index, triangle};
use crate::scan::cached;
use crate::scan::grid::{GridProgram, GridScan, PointMap, Rows, normalise};

/// From a filtered point and the other filter's diffused moments to a scale, an exponent and the
/// phasors' smoothed mean.
fn join(program: &PointMass, [parameters, filtered, mixed]: [Matrix; 3]) -> Matrix {
    let (n, position) = (program.size(), filtered.column(0));
    let (weight, later) = program.merged(&program.set_up(parameters, position).0, &mixed);
    let own = Phasors::split(&filtered.columns(2..filtered.dims()[1]), n);
    let mut gap =
        Phasors { mean: later.mean - own.mean.clone(), covariance: later.covariance + own.covariance.clone() };
    // Condition on each coordinate of the gap being zero, carrying its covariance with the phasors.
    let mut cross = own.covariance.pick((0..n * n).map(|at| packed_index(at / n, at % n)));
    let (mut mean, mut exponent) = (own.mean, weight.zeros_like());
    for k in 0..n {
        let (column, with_phasors, value) = (gap.with(k), cross.pick((0..n).map(|i| i * n + k)), gap.mean.column(k));
        let pivot = column.column(k).clamp_min(1e-300);
        let (slopes, step) = (column.clone() / pivot.clone(), value.clone() / pivot.clone());
        exponent = exponent - (pivot.log() + value.times(&step)) * 0.5;
        mean = mean + with_phasors.times(&step);
        cross = cross - with_phasors.pick((0..n * n).map(|at| at / n)) * slopes.pick((0..n * n).map(|at| at % n));
        gap = Phasors { mean: gap.mean - column.times(&step), covariance: gap.covariance - outer(&slopes, &column) };
    }
    beside([weight * filtered.column(1) + 1e-300, exponent, mean])
}

/// The samples from last to first, each with the step and the input of the one after it.
fn reversed(samples: ArrayView2<f64>) -> Array2<f64> {
    let mut rows = Array2::from_shape_fn(samples.dim(), |(k, column)| samples[(samples.nrows() - 1 - k, column)]);
    let later = rows.slice(s![..-1, ..]).to_owned();
    rows.slice_mut(s![1.., 0]).assign(&later.column(0));
    rows.slice_mut(s![1.., 3]).assign(&later.column(2));
    rows[(0, 3)] = rows[(0, 2)];
    rows
}

impl PointMass {
    /// Calls `visit` with each sample's filtered points and its posterior. In both, row 1 is the weights
    /// and the next rows are the phasors' means. The posterior is the filter's alone unless `model.smooth`.
    pub fn posteriors(
        &self,
        model: &Rbpmf,
        values: &[f64],
        samples: ArrayView2<f64>,
        mut visit: impl FnMut(usize, &Rows, &Rows),
    ) -> Result<()> {
        let runner = |program: &Self, sense: f64| {
            let (grid, constants) = constants(model, samples[(0, 0)], sense);
            let parameters = [values, &constants].concat();
            cached(program, GridScan::compile)?.runner(&grid, &parameters).map(|runner| (runner, parameters))
        };
        let (mut forward, parameters) = runner(self, 1.0)?;
        let (mut points, mut frame) = (forward.first.clone(), forward.frame());
        if !model.smooth {
            for step in 0..samples.nrows() {
                forward.advance(&mut points, samples, step, &mut frame);
                visit(step, &points, &points);
            }
            return Ok(());
        }
        let (predicting, moments) = (Self { merges_first: true, ..self.clone() }, self.size() + triangle(self.size()));
        let widths = [self.parameter_count(), 2 + moments, 1 + moments];
        let map = cached(&predicting, |program| PointMap::compile(widths, |rows| join(program, rows)))?;
        let (mut backward, later) = (runner(&predicting, -1.0)?.0, reversed(samples));
        let (mut tape, mut joined) = (Vec::new(), map.rows(model.grid));
        for checkpoint in backward.checkpoints(later.view()).1.into_iter().rev() {
            backward.replay(later.view(), &checkpoint, &mut tape);
            for (k, backward_step) in checkpoint.0.enumerate().rev() {
                let step = samples.nrows() - 1 - backward_step;
                forward.advance(&mut points, samples, step, &mut frame);
                map.run(&parameters, [&mut points, &mut tape[k + 1].mixed], &mut joined)?;
                normalise(&mut joined);
                visit(step, &points, &joined);
            }
        }
        Ok(())
    }
}
