//! A shaft's speed along a recording: from a tachometer, a table or a track.

use std::ops::Range;
use std::path::Path;

use super::log::{Log, read_log};
use crate::data::options::Column;
use crate::data::recording::Origin;
use crate::data::statistics::{extent, mean, median};
use crate::dsp::baseband::Guide;
use crate::{Error, Recording, Result, Track};

/// Rows this many times further apart than usual have a hole between them.
const HOLE: f64 = 50.0;
/// A count of turns is averaged over so many rows on each side, and may change the speed by this share.
const COUNTED_ROWS: usize = 8;
const MOST_TRIM: f64 = 0.02;

/// A fundamental frequency that is known at some times, and linear between them.
#[derive(Clone, Debug)]
pub struct Speed {
    times: Vec<f64>,
    /// NaN where it is not known.
    hertz: Vec<f64>,
    /// The turns since the first row, and what must be added to the speed for it to make those.
    turns: Vec<f64>,
    trims: Vec<f64>,
    origin: Option<Origin>,
}

/// A stretch in which the speed is known.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub span: [f64; 2],
    pub guide: Guide,
    /// The turns that the shaft has made at the start of the guide.
    pub zero: f64,
    /// The times within the span at which the speed is not known after all.
    pub holes: Vec<[f64; 2]>,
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
        let hertz: Vec<f64> =
            hertz.into_iter().map(|hertz| if hertz > 0.0 && hertz < 1e15 { hertz } else { f64::NAN }).collect();
        let mut turns = vec![0.0; times.len()];
        for row in 1..times.len() {
            turns[row] =
                turns[row - 1] + 0.5 * (hertz[row - 1].max(0.0) + hertz[row].max(0.0)) * (times[row] - times[row - 1]);
        }
        let speed = Self { trims: vec![0.0; times.len()], times, hertz, turns, origin: None };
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
        let hertz = track.tone(0).iter().map(|row| row.frequency_hz * f64::from(row.presence >= 0.5)).collect();
        Self::counted(track.times.clone(), hertz, &track.tone(0).iter().map(|row| row.cycles).collect::<Vec<_>>())
    }

    /// As [`Self::new`], with the `cycles` that a track counted. They keep the shaft's angle from drifting.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn counted(times: Vec<f64>, hertz: Vec<f64>, cycles: &[f64]) -> Result<Self> {
        Ok(Self::new(times, hertz)?.held_to(cycles))
    }

    /// A shaft that turns so many times a second throughout `recording`.
    ///
    /// # Errors
    /// If that is not positive.
    pub fn constant(hertz: f64, recording: &Recording) -> Result<Self> {
        recording.check()?;
        Self::new(recording.span().into(), vec![hertz; 2])
    }

    /// Reads a table with times and a column whose name says `rpm` or `Hz`, such as a track.csv.
    ///
    /// # Errors
    /// If the file is no such table, or two of its columns are as likely.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_column(path.as_ref(), None)
    }

    /// The same with the column that `data.speed_column` of `config` names.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn read_with(path: impl AsRef<Path>, config: &crate::Config) -> Result<Self> {
        Self::read_column(path.as_ref(), config.sections.data.speed_column.as_ref())
    }

    pub(crate) fn read_column(path: &Path, column: Option<&Column>) -> Result<Self> {
        let Log { speed, presence, cycles } = read_log(path, column)?;
        let (times, is_present): (Vec<f64>, _) =
            (speed.times().collect(), |row: usize| presence.get(row).is_none_or(|probability| *probability >= 0.5));
        // Rows that were left out of an even table are no hole.
        let rows: Vec<usize> = (0..times.len()).filter(|row| !speed.samples[*row].is_nan()).collect();
        let hertz = rows.iter().map(|row| speed.samples[*row] * f64::from(is_present(*row))).collect();
        let known = Self::new(rows.iter().map(|row| times[*row]).collect(), hertz)
            .map_err(|error| Error::input(path, error))?;
        let counted: Vec<f64> = rows.iter().filter_map(|row| cycles.get(*row).copied()).collect();
        Ok(Self { origin: speed.origin, ..known.held_to(&counted) })
    }

    /// The same with the turns that were `counted` at each row, if there are those. A speed's small errors add up, and a count's do not.
    fn held_to(mut self, counted: &[f64]) -> Self {
        if counted.len() != self.times.len() || counted.iter().any(|turns| !turns.is_finite()) {
            return self;
        }
        for rows in self.known() {
            let leads: Vec<f64> = rows.clone().map(|row| counted[row] - counted[0] - self.turns[row]).collect();
            let near = |k: usize| {
                mean(leads[k.saturating_sub(COUNTED_ROWS)..leads.len().min(k + COUNTED_ROWS + 1)].iter().copied())
            };
            let leads: Vec<f64> = (0..leads.len()).map(near).collect();
            for (k, row) in rows.clone().enumerate() {
                let before = k.saturating_sub(1);
                let after = (k + 1).min(leads.len() - 1);
                let trim =
                    (leads[after] - leads[before]) / (self.times[rows.start + after] - self.times[rows.start + before]);
                self.trims[row] = trim.clamp(-MOST_TRIM * self.hertz[row], MOST_TRIM * self.hertz[row]);
                self.turns[row] += leads[k];
            }
        }
        self
    }

    /// The same for a tachometer whose recording has this `origin`.
    pub(crate) fn dated(self, origin: Option<Origin>) -> Self {
        Self { origin, ..self }
    }

    /// The same on the clock of `recording`, if both say what the time was. What is faster than its samples is not believed.
    pub(crate) fn during(&self, recording: &Recording) -> Self {
        let shift = self.origin.zip(recording.origin).map_or(0.0, |(logged, other)| logged.after(other));
        let rate = recording.clock.step().recip();
        Self {
            times: self.times.iter().map(|time| time + shift).collect(),
            hertz: self.hertz.iter().map(|hertz| if *hertz < rate { *hertz } else { f64::NAN }).collect(),
            origin: recording.origin,
            ..self.clone()
        }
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
            let guide = || {
                Guide::new(
                    self.times[rows.clone()].to_vec(),
                    rows.clone().map(|row| self.hertz[row] + self.trims[row]).collect(),
                )
            };
            (span[0] < span[1]).then(|| Run { span, guide: guide(), zero: self.turns[rows.start], holes: Vec::new() })
        };
        self.known().into_iter().filter_map(run).collect()
    }

    /// All those stretches as one. The shaft is taken to stand still between them.
    pub(crate) fn throughout(&self, span: [f64; 2]) -> Option<Run> {
        let mut runs = self.runs(span).into_iter();
        let first = runs.next()?;
        let joined = |mut all: Run, run: Run| {
            let knots =
                [&all.guide, &run.guide].map(|guide| guide.knots().iter().map(|time| (*time, guide.frequency(*time))));
            let [end, start] = [all.guide.knots()[all.guide.knots().len() - 1], run.guide.knots()[0]];
            let still = [end + 1e-6 * (start - end), start - 1e-6 * (start - end)].map(|time| (time, 0.0));
            let [before, after] = knots;
            let (times, hertz) = before.chain(still).chain(after).unzip();
            all.holes.push([all.span[1], run.span[0]]);
            Run { span: [all.span[0], run.span[1]], guide: Guide::new(times, hertz), ..all }
        };
        Some(runs.fold(first, joined))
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
    /// Whether the speed is known at `time`, and has no hole within `reach` of it.
    pub fn holds(&self, time: f64, reach: f64) -> bool {
        (self.span[0]..=self.span[1]).contains(&time)
            && self.holes.iter().all(|[from, to]| time + reach <= *from || *to <= time - reach)
    }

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
