//! A signal at equal steps of a shaft's angle, and its spectra over orders.

use rayon::prelude::*;

use super::speed::Run;
use crate::Recording;
use crate::data::statistics::{mean, quantile};
use crate::dsp::Complex;
use crate::dsp::resample::between;
use crate::dsp::series::Series;
use crate::dsp::spectrum::{Transform, hann};
use crate::model::MAX_ORDER;

/// Bins in one over a block's turns. A line between two of them loses 0.09 dB.
pub const PADDING: usize = 4;
/// The most steps in a turn. Slower shafts are filtered first.
const MOST_STEPS: usize = 4096;

/// One channel of a recording, evenly sampled, over a run of the shaft.
pub struct Stretch {
    pub series: Series,
    pub run: Run,
    /// The real and the imaginary parts, NaN where missing.
    parts: Vec<Vec<f64>>,
}

impl Stretch {
    pub fn new(recording: &Recording, run: Run) -> Self {
        let [first, end] = run.span.map(|time| recording.clock.before(time, recording.len()));
        let first = first.min(recording.len() - 2);
        let mut series =
            Series::from(&recording.part(first..recording.len().min(end.max(first + 1) + 1))).gridded().into_owned();
        series.detrend();
        let parts = [series.with_gaps(|y| y.re)]
            .into_iter()
            .chain(series.complex.then(|| series.with_gaps(|y| y.im)))
            .collect();
        Self { series, run, parts }
    }

    /// The samples in a turn at `time`.
    fn samples_a_turn(&self, time: f64) -> f64 {
        (self.run.guide.frequency(time) * self.series.clock.step()).recip()
    }

    /// The time and the value after so many turns, with `steps` in each.
    pub fn at(&self, turns: f64, steps: usize) -> (f64, Complex) {
        let time = self.run.time_at(turns);
        let place =
            ((time - self.series.clock.time(0)) / self.series.clock.step()).clamp(0.0, self.series.len() as f64 - 1.0);
        let stretch = (self.samples_a_turn(time) / steps as f64).clamp(1.0, 1e3);
        let part = |index: usize| self.parts.get(index).map_or(0.0, |part| between(part, place, stretch));
        (time, Complex::new(part(0), part(1)))
    }

    /// The steps in a turn that lose nothing of all but the slowest turns.
    pub fn suitable_steps(&self) -> usize {
        let turns = (0..100).map(|k| self.samples_a_turn(self.run.time_at(self.run.turns() * f64::from(k) / 100.0)));
        (quantile(turns, 0.9) as usize).clamp(4, MOST_STEPS).next_power_of_two()
    }
}

/// The spectrum of a few turns.
pub struct Block {
    pub time: f64,
    /// The square of the peak amplitude in each bin, up to the highest order that the samples hold.
    pub power: Vec<f32>,
}

/// Blocks of so many `turns` that overlap by half, or as many as `most` spread evenly.
pub fn blocks(stretch: &Stretch, turns: usize, most: usize) -> Vec<Block> {
    let room = stretch.run.turns() - turns as f64;
    let count = if room < 0.0 { 0 } else { ((2.0 * room / turns as f64).round() as usize + 1).min(most) };
    let steps = stretch.suitable_steps().min(2 * (MAX_ORDER as usize).next_power_of_two());
    let window = hann(turns * steps);
    let gain = if stretch.series.complex { 1.0 } else { 2.0 } / (mean(window.iter().copied()) * window.len() as f64);
    let block = |transform: &mut Transform, index: usize| {
        let start = room * index as f64 / (count - 1).max(1) as f64;
        let time = stretch.run.time_at(start + 0.5 * turns as f64);
        let value = |k: usize| {
            Some(stretch.at(start + k as f64 / steps as f64, steps).1).filter(|y| !y.is_nan()).unwrap_or_default()
        };
        let bins = transform.of(window.iter().enumerate().map(|(k, taper)| value(k) * *taper));
        let highest = (0.47 * stretch.samples_a_turn(time).min(steps as f64)).min(MAX_ORDER.into());
        let kept = (highest * (PADDING * turns) as f64) as usize;
        Block { time, power: bins[..kept].iter().map(|bin| (bin * gain).norm_sqr() as f32).collect() }
    };
    (0..count).into_par_iter().map_init(|| Transform::new(PADDING * turns * steps), block).collect()
}

/// The turns in a block: enough to part close orders, and few enough to leave many blocks in `stretches`.
pub fn turns_a_block(stretches: &[&Stretch]) -> usize {
    let turns = || stretches.iter().map(|stretch| stretch.run.turns());
    let most = (turns().sum::<f64>() / 9.0).min(turns().fold(0.0, f64::max));
    1 << (most as usize).clamp(4, 64).ilog2()
}
