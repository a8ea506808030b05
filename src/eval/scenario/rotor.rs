//! A rotor with an unbalance that runs up through its resonance, with one pulse in a turn as its second channel.
//!
//! The response is the steady one at each speed (Jeffcott's rotor): r² / (1 − r² + 2iζr) times the unbalance, where r
//! is the speed over the resonance. A misalignment adds the second order, which meets the resonance at half the speed.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RESONANCE: f64 = 30.0;
const DAMPING: f64 = 0.08;
const MISALIGNMENT: f64 = 0.4;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rotor {
    samples: usize,
    rate: f64,
    /// The first and the last speed, in turns a second.
    speeds: [f64; 2],
    /// Each is a mass, and the degrees by which it follows the mark.
    unbalance: [f64; 2],
    weight: [f64; 2],
    noise: f64,
}

impl Default for Rotor {
    fn default() -> Self {
        Self {
            samples: 120_000,
            rate: 4000.0,
            speeds: [12.0, 48.0],
            unbalance: [1.0, 70.0],
            weight: [0.0; 2],
            noise: 0.1,
        }
    }
}

/// The speed and the turns so far at each sample of a run that changes its speed evenly. It starts a little before a mark.
pub fn run_up(samples: usize, rate: f64, [first, last]: [f64; 2]) -> impl Iterator<Item = [f64; 2]> + Clone {
    (0..samples).map(move |k| {
        let speed = first + (last - first) * k as f64 / samples as f64;
        [speed, 0.5 * (first + speed) * k as f64 / rate - 0.3]
    })
}

/// A pulse that rises through its middle at each whole turn.
pub fn keyphasor(turns: f64, random: &mut Random) -> f64 {
    let since = turns - turns.round();
    (0.5 + 20.0 * since.min(0.15 - since)).clamp(0.0, 1.0) + 0.005 * random.normal()
}

impl Scenario for Rotor {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(self.samples, self.rate, &[("speeds", self.speeds[0].min(self.speeds[1])), ("noise", self.noise)])?;
        let [of_rotor, added] =
            [self.unbalance, self.weight].map(|[mass, degrees]| Complex::from_polar(mass, -degrees.to_radians()));
        let response = |hertz: f64| {
            let ratio = hertz / RESONANCE;
            ratio * ratio / Complex::new(1.0 - ratio * ratio, 2.0 * DAMPING * ratio)
        };
        let run = run_up(self.samples, self.rate, self.speeds);
        let sample = |[speed, turns]: [f64; 2]| {
            let turn = Complex::cis(TAU * turns);
            ((of_rotor + added) * response(speed) * turn + MISALIGNMENT * response(2.0 * speed) * turn * turn).re
                + self.noise.sqrt() * random.normal()
        };
        let recording = Recording::new(
            "rotor",
            Clock::Even { start: 0.0, step: self.rate.recip() },
            run.clone().map(sample).collect(),
        );
        let pulses = run.clone().map(|[_, turns]| keyphasor(turns, random)).collect();
        Ok(Draw { other_channels: vec![pulses], ..Draw::new(recording, run.map(|[speed, _]| speed).collect()) })
    }
}
