//! Predictions under the locally conditional discretisation (Zhao et al., eq. 16): the phasors
//! turn by the frequency at the start of the step, and the rest is linear.
//!
//! Each function here approximates the rotation; [`Prediction::then`] adds the linear part.

use super::belief::Belief;
use super::rule::Rule;
use crate::model::gp_sde::{Dynamics, Linear};
use crate::model::rotation::Rotation;
use crate::scan::algebra::{Algebra, Matrix, identity};

/// A belief about the next state, and its covariance `[n, n]` with the present one.
pub struct Prediction {
    pub belief: Belief,
    pub cross: Matrix,
}

impl Prediction {
    pub fn then(self, linear: &Linear) -> Self {
        Self {
            belief: self.belief.moved(&linear.matrix, &linear.noise),
            cross: self.cross.by(&linear.matrix.transposed()),
        }
    }

    /// Puts back the moments that a rotation leaves alone. Every rule reproduces them, so this only
    /// spares the sums.
    fn sparing(mut self, model: &Dynamics, before: &Belief) -> Self {
        let still = -model.is_phasor.clone() + 1.0;
        let keep = |new: Matrix, old: &Matrix, kept: Matrix| new * (-kept.clone() + 1.0) + old.times(&kept);
        self.belief.mean = keep(self.belief.mean, &before.mean, still.clone());
        self.belief.covariance =
            keep(self.belief.covariance, &before.covariance, still.transposed().times(&still)).symmetric();
        self.cross = keep(self.cross, &before.covariance, still);
        self
    }
}

/// The extended Kalman filter: linearises the rotation at the mean.
pub fn linearised(model: &Dynamics, belief: &Belief, dt: &Matrix) -> Prediction {
    let rotation = model.rotation(&belief.mean, dt);
    let mean = model.turn(&belief.mean, &rotation);
    let eye = identity(&dt.device(), mean.dims()[1]);
    let jacobian_transposed =
        model.turn(&eye, &rotation) + model.angle_slopes(&belief.mean, dt) * mean.by(&model.quarter_turn);
    let cross = belief.covariance.by(&jacobian_transposed);
    Prediction { belief: Belief { mean, covariance: jacobian_transposed.transposed().by(&cross).symmetric() }, cross }
}

/// The moments of the points `mean + offsets` after each has turned, and the points' rotation.
fn turned_points(
    model: &Dynamics,
    mean: &Matrix,
    offsets: &Matrix,
    rule: &Rule,
    dt: &Matrix,
) -> (Prediction, Rotation) {
    let points = offsets.clone() + mean.clone();
    let rotation = model.rotation(&points, dt);
    let turned = model.turn(&points, &rotation);
    let mean = rule.weights.by(&turned);
    let deviations = turned - mean.clone();
    let covariance = rule.outer(&deviations, &deviations);
    (Prediction { belief: Belief { mean, covariance }, cross: rule.outer(offsets, &deviations) }, rotation)
}

/// Sigma-point filters: move the points `m + Lξᵢ`, where `P = LLᵀ`.
pub fn sigma_points(model: &Dynamics, belief: &Belief, rule: &Rule, dt: &Matrix) -> Prediction {
    let offsets = rule.nodes.by(&belief.covariance.cholesky().transposed());
    turned_points(model, &belief.mean, &offsets, rule, dt).0.sparing(model, belief)
}

/// The marginal filter. Given V the step is linear, so only V is integrated over: with
/// `c = P[v,:]/√P[v,v]`, node i has mean `m + ξᵢc` and covariance `P − cᵀc`, and turns exactly.
/// With several tones, c has a row for each and the rule is a product.
pub fn marginal(model: &Dynamics, belief: &Belief, rule: &Rule, dt: &Matrix) -> Prediction {
    let with_process = belief.covariance.pick(model.process.iter().copied()).transposed();
    let c = with_process.pick(model.process.iter().copied()).cholesky().solve_lower(&with_process);
    let conditional = (belief.covariance.clone() - c.transposed().by(&c)).symmetric();
    let (mut prediction, rotation) = turned_points(model, &belief.mean, &rule.nodes.by(&c), rule, dt);
    for node in 0..rule.nodes.dims()[0] {
        let rotation = rotation.line(node);
        let weight = rule.weights.column(node);
        let cross = model.turn(&conditional, &rotation);
        prediction.belief.covariance =
            prediction.belief.covariance + model.turn(&cross.transposed(), &rotation).times(&weight);
        prediction.cross = prediction.cross + cross * weight;
    }
    prediction.sparing(model, belief)
}
