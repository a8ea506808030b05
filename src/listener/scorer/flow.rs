//! The scorer as a pipeline: strips of frames go in, and their scores come out some frames later.
//!
//! Only the places that the gate has woken are computed, each once. To the layers, all others are zero.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::comb::{Comb, FEATURES, GATHERED};
use super::network::{HEADS, HIDDEN, Network, SPACINGS, TRUNK};
use super::planes::{Frame, PLANES};
use crate::listener::sheet::{Sheet, multiply};

/// How many frames go in after a frame before its scores come out.
pub const LAG: usize = 31;

/// One run of places in one frame, at the input of some layer.
#[derive(Clone)]
pub struct Strip {
    pub comb: Arc<Comb>,
    /// For each bin of the comb, as [`Frame::write`] gives them.
    pub levels: Arc<[[f32; 3]]>,
    /// Place after place.
    pub values: Vec<f32>,
}

/// The frames that a block still needs, in their order.
#[derive(Clone, Default)]
struct Queue {
    frames: VecDeque<(usize, Vec<Strip>)>,
    /// How many of them have been through the block.
    done: usize,
}

impl Queue {
    /// The trunk at `places` of a `frame`, which is empty if none of them was read.
    fn trunk(&self, frame: Option<usize>, places: &Range<i32>) -> Cow<'_, [f32]> {
        let index = frame.and_then(|frame| self.frames.binary_search_by_key(&frame, |(number, _)| *number).ok());
        let mut trunk = Vec::new();
        for Strip { comb, values, .. } in index.iter().flat_map(|index| &self.frames[*index].1) {
            let shared = places.start.max(comb.places.start)..places.end.min(comb.places.end);
            if shared.is_empty() {
                continue;
            }
            let values = &values[(shared.start - comb.places.start) as usize * TRUNK..][..shared.len() * TRUNK];
            if shared == *places {
                return values.into();
            }
            trunk.resize(places.len() * TRUNK, 0.0);
            trunk[(shared.start - places.start) as usize * TRUNK..][..values.len()].copy_from_slice(values);
        }
        trunk.into()
    }
}

#[derive(Clone, Default)]
pub struct Flow {
    queues: [Queue; SPACINGS.len()],
    /// Room for one strip of the layers that look at no other frame.
    room: [Sheet; 2],
    features: Vec<f32>,
}

impl Flow {
    /// Takes in the places of `combs` in the frame with that `number`, which is later than any before.
    pub fn push(&mut self, network: &Network, number: usize, frame: &Frame, combs: &[Arc<Comb>]) {
        let [first, second] = &mut self.room;
        let of_comb = |comb: &Arc<Comb>| {
            let bins = comb.bin_count();
            let mut levels = Vec::with_capacity(bins);
            first.reshape(bins, PLANES);
            frame.write(&comb.bins, first.frame_mut(0), &mut levels);
            second.reshape(bins, network.front[0].outputs());
            network.front[0].apply(first, 0, network.front[0].rectifying(), second.frame_mut(0));
            self.features.resize(bins * FEATURES, 0.0);
            network.front[1].apply(second, 0, network.front[1].plain(), &mut self.features);
            first.reshape(comb.places.len(), GATHERED);
            second.reshape(comb.places.len(), network.comb[0].outputs());
            network.comb_frame(comb, &self.features, first, second.frame_mut(0));
            let mut values = vec![0.0; comb.places.len() * TRUNK];
            network.comb[1].apply(second, 0, network.comb[1].plain(), &mut values);
            Strip { comb: comb.clone(), levels: levels.into(), values }
        };
        self.queues[0].frames.push_back((number, combs.iter().map(of_comb).collect()));
    }

    /// Whether every frame that went in has come out.
    pub fn is_idle(&self) -> bool {
        self.queues.iter().all(|queue| queue.done == queue.frames.len())
    }

    /// The scores that are ready, now that no frame before `known` is still to come.
    pub fn advance(&mut self, network: &Network, mut known: usize) -> Vec<(usize, Vec<Strip>)> {
        let mut outputs: Vec<(usize, Vec<Strip>)> = Vec::new();
        let hidden = &mut self.room[0];
        for ((queue, block), [spacing, _]) in self.queues.iter_mut().zip(&network.blocks).zip(SPACINGS) {
            let spacing = spacing.unsigned_abs();
            known = known.saturating_sub(spacing);
            queue.frames.extend(outputs.drain(..));
            for (number, strips) in queue.frames.range(queue.done..).take_while(|(number, _)| *number < known) {
                let of_strip = |strip: &Strip| {
                    let places = &strip.comb.places;
                    let earlier = queue.trunk(number.checked_sub(spacing), places);
                    let later = queue.trunk(Some(number + spacing), places);
                    let mut values = vec![0.0; strip.values.len()];
                    hidden.reshape(places.len(), HIDDEN);
                    block.apply(&strip.comb, [&earlier, &strip.values, &later], hidden, 0, &mut values);
                    Strip { comb: strip.comb.clone(), levels: strip.levels.clone(), values }
                };
                outputs.push((*number, strips.iter().map(of_strip).collect()));
            }
            let stale = queue.frames.partition_point(|(number, _)| number + spacing < known);
            queue.frames.drain(..stale);
            queue.done = queue.done + outputs.len() - stale;
        }
        for strip in outputs.iter_mut().flat_map(|(_, strips)| strips) {
            let mut scores = vec![0.0; strip.comb.places.len() * HEADS];
            multiply(&[(&strip.values, &network.head.weights)], TRUNK, HEADS, network.head.plain(), &mut scores);
            strip.values = scores;
        }
        outputs
    }
}
