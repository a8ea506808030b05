//! The scorer's layers, and its forward pass in single precision.
//!
//! trainer/src/definition.rs is the same network as a burn program, which this is tested against.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::grid::{FEATURES, GATHERED, Grid};
use super::layer::{HERE, Layer, higher, square};
use super::sheet::{Finish, Sheet};
use super::view::PLANES;

/// The numbers for each place between the blocks.
pub const TRUNK: usize = 24;
/// Those inside a block.
pub const HIDDEN: usize = 16;
/// The frames and the places between the taps of each block.
pub const SPACINGS: [[isize; 2]; 5] = [[1, 1], [2, 2], [4, 3], [8, 1], [16, 0]];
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
    pub fn comb_frame(&self, grid: &Grid, features: &[f32], gathered: &mut Sheet, out: &mut [f32]) {
        Arch::new().dispatch(Gather { grid, features, out: gathered.frame_mut(0) });
        gathered.multiply(0, &grid.live(), &self.comb[0].weights, self.comb[0].rectifying(), out);
    }

    /// The scores of the frames, of shape `[1, frames, 8]`, with their hidden layer, from the last trunk's `summary`.
    pub fn frame_scores(&self, summary: &Sheet) -> [Sheet; 2] {
        let hidden = self.frame_head[0].rectified(summary);
        [self.frame_head[1].linear(&hidden), hidden]
    }

    /// The whole network on all frames at once, with all that the trainer needs to go back through it.
    #[allow(dead_code, reason = "the trainer calls it")]
    pub fn forward(&self, planes: &Sheet, grid: &Grid) -> Pass {
        let front = self.front[0].rectified(planes);
        let features = self.front[1].linear(&front);
        let mut comb = Sheet::zeros(planes.frames, grid.cells.len(), self.comb[0].outputs());
        let mut gathered = Sheet::zeros(1, comb.places, GATHERED);
        (0..planes.frames)
            .for_each(|frame| self.comb_frame(grid, features.frame(frame), &mut gathered, comb.frame_mut(frame)));
        let mut trunk = self.comb[1].linear(&comb);
        let mut blocks = Vec::new();
        for block in &self.blocks {
            let input = trunk.clone();
            let mut hidden = Sheet::zeros(input.frames, input.places, HIDDEN);
            for frame in 0..input.frames {
                block.apply(&input, frame, &mut hidden, trunk.frame_mut(frame));
            }
            blocks.push(BlockPass { summary: summary(&input, 0..input.frames), input, hidden });
        }
        let place_scores = self.place_head.linear(&trunk);
        let summary = summary(&trunk, 0..trunk.frames);
        let [frame_scores, hidden] = self.frame_scores(&summary);
        let top = BlockPass { input: trunk, summary, hidden };
        Pass { front, features, comb, blocks, top, place_scores, frame_scores }
    }
}

impl Block {
    /// Writes one frame of the block's `hidden` layer, and of its output.
    pub fn apply(&self, input: &Sheet, frame: usize, hidden: &mut Sheet, out: &mut [f32]) {
        let mut bias: [f32; HIDDEN] = std::array::from_fn(|k| self.look.bias[k]);
        self.context.apply(
            &summary(input, frame..frame + 1),
            0,
            Finish { adds: true, ..self.context.plain() },
            &mut bias,
        );
        self.look.apply(input, frame, Finish { bias: &bias, ..self.look.rectifying() }, hidden.frame_mut(frame));
        out.copy_from_slice(input.frame(frame));
        self.merge.apply(hidden, frame, Finish { adds: true, ..self.merge.plain() }, out);
    }
}

/// [`Grid::gather`] on the processor's widest vectors.
struct Gather<'a> {
    grid: &'a Grid,
    features: &'a [f32],
    out: &'a mut [f32],
}

impl WithSimd for Gather<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.grid.gather(self.features, self.out);
    }
}

/// The highest of each number over the places of each of `frames`, of shape `[1, frames, TRUNK]`. It tells a place what it competes with.
pub fn summary(trunk: &Sheet, frames: Range<usize>) -> Sheet {
    let mut summary = Sheet::zeros(1, frames.len(), TRUNK);
    for (frame, out) in frames.zip(summary.frame_mut(0).as_chunks_mut::<TRUNK>().0) {
        let mut most = [f32::MIN; TRUNK];
        for place in trunk.frame(frame).as_chunks::<TRUNK>().0 {
            (0..TRUNK).for_each(|k| most[k] = higher(most[k], place[k]));
        }
        *out = most;
    }
    summary
}
