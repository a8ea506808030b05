//! Samples as the listener takes them: even, and in single precision since only the outline of their spectra matters.

use std::ops::Range;

use super::Complex;
use super::series::Series;
use crate::listener::signal::Signal;

/// One or more sensors on an even clock.
#[derive(Clone)]
pub struct Samples {
    pub signal: Signal,
    /// The time of the recording's first sample, and the time between samples.
    pub start: f64,
    pub step: f64,
}

impl Samples {
    pub fn of(series: &Series) -> Self {
        let series = series.gridded();
        let signal = Signal { channels: vec![Self::channel(&series)], complex: series.complex, ..Signal::default() };
        Self { signal, start: series.clock.time(0), step: series.clock.step() }
    }

    /// Scaled to unit power, and each sample by the root of its weight.
    pub fn channel(series: &Series) -> Vec<f32> {
        let series = series.gridded();
        let scale = series.power().sqrt().max(f64::MIN_POSITIVE).recip();
        let heaviest = series.weights.iter().fold(f64::MIN_POSITIVE, |most, weight| weight.max(most));
        let tapered =
            series.values.iter().zip(&series.weights).map(|(y, weight)| y * scale * (weight / heaviest).sqrt());
        let known = tapered.map(|y| if y.is_finite() { y } else { Complex::ZERO });
        match series.complex {
            true => known.flat_map(|y| [y.re as f32, y.im as f32]).collect(),
            false => known.map(|y| y.re as f32).collect(),
        }
    }

    /// The samples of one channel that are held.
    pub fn values(&self, channel: usize) -> impl ExactSizeIterator<Item = Complex> + Clone {
        let value = |parts: &[f32]| Complex::new(parts[0].into(), parts.get(1).map_or(0.0, |part| f64::from(*part)));
        self.signal.channels[channel].chunks_exact(self.signal.width()).map(value)
    }

    /// Those of `samples` that are held, of one channel, as if they were a recording by themselves.
    pub fn part(&self, channel: usize, samples: Range<usize>) -> Self {
        let Signal { first, complex, .. } = self.signal;
        let [from, to] = [samples.start, samples.end].map(|sample| sample.clamp(first, self.len()));
        let width = self.signal.width();
        let channels = vec![self.signal.channels[channel][(from - first) * width..(to - first) * width].to_vec()];
        Self {
            signal: Signal { channels, complex, ..Signal::default() },
            start: self.time(from as f64),
            step: self.step,
        }
    }

    /// All channels from a `sample` that is held, as if they were a recording by themselves.
    pub fn since(&self, sample: usize) -> Self {
        let Signal { first, complex, .. } = self.signal;
        let later = |channel: &Vec<f32>| channel[(sample.min(self.len()) - first) * self.signal.width()..].to_vec();
        let [channels, interference] =
            [&self.signal.channels, &self.signal.interference].map(|all| all.iter().map(later).collect());
        Self {
            signal: Signal { channels, interference, complex, first: 0 },
            start: self.time(sample as f64),
            step: self.step,
        }
    }

    pub fn len(&self) -> usize {
        self.signal.end()
    }

    pub fn is_complex(&self) -> bool {
        self.signal.complex
    }

    pub fn time(&self, sample: f64) -> f64 {
        self.start + sample * self.step
    }

    pub fn duration(&self) -> f64 {
        self.len() as f64 * self.step
    }

    pub fn nyquist(&self) -> f64 {
        0.5 / self.step
    }
}
