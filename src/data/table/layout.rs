//! Finds how a table was saved: its delimiter, decimal mark, header, and first and last rows.

use std::borrow::Cow;

use super::cell::{is_missing, is_value, number};
use crate::data::options::{Data, Decimal};
use crate::data::units::{Stated, TimeUnit, Unit};

/// How many lines the layout is judged from.
const SAMPLE: usize = 400;
const MAX_COLUMNS: usize = 4096;
/// The most lines of a summary below the data.
const LONGEST_FOOTER: usize = 30;

/// Whether the text after a `#` is such as `N/A` or `DIV/0!`, which is a cell and no comment.
fn is_spreadsheet_error(text: &str) -> bool {
    let word = text.split([',', ';', '\t', ' ', '"']).next().unwrap_or_default();
    word == "N/A" || (word.len() > 3 && word.ends_with(['!', '?']) && !word.contains(char::is_lowercase))
}

fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches([' ', '\t', '"']);
    ["#", "%", "//"].iter().find_map(|mark| line.strip_prefix(mark)).filter(|rest| !is_spreadsheet_error(rest))
}

fn is_blank(line: &str) -> bool {
    line.trim_matches([' ', '\t', ',', ';', '"', '\u{a0}']).is_empty()
}

/// A delimiter of `None` is any run of white space.
pub fn split(line: &str, delimiter: Option<char>) -> Vec<Cow<'_, str>> {
    let line = line
        .split_once(" #")
        .filter(|(row, rest)| row.ends_with(|c: char| c.is_ascii_digit() || c == ' ') && !is_spreadsheet_error(rest))
        .map_or(line, |(row, _)| row);
    if line.contains('"') {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).buffer_capacity(256).delimiter(delimiter.unwrap_or(' ') as u8);
        if let Some(Ok(record)) = builder.from_reader(line.as_bytes()).records().next() {
            let cells = record.iter().filter(|cell| delimiter.is_some() || !cell.is_empty());
            return cells.map(|cell| cell.trim().trim_matches('"').to_owned().into()).collect();
        }
    }
    match delimiter {
        Some(delimiter) => line.split(delimiter).map(|cell| cell.trim().into()).collect(),
        None => line.split_whitespace().map(Cow::from).collect(),
    }
}

pub struct Layout<'a> {
    pub delimiter: Option<char>,
    pub decimal: Decimal,
    /// One for each column; empty without a header.
    pub names: Vec<String>,
    /// Whether each column holds values.
    pub filled: Vec<bool>,
    /// Each row of data with its line number.
    pub rows: Vec<(usize, &'a str)>,
    /// The seconds between rows, if a line above them gives that.
    pub step: Option<f64>,
    /// The first line of a summary below the rows.
    pub footer: Option<usize>,
}

fn find_delimiter(lines: &[&str], decimal: Option<Decimal>) -> Result<Option<char>, String> {
    let rows: Vec<&str> = lines.iter().copied().filter(|line| line.contains(|c: char| c.is_ascii_digit())).collect();
    let rows = &rows[rows.len() / 3..];
    let common = |delimiter: char| 2 * rows.iter().filter(|row| row.trim().contains(delimiter)).count() > rows.len();
    if let Some(delimiter) = ['\t', ';', '|'].into_iter().find(|delimiter| common(*delimiter)) {
        return Ok(Some(delimiter));
    }
    let share_of_values = |delimiter| {
        let cells: Vec<_> = rows.iter().flat_map(|row| split(row, delimiter)).collect();
        cells.iter().filter(|cell| is_missing(cell) || is_value(cell)).count() as f64 / cells.len().max(1) as f64
    };
    let spaced = (share_of_values(None), share_of_values(Some(',')));
    if !common(',') {
        // One column of moments has spaces inside its cells; several columns do not parse as one.
        return Ok(None);
    }
    if spaced.0 > spaced.1 || (decimal == Some(Decimal::Comma) && spaced.0 == spaced.1 && !common('"')) {
        return Ok(None);
    }
    let is_bare = |row: &&str| !row.contains(['"', '.', ' ']) && is_value(row.trim());
    if decimal.is_some() || !rows.iter().all(is_bare) {
        return Ok(Some(','));
    }
    // Rows such as `12,5` are two whole numbers or one decimal.
    let wholes: Vec<f64> = rows.iter().filter_map(|row| row.split(',').next()?.trim().parse().ok()).collect();
    match lines.iter().take_while(|line| !is_value(line.trim())).last() {
        Some(header) if header.contains(',') => Ok(Some(',')),
        _ if wholes.is_sorted_by(|a, b| a < b) => Ok(Some(',')),
        Some(_) => Ok(None),
        None if rows.iter().any(|row| row.starts_with("-0,")) => Ok(None),
        None => Err(format!(
            "`{}` may be one number with a decimal comma or two columns; \
             say which with data.decimal=, or with data.decimal=.",
            rows[0]
        )),
    }
}

fn find_decimal(cells: &[Vec<Cow<str>>]) -> Decimal {
    let only = |mark, other| {
        cells.iter().flatten().filter(|cell| number(cell, mark).is_some() && number(cell, other).is_none()).count()
    };
    let points = only(Decimal::Point, Decimal::Comma);
    let commas = only(Decimal::Comma, Decimal::Point);
    let has_comma = || cells.iter().flatten().any(|cell| cell.contains(',') && is_value(cell));
    if commas > points || (points == 0 && has_comma()) { Decimal::Comma } else { Decimal::Point }
}

/// The cells of a header. Between spaces, a unit in brackets belongs to the name before it.
fn names(line: &str, delimiter: Option<char>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in split(line, delimiter) {
        match names.last_mut() {
            Some(last) if delimiter.is_none() && cell.starts_with(['(', '[']) && !last.starts_with(['(', '[']) => {
                *last = format!("{last} {cell}")
            }
            _ => names.push(cell.into_owned()),
        }
    }
    names
}

/// The rate or the step that an instrument has written above the samples, beside its name or under it.
fn step_above(cells: &[Vec<Cow<str>>], decimal: Decimal) -> Option<Stated> {
    const STEPS: [&str; 8] = [
        "increment",
        "xincrement",
        "xinc",
        "sampleinterval",
        "samplinginterval",
        "sampleperiod",
        "samplingperiod",
        "deltax",
    ];
    const RATES: [&str; 4] = ["samplerate", "samplingrate", "samplefrequency", "samplingfrequency"];
    let at = |row: usize, column: usize| {
        let name = &cells[row][column];
        let key = name.replace(|c: char| !c.is_ascii_alphanumeric() && !"µμ".contains(c), "");
        let value =
            |row: usize, column: usize| number(cells.get(row)?.get(column)?, decimal).filter(|value| *value > 0.0);
        let value = value(row, column + 1).or_else(|| value(row + 1, column))?;
        let known = STEPS.iter().chain(&RATES).find(|known| key.to_ascii_lowercase().starts_with(*known))?;
        let beside = cells[row].get(column + 2).filter(|unit| !is_value(unit)).map_or("", |unit| unit.trim());
        let unit = match &key[known.len()..] {
            // The next cell may as well be another name.
            "" if beside.chars().count() > 5 => TimeUnit::named(beside).map(Unit::Time).unwrap_or_default(),
            "" => Unit::of(beside),
            unit => Unit::of(unit),
        };
        Some(Stated { name: name.to_string(), value, is_step: STEPS.contains(known), unit })
    };
    (0..cells.len())
        .flat_map(|row| (0..cells[row].len()).map(move |column| (row, column)))
        .find_map(|(row, column)| at(row, column))
}

/// Takes the headers out of the `rows` of LabVIEW's measurement file, and returns the lines of the first segment's.
fn segment_header<'a>(rows: &mut Vec<(usize, &'a str)>) -> Vec<&'a str> {
    if rows.first().is_none_or(|(_, line)| !line.starts_with("LabVIEW Measurement")) {
        return Vec::new();
    }
    let is_header =
        |line: &str| line.starts_with(|c: char| c.is_alphabetic() || c == '*') && !line.starts_with("X_Value");
    let headers: Vec<&str> = rows.extract_if(.., |(_, line)| is_header(line)).map(|(_, line)| line).collect();
    headers.into_iter().filter(|line| line.starts_with("Delta_X")).take(1).collect()
}

impl<'a> Layout<'a> {
    pub fn find(text: &'a str, data: &Data) -> Result<Self, String> {
        let decimal = data.decimal;
        let numbered = || text.lines().zip(1..).map(|(line, number)| (number, line));
        let mut rows: Vec<(usize, &str)> =
            numbered().filter(|(_, line)| comment(line).is_none() && !is_blank(line)).collect();
        let segment = segment_header(&mut rows);
        if rows.is_empty() {
            return Err("is empty".into());
        }
        let lines: Vec<&str> = rows.iter().take(SAMPLE).map(|(_, line)| *line).collect();
        if lines.iter().any(|line| line.len() > 32 * MAX_COLUMNS) {
            return Err(format!("has more than {MAX_COLUMNS} columns; put each sample on a line of its own"));
        }
        let delimiter = find_delimiter(&lines, decimal)?;
        let cells: Vec<_> = lines.iter().map(|line| split(line, delimiter)).collect();
        let late = &cells[cells.len() / 3..];
        let holds = |row: &Vec<Cow<str>>, column: usize| row.get(column).is_some_and(|cell| is_value(cell));
        let width = late.iter().map(Vec::len).max().unwrap_or(0).min(MAX_COLUMNS);
        let mut filled: Vec<bool> =
            (0..width).map(|column| 8 * late.iter().filter(|row| holds(row, column)).count() > late.len()).collect();
        let Some(lead) = filled.iter().position(|filled| *filled) else {
            return Err(format!("holds no numbers: line {} is `{}`", rows[0].0, super::text::excerpt(rows[0].1)));
        };
        filled.truncate(filled.iter().rposition(|filled| *filled).unwrap_or(lead) + 1);

        // The data begin where the leading column does, unless a header follows within a few lines.
        let is_header = |row: &Vec<Cow<str>>| {
            let named = filled.iter().zip(row).filter(|(filled, cell)| **filled && !is_missing(cell)).count();
            !row.iter().any(|cell| is_value(cell))
                && named > 0
                && named + 1
                    >= filled
                        .iter()
                        .filter(|f| **f)
                        .count()
                        .max(2 + usize::from(lead + 1 < filled.len() && !row[0].is_empty()))
        };
        let is_row = |row: &Vec<Cow<str>>| {
            holds(row, lead)
                && (delimiter.is_some() || row.len() <= filled.len() || row.iter().all(|cell| is_value(cell)))
        };
        let mut first = cells.iter().position(is_row).unwrap_or(0);
        if filled.len() > 1 && cells[first].iter().filter(|cell| is_value(cell)).count() < 2 {
            first = cells.iter().skip(first).take(4).position(is_header).map_or(first, |k| first + k + 1);
        }
        while first > 0
            && cells[first - 1].iter().enumerate().all(|(k, cell)| is_missing(cell) || holds(&cells[first - 1], k))
        {
            first -= 1;
        }
        let header = cells[..first].iter().rposition(is_header);
        // A row that has values in every other column is data with a fault, not a title.
        if first > 0
            && header.is_some_and(|header| header + 2 == first)
            && cells[first - 1].len() >= filled.len()
            && (lead + 1..filled.len()).any(|k| holds(&cells[first - 1], k))
        {
            first -= 1;
        }
        let mut found = match header {
            Some(header) => names(lines[header], delimiter),
            None => {
                let above = numbered()
                    .take(rows[first].0 - 1)
                    .filter_map(|(_, line)| comment(line))
                    .filter(|line| !line.is_empty())
                    .last();
                above.map(|line| names(line, delimiter)).filter(|names| names.len() == filled.len()).unwrap_or_default()
            }
        };
        if let Some(above) = header.filter(|header| *header > 0 && is_header(&cells[header - 1]))
            && found.get(lead).is_some_and(|unit| TimeUnit::named(unit.trim_matches(['(', ')', '[', ']'])).is_some())
        {
            found = names(lines[above - 1], delimiter)
                .iter()
                .zip(&found)
                .map(|(name, unit)| format!("{name} {unit}"))
                .collect();
        }
        if found.len() > filled.len() && delimiter.is_none() {
            found = if filled.len() == 1 { Vec::new() } else { vec![found.join(" ")] };
        }
        let decimal = decimal.unwrap_or_else(|| find_decimal(&cells[first..]));
        if filled.len() == 1
            && let (Some(&(from, _)), Some(&(to, _))) = (rows.get(first), rows.last())
        {
            // In a single column an empty line is a missing sample, unless every other line is empty.
            let all: Vec<_> = numbered().take(to).skip(from - 1).filter(|(_, line)| comment(line).is_none()).collect();
            if all.len() + 1 < 2 * (rows.len() - first) {
                rows = all;
                first = 0;
            }
        }
        let above: Vec<&str> = rows.drain(..first).map(|(_, line)| line).collect();
        // A logger that starts again writes its header again.
        rows.retain(|(_, row)| {
            is_blank(row)
                || !above.iter().any(|line| line.trim().eq_ignore_ascii_case(row.trim().trim_start_matches('\u{feff}')))
        });
        let is_words = |row: &str| {
            let cells = split(row, delimiter);
            let is_word = |cell: &Cow<str>| !is_value(cell) && !is_missing(cell);
            cells
                .iter()
                .take(lead + 1)
                .zip(&filled)
                .any(|(cell, filled)| is_word(cell) && (*filled || !holds(&cells, lead)))
        };
        let is_footer = |start: &usize| {
            is_words(rows[*start].1)
                && 2 * rows[*start..].iter().filter(|(_, row)| is_words(row) || is_blank(row)).count()
                    >= rows.len() - start
        };
        let footer = (rows.len().saturating_sub(LONGEST_FOOTER).max(1)..rows.len()).find(is_footer);
        let footer = footer.map(|start| rows.split_off(start)[0].0);
        let cells: Vec<_> = segment.iter().chain(&above).map(|line| split(line, delimiter)).collect();
        let stated = step_above(&cells, decimal).filter(|_| data.rate.is_none());
        let step = stated.map(|stated| stated.hertz(data.time_unit)).transpose()?.map(f64::recip);
        Ok(Self { delimiter, decimal, names: found, filled, rows, step, footer })
    }
}
