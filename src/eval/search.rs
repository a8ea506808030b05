//! Searches without derivatives, through argmin.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::brent::BrentOpt;
use argmin::solver::neldermead::NelderMead;

struct Cost<'a, P>(&'a dyn Fn(&P) -> f64);

impl<P> CostFunction for Cost<'_, P> {
    type Param = P;
    type Output = f64;

    fn cost(&self, point: &P) -> Result<f64, argmin::core::Error> {
        Ok(Some(self.0(point)).filter(|cost| cost.is_finite()).unwrap_or(1e300))
    }
}

/// The greatest value of `function` within `reach` of `start`.
pub fn refine(start: f64, reach: f64, function: impl Fn(f64) -> f64) -> f64 {
    let cost = |share: &f64| -function(start + reach * share);
    let run = Executor::new(Cost(&cost), BrentOpt::new(-1.0, 1.0).set_tolerance(1e-8, 1e-4))
        .configure(|state| state.max_iters(30))
        .run();
    start + reach * run.ok().and_then(|run| run.state.get_best_param().copied()).unwrap_or(0.0)
}

/// A minimum near `start`, whose coordinates are in units of about 1, by Nelder and Mead's simplex.
pub fn minimise(start: &[f64], iterations: u64, function: impl Fn(&Vec<f64>) -> f64) -> Vec<f64> {
    let corner = |axis: usize| start.iter().enumerate().map(|(k, x)| x + f64::from(k == axis)).collect();
    let solver = NelderMead::new((0..=start.len()).map(corner).collect()).with_sd_tolerance(1e-3);
    let run = solver
        .and_then(|solver| Executor::new(Cost(&function), solver).configure(|state| state.max_iters(iterations)).run());
    run.ok().and_then(|run| run.state.get_best_param().cloned()).unwrap_or(start.to_vec())
}
