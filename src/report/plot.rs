//! plot.png: the samples with the smoothed signal, the whole band, and the track with its interval.

use std::path::Path;

use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::canvas::{Area, COLOURS, Drawn, FONT, padded, save_png, tick_format};
use super::figure::{Figure, Panel, Role, Runs};
use crate::data::statistics::{extent, median, quantile};
use crate::{Estimate, Recording, Result, Track};

const SIZE: (u32, u32) = (1200, 900);
/// Curves with more points than this are drawn by their extremes.
const POINTS: usize = 2400;
/// In pixels, round each chart.
const MARGIN: u32 = 8;
const LABELS_WIDTH: u32 = 96;
const LEGEND_HEIGHT: u32 = 24;

type Field = fn(&Estimate) -> f64;
type Chart<'a, 'b, Y> = ChartContext<'a, BitMapBackend<'b>, Cartesian2d<RangedCoordf64, Y>>;

pub(super) fn chart<'a, 'b, Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>>(
    area: &'a Area<'b>,
    x: [f64; 2],
    y: Y,
    y_ticks: &dyn Fn(&f64) -> String,
    labels: [&str; 2],
) -> Result<Chart<'a, 'b, Y::CoordDescType>, Box<dyn std::error::Error>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .margin(MARGIN)
        .margin_top(LEGEND_HEIGHT)
        .margin_right(28)
        .x_label_area_size(if labels[0].is_empty() { 22 } else { 48 })
        .y_label_area_size(LABELS_WIDTH);
    let mut chart = builder.build_cartesian_2d(x[0]..x[1], y)?;
    let x_ticks = tick_format(x);
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh().label_style((FONT, 16)).axis_desc_style((FONT, 18)).x_desc(labels[0]).y_desc(labels[1]);
    mesh.x_labels(10)
        .y_labels(if y_ticks(&3.0).is_empty() { 30 } else { 6 })
        .x_label_formatter(&x_ticks)
        .y_label_formatter(y_ticks)
        .draw()?;
    Ok(chart)
}

/// A legend's label, its colour, and half the height of its swatch.
type Entry<'a> = (&'a str, RGBAColor, i32);

/// Draws the `entries` in a row above the chart that is in `area`, where they cover no data.
pub(super) fn legend(area: &Area, entries: &[Entry]) -> Drawn {
    let font = TextStyle::from((FONT, 14));
    let mut x = (MARGIN + LABELS_WIDTH) as i32;
    let y = LEGEND_HEIGHT as i32 / 2 + 2;
    for (label, colour, height) in entries {
        area.draw(&Rectangle::new([(x, y - height), (x + 18, y + height)], colour.filled()))?;
        area.draw_text(label, &font, (x + 23, y - 7))?;
        x += 40 + area.estimate_text_size(label, &font)?.0 as i32;
    }
    Ok(())
}

/// A curve as at most about [`POINTS`] points that keep its extremes.
pub(super) fn thinned(count: usize, point: impl Fn(usize) -> (f64, f64)) -> Vec<(f64, f64)> {
    let stride = if count > 2 * POINTS { 2 * count / POINTS } else { 1 };
    let block =
        |first: usize| extent((first..count.min(first + stride)).map(|k| point(k).1)).map(|y| (point(first).0, y));
    (0..count).step_by(stride).flat_map(block).filter(|(_, y)| y.is_finite()).collect()
}

/// The range of the samples, but no more than a few times what they usually reach while the tone sounds.
/// One inrush or knock then goes off the scale, and does not flatten the rest.
fn running_range(recording: &Recording, track: &Track) -> [f64; 2] {
    const PARTS: usize = 200;
    const USUAL_SHARE: f64 = 0.85;
    const HEADROOM: f64 = 2.5;
    let length = (recording.len() / PARTS).max(Recording::SHORTEST);
    let sounds = |first: usize| {
        track.times.is_empty() || track.tone(0)[track.nearest(recording.clock.time(first))].presence >= 0.5
    };
    let parts = recording.samples.chunks(length).zip((0..).step_by(length)).filter(|(_, first)| sounds(*first));
    let (level, [low, high]) = (median(recording.samples.iter().copied()), extent(recording.samples.iter().copied()));
    let usual = quantile(parts.map(|(part, _)| extent(part.iter().map(|y| (y - level).abs()))[1]), USUAL_SHARE);
    if usual > 0.0 { [low.max(level - HEADROOM * usual), high.min(level + HEADROOM * usual)] } else { [low, high] }
}

fn samples_panel(area: &Area, figure: &Figure, recording: &Recording, track: &Track) -> Drawn {
    let range = padded(running_range(recording, track), 0.08);
    // plotters finds no ticks for a very small range, so its power of ten goes into the label.
    let power = Some((range[1] - range[0]).log10().floor()).filter(|power| power.abs() > 5.0).unwrap_or(0.0);
    let unit = 10f64.powf(power);
    let factor = if power == 0.0 { String::new() } else { format!(" (× 1e{power})") };
    let shown = range.map(|end| end / unit);
    let mut chart =
        chart(area, figure.span, shown[0]..shown[1], &tick_format(shown), ["", &format!("signal{factor}")])?;
    let grey = RGBColor(175, 175, 175);
    let blue = COLOURS[4];
    let samples =
        thinned(recording.len(), |k| (recording.clock.time(k), recording.samples[k].clamp(range[0], range[1]) / unit));
    let level = crate::data::statistics::mean(recording.samples.iter().copied().filter(|y| !y.is_nan()));
    chart.draw_series(LineSeries::new(samples, grey))?;
    let mut entries = vec![("samples", grey.into(), 1)];
    let rows = track.times.len();
    if rows > 1 {
        let total =
            |row: usize, field: fn(&Estimate) -> f64| track.tones.iter().map(|tone| field(&tone[row])).sum::<f64>();
        let cycles =
            track.tone(0).iter().map(|row| row.frequency_hz.abs()).sum::<f64>() * (track.times[1] - track.times[0]);
        // Rows that are too far apart to follow the oscillation show its envelope.
        let follows = cycles < (0.2 * rows as f64).min(400.0);
        let curves: &[(Field, f64)] = if follows {
            &[(|row| row.signal, 1.0)]
        } else {
            &[(|row| row.amplitude, 1.0), (|row| row.amplitude, -1.0)]
        };
        for (field, sign) in curves {
            let curve = thinned(rows, |row| {
                (track.times[row], (level + sign * total(row, *field)).clamp(range[0], range[1]) / unit)
            });
            chart.draw_series(LineSeries::new(curve, blue.stroke_width(1 + u32::from(follows && cycles < 60.0))))?;
        }
        entries.push((if follows { "smoothed signal" } else { "amplitude of the tone" }, blue.into(), 1));
    }
    legend(area, &entries)
}

fn shade(level: f64) -> RGBColor {
    let mix = |light: f64, dark: f64| (light + (dark - light) * level.powf(1.4)) as u8;
    RGBColor(mix(255.0, 40.0), mix(255.0, 75.0), mix(255.0, 125.0))
}

/// Writes each box's number above it, unless that would cover the one before.
fn number_boxes<Y: Ranged<ValueType = f64>>(chart: &mut Chart<Y>, boxes: &Runs) -> Drawn {
    const DIGIT_WIDTH: i32 = 7;
    const HEIGHT: i32 = 12;
    let top = chart.plotting_area().get_pixel_range().1.start;
    let mut written: Vec<(i32, i32)> = Vec::new();
    for (corner, number) in boxes.iter().map(|run| run[0]).zip((1..).map(|number: usize| number.to_string())) {
        let (x, y) = chart.backend_coord(&corner);
        written.retain(|(end, _)| *end > x);
        if written.iter().all(|(_, height)| (y - height).abs() > HEIGHT) {
            written.push((x + DIGIT_WIDTH * number.len() as i32 + 2, y));
            let text = Text::new(number, (0, (-HEIGHT).max(top - y)), (FONT, HEIGHT));
            chart.draw_series([EmptyElement::at(corner) + text])?;
        }
    }
    Ok(())
}

fn draw_panel<'a, 'b: 'a, Y: Ranged<ValueType = f64>>(
    area: &Area,
    mut chart: Chart<'a, 'b, Y>,
    panel: &Panel,
) -> Drawn {
    let ([first, last], (columns, rows)) = (panel.shaded, panel.shades.dim());
    let edges: Vec<f64> = (0..=rows).map(|row| panel.scale.at(row as f64 / rows as f64)).collect();
    let corner = |i: usize, j: usize| (first + (last - first) * i as f64 / columns as f64, edges[j]);
    let cells = panel.shades.indexed_iter().filter(|(_, level)| **level > 0.02);
    let cells =
        cells.map(|((i, j), level)| Rectangle::new([corner(i, j), corner(i + 1, j + 1)], shade(*level).filled()));
    chart.draw_series(cells)?;
    let mut entries = vec![(panel.legend.as_str(), shade(0.7).into(), 5)];
    for (outlines, colour) in panel.intervals.iter().zip(COLOURS) {
        chart.draw_series(outlines.iter().map(|outline| Polygon::new(outline.clone(), colour.mix(0.3))))?;
    }
    entries.extend(panel.intervals.first().map(|_| ("95 % interval", COLOURS[0].mix(0.3), 5)));
    for line in panel.lines.iter().filter(|line| !line.runs.is_empty()) {
        let (colour, width) = line.style();
        chart.draw_series(line.runs.iter().map(|run| PathElement::new(run.clone(), colour.stroke_width(width))))?;
        if entries.iter().all(|(label, ..)| *label != line.label) {
            entries.push((&line.label, colour.into(), width.div_ceil(2) as i32));
        }
        if line.role == Role::Call {
            number_boxes(&mut chart, &line.runs)?;
        }
    }
    legend(area, &entries)
}

pub fn panel(area: &Area, span: [f64; 2], panel: &Panel, time_label: &str) -> Drawn {
    let label = panel.axis_label();
    let ([low, high], labels) = (panel.scale.band, [time_label, &label]);
    if panel.scale.is_log {
        let decades = low.log10().floor() as i32..=high.log10() as i32;
        let named = decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(decade)));
        let axis =
            (low..high).log_scale().with_key_points(named.filter(|hertz| (low..=high).contains(hertz)).collect());
        let ticks = |hertz: &f64| crate::data::statistics::rounded(*hertz, 1);
        draw_panel(area, chart(area, span, axis, &ticks, labels)?, panel)
    } else {
        draw_panel(area, chart(area, span, low..high, &tick_format([low, high]), labels)?, panel)
    }
}

pub fn save(path: &Path, figure: &Figure, recording: &Recording, track: &Track) -> Result<()> {
    save_png(path, SIZE, |area| {
        let (upper, rest) = area.margin(8, 0, 0, 0).titled(&figure.title, (FONT, 22))?.split_vertically(170);
        samples_panel(&upper, figure, recording, track)?;
        let Some(detail) = &figure.detail else {
            return panel(&rest, figure.span, &figure.overview, "time (s)");
        };
        let (middle, lower) = rest.split_vertically(320);
        panel(&middle, figure.span, &figure.overview, "")?;
        panel(&lower, figure.span, detail, "time (s)")
    })
}
