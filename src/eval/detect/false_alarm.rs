//! How often the recording's own noise gives as high a Bayes factor, once it is shuffled so that no path survives.
//!
//! In noise a Bayes factor has a tail that falls as 1/x, since a likelihood ratio is the exponential of an exponential power.
//! So the highest of a few dozen shuffles give the scale of a generalised Pareto law of shape 1, and that gives rates too small to count.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::problem::Problem;
use super::whitening::Stream;
use crate::eval::random::Random;

/// A long recording gets fewer, from so many samples on.
const SHUFFLES: [usize; 2] = [12, 48];
const LONG: f64 = 16_384.0;

/// The logarithms of the shuffles' Bayes factors, from the lowest.
pub struct Null(Vec<f64>);

/// Each time keeps its weight, and takes the standardised sample of another.
fn shuffled(stream: &Stream, random: &mut Random) -> Stream {
    let seen = || (0..stream.values.len()).filter(|k| stream.weights[*k] > 0.2);
    let mut standard: Vec<_> = seen().map(|k| stream.values[k] / stream.weights[k].sqrt()).collect();
    standard.shuffle(&mut random.0);
    // The frequencies that were taken out have left it short of power.
    let power = standard.iter().map(|value| value.norm_sqr()).sum::<f64>() / standard.len() as f64;
    let scale = if power > 0.0 { power.sqrt().recip() } else { 0.0 };
    let values =
        stream.weights.iter().zip(standard.iter().cycle()).map(|(weight, value)| value * (scale * weight.sqrt()));
    let mut values: Vec<_> = values.collect();
    values.resize(stream.values.len(), Default::default());
    Stream { values, ..stream.clone() }
}

impl Null {
    /// `noise` has none of the candidates that are plainly there. `factor` gives the logarithm of a Bayes factor.
    pub fn of(noise: &Problem, seed: u64, factor: impl Fn(&Problem) -> f64 + Sync) -> Self {
        let count = (SHUFFLES[1] as f64 * (LONG / (noise.len() * noise.streams.len()) as f64).sqrt()) as usize;
        let of_shuffle = |shuffle: usize| {
            let random = &mut Random::new(seed, u64::MAX - shuffle as u64);
            let streams: Vec<Stream> = noise.streams.iter().map(|stream| shuffled(stream, random)).collect();
            factor(&Problem { streams: streams.into(), ..noise.clone() })
        };
        let mut logs: Vec<f64> = (0..count.clamp(SHUFFLES[0], SHUFFLES[1])).into_par_iter().map(of_shuffle).collect();
        logs.sort_by(f64::total_cmp);
        Self(logs)
    }

    pub fn rate(&self, log_bayes_factor: f64) -> f64 {
        let (body, tail) = self.0.split_at(self.0.len() - (self.0.len() / 4).max(SHUFFLES[0] / 2));
        let threshold = body[body.len() - 1];
        if log_bayes_factor <= threshold {
            return (1 + self.0.iter().filter(|log| **log >= log_bayes_factor).count()) as f64
                / (1 + self.0.len()) as f64;
        }
        // The likeliest scale is that at which the excesses' own survival has a mean of a half.
        let survival = |log: f64, scale: f64| (1.0 + (log - threshold).exp_m1() / scale.exp()).recip();
        let mut scales = [-20.0, 20.0];
        for _ in 0..50 {
            let scale = 0.5 * (scales[0] + scales[1]);
            let sum: f64 = tail.iter().map(|log| survival(*log, scale)).sum();
            scales[usize::from(2.0 * sum > tail.len() as f64)] = scale;
        }
        tail.len() as f64 / self.0.len() as f64 * survival(log_bayes_factor, scales[0])
    }
}

#[cfg(test)]
#[test]
fn a_pareto_tail_is_followed_far_beyond_the_shuffles() {
    let null = Null((0..48).map(|k| -(1.0 - (f64::from(k) + 0.5) / 48.0).ln() - 7.0).collect());
    for rate in [0.9_f64, 0.3, 1e-2, 1e-6] {
        assert!((null.rate(-rate.ln() - 7.0) / rate - 1.0).abs() < 0.1, "{rate}");
    }
    assert_eq!(null.rate(1e6), 0.0);
}
