//! From the network's scores to what each frame says: a few peaks, each with its probabilities.

use std::ops::Range;

use rayon::prelude::*;

use super::grid::{Grid, HARMONICS, Tap, step};
use super::network::{ANY, HASTE, MAIN, Network, REACH, SILENCE, TRUNK};
use super::sheet::Sheet;
use super::spectra::FLOOR_REACH;
use super::view::{Signal, View};

/// A peak holds the places that are at most so far from its top.
const PEAK_RADIUS: usize = 2;
/// Its probability reaches up to so many places further.
const SKIRT: usize = 2;
/// A frame keeps at most so many peaks, and none with a lower probability than this.
const MOST_PEAKS: usize = 8;
const LEAST_PEAK: f32 = 0.002;
/// So many frames are scored at a time, if their places are few enough to be held in little memory.
const FRAMES_AT_ONCE: Range<usize> = 6 * REACH..32 * REACH;
const PLACES_AT_ONCE: usize = 50_000;
/// Their planes are far larger, and are made for about so many bins at a time, or for so many frames.
const BINS_AT_ONCE: usize = 60_000;
const FEWEST_PLANES: usize = 40;

/// A likely place for a fundamental.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peak {
    /// The mean and the standard deviation, in cycles per sample.
    pub frequency: f64,
    pub sd: f64,
    /// The probability that the main source is here, if it sounds.
    pub main: f32,
    /// The probability that some source is here.
    pub any: f32,
    /// The logarithm of the power over the floor at each given order, or else at each harmonic.
    pub lines: [f32; HARMONICS],
    /// The logarithm of the power of the strongest of those lines.
    pub loudness: f32,
}

/// What one frame says.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The probability that the main source sounds.
    pub presence: f32,
    /// By how many octaves the window seems too long.
    pub haste: f32,
    /// With the likeliest place of the main source first. There is at least one.
    pub peaks: Vec<Peak>,
}

impl View {
    /// Reads `frames`, each with as much of `context` as the network can use.
    pub fn read(
        &self,
        network: &Network,
        signal: &Signal,
        frames: Range<usize>,
        context: Range<usize>,
    ) -> Vec<Reading> {
        let at_once = (PLACES_AT_ONCE / self.grid.cells.len().max(self.grid.bins.len() / 16))
            .clamp(FRAMES_AT_ONCE.start, FRAMES_AT_ONCE.end);
        let at_once = frames.len().div_ceil(frames.len().div_ceil(at_once).max(1)).max(1);
        let of_run = |first: usize| {
            let wanted = first..frames.end.min(first + at_once);
            let seen = first.saturating_sub(REACH).max(context.start)..context.end.min(wanted.end + REACH);
            self.read_run(network, signal, seen.clone()).into_iter().skip(first - seen.start).take(wanted.len())
        };
        frames.clone().into_par_iter().step_by(at_once).flat_map_iter(of_run).collect()
    }

    fn read_run(&self, network: &Network, signal: &Signal, frames: Range<usize>) -> Vec<Reading> {
        let (bins, mut trunk) = (self.grid.bins.len(), Sheet::zeros(frames.len(), self.grid.cells.len(), TRUNK));
        let (at_once, mut levels) = ((BINS_AT_ONCE / bins).max(FEWEST_PLANES), Vec::with_capacity(frames.len() * bins));
        for first in frames.clone().step_by(at_once) {
            let wanted = first..frames.end.min(first + at_once);
            let seen =
                first.saturating_sub(FLOOR_REACH + 1).max(frames.start)..frames.end.min(wanted.end + FLOOR_REACH + 1);
            let (planes, own) = (self.planes(signal, seen.clone()), wanted.start - seen.start..wanted.end - seen.start);
            levels.extend_from_slice(&planes.levels[own.start * bins..own.end * bins]);
            network.embed(&planes.sheet, own, &self.grid, &mut trunk, first - frames.start);
        }
        let [place_scores, frame_scores] = network.scores(trunk);
        let frame_scores = frame_scores.frame(0).as_chunks::<8>().0;
        let read = |(frame, (scores, levels)): (usize, (&[f32; 8], &[[f32; 2]]))| {
            let places = place_scores.frame(frame).as_chunks::<8>().0;
            let top = places.iter().map(|scores| scores[MAIN]).fold(f32::MIN, f32::max);
            let mut main: Vec<f32> = places.iter().map(|scores| (scores[MAIN] - top).exp()).collect();
            let total: f32 = main.iter().sum();
            main.iter_mut().for_each(|share| *share /= total);
            let any = places.iter().map(|scores| sigmoid(scores[ANY])).collect();
            let peaks = peaks(&self.grid, self.length, main, any, levels);
            Reading { presence: sigmoid(top + total.ln() - scores[SILENCE]), haste: scores[HASTE], peaks }
        };
        frame_scores.iter().zip(levels.chunks(bins)).enumerate().map(read).collect()
    }
}

pub fn sigmoid(logit: f32) -> f32 {
    1.0 / (1.0 + (-logit).exp())
}

/// Each top of the two probabilities takes the places around it, the highest top first.
fn peaks(grid: &Grid, length: usize, mut main: Vec<f32>, mut any: Vec<f32>, levels: &[[f32; 2]]) -> Vec<Peak> {
    let mut heights: Vec<f32> = main.iter().zip(&any).map(|(main, any)| main + any).collect();
    let count = heights.len();
    let is_top = |k: &usize| heights[*k] >= heights[k.saturating_sub(1)].max(heights[(count - 1).min(k + 1)]);
    let mut tops: Vec<usize> = (0..count).filter(is_top).collect();
    tops.sort_unstable_by(|a, b| heights[*b].total_cmp(&heights[*a]));
    let mut peaks: Vec<Peak> = Vec::new();
    for top in tops {
        if peaks.len() == MOST_PEAKS || (!peaks.is_empty() && heights[top] < LEAST_PEAK) {
            continue;
        }
        let near = top.saturating_sub(PEAK_RADIUS)..count.min(top + PEAK_RADIUS + 1);
        let total: f32 = heights[near.clone()].iter().sum();
        let moment = |power: i32| {
            near.clone().map(|k| heights[k] * (grid.cells[k] - grid.cells[top]).powi(power)).sum::<f32>() / total
        };
        // The truth is shared between two places in training, so the spread is never less than the grid's own.
        let variance = (moment(2) - moment(1).powi(2)).max(step(grid.cells[top]).powi(2) / 12.0);
        let (multiples, given) = grid.taps(top);
        let (mut lines, mut loudness) = ([0.0; HARMONICS], f32::MIN);
        for (line, tap) in lines.iter_mut().zip(if given.is_empty() { multiples } else { given }) {
            if !matches!(tap, Tap::Absent) {
                let [over_floor, power] = tap.read(levels);
                (*line, loudness) = (over_floor, loudness.max(power));
            }
        }
        // The probabilities take in the peak's skirts too, as far as those fall away from it.
        let skirt = |places: &mut dyn Iterator<Item = (usize, usize)>| {
            places.take(SKIRT).take_while(|(inner, outer)| heights[*outer] < heights[*inner]).count()
        };
        let below = skirt(&mut (1..=near.start).rev().map(|k| (k, k - 1)));
        let whole = near.start - below..near.end + skirt(&mut (near.end..count).map(|k| (k - 1, k)));
        peaks.push(Peak {
            frequency: (f64::from(grid.cells[top]) + f64::from(moment(1))) / length as f64,
            sd: f64::from(variance.sqrt()) / length as f64,
            main: main[whole.clone()].iter().sum::<f32>().min(1.0),
            any: any[whole.clone()].iter().sum::<f32>().min(1.0),
            lines,
            loudness,
        });
        [&mut heights, &mut main, &mut any].into_iter().for_each(|values| values[whole.clone()].fill(0.0));
    }
    peaks.sort_by(|a, b| b.main.total_cmp(&a.main));
    peaks
}
