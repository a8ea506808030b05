//! How loud a band is where there are no lines. A voice that turns harsh leaves the band loud, and a pause does not.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::listener::signal::Signal;
use crate::listener::transform::{LEAST_POWER, Transform};

/// A band is widened by this share of its frequency, and by a few cells at least.
const MARGIN_SHARE: f64 = 0.3;
const MARGIN_CELLS: f64 = 2.0;
const HARMONICS: f64 = 5.0;

/// Logarithms of powers in one frame.
#[derive(Clone, Copy)]
pub struct Loudness {
    /// The mean and the highest about a band.
    pub near: f32,
    pub peak: f32,
    /// The mean from there up to its first few harmonics.
    pub wide: f32,
}

pub struct Meter<'a> {
    pub signal: &'a Signal,
    transforms: BTreeMap<usize, Transform>,
}

impl<'a> Meter<'a> {
    pub fn new(signal: &'a Signal) -> Self {
        Self { signal, transforms: BTreeMap::new() }
    }

    /// The samples in the frame that stands for a `window`.
    pub fn length(window: f32) -> usize {
        window.log2().round().exp2() as usize
    }

    /// The channels' mean power at those `cells` of the frame about `sample`.
    pub fn powers(&mut self, sample: f64, length: usize, cells: Range<i32>) -> Vec<f32> {
        let Signal { channels, complex, first, .. } = self.signal;
        let transform = self.transforms.entry(length).or_insert_with(|| Transform::new(length, length, *complex));
        let mut means = vec![LEAST_POWER; cells.len()];
        let mut powers = means.clone();
        for channel in channels {
            transform.powers(channel, sample as isize - *first as isize, cells.start, &mut powers);
            means.iter_mut().zip(&powers).for_each(|(mean, power)| *mean += power / channels.len() as f32);
        }
        means
    }

    /// Of the frame about `sample`, in a band that is given in cycles per sample.
    pub fn read(&mut self, sample: f64, window: f32, band: [f64; 2]) -> Loudness {
        let length = Self::length(window);
        let top = length as i32 / 2;
        let bin = |frequency: f64, side: f64| {
            let cell = frequency * length as f64;
            let widened = cell + side * MARGIN_CELLS.max(MARGIN_SHARE * cell.abs());
            (widened.round() as i32).clamp(if self.signal.complex { -top } else { 1 }, top - 1)
        };
        let low = bin(band[0], -1.0);
        let near = (bin(band[1], 1.0) + 1 - low) as usize;
        let wide = near.max((bin(HARMONICS * band[1], 0.0) + 1 - low).max(0) as usize);
        let powers = self.powers(sample, length, low..low + wide as i32);
        let mean = |count: usize| (powers[..count].iter().sum::<f32>() / count as f32).ln();
        Loudness { near: mean(near), peak: powers[..near].iter().copied().fold(0.0, f32::max).ln(), wide: mean(wide) }
    }
}
