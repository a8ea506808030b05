//! Tsakonas et al.'s five particle filters, for the harmonic and the chirp model.

use std::f64::consts::{PI, TAU};

use super::{Particles, filter};
use crate::data::statistics::mean;
use crate::dsp::Complex;
use crate::eval::prior::Prior;
use crate::eval::prior::tsakonas::Tsakonas;
use crate::eval::random::Random;
use crate::eval::task::{Answer, Task};
use crate::{Error, Result};

/// After this many rejections a draw from the prior is weighted instead, which is still unbiased.
const MOST_TRIES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Proposal {
    /// Sampling importance resampling.
    Prior,
    Regularised,
    Auxiliary,
    Optimal,
    /// The optimal proposal, with the amplitude in a Kalman filter.
    RaoBlackwellised,
}

#[derive(Clone, Copy)]
pub struct Particle {
    state: [f64; 4],
    /// E|A − its mean|², where the amplitude is not drawn.
    variance: f64,
}

struct Predicted {
    state: [f64; 4],
    /// Of its amplitude.
    variance: f64,
    /// The variance of the sample about it.
    spread: f64,
}

pub struct Filter<'a> {
    pub model: &'a Tsakonas,
    pub samples: Vec<Complex>,
    pub proposal: Proposal,
    pub bandwidth: f64,
}

/// E[exp(κ(cos θ − 1))] for θ ~ N(`mean`, `variance`), as a Fourier series in scaled Bessel
/// functions. Their ratios come from a continued fraction, and their sum is 1.
pub fn mean_overlap(kappa: f64, mean: f64, variance: f64) -> f64 {
    let terms = (12.0 + 6.5 * kappa.sqrt()).min(1e4) as usize;
    let mut ratio = 0.0;
    let mut sum = 0.0;
    let mut series = 0.0;
    for order in (1..=terms).rev().map(|order| order as f64) {
        ratio = kappa / (2.0 * order + kappa * ratio);
        let damping = 0.5 * order * order * variance;
        sum = ratio * (1.0 + sum);
        series = ratio * (series + if damping < 30.0 { (-damping).exp() * (order * mean).cos() } else { 0.0 });
    }
    ((1.0 + 2.0 * series) / (1.0 + 2.0 * sum)).max(1e-12)
}

fn log_density(residual: Complex, variance: f64) -> f64 {
    -residual.norm_sqr() / variance - (PI * variance).ln()
}

impl Filter<'_> {
    fn predicted(&self, particle: &Particle) -> Predicted {
        let variance = self.model.decay.powi(2) * particle.variance + 2.0 * self.model.variances()[2];
        Predicted {
            state: particle.state.map(|x| self.model.decay * x),
            variance,
            spread: variance + 2.0 * self.model.noise,
        }
    }

    fn residual(&self, k: usize, state: &[f64; 4]) -> Complex {
        self.samples[k] * Complex::cis(-Tsakonas::phase(state, (k + 1) as f64)) - Complex::new(state[2], state[3])
    }

    fn disturbed(&self, mut state: [f64; 4], coordinates: usize, random: &mut Random) -> [f64; 4] {
        for (x, variance) in
            state.iter_mut().zip(self.model.variances()).take(coordinates).filter(|(_, variance)| *variance > 0.0)
        {
            *x += variance.sqrt() * random.normal();
        }
        state
    }

    /// How far a sample's length is from the amplitude's: the least that any phase can miss by.
    fn shortfall(&self, k: usize, state: &[f64; 4]) -> Complex {
        (self.samples[k].norm() - state[2].hypot(state[3])).into()
    }
}

impl Particles for Filter<'_> {
    type Particle = Particle;

    fn first(&self, random: &mut Random) -> Particle {
        let (state, (mean, covariance)) = (self.model.first_state(random), self.model.first());
        match self.proposal {
            Proposal::RaoBlackwellised => {
                Particle { state: [state[0], state[1], mean[2], mean[3]], variance: 2.0 * covariance[(2, 2)] }
            }
            _ => Particle { state, variance: 0.0 },
        }
    }

    fn look_ahead(&self, k: usize, particle: &Particle) -> f64 {
        let (Predicted { state, spread, .. }, time) = (self.predicted(particle), (k + 1) as f64);
        let amplitude = Complex::new(state[2], state[3]);
        let wander = (self.model.variances()[0] * time * time + self.model.variances()[1]) * time * time;
        match self.proposal {
            Proposal::Prior | Proposal::Regularised => 0.0,
            Proposal::Auxiliary => log_density(self.residual(k, &state), 2.0 * self.model.noise),
            Proposal::Optimal | Proposal::RaoBlackwellised => {
                let kappa = 2.0 * self.samples[k].norm() * amplitude.norm() / spread;
                let lead = Tsakonas::phase(&state, time) + amplitude.arg() - self.samples[k].arg();
                log_density(self.shortfall(k, &state), spread) + mean_overlap(kappa, lead, wander).ln()
            }
        }
    }

    fn advance(&self, k: usize, particle: &mut Particle, guess: f64, random: &mut Random) -> f64 {
        let Predicted { state: predicted, variance, spread } = self.predicted(particle);
        if !matches!(self.proposal, Proposal::Optimal | Proposal::RaoBlackwellised) {
            particle.state = self.disturbed(predicted, 4, random);
            return log_density(self.residual(k, &particle.state), 2.0 * self.model.noise);
        }
        let least = self.shortfall(k, &predicted).norm_sqr();
        let mut attempt = |_| {
            Some(self.disturbed(predicted, 2, random))
                .filter(|state| random.uniform() < ((least - self.residual(k, state).norm_sqr()) / spread).exp())
        };
        let accepted = (0..MOST_TRIES).find_map(&mut attempt);
        let state = accepted.unwrap_or_else(|| self.disturbed(predicted, 2, random));
        let residual = self.residual(k, &state);
        let left = variance * (1.0 - variance / spread);
        let draws = self.proposal == Proposal::Optimal;
        let amplitude = Complex::new(state[2], state[3])
            + residual * (variance / spread)
            + if draws { random.complex(left) } else { Complex::ZERO };
        *particle = Particle {
            state: [state[0], state[1], amplitude.re, amplitude.im],
            variance: if draws { 0.0 } else { left },
        };
        if accepted.is_some() { guess } else { log_density(residual, spread) }
    }

    /// A Gaussian kernel, at the width that is best for a Gaussian posterior in three dimensions.
    fn jitter(&self, particles: &mut [Particle], random: &mut Random) {
        let width = self.bandwidth * (0.8 / particles.len() as f64).powf(1.0 / 7.0);
        for axis in (0..4).filter(|_| self.proposal == Proposal::Regularised) {
            let centre = mean(particles.iter().map(|particle| particle.state[axis]));
            let sd = mean(particles.iter().map(|particle| (particle.state[axis] - centre).powi(2))).sqrt();
            particles.iter_mut().for_each(|particle| particle.state[axis] += width * sd * random.normal());
        }
    }

    fn frequency(&self, particle: &Particle) -> f64 {
        particle.state[self.model.scored()] / TAU
    }
}

pub fn run(task: &Task, proposal: Proposal) -> Result<Answer> {
    let Prior::Tsakonas(model) = task.prior else {
        return Err(Error::setting("eval.method", "needs the tsakonas scenario"));
    };
    let usual = if matches!(proposal, Proposal::Optimal | Proposal::RaoBlackwellised) { 50 } else { 1000 };
    let model =
        Filter { model, samples: task.series().values, proposal, bandwidth: task.options.bandwidth.unwrap_or(1.0) };
    Ok(filter(&model, task.recording.times().collect(), task.options.particles.unwrap_or(usual), task.options))
}
