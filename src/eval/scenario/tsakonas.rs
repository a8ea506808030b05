//! Tsakonas et al.'s time-varying harmonic and chirp: `yₖ = Aₖ·exp(i(rₖk² + ωₖk)) + noise`, where r,
//! ω and A are first-order autoregressions. The rate is one sample a second.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::{Draw, Prior, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::error::{require_positive, require_within};
use crate::eval::kalman::{Matrix, Vector, diagonal};
use crate::eval::random::Random;
use crate::{Recording, Result};

/// Under the vague prior, the first ω is uniform within this of 0.
const VAGUE: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Shape {
    Harmonic,
    Chirp,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Knowledge {
    Exact,
    Vague,
}

/// What the truth and the estimates are of.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Quantity {
    ChirpRate,
    Frequency,
}

/// Variances are of one real coordinate, in radians and samples, as in the paper.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tsakonas {
    pub samples: usize,
    model: Shape,
    prior: Knowledge,
    quantity: Quantity,
    pub decay: f64,
    rate_variance: f64,
    frequency_variance: f64,
    amplitude_variance: f64,
    pub noise: f64,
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
        (Vector::from(vec![0.0, 0.0, 1.0, 1.0]), diagonal(&[0.0, VAGUE * VAGUE / 3.0, 1e-4, 1e-4]) * vague)
    }

    pub fn first_state(&self, random: &mut Random) -> [f64; 4] {
        let vague = f64::from(self.prior == Knowledge::Vague);
        [
            0.0,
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

impl Scenario for Tsakonas {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        let sizes = [
            ("rate_variance", self.rate_variance),
            ("frequency_variance", self.frequency_variance),
            ("amplitude_variance", self.amplitude_variance),
        ];
        check_size(self.samples, 1.0, &sizes).and(require_positive("scenario.noise", self.noise))?;
        require_within("scenario.decay", self.decay, 0.0..=1.0)?;
        let mut state = self.first_state(random);
        let sample = |k: usize| {
            state
                .iter_mut()
                .zip(self.variances())
                .for_each(|(x, variance)| *x = self.decay * *x + variance.sqrt() * random.normal());
            let y = Complex::new(state[2], state[3]) * Complex::cis(Self::phase(&state, k as f64))
                + random.complex(2.0 * self.noise);
            (y.re, (y.im, state[self.scored()] / TAU))
        };
        let (samples, (quadrature, truth)) = (1..=self.samples).map(sample).unzip();
        let recording =
            Recording::new("tsakonas", Clock::Even { start: 1.0, step: 1.0 }, samples).with_quadrature(quadrature)?;
        Ok(Draw { prior: Prior::Tsakonas(self.clone()), ..Draw::new(recording, truth) })
    }
}
