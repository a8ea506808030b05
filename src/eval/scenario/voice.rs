//! A spoken sentence: vowels whose pitch falls from one to the next and bends within each, with pauses between them.

use std::f64::consts::{PI, TAU};

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 16_000.0;
const SYLLABLES: usize = 6;
/// The samples that each syllable has to itself.
const TURN: usize = 6400;
/// No harmonic is above this many hertz, and a formant is so wide.
const HIGHEST: f64 = 4000.0;
const FORMANT_WIDTH: f64 = 150.0;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Voice {
    /// The speaker's usual pitch, in hertz.
    frequency: f64,
    noise: f64,
}

impl Default for Voice {
    fn default() -> Self {
        Self { frequency: 120.0, noise: 1e-4 }
    }
}

impl Scenario for Voice {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        require_within("scenario.frequency", self.frequency, 50.0..=1000.0)?;
        let count = SYLLABLES * TURN;
        check_size(count, RATE, &[("noise", self.noise)])?;
        let mut samples: Vec<f64> = (0..count).map(|_| self.noise.sqrt() * random.normal()).collect();
        let mut truth = vec![0.0; count];
        for syllable in 0..SYLLABLES {
            let mut between = |low: f64, high: f64| low + (high - low) * random.uniform();
            let first = syllable * TURN + between(400.0, 1400.0) as usize;
            let length = between(2800.0, 4600.0) as usize;
            let pitch = self.frequency * (1.1 - 0.04 * syllable as f64);
            let [slope, arch] = [between(-0.12, 0.12), between(-0.04, 0.08)];
            let formants = [between(300.0, 800.0), between(1000.0, 2300.0)];
            let gain = |hertz: f64| {
                let resonances = formants.map(|centre| 2.0 / (1.0 + ((hertz - centre) / FORMANT_WIDTH).powi(2)));
                (1.0 + resonances[0] + resonances[1]) * pitch / hertz
            };
            let mut phase = 0.0;
            for k in 0..length {
                let share = k as f64 / length as f64;
                let hertz = pitch * (1.0 + slope * (share - 0.5) + arch * ((PI * share).sin() - 0.6));
                phase += TAU * hertz / RATE;
                let harmonics = (1..=(HIGHEST / pitch) as u32).map(f64::from);
                let vowel: f64 = harmonics.map(|order| gain(order * hertz) * (order * phase).sin()).sum();
                samples[first + k] += 0.1 * (PI * share).sin().sqrt() * vowel;
                truth[first + k] = hertz;
            }
        }
        Ok(Draw::new(Recording::new("voice", Clock::Even { start: 0.0, step: RATE.recip() }, samples), truth))
    }
}
