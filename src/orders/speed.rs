//! A shaft's speed along a recording: from a tachometer, a table or a track.

use std::ops::Range;
use std::path::Path;

use crate::data::options::Data;
use crate::data::read::read;
use crate::data::statistics::{extent, median};
use crate::data::{Column, quietly};
use crate::dsp::baseband::Guide;
use crate::{Error, Result, Track};

/// Rows this many times further apart than usual have a hole between them.
const HOLE: f64 = 50.0;

/// A fundamental frequency that is known at some times, and linear between them.
#[derive(Clone, Debug)]
pub struct Speed {
    times: Vec<f64>,
    /// NaN where it is not known.
    hertz: Vec<f64>,
}

/// A stretch in which the speed is known.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub span: [f64; 2],
    pub guide: Guide,
}

impl Speed {
    /// From turns a second at `times`. Anything but a positive number means that it is not known there.
    ///
    /// # Errors
    /// If the times do not increase, there is not one for each speed, or no two speeds in a row are known.
    pub fn new(times: Vec<f64>, hertz: Vec<f64>) -> Result<Self> {
        if times.len() != hertz.len() || !times.is_sorted_by(|a, b| a < b) || times.iter().any(|time| !time.is_finite())
        {
            return Err(Error::input("the speed", "needs one time for each value, in increasing order"));
        }
        let hertz = hertz.into_iter().map(|hertz| if hertz > 0.0 && hertz < 1e15 { hertz } else { f64::NAN }).collect();
        let speed = Self { times, hertz };
        if speed.known().is_empty() {
            Err(Error::input("the speed", "is nowhere above zero for two rows"))
        } else {
            Ok(speed)
        }
    }

    /// The first tone of a track, where it is present.
    ///
    /// # Errors
    /// If it never is.
    pub fn of(track: &Track) -> Result<Self> {
        Self::new(
            track.times.clone(),
            track.tone(0).iter().map(|row| row.frequency_hz * f64::from(row.presence >= 0.5)).collect(),
        )
    }

    /// Reads a table with times and a column `frequency_hz` or `rpm`, such as a track.csv.
    ///
    /// # Errors
    /// If the file is no such table.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let column = |name: &str| {
            quietly(|| {
                read(path, &Data { column: Some(Column::Name(name.into())), exact_times: true, ..Data::default() })
            })
        };
        let names = [("frequency", 1.0), ("rpm", 60.0), ("speed rpm", 60.0), ("speed hz", 1.0), ("hz", 1.0)];
        let Some((table, unit)) = names.into_iter().find_map(|(name, unit)| Some((column(name).ok()?, unit))) else {
            let cause = column("frequency_hz").err().filter(|error| !error.to_string().contains("names no column"));
            return Err(
                cause.unwrap_or_else(|| Error::input(path, "needs the columns time_s, and frequency_hz or rpm"))
            );
        };
        let presence = column("presence").map_or(Vec::new(), |presence| presence.samples);
        let hertz = table
            .samples
            .iter()
            .enumerate()
            .map(|(row, speed)| speed / unit * f64::from(presence.get(row).is_none_or(|p| *p >= 0.5)));
        // Rows that were left out of an even table are no hole.
        let (times, hertz) = table.times().zip(hertz).filter(|(_, hertz)| !hertz.is_nan()).unzip();
        Self::new(times, hertz).map_err(|error| Error::input(path, error))
    }

    /// The times, in seconds.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The turns a second at each time; NaN where they are not known.
    pub fn hertz(&self) -> &[f64] {
        &self.hertz
    }

    fn known(&self) -> Vec<Range<usize>> {
        let longest = HOLE * median(self.times.windows(2).map(|pair| pair[1] - pair[0]));
        let rows: Vec<usize> = (0..self.times.len()).collect();
        let is_joined = |a: &usize, b: &usize| {
            !(self.hertz[*a] + self.hertz[*b]).is_nan() && self.times[*b] - self.times[*a] < longest
        };
        rows.chunk_by(is_joined).filter(|rows| rows.len() > 1).map(|rows| rows[0]..rows[0] + rows.len()).collect()
    }

    /// The stretches between two times in which it is known.
    pub(crate) fn runs(&self, [from, to]: [f64; 2]) -> Vec<Run> {
        let run = |rows: Range<usize>| {
            let span = [self.times[rows.start].max(from), self.times[rows.end - 1].min(to)];
            let [first, end] =
                span.map(|time| rows.start + self.times[rows.clone()].partition_point(|known| *known <= time));
            let rows = first.saturating_sub(1).max(rows.start)..rows.end.min(end + 1);
            (span[0] < span[1])
                .then(|| Run { span, guide: Guide::new(self.times[rows.clone()].to_vec(), self.hertz[rows].to_vec()) })
        };
        self.known().into_iter().filter_map(run).collect()
    }

    /// Each time at which it is known, with the speed.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (f64, f64)> {
        self.times.iter().copied().zip(self.hertz.iter().copied()).filter(|(_, hertz)| !hertz.is_nan())
    }

    /// Refuses a speed that says nothing of the recording `name`, which runs over `span`.
    pub(crate) fn check_covers(&self, name: &str, span: [f64; 2]) -> Result<()> {
        if self.runs(span).iter().map(Run::turns).sum::<f64>() >= 16.0 {
            return Ok(());
        }
        let ([from, to], [first, last]) = (span, extent(self.rows().map(|(time, _)| time)));
        let cause = format_args!(
            "runs from {from} to {to} s, and its speed, which is known from {first} to {last} s, gives it under 16 turns"
        );
        Err(Error::input(name, cause))
    }
}

impl Run {
    /// The turns since the start of the guide.
    pub fn turns_at(&self, time: f64) -> f64 {
        self.guide.phase(time) / std::f64::consts::TAU
    }

    pub fn turns(&self) -> f64 {
        self.turns_at(self.span[1]) - self.turns_at(self.span[0])
    }

    /// When so many `turns` have been made since the start of the span.
    pub fn time_at(&self, turns: f64) -> f64 {
        self.guide.time_at(std::f64::consts::TAU * (self.turns_at(self.span[0]) + turns))
    }
}
