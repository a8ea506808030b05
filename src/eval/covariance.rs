//! The covariance function of the GP-SDE's signal, given its frequency (Zhao et al., Figures 2 and 3).

use std::f64::consts::TAU;

use super::prior::Prior;
use super::prior::gp_sde::GpSdeDraws;
use super::scenario::draw::Draw;
use super::task::{Answer, Chart, Task};
use crate::Result;

/// Each line of the chart holds one time fixed, at these shares of the record.
const FIXED_AT: [f64; 3] = [0.2, 0.5, 0.8];

/// Cov[X(s), X(t)] = Var X(min(s, t)) · e^(−λ|t − s|) · cos(2π ∫ₛᵗ f), for sample `fixed` and every sample.
///
/// The paper takes Figure 3 from Monte Carlo. Given f the phasor is linear, so it has this closed form too.
fn with_each(model: &GpSdeDraws, frequencies: &[f64], fixed: usize) -> Vec<f64> {
    let GpSdeDraws { rate, lambda, b, delta, .. } = *model;
    let variance = |time: f64| {
        let gained = if lambda > 0.0 { -(-2.0 * lambda * time).exp_m1() / (2.0 * lambda) } else { time };
        delta * (-2.0 * lambda * time).exp() + b * b * gained
    };
    let mut cycles = vec![0.0];
    frequencies.iter().for_each(|hertz| cycles.push(cycles[cycles.len() - 1] + hertz / rate));
    let with = |other: usize| {
        let decay = (-lambda * other.abs_diff(fixed) as f64 / rate).exp();
        variance((other.min(fixed) + 1) as f64 / rate) * decay * (TAU * (cycles[other] - cycles[fixed])).cos()
    };
    (0..frequencies.len()).map(with).collect()
}

pub fn given_frequency(task: &Task, draw: &Draw) -> Result<Answer> {
    let Prior::GpSde(model) = task.prior else { return Ok(Answer::default()) };
    let times: Vec<f64> = draw.recording.times().collect();
    let line = |share: f64| {
        let fixed = (share * times.len() as f64) as usize;
        (
            format!("s = {:.3} s", times[fixed]),
            times.iter().copied().zip(with_each(model, &draw.truth, fixed)).collect(),
        )
    };
    let chart = Chart { labels: ["t (s)", "covariance of X(s) and X(t)"], lines: FIXED_AT.map(line).into() };
    Ok(Answer { chart: Some(chart), ..Answer::default() })
}

#[cfg(test)]
#[test]
fn it_is_the_covariance_of_the_scenarios_draws() {
    let options: toml::Table =
        "samples = 60\nrate = 20.0\nsigma = 1e-9\nell = 1e6\nm0 = 1.0\nb = 0.5\nlambda = 0.3\nnoise = 0.0"
            .parse()
            .unwrap();
    let draws: Vec<Draw> = (0..3000).map(|seed| super::scenario::simulate("gp-sde", &options, seed).unwrap()).collect();
    let Prior::GpSde(model) = &draws[0].prior else { panic!("it has another prior") };
    for (other, ours) in with_each(model, &draws[0].truth, 30).into_iter().enumerate() {
        let products = draws.iter().map(|draw| draw.recording.samples[30] * draw.recording.samples[other]);
        assert!((crate::data::statistics::mean(products) - ours).abs() < 0.025, "{other}");
    }
}
