//! The Universal File Format's data sets 58 and 58b, which vibration analysers export.

use std::path::Path;

use super::arrays::{self, Members};
use super::entry::{Array, Entry};
use super::raw::{Encoding, Number};
use super::stream::Stream;
use crate::data::options::Data;
use crate::data::units::{Stated, Unit};

/// The lines of text between a data set's number and its values.
const HEADER_LINES: usize = 11;

/// Takes a line off the front of `bytes`.
fn line(bytes: &mut &[u8]) -> Option<String> {
    let first = bytes.split_inclusive(|byte| *byte == b'\n').next()?;
    *bytes = &bytes[first.len()..];
    Some(String::from_utf8_lossy(first).trim_end().to_owned())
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
        let body;
        (body, *bytes) = bytes.split_at((size as usize).min(bytes.len()));
        line(bytes);
        let value = float(if is_double { 8 } else { 4 });
        // The specification keeps times in single precision, but some programs give them that of the values.
        let point = match uneven {
            Some([count, parts]) if size as usize / count.max(1) < (1 + parts) * value.bytes => {
                [vec![float(4)], vec![value; parts]].concat()
            }
            _ => vec![value],
        };
        let mut rest = body;
        let next = |encoding: &Encoding| rest.split_off(..encoding.bytes).map(|bytes| encoding.decode(bytes));
        return Some(point.iter().cycle().map_while(next).collect());
    }
    // A line that was cut off may end within a number.
    let whole = || line(bytes).filter(|text| !bytes.is_empty() || text.trim() == "-1");
    let lines = std::iter::from_fn(whole).take_while(|line| line.trim() != "-1");
    Some(lines.map(|line| numbers(&line)).collect::<Option<Vec<_>>>()?.concat())
}

/// The unit of an abscissa that is time, from its record: a type, three exponents, a label and a unit.
fn abscissa(record: &str) -> Option<Unit> {
    /// The type of time. A writer that does not know the type gives 0 or 1.
    const TIME: &str = "17";
    let words: Vec<&str> = record.split_whitespace().collect();
    let by_place: String = record.chars().skip(47).collect();
    let unit = Unit::of(if by_place.trim().is_empty() { words.get(5).copied().unwrap_or_default() } else { &by_place });
    let is_spectral = unit.is_spectral(words.get(4).copied().unwrap_or_default());
    words.first().is_none_or(|kind| *kind == TIME || (!is_spectral && ["0", "1"].contains(kind))).then_some(unit)
}

/// A data set 58 that is a function of time. What is wrong with it matters only if it is the one that is wanted.
type Function = (Entry, Result<Array, String>);

/// One data set 58, if it is a function of time. `Err` if it is damaged.
fn function(path: &Path, bytes: &mut &[u8], number_line: &str, data: &Data) -> Result<Option<Function>, String> {
    let damaged = || "has a data set 58 that is damaged".to_owned();
    let header: Vec<String> = std::iter::from_fn(|| line(bytes)).take(HEADER_LINES).collect();
    if header.len() < HEADER_LINES {
        tracing::warn!("{} was cut short; it is read as far as it goes", path.display());
        return Ok(None);
    }
    let layout = numbers(&header[6]).ok_or_else(damaged)?;
    let [kind, count, is_even, _, step, ..] = layout[..] else { return Err(damaged()) };
    let complex = kind >= 5.0;
    let count = count as usize;
    let is_even = is_even == 1.0;
    let parts = 1 + usize::from(complex);
    let mut values = values(bytes, number_line, kind == 4.0 || kind == 6.0, (!is_even).then_some([count, parts]))
        .ok_or_else(damaged)?;
    // Type 0 is a general function and 1 a time response. The others are spectra and their kin.
    let (Some("0" | "1"), Some(unit)) = (header[5].get(..5).map(str::trim), abscissa(&header[7])) else {
        return Ok(None);
    };
    let name = header[0].trim();
    let width = parts + usize::from(!is_even);
    if values.len() / width < count {
        if !bytes.is_empty() {
            return Err(damaged());
        }
        tracing::warn!("{} was cut short; it is read as far as it goes", path.display());
    }
    let count = count.min(values.len() / width);
    values.truncate(count * width);
    let rate = if !is_even && count > 1 {
        let times: Vec<f64> = values.iter().step_by(width).copied().collect();
        values = values.chunks(width).flat_map(|point| &point[1..]).copied().collect();
        unit.rate_of(name, &times, data.time_unit)
    } else {
        Stated { name: name.into(), value: step, is_step: true, unit }.hertz(data.time_unit)
    };
    let rate = rate.map(Some).or_else(|cause| data.rate.map(|_| None).ok_or(cause));
    let entry = Entry { name: name.into(), shape: vec![count as u64] };
    Ok(Some((entry, rate.map(|rate| Array { values, channels: 1, complex, rate, unit: Unit::Unstated }))))
}

pub fn open(path: &Path, mut bytes: &[u8], data: &Data) -> Result<Stream, String> {
    let mut entries = Vec::new();
    let mut functions = Vec::new();
    let mut previous = String::new();
    while let Some(text) = line(&mut bytes) {
        let text = text.trim().to_owned();
        let is_function = previous == "-1" && (text == "58" || text.starts_with("58b") || text.starts_with("58 "));
        if is_function && let Some((entry, array)) = function(path, &mut bytes, &text, data)? {
            entries.push(entry);
            functions.push(array);
        }
        previous = text;
    }
    if entries.is_empty() {
        return Err("holds no data set 58 that is a function of time".into());
    }
    arrays::stream(path, &entries, Members::Sets, data, |k| std::mem::replace(&mut functions[k], Err(String::new())))
}
