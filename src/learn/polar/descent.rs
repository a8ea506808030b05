//! Learns the parameters by L-BFGS about a frozen path, which is smoothed again between descents.

use super::rows::Rows;
use super::state::State;
use crate::Result;
use crate::optimise::minimise::{Descent, Optimum};
use crate::optimise::objective::Engine;

/// How much work a descent is given.
struct Effort {
    /// How often the path is frozen, and the smoother's passes after each time.
    rounds: usize,
    passes: usize,
    /// The steps of L-BFGS about one path, which end when one gains less than so many nats.
    steps: u64,
    tolerance: f64,
}

/// Enough to compare two models.
const ROUGH: Effort = Effort { rounds: 2, passes: 6, steps: 8, tolerance: 0.02 };
/// Enough for the Hessian of the one that is kept.
const FINAL: Effort = Effort { rounds: 6, passes: 12, steps: 60, tolerance: 1e-3 };
/// A rough round that gains less than so many nats is the last.
const LEAST_GAIN: f64 = 0.3;
/// The fit has converged if smoothing again moves the likelihood by less than so many nats, and so many more for each row.
const STILL_NATS: f64 = 1.0;
const STILL_NATS_A_ROW: f64 = 1e-3;

impl State {
    pub fn learn(mut self, rows: &Rows) -> Result<Self> {
        for _ in 0..if self.nll.is_finite() { ROUGH.rounds } else { 0 } {
            let objective = self.objective(rows, Engine::Compiled)?;
            let function = |values: &[f64]| objective.evaluate(values);
            let Ok(descent) = Descent::new(&function, &self.parameters) else { break };
            descent.descend(ROUGH.steps, ROUGH.tolerance)?;
            self.evaluations += descent.evaluations();
            let next = Self { parameters: descent.parameters(), ..self.clone() }.smooth(rows, ROUGH.passes)?;
            let gain = self.nll - next.nll;
            if gain > 0.0 {
                self = next;
            }
            if gain < LEAST_GAIN {
                break;
            }
        }
        Ok(self)
    }

    /// Descends to the optimum, in at most so many `iterations` a round, and takes the Hessian there.
    pub fn finish(mut self, rows: &Rows, iterations: u64) -> Result<(Self, Optimum)> {
        for round in 1.. {
            let objective = self.objective(rows, Engine::Compiled)?;
            let function = |values: &[f64]| objective.evaluate(values);
            let mut optimum =
                Descent::new(&function, &self.parameters)?.finish(iterations.min(FINAL.steps), FINAL.tolerance)?;
            self.evaluations += optimum.evaluations;
            let next = Self { parameters: optimum.parameters.clone(), ..self.clone() }.smooth(rows, FINAL.passes)?;
            let is_still = (self.nll - next.nll).abs() < STILL_NATS + STILL_NATS_A_ROW * rows.len() as f64;
            if next.nll.is_finite() {
                self = next;
            }
            if is_still || round == FINAL.rounds {
                optimum.converged &= is_still;
                optimum.nll = self.nll;
                optimum.evaluations = self.evaluations;
                return Ok((self, optimum));
            }
        }
        unreachable!("the last round returns")
    }
}
