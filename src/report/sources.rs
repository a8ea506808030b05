//! What `find` writes: contours.csv, calls.txt, and a plot and a report of the contours over the spectrogram.

use std::io::Write;
use std::path::Path;

use super::canvas::{FONT, padded, save_png};
use super::figure::{Line, Panel, Role};
use super::shades::{self, Scale};
use super::{csv, events, html, plot};
use crate::data::statistics::{extent, rounded};
use crate::fitted::contour::ContourRow;
use crate::{Call, Contour, Recording, Result, files};

/// A band whose ends are this many times apart gets a logarithmic scale.
const WIDE: f64 = 8.0;
/// Where nothing sounds, the window has so many cells in the band.
const PLAIN_CELLS: f64 = 100.0;
/// A row is drawn thickly from this confidence.
const SURE: f64 = 0.9;
/// The legend names so many sources, and the report lists so many calls.
const NAMED_SOURCES: usize = 6;
const LISTED_CALLS: usize = 200;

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

/// With no more digits than show a change of that `size`.
fn to_within(value: f64, size: f64) -> String {
    let digits = ((value.abs() / size).log10().ceil().clamp(0.0, 16.0)) as usize;
    csv::number(format!("{value:.digits$e}").parse().unwrap_or(value))
}

pub fn calls_header() -> String {
    let measures = "Duration (s)\tMean Freq (Hz)\tSlope (Hz/s)\tAmplitude\tConfidence\tSource";
    format!("{}\t{measures}\tBegin File\tSNR (dB)\tBegin Path\tFile Offset (s)", events::COLUMNS)
}

/// Where a recording lies among those of one table.
pub struct Place {
    /// Its name, and where it is found.
    pub file: String,
    pub path: String,
    /// The time of its first sample on its own clock, and the seconds of all the recordings before it.
    pub origin: f64,
    pub elapsed: f64,
}

/// One row of calls.txt.
pub fn call_row(number: usize, place: &Place, call: &Call) -> String {
    let duration = call.end_s - call.begin_s;
    let offset = call.begin_s - place.origin;
    let seconds = |seconds: f64| to_within(seconds, duration / 100.0);
    // A call's frequency is known to a small share of one over its duration.
    let hertz = |hertz: f64| to_within(hertz, (0.01 / duration).min(1e-3 * hertz.abs()));
    // The table has no quoting, so nothing in a name may look like the end of a cell or the start of a quote.
    let text = |text: &str| csv::text_cell(&text.replace(['\t', '\n', '\r', '"'], " "));
    let cells = [
        format!("{number}\tSpectrogram 1\t{}", call.channel),
        [place.elapsed + offset, place.elapsed + offset + duration].map(seconds).join("\t"),
        [call.low_hz, call.high_hz, call.start_hz, call.end_hz, call.peak_hz].map(hertz).join("\t"),
        seconds(duration),
        hertz(call.mean_hz),
        [call.slope_hz_s, call.amplitude].map(|value| to_within(value, value.abs() / 100.0)).join("\t"),
        format!("{:.3}\t{}", call.confidence, call.source),
        text(&place.file),
        format!("{:.1}", call.snr_db),
        text(&place.path),
        seconds(offset),
    ];
    cells.join("\t")
}

/// The contours that lie in `recording`, over its spectrogram with a window of so many seconds.
pub fn panel(recording: &Recording, contours: &[Contour], band: Option<[f64; 2]>, window: Option<f64>) -> Panel {
    let span = recording.span();
    let nyquist = 0.5 / recording.clock.step();
    let complex = recording.quadrature.is_some();
    let whole = [if complex { -nyquist } else { 0.0 }, nyquist];
    let heard = (!contours.is_empty())
        .then(|| padded(extent(contours.iter().flat_map(|own| &own.rows).map(|row| row.frequency_hz)), 0.3));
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
            let own = contours.iter().filter(|contour| contour.source == source);
            let runs = own.flat_map(|contour| contour.rows.split(|row| !is_shown(row))).filter(|rows| rows.len() > 1);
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

/// `summary` has a row of cells for each recording, under a row of headings. `command` repeats the run.
pub fn save_report(
    path: &Path,
    title: &str,
    panel: &Panel,
    summary: &[[String; 5]],
    calls: &[Call],
    command: &str,
) -> Result<()> {
    let cells = |(call, number): (&Call, usize)| {
        let numbers = [
            (call.begin_s, 5),
            (call.end_s - call.begin_s, 3),
            (call.low_hz, 4),
            (call.high_hz, 4),
            (call.confidence, 2),
        ];
        html::row(
            &[
                vec![number.to_string(), call.source.to_string()],
                numbers.map(|(value, digits)| rounded(value, digits)).into(),
            ]
            .concat(),
        )
    };
    let page = format!(
        include_str!("sources.html"),
        title = html::escaped(title),
        summary = summary.iter().map(|cells| html::row(cells)).collect::<String>(),
        calls = calls.iter().zip(1..=LISTED_CALLS).map(cells).collect::<String>(),
        listed = LISTED_CALLS,
        command = html::escaped(command),
        program = crate::PROGRAM,
        library = html::library(),
        style = html::STYLE,
        plot = html::plot(panel.shaded, panel),
    );
    files::write(path, page)
}
