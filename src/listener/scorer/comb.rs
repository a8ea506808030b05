//! Where in the spectrum each of a run of places looks.

use std::ops::Range;

use super::places::{Grid, cell_of, place_of, step};
use crate::listener::simd::{higher, lower};

/// The multiples of a trial fundamental that the network sees. The fractions tell it that the true
/// fundamental is lower, and −1 shows the mirror image in complex samples.
pub const MULTIPLES: [f32; 18] =
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 1.5, 2.5, 0.5, 1.0 / 3.0, 2.0 / 3.0, 0.75, 0.8, -1.0];
/// So many of the first multiples are the harmonics.
pub const HARMONICS: usize = 10;
/// The numbers that describe one bin.
pub const FEATURES: usize = 8;
/// The numbers that describe a place apart from the signal.
pub const FACTS: usize = 16;
/// The features at each multiple, their mean and their least over the named orders, and the facts.
pub const GATHERED: usize = (MULTIPLES.len() + 2) * FEATURES + FACTS;
/// The multiples of a place whose own scores bear on its.
pub const KIN: [f32; 4] = [1.0 / 3.0, 0.5, 2.0, 3.0];
/// The bins on each side of a tap that the convolutions before it reach.
const HALO: i32 = 3;
/// Beyond this cell only the first few harmonics are read, and the named orders. A source with more suits a shorter window.
const RICHEST_CELL: f32 = 320.0;
const FEW_HARMONICS: f32 = 3.0;

/// Where one multiple of one place is read, among the bins of a [`Comb`].
#[derive(Clone, Copy, Debug)]
pub enum Tap {
    /// Beyond the highest frequency that the samples hold.
    Absent,
    /// Between a bin and the next, with the share of the next.
    Between { first: u32, share: f32 },
    /// The highest of several bins, because a step of the place moves this multiple over all of them.
    Highest { first: u32, count: u32 },
}

impl Tap {
    /// From a frame of `bins`.
    #[inline(always)]
    pub fn read<const WIDTH: usize>(self, bins: &[[f32; WIDTH]]) -> [f32; WIDTH] {
        match self {
            Self::Absent => [0.0; WIDTH],
            Self::Between { first, share } => {
                let low = &bins[first as usize];
                let high = &bins[first as usize + 1];
                std::array::from_fn(|k| low[k] + share * (high[k] - low[k]))
            }
            Self::Highest { first, count } => {
                let mut most = bins[first as usize];
                for bin in &bins[first as usize + 1..][..count as usize - 1] {
                    most = std::array::from_fn(|k| higher(most[k], bin[k]));
                }
                most
            }
        }
    }
}

pub struct Comb {
    pub places: Range<i32>,
    /// The runs of bins that the places read, in rising order. A frame holds them end to end.
    pub bins: Vec<Range<i32>>,
    /// For each place, a tap for each of [`MULTIPLES`] and then for each named order.
    taps: Vec<Tap>,
    named: usize,
    facts: Vec<[f32; FACTS]>,
    /// For each place, the indices of those of its [`KIN`] that are among the places.
    pub kin: Vec<[Option<u32>; KIN.len()]>,
    /// Whether any place has any.
    pub has_kin: bool,
    /// Which of [`MULTIPLES`] the samples hold for some place.
    held: Vec<usize>,
    /// The runs of a place's gathered numbers that can be other than zero. A high band has few harmonics below half the rate.
    pub live: Vec<Range<usize>>,
}

impl Comb {
    pub fn new(grid: &Grid, places: Range<i32>) -> Self {
        let multiples: Vec<Multiple> = multiples(grid).collect();
        let bins = bins_read(grid, &places);
        let cells: Vec<f32> = places.clone().map(|place| cell_of(place as f32)).collect();
        let mut taps = vec![Tap::Absent; cells.len() * multiples.len()];
        let mut held = Vec::new();
        for (slot, multiple) in multiples.iter().enumerate() {
            let Some(read) = bins_of_multiple(grid, &places, *multiple) else { continue };
            let run = bins.partition_point(|run| run.end <= read.start);
            let shift = bins[..run].iter().map(|run| run.len() as i32).sum::<i32>() - bins[run].start;
            let column = taps[slot..].iter_mut().step_by(multiples.len()).zip(&cells);
            for (out, cell) in column.filter(|(_, cell)| cell.abs() <= multiple.highest_cell) {
                *out = tap(*cell, multiple.factor, &read, shift);
            }
            held.extend((slot < MULTIPLES.len()).then_some(slot));
        }
        let rest = MULTIPLES.len() + if grid.orders.is_empty() { 2 } else { 0 }..GATHERED / FEATURES;
        let slots: Vec<usize> = held.iter().copied().chain(rest).collect();
        let runs = slots.chunk_by(|a, b| a + 1 == *b);
        let index = |cell: f32| {
            Some(place_of(cell).round() as i32)
                .filter(|place| places.contains(place))
                .map(|place| (place - places.start) as u32)
        };
        let kin: Vec<_> = cells.iter().map(|cell| KIN.map(|multiple| index(multiple * cell))).collect();
        Self {
            has_kin: kin.iter().flatten().any(Option::is_some),
            kin,
            places,
            bins,
            taps,
            named: grid.orders.len(),
            facts: facts(grid, &cells),
            held,
            live: runs.map(|run| run[0] * FEATURES..(run[0] + run.len()) * FEATURES).collect(),
        }
    }

    pub fn bin_count(&self) -> usize {
        self.bins.iter().map(Range::len).sum()
    }

    /// The taps of the place with that `index`: those of [`MULTIPLES`], and those of the named orders.
    #[inline(always)]
    pub fn taps(&self, index: usize) -> (&[Tap], &[Tap]) {
        let count = MULTIPLES.len() + self.named;
        self.taps[index * count..][..count].split_at(MULTIPLES.len())
    }

    /// From a frame of shape `[bins, FEATURES]`, writes the live numbers of one of shape `[places, GATHERED]`.
    #[inline(always)]
    pub fn gather(&self, features: &[f32], out: &mut [f32]) {
        let bins = features.as_chunks::<FEATURES>().0;
        for (index, out) in out.as_chunks_mut::<GATHERED>().0.iter_mut().enumerate() {
            out[GATHERED - FACTS..].copy_from_slice(&self.facts[index]);
            let (multiples, named) = self.taps(index);
            let slots = out.as_chunks_mut::<FEATURES>().0;
            for slot in &self.held {
                slots[*slot] = multiples[*slot].read(bins);
            }
            let mut mean = [0.0; FEATURES];
            let mut least = [if named.is_empty() { 0.0 } else { f32::MAX }; FEATURES];
            for tap in named {
                let read = tap.read(bins);
                mean = std::array::from_fn(|k| mean[k] + read[k] / named.len() as f32);
                least = std::array::from_fn(|k| lower(read[k], least[k]));
            }
            slots[MULTIPLES.len()] = mean;
            slots[MULTIPLES.len() + 1] = least;
        }
    }
}

#[derive(Clone, Copy)]
struct Multiple {
    factor: f32,
    /// Of the places that read it.
    highest_cell: f32,
}

fn multiples(grid: &Grid) -> impl Iterator<Item = Multiple> {
    let limit = |factor: f32| if factor > FEW_HARMONICS { RICHEST_CELL / factor } else { f32::MAX };
    let usual = MULTIPLES.map(|factor| Multiple { factor, highest_cell: limit(factor) });
    usual.into_iter().chain(grid.orders.iter().map(|factor| Multiple { factor: *factor, highest_cell: f32::MAX }))
}

/// The bins that one multiple of `places` needs, if the samples hold any.
fn bins_of_multiple(grid: &Grid, places: &Range<i32>, multiple: Multiple) -> Option<Range<i32>> {
    let low = cell_of((places.start - 1) as f32).max(-multiple.highest_cell);
    let high = cell_of(places.end as f32).min(multiple.highest_cell);
    let [a, b] = [low, high].map(|cell| 2.0 * cell * multiple.factor);
    let held = grid.held_bins();
    let is_held = low < high && a.min(b) < held.end as f32 && a.max(b) > held.start as f32;
    is_held.then(|| (a.min(b).floor() as i32 - HALO).max(held.start)..(a.max(b).ceil() as i32 + 1 + HALO).min(held.end))
}

/// The runs of bins that any multiple of `places` needs.
pub fn bins_read(grid: &Grid, places: &Range<i32>) -> Vec<Range<i32>> {
    let mut runs: Vec<_> = multiples(grid).filter_map(|multiple| bins_of_multiple(grid, places, multiple)).collect();
    runs.sort_unstable_by_key(|run| run.start);
    runs.dedup_by(|later, earlier| {
        let is_joined = later.start <= earlier.end;
        earlier.end = earlier.end.max(if is_joined { later.end } else { earlier.end });
        is_joined
    });
    runs
}

/// `shift` takes one of the bins that are `read` to its index in a frame.
fn tap(cell: f32, multiple: f32, read: &Range<i32>, shift: i32) -> Tap {
    let centre = 2.0 * cell * multiple;
    let reach = step(cell) * multiple.abs();
    let is_narrow = reach <= 0.75;
    let ends = if is_narrow { [centre.floor(), centre.floor() + 1.0] } else { [centre - reach, centre + reach] };
    let [from, beyond] =
        [ends[0].round() as i32, ends[1].round() as i32 + 1].map(|bin| bin.clamp(read.start, read.end));
    let first = (from + shift) as u32;
    match beyond - from {
        0 => Tap::Absent,
        2 if is_narrow => Tap::Between { first, share: centre - centre.floor() },
        count => Tap::Highest { first, count: count as u32 },
    }
}

/// How high each place is, how much of the band lies below and above it, and what the user has said. Each is scaled to about one.
fn facts(grid: &Grid, cells: &[f32]) -> Vec<[f32; FACTS]> {
    let orders = &grid.orders;
    let is_named = |multiple: f32| f32::from(orders.iter().any(|order| (order - multiple).abs() < 1e-3));
    let mut common = [0.0; FACTS];
    common[4] = (grid.places.len().min(1000) as f32).ln() / 1.5 - 3.0;
    common[5] = f32::from(grid.has_interference);
    common[6] = f32::from(!orders.is_empty());
    common[7] = (orders.len() as f32).sqrt() / 2.0;
    common[8] = orders.iter().copied().fold(1.0, f32::max).ln() / 2.0;
    common[9..15].copy_from_slice(&[1.5, 2.0, 3.0, 4.0, 5.0, 6.0].map(is_named));
    common[15] = grid.lowest_order.clamp(0.5, 8.0).log2();
    let [low, high] = [grid.places.start, grid.places.end - 1].map(|place| cell_of(place as f32));
    let of_cell = |cell: &f32| {
        let size = cell.abs().min(256.0);
        let [inner, outer] = if *cell < 0.0 { [-high, -low] } else { [low, high] };
        let mut facts = common;
        facts[0] = (1.0 + size).ln() / 2.0 - 1.0;
        facts[1] = 2.0 / (1.0 + size);
        facts[2] = 2.0 * (inner / cell.abs().max(0.1)).clamp(0.0, 1.0) - 1.0;
        facts[3] = 2.0 * (cell.abs() / outer.max(0.1)).min(1.0) - 1.0;
        facts
    };
    cells.iter().map(of_cell).collect()
}
