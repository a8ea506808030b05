//! The trial fundamentals, and where in the spectrum each of them looks.
//!
//! Frequency is counted in cells: cycles in a window. A bin of the spectrum is half a cell.

use std::ops::Range;

use super::layer::higher;

/// The multiples of a trial fundamental that the network sees. The fractions tell it that the true
/// fundamental is lower, and −1 shows the mirror image in complex samples.
pub const MULTIPLES: [f32; 18] =
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 1.5, 2.5, 0.5, 1.0 / 3.0, 2.0 / 3.0, -1.0];
/// So many of the first multiples are the harmonics.
pub const HARMONICS: usize = 12;
/// The numbers that describe one bin.
pub const FEATURES: usize = 8;
/// The numbers that describe a place apart from the signal.
pub const FACTS: usize = 16;
/// The features at each multiple, their mean and their least over the given orders, and the facts.
pub const GATHERED: usize = (MULTIPLES.len() + 2) * FEATURES + FACTS;
/// Bins are kept in whole blocks, each of which has one noise floor.
pub const BLOCK: usize = 32;

/// Places are 2 % apart, but no closer and no further than this many cells.
const STEP: [f32; 2] = [0.125, 0.5];
/// The bins that are kept on both sides of those that are read, for the convolutions before the gather.
const HALO: f32 = 6.0;
/// Above this many cells all places are alike to the network.
const HIGH_CELL: f32 = 64.0;

/// The cells from a place to the next.
pub fn step(cell: f32) -> f32 {
    (0.02 * cell.abs()).clamp(STEP[0], STEP[1])
}

/// Where one multiple of one place is read, among the bins that are kept.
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

/// The places of one window in one band.
pub struct Grid {
    /// Where each place is, in rising order.
    pub cells: Vec<f32>,
    /// The bins that some place reads, in rising order.
    pub bins: Vec<i32>,
    /// For each place, a tap for each of [`MULTIPLES`] and then for each given order.
    taps: Vec<Tap>,
    given: usize,
    facts: Vec<[f32; FACTS]>,
    /// Which of [`MULTIPLES`] the samples hold for some place.
    held: Vec<usize>,
}

impl Grid {
    /// For a window of `length` samples. `band` is in cells. `given` holds the orders that the user named, each over the lowest.
    pub fn new(length: usize, complex: bool, [low, high]: [f32; 2], given: &[f32], has_interference: bool) -> Self {
        let next = |cell: &f32| (*cell < high).then(|| cell + step(*cell));
        let cells: Vec<f32> = std::iter::successors(Some(low), next).collect();
        let multiples: Vec<f32> = MULTIPLES.iter().chain(given).copied().collect();
        let bins = bins_read(length as i32, complex, [low, cells[cells.len() - 1]], &multiples);
        let taps: Vec<Tap> =
            cells.iter().flat_map(|cell| multiples.iter().map(|multiple| tap(&bins, *cell, *multiple))).collect();
        let facts = cells.iter().map(|cell| facts(*cell, given, has_interference)).collect();
        let is_held =
            |slot: &usize| taps[*slot..].iter().step_by(multiples.len()).any(|tap| !matches!(tap, Tap::Absent));
        let held = (0..MULTIPLES.len()).filter(is_held).collect();
        Self { cells, bins, taps, given: given.len(), facts, held }
    }

    /// The runs of a place's gathered numbers that can be other than zero. A high band has few harmonics below half the rate.
    pub fn live(&self) -> Vec<Range<usize>> {
        let rest = MULTIPLES.len() + if self.given == 0 { 2 } else { 0 }..GATHERED / FEATURES;
        let slots: Vec<usize> = self.held.iter().copied().chain(rest).collect();
        slots.chunk_by(|a, b| a + 1 == *b).map(|run| run[0] * FEATURES..(run[0] + run.len()) * FEATURES).collect()
    }

    /// The taps of a place: those of [`MULTIPLES`], and those of the given orders.
    pub fn taps(&self, place: usize) -> (&[Tap], &[Tap]) {
        let count = MULTIPLES.len() + self.given;
        self.taps[place * count..][..count].split_at(MULTIPLES.len())
    }

    /// From a frame of shape `[bins, FEATURES]`, writes the live numbers of one of shape `[places, GATHERED]`.
    #[inline(always)]
    pub fn gather(&self, features: &[f32], out: &mut [f32]) {
        let bins = features.as_chunks::<FEATURES>().0;
        for (place, out) in out.as_chunks_mut::<GATHERED>().0.iter_mut().enumerate() {
            out[GATHERED - FACTS..].copy_from_slice(&self.facts[place]);
            let ((multiples, given), slots) = (self.taps(place), out.as_chunks_mut::<FEATURES>().0);
            for slot in &self.held {
                slots[*slot] = multiples[*slot].read(bins);
            }
            let mut mean = [0.0; FEATURES];
            let mut least = [if given.is_empty() { 0.0 } else { f32::MAX }; FEATURES];
            for tap in given {
                let read = tap.read(bins);
                mean = std::array::from_fn(|k| mean[k] + read[k] / given.len() as f32);
                least = std::array::from_fn(|k| if read[k] < least[k] { read[k] } else { least[k] });
            }
            (slots[MULTIPLES.len()], slots[MULTIPLES.len() + 1]) = (mean, least);
        }
    }
}

/// The whole blocks of bins that hold some multiple of the band.
fn bins_read(length: i32, complex: bool, band: [f32; 2], multiples: &[f32]) -> Vec<i32> {
    let is_read = |first: &i32| {
        multiples.iter().any(|multiple| {
            let ([a, b], reach) = (band.map(|cell| 2.0 * cell * multiple), HALO + STEP[1] * multiple.abs());
            let is_held = complex || *multiple > 0.0;
            is_held && a.min(b) - reach < (first + BLOCK as i32) as f32 && a.max(b) + reach >= *first as f32
        })
    };
    let blocks = (if complex { -length } else { 0 }..length).step_by(BLOCK).filter(is_read);
    blocks.flat_map(|first| first..length.min(first + BLOCK as i32)).collect()
}

fn tap(bins: &[i32], cell: f32, multiple: f32) -> Tap {
    let centre = 2.0 * cell * multiple;
    let reach = step(cell) * multiple.abs();
    let is_narrow = reach <= 0.75;
    let ends = if is_narrow { [centre.floor(), centre.floor() + 1.0] } else { [centre - reach, centre + reach] };
    let [first, beyond] =
        [ends[0].round() as i32, ends[1].round() as i32 + 1].map(|end| bins.partition_point(|bin| *bin < end) as u32);
    match beyond - first {
        0 => Tap::Absent,
        2 if is_narrow => Tap::Between { first, share: centre - centre.floor() },
        count => Tap::Highest { first, count },
    }
}

fn facts(cell: f32, given: &[f32], has_interference: bool) -> [f32; FACTS] {
    let is_given = |multiple: f32| f32::from(given.iter().any(|order| (order - multiple).abs() < 1e-3));
    let size = cell.abs().min(HIGH_CELL);
    let highest = given.iter().copied().fold(1.0, f32::max);
    let mut facts = [0.0; FACTS];
    let [height, nearness] = [(1.0 + size).ln() / 2.0 - 1.0, 2.0 / (1.0 + size)];
    let orders = [f32::from(!given.is_empty()), (given.len() as f32).sqrt() / 2.0, highest.ln() / 2.0];
    facts[..6].copy_from_slice(&[height, nearness, f32::from(has_interference), orders[0], orders[1], orders[2]]);
    facts[6..].copy_from_slice(&[1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0].map(is_given));
    facts
}
