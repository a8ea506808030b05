//! Chooses which columns of a table hold the time, the signal and the input.

use std::path::Path;

use super::cell::number;
use super::layout::{Layout, split};
use crate::data::options::Column;
use crate::data::options::Data;
use crate::data::units::{TimeUnit, Unit};
use crate::{Error, Result};

pub struct Columns {
    pub time: Option<usize>,
    /// A column of dates beside a column of clock times.
    pub date: Option<usize>,
    /// The times' unit, if the user or the header gives it.
    pub unit: Unit,
    /// The signal, its imaginary part, the input, any further sensors, and then the channels of interference.
    pub values: Vec<Option<usize>>,
    /// The sensors' channels, counted from 1.
    pub numbers: Vec<usize>,
}

/// The words of a name, in lower case.
pub fn words(name: &str) -> Vec<String> {
    name.to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

/// The words of a name such as `timestampMs`.
fn camel_words(name: &str) -> Vec<String> {
    let before = [' '].into_iter().chain(name.chars());
    let parted =
        |(before, c): (char, char)| (before.is_lowercase() && c.is_uppercase()).then_some(' ').into_iter().chain([c]);
    words(&before.zip(name.chars()).flat_map(parted).collect::<String>())
}

/// The unit in the name of a column of times. One in brackets goes first.
fn unit_in(name: &str) -> Unit {
    const OTHERS: [&str; 10] = ["ps", "fs", "tick", "ticks", "frames", "cycles", "weeks", "years", "jd", "mjd"];
    // Of the second's prefixes only micro is no ASCII, and so is lost where the text was not Unicode.
    let name = name.replace("\u{fffd}s", "µs");
    let inside = |rest: &str| Unit::of(rest.split([')', ']', '）', ',']).next().unwrap_or_default());
    let mut bracketed = name.split(['(', '[', '（']).skip(1).map(inside);
    let words = words(&name);
    // The day in "time of day" is no unit.
    let plain = (0..words.len()).filter(|k| *k == 0 || words[k - 1] != "of").map(|k| words[k].as_str());
    let joined = words.iter().filter_map(|word| word.strip_prefix("time").map(|rest| rest.trim_start_matches("stamp")));
    // A lone letter after a small one, as in "mS" or "timeD", is no unit of its own.
    let camel = camel_words(&name);
    let camel = (1..camel.len()).filter(|k| camel[k - 1] != "of" && camel[*k].len() > 1).map(|k| camel[k].as_str());
    let unreadable = name.contains("\u{fffd}\u{fffd}").then_some(&name);
    let other = words.iter().skip(1).find(|word| OTHERS.contains(&word.as_str())).or(unreadable);
    (bracketed.clone().find(|unit| matches!(unit, Unit::Time(_))))
        .or_else(|| plain.chain(joined).chain(camel).find_map(TimeUnit::named).map(Unit::Time))
        .or_else(|| bracketed.next())
        .or_else(|| other.cloned().map(Unit::Unknown))
        .unwrap_or_default()
}

fn is_time(name: &str) -> bool {
    let words = [words(name), camel_words(name)].concat();
    let says_time = |word: &String| {
        ["time", "zeit", "temps", "tiempo", "datetime", "elapsed", "epoch", "unixtime"]
            .iter()
            .any(|stem| word.starts_with(stem))
    };
    let is_unit =
        |word: &String| word.chars().count() > 1 && TimeUnit::named(word).is_some_and(|unit| unit != TimeUnit::Min);
    words.iter().any(says_time) || words.first().is_some_and(|word| word == "t" || word == "ts" || is_unit(word))
}

impl Columns {
    pub fn choose(path: &Path, layout: &Layout, data: &Data) -> Result<Self> {
        let names = &layout.names;
        let width = layout.filled.len();
        let name = |column: usize| names.get(column).map_or("", String::as_str);
        let find = |key: &str, column: &Option<Column>| {
            let found = match column {
                None => return Ok(None),
                Some(Column::Number(number)) => number.checked_sub(1).filter(|column| *column < width),
                Some(Column::Name(wanted)) => {
                    let exact = names.iter().position(|name| words(name) == words(wanted));
                    exact.or_else(|| names.iter().position(|name| words(name).starts_with(&words(wanted))))
                }
            };
            let has = if names.is_empty() { format!("{width} columns and no header") } else { names.join(", ") };
            found
                .map(Some)
                .ok_or_else(|| Error::input(path, format_args!("data.{key} names no column; the table has {has}")))
        };
        let filled = || (0..width).filter(|column| layout.filled[*column]);
        let called =
            |choices: &[&str]| filled().find(|column| choices.contains(&words(name(*column)).join("_").as_str()));
        let begins = |choices: &[&str]| {
            filled().find(|column| words(name(*column)).first().is_some_and(|word| choices.contains(&word.as_str())))
        };
        let leading = |column: usize| -> Vec<Option<f64>> {
            layout
                .rows
                .iter()
                .take(200)
                .map(|(_, row)| number(split(row, layout.delimiter).get(column)?, layout.decimal))
                .collect()
        };
        let signal = find("column", &data.column)?;
        let imaginary = find("imag_column", &data.imag_column)?;
        let input = find("input_column", &data.input_column)?;

        let counts = |column: usize| {
            leading(column).windows(2).all(|pair| pair[0].zip(pair[1]).is_some_and(|(a, b)| b == a + 1.0))
        };
        let is_index = |column: &usize| {
            !names.is_empty()
                && counts(*column)
                && !name(*column).contains('\u{fffd}')
                && ["", "index", "sample", "n", "i", "k", "row", "id", "no", "unnamed"]
                    .contains(&words(name(*column)).first().map_or("", String::as_str))
        };
        let index = filled().next().filter(|_| width > 1).filter(is_index);
        let others = || filled().filter(|column| ![index, signal, imaginary, input].contains(&Some(*column)));
        let mut time = find("time_column", &data.time_column)?
            .or_else(|| others().find(|column| width > 1 && is_time(name(*column))));
        // A column that is named as the time but holds none is refused by its first cell.
        time = time.or_else(|| {
            (0..width).find(|column| !layout.filled[*column] && data.rate.is_none() && is_time(name(*column)))
        });
        if time.is_none() && others().count() > usize::from(signal.is_none()) {
            // Given a rate, an unnamed first column is time only if it increases.
            time = others()
                .next()
                .filter(|column| data.rate.or(layout.step).is_none() || leading(*column).iter().flatten().is_sorted());
        }
        let is_moment =
            |column: &usize| layout.filled.get(*column) == Some(&true) && leading(*column).iter().all(Option::is_none);
        let date = match time {
            Some(first) if is_moment(&first) && is_moment(&(first + 1)) => time.replace(first + 1),
            Some(clock) if clock > 0 && is_moment(&clock) && is_moment(&(clock - 1)) => Some(clock - 1),
            _ => None,
        };

        let channels: Vec<usize> = others().filter(|column| ![time, date].contains(&Some(*column))).collect();
        let pairs = [["signal", "signal_imag"], ["re", "im"], ["real", "imag"], ["i", "q"]];
        let pair = pairs
            .iter()
            .find_map(|[re, im]| called(&[re]).zip(called(&[im])))
            .filter(|_| signal.is_none() && data.channel.is_none());
        let named = begins(&["signal"]).filter(|column| data.channel.is_none() && channels.contains(column));
        let (signals, numbers) = match signal.or(pair.map(|pair| pair.0)).or(named) {
            Some(column) => {
                (vec![column], channels.iter().position(|channel| *channel == column).into_iter().collect())
            }
            None if channels.is_empty() => return Err(Error::input(path, "has no column of samples beside its times")),
            None => {
                data.channels_of(path, channels.len())?.into_iter().map(|channel| (channels[channel], channel)).unzip()
            }
        };
        let numbers: Vec<usize> = numbers;
        let unit = data.time_unit.map(Unit::Time).or(time.map(|time| unit_in(name(time)))).unwrap_or_default();
        let first = [Some(signals[0]), imaginary.or(pair.map(|pair| pair.1)), input];
        let overheard = |number: &usize| {
            let missing = || {
                Error::input(
                    path,
                    format_args!("has no channel {number} for data.interference: it has {}", channels.len()),
                )
            };
            channels.get(number - 1).copied().ok_or_else(missing)
        };
        let interference = data.interference.iter().map(overheard).collect::<Result<Vec<usize>>>()?;
        let values = first.into_iter().chain(signals[1..].iter().copied().chain(interference).map(Some)).collect();
        Ok(Self { time, date, unit, values, numbers: numbers.into_iter().map(|channel| channel + 1).collect() })
    }
}
