//! A runner's wrist: a light sensor that sees the pulse and a louder stride, and an accelerometer that feels only the stride.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 25.0;
const SAMPLES: usize = 6000;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wrist {
    /// The stride's amplitude, over the pulse's.
    stride: f64,
    noise: f64,
}

impl Default for Wrist {
    fn default() -> Self {
        Self { stride: 4.0, noise: 0.3 }
    }
}

impl Scenario for Wrist {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(SAMPLES, RATE, &[("stride", self.stride), ("noise", self.noise)])?;
        let mut light = Vec::new();
        let mut motion = Vec::new();
        let mut truth = Vec::new();
        let mut beat = 0.0_f64;
        let mut swing = 0.0_f64;
        let start = TAU * random.uniform();
        for time in (0..SAMPLES).map(|k| k as f64 / RATE) {
            let pulse = 2.3 - 0.7 * (-time / 80.0).exp() + 0.04 * (start + time / 9.0).sin();
            beat += TAU * pulse / RATE;
            swing += TAU * (1.3 + 0.1 * (start + time / 25.0).sin()) / RATE;
            let stride = swing.sin() + 0.5 * (2.0 * swing).sin();
            light.push(
                beat.sin() + 0.3 * (2.0 * beat).sin() + self.stride * stride + self.noise.sqrt() * random.normal(),
            );
            motion.push(stride + 0.1 * random.normal());
            truth.push(pulse);
        }
        let recording = Recording::new("wrist", Clock::Even { start: 0.0, step: RATE.recip() }, light);
        Ok(Draw { other_channels: vec![motion], ..Draw::new(recording, truth) })
    }
}
