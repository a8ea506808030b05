//! What the search learns of a tone. It only steers the search for the path.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;

/// How the frequency moves from one frame to the next.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moves {
    /// The size of a usual step, in the scorer's places.
    pub step: f64,
    /// The probability of a leap to anywhere.
    pub leap: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameModel {
    /// The windows to read with, in seconds. With none, each recording chooses its own.
    pub windows: Vec<f64>,
    /// Their mean where the tone sounded.
    pub window: f64,
    pub moves: Moves,
    /// The part of the band that those windows looked at, in hertz, if it was not the whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<[f64; 2]>,
}

impl FrameModel {
    pub fn check(&self) -> Result<()> {
        let holds = self.windows.len() <= 8
            && self.windows.iter().chain([&self.window]).all(|window| (1e-15..1e15).contains(window))
            && self.part.is_none_or(|[low, high]| low < high && (high - low).is_finite())
            && (1e-3..1e3).contains(&self.moves.step)
            && (1e-9..1.0).contains(&self.moves.leap);
        require(holds, "model.frames", "has a window, a band, a step or a probability that is out of range")
    }
}
