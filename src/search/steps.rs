//! The steps that a frequency takes from frame to frame, as a mixture of two-sided exponentials.
//!
//! An exponential is a recursion along the grid, which SIMD lanes cannot share. So the grid is cut
//! into a strip for each lane, and the lanes run along their strips side by side.

use std::array::from_fn;

use super::tuning::TUNING;
use crate::fitted::frame_model::STEP_SIZES;

pub const LANES: usize = 8;

/// One number from each strip. In a slice of n of these, `[row][lane]` is the grid's point `lane · n + row`.
pub type Lanes = [f32; LANES];

/// `values` as strips, padded with zeros.
pub fn in_strips(values: &[f32]) -> Vec<Lanes> {
    let rows = values.len().div_ceil(LANES);
    (0..rows).map(|row| from_fn(|lane| values.get(lane * rows + row).copied().unwrap_or(0.0))).collect()
}

/// The sum of the products.
#[inline(always)]
pub fn dot(left: &[Lanes], right: &[Lanes]) -> f32 {
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        sums = from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.iter().sum()
}

/// The sizes that run together. With more, their sums would not fit in the registers.
const AT_ONCE: usize = 4;

pub struct Steps {
    /// What is left of each size after one point, and after a whole strip.
    decays: [f32; STEP_SIZES],
    across: [f32; STEP_SIZES],
    weights: [f32; STEP_SIZES],
}

impl Steps {
    /// With these `shares` of the sizes, for strips of so many `rows`.
    pub fn new(shares: &[f64; STEP_SIZES], rows: usize) -> Self {
        let decays: [f32; STEP_SIZES] =
            from_fn(|k| (-1.0 / (TUNING.least_step * TUNING.step_ratio.powi(k as i32))).exp());
        let weights = from_fn(|k| shares[k] as f32 * (1.0 - decays[k]) / (1.0 + decays[k]));
        Self { decays, across: decays.map(|decay| decay.powi(rows as i32)), weights }
    }

    /// Spreads `values` `into` a second slice. If it `COUNTS`, it returns each size's part of that, weighted by `leaving`.
    #[inline(always)]
    pub fn spread<const COUNTS: bool>(
        &self,
        values: &[Lanes],
        leaving: &[Lanes],
        into: &mut [Lanes],
    ) -> [f32; STEP_SIZES] {
        // Both sides of an exponential take in the point itself, which would count it twice.
        let (own, mut counts) = (self.weights.iter().sum::<f32>(), [0.0; STEP_SIZES]);
        for (into, value) in into.as_flattened_mut().iter_mut().zip(values.as_flattened()) {
            *into = -own * value;
        }
        let twice = if COUNTS { dot(values, leaving) } else { 0.0 };
        for first in (0..STEP_SIZES).step_by(AT_ONCE) {
            let up = self.one_side::<COUNTS, true>(first, values, leaving, into);
            let down = self.one_side::<COUNTS, false>(first, values, leaving, into);
            for k in 0..AT_ONCE {
                counts[first + k] = self.weights[first + k] * (up[k] + down[k] - twice);
            }
        }
        counts
    }

    /// Adds the steps of a few sizes from the `first`, that go `UP` the grid or down it.
    #[inline(always)]
    fn one_side<const COUNTS: bool, const UP: bool>(
        &self,
        first: usize,
        values: &[Lanes],
        leaving: &[Lanes],
        into: &mut [Lanes],
    ) -> [f32; AT_ONCE] {
        let [decays, across, weights]: [[f32; AT_ONCE]; 3] =
            [&self.decays, &self.across, &self.weights].map(|all| from_fn(|k| all[first + k]));
        let (rows, mut ends) = (values.len(), [[0.0; LANES]; AT_ONCE]);
        let (leaving, into) = (&leaving[..rows], &mut into[..rows]);
        let nth = |step: usize, count: usize| if UP { step } else { count - 1 - step };
        for step in 0..rows {
            let value = values[nth(step, rows)];
            for k in 0..AT_ONCE {
                ends[k] = from_fn(|lane| ends[k][lane] * decays[k] + value[lane]);
            }
        }
        let mut runs = entering::<UP>(&ends, across);
        let mut counts = [[0.0; LANES]; AT_ONCE];
        for step in 0..rows {
            let row = nth(step, rows);
            let (value, leaving, mut sum) = (values[row], leaving[row], into[row]);
            for k in 0..AT_ONCE {
                runs[k] = from_fn(|lane| runs[k][lane] * decays[k] + value[lane]);
                sum = from_fn(|lane| sum[lane] + runs[k][lane] * weights[k]);
                if COUNTS {
                    counts[k] = from_fn(|lane| counts[k][lane] + runs[k][lane] * leaving[lane]);
                }
            }
            into[row] = sum;
        }
        totals(&counts)
    }
}

/// What enters each strip from those before it, given what each would hand on by itself.
/// Inlined, this and [`totals`] would make the compiler take the vectors of the loops beside them apart.
#[inline(never)]
fn entering<const UP: bool>(ends: &[Lanes; AT_ONCE], across: [f32; AT_ONCE]) -> [Lanes; AT_ONCE] {
    from_fn(|k| {
        let (mut entering, mut carried) = ([0.0; LANES], 0.0);
        for lane in (0..LANES).map(|step| if UP { step } else { LANES - 1 - step }) {
            entering[lane] = carried;
            carried = carried * across[k] + ends[k][lane];
        }
        entering
    })
}

#[inline(never)]
fn totals(counts: &[Lanes; AT_ONCE]) -> [f32; AT_ONCE] {
    counts.map(|lanes| lanes.iter().sum())
}
