//! Puts a path on a gear's own lines. The scorer's places are too coarse for such high orders, so a louder source
//! that crosses the low ones pulls its path away for a while.

use super::field::{Field, smooth_length};
use super::path::Path;
use crate::data::statistics::{argmax, extent, quantile};
use crate::fitted::stored_polar::HIGHEST_ORDER;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::transform::Transform;

/// The window is so short that the top order sweeps over at most so many cells in it.
const SWEPT_CELLS: f64 = 3.0;
/// The lines are looked for within so many cells of the path's range.
const MARGIN_CELLS: f64 = 3.0;
/// Each cell away from the scorer's path costs a nat in a frame, up to so many. A leap costs the second number.
const MOST_STRAYED: f64 = 2.0;
const LEAP_COST: f64 = 50.0;
/// The logarithm of a line over the floor counts within these limits, so that no loud line outvotes several faint ones.
const HEIGHTS: [f32; 2] = [1.5, 5.0];

/// By the Viterbi algorithm over the sum of the named orders' lines. A path without a gear's orders stays as it is.
pub fn on_gear_lines(field: &Field, mut path: Path) -> Path {
    let samples = field.samples;
    let orders = field.orders.as_deref().unwrap_or_default();
    let Some(top) = orders.last().filter(|top| **top > HIGHEST_ORDER.into() && !samples.is_complex()) else {
        return path;
    };
    let moves = path.points.windows(OVERLAP + 1).map(|run| (run[OVERLAP].hertz - run[0].hertz).abs() / OVERLAP as f64);
    let pace = quantile(moves, 0.9).max(0.0);
    let length = smooth_length(path.window.min((SWEPT_CELLS * path.hop() / (top.0 * pace)).sqrt()) / samples.step);
    let transform = Transform::new(length, 2 * length, false);
    // One step of the grid moves the top order by a bin.
    let step = (2.0 * length as f64 * samples.step * top.0).recip();
    let [low, high] = extent(path.sounding().map(|(_, point)| point.hertz));
    let lowest = ((low - MARGIN_CELLS * path.cell).max(field.band[0]) / step) as usize;
    let highest = ((high + MARGIN_CELLS * path.cell).min(field.band[1]) / step) as usize;
    let stride = (pace / step).clamp(1.0, 8.0);
    let mut scores = vec![0.0; highest.saturating_sub(lowest) + 1];
    let mut origins = Vec::<Vec<u32>>::new();
    for (time, point) in path.times.iter().zip(&path.points) {
        let logs = transform.logs(
            &samples.signal.channels,
            ((time - samples.start) / samples.step) as isize,
            0..length as i32,
        );
        let floors: Vec<f32> =
            logs.as_chunks::<32>().0.iter().map(|block| crate::listener::simd::ranked(block, 8)).collect();
        let height =
            |bin: usize| floors.get(bin / 32).map_or(0.0, |floor| logs[bin] - floor).clamp(HEIGHTS[0], HEIGHTS[1]);
        let best = argmax(scores.iter().copied());
        let reached = |index: usize| {
            let near = index.saturating_sub(3 * stride as usize)..scores.len().min(index + 3 * stride as usize + 1);
            let stepped = near.map(|k| (scores[k] - 0.5 * (k.abs_diff(index) as f64 / stride).powi(2), k));
            let (score, from) = stepped.fold((scores[best] - LEAP_COST, best), |a, b| if b.0 > a.0 { b } else { a });
            let place = (lowest + index) as f64;
            let heard: f32 = orders.iter().map(|order| height((place * order.0 / top.0).round() as usize)).sum();
            let strayed = ((place * step - point.hertz).abs() / path.cell).min(MOST_STRAYED);
            (score + f64::from(heard) - strayed, from as u32)
        };
        let (next, from) = (0..scores.len()).map(reached).unzip();
        scores = next;
        origins.push(from);
    }
    let mut index = argmax(scores.iter().copied());
    for (point, from) in path.points.iter_mut().zip(&origins).rev() {
        point.hertz = (lowest + index) as f64 * step;
        point.interval = [point.interval[0].min(point.hertz), point.interval[1].max(point.hertz)];
        index = from[index] as usize;
    }
    path
}
