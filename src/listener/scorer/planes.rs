//! A signal as the network sees it through one window: ten numbers for each bin of each frame.
//!
//! All of them come from the samples near the frame. Frame `k` is centred on sample `k · length / OVERLAP`.

use std::collections::VecDeque;
use std::f32::consts::LN_2;
use std::ops::Range;

use super::comb::bins_read;
use super::places::Grid;
use crate::listener::signal::Signal;
use crate::listener::simd::{higher, highest, lower, ranked, vectorised};
use crate::listener::transform::Transform;

/// The frames in a window.
pub const OVERLAP: usize = 4;
/// The power over the noise floor in three lengths of window, and half a window earlier and later; the power beside
/// the loudest lines of this frame and of those around; what is usually there; how far the floor has jumped, as
/// in a click; and the interference over its own floor.
pub const PLANES: usize = 10;
/// The bins that are worked on at once.
const LANES: usize = 16;
type Lanes = [f32; LANES];
/// The bins that share a noise floor.
const BLOCK: usize = 32;
/// The floor is averaged over so many frames on each side.
const FLOOR_REACH: usize = 4;
/// What is usually there is seen in probes that are so many frames apart, of which so many lie before and after.
const PROBE_SPACING: usize = 12;
const PROBES_BEFORE: usize = 10;
const PROBES_AFTER: usize = 5;
/// The share of the probes in which a bin has less than its usual power.
const USUAL_SHARE: f32 = 0.35;
/// How many frames before and after a frame its samples lie.
pub const PAST: usize = (PROBES_BEFORE + 1) * PROBE_SPACING;
pub const FUTURE: usize = (PROBES_AFTER + 1) * PROBE_SPACING;
/// Nothing counts that lies further below the loudest lines: 100 dB, as a logarithm.
const DYNAMIC_RANGE: f32 = 23.0;
/// The planes of loudness fade out so far below the loudest: 40 dB in a frame, and 50 dB in those around.
const FRAME_DEPTH: f32 = 9.2;
const LASTING_DEPTH: f32 = 11.5;

/// The logarithms of one frame's power.
#[derive(Clone)]
struct Spectrum {
    logs: Vec<f32>,
    /// For each block: its lower quartile, and the loudest line near it.
    quartiles: Vec<f32>,
    ceilings: Vec<f32>,
}

impl Spectrum {
    fn new(logs: Vec<f32>, first_bin: i32) -> Self {
        let blocks = logs.as_chunks::<BLOCK>().0;
        let mut quartiles = vec![0.0; blocks.len()];
        let mut ceilings = vec![0.0; blocks.len()];
        vectorised(
            #[inline(always)]
            || {
                for ((block, quartile), ceiling) in blocks.iter().zip(&mut quartiles).zip(&mut ceilings) {
                    // Of every second bin, since its neighbours say nearly the same.
                    *quartile = ranked::<16>(&std::array::from_fn(|k| block[2 * k]), 4);
                    *ceiling = highest(block);
                }
            },
        );
        // A line counts for 6 dB less with each octave away from it.
        let fall = |upper: usize| 2.0 / (1.0 + (first_bin as f32 / BLOCK as f32 + upper as f32).abs());
        (1..blocks.len()).for_each(|k| ceilings[k] = higher(ceilings[k], ceilings[k - 1] - fall(k)));
        (1..blocks.len()).rev().for_each(|k| ceilings[k - 1] = higher(ceilings[k - 1], ceilings[k] - fall(k)));
        Self { logs, quartiles, ceilings }
    }
}

/// Spectra with consecutive numbers.
#[derive(Clone, Default)]
struct Run {
    first: usize,
    spectra: VecDeque<Spectrum>,
}

impl Run {
    /// Holds just the `wanted` ones, and makes those that are new.
    fn cover(&mut self, wanted: Range<usize>, make: impl Fn(usize) -> Spectrum) {
        let stale = wanted.start.checked_sub(self.first).unwrap_or(usize::MAX);
        self.spectra.drain(..stale.min(self.spectra.len()));
        self.first = wanted.start;
        self.spectra.extend((wanted.start + self.spectra.len()..wanted.end).map(make));
    }

    fn nearest(&self, number: usize) -> &Spectrum {
        &self.spectra[number.saturating_sub(self.first).min(self.spectra.len() - 1)]
    }
}

/// What one window has seen lately. Frames are cheapest in their order.
#[derive(Clone)]
pub struct Planes {
    hop: usize,
    /// Whole blocks, which hold all that the band reads.
    bins: Range<i32>,
    short: Transform,
    middle: Transform,
    long: Transform,
    middles: Run,
    probes: Run,
    /// What the probes usually hold, with the ceilings of the loudest of them, and the probe that they lie about.
    usual: Option<(usize, Spectrum)>,
}

/// One frame, of which any bins can be written out.
pub struct Frame<'a> {
    first_bin: i32,
    short: Spectrum,
    middle: &'a Spectrum,
    long: Vec<f32>,
    earlier: &'a [f32],
    later: &'a [f32],
    usual: &'a Spectrum,
    interference: Option<Spectrum>,
    /// For each block.
    floors: Vec<f32>,
    loudest: Vec<f32>,
}

impl Planes {
    pub fn new(grid: &Grid) -> Self {
        let read = bins_read(grid, &grid.places);
        let block = BLOCK as i32;
        let [low, high] = [read[0].start, read[read.len() - 1].end + block - 1];
        let [short, middle, long] = [grid.length / 2, grid.length, 2 * grid.length]
            .map(|length| Transform::new(length, 2 * grid.length, grid.complex));
        Self {
            hop: grid.length / OVERLAP,
            bins: low.div_euclid(block) * block..high.div_euclid(block) * block,
            short,
            middle,
            long,
            middles: Run::default(),
            probes: Run::default(),
            usual: None,
        }
    }

    pub fn frame(&mut self, signal: &Signal, frame: usize) -> Frame<'_> {
        let frames = signal.end().div_ceil(self.hop);
        let bins = self.bins.clone();
        let centre = |frame: usize| (frame * self.hop) as isize - signal.first as isize;
        let logs = |transform: &Transform, frame: usize| transform.logs(&signal.channels, centre(frame), bins.clone());
        let spectrum = |transform: &Transform, frame: usize| Spectrum::new(logs(transform, frame), bins.start);
        let near = frame.saturating_sub(FLOOR_REACH)..frames.min(frame + FLOOR_REACH + 1);
        self.middles.cover(near, |frame| spectrum(&self.middle, frame));
        let probe = frame / PROBE_SPACING;
        if self.usual.as_ref().is_none_or(|(about, _)| *about != probe) {
            let near =
                probe.saturating_sub(PROBES_BEFORE)..frames.div_ceil(PROBE_SPACING).min(probe + PROBES_AFTER + 1);
            let middle_of = |first: usize| (first + frames.min(first + PROBE_SPACING)) / 2;
            self.probes.cover(near, |probe| spectrum(&self.long, middle_of(probe * PROBE_SPACING)));
            self.usual = Some((probe, usual(&self.probes.spectra, bins.start)));
        }
        let (_, usual) = self.usual.as_ref().expect("it has just been set");
        let middle = self.middles.nearest(frame);
        let loudest: Vec<f32> = usual.ceilings.iter().zip(&middle.ceilings).map(|(a, b)| higher(*a, *b)).collect();
        let overheard = || self.middle.logs(&signal.interference, centre(frame), bins.clone());
        Frame {
            first_bin: bins.start,
            short: spectrum(&self.short, frame),
            middle,
            long: logs(&self.long, frame),
            earlier: &self.middles.nearest(frame.saturating_sub(OVERLAP / 2)).logs,
            later: &self.middles.nearest(frame + OVERLAP / 2).logs,
            usual,
            interference: (!signal.interference.is_empty()).then(|| Spectrum::new(overheard(), bins.start)),
            floors: floors(&self.middles.spectra, &loudest),
            loudest,
        }
    }
}

/// The power that each bin of the probes nearly always has, under the ceilings of the loudest.
fn usual(probes: &VecDeque<Spectrum>, first_bin: i32) -> Spectrum {
    let rank = (USUAL_SHARE * (probes.len() - 1) as f32) as usize;
    let mut logs = vec![0.0; probes[0].logs.len()];
    vectorised(
        #[inline(always)]
        || {
            for (run, out) in logs.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                let mut lowest = [[f32::MAX; 8]; PROBES_BEFORE];
                for probe in probes {
                    let mut rising = probe.logs.as_chunks::<8>().0[run];
                    for kept in &mut lowest[..=rank] {
                        let before = *kept;
                        *kept = std::array::from_fn(|k| lower(before[k], rising[k]));
                        rising = std::array::from_fn(|k| higher(before[k], rising[k]));
                    }
                }
                *out = lowest[rank];
            }
        },
    );
    let mut usual = Spectrum::new(logs, first_bin);
    for probe in probes {
        usual.ceilings.iter_mut().zip(&probe.ceilings).for_each(|(most, ceiling)| *most = higher(*most, *ceiling));
    }
    usual
}

/// The mean of each block's lower quartile. A frame of digital silence says nothing of the noise beside it.
fn floors(spectra: &VecDeque<Spectrum>, loudest: &[f32]) -> Vec<f32> {
    let of_block = |(block, loudest): (usize, &f32)| {
        let lowest = loudest - DYNAMIC_RANGE;
        let heard = spectra.iter().map(|spectrum| spectrum.quartiles[block]).filter(|quartile| *quartile > lowest);
        let (sum, count) = heard.fold((0.0, 0.0), |(sum, count), quartile| (sum + quartile, count + 1.0));
        if count > 0.0 { sum / count } else { lowest.max(crate::listener::transform::LEAST_POWER.ln()) }
    };
    loudest.iter().enumerate().map(of_block).collect()
}

impl Frame<'_> {
    /// Writes the planes of `runs` of bins, end to end. `levels` gets the logarithm of the power over the floor, by itself, and over the loudest near it.
    pub fn write(&self, runs: &[Range<i32>], planes: &mut [f32], levels: &mut Vec<[f32; 3]>) {
        let mut planes = planes.as_chunks_mut::<PLANES>().0;
        vectorised(
            #[inline(always)]
            || {
                for run in runs {
                    let wanted = (run.start - self.first_bin) as usize..(run.end - self.first_bin) as usize;
                    for first in (wanted.start / LANES * LANES..wanted.end).step_by(LANES) {
                        let (values, of_levels) = self.vector_of_bins(first);
                        let lanes = wanted.start.saturating_sub(first)..(wanted.end - first).min(LANES);
                        let out = planes.split_off_mut(..lanes.len()).expect("there is room for every bin");
                        for (out, lane) in out.iter_mut().zip(lanes.clone()) {
                            (0..PLANES).for_each(|plane| out[plane] = values[plane][lane % LANES]);
                        }
                        let [over_floor, level, under_loudest] = &of_levels;
                        levels.extend(lanes.map(|lane| [over_floor[lane], level[lane], under_loudest[lane]]));
                    }
                }
            },
        );
    }

    /// The planes of the bins from `first` on, and their levels.
    #[inline(always)]
    fn vector_of_bins(&self, first: usize) -> ([Lanes; PLANES], [Lanes; 3]) {
        let floors = between_blocks(&self.floors, first);
        let at = |logs: &[f32]| logs[first..].as_chunks::<LANES>().0[0];
        let middle = at(&self.middle.logs);
        let ceilings = between_blocks(&self.middle.ceilings, first);
        let loudest = between_blocks(&self.loudest, first);
        let quiet = DYNAMIC_RANGE - FRAME_DEPTH;
        let jumps = between_blocks(&self.short.quartiles, first);
        let usual_floors = between_blocks(&self.usual.quartiles, first);
        let usual_floors = each(usual_floors, jumps, |usual, jump| higher(usual, jump - FRAME_DEPTH));
        // Noise is twice as strong in a window that is half as long.
        let planes = [
            soft(at(&self.short.logs), floors, -LN_2),
            soft(middle, floors, 0.0),
            soft(at(&self.long), floors, LN_2),
            soft(at(self.earlier), floors, 0.0),
            soft(at(self.later), floors, 0.0),
            soft(middle, each(ceilings, loudest, |ceiling, loudest| higher(ceiling, loudest - quiet)), FRAME_DEPTH),
            soft(middle, loudest, LASTING_DEPTH),
            soft(at(&self.usual.logs), floors, LN_2),
            soft(jumps, usual_floors, -LN_2),
            match &self.interference {
                Some(heard) => soft(at(&heard.logs), between_blocks(&heard.quartiles, first), 0.0),
                None => [0.0; LANES],
            },
        ];
        (planes, [each(middle, floors, |log, floor| log - floor), middle, each(middle, loudest, |log, top| log - top)])
    }
}

#[inline(always)]
fn each(mut these: Lanes, those: Lanes, combine: impl Fn(f32, f32) -> f32) -> Lanes {
    for lane in 0..LANES {
        these[lane] = combine(these[lane], those[lane]);
    }
    these
}

/// At the bins from `first` on, the straight line between the middles of the blocks.
#[inline(always)]
fn between_blocks(values: &[f32], first: usize) -> Lanes {
    const STEPS: Lanes = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
    let later = (first + BLOCK / 2) / BLOCK;
    let from = values[later.saturating_sub(1)];
    let slope = (values[later.min(values.len() - 1)] - from) / BLOCK as f32;
    each([((first + BLOCK / 2) % BLOCK) as f32; LANES], STEPS, |passed, step| from + slope * (passed + step))
}

/// A quarter of the logarithm of each ratio where that is positive, and near zero elsewhere: the deep nulls of noise say nothing.
#[inline(always)]
fn soft(logs: Lanes, references: Lanes, lift: f32) -> Lanes {
    each(logs, references, |log, reference| {
        let log = lower(log - reference + lift, DYNAMIC_RANGE);
        (log + (log * log + 2.0).sqrt()) / 8.0
    })
}
