//! The scorer on all frames of a tile at once, with all that is needed to go back through it.

use crate::listener::scorer::comb::{Comb, GATHERED};
use crate::listener::scorer::network::{HIDDEN, Network};
use crate::listener::sheet::Sheet;

/// Every layer's output.
pub struct Pass {
    pub front: Sheet,
    pub features: Sheet,
    pub comb: Sheet,
    /// Each block's input and hidden layer.
    pub blocks: Vec<[Sheet; 2]>,
    pub trunk: Sheet,
    pub scores: Sheet,
}

pub fn forward(network: &Network, planes: &Sheet, comb: &Comb) -> Pass {
    let frames = planes.frames;
    let front = network.front[0].rectified(planes);
    let features = network.front[1].linear(&front);
    let mut combed = Sheet::zeros(frames, comb.places.len(), network.comb[0].outputs());
    let mut gathered = Sheet::zeros(1, combed.places, GATHERED);
    for frame in 0..frames {
        network.comb_frame(comb, features.frame(frame), &mut gathered, combed.frame_mut(frame));
    }
    let mut trunk = network.comb[1].linear(&combed);
    let mut blocks = Vec::new();
    for block in &network.blocks {
        let mut output = Sheet::zeros(frames, trunk.places, trunk.width);
        let mut hidden = Sheet::zeros(frames, trunk.places, HIDDEN);
        for frame in 0..frames {
            let seen = std::array::from_fn(|tap| trunk.seen_from(frame, block.along.taps[tap]).unwrap_or_default());
            block.apply(comb, seen, &mut hidden, frame, output.frame_mut(frame));
        }
        blocks.push([std::mem::replace(&mut trunk, output), hidden]);
    }
    Pass { front, features, comb: combed, blocks, scores: network.head.linear(&trunk), trunk }
}
