//! Cheap spectrograms at windows four times apart, each summed up in small patches of time and frequency.

use std::collections::VecDeque;
use std::ops::Range;

use super::signal::{Signal, Target};
use super::simd::{higher, highest, lower, ranked, rough_ln, vectorised};
use super::transform::{LEAST_POWER, Transform};

/// The samples in each level's window.
pub const LENGTHS: [usize; 6] = [64, 256, 1024, 4096, 16_384, 65_536];
/// A patch has so many frames, which overlap by half, and so many cells.
const PATCH_FRAMES: usize = 4;
pub const PATCH_CELLS: usize = 8;
/// The cells that share a noise floor.
const BLOCK: usize = 2 * PATCH_CELLS;
/// The harmonics of the band that are looked at, unless higher orders are named.
pub const HIGHEST_HARMONIC: f32 = 8.0;
/// A ridge adds up each frame's power over the floor, to at most the first number, less what noise would give. It
/// pays for a step to the next cell, and keeps this share of its sum from frame to frame.
const MOST_IN_A_FRAME: f32 = 10.0;
const NOISE_IN_A_FRAME: f32 = 2.6;
const STEP_COST: f32 = 1.0;
const RIDGE_KEPT: f32 = 0.95;
/// What a patch usually holds is its mean over about so many rows.
pub const USUAL_ROWS: usize = 32;

/// Logarithms: of the highest power over the floor, of the best ridge, of the mean power over the floor, and of the floor.
pub type Patch = [f32; 4];
pub const FLOOR: usize = 3;

/// One window's patches. A row of them lasts two windows.
#[derive(Clone)]
pub struct Level {
    pub length: usize,
    /// The patches of a row, counted from zero frequency.
    pub columns: Range<i32>,
    /// It is made with the first row, which a short recording never gives a long window.
    transform: Option<Transform>,
    /// For each channel, the best sum along a ridge that ends in each cell, with a spare cell on each side.
    ridges: Vec<Vec<f32>>,
    first_row: usize,
    /// Each has its patches, and then what they usually hold.
    rows: VecDeque<Vec<Patch>>,
    usual: Vec<Patch>,
}

impl Level {
    pub fn new(length: usize, target: &Target, signal: &Signal) -> Self {
        let top = target.orders.iter().copied().fold(HIGHEST_HARMONIC, f32::max);
        let ends = target.band.map(|end| [0.5, top].map(|multiple| end as f32 * multiple * length as f32));
        let half = (length / 2 / BLOCK) as i32;
        let lowest = if signal.complex { -half } else { 0 };
        let [low, high] = [ends[0][0].min(ends[0][1]), ends[1][0].max(ends[1][1])].map(|cell| cell / BLOCK as f32);
        let blocks = (low.floor() as i32).clamp(lowest, half - 1)..(high.floor() as i32 + 1).clamp(lowest + 1, half);
        Self {
            length,
            columns: 2 * blocks.start..2 * blocks.end,
            transform: None,
            ridges: vec![vec![0.0; blocks.len() * BLOCK + 2]; signal.channels.len()],
            first_row: 0,
            rows: VecDeque::new(),
            usual: vec![[0.0; 4]; 2 * blocks.len()],
        }
    }

    /// The samples in a row.
    pub fn row_length(&self) -> usize {
        PATCH_FRAMES * self.length / 2
    }

    pub fn rows_made(&self) -> usize {
        self.first_row + self.rows.len()
    }

    /// The row with that `number`, or the nearest that is held, and what it usually holds. Both are empty if there is none.
    pub fn row(&self, number: usize) -> (&[Patch], &[Patch]) {
        let index = number.saturating_sub(self.first_row).min(self.rows.len().saturating_sub(1));
        self.rows.get(index).map_or((&[], &[]), |row| row.split_at(self.usual.len()))
    }

    /// The last row is always kept.
    pub fn forget_before(&mut self, row: usize) {
        let stale = row.saturating_sub(self.first_row).min(self.rows.len().saturating_sub(1));
        self.rows.drain(..stale);
        self.first_row += stale;
    }

    /// Makes every row whose samples have come. Once the signal `has_ended`, that includes the last part of one.
    pub fn extend(&mut self, signal: &Signal, has_ended: bool) {
        let rows = match has_ended {
            true if 4 * signal.end() < self.length => 0,
            true => signal.end().div_ceil(self.row_length()),
            false => signal.end().saturating_sub(self.length / 4) / self.row_length(),
        };
        let cells = self.columns.len() * PATCH_CELLS;
        let mut powers = vec![0.0; if rows > self.rows_made() { PATCH_FRAMES * cells } else { 0 }];
        let mut room = vec![0.0; 2 * powers.len() / PATCH_FRAMES + 2];
        for row in self.rows_made()..rows {
            let length = self.length;
            let transform = self.transform.get_or_insert_with(|| Transform::new(length, length, signal.complex));
            let mut both = vec![[0.0; 4]; 2 * self.columns.len()];
            let (patches, usual) = both.split_at_mut(self.columns.len());
            let share = (signal.channels.len() as f32).recip();
            for (channel, ridges) in signal.channels.iter().zip(&mut self.ridges) {
                for (frame, out) in (row * PATCH_FRAMES..).zip(powers.chunks_mut(cells)) {
                    let centre = (frame * length / 2 + length / 4) as isize - signal.first as isize;
                    transform.powers(channel, centre, self.columns.start * PATCH_CELLS as i32, out);
                }
                vectorised(
                    #[inline(always)]
                    || sum_up(&powers, ridges, &mut room, share, patches),
                );
            }
            // Noise has the same floor at every level.
            patches.iter_mut().for_each(|patch| patch[FLOOR] += rough_ln(length as f32));
            let news = ((row + 1).min(USUAL_ROWS) as f32).recip();
            for (mean, value) in self.usual.as_flattened_mut().iter_mut().zip(patches.as_flattened()) {
                *mean += news * (value - *mean);
            }
            usual.copy_from_slice(&self.usual);
            self.rows.push_back(both);
        }
    }
}

/// Takes one channel's `powers`, of shape `[PATCH_FRAMES, cells]`, into a row of `patches`. Its floor counts for that `share`.
#[inline(always)]
fn sum_up(powers: &[f32], ridges: &mut [f32], room: &mut [f32], share: f32, patches: &mut [Patch]) {
    let cells = powers.len() / PATCH_FRAMES;
    let (scales, earlier) = room.split_at_mut(cells);
    let frames: [&[[f32; BLOCK]]; PATCH_FRAMES] = std::array::from_fn(|k| powers[k * cells..][..cells].as_chunks().0);
    for (block, (scales, patches)) in scales.chunks_mut(BLOCK).zip(patches.chunks_mut(2)).enumerate() {
        let mut means = [0.0; BLOCK];
        let mut peaks = [0.0; BLOCK];
        for frame in frames {
            for cell in 0..BLOCK {
                means[cell] += frame[block][cell] / PATCH_FRAMES as f32;
                peaks[cell] = higher(peaks[cell], frame[block][cell]);
            }
        }
        let floor = ranked(&means, BLOCK as u32 / 4) + LEAST_POWER;
        let scale = floor.recip();
        scales.fill(scale);
        for ((patch, means), peaks) in patches.iter_mut().zip(means.chunks(PATCH_CELLS)).zip(peaks.chunks(PATCH_CELLS))
        {
            patch[0] = higher(patch[0], rough_ln(1.0 + highest(peaks) * scale));
            patch[2] = higher(patch[2], rough_ln(1.0 + means.iter().sum::<f32>() / PATCH_CELLS as f32 * scale));
            patch[FLOOR] += share * rough_ln(floor);
        }
    }
    for frame in powers.chunks(cells) {
        earlier.copy_from_slice(ridges);
        let (below, level, above) = (&earlier[..cells], &earlier[1..][..cells], &earlier[2..][..cells]);
        let (ridges, frame) = (&mut ridges[1..][..cells], &frame[..cells]);
        for cell in 0..cells {
            let best = higher(level[cell], higher(below[cell], above[cell]) - STEP_COST);
            let gain = lower(frame[cell] * scales[cell], MOST_IN_A_FRAME) - NOISE_IN_A_FRAME;
            ridges[cell] = higher(RIDGE_KEPT * best + gain, 0.0);
        }
    }
    for (patch, ridges) in patches.iter_mut().zip(ridges[1..].as_chunks::<PATCH_CELLS>().0) {
        patch[1] = higher(patch[1], rough_ln(1.0 + highest(ridges)));
    }
}
