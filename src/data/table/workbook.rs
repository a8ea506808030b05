//! A sheet of an Excel workbook, as the text that saving it with tabs would give.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use crate::data::recording::Recording;

/// Excel's own limits.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;

fn spelled(cell: &DataRef) -> String {
    let plain = |text: &str| text.replace(['\t', '\n', '\r', '"'], " ");
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => u8::from(*flag).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => plain(text),
        DataRef::SharedString(text) => plain(text),
        // Only differences of times matter, so any day may be day 0. Ten microseconds is what a date's digits hold.
        DataRef::DateTime(days) => {
            jiff::Timestamp::from_microsecond(((days.as_f64() * 86_400e5).round() * 10.0) as i64)
                .map_or(String::new(), |moment| moment.to_string())
        }
        DataRef::Error(_) | DataRef::Empty => String::new(),
    }
}

/// The sheet's text, and how many numbers it holds.
fn sheet(book: &mut Xlsx<BufReader<File>>, name: &str, limit: usize) -> Result<(String, usize), String> {
    let unreadable = |error: XlsxError| format!("has a sheet `{name}` that cannot be read ({error})");
    let mut cells = book.worksheet_cells_reader(name).map_err(unreadable)?;
    let (mut text, mut numbers, mut place) = (String::new(), 0, (0, 0));
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        if (row, column) < place || row >= ROWS || column >= COLUMNS || text.len() > limit {
            return Err(format!("has a sheet `{name}` that is damaged or too large"));
        }
        text += &"\n".repeat((row - place.0) as usize);
        text += &"\t".repeat((column - if row > place.0 { 0 } else { place.1 }) as usize);
        let spelled = spelled(cell.get_value());
        numbers += usize::from(super::cell::is_value(&spelled));
        (text, place) = (text + &spelled, (row, column));
    }
    Ok((text, numbers))
}

/// The `wanted` sheet, or else the first with enough numbers for a recording.
pub fn text(path: &Path, file: File, wanted: Option<&str>, limit: usize) -> Result<String, String> {
    let mut book =
        Xlsx::new(BufReader::new(file)).map_err(|error| format!("is not a workbook that can be read ({error})"))?;
    let names = book.sheet_names();
    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| name.eq_ignore_ascii_case(wanted))) {
        let (text, numbers) = sheet(&mut book, name, limit)?;
        if numbers >= Recording::SHORTEST {
            if names.len() > 1 && wanted.is_none() {
                tracing::warn!(
                    "{} has {} sheets; using `{name}` (choose with data.dataset=NAME)",
                    path.display(),
                    names.len()
                );
            }
            return Ok(text);
        }
    }
    let called = wanted.map_or(String::new(), |name| format!(" called `{name}`"));
    Err(format!("has no sheet{called} with a table of numbers; its sheets are [{}]", names.join(", ")))
}
