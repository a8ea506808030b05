//! The noise's spectrum, without the lines that stand on it.

use crate::data::statistics::{mean, median, quantile};
use crate::dsp::series::Series;
use crate::dsp::spectrum::{Frames, bin_frequency};

/// A line is narrower, and the noise's colour broader, than this many bins.
const BREADTH: usize = 48;

/// Levels are the variance of white noise of the same density.
#[derive(Clone)]
pub struct Floor {
    step: f64,
    /// The median over time, in the transform's order.
    usual: Vec<f64>,
    /// That without its lines.
    smooth: Vec<f64>,
}

fn between(levels: &[f64], cycles: f64) -> f64 {
    let at = cycles.rem_euclid(1.0) * levels.len() as f64;
    let [low, high] = [0, 1].map(|offset| levels[(at as usize + offset) % levels.len()]);
    low + (high - low) * at.fract()
}

/// A running median over positive frequencies. Near 0 Hz it has too few neighbours to tell a tone
/// from a slope, so the power law of the bins above is continued there.
fn one_sided(usual: &[f64]) -> Vec<f64> {
    let count = usual.len();
    let level = |from: usize, to: usize| median(usual[from.min(count - 1)..to.min(count)].iter().copied());
    let centres = [2.0 * BREADTH as f64 / 3.0, 0.5 * (BREADTH + count.min(3 * BREADTH)) as f64];
    let slope = (level(BREADTH, 3 * BREADTH) / level(BREADTH / 3, BREADTH)).ln() / (centres[1] / centres[0]).ln();
    let slope = if count > 4 * BREADTH / 3 && slope < -0.35 { slope.max(-2.5) } else { 0.0 };
    let law = |k: usize| (k.max(1) as f64).powf(slope);
    let flat: Vec<f64> = usual.iter().enumerate().map(|(k, level)| level / law(k)).collect();
    let around = |k: usize| {
        let from = k.saturating_sub(BREADTH / 2).min(count.saturating_sub(BREADTH));
        law(k) * median(flat[from..count.min(from + BREADTH)].iter().copied())
    };
    (0..count).map(around).collect()
}

impl Floor {
    /// At the finest resolution that an even series allows.
    pub fn of(series: &Series) -> Self {
        let count = series.len();
        let size = (series.len() / 10).next_power_of_two().clamp(16, 4096);
        let mut frames = Frames::new(size, size);
        let taken = (2 * count / size).clamp(3, 200);
        let centres = (0..taken).map(|k| size / 2 + k * (count.max(size) - size) / (taken - 1));
        let is_seen = |centre: &usize| {
            let weights = &series.weights[centre - size / 2..count.min(centre + size / 2)];
            2 * weights.iter().filter(|weight| **weight > 0.0).count() > weights.len()
        };
        let mut centres: Vec<usize> = centres.collect();
        if centres.iter().any(is_seen) {
            centres.retain(is_seen);
        }
        let spectra: Vec<Vec<f64>> = centres
            .into_iter()
            .map(|centre| frames.at(centre.min(count - 1), count, |k| series.weighted(k)).to_vec())
            .collect();
        // Digital silence and gaps say nothing of the noise.
        let spectra: Vec<_> =
            spectra.iter().filter(|spectrum| spectrum[size / 4] > 1e-24 * mean(spectrum.iter().copied())).collect();
        let least = (1e-13 * series.power()).max(1e-300);
        let level = |k: usize| (median(spectra.iter().map(|power| power[k])) / 2f64.ln()).max(least);
        let mut usual: Vec<f64> = (0..if series.complex { size } else { size / 2 + 1 }).map(level).collect();
        (usual.len()..size).for_each(|k| usual.push(usual[size - k]));
        let smooth = if series.complex {
            (0..size)
                .map(|k| quantile((0..BREADTH.min(size)).map(|j| usual[(k + j + 2 * size - BREADTH / 2) % size]), 0.5))
                .collect()
        } else {
            let half = one_sided(&usual[..=size / 2]);
            (0..size).map(|k| half[k.min(size - k)]).collect()
        };
        Self { step: series.clock.step(), usual, smooth }
    }

    pub fn at(&self, hertz: f64) -> f64 {
        between(&self.smooth, hertz * self.step)
    }

    /// The level with steady lines left in.
    pub fn with_lines(&self, hertz: f64) -> f64 {
        let usual = between(&self.usual, hertz * self.step);
        let smooth = self.at(hertz);
        if usual > 6.0 * smooth { usual } else { smooth }
    }

    /// How far from a strong line its leakage can be mistaken for other lines, in hertz.
    pub fn skirt(&self) -> f64 {
        16.0 / (self.usual.len() as f64 * self.step)
    }

    /// The frequencies at which it was measured.
    pub fn frequencies(&self) -> impl Iterator<Item = f64> {
        (0..self.usual.len()).map(|k| bin_frequency(k, self.usual.len()) / self.step)
    }

    pub fn mean(&self) -> f64 {
        mean(self.smooth.iter().copied())
    }
}
