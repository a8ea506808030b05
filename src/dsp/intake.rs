//! Turns the pieces of an even recording into samples for the listener, one sample at a time, so that it does not
//! matter where the pieces are cut.

use std::ops::Range;

use super::Complex;
use super::samples::Samples;
use super::series::Series;
use crate::data::recording::{Clock, Recording};
use crate::listener::signal::Signal;

/// A channel's mean is that of about so many of its last samples.
const REMEMBERED: f64 = 65_536.0;
/// The unit is chosen anew before any sample is so many times larger, whose square single precision could not hold.
const LARGEST: f64 = 1e9;

/// Of the real or the imaginary part of one channel.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The first sample. It is taken off all, so that a large offset costs no precision.
    origin: Option<f64>,
    /// Of the samples less the origin. It stands in for those that are missing.
    mean: f64,
    /// The samples that it remembers, and the share of each new one.
    count: f64,
    share: f64,
}

impl Level {
    #[inline]
    fn next(&mut self, sample: f64, removes_mean: bool) -> f64 {
        let value = if sample.is_nan() { self.mean } else { sample - *self.origin.get_or_insert(sample) };
        if self.count < REMEMBERED {
            self.count += 1.0;
            self.share = self.count.recip();
        }
        self.mean = self.mean * (1.0 - self.share) + value * self.share;
        if removes_mean { value - self.mean } else { value }
    }
}

pub struct Intake {
    pub samples: Samples,
    /// The recording's units in one of the samples'. It is a power of two, or 0 while all have been alike.
    unit: f64,
    levels: Vec<[Level; 2]>,
    /// Whether a receiver's spike at zero is taken out of complex samples.
    removes_mean: bool,
    /// The samples that the first channel lacks.
    missing: Vec<Range<usize>>,
}

impl Intake {
    /// For a recording that begins with `piece`.
    pub fn new(piece: &Recording, removes_spike: bool) -> Self {
        let signal = Signal {
            channels: vec![Vec::new(); 1 + piece.others.len()],
            interference: vec![Vec::new(); piece.interference.len()],
            complex: piece.quadrature.is_some(),
            first: 0,
        };
        // Zero is a frequency like any other to complex samples, so nothing else is taken off those.
        let level = Level { origin: (signal.complex && !removes_spike).then_some(0.0), ..Level::default() };
        Self {
            levels: vec![[level; 2]; signal.channels.len() + signal.interference.len()],
            removes_mean: signal.complex && removes_spike,
            samples: Samples { signal, start: piece.clock.time(0), step: piece.clock.step() },
            unit: 0.0,
            missing: Vec::new(),
        }
    }

    pub fn append(&mut self, piece: &Recording) {
        for (sample, _) in (self.samples.len()..).zip(&piece.samples).filter(|(_, value)| value.is_nan()) {
            match self.missing.last_mut() {
                Some(run) if run.end == sample => run.end += 1,
                _ => self.missing.push(sample..sample + 1),
            }
        }
        let removes_mean = self.removes_mean;
        let levelled = |(sensor, [real, imaginary]): (&Recording, &mut [Level; 2])| -> Vec<f64> {
            let Some(quadrature) = &sensor.quadrature else {
                // A copy stays in the registers.
                let mut level = *real;
                let mut values = sensor.samples.clone();
                values.iter_mut().for_each(|value| *value = level.next(*value, false));
                *real = level;
                return values;
            };
            let pairs = sensor.samples.iter().zip(quadrature);
            pairs.flat_map(|(i, q)| [real.next(*i, removes_mean), imaginary.next(*q, removes_mean)]).collect()
        };
        let sensors = [piece].into_iter().chain(&piece.others).chain(&piece.interference);
        let values: Vec<Vec<f64>> = sensors.zip(&mut self.levels).map(levelled).collect();
        let peak = values.iter().flatten().fold(0.0, |peak, value| if value.abs() > peak { value.abs() } else { peak });
        let Signal { channels, interference, .. } = &mut self.samples.signal;
        if peak > LARGEST * self.unit {
            let unit = peak.log2().ceil().max(-1000.0).exp2();
            let ratio = (self.unit / unit) as f32;
            channels.iter_mut().chain(&mut *interference).flatten().for_each(|held| *held *= ratio);
            self.unit = unit;
        }
        let scale = if self.unit > 0.0 { self.unit.recip() } else { 0.0 };
        for (channel, values) in channels.iter_mut().chain(interference).zip(values) {
            channel.extend(values.iter().map(|value| (value * scale) as f32));
        }
    }

    /// The recording's units in one of the samples'.
    pub fn unit(&self) -> f64 {
        self.unit
    }

    pub fn forget_before(&mut self, sample: usize) {
        self.samples.signal.forget_before(sample);
        self.missing.drain(..self.missing.partition_point(|run| run.end <= sample));
    }

    /// One channel's `samples`, as far as they are held, in the recording's units.
    pub fn series(&self, channel: usize, samples: Range<usize>) -> Series {
        let first = samples.start.max(self.samples.signal.first);
        let part = self.samples.part(channel, samples);
        let mut values: Vec<Complex> = part.values(0).map(|value| value * self.unit).collect();
        let mut weights = vec![1.0; values.len()];
        let later = &self.missing[self.missing.partition_point(|run| run.end <= first)..];
        for run in later.iter().take_while(|run| run.start < first + part.len()) {
            let run = run.start.saturating_sub(first)..(run.end - first).min(part.len());
            values[run.clone()].fill(Complex::ZERO);
            weights[run].fill(0.0);
        }
        let clock = Clock::Even { start: part.start, step: part.step };
        Series { clock, values, weights, complex: part.is_complex(), drive: None }
    }
}
