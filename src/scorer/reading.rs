//! From the network's scores to what each frame says: a few peaks, each with its probabilities.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;

use super::flow::{Flow, LAG, Scores};
use super::grid::{Grid, HARMONICS, Tap, step};
use super::network::{ANY, HASTE, MAIN, Network, REACH, SILENCE};
use super::spectra::FLOOR_REACH;
use super::view::{Signal, View};

/// A peak holds the places that are at most so far from its top.
const PEAK_RADIUS: usize = 2;
/// Its probability reaches up to so many places further.
const SKIRT: usize = 2;
/// A frame keeps at most so many peaks, and none with a lower probability than this.
const MOST_PEAKS: usize = 8;
const LEAST_PEAK: f32 = 0.002;
/// A thread reads about so many frames at a time. Their context is read again by the next.
const FRAMES_AT_ONCE: usize = 24 * REACH;
/// The planes are large, and are made for about so many bins at a time, or for so many frames.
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
        let at_once = frames.len().div_ceil(frames.len().div_ceil(FRAMES_AT_ONCE).max(1)).max(1);
        let of_run = |first: usize| {
            let wanted = first..frames.end.min(first + at_once);
            let seen = first.saturating_sub(REACH).max(context.start)..context.end.min(wanted.end + REACH);
            self.read_run(network, signal, seen, wanted)
        };
        frames.clone().into_par_iter().step_by(at_once).flat_map_iter(of_run).collect()
    }

    /// The `wanted` ones of a run of `frames`.
    fn read_run(&self, network: &Network, signal: &Signal, frames: Range<usize>, wanted: Range<usize>) -> Vec<Reading> {
        let bins = self.grid.bins.len();
        let mut flow =
            Flow::new(network, &self.grid, frames.len(), wanted.start - frames.start..wanted.end - frames.start);
        // The levels of the wanted frames wait here for their scores.
        let mut waiting: VecDeque<Vec<[f32; 2]>> = VecDeque::new();
        let mut readings = Vec::with_capacity(wanted.len());
        let mut read = |scores: Option<Scores>, waiting: &mut VecDeque<Vec<[f32; 2]>>| {
            readings.extend(scores.and_then(|scores| Some(self.reading(&scores, &waiting.pop_front()?))));
        };
        let at_once = (BINS_AT_ONCE / bins).max(FEWEST_PLANES);
        for first in frames.clone().step_by(at_once) {
            let own = first..frames.end.min(first + at_once);
            let seen =
                first.saturating_sub(FLOOR_REACH + 1).max(frames.start)..frames.end.min(own.end + FLOOR_REACH + 1);
            let planes = self.planes(signal, seen.clone());
            for frame in own {
                let index = frame - seen.start;
                waiting.extend(wanted.contains(&frame).then(|| planes.levels[index * bins..][..bins].to_vec()));
                read(flow.push(&planes.sheet, index), &mut waiting);
            }
        }
        (0..LAG).for_each(|_| read(flow.advance(), &mut waiting));
        readings
    }

    fn reading(&self, Scores { of_places, of_frame }: &Scores, levels: &[[f32; 2]]) -> Reading {
        let top = of_places.iter().map(|scores| scores[MAIN]).fold(f32::MIN, f32::max);
        let mut main: Vec<f32> = of_places.iter().map(|scores| (scores[MAIN] - top).exp()).collect();
        let total: f32 = main.iter().sum();
        main.iter_mut().for_each(|share| *share /= total);
        let any = of_places.iter().map(|scores| sigmoid(scores[ANY])).collect();
        let peaks = peaks(&self.grid, self.length, main, any, levels);
        Reading { presence: sigmoid(top + total.ln() - of_frame[SILENCE]), haste: of_frame[HASTE], peaks }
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
    let least = heights.iter().copied().fold(0.0, f32::max).min(LEAST_PEAK);
    let mut tops: Vec<usize> = (0..count).filter(|k| heights[*k] >= least).filter(is_top).collect();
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
        let mut lines = [0.0; HARMONICS];
        let mut loudness = f32::MIN;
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
