//! Simulated signals with their truths.

mod inspiral;

use serde::de::DeserializeOwned;

use super::random::Random;
use crate::{Error, Recording, Result};

/// A signal and its truth. An estimator is given the recording alone.
pub struct Draw {
    pub recording: Recording,
    /// The fundamental at each sample, in hertz.
    #[allow(dead_code)]
    pub truth: Vec<f64>,
}

/// The section `name` of a config as `T`, with errors that name the key.
pub fn section<T: DeserializeOwned>(name: &str, table: &toml::Table) -> Result<T> {
    serde_path_to_error::deserialize(toml::Value::Table(table.clone())).map_err(|error| {
        let key = format!("{name}.{}", error.path());
        Error::setting(key.trim_matches('.'), error.inner().message())
    })
}

pub fn simulate(name: &str, _: &toml::Table, seed: u64) -> Result<Draw> {
    match name {
        "inspiral" => Ok(inspiral::draw(&mut Random::new(seed, 0))),
        _ => Err(Error::setting("data.scenario", "is not known")),
    }
}
