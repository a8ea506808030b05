//! The weighted samples that a model is fitted to.

use crate::data::recording::{Clock, Recording};
use crate::data::statistics::interpolate;
use crate::dsp::Complex;

/// An uneven series may always be spread over this many even steps.
const MOST_GRIDDED: usize = 1 << 17;

/// Sample k has the noise variance `noise / weights[k]`. A missing one has weight 0 and value 0.
#[derive(Clone, Debug)]
pub struct Series {
    pub clock: Clock,
    pub values: Vec<Complex>,
    pub weights: Vec<f64>,
    pub complex: bool,
    /// The integral of the known input since the first sample.
    pub drive: Option<Vec<f64>>,
}

/// The step of the even grid that uneven `times`, usually `step` apart, are spread over.
fn grid_step(times: &[f64], step: f64) -> f64 {
    step.max((times[times.len() - 1] - times[0]) / (64 * times.len()).max(MOST_GRIDDED) as f64)
}

impl Recording {
    /// Refuses gaps so long that a spectrogram could not span them at the samples' own rate.
    pub(crate) fn check_gaps(&self) -> crate::Result<()> {
        match &self.clock {
            Clock::Uneven(times) if grid_step(times, self.clock.step()) > self.clock.step() => {
                Err(crate::Error::input(
                    &self.name,
                    "is nearly all gaps; choose one stretch of it with data.start and data.stop",
                ))
            }
            _ => Ok(()),
        }
    }
}

impl From<&Recording> for Series {
    fn from(recording: &Recording) -> Self {
        let value = |k: usize| Complex::new(recording.samples[k], recording.quadrature.as_ref().map_or(0.0, |q| q[k]));
        let weighed = |value: Complex| if value.is_nan() { (Complex::ZERO, 0.0) } else { (value, 1.0) };
        let (values, weights) = (0..recording.len()).map(value).map(weighed).unzip();
        let clock = recording.clock.clone();
        let complex = recording.quadrature.is_some();
        let mut series = Self { clock, values, weights, complex, drive: None };
        series.drive = recording.input.as_ref().map(|input| {
            // Each input holds until the next sample; a missing one repeats the last.
            let mut sum = 0.0;
            let mut held = 0.0;
            let step = |(dt, input): (f64, &f64)| {
                sum += held * dt;
                held = if input.is_nan() { held } else { *input };
                sum
            };
            series.steps().into_iter().zip(input).map(step).collect()
        });
        series
    }
}

impl Series {
    /// One `part` of each value, and NaN where a sample is missing.
    pub fn with_gaps(&self, part: fn(&Complex) -> f64) -> Vec<f64> {
        let known = |(value, weight): (&Complex, &f64)| if *weight > 0.0 { part(value) } else { f64::NAN };
        self.values.iter().zip(&self.weights).map(known).collect()
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn times(&self) -> Vec<f64> {
        (0..self.len()).map(|k| self.clock.time(k)).collect()
    }

    /// The first and the last sample's time.
    pub fn span(&self) -> [f64; 2] {
        [0, self.len() - 1].map(|k| self.clock.time(k))
    }

    pub fn part(&self, samples: std::ops::Range<usize>) -> Self {
        let cut = |values: &Vec<f64>| values[samples.clone()].to_vec();
        let values = self.values[samples.clone()].to_vec();
        let clock = self.clock.part(samples.clone());
        Self { clock, values, weights: cut(&self.weights), complex: self.complex, drive: self.drive.as_ref().map(cut) }
    }

    /// The samples from one time to another, both included; all of them, if those are too few.
    pub fn within(&self, [from, to]: [f64; 2]) -> Self {
        let [first, end] = [from, to + 1e-3 * self.clock.step()].map(|time| self.clock.before(time, self.len()));
        if end < first + Recording::SHORTEST { self.clone() } else { self.part(first..end) }
    }

    pub fn duration(&self) -> f64 {
        self.clock.time(self.len() - 1) - self.clock.time(0) + self.clock.step()
    }

    /// The time since the previous sample; for the first, the usual step.
    pub fn steps(&self) -> Vec<f64> {
        let usual = self.clock.step();
        let step = |k| if k == 0 || self.clock.is_even() { usual } else { self.clock.time(k) - self.clock.time(k - 1) };
        (0..self.len()).map(step).collect()
    }

    /// The weighted mean of |y|².
    pub fn power(&self) -> f64 {
        let energy: f64 = self.values.iter().zip(&self.weights).map(|(value, weight)| weight * value.norm_sqr()).sum();
        energy / self.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// The series on an even clock, for Fourier transforms: neighbours up to three steps apart are
    /// joined by a line, and longer gaps are missing.
    pub fn gridded(&self) -> std::borrow::Cow<'_, Self> {
        let Clock::Uneven(times) = &self.clock else { return std::borrow::Cow::Borrowed(self) };
        let start = times[0];
        let span = times[times.len() - 1] - times[0];
        let step = grid_step(times, self.clock.step());
        let at = |t: f64| {
            let k = times.partition_point(|known| *known <= t).clamp(1, times.len() - 1);
            let gap = times[k] - times[k - 1];
            let weight = self.weights[k].min(self.weights[k - 1]);
            let value =
                self.values[k - 1] + (self.values[k] - self.values[k - 1]) * ((t - times[k - 1]) / gap).min(1.0);
            if gap > 3.0 * step || weight == 0.0 { (Complex::ZERO, 0.0) } else { (value, weight) }
        };
        let grid = (0..=(span / step).round() as usize).map(|k| start + step * k as f64);
        let (values, weights) = grid.clone().map(at).unzip();
        let drive = self.drive.as_ref().map(|drive| grid.map(|t| interpolate(times, drive, t)).collect());
        std::borrow::Cow::Owned(Self {
            clock: Clock::Even { start, step },
            values,
            weights,
            complex: self.complex,
            drive,
        })
    }

    /// The series with missing samples added at `wanted`, and the row of each wanted time.
    pub fn including(&self, wanted: &[f64]) -> (Self, Vec<usize>) {
        let sampled = self.times();
        let (merged, rows) = merge_times(&sampled, wanted, self.clock.step());
        let (values, weights) =
            merged.iter().map(|(_, k)| k.map_or((Complex::ZERO, 0.0), |k| (self.values[k], self.weights[k]))).unzip();
        let times: Vec<f64> = merged.iter().map(|(time, _)| *time).collect();
        let drive = self.drive.as_ref().map(|drive| times.iter().map(|t| interpolate(&sampled, drive, *t)).collect());
        let clock = if times.len() == sampled.len() { self.clock.clone() } else { Clock::Uneven(times) };
        (Self { clock, values, weights, complex: self.complex, drive }, rows)
    }
}

/// Merges two increasing lists of times. Returns each time with its place in `own`, if it has one,
/// and the row of each wanted time. Times within a thousandth of `step` are the same.
pub fn merge_times(sampled: &[f64], wanted: &[f64], step: f64) -> (Vec<(f64, Option<usize>)>, Vec<usize>) {
    let mut merged = Vec::new();
    let mut rows = Vec::new();
    let mut next = 0;
    let near = 1e-3 * step;
    for time in wanted {
        while next < sampled.len() && sampled[next] <= time + near {
            merged.push((sampled[next], Some(next)));
            next += 1;
        }
        if merged.last().is_none_or(|(last, _)| *last < time - near) {
            merged.push((*time, None));
        }
        rows.push(merged.len() - 1);
    }
    merged.extend((next..sampled.len()).map(|k| (sampled[k], Some(k))));
    (merged, rows)
}
