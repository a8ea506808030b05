//! Turns a column of times into a clock, undoing the rounding of an export.

use super::cell::{Moment, is_missing, moment, number, precision, with_decimal_point};
use crate::data::options::Decimal;
use crate::data::recording::{Clock, Origin};
use crate::data::statistics::{interpolate, mean, median};
use crate::data::units::{EPOCH, TimeUnit, Unit};

/// Times in seconds, with how finely they were written.
#[derive(Clone)]
pub struct Times {
    pub seconds: Vec<f64>,
    /// Whether they were dates or clock times, which have no unit to find.
    are_moments: bool,
    pub origin: Option<Origin>,
    /// The place of the finest digit, and the largest rounding step of any time.
    quantum: [f64; 2],
}

/// Moments as seconds since the first; `Err` is the row of a cell that is not one.
fn elapsed(cells: &[String], day_first: bool) -> Result<Vec<f64>, usize> {
    let mut origin = None;
    let mut last = 0.0;
    let mut days = 0.0;
    let mut seconds = Vec::with_capacity(cells.len());
    for (row, cell) in cells.iter().enumerate() {
        if is_missing(cell) {
            seconds.push(f64::NAN);
            continue;
        }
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

/// What the first of `cells` that holds a moment says, if they are moments.
fn origin(cells: &[String], day_first: bool) -> Option<Origin> {
    Some(match moment(cells.iter().find(|cell| !is_missing(cell))?, day_first)? {
        Moment::Dated(since) => Origin::Dated(since.as_secs_f64()),
        Moment::OfDay(since) => Origin::OfDay(since.as_secs_f64()),
    })
}

/// Gives each time that is missing one in line with the others.
fn filled(mut times: Vec<f64>) -> Result<Vec<f64>, usize> {
    let Some(first_missing) = times.iter().position(|time| time.is_nan()) else { return Ok(times) };
    let (rows, known): (Vec<f64>, Vec<f64>) =
        (0..times.len()).filter(|row| !times[*row].is_nan()).map(|row| (row as f64, times[row])).unzip();
    let last = rows.len().checked_sub(1).filter(|last| *last > 0).ok_or(first_missing)?;
    let step = (known[last] - known[0]) / (rows[last] - rows[0]);
    for (row, time) in times.iter_mut().enumerate().filter(|(_, time)| time.is_nan()) {
        let row = row as f64;
        *time = interpolate(&rows, &known, row) + step * (row - row.clamp(rows[0], rows[last]));
    }
    Ok(times)
}

impl Times {
    /// Times that were not rounded.
    pub fn exact(seconds: Vec<f64>) -> Self {
        Self { seconds, are_moments: false, origin: None, quantum: [0.0; 2] }
    }

    /// Numbers are left in their own unit. `Err` is the row of a cell that is not a time.
    pub fn parse(cells: &[String], decimal: Decimal) -> Result<Self, usize> {
        let given = || cells.iter().filter(|cell| !is_missing(cell));
        let (place, digits) = given()
            .map(|cell| precision(&with_decimal_point(cell)))
            .fold((300, 0), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let finest = 10f64.powi(place);
        if given().next().is_some_and(|cell| number(cell, decimal).is_none()) {
            // Of the two readings of 03/04/2024, the one without a leap is meant.
            let leap = |times: &[f64]| times.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
            let (seconds, day_first) = match (elapsed(cells, true), elapsed(cells, false)) {
                (Ok(day_first), Ok(month_first)) if leap(&month_first) < leap(&day_first) => (month_first, false),
                (Ok(times), _) => (times, true),
                (_, Ok(times)) => (times, false),
                (Err(a), Err(b)) => return Err(a.max(b)),
            };
            let finest = if given().any(|cell| cell.contains(':')) { finest } else { 1.0 };
            return Ok(Self {
                seconds: filled(seconds)?,
                are_moments: true,
                origin: origin(cells, day_first),
                quantum: [finest; 2],
            });
        }
        let value =
            |(row, cell): (usize, &String)| number(cell, decimal).or(is_missing(cell).then_some(f64::NAN)).ok_or(row);
        let seconds = filled(cells.iter().enumerate().map(value).collect::<Result<_, _>>()?)?;
        let largest = seconds.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let coarsest = finest.max(10f64.powf(largest.log10().floor() + f64::from(1 - digits)));
        Ok(Self { seconds, are_moments: false, origin: None, quantum: [finest, coarsest] })
    }

    pub fn counts_rows(&self) -> bool {
        !self.are_moments && self.seconds.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    }

    /// Turns the times into seconds, and says in words what they were.
    pub fn convert(&mut self, stated: &Unit, given: Option<TimeUnit>) -> Result<String, String> {
        if self.are_moments {
            return Ok("dates or clock times".into());
        }
        let unit = stated.of_times(&self.seconds, given)?;
        self.seconds.iter_mut().chain(&mut self.quantum).for_each(|time| *time *= unit.seconds());
        self.origin = EPOCH.contains(&median(self.seconds.iter().copied())).then_some(Origin::Dated(0.0));
        Ok(match (stated, self.origin) {
            (Unit::Time(_), _) => format!("in {}", unit.name()),
            (_, Some(_)) => format!("in {} since 1970", unit.name()),
            (_, None) => format!("taken for {} (data.time_unit)", unit.name()),
        })
    }

    /// The even clock on which row k is sample `places[k]`, if that explains the times.
    fn even(&self, places: &[f64], tolerance: f64) -> Option<Clock> {
        let times = &self.seconds;
        let origin = self.seconds[0];
        let centre = mean(places.iter().copied());
        let level = mean(times.iter().map(|t| t - origin));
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

    /// The even clock that gives these times, if they were rounded.
    pub fn rounded_clock(&self) -> Option<Clock> {
        let steps = || self.seconds.windows(2).map(|pair| pair[1] - pair[0]);
        let usual = median(steps());
        // One odd step is a row that was lost or repeated, which rounding can imitate.
        let is_one_off = steps().filter(|step| (step - usual).abs() > 0.5 * usual).count() == 1;
        let rows: Vec<f64> = (0..self.seconds.len()).map(|row| row as f64).collect();
        self.even(&rows, self.quantum[1]).filter(|_| !is_one_off && self.seconds.is_sorted())
    }

    /// The clock, and each row's sample on it if rows were left out. `Err` is a row whose time
    /// does not increase.
    pub fn clock(self) -> Result<(Clock, Option<Vec<usize>>), usize> {
        let steps: Vec<f64> = self.seconds.windows(2).map(|pair| pair[1] - pair[0]).collect();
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
