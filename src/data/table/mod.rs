//! Tables of text, as people and their programs save them.

mod cell;
mod columns;
mod layout;
#[cfg(test)]
mod tests;
mod time;

use std::path::Path;

pub use cell::Decimal;
pub use columns::Column;
pub use layout::decode;
pub use time::TimeUnit;

use crate::data::options::Data;
use crate::data::recording::{Clock, Recording};
use crate::{Error, Result, files};
use columns::Columns;
use layout::{Layout, split};
use time::Times;

const LIMIT_MB: u64 = 1024;

/// The start of a text, fit to quote in a message.
fn excerpt(text: &str) -> String {
    text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

pub fn read(path: &Path, data: &Data) -> Result<Recording> {
    parse(path, &files::read(path, LIMIT_MB)?, data)
}

fn parse(path: &Path, bytes: &[u8], data: &Data) -> Result<Recording> {
    let refuse = |cause: String| Error::input(path, cause);
    let text = layout::decode(bytes).map_err(refuse)?;
    let layout = Layout::find(&text, data.decimal).map_err(refuse)?;
    if layout.rows.is_empty() {
        return Err(refuse("has a header but no samples".into()));
    }
    let columns = Columns::choose(path, &layout, data)?;
    let (mut times, mut values) = (Vec::new(), columns.values.map(|column| column.map(|_| Vec::new())));
    let usual = layout.rows.iter().take(50).map(|(_, row)| split(row, layout.delimiter).len()).collect::<Vec<_>>();
    let usual = crate::data::statistics::median(usual.into_iter().map(|width| width as f64)) as usize;
    for (line, row) in &layout.rows {
        let cells = split(row, layout.delimiter);
        if cells.iter().skip(usual.max(layout.filled.len()).max(layout.names.len())).any(|cell| cell::is_value(cell)) {
            return Err(refuse(format!("line {line} has {} cells, where the other rows have {usual}", cells.len())));
        }
        let cell = |column: usize| cells.get(column).map_or("", |cell| cell.as_ref());
        for (column, values) in columns.values.into_iter().flatten().zip(values.iter_mut().flatten()) {
            let value = cell::number(cell(column), layout.decimal)
                .or_else(|| cell::is_missing(cell(column)).then_some(f64::NAN));
            let fault =
                || refuse(format!("line {line}, column {}: `{}` is not a number", column + 1, excerpt(cell(column))));
            values.push(value.ok_or_else(fault)?);
        }
        times.extend(columns.time.map(|time| {
            columns.date.map_or_else(|| cell(time).to_owned(), |date| format!("{} {}", cell(date), cell(time)))
        }));
    }
    let clock = if times.is_empty() {
        Clock::Even { start: 0.0, step: data.required_rate(path)?.recip() }
    } else {
        let fault = |row: usize, fault: &str| {
            refuse(format!("line {}: `{}` {fault}", layout.rows[row].0, excerpt(&times[row])))
        };
        let mut parsed =
            Times::parse(&times, layout.decimal, columns.unit).map_err(|row| fault(row, "is not a time"))?;
        if parsed.seconds.is_sorted_by(|a, b| a > b) {
            parsed.seconds.reverse();
            values.iter_mut().flatten().for_each(|values| values.reverse());
        }
        let start = parsed.seconds[0];
        let own = parsed.clock();
        match data.rate {
            Some(rate) if !own.as_ref().is_ok_and(|(clock, _)| (clock.step() * rate - 1.0).abs() < 1e-9) => {
                if own.is_ok_and(|(clock, _)| (clock.step() * rate - 1.0).abs() > 0.01) {
                    tracing::warn!(
                        "{}: --rate {rate} is used in place of the table's times, which disagree",
                        path.display()
                    );
                }
                Clock::Even { start, step: rate.recip() }
            }
            _ => {
                let advice =
                    "is not later than the time before it; sort the rows, or give --rate HZ to ignore the times";
                let (clock, places) = own.map_err(|row| fault(row, advice))?;
                places.iter().for_each(|places| values.iter_mut().flatten().for_each(|values| spread(values, places)));
                clock
            }
        }
    };
    let [samples, quadrature, input] = values;
    Ok(Recording {
        quadrature,
        input,
        ..Recording::new(path.display().to_string(), clock, samples.unwrap_or_default())
    })
}

/// Moves each value to its place, with missing samples between.
fn spread(values: &mut Vec<f64>, places: &[usize]) {
    let mut all = vec![f64::NAN; places[places.len() - 1] + 1];
    places.iter().zip(&*values).for_each(|(place, value)| all[*place] = *value);
    *values = all;
}
