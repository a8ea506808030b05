//! Reads a shaft's speed from a table, as drives and loggers write them.

use std::path::Path;

use crate::data::guard::quietly;
use crate::data::options::Data;
use crate::data::read::read;
use crate::data::statistics::median;
use crate::data::{options::Column, source, words};
use crate::{Error, Recording, Result};

/// Words in the name of a column that is only what was asked for, or is about the speed without being it.
const ASKED: [&str; 14] = [
    "set",
    "setpoint",
    "sp",
    "target",
    "command",
    "commanded",
    "cmd",
    "demand",
    "desired",
    "requested",
    "ref",
    "reference",
    "soll",
    "nominal",
];
const BESIDE: [&str; 13] =
    ["lower", "upper", "sd", "error", "slope", "limit", "max", "slip", "tone2", "tone3", "tone4", "shaft2", "rate"];
/// Those of a drive's electrical frequency, of a shaft, and of a measurement.
const ELECTRICAL: [&str; 7] = ["drive", "output", "inverter", "vfd", "supply", "line", "mains"];
const SHAFT: [&str; 6] = ["speed", "shaft", "rotation", "rotor", "tacho", "drehzahl"];
const MEASURED: [&str; 6] = ["measured", "actual", "act", "feedback", "pv", "ist"];
/// Two columns say the same if they usually differ by less than this share.
const SAME: f64 = 0.002;
/// A value is a marker if it is this factor from the median of its neighbours, of which there are so many on each side.
const WILD: f64 = 1.8;
const NEIGHBOURS: usize = 4;
/// A number such as 9999 or 65535 is one however long it lasts, if it is this factor above all other values.
const APART: f64 = 1.2;

/// What a table says of a shaft.
pub struct Log {
    /// Its samples are turns a second.
    pub speed: Recording,
    /// The columns of those names in a track.csv; empty in any other table.
    pub presence: Vec<f64>,
    pub cycles: Vec<f64>,
}

/// A column that may be the speed.
#[derive(Clone, Copy)]
struct Candidate {
    column: usize,
    /// What one turn a second is in its unit.
    unit: f64,
    rank: i32,
}

impl Candidate {
    fn new(column: usize, name: &str) -> Option<Self> {
        let words = words(name);
        let has = |choices: &[&str]| words.iter().any(|word| choices.contains(&word.as_str()));
        let has_pair = |first: &[&str], second: &[&str]| {
            words.windows(2).any(|pair| first.contains(&pair[0].as_str()) && second.contains(&pair[1].as_str()))
        };
        let turns = ["1", "r", "rev", "revs", "u", "tr"];
        let (unit, is_of_shaft) = if has(&["rpm", "upm"]) || has_pair(&turns, &["min"]) || has_pair(&["min"], &["1"]) {
            (60.0, true)
        } else if has_pair(&["rad"], &["s", "sec"]) {
            (std::f64::consts::TAU, true)
        } else if has(&["rps"]) || has_pair(&turns, &["s", "sec"]) {
            (1.0, true)
        } else if has(&["khz"]) {
            (1e-3, has(&SHAFT))
        } else if has(&["hz", "frequency", "freq"]) {
            (1.0, has(&SHAFT))
        } else {
            return None;
        };
        let rank = 2 * i32::from(is_of_shaft) + i32::from(has(&MEASURED))
            - i32::from(has(&ELECTRICAL) && !is_of_shaft)
            - 4 * i32::from(has(&ASKED))
            - 8 * i32::from(has(&BESIDE));
        Some(Self { column, unit, rank })
    }
}

fn is_marker_number(value: f64) -> bool {
    let next = value.floor() + 1.0;
    value >= 1e9
        || (value >= 255.0 && [next.log10(), next.log2()].iter().any(|power| (power - power.round()).abs() < 1e-12))
}

/// Makes the numbers missing by which loggers say that they have no value. Returns how many there were.
fn drop_markers(values: &mut [f64]) -> usize {
    let highest = values.iter().copied().filter(|value| !is_marker_number(*value)).fold(0.0, f64::max);
    let is_marker = |row: &usize| {
        let reading = values[*row];
        if is_marker_number(reading) && highest > 0.0 && reading > APART * highest {
            return true;
        }
        // A shaft that starts or stops lies between what comes before and after, and a marker does not.
        let before = median(values[row.saturating_sub(NEIGHBOURS)..*row].iter().copied());
        let after = median(values[row + 1..values.len().min(row + 1 + NEIGHBOURS)].iter().copied());
        let is_inside = !(before + after).is_nan() && before.min(after) > 0.0;
        is_inside && (reading > WILD * before.max(after) || WILD * reading < before.min(after))
    };
    let markers: Vec<usize> = (0..values.len()).filter(is_marker).collect();
    markers.iter().for_each(|row| values[*row] = f64::NAN);
    markers.len()
}

/// The candidates, from the likeliest; or the one that the user has `named`.
fn candidates(path: &Path, names: &[String], named: Option<&Column>) -> Result<Vec<Candidate>> {
    let is_named = |column: &usize| match named {
        Some(Column::Number(number)) => column + 1 == *number,
        Some(Column::Name(name)) => words(name) == words(&names[*column]),
        None => true,
    };
    let mut all: Vec<Candidate> =
        (0..names.len()).filter(is_named).filter_map(|column| Candidate::new(column, &names[column])).collect();
    all.sort_by_key(|candidate| -candidate.rank);
    let has = if names.is_empty() { "no header".into() } else { names.join(", ") };
    let cause = match named {
        Some(_) => {
            format!("data.speed_column must name a column whose name has its unit, rpm or Hz; the table has {has}")
        }
        None => format!("needs the columns time_s, and frequency_hz or rpm; it has {has}"),
    };
    if all.is_empty() { Err(Error::input(path, cause)) } else { Ok(all) }
}

pub fn read_log(path: &Path, named: Option<&Column>) -> Result<Log> {
    let names = source::column_names(path)?;
    let column = |column: usize| {
        let data =
            Data { column: Some(Column::Number(column + 1)), exact_times: true, is_log: true, ..Data::default() };
        quietly(|| read(path, &data))
    };
    let speed_in = |candidate: &Candidate| {
        let mut speed = column(candidate.column)?;
        let markers = drop_markers(&mut speed.samples);
        speed.samples.iter_mut().for_each(|value| *value /= candidate.unit);
        Ok::<_, Error>((speed, markers))
    };
    let candidates = candidates(path, &names, named)?;
    let (best, (speed, markers)) = (candidates[0], speed_in(&candidates[0])?);
    let differs = |other: &&Candidate| {
        let Ok((other, _)) = speed_in(other) else { return false };
        median(other.samples.iter().zip(&speed.samples).map(|(other, taken)| (other / taken - 1.0).abs())) > SAME
    };
    let file = path.display();
    let taken = &names[best.column];
    match candidates[1..].iter().filter(|other| other.rank > best.rank - 8).find(differs) {
        Some(other) if other.rank == best.rank => {
            let cause = format_args!(
                "has the columns `{taken}` and `{}`, and either may be the speed; choose with data.speed_column",
                names[other.column]
            );
            return Err(Error::input(path, cause));
        }
        Some(other) => tracing::warn!(
            "{file}: the speed is taken from the column `{taken}`, and not `{}` (choose with data.speed_column)",
            names[other.column]
        ),
        None if best.rank < 0 => {
            tracing::warn!("{file}: the column `{taken}` is taken for the speed, for want of a measured one")
        }
        None => tracing::info!("{file}: the speed is the column `{taken}`"),
    }
    if markers > 0 {
        tracing::warn!("{file}: speeds that are far from all around them are taken for missing: {markers}");
    }
    let called = |name: &str| names.iter().position(|heading| heading == name).and_then(|heading| column(heading).ok());
    let [presence, cycles] = ["presence", "cycles"].map(|name| called(name).map_or(Vec::new(), |found| found.samples));
    Ok(Log { speed, cycles: if presence.is_empty() { Vec::new() } else { cycles }, presence })
}
