//! Learns how a signal's frequency wanders, and tracks it with honest error bars.
//!
//! ```
//! use chirpfit::{Config, Recording};
//!
//! // A tone that rises from 20 to 24 Hz in two seconds.
//! let phase = |t: f64| std::f64::consts::TAU * (20.0 * t + t * t);
//! let hiss = |k: i32| 0.1 * (f64::from(k * k) * 1.234).sin();
//! let recording = Recording::even((0..400).map(|k| phase(f64::from(k) / 200.0).sin() + hiss(k)).collect(), 200.0)?;
//!
//! let fit = chirpfit::fit(&recording, &Config::default())?;
//! let middle = fit.track.tone(0)[200];
//! assert!((middle.frequency_hz - 22.0).abs() < 3.0 * middle.sd_hz && middle.sd_hz < 0.05);
//! # Ok::<(), chirpfit::Error>(())
//! ```
//!
//! [`fit`] gives a [`Model`] and a [`Track`]. A model can be saved, and applied to other recordings
//! with [`Model::track`]. [`scan`] is the engine underneath, which compiles and differentiates any
//! recursion that is written on [`burn`] tensors.

mod cli;
mod config;
mod data;
mod dsp;
mod error;
mod eval;
mod experiment;
mod files;
mod filter;
mod fitted;
mod learn;
mod model;
mod optimise;
mod orders;
mod pipeline;
mod report;
pub mod scan;
mod search;

pub use burn;
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use config::Config;
pub use data::recording::Recording;
pub use error::{Error, Result};
pub use fitted::alternative::Alternative;
pub use fitted::model::{Fit, Learned, Model, Status, Validation};
pub use fitted::track::{Estimate, Track};
pub use learn::Likelihood;
pub use optimise::objective::Engine;
pub use orders::speed::Speed;
pub use orders::tacho::{Tacho, tacho};
pub use orders::{OrderAnalysis, orders};
pub use pipeline::tracker::Tracker;

/// The tracing target of progress events.
const PROGRESS: &str = "chirpfit::progress";
/// The program and its version, as results record them.
const PROGRAM: &str = concat!("chirpfit ", env!("CARGO_PKG_VERSION"));

/// Learns the model that `config` describes from `recording`, and tracks the recording with it.
///
/// # Errors
/// If the recording is too short, or the settings do not suit it. A fit that does not converge, or
/// finds no tone, is no error: see [`Model::status`].
pub fn fit(recording: &Recording, config: &Config) -> Result<Fit> {
    let mut fit = pipeline::fit::fit(recording, &config.settings()).map_err(|error| config.blame(error))?;
    fit.model.0.source.input_column = config.sections.data.input_column.clone();
    Ok(fit)
}

/// Learns one model from several recordings, whose loss is the sum of theirs.
///
/// `references` is empty, or has the true speed in each recording. The fit then learns which orders belong
/// to that shaft, and [`Model::validation`] says how well it does without it.
///
/// # Errors
/// As for [`fit`], and if the recordings are not all of one kind or there are over 256.
pub fn fit_many(recordings: &[Recording], references: &[Speed], config: &Config) -> Result<Model> {
    pipeline::many::learn_from(recordings, references, &config.settings()).map_err(|error| config.blame(error))
}

/// The negative log-likelihood and its gradient at the starting values, timed `repeat` times.
///
/// # Errors
/// As for [`fit`], and if the likelihood is not finite there.
pub fn likelihood(recording: &Recording, config: &Config, engine: Engine, repeat: usize) -> Result<Likelihood> {
    learn::likelihood(recording, &config.settings(), engine, repeat).map_err(|error| config.blame(error))
}
