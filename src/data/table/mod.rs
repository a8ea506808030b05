//! Tables of text, as people and their programs save them.

mod cell;
mod columns;
mod counts;
mod layout;
mod order;
mod packets;
mod polling;
mod stamps;
#[cfg(test)]
mod tests;
mod text;
mod time;
#[cfg(feature = "spreadsheets")]
mod workbook;

use std::path::Path;

pub use cell::{is_missing, is_value, number};
pub use columns::words;
pub use text::decode;

use super::format::stream::take;
use crate::data::options::Data;
use crate::data::recording::{Clock, Origin, Recording};
use crate::data::statistics::{median, rounded};
use crate::data::units::Unit;
use crate::{Error, Result, files};
use columns::Columns;
use layout::{Layout, split};
use packets::Packets;
use time::Times;

pub const LIMIT_MB: u64 = 1024;
/// A row takes far more memory than its text.
const MOST_ROWS: usize = 50_000_000;

/// The numbers in [`Columns::values`].
type Values = Vec<Option<Vec<f64>>>;

fn line_ends(bytes: &[u8]) -> usize {
    b"\n\r".map(|end| bytes.iter().filter(|byte| **byte == end).count()).into_iter().max().unwrap_or(0)
}

fn check_rows(path: &Path, rows: usize) -> Result<()> {
    let cause =
        format_args!("has more than {MOST_ROWS} rows, the limit for a table; save it as WAV or .npy, or in parts");
    if rows > MOST_ROWS { Err(Error::input(path, cause)) } else { Ok(()) }
}

/// The table in a file that gzip has packed.
pub fn unpacked(path: &Path) -> Result<Vec<u8>> {
    let packed = files::read(path, LIMIT_MB)?;
    let refuse = |cause: String| Error::input(path, cause);
    // It is measured before it is kept, so that a small file cannot take all the memory.
    let mut source = flate2::read::MultiGzDecoder::new(&packed[..]);
    let mut size = 0;
    let mut rows = 0;
    while let block @ [_, ..] = &take(&mut source, 1 << 20).map_err(refuse)?[..] {
        size += block.len() as u64;
        rows += line_ends(block);
        check_rows(path, rows)?;
        if size > LIMIT_MB << 20 {
            return Err(refuse(format!("unpacks to more than {LIMIT_MB} MB, the limit for a table")));
        }
    }
    let bytes = take(&mut flate2::read::MultiGzDecoder::new(&packed[..]), size).map_err(refuse)?;
    if decode(&bytes).is_err() {
        return Err(Error::input(path, "holds no table; unpack it first, as with `gunzip --keep`"));
    }
    Ok(bytes)
}

#[cfg(feature = "spreadsheets")]
pub fn of_workbook(path: &Path, data: &Data) -> Result<Vec<u8>> {
    let text = workbook::text(path, files::open(path)?, data.dataset.as_deref(), (LIMIT_MB << 20) as usize);
    text.map(String::into_bytes).map_err(|cause| Error::input(path, cause))
}

/// The names in the header, if there is one.
pub fn names(path: &Path, bytes: &[u8]) -> Result<Vec<String>> {
    check_rows(path, line_ends(bytes))?;
    let text = text::with_whole_rows(decode(bytes).map_err(|cause| Error::input(path, cause))?);
    Ok(Layout::find(&text, &Data::default()).map_err(|cause| Error::input(path, cause))?.names)
}

/// The chosen columns' numbers, and each row's time as it was written.
fn cells(path: &Path, layout: &Layout, columns: &Columns) -> Result<(Values, Vec<String>)> {
    let refuse = |cause: String| Error::input(path, cause);
    let (mut times, mut values): (_, Values) =
        (Vec::new(), columns.values.iter().map(|column| column.map(|_| Vec::new())).collect());
    let usual = median(layout.rows.iter().take(50).map(|(_, row)| split(row, layout.delimiter).len() as f64)) as usize;
    let mut out_of_range: Vec<&usize> = Vec::new();
    for (line, row) in &layout.rows {
        let cells = split(row, layout.delimiter);
        if cells.iter().skip(usual.max(layout.filled.len()).max(layout.names.len())).any(|cell| cell::is_value(cell)) {
            return Err(refuse(format!("line {line} has {} cells, where the other rows have {usual}", cells.len())));
        }
        let cell = |column: usize| cells.get(column).map_or("", |cell| cell.as_ref());
        for (column, values) in columns.values.iter().copied().flatten().zip(values.iter_mut().flatten()) {
            let value = cell::number(cell(column), layout.decimal);
            if value.is_none() && !cell::is_missing(cell(column)) {
                let cell = text::excerpt(cell(column));
                return Err(refuse(format!("line {line}, column {}: `{cell}` is not a number", column + 1)));
            }
            out_of_range.extend((value.is_none() && cell::is_out_of_range(cell(column))).then_some(line));
            values.push(value.unwrap_or(f64::NAN));
        }
        times.extend(columns.time.map(|time| {
            let date = columns.date.filter(|_| !cell::is_missing(cell(time)));
            date.map_or_else(|| cell(time).to_owned(), |date| format!("{} {}", cell(date), cell(time)))
        }));
    }
    if let Some(first) = out_of_range.first() {
        let name = path.display();
        let count = out_of_range.len();
        tracing::warn!("{name}: values out of range count as missing: {count}, the first on line {first}");
    }
    Ok((values, times))
}

/// The clock that a table's own times give. `values` are put in step with it.
fn own_clock(path: &Path, layout: &Layout, mut times: Times, values: &mut Values, data: &Data) -> Result<Clock> {
    let name = path.display();
    let mut rows: Vec<usize> = (0..times.seconds.len()).collect();
    if let Some(mended) = order::mended(&times.seconds, values) {
        let repeated = rows.len() - mended.len();
        let moved = mended.windows(2).filter(|pair| pair[0] > pair[1]).count();
        if moved + 1 < mended.len() {
            tracing::warn!("{name}: rows were put in order of time ({moved} out of place, {repeated} repeated)");
        }
        for column in values.iter_mut().flatten().chain([&mut times.seconds]) {
            *column = mended.iter().map(|row| column[*row]).collect();
        }
        rows = mended;
    }
    if let Some(clock) = times.rounded_clock() {
        return Ok(clock);
    }
    if data.is_log {
        // Of a log's rows that share a stamp, the last stands.
        let kept: Vec<usize> =
            (0..rows.len()).filter(|k| times.seconds.get(k + 1) != Some(&times.seconds[*k])).collect();
        for column in values.iter_mut().flatten().chain([&mut times.seconds]) {
            *column = kept.iter().map(|row| column[*row]).collect();
        }
        rows = kept.iter().map(|row| rows[*row]).collect();
        if rows.len() < 2 {
            return Err(Error::input(path, "has the same time in every row"));
        }
    }
    let signal = values[0].as_deref().unwrap_or_default();
    if let Some(packets) = Packets::find(&times.seconds).filter(|_| !data.exact_times) {
        let advice = "give data.rate if the samples are evenly spaced, or data.exact_times=true if the times are right";
        let size = packets.usual_size();
        match packets.are_arrivals(signal) {
            Some(true) => {
                tracing::warn!(
                    "{name}: about {size} rows at a time share a time stamp; their samples are spaced evenly"
                );
                times = Times::exact(packets.spaced());
            }
            Some(false) => {}
            None if packets.are_small() => {
                return Err(Error::input(path, format_args!("has times that come in bursts of {size} rows; {advice}")));
            }
            None => tracing::warn!("{name} has times that come in bursts of {size} rows; {advice}"),
        }
    }
    let (clock, places) = times.clock().map_err(|row| {
        let (line, row) = layout.rows[rows[row]];
        let advice = "is not later than the row before it; sort the rows, or give data.rate to ignore the times";
        Error::input(path, format_args!("line {line}: `{}` {advice}", text::excerpt(row)))
    })?;
    places.iter().for_each(|places| values.iter_mut().flatten().for_each(|values| spread(values, places)));
    Ok(clock)
}

/// The clock of a table that has a column of times, unless the user's rate overrides it, and the date at its zero.
fn clock(
    path: &Path,
    layout: &Layout,
    columns: &Columns,
    cells: &[String],
    values: &mut Values,
    data: &Data,
) -> Result<(Clock, Option<Origin>)> {
    let mut times = Times::parse(cells, layout.decimal).map_err(|row| {
        Error::input(path, format_args!("line {}: `{}` is not a time", layout.rows[row].0, text::excerpt(&cells[row])))
    })?;
    if let Some(row) = stamps::unwrap(&mut times.seconds) {
        tracing::info!(
            "{}: the clock wraps at line {}, and is counted on from there",
            path.display(),
            layout.rows[row].0
        );
    }
    if let wild @ [first, ..] = &stamps::mend_wild(&mut times.seconds)[..] {
        let name = path.display();
        let count = wild.len();
        let line = layout.rows[*first].0;
        tracing::warn!(
            "{name}: times that are far from their neighbours' are put between those: {count}, the first on line {line}"
        );
    }
    if let Some(step) =
        layout.step.filter(|_| times.counts_rows() && !matches!(columns.unit, Unit::Time(_)) && data.rate.is_none())
    {
        tracing::info!(
            "{}: the rows are numbered, and the header gives {} Hz",
            path.display(),
            rounded(step.recip(), 6)
        );
        return Ok((Clock::Even { start: 0.0, step }, None));
    }
    let unit = match times.convert(&columns.unit, data.time_unit) {
        Err(cause) if data.rate.is_none() => return Err(Error::input(path, cause)),
        unit => unit.unwrap_or_default(),
    };
    let first = times.seconds[0];
    let last = times.seconds[cells.len() - 1];
    let origin = times.origin;
    let Some(rate) = data.rate else {
        let clock = own_clock(path, layout, times, values, data)?;
        let rate = rounded(clock.step().recip(), 6);
        let evenly = if clock.is_even() { "" } else { "about " };
        tracing::info!("{}: the times are {unit}, which gives {evenly}{rate} Hz", path.display());
        return Ok((clock, origin));
    };
    let mut mended = values.clone();
    let of_table = super::guard::quietly(|| own_clock(path, layout, times.clone(), &mut mended, data));
    let mismatch = of_table.as_ref().map_or(f64::NAN, |of_table| (of_table.step() * rate - 1.0).abs());
    if mismatch < 1e-9 {
        *values = mended;
        return Ok((of_table?, origin));
    } else if mismatch > 0.01 {
        tracing::warn!("{}: data.rate = {rate} is used in place of the table's times, which disagree", path.display());
    }
    let is_reversed = first > last && times.seconds.is_sorted_by(|a, b| a >= b);
    values.iter_mut().flatten().filter(|_| is_reversed).for_each(|values| values.reverse());
    Ok((Clock::Even { start: if is_reversed { last } else { first }, step: rate.recip() }, origin))
}

pub fn parse(path: &Path, bytes: &[u8], data: &Data) -> Result<Recording> {
    let refuse = |cause: String| Error::input(path, cause);
    check_rows(path, line_ends(bytes))?;
    let text = text::with_whole_rows(decode(bytes).map_err(refuse)?);
    let layout = Layout::find(&text, data).map_err(refuse)?;
    if layout.rows.is_empty() {
        return Err(refuse("has a header but no samples".into()));
    }
    if let Some(line) = layout.footer {
        tracing::info!("{}: the lines from {line} on are taken for a summary, and passed over", path.display());
    }
    let columns = Columns::choose(path, &layout, data)?;
    let (mut values, times) = cells(path, &layout, &columns)?;
    let (mut clock, origin) = match (times.is_empty(), layout.step.filter(|_| data.rate.is_none())) {
        (true, Some(step)) => {
            tracing::info!("{}: the header gives {} Hz", path.display(), rounded(step.recip(), 6));
            (Clock::Even { start: 0.0, step }, None)
        }
        (true, None) => (Clock::Even { start: 0.0, step: data.required_rate(path)?.recip() }, None),
        (false, _) => clock(path, &layout, &columns, &times, &mut values, data)?,
    };
    if let Some(bits) =
        values.iter_mut().flatten().filter(|_| !data.is_log).filter_map(|column| counts::restore_signs(column)).max()
    {
        tracing::warn!(
            "{}: signed counts of {bits} bits were logged as unsigned; their signs are put back",
            path.display()
        );
    }
    // A tachometer or a reference is read apart, and must keep the same rows.
    if let Some(polls) =
        (!data.exact_times && !data.has_reference()).then(|| polling::undo(&mut clock, &mut values)).flatten()
    {
        let name = path.display();
        let polls = rounded(polls, 2);
        let rate = rounded(clock.step().recip(), 4);
        tracing::warn!(
            "{name}: each value is repeated about {polls} times, as when a sensor is polled faster than it updates; \
             it is read at {rate} Hz (data.exact_times=true keeps every row)"
        );
    }
    let interference = values.split_off(values.len() - data.interference.len());
    let mut values = values.into_iter();
    let [samples, quadrature, input] = std::array::from_fn(|_| values.next().flatten());
    let sensor = |samples: Vec<f64>| Recording::new(path.display().to_string(), clock.clone(), samples);
    let interference = interference
        .into_iter()
        .flatten()
        .zip(&data.interference)
        .map(|(samples, number)| Recording { numbers: vec![*number], ..sensor(samples) })
        .collect();
    let first = Recording {
        origin,
        quadrature,
        input,
        interference,
        numbers: columns.numbers,
        ..sensor(samples.unwrap_or_default())
    };
    values.flatten().try_fold(first, |all, samples| all.with_channel(sensor(samples)))
}

/// Moves each value to its place, with missing samples between.
fn spread(values: &mut Vec<f64>, places: &[usize]) {
    let mut all = vec![f64::NAN; places[places.len() - 1] + 1];
    places.iter().zip(&*values).for_each(|(place, value)| all[*place] = *value);
    *values = all;
}
