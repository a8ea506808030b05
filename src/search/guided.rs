//! A tone whose frequency a tachometer gives. The listener only says which windows hear it there.

use super::field::Field;
use super::found::Found;
use super::frames::{Frame, Frames};
use super::hearing::EXPECTANT;
use super::path::{Path, Point};
use super::sought::Reference;
use crate::dsp::order::Order;
use crate::listener::linker::sound::Sound;
use crate::listener::scorer::lines::Line;

/// A line is near the reference within about this share of it.
const TOLERANCE: f64 = 0.005;

/// The reference itself as the path.
pub fn along(field: &Field, reference: &Reference) -> Found {
    let nearness = |_: &Sound, line: &Line| {
        let truth = reference.at(field.samples.time(line.sample as f64));
        let error = truth.map(|truth| (line.frequency * field.hertz_a_cycle() / truth - 1.0) / TOLERANCE);
        error.filter(|error| error.is_finite()).map_or(0.0, |error| f64::from(line.any) / (1.0 + error.powi(2)))
    };
    let frames = Frames::of(field, &field.sounds(EXPECTANT), Some(&nearness));
    let point = |(time, frame): (&f64, &Frame)| {
        let hertz = reference.guide.frequency(*time);
        let presence = f64::from(reference.at(*time).is_some());
        let support =
            frame.lines.iter().find(|line| frames.are_one_line(line.hertz, hertz)).map_or(0.0, |line| line.support);
        Point { hertz, sd: 0.0, presence, confidence: 1.0, support, interval: [hertz; 2] }
    };
    let points = frames.times.iter().zip(&frames.frames).map(point).collect();
    let path = Path { window: frames.window, cell: frames.cell, times: frames.times.clone(), points };
    let whole = || (1..=crate::fitted::stored_polar::HIGHEST_ORDER).map(Order::from).collect();
    Found { is_tone: true, ..Found::new(path, field.orders.clone().unwrap_or_else(whole), frames.windows) }
}
