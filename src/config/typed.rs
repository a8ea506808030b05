//! The usual settings as methods, for programs. [`Config::set`] reaches all the rest.

use serde::Serialize;

use super::Config;
use super::settings::Kind;
use crate::filter::rule::Method;
use crate::model::matern::Smoothness;
use crate::model::polar::Form;
use crate::{Error, Result};

/// Each of these fails if the value is out of range, or does not go with the other settings.
///
/// ```
/// use chirpfit::{Config, Kind};
///
/// let config = Config::default().with_kind(Kind::GpSde)?.with_band([14.0, 90.0])?.with_orders(&[2.0, 4.0])?;
/// assert!(config.with_band([90.0, 14.0]).is_err());
/// # Ok::<(), chirpfit::Error>(())
/// ```
#[allow(clippy::missing_errors_doc, reason = "it is said once, above")]
impl Config {
    fn with_value(self, key: &str, value: impl Serialize) -> Result<Self> {
        let value = toml::Value::try_from(value).map_err(|error| Error::setting(key, error))?;
        self.with([(key.to_owned(), value)])
    }

    /// The kind of model.
    pub fn with_kind(self, kind: Kind) -> Result<Self> {
        self.with_value("model.kind", kind)
    }

    /// Where the fundamental lies, in hertz.
    pub fn with_band(self, band: [f64; 2]) -> Result<Self> {
        self.with_value("model.band", band)
    }

    /// The multiples of the fundamental that sound, whole or not.
    pub fn with_orders(self, orders: &[f64]) -> Result<Self> {
        self.with_value("model.orders", orders)
    }

    /// Pairs of a time in seconds and a frequency in hertz that the track passes near.
    pub fn with_through(self, points: &[[f64; 2]]) -> Result<Self> {
        self.with_value("model.through", points)
    }

    /// Whether to give the best track where the answer would be that there is no tone.
    pub fn with_assumed_tone(self, is_assumed: bool) -> Result<Self> {
        self.with_value("model.assume_tone", is_assumed)
    }

    /// The smoothness of the frequency's Matérn prior.
    pub fn with_smoothness(self, smoothness: Smoothness) -> Result<Self> {
        self.with_value("model.smoothness", smoothness)
    }

    /// The form of the polar model.
    pub fn with_form(self, form: Form) -> Result<Self> {
        self.with_value("model.form", form)
    }

    /// The filter of the GP-SDE model.
    pub fn with_method(self, method: Method) -> Result<Self> {
        self.with_value("filter.method", method)
    }

    /// Where a parameter starts.
    pub fn with_start(self, parameter: &str, value: f64) -> Result<Self> {
        self.with_value(&format!("parameters.{parameter}"), value)
    }

    /// Holds a parameter at a value.
    pub fn with_fixed(self, parameter: &str, value: f64) -> Result<Self> {
        self.with_start(parameter, value)?.with_value(&format!("parameters.{parameter}.fixed"), true)
    }

    /// The most steps of L-BFGS. With 0, nothing is learned.
    pub fn with_max_iterations(self, iterations: u32) -> Result<Self> {
        self.with_value("optimizer.max_iterations", iterations)
    }

    /// The track's rows a second.
    pub fn with_row_rate(self, rate: f64) -> Result<Self> {
        self.with_value("output.rate", rate)
    }
}
