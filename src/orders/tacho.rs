//! A shaft's speed from a tachometer's pulses or sine.

use crate::data::statistics::{interpolate, mean, median, quantile};
use crate::error::require;
use crate::model::link::Link;
use crate::{Error, Estimate, Recording, Result, Track};

/// An edge counts when the signal has gone from below this share of its swing to above one minus it.
const HYSTERESIS: f64 = 0.35;
/// An edge is where it is expected if it is within this share of the time between edges.
const TOLERANCE: f64 = 0.22;
/// The intervals on each side that say what is expected.
const NEIGHBOURS: usize = 6;
/// After more pulses are missed in a row, their number is not known.
const MOST_MISSED: f64 = 8.0;
/// The speed is measured over whole turns, and at least so many samples, so that an edge's jitter hardly shows.
const LEAST_SAMPLES: f64 = 256.0;

/// What [`tacho`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tacho {
    /// A row for each pulse. `cycles` counts the turns.
    pub track: Track,
    /// The pulses that were missed, and are counted all the same.
    pub missed: usize,
    /// The edges that were dropped as bounces.
    pub doubled: usize,
}

/// The places, in samples, where the signal rises through the middle of the `levels` at that place.
fn rising_edges(samples: &[f64], levels: impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
    let (mut edges, mut is_low, mut crossing, mut last) = (Vec::new(), false, 0.0, 0.0);
    for (k, sample) in samples.iter().enumerate() {
        let [low, high] = levels(k);
        let share = (sample - low) / (high - low);
        if last < 0.5 && share >= 0.5 {
            crossing = k as f64 - (share - 0.5) / (share - last);
        }
        if is_low && share > 1.0 - HYSTERESIS {
            edges.push(crossing);
        }
        (is_low, last) = (share < HYSTERESIS || (is_low && share <= 1.0 - HYSTERESIS), share);
    }
    edges
}

/// The edges, under levels that follow the signal: a magnetic pick-up gets louder with the speed.
fn edges(samples: &[f64]) -> Vec<f64> {
    // A pulse may be a few samples wide, and so may a spike. The rarer highest samples are left out.
    let levels = |samples: &[f64]| [0.001, 0.999].map(|share| quantile(samples.iter().copied(), share));
    let overall = levels(samples);
    let rough = rising_edges(samples, |_| overall);
    let usual = quantile(rough.windows(2).map(|pair| pair[1] - pair[0]), 0.8);
    let length = ((12.0 * usual) as usize).max(64);
    let (mut lows, mut highs, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for (block, own) in samples.chunks(length).enumerate() {
        // Where the shaft rests there is only noise, which must not pass for pulses.
        let [low, high] =
            Some(levels(own)).filter(|[low, high]| high - low > 0.15 * (overall[1] - overall[0])).unwrap_or(overall);
        lows.push(low);
        highs.push(high);
        places.push((block * length + own.len() / 2) as f64);
    }
    rising_edges(samples, |k| [&lows, &highs].map(|level| interpolate(&places, level, k as f64)))
}

/// Runs of edges whose numbers are known, each as places and counts.
fn counted(edges: &[f64]) -> Vec<Vec<[f64; 2]>> {
    let intervals: Vec<f64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let expected = |k: usize| {
        median(intervals[k.saturating_sub(NEIGHBOURS + 1)..intervals.len().min(k + NEIGHBOURS)].iter().copied())
    };
    let mut runs: Vec<Vec<[f64; 2]>> = vec![vec![[edges[0], 0.0]]];
    let mut passed_over = 0;
    for k in 1..edges.len() {
        let run = runs.last_mut().expect("there is a run");
        let [place, count] = run[run.len() - 1];
        let pulses = |edge: f64| (edge - place) / expected(k);
        let (own, whole) = (pulses(edges[k]), pulses(edges[k]).round().max(1.0));
        let is_best = edges.get(k + 1).is_none_or(|next| (pulses(*next) - whole).abs() >= (own - whole).abs());
        if (own - whole).abs() < TOLERANCE && is_best && whole <= MOST_MISSED {
            run.push([edges[k], count + whole]);
            passed_over = 0;
        } else if own > 1.5 && (passed_over > 0 || own > MOST_MISSED) {
            runs.push(vec![[edges[k], 0.0]]);
            passed_over = 0;
        } else {
            passed_over += 1;
        }
    }
    runs.retain(|run| run.len() > NEIGHBOURS);
    runs
}

/// Turns a sample at each edge of a run, and the standard deviation of that.
fn speeds(run: &[[f64; 2]], pulses: f64) -> Vec<[f64; 2]> {
    let (places, counts): (Vec<f64>, Vec<f64>) = run.iter().map(|[place, count]| (*place, *count)).unzip();
    let (last, place_of) = (counts[counts.len() - 1], |count: f64| interpolate(&counts, &places, count));
    let stride = pulses.max(1.0).round().min((0.25 * last).floor());
    // Marks are never quite evenly spaced, so only like marks are compared. The third difference leaves the jitter.
    let third = |count: &f64| {
        [1.0, -3.0, 3.0, -1.0]
            .into_iter()
            .zip(0..)
            .map(|(factor, k)| factor * place_of(count + stride * f64::from(k)))
            .sum::<f64>()
    };
    let jitter = 1.48
        * median(counts.iter().filter(|count| *count + 3.0 * stride <= last).map(|count| third(count).abs()))
        / 20f64.sqrt();
    let speed = |[place, count]: &[f64; 2]| {
        let turn = (place_of((count + stride).min(last)) - place_of((count - stride).max(0.0))) / 2.0;
        let step = (stride * (0.5 * LEAST_SAMPLES / turn).ceil()).min((0.5 * last).floor());
        // The slope of the parabola through three like marks, which holds at the ends too.
        let middle = count.clamp(step, last - step);
        let [a, b, c] = [-step, 0.0, step].map(|offset| place_of(middle + offset));
        let (before, after) = (step / (b - a), step / (c - b));
        let slope = before + (after - before) * (2.0 * place - a - b) / (c - a);
        let sd = slope * jitter.max(0.01) * (2.0 + 24.0 * ((count - middle) / step).powi(2)).sqrt() / (c - a);
        [slope / pulses, sd / pulses]
    };
    run.iter().map(speed).collect()
}

/// The speed of a shaft whose tachometer gives `pulses` pulses, or cycles of a sine, in each turn.
/// Missed and doubled pulses are mended.
///
/// # Errors
/// If `pulses` is not positive, or the recording holds no regular pulses.
pub fn tacho(recording: &Recording, pulses: f64) -> Result<Tacho> {
    require(
        (1e-3..=1e6).contains(&pulses),
        "data.pulses",
        format_args!("must be from 0.001 to a million, not {pulses}"),
    )?;
    recording.check()?;
    let edges = edges(&recording.samples);
    let runs = if edges.len() > NEIGHBOURS { counted(&edges) } else { Vec::new() };
    let (kept, all) =
        (runs.iter().map(Vec::len).sum::<usize>(), runs.iter().map(|run| 1.0 + run[run.len() - 1][1]).sum::<f64>());
    let (missed, doubled) = (all as usize - kept, edges.len() - kept);
    if kept == 0 || 2 * (missed + doubled) > kept {
        let cause = format_args!(
            "is no tachometer's signal: {kept} of its {} edges come at regular times; check the channel",
            edges.len()
        );
        return Err(Error::input(&recording.name, cause));
    }
    let time = |place: f64| {
        let k = (place as usize).min(recording.len() - 2);
        recording.clock.time(k) + (place - k as f64) * (recording.clock.time(k + 1) - recording.clock.time(k))
    };
    let level = mean(recording.samples.iter().copied().filter(|y| !y.is_nan()));
    let amplitude = (2.0 * mean(recording.samples.iter().filter(|y| !y.is_nan()).map(|y| (y - level).powi(2)))).sqrt();
    let (mut times, mut rows, rate) = (Vec::<f64>::new(), Vec::<Estimate>::new(), recording.clock.step().recip());
    for run in &runs {
        let mut origin = None;
        for ([place, count], [speed, sd]) in run.iter().zip(speeds(run, pulses)) {
            let row = Estimate { amplitude, ..Estimate::gaussian(Link::Identity, speed * rate, (sd * rate).powi(2)) };
            if let (None, Some((before, last))) = (origin, times.last().copied().zip(rows.last().copied())) {
                // A row that is absent marks the hole, across which the turns are a guess.
                let turns = 0.5 * (last.frequency_hz + row.frequency_hz) * (time(*place) - before);
                times.push(0.5 * (before + time(*place)));
                rows.push(Estimate { presence: 0.0, amplitude: 0.0, cycles: last.cycles + 0.5 * turns, ..last });
                origin = Some(last.cycles + turns);
            }
            times.push(time(*place));
            rows.push(Estimate { cycles: *origin.get_or_insert(0.0) + count / pulses, ..row });
        }
    }
    Ok(Tacho { track: Track::new(times, vec![rows]), missed, doubled })
}
