//! Low-passes and thins even samples, whole or as they arrive.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use ndarray::{Array1, ArrayView1, s};

use crate::data::recording::{Clock, Recording};
use crate::dsp::Complex;
use crate::dsp::series::Series;

/// The filter reaches this many thinned samples to either side.
const REACH: usize = 12;
/// So many samples are left at the least, to show the noise beside the tone.
const FEWEST: usize = 8192;

/// The most that samples `step` apart can be thinned by, and still hold `top` hertz.
pub fn factor(top: f64, step: f64) -> usize {
    (2.6 * top * step).recip() as usize
}

/// A sinc under a Blackman window.
fn taps(factor: usize) -> Array1<f64> {
    let tap = |k: usize| {
        let x = k as f64 / factor as f64 - REACH as f64;
        let blackman = 0.42 + 0.5 * (PI * x / REACH as f64).cos() + 0.08 * (TAU * x / REACH as f64).cos();
        blackman / factor as f64 * if k == REACH * factor { 1.0 } else { (PI * x).sin() / (PI * x) }
    };
    (0..=2 * REACH * factor).map(tap).collect()
}

impl Series {
    /// An even series, whose weights are all 0 or 1, thinned so that it still holds `top` hertz. Any other is left as it is.
    pub fn decimated(self, top: f64) -> Self {
        let factor = factor(top, self.clock.step()).min(self.len() / FEWEST);
        if factor < 2 || !self.clock.is_even() || self.drive.is_some() {
            return self;
        }
        let seen = |part: fn(&Complex) -> f64| {
            self.values
                .iter()
                .zip(&self.weights)
                .map(|(y, weight)| if *weight > 0.0 { part(y) } else { f64::NAN })
                .collect()
        };
        let whole = Recording {
            quadrature: self.complex.then(|| seen(|y| y.im)),
            ..Recording::new("", self.clock.clone(), seen(|y| y.re))
        };
        Self::from(&thinned(&whole, factor, 0..whole.len()))
    }
}

/// The filter's output at sample `k`, from the samples that are there. It is missing if most are not.
fn filtered(samples: &[f64], taps: &Array1<f64>, k: usize) -> f64 {
    let half = taps.len() / 2;
    let near = ArrayView1::from(&samples[k.saturating_sub(half)..samples.len().min(k + half + 1)]);
    let reached = taps.slice(s![half.saturating_sub(k)..]);
    let whole = if near.len() == taps.len() { near.dot(taps) } else { f64::NAN };
    if !whole.is_nan() {
        return whole;
    }
    let known = near.iter().zip(reached).filter(|(sample, _)| !sample.is_nan());
    let (sum, weight) = known.fold((0.0, 0.0), |(sum, weight), (sample, tap)| (sum + sample * tap, weight + tap));
    if weight > 0.5 { sum / weight } else { f64::NAN }
}

/// Every `factor`-th of the samples in `range`, filtered.
fn thinned(recording: &Recording, factor: usize, range: Range<usize>) -> Recording {
    let mut taps = taps(factor);
    taps /= taps.sum();
    let thin = |samples: &Vec<f64>| range.clone().step_by(factor).map(|k| filtered(samples, &taps, k)).collect();
    let clock = Clock::Even { start: recording.clock.time(range.start), step: recording.clock.step() * factor as f64 };
    Recording {
        quadrature: recording.quadrature.as_ref().map(thin),
        others: recording.others.iter().map(|other| thinned(other, factor, range.clone())).collect(),
        interference: recording.interference.iter().map(|other| thinned(other, factor, range.clone())).collect(),
        ..Recording::new(&recording.name, clock, thin(&recording.samples))
    }
}

/// Thins an even recording that comes in pieces, unless it proves short.
#[derive(Debug)]
pub struct Thinner {
    factor: usize,
    /// A recording of up to this many samples is left as it is.
    short: usize,
    pending: Option<Recording>,
    /// The pending sample that the next output stands at; 0 until the first is given.
    next: usize,
}

impl Thinner {
    /// `None` if samples on `clock` cannot be thinned. `short` bounds the factor too.
    pub fn new(clock: &Clock, factor: usize, short: usize) -> Option<Self> {
        let factor = factor.min(short / FEWEST);
        (factor > 1 && clock.is_even()).then_some(Self { factor, short, pending: None, next: 0 })
    }

    /// One that gives each sample as soon as it can, however short the recording proves.
    pub fn prompt(clock: &Clock, factor: usize) -> Option<Self> {
        const MOST: usize = 64;
        let factor = factor.min(MOST);
        (factor > 1 && clock.is_even()).then_some(Self {
            factor,
            short: (2 * REACH + 1) * factor,
            pending: None,
            next: 0,
        })
    }

    pub fn factor(&self) -> usize {
        self.factor
    }

    /// The thinned samples that `piece` completes.
    pub fn push(&mut self, piece: Recording) -> Option<Recording> {
        let pending = match &mut self.pending {
            Some(pending) => {
                pending.append(piece);
                pending
            }
            none => none.insert(piece),
        };
        let count = pending.len();
        let half = REACH * self.factor;
        if count <= self.short {
            return None;
        }
        let thinned = thinned(pending, self.factor, self.next..count - half);
        (*pending, self.next) = (pending.part(self.next + thinned.len() * self.factor - half..count), half);
        Some(thinned)
    }

    /// What is left at the end.
    pub fn finish(self) -> Option<Recording> {
        let pending = self.pending?;
        Some(if self.next == 0 { pending } else { thinned(&pending, self.factor, self.next..pending.len()) })
    }

    /// The same for a recording that is all there; `None` if it is short.
    pub fn whole(self, recording: &Recording) -> Option<Recording> {
        (recording.len() > self.short).then(|| thinned(recording, self.factor, 0..recording.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_give_the_whole_and_keep_only_what_is_slow() {
        let slow = |t: f64| 1e4 + (TAU * 30.0 * t).sin();
        let sample = |k: usize| {
            let t = k as f64 / 1000.0;
            if (50_000..51_000).contains(&k) { f64::NAN } else { slow(t) + (TAU * 333.0 * t).sin() }
        };
        let recording = Recording::even((0..200_001).map(sample).collect(), 1000.0).unwrap();
        let thinner = || Thinner::new(&recording.clock, factor(40.0, 1e-3), 9 * FEWEST).unwrap();
        let whole = thinner().whole(&recording).unwrap();
        let mut streaming = thinner();
        let pieces = (0..recording.len()).step_by(7001).map(|k| recording.part(k..recording.len().min(k + 7001)));
        let mut pieces: Vec<Recording> = pieces.filter_map(|piece| streaming.push(piece)).collect();
        pieces.extend(streaming.finish());
        let streamed: Vec<(f64, f64)> =
            pieces.iter().flat_map(|piece| piece.times().zip(piece.samples.clone())).collect();
        assert!(pieces.len() > 2 && streamed.len() == 22_223 && whole.len() == 22_223);
        for ((time, ours), other) in streamed.into_iter().zip(whole.samples) {
            assert_eq!(ours.to_bits(), other.to_bits());
            let is_near_an_end = [0.0, 50.0, 51.0, 200.0].iter().any(|end| (time - end).abs() < 0.11);
            match (50.0..51.0).contains(&time) {
                true => assert!(ours.is_nan() || is_near_an_end),
                false => {
                    assert!((ours - slow(time)).abs() < if is_near_an_end { 0.6 } else { 1e-3 }, "{ours} at {time}")
                }
            }
        }
    }
}
