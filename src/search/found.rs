//! What the search found of a tone.

use super::frames::Frames;
use super::path::Path;
use super::rivals::Rival;
use crate::data::statistics::extent;
use crate::dsp::order::Order;
use crate::fitted::frame_model::FrameModel;

#[derive(Clone, Debug)]
pub struct Found {
    pub path: Path,
    /// The orders that sound.
    pub orders: Vec<Order>,
    pub model: FrameModel,
    /// The shortest and the longest window that the choice rested on.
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
    pub fn new(path: Path, orders: Vec<Order>, frames: &Frames, model: FrameModel) -> Self {
        let windows = extent(frames.windows.iter().copied());
        let is_tone = path.is_tone();
        Self { path, orders, model, windows, is_tone, is_matched: false, common_factor: None, rivals: Vec::new() }
    }
}
