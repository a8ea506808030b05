//! Draws from the GP-SDE prior with one harmonic and Matérn 3/2 (Zhao et al., §III-B).

use std::f64::consts::TAU;

use serde::Deserialize;

use super::{Draw, Prior, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::error::require_positive;
use crate::eval::kalman::{Matrix, Vector, diagonal};
use crate::eval::random::{Random, root};
use crate::model::link::Link;
use crate::model::matern::Smoothness;
use crate::{Recording, Result};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GpSdeDraws {
    pub samples: usize,
    rate: f64,
    lambda: f64,
    b: f64,
    delta: f64,
    ell: f64,
    sigma: f64,
    m0: f64,
    pub noise: f64,
}

impl Default for GpSdeDraws {
    fn default() -> Self {
        Self { samples: 500, rate: 100.0, lambda: 0.1, b: 0.1, delta: 0.1, ell: 1.0, sigma: 1.0, m0: 0.0, noise: 0.1 }
    }
}

/// One time step. The state is the phasor, V and its scaled derivative.
pub struct Steps {
    dt: f64,
    decay: f64,
    matern: Matrix,
    pub noise: Matrix,
}

impl Steps {
    /// The next state's mean, and its Jacobian.
    pub fn moved(&self, x: &Vector) -> (Vector, Matrix) {
        let turn = Complex::from_polar(self.decay, TAU * self.dt * Link::Softplus.frequency(x[2]));
        let mut jacobian = Matrix::zeros(4, 4);
        jacobian.view_mut((0, 0), (2, 2)).copy_from_slice(&[turn.re, turn.im, -turn.im, turn.re]);
        jacobian.view_mut((2, 2), (2, 2)).copy_from(&self.matern);
        let (next, slope) = (&jacobian * x, TAU * self.dt / (1.0 + (-x[2]).exp()));
        (jacobian[(0, 2)], jacobian[(1, 2)]) = (-slope * next[1], slope * next[0]);
        (next, jacobian)
    }

    pub fn root(&self) -> Matrix {
        root(&self.noise)
    }
}

impl GpSdeDraws {
    pub fn first(&self) -> (Vector, Matrix) {
        (
            Vector::from(vec![0.0, 0.0, self.m0, 0.0]),
            diagonal(&[self.delta, self.delta, self.sigma.powi(2), self.sigma.powi(2)]),
        )
    }

    pub fn steps(&self) -> Steps {
        let (dt, [matern, gained, _]) =
            (self.rate.recip(), Smoothness::default().plain(self.ell, self.sigma, self.rate.recip()));
        let diffused = self.b
            * self.b
            * if self.lambda > 0.0 { -(-2.0 * self.lambda * dt).exp_m1() / (2.0 * self.lambda) } else { dt };
        let mut noise = diagonal(&[diffused, diffused, 0.0, 0.0]);
        noise.view_mut((2, 2), (2, 2)).copy_from(&gained);
        Steps { dt, decay: (-self.lambda * dt).exp(), matern, noise }
    }
}

impl Scenario for GpSdeDraws {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        let sizes = [
            ("lambda", self.lambda),
            ("b", self.b),
            ("delta", self.delta),
            ("sigma", self.sigma),
            ("noise", self.noise),
            ("m0", self.m0.abs()),
        ];
        check_size(self.samples, self.rate, &sizes).and(require_positive("scenario.ell", self.ell))?;
        let (steps, (mean, covariance)) = (self.steps(), self.first());
        let (mut state, root) = (mean + random.gaussian(&covariance), steps.root());
        let sample = |_| {
            state = steps.moved(&state).0 + &root * random.normals(4);
            (state[1] + self.noise.sqrt() * random.normal(), Link::Softplus.frequency(state[2]))
        };
        let (samples, truth) = (0..self.samples).map(sample).unzip();
        let recording = Recording::new("gp-sde", Clock::Even { start: steps.dt, step: steps.dt }, samples);
        Ok(Draw { prior: Prior::GpSde(self.clone()), ..Draw::new(recording, truth) })
    }
}
