//! The edges in a tachometer's signal, without those of echoes and of chopping.

use crate::data::statistics::{extent, interpolate, mean, median, quantile};

/// An edge counts when the signal has gone from below this share of its swing to above one minus it.
const HYSTERESIS: f64 = 0.35;
/// A chopped signal has gaps that are so many times its usual interval, and take this share of the time.
const GAP: f64 = 2.4;
const LEAST_GAP_SHARE: f64 = 0.3;
const FEWEST_GAPS: usize = 8;
/// The edges that a burst has on average, at least. One with two is a pulse and its echo.
const LEAST_BURST: f64 = 2.5;
/// Intervals, and heights, alternate if this share of them goes up and down by these logarithms.
const ALTERNATING: f64 = 0.7;
const LEAST_SWING: [f64; 2] = [0.2, 0.08];
/// Two marks on a shaft are seldom so unevenly spaced as this logarithm says.
const LOPSIDED: f64 = 1.25;
/// A delay is fixed if it varies by this share of what the time between pulses does.
const FIXED_DELAY_SHARE: f64 = 0.3;
/// That time must itself vary by more than this share.
const LEAST_VARIATION: f64 = 0.03;

/// The places, in samples, where the signal rises through the middle of the `levels` at that place.
fn rising_edges(samples: &[f64], levels: impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
    let mut edges = Vec::new();
    let mut is_low = false;
    let mut crossing = 0.0;
    let mut last = 0.0;
    for (k, sample) in samples.iter().enumerate() {
        let [low, high] = levels(k);
        let share = (sample - low) / (high - low);
        if last < 0.5 && share >= 0.5 {
            crossing = k as f64 - (share - 0.5) / (share - last);
        }
        if is_low && share > 1.0 - HYSTERESIS {
            edges.push(crossing);
        }
        is_low = share < HYSTERESIS || (is_low && share <= 1.0 - HYSTERESIS);
        last = share;
    }
    edges
}

/// The edges, under levels that follow the signal: a magnetic pick-up gets louder with the speed.
pub fn edges(samples: &[f64]) -> Vec<f64> {
    // A pulse may be a few samples wide, and so may a spike. The rarer highest samples are left out.
    let levels = |samples: &[f64]| [0.001, 0.999].map(|share| quantile(samples.iter().copied(), share));
    let overall = levels(samples);
    let rough = rising_edges(samples, |_| overall);
    let usual = quantile(rough.windows(2).map(|pair| pair[1] - pair[0]), 0.8);
    let length = ((12.0 * usual) as usize).max(64);
    let mut lows = Vec::new();
    let mut highs = Vec::new();
    let mut places = Vec::new();
    for (block, members) in samples.chunks(length).enumerate() {
        // Where the shaft rests there is only noise, which must not pass for pulses.
        let [low, high] = Some(levels(members))
            .filter(|[low, high]| high - low > 0.15 * (overall[1] - overall[0]))
            .unwrap_or(overall);
        lows.push(low);
        highs.push(high);
        places.push((block * length + members.len() / 2) as f64);
    }
    rising_edges(samples, |k| [&lows, &highs].map(|level| interpolate(&places, level, k as f64)))
}

pub fn intervals(edges: &[f64]) -> Vec<f64> {
    edges.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// A fan that is driven by pulses of power chops its tachometer's signal into bursts. If these `edges` are
/// such, the first of each burst, and the samples in a period of the chopping.
pub fn unchopped(edges: &[f64]) -> Option<(Vec<f64>, f64)> {
    let intervals = intervals(edges);
    let period = median(intervals.iter().copied());
    let is_gap = |k: &usize| intervals[*k] > GAP * period && intervals[k + 1] < GAP * period;
    let gaps: Vec<usize> = (0..intervals.len().saturating_sub(1)).filter(is_gap).collect();
    // The median leaves out a rest, which is one long gap.
    let usual_gap = median(gaps.iter().map(|k| intervals[*k]));
    let usual_burst = median(gaps.windows(2).map(|pair| edges[pair[1]] - edges[pair[0]]));
    let is_chopped = gaps.len() >= FEWEST_GAPS
        && usual_gap > LEAST_GAP_SHARE * usual_burst
        && intervals.len() as f64 > LEAST_BURST * gaps.len() as f64
        && usual_burst * gaps.len() as f64 > 0.5 * period * intervals.len() as f64;
    is_chopped.then(|| (gaps.iter().map(|k| edges[k + 1]).collect(), period))
}

/// The usual logarithm by which `values` go up and down in turn, if they do so by more than `least`.
fn alternation(values: &[f64], least: f64) -> Option<f64> {
    let steps: Vec<f64> = values.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect();
    let turns =
        steps.windows(2).map(|pair| f64::from(pair[0] * pair[1] < 0.0 && pair[0].abs().min(pair[1].abs()) > least));
    (mean(turns) > ALTERNATING).then(|| median(steps.iter().map(|step| step.abs())))
}

/// Whether the shorter of each two intervals keeps its length while the speed changes, as no mark on a shaft would.
fn has_fixed_delay(intervals: &[f64]) -> bool {
    let spread = |of: fn(f64, f64) -> f64| {
        let [low, high] =
            [0.1, 0.9].map(|share| quantile(intervals.windows(2).map(|pair| of(pair[0], pair[1])), share));
        (high / low).ln()
    };
    let whole = spread(|first, second| first + second);
    whole > LEAST_VARIATION && spread(f64::min) < FIXED_DELAY_SHARE * whole
}

/// If every second one of the `edges` is the echo of the one before, the others.
pub fn without_echoes(samples: &[f64], edges: &[f64], pulses: f64) -> Option<Vec<f64>> {
    let intervals = intervals(edges);
    let floor = quantile(samples.iter().copied(), 0.001);
    let height = |pair: &[f64]| extent(samples[pair[0] as usize..=pair[1] as usize].iter().copied())[1] - floor;
    let heights: Vec<f64> = edges.windows(2).map(height).collect();
    let are_unlike = alternation(&heights, LEAST_SWING[1]).is_some();
    // Two marks in a turn may well be unevenly spaced, and an even number of them may be bright and dim in turn.
    let is_echo = match alternation(&intervals, LEAST_SWING[0]) {
        Some(swing) => pulses != 2.0 || are_unlike || swing > LOPSIDED || has_fixed_delay(&intervals),
        None => are_unlike && (pulses % 2.0 != 0.0 || has_fixed_delay(&intervals)),
    };
    let is_own = |k: &usize| {
        let other = if *k == 0 { 1 } else { k - 1 };
        if are_unlike {
            heights[*k] > heights[other] * (-0.5 * LEAST_SWING[1]).exp()
        } else {
            intervals[*k] < intervals[other]
        }
    };
    is_echo.then(|| (0..intervals.len()).filter(is_own).map(|k| edges[k]).collect())
}
