//! All that is not differentiated: particle filters, MCMC, classical methods, bounds and scenarios.

mod bounds;
mod classical;
pub mod detect;
mod kalman;
pub mod methods;
mod particle;
pub mod random;
pub mod scenario;
pub mod score;
mod search;

use std::path::PathBuf;

use serde::Deserialize;

use crate::error::{require_positive, require_within};
use crate::learn::settings::Settings;
use crate::signal::series::Series;
use crate::{Recording, Result};
use particle::resample::Resampler;
use scenario::Prior;

/// The `[eval]` section. Lengths are in samples.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub method: Option<String>,
    pub seed: u64,
    pub particles: Option<usize>,
    pub resampler: Resampler,
    /// Resample when the effective share of the particles falls below this.
    pub resample_below: Option<f64>,
    /// The regularised filter's, as a multiple of the usual rule's.
    pub bandwidth: Option<f64>,
    /// A model.json for `model-pf`.
    pub model: Option<PathBuf>,
    pub window: Option<usize>,
    pub hop: Option<usize>,
    /// The most hertz that one batch's estimate may lie from the last.
    pub max_step: Option<f64>,
    pub q: Option<f64>,
    pub b: Option<f64>,
    pub delta: Option<f64>,
    pub noise: Option<f64>,
    pub nu: Option<f64>,
    pub gain: Option<f64>,
    /// Of the low-pass filter, in hertz.
    pub cutoff: Option<f64>,
    pub degree: Option<usize>,
    pub mu: Option<f64>,
    /// The method that tracks each microphone.
    pub tracker: Option<String>,
    /// The source frequency's process noise, in Hz²/s³.
    pub agility: Option<f64>,
    /// Paths that a bound's expectations are taken over.
    pub draws: Option<usize>,
    /// The constants of Zhao's Assumption 2.
    pub z: Option<f64>,
    pub c: Option<f64>,
}

impl Options {
    pub fn check(&self) -> Result<()> {
        let counts = [
            ("particles", self.particles, 1, 1_000_000),
            ("window", self.window, 4, 65_536),
            ("hop", self.hop, 1, 1 << 30),
            ("degree", self.degree, 0, 30),
            ("draws", self.draws, 10, 1_000_000),
        ];
        for (key, count, least, most) in counts {
            require_within(format_args!("eval.{key}"), count.unwrap_or(least), least..=most)?;
        }
        for (key, value) in [
            ("max_step", self.max_step),
            ("delta", self.delta),
            ("noise", self.noise),
            ("nu", self.nu),
            ("cutoff", self.cutoff),
            ("agility", self.agility),
        ] {
            require_positive(format_args!("eval.{key}"), value.unwrap_or(1.0))?;
        }
        for (key, value) in [
            ("bandwidth", self.bandwidth),
            ("q", self.q),
            ("b", self.b),
            ("z", self.z),
            ("c", self.c),
            ("gain", self.gain.map(f64::abs)),
        ] {
            require_within(format_args!("eval.{key}"), value.unwrap_or(0.0), 0.0..=1e30)?;
        }
        require_within("eval.mu", self.mu.unwrap_or(0.1), 1e-9..=1.0)?;
        require_within("eval.resample_below", self.resample_below.unwrap_or(1.0), 0.0..=1.0)
    }
}

/// All that an estimator is given. The truth is not part of it.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub recording: &'a Recording,
    /// Every microphone's recording, where a scenario has several.
    pub microphones: &'a [Recording],
    pub prior: &'a Prior,
    pub settings: &'a Settings,
    pub options: &'a Options,
    pub detect: &'a detect::Options,
}

impl Task<'_> {
    fn series(&self) -> Series {
        self.recording.into()
    }

    fn step(&self) -> f64 {
        self.recording.clock.step()
    }

    fn orders(&self) -> Vec<u32> {
        self.settings.model.named_tones().swap_remove(0).orders
    }

    /// The band, or all that the highest order allows.
    fn band(&self) -> [f64; 2] {
        let limit = 0.5 / (self.step() * f64::from(self.orders().into_iter().max().unwrap_or(1)));
        let [low, high] = self.settings.model.each_tone()[0]
            .band
            .unwrap_or([if self.recording.quadrature.is_some() { -limit } else { 0.0 }, limit]);
        [low.clamp(-limit, 0.99 * limit), high.clamp(-0.99 * limit, limit)]
    }
}

/// What a method's curve is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Meaning {
    #[default]
    Frequency,
    /// The frequency at the source, without the Doppler shift.
    SourceFrequency,
    /// A bound on the root-mean-square error of the frequency.
    Bound,
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub meaning: Meaning,
    pub times: Vec<f64>,
    /// In hertz.
    pub values: Vec<f64>,
    /// Their standard deviations, if the method has any.
    pub sds: Vec<f64>,
    /// Further curves at the same times.
    pub others: Vec<(&'static str, Vec<f64>)>,
    pub report: serde_json::Map<String, serde_json::Value>,
    /// Why the result cannot be trusted: a collapsed filter, or chains that have not mixed.
    pub trouble: Option<String>,
}

impl Answer {
    fn curve(times: Vec<f64>, values: Vec<f64>) -> Self {
        Self { times, values, ..Self::default() }
    }

    fn with(mut self, name: &str, value: impl serde::Serialize) -> Self {
        self.report.insert(name.into(), serde_json::json!(value));
        self
    }

    pub fn status(&self) -> &'static str {
        if self.trouble.is_some() { "not-converged" } else { "converged" }
    }
}

/// ln Σ eˣ
fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if top.is_finite() { top + logs.map(|log| (log - top).exp()).sum::<f64>().ln() } else { top }
}
