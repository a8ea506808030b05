//! Checks the Hessian's standard errors against the likelihood itself.

use nalgebra::{DMatrix, DVector};

use super::{Descent, LEAST_GAIN, Point, RIDGE};
use crate::model::parameter::Parameter;
use crate::{Error, Result};

/// A parameter whose standard error in the optimiser's units passes this is not determined: for a
/// positive one, it is not known within a factor of e.
const UNDETERMINED: f64 = 1.0;
/// An error below this, in the optimiser's units, is checked at so many times its size too.
const SMALL_ERROR: f64 = 0.1;
const FAR_STEP: f64 = 6.0;
/// The L-BFGS steps at one point of a profile likelihood.
const PROFILE_STEPS: u64 = 12;

impl Descent<'_> {
    /// Whether a standard error of `sd` in the optimiser's units says anything of a free parameter.
    pub(super) fn is_determined(&self, column: usize, sd: f64) -> bool {
        sd < if self.free[column].1.is_linear() { 0.7 / RIDGE.sqrt() } else { UNDETERMINED }
    }

    /// The least negative log-likelihood that a short descent from `x` finds while one free parameter is held.
    fn profile(&self, x: &[f64], column: usize) -> Result<f64> {
        let held = |(k, (parameter, value)): (usize, (&Parameter, f64))| Parameter {
            value,
            fixed: parameter.fixed || k == self.free[column].0,
            ..parameter.clone()
        };
        let parameters: Vec<Parameter> = self.parameters.iter().zip(self.values(x)).enumerate().map(held).collect();
        let Ok(others) = Descent::new(self.function, &parameters) else { return Ok(f64::INFINITY) };
        others.descend(PROFILE_STEPS, 0.01)?;
        self.seen.borrow_mut().2 += others.evaluations();
        let found = others.parameters();
        Ok(self.at(&self.free.iter().map(|(k, transform)| transform.free(found[*k].value)).collect::<Vec<_>>())?.value)
    }

    /// A Hessian can measure a ripple. So each error is checked by a step of twice its size to either
    /// side, which should cost two nats. Where it does not, the error is read from the profile likelihood.
    /// Returns the parameters whose optimum is only a ripple on a much flatter profile, so that no error describes them.
    pub(super) fn check_errors(&self, point: &Point, covariance: &mut DMatrix<f64>) -> Result<Vec<usize>> {
        let mut rippled = Vec::new();
        for column in 0..point.x.len() {
            let sd = covariance[(column, column)].sqrt();
            // The others follow as the Hessian says, but for those that it knows nothing of.
            let follows = |k: usize, _| {
                if self.is_determined(k, covariance[(k, k)].sqrt()) { covariance[(k, column)] / sd } else { 0.0 }
            };
            let direction = DVector::from_fn(point.x.len(), follows);
            let stepped = |sds: f64| DVector::from(point.x.clone()) + &direction * sds;
            let mut reach = 0.0;
            for side in [-1.0, 1.0].into_iter().filter(|_| self.is_determined(column, sd)) {
                let is_flat = |sds: f64| {
                    let probe = self.at(stepped(sds * side).as_slice())?;
                    let rise = probe.value - point.value;
                    let slope = side * direction.dot(&DVector::from(probe.gradient));
                    // On a parabola the rise is half the square of the step, and the slope is the step itself.
                    Ok::<_, Error>((rise < 0.25 * sds * sds || slope < 0.3 * sds, rise))
                };
                let (mut sds, (mut is_suspect, mut rise)) = (2.0, is_flat(2.0)?);
                // A ripple can be several of its own errors wide, so a small error is also tried further out.
                let is_far = !is_suspect && sd < SMALL_ERROR && is_flat(FAR_STEP)?.0;
                if is_far {
                    sds = FAR_STEP;
                    is_suspect = true;
                }
                if is_suspect {
                    loop {
                        rise = self.profile(stepped(sds * side).as_slice(), column)? - point.value;
                        tracing::debug!(column, sds, side, rise, "profiled");
                        if !(-LEAST_GAIN..1.0).contains(&rise) || sds * sd > 2.0 * UNDETERMINED {
                            break;
                        }
                        sds *= 2.0;
                    }
                }
                if rise < -LEAST_GAIN {
                    return Ok(rippled);
                }
                rippled.extend((is_far && rise < 0.125 * sds * sds).then_some(column));
                reach += sds / (2.0 * rise.max(0.01)).sqrt();
            }
            let factor = (0.5 * reach).max(1.0);
            covariance.row_mut(column).scale_mut(factor);
            covariance.column_mut(column).scale_mut(factor);
        }
        Ok(rippled)
    }
}
