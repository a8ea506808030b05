//! What the pictures of a fit show, apart from how it is drawn.

use ndarray::Array2;

use super::canvas::padded;
use super::shades::{self, Scale};
use crate::data::recording::Recording;
use crate::data::statistics::{extent, median, quantile};
use crate::dsp::order::Order;
use crate::fitted::structure::Structure;
use crate::fitted::track::{SURE, Track};
use crate::{Estimate, Fit};

/// The most rows of a track that are drawn.
const POINTS: usize = 4000;
/// A band whose ends are this many times apart gets a logarithmic scale.
const WIDE: f64 = 30.0;
const FREQUENCY: [&str; 2] = ["frequency", "Hz"];

/// Times with frequencies, in runs that are drawn without a break. None lies outside its panel.
pub type Runs = Vec<Vec<(f64, f64)>>;

/// What a line stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Where the tone sounds, and the track is sure.
    Track,
    Unsure,
    Order,
    Alternative,
    BandEdge,
    /// Each run is the box of one call, from its upper left corner. They are numbered from 1.
    Call,
}

pub struct Line {
    pub role: Role,
    pub tone: usize,
    pub label: String,
    pub runs: Runs,
}

pub struct Panel {
    pub scale: Scale,
    /// What the upright axis measures, and its unit.
    pub quantity: [&'static str; 2],
    /// The times that the shades cover.
    pub shaded: [f64; 2],
    /// Shades from 0 to 1, `[time, frequency]`.
    pub shades: Array2<f64>,
    /// What the shades are.
    pub legend: String,
    pub lines: Vec<Line>,
    /// For each tone, the outline of its interval over each stretch where it sounds.
    pub intervals: Vec<Runs>,
}

impl Panel {
    pub fn axis_label(&self) -> String {
        let [name, unit] = self.quantity;
        if unit.is_empty() { name.into() } else { format!("{name} ({unit})") }
    }

    /// The same as a `quantity` that counts by the minute.
    fn by_minutes(mut self, quantity: [&'static str; 2]) -> Self {
        let runs = self.lines.iter_mut().map(|line| &mut line.runs).chain(&mut self.intervals);
        runs.flatten().flatten().for_each(|(_, hertz)| *hertz *= 60.0);
        self.lines.iter_mut().for_each(|line| line.label = line.label.replace("frequency", quantity[0]));
        Self { scale: Scale { band: self.scale.band.map(|hertz| 60.0 * hertz), ..self.scale }, quantity, ..self }
    }
}

pub struct Figure {
    pub title: String,
    pub span: [f64; 2],
    /// The whole band that was searched, with the orders and the alternatives.
    pub overview: Panel,
    /// The track from near by, with its interval. `None` if there is no track.
    pub detail: Option<Panel>,
}

/// Breaks a curve wherever it has no value, leaves the band, or leaps over a tenth of the panel.
fn runs(curve: impl Iterator<Item = (f64, Option<f64>)>, Scale { band: [low, high], is_log }: Scale) -> Runs {
    let curve: Vec<(f64, Option<f64>)> =
        curve.map(|(time, hertz)| (time, hertz.filter(|hertz| (low..=high).contains(hertz)))).collect();
    let is_near = |a: f64, b: f64| {
        if is_log { (a / b).ln().abs() < 0.1 * (high / low).ln() } else { (a - b).abs() < 0.1 * (high - low) }
    };
    let is_joined = |a: &(f64, Option<f64>), b: &(f64, Option<f64>)| {
        a.1.zip(b.1).is_some_and(|(a, b)| curve.len() < 200 || is_near(a, b))
    };
    let points = |run: &[(f64, Option<f64>)]| {
        run.iter().filter_map(|(time, hertz)| Some((*time, (*hertz)?))).collect::<Vec<_>>()
    };
    curve.chunk_by(is_joined).map(points).filter(|run| run.len() > 1).collect()
}

fn rows(track: &Track, tone: usize) -> Vec<(f64, &Estimate)> {
    track.times.iter().copied().zip(track.tone(tone)).step_by(track.times.len().div_ceil(POINTS).max(1)).collect()
}

fn sounds(row: &Estimate) -> bool {
    row.presence >= 0.5
}

/// Each tone where it is sure and where it is not, and the alternatives.
fn track_lines(track: &Track, scale: Scale) -> Vec<Line> {
    let mut lines = Vec::new();
    for curve in &track.alternatives {
        let runs = runs(curve.iter().copied().step_by(curve.len().div_ceil(POINTS).max(1)), scale);
        lines.push(Line { role: Role::Alternative, tone: 0, label: "alternative".into(), runs });
    }
    for tone in 0..track.tone_count() {
        let name = if track.tone_count() > 1 { format!("tone {} frequency", tone + 1) } else { "frequency".into() };
        for (role, label) in [(Role::Track, name), (Role::Unsure, "unsure".into())] {
            let is_shown = |row: &Estimate| sounds(row) && (role == Role::Track || row.confidence < SURE);
            let curve =
                rows(track, tone).into_iter().map(|(time, row)| (time, is_shown(row).then_some(row.frequency_hz)));
            lines.push(Line { role, tone, label, runs: runs(curve, scale) });
        }
    }
    lines
}

fn intervals(track: &Track, tone: usize, [low, high]: [f64; 2]) -> Runs {
    let is_shown = |row: &Estimate| sounds(row) && row.lower_hz < high && row.upper_hz > low;
    let outline = |run: &[(f64, &Estimate)]| {
        let lower = run.iter().map(|(time, row)| (*time, row.lower_hz.max(low)));
        lower.chain(run.iter().rev().map(|(time, row)| (*time, row.upper_hz.min(high)))).collect()
    };
    rows(track, tone)
        .chunk_by(|a, b| is_shown(a.1) == is_shown(b.1))
        .filter(|run| is_shown(run[0].1))
        .map(outline)
        .collect()
}

/// The window that shows a line at `order` times the track most sharply. A sweep of r Hz/s wants about 1/√r seconds.
fn sharpest_window(track: &Track, order: f64, duration: f64) -> f64 {
    let pairs = track.tone(0).windows(2).zip(track.times.windows(2)).filter(|(rows, _)| sounds(&rows[0]));
    let speed = median(pairs.map(|(f, t)| order * (f[1].frequency_hz - f[0].frequency_hz).abs() / (t[1] - t[0])));
    (1.2 / speed.sqrt()).min(duration / 4.0)
}

fn overview(recording: &Recording, Fit { model, track, .. }: &Fit, band: Option<[f64; 2]>) -> Panel {
    let span = recording.span();
    let nyquist = 0.5 / recording.clock.step();
    let complex = recording.quadrature.is_some();
    let tones = model.0.model.as_ref().map_or(&[][..], Structure::tones);
    let of_order = |tone: usize, order: Order| {
        rows(track, tone)
            .into_iter()
            .map(move |(time, row)| (time, sounds(row).then_some(f64::from(order) * row.frequency_hz)))
    };
    let orders = || {
        tones.iter().enumerate().flat_map(|(tone, modelled)| modelled.orders.iter().map(move |order| (tone, *order)))
    };
    let heard = orders()
        .chain([(0, Order::ONE)])
        .flat_map(|(tone, order)| of_order(tone, order))
        .filter_map(|(_, hertz)| hertz);
    let [least, most] = extent(heard.chain(band.into_iter().flatten()));
    let lowest = if complex { -nyquist } else { 0.0 };
    let [low, high] = band.map_or([lowest, nyquist], |_| padded([least, most], 0.05));
    let high = high.min(nyquist);
    let bottom = band.map_or(0.3, |_| 0.9) * least;
    let is_log = !complex && bottom > 0.0 && high > WIDE * least;
    let scale = Scale { band: [if is_log { bottom } else { low.max(lowest).min(0.99 * high) }, high], is_log };
    let window = match &model.0.model {
        Some(Structure::Polar(stored)) => stored.window(),
        Some(_) => sharpest_window(track, 1.0, span[1] - span[0]),
        None => (span[1] - span[0]) / 30.0,
    };
    let edge = |hertz: f64| Line {
        role: Role::BandEdge,
        tone: 0,
        label: "band".into(),
        runs: runs(span.map(|time| (time, Some(hertz))).into_iter(), scale),
    };
    let order = |(tone, order): (usize, Order)| Line {
        role: Role::Order,
        tone,
        label: "orders".into(),
        runs: runs(of_order(tone, order), scale),
    };
    let lines =
        band.into_iter().flatten().map(edge).chain(orders().filter(|(_, order)| *order != Order::ONE).map(order));
    Panel {
        scale,
        quantity: FREQUENCY,
        shaded: span,
        shades: shades::spectrogram(recording, scale, 1.0, window),
        legend: "spectrogram".into(),
        lines: lines.chain(track_lines(track, scale)).collect(),
        intervals: Vec::new(),
    }
}

fn detail(recording: &Recording, Fit { model, track, .. }: &Fit) -> Option<Panel> {
    let order = f64::from(*model.0.model.as_ref()?.tones()[0].orders.iter().min()?);
    let mut shown: Vec<&Estimate> = track.tones.iter().flatten().filter(|row| sounds(row)).collect();
    if shown.is_empty() {
        shown = track.tones.iter().flatten().collect();
    }
    shown.first()?;
    let edges =
        [quantile(shown.iter().map(|row| row.lower_hz), 0.1), quantile(shown.iter().map(|row| row.upper_hz), 0.9)];
    let [low, high] = padded(extent(shown.iter().map(|row| row.frequency_hz).chain(edges)), 0.2);
    let mut shaded = recording.span();
    let lowest = if recording.quadrature.is_some() { f64::MIN } else { edges[0].min(0.0) };
    let window = sharpest_window(track, order, shaded[1] - shaded[0]);
    let margin = (1.0 / (window * order) - 0.5 * (high - low)).max(0.0);
    let mut scale = Scale { band: [(low - margin).max(lowest), high + margin], is_log: false };
    let (shades, legend) = if let Some(posterior) = &track.posterior {
        (scale.band, shaded) =
            ([scale.band[0].max(posterior.band[0]), scale.band[1].min(posterior.band[1])], posterior.span);
        (shades::posterior(posterior, scale.band), "posterior density (logarithmic)".into())
    } else {
        let legend =
            if order != 1.0 { format!("spectrogram of order {order}, divided by that") } else { "spectrogram".into() };
        (shades::spectrogram(recording, scale, order, window), legend)
    };
    let intervals = (0..track.tone_count()).map(|tone| intervals(track, tone, scale.band)).collect();
    let panel =
        Panel { scale, quantity: FREQUENCY, shaded, shades, legend, lines: track_lines(track, scale), intervals };
    Some(match super::summary::unit(model).1 {
        "rpm" => panel.by_minutes(["speed", "rpm"]),
        "bpm" => panel.by_minutes(["rate", "bpm"]),
        _ => panel,
    })
}

impl Figure {
    /// `band` is where the fundamental was looked for, if that was given.
    pub fn new(recording: &Recording, fit: &Fit, band: Option<[f64; 2]>) -> Self {
        let name = std::path::Path::new(&recording.name).file_name().unwrap_or_default().to_string_lossy();
        let title = match recording.stand_in {
            Some(_) => format!("SIMULATED {name}, not the real recording (model.json says how to get it)"),
            None => format!("{name}: {}", fit.model.status()),
        };
        let span = extent(recording.span().into_iter().chain(fit.track.times.iter().copied()));
        let (overview, detail) = rayon::join(|| overview(recording, fit, band), || detail(recording, fit));
        Self { title, span, overview, detail }
    }
}

impl Line {
    /// Red, green and blue, and the width in pixels.
    pub fn style(&self) -> (plotters::style::RGBColor, u32) {
        use plotters::style::RGBColor;
        let of_tone = super::canvas::COLOURS[self.tone % super::canvas::COLOURS.len()];
        match self.role {
            Role::Track => (of_tone, 2),
            Role::Order => (of_tone, 1),
            Role::Unsure => (RGBColor(255, 200, 0), 3),
            Role::Alternative => (RGBColor(190, 60, 190), 1),
            Role::BandEdge | Role::Call => (RGBColor(90, 90, 90), 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::link::Link;

    #[test]
    fn nothing_is_drawn_outside_the_axes_and_no_interval_where_the_tone_is_absent() {
        let row = |k: i32| Estimate {
            presence: f64::from(!(40..60).contains(&k)),
            confidence: if k < 20 { 0.6 } else { 1.0 },
            ..Estimate::gaussian(Link::Identity, f64::from(k), 25.0)
        };
        let track = Track::new((0..100).map(f64::from).collect(), vec![(0..100).map(row).collect()]);
        let scale = Scale { band: [10.0, 80.0], is_log: false };
        let lines = track_lines(&track, scale);
        let outlines = intervals(&track, 0, scale.band);
        let ends = |runs: &Runs| runs.iter().map(|run| extent(run.iter().map(|(time, _)| *time))).collect::<Vec<_>>();
        assert_eq!(ends(&lines[0].runs), [[10.0, 39.0], [60.0, 80.0]]);
        assert_eq!(ends(&lines[1].runs), [[10.0, 19.0]]);
        assert_eq!(ends(&outlines), [[1.0, 39.0], [60.0, 89.0]]);
        assert_eq!(extent(outlines.iter().flatten().map(|(_, hertz)| *hertz)), scale.band);
    }
}
