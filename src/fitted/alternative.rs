//! A candidate tone that a fit did not choose.

use serde::{Deserialize, Serialize};

/// A candidate tone that a fit did not choose.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alternative {
    /// The lowest and the highest frequency of its fundamental.
    pub range_hz: [f64; 2],
    /// The multiples of that which sound.
    pub orders: Vec<f64>,
    /// Its evidence over the chosen tone's, where each is the logarithm of a Bayes factor against the background.
    pub evidence_ratio: f64,
    /// The probability that it is the right one where the two differ. It is 0 for one that was ruled out, such as a steady line.
    pub probability: f64,
    /// What to add to the command line to choose it.
    pub flags: String,
}
