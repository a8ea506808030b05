//! A sensor that was polled faster than it updates, so that each of its samples stands in several rows.

use std::collections::BTreeSet;

use crate::data::recording::Clock;
use crate::data::statistics::{mean, median};

/// With fewer polls to an update, the repeats are as likely to be chance.
const FEWEST_POLLS: f64 = 1.3;
const FEWEST_UPDATES: usize = 64;
/// A slow signal in coarse counts repeats its values too, but for times that vary far more than this share do.
const REGULAR: f64 = 0.85;
/// It also moves by one count at a time, and a square wave has only a few values.
const LEAST_COUNTS_A_STEP: f64 = 1.5;
const FEWEST_VALUES: usize = 16;

/// Keeps one row for each update, on the sensor's own even clock. Returns the polls to an update if it did.
pub fn undo(clock: &mut Clock, columns: &mut [Option<Vec<f64>>]) -> Option<f64> {
    let signal = columns[0].as_ref()?;
    let changes = |row: &usize| columns.iter().flatten().any(|column| column[*row] != column[row - 1]);
    let updates: Vec<usize> = (1..signal.len()).filter(changes).collect();
    if updates.len() < FEWEST_UPDATES || (signal.len() as f64) < FEWEST_POLLS * updates.len() as f64 {
        return None;
    }
    let runs: Vec<f64> = updates.windows(2).map(|pair| (pair[1] - pair[0]) as f64).collect();
    let usual = median(runs.iter().copied());
    // A run that is longer holds updates that happened to give the same value.
    let single: Vec<f64> = runs.iter().copied().filter(|run| (run - usual).abs() <= (0.2 * usual).max(1.0)).collect();
    let polls = mean(single.iter().copied());
    let is_regular = |run: &&f64| (**run - polls).abs() < (0.2 * polls).max(1.0);
    let steps = || updates.iter().map(|row| (signal[*row] - signal[row - 1]).abs()).filter(|step| *step > 0.0);
    let distinct: BTreeSet<u64> = updates.iter().take(10_000).map(|row| signal[*row].to_bits()).collect();
    let is_polled = polls >= FEWEST_POLLS
        && runs.iter().filter(is_regular).count() as f64 > REGULAR * runs.len() as f64
        && median(steps()) > LEAST_COUNTS_A_STEP * steps().fold(f64::MAX, f64::min)
        && distinct.len() >= FEWEST_VALUES;
    if !is_polled {
        return None;
    }
    let samples_in = |run: &f64| if is_regular(&run) { 1 } else { (run / polls).round().max(1.0) as usize };
    let rows: Vec<usize> =
        updates.iter().zip(&runs).flat_map(|(row, run)| std::iter::repeat_n(*row, samples_in(run))).collect();
    let first = clock.time(updates[0]);
    let last = clock.time(updates[updates.len() - 1]);
    let step = (last - first) / rows.len() as f64;
    // One even clock must explain every update, or else the log has gaps and its own times are better.
    let is_on_time = |(k, row): (usize, &usize)| {
        (k > 0 && rows[k - 1] == *row) || (clock.time(*row) - first - step * k as f64).abs() < 2.0 * step
    };
    if !rows.iter().enumerate().all(is_on_time) {
        return None;
    }
    *clock = Clock::Even { start: first, step };
    columns.iter_mut().flatten().for_each(|column| *column = rows.iter().map(|row| column[*row]).collect());
    Some(polls)
}
