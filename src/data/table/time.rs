//! Turns a column of times into a clock, undoing the rounding of an export.

use serde::{Deserialize, Serialize};

use super::cell::{Decimal, Moment, moment, number, precision};
use crate::data::recording::Clock;
use crate::data::statistics::{mean, median};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    Ns,
    #[serde(alias = "µs")]
    Us,
    Ms,
    S,
    Min,
    H,
    D,
}

impl TimeUnit {
    pub fn named(word: &str) -> Option<Self> {
        let word = word.to_lowercase();
        let stem = word.strip_suffix('s').filter(|stem| stem.chars().count() > 1).unwrap_or(&word);
        Some(match stem {
            "ns" | "nsec" | "nano" | "nanosecond" => Self::Ns,
            "us" | "µs" | "μs" | "usec" | "µsec" | "μsec" | "micro" | "microsecond" => Self::Us,
            "ms" | "msec" | "milli" | "millisec" | "millisecond" => Self::Ms,
            "s" | "sec" | "second" => Self::S,
            "min" | "minute" => Self::Min,
            "h" | "hr" | "hour" => Self::H,
            "d" | "day" => Self::D,
            _ => return None,
        })
    }

    fn seconds(self) -> f64 {
        [1e-9, 1e-6, 1e-3, 1.0, 60.0, 3600.0, 86_400.0][self as usize]
    }
}

/// Times in seconds, with how finely they were written.
pub struct Times {
    pub seconds: Vec<f64>,
    /// The place of the finest digit, and the largest rounding step of any time.
    quantum: [f64; 2],
}

/// Moments as seconds since the first; `Err` is the row of a cell that is not one.
fn elapsed(cells: &[String], day_first: bool) -> Result<Vec<f64>, usize> {
    let (mut origin, mut last, mut days) = (None, 0.0, 0.0);
    let mut seconds = Vec::with_capacity(cells.len());
    for (row, cell) in cells.iter().enumerate() {
        let read = moment(cell, day_first).ok_or(row)?;
        let (Moment::Dated(since) | Moment::OfDay(since)) = read;
        let time = (since - *origin.get_or_insert(since)).as_secs_f64();
        if matches!(read, Moment::OfDay(_)) && time < last - 43_200.0 {
            days += 86_400.0;
        }
        last = time;
        seconds.push(time + days);
    }
    Ok(seconds)
}

impl Times {
    /// `Err` is the row of a cell that is not a time.
    pub fn parse(cells: &[String], decimal: Decimal, unit: TimeUnit) -> Result<Self, usize> {
        let (place, digits) =
            cells.iter().map(|cell| precision(cell)).fold((300, 0), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let finest = 10f64.powi(place);
        if number(&cells[0], decimal).is_none() {
            // Of the two readings of 03/04/2024, the one that spans less time is meant.
            let span = |times: &[f64]| times.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>();
            let seconds = match (elapsed(cells, true), elapsed(cells, false)) {
                (Ok(a), Ok(b)) => {
                    if span(&a) <= span(&b) {
                        a
                    } else {
                        b
                    }
                }
                (Ok(times), _) | (_, Ok(times)) => times,
                (Err(a), Err(b)) => return Err(a.max(b)),
            };
            return Ok(Self { seconds, quantum: [finest; 2] });
        }
        let values: Vec<f64> =
            cells.iter().enumerate().map(|(row, cell)| number(cell, decimal).ok_or(row)).collect::<Result<_, _>>()?;
        let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let coarsest = finest.max(10f64.powf(largest.log10().floor() + f64::from(1 - digits)));
        let seconds = values.into_iter().map(|value| value * unit.seconds()).collect();
        Ok(Self { seconds, quantum: [finest, coarsest].map(|quantum| quantum * unit.seconds()) })
    }

    /// The even clock on which row k is sample `places[k]`, if that explains the times.
    fn even(&self, places: &[f64], tolerance: f64) -> Option<Clock> {
        let (times, origin) = (&self.seconds, self.seconds[0]);
        let (centre, level) = (mean(places.iter().copied()), mean(times.iter().map(|t| t - origin)));
        let moment: f64 = places.iter().zip(times).map(|(k, t)| (k - centre) * (t - origin - level)).sum();
        let fitted = moment / places.iter().map(|k| (k - centre).powi(2)).sum::<f64>();
        let tolerance = tolerance.max(1e-6 * fitted) + 4.0 * f64::EPSILON * origin.abs();
        let worst = |start: f64, step: f64| {
            places.iter().zip(times).fold(0.0, |worst: f64, (k, t)| worst.max((t - start - k * step).abs()))
        };
        // A whole number of hertz from the first time is preferred, where it explains them as well.
        let lines =
            [(origin, fitted.recip().round().recip(), 0.5001), (origin + level - centre * fitted, fitted, 0.75)];
        let fits = |(start, step, share): &(f64, f64, f64)| {
            *step > 0.0 && step.is_finite() && worst(*start, *step) <= share * tolerance
        };
        lines.into_iter().find(fits).map(|(start, step, _)| Clock::Even { start, step })
    }

    /// The clock, and each row's sample on it if rows were left out. `Err` is a row whose time
    /// does not increase.
    pub fn clock(self) -> Result<(Clock, Option<Vec<usize>>), usize> {
        let steps: Vec<f64> = self.seconds.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let usual = median(steps.iter().copied());
        let unusual = steps.iter().filter(|step| (*step - usual).abs() > 0.5 * usual).count();
        // One odd step is a row that was lost or repeated, which rounding can imitate.
        let rows: Vec<f64> = (0..self.seconds.len()).map(|row| row as f64).collect();
        if unusual != 1
            && steps.iter().all(|step| *step >= 0.0)
            && let Some(clock) = self.even(&rows, self.quantum[1])
        {
            return Ok((clock, None));
        }
        if let Some(row) = steps.iter().position(|step| *step <= 0.0) {
            return Err(row + 1);
        }
        let base = crate::data::statistics::quantile(steps.iter().copied(), 0.2);
        let mut places = vec![0.0];
        steps.iter().for_each(|step| places.push(places[places.len() - 1] + (step / base).round().max(1.0)));
        let compact = places[places.len() - 1] < 10.0 * places.len() as f64;
        Ok(match self.even(&places, self.quantum[0].min(0.2 * base)).filter(|_| compact) {
            Some(clock) => (clock, Some(places.into_iter().map(|place| place as usize).collect())),
            None => (Clock::Uneven(self.seconds), None),
        })
    }
}
