//! The windows that are worth trying, and what each reads in a few excerpts.

use std::ops::Range;

use rayon::prelude::*;

use super::layer::higher;
use super::network::Network;
use super::reading::Reading;
use super::spectra::Transform;
use super::view::{LOWEST_CELL, OVERLAP, Signal, View};

/// The samples in the shortest and the longest window.
const LENGTHS: [usize; 2] = [16, 1 << 18];
/// A window is no use if the band is narrower than this many cells, and it looks at no more than [`WIDEST`].
const NARROWEST: f32 = 1.5;
pub const WIDEST: f32 = 256.0;
/// A window that cannot hold the band is tried on its lowest part, if that starts below this cell.
const HIGHEST_PARTIAL_START: f32 = 48.0;
/// The excerpts of a recording. Each has about so many places in all, within these counts of frames.
const EXCERPTS: usize = 8;
const EXCERPT_PLACES: usize = 3000;
const EXCERPT_FRAMES: [usize; 2] = [20, 64];
/// A source is clear if this share of the frames is this sure of it. A window that seems so many octaves too long for it is the last.
const CLEAR: [f32; 2] = [0.25, 0.8];
const TOO_HASTY: f32 = 1.5;
/// Excerpts are placed by a spectrogram with so many cells in the band, and at most so many frames.
const SCOUT_CELLS: f64 = 24.0;
const SCOUT_FRAMES: usize = 16_000;

/// What is known of a source.
#[derive(Clone, Debug)]
pub struct Target {
    /// Of its lowest order, in cycles per sample.
    pub band: [f64; 2],
    /// The orders that the user named, each over the lowest.
    pub given: Vec<f32>,
}

/// What one window has read.
pub struct Rung {
    pub view: View,
    /// The frames that were read, in order, with their readings.
    pub frames: Vec<usize>,
    pub readings: Vec<Reading>,
}

/// The nearest length of a window whose transform is quick and whose hop is whole.
pub fn smooth_length(samples: f64) -> usize {
    let samples = samples.clamp(LENGTHS[0] as f64, LENGTHS[1] as f64);
    let octave = (samples / LENGTHS[0] as f64).log2().floor().exp2() as usize * OVERLAP;
    let distance = |length: &usize| (*length as f64 / samples).ln().abs();
    let lengths = [4, 5, 6, 8].map(|factor| factor * octave);
    lengths.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(LENGTHS[0])
}

/// The part of `band`, in cycles per sample, that a window of `length` looks at. `None` if that is next to nothing.
pub fn band_in_cells(band: [f64; 2], length: usize, complex: bool) -> Option<[f32; 2]> {
    let [low, high] = band.map(|end| (end * length as f64) as f32);
    let low = if complex { low.max(high.min(WIDEST / 2.0) - WIDEST) } else { low.max(LOWEST_CELL) };
    (high - low >= NARROWEST).then_some([low, high.min(low + WIDEST)])
}

impl Target {
    /// The windows to try, an octave apart, from the shortest.
    pub fn lengths(&self, signal: &Signal) -> Vec<usize> {
        let is_useful = |length: &usize| {
            band_in_cells(self.band, *length, signal.complex).is_some_and(|[low, high]| {
                let nearest_to_zero = 0.0_f32.clamp(low, high).abs();
                (self.band[1] - self.band[0]) * *length as f64 <= f64::from(WIDEST)
                    || nearest_to_zero < HIGHEST_PARTIAL_START
            })
        };
        let lengths = std::iter::successors(Some(LENGTHS[0]), |length| Some(2 * length));
        lengths.take_while(|length| *length <= signal.len().min(LENGTHS[1])).filter(is_useful).collect()
    }

    /// A window that has read nothing yet. A band that is too narrow for it is widened.
    pub fn rung(&self, signal: &Signal, length: usize) -> Rung {
        let middle = ((self.band[0] + self.band[1]) / 2.0 * length as f64) as f32;
        let low = if signal.complex { middle - NARROWEST / 2.0 } else { (middle - NARROWEST / 2.0).max(LOWEST_CELL) };
        let band = band_in_cells(self.band, length, signal.complex).unwrap_or([low, low + NARROWEST]);
        Rung { view: View::new(signal, length, band, &self.given), frames: Vec::new(), readings: Vec::new() }
    }

    /// Reads the same moments of the recording with each of `lengths`, from the shortest, until they are far too long.
    pub fn survey(&self, network: &Network, signal: &Signal, lengths: &[usize]) -> Vec<Rung> {
        let moments = self.moments(signal);
        let of_length = |length: &usize| {
            let mut rung = self.rung(signal, *length);
            for frames in excerpts(&rung.view, signal, &moments) {
                rung.readings.extend(rung.view.read(network, signal, frames.clone(), frames.clone()));
                rung.frames.extend(frames);
            }
            rung
        };
        let mut rungs: Vec<Rung> = Vec::new();
        for pair in lengths.chunks(2) {
            rungs.par_extend(pair.par_iter().map(of_length));
            // Longer windows cost most, and are of no use once a clear source has been passed.
            if rungs.iter().any(Rung::is_clear) && rungs.last().is_some_and(|last| last.haste() > TOO_HASTY) {
                break;
            }
        }
        rungs
    }

    /// In each part of the recording, the sample where a line stands out most from the rest of its frame and from
    /// what is usual at its frequency. So brief calls are not missed, and clicks are not taken for them.
    fn moments(&self, signal: &Signal) -> Vec<usize> {
        let length = smooth_length((SCOUT_CELLS / (self.band[1] - self.band[0])).min((signal.len() / EXCERPTS) as f64));
        let [low, high] = self.band.map(|end| (end * length as f64).round() as i32);
        let lowest = if signal.complex { -(length as i32) / 2 } else { 0 };
        let bins: Vec<i32> = ((low - 1).max(lowest)..=(high + 1).min(length as i32 / 2)).collect();
        let centres: Vec<isize> = (0..signal.len() as isize).step_by(length.max(signal.len() / SCOUT_FRAMES)).collect();
        let logs =
            Transform { size: length, complex: signal.complex, bins: &bins }.logs(&signal.channels, &centres, length);
        let mean = |bin: usize| logs[bin..].iter().step_by(bins.len()).sum::<f32>() / centres.len() as f32;
        let usual: Vec<f32> = (0..bins.len()).map(mean).collect();
        let height = |logs: &[f32]| {
            let over = logs.iter().zip(&usual).map(|(log, usual)| log - usual);
            over.clone().fold(f32::MIN, higher) - 0.7 * over.sum::<f32>() / bins.len() as f32
        };
        let heights: Vec<(f32, isize)> = logs.chunks(bins.len()).map(height).zip(centres).collect();
        let parts = heights.chunks(heights.len().div_ceil(EXCERPTS));
        parts
            .filter_map(|part| part.iter().max_by(|a, b| a.0.total_cmp(&b.0)))
            .map(|(_, centre)| *centre as usize)
            .collect()
    }
}

/// The runs of frames around `moments`, or all frames if that is hardly more.
fn excerpts(view: &View, signal: &Signal, moments: &[usize]) -> Vec<Range<usize>> {
    let all = view.frame_count(signal);
    let count = (EXCERPT_PLACES / view.grid.cells.len()).clamp(EXCERPT_FRAMES[0], EXCERPT_FRAMES[1]);
    if all <= count * (EXCERPTS + 2) {
        return std::iter::once(0..all).collect();
    }
    let mut runs: Vec<Range<usize>> = Vec::new();
    for moment in moments {
        let first = (moment / view.hop()).saturating_sub(count / 2).min(all - count);
        match runs.last_mut() {
            Some(last) if last.end >= first => last.end = first + count,
            _ => runs.push(first..first + count),
        }
    }
    runs
}

impl Rung {
    fn is_clear(&self) -> bool {
        let sure = self.readings.iter().filter(|reading| reading.presence * reading.peaks[0].main > CLEAR[1]);
        sure.count() as f32 > CLEAR[0] * self.readings.len() as f32
    }

    /// By how many octaves the window seems too long, where something sounds.
    fn haste(&self) -> f32 {
        let weights = || self.readings.iter().map(|reading| reading.presence + 1e-3);
        weights().zip(&self.readings).map(|(weight, reading)| weight * reading.haste).sum::<f32>()
            / weights().sum::<f32>()
    }

    /// Reads every frame, unless that has been done.
    pub fn read_all(&mut self, network: &Network, signal: &Signal) {
        let all = 0..self.view.frame_count(signal);
        if self.frames.len() < all.len() {
            self.readings = self.view.read(network, signal, all.clone(), all.clone());
            self.frames = all.collect();
        }
    }

    /// Which of the readings is nearest to a sample.
    pub fn nearest(&self, sample: usize) -> usize {
        let distance = |index: usize| (self.frames[index] * self.view.hop()).abs_diff(sample);
        let later = self.frames.partition_point(|frame| frame * self.view.hop() < sample).min(self.frames.len() - 1);
        if later > 0 && distance(later - 1) < distance(later) { later - 1 } else { later }
    }
}
