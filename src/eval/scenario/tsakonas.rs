//! Draws from Tsakonas et al.'s model.

use std::f64::consts::TAU;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::error::{require_positive, require_within};
use crate::eval::prior::Prior;
use crate::eval::prior::tsakonas::Tsakonas;
use crate::eval::random::Random;
use crate::{Recording, Result};

impl Scenario for Tsakonas {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        let sizes = [
            ("rate_variance", self.rate_variance),
            ("frequency_variance", self.frequency_variance),
            ("amplitude_variance", self.amplitude_variance),
            ("first_rate_sd", self.first_rate_sd),
        ];
        check_size(self.samples, 1.0, &sizes).and(require_positive("scenario.noise", self.noise))?;
        require_within("scenario.mismatch", self.mismatch, 1e-6..=1e6)?;
        require_within("scenario.decay", self.decay, 0.0..=1.0)?;
        let mut state = self.first_state(random);
        let sample = |k: usize| {
            state
                .iter_mut()
                .zip(self.variances())
                .for_each(|(x, variance)| *x = self.decay * *x + variance.sqrt() * random.normal());
            let y = Complex::new(state[2], state[3]) * Complex::cis(Self::phase(&state, k as f64))
                + random.complex(2.0 * self.noise);
            (y.re, (y.im, state[self.scored()] / TAU))
        };
        let (samples, (quadrature, truth)) = (1..=self.samples).map(sample).unzip();
        let recording =
            Recording::new("tsakonas", Clock::Even { start: 1.0, step: 1.0 }, samples).with_quadrature(quadrature)?;
        Ok(Draw { prior: Prior::Tsakonas(self.as_told()), ..Draw::new(recording, truth) })
    }
}
