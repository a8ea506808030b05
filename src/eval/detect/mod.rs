//! Is a wandering tone there? The model is Liu et al.'s: `a·exp(2πiφ) + noise`, where a is complex
//! Gaussian and the frequency is a Wiener process, whose mean is uniform over the band.

mod diagnostics;
mod direct;
mod hmm;
mod mcmc;
pub mod path;
mod problem;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::scenario::Draw;
use super::{Answer, Task};
use crate::Result;
use crate::error::{require_positive, require_within};
use crate::signal::Complex;
use problem::Problem;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Direct, or sequential where that would be too noisy.
    #[default]
    Auto,
    Direct,
    /// The point-mass filter's likelihood.
    Sequential,
    Mcmc,
    Hmm,
    Laplace,
}

/// The `[detect]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub method: Method,
    /// Hz/√s
    pub gamma: Option<f64>,
    pub noise: Option<f64>,
    /// E|a|²
    pub amplitude_variance: Option<f64>,
    /// The probability of a tone before the data.
    pub prior: Option<f64>,
    pub seed: Option<u64>,
    pub paths: Option<usize>,
    pub knots: Option<usize>,
    /// Take the fewest knots that keep this share of the path's entropy.
    pub entropy: Option<f64>,
    /// Of each chain.
    pub iterations: Option<usize>,
    pub chains: Option<usize>,
    /// Of the HMM.
    pub blocks: Option<usize>,
}

impl Options {
    pub fn check(&self) -> Result<()> {
        let counts = [
            ("paths", self.paths, 16, 10_000_000),
            ("knots", self.knots, 1, 10_000),
            ("iterations", self.iterations, 200, 20_000_000),
            ("chains", self.chains, 1, 64),
            ("blocks", self.blocks, 1, 1_000_000),
        ];
        for (key, count, least, most) in counts {
            require_within(format_args!("detect.{key}"), count.unwrap_or(least), least..=most)?;
        }
        require_within("detect.gamma", self.gamma.unwrap_or(0.0), 0.0..=1e30)?;
        require_within("detect.prior", self.prior.unwrap_or(0.5), 1e-300..=1.0 - 1e-15)?;
        require_within("detect.entropy", self.entropy.unwrap_or(0.9), 0.0..=1.0)?;
        require_positive("detect.noise", self.noise.unwrap_or(1.0))
            .and(require_positive("detect.amplitude_variance", self.amplitude_variance.unwrap_or(1.0)))
    }
}

/// A method's verdict. Frequencies are in cycles a sample of the problem.
#[derive(Default)]
struct Found {
    log_bayes_factor: f64,
    /// What an ROC curve thresholds, if that is not the Bayes factor.
    statistic: Option<f64>,
    /// The standard error of the logarithm.
    error: Option<f64>,
    /// Its curves are at the problem's samples, and not yet in hertz.
    answer: Answer,
}

/// Beyond this many cycles of phase wander, paths from the prior seldom come near a real one.
const DIRECT_REACH: f64 = 0.6;

pub fn run(task: &Task, mut method: Method) -> Result<Answer> {
    let (problem, options) = (Problem::new(task)?, task.detect);
    let seed = options.seed.unwrap_or(task.options.seed);
    let mut direct = None;
    if method == Method::Auto {
        direct = (problem.wander() < DIRECT_REACH).then(|| direct::estimate(&problem, options.paths, seed));
        // A strong tone leaves one path far ahead of the rest, but then the answer is plain anyway.
        let is_sound =
            |found: &Found| found.error < Some(0.5) || problem.wander() < 0.25 || found.log_bayes_factor > 20.0;
        direct = direct.filter(is_sound);
        method = if direct.is_some() { Method::Direct } else { Method::Sequential };
    }
    let Found { log_bayes_factor, statistic, error, mut answer } = match method {
        Method::Auto | Method::Direct => direct.unwrap_or_else(|| direct::estimate(&problem, options.paths, seed)),
        Method::Sequential => direct::sequential(&problem)?,
        Method::Mcmc | Method::Laplace => mcmc::sample(&problem, options, seed, method == Method::Laplace),
        Method::Hmm => hmm::decode(&problem, options.blocks),
    };
    answer.times.iter_mut().for_each(|time| *time = problem.start + *time * problem.step);
    let curves = std::iter::once(&mut answer.values).chain(answer.others.iter_mut().map(|(_, values)| values));
    curves.flatten().for_each(|frequency| *frequency = problem.centre + *frequency / problem.step);
    answer.sds.iter_mut().for_each(|sd| *sd /= problem.step);
    let prior = options.prior.unwrap_or(0.5);
    let frequency = crate::signal::statistics::mean(answer.values.iter().copied());
    let mut verdict = Answer::default()
        .with("log_bayes_factor", log_bayes_factor)
        .with("probability", 1.0 / (1.0 + (1.0 - prior) / prior * (-log_bayes_factor).exp()))
        .with("monte_carlo_error", error)
        .with("frequency_hz", frequency)
        .with("statistic", statistic.unwrap_or(log_bayes_factor))
        .with("detector", method)
        .with("gamma", problem.gamma / problem.step.powf(1.5))
        .with("noise", problem.noise)
        .report;
    verdict.append(&mut answer.report);
    if !log_bayes_factor.is_finite() {
        return Err(crate::Error::input(
            &task.recording.name,
            "gives no finite Bayes factor; check that detect.noise suits its scale",
        ));
    }
    Ok(Answer { report: verdict, ..answer })
}

/// The detector that is told the phase's path: what no real one can beat.
pub fn omniscient(task: &Task, draw: &Draw) -> Result<Answer> {
    let (series, super::scenario::Prior::Liu { noise, .. }) = (task.series(), task.prior) else {
        return Ok(Answer::default());
    };
    let sum: Complex =
        series.values.iter().zip(&draw.phase).map(|(y, phase)| y * Complex::cis(-std::f64::consts::TAU * phase)).sum();
    Ok(Answer::default().with("statistic", sum.norm_sqr() / (noise * series.len() as f64)))
}
