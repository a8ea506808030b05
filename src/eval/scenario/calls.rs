//! A bat's pass: short calls that fall steeply and then level out, with a second harmonic, in white noise.

use std::f64::consts::{PI, TAU};

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 250_000.0;
/// The samples that each call has to itself.
const TURN: usize = 6000;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Calls {
    calls: usize,
    /// Of a typical call; 0 leaves only the noise.
    amplitude: f64,
    noise: f64,
}

impl Default for Calls {
    fn default() -> Self {
        Self { calls: 4, amplitude: 1.0, noise: 0.02 }
    }
}

impl Scenario for Calls {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        require_within("scenario.calls", self.calls, 1..=5000)?;
        let count = self.calls * TURN;
        check_size(count, RATE, &[("amplitude", self.amplitude), ("noise", self.noise)])?;
        let mut samples: Vec<f64> = (0..count).map(|_| self.noise.sqrt() * random.normal()).collect();
        let mut truth = vec![0.0; count];
        for call in (0..self.calls).filter(|_| self.amplitude > 0.0) {
            let mut between = |low: f64, high: f64| low + (high - low) * random.uniform();
            let first = call * TURN + between(500.0, 3000.0) as usize;
            let length = between(1500.0, 2500.0) as usize;
            let lowest = between(36e3, 40e3);
            let fall = between(14e3, 20e3);
            let size = self.amplitude * between(0.6, 1.4);
            let mut phase = 0.0;
            for k in 0..length {
                let share = k as f64 / length as f64;
                truth[first + k] = lowest + fall * (-4.0 * share).exp();
                phase += TAU * truth[first + k] / RATE;
                samples[first + k] += size * (PI * share).sin().sqrt() * (phase.sin() + 0.3 * (2.0 * phase).sin());
            }
        }
        Ok(Draw::new(Recording::new("calls", Clock::Even { start: 0.0, step: RATE.recip() }, samples), truth))
    }
}
