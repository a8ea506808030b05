//! An optimum of the likelihood that a fit met.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// An optimum of the likelihood that a fit met.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LocalOptimum {
    /// The negative log-likelihood there.
    pub nll: f64,
    /// The value of each parameter, by its name.
    pub parameters: BTreeMap<String, f64>,
    /// The lowest and the highest frequency of the first tone's track.
    pub range_hz: [f64; 2],
    /// Whether it is the model's. A better one is not if it leaves the band, or the config's starts do not lead to it.
    pub chosen: bool,
}
