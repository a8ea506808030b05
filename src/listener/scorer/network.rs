//! The scorer's layers, and what each does to one frame.
//!
//! trainer/src/definition.rs is the same network as a burn program, which this is tested against.

use super::comb::{Comb, FEATURES, GATHERED, KIN};
use super::planes::PLANES;
use crate::listener::layer::{HERE, Layer, square};
use crate::listener::sheet::{Finish, Sheet, multiply};
use crate::listener::simd::{higher, vectorised};

/// The numbers for each place between the blocks.
pub const TRUNK: usize = 24;
/// Those inside a block.
pub const HIDDEN: usize = 16;
/// The frames and the places between the taps of each block.
pub const SPACINGS: [[isize; 2]; 5] = [[1, 1], [2, 2], [4, 4], [16, 0], [8, 1]];

/// The blocks in which a place also sees its kin, so that a source can explain away its own multiples.
pub const WITH_KIN: [bool; 5] = [false, false, true, false, true];

/// What the network says of each place.
pub const HEADS: usize = 8;
/// The logit that the main source is here, in a softmax over the places and a zero for silence.
pub const MAIN: usize = 0;
/// The logit that some source is here. The rest take it that one is.
pub const ANY: usize = 1;
/// The inverse hyperbolic sine of its slope, in cells per window.
pub const SLOPE: usize = 2;
/// The logits that it has just begun, and that it is about to end.
pub const BEGIN: usize = 3;
pub const END: usize = 4;
/// The logits that it is an echo and that it is a steady line, in a softmax with a zero for a call.
pub const ECHO: usize = 5;
pub const STEADY: usize = 6;
/// By how many octaves the window is longer than the one that suits it best.
pub const TOO_LONG: usize = 7;

/// x ← x + across(relu(along(x) + kin(x) + context(max of x over the places))), along time and then across frequency.
#[derive(Clone)]
pub struct Block {
    pub along: Layer,
    pub kin: Option<Layer>,
    pub context: Layer,
    pub across: Layer,
}

#[derive(Clone)]
pub struct Network {
    /// From the planes to the features of each bin.
    pub front: [Layer; 2],
    /// From what a place gathers at its multiples to the trunk.
    pub comb: [Layer; 2],
    pub blocks: Vec<Block>,
    pub head: Layer,
}

impl Network {
    pub fn zeros() -> Self {
        let block = |([frames, places], has_kin): ([isize; 2], bool)| Block {
            kin: has_kin.then(|| Layer::zeros(HERE, KIN.len() * TRUNK, HIDDEN)),
            along: Layer::zeros(&square(frames, 0), TRUNK, HIDDEN),
            context: Layer::zeros(HERE, TRUNK, HIDDEN),
            across: Layer::zeros(&square(0, places), HIDDEN, TRUNK),
        };
        Self {
            front: [Layer::zeros(&square(0, 1), PLANES, 16), Layer::zeros(&square(0, 2), 16, FEATURES)],
            comb: [Layer::zeros(HERE, GATHERED, 32), Layer::zeros(HERE, 32, TRUNK)],
            blocks: SPACINGS.into_iter().zip(WITH_KIN).map(block).collect(),
            head: Layer::zeros(HERE, TRUNK, HEADS),
        }
    }

    /// In the order of the weights' file.
    pub fn layers(&mut self) -> Vec<&mut Layer> {
        let blocks = self.blocks.iter_mut().flat_map(|block| {
            [&mut block.along, &mut block.context, &mut block.across].into_iter().chain(&mut block.kin)
        });
        self.front.iter_mut().chain(&mut self.comb).chain(blocks).chain([&mut self.head]).collect()
    }

    /// Those that one frame of a `comb` takes.
    pub fn multiply_adds(&self, comb: &Comb) -> usize {
        let size = |layer: &Layer| layer.weights.len();
        let of_block = |block: &Block| {
            size(&block.along) + size(&block.across) + block.kin.as_ref().filter(|_| comb.has_kin).map_or(0, size)
        };
        let live: usize = comb.live.iter().map(|run| run.len()).sum();
        let of_place = live * self.comb[0].outputs()
            + size(&self.comb[1])
            + self.blocks.iter().map(of_block).sum::<usize>()
            + size(&self.head);
        comb.bin_count() * self.front.iter().map(size).sum::<usize>() + comb.places.len() * of_place
    }

    /// Writes the comb's first layer at one frame into `out`, from that frame's `features`. `gathered` is work space.
    pub fn comb_frame(&self, comb: &Comb, features: &[f32], gathered: &mut Sheet, out: &mut [f32]) {
        vectorised(
            #[inline(always)]
            || comb.gather(features, gathered.frame_mut(0)),
        );
        gathered.multiply(0, &comb.live, &self.comb[0].weights, self.comb[0].rectifying(), out);
    }
}

impl Block {
    /// Writes one `frame` of the block's `hidden` layer, and its output. `earlier` and `later` are empty where nothing was read.
    pub fn apply(
        &self,
        comb: &Comb,
        [earlier, now, later]: [&[f32]; 3],
        hidden: &mut Sheet,
        frame: usize,
        out: &mut [f32],
    ) {
        let mut bias: [f32; HIDDEN] = std::array::from_fn(|k| self.along.bias[k]);
        let finish = Finish { adds: true, ..self.context.plain() };
        multiply(&[(&summary(now), &self.context.weights)], TRUNK, HIDDEN, finish, &mut bias);
        let weights = self.along.weights.as_chunks::<{ TRUNK * HIDDEN }>().0;
        let terms = [(earlier, &weights[0][..]), (now, &weights[1]), (later, &weights[2])];
        let read = usize::from(earlier.is_empty())..3 - usize::from(later.is_empty());
        let kin = self.kin.as_ref().filter(|_| comb.has_kin);
        if let Some(layer) = kin {
            let gathered = kin_of(comb, now);
            multiply(
                &[(gathered.as_flattened(), &layer.weights)],
                KIN.len() * TRUNK,
                HIDDEN,
                Finish::default(),
                hidden.frame_mut(frame),
            );
        }
        let finish = Finish { bias: &bias, adds: kin.is_some(), ..self.along.rectifying() };
        multiply(&terms[read], TRUNK, HIDDEN, finish, hidden.frame_mut(frame));
        out.copy_from_slice(now);
        self.across.apply(hidden, frame, Finish { adds: true, ..self.across.plain() }, out);
    }
}

/// The trunk at each of each place's kin, in one `frame`. It is zero for those that are not among the places.
pub fn kin_of(comb: &Comb, frame: &[f32]) -> Vec<[f32; TRUNK]> {
    let trunk = frame.as_chunks::<TRUNK>().0;
    comb.kin.as_flattened().iter().map(|place| place.map_or([0.0; TRUNK], |place| trunk[place as usize])).collect()
}

/// The highest of each number over the places of a frame. It tells a place what it competes with.
pub fn summary(frame: &[f32]) -> [f32; TRUNK] {
    vectorised(
        #[inline(always)]
        || {
            let mut most = [f32::MIN; TRUNK];
            for place in frame.as_chunks::<TRUNK>().0 {
                (0..TRUNK).for_each(|k| most[k] = higher(most[k], place[k]));
            }
            most
        },
    )
}
