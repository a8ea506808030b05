//! Learns how a tone shows in the frames while a tachometer says where it is.

use rayon::prelude::*;

use super::candidate::{Candidate, Learner};
use super::field::Field;
use super::levels::Levels;
use super::path::{Path, Point};
use super::tuning::TUNING;
use super::{Found, ladder, polish};
use crate::data::statistics::{extent, mean};
use crate::dsp::baseband::Guide;

/// How many windows are tried, from the shortest that resolves the tone.
const WINDOWS: usize = 4;

/// The true frequency, and the stretches of time in which it is known.
#[derive(Clone, Debug)]
pub struct Reference {
    pub guide: Guide,
    pub spans: Vec<[f64; 2]>,
}

impl Reference {
    /// As the search would give it with this window, if it were never wrong.
    fn path(&self, field: &Field, window: f64) -> Path {
        let (hop, first) = (0.25 * window, field.samples.start);
        let count = (field.samples.len() as f64 * field.samples.step / hop) as usize + 1;
        let times: Vec<f64> = (0..count).map(|frame| first + hop * frame as f64).collect();
        let point = |time: &f64| {
            let hertz = self.guide.frequency(*time);
            let presence = f64::from(self.spans.iter().any(|[from, to]| (from..=to).contains(&time)));
            Point { hertz, sd: 0.0, presence, confidence: 1.0, support: 0.0, interval: [hertz; 2] }
        };
        Path { window, cell: (window * field.orders[0].0).recip(), points: times.iter().map(point).collect(), times }
    }
}

/// The model of one window's frames, and the share of the time in which it finds the reference unaided.
fn trial(field: &Field, truth: &Path, levels: Levels, hides_lines: bool) -> Option<(Candidate, f64)> {
    let levels = [levels];
    let mut learner =
        Learner::first(field, &levels, TUNING.fine_step, None)?.tempered(TUNING.final_temper).along(truth);
    // A pass learns the moves. What it learns of the orders may be of another tone, and is replaced.
    let support = learner.pass().support();
    // A shaft cannot jump.
    let mut candidate = learner.along(truth).unbroken(support).pass();
    candidate.model.hides_lines = Some(hides_lines);
    let is_found = |(time, point): (f64, &Point)| {
        let found = candidate.path.at(time);
        f64::from(found.sounds()) / (1.0 + ((found.hertz / point.hertz - 1.0) / TUNING.reference_tolerance).powi(2))
    };
    let share = mean(truth.sounding().map(is_found));
    tracing::debug!(window = truth.window, hides_lines, share, evidence = candidate.evidence, "along the reference");
    Some((candidate, share))
}

/// The reference itself as the path, with the model that would have found it best.
pub fn learned(field: &Field, reference: &Reference, given: Option<[f64; 2]>) -> Option<Found> {
    let typical = mean(reference.spans.iter().flatten().map(|time| reference.guide.frequency(*time)));
    let is_fit = |window: &f64| field.resolved(*window).is_some_and(|[low, _]| low < typical);
    let mut windows: Vec<f64> = ladder::windows(field).into_iter().rev().filter(is_fit).take(WINDOWS).collect();
    if let Some([shortest, _]) = given {
        windows = vec![shortest];
    }
    let of_window = |window: &f64| {
        let truth = reference.path(field, *window);
        let levels =
            field.levels(*window, polish::steepest_glide(field, &truth, *window, field.orders[field.orders.len() / 2]));
        let hidden = levels.without_steady_lines().and_then(|hidden| trial(field, &truth, hidden, true));
        trial(field, &truth, levels, false).into_iter().chain(hidden).collect::<Vec<_>>()
    };
    let mut trials: Vec<(Candidate, f64)> = windows.par_iter().flat_map(of_window).collect();
    // Of those that do about equally well, the one with most evidence has most to spare for a harder recording.
    // Hiding lines must earn its place, since it would hide a shaft that runs steadily.
    let best = extent(trials.iter().map(|(_, share)| *share))[1];
    trials.retain(|(_, share)| *share >= best - TUNING.reference_margin);
    let worth =
        |(candidate, _): &(Candidate, f64)| (candidate.model.hides_lines == Some(false), candidate.evidence as i64);
    let (Candidate { model, evidence, path: found, .. }, _) = trials.into_iter().max_by_key(worth)?;
    let mut path = reference.path(field, model.window());
    path.points.iter_mut().zip(&path.times).for_each(|(point, time)| point.support = found.at(*time).support);
    let (orders, windows) = (field.orders.clone(), extent([model.window()]));
    Some(Found {
        path,
        orders,
        model,
        windows,
        is_tone: true,
        evidence,
        is_matched: false,
        common_factor: None,
        rivals: Vec::new(),
    })
}
