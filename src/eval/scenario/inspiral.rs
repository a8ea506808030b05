//! A chirp like that of two merging black holes, with the clock and scale of the GW150914 figure.

use std::f64::consts::TAU;

use super::draw::{Draw, Scenario};
use crate::data::recording::Clock;
use crate::dsp::series::Series;
use crate::eval::random::Random;
use crate::{Recording, Result};

/// The Newtonian inspiral f ∝ (t_c − t)^(−3/8), with amplitude ∝ f^(2/3), until it meets a
/// ringdown at 250 Hz; in white noise.
#[derive(serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Inspiral {
    /// Seconds of noise alone before the chirp, as in raw strain.
    before: f64,
    noise: f64,
    /// The hertz that it is filtered to, with its noise.
    band: Option<[f64; 2]>,
}

impl Default for Inspiral {
    fn default() -> Self {
        Self { before: 0.0, noise: 0.09, band: None }
    }
}

impl Scenario for Inspiral {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        crate::error::require_within("scenario.before", self.before, 0.0..=1000.0)?;
        crate::error::require_within("scenario.noise", self.noise, 0.0..=1e12)?;
        crate::error::require(
            self.band.is_none_or(|[low, high]| low < high),
            "scenario.band",
            "must have the lower end first",
        )?;
        let clock = Clock::Even { start: 0.25, step: 1.0 / 16_384.0 };
        let merger = 0.427;
        let ringdown = 250.0;
        let quiet = (self.before / clock.step()) as usize;
        let mut phase = 0.0;
        let mut samples = (0..quiet).map(|_| self.noise.sqrt() * random.normal()).collect::<Vec<_>>();
        let mut truth = vec![0.0; quiet];
        for t in (0..3441).map(|k| clock.time(k)) {
            let frequency = (16.5 * (merger - t).max(1e-9_f64).powf(-0.375)).min(ringdown);
            let amplitude = 1.6 * (frequency / ringdown).powf(2.0 / 3.0) * (-(t - merger).max(0.0) / 0.004).exp();
            phase += TAU * frequency * clock.step();
            samples.push(amplitude * phase.sin() + self.noise.sqrt() * random.normal());
            truth.push(frequency);
        }
        let mut recording = Recording::new("inspiral", clock, samples);
        if let Some([low, high]) = self.band {
            // A fourth-order Butterworth band-pass, forward and backward. More noise lies beyond each end, to be filtered too.
            const BEYOND: usize = 2048;
            let mut beyond = || (0..BEYOND).map(|_| self.noise.sqrt() * random.normal()).collect::<Vec<f64>>();
            let mut series = Series::from(&Recording {
                samples: [beyond(), recording.samples.clone(), beyond()].concat(),
                ..recording.clone()
            });
            series.filter(|hertz| {
                (1.0 + ((hertz * hertz - low * high) / (hertz.abs().max(1e-9) * (high - low))).powi(8)).recip()
            });
            recording.samples.iter_mut().zip(&series.values[BEYOND..]).for_each(|(sample, value)| *sample = value.re);
        }
        Ok(Draw::new(recording, truth))
    }
}
