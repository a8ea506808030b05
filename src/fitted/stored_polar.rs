//! A polar model as model.json holds it, with what its search needs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::frame_model::FrameModel;
use crate::Result;
use crate::dsp::order::Order;
use crate::dsp::prepare::Preparation;
use crate::error::require;
use crate::model::matern::Smoothness;
use crate::model::parameter::Parameter;
use crate::model::polar::{Form, Polar};
use crate::model::{Tone, check_band};

/// The highest order that is looked for, unless the orders are given.
pub const HIGHEST_ORDER: u32 = 16;
/// The baseband rows in a window of the search, and those of a long track.
pub const ROWS_A_WINDOW: f64 = 8.0;

/// A polar model with what its search needs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredPolar {
    #[serde(flatten)]
    pub model: Polar,
    /// Where each tone's fundamental is looked for; anywhere, if `None`.
    pub bands: Vec<Option<[f64; 2]>>,
    /// The shortest and the longest window, in seconds, that the search chose among.
    pub windows: [f64; 2],
    /// What the search learned of each tone. A model from before version 0.3 has none, and is searched for anew.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frames: Vec<FrameModel>,
    /// What the search of version 0.2 learned. It is not used, and is kept so that such a model is saved whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<Vec<serde_json::Value>>,
    /// Whether the orders were found rather than given.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub orders_found: bool,
    /// Whether a recording without a tone gets its best path all the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub assume_tone: bool,
    /// Times and frequencies that the first tone passes near. They belong to one recording, and are not stored.
    #[serde(skip)]
    pub through: Vec<[f64; 2]>,
    /// The standard deviation of the logarithm of what multiplies the frequency's driving noise along the record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agility_spread: Option<f64>,
    /// How many times further apart than usual the baseband rows of a long recording are smoothed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coarseness: Option<f64>,
    /// Other models that fit nearly as well. The interval is averaged over them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rivals: Vec<RivalModel>,
    /// The parameters of the first fit, by name.
    pub first_fit: BTreeMap<String, f64>,
    /// What a row cost when the model was learned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nll_per_row: Option<f64>,
}

/// A polar model of the same tones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RivalModel {
    pub smoothness: Smoothness,
    pub form: Form,
    pub agility_spread: f64,
    pub parameters: BTreeMap<String, f64>,
    /// Its share of the posterior.
    pub weight: f64,
}

/// The parameters of `model` with the `values` that are stored under `key`, held fixed.
pub fn held(model: &Polar, values: &BTreeMap<String, f64>, key: &str) -> Result<Vec<Parameter>> {
    let filled = |blank: Parameter| {
        let stored = Parameter { value: values.get(&blank.name).copied().unwrap_or(f64::NAN), fixed: true, ..blank };
        require(stored.check().is_ok(), format_args!("{key}.{}", stored.name), "is missing or out of range")?;
        Ok(stored)
    };
    model.blank_parameters().into_iter().map(filled).collect()
}

impl StoredPolar {
    /// Of which nothing has been learned yet.
    pub fn new(model: Polar, windows: [f64; 2]) -> Self {
        Self {
            model,
            bands: Vec::new(),
            windows,
            frames: Vec::new(),
            search: None,
            orders_found: false,
            assume_tone: false,
            through: Vec::new(),
            agility_spread: None,
            coarseness: None,
            rivals: Vec::new(),
            first_fit: BTreeMap::new(),
            nll_per_row: None,
        }
    }

    /// The parameters of the first fit, whose model is `first`.
    pub fn first_parameters(&self, first: &Polar) -> Result<Vec<Parameter>> {
        held(first, &self.first_fit, "model.first_fit")
    }

    pub fn check(&self) -> Result<()> {
        require(self.bands.len() == self.model.tones.len(), "model.bands", "needs one entry for each tone")?;
        self.bands.iter().flatten().try_for_each(|band| check_band("model.bands", *band))?;
        require(
            self.frames.is_empty() || self.frames.len() == self.bands.len(),
            "model.frames",
            "needs one entry for each tone",
        )?;
        self.frames.iter().try_for_each(FrameModel::check)?;
        let is_spread = self.agility_spread.is_none_or(|spread| (0.01..=10.0).contains(&spread));
        require(is_spread, "model.agility_spread", "must be from 0.01 to 10")?;
        let is_sound =
            |rival: &RivalModel| (0.0..=1.0).contains(&rival.weight) && (0.01..=10.0).contains(&rival.agility_spread);
        let are_sound = self.rivals.len() <= 8 && self.rivals.iter().all(is_sound);
        require(
            are_sound,
            "model.rivals",
            "must be at most 8, each with a weight from 0 to 1 and a spread from 0.01 to 10",
        )?;
        let is_coarseness = self.coarseness.is_none_or(|coarseness| (1.0..=16.0).contains(&coarseness));
        require(is_coarseness, "model.coarseness", "must be from 1 to 16")?;
        check_windows(self.windows)
    }

    /// The highest frequency that can matter, if that is known.
    pub fn top(&self) -> Option<f64> {
        let highest = |tone: &Tone| {
            tone.orders
                .iter()
                .copied()
                .chain(self.orders_found.then_some(HIGHEST_ORDER.into()))
                .max()
                .unwrap_or(Order::ONE)
        };
        top(self.bands.iter().copied().zip(self.model.tones.iter().map(highest)))
    }

    /// The window that the first tone was mostly read with, in seconds.
    pub fn window(&self) -> f64 {
        self.frames.first().map_or(self.windows[0], |frames| frames.window)
    }

    /// The time between the rows of a long track, for samples `step` apart.
    pub fn row_step(&self, preparation: &Preparation, step: f64) -> f64 {
        if preparation.baseband { self.window() / ROWS_A_WINDOW } else { preparation.rate.map_or(0.0, f64::recip) }
            .max(step)
    }
}

pub fn check_windows([shortest, longest]: [f64; 2]) -> Result<()> {
    require(
        shortest > 0.0 && shortest <= longest && longest < 1e15,
        "model.windows",
        "must be two lengths in seconds, the shorter first",
    )
}

/// The highest frequency that tones with these bands and highest orders can reach, if each has a band.
pub fn top(tones: impl Iterator<Item = (Option<[f64; 2]>, Order)>) -> Option<f64> {
    tones
        .map(|(band, order)| band.map(|[low, high]| high.max(-low) * f64::from(order)))
        .try_fold(0.0, |top: f64, highest| Some(top.max(highest?)))
}
