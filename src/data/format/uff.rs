//! The Universal File Format's data sets 58 and 58b, which vibration analysers export.

use std::path::Path;

use super::Stream;
use super::arrays::{self, Array, Entry, Members};
use super::raw::{Encoding, Number};
use crate::data::options::Data;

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
fn values(bytes: &mut &[u8], number_line: &str, is_double: bool) -> Option<Vec<f64>> {
    if let Some(binary) = number_line.strip_prefix("58b") {
        let [order, _, _, size, ..] = numbers(binary)?[..] else { return None };
        let encoding =
            Encoding { number: Number::Float, bytes: if is_double { 8 } else { 4 }, big_endian: order == 2.0 };
        let own;
        (own, *bytes) = bytes.split_at_checked(size as usize)?;
        line(bytes);
        return Some(own.chunks_exact(encoding.bytes).map(|bytes| encoding.decode(bytes)).collect());
    }
    let lines = std::iter::from_fn(|| line(bytes)).take_while(|line| line.trim() != "-1");
    Some(lines.map(|line| numbers(&line)).collect::<Option<Vec<_>>>()?.concat())
}

/// One data set 58, if it is a function of time. `Err` if it is damaged.
fn function(bytes: &mut &[u8], number_line: &str) -> Result<Option<(String, Array)>, String> {
    let damaged = || "has a data set 58 that is damaged or cut off".to_owned();
    let header: Vec<String> = std::iter::from_fn(|| line(bytes)).take(HEADER_LINES).collect();
    let layout = header.get(6).and_then(|line| numbers(line)).ok_or_else(damaged)?;
    let [kind, count, is_even, _, step, ..] = layout[..] else { return Err(damaged()) };
    let mut values = values(bytes, number_line, kind == 4.0 || kind == 6.0).ok_or_else(damaged)?;
    // Type 0 is a general function and 1 a time response. The others are spectra and their kin.
    if !matches!(header[5].get(..5).map(str::trim), Some("0" | "1")) {
        return Ok(None);
    }
    let (complex, count) = (kind >= 5.0, count as usize);
    if is_even != 1.0 {
        return Err("has unevenly spaced times; export it with even ones, or as a table".into());
    }
    let wanted = count.saturating_mul(1 + usize::from(complex));
    if values.len() < wanted {
        return Err(damaged());
    }
    values.truncate(wanted);
    Ok(Some((header[0].trim().into(), Array { values, channels: 1, complex, rate: Some(step.recip()) })))
}

pub fn open(path: &Path, mut bytes: &[u8], data: &Data) -> Result<Stream, String> {
    let (mut entries, mut functions, mut previous) = (Vec::new(), Vec::new(), String::new());
    while let Some(own) = line(&mut bytes) {
        let own = own.trim().to_owned();
        let is_function = previous == "-1" && (own == "58" || own.starts_with("58b") || own.starts_with("58 "));
        if is_function && let Some((name, array)) = function(&mut bytes, &own)? {
            entries.push(Entry { name, shape: vec![array.values.len() as u64] });
            functions.push(Some(array));
        }
        previous = own;
    }
    if entries.is_empty() {
        return Err("holds no data set 58 that is a function of time".into());
    }
    arrays::stream(path, &entries, Members::Channels, data, |k| functions[k].take().ok_or_else(String::new))
}
