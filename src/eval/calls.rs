//! The scenarios and the detector, for programs.

use super::detect::{self, Candidate, USUAL_CANDIDATES};
use super::scenario::draw::Draw;
use super::scenario::{self};
use crate::{Config, Estimate, Label, Recording, Result, Track};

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
    /// How often the recording's own noise does as well, when it is shuffled.
    pub false_alarm: f64,
    /// From the likeliest, which the other fields are of. The last is mostly no likelier than noise.
    pub candidates: Vec<Candidate>,
    /// The path of the likeliest.
    pub track: Track,
    /// Why the answer cannot be trusted, if it cannot.
    pub warning: Option<String>,
}

/// Says whether a faint wandering tone is there, with the band, the orders and the `[detect]` options of `config`.
/// The orders and the recording's channels add their evidence.
///
/// # Errors
/// If the recording is too short or silent, or the settings do not suit it.
pub fn detect(recording: &Recording, config: &Config) -> Result<Detection> {
    let options = &config.sections.detect;
    let seed = options.seed.unwrap_or(config.sections.eval.seed);
    let searched = detect::reading::of_recording(recording, &config.settings(), options).and_then(|heard| {
        detect::search(&heard, options.method, options, options.candidates.unwrap_or(USUAL_CANDIDATES), seed)
    });
    let (answer, candidates) = searched.map_err(|error| config.blame(error))?;
    let Candidate { frequency_hz, log_bayes_factor, false_alarm, .. } = candidates[0];
    let row = |(k, hertz): (usize, &f64)| Estimate::new(*hertz, answer.sds.get(k).copied().unwrap_or(0.0));
    Ok(Detection {
        probability: answer.report["probability"].as_f64().unwrap_or(f64::NAN),
        log_bayes_factor,
        frequency_hz,
        false_alarm,
        candidates,
        track: Track::new(answer.times.clone(), vec![answer.values.iter().enumerate().map(row).collect()]),
        warning: answer.trouble,
    })
}
