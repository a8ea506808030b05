//! From samples to the contours of every source, each heard at its own pace.
//!
//! The trainer compiles this module too, so it uses nothing else of the crate. Time is counted in samples.

pub mod choice;
pub mod ear;
pub mod fusion;
pub mod gate;
pub mod ladder;
pub mod layer;
pub mod linker;
pub mod perceptron;
pub mod rung;
pub mod scorer;
pub mod sheet;
pub mod signal;
pub mod simd;
pub mod transform;
pub mod weights;

use self::ear::Ear;
use self::fusion::Fusion;
use self::linker::pending::Pending;
use self::linker::sound::Sound;
use self::rung::{Rung, Work};
use self::scorer::lines::Line;
use self::signal::{Signal, Target};
use self::weights::Weights;

/// Takes samples as they come, and gives each sound once it is settled. How they are cut into pieces changes nothing.
#[derive(Clone)]
pub struct Listener<'a> {
    weights: &'a Weights,
    ear: Ear,
    fusion: Fusion,
    pending: Pending,
}

impl<'a> Listener<'a> {
    /// For signals with the channels of this one. It looks wherever a source is at least so `likely`.
    pub fn new(weights: &'a Weights, signal: &Signal, target: &Target, likely: f32) -> Self {
        let ear = Ear::new(signal, target, likely);
        let windows: Vec<usize> = ear.rungs().map(|rung| rung.grid.length).collect();
        Self { weights, fusion: Fusion::new(&windows), pending: Pending::new(windows), ear }
    }

    /// From now on it reads each frame without waiting for all that would bear on it. Its lines then depend on where
    /// the pieces are cut, but few are outstanding.
    pub fn hurry(&mut self) {
        self.ear.is_hurried = true;
    }

    /// The lines that are new, now that the `signal` has grown or has ended, and the sample before which each rung has given all.
    pub fn lines(&mut self, signal: &Signal, has_ended: bool) -> (Vec<Line>, Vec<usize>) {
        let readings = self.ear.hear(&self.weights.gate, &self.weights.scorer, signal, has_ended);
        self.fusion.take(readings, &self.ear.rungs().map(|rung| rung.heard()).collect::<Vec<_>>())
    }

    /// The sounds that are settled, now that the `signal` has grown or has ended.
    pub fn listen(&mut self, signal: &Signal, has_ended: bool) -> Vec<Sound> {
        let (lines, known) = self.lines(signal, has_ended);
        self.pending.settle(self.weights, lines, &known, signal, has_ended)
    }

    /// The earliest sample that it, or a sound that it is still to give, may need.
    pub fn needs(&self) -> usize {
        self.ear.rungs().map(|rung| rung.needs()).fold(self.pending.earliest(), usize::min)
    }

    /// What the scorer has done, with all windows.
    pub fn work(&self) -> Work {
        let add = |sum: Work, rung: &Rung| Work {
            places: sum.places + rung.work.places,
            multiply_adds: sum.multiply_adds + rung.work.multiply_adds,
        };
        self.ear.rungs().fold(Work::default(), add)
    }
}
