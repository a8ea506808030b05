//! contours.csv, and the picture of the contours and the calls over the spectrogram.

use std::io::Write;
use std::path::Path;

use super::canvas::{FONT, padded, save_png};
use super::figure::{Line, Panel, Role};
use super::shades::{self, Scale};
use super::{csv::to_within, plot};
use crate::data::statistics::extent;
use crate::fitted::contour::ContourRow;
use crate::{Call, Contour, Recording, Result};

/// A band whose ends are this many times apart gets a logarithmic scale.
const WIDE: f64 = 8.0;
/// Where nothing sounds, the window has so many cells in the band.
const PLAIN_CELLS: f64 = 100.0;
/// A row is drawn thickly from this confidence.
const SURE: f64 = 0.9;
/// The legend names so many sources.
const NAMED_SOURCES: usize = 6;
/// The picture shows at most so many samples.
const MOST_SHOWN: usize = 1 << 22;

pub fn contours_header() -> String {
    format!("contour,source,{},call", ContourRow::NAMES.join(","))
}

/// A row that is of no call has 0 for its number.
pub fn write_contour(out: &mut impl Write, number: usize, contour: &Contour) -> std::io::Result<()> {
    let [first, last] = [&contour.rows[0], &contour.rows[contour.rows.len() - 1]];
    let step = (last.time_s - first.time_s) / contour.rows.len() as f64;
    contour.rows.iter().try_for_each(|row| {
        let time = to_within(row.time_s, step / 1000.0);
        let hertz =
            [row.frequency_hz, row.lower_hz, row.upper_hz, row.sd_hz].map(|hertz| to_within(hertz, row.sd_hz / 1000.0));
        let [amplitude, confidence] =
            [to_within(row.amplitude, row.amplitude / 1000.0), to_within(row.confidence, 1e-4)];
        let call = contour.call.unwrap_or(0);
        writeln!(out, "{number},{},{time},{},{amplitude},{confidence},{call}", contour.source, hertz.join(","))
    })
}

/// The first samples of a recording, and the contours that begin in them.
#[derive(Default)]
pub struct Overview {
    start: Option<Recording>,
    contours: Vec<Contour>,
}

impl Overview {
    pub fn add_samples(&mut self, piece: &Recording) {
        let part = |held: usize| piece.part(0..piece.len().min(MOST_SHOWN - held));
        match &mut self.start {
            Some(start) if start.len() < MOST_SHOWN => start.append(part(start.len())),
            Some(_) => (),
            none => *none = Some(part(0)),
        }
    }

    pub fn add_contour(&mut self, contour: &Contour) {
        let is_shown = self.start.as_ref().is_some_and(|start| contour.first().time_s < start.span()[1]);
        self.contours.extend(is_shown.then(|| contour.clone()));
    }

    /// With the boxes of the recording's `calls`, and a `window` of so many seconds.
    pub fn panel(&self, calls: &[Call], band: Option<[f64; 2]>, window: Option<f64>) -> Option<Panel> {
        let mut panel = panel(self.start.as_ref()?, &self.contours, band, window);
        let [first, last] = panel.shaded;
        let scale = panel.scale;
        // A box is a little higher than its call, so that it does not hide a level contour.
        let beside = |hertz: f64, side: f64| scale.at((scale.share_of(hertz) + 0.012 * side).clamp(0.0, 1.0));
        let boxed = |call: &Call| {
            let [begin, end] = [call.begin_s.max(first), call.end_s.min(last)];
            let [low, high] = [beside(call.low_hz, -1.0), beside(call.high_hz, 1.0)];
            vec![(begin, high), (end, high), (end, low), (begin, low), (begin, high)]
        };
        let runs = calls.iter().take_while(|call| call.begin_s < last).map(boxed).collect();
        panel.lines.push(Line { role: Role::Call, tone: 0, label: "calls".into(), runs });
        Some(panel)
    }
}

/// The contours that lie in `recording`, over its spectrogram with a window of so many seconds.
fn panel(recording: &Recording, contours: &[Contour], band: Option<[f64; 2]>, window: Option<f64>) -> Panel {
    let span = recording.span();
    let nyquist = 0.5 / recording.clock.step();
    let complex = recording.quadrature.is_some();
    let whole = [if complex { -nyquist } else { 0.0 }, nyquist];
    let heard = (!contours.is_empty())
        .then(|| padded(extent(contours.iter().flat_map(|contour| &contour.rows).map(|row| row.frequency_hz)), 0.3));
    let [low, high] = band.or(heard).unwrap_or(whole);
    let band = [low.max(whole[0]), high.min(whole[1])];
    let scale = Scale { band, is_log: band[0] > 0.0 && band[1] > WIDE * band[0] };
    let mut lines = Vec::new();
    for source in 1..=contours.iter().map(|contour| contour.source).max().unwrap_or(0) {
        let label = if source <= NAMED_SOURCES { format!("source {source}") } else { "further sources".into() };
        for (role, least) in [(Role::Track, SURE), (Role::Order, 0.0)] {
            let is_shown = |row: &ContourRow| {
                row.confidence >= least && row.time_s <= span[1] && (band[0]..=band[1]).contains(&row.frequency_hz)
            };
            let of_source = contours.iter().filter(|contour| contour.source == source);
            let runs =
                of_source.flat_map(|contour| contour.rows.split(|row| !is_shown(row))).filter(|rows| rows.len() > 1);
            let runs = runs.map(|rows| rows.iter().map(|row| (row.time_s, row.frequency_hz)).collect()).collect();
            lines.push(Line { role, tone: source - 1, label: label.clone(), runs });
        }
    }
    let window = window.unwrap_or((PLAIN_CELLS / (band[1] - band[0])).min((span[1] - span[0]) / 100.0));
    let shades = shades::spectrogram(recording, scale, 1.0, window);
    Panel {
        scale,
        quantity: ["frequency", "Hz"],
        shaded: span,
        shades,
        legend: "spectrogram".into(),
        lines,
        intervals: Vec::new(),
    }
}

pub fn save_plot(path: &Path, title: &str, panel: &Panel) -> Result<()> {
    save_png(path, (1200, 600), |area| {
        plot::panel(&area.margin(8, 0, 0, 0).titled(title, (FONT, 22))?, panel.shaded, panel, "time (s)")
    })
}
