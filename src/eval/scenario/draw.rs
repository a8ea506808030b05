//! What a scenario is, and what it gives.

use serde::de::DeserializeOwned;

use crate::data::recording::check_rate;
use crate::error::require_within;
use crate::eval::prior::Prior;
use crate::eval::random::Random;
use crate::{Label, Recording, Result};

/// A signal and its truth.
#[derive(Clone, Debug)]
pub struct Draw {
    pub recording: Recording,
    pub microphones: Vec<Recording>,
    /// What further sensors record beside it, which `simulate` writes too.
    pub other_channels: Vec<Vec<f64>>,
    pub prior: Prior,
    /// The fundamental at each sample, in hertz; empty if it is not known or there is no tone.
    pub truth: Vec<f64>,
    /// The phase in cycles that a tone has, or would have had, where a detector may be shown it.
    pub phase: Vec<f64>,
    /// Before the Doppler shift.
    pub source_frequency: f64,
    /// Its calls, if it has several sources.
    pub labels: Vec<Label>,
}

impl Draw {
    pub fn new(recording: Recording, truth: Vec<f64>) -> Self {
        Self {
            recording,
            microphones: Vec::new(),
            other_channels: Vec::new(),
            prior: Prior::None,
            truth,
            phase: Vec::new(),
            source_frequency: f64::NAN,
            labels: Vec::new(),
        }
    }
}

/// A scenario is its `[scenario]` options, and a way to draw from them.
pub trait Scenario: DeserializeOwned {
    fn draw(&self, random: &mut Random) -> Result<Draw>;
}

/// Checks a scenario's length and rate, and its options that cannot be negative.
pub fn check_size(samples: usize, rate: f64, sizes: &[(&str, f64)]) -> Result<()> {
    require_within("scenario.samples", samples, Recording::SHORTEST..=50_000_000)?;
    check_rate("scenario.rate", rate)?;
    sizes.iter().try_for_each(|(key, value)| require_within(format_args!("scenario.{key}"), *value, 0.0..=1e12))
}
