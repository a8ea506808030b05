//! The Universal File Format's data sets 58 and 58b, which vibration analysers export.

use std::path::Path;

use super::arrays::{self, Members};
use super::entry::{Array, Entry};
use super::raw::{Encoding, Number};
use super::stream::Stream;
use crate::data::options::Data;
use crate::data::table::TimeUnit;

/// The lines of text between a data set's number and its values.
const HEADER_LINES: usize = 11;

/// Takes a line off the front of `bytes`.
fn line(bytes: &mut &[u8]) -> Option<String> {
    let own = bytes.split_inclusive(|byte| *byte == b'\n').next()?;
    *bytes = &bytes[own.len()..];
    Some(String::from_utf8_lossy(own).trim_end().to_owned())
}

/// Fortran's numbers, which may touch each other where one is negative.
fn numbers(line: &str) -> Option<Vec<f64>> {
    let spaced = line.replace(['D', 'd', 'e'], "E").replace('-', " -").replace("E -", "E-");
    spaced.split_whitespace().map(|word| word.parse().ok()).collect()
}

/// The values that follow the header, as text or as the line with the data set's number says.
/// If the times are uneven, each point has `parts` of its own after its time.
fn values(bytes: &mut &[u8], number_line: &str, is_double: bool, uneven: Option<[usize; 2]>) -> Option<Vec<f64>> {
    if let Some(binary) = number_line.strip_prefix("58b") {
        let [order, _, _, size, ..] = numbers(binary)?[..] else { return None };
        let float = |bytes: usize| Encoding { number: Number::Float, bytes, big_endian: order == 2.0 };
        let own;
        (own, *bytes) = bytes.split_at_checked(size as usize)?;
        line(bytes);
        let value = float(if is_double { 8 } else { 4 });
        // The specification keeps times in single precision, but some programs give them that of the values.
        let point = match uneven {
            Some([count, parts]) if own.len() / count.max(1) < (1 + parts) * value.bytes => {
                [vec![float(4)], vec![value; parts]].concat()
            }
            _ => vec![value],
        };
        let mut rest = own;
        let next = |encoding: &Encoding| rest.split_off(..encoding.bytes).map(|bytes| encoding.decode(bytes));
        return Some(point.iter().cycle().map_while(next).collect());
    }
    let lines = std::iter::from_fn(|| line(bytes)).take_while(|line| line.trim() != "-1");
    Some(lines.map(|line| numbers(&line)).collect::<Option<Vec<_>>>()?.concat())
}

/// What the abscissa measures, from its record: a type, three exponents, a label and a unit.
enum Abscissa {
    /// With the seconds in its unit, if that is known.
    Time(Option<f64>),
    Other,
}

fn abscissa(record: &str) -> Abscissa {
    /// The type of time. A writer that does not know the type gives 0 or 1.
    const TIME: &str = "17";
    let words: Vec<&str> = record.split_whitespace().collect();
    let by_place: String = record.chars().skip(47).collect();
    let unit = if by_place.trim().is_empty() { words.get(5).copied().unwrap_or_default() } else { by_place.trim() };
    let unit = unit.trim_matches(['(', ')', '[', ']']).to_lowercase();
    let says_spectrum = ["hz", "khz", "rpm", "order", "orders"].contains(&unit.as_str())
        || words.get(4).is_some_and(|label| label.to_lowercase().starts_with("freq"));
    match words.first().copied() {
        Some(kind) if kind != TIME && (says_spectrum || !["0", "1"].contains(&kind)) => Abscissa::Other,
        _ if ["", "none"].contains(&unit.as_str()) => Abscissa::Time(Some(1.0)),
        _ => Abscissa::Time(TimeUnit::named(&unit).map(TimeUnit::seconds)),
    }
}

/// A data set 58 that is a function of time. What is wrong with it matters only if it is the one that is wanted.
type Function = (Entry, Result<Array, String>);

/// One data set 58, if it is a function of time. `Err` if it is damaged.
fn function(bytes: &mut &[u8], number_line: &str, data: &Data) -> Result<Option<Function>, String> {
    let damaged = || "has a data set 58 that is damaged or cut off".to_owned();
    let header: Vec<String> = std::iter::from_fn(|| line(bytes)).take(HEADER_LINES).collect();
    let layout =
        header.get(6).filter(|_| header.len() == HEADER_LINES).and_then(|line| numbers(line)).ok_or_else(damaged)?;
    let [kind, count, is_even, _, step, ..] = layout[..] else { return Err(damaged()) };
    let complex = kind >= 5.0;
    let count = count as usize;
    let is_even = is_even == 1.0;
    let parts = 1 + usize::from(complex);
    let mut values = values(bytes, number_line, kind == 4.0 || kind == 6.0, (!is_even).then_some([count, parts]))
        .ok_or_else(damaged)?;
    // Type 0 is a general function and 1 a time response. The others are spectra and their kin.
    let (Some("0" | "1"), Abscissa::Time(unit)) = (header[5].get(..5).map(str::trim), abscissa(&header[7])) else {
        return Ok(None);
    };
    let name = header[0].trim();
    let width = parts + usize::from(!is_even);
    if values.len() / width < count {
        return Err(damaged());
    }
    values.truncate(count * width);
    let mut rate = Ok(step.recip());
    if !is_even && count > 1 {
        rate = arrays::rate_of_times(name, &values.iter().step_by(width).copied().collect::<Vec<_>>());
        values = values.chunks(width).flat_map(|point| &point[1..]).copied().collect();
    }
    let unknown =
        || format!("has times in a unit that is not known in `{name}`; give the rate with --rate or data.rate");
    let rate = rate
        .and_then(|rate| Ok(Some(rate / unit.ok_or_else(unknown)?)))
        .or_else(|cause| data.rate.map(|_| None).ok_or(cause));
    let entry = Entry { name: name.into(), shape: vec![count as u64] };
    Ok(Some((entry, rate.map(|rate| Array { values, channels: 1, complex, rate }))))
}

pub fn open(path: &Path, mut bytes: &[u8], data: &Data) -> Result<Stream, String> {
    let mut entries = Vec::new();
    let mut functions = Vec::new();
    let mut previous = String::new();
    while let Some(own) = line(&mut bytes) {
        let own = own.trim().to_owned();
        let is_function = previous == "-1" && (own == "58" || own.starts_with("58b") || own.starts_with("58 "));
        if is_function && let Some((entry, array)) = function(&mut bytes, &own, data)? {
            entries.push(entry);
            functions.push(array);
        }
        previous = own;
    }
    if entries.is_empty() {
        return Err("holds no data set 58 that is a function of time".into());
    }
    arrays::stream(path, &entries, Members::Sets, data, |k| std::mem::replace(&mut functions[k], Err(String::new())))
}
