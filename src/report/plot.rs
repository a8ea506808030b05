//! plot.png: the samples with the smoothed signal, and the track with its interval.

use std::path::Path;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::canvas::{Area, COLOURS, Drawn, FONT, padded, save_png, tick_format};
use super::figure::Figure;
use crate::data::statistics::extent;
use crate::{Estimate, Recording, Result, Track};

const SIZE: (u32, u32) = (1200, 800);
/// Curves with more points than this are drawn by their extremes.
const POINTS: usize = 2400;

type Field = fn(&Estimate) -> f64;
type Chart<'a, 'b> = ChartContext<'a, BitMapBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

fn chart<'a, 'b>(
    area: &'a Area<'b>,
    [x, y]: [[f64; 2]; 2],
    labels: [&str; 2],
) -> Result<Chart<'a, 'b>, Box<dyn std::error::Error>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .margin(8)
        .margin_right(28)
        .x_label_area_size(if labels[0].is_empty() { 22 } else { 48 })
        .y_label_area_size(96);
    let mut chart = builder.build_cartesian_2d(x[0]..x[1], y[0]..y[1])?;
    let (x_ticks, y_ticks) = (tick_format(x), tick_format(y));
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh().label_style((FONT, 16)).axis_desc_style((FONT, 18)).x_desc(labels[0]).y_desc(labels[1]);
    mesh.x_labels(10).y_labels(8).x_label_formatter(&x_ticks).y_label_formatter(&y_ticks).draw()?;
    Ok(chart)
}

fn legend<'a, 'b: 'a>(chart: &mut Chart<'a, 'b>) -> Drawn {
    let mut labels = chart.configure_series_labels();
    Ok(labels
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE.mix(0.85))
        .label_font((FONT, 15))
        .draw()?)
}

fn swatch(colour: RGBAColor, height: i32) -> impl Fn((i32, i32)) -> Rectangle<(i32, i32)> {
    move |(x, y)| Rectangle::new([(x, y - height), (x + 18, y + height)], colour.filled())
}

/// A curve as at most about [`POINTS`] points that keep its extremes.
fn thinned(count: usize, point: impl Fn(usize) -> (f64, f64)) -> Vec<(f64, f64)> {
    let stride = if count > 2 * POINTS { 2 * count / POINTS } else { 1 };
    let block =
        |first: usize| extent((first..count.min(first + stride)).map(|k| point(k).1)).map(|y| (point(first).0, y));
    (0..count).step_by(stride).flat_map(block).filter(|(_, y)| y.is_finite()).collect()
}

fn samples_panel(area: &Area, figure: &Figure, recording: &Recording, track: &Track) -> Drawn {
    let range = padded(extent(recording.samples.iter().copied()), 0.08);
    // plotters finds no ticks for a very small range, so its power of ten goes into the label.
    let power = Some((range[1] - range[0]).log10().floor()).filter(|power| power.abs() > 5.0).unwrap_or(0.0);
    let (unit, factor) =
        (10f64.powf(power), if power == 0.0 { "recording's unit".into() } else { format!("× 1e{power}") });
    let mut chart = chart(area, [figure.span, range.map(|end| end / unit)], ["", &format!("signal ({factor})")])?;
    let (grey, blue) = (RGBColor(175, 175, 175), COLOURS[4]);
    let samples = thinned(recording.len(), |k| (recording.clock.time(k), recording.samples[k] / unit));
    let level = crate::data::statistics::mean(recording.samples.iter().copied().filter(|y| !y.is_nan()));
    chart.draw_series(LineSeries::new(samples, grey))?.label("samples").legend(swatch(grey.into(), 1));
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
            let drawn = chart
                .draw_series(LineSeries::new(curve, blue.stroke_width(1 + u32::from(follows && cycles < 60.0))))?;
            if *sign > 0.0 {
                drawn
                    .label(if follows { "smoothed signal" } else { "amplitude of the tone" })
                    .legend(swatch(blue.into(), 1));
            }
        }
    }
    legend(&mut chart)
}

fn shade(level: f64) -> RGBColor {
    let mix = |light: f64, dark: f64| (light + (dark - light) * level.powf(1.4)) as u8;
    RGBColor(mix(255.0, 40.0), mix(255.0, 75.0), mix(255.0, 125.0))
}

fn track_panel(area: &Area, figure: &Figure, track: &Track) -> Drawn {
    let mut chart = chart(area, [figure.span, figure.band], ["time (s)", "frequency (Hz)"])?;
    let ([first, last], [low, high], (columns, rows)) = (figure.shaded, figure.band, figure.shades.dim());
    let corner = |i: usize, j: usize| {
        (first + (last - first) * i as f64 / columns as f64, low + (high - low) * j as f64 / rows as f64)
    };
    let cells = figure.shades.indexed_iter().filter(|(_, level)| **level > 0.02);
    let cells =
        cells.map(|((i, j), level)| Rectangle::new([corner(i, j), corner(i + 1, j + 1)], shade(*level).filled()));
    chart.draw_series(cells)?.label(&figure.legend).legend(swatch(shade(0.7).into(), 5));
    let stride = track.times.len().div_ceil(POINTS).max(1);
    for (index, (tone, colour)) in track.tones.iter().zip(COLOURS).enumerate() {
        let rows: Vec<(f64, &Estimate)> = track.times.iter().copied().zip(tone).step_by(stride).collect();
        for run in rows.chunk_by(|a, b| (a.1.presence >= 0.5) == (b.1.presence >= 0.5)) {
            let curve =
                |field: fn(&Estimate) -> f64| run.iter().map(move |(time, row)| (*time, field(row).clamp(low, high)));
            let present = run[0].1.presence >= 0.5;
            let outline: Vec<_> = curve(|row| row.lower_hz).chain(curve(|row| row.upper_hz).rev()).collect();
            chart.draw_series([Polygon::new(outline, colour.mix(if present { 0.3 } else { 0.1 }))])?;
            let line = if present { colour.stroke_width(2) } else { colour.mix(0.45).stroke_width(1) };
            chart.draw_series(LineSeries::new(curve(|row| row.frequency_hz), line))?;
        }
        let name = if track.tones.len() > 1 { format!("tone {}", index + 1) } else { "track".into() };
        let label = if tone.iter().any(|row| row.presence < 0.5) { ", faint where the tone is absent" } else { "" };
        let none: [Polygon<(f64, f64)>; 0] = [];
        chart
            .draw_series(none)?
            .label(format!("{name} with its 95 % interval{label}"))
            .legend(swatch(colour.into(), 1));
    }
    legend(&mut chart)
}

pub fn save(path: &Path, figure: &Figure, recording: &Recording, track: &Track) -> Result<()> {
    save_png(path, SIZE, |area| {
        let (upper, lower) = area.margin(8, 0, 0, 0).titled(&figure.title, (FONT, 22))?.split_vertically(240);
        samples_panel(&upper, figure, recording, track)?;
        track_panel(&lower, figure, track)
    })
}
