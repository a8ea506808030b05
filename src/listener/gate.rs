//! Where a source may be, and which window would suit it.
//!
//! A small network sees each patch of the ladder beside its neighbours: in time, in frequency, at its harmonics, and on
//! the levels above and below. It says how likely a fundamental is there, for each of three windows.

use std::ops::Range;

use super::ladder::{FLOOR, HIGHEST_HARMONIC, Level, PATCH_CELLS, Patch, USUAL_ROWS};
use super::signal::Target;
use super::simd::{higher, lower};

/// Seventeen patches, and four facts.
pub const CLUES: usize = 72;
/// The rows that a patch is seen with.
pub const ROWS_BEFORE: usize = 4;
const ROWS_AFTER: usize = 2;
/// The gate's logit `k` is for a window that is its level's over 2 to the `k`. Only the lowest level needs the third.
pub const WINDOWS: usize = 3;
/// The next is for a source that suits any window near those.
pub const ANY_WINDOW: usize = WINDOWS;

/// One level, with those on each side of it.
pub struct Gate<'a> {
    levels: &'a [Level],
    index: usize,
    target: &'a Target,
    /// The patches in the band.
    pub columns: Range<i32>,
}

/// One row of a level.
#[derive(Clone, Copy)]
struct Row<'a> {
    patches: &'a [Patch],
    usual: &'a [Patch],
    first: i32,
}

impl Row<'_> {
    /// What the row usually holds.
    fn usually(self) -> Self {
        Self { patches: self.usual, ..self }
    }

    /// The highest of each number over those `columns` that are held.
    #[inline(always)]
    fn over(self, columns: Range<i32>) -> Option<Patch> {
        let index = |column: i32| (column - self.first).clamp(0, self.patches.len() as i32) as usize;
        self.patches[index(columns.start)..index(columns.end)].iter().copied().reduce(most)
    }

    #[inline(always)]
    fn at(self, column: i32) -> Option<Patch> {
        self.patches.get((column - self.first) as usize).copied()
    }

    /// Over the multiples of one column from `low` to `high`.
    #[inline(always)]
    fn multiples(self, column: i32, low: f32, high: f32) -> Option<Patch> {
        let [inner, outer] = if column < 0 { [high, low] } else { [low, high] };
        self.over((inner * column as f32) as i32..(outer * (column + 1) as f32 + 0.99) as i32)
    }
}

#[inline(always)]
fn most(a: Patch, b: Patch) -> Patch {
    std::array::from_fn(|k| higher(a[k], b[k]))
}

#[inline(always)]
fn mean(patches: impl Iterator<Item = Option<Patch>>) -> Option<Patch> {
    let add = |(sum, count): (Patch, f32), patch: Patch| (std::array::from_fn(|k| sum[k] + patch[k]), count + 1.0);
    let (sum, count) = patches.flatten().fold(([0.0; 4], 0.0), add);
    (count > 0.0).then(|| sum.map(|sum| sum / count))
}

impl<'a> Gate<'a> {
    pub fn new(levels: &'a [Level], index: usize, target: &'a Target) -> Self {
        let level = &levels[index];
        let [low, high] = target.band.map(|end| (end * (level.length / PATCH_CELLS) as f64).floor() as i32);
        let held = &level.columns;
        Self {
            levels,
            index,
            target,
            columns: low.clamp(held.start, held.end - 1)..(high + 1).clamp(held.start + 1, held.end),
        }
    }

    /// How many rows have all that they are seen with, if more samples may come.
    pub fn rows_ready(&self) -> usize {
        let ready = self.levels[self.index].rows_made().saturating_sub(ROWS_AFTER);
        self.levels.get(self.index + 1).map_or(ready, |above| ready.min(4 * above.rows_made()))
    }

    fn row(&self, index: Option<usize>, number: usize) -> Row<'a> {
        match index.and_then(|index| self.levels.get(index)) {
            Some(level) => {
                let (patches, usual) = level.row(number);
                Row { patches, usual, first: level.columns.start }
            }
            None => Row { patches: &[], usual: &[], first: 0 },
        }
    }

    /// Adds the clues of each patch in the band, in the row with that `number`.
    pub fn clues(&self, number: usize, out: &mut Vec<[f32; CLUES]>) {
        let around: [Row; ROWS_BEFORE + 1 + ROWS_AFTER] =
            std::array::from_fn(|k| self.row(Some(self.index), (number + k).saturating_sub(ROWS_BEFORE)));
        let now = around[ROWS_BEFORE];
        let below: [Row; 4] = std::array::from_fn(|k| self.row(self.index.checked_sub(1), 4 * number + k));
        let above = self.row(Some(self.index + 1), number / 4);
        let width = (self.columns.len() as f32).min(200.0).ln() / 2.0 - 1.0;
        let known = (number.min(USUAL_ROWS) as f32 + 1.0).ln() / 2.0 - 1.0;
        let orders = &self.target.orders;
        let highest_order = orders.iter().copied().reduce(f32::max).map_or(0.0, |order| 0.5 + order.ln() / 2.0);
        out.extend(self.columns.clone().map(|column| {
            // A source with many harmonics suits a window in which its fundamental is low.
            let is_low = column.abs() < 6;
            let shorter = below.map(|row| row.at(column.div_euclid(4)));
            let patches = [
                now.at(column),
                around[ROWS_BEFORE - 1].at(column),
                around[ROWS_BEFORE + 1].at(column),
                around[ROWS_BEFORE + 2].over(column - 1..column + 2),
                mean(around[..ROWS_BEFORE - 1].iter().map(|row| row.at(column))),
                now.usually().at(column),
                above.usually().over(4 * column..4 * column + 4),
                now.at(column - 1),
                now.at(column + 1),
                now.at(column.div_euclid(2)),
                now.multiples(column, 2.0, 2.0),
                now.multiples(column, 3.0, if is_low { HIGHEST_HARMONIC } else { 3.0 }),
                mean(orders.iter().map(|order| now.multiples(column, *order, *order))),
                shorter.into_iter().flatten().reduce(most),
                mean(shorter.into_iter()),
                above.over(4 * column..4 * column + 4),
                if is_low { above.over(8 * column.min(0) - 8..8 * column.max(0) + 12) } else { None },
            ];
            let floor = patches[0].map_or(0.0, |patch| patch[FLOOR]);
            let mut clues = [0.0; CLUES];
            for (out, patch) in clues.as_chunks_mut::<4>().0.iter_mut().zip(patches) {
                let Some(mut patch) = patch else { continue };
                patch[FLOOR] -= floor;
                *out = patch.map(|log| 0.3 * higher(lower(log, 12.0), -8.0));
            }
            let height = super::simd::rough_ln((column as f32 + 0.5).abs().min(64.0)) / 2.0 - 1.0;
            clues[CLUES - 4..].copy_from_slice(&[height, width, highest_order, known]);
            clues
        }));
    }
}
