//! The point-mass filter's two-filter smoother.
//!
//! A second filter runs from the last sample to the first. At each time and frequency the posterior
//! is the product of the two weights and of the overlap N(m₁ − m₂; P₁ + P₂) of their phasors, so a
//! frequency counts only if both sides agree on the phase too.

use ndarray::{Array2, ArrayView2, s};

use super::point_mass::{Phasors, PointMass, constants, outer};
use crate::Result;
use crate::model::parameter::Columns;
use crate::model::rbpmf::{Rbpmf, Values};
use crate::scan::algebra::{Algebra, Matrix, beside, packed_index, row, triangle};
use crate::scan::grid::GridProgram;
use crate::scan::grid::{GridScan, Rows, TwoFilters, eager_moments};
use crate::scan::{self, ScanError, cached};

/// From a filtered point and the other filter's diffused moments to a scale, an exponent and the
/// phasors' smoothed mean.
fn join(program: &PointMass, [parameters, filtered, mixed]: [Matrix; 3]) -> Matrix {
    let n = program.size();
    let position = filtered.column(0);
    let (weight, later) = program.merged(&program.set_up(parameters, position).0, &mixed);
    let phasors = Phasors::split(&filtered.columns(2..filtered.dims()[1]), n);
    let mut gap =
        Phasors { mean: later.mean - phasors.mean.clone(), covariance: later.covariance + phasors.covariance.clone() };
    // Condition on each coordinate of the gap being zero, carrying its covariance with the phasors.
    let mut cross = phasors.covariance.pick((0..n * n).map(|at| packed_index(at / n, at % n)));
    let mut mean = phasors.mean;
    let mut exponent = weight.zeros_like();
    for k in 0..n {
        let column = gap.with(k);
        let with_phasors = cross.pick((0..n).map(|i| i * n + k));
        let value = gap.mean.column(k);
        let pivot = column.column(k).clamp_min(1e-300);
        let slopes = column.clone() / pivot.clone();
        let step = value.clone() / pivot.clone();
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
    /// The filter that runs backward. Its diffused moments must be predictions of the sample, so it always merges first.
    fn backward(&self) -> Self {
        Self { merges_first: true, ..self.clone() }
    }

    fn smoother(&self) -> Result<TwoFilters, ScanError> {
        let backward = self.backward();
        let scans = [cached(self, GridScan::compile)?, cached(&backward, GridScan::compile)?];
        let moments = self.size() + triangle(self.size());
        let widths = [self.parameter_count(), 2 + moments, 1 + moments];
        cached(self, |_| TwoFilters::compile(scans, widths, |rows| join(&backward, rows)))
    }

    /// The smoothed frequency's mean and variance at each sample, `[T, 2]`, differentiable in the model's `values`.
    /// Each point stands for a cell of even density.
    pub fn smoothed(
        &self,
        model: &Rbpmf,
        values: Matrix,
        samples: Matrix,
        is_eager: bool,
    ) -> Result<Matrix, ScanError> {
        let plain = scan::array(samples.clone());
        let [(grid, forward), (_, backward)] = [1.0, -1.0].map(|sense| constants(model, plain[(0, 0)], sense));
        let [forward, backward] =
            [forward, backward].map(|constants| beside([values.clone(), row(&values.device(), &constants)]));
        let later = reversed(plain.view());
        let cells = if is_eager {
            let program = self.backward();
            let sides = [(self, forward, samples.clone()), (&program, backward, scan::tensor(later))];
            eager_moments(&grid, sides, |rows| join(&program, rows))
        } else {
            self.smoother()?.moments(&grid, [forward, backward], samples.clone(), later)?
        };
        let mut mean = cells.column(0);
        if let Some(gain) = Values::new(self.parts, &mut Columns::new(values)).gain {
            // The input has carried the points by a fraction of a cell since they were last renumbered.
            let carried = samples.column(2).times(&gain) * model.cell().recip();
            mean = mean + carried.clone() - carried.round();
        }
        Ok(beside([mean * model.cell() + model.band[0], (cells.column(1) + 1.0 / 12.0) * model.cell().powi(2)]))
    }

    /// Calls `visit` with each sample's filtered points, from the last to the first. Row 1 is the weights, and the
    /// next rows are the phasors' means and packed covariances.
    pub fn filtered_backward(
        &self,
        model: &Rbpmf,
        values: &[f64],
        samples: ArrayView2<f64>,
        mut visit: impl FnMut(usize, &Rows),
    ) -> Result<()> {
        let (grid, constants) = constants(model, samples[(0, 0)], 1.0);
        let mut runner = cached(self, GridScan::compile)?.runner(&grid, &[values, &constants].concat())?;
        let mut tape = Vec::new();
        for checkpoint in runner.checkpoints(samples).1.iter().rev() {
            runner.replay(samples, checkpoint, &mut tape);
            checkpoint.0.clone().enumerate().rev().for_each(|(k, step)| visit(step, &tape[k + 1].points));
        }
        Ok(())
    }

    /// Calls `visit` with each sample's filtered points and its posterior. In both, row 1 is the weights
    /// and the next rows are the phasors' means. The posterior is the filter's alone unless `model.smooth`.
    pub fn posteriors(
        &self,
        model: &Rbpmf,
        values: &[f64],
        samples: ArrayView2<f64>,
        mut visit: impl FnMut(usize, &Rows, &Rows),
    ) -> Result<()> {
        let [(grid, forward), (_, backward)] = [1.0, -1.0].map(|sense| constants(model, samples[(0, 0)], sense));
        let [forward, backward] = [forward, backward].map(|constants| [values, &constants].concat());
        if model.smooth {
            let later = reversed(samples);
            return Ok(self.smoother()?.run(&grid, [&forward, &backward], [samples.view(), later.view()], visit)?);
        }
        let mut runner = cached(self, GridScan::compile)?.runner(&grid, &forward)?;
        let mut points = runner.first.clone();
        let mut frame = runner.frame();
        for step in 0..samples.nrows() {
            runner.advance(&mut points, samples, step, &mut frame);
            visit(step, &points, &points);
        }
        Ok(())
    }
}
