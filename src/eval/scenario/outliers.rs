//! Three steady harmonics of 30 rad/s in noise with outliers (Lindfors, §3.4).

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::eval::prior::Prior;
use crate::eval::random::Random;
use crate::{Recording, Result};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Outliers {
    samples: usize,
    noise: f64,
    outliers: f64,
    outlier_size: f64,
}

impl Default for Outliers {
    fn default() -> Self {
        Self { samples: 200, noise: 0.01, outliers: 0.1, outlier_size: 30.0 }
    }
}

impl Scenario for Outliers {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(
            self.samples,
            100.0,
            &[("noise", self.noise), ("outliers", self.outliers), ("outlier_size", self.outlier_size)],
        )?;
        let sample = |k: usize| {
            let tone: f64 = [(1.0, PI), (2.0, FRAC_PI_2), (3.0, 0.0)]
                .iter()
                .map(|(order, lag)| 0.5 * (order * 0.3 * k as f64 + lag).sin())
                .sum();
            tone + self.noise.sqrt() * random.contaminated(self.outliers, self.outlier_size)
        };
        let recording = Recording::new(
            "outliers",
            Clock::Even { start: 0.01, step: 0.01 },
            (1..=self.samples).map(sample).collect(),
        );
        let prior = Prior::Walk { q: 0.0, b: 0.0, noise: self.noise, gain: 0.0 };
        Ok(Draw { prior, ..Draw::new(recording, vec![30.0 / TAU; self.samples]) })
    }
}
