//! The one particle-filter loop, and the models that run on it.

pub mod phasors;
pub mod resample;
#[cfg(test)]
mod tests;
pub mod tsakonas;

use super::Options;
use super::random::Random;
use super::task::Answer;

/// A state-space model with a proposal. Weights are logarithms.
pub trait Particles {
    type Particle: Clone;

    fn first(&self, random: &mut Random) -> Self::Particle;

    /// A guess at how well a particle will explain sample `k`, which the resampling before it uses.
    fn look_ahead(&self, _k: usize, _particle: &Self::Particle) -> f64 {
        0.0
    }

    /// Moves a particle to sample `k`, and returns its weight's factor. `guess` is its look-ahead.
    fn advance(&self, k: usize, particle: &mut Self::Particle, guess: f64, random: &mut Random) -> f64;

    /// Spreads out the particles after resampling.
    fn jitter(&self, _particles: &mut [Self::Particle], _random: &mut Random) {}

    /// In hertz.
    fn frequency(&self, particle: &Self::Particle) -> f64;
}

/// Normalises the logarithms and fills in the weights. Returns the logarithm of their sum before,
/// and the effective number of particles.
fn normalise(logs: &mut [f64], weights: &mut [f64]) -> (f64, f64) {
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    weights.iter_mut().zip(&*logs).for_each(|(weight, log)| *weight = (log - top).exp());
    let total: f64 = weights.iter().sum();
    let log_total = top + total.ln();
    weights.iter_mut().zip(logs).for_each(|(weight, log)| (*weight, *log) = (*weight / total, *log - log_total));
    (log_total, weights.iter().map(|weight| weight * weight).sum::<f64>().recip())
}

/// Filters the samples at `times` with `count` particles.
pub fn filter<M: Particles>(model: &M, times: Vec<f64>, count: usize, options: &Options) -> Answer {
    let random = &mut Random::new(options.seed, 1);
    let even = -(count as f64).ln();
    let mut particles: Vec<M::Particle> = (0..count).map(|_| model.first(random)).collect();
    let mut spare = particles.clone();
    let mut logs = vec![even; count];
    let mut weights = vec![0.0; count];
    let mut answer = Answer::curve(times, Vec::new());
    let mut nll = 0.0;
    let mut sizes = Vec::new();
    for k in 0..answer.times.len() {
        let mut guesses: Vec<f64> = particles.iter().map(|particle| model.look_ahead(k, particle)).collect();
        logs.iter_mut().zip(&guesses).for_each(|(log, guess)| *log += guess);
        let (guessed, size) = normalise(&mut logs, &mut weights);
        if size < options.resample_below.unwrap_or(0.5) * count as f64 {
            let ancestors = options.resampler.ancestors(&weights, random);
            spare.iter_mut().zip(&ancestors).for_each(|(copy, ancestor)| copy.clone_from(&particles[*ancestor]));
            std::mem::swap(&mut particles, &mut spare);
            guesses = ancestors.iter().map(|ancestor| guesses[*ancestor]).collect();
            logs.fill(even);
            model.jitter(&mut particles, random);
        }
        for ((particle, log), guess) in particles.iter_mut().zip(&mut logs).zip(guesses) {
            *log += model.advance(k, particle, guess, random) - guess;
        }
        let (evidence, after) = normalise(&mut logs, &mut weights);
        let frequencies = || particles.iter().map(|particle| model.frequency(particle)).zip(&weights);
        let mean: f64 = frequencies().map(|(f, weight)| weight * f).sum();
        answer.values.push(mean);
        answer.sds.push(frequencies().map(|(f, weight)| weight * (f - mean).powi(2)).sum::<f64>().sqrt());
        nll -= guessed + evidence;
        sizes.push(size.min(after));
    }
    let collapses: Vec<usize> = (0..sizes.len()).filter(|k| sizes[*k] < 2.0).collect();
    answer.trouble = collapses.first().map(|first| {
        format!("the filter collapsed to fewer than two effective particles at {} of the samples, first at {} s; use more particles", collapses.len(), answer.times[*first])
    });
    let least = crate::data::statistics::extent(sizes)[0];
    answer
        .with("nll", nll)
        .with("particles", count)
        .with("least_effective_particles", least)
        .with("collapses", collapses.len())
}
