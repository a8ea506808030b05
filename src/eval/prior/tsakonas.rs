//! Tsakonas et al.'s time-varying harmonic and chirp: `yₖ = Aₖ·exp(i(rₖk² + ωₖk)) + noise`, where r,
//! ω and A are first-order autoregressions. The rate is one sample a second.

use serde::Deserialize;

use crate::eval::kalman::{Matrix, Vector, diagonal};
use crate::eval::random::Random;

/// Under the vague prior, the first ω is uniform within this of 0.
pub const VAGUE: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Harmonic,
    Chirp,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Knowledge {
    Exact,
    Vague,
}

/// What the truth and the estimates are of.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Quantity {
    ChirpRate,
    Frequency,
}

/// Variances are of one real coordinate, in radians and samples, as in the paper.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tsakonas {
    pub samples: usize,
    pub model: Shape,
    pub prior: Knowledge,
    pub quantity: Quantity,
    pub decay: f64,
    pub rate_variance: f64,
    pub frequency_variance: f64,
    pub amplitude_variance: f64,
    pub noise: f64,
    /// The standard deviation of the first r.
    pub first_rate_sd: f64,
    /// The methods are told variances that are so many times the true ones.
    pub mismatch: f64,
}

impl Default for Tsakonas {
    fn default() -> Self {
        Self {
            samples: 100,
            model: Shape::Harmonic,
            prior: Knowledge::Exact,
            quantity: Quantity::Frequency,
            decay: 0.999,
            rate_variance: 1e-10,
            frequency_variance: 1e-4,
            amplitude_variance: 1e-4,
            noise: 0.1,
            first_rate_sd: 0.0,
            mismatch: 1.0,
        }
    }
}

impl Tsakonas {
    /// The place in the state of the quantity that is estimated.
    pub fn scored(&self) -> usize {
        self.quantity as usize
    }

    pub fn scores_frequency(&self) -> bool {
        self.quantity == Quantity::Frequency
    }

    /// The model as the methods are told it.
    pub fn as_told(&self) -> Self {
        Self {
            rate_variance: self.mismatch * self.rate_variance,
            frequency_variance: self.mismatch * self.frequency_variance,
            amplitude_variance: self.mismatch * self.amplitude_variance,
            noise: self.mismatch * self.noise,
            ..self.clone()
        }
    }

    /// The process noise of the state: r, ω and A's two parts.
    pub fn variances(&self) -> [f64; 4] {
        [
            if self.model == Shape::Chirp { self.rate_variance } else { 0.0 },
            self.frequency_variance,
            self.amplitude_variance,
            self.amplitude_variance,
        ]
    }

    /// The first state's mean and covariance.
    pub fn first(&self) -> (Vector, Matrix) {
        let vague = f64::from(self.prior == Knowledge::Vague);
        (
            Vector::from(vec![0.0, 0.0, 1.0, 1.0]),
            diagonal(&[self.first_rate_sd.powi(2), vague * VAGUE * VAGUE / 3.0, vague * 1e-4, vague * 1e-4]),
        )
    }

    pub fn first_state(&self, random: &mut Random) -> [f64; 4] {
        let vague = f64::from(self.prior == Knowledge::Vague);
        [
            if self.first_rate_sd > 0.0 { self.first_rate_sd * random.normal() } else { 0.0 },
            vague * VAGUE * (2.0 * random.uniform() - 1.0),
            1.0 + vague * 0.01 * random.normal(),
            1.0 + vague * 0.01 * random.normal(),
        ]
    }

    /// The phase at sample `k`, counted from 1.
    pub fn phase(state: &[f64], k: f64) -> f64 {
        (state[0] * k + state[1]) * k
    }
}
