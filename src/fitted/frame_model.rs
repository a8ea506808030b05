//! The windows that a tone was heard with.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameModel {
    /// The shortest and the longest, in seconds. Another recording is first listened to with windows near them.
    pub windows: Vec<f64>,
    /// Their mean where the tone sounded.
    pub window: f64,
    /// What version 0.3 stored beside them. It is not used, and is kept so that such a model is saved whole.
    #[serde(flatten)]
    pub earlier: serde_json::Map<String, serde_json::Value>,
}

impl FrameModel {
    pub fn check(&self) -> Result<()> {
        let holds = self.windows.len() <= 8
            && self.windows.iter().chain([&self.window]).all(|window| (1e-15..1e15).contains(window));
        require(holds, "model.frames", "has a window that is out of range")
    }
}
