//! Continuous-discrete predictions: one Runge-Kutta step of the Gaussian moment equations
//! (Särkkä and Sarmavuori, 2013).
//!
//! With A the drift's linearisation and D the diffusion, `ṁ = E[f]`, `Ṗ = PAᵀ + AP + D`, and the
//! covariance C with the step's first state follows `Ċ = CAᵀ`.

use super::belief::Belief;
use super::predict::Prediction;
use super::rule::Rule;
use crate::model::gp_sde::{Dynamics, Linear};
use crate::scan::algebra::{Algebra, Matrix, above};

/// The drift at each row of `points`.
fn drift(model: &Dynamics, sde: &Linear, points: &Matrix) -> Matrix {
    points.by(&sde.matrix.transposed()) + points.by(&model.quarter_turn) * model.angles(points, &model.second())
}

/// `E[f]`, `PAᵀ` and `Aᵀ`: by the Jacobian at the mean, or by regression on the points of a rule.
fn linearise(model: &Dynamics, sde: &Linear, belief: &Belief, rule: Option<&Rule>) -> [Matrix; 3] {
    let Some(rule) = rule else {
        let mean = &belief.mean;
        let second = model.second();
        let slope = sde.matrix.transposed()
            + model.quarter_turn.times(&model.angles(mean, &second))
            + model.angle_slopes(mean, &second) * mean.by(&model.quarter_turn);
        return [drift(model, sde, mean), belief.covariance.by(&slope), slope];
    };
    let root = belief.covariance.cholesky();
    let drifts = drift(model, sde, &(rule.nodes.by(&root.transposed()) + belief.mean.clone()));
    let whitened = rule.outer(&rule.nodes, &drifts);
    [rule.weights.by(&drifts), root.by(&whitened), root.solve_upper(&whitened)]
}

pub fn runge_kutta(model: &Dynamics, sde: &Linear, belief: &Belief, rule: Option<&Rule>, dt: &Matrix) -> Prediction {
    let n = belief.mean.dims()[1];
    let split = |stacked: &Matrix| Prediction {
        belief: Belief { mean: stacked.line(0), covariance: stacked.clone().narrow(0, 1, n).symmetric() },
        cross: stacked.clone().narrow(0, 1 + n, n),
    };
    let increment = |stacked: Matrix| {
        let now = split(&stacked);
        let [mean, spread, slope] = linearise(model, sde, &now.belief, rule);
        above([mean, spread.transposed() + spread + sde.noise.clone(), now.cross.by(&slope)]).times(dt)
    };
    let start = above([belief.mean.clone(), belief.covariance.clone(), belief.covariance.clone()]);
    let k1 = increment(start.clone());
    let k2 = increment(start.clone() + k1.clone() * 0.5);
    let k3 = increment(start.clone() + k2.clone() * 0.5);
    let k4 = increment(start.clone() + k3.clone());
    split(&(start + (k1 + (k2 + k3) * 2.0 + k4) * (1.0 / 6.0)))
}
