//! What the search over frames learns of a tone. It only steers the search for the path.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::dsp::order::Order;
use crate::error::require;

/// How many sizes of step the frequency has to choose from.
pub const STEP_SIZES: usize = 8;
/// How many strengths an order has to choose from, of which the first is silence.
pub const STRENGTHS: usize = 6;

/// How the orders show in the frames of one window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// In seconds.
    pub window: f64,
    /// The steepest glide that its frames follow, as a share of the frequency in one window.
    pub glide: f64,
    /// For each order, the probability of each strength.
    pub strengths: Vec<[f64; STRENGTHS]>,
    /// For each order, the probability that a frame shows none above it.
    pub highest: Vec<f64>,
}

/// The probabilities of what happens from one frame to the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moves {
    /// Of each size of step.
    pub steps: [f64; STEP_SIZES],
    /// That the frequency jumps to anywhere, while the tone sounds and while it does not.
    pub jump: [f64; 2],
    /// That the tone stops if it sounds, and that it starts if it does not.
    pub switch: [f64; 2],
}

/// Where the tone starts, or lands after a jump.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Landing {
    pub centre_hz: f64,
    /// Of the frequency's logarithm.
    pub spread: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameModel {
    /// The orders that are looked at, from the lowest. Some may have been learned to be silent.
    pub orders: Vec<Order>,
    /// One for each window. The first sets the frames and the grid.
    pub profiles: Vec<Profile>,
    /// In cells of one over the window, at the highest order.
    pub grid_step: f64,
    /// No harmonic above this many hertz counts.
    pub top_hz: Option<f64>,
    pub moves: Moves,
    /// The power that each frame's likelihood is raised to.
    pub temper: f64,
    /// `None` for anywhere.
    pub landing: Option<Landing>,
    /// Whether steady lines are background, if a reference showed that. Otherwise each recording decides.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hides_lines: Option<bool>,
}

impl FrameModel {
    /// The window that sets the frames and the grid, in seconds.
    pub fn window(&self) -> f64 {
        self.profiles[0].window
    }

    pub fn check(&self) -> Result<()> {
        let are_shares = |shares: &[f64]| shares.iter().all(|share| (0.0..=1.0).contains(share));
        let add_up = |shares: &[f64]| are_shares(shares) && (shares.iter().sum::<f64>() - 1.0).abs() < 1e-6;
        let is_sound = |profile: &Profile| {
            (1e-15..1e15).contains(&profile.window)
                && (0.0..=0.6).contains(&profile.glide)
                && [profile.strengths.len(), profile.highest.len()] == [self.orders.len(); 2]
                && profile.strengths.iter().all(|shares| add_up(shares))
                && add_up(&profile.highest)
        };
        let Moves { steps, jump, switch } = &self.moves;
        let holds = (1..=32).contains(&self.orders.len())
            && self.orders.is_sorted_by(|a, b| a < b)
            && self.orders.iter().all(|order| (0.01..=crate::model::MAX_ORDER.into()).contains(&order.0))
            && (1..=4).contains(&self.profiles.len())
            && self.profiles.iter().all(is_sound)
            && (1e-3..=2.0).contains(&self.temper)
            && (0.1..=2.0).contains(&self.grid_step)
            && self.top_hz.is_none_or(|top| top > 0.0)
            && add_up(steps)
            && jump.iter().chain(switch).all(|share| (1e-13..1.0).contains(share))
            && self.landing.is_none_or(|landing| landing.centre_hz.abs() < 1e15 && landing.spread > 1e-3);
        require(holds, "model.search", "has an order, a window or a probability that is missing or out of range")
    }
}
