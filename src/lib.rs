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
//! with [`Model::track`]. [`sample`] gives the whole posterior. [`scan`] is the engine underneath, which compiles and differentiates any
//! recursion that is written on [`burn`] tensors. [`Loss`], [`optimiser`] and [`blocks`] are for building on
//! the likelihoods, and a [`Monitor`] watches and cancels long work. docs/rust.md lists the Cargo features.

// Much of the crate is there for the command line to use.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod cli;
mod config;
mod data;
mod dsp;
mod error;
mod eval;
#[cfg(feature = "cli")]
mod experiment;
mod files;
mod filter;
mod fitted;
mod labels;
mod learn;
mod listener;
mod model;
mod monitor;
mod optimise;
mod orders;
mod pipeline;
mod report;
pub mod scan;
mod search;
mod sources;
mod teach;

pub use burn;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main as run_command_line, main_as as run_command_line_as};
pub use config::Config;
pub use data::recording::Recording;
pub use error::{Error, Result};
pub use eval::calls::{Detection, Simulation, detect, simulate};
pub use eval::detect::Candidate;
pub use filter::rule::Method;
pub use fitted::alternative::Alternative;
pub use fitted::contour::{Call, Contour, ContourRow, Sources};
pub use fitted::local_optimum::LocalOptimum;
pub use fitted::model::{Fit, Learned, Model, Status, Validation};
pub use fitted::posterior::{Evidence, Marginal, Posterior};
pub use fitted::structure::Kind;
pub use fitted::track::{Estimate, Track};
pub use labels::agreement::Agreement;
pub use labels::label::Label;
pub use learn::loss::Loss;
pub use model::matern::Smoothness;
pub use model::polar::Form;
pub use model::prior::Prior;
pub use monitor::Monitor;
pub use ndarray;
pub use optimise::objective::Engine;
pub use orders::analysis::{OrderAnalysis, OrderCut};
pub use orders::bearing::Defect;
pub use orders::speed::Speed;
pub use orders::tacho::{Tacho, tacho};
pub use orders::{orders, orders_with};
pub use pipeline::doppler::{Measured, PassBy, doppler};
pub use pipeline::tracker::Tracker;
pub use teach::taught::Taught;

/// The L-BFGS driver that learns every model here, for a function of your own.
pub mod optimiser {
    pub use crate::model::parameter::{Domain, Parameter, Role};
    pub use crate::optimise::minimise::{Optimum, Stop, minimise};
}

/// Scores a method of your own beside chirpfit's, on the same draws and in the same way.
pub mod evaluation {
    pub use crate::eval::estimator::{Estimator, run, run_with};
    pub use crate::eval::score::Score;
}

/// What the filters are built from, for a [`scan::Program`] of your own. [`Smoothness`] discretises a Matérn process.
///
/// Multiply by a constant's reciprocal instead of dividing by it: burn-autodiff rounds that divisor to `f32`.
pub mod blocks {
    pub use crate::filter::belief::{Belief, Innovation};
    pub use crate::scan::algebra::{Algebra, Matrix, above, beside, block_diagonal, identity, matrix, row, scalar};
}

/// The tracing target of progress events.
const PROGRESS: &str = "chirpfit::progress";
/// The program and its version, as results record them.
const PROGRAM: &str = concat!("chirpfit ", env!("CARGO_PKG_VERSION"));

/// Follows every source in the band of `config`, however many there are, as each begins and ends.
///
/// ```
/// let two = |k: usize| [440.0, 705.0].iter().map(|hertz| (std::f64::consts::TAU * hertz * k as f64 / 8000.0).sin()).sum();
/// let recording = chirpfit::Recording::even((0..8000).map(two).collect(), 8000.0)?;
/// let sources = chirpfit::find(&recording, &"model.band = [300, 900]".parse()?)?;
/// assert_eq!(sources.contours.len(), 2);
/// # Ok::<(), chirpfit::Error>(())
/// ```
///
/// # Errors
/// If the recording is too short, or the settings do not suit it. Finding nothing is no error.
pub fn find(recording: &Recording, config: &Config) -> Result<Sources> {
    pipeline::finder::find(recording, &config.settings(), Default::default()).map_err(|error| config.blame(error))
}

/// Learns from recordings with their labels which calls are the user's, of what class, and where they put the edges.
/// What has no label is no call. The labels' times are on their recording's clock.
///
/// ```
/// use chirpfit::{Agreement, Config};
///
/// let config: Config = "model.band = [15000, 100000]\nscenario.seconds = 1".parse()?;
/// let [first, second] = [1, 2].map(|seed| chirpfit::simulate("night", seed, &config).expect("it is a scenario"));
/// let taught = chirpfit::teach(&[(&first.recording, &first.labels)], &config)?;
/// let found = taught.find(&second.recording, &Config::default())?;
/// let agreement = Agreement::of(&found.labels(), &second.labels, 1.0, &[]);
/// assert!(agreement.f1() > Some(0.9) && agreement.class_accuracy() > Some(0.9));
/// # Ok::<(), chirpfit::Error>(())
/// ```
///
/// # Errors
/// As for [`find`], and if a label lies outside its recording, or none marks anything with a contour.
pub fn teach(lessons: &[(&Recording, &[Label])], config: &Config) -> Result<Taught> {
    pipeline::teaching::teach(lessons, config).map_err(|error| config.blame(error))
}

/// Learns the model that `config` describes from `recording`, and tracks the recording with it.
///
/// # Errors
/// If the recording is too short, or the settings do not suit it. A fit that does not converge, or
/// finds no tone, is no error: see [`Model::status`].
pub fn fit(recording: &Recording, config: &Config) -> Result<Fit> {
    let seen = eval::held_out::seen(recording, config).map_err(|error| config.blame(error))?;
    let mut fit = pipeline::fit::fit(&seen, &config.settings()).map_err(|error| config.blame(error))?;
    fit.model.0.source.input_column = config.sections.data.input_column.clone();
    fit.model.0.held_out_rmse = eval::held_out::rmse(&fit.model, recording, &seen)?;
    Ok(fit)
}

/// Draws the parameters and the frequency from their posterior, under the priors and the `[sample]` section of `config`.
///
/// ```
/// let config: chirpfit::Config = "
///     model.kind = 'gp-sde'
///     parameters.ell = { prior = 'lognormal', median = 1.0, spread = 0.5 }
///     sample = { draws = 200, chains = 2, paths = 10 }"
///     .parse()?;
/// let posterior = chirpfit::sample(&chirpfit::simulate("gp-sde", 1, &config)?.recording, &config)?;
/// let ell = posterior.parameter("ell").expect("it is learned");
/// assert!(ell.lower < 1.0 && 1.0 < ell.upper && posterior.paths[0].nrows() == 10);
/// # Ok::<(), chirpfit::Error>(())
/// ```
///
/// # Errors
/// As for [`fit`], and if the recording is longer than a fit learns from. Chains that have not mixed are no error: see
/// [`Posterior::status`].
pub fn sample(recording: &Recording, config: &Config) -> Result<Posterior> {
    eval::posterior::sample(recording, config).map_err(|error| config.blame(error))
}

/// Learns one model from several recordings, whose loss is the sum of theirs.
///
/// `references` is empty, or has the true speed in each recording. The fit then learns which orders belong
/// to that shaft, and [`Model::validation`] says how well it does without it.
///
/// # Errors
/// As for [`fit`], and if the recordings are not all of one kind or there are over 256.
pub fn fit_many(
    recordings: &[impl std::borrow::Borrow<Recording>],
    references: &[Speed],
    config: &Config,
) -> Result<Model> {
    config.sections.score.refuse_held_out()?;
    let recordings: Vec<&Recording> = recordings.iter().map(|recording| recording.borrow()).collect();
    pipeline::many::learn_from(&recordings, references, &config.settings()).map_err(|error| config.blame(error))
}

/// The examples on the manual's page run with the tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
