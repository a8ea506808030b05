//! Numbers a tachometer's edges, where its marks may be unevenly spaced and some pulses are missed.

use super::edges::intervals;
use crate::data::statistics::{argmax, mean, median};

/// An edge is where it is expected if it is within this share of the time between edges.
const TOLERANCE: f64 = 0.22;
/// The intervals on each side that say what is expected.
pub const NEIGHBOURS: usize = 6;
/// After more pulses are missed in a row, their number is not known.
const MOST_MISSED: usize = 8;
/// Two turns are alike if no interval differs by more than this share of the mean one. Marks are uneven beyond it.
const ALIKE: f64 = 0.15;
/// Marks are learned from up to so many turns, of which this share must be like the next.
const TURNS_TRIED: usize = 200;
const LEAST_REPEATING: f64 = 0.3;

/// An edge that has its number.
#[derive(Clone, Copy)]
pub struct Pulse {
    /// In samples.
    pub place: f64,
    pub count: f64,
}

/// Each of `intervals` over their mean.
fn widths(intervals: &[f64]) -> Vec<f64> {
    let usual = mean(intervals.iter().copied());
    intervals.iter().map(|interval| interval / usual).collect()
}

/// The greatest difference between the widths `seen` and those `known`, from the mark `first` on.
fn misfit(seen: &[f64], known: &[f64], first: usize) -> f64 {
    let known = known.iter().cycle().skip(first);
    seen.iter().zip(known).map(|(seen, known)| (seen - known).abs() / known.max(1.0)).fold(0.0, f64::max)
}

/// The width from each mark to the next, with a mean of one. Marks that are nearly even have a single width.
pub fn learned_widths(edges: &[f64], pulses: f64) -> Vec<f64> {
    let intervals = intervals(edges);
    let marks = pulses as usize;
    if pulses.fract() != 0.0 || marks < 2 {
        return vec![1.0];
    }
    let stride = (intervals.len() / TURNS_TRIED).max(marks);
    let turns = intervals.windows(2 * marks).step_by(stride).map(|two| [&two[..marks], &two[marks..]].map(widths));
    let turns: Vec<(f64, Vec<f64>)> = turns.map(|[gaps, next]| (misfit(&gaps, &next, 0), gaps)).collect();
    let repeating: Vec<&(f64, Vec<f64>)> = turns.iter().filter(|(misfit, _)| *misfit < ALIKE).collect();
    let unevenness = median(repeating.iter().map(|(_, gaps)| misfit(gaps, &[1.0], 0)));
    if (repeating.len() as f64) < LEAST_REPEATING * turns.len() as f64 || unevenness.is_nan() || unevenness < ALIKE {
        return vec![1.0];
    }
    repeating[argmax(repeating.iter().map(|(misfit, _)| -misfit))].1.clone()
}

/// Runs of edges whose numbers are known. A pulse's count, modulo the number of `known` widths, is its mark.
pub fn counted(edges: &[f64], known: &[f64]) -> Vec<Vec<Pulse>> {
    let intervals = intervals(edges);
    let marks = known.len();
    let means: Vec<f64> = edges.windows(marks + 1).map(|turn| (turn[marks] - turn[0]) / marks as f64).collect();
    let expected = |k: usize| {
        let k = k.saturating_sub(marks / 2).min(means.len());
        median(means[k.saturating_sub(NEIGHBOURS + 1)..means.len().min(k + NEIGHBOURS)].iter().copied())
    };
    // A run begins at an edge whose next turn shows which mark it is.
    let begun = |k: usize| {
        let seen = widths(intervals.get(k..k + marks)?);
        let mark = argmax((0..marks).map(|mark| -misfit(&seen, known, mark)));
        (misfit(&seen, known, mark) < 2.0 * ALIKE).then(|| vec![Pulse { place: edges[k], count: mark as f64 }])
    };
    let mut runs = Vec::new();
    let mut run = None::<Vec<Pulse>>;
    let mut passed_over = 0;
    for k in 0..edges.len() {
        let Some(pulses) = &mut run else {
            run = begun(k);
            continue;
        };
        let last = pulses[pulses.len() - 1];
        let step = expected(k);
        let onward = known.iter().cycle().skip(last.count as usize % marks).take(MOST_MISSED);
        let reached: Vec<f64> =
            onward.scan(0.0, |sum, width| Some(std::mem::replace(sum, *sum + width) + width)).collect();
        let distance = |edge: f64, steps: usize| ((edge - last.place) / step - reached[steps]).abs();
        let steps = argmax((0..MOST_MISSED).map(|steps| -distance(edges[k], steps)));
        let is_best = edges.get(k + 1).is_none_or(|next| distance(*next, steps) >= distance(edges[k], steps));
        let elapsed = (edges[k] - last.place) / step;
        if distance(edges[k], steps) < TOLERANCE && is_best {
            pulses.push(Pulse { place: edges[k], count: last.count + 1.0 + steps as f64 });
            passed_over = 0;
        } else if elapsed > reached[0] + 0.5 && (passed_over > 0 || elapsed > reached[MOST_MISSED - 1]) {
            runs.extend(std::mem::replace(&mut run, begun(k)));
            passed_over = 0;
        } else {
            passed_over += 1;
        }
    }
    runs.extend(run);
    runs.retain(|run| run.len() > NEIGHBOURS.max(2 * marks));
    runs
}

/// The angle of each pulse of a run, in turns, with the marks where the `speeds` show them to be. Those are in turns a sample.
pub fn angles(run: &[Pulse], speeds: &[f64], pulses: f64) -> Vec<f64> {
    let marks = pulses as usize;
    if pulses.fract() != 0.0 || marks < 2 || run.len() <= 2 * marks {
        return run.iter().map(|pulse| pulse.count / pulses).collect();
    }
    let mut seen = vec![Vec::new(); marks];
    for (pair, speeds) in run.windows(2).zip(speeds.windows(2)).filter(|(pair, _)| pair[1].count == pair[0].count + 1.0)
    {
        seen[pair[0].count as usize % marks].push(0.5 * (speeds[0] + speeds[1]) * (pair[1].place - pair[0].place));
    }
    let widths: Vec<f64> = seen
        .into_iter()
        .map(|shares_seen| if shares_seen.is_empty() { pulses.recip() } else { mean(shares_seen) })
        .collect();
    let total: f64 = widths.iter().sum();
    let places: Vec<f64> =
        widths.iter().scan(0.0, |sum, width| Some(std::mem::replace(sum, *sum + width / total))).collect();
    run.iter().map(|pulse| (pulse.count / pulses).floor() + places[pulse.count as usize % marks]).collect()
}
