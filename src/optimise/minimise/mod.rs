//! Minimises a negative log-likelihood with argmin's L-BFGS, and judges the result.

mod profile;

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, Gradient};
use argmin::solver::quasinewton::LBFGS;
use nalgebra::{DMatrix, DVector};

use crate::model::parameter::{self, Parameter};
use crate::optimise::errors::{SigmaPoint, sigma_steps};
use crate::optimise::line_search::StrongWolfe;
use crate::optimise::objective::Transform;
use crate::{Error, Result};

/// A fit has converged when a Newton step promises to gain less than this, in nats.
const CONVERGED_GAIN: f64 = 1e-2;
/// Added to the Hessian's eigenvalues, so that a flat direction counts as ten units wide.
const RIDGE: f64 = 1e-2;

/// A check of the errors that finds a point better by this many nats starts the descent again.
const LEAST_GAIN: f64 = 0.1;
/// A likelihood without a maximum always has a better point, so the errors are checked only this often.
const MOST_CHECKS: usize = 4;

/// From the values of all parameters to the negative log-likelihood and its gradient.
pub(crate) type Function<'a> = &'a dyn Fn(&[f64]) -> Result<(f64, Vec<f64>)>;

#[derive(Clone)]
struct Point {
    x: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

/// A minimisation in progress, over the parameters that are not fixed. Their priors add to the function.
pub(crate) struct Descent<'a> {
    function: Function<'a>,
    parameters: Vec<Parameter>,
    free: Vec<(usize, Transform)>,
    /// The latest point, the best one, and how many there have been.
    seen: RefCell<(Point, Point, usize)>,
    /// What went wrong inside a line search, which argmin would swallow.
    failure: RefCell<Option<Error>>,
}

/// Why a minimisation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// A Newton step promises next to nothing.
    Converged,
    /// The steps that were allowed have all been taken.
    OutOfIterations,
    /// Steps were left, but none that was tried went further down, as at a kink or with a wrong gradient.
    Stalled,
}

/// Where a minimisation ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Optimum {
    /// With their values there.
    pub parameters: Vec<Parameter>,
    /// The function's value there.
    pub nll: f64,
    /// From the Hessian, checked against the likelihood; `None` for a parameter that is fixed or not determined.
    pub std_errors: Vec<Option<f64>>,
    pub(crate) sigma_points: Vec<SigmaPoint>,
    /// Whether a Newton step promises next to nothing. The optimum may lie on a bound.
    pub converged: bool,
    /// Why it ended.
    pub stop: Stop,
    /// How often the function was called.
    pub evaluations: usize,
}

/// Minimises a negative log-likelihood by at most `iterations` steps of L-BFGS, from the values in
/// `parameters` and within their ranges, and gives standard errors.
///
/// `function` takes the value of every parameter, and gives its own value and its derivative by each.
/// A value that is not finite makes the search step back.
///
/// # Errors
/// Those of `function`, and if a start is out of its range or the function is not finite there.
pub fn minimise(
    function: impl Fn(&[f64]) -> Result<(f64, Vec<f64>)>,
    parameters: &[Parameter],
    iterations: u64,
) -> Result<Optimum> {
    parameters.iter().try_for_each(Parameter::check)?;
    let checked = |values: &[f64]| {
        let result = function(values)?;
        crate::error::require(result.1.len() == values.len(), "the gradient", "needs one entry for each parameter")
            .map(|()| result)
    };
    Descent::new(&checked, parameters)?.finish(iterations, 1e-6)
}

impl<'a> Descent<'a> {
    /// Fails if the likelihood is not finite at the start.
    pub fn new(function: Function<'a>, parameters: &[Parameter]) -> Result<Self> {
        let free: Vec<_> =
            parameters.iter().enumerate().filter(|(_, p)| !p.fixed).map(|(k, p)| (k, Transform::of(p))).collect();
        let x: Vec<f64> = free.iter().map(|(k, transform)| transform.free(parameters[*k].value)).collect();
        let nowhere = Point { x: vec![f64::NAN], value: f64::INFINITY, gradient: Vec::new() };
        let descent = Self {
            function,
            parameters: parameters.to_vec(),
            free,
            seen: RefCell::new((nowhere.clone(), nowhere, 0)),
            failure: RefCell::new(None),
        };
        descent.at(&x)?;
        if descent.lowest().is_finite() { Ok(descent) } else { Err(not_finite()) }
    }

    fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = parameter::values(&self.parameters);
        for ((k, transform), x) in self.free.iter().zip(x) {
            let Parameter { min, max, .. } = self.parameters[*k];
            values[*k] = transform.natural(*x).0.clamp(min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY));
        }
        values
    }

    /// argmin asks for the value and the gradient separately; both are computed once.
    fn at(&self, x: &[f64]) -> Result<Point> {
        let (latest, best, count) = &mut *self.seen.borrow_mut();
        if best.x == x {
            return Ok(best.clone());
        }
        if latest.x != x {
            crate::monitor::checkpoint();
            let values = self.values(x);
            let (nll, slopes) = (self.function)(&values)?;
            let penalties: Vec<_> = self.parameters.iter().zip(values).map(|(p, value)| p.penalty(value)).collect();
            let value = nll + penalties.iter().map(|[penalty, _]| penalty).sum::<f64>();
            let slope = |((k, transform), x): (&(usize, Transform), &f64)| {
                (slopes[*k] + penalties[*k][1]) * transform.natural(*x).1
            };
            let gradient: Vec<f64> = self.free.iter().zip(x).map(slope).collect();
            let finite = value.is_finite() && gradient.iter().all(|g| g.is_finite());
            *latest = Point { x: x.to_vec(), value: if finite { value } else { f64::INFINITY }, gradient };
            *count += 1;
            if latest.value < best.value {
                *best = latest.clone();
                crate::monitor::progress(format_args!(
                    "learning: negative log-likelihood {nll:.3} after {count} evaluations"
                ));
            }
        }
        Ok(latest.clone())
    }

    /// The same for argmin.
    fn asked(&self, x: &[f64]) -> Result<Point, argmin::core::Error> {
        self.at(x).map_err(|error| {
            self.failure.replace(Some(error));
            argmin::core::Error::msg("the function failed")
        })
    }

    fn best(&self) -> Point {
        self.seen.borrow().1.clone()
    }

    fn lowest(&self) -> f64 {
        self.seen.borrow().1.value
    }

    /// The function at the best point so far, without the priors.
    pub fn nll(&self) -> f64 {
        self.lowest() - parameter::penalty(&self.parameters())
    }

    /// The inverse of the Hessian there, in the optimiser's units.
    pub fn covariance(&self) -> Result<Option<DMatrix<f64>>> {
        Ok(covariance(&self.hessian(&self.best())?))
    }

    pub fn evaluations(&self) -> usize {
        self.seen.borrow().2
    }

    /// The parameters at the best point so far.
    pub fn parameters(&self) -> Vec<Parameter> {
        let values = self.values(&self.best().x);
        self.parameters.iter().zip(values).map(|(parameter, value)| Parameter { value, ..parameter.clone() }).collect()
    }

    /// Takes up to `iterations` L-BFGS steps, until one gains less than `tolerance` nats. After a
    /// failed line search it starts again without memory, for as long as that gains anything.
    /// Returns the steps taken.
    pub fn descend(&self, iterations: u64, tolerance: f64) -> Result<u64> {
        let mut taken = 0;
        while taken < iterations && !self.free.is_empty() {
            let before = self.best();
            let failed = |error: argmin::core::Error| Error::Failed(error.to_string());
            let solver = LBFGS::new(StrongWolfe::default(), 20).with_tolerance_grad(1e-5).map_err(failed)?;
            let solver = solver.with_tolerance_cost(tolerance).map_err(failed)?;
            let executor =
                Executor::new(self, solver).configure(|state| state.param(before.x).max_iters(iterations - taken));
            let ended = executor.run();
            self.failure.take().map_or(Ok(()), Err)?;
            let state = ended.map_err(failed)?.state;
            taken += state.iter.max(1);
            if state.param.is_some() || before.value - self.lowest() <= tolerance {
                break;
            }
        }
        Ok(taken)
    }

    /// The Hessian at `point`, by forward differences of the exact gradient.
    fn hessian(&self, point: &Point) -> Result<DMatrix<f64>> {
        const STEP: f64 = 1e-5;
        let size = point.x.len();
        let here = DVector::from(point.gradient.clone());
        let mut hessian = DMatrix::zeros(size, size);
        for k in 0..size {
            let mut x = point.x.clone();
            x[k] += STEP;
            hessian.set_column(k, &((DVector::from(self.at(&x)?.gradient) - &here) * (0.5 / STEP)));
        }
        Ok(&hessian + hessian.transpose())
    }

    /// A parameter deep in its transform's tail has almost no gradient, even when the likelihood
    /// wants it back. Tries long steps downhill in each such coordinate.
    fn leave_plateaus(&self, point: &Point, hessian: &DMatrix<f64>) -> Result<()> {
        for k in (0..point.x.len()).filter(|k| hessian[(*k, *k)] <= 0.0) {
            for length in [2.0, 5.0, 10.0] {
                let mut x = point.x.clone();
                x[k] -= length * point.gradient[k].signum();
                self.at(&x)?;
            }
        }
        Ok(())
    }

    /// Descends to the minimum, within `iterations` steps in all, and takes the Hessian there.
    pub fn finish(&self, mut iterations: u64, tolerance: f64) -> Result<Optimum> {
        let learns = iterations > 0;
        let mut checks_left = MOST_CHECKS;
        loop {
            iterations -= self.descend(iterations, tolerance)?;
            let point = self.best();
            tracing::debug!(nll = point.value, evaluations = self.evaluations(), "descended");
            let hessian = self.hessian(&point)?;
            let covariance = covariance(&hessian);
            let gradient = DVector::from(point.gradient.clone());
            let newton = covariance.as_ref().map(|covariance| covariance * &gradient);
            let converged = newton.as_ref().is_some_and(|step| 0.5 * gradient.dot(step) < CONVERGED_GAIN);
            if iterations > 0 {
                self.leave_plateaus(&point, &hessian)?;
                for (step, share) in newton.iter().filter(|_| !converged).flat_map(|step| [(step, 1.0), (step, 0.2)]) {
                    self.at((DVector::from(point.x.clone()) - step * (share / step.amax().max(1.0))).as_slice())?;
                }
                if point.value - self.lowest() > if converged { CONVERGED_GAIN } else { 1e-4 } {
                    iterations -= 1;
                    continue;
                }
            }
            self.seen.borrow_mut().1 = point.clone();
            let mut covariance = covariance;
            let mut rippled = Vec::new();
            if let Some(covariance) = covariance.as_mut().filter(|_| converged && iterations > 0 && checks_left > 0) {
                checks_left -= 1;
                rippled = self.check_errors(&point, covariance)?;
                if point.value - self.lowest() > LEAST_GAIN {
                    iterations -= 1;
                    continue;
                }
                self.seen.borrow_mut().1 = point.clone();
            }
            let unfinished = if iterations == 0 { Stop::OutOfIterations } else { Stop::Stalled };
            let optimum =
                self.optimum(&point, covariance, &rippled, if converged { Stop::Converged } else { unfinished });
            // Values that were given rather than learned are taken as they are.
            return Ok(if learns { optimum } else { Optimum { sigma_points: Vec::new(), ..optimum } });
        }
    }

    fn optimum(&self, point: &Point, covariance: Option<DMatrix<f64>>, rippled: &[usize], stop: Stop) -> Optimum {
        let converged = stop == Stop::Converged;
        let parameters = self.parameters();
        let mut std_errors = vec![None; self.parameters.len()];
        for (column, (k, transform)) in self.free.iter().enumerate() {
            let sd = covariance.as_ref().map(|covariance| covariance[(column, column)].sqrt());
            std_errors[*k] = sd
                .filter(|sd| self.is_determined(column, *sd) && !rippled.contains(&column))
                .map(|sd| sd * transform.natural(point.x[column]).1);
        }
        let at_step = |step: DVector<f64>| {
            SigmaPoint::between(&parameters, &self.values((DVector::from(point.x.clone()) + step).as_slice()))
        };
        let sigma_points = covariance.iter().filter(|_| converged).flat_map(sigma_steps).map(at_step).collect();
        let evaluations = self.evaluations();
        tracing::debug!(nll = point.value, evaluations, converged, "minimised");
        Optimum { parameters, nll: self.nll(), std_errors, sigma_points, converged, stop, evaluations }
    }
}

pub(crate) fn not_finite() -> Error {
    let cause = "the likelihood is not finite at these values; check that they suit the signal's scale and sample rate";
    Error::setting("parameters", cause)
}

/// The inverse of a Hessian whose eigenvalues are made positive.
fn covariance(hessian: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    if hessian.is_empty() || hessian.iter().any(|entry| !entry.is_finite()) {
        return hessian.is_empty().then(|| hessian.clone());
    }
    let mut eigen = hessian.clone().try_symmetric_eigen(f64::EPSILON, 1000)?;
    eigen.eigenvalues.apply(|value| *value = (value.max(0.0) + RIDGE).recip());
    Some(eigen.recompose())
}

impl CostFunction for &Descent<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.asked(x)?.value)
    }
}

impl Gradient for &Descent<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.asked(x)?.gradient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::parameter::Domain;

    fn real(value: f64) -> Parameter {
        Parameter::new("x", "", Domain::Real { scale: 1.0 }, value)
    }

    fn minimise(parameters: &[Parameter], iterations: u64, f: impl Fn(&[f64]) -> (f64, Vec<f64>)) -> Optimum {
        Descent::new(&|x| Ok(f(x)), parameters).unwrap().finish(iterations, 1e-7).unwrap()
    }

    fn rosenbrock(x: &[f64]) -> (f64, Vec<f64>) {
        let a = 1.0 - x[0];
        let b = x[1] - x[0] * x[0];
        (a * a + 100.0 * b * b, vec![-2.0 * a - 400.0 * b * x[0], 200.0 * b])
    }

    #[test]
    fn reaches_rosenbrocks_minimum_and_admits_when_it_has_not() {
        let optimum = minimise(&[real(-1.2), real(1.0)], 200, rosenbrock);
        assert!(optimum.converged && optimum.parameters.iter().all(|p| (p.value - 1.0).abs() < 1e-3), "{optimum:?}");
        assert!(!minimise(&[real(-1.2), real(1.0)], 2, rosenbrock).converged);
    }

    #[test]
    fn a_non_finite_value_shortens_the_step() {
        let walled =
            |x: &[f64]| (if x[0] > 0.11 { f64::NAN } else { 1e3 * (x[0] - 0.1).powi(2) }, vec![2e3 * (x[0] - 0.1)]);
        let optimum = minimise(&[real(0.0)], 100, walled);
        assert!(optimum.converged && (optimum.parameters[0].value - 0.1).abs() < 1e-4, "{optimum:?}");
    }

    #[test]
    fn a_fit_on_a_bound_has_converged_and_a_fixed_parameter_stays() {
        let positive = Parameter::new("p", "", Domain::Positive, 1.0);
        let start = [positive.clone(), Parameter { min: Some(0.5), max: Some(2.0), ..positive }, real(7.0).fixed(true)];
        let optimum = minimise(&start, 200, |x| (3.0 * x[0] - 5.0 * x[1] + x[2], vec![3.0, -5.0, 1.0]));
        let values = parameter::values(&optimum.parameters);
        assert!(optimum.converged && values[0] < 1e-4 && (1.999..=2.0).contains(&values[1]) && values[2] == 7.0);
        assert_eq!(optimum.std_errors, [None; 3]);
    }

    #[test]
    fn a_start_deep_in_the_tail_comes_back_with_the_textbook_standard_error() {
        // The variance of 400 Gaussian samples with mean square 2, plus a known 1.
        let nll = |x: &[f64]| {
            let v = 1.0 + x[0];
            (200.0 * (v.ln() + 2.0 / v), vec![200.0 * (1.0 / v - 2.0 / (v * v))])
        };
        let optimum = minimise(&[Parameter::new("v", "", Domain::Positive, 1e-8)], 200, nll);
        assert!((optimum.parameters[0].value - 1.0).abs() < 1e-3, "{optimum:?}");
        assert!((optimum.std_errors[0].unwrap() - 2.0 * (2.0f64 / 400.0).sqrt()).abs() < 1e-3);
    }

    #[test]
    fn a_ripple_is_not_taken_for_a_small_error_and_a_better_one_is_gone_on_to() {
        // A bowl whose standard error is 0.5, with a narrow dent at `dent`.
        let dented = |dent: f64, depth: f64| {
            move |x: &[f64]| {
                let gap = x[0] - dent;
                let width = 0.1f64;
                let hollow = depth * (-0.5 * (gap / width).powi(2)).exp();
                (2.0 * x[0] * x[0] - hollow, vec![4.0 * x[0] + hollow * gap / width.powi(2)])
            }
        };
        for depth in [0.5, 4.0] {
            let error = minimise(&[real(0.01)], 100, dented(0.0, depth)).std_errors[0];
            let hessians = (4.0 + 100.0 * depth).sqrt().recip();
            assert!(error.is_none_or(|error| error > 2.0 * hessians), "{error:?} against {hessians}");
        }
        let moved = minimise(&[real(0.7)], 100, dented(0.7, 0.6));
        assert!(moved.converged && moved.parameters[0].value.abs() < 0.01, "{moved:?}");
        assert!((moved.std_errors[0].unwrap() - 0.5).abs() < 0.01);
    }
}
