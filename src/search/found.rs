//! What the search found of a tone.

use super::path::Path;
use super::rivals::Rival;
use crate::dsp::order::Order;
use crate::fitted::frame_model::FrameModel;

#[derive(Clone, Debug)]
pub struct Found {
    pub path: Path,
    /// The orders that sound.
    pub orders: Vec<Order>,
    /// The shortest and the longest window that it was heard with.
    pub windows: [f64; 2],
    /// Whether it is more than the background alone would give.
    pub is_tone: bool,
    /// Whether it was matched as a whole, so that its path is finer than a smoother could make it.
    pub is_matched: bool,
    /// A factor that all its orders share, although the band or the user did not allow the multiple.
    pub common_factor: Option<u32>,
    pub rivals: Vec<Rival>,
}

impl Found {
    pub fn new(path: Path, orders: Vec<Order>, windows: [f64; 2]) -> Self {
        let is_tone = path.is_tone();
        Self { path, orders, windows, is_tone, is_matched: false, common_factor: None, rivals: Vec::new() }
    }

    pub fn frame_model(&self) -> FrameModel {
        FrameModel { windows: self.windows.into(), window: self.path.window, earlier: Default::default() }
    }
}
