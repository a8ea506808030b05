//! The other paths that a user may have meant: other sources, and other multiples of the same one.

use super::chain::{Aim, follow};
use super::field::Field;
use super::frames::Frames;
use super::harmonics;
use super::path::Path;
use crate::dsp::order::Order;
use crate::fitted::frame_model::Moves;

const MOST_RIVALS: usize = 2;
/// A rival is listed if it sounds for this share of the chosen tone's time, or has these odds against it.
const LEAST_DURATION: f64 = 0.3;
pub const LEAST_ODDS: f64 = 0.05;

#[derive(Clone, Debug)]
pub struct Rival {
    pub path: Path,
    pub orders: Vec<Order>,
    /// Its evidence as a share of the chosen tone's.
    pub share: f64,
    /// Its odds against the chosen tone.
    pub odds: f64,
}

impl Rival {
    pub fn new(field: &Field, path: Path, share: f64, odds: f64) -> Self {
        let orders = field.orders.clone().unwrap_or_else(|| harmonics::sounding(field, &path));
        Self { path, orders, share, odds }
    }
}

impl Frames {
    /// Takes away the lines on `path`.
    fn remove(&mut self, path: &Path) {
        for index in 0..self.frames.len() {
            let point = path.at(self.times[index]);
            let mut lines = std::mem::take(&mut self.frames[index].lines);
            lines.retain(|line| !point.sounds() || !self.are_one_line(line.hertz, point.hertz));
            self.frames[index].lines = lines;
        }
    }

    /// The sum over the frames of the probability that the main source sounds on `path`.
    fn main_along(&self, path: &Path) -> f64 {
        let of_frame = |(frame, point): (&super::frames::Frame, &super::path::Point)| {
            let near = frame.lines.iter().filter(|line| self.are_one_line(line.hertz, point.hertz));
            frame.presence * near.map(|line| line.main).sum::<f64>()
        };
        self.frames.iter().zip(&path.points).map(of_frame).sum()
    }
}

/// The best paths through the lines that `chosen` leaves.
pub fn find(field: &Field, frames: &Frames, moves: &Moves, chosen: &Path) -> Vec<Rival> {
    let mut left = frames.clone();
    let mut rivals = Vec::new();
    let own = frames.main_along(chosen);
    left.remove(chosen);
    for frame in &mut left.frames {
        frame.lines.iter_mut().for_each(|line| line.any = line.any.max(frame.presence * line.main));
    }
    for _ in 0..MOST_RIVALS {
        let path = follow(&left, moves, Aim::Any, |_| true);
        let odds = left.main_along(&path) / own.max(f64::MIN_POSITIVE);
        let is_heard = path.points.iter().any(|point| point.sounds());
        if !is_heard || (path.duty() < LEAST_DURATION * chosen.duty() && odds < LEAST_ODDS) {
            break;
        }
        left.remove(&path);
        let share = path.evidence() / chosen.evidence().max(1.0);
        rivals.push(Rival::new(field, path, share, odds));
    }
    rivals
}
