//! The trial fundamentals of one window, which are called places.
//!
//! Frequency is counted in cells: cycles in a window. Place 0 is at zero, and negative places are negative frequencies.

use std::ops::Range;

use crate::listener::signal::Target;

/// Neighbouring places differ by this share of their frequency, but by no less and no more than these cells.
const RATIO: f32 = 0.025;
const FINEST_STEP: f32 = 0.16;
const COARSEST_STEP: f32 = 0.5;
/// The cells between which the share holds.
const LOW_KNEE: f32 = FINEST_STEP / RATIO;
const HIGH_KNEE: f32 = COARSEST_STEP / RATIO;
/// ln(HIGH_KNEE / LOW_KNEE).
const KNEES_APART: f32 = 1.139_434;
/// In real samples a slower tone is lost in its mirror image, and its harmonics in each other.
const LOWEST_CELL: f32 = 0.6;

/// The cells from a place to the next.
pub fn step(cell: f32) -> f32 {
    (RATIO * cell.abs()).clamp(FINEST_STEP, COARSEST_STEP)
}

/// Where `cell` lies among the places.
pub fn place_of(cell: f32) -> f32 {
    let size = cell.abs();
    let place = match size {
        ..LOW_KNEE => size / FINEST_STEP,
        ..HIGH_KNEE => (1.0 + (size / LOW_KNEE).ln()) / RATIO,
        _ => (1.0 + KNEES_APART) / RATIO + (size - HIGH_KNEE) / COARSEST_STEP,
    };
    place.copysign(cell)
}

/// The inverse of [`place_of`].
pub fn cell_of(place: f32) -> f32 {
    let beyond_knee = RATIO * place.abs() - 1.0;
    let cell = match beyond_knee {
        ..0.0 => place.abs() * FINEST_STEP,
        ..KNEES_APART => LOW_KNEE * beyond_knee.exp(),
        _ => HIGH_KNEE * (1.0 + beyond_knee - KNEES_APART),
    };
    cell.copysign(place)
}

/// One window in one band.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The samples in the window.
    pub length: usize,
    pub complex: bool,
    pub has_interference: bool,
    /// The orders that the user named, each over the lowest, and that.
    pub orders: Vec<f32>,
    pub lowest_order: f32,
    /// Those in the band, and one beyond each of its ends.
    pub places: Range<i32>,
}

impl Grid {
    /// `None` if the band is too slow for such a window.
    pub fn new(length: usize, target: &Target, complex: bool, has_interference: bool) -> Option<Self> {
        let [low, high] = target.band.map(|end| (end * length as f64) as f32);
        let low = if complex { low } else { low.max(LOWEST_CELL) };
        let places = place_of(low).floor() as i32..place_of(high).ceil() as i32 + 1;
        (complex || high > 2.0 * LOWEST_CELL).then(|| Self {
            length,
            complex,
            has_interference,
            orders: target.orders.clone(),
            lowest_order: target.lowest_order,
            places,
        })
    }

    /// The bins that the samples hold. A bin is half a cell.
    pub fn held_bins(&self) -> Range<i32> {
        let length = self.length as i32;
        if self.complex { -length..length } else { 0..length }
    }
}
