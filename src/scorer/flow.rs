//! The scorer as a pipeline: frames go in one at a time, and their scores come out a fixed number of frames later.
//!
//! Each layer keeps only the frames that the next still looks at, so any length fits in the processor's cache.

use std::ops::Range;

use super::grid::{GATHERED, Grid};
use super::network::{HIDDEN, Network, SPACINGS, TRUNK, summary};
use super::sheet::Sheet;

/// How many frames go in after a frame before its scores come out.
pub const LAG: usize = 31;

/// Of one frame, as in a [`super::network::Pass`].
pub struct Scores<'a> {
    pub of_places: &'a [[f32; 8]],
    pub of_frame: [f32; 8],
}

pub struct Flow<'a> {
    network: &'a Network,
    grid: &'a Grid,
    /// The frames whose scores are wanted. The rest are only their context.
    wanted: Range<usize>,
    /// The input of each block, and last the output of them all.
    trunks: Vec<Sheet>,
    /// One frame of each of the other layers.
    front: Sheet,
    features: Sheet,
    gathered: Sheet,
    comb: Sheet,
    hidden: Sheet,
    place_scores: Sheet,
    steps_taken: usize,
}

impl<'a> Flow<'a> {
    /// For a run of so many `frames`.
    pub fn new(network: &'a Network, grid: &'a Grid, frames: usize, wanted: Range<usize>) -> Self {
        let places = grid.cells.len();
        let held = SPACINGS.iter().map(|[spacing, _]| 2 * spacing.unsigned_abs() + 1).chain([1]);
        Self {
            network,
            grid,
            wanted,
            trunks: held.map(|held| Sheet::ring(frames, held, places, TRUNK)).collect(),
            front: Sheet::zeros(1, grid.bins.len(), network.front[0].outputs()),
            features: Sheet::zeros(1, grid.bins.len(), network.front[1].outputs()),
            gathered: Sheet::zeros(1, places, GATHERED),
            comb: Sheet::zeros(1, places, network.comb[0].outputs()),
            hidden: Sheet::ring(frames, 1, places, HIDDEN),
            place_scores: Sheet::zeros(1, places, network.place_head.outputs()),
            steps_taken: 0,
        }
    }

    /// Takes in the run's next frame, which is `frame` of `planes`.
    pub fn push(&mut self, planes: &Sheet, frame: usize) -> Option<Scores<'_>> {
        let Network { front, comb, .. } = self.network;
        front[0].apply(planes, frame, front[0].rectifying(), self.front.frame_mut(0));
        front[1].apply(&self.front, 0, front[1].plain(), self.features.frame_mut(0));
        self.network.comb_frame(self.grid, self.features.frame(0), &mut self.gathered, self.comb.frame_mut(0));
        comb[1].apply(&self.comb, 0, comb[1].plain(), self.trunks[0].frame_mut(self.steps_taken));
        self.advance()
    }

    /// Moves every block on by a frame. After the run's last frame, [`LAG`] of these bring out the rest.
    pub fn advance(&mut self) -> Option<Scores<'_>> {
        let step = self.steps_taken;
        self.steps_taken += 1;
        let mut behind = 0;
        for (index, (block, [spacing, _])) in self.network.blocks.iter().zip(SPACINGS).enumerate() {
            behind += spacing.unsigned_abs();
            let frame = step.checked_sub(behind)?;
            let reach = LAG - behind;
            let (inputs, outputs) = self.trunks.split_at_mut(index + 1);
            if frame + reach >= self.wanted.start && frame < (self.wanted.end + reach).min(outputs[0].frames) {
                block.apply(&inputs[index], frame, &mut self.hidden, outputs[0].frame_mut(frame));
            }
        }
        let frame = Some(step - LAG).filter(|frame| self.wanted.contains(frame))?;
        let trunk = &self.trunks[SPACINGS.len()];
        let head = &self.network.place_head;
        head.apply(trunk, frame, head.plain(), self.place_scores.frame_mut(0));
        let [of_frame, _] = self.network.frame_scores(&summary(trunk, frame..frame + 1));
        let of_frame = of_frame.frame(0).as_chunks().0[0];
        Some(Scores { of_places: self.place_scores.frame(0).as_chunks().0, of_frame })
    }
}
