//! A tone whose frequency takes a random walk (Lindfors, §4.3), with optional outliers, a jump and
//! an accelerometer.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::error::require_within;
use crate::eval::prior::Prior;
use crate::eval::random::Random;
use crate::{Recording, Result};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wander {
    samples: usize,
    rate: f64,
    /// At the start, in hertz.
    frequency: f64,
    orders: Vec<Order>,
    amplitude: f64,
    /// Hz²/s
    q: f64,
    /// The phasors' diffusion and damping.
    b: f64,
    lambda: f64,
    noise: f64,
    /// The share of samples whose noise is `outlier_size` times as large.
    outliers: f64,
    outlier_size: f64,
    /// Hertz added halfway.
    jump: f64,
    /// The standard deviation, in Hz/s, of a slow acceleration that is recorded as the input.
    acceleration: f64,
}

impl Default for Wander {
    fn default() -> Self {
        Self {
            samples: 4000,
            rate: 100.0,
            frequency: 8.0,
            orders: vec![Order::ONE],
            amplitude: 1.0,
            q: 0.05,
            b: 0.05,
            lambda: 0.0,
            noise: 0.01,
            outliers: 0.0,
            outlier_size: 50.0,
            jump: 0.0,
            acceleration: 0.0,
        }
    }
}

impl Scenario for Wander {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(
            self.samples,
            self.rate,
            &[("q", self.q), ("b", self.b), ("lambda", self.lambda), ("noise", self.noise)],
        )?;
        require_within("scenario.outliers", self.outliers, 0.0..=1.0)?;
        crate::model::Tone::check(&[crate::model::Tone { orders: self.orders.clone() }])?;
        let dt = self.rate.recip();
        let mut phasors: Vec<Complex> =
            self.orders.iter().map(|_| Complex::from_polar(self.amplitude, TAU * random.uniform())).collect();
        let mut frequency = self.frequency;
        let lag = TAU * random.uniform();
        let mut samples = Vec::new();
        let mut truth = Vec::new();
        let mut input = Vec::new();
        for k in 0..self.samples {
            let noise = self.noise.sqrt() * random.contaminated(self.outliers, self.outlier_size);
            samples.push(phasors.iter().map(|phasor| phasor.re).sum::<f64>() + noise);
            truth.push(frequency);
            input.push(
                self.acceleration * [0.13, 0.31].iter().map(|f| (TAU * f * dt * k as f64 + lag).sin()).sum::<f64>(),
            );
            for (phasor, order) in phasors.iter_mut().zip(&self.orders) {
                let turn = Complex::new(-self.lambda * dt, TAU * f64::from(*order) * frequency * dt).exp();
                *phasor = *phasor * turn + random.complex(2.0 * self.b * self.b * dt);
            }
            frequency += input[k] * dt
                + (self.q * dt).sqrt() * random.normal()
                + if k == self.samples / 2 { self.jump } else { 0.0 };
        }
        let recording = Recording::new("wander", Clock::Even { start: 0.0, step: dt }, samples);
        let draw = Draw::new(Recording { input: (self.acceleration != 0.0).then_some(input), ..recording }, truth);
        Ok(Draw { prior: Prior::Walk { q: self.q, b: self.b, noise: self.noise, gain: 1.0 }, ..draw })
    }
}
