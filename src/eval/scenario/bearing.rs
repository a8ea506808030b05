//! A bearing with a defect on a shaft that runs up, with one pulse in a turn as its second channel.
//!
//! Each ball that meets the defect rings the housing, a little early or late because balls slip. The shaft's
//! own orders and a gear are far louder.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use super::rotor::{keyphasor, run_up};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 12_000.0;
/// The housing's resonance, and the rate at which it dies away.
const RESONANCE_HZ: f64 = 3400.0;
const DAMPING: f64 = 900.0;
/// The shaft's orders with their amplitudes.
const LINES: [(f64, f64); 3] = [(1.0, 2.0), (2.0, 1.0), (23.0, 1.5)];
/// The standard deviation of the angle between knocks, as a share of it.
const SLIP: f64 = 0.01;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bearing {
    samples: usize,
    /// The first and the last speed, in turns a second.
    speeds: [f64; 2],
    /// The knocks in a turn, and their amplitude.
    order: f64,
    knock: f64,
    noise: f64,
}

impl Default for Bearing {
    fn default() -> Self {
        Self { samples: 240_000, speeds: [15.0, 35.0], order: 3.585, knock: 1.0, noise: 0.1 }
    }
}

impl Scenario for Bearing {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(
            self.samples,
            RATE,
            &[("speeds", self.speeds[0].min(self.speeds[1])), ("knock", self.knock), ("noise", self.noise)],
        )?;
        require_within("scenario.order", self.order, 0.1..=100.0)?;
        let run = run_up(self.samples, RATE, self.speeds);
        let tick = Complex::new(-DAMPING / RATE, TAU * RESONANCE_HZ / RATE).exp();
        let mut ringing = Complex::ZERO;
        let mut next_knock = 0.0;
        let sample = |[_, turns]: [f64; 2]| {
            ringing *= tick;
            if turns >= next_knock {
                ringing += self.knock * (1.0 + 0.2 * random.normal());
                next_knock += (1.0 + SLIP * random.normal()) / self.order;
            }
            let shaft: f64 = LINES.iter().map(|(order, size)| size * (order * (TAU * turns + 1.0)).cos()).sum();
            shaft + ringing.im + self.noise.sqrt() * random.normal()
        };
        let recording = Recording::new(
            "bearing",
            Clock::Even { start: 0.0, step: RATE.recip() },
            run.clone().map(sample).collect(),
        );
        let pulses = run.clone().map(|[_, turns]| keyphasor(turns, random)).collect();
        Ok(Draw { other_channels: vec![pulses], ..Draw::new(recording, run.map(|[speed, _]| speed).collect()) })
    }
}
