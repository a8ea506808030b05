//! A chirp like that of two merging black holes, with the clock and scale of the GW150914 figure.

use std::f64::consts::TAU;

use super::draw::{Draw, Scenario};
use crate::data::recording::Clock;
use crate::eval::random::Random;
use crate::{Recording, Result};

/// The Newtonian inspiral f ∝ (t_c − t)^(−3/8), with amplitude ∝ f^(2/3), until it meets a
/// ringdown at 250 Hz; in white noise.
#[derive(Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Inspiral {
    /// Seconds of noise alone before the chirp, as in raw strain.
    before: f64,
}

impl Scenario for Inspiral {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        crate::error::require_within("scenario.before", self.before, 0.0..=1000.0)?;
        let clock = Clock::Even { start: 0.25, step: 1.0 / 16_384.0 };
        let merger = 0.427;
        let ringdown = 250.0;
        let quiet = (self.before / clock.step()) as usize;
        let mut phase = 0.0;
        let mut samples = (0..quiet).map(|_| 0.3 * random.normal()).collect::<Vec<_>>();
        let mut truth = vec![0.0; quiet];
        for t in (0..3441).map(|k| clock.time(k)) {
            let frequency = (16.5 * (merger - t).max(1e-9_f64).powf(-0.375)).min(ringdown);
            let amplitude = 1.6 * (frequency / ringdown).powf(2.0 / 3.0) * (-(t - merger).max(0.0) / 0.004).exp();
            phase += TAU * frequency * clock.step();
            samples.push(amplitude * phase.sin() + 0.3 * random.normal());
            truth.push(frequency);
        }
        Ok(Draw::new(Recording::new("inspiral", clock, samples), truth))
    }
}
