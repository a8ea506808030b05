//! Simulates the errors of the polar model's filter, so that its smoother gives draws of its own (Durbin and Koopman, 2002).
//!
//! The errors of a linear filter do not depend on the data. A draw of them plus the smoothed mean is a draw from the posterior.

use super::belief::Belief;
use super::polar::{Coefficients, STEP_COLUMNS, Setting, Smoother};
use super::sparsity::Reach;
use crate::model::parameter::Columns;
use crate::model::polar::Transition;
use crate::scan::algebra::{Algebra, Matrix, beside, scalar};
use crate::scan::{Program, Step};

/// The state is the filter's mean less the simulated truth.
///
/// - parameters: the filter's, then a standard normal number for each coordinate
/// - sample: the filter's record, then [`Self::normals`] standard normal numbers
/// - output: that record, with the state for its mean, and the simulated innovations
#[derive(Clone, Debug)]
pub struct FilterErrors(pub Setting);

impl FilterErrors {
    /// One for each coordinate and each reading.
    pub fn normals(&self) -> usize {
        self.0.model.dimension() + self.0.sparsity().readings.len()
    }
}

impl Program for FilterErrors {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.0.parameter_count() + self.0.model.dimension()
    }

    fn sample_width(&self) -> usize {
        Smoother(self.0.clone()).sample_width() + self.normals()
    }

    fn set_up(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let normals = parameters.columns(self.0.parameter_count()..self.parameter_count());
        let (given, anchor) = self.0.coefficients(parameters);
        let prior = Belief { covariance: given.dynamics.prior(&anchor), mean: anchor.zeros_like() };
        (given, prior.drawn(&normals, &prior.covariance))
    }

    fn step(&self, given: &Coefficients, state: Matrix, sample: Matrix) -> Step {
        let n = self.0.model.dimension();
        let sparsity = self.0.sparsity();
        let mut sample = Columns::new(sample);
        let covariance = sample.take(sparsity.kept().len()).columns(n..sparsity.kept().len());
        let reading =
            |reach: &Reach| [1, 1, reach.measured.len(), reach.informed.len()].map(|width| sample.take(width));
        let mut readings: Vec<[Matrix; 4]> = sparsity.readings.iter().map(reading).collect();
        let step = sample.take(STEP_COLUMNS);

        let Transition { matrix, wander, noise, .. } = self.0.transition(given, &step);
        let predicted = Belief { mean: state.by(&matrix.transposed()), covariance: wander + noise };
        let mut error = predicted.drawn(&sample.take(n), &predicted.covariance);
        for ([precision, innovation, slope, cross], reach) in readings.iter_mut().zip(&sparsity.readings) {
            let slope = sparsity.scattered(slope, &reach.measured).transposed();
            let cross = sparsity.scattered(cross, &reach.informed);
            // A missing reading has no precision, so its innovation is never used.
            let noise = precision.clone().clamp_min(1e-200).recip() - cross.by(&slope);
            *innovation = noise.clamp_min(0.0).sqrt() * sample.one() - error.by(&slope);
            error = error + cross * precision.times(innovation);
        }
        let output = beside([error.clone(), covariance, beside(readings.into_iter().flatten()), step]);
        Step::new(error, scalar(&output.device(), 0.0), output)
    }
}
