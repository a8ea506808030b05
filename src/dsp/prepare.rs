//! What is done to a series before a model sees it.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use crate::data::recording::Clock;
use crate::data::statistics::{argmax, brackets, extent, interpolate, median, quantile};
use crate::dsp::Complex;
use crate::dsp::floor::Floor;
use crate::dsp::series::Series;
use crate::dsp::spectrum::{Frames, Transform, bin_frequency};

/// The `[prepare]` section, and its record in model.json. The default does nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Preparation {
    /// Remove an offset that is plainly there, all along.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub offset: bool,
    /// Remove the offset and a linear drift.
    pub detrend: bool,
    /// Scale to unit power.
    pub scale: bool,
    /// Weigh down stretches where the noise is louder, and take digital silence and wild samples as missing.
    pub bursts: bool,
    /// Flatten the noise's spectrum, and measure the noise in units of its floor.
    pub whiten: bool,
    /// Whiten steady lines too. For a transient, fitted by the GP-SDE model or the RBPMF.
    pub lines: bool,
    /// Of the prepared series, keep these seconds. For those two models as well.
    pub keep: Option<[f64; 2]>,
    /// Keep these frequencies of the signal, in hertz.
    pub band: Option<[f64; 2]>,
    /// Average blocks of samples down to at least this rate.
    pub rate: Option<f64>,
    /// Take a complex series for each order, demodulated along the tone. For the polar model.
    pub baseband: bool,
    /// Before all else, take the envelope of these frequencies, in hertz.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub envelope: Option<[f64; 2]>,
}

impl Preparation {
    /// Whether frequencies above the tones' are dropped.
    pub fn thins(&self) -> bool {
        self.baseband || self.rate.is_some()
    }

    /// Refuses a recording that has too few samples in the stretch to keep.
    pub fn check_kept(&self, recording: &crate::Recording) -> crate::Result<()> {
        let Some([first, end]) = self.keep.map(|times| times.map(|time| recording.clock.before(time, recording.len())))
        else {
            return Ok(());
        };
        let cause = format_args!(
            "has too few samples in prepare.keep: it runs from {} to {} s",
            recording.span()[0],
            recording.span()[1]
        );
        if end - first < crate::Recording::SHORTEST { Err(crate::Error::input(&recording.name, cause)) } else { Ok(()) }
    }

    pub fn check(&self, section: &str) -> crate::Result<()> {
        self.rate.map_or(Ok(()), |rate| crate::data::recording::check_rate(&format!("{section}.rate"), rate))?;
        let is_sound = self.band.iter().chain(&self.envelope).all(|[low, high]| low < high && (high - low).is_finite());
        crate::error::require(
            self.keep.is_none_or(|[from, to]| from < to),
            format_args!("{section}.keep"),
            "must be two times with the earlier first",
        )?;
        crate::error::require(is_sound, format_args!("{section}.band"), "must be two frequencies with the lower first")
    }
}

impl Series {
    /// A sample scaled so that its noise is that of any other.
    pub fn weighted(&self, k: usize) -> Complex {
        if self.weights[k] == 1.0 { self.values[k] } else { self.values[k] * self.weights[k].sqrt() }
    }

    fn change(&mut self, change: impl Fn(f64, Complex) -> Complex) {
        for k in (0..self.len()).filter(|k| self.weights[*k] > 0.0) {
            self.values[k] = change(self.clock.time(k), self.values[k]);
        }
    }

    /// Removes the best line. A complex tone may pass through 0 Hz, so there the offset goes only
    /// if it dwarfs all else.
    pub fn detrend(&mut self) {
        let weights = &self.weights;

        let total: f64 = weights.iter().sum();
        if weights.iter().filter(|weight| **weight > 0.0).nth(1).is_none() {
            return self.values.fill(Complex::ZERO);
        }
        let average =
            |term: &dyn Fn(usize) -> Complex| (0..self.len()).map(|k| term(k) * (weights[k] / total)).sum::<Complex>();
        let first = self.values[self.weights.iter().position(|weight| *weight > 0.0).unwrap_or(0)];
        let level = average(&|k| self.values[k] - first);
        let centre = average(&|k| self.clock.time(k).into()).re;
        let slope = average(&|k| (self.values[k] - first - level) * (self.clock.time(k) - centre))
            / average(&|k| (self.clock.time(k) - centre).powi(2).into()).re;
        if !self.complex || (first + level).norm_sqr() > 0.9 * self.power() {
            let before = self.power();
            self.change(|time, value| value - first - level - slope * (time - centre));
            // What is left of a pure line is rounding.
            if self.power() < 1e-26 * before {
                self.values.fill(Complex::ZERO);
            }
        }
    }

    /// Removes the line that fits best together with a steady tone near `hertz`. A few cycles of a real
    /// tone tilt a line that is fitted alone, and what that leaves would pass for a wobble.
    pub fn detrend_beside(&mut self, hertz: f64) {
        let start = self.clock.time(0);
        let duration = self.duration();
        let terms = |k: usize, hertz: f64| {
            let time = self.clock.time(k) - start;
            Vector4::new(1.0, time / duration - 0.5, (TAU * hertz * time).cos(), (TAU * hertz * time).sin())
        };
        // The coefficients, and the energy that they explain.
        let fit = |hertz: f64| {
            let mut normal = Matrix4::zeros();
            let mut right = Vector4::zeros();
            for k in 0..self.len() {
                let terms = terms(k, hertz);
                normal += terms * terms.transpose() * self.weights[k];
                right += terms * (self.weights[k] * self.values[k].re);
            }
            let coefficients = normal.cholesky().map_or(Vector4::zeros(), |normal| normal.solve(&right));
            (coefficients, coefficients.dot(&right))
        };
        let mut best = hertz;
        let mut step = 0.25 / duration;
        for _ in 0..12 {
            best += step * (argmax([-2.0, -1.0, 0.0, 1.0, 2.0].map(|side| fit(best + side * step).1)) as f64 - 2.0);
            step *= 0.5;
        }
        let line = fit(best).0;
        self.change(|time, value| value - line[0] - line[1] * ((time - start) / duration - 0.5));
    }

    /// Scales to unit power, and returns the root of the power before.
    pub fn normalise(&mut self) -> f64 {
        let largest = extent(self.values.iter().map(|value| value.l1_norm()))[1];
        if largest == 0.0 {
            return 1.0;
        }
        self.change(|_, value| value / largest);
        let level = self.power().sqrt();
        self.change(|_, value| value / level);
        largest * level
    }

    /// Detrends and scales as asked. Returns the unit of the new values.
    pub fn condition(&mut self, preparation: &Preparation) -> f64 {
        let unit = if preparation.scale { self.normalise() } else { 1.0 };
        if preparation.detrend {
            self.detrend();
        } else if preparation.offset {
            self.remove_constant();
        }
        unit * if preparation.scale { self.normalise() } else { 1.0 }
    }

    /// Divides each weight by how much louder than usual the noise is there, across the spectrum.
    pub fn weigh_bursts(&mut self, floor: &Floor) {
        const LENGTH: usize = 128;
        let even = self.gridded();
        let mut frames = Frames::new(LENGTH, LENGTH);
        if even.len() < 8 * LENGTH {
            return;
        }
        let bins = if self.complex { 0..LENGTH } else { 2..LENGTH / 2 };
        let usual: Vec<f64> = (0..LENGTH).map(|k| floor.at(bin_frequency(k, LENGTH) / even.clock.step())).collect();
        let level = |centre: usize| {
            let power = frames.at(centre, even.len(), |k| even.values[k]);
            (even.clock.time(centre), quantile(bins.clone().map(|k| power[k] / usual[k]), 0.4))
        };
        let (times, levels): (Vec<f64>, Vec<f64>) = (0..even.len()).step_by(LENGTH / 2).map(level).unzip();
        let typical = median(levels.iter().copied().filter(|level| *level > 0.0));
        // A level is known to about 30 %, so small excesses are left alone.
        let weights: Vec<f64> =
            levels.iter().map(|level| if *level > 2.5 * typical { 1.25 * typical / level } else { 1.0 }).collect();
        let around = brackets(&times, (0..self.values.len()).map(|k| self.clock.time(k)));
        for (weight, (time, near)) in self.weights.iter_mut().zip(around) {
            *weight *= interpolate(&times[near.clone()], &weights[near], time);
        }
    }

    /// Filters an even series by a real `gain` of the frequency in hertz, without delay.
    pub fn filter(&mut self, gain: impl Fn(f64) -> f64) {
        let count = self.len();
        let margin = (self.len() - 1).min(8192);
        let size = (count + 2 * margin).next_power_of_two();
        // Each end is continued by its image through the last sample, fading out.
        let fade = |k: usize| (0.5 * PI * k as f64 / margin as f64).cos().powi(2);
        let image =
            |end: usize, inner: usize| (self.values[end] * 2.0 - self.values[inner]) * fade(end.abs_diff(inner));
        let before = (1..=margin).rev().map(|k| image(0, k));
        let after = (1..=margin).map(|k| image(count - 1, count - 1 - k));
        let mut transform = Transform::new(size);
        let bins = transform.of(before.chain(self.values.iter().copied()).chain(after));
        let gained: Vec<Complex> = (0..size)
            .map(|k| bins[k].conj() * gain(bin_frequency(k, size) / self.clock.step()) / size as f64)
            .collect();
        for (k, value) in
            transform.of(gained)[margin..margin + count].iter().enumerate().filter(|(k, _)| self.weights[*k] > 0.0)
        {
            self.values[k] = if self.complex { value.conj() } else { value.re.into() };
        }
    }

    /// Keeps the frequencies in `band`, with soft edges outside it.
    pub fn limit(&mut self, [low, high]: [f64; 2]) {
        let complex = self.complex;
        let edge = 0.1 * (high - low);
        self.filter(|hertz| {
            let hertz = if complex { hertz } else { hertz.abs() };
            (0.5 * PI * ((low - hertz).max(hertz - high) / edge).clamp(0.0, 1.0)).cos().powi(2)
        });
    }

    /// Brings the noise everywhere to its level at `centre` hertz, and makes that the weights' unit.
    /// Steady lines count as noise unless `is_wanted`. Noise that is already white is left as it is.
    pub fn whiten(&mut self, floor: &Floor, centre: f64, is_wanted: impl Fn(f64) -> bool) {
        let reference = floor.at(centre);
        let level = |hertz: f64| if is_wanted(hertz) { floor.at(hertz) } else { floor.with_lines(hertz) };
        let [least, most] = extent(floor.frequencies().map(level));
        if most > 4.0 * least && self.clock.is_even() {
            self.filter(|hertz| (reference / level(hertz)).sqrt().min(10.0));
        }
        self.weights.iter_mut().for_each(|weight| *weight /= reference);
    }

    /// The weighted means of blocks of samples, at `rate` or a little more. White noise stays white.
    pub fn blocks(self, rate: f64) -> Self {
        let step = self.clock.step();
        let start = self.clock.time(0);
        let factor = (((rate * step).recip() + 1e-9) as usize).min(self.len() / 16);
        if factor < 2 {
            return self;
        }
        let block = |k: &usize| ((self.clock.time(*k) - start) / step + 0.5) as usize / factor;
        let indices: Vec<usize> = (0..self.len()).collect();
        let mut times = Vec::new();
        let mut values = Vec::new();
        let mut weights = Vec::new();
        let mut drive = Vec::new();
        for members in indices.chunk_by(|a, b| block(a) == block(b)) {
            let total: f64 = members.iter().map(|k| self.weights[*k]).sum();
            let share = |k: &usize| if total > 0.0 { self.weights[*k] / total } else { (members.len() as f64).recip() };
            times.push(start + members.iter().map(|k| share(k) * (self.clock.time(*k) - start)).sum::<f64>());
            values.push(members.iter().map(|k| self.values[*k] * share(k)).sum());
            drive.extend(self.drive.as_ref().map(|drive| members.iter().map(|k| drive[*k] * share(k)).sum::<f64>()));
            weights.push(total);
        }
        // A last block that is not full would spoil an even clock.
        if self.clock.is_even() && !self.len().is_multiple_of(factor) {
            [&mut times, &mut weights, &mut drive].into_iter().for_each(|column| column.truncate(values.len() - 1));
            values.pop();
        }
        let step = step * factor as f64;
        let is_even = times.iter().enumerate().all(|(k, time)| (time - times[0] - step * k as f64).abs() < 1e-3 * step);
        let clock = if is_even { Clock::Even { start: times[0], step } } else { Clock::Uneven(times) };
        Self { clock, values, weights, complex: self.complex, drive: self.drive.map(|_| drive) }
    }

    /// Prepares a series for a model that takes it as one channel. Returns the values' unit too,
    /// which after whitening is the noise's standard deviation.
    pub fn prepared(mut self, preparation: &Preparation) -> (Self, f64) {
        if preparation.bursts {
            self.mark_missing();
        }
        let mut unit = self.condition(preparation);
        if preparation.bursts || preparation.whiten {
            let floor = Floor::of(&self.gridded());
            if preparation.bursts {
                self.weigh_bursts(&floor);
            }
            if preparation.whiten {
                let centre = preparation.band.map_or(0.25 / self.clock.step(), |[low, high]| 0.5 * (low + high));
                let level = floor.at(centre);
                self.whiten(&floor, centre, |_| !preparation.lines);
                self.change(|_, value| value / level.sqrt());
                self.weights.iter_mut().for_each(|weight| *weight *= level);
                unit *= level.sqrt();
            }
        }
        if let Some(band) = preparation.band {
            self = self.gridded().into_owned();
            self.limit(band);
        }
        if let Some([first, end]) = preparation.keep.map(|times| times.map(|time| self.clock.before(time, self.len())))
        {
            self = self.part(first..end);
        }
        match preparation.rate {
            Some(rate) => (self.blocks(rate), unit),
            None => (self, unit),
        }
    }
}
