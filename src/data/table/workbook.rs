//! A sheet of an Excel workbook, as the text that saving it with tabs would give.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, Xlsx, XlsxError};

use crate::data::recording::Recording;

/// Excel's own limits.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
/// Shared strings, styles and lists of sheets are held whole, in several times their size.
const SHARED_MB: u64 = 64;

/// Refuses a workbook whose shared parts unpack to more than the limit, whatever size they claim.
fn check_shared_parts(file: &File) -> Result<(), String> {
    let unreadable = |error: &dyn std::fmt::Display| format!("is not a workbook that can be read ({error})");
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(|error| unreadable(&error))?;
    let mut room = SHARED_MB << 20;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(|error| unreadable(&error))?;
        let name = String::from_utf8_lossy(member.name_raw()).to_lowercase();
        if ["sharedstrings", "styles", "workbook", ".rels"].iter().any(|part| name.contains(part)) {
            let size =
                std::io::copy(&mut member.take(room + 1), &mut std::io::sink()).map_err(|error| unreadable(&error))?;
            let too_large = || {
                format!("has shared strings or styles of more than {SHARED_MB} MB, the limit; save the sheet as CSV")
            };
            room = room.checked_sub(size).ok_or_else(too_large)?;
        }
    }
    Ok(())
}

/// A cell of days as a time of day, a date or both, so that a date beside a time and a log that passes midnight read as in text.
fn moment(cell: &ExcelDateTime) -> String {
    let days = cell.as_f64();
    let (year, month, day, ..) = cell.to_ymd_hms_milli();
    // Ten microseconds is what a date's digits hold.
    let clock = jiff::SignedDuration::from_micros(((days.rem_euclid(1.0) * 86_400e5).round() * 10.0) as i64);
    // A duration, or a time that has passed midnight, has no date, so its days may count from any.
    let date = match days < 367.0 {
        true => jiff::civil::date(2000, 1, 1)
            .checked_add(jiff::SignedDuration::from_hours(24 * days.floor().max(-1e5) as i64)),
        false => {
            // calamine rounds to a millisecond, which may reach the next day.
            let is_rounded_up = clock.as_secs() > 86_398 && cell.to_ymd_hms_milli().3 == 0;
            jiff::civil::Date::new(year as i16, month as i8, day as i8)
                .and_then(|date| if is_rounded_up { date.yesterday() } else { Ok(date) })
        }
    };
    match date.and_then(|date| date.at(0, 0, 0, 0).checked_add(clock)) {
        Ok(moment) if (0.0..1.0).contains(&days) => moment.time().to_string(),
        Ok(moment) if clock.is_zero() => moment.date().to_string(),
        Ok(moment) => moment.to_string(),
        Err(_) => String::new(),
    }
}

fn spelled(cell: &DataRef) -> String {
    let plain = |text: &str| text.replace(['\t', '\n', '\r', '"'], " ");
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => u8::from(*flag).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => plain(text),
        DataRef::SharedString(text) => plain(text),
        DataRef::DateTime(cell) => moment(cell),
        DataRef::Error(_) | DataRef::Empty => String::new(),
    }
}

/// The sheet's text, and how many numbers it holds.
fn sheet(book: &mut Xlsx<BufReader<File>>, name: &str, limit: usize) -> Result<(String, usize), String> {
    let unreadable = |error: XlsxError| format!("has a sheet `{name}` that cannot be read ({error})");
    let mut cells = book.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut text = String::new();
    let mut numbers = 0;
    let mut place = (0, 0);
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        if (row, column) < place || row >= ROWS || column >= COLUMNS || text.len() > limit {
            return Err(format!("has a sheet `{name}` that is damaged or too large"));
        }
        text += &"\n".repeat((row - place.0) as usize);
        text += &"\t".repeat((column - if row > place.0 { 0 } else { place.1 }) as usize);
        let spelled = spelled(cell.get_value());
        numbers += usize::from(super::cell::is_value(&spelled));
        text += &spelled;
        place = (row, column);
    }
    Ok((text, numbers))
}

/// The `wanted` sheet, or else the first with enough numbers for a recording.
pub fn text(path: &Path, file: File, wanted: Option<&str>, limit: usize) -> Result<String, String> {
    check_shared_parts(&file)?;
    let mut book =
        Xlsx::new(BufReader::new(file)).map_err(|error| format!("is not a workbook that can be read ({error})"))?;
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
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
