//! Finds what is no measurement at all: digital silence, wild samples, and steps of level.

use std::ops::Range;

use super::Complex;
use super::series::Series;
use crate::data::statistics::{mean, median, quantile};

/// A run of zeros is silence if it is this long, and this many times as long as such runs usually are.
/// A quiet tone in few bits, and a train of pulses, have many runs of much the same length.
const SHORTEST_SILENCE: usize = 32;
const UNUSUAL_RUN: f64 = 4.0;
/// A change between neighbours is wild if it is this many times what the few largest in a hundred are.
const WILD: f64 = 6.0;
/// A wild stretch is at most this long, unless it repeats one value. Anything longer is a sound.
const LONGEST_WILD: usize = 6;
/// The samples on each side that show the level, and that must be calm.
const BESIDE: usize = 16;
/// So many like events show a pattern.
const PATTERN: usize = 6;

/// Whether events come at even intervals, which makes them the signal.
fn are_regular(events: &[Range<usize>]) -> bool {
    // Every second interval is compared, since a square wave's halves may differ.
    let periods: Vec<f64> = events.windows(3).map(|three| (three[2].start - three[0].start) as f64).collect();
    events.len() >= PATTERN && median(periods.windows(2).map(|pair| (pair[1] / pair[0]).ln().abs())) < 0.1
}

impl Series {
    fn forget(&mut self, samples: Range<usize>) {
        self.values[samples.clone()].fill(Complex::ZERO);
        self.weights[samples].fill(0.0);
    }

    fn forget_silence(&mut self) {
        let mut runs = Vec::new();
        let mut first = 0;
        for run in self.values.chunk_by(|a, b| (*a == Complex::ZERO) == (*b == Complex::ZERO)) {
            runs.extend((run[0] == Complex::ZERO && run.len() >= SHORTEST_SILENCE).then_some(first..first + run.len()));
            first += run.len();
        }
        // Between calls the silences may be regular too, but there the sounds are long.
        let sounds = median(runs.windows(2).map(|pair| (pair[1].start - pair[0].end) as f64));
        let is_pulsed = runs.len() >= PATTERN && (sounds < SHORTEST_SILENCE as f64 || self.is_flat_between(&runs));
        let least = if is_pulsed { UNUSUAL_RUN * median(runs.iter().map(|run| run.len() as f64)) } else { 0.0 };
        runs.into_iter().filter(|run| run.len() as f64 > least).for_each(|run| self.forget(run));
    }

    /// Whether the samples keep to one sign between `runs`, as pulses do and a sound does not.
    fn is_flat_between(&self, runs: &[Range<usize>]) -> bool {
        let between = || self.values[runs[0].end..runs[runs.len() - 1].start].iter();
        between().sum::<Complex>().norm() > 0.9 * between().map(|value| value.norm()).sum::<f64>()
    }

    /// The brief stretches that are entered or left by a wild change, and are calm on both sides.
    fn wild_stretches(&self) -> (Vec<Range<usize>>, f64) {
        let change = |k: usize| {
            let is_seen = self.weights[k] > 0.0 && self.weights[k - 1] > 0.0;
            if is_seen { (self.values[k] - self.values[k - 1]).l1_norm() } else { f64::NAN }
        };
        let limit = WILD * quantile((1..self.len()).step_by(self.len() / 50_000 * 2 + 1).map(change), 0.96);
        let mut stretches: Vec<Range<usize>> = Vec::new();
        for k in (1..self.len()).filter(|k| limit > 0.0 && change(*k) > limit) {
            let is_held = |last: &Range<usize>| {
                last.is_empty() && self.values[last.end..k].iter().all(|y| *y == self.values[last.end])
            };
            match stretches.last_mut() {
                Some(last) if k - last.end <= BESIDE || is_held(last) => last.end = k,
                _ => stretches.push(k..k),
            }
        }
        stretches.retain(|stretch| {
            let size = (stretch.start..=stretch.end).map(change).fold(0.0, f64::max);
            let beside = (stretch.start.saturating_sub(BESIDE).max(1)..stretch.start)
                .chain(stretch.end + 1..self.len().min(stretch.end + BESIDE));
            let is_brief = stretch.len() <= LONGEST_WILD
                || self.values[stretch.clone()].iter().all(|y| *y == self.values[stretch.start]);
            is_brief && 0.5 * WILD * beside.map(change).fold(0.0, f64::max) < size
        });
        (if are_regular(&stretches) { Vec::new() } else { stretches }, limit)
    }

    /// Marks digital silence and wild samples as missing, and takes out steps of level.
    pub fn mark_missing(&mut self) {
        self.forget_silence();
        let (stretches, limit) = self.wild_stretches();
        stretches.iter().for_each(|stretch| self.forget(stretch.clone()));
        let mut starts: Vec<usize> = vec![0];
        for stretch in &stretches {
            let before = stretch.start.saturating_sub(BESIDE)..stretch.start;
            let after = stretch.end..self.len().min(stretch.end + BESIDE);
            if (self.level(after) - self.level(before)).l1_norm() > 0.5 * limit {
                starts.push(stretch.end);
            }
        }
        // Each step is measured over as many samples as there are on both sides, so that the tone averages out.
        starts.push(self.len());
        let step = |three: &[usize]| {
            let reach = (three[1] - three[0]).min(three[2] - three[1]);
            self.level(three[1]..three[1] + reach) - self.level(three[1] - reach..three[1])
        };
        let (steps, mut offset): (Vec<Complex>, _) = (starts.windows(3).map(step).collect(), Complex::ZERO);
        for (step, span) in steps.into_iter().zip(starts[1..].windows(2)).filter(|(step, _)| !step.is_nan()) {
            offset += step;
            (span[0]..span[1]).filter(|k| self.weights[*k] > 0.0).for_each(|k| self.values[k] -= offset);
        }
    }

    /// The mean of the samples that were seen; NaN if there are none.
    pub fn level(&self, samples: Range<usize>) -> Complex {
        let seen = || samples.clone().filter(|k| self.weights[*k] > 0.0).map(|k| self.values[k]);
        Complex::new(mean(seen().map(|value| value.re)), mean(seen().map(|value| value.im)))
    }

    /// Takes away an offset that is the same all along, such as a receiver's spike at 0 Hz. A complex
    /// tone that only passes through 0 Hz does not give one. Returns whether there was one.
    pub fn remove_constant(&mut self) -> bool {
        const BLOCKS: usize = 8;
        let whole = self.level(0..self.len());
        let of_block = |block: usize| self.level(block * self.len() / BLOCKS..(block + 1) * self.len() / BLOCKS);
        let scatter = mean((0..BLOCKS).map(|block| (of_block(block) - whole).norm_sqr()).filter(|miss| !miss.is_nan()));
        let is_constant = scatter < 0.1 * whole.norm_sqr();
        for (value, _) in self.values.iter_mut().zip(&self.weights).filter(|(_, weight)| is_constant && **weight > 0.0)
        {
            *value -= whole;
        }
        is_constant
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recording;

    fn marked(sample: impl Fn(usize) -> f64) -> (Series, Vec<usize>) {
        let mut series = Series::from(&Recording::even((0..4000).map(sample).collect(), 1.0).unwrap());
        series.mark_missing();
        let missing = (0..4000).filter(|k| series.weights[*k] == 0.0).collect();
        (series, missing)
    }

    fn tone(k: usize) -> f64 {
        (0.3 * k as f64 + 0.1).sin()
    }

    #[test]
    fn silence_and_markers_go_missing_and_a_step_is_levelled() {
        assert_eq!(marked(|k| if k < 100 { 0.0 } else { tone(k) }).1, (0..100).collect::<Vec<_>>());
        let is_marker = |k: &usize| [7, 900, 901].contains(k) || (2000..2040).contains(k);
        assert_eq!(
            marked(|k| if is_marker(&k) { -9999.0 } else { tone(k) }).1,
            (0..4000).filter(is_marker).collect::<Vec<_>>()
        );
        let (levelled, _) = marked(|k| tone(k) + [0.0, 9.8, -3.0][k / 1500]);
        assert!((0..4000).all(|k| (levelled.values[k].re - tone(k)).abs() < 0.02));
    }

    #[test]
    fn pulses_square_waves_and_brief_calls_are_kept() {
        let signals: [fn(usize) -> f64; 4] = [
            |k| f64::from(k % 100 == 0),
            |k| f64::from(k % 200 < 90),
            |k| f64::from(k % 150 == 0) + 0.01 * tone(k * k),
            |k| tone(3 * k) * if (2000..2060).contains(&k) { 1.0 } else { 0.001 },
        ];
        for signal in signals {
            let (series, missing) = marked(signal);
            assert!(missing.is_empty() && (0..4000).all(|k| series.values[k].re == signal(k)));
        }
    }
}
