//! Reads a table of labels: Raven's, Audacity's, or a CSV of begin, end and class.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::columns::{Columns, Measure};
use super::label::Label;
use crate::data::{Decimal, decode_text, words};
use crate::{Error, Result, files};

const LIMIT_MB: u64 = 256;
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
/// The name of what is not a call, in the column `Review`.
const REJECTED: &str = "rejected";

pub struct Row {
    pub label: Label,
    /// The recording that it names, if the table has such a column.
    pub file: Option<String>,
    pub line: u64,
    /// Such a row is no call. It only shows that its recording has been looked through.
    pub is_rejected: bool,
}

pub struct Table {
    pub path: PathBuf,
    pub rows: Vec<Row>,
    /// Whether its times may run on through its files, as Raven's do, with nothing that gives a call's time in its own.
    pub may_run_on: bool,
}

/// The cells of one line that is not empty.
pub struct Record {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Record {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Without the apostrophe that keeps a spreadsheet from taking it for a formula.
    pub fn text(&self, column: usize) -> Option<String> {
        let cell = self.cell(column);
        let plain = cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell);
        (!plain.is_empty()).then(|| plain.into())
    }
}

pub fn text_of(path: &Path) -> Result<String> {
    let text = decode_text(&files::read(path, LIMIT_MB)?).map_err(|_| Error::input(path, "is not a table of text"))?;
    // Two classes may differ only in the letters that were lost.
    match text.lines().position(|line| line.contains('\u{fffd}')) {
        Some(line) => Err(Error::input(
            path,
            format_args!("has letters on line {} that are not UTF-8; save it as UTF-8", line + 1),
        )),
        None => Ok(text),
    }
}

pub fn records(text: &str) -> csv::Result<Vec<Record>> {
    let is_row = |line: &&str| !line.trim().is_empty() && !line.starts_with('#');
    let first = text.lines().find(is_row).unwrap_or_default();
    // A class may hold a separator, but what comes before it holds the right one.
    let place = |separator: &u8| first.bytes().position(|byte| byte == *separator);
    let has_commas = first.split(',').take(2).filter(|cell| cell.trim().parse::<f64>().is_ok()).count() == 2;
    let separator = SEPARATORS.into_iter().find(|separator| place(separator).is_some() && !has_commas);
    let separator = separator.unwrap_or(if has_commas { b',' } else { b' ' });
    // Raven and Audacity quote nothing, so a quote there may be part of a class.
    let is_quoted = separator != b'\t' || text.lines().all(|line| line.matches('"').count() % 2 == 0);
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(separator).has_headers(false).flexible(true).comment(Some(b'#')).quoting(is_quoted);
    let record = |record: csv::StringRecord| Record {
        line: record.position().map_or(0, csv::Position::line),
        cells: record
            .iter()
            .filter(|cell| separator != b' ' || !cell.is_empty())
            .map(|cell| cell.trim().into())
            .collect(),
    };
    let all = reader.from_reader(text.as_bytes()).into_records().map(|read| read.map(record));
    let is_empty = |record: &Record| record.cells.iter().all(String::is_empty) || record.cell(0).starts_with("sep=");
    all.filter(|record| !record.as_ref().is_ok_and(is_empty)).collect()
}

pub fn number(cell: &str) -> Option<f64> {
    let has_decimal_comma = cell.rfind(',') > cell.rfind('.');
    crate::data::number(cell, if has_decimal_comma { Decimal::Comma } else { Decimal::Point })
}

/// The column of the classes, if any: the one that is `named`, or else the one that its heading or its text gives away.
fn class_column(
    named: Option<&str>,
    columns: &Columns,
    headings: &[String],
    rows: &[Record],
) -> Result<Option<usize>, String> {
    let listed = |places: &[usize]| places.iter().map(|column| &headings[*column][..]).collect::<Vec<_>>().join(", ");
    if let Some(name) = named.filter(|_| !headings.is_empty()) {
        let place = headings.iter().position(|heading| words(heading) == words(name) && !words(name).is_empty());
        let place = place.or_else(|| headings.iter().position(|heading| heading == name));
        return place
            .map(Some)
            .ok_or_else(|| format!("has no column `{name}` for the class; it has {}", headings.join(", ")));
    }
    let cells = |column: usize| rows.iter().map(move |row| row.cell(column)).filter(|cell| !cell.is_empty());
    if let Some(column) = columns.classes.iter().find(|column| cells(**column).next().is_some()) {
        return Ok(Some(*column));
    }
    let is_text = |column: &usize| cells(*column).any(|cell| !crate::data::is_value(cell));
    match columns.unknown.iter().copied().filter(is_text).collect::<Vec<_>>()[..] {
        [] => Ok(None),
        [column] => Ok(Some(column)),
        ref several => Err(format!("may have its classes in any of {}; name one with --class", listed(several))),
    }
}

fn row(record: &Record, columns: &Columns, class: Option<usize>) -> Result<Row, String> {
    let read = |measure: Option<Measure>| {
        let given = measure.filter(|measure| !crate::data::is_missing(record.cell(measure.column)));
        let value = |Measure { column, unit }| match number(record.cell(column)) {
            Some(value) => Ok(value * unit),
            None => Err(format!(
                "has `{}` where a number should be",
                record.cell(column).chars().take(40).collect::<String>()
            )),
        };
        given.map(value).transpose()
    };
    let begin = read(columns.begin)?.ok_or("has no begin")?;
    let end = read(columns.end)?.or(read(columns.duration)?.map(|duration| begin + duration)).ok_or("has no end")?;
    let offset = read(columns.file_offset)?;
    let label = Label {
        begin_s: offset.unwrap_or(begin),
        end_s: offset.map_or(end, |offset| offset + (end - begin)),
        band: read(columns.low)?.zip(read(columns.high)?).map(<[f64; 2]>::from).filter(|band| *band != [0.0; 2]),
        class: class.and_then(|column| record.text(column)),
        confidence: columns.confidence.and_then(|column| number(record.cell(column))).unwrap_or(1.0),
        is_required: columns
            .required
            .is_none_or(|column| !["0", "false", "no"].contains(&&*record.cell(column).to_lowercase())),
    };
    label.fault([f64::MIN, f64::MAX]).map_or(Ok(()), Err)?;
    Ok(Row {
        label,
        file: columns.files.iter().find_map(|column| record.text(*column)),
        line: record.line,
        is_rejected: columns.review.is_some_and(|column| record.cell(column).eq_ignore_ascii_case(REJECTED)),
    })
}

impl Table {
    /// `class` names the column of the classes.
    pub fn read(path: &Path, class: Option<&str>) -> Result<Self> {
        Self::parse(path, &text_of(path)?, class)
    }

    pub fn parse(path: &Path, text: &str, class: Option<&str>) -> Result<Self> {
        let mut records = records(text).map_err(|error| Error::input_from(path, "is not a table: ", error))?;
        let has_headings = records.first().is_some_and(|first| number(first.cell(0)).is_none());
        let headings = if has_headings { records.remove(0).cells } else { Vec::new() };
        let columns = if has_headings { Columns::named(&headings) } else { Columns::plain() };
        if columns.begin.is_none() || columns.end.or(columns.duration).is_none() {
            let some: String = headings.join(", ").chars().take(200).collect();
            let cause =
                format_args!("is not a table of labels, which has a begin and an end in seconds; it has {some}");
            return Err(Error::input(path, cause));
        }
        // Tables that were joined end to end repeat their headings.
        records.retain(|record| record.cells != headings);
        let class = class_column(class, &columns, &headings, &records).map_err(|cause| Error::input(path, cause))?;
        let mut rows: Vec<Row> = Vec::new();
        let mut selections = HashMap::new();
        for record in &records {
            // Audacity gives a label's frequencies on the next line, and -1 for one that is not set.
            if let Some(last) = rows.last_mut().filter(|_| record.cell(0) == "\\") {
                let band = number(record.cell(1)).zip(number(record.cell(2))).map(<[f64; 2]>::from);
                last.label.band = band.filter(|[low, high]| *low >= 0.0 && high >= low);
                continue;
            }
            let at_line = |cause| Error::input(path, format_args!("line {} {cause}", record.line));
            let row = row(record, &columns, class).map_err(at_line)?;
            let selection = columns.view.and(columns.selection).map(|column| record.cell(column));
            let identity = selection.map(|number| (number, row.file.clone(), row.label.begin_s.to_bits()));
            let place = identity.map_or(rows.len(), |identity| *selections.entry(identity).or_insert(rows.len()));
            match rows.get_mut(place) {
                Some(first) => {
                    first.label.band = first.label.band.or(row.label.band);
                    first.label.class = first.label.class.take().or(row.label.class);
                }
                None => rows.push(row),
            }
        }
        Ok(Self { path: path.into(), rows, may_run_on: columns.selection.is_some() && columns.file_offset.is_none() })
    }
}
