//! A shaft's speed from a tachometer's pulses or sine.

mod edges;
mod marks;

use self::marks::{NEIGHBOURS, Pulse};
use crate::data::statistics::{interpolate, mean, median};
use crate::error::require;
use crate::model::link::Link;
use crate::{Error, Estimate, Recording, Result, Track};

/// The speed is measured over at least so many samples, and periods of any chopping, so that an edge's jitter hardly shows.
const LEAST_SAMPLES: f64 = 256.0;
const LEAST_CHOPS: f64 = 150.0;

/// What [`tacho`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tacho {
    /// A row for each pulse. `cycles` counts the turns, and the warnings say what was mended.
    pub track: Track,
    /// The pulses that were missed, and are counted all the same.
    pub missed: usize,
    /// The edges that were dropped as bounces.
    pub doubled: usize,
    /// Those that were dropped because every pulse has an echo.
    pub echoes: usize,
    /// Those that were dropped because the signal is chopped, as a fan's is by its drive.
    pub chopped: usize,
}

/// Turns a sample at each edge of a run, and the standard deviation of that. It is measured over whole turns, and at least `least_samples`.
fn speeds(run: &[Pulse], pulses: f64, least_samples: f64) -> Vec<[f64; 2]> {
    let (places, counts): (Vec<f64>, Vec<f64>) =
        run.iter().map(|pulse| (pulse.place, pulse.count - run[0].count)).unzip();
    let last = counts[counts.len() - 1];
    let place_of = |count: f64| interpolate(&counts, &places, count);
    let turn = pulses.max(1.0).round();
    let stride = if 2.0 * turn <= last { turn } else { (0.25 * last).floor() };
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
    let speed = |(place, count): (&f64, &f64)| {
        let turn = (place_of((count + stride).min(last)) - place_of((count - stride).max(0.0))) / 2.0;
        let step = stride * (0.5 * least_samples / turn).ceil().min((0.5 * last / stride).floor());
        // The slope of the parabola through three like marks, which holds at the ends too.
        let middle = count.clamp(step, last - step);
        let [a, b, c] = [-step, 0.0, step].map(|offset| place_of(middle + offset));
        let before = step / (b - a);
        let after = step / (c - b);
        let slope = (before + (after - before) * (2.0 * place - a - b) / (c - a)).max(0.05 * before.min(after));
        let sd = slope * jitter.max(0.01) * (2.0 + 24.0 * ((count - middle) / step).powi(2)).sqrt() / (c - a);
        [slope / pulses, sd / pulses]
    };
    places.iter().zip(&counts).map(speed).collect()
}

/// The turns that a shaft makes in so many `seconds` beyond the first of `rows`, which lead away from a hole.
/// One that is slowing down towards the hole comes to rest in it.
fn turns_unseen<'a>(rows: impl Iterator<Item = &'a (f64, Estimate)> + Clone, seconds: f64) -> f64 {
    let Some(((time, near), (other_time, far))) = rows.clone().next().zip(rows.take(NEIGHBOURS).last()) else {
        return 0.0;
    };
    let slowing = (far.frequency_hz - near.frequency_hz) / (other_time - time).abs();
    let to_rest = if slowing > 0.0 { 0.5 * near.frequency_hz.powi(2) / slowing } else { f64::MAX };
    to_rest.min(near.frequency_hz * seconds)
}

/// The runs as one list of rows, with an absent row in each hole. Marks that are known come round `each` so many turns.
fn joined(runs: Vec<Vec<(f64, Estimate)>>, each: f64) -> Vec<(f64, Estimate)> {
    let mut all: Vec<(f64, Estimate)> = Vec::new();
    let zero = runs[0][0].1.cycles;
    for run in runs {
        let mut origin = -zero;
        if let Some((before, last)) = all.last().copied() {
            let half = 0.5 * (run[0].0 - before);
            let turns = [turns_unseen(all.iter().rev(), half), turns_unseen(run.iter(), half)];
            let guess = last.cycles + turns[0] + turns[1] - (run[0].1.cycles - zero);
            let least = (last.cycles - (run[0].1.cycles - zero)) / each;
            origin += each * (guess / each).round().max(least.ceil());
            let cycles = (last.cycles + turns[0]).min(origin + run[0].1.cycles);
            all.push((before + half, Estimate { presence: 0.0, amplitude: 0.0, cycles, ..last }));
        }
        all.extend(run.into_iter().map(|(time, row)| (time, Estimate { cycles: origin + row.cycles, ..row })));
    }
    all
}

/// The speed of a shaft whose tachometer gives `pulses` pulses, or cycles of a sine, in each turn.
/// Uneven marks are learned. Missed and doubled pulses, echoes and chopping are mended.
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
    let all = edges::edges(&recording.samples);
    // A wheel with a wide gap among its teeth has bursts too, but they are of just the pulses in a turn.
    let bursts =
        edges::unchopped(&all).filter(|(firsts, _)| (all.len() as f64 / firsts.len() as f64 - pulses).abs() > 0.25);
    let (bursts, chop) = bursts.unwrap_or((all.clone(), 0.0));
    let edges = edges::without_echoes(&recording.samples, &bursts, pulses).unwrap_or_else(|| bursts.clone());
    let widths = marks::learned_widths(&edges, pulses);
    let runs = if edges.len() > NEIGHBOURS { marks::counted(&edges, &widths) } else { Vec::new() };
    let kept: usize = runs.iter().map(Vec::len).sum();
    let due: f64 = runs.iter().map(|run| 1.0 + run[run.len() - 1].count - run[0].count).sum();
    let missed = due as usize - kept;
    let doubled = edges.len() - kept;
    // Noise loses edges and gains them alike, and a signal that is blanked now and then only loses them.
    let is_blanked = 20 * doubled < kept && missed < kept;
    if kept == 0 || (2 * (missed + doubled) > kept && !is_blanked) {
        let cause = format_args!(
            "is no tachometer's signal: {kept} of its {} edges come at regular times; check the channel",
            all.len()
        );
        return Err(Error::input(&recording.name, cause));
    }
    let time = |place: f64| {
        let k = (place as usize).min(recording.len() - 2);
        recording.clock.time(k) + (place - k as f64) * (recording.clock.time(k + 1) - recording.clock.time(k))
    };
    let level = mean(recording.samples.iter().copied().filter(|y| !y.is_nan()));
    let amplitude = (2.0 * mean(recording.samples.iter().filter(|y| !y.is_nan()).map(|y| (y - level).powi(2)))).sqrt();
    let rate = recording.clock.step().recip();
    let of_run = |run: &Vec<Pulse>| {
        let speeds = speeds(run, pulses, LEAST_SAMPLES.max(LEAST_CHOPS * chop));
        let angles = marks::angles(run, &speeds.iter().map(|[speed, _]| *speed).collect::<Vec<_>>(), pulses);
        let row = |((pulse, [speed, sd]), cycles): ((&Pulse, [f64; 2]), f64)| {
            let row = Estimate::gaussian(Link::Identity, speed * rate, (sd * rate).powi(2));
            (time(pulse.place), Estimate { amplitude, cycles, ..row })
        };
        run.iter().zip(speeds).zip(angles).map(row).collect()
    };
    let (times, rows) = joined(runs.iter().map(of_run).collect(), widths.len() as f64 / pulses).into_iter().unzip();
    let echoes = bursts.len() - edges.len();
    let chopped = all.len() - bursts.len();
    let mended =
        [(missed, "missed pulses"), (doubled, "stray edges"), (echoes, "echoes"), (chopped, "edges of chopping")];
    let mended: Vec<String> =
        mended.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")).collect();
    let warning = (!mended.is_empty()).then(|| format!("the tachometer's signal was mended: {}", mended.join(", ")));
    let track = Track { warnings: warning.into_iter().collect(), ..Track::new(times, vec![rows]) };
    Ok(Tacho { track, missed, doubled, echoes, chopped })
}
