//! The tables, the map and the report of an order analysis.

use std::path::Path;

use ndarray::Array2;
use plotly::common::{Marker, Mode};
use plotly::layout::{Axis, Layout, Margin};
use plotly::{Plot, Scatter};

use super::canvas::{COLOURS, FONT, save_png};
use super::figure::Panel;
use super::shades::Scale;
use super::{csv, html, plot};
use crate::data::statistics::{argmax, extent, median, quantile, rounded};
use crate::orders::angle::Stretch;
use crate::{OrderAnalysis, Recording, Result, Speed, files};

pub const FILES: [&str; 4] = ["orders.csv", "spectrum.csv", "map.png", "report.html"];
const COLUMNS: usize = 300;
const ROWS: usize = 300;

/// The highest order that the pictures show.
fn top(analysis: &OrderAnalysis) -> f64 {
    let held = analysis.spectrum.last().map_or(1.0, |[order, _]| *order).max(1.0);
    if analysis.orders.is_empty() { held } else { (1.15 * extent(analysis.orders.iter().copied())[1] + 1.0).min(held) }
}

fn map(analysis: &OrderAnalysis, span: [f64; 2]) -> Panel {
    let (scale, blocks) = (Scale { band: [0.0, top(analysis)], is_log: false }, &analysis.map);
    let edges: Vec<usize> = (0..=ROWS)
        .map(|row| analysis.spectrum.partition_point(|[order, _]| *order < scale.at(row as f64 / ROWS as f64)))
        .collect();
    let reach = 2.0 * quantile(blocks.windows(2).map(|pair| pair[1].0 - pair[0].0), 0.95);
    let mut decibels = Array2::from_elem((COLUMNS, ROWS), f64::NAN);
    for (column, mut line) in decibels.rows_mut().into_iter().enumerate() {
        let time = span[0] + (span[1] - span[0]) * (column as f64 + 0.5) / COLUMNS as f64;
        let nearest = blocks.get(argmax(blocks.iter().map(|(own, _)| -(own - time).abs())));
        let Some((_, power)) = nearest.filter(|(own, _)| reach.is_nan() || (own - time).abs() < reach) else {
            continue;
        };
        for (level, bins) in line.iter_mut().zip(edges.windows(2)) {
            let own = power.get(bins[0]..bins[1].max(bins[0] + 1)).unwrap_or_default();
            *level = 10.0 * own.iter().fold(f32::NAN, |most, power| power.max(most)).log10() as f64;
        }
    }
    let top = quantile(decibels.iter().copied(), 0.999);
    let bottom = quantile(decibels.iter().copied(), 0.4).max(top - 60.0).min(top - 12.0);
    let shades = decibels.mapv(|level| if level > bottom { ((level - bottom) / (top - bottom)).min(1.0) } else { 0.0 });
    let legend = format!("amplitude, over {:.0} dB", top - bottom);
    Panel { scale, quantity: ["order", ""], shaded: span, shades, legend, lines: Vec::new(), intervals: Vec::new() }
}

/// Each order with its median and its greatest amplitude, and the speed at that.
pub fn summary_rows(analysis: &OrderAnalysis) -> Vec<[String; 4]> {
    let row = |(order, amplitudes): (&f64, &Vec<f64>)| match median(amplitudes.iter().copied()) {
        usual if usual.is_nan() => [order.to_string(), "too high".into(), String::new(), String::new()],
        usual => {
            let peak = argmax(amplitudes.iter().copied());
            [order.to_string(), rounded(usual, 3), rounded(amplitudes[peak], 3), rounded(analysis.rpm[peak], 4)]
        }
    };
    let heading = ["order", "median amplitude", "greatest", "at rpm"].map(String::from);
    [heading].into_iter().chain(analysis.orders.iter().zip(&analysis.amplitudes).map(row)).collect()
}

fn chart(traces: impl Iterator<Item = Box<Scatter<f64, f64>>>, x: &str) -> String {
    let mut plot = Plot::new();
    traces.for_each(|trace| plot.add_trace(trace));
    let axes = Layout::new().x_axis(Axis::new().title(x)).y_axis(Axis::new().title("peak amplitude"));
    plot.set_layout(axes.margin(Margin::new().top(24).right(12)));
    plot.to_json()
}

fn save_report(path: &Path, title: &str, analysis: &OrderAnalysis, map: &Panel, command: &str) -> Result<()> {
    let cuts = |x: &[f64], mode: Mode, label: &str| {
        let every = x.len().div_ceil(4000).max(1);
        let thinned = |values: &[f64]| values.iter().copied().step_by(every).collect::<Vec<_>>();
        let cut = |((order, amplitudes), colour): ((&f64, &Vec<f64>), &plotters::style::RGBColor)| {
            let marker = Marker::new().size(5).color(html::tint(*colour, 1.0));
            Scatter::new(thinned(x), thinned(amplitudes))
                .mode(mode.clone())
                .marker(marker)
                .name(format!("order {order}"))
        };
        chart(analysis.orders.iter().zip(&analysis.amplitudes).zip(COLOURS.iter().cycle()).map(cut), label)
    };
    let (orders, amplitudes) = analysis
        .spectrum
        .iter()
        .take_while(|[order, _]| *order <= top(analysis))
        .map(|[order, amplitude]| (*order, *amplitude))
        .unzip();
    let page = format!(
        include_str!("orders.html"),
        title = html::escaped(title),
        style = html::STYLE,
        table = summary_rows(analysis).iter().map(|cells| html::row(cells)).collect::<String>(),
        command = html::escaped(command),
        program = crate::PROGRAM,
        library = html::library(),
        map = html::plot(map.shaded, map),
        spectrum = chart([Scatter::new(orders, amplitudes).mode(Mode::Lines)].into_iter(), "order"),
        by_speed = cuts(&analysis.rpm, Mode::Markers, "speed (rpm)"),
        by_time = cuts(&analysis.times, Mode::Lines, "time (s)"),
    );
    files::write(path, page)
}

/// Writes [`FILES`] into `folder`. `command` repeats the run.
pub fn save(folder: &Path, recording: &Recording, analysis: &OrderAnalysis, command: &str) -> Result<()> {
    let [cuts, spectrum, picture, report] = FILES.map(|name| folder.join(name));
    let header: String = analysis.orders.iter().map(|order| format!(",order_{order}")).collect();
    let row = |k: usize| {
        [analysis.times[k], analysis.rpm[k]].into_iter().chain(analysis.amplitudes.iter().map(move |own| own[k]))
    };
    csv::save(&cuts, &format!("time_s,rpm{header}"), ",", (0..analysis.times.len()).map(row))?;
    csv::save(&spectrum, "order,amplitude", ",", analysis.spectrum.iter().copied())?;
    let name = Path::new(&recording.name).file_name().unwrap_or_default().to_string_lossy();
    let (title, map) = (format!("{name}: orders"), map(analysis, recording.span()));
    save_png(&picture, (1200, 800), |area| {
        plot::panel(&area.margin(8, 0, 0, 0).titled(&title, (FONT, 22))?, map.shaded, &map, "time (s)")
    })?;
    save_report(&report, &title, analysis, &map, command)
}

/// The first channel at equal steps of angle. Across a stretch where the speed is not known, `cycles` goes on from the next whole turn.
pub fn save_angle(path: &Path, recording: &Recording, speed: Option<&Speed>) -> Result<()> {
    let runs = speed.map_or(Vec::new(), |speed| speed.runs(recording.span()));
    let stretches: Vec<Stretch> =
        runs.into_iter().filter(|run| run.turns() >= 1.0).map(|run| Stretch::new(recording, run)).collect();
    let steps = stretches.iter().map(Stretch::suitable_steps).max().unwrap_or(1);
    let columns = if recording.quadrature.is_some() { 4 } else { 3 };
    let starts = stretches
        .iter()
        .scan(0.0, |turns, stretch| Some(std::mem::replace(turns, *turns + stretch.run.turns().ceil())));
    let rows = stretches.iter().zip(starts).flat_map(|(stretch, start)| {
        // A speed far above the sample rate would give rows without end.
        let count = ((stretch.run.turns() * steps as f64) as usize).min(64 * stretch.series.len());
        (0..count).map(move |k| {
            let (time, value) = stretch.at(k as f64 / steps as f64, steps);
            [start + k as f64 / steps as f64, time, value.re, value.im].into_iter().take(columns)
        })
    });
    csv::save(path, &["cycles", "time_s", "signal", "signal_imag"][..columns].join(","), ",", rows)
}
