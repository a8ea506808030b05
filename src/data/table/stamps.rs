//! Mends a logger's clock: one that wraps, and stamps that are wild.

use crate::data::statistics::median;

/// A stamp is wild if it is this many steps from where its neighbours put it. Nearer ones are rows out of order.
const WILD_STEPS: f64 = 64.0;
const NEIGHBOURS: usize = 4;
/// A stamp at either end is wild if it lies so many times the length of the rest away.
const WILD_END: f64 = 20.0;
/// More wild stamps than one in so many rows are no accident.
const RAREST: usize = 100;
/// A clock that wraps comes back within so many steps of where it should.
const WRAP_STEPS: f64 = 4.0;

fn usual_step(times: &[f64]) -> f64 {
    median(times.windows(2).map(|pair| pair[1] - pair[0]))
}

/// Counts on through each place where the clock starts again after a whole counter, minute, hour, day or week.
/// Returns the first such row.
pub fn unwrap(times: &mut [f64]) -> Option<usize> {
    let step = usual_step(times);
    // A counter of ticks may have been divided into milliseconds or seconds before it was written.
    let counters = [16, 24, 31, 32].into_iter().flat_map(|bits| [1.0, 1e-3, 1e-6].map(|unit| unit * 2f64.powi(bits)));
    let periods: Vec<f64> =
        counters.chain([60.0, 3600.0, 86_400.0, 604_800.0]).filter(|period| *period > WILD_STEPS * step).collect();
    let mut added = 0.0;
    let mut first = None;
    for row in 1..times.len() {
        let before = times[row - 1] - added;
        let stamp = times[row];
        let is_wrap =
            |period: &&f64| before < **period && (before..=before + WRAP_STEPS * step).contains(&(stamp + **period));
        // One zero among the stamps is followed by the old clock again.
        let goes_on = times.get(row + 1).is_none_or(|next| *next < before);
        if let Some(period) = periods.iter().find(is_wrap).filter(|_| stamp < before && goes_on) {
            added += period;
            first = first.or(Some(row));
        }
        times[row] += added;
    }
    first
}

/// Puts each wild stamp where its neighbours say, if there are only a few. Returns their rows.
pub fn mend_wild(times: &mut [f64]) -> Vec<usize> {
    let count = times.len();
    let step = usual_step(times);
    if count <= 4 * NEIGHBOURS || step == 0.0 {
        return Vec::new();
    }
    let is_in_order = times.windows(2).all(|pair| (pair[1] - pair[0]) * step >= 0.0);
    let inner = (times[count - 1 - NEIGHBOURS] - times[NEIGHBOURS]).abs();
    let expected = |row: usize| {
        let first = row.saturating_sub(NEIGHBOURS).min(count - 1 - 2 * NEIGHBOURS);
        median((first..=first + 2 * NEIGHBOURS).map(|k| times[k] + step * (row as f64 - k as f64)))
    };
    // Among times that are in order, a far one is the start or the end of a gap, unless it is the first or the last.
    let suspects: Vec<usize> = if is_in_order { vec![0, count - 1] } else { (0..count).collect() };
    let least = if is_in_order { WILD_END * inner } else { WILD_STEPS * step.abs() };
    let wild: Vec<(usize, f64)> = suspects
        .into_iter()
        .map(|row| (row, expected(row)))
        .filter(|(row, time)| (times[*row] - time).abs() > least)
        .collect();
    if wild.len() > 1 + count / RAREST {
        return Vec::new();
    }
    wild.iter().for_each(|(row, time)| times[*row] = *time);
    wild.into_iter().map(|(row, _)| row).collect()
}
