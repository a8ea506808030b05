//! The contours of one sound, refined by the polar smoother.

use std::ops::Range;

use super::polar::plan::Plan;
use super::polar::prepared::Prepared;
use super::polar::reading::Reader;
use super::segments::{self, Segment};
use crate::Estimate;
use crate::data::statistics::{argmax, interpolate, mean};
use crate::dsp::Complex;
use crate::dsp::baseband::{centres, demodulate};
use crate::dsp::intake::Intake;
use crate::dsp::order::Order;
use crate::dsp::prepare::Preparation;
use crate::fitted::contour::ContourRow;
use crate::fitted::track::Z_95;
use crate::listener::linker::chain::{Chain, logit};
use crate::listener::linker::sound::Sound;
use crate::listener::linker::tracing::is_jump;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::simd::sigmoid;
use crate::model::parameter::Givens;
use crate::search::field::Field;
use crate::search::found::Found;
use crate::search::frames::path_along;
use crate::search::harmonics;
use crate::search::path::Point;

/// The smoother has too few rows to better the lines of a contour of fewer windows than this.
const LEAST_SMOOTHED: f64 = 12.0;
/// It has followed something else if it is so many of the lines' standard deviations away from them.
const STRAYED: f64 = 2.5;
/// A contour is refined so many samples at a time.
const MOST_SAMPLES: usize = 1 << 19;
/// A row's log-odds are these shares of its line's and of its whole sound's.
const LINE_SHARE: f32 = 0.6;
const SOUND_SHARE: f32 = 0.7;

/// One sound in the channel that hears it best.
pub struct Refined {
    /// The rows between its jumps.
    pub runs: Vec<Vec<ContourRow>>,
    /// Counted from 0 among those that are read.
    pub channel: usize,
}

/// `row_step` is the seconds between rows, if the user has asked for that. With none, there are four in a window.
pub fn refined(intake: &Intake, field: &Field, sound: &Sound, row_step: Option<f64>) -> Refined {
    let runs = sound.chain.lines.chunk_by(|a, b| !is_jump(a, b)).filter(|lines| lines.len() > 1);
    let mut runs: Vec<Chain> = runs.map(|lines| Chain { lines: lines.to_vec() }).collect();
    runs.extend(runs.is_empty().then(|| sound.chain.clone()));
    let spans = |run: &Chain| {
        let [begin, end] = run.span();
        let reach = f64::from(run.window()) / (2 * OVERLAP) as f64;
        let inner = [begin + reach, end - reach];
        // The sound's own ends are where its verdict puts them, as far as its lines reach.
        let first = inner[0].max(sound.verdict.span[0]).min(mean(inner) - reach).max(begin);
        let last =
            inner[1].min(if sound.goes_on { end } else { sound.verdict.span[1] }).max(mean(inner) + reach).min(end);
        let parts = ((last - first) / MOST_SAMPLES as f64).ceil().max(1.0);
        let edge = |part: usize| first + (last - first) * part as f64 / parts;
        (0..parts as usize).map(|part| [edge(part), edge(part + 1)]).collect::<Vec<_>>()
    };
    let longest = &runs[argmax(runs.iter().map(|run| run.duration().into()))];
    let prominence = |channel: usize| Part::new(intake, field, longest, spans(longest)[0], channel).prominence();
    let channels = intake.samples.signal.channels.len();
    let channel = if channels == 1 { 0 } else { argmax((0..channels).map(prominence)) };
    let of_run = |run: &Chain| {
        let of_span = |(index, span): (usize, [f64; 2])| {
            Part::new(intake, field, run, span, channel).rows(row_step).into_iter().skip(index.min(1))
        };
        let believed = |row: ContourRow| {
            let log_odds = LINE_SHARE * logit(row.confidence as f32) + SOUND_SHARE * logit(sound.verdict.is_source);
            ContourRow { confidence: sigmoid(log_odds).into(), ..row }
        };
        widened_at_bends(spans(run).into_iter().enumerate().flat_map(of_span).map(believed).collect())
    };
    Refined { runs: runs.iter().map(of_run).collect(), channel }
}

/// Some of one contour, with the orders that sound in it.
struct Part<'a> {
    intake: &'a Intake,
    channel: usize,
    samples: Range<usize>,
    found: Found,
    segment: Segment,
}

impl<'a> Part<'a> {
    fn new(intake: &'a Intake, field: &Field, chain: &Chain, span: [f64; 2], channel: usize) -> Self {
        let length = f64::from(chain.window());
        let window = length * field.samples.step;
        let steps = ((span[1] - span[0]) / length * OVERLAP as f64).round().max(1.0);
        let time = |step: usize| field.samples.time(span[0] + (span[1] - span[0]) * step as f64 / steps);
        let path = path_along(field, &[chain], (0..=steps as usize).map(time).collect(), window);
        let samples = (span[0] - length).max(0.0) as usize..(span[1] + length) as usize;
        let part = field.samples.part(channel, samples.clone());
        let orders = field
            .orders
            .clone()
            .unwrap_or_else(|| harmonics::by_strength(&Field { samples: &part, ..field.clone() }, &path));
        let guides = vec![segments::calmed(path.guide(0..path.times.len()), &path)];
        let segment = Segment { span: span.map(|sample| field.samples.time(sample)), guides };
        Self { intake, channel, samples, found: Found::new(path, orders, [window; 2]), segment }
    }

    /// Each order's envelope, averaged over half a window on each side of each row.
    fn envelopes(&self) -> (Vec<[f64; 2]>, Vec<crate::dsp::baseband::Band>) {
        let centres = centres(self.segment.span, 0.5 * self.found.path.window, None);
        let series = self.intake.series(self.channel, self.samples.clone());
        let bands = demodulate(&series, &self.segment.guides[0], &self.found.orders, &centres).1;
        (centres, bands)
    }

    /// The share of its channel's power that it has, which no gain changes.
    fn prominence(&self) -> f64 {
        let along: f64 = self.envelopes().1.iter().map(|band| mean(band.values.iter().map(Complex::norm_sqr))).sum();
        let whole = self.intake.series(self.channel, self.samples.clone()).power();
        if whole > 0.0 { along / whole } else { 0.0 }
    }

    /// What the smoother makes of the strongest order at `times`, if the part is long enough and it can be fitted.
    fn smoothed(&self, times: &[f64]) -> Option<Vec<Option<Estimate>>> {
        (self.segment.duration() > LEAST_SMOOTHED * self.found.path.window).then_some(())?;
        let preparation = &Preparation { detrend: true, scale: true, baseband: true, ..Preparation::default() };
        let prepared = Prepared::of_series(self.intake.series(self.channel, self.samples.clone()), preparation, None);
        let found =
            &[Found { orders: vec![self.found.orders.first().copied().unwrap_or(Order::ONE)], ..self.found.clone() }];
        let segments = std::slice::from_ref(&self.segment);
        let plan = Plan { preparation, found, segments, givens: &Givens::new(), known: &[], learns: false };
        let (solver, state) = prepared.first(&plan).ok().filter(|(_, state)| state.nll.is_finite())?;
        let reader = Reader::new(&state, &solver.rows, 0);
        Some(times.iter().map(|time| reader.at(segments, prepared.series.span(), *time)).collect())
    }

    fn rows(&self, row_step: Option<f64>) -> Vec<ContourRow> {
        let path = &self.found.path;
        let [first, last] = self.segment.span;
        let steps = row_step.map(|step| ((last - first) / step).round().max(1.0));
        let even = |steps: f64| (0..=steps as usize).map(|step| first + (last - first) * step as f64 / steps).collect();
        let times: Vec<f64> = steps.map_or_else(|| path.times.clone(), even);
        let (centres, bands) = self.envelopes();
        let amplitude = |row: usize| bands.iter().map(|band| Complex::norm_sqr(&band.values[row])).sum::<f64>().sqrt();
        // A row that reaches beyond the recording measures nothing.
        let is_measured = |row: &usize| bands.iter().any(|band| band.weights[*row] > 0.0);
        let mut measured: Vec<usize> = (0..centres.len()).filter(is_measured).collect();
        measured.extend(measured.is_empty().then_some(0));
        let (centres, amplitudes): (Vec<f64>, Vec<f64>) =
            measured.into_iter().map(|row| (centres[row][0], amplitude(row))).unzip();
        let guide = path.guide(0..path.times.len());
        let smoothed = self.smoothed(&times).unwrap_or_default();
        let row = |(index, time): (usize, &f64)| {
            let Point { sd, confidence, .. } = *path.at(*time);
            let heard = guide.frequency(*time);
            let has_stayed = |row: &Estimate| (row.frequency_hz - heard).abs() < STRAYED * sd && row.sd_hz < sd;
            let estimate = smoothed.get(index).copied().flatten().filter(has_stayed);
            let (frequency_hz, sd_hz) = estimate.map_or((heard, sd), |row| (row.frequency_hz, row.sd_hz));
            let amplitude = interpolate(&centres, &amplitudes, *time);
            ContourRow { time_s: *time, frequency_hz, lower_hz: 0.0, upper_hz: 0.0, sd_hz, amplitude, confidence }
        };
        times.iter().enumerate().map(row).collect()
    }
}

/// With their intervals. A reader joins the rows by straight lines, and where a clear contour bends, those miss it by more than the rows do.
fn widened_at_bends(mut rows: Vec<ContourRow>) -> Vec<ContourRow> {
    let bend = |three: &[ContourRow]| three[0].frequency_hz - 2.0 * three[1].frequency_hz + three[2].frequency_hz;
    let bends: Vec<f64> = [0.0].into_iter().chain(rows.windows(3).map(bend)).chain([0.0]).collect();
    for (row, bend) in rows.iter_mut().zip(bends) {
        // A chord lies a twelfth of the second difference from a parabola, on average.
        row.sd_hz = row.sd_hz.hypot(bend / 12.0);
        row.lower_hz = row.frequency_hz - Z_95 * row.sd_hz;
        row.upper_hz = row.frequency_hz + Z_95 * row.sd_hz;
    }
    rows
}
