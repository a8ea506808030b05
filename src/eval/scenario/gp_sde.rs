//! Draws from the GP-SDE prior with one harmonic and Matérn 3/2 (Zhao et al., §III-B).

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::error::require_positive;
use crate::eval::prior::Prior;
use crate::eval::prior::gp_sde::GpSdeDraws;
use crate::eval::random::Random;
use crate::model::link::Link;
use crate::{Recording, Result};

impl Scenario for GpSdeDraws {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        let sizes = [
            ("lambda", self.lambda),
            ("b", self.b),
            ("delta", self.delta),
            ("sigma", self.sigma),
            ("noise", self.noise),
            ("m0", self.m0.abs()),
        ];
        check_size(self.samples, self.rate, &sizes).and(require_positive("scenario.ell", self.ell))?;
        let (steps, (mean, covariance)) = (self.steps(), self.first());
        let mut state = mean + random.gaussian(&covariance);
        let root = steps.root();
        let sample = |_| {
            state = steps.moved(&state).0 + &root * random.normals(4);
            (state[1] + self.noise.sqrt() * random.normal(), Link::Softplus.frequency(state[2]))
        };
        let (samples, truth) = (0..self.samples).map(sample).unzip();
        let recording = Recording::new("gp-sde", Clock::Even { start: steps.dt, step: steps.dt }, samples);
        Ok(Draw { prior: Prior::GpSde(self.clone()), ..Draw::new(recording, truth) })
    }
}
