//! Is a wandering tone there? The model is Liu et al.'s: `a·exp(2πiφ) + noise`, where a is complex Gaussian and the
//! frequency is a Wiener process, whose mean is uniform over the band. Each order and channel has its own a.

mod belief;
mod direct;
mod false_alarm;
mod hmm;
pub mod injection;
mod level;
mod mcmc;
mod narrowing;
pub mod path;
mod problem;
pub mod reading;
mod sequential;
#[cfg(test)]
mod tests;
mod whitening;

use rayon::prelude::*;
use serde::Serialize;

use self::false_alarm::Null;
use self::problem::{DIRECT_REACH, Found, Heard, Problem};
use super::prior::Prior;
use super::scenario::draw::Draw;
use super::task::{Answer, Task};
pub use crate::config::evaluation::{DetectOptions as Options, Detector as Method};
use crate::data::statistics::{argmax, extent, log_sum_exp, mean};
use crate::dsp::Complex;
use crate::{Error, Result};

/// The most candidates of `detect`, unless `detect.candidates` says otherwise.
pub const USUAL_CANDIDATES: usize = 10;
/// Paths from the prior are a little more telling than the filter. For several values of γ they are too slow beyond so many samples.
const MOST_DIRECT: usize = 4096;

/// One tone that may be there.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The mean of its fundamental.
    pub frequency_hz: f64,
    /// The evidence for a tone against noise alone, in nats, once the candidates before it are taken out.
    pub log_bayes_factor: f64,
    /// How often the recording's own noise does as well, when it is shuffled.
    pub false_alarm: f64,
    /// How fast its frequency wanders, in Hz/√s.
    pub gamma: f64,
}

/// What a method has made of a problem.
struct Verdict {
    /// The one that `auto` chose.
    method: Method,
    found: Found,
    /// The γ that goes with it: where that is not known, the posterior's geometric mean.
    gamma: f64,
    /// Whether the Bayes factor is wholly the filter's.
    is_filtered: bool,
}

/// The mean of the Bayes factors that `estimate` gives over the prior of γ, or at the one that is given.
/// The method and the frequency are those of the likeliest.
fn over_gammas(
    problem: &Problem,
    options: &Options,
    estimate: impl Fn(&Problem) -> (Method, Found) + Sync + Send,
) -> Verdict {
    let problems = if options.gamma.is_some() { vec![problem.clone()] } else { problem.with_each_gamma() };
    let mut each: Vec<(Method, Found)> = problems.par_iter().map(estimate).collect();
    let total = log_sum_exp(each.iter().map(|(_, found)| found.log_bayes_factor));
    let weights: Vec<f64> = each.iter().map(|(_, found)| (found.log_bayes_factor - total).exp()).collect();
    let gamma = weights.iter().zip(&problems).map(|(weight, problem)| problem.gamma.powf(*weight)).product();
    // They share their random numbers, so their errors add.
    let errors = weights.iter().zip(&each).filter_map(|(weight, (_, found))| Some(weight * found.error?));
    let error = errors.reduce(|sum, error| sum + error);
    let is_filtered = each.iter().all(|(method, _)| *method == Method::Sequential);
    let (method, likeliest) = each.swap_remove(argmax(weights));
    let found = Found { log_bayes_factor: total - (problems.len() as f64).ln(), error, ..likeliest };
    Verdict { method, found, gamma, is_filtered }
}

/// The logarithm of the filter's Bayes factor.
fn filtered(problem: &Problem, options: &Options) -> f64 {
    over_gammas(problem, options, |problem| (Method::Sequential, sequential::estimate(problem))).found.log_bayes_factor
}

/// By paths from the prior where those are quick and sound, and else by the filter.
fn by_the_better(problem: &Problem, options: &Options, seed: u64) -> (Method, Found) {
    // A strong tone leaves one path far ahead of the rest, but then the answer is plain anyway.
    let is_sound = |found: &Found| found.error < Some(0.5) || problem.wander() < 0.25 || found.log_bayes_factor > 20.0;
    let is_quick = options.gamma.is_some() || problem.len() * problem.streams.len() <= MOST_DIRECT;
    // Several values of γ share the work, and each is a small part of the answer.
    let paths = options.paths.or(options.gamma.is_none().then(|| direct::usual_paths(problem) / 2));
    let is_near = is_quick && problem.wander() < DIRECT_REACH;
    match is_near.then(|| direct::estimate(problem, paths, seed)).filter(is_sound) {
        Some(found) => (Method::Direct, found),
        None => (Method::Sequential, sequential::estimate(problem)),
    }
}

fn verdict(problem: &Problem, method: Method, options: &Options, seed: u64) -> Verdict {
    let found = match method {
        Method::Auto => return over_gammas(problem, options, |problem| by_the_better(problem, options, seed)),
        Method::Sequential => return over_gammas(problem, options, |problem| (method, sequential::estimate(problem))),
        Method::Direct => direct::estimate(problem, options.paths, seed),
        Method::Mcmc | Method::Laplace => mcmc::sample(problem, options, seed, method == Method::Laplace),
        Method::Hmm => hmm::decode(problem, options.blocks),
    };
    Verdict { method, found, gamma: problem.gamma, is_filtered: false }
}

/// The likeliest tone of a problem, in seconds and hertz.
struct Tone {
    /// Its false-alarm rate is not known yet.
    candidate: Candidate,
    answer: Answer,
    is_filtered: bool,
}

fn likeliest(problem: &Problem, name: &str, method: Method, options: &Options, seed: u64) -> Result<Tone> {
    let Verdict { method, found, gamma, is_filtered } = verdict(problem, method, options, seed);
    let Found { log_bayes_factor, statistic, error, mut answer } = found;
    if !log_bayes_factor.is_finite() {
        return Err(Error::input(name, "gives no finite Bayes factor; check that detect.noise suits its scale"));
    }
    if let (Method::Direct | Method::Sequential, [frequency]) = (method, &answer.values[..]) {
        let Answer { times, values, sds, .. } = sequential::track(&Problem { gamma, ..problem.clone() }, *frequency);
        answer = Answer { times, values, sds, ..answer };
    }
    answer.times.iter_mut().for_each(|time| *time = problem.start + *time * problem.step);
    let curves = std::iter::once(&mut answer.values).chain(answer.others.iter_mut().map(|(_, values)| values));
    curves.flatten().for_each(|frequency| *frequency = problem.centre + *frequency / problem.step);
    answer.sds.iter_mut().for_each(|sd| *sd /= problem.step);
    let frequency_hz = mean(answer.values.iter().copied());
    let candidate =
        Candidate { frequency_hz, log_bayes_factor, false_alarm: 1.0, gamma: gamma / problem.step.powf(1.5) };
    let prior = options.prior.unwrap_or(0.5);
    let mut report = Answer::default()
        .with("log_bayes_factor", log_bayes_factor)
        .with("probability", 1.0 / (1.0 + (1.0 - prior) / prior * (-log_bayes_factor).exp()))
        .with("monte_carlo_error", error)
        .with("frequency_hz", frequency_hz)
        .with("statistic", statistic.unwrap_or(log_bayes_factor))
        .with("detector", method)
        .with("gamma", candidate.gamma)
        .with("noise", problem.streams[0].noise)
        .report;
    report.append(&mut answer.report);
    Ok(Tone { candidate, answer: Answer { report, ..answer }, is_filtered })
}

/// The likeliest tone, and up to `most` candidates. Each is taken out before the next is looked for, until one is not likelier than noise.
pub fn search(
    heard: &Heard,
    method: Method,
    options: &Options,
    most: usize,
    seed: u64,
) -> Result<(Answer, Vec<Candidate>)> {
    let mut notches = options.vetoes();
    let mut problem = Problem::new(heard, options, &notches);
    let mut tone = likeliest(&problem, &heard.name, method, options, seed)?;
    let best = tone.answer.clone();
    if most == 0 {
        return Ok((best, Vec::new()));
    }
    // Every method's false alarms are those of the filter, which alone is quick enough for the shuffles.
    let mut candidates: Vec<(Candidate, f64)> = Vec::new();
    loop {
        let Candidate { frequency_hz, log_bayes_factor, .. } = tone.candidate;
        candidates
            .push((tone.candidate, if tone.is_filtered { log_bayes_factor } else { filtered(&problem, options) }));
        // One that lies in a notch already cannot be taken out.
        let is_notched = notches.iter().any(|[low, high]| (low..=high).contains(&&frequency_hz));
        if log_bayes_factor <= 0.0 || is_notched {
            break;
        }
        let [low, high] = extent(tone.answer.values.iter().copied());
        notches.extend(heard.plan.orders.iter().map(|order| [order * low, order * high]));
        problem = Problem::new(heard, options, &notches);
        if candidates.len() == most {
            break;
        }
        crate::monitor::progress(format_args!("looking for candidate {}", candidates.len() + 1));
        tone = likeliest(&problem, &heard.name, method, options, seed)?;
    }
    crate::monitor::progress(format_args!("shuffling the noise"));
    let null = Null::of(&problem, seed, |shuffled| filtered(shuffled, options));
    let rated =
        |(candidate, of_filter): &(Candidate, f64)| Candidate { false_alarm: null.rate(*of_filter), ..*candidate };
    let candidates: Vec<Candidate> = candidates.iter().map(rated).collect();
    Ok((best.with("false_alarm", candidates[0].false_alarm).with("candidates", &candidates), candidates))
}

/// Frequencies of the fundamental in the band, each with the mean power there over the noise's.
pub fn spectrum(heard: &Heard, options: &Options) -> Vec<(f64, f64)> {
    let problem = Problem::new(heard, options, &options.vetoes());
    let (frequencies, powers) = problem.periodogram(1);
    frequencies
        .map(|frequency| problem.centre + frequency / problem.step)
        .zip(powers.iter().map(|power| power / problem.streams.len() as f64))
        .collect()
}

/// With the γ and the noise that a scenario tells.
pub fn told(options: &Options, prior: &Prior) -> Options {
    let Prior::Liu { gamma, noise } = *prior else { return options.clone() };
    Options {
        gamma: options.gamma.or((!options.hide_gamma).then_some(gamma)),
        noise: options.noise.or(Some(noise)),
        ..options.clone()
    }
}

/// For an evaluation, which lists candidates only if it is asked to.
pub fn run(task: &Task, method: Method) -> Result<Answer> {
    let options = told(task.detect, task.prior);
    let heard = reading::of_recording(task.recording, task.settings, &options)?;
    Ok(search(&heard, method, &options, options.candidates.unwrap_or(0), options.seed.unwrap_or(task.options.seed))?.0)
}

/// The share of the path's entropy that so many knots keep (Liu et al., Figure 2).
pub fn knot_entropy(task: &Task) -> Result<Answer> {
    let share = path::entropy_share(task.recording.len(), task.detect.knots.unwrap_or(20));
    Ok(Answer::default().with("statistic", share))
}

/// The detector that is told the phase's path: what no real one can beat.
pub fn omniscient(task: &Task, draw: &Draw) -> Result<Answer> {
    let (series, Prior::Liu { noise, .. }) = (task.series(), task.prior) else {
        return Ok(Answer::default());
    };
    let sum: Complex =
        series.values.iter().zip(&draw.phase).map(|(y, phase)| y * Complex::cis(-std::f64::consts::TAU * phase)).sum();
    Ok(Answer::default().with("statistic", sum.norm_sqr() / (noise * series.len() as f64)))
}
