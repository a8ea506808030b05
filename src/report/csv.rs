//! Tables of numbers as CSV.

use std::io::Write;
use std::path::Path;

use crate::files::Draft;
use crate::model::parameter::tone_name;
use crate::{Error, Estimate, Result, Track};

/// The shortest text that reads back as `value`; nothing if it is not finite.
pub fn number(value: f64) -> String {
    serde_json::Number::from_f64(value).map_or(String::new(), |number| number.to_string())
}

/// With no more digits than show a change of that `size`.
pub fn to_within(value: f64, size: f64) -> String {
    let digits = ((value.abs() / size).log10().ceil().clamp(0.0, 16.0)) as usize;
    number(format!("{value:.digits$e}").parse().unwrap_or(value))
}

/// One line of cells of text, quoted where they need it.
pub fn text_row(cells: &[String]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells.iter().map(|cell| text_cell(cell))).expect("memory takes any row");
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}

/// Text that a spreadsheet would take for a formula gets an apostrophe before it.
pub fn text_cell(text: &str) -> String {
    let is_formula =
        text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text.into() }
}

pub fn write_rows<R: IntoIterator<Item = f64>>(
    out: &mut impl Write,
    separator: &str,
    rows: impl IntoIterator<Item = R>,
) -> std::io::Result<()> {
    let mut line = Vec::new();
    for row in rows {
        line.clear();
        for (column, value) in row.into_iter().enumerate() {
            line.extend_from_slice(if column > 0 { separator.as_bytes() } else { &[] });
            if value.is_finite() {
                serde_json::to_writer(&mut line, &value)?;
            }
        }
        line.push(b'\n');
        out.write_all(&line)?;
    }
    Ok(())
}

/// Writes a table atomically. An empty `header` is left out.
pub fn save<R: IntoIterator<Item = f64>>(
    path: &Path,
    header: &str,
    separator: &str,
    rows: impl IntoIterator<Item = R>,
) -> Result<()> {
    let mut draft = Draft::new(path)?;
    let header = if header.is_empty() { Ok(()) } else { writeln!(draft.writer, "{header}") };
    header.and_then(|()| write_rows(&mut draft.writer, separator, rows)).map_err(|error| Error::output(path, error))?;
    draft.finish()
}

/// The tone and the field of each column after the time. Each release's fields come after those of all
/// tones from before, since programs may read them by position.
fn columns(tones: usize) -> impl Iterator<Item = (usize, usize)> {
    let of_fields = move |fields: std::ops::Range<usize>| {
        (0..tones).flat_map(move |tone| fields.clone().map(move |field| (tone, field)))
    };
    [0..7, 7..9, 9..Estimate::NAMES.len()].into_iter().flat_map(of_fields)
}

pub fn track_header(tones: usize) -> String {
    let names = columns(tones.max(1)).map(|(tone, field)| tone_name(Estimate::NAMES[field], tone));
    std::iter::once("time_s".into()).chain(names).collect::<Vec<_>>().join(",")
}

impl Track {
    pub(crate) fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        let fields =
            move |row: usize| columns(self.tones.len()).map(move |(tone, field)| self.tones[tone][row].fields()[field]);
        self.times.iter().enumerate().map(move |(row, time)| std::iter::once(*time).chain(fields(row)))
    }

    /// The columns of track.csv, each with its name.
    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let column = |(tone, field): (usize, usize)| {
            (tone_name(Estimate::NAMES[field], tone), self.tone(tone).iter().map(|row| row.fields()[field]).collect())
        };
        [("time_s".into(), self.times.clone())]
            .into_iter()
            .chain(columns(self.tones.len().max(1)).map(column))
            .collect()
    }

    /// Writes the track as `chirpfit fit` writes track.csv, atomically.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save(path.as_ref(), &track_header(self.tones.len()), ",", self.rows())
    }
}
