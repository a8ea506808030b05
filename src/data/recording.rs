//! A signal as it was recorded, with its clock.

use std::ops::Range;

use crate::data::statistics::median;
use crate::{Error, Result};

/// When the samples were taken, in seconds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clock {
    Even { start: f64, step: f64 },
    Uneven(Vec<f64>),
}

impl Clock {
    pub fn time(&self, sample: usize) -> f64 {
        match self {
            Self::Even { start, step } => start + step * sample as f64,
            Self::Uneven(times) => times[sample],
        }
    }

    /// The time between samples: the median, if it varies.
    pub fn step(&self) -> f64 {
        match self {
            Self::Even { step, .. } => *step,
            Self::Uneven(times) if times.len() < 2 => 1.0,
            Self::Uneven(times) => median(times.windows(2).map(|pair| pair[1] - pair[0])),
        }
    }

    pub fn is_even(&self) -> bool {
        matches!(self, Self::Even { .. })
    }

    /// How many of `count` samples come before `time`.
    pub fn before(&self, time: f64, count: usize) -> usize {
        match self {
            Self::Even { start, step } => (((time - start) / step - 1e-6).ceil().max(0.0) as usize).min(count),
            Self::Uneven(times) => times.partition_point(|known| *known < time),
        }
    }

    pub fn part(&self, range: Range<usize>) -> Self {
        match self {
            Self::Even { step, .. } => Self::Even { start: self.time(range.start), step: *step },
            Self::Uneven(times) => Self::Uneven(times[range].to_vec()),
        }
    }
}

/// What a wall clock showed at time 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// Seconds since 1970.
    Dated(f64),
    /// Seconds since midnight, of an unknown day.
    OfDay(f64),
}

impl Origin {
    /// The seconds by which this is later than `other`. Without both dates, the nearest day is meant.
    pub fn after(self, other: Self) -> f64 {
        let (Self::Dated(ours) | Self::OfDay(ours), Self::Dated(theirs) | Self::OfDay(theirs)) = (self, other);
        match (self, other) {
            (Self::Dated(_), Self::Dated(_)) => ours - theirs,
            _ => (ours - theirs + 43_200.0).rem_euclid(86_400.0) - 43_200.0,
        }
    }
}

/// Real or complex samples, of one sensor or of several on one clock. A NaN or an infinity is a missing sample.
#[derive(Clone, Debug)]
pub struct Recording {
    pub(crate) name: String,
    pub(crate) clock: Clock,
    pub(crate) origin: Option<Origin>,
    pub(crate) samples: Vec<f64>,
    pub(crate) quadrature: Option<Vec<f64>>,
    /// A known input that drives the frequency.
    pub(crate) input: Option<Vec<f64>>,
    /// Set when this is a simulation that stands in for a real recording: why, and how to get that.
    pub(crate) stand_in: Option<String>,
    /// Further sensors.
    pub(crate) others: Vec<Self>,
    /// Sensors that hear what disturbs the tone, and not the tone.
    pub(crate) interference: Vec<Self>,
    /// The channels of its file that it and the others are, counted from 1.
    pub(crate) numbers: Vec<usize>,
}

impl Recording {
    /// The fewest samples that can be fitted or tracked.
    pub(crate) const SHORTEST: usize = 16;
    /// The most channels that are fitted together.
    pub(crate) const MOST_SENSORS: usize = 16;

    pub(crate) fn new(name: impl Into<String>, clock: Clock, samples: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            clock,
            origin: None,
            samples: finite(samples),
            quadrature: None,
            input: None,
            stand_in: None,
            others: Vec::new(),
            interference: Vec::new(),
            numbers: Vec::new(),
        }
    }

    /// Samples taken `rate` times a second, from time 0.
    ///
    /// # Errors
    /// If the rate is not positive.
    pub fn even(samples: Vec<f64>, rate: f64) -> Result<Self> {
        check_rate("rate", rate)?;
        Ok(Self::new("the recording", Clock::Even { start: 0.0, step: rate.recip() }, samples))
    }

    /// Samples taken at `times`, in seconds.
    ///
    /// # Errors
    /// If the times do not increase, or there is not one for each sample.
    pub fn at_times(times: Vec<f64>, samples: Vec<f64>) -> Result<Self> {
        if times.len() != samples.len() || !times.is_sorted_by(|a, b| a < b) || times.iter().any(|t| !t.is_finite()) {
            return Err(Error::input("the recording", "needs one time for each sample, in increasing order"));
        }
        Ok(Self::new("the recording", Clock::Uneven(times), samples))
    }

    /// As [`Self::at_times`], but times that are even to within rounding become an even clock, which is quicker to work on.
    ///
    /// # Errors
    /// As for [`Self::at_times`].
    pub fn timed(times: Vec<f64>, samples: Vec<f64>) -> Result<Self> {
        let start = times.first().copied().unwrap_or(0.0);
        let last = times.last().copied().unwrap_or(0.0);
        let step = (last - start) / (times.len().max(2) - 1) as f64;
        let is_even = step > 0.0
            && times.iter().enumerate().all(|(k, time)| (time - start - step * k as f64).abs() < 1e-4 * step);
        let recording = Self::at_times(times, samples)?;
        Ok(if is_even { Self { clock: Clock::Even { start, step }, ..recording } } else { recording })
    }

    /// Adds a known input that drives the frequency, for the RBPMF.
    ///
    /// # Errors
    /// If there is not one value for each sample.
    pub fn with_input(self, input: Vec<f64>) -> Result<Self> {
        if input.len() != self.samples.len() {
            return Err(Error::input(&self.name, "needs one input for each sample"));
        }
        Ok(Self { input: Some(finite(input)), ..self })
    }

    /// Makes the samples complex, with these imaginary parts.
    ///
    /// # Errors
    /// If there is not one for each sample.
    pub fn with_quadrature(self, quadrature: Vec<f64>) -> Result<Self> {
        if quadrature.len() != self.samples.len() {
            return Err(Error::input(&self.name, "needs one imaginary part for each sample"));
        }
        Ok(Self { quadrature: Some(finite(quadrature)), ..self })
    }

    /// Adds another sensor's recording of the same source. They share the frequency, and nothing else.
    ///
    /// # Errors
    /// If it has other times, one is complex and the other real, or there would be over 16.
    pub fn with_channel(mut self, mut other: Self) -> Result<Self> {
        let is_alike = other.clock == self.clock
            && other.len() == self.len()
            && other.quadrature.is_some() == self.quadrature.is_some();
        let more = std::mem::take(&mut other.others);
        self.others.extend([other].into_iter().chain(more));
        if !is_alike || self.others.len() >= Self::MOST_SENSORS {
            let cause = format_args!(
                "can have up to {} channels, with the same times and all real or all complex",
                Self::MOST_SENSORS
            );
            return Err(Error::input(&self.name, cause));
        }
        Ok(self)
    }

    /// Adds a sensor that hears what disturbs the tone and not the tone, such as an accelerometer beside a pulse sensor.
    ///
    /// # Errors
    /// If it has other times, one is complex and the other real, or there would be over 16.
    pub fn with_interference(mut self, other: Self) -> Result<Self> {
        let most = Self::MOST_SENSORS;
        let is_alike = other.clock == self.clock
            && other.len() == self.len()
            && other.quadrature.is_some() == self.quadrature.is_some();
        self.interference.extend(other.channels().map(|sensor| Self {
            others: Vec::new(),
            interference: Vec::new(),
            ..sensor.clone()
        }));
        if !is_alike || self.interference.len() > most {
            let cause = format_args!(
                "can have up to {most} channels of interference, with its own times and real or complex as it is"
            );
            return Err(Error::input(&self.name, cause));
        }
        Ok(self)
    }

    /// Each sensor's recording. The first still holds the others.
    pub(crate) fn channels(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.others)
    }

    /// The first channel's samples, or their real parts.
    pub fn samples(&self) -> &[f64] {
        &self.samples
    }

    /// Their imaginary parts, if they are complex.
    pub fn quadrature(&self) -> Option<&[f64]> {
        self.quadrature.as_deref()
    }

    /// The time of each sample, in seconds.
    pub fn times(&self) -> impl ExactSizeIterator<Item = f64> {
        (0..self.len()).map(|sample| self.clock.time(sample))
    }

    /// The same with each channel changed.
    pub(crate) fn map_channels(&self, change: &impl Fn(&Self) -> Self) -> Self {
        let [others, interference] = [&self.others, &self.interference].map(|all| all.iter().map(change).collect());
        Self { others, interference, origin: self.origin, numbers: self.numbers.clone(), ..change(self) }
    }

    pub(crate) fn len(&self) -> usize {
        self.samples.len()
    }

    /// The first and the last sample's time.
    pub(crate) fn span(&self) -> [f64; 2] {
        [self.clock.time(0), self.clock.time(self.len() - 1)]
    }

    pub(crate) fn part(&self, range: Range<usize>) -> Self {
        let cut = |values: &Vec<f64>| values[range.clone()].to_vec();
        Self {
            name: self.name.clone(),
            clock: self.clock.part(range.clone()),
            origin: self.origin,
            samples: cut(&self.samples),
            quadrature: self.quadrature.as_ref().map(cut),
            input: self.input.as_ref().map(cut),
            stand_in: self.stand_in.clone(),
            others: self.others.iter().map(|other| other.part(range.clone())).collect(),
            interference: self.interference.iter().map(|other| other.part(range.clone())).collect(),
            numbers: self.numbers.clone(),
        }
    }

    /// Whether there is memory for so many more samples.
    pub(crate) fn make_room(&mut self, more: usize) -> bool {
        let columns = [Some(&mut self.samples), self.quadrature.as_mut(), self.input.as_mut()];
        columns.into_iter().flatten().all(|values| values.try_reserve(more).is_ok())
            && self.others.iter_mut().chain(&mut self.interference).all(|other| other.make_room(more))
    }

    /// Adds the samples that follow on the same clock.
    pub(crate) fn append(&mut self, next: Self) {
        if let (Clock::Uneven(times), Clock::Uneven(more)) = (&mut self.clock, next.clock) {
            times.extend(more);
        }
        self.samples.extend(next.samples);
        self.others.iter_mut().zip(next.others).for_each(|(other, more)| other.append(more));
        self.interference.iter_mut().zip(next.interference).for_each(|(other, more)| other.append(more));
        for (values, more) in [(&mut self.quadrature, next.quadrature), (&mut self.input, next.input)] {
            values.iter_mut().zip(more).for_each(|(values, more)| values.extend(more));
        }
    }

    /// Refuses samples whose squares would overflow.
    pub(crate) fn check_sizes(&self) -> Result<()> {
        for values in [Some(&self.samples), self.quadrature.as_ref(), self.input.as_ref()].into_iter().flatten() {
            if let Some(k) = values.iter().position(|value| value.abs() > 1e150) {
                return Err(Error::input(
                    &self.name,
                    format_args!("sample {} is {:e}, too large to use", k + 1, values[k]),
                ));
            }
        }
        self.others.iter().chain(&self.interference).try_for_each(Self::check_sizes)
    }

    /// Refuses those, and a recording that is too short to fit.
    pub(crate) fn check(&self) -> Result<()> {
        self.check_sizes().and_then(|()| self.check_length())
    }

    fn check_length(&self) -> Result<()> {
        self.others.iter().chain(&self.interference).try_for_each(Self::check_length)?;
        for values in [Some(&self.samples), self.quadrature.as_ref(), self.input.as_ref()].into_iter().flatten() {
            let known = values.iter().filter(|value| !value.is_nan()).count();
            let needed = Self::SHORTEST;
            if known < needed {
                let cause = format_args!("is too short: it has {known} samples, and at least {needed} are needed");
                return Err(Error::input(&self.name, cause));
            }
        }
        check_rate("the sample rate", self.clock.step().recip()).map_err(|error| error.in_file(&self.name))
    }
}

/// The same numbers, with each infinity made missing.
pub(crate) fn finite(mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f64::NAN);
    values
}

pub(crate) fn check_rate(key: &str, rate: f64) -> Result<()> {
    let cause = format_args!("must be from 1e-12 to 1e15 Hz, not {rate}");
    crate::error::require((1e-12..=1e15).contains(&rate), key, cause)
}

/// The most samples that are held in memory at once.
pub const MAX_SAMPLES: usize = 200_000_000;
