//! The benchmark chirp of Zhao et al. (§IV-A).

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::{Recording, Result};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Amplitude {
    Constant,
    /// e^(−0.3t)
    Damped,
    /// An Ornstein-Uhlenbeck path of variance 1 and time scale 1 s, shared by the harmonics.
    Random,
    /// One such path for each harmonic; not in the paper.
    Independent,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Chirp {
    amplitude: Amplitude,
    harmonics: usize,
    noise: f64,
    /// Adds the quadrature, without noise.
    quadrature: bool,
}

impl Default for Chirp {
    fn default() -> Self {
        Self { amplitude: Amplitude::Constant, harmonics: 1, noise: 0.1, quadrature: false }
    }
}

impl Scenario for Chirp {
    /// The phase in cycles is 500·exp(−5/sin t) + 8t, at t = 0.001, …, 3.141 s.
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        let count = 3141;
        let clock = Clock::Even { start: 0.001, step: 0.001 };
        check_size(count, 1000.0, &[("noise", self.noise)])?;
        require_within("scenario.harmonics", self.harmonics, 1..=crate::model::MAX_HARMONICS)?;
        let kept = (-clock.step()).exp();
        let mut paths: Vec<f64> = (0..self.harmonics).map(|_| random.normal()).collect();
        let mut quadrature = Vec::new();
        let sample = |t: f64| {
            let bump = 500.0 * (-5.0 / t.sin()).exp();
            paths.iter_mut().for_each(|path| *path = kept * *path + (1.0 - kept * kept).sqrt() * random.normal());
            let amplitude = |j: usize| [1.0, (-0.3 * t).exp(), paths[0], paths[j]][self.amplitude as usize];
            let harmonic = |j: usize| amplitude(j) * Complex::cis(TAU * (j + 1) as f64 * (bump + 8.0 * t));
            let tone: Complex = (0..self.harmonics).map(harmonic).sum();
            quadrature.push(-tone.re);
            (tone.im + self.noise.sqrt() * random.normal(), 8.0 + 5.0 * bump * t.cos() / t.sin().powi(2))
        };
        let (samples, truth) = (0..count).map(|k| clock.time(k)).map(sample).unzip();
        let recording = Recording::new("chirp", clock, samples);
        Ok(Draw::new(Recording { quadrature: self.quadrature.then_some(quadrature), ..recording }, truth))
    }
}
