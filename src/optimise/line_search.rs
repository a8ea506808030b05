//! A strong Wolfe line search for argmin's L-BFGS (Nocedal and Wright, Algorithms 3.5 and 3.6).
//!
//! Unlike argmin's own it has a cap on its trials, treats a non-finite value as a step too long,
//! and limits how far one step moves any parameter.

use argmin::core::{
    CostFunction, Error, Gradient, IterState, KV, LineSearch, Problem, Solver, State as _, TerminationReason,
};

const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;
const MAX_TRIALS: usize = 25;
/// The longest move of any coordinate: for a logarithm, a factor of twenty.
const MAX_MOVE: f64 = 3.0;
/// The longest move of a run's first step, whose direction is the bare gradient.
const FIRST_MOVE: f64 = 0.5;

#[derive(Clone, Default)]
pub(super) struct StrongWolfe {
    direction: Vec<f64>,
    searches: usize,
}

#[derive(Clone, Copy)]
struct Trial {
    step: f64,
    value: f64,
    slope: f64,
}

/// The minimum of the cubic through two trials, kept away from both.
fn interpolate(low: Trial, high: Trial) -> f64 {
    let width = high.step - low.step;
    let d1 = low.slope + high.slope - 3.0 * (high.value - low.value) / width;
    let d2 = width.signum() * (d1 * d1 - low.slope * high.slope).sqrt();
    let share = 1.0 - (high.slope + d2 - d1) / (high.slope - low.slope + 2.0 * d2);
    low.step + width * if share.is_finite() { share.clamp(0.1, 0.9) } else { 0.25 }
}

/// The best trial with sufficient decrease, which meets the curvature condition unless the trials
/// ran out. Its step is 0 if there was none.
fn search(
    origin: Trial,
    first: f64,
    longest: f64,
    mut at: impl FnMut(f64) -> Result<Trial, Error>,
) -> Result<Trial, Error> {
    let mut low = origin;
    let mut high = None;
    let mut step = first;
    for _ in 0..MAX_TRIALS {
        let trial = at(step)?;
        let decreases =
            trial.value <= origin.value + SUFFICIENT_DECREASE * step * origin.slope && trial.value < low.value;
        if !(decreases && trial.slope.is_finite()) {
            high = Some(trial);
        } else if trial.slope.abs() <= -CURVATURE * origin.slope {
            return Ok(trial);
        } else {
            if trial.slope * (trial.step - low.step) >= 0.0 {
                high = Some(low);
            }
            low = trial;
        }
        step = match high {
            Some(high) if ((high.step - low.step) * origin.slope).abs() < 1e-12 => break,
            Some(high) => interpolate(low, high),
            None if step >= longest => break,
            None => longest.min(3.0 * step),
        };
    }
    Ok(low)
}

impl LineSearch<Vec<f64>, f64> for StrongWolfe {
    fn search_direction(&mut self, direction: Vec<f64>) {
        self.direction = direction;
        self.searches += 1;
    }

    fn initial_step_length(&mut self, _: f64) -> Result<(), Error> {
        Ok(())
    }
}

type State = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

impl<O> Solver<O, State> for StrongWolfe
where
    O: CostFunction<Param = Vec<f64>, Output = f64> + Gradient<Param = Vec<f64>, Gradient = Vec<f64>>,
{
    fn name(&self) -> &str {
        "strong Wolfe"
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, mut state: State) -> Result<(State, Option<KV>), Error> {
        let missing = || Error::msg("the search has no start");
        let start = state.take_param().ok_or_else(missing)?;
        let gradient = state.take_gradient().ok_or_else(missing)?;
        let slope = |gradient: &[f64]| gradient.iter().zip(&self.direction).map(|(g, d)| g * d).sum::<f64>();
        let point = |step: f64| start.iter().zip(&self.direction).map(|(x, d)| x + step * d).collect::<Vec<f64>>();
        let origin = Trial { step: 0.0, value: state.cost, slope: slope(&gradient) };
        if !(origin.slope < 0.0 && origin.slope.is_finite()) {
            return Err(Error::msg("the direction does not descend"));
        }
        let reach = self.direction.iter().fold(0.0, |reach: f64, d| reach.max(d.abs()));
        let first = (if self.searches == 1 { FIRST_MOVE } else { MAX_MOVE } / reach).min(1.0);
        let best = search(origin, first, MAX_MOVE / reach, |step| {
            let x = point(step);
            let value = problem.cost(&x)?;
            Ok(Trial {
                step,
                value: if value.is_finite() { value } else { f64::NAN },
                slope: slope(&problem.gradient(&x)?),
            })
        })?;
        if best.step == 0.0 {
            return Err(Error::msg("no step decreases the cost"));
        }
        Ok((state.param(point(best.step)).cost(best.value).terminate_with(TerminationReason::SolverConverged), None))
    }
}
