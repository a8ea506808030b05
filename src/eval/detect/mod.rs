//! Is a wandering tone there? The model is Liu et al.'s: `a·exp(2πiφ) + noise`, where a is complex
//! Gaussian and the frequency is a Wiener process, whose mean is uniform over the band.

mod direct;
mod hmm;
mod mcmc;
pub mod path;
mod problem;
#[cfg(test)]
mod tests;

use self::problem::{DIRECT_REACH, Found};
use super::scenario::draw::Draw;
use super::task::{Answer, Task};
use crate::Result;
pub use crate::config::evaluation::{DetectOptions as Options, Detector as Method};
use crate::data::statistics::{argmax, log_sum_exp};
use crate::dsp::Complex;
use problem::Problem;

/// By paths from the prior or, where those would be too noisy, by the filter.
fn with_known_gamma(problem: &Problem, paths: Option<usize>, seed: u64) -> Result<(Method, Found)> {
    // A strong tone leaves one path far ahead of the rest, but then the answer is plain anyway.
    let is_sound = |found: &Found| found.error < Some(0.5) || problem.wander() < 0.25 || found.log_bayes_factor > 20.0;
    match (problem.wander() < DIRECT_REACH).then(|| direct::estimate(problem, paths, seed)).filter(is_sound) {
        Some(found) => Ok((Method::Direct, found)),
        None => Ok((Method::Sequential, direct::sequential(problem)?)),
    }
}

/// The mean of the Bayes factors over the prior of γ. `problem` is left with the posterior's geometric mean of γ,
/// and the method and the frequency are those of the likeliest.
fn over_gammas(problem: &mut Problem, paths: Option<usize>, seed: u64) -> Result<(Method, Found)> {
    let of_gamma = |own: Problem| -> Result<(f64, Method, Found)> {
        if own.wander() < DIRECT_REACH {
            let paths = paths.unwrap_or(direct::usual_paths(&own) / 2);
            Ok((own.gamma, Method::Direct, direct::estimate(&own, Some(paths), seed)))
        } else {
            Ok((own.gamma, Method::Sequential, direct::sequential(&own)?))
        }
    };
    let mut each: Vec<_> = problem.with_each_gamma().map(of_gamma).collect::<Result<_>>()?;
    let total = log_sum_exp(each.iter().map(|(.., found)| found.log_bayes_factor));
    let weighted = || each.iter().map(|(gamma, _, found)| ((found.log_bayes_factor - total).exp(), gamma, found.error));
    problem.gamma = weighted().map(|(weight, gamma, _)| weight * gamma.ln()).sum::<f64>().exp();
    // They share their random numbers, so their errors add.
    let error = weighted().map(|(weight, _, error)| weight * error.unwrap_or(0.0)).sum();
    let log_bayes_factor = total - (each.len() as f64).ln();
    let (_, method, best) = each.swap_remove(argmax(weighted().map(|(weight, ..)| weight)));
    Ok((method, Found { log_bayes_factor, error: Some(error), ..best }))
}

pub fn run(task: &Task, method: Method) -> Result<Answer> {
    let mut problem = Problem::new(task)?;
    let options = task.detect;
    let seed = options.seed.unwrap_or(task.options.seed);
    let (method, Found { log_bayes_factor, statistic, error, mut answer }) = match method {
        Method::Auto if problem.is_gamma_known => with_known_gamma(&problem, options.paths, seed)?,
        Method::Auto => over_gammas(&mut problem, options.paths, seed)?,
        Method::Direct => (method, direct::estimate(&problem, options.paths, seed)),
        Method::Sequential => (method, direct::sequential(&problem)?),
        Method::Mcmc | Method::Laplace => (method, mcmc::sample(&problem, options, seed, method == Method::Laplace)),
        Method::Hmm => (method, hmm::decode(&problem, options.blocks)),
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

/// The share of the path's entropy that so many knots keep (Liu et al., Figure 2).
pub fn knot_entropy(task: &Task) -> Result<Answer> {
    let share = path::entropy_share(task.recording.len(), task.detect.knots.unwrap_or(20));
    Ok(Answer::default().with("statistic", share))
}

/// The detector that is told the phase's path: what no real one can beat.
pub fn omniscient(task: &Task, draw: &Draw) -> Result<Answer> {
    let (series, super::prior::Prior::Liu { noise, .. }) = (task.series(), task.prior) else {
        return Ok(Answer::default());
    };
    let sum: Complex =
        series.values.iter().zip(&draw.phase).map(|(y, phase)| y * Complex::cis(-std::f64::consts::TAU * phase)).sum();
    Ok(Answer::default().with("statistic", sum.norm_sqr() / (noise * series.len() as f64)))
}
