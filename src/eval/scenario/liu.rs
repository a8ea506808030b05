//! Liu et al.'s faint complex sinusoid, whose frequency is a Wiener process (§VI-A).

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::eval::detect::path::wiener_step;
use crate::eval::prior::Prior;
use crate::eval::random::Random;
use crate::{Recording, Result};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Liu {
    samples: usize,
    rate: f64,
    /// Hz/√s
    gamma: f64,
    /// The amplitude over the noise's standard deviation.
    snr: f64,
    /// E|n|²
    noise: f64,
    present: bool,
}

impl Default for Liu {
    fn default() -> Self {
        Self { samples: 1000, rate: 1.0, gamma: 1e-4, snr: 0.15, noise: 20.0, present: true }
    }
}

impl Scenario for Liu {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(self.samples, self.rate, &[("gamma", self.gamma), ("snr", self.snr), ("noise", self.noise)])?;
        let amplitude =
            Complex::from_polar(f64::from(self.present) * self.snr * self.noise.sqrt(), TAU * random.uniform());
        let dt = self.rate.recip();
        let mut state = [0.0, self.rate * (random.uniform() - 0.5)];
        let sample = |_| {
            let now = state;
            let y = amplitude * Complex::cis(TAU * state[0]) + random.complex(self.noise);
            state = wiener_step(state, dt, self.gamma, [random.normal(), random.normal()]);
            ((y.re, y.im), (now[0], now[1]))
        };
        let ((samples, quadrature), (phase, truth)) = (0..self.samples).map(sample).unzip();
        let recording =
            Recording::new("liu", Clock::Even { start: 0.0, step: dt }, samples).with_quadrature(quadrature)?;
        let draw = Draw::new(recording, if self.present { truth } else { Vec::new() });
        Ok(Draw { prior: Prior::Liu { gamma: self.gamma, noise: self.noise }, phase, ..draw })
    }
}
