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

use super::scenario::Draw;
use super::{Answer, Task};
use crate::Result;
pub use crate::config::evaluation::{DetectOptions as Options, Detector as Method};
use crate::dsp::Complex;
use problem::Problem;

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
    let frequency = crate::data::statistics::mean(answer.values.iter().copied());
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
