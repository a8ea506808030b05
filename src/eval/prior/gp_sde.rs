//! Zhao's GP-SDE model with known parameters, to draw from and to filter with.

use std::f64::consts::TAU;

use serde::Deserialize;

use crate::dsp::Complex;
use crate::eval::kalman::{Matrix, Vector, diagonal};
use crate::eval::random::root;
use crate::model::link::Link;
use crate::model::matern::Smoothness;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GpSdeDraws {
    pub samples: usize,
    pub rate: f64,
    pub lambda: f64,
    pub b: f64,
    pub delta: f64,
    pub ell: f64,
    pub sigma: f64,
    pub m0: f64,
    pub noise: f64,
}

impl Default for GpSdeDraws {
    fn default() -> Self {
        Self { samples: 500, rate: 100.0, lambda: 0.1, b: 0.1, delta: 0.1, ell: 1.0, sigma: 1.0, m0: 0.0, noise: 0.1 }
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

/// One time step. The state is the phasor, V and its scaled derivative.
pub struct Steps {
    pub dt: f64,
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
        let next = &jacobian * x;
        let slope = TAU * self.dt / (1.0 + (-x[2]).exp());
        (jacobian[(0, 2)], jacobian[(1, 2)]) = (-slope * next[1], slope * next[0]);
        (next, jacobian)
    }

    pub fn root(&self) -> Matrix {
        root(&self.noise)
    }
}
