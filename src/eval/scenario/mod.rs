//! Simulated signals with their truths.

mod chirp;
mod inspiral;
mod wander;

use serde::de::DeserializeOwned;

use super::random::Random;
use crate::error::require_within;
use crate::signal::recording::check_rate;
use crate::{Error, Recording, Result};

/// A signal and its truth. An estimator is given the recording alone.
pub struct Draw {
    pub recording: Recording,
    /// The fundamental at each sample, in hertz.
    pub truth: Vec<f64>,
}

/// The section `name` of a config as `T`, with errors that name the key.
pub fn section<T: DeserializeOwned>(name: &str, table: &toml::Table) -> Result<T> {
    serde_path_to_error::deserialize(toml::Value::Table(table.clone())).map_err(|error| {
        let key = format!("{name}.{}", error.path());
        Error::setting(key.trim_matches('.'), error.inner().message())
    })
}

impl Draw {
    pub fn new(recording: Recording, truth: Vec<f64>) -> Self {
        Self { recording, truth }
    }
}

/// Checks a scenario's length and rate, and its options that cannot be negative.
fn check_size(samples: usize, rate: f64, sizes: &[(&str, f64)]) -> Result<()> {
    require_within("scenario.samples", samples, Recording::SHORTEST..=50_000_000)?;
    check_rate("scenario.rate", rate)?;
    sizes.iter().try_for_each(|(key, value)| require_within(format_args!("scenario.{key}"), *value, 0.0..=1e12))
}

pub fn simulate(name: &str, options: &toml::Table, seed: u64) -> Result<Draw> {
    let random = &mut Random::new(seed, 0);
    match name {
        "chirp" => section::<chirp::Chirp>("scenario", options)?.draw(random),
        "inspiral" => Ok(inspiral::draw(random)),
        "wander" => section::<wander::Wander>("scenario", options)?.draw(random),
        _ => Err(Error::setting("data.scenario", "is not known")),
    }
}
