//! A car's vibration at the harmonics of its wheel speed, with the longitudinal accelerometer as
//! the input (after Lindfors, chapter 6, whose recordings are not public).

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::eval::prior::Prior;
use crate::eval::random::Random;
use crate::{Recording, Result};

const RATE: f64 = 100.0;
/// Hz/s for each m/s² on a wheel of radius 0.3 m.
const GAIN: f64 = 1.0 / (TAU * 0.3);

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wheel {
    samples: usize,
    /// Each of the three harmonics' typical amplitude.
    amplitude: f64,
    noise: f64,
    /// Potholes.
    outliers: f64,
    outlier_size: f64,
}

impl Default for Wheel {
    fn default() -> Self {
        Self { samples: 3000, amplitude: 0.1, noise: 0.01, outliers: 0.03, outlier_size: 8.0 }
    }
}

impl Scenario for Wheel {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        let sizes = [
            ("amplitude", self.amplitude),
            ("noise", self.noise),
            ("outliers", self.outliers),
            ("outlier_size", self.outlier_size),
        ];
        check_size(self.samples, RATE, &sizes)?;
        let dt = RATE.recip();
        let power = self.amplitude.powi(2);
        let fading = 0.2;
        let mut phasors = [(); 3].map(|()| random.complex(power));
        let mut frequency = 8.0 + 4.0 * random.uniform();
        let mut acceleration = 0.0;
        let sample = |_| {
            // The driver accelerates at random, and keeps the wheels near 10 Hz.
            acceleration += dt * (0.1 * (10.0 - frequency) - 0.4 * acceleration) + 0.5 * dt.sqrt() * random.normal();
            let y = phasors.iter().map(|phasor| phasor.re).sum::<f64>()
                + self.noise.sqrt() * random.contaminated(self.outliers, self.outlier_size);
            let row = (y, (acceleration + 0.3 * random.normal(), frequency));
            for (phasor, order) in phasors.iter_mut().zip(1..) {
                *phasor = *phasor * Complex::new(-fading * dt, TAU * f64::from(order) * frequency * dt).exp()
                    + random.complex(2.0 * fading * power * dt);
            }
            frequency += GAIN * acceleration * dt;
            row
        };
        let (samples, (input, truth)) = (0..self.samples).map(sample).unzip();
        let recording =
            Recording { input: Some(input), ..Recording::new("wheel", Clock::Even { start: 0.0, step: dt }, samples) };
        Ok(Draw {
            prior: Prior::Walk { q: 0.08, b: (fading * power).sqrt(), noise: self.noise, gain: GAIN },
            ..Draw::new(recording, truth)
        })
    }
}
