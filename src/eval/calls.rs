//! The scenarios and the detector, for programs.

use super::scenario::draw::Draw;
use super::scenario::{self};
use crate::{Config, Label, Recording, Result};

/// What [`simulate`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulation {
    /// The signal of the first sensor.
    pub recording: Recording,
    /// The fundamental at each sample, in hertz; empty if there is no tone.
    pub truth_hz: Vec<f64>,
    /// What further sensors record on the same clock. The gearbox's last is its tachometer.
    pub other_channels: Vec<Vec<f64>>,
    /// The calls of the scenario `night`.
    pub labels: Vec<Label>,
}

/// One draw of a scenario in docs/evaluation.md, with the `[scenario]` options of `config`.
///
/// # Errors
/// If there is no such scenario, or an option is unknown or out of range.
pub fn simulate(name: &str, seed: u64, config: &Config) -> Result<Simulation> {
    let Draw { recording, truth, other_channels, labels, .. } =
        scenario::simulate(name, &config.sections.scenario, seed)?;
    Ok(Simulation { recording: Recording { input: None, ..recording }, truth_hz: truth, other_channels, labels })
}

/// What [`detect`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Detection {
    /// The probability that a tone is there, from `detect.prior`.
    pub probability: f64,
    /// The evidence for a tone against noise alone, in nats.
    pub log_bayes_factor: f64,
    /// The tone's mean frequency, if it is there.
    pub frequency_hz: f64,
    /// Why the answer cannot be trusted, if it cannot.
    pub warning: Option<String>,
}

/// Says whether a faint wandering tone is there, with the band and the `[detect]` options of `config`.
///
/// # Errors
/// If the recording is too short or silent, or the settings do not suit it.
pub fn detect(recording: &Recording, config: &Config) -> Result<Detection> {
    let answer = config.clone().set("eval.method=detect")?.evaluate(&Draw::new(recording.clone(), Vec::new()))?;
    let [probability, log_bayes_factor, frequency_hz] = ["probability", "log_bayes_factor", "frequency_hz"]
        .map(|name| answer.report[name].as_f64().unwrap_or(f64::NAN));
    Ok(Detection { probability, log_bayes_factor, frequency_hz, warning: answer.trouble })
}
