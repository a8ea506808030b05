//! Reversible-jump MCMC between "noise" and "a tone along a path through knots" (Liu et al., §V).
//!
//! The amplitude is integrated out. A birth draws the path's shape from the prior and its mean
//! frequency from the periodogram; an update turns the shape's normal numbers by an angle β, which
//! leaves their prior invariant. The prior odds are tilted during the burn-in so that the chain
//! visits both models, and the Bayes factor is the ratio of the two jumps' mean acceptances.

use rayon::prelude::*;
use rustfft::num_complex::Complex32;

use super::Options;
use super::path::{Path, knots_by_entropy};
use super::problem::Found;
use super::problem::Problem;
use crate::data::statistics::log_sum_exp;
use crate::data::statistics::{argmax, mean};
use crate::eval::diagnostics::mixing;
use crate::eval::random::Random;
use crate::eval::task::Answer;
use crate::eval::task::Chart;

/// Times at which the posterior path is kept.
const TIMES: usize = 101;

/// A density for the mean frequency, over equal cells of the band.
struct Proposal {
    band: [f64; 2],
    cumulative: Vec<f64>,
}

impl Proposal {
    /// A tempered, widened periodogram, mixed with the prior.
    fn new(problem: &Problem) -> Self {
        let powers = problem.periodogram(4).1;
        let cells = powers.len();
        let reach = (2.0 + 12.0 * problem.wander()).min(64.0) as usize;
        let log = |cell: usize| {
            log_sum_exp(powers[cell.saturating_sub(reach)..cells.min(cell + reach + 1)].iter().map(|power| 0.8 * power))
        };
        let logs: Vec<f64> = (0..cells).map(log).collect();
        let total = log_sum_exp(logs.iter().copied());
        let mut cumulative = vec![0.0];
        logs.iter().for_each(|log| {
            cumulative.push(cumulative[cumulative.len() - 1] + 0.7 * (log - total).exp() + 0.3 / cells as f64)
        });
        Self { band: problem.band, cumulative }
    }

    fn cells(&self) -> usize {
        self.cumulative.len() - 1
    }

    fn draw(&self, random: &mut Random) -> f64 {
        let share = random.uniform();
        let cell = (self.cumulative.partition_point(|below| *below <= share) - 1).min(self.cells() - 1);
        self.band[0] + (self.band[1] - self.band[0]) * (cell as f64 + random.uniform()) / self.cells() as f64
    }

    /// The logarithm of this density over the prior's.
    fn excess(&self, frequency: f64) -> f64 {
        let cell = (((frequency - self.band[0]) / (self.band[1] - self.band[0]) * self.cells() as f64) as usize)
            .min(self.cells() - 1);
        ((self.cumulative[cell + 1] - self.cumulative[cell]) * self.cells() as f64).ln()
    }
}

#[derive(Clone)]
struct Tone {
    frequency: f64,
    normals: Vec<f64>,
    /// The log-likelihood ratio.
    score: f64,
}

#[derive(Default)]
struct Chain {
    log_bayes_factor: f64,
    /// After the burn-in: the score, whenever there was a tone.
    trace: Vec<f64>,
    /// Tried and accepted births, deaths and updates.
    moves: [[f64; 2]; 3],
    /// Every tenth path, and the one of greatest posterior density with that density.
    paths: Vec<Vec<f64>>,
    best: (f64, Vec<f64>),
    greatest_score: f64,
}

fn chain(problem: &Problem, proposal: &Proposal, knots: usize, iterations: usize, mut random: Random) -> Chain {
    let count = problem.len();
    let [low, high] = problem.band;
    let (gains, offset) = problem.ratios();
    let values = problem.singles();
    let mut cycles = vec![0.0; count];
    let mut turns = vec![Complex32::ZERO; count];
    let mut scored = |frequency: f64, normals: Vec<f64>| {
        let path = Path::new(count, problem.gamma, frequency, &normals);
        let mut score = offset;
        for ((stream, values), gain) in problem.streams.iter().zip(&values).zip(&gains) {
            path.turns(stream.order, &mut cycles, &mut turns);
            let mut sums = [Complex32::ZERO; 8];
            for (values, turns) in values.chunks(8).zip(turns.chunks(8)) {
                sums.iter_mut().zip(values.iter().zip(turns)).for_each(|(sum, (value, turn))| *sum += value * turn);
            }
            score += gain * f64::from(sums.iter().sum::<Complex32>().norm_sqr());
        }
        Tone { frequency, normals, score }
    };
    let frequencies = |tone: &Tone| {
        let path = Path::new(count, problem.gamma, tone.frequency, &tone.normals);
        (0..TIMES).map(|k| path.frequency((k * (count - 1)) as f64 / (TIMES - 1) as f64)).collect::<Vec<_>>()
    };
    let mut chain = Chain { best: (f64::NEG_INFINITY, Vec::new()), greatest_score: f64::MIN, ..Chain::default() };
    let mut current = None::<Tone>;
    let burn_in = iterations / 10;
    let thinning = (iterations / 2500).max(10);
    // The logarithms of the birth ratios of fresh tones, and of the tones that the chain held.
    let mut tilt = 0.0;
    let mut fresh = Vec::new();
    let mut held = Vec::new();
    for iteration in 0..iterations {
        if iteration == burn_in / 2 || iteration == burn_in {
            tilt = (fresh.len() as f64).ln() - log_sum_exp(fresh.iter().copied());
            (held, chain.trace, chain.paths, chain.moves) = Default::default();
        }
        let jumps = random.uniform() < 0.5;
        let threshold = random.uniform().ln();
        let mut tally = |kind: usize, log_ratio: f64| {
            chain.moves[kind] = [chain.moves[kind][0] + 1.0, chain.moves[kind][1] + f64::from(threshold < log_ratio)];
            threshold < log_ratio
        };
        match &current {
            None => {
                // Without a tone there is nothing to update, so a birth is scored in any case.
                let born = scored(proposal.draw(&mut random), random.normals(2 * knots).data.into());
                fresh.push(born.score - proposal.excess(born.frequency));
                current = (jumps && tally(0, fresh[fresh.len() - 1] + tilt)).then_some(born);
            }
            Some(tone) if jumps => {
                if tally(1, proposal.excess(tone.frequency) - tone.score - tilt) {
                    current = None;
                }
            }
            Some(tone) => {
                let size = 10f64.powf(-1.5 * random.uniform());
                let (sin, cos) = (size * std::f64::consts::FRAC_PI_2).sin_cos();
                let frequency = low
                    + (tone.frequency - low + 0.5 * size * random.normal() / (count as f64 * problem.highest_order()))
                        .rem_euclid(high - low);
                let moved =
                    scored(frequency, tone.normals.iter().map(|normal| cos * normal + sin * random.normal()).collect());
                if tally(2, moved.score - tone.score) {
                    current = Some(moved);
                }
            }
        }
        let Some(tone) = &current else { continue };
        held.push(tone.score - proposal.excess(tone.frequency));
        chain.trace.push(tone.score);
        chain.greatest_score = chain.greatest_score.max(tone.score);
        let density = tone.score - 0.5 * tone.normals.iter().map(|normal| normal * normal).sum::<f64>();
        if density > chain.best.0 {
            chain.best = (density, frequencies(tone));
        }
        if iteration % thinning == 0 {
            chain.paths.push(frequencies(tone));
        }
    }
    let acceptance = |logs: &[f64], sign: f64| {
        log_sum_exp(logs.iter().map(|log| (sign * (log + tilt)).min(0.0))) - (logs.len() as f64).ln()
    };
    let bridged = acceptance(&fresh, 1.0) - acceptance(&held, -1.0) - tilt;
    Chain {
        log_bayes_factor: if held.is_empty() {
            log_sum_exp(fresh.iter().copied()) - (fresh.len() as f64).ln()
        } else {
            bridged
        },
        ..chain
    }
}

/// With `laplace`, the Bayes factor is the paper's approximation from the best path (eq. 25).
pub fn sample(problem: &Problem, options: &Options, seed: u64, laplace: bool) -> Found {
    let knots = options
        .knots
        .or(options.entropy.map(|share| knots_by_entropy(problem.len(), share)))
        .unwrap_or(20)
        .min(problem.len());
    let proposal = Proposal::new(problem);
    let iterations = options.iterations.unwrap_or(10_000);
    let run = |index: usize| chain(problem, &proposal, knots, iterations, Random::new(seed, 2 + index as u64));
    let chains: Vec<Chain> = (0..options.chains.unwrap_or(4)).into_par_iter().map(run).collect();
    let factors = || chains.iter().map(|chain| chain.log_bayes_factor);
    let mut log_bayes_factor = log_sum_exp(factors()) - (chains.len() as f64).ln();
    let error = (chains.len() > 1)
        .then(|| (mean(factors().map(|log| (log - log_bayes_factor).powi(2))) / (chains.len() - 1) as f64).sqrt());
    if laplace {
        // It pays half of the amplitudes' Occam factor.
        let greatest = chains.iter().map(|chain| chain.greatest_score).fold(f64::MIN, f64::max);
        log_bayes_factor = greatest - 0.5 * problem.ratios().1;
    }

    let best = &chains[argmax(chains.iter().map(|chain| chain.best.0))].best.1;
    let offsets = |k: usize| {
        chains
            .iter()
            .flat_map(|chain| &chain.paths)
            .map(move |path| path[k] - best[k])
            .map(|offset| offset - offset.round())
    };
    let moments = |k: usize| {
        let shift = mean(offsets(k));
        if shift.is_nan() {
            (best[k], 0.0)
        } else {
            (best[k] + shift, mean(offsets(k).map(|offset| (offset - shift).powi(2))).sqrt())
        }
    };
    let (posterior, sds) = (0..best.len()).map(moments).unzip();
    let times = (0..best.len()).map(|k| (k * (problem.len() - 1)) as f64 / (TIMES - 1) as f64).collect();
    let shortest = chains.iter().map(|chain| chain.trace.len()).min().unwrap_or(0);
    let [r_hat, size] = if shortest < 40 {
        [f64::INFINITY, 0.0]
    } else {
        mixing(&chains.iter().map(|chain| &chain.trace[..shortest]).collect::<Vec<_>>())
    };
    let trouble = (r_hat > 1.1 || size < 40.0).then(|| {
        format!("the chains have not mixed (R-hat {r_hat:.2}, {size:.0} effective samples); raise detect.iterations")
    });
    let rate = |kind: usize| {
        chains.iter().map(|chain| chain.moves[kind][1]).sum::<f64>()
            / chains.iter().map(|chain| chain.moves[kind][0]).sum::<f64>()
    };
    let trace = |(number, chain): (usize, &Chain)| {
        let hertz = chain.paths.iter().map(|path| problem.centre + path[TIMES / 2] / problem.step);
        (format!("chain {number}"), (0..).map(f64::from).zip(hertz).collect())
    };
    let chart = Some(Chart {
        labels: ["draws that were kept", "frequency at the middle (Hz)"],
        lines: (1..).zip(&chains).map(trace).collect(),
    });
    let answer =
        Answer { sds, trouble, chart, others: vec![("map_hz", best.clone())], ..Answer::curve(times, posterior) };
    let answer = answer.with("knots", knots).with("r_hat", r_hat).with("effective_samples", size);
    let answer =
        answer.with("acceptance", serde_json::json!({ "birth": rate(0), "death": rate(1), "update": rate(2) }));
    Found { log_bayes_factor, statistic: None, error, answer }
}
