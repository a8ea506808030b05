//! The sections of a config that say what to learn and how.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::{require, require_positive, require_within};
use crate::filter::rule::Method;
use crate::model::gp_sde::Damping;
use crate::model::link::Link;
use crate::model::matern::Smoothness;
use crate::model::parameter::Givens;
use crate::model::rbpmf::{Merge, NoiseModel};
use crate::model::{Tone, check_band};

/// The most rows that `[output]` may ask for.
const MAX_ROWS: f64 = 2e7;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Settings {
    pub model: ModelSettings,
    pub filter: FilterSettings,
    pub parameters: Givens,
    pub optimizer: Optimizer,
    pub output: Output,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    #[default]
    GpSde,
    Rbpmf,
}

/// What is known of one fundamental.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ToneSettings {
    pub orders: Option<Vec<u32>>,
    /// In hertz, of the fundamental.
    pub band: Option<[f64; 2]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelSettings {
    pub kind: Kind,
    pub orders: Option<Vec<u32>>,
    pub band: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tones: Vec<ToneSettings>,
    pub smoothness: Option<Smoothness>,
    pub link: Option<Link>,
    pub damping: Option<Damping>,
    pub grid: Option<usize>,
    pub reach: Option<usize>,
    pub restart: Option<f64>,
    pub noise_model: Option<NoiseModel>,
}

impl ModelSettings {
    /// Each fundamental; `orders` and `band` stand for those that its own table leaves out.
    pub fn each_tone(&self) -> Vec<ToneSettings> {
        let tones = if self.tones.is_empty() { &[ToneSettings::default()][..] } else { &self.tones };
        let filled = |tone: &ToneSettings| ToneSettings {
            orders: tone.orders.clone().or_else(|| self.orders.clone()),
            band: tone.band.or(self.band),
        };
        tones.iter().map(filled).collect()
    }

    /// The tones of a named kind, which have the fundamental alone unless told otherwise.
    pub fn named_tones(&self) -> Vec<Tone> {
        self.each_tone().into_iter().map(|tone| Tone { orders: tone.orders.unwrap_or(vec![1]) }).collect()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FilterSettings {
    pub method: Option<AnyMethod>,
    pub smooth: Option<bool>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected marginal, ekf, cubature, gauss-hermite, cd-ekf or cd-gauss-hermite; for the rbpmf, standard, merge-first or fourier"
)]
pub enum AnyMethod {
    Gaussian(Method),
    Grid(Merge),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Optimizer {
    pub max_iterations: u64,
}

impl Default for Optimizer {
    fn default() -> Self {
        Self { max_iterations: 300 }
    }
}

/// The times of the track's rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Output {
    /// Rows a second.
    pub rate: Option<f64>,
    pub times: Option<Vec<f64>>,
    /// Seconds to predict beyond the end.
    pub extend: Option<f64>,
}

impl Output {
    pub fn check(&self) -> Result<()> {
        self.rate.map_or(Ok(()), |rate| require_positive("output.rate", rate))?;
        require_within("output.extend", self.extend.unwrap_or(0.0), 0.0..=1e12)?;
        let Some(times) = &self.times else { return Ok(()) };
        require(
            self.rate.is_none() && self.extend.is_none(),
            "output.times",
            "cannot go with output.rate or output.extend",
        )?;
        let sound = !times.is_empty() && times.is_sorted_by(|a, b| a < b) && times.iter().all(|time| time.abs() < 1e15);
        require(sound, "output.times", "must be a list of increasing times in seconds")
    }

    /// The times asked for, if they are not those of the series, which covers `span` at `step`.
    pub fn times(&self, [first, last]: [f64; 2], step: f64) -> Result<Option<Vec<f64>>> {
        if self.rate.is_none() && self.extend.is_none() {
            return Ok(self.times.clone());
        }
        let step = self.rate.map_or(step, f64::recip);
        let rows = ((last + self.extend.unwrap_or(0.0) - first) / step + 1e-6).floor() + 1.0;
        require(rows <= MAX_ROWS, "output.rate", format_args!("asks for {rows} rows, and the limit is {MAX_ROWS}"))?;
        Ok(Some((0..rows as usize).map(|row| first + step * row as f64).collect()))
    }
}

impl Settings {
    pub fn check(&self) -> Result<()> {
        Tone::check(&self.model.named_tones())?;
        self.model
            .each_tone()
            .iter()
            .filter_map(|tone| tone.band)
            .try_for_each(|band| check_band("model.band", band))?;
        require_within("optimizer.max_iterations", self.optimizer.max_iterations, 0..=100_000)?;
        self.output.check()
    }
}
