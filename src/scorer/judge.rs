//! Which window to believe, frame by frame.
//!
//! The judge gives each reading a logit, from what its window has read there, nearby and throughout. A softmax
//! over the windows turns those into weights. It was trained so that the weighted readings foretell the truth.

use super::ladder::{Rung, Target};
use super::layer::{HERE, Layer};
use super::reading::Reading;
use super::sheet::Sheet;
use super::view::Signal;

/// The numbers that describe one reading. The first [`PLAIN`] are averaged as they are, and the rest where the source sounds.
const SIGNS: usize = 14;
const PLAIN: usize = 4;
/// The signs are averaged over so many frames on each side, and over all.
const REACHES: [usize; 3] = [1, 12, usize::MAX / 2];
/// The signs at each reach, and six facts of the window.
pub const CLUES: usize = SIGNS * REACHES.len() + 6;

/// The judge is trained for precise frames. The smoother adds precision, but cannot bring back what a long window has
/// blurred, so each octave of length costs this much of a logit. It is set by hand.
const LONGER_COSTS: f32 = 0.5;

#[derive(Clone)]
pub struct Judge {
    pub layers: [Layer; 3],
}

impl Judge {
    pub fn zeros() -> Self {
        Self { layers: [Layer::zeros(HERE, CLUES, 48), Layer::zeros(HERE, 48, 24), Layer::zeros(HERE, 24, 8)] }
    }

    /// Each layer's output, for clues of shape `[1, readings, CLUES]`. The logit is the first number of the last.
    pub fn forward(&self, clues: &Sheet) -> [Sheet; 3] {
        let first = self.layers[0].rectified(clues);
        let second = self.layers[1].rectified(&first);
        let logits = self.layers[2].linear(&second);
        [first, second, logits]
    }

    /// One for each reading of `rung`.
    pub fn logits(&self, rung: &Rung, signal: &Signal, target: &Target) -> Vec<f32> {
        let [.., logits] = self.forward(&clues(rung, signal, target));
        let handicap = LONGER_COSTS * (rung.view.length as f32).log2();
        logits.frame(0).iter().step_by(logits.width).map(|logit| logit - handicap).collect()
    }
}

/// The weights that `logits` stand for.
pub fn softmax(logits: &[f32]) -> Vec<f32> {
    let top = logits.iter().copied().fold(f32::MIN, f32::max);
    let total: f32 = logits.iter().map(|logit| (logit - top).exp()).sum();
    logits.iter().map(|logit| (logit - top).exp() / total).collect()
}

/// What the judge sees of each reading, of shape `[1, readings, CLUES]`.
pub fn clues(rung: &Rung, signal: &Signal, target: &Target) -> Sheet {
    let count = rung.readings.len();
    let length = rung.view.length as f32;
    let cells = &rung.view.grid.cells;
    let width = cells[cells.len() - 1] - cells[0];
    let facts = [
        (signal.len() as f32 / length).min(64.0).ln() / 2.0 - 1.0,
        width.ln() / 2.0 - 1.5,
        (width / ((target.band[1] - target.band[0]) as f32 * length)).min(1.0).ln().max(-4.0) / 2.0,
        (1.0 + cells[0].abs().min(64.0)).ln() / 2.0 - 1.0,
        f32::from(!target.given.is_empty()),
        f32::from(signal.complex),
    ];
    // Running sums make every average one subtraction.
    let mut sums = vec![[0.0_f64; SIGNS]];
    for index in 0..count {
        let around = [index.saturating_sub(1), index, (index + 1).min(count - 1)].map(|index| &rung.readings[index]);
        let signs = signs(around, length);
        let before = sums[index];
        sums.push(std::array::from_fn(|k| {
            before[k] + f64::from(if k < PLAIN { signs[k] } else { signs[0] * signs[k] })
        }));
    }
    let mut clues = Sheet::zeros(1, count, CLUES);
    for (index, out) in clues.frame_mut(0).chunks_mut(CLUES).enumerate() {
        for (reach, out) in REACHES.iter().zip(out.chunks_mut(SIGNS)) {
            let [from, to] = [index.saturating_sub(*reach), count.min(index + reach + 1)];
            let frames = (to - from) as f64;
            let sounding = sums[to][0] - sums[from][0];
            for (k, out) in out.iter_mut().enumerate() {
                *out =
                    ((sums[to][k] - sums[from][k]) / if k < PLAIN { frames } else { sounding + 0.02 * frames }) as f32;
            }
        }
        out[SIGNS * REACHES.len()..].copy_from_slice(&facts);
    }
    clues
}

/// Of the middle one of three readings, each scaled to about one.
fn signs([before, reading, after]: [&Reading; 3], length: f32) -> [f32; SIGNS] {
    let logit = |probability: f32| (probability / (1.0 - probability)).ln().clamp(-8.0, 8.0) / 4.0;
    let [last, cell, next] = [before, reading, after].map(|reading| reading.peaks[0].frequency * f64::from(length));
    let (peak, second) = (&reading.peaks[0], reading.peaks.get(1).map_or(0.0, |peak| peak.any));
    let strongest = peak.lines.iter().copied().fold(0.0, f32::max);
    let richness: f32 = peak.lines.iter().map(|line| (line - 2.5).clamp(0.0, 3.0)).sum();
    [
        reading.presence,
        reading.presence * peak.main,
        logit(reading.presence),
        peak.any,
        logit(peak.main),
        second,
        (peak.sd as f32 * length).ln() + 1.5,
        (1.0 + (cell.abs() as f32).min(128.0)).ln() - 2.5,
        reading.haste,
        strongest.min(16.0) / 3.0 - 2.0,
        (1.0 + richness).ln() - 1.5,
        peak.loudness.max(-16.0) / 3.0 + 1.0,
        ((next - last).abs().min(3.0) as f32 + 0.02).ln() / 1.5 + 1.0,
        ((next - 2.0 * cell + last).abs().min(2.0) as f32 + 0.01).ln() / 1.5 + 1.5,
    ]
}
