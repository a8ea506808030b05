//! An engine that passes a row of microphones (Lindfors, §5.1). The thesis's track is not public,
//! so this one is straight.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::error::require_within;
use crate::eval::prior::Prior;
use crate::eval::prior::geometry::Geometry;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 1200.0;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PassBy {
    samples: usize,
    frequency: f64,
    speed: f64,
    microphones: usize,
    /// The one that a method of one channel hears, from 1.
    microphone: usize,
    noise: f64,
}

impl Default for PassBy {
    fn default() -> Self {
        Self { samples: 12_000, frequency: 50.0, speed: 6.0, microphones: 4, microphone: 1, noise: 1e-3 }
    }
}

impl Scenario for PassBy {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(self.samples, RATE, &[("frequency", self.frequency), ("noise", self.noise)])?;
        require_within("scenario.speed", self.speed, 0.0..=300.0)?;
        require_within("scenario.microphones", self.microphones, 1..=(50_000_000 / self.samples).min(32))?;
        require_within("scenario.microphone", self.microphone, 1..=self.microphones)?;
        let place = |k: usize| [4.0 * k as f64 - 2.0 * (self.microphones - 1) as f64, [5.0, -7.0][k % 2]];
        let geometry = Geometry { speed: self.speed, microphones: (0..self.microphones).map(place).collect() };
        let clock = Clock::Even { start: -0.5 * self.samples as f64 / RATE, step: RATE.recip() };
        let mut record = |microphone: usize| {
            // Table 5.1: six harmonics, whose amplitudes and phases drift.
            let mut harmonics = [[0.2, 0.0]; 6];
            let drift = (1e-4 / RATE).sqrt();
            let sample = |k: usize| {
                let [sent, distance, _] = geometry.heard(microphone, clock.time(k));
                let mut sum = 0.0;
                for ([amplitude, lag], order) in harmonics.iter_mut().zip(1..) {
                    sum += *amplitude * (TAU * f64::from(order) * self.frequency * sent + *lag).cos();
                    (*amplitude, *lag) = (
                        *amplitude + 1e-3 * (0.2 - *amplitude) + drift * random.normal(),
                        *lag + drift * random.normal(),
                    );
                }
                sum / distance + self.noise.sqrt() * random.normal()
            };
            Recording::new("doppler", clock.clone(), (0..self.samples).map(sample).collect())
        };
        let microphones: Vec<Recording> = (0..self.microphones).map(&mut record).collect();
        let truth =
            (0..self.samples).map(|k| self.frequency * geometry.heard(self.microphone - 1, clock.time(k))[2]).collect();
        let draw = Draw::new(microphones[self.microphone - 1].clone(), truth);
        Ok(Draw { microphones, prior: Prior::Doppler(geometry), source_frequency: self.frequency, ..draw })
    }
}

#[cfg(test)]
#[test]
fn the_doppler_factor_is_the_slope_of_the_sending_time() {
    let geometry = Geometry { speed: 40.0, microphones: vec![[3.0, 5.0]] };
    for time in [-2.0, 0.1, 3.0] {
        let ([sent, distance, factor], [later, ..]) = (geometry.heard(0, time), geometry.heard(0, time + 1e-6));
        assert!(
            ((40.0 * sent - 3.0).hypot(5.0) - distance).abs() < 1e-9 && ((later - sent) / 1e-6 - factor).abs() < 1e-6
        );
    }
}
