//! Keeps a path that sweeps on one multiple.
//!
//! The scorer judges the multiple afresh every few windows, and may change its mind, or be made to by the edge of the
//! band. A source that sweeps on without a break at just twice or half the frequency has not really leapt.

use std::ops::Range;

use super::frames::{Frames, Line};
use super::path::{Path, Point};
use crate::data::statistics::{argmax, quantile};
use crate::listener::scorer::planes::OVERLAP;

const RATIOS: [f64; 4] = [2.0, 0.5, 3.0, 1.0 / 3.0];
/// A ratio is met within this share.
const TOLERANCE: f64 = 0.04;
/// A run has at least so many frames, and the next begins within as many.
const FRAMES: usize = 3 * OVERLAP;
/// Runs that together move by less than this factor may be notes of music.
const LEAST_SWEEP: f64 = 1.15;

/// The confidence below which a frame is on no line.
const ON_NO_LINE: f64 = 0.05;

/// Between two runs of one sweep, every frame has this probability on one multiple or the other.
const UNBROKEN: f64 = 0.3;

/// Runs of frames, each with its multiple of the first.
type Family = Vec<(Range<usize>, f64)>;

/// The multiple of `earlier` at which `later` goes on, if it is one of the ratios, or 1.
fn ratio(frames: &Frames, path: &Path, earlier: &Range<usize>, later: &Range<usize>) -> Option<f64> {
    // The frames next to a jump are of neither side.
    let ends = [earlier.end - FRAMES, earlier.end - OVERLAP, later.start + OVERLAP, later.start + FRAMES - 1];
    let [a, b, c, d] = ends.map(|frame| path.points[frame].hertz.abs().ln());
    let slope = 0.5 * (b - a + d - c) / (FRAMES - OVERLAP) as f64;
    let seen = (c - b - slope * (ends[2] - ends[1]) as f64).exp();
    RATIOS
        .into_iter()
        .chain([1.0])
        .find(|ratio| later.start - earlier.end < FRAMES && (seen / ratio - 1.0).abs() < TOLERANCE)
        .filter(|ratio| *ratio == 1.0 || is_unbroken(frames, path, [ends[1], ends[2]], *ratio))
}

/// Whether the frames go on seeing the line between two runs. They do not if an engine's speed has really halved in a change of gear.
fn is_unbroken(frames: &Frames, path: &Path, [from, to]: [usize; 2], ratio: f64) -> bool {
    let first = path.points[from].hertz;
    let last = path.points[to].hertz / ratio;
    (from..to).all(|frame| {
        let hertz = first + (last - first) * (frame - from) as f64 / (to - from) as f64;
        let is_on = |line: &&Line| [1.0, ratio].iter().any(|factor| frames.are_one_line(line.hertz, factor * hertz));
        frames.frames[frame].lines.iter().filter(is_on).map(|line| line.main).sum::<f64>() >= UNBROKEN
    })
}

/// Puts all of a family on the multiple that the frames believe most, of those that stay in the band.
fn unite(path: &mut Path, family: &Family, [low, high]: [f64; 2]) {
    let united = || {
        family
            .iter()
            .flat_map(|(run, multiple)| path.points[run.clone()].iter().map(move |point| point.hertz.abs() / multiple))
    };
    let [least, lower, upper, most] = [0.02, 0.1, 0.9, 0.98].map(|share| quantile(united(), share));
    let weight = |multiple: &f64| {
        let members = family.iter().filter(|(_, members)| (members / multiple - 1.0).abs() < TOLERANCE);
        let is_inside = least * multiple >= low && most * multiple <= high.max(-low);
        f64::from(is_inside)
            * members.flat_map(|(run, _)| &path.points[run.clone()]).map(|point| point.confidence).sum::<f64>()
    };
    let weights: Vec<f64> = family.iter().map(|(_, multiple)| weight(multiple)).collect();
    let best = argmax(weights.iter().copied());
    if upper < LEAST_SWEEP * lower || weights[best] == 0.0 {
        return;
    }
    for (index, (run, multiple)) in family.iter().enumerate() {
        let frames = run.start..family.get(index + 1).map_or(run.end, |(next, _)| next.start);
        let factor = family[best].1 / multiple;
        // The frames said otherwise here, so the interval keeps what they said.
        let moved = |point: Point| {
            let hertz = factor * point.hertz;
            let interval = [point.interval[0].min(hertz), point.interval[1].max(hertz)];
            Point { hertz, sd: factor * point.sd, confidence: point.confidence.min(0.5), interval, ..point }
        };
        path.points[frames]
            .iter_mut()
            .filter(|_| (factor - 1.0).abs() > TOLERANCE)
            .for_each(|point| *point = moved(*point));
    }
    // What lies between two runs belongs to neither.
    for pair in family.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
        let from = pair[0].0.end - OVERLAP;
        let to = pair[1].0.start + OVERLAP;
        let [first, last] = [from, to].map(|frame| path.points[frame].hertz);
        (from..to).for_each(|frame| {
            path.points[frame].hertz = first + (last - first) * (frame - from) as f64 / (to - from) as f64
        });
    }
}

pub fn on_one_multiple(frames: &Frames, mut path: Path, band: [f64; 2]) -> Path {
    let mut families: Vec<Family> = Vec::new();
    // Where it changes its mind the path may be on no line for some frames, so that it seems to slide and not to jump.
    let mut on_lines = path.clone();
    on_lines.points.iter_mut().filter(|point| point.confidence < ON_NO_LINE).for_each(|point| point.presence = 0.0);
    for run in on_lines.segments(0.5).into_iter().filter(|run| run.len() >= FRAMES) {
        let last = families.last().and_then(|family| family.last());
        match (
            last.and_then(|(earlier, multiple)| Some(multiple * ratio(frames, &path, earlier, &run)?)),
            families.last_mut(),
        ) {
            (Some(multiple), Some(family)) => family.push((run, multiple)),
            _ => families.push(vec![(run, 1.0)]),
        }
    }
    families
        .iter()
        .filter(|family| family.iter().any(|(_, multiple)| *multiple != 1.0))
        .for_each(|family| unite(&mut path, family, band));
    path
}
