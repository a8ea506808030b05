//! Three animals that whistle over one another, each in its own range, in white noise. There is no one truth.

use std::f64::consts::{PI, TAU};

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 32_000.0;
const SAMPLES: usize = 96_000;
/// Each animal's usual pitch in hertz, its sweep as a logarithm, and its whistle's length in seconds.
const ANIMALS: [[f64; 3]; 3] = [[3500.0, 0.7, 0.9], [5500.0, -0.6, 0.7], [10_000.0, 0.1, 0.25]];

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Whistles {
    noise: f64,
}

impl Default for Whistles {
    fn default() -> Self {
        Self { noise: 0.2 }
    }
}

impl Scenario for Whistles {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(SAMPLES, RATE, &[("noise", self.noise)])?;
        let mut samples: Vec<f64> = (0..SAMPLES).map(|_| self.noise.sqrt() * random.normal()).collect();
        for [pitch, sweep, seconds] in ANIMALS {
            let length = (seconds * RATE) as usize;
            let mut first = (0.3 * random.uniform() * RATE) as usize;
            while first + length < SAMPLES {
                let of_call = pitch * (0.04 * random.normal()).exp();
                let arch = 0.1 * random.uniform();
                let mut phase = 0.0;
                for (k, sample) in samples[first..first + length].iter_mut().enumerate() {
                    let share = k as f64 / length as f64;
                    phase += TAU * of_call * (sweep * (share - 0.5) + arch * (PI * share).sin()).exp() / RATE;
                    *sample += (PI * share).sin().powf(0.3) * phase.sin();
                }
                first += length + ((0.2 + 0.4 * random.uniform()) * RATE) as usize;
            }
        }
        Ok(Draw::new(Recording::new("whistles", Clock::Even { start: 0.0, step: RATE.recip() }, samples), Vec::new()))
    }
}
