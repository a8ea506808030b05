//! What the search found of a tone.

use super::frames::Frames;
use super::path::Path;
use super::rivals::Rival;
use crate::data::statistics::extent;
use crate::dsp::order::Order;
use crate::fitted::frame_model::FrameModel;
use crate::fitted::stored_polar::HIGHEST_ORDER;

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

    /// The same with only those orders that are looked for unasked; `None` unless it has some of those and some others.
    pub fn without_high_orders(&self) -> Option<Self> {
        let orders: Vec<Order> = self.orders.iter().copied().filter(|order| *order <= HIGHEST_ORDER.into()).collect();
        (1..self.orders.len()).contains(&orders.len()).then(|| Self { orders, ..self.clone() })
    }
}
