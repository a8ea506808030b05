//! Fourier transforms, and the power of windowed frames.

use std::cell::RefCell;
use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner};

use crate::dsp::Complex;

fn plan(size: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new()));
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(size, direction))
}

/// The transform `Σ xₙ e^(−2πikn/N)` of one size, with its work space.
pub struct Transform {
    fft: Arc<dyn Fft<f64>>,
    scratch: Vec<Complex>,
    bins: Vec<Complex>,
}

impl Transform {
    pub fn new(size: usize) -> Self {
        let fft = plan(size, FftDirection::Forward);
        Self { scratch: vec![Complex::ZERO; fft.get_inplace_scratch_len()], bins: vec![Complex::ZERO; size], fft }
    }

    /// The transform of `values`, padded with zeros.
    pub fn of(&mut self, values: impl IntoIterator<Item = Complex>) -> &mut [Complex] {
        self.bins.fill(Complex::ZERO);
        self.bins.iter_mut().zip(values).for_each(|(bin, value)| *bin = value);
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        &mut self.bins
    }
}

/// Bin `k` of `size` in cycles a sample, from −½ to ½.
pub fn bin_frequency(k: usize, size: usize) -> f64 {
    (if 2 * k > size { k as f64 - size as f64 } else { k as f64 }) / size as f64
}

pub fn hann(length: usize) -> Vec<f64> {
    (0..length).map(|k| (PI * (k as f64 + 0.5) / length as f64).sin().powi(2)).collect()
}

/// The spectra of Hann-windowed frames, scaled so that white noise has its variance in every bin.
pub struct Frames {
    window: Vec<f64>,
    transform: Transform,
    power: Vec<f64>,
}

impl Frames {
    /// Frames of `length` samples, transformed at `size` ≥ `length` frequencies.
    pub fn new(length: usize, size: usize) -> Self {
        Self { window: hann(length), transform: Transform::new(size), power: vec![0.0; size] }
    }

    /// The first sample of the frame about sample `centre` of `count`, and the part of the window that
    /// does not hang over either end.
    fn part(&self, centre: usize, count: usize) -> (usize, Range<usize>) {
        let half = self.window.len() / 2;
        let first = centre.saturating_sub(half);
        let skipped = half.saturating_sub(centre);
        (first, skipped..self.window.len().min(skipped + count - first))
    }

    /// The power of the frame about sample `centre` of `count`.
    pub fn at(&mut self, centre: usize, count: usize, sample: impl Fn(usize) -> Complex) -> &[f64] {
        let (first, part) = self.part(centre, count);
        let window = &self.window[part];
        let scale = window.iter().map(|w| w * w).sum::<f64>().recip();
        let bins = self.transform.of(window.iter().zip(first..).map(|(w, k)| sample(k) * w));
        self.power.iter_mut().zip(bins).for_each(|(power, bin)| *power = bin.norm_sqr() * scale);
        &self.power
    }
}
