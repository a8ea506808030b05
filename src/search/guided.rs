//! Learns which windows find a tone while a tachometer says where it is.

use super::field::Field;
use super::found::Found;
use super::frames::Frames;
use super::path::{Path, Point};
use super::sought::Reference;
use super::{moves, windows};
use crate::data::statistics::{extent, mean};
use crate::dsp::order::Order;
use crate::fitted::frame_model::FrameModel;
use crate::scorer::ladder::Rung;

/// A reading is near the reference within about this share of it.
const TOLERANCE: f64 = 0.005;
/// A window is kept if it does this share as well as the best.
const NEARLY_BEST: f64 = 0.9;
const MOST_WINDOWS: usize = 3;

impl Reference {
    /// The mean probability that `rung` gives to the reference.
    fn found_by(&self, field: &Field, rung: &Rung) -> f64 {
        let of_frame = |(frame, reading): (&usize, &crate::scorer::reading::Reading)| {
            let truth = self.at(field.samples.start + (frame * rung.view.hop()) as f64 * field.samples.step)?;
            let error = |frequency: f64| (frequency * field.hertz_a_cycle() / truth - 1.0) / TOLERANCE;
            let near = reading.peaks.iter().map(|peak| f64::from(peak.main) / (1.0 + error(peak.frequency).powi(2)));
            Some(f64::from(reading.presence) * near.sum::<f64>()).filter(|share| share.is_finite())
        };
        mean(rung.frames.iter().zip(&rung.readings).filter_map(of_frame)).max(0.0)
    }
}

/// The reference itself as the path, with the windows that would have found it best.
pub fn learned(field: &Field, reference: &Reference, limits: Option<[f64; 2]>) -> Option<Found> {
    let rungs = windows::survey(field, limits);
    let shares: Vec<f64> = rungs.iter().map(|rung| reference.found_by(field, rung)).collect();
    let least = NEARLY_BEST * extent(shares.iter().copied())[1];
    let kept = rungs.into_iter().zip(shares).filter(|(_, share)| *share >= least).map(|(rung, _)| rung);
    let frames = Frames::read(field, kept.take(MOST_WINDOWS).collect())?;
    let point = |(time, frame): (&f64, &super::frames::Frame)| {
        let hertz = reference.guide.frequency(*time);
        let presence = f64::from(reference.at(*time).is_some());
        let support =
            frame.lines.iter().find(|line| frames.are_one_line(line.hertz, hertz)).map_or(0.0, |line| line.support);
        Point { hertz, sd: 0.0, presence, confidence: 1.0, support, interval: [hertz; 2] }
    };
    let points = frames.times.iter().zip(&frames.frames).map(point).collect();
    let path = Path { window: frames.window, cell: frames.cell, times: frames.times.clone(), points };
    let whole = || (1..=crate::fitted::stored_polar::HIGHEST_ORDER).map(Order::from).collect();
    let model =
        FrameModel { moves: moves::learn(&frames), windows: frames.windows.clone(), window: frames.window, part: None };
    Some(Found { is_tone: true, ..Found::new(path, field.orders.clone().unwrap_or_else(whole), &frames, model) })
}
