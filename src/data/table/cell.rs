//! One cell of a table: a number, a moment, nothing, or text.

use std::borrow::Cow;

use jiff::civil::{DateTime, Time};
use jiff::{SignedDuration, Timestamp};

use crate::data::options::Decimal;

/// What instruments and programs write for a value that is too large.
pub fn is_out_of_range(cell: &str) -> bool {
    let cell = cell.trim_start_matches(['-', '+', '−']);
    ["∞", "inf", "infinity", "1.#inf", "ol", "over", "ovf", "overflow", "overload"]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
}

pub fn is_missing(cell: &str) -> bool {
    ["", "nan", "-nan", "na", "n/a", "#n/a", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
        || is_out_of_range(cell)
}

/// `10:15:00:123` with a point before the milliseconds. Two digits there could count a film's frames, and are left.
pub fn with_decimal_point(cell: &str) -> Cow<'_, str> {
    match cell.rsplit_once(':') {
        Some((clock, part))
            if clock.matches(':').count() == 2
                && [3, 6, 9].contains(&part.len())
                && part.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            format!("{clock}.{part}").into()
        }
        _ => cell.into(),
    }
}

/// A finite number. With both marks, as in 1,234.5, the other one groups thousands.
pub fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let (mark, group) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let mut cell = Cow::Borrowed(cell);
    if !cell.is_ascii() {
        cell = cell.replace('−', "-").replace(['\u{a0}', '\u{202f}'], "").into();
    }
    if cell.contains(group) {
        let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
        let mut groups = whole.trim_start_matches(['-', '+']).split(group);
        let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
        if !leads || fraction.contains(group) || !groups.all(|digits| digits.len() == 3) {
            return None;
        }
        cell = cell.replace(group, "").into();
    }
    if decimal == Decimal::Comma {
        cell = cell.replace(',', ".").into();
    }
    cell.parse().ok().filter(|value: &f64| value.is_finite())
}

/// A date with a time, or a time of day.
#[derive(Clone, Copy, Debug)]
pub enum Moment {
    /// Since 1970.
    Dated(SignedDuration),
    /// Since midnight.
    OfDay(SignedDuration),
}

/// `day_first` settles dates such as 03/04/2024.
pub fn moment(cell: &str, day_first: bool) -> Option<Moment> {
    if !cell.starts_with(|c: char| c.is_ascii_digit())
        || !(cell.contains([':', '-', '/']) || cell.matches('.').count() == 2)
    {
        return None;
    }
    let cell = with_decimal_point(cell).replace(", ", " ").replace(',', ".").to_ascii_uppercase();
    let cell = cell.trim_end_matches(" UTC");
    let dated = |moment: DateTime| Moment::Dated(moment.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0)));
    if let Ok(instant) = cell.parse::<Timestamp>() {
        return Some(Moment::Dated(instant.as_duration()));
    }
    if let Ok(moment) = cell.parse() {
        return Some(dated(moment));
    }
    let (date, clock) = match cell.split_once(' ') {
        Some((date, clock)) if !date.contains(':') => (Some(date), clock.trim()),
        None if !cell.contains(':') => (Some(cell), "0:00"),
        _ => (None, cell),
    };
    let formats = ["%H:%M:%S%.f", "%I:%M:%S%.f %p", "%H:%M", "%I:%M %p", "%M:%S%.f"];
    let time = formats.iter().find_map(|format| Time::strptime(format, clock).ok())?;
    let Some(date) = date else { return Some(Moment::OfDay(time.duration_since(Time::midnight()))) };
    let formats = if day_first { ["%d/%m/%Y", "%d-%m-%Y"] } else { ["%m/%d/%Y", "%m-%d-%Y"] };
    let year_first = if date.bytes().take(4).all(|byte| byte.is_ascii_digit()) {
        &["%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d"][..]
    } else {
        &[]
    };
    let mut formats = formats.iter().chain(&["%d.%m.%Y", "%d-%b-%Y"]).chain(year_first);
    let date = formats.find_map(|format| jiff::civil::Date::strptime(format, date).ok())?;
    Some(dated(date.to_datetime(time)))
}

/// Whether the cell is a number or a moment, on any reading.
pub fn is_value(cell: &str) -> bool {
    number(cell, Decimal::Point).or_else(|| number(cell, Decimal::Comma)).is_some()
        || moment(cell, true).or_else(|| moment(cell, false)).is_some()
}

/// The power of ten of a cell's last digit, and how many significant digits it has.
pub fn precision(cell: &str) -> (i32, i32) {
    let (digits, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let fraction = digits.rsplit_once(['.', ',']).filter(|(_, fraction)| !fraction.contains(' '));
    let places = fraction.map_or(0, |(_, fraction)| fraction.bytes().take_while(u8::is_ascii_digit).count());
    let significant = digits.bytes().filter(u8::is_ascii_digit).skip_while(|digit| *digit == b'0').count();
    (exponent.parse().unwrap_or(0i32).saturating_sub(places as i32), significant as i32)
}
