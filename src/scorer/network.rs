//! The scorer's layers, and its forward pass in single precision.
//!
//! trainer/src/definition.rs is the same network as a burn program, which this is tested against.

use std::ops::Range;

use pulp::Arch;

use super::grid::{FEATURES, GATHERED, Grid};
use super::layer::{HERE, Layer, higher, rectify, square};
use super::sheet::Sheet;
use super::view::PLANES;

/// The numbers for each place between the blocks.
pub const TRUNK: usize = 24;
/// Those inside a block.
const HIDDEN: usize = 16;
/// The frames and the places between the taps of each block.
const SPACINGS: [[isize; 2]; 5] = [[1, 1], [2, 2], [4, 3], [8, 1], [16, 0]];
/// How many frames on each side can change a frame's scores.
pub const REACH: usize = 32 + super::spectra::FLOOR_REACH;

/// Of a place's scores: the logit that the main source is here, in a softmax over the places and silence.
pub const MAIN: usize = 0;
/// Of a place's scores: the logit that some source is here.
pub const ANY: usize = 1;
/// Of a frame's scores: the logit of silence.
pub const SILENCE: usize = 0;
/// Of a frame's scores: by how many octaves the window seems too long for the source.
pub const HASTE: usize = 1;

/// x ← x + merge(relu(look(x) + context(max of x over the places))).
#[derive(Clone)]
pub struct Block {
    pub look: Layer,
    pub context: Layer,
    pub merge: Layer,
}

#[derive(Clone)]
pub struct Network {
    /// From the planes to the features of each bin.
    pub front: [Layer; 2],
    /// From what a place gathers at its multiples to the trunk.
    pub comb: [Layer; 2],
    pub blocks: Vec<Block>,
    pub place_head: Layer,
    pub frame_head: [Layer; 2],
}

/// What one block computed.
#[allow(dead_code, reason = "the trainer reads them")]
pub struct BlockPass {
    pub input: Sheet,
    pub summary: Sheet,
    pub hidden: Sheet,
}

/// Every layer's output.
#[allow(dead_code, reason = "the trainer reads them")]
pub struct Pass {
    pub front: Sheet,
    pub features: Sheet,
    pub comb: Sheet,
    pub blocks: Vec<BlockPass>,
    /// The last trunk, its summary, and the frame head's hidden layer.
    pub top: BlockPass,
    /// Of shape `[frames, places, 8]`: see [`MAIN`] and [`ANY`].
    pub place_scores: Sheet,
    /// Of shape `[1, frames, 8]`: see [`SILENCE`] and [`HASTE`].
    pub frame_scores: Sheet,
}

impl Network {
    pub fn zeros() -> Self {
        let block = |[frames, places]: [isize; 2]| Block {
            look: Layer::zeros(&square(frames, places), TRUNK, HIDDEN),
            context: Layer::zeros(HERE, TRUNK, HIDDEN),
            merge: Layer::zeros(HERE, HIDDEN, TRUNK),
        };
        Self {
            front: [Layer::zeros(&square(1, 1), PLANES, 16), Layer::zeros(&square(0, 2), 16, FEATURES)],
            comb: [Layer::zeros(HERE, GATHERED, 48), Layer::zeros(HERE, 48, TRUNK)],
            blocks: SPACINGS.map(block).into(),
            place_head: Layer::zeros(HERE, TRUNK, 8),
            frame_head: [Layer::zeros(HERE, TRUNK, 24), Layer::zeros(HERE, 24, 8)],
        }
    }

    /// In the order of the weights' file.
    pub fn layers(&mut self) -> Vec<&mut Layer> {
        let blocks = self.blocks.iter_mut().flat_map(|block| [&mut block.look, &mut block.context, &mut block.merge]);
        let heads = std::iter::once(&mut self.place_head).chain(&mut self.frame_head);
        self.front.iter_mut().chain(&mut self.comb).chain(blocks).chain(heads).collect()
    }

    /// Writes the comb's first layer at one frame into `out`, from that frame's `features`. `gathered` is work space.
    fn comb_frame(&self, grid: &Grid, features: &[f32], gathered: &mut Sheet, out: &mut [f32]) {
        Arch::new().dispatch(
            #[inline(always)]
            || grid.gather(features, gathered.frame_mut(0)),
        );
        self.comb[0].add_to(gathered, 0, out);
        rectify(out);
    }

    /// Writes the trunk of some `frames` of `planes` into `trunk`, from its frame `first` on. It keeps one frame of each layer at a time.
    pub fn embed(&self, planes: &Sheet, frames: Range<usize>, grid: &Grid, trunk: &mut Sheet, first: usize) {
        let [mut front, mut features] =
            self.front.each_ref().map(|layer| Sheet::zeros(1, planes.places, layer.outputs()));
        let [mut gathered, mut comb] =
            [GATHERED, self.comb[0].outputs()].map(|width| Sheet::zeros(1, trunk.places, width));
        for (frame, own) in frames.zip(first..) {
            [&mut front, &mut features, &mut comb].into_iter().for_each(|sheet| sheet.frame_mut(0).fill(0.0));
            self.front[0].add_to(planes, frame, front.frame_mut(0));
            rectify(front.frame_mut(0));
            self.front[1].add_to(&front, 0, features.frame_mut(0));
            self.comb_frame(grid, features.frame(0), &mut gathered, comb.frame_mut(0));
            self.comb[1].add_to(&comb, 0, trunk.frame_mut(own));
        }
    }

    /// The scores of the places and of the frames, as in a [`Pass`], from the trunk that [`Self::embed`] wrote.
    pub fn scores(&self, mut trunk: Sheet) -> [Sheet; 2] {
        let mut hidden = Sheet::zeros(trunk.frames, trunk.places, HIDDEN);
        for block in &self.blocks {
            block.look_at(&trunk, &summary(&trunk), &mut hidden);
            (0..trunk.frames).for_each(|frame| block.merge.add_to(&hidden, frame, trunk.frame_mut(frame)));
        }
        drop(hidden);
        [self.place_head.linear(&trunk), self.frame_head[1].linear(&self.frame_head[0].rectified(&summary(&trunk)))]
    }

    /// The same in one go, with all that the trainer needs to go back through it.
    #[allow(dead_code, reason = "the trainer calls it")]
    pub fn forward(&self, planes: &Sheet, grid: &Grid) -> Pass {
        let front = self.front[0].rectified(planes);
        let features = self.front[1].linear(&front);
        let mut comb = Sheet::zeros(planes.frames, grid.cells.len(), self.comb[0].outputs());
        let mut gathered = Sheet::zeros(1, comb.places, GATHERED);
        (0..planes.frames)
            .for_each(|frame| self.comb_frame(grid, features.frame(frame), &mut gathered, comb.frame_mut(frame)));
        let (mut trunk, mut blocks) = (self.comb[1].linear(&comb), Vec::new());
        for block in &self.blocks {
            let (input, summary) = (trunk.clone(), summary(&trunk));
            let mut hidden = Sheet::zeros(input.frames, input.places, HIDDEN);
            block.look_at(&input, &summary, &mut hidden);
            (0..input.frames).for_each(|frame| block.merge.add_to(&hidden, frame, trunk.frame_mut(frame)));
            blocks.push(BlockPass { input, summary, hidden });
        }
        let (place_scores, summary) = (self.place_head.linear(&trunk), summary(&trunk));
        let hidden = self.frame_head[0].rectified(&summary);
        let frame_scores = self.frame_head[1].linear(&hidden);
        let top = BlockPass { input: trunk, summary, hidden };
        Pass { front, features, comb, blocks, top, place_scores, frame_scores }
    }
}

impl Block {
    /// Writes the block's hidden layer.
    fn look_at(&self, input: &Sheet, summary: &Sheet, hidden: &mut Sheet) {
        let context = self.context.linear(summary);
        for (frame, context) in context.frame(0).as_chunks::<HIDDEN>().0.iter().enumerate() {
            hidden.frame_mut(frame).as_chunks_mut::<HIDDEN>().0.fill(*context);
            self.look.add_to(input, frame, hidden.frame_mut(frame));
            rectify(hidden.frame_mut(frame));
        }
    }
}

/// The highest of each number over a frame's places, of shape `[1, frames, TRUNK]`. It tells a place what it competes with.
fn summary(trunk: &Sheet) -> Sheet {
    let mut summary = Sheet::zeros(1, trunk.frames, TRUNK);
    for (frame, out) in summary.frame_mut(0).as_chunks_mut::<TRUNK>().0.iter_mut().enumerate() {
        let places = trunk.frame(frame).as_chunks::<TRUNK>().0.iter();
        *out = places.fold([f32::MIN; TRUNK], |most, place| std::array::from_fn(|k| higher(most[k], place[k])));
    }
    summary
}
