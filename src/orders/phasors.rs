//! One line's complex amplitude in each row, with its variance.

use std::f64::consts::{LN_2, PI};

use crate::data::statistics::{mean, median};
use crate::dsp::Complex;
use crate::dsp::baseband::{Band, Guide};

/// A row's Hann kernel adds this share of the second difference to a smooth amplitude: half its variance, in squared rows.
const BLUR: f64 = 1.0 / 6.0 - 1.0 / (PI * PI);
/// The variances of a second and a third difference of noise, whose neighbouring rows correlate by a sixth.
pub const SECOND_DIFFERENCE: f64 = 6.0 - 8.0 / 6.0;
const THIRD_DIFFERENCE: f64 = 20.0 - 30.0 / 6.0;
/// The noise is measured over so many rows on each side.
const NOISE_ROWS: usize = 24;

/// An order of a shaft, or a steady line.
pub struct Line<'a> {
    /// Lines of one source keep their distance, and only those of two may cross.
    pub source: usize,
    pub guide: &'a Guide,
    pub order: f64,
    /// NaN where the line is out of reach.
    pub values: Vec<Complex>,
    pub variances: Vec<f64>,
    /// The variance that one sample would have.
    pub noise: Vec<f64>,
}

impl<'a> Line<'a> {
    pub fn new(source: usize, guide: &'a Guide, order: f64, Band { values, weights }: Band) -> Self {
        let count = values.len();
        let seen = |k: usize| if weights[k] > 0.0 { values[k] } else { f64::NAN.into() };
        let third = |k: usize| (seen(k) - seen(k + 3) + (seen(k + 2) - seen(k + 1)) * 3.0).norm_sqr() * weights[k + 1];
        let thirds: Vec<f64> = (0..count.saturating_sub(3)).map(third).collect();
        // The median of an exponential number is ln 2 of its mean.
        let near = |k: usize| {
            let first = k.saturating_sub(NOISE_ROWS).min(thirds.len().saturating_sub(2 * NOISE_ROWS));
            median(thirds.iter().skip(first).take(2 * NOISE_ROWS).copied()) / (LN_2 * THIRD_DIFFERENCE)
        };
        let noise: Vec<f64> = (0..count).map(near).collect();
        let bend =
            |k: usize| if 0 < k && k + 1 < count { seen(k - 1) + seen(k + 1) - seen(k) * 2.0 } else { f64::NAN.into() };
        // A resonance is blurred by the kernel. That is put back, as far as the bend stands out from the noise.
        let sharpened = |k: usize| {
            let variance = noise[k] / weights[k];
            let bends =
                (k.saturating_sub(2)..count.min(k + 3)).map(|k| bend(k).norm_sqr()).filter(|bend| !bend.is_nan());
            let share = BLUR * (1.0 - SECOND_DIFFERENCE * variance / mean(bends)).max(0.0);
            if bend(k).is_nan() {
                return (seen(k), variance);
            }
            (seen(k) - bend(k) * share, variance * (1.0 + share * (10.0 / 3.0 + share * SECOND_DIFFERENCE)))
        };
        let (values, variances) = (0..count).map(sharpened).unzip();
        Self { source, guide, order, values, variances, noise }
    }

    pub fn hertz(&self, time: f64) -> f64 {
        self.order * self.guide.frequency(time)
    }
}
