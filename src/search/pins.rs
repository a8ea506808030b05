//! A path through the points that the user gave with `--through`.

use super::chain::{Aim, follow};
use super::field::Field;
use super::frames::{Frames, Line};
use super::path::{Path, Point};
use crate::fitted::frame_model::Moves;
use crate::fitted::stored_polar::HIGHEST_ORDER;

/// A user who points at one source does not want the path to leap to another.
const LEAP: f64 = 1e-8;
/// The moves were learned from the main source. Another may be quicker, so its step is at least so many places.
const LEAST_STEP: f64 = 2.0;

/// The factor that brings `path` through the field's points, if there is one: 1, a whole number or one over it.
pub fn factor_through(field: &Field, path: &Path) -> Option<f64> {
    let Some([time, hertz]) = field.through.first() else { return Some(1.0) };
    let ratio = hertz / path.at(*time).hertz;
    let factor = if ratio >= 1.0 { ratio.round() } else { ratio.recip().round().recip() };
    let is_allowed = factor == 1.0
        || (field.orders.is_none() && factor > 0.0 && factor.max(factor.recip()) <= f64::from(HIGHEST_ORDER));
    let is_near = |[time, hertz]: &[f64; 2]| (factor * path.at(*time).hertz - hertz).abs() <= path.pin_radius(*hertz);
    (is_allowed && field.through.iter().all(is_near)).then_some(factor)
}

/// Whether the frames show a source of its own at each of the field's points.
pub fn are_sources(field: &Field, frames: &Frames) -> bool {
    field.through.iter().all(|[time, hertz]| {
        let lines = &frames.frames[nearest(frames, *time)].lines;
        lines.iter().any(|line| line.any > 0.5 && (line.hertz - hertz).abs() <= Path::near_pin(frames.cell, *hertz))
    })
}

fn nearest(frames: &Frames, time: f64) -> usize {
    (((time - frames.times[0]) / frames.hop).round().max(0.0) as usize).min(frames.frames.len() - 1)
}

/// The best path that is near each of the field's points in its frame.
pub fn follow_through(field: &Field, frames: &Frames, moves: &Moves) -> Path {
    let mut frames = frames.clone();
    let pinned: Vec<usize> = field.through.iter().map(|[time, _]| nearest(&frames, *time)).collect();
    for (index, [_, hertz]) in pinned.iter().zip(&field.through) {
        let lines = &mut frames.frames[*index].lines;
        let radius = Path::near_pin(frames.cell, *hertz);
        lines.retain(|line| (line.hertz - hertz).abs() <= radius);
        if lines.is_empty() {
            lines.push(Line { hertz: *hertz, sd: 0.5 * radius, main: 1.0, any: 1.0, support: 0.0 });
        }
    }
    follow(&frames, &Moves { leap: LEAP, step: moves.step.max(LEAST_STEP) }, Aim::Any, |index| !pinned.contains(&index))
}

/// `path` with the doubt taken out that the user has settled: that the tone may be another source or another multiple.
pub fn settled(frames: &Frames, mut path: Path) -> Path {
    for (point, frame) in path.points.iter_mut().zip(&frames.frames) {
        let is_ruled_out = |line: &&Line| {
            let ratio = (line.hertz / point.hertz).max(point.hertz / line.hertz).round().max(1.0);
            let is_multiple =
                [ratio, ratio.recip()].iter().any(|ratio| frames.are_one_line(line.hertz, ratio * point.hertz));
            !frames.are_one_line(line.hertz, point.hertz) && (is_multiple || line.any > 0.5)
        };
        let ruled_out: f64 = frame.lines.iter().filter(is_ruled_out).map(|line| line.main).sum();
        *point = Point { confidence: (point.confidence / (1.0 - ruled_out).max(1e-3)).min(1.0), ..*point };
    }
    path
}
