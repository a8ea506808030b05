//! A polar model with what its search needs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;
use crate::model::check_band;
use crate::model::polar::Polar;

/// A polar model with what its search needs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Surveyed {
    #[serde(flatten)]
    pub model: Polar,
    /// Where each tone's fundamental is looked for; anywhere, if `None`.
    pub bands: Vec<Option<[f64; 2]>>,
    /// The shortest and the longest window, in seconds, of the spectrograms whose ridges start the smoother.
    pub windows: [f64; 2],
    /// The parameters of the first fit, by name.
    pub first_fit: BTreeMap<String, f64>,
    /// What a row cost when the model was learned. A track that costs more is searched for again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nll_per_row: Option<f64>,
}

impl Surveyed {
    pub fn check(&self) -> Result<()> {
        require(self.bands.len() == self.model.tones.len(), "model.bands", "needs one entry for each tone")?;
        self.bands.iter().flatten().try_for_each(|band| check_band("model.bands", *band))?;
        check_windows(self.windows)
    }
}

pub fn check_windows([shortest, longest]: [f64; 2]) -> Result<()> {
    require(
        shortest > 0.0 && shortest <= longest && longest < 1e15,
        "model.windows",
        "must be two lengths in seconds, the shorter first",
    )
}
