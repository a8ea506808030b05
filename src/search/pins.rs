//! A path through the points that the user gave with `--through`.

use super::chain::{Aim, follow};
use super::field::Field;
use super::frames::{Frames, Line, line_at};
use super::path::{Path, Point};
use crate::fitted::stored_polar::HIGHEST_ORDER;
use crate::listener::linker::sound::Sound;

/// A sound is another source's if it shares so many of its windows with one that the user points at.
const TOGETHER: f64 = 3.0;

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

/// The likeliest and nearest sound at each of the field's points, if each has one.
pub fn touched<'a>(field: &Field, sounds: &'a [Sound]) -> Option<Vec<&'a Sound>> {
    let at_point = |[time, hertz]: &[f64; 2]| {
        let sample = (time - field.samples.start) / field.samples.step;
        let claim = |sound: &'a Sound| {
            let window = f64::from(sound.chain.window());
            let [begin, end] = sound.chain.span();
            (begin - window..end + window).contains(&sample).then_some(())?;
            let line = line_at(field, &sound.chain, sample.clamp(begin, end));
            let miss = (line.hertz - hertz).abs() / Path::near_pin(field.hertz_a_cycle() / window, *hertz);
            (miss <= 1.0 && sound.verdict.is_source > 0.5).then_some((f64::from(sound.verdict.is_source) - miss, sound))
        };
        sounds.iter().filter_map(claim).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, sound)| sound)
    };
    field.through.iter().map(at_point).collect()
}

/// The path that has the `touched` sounds from end to end, passes each of the field's points, and goes on by whatever
/// else does not sound together with those.
pub fn follow_through(field: &Field, sounds: &[Sound], touched: &[&Sound]) -> (Frames, Path) {
    let is_touched = |number: usize| touched.iter().any(|sound| sound.number == number);
    let weight = |sound: &Sound, line: &crate::listener::scorer::lines::Line| {
        let is_near = |[_, hertz]: &[f64; 2]| (line.frequency * field.hertz_a_cycle() / hertz - 1.0).abs() < 0.25;
        f64::from(if touched.is_empty() { field.through.iter().any(is_near) } else { is_touched(sound.number) })
            * f64::from(line.any)
    };
    let all = Frames::of(field, sounds, Some(&weight));
    let is_other = |sound: &&Sound| {
        let [begin, end] = sound.chain.span();
        let shared = |pinned: &&Sound| end.min(pinned.chain.span()[1]) - begin.max(pinned.chain.span()[0]);
        !is_touched(sound.number)
            && touched.iter().map(shared).any(|shared| shared > TOGETHER * f64::from(sound.chain.window()))
    };
    let others: std::collections::BTreeSet<usize> = sounds.iter().filter(is_other).map(|sound| sound.number).collect();
    let mut frames = all.clone();
    for lines in frames.frames.iter_mut().map(|frame| &mut frame.lines) {
        let is_taken = lines.iter().any(|line| is_touched(line.sound));
        lines.retain(|line| if is_taken { is_touched(line.sound) } else { !others.contains(&line.sound) });
    }
    let nearest =
        |time: f64| (((time - frames.times[0]) / frames.hop).round().max(0.0) as usize).min(frames.frames.len() - 1);
    let pinned: Vec<usize> = field.through.iter().map(|[time, _]| nearest(*time)).collect();
    for (index, [_, hertz]) in pinned.iter().zip(&field.through) {
        let lines = &mut frames.frames[*index].lines;
        let radius = Path::near_pin(frames.cell, *hertz);
        lines.retain(|line| (line.hertz - hertz).abs() <= radius);
        if lines.is_empty() {
            lines.push(Line { hertz: *hertz, sd: 0.5 * radius, main: 1.0, any: 1.0, ..Line::default() });
        }
    }
    let is_held =
        |index: usize| pinned.contains(&index) || frames.frames[index].lines.iter().any(|line| is_touched(line.sound));
    (all, follow(field, &frames, Aim::Pinned, |index| !is_held(index)))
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
