//! The two maps of an order analysis: order against time, and frequency against speed.

use ndarray::Array2;

use super::canvas::padded;
use super::figure::{Line, Panel, Role};
use super::shades::Scale;
use crate::OrderAnalysis;
use crate::data::statistics::{argmax, extent, interpolate, quantile};

const COLUMNS: usize = 300;
const ROWS: usize = 300;
/// The shades span at least and at most so many decibels.
const DECIBELS: [f64; 2] = [12.0, 60.0];

/// The highest order that the pictures show.
pub fn top(analysis: &OrderAnalysis) -> f64 {
    let held = analysis.spectrum.last().map_or(1.0, |[order, _]| *order).max(1.0);
    // Three harmonics of a bearing's defects are enough, and more would crowd them together.
    let of_defects = analysis.defects.iter().map(|defect| 3.0 * defect.order).reduce(f64::max);
    let highest = of_defects.unwrap_or(extent(analysis.orders.iter().copied())[1]);
    if highest > 0.0 { (1.15 * highest + 1.0).min(held) } else { held }
}

/// A panel of the blocks, each at its one of `places` within `span`. `per_order` is the height of one order at a place.
fn shaded(
    analysis: &OrderAnalysis,
    places: &[f64],
    span: [f64; 2],
    height: f64,
    per_order: impl Fn(f64) -> f64,
) -> Panel {
    let mut sorted = places.to_vec();
    sorted.sort_by(f64::total_cmp);
    let reach = (2.0 * quantile(sorted.windows(2).map(|pair| pair[1] - pair[0]), 0.95)).max((span[1] - span[0]) / 40.0);
    let mut decibels = Array2::from_elem((COLUMNS, ROWS), f64::NAN);
    for (column, mut line) in decibels.rows_mut().into_iter().enumerate() {
        let place = span[0] + (span[1] - span[0]) * (column as f64 + 0.5) / COLUMNS as f64;
        let nearest = argmax(places.iter().map(|column_place| -(column_place - place).abs()));
        if places.get(nearest).is_none_or(|column_place| places.len() > 1 && (column_place - place).abs() > reach) {
            continue;
        }
        let edge = |row: usize| {
            analysis.spectrum.partition_point(|[order, _]| order * per_order(place) < height * row as f64 / ROWS as f64)
        };
        for (row, level) in line.iter_mut().enumerate() {
            let cells = analysis.map[nearest].1.get(edge(row)..edge(row + 1).max(edge(row) + 1)).unwrap_or_default();
            *level = 10.0 * cells.iter().fold(f32::NAN, |most, power| power.max(most)).log10() as f64;
        }
    }
    let top = quantile(decibels.iter().copied(), 0.999);
    let bottom = quantile(decibels.iter().copied(), 0.4).max(top - DECIBELS[1]).min(top - DECIBELS[0]);
    let shades = decibels.mapv(|level| if level > bottom { ((level - bottom) / (top - bottom)).min(1.0) } else { 0.0 });
    let scale = Scale { band: [0.0, height], is_log: false };
    let legend = format!("amplitude, over {:.0} dB", top - bottom);
    Panel { scale, quantity: ["order", ""], shaded: span, shades, legend, lines: Vec::new(), intervals: Vec::new() }
}

/// A dashed line, so that what lies under it still shows.
fn ray(label: String, colour: usize, [from, to]: [f64; 2], height_at: impl Fn(f64) -> f64, top: f64) -> Line {
    const DASHES: i32 = 40;
    let point = |share: f64| {
        Some(from + (to - from) * share / f64::from(DASHES)).map(|x| (x, height_at(x))).filter(|(_, y)| *y <= top)
    };
    let dash = |k: i32| Some(vec![point(f64::from(k))?, point(f64::from(k) + 0.4)?]);
    Line { role: Role::Order, tone: colour, label, runs: (0..DASHES).filter_map(dash).collect() }
}

fn defect_lines(analysis: &OrderAnalysis, span: [f64; 2], per_order: impl Fn(f64) -> f64, top: f64) -> Vec<Line> {
    let line = |(defect, colour): (&crate::Defect, usize)| {
        ray(format!("{} ({:.2})", defect.part, defect.order), colour, span, |x| defect.order * per_order(x), top)
    };
    analysis.defects.iter().zip(0..).map(line).collect()
}

/// Order against time, over `span`.
pub fn order_map(analysis: &OrderAnalysis, span: [f64; 2]) -> Panel {
    let (times, top): (Vec<f64>, _) = (analysis.map.iter().map(|(time, _)| *time).collect(), top(analysis));
    Panel { lines: defect_lines(analysis, span, |_| 1.0, top), ..shaded(analysis, &times, span, top, |_| 1.0) }
}

/// Frequency against turns a minute, with a ray for each order.
pub fn campbell(analysis: &OrderAnalysis) -> Panel {
    let rpm_at = |(time, _): &(f64, Vec<f32>)| {
        (!analysis.times.is_empty()).then(|| interpolate(&analysis.times, &analysis.rpm, *time))
    };
    let speeds: Vec<f64> = analysis.map.iter().filter_map(rpm_at).collect();
    let [slowest, fastest] = if speeds.is_empty() { [1.0; 2] } else { extent(speeds.iter().copied()) };
    let span = padded([slowest.min(0.99 * fastest), fastest.max(1.01 * slowest)], 0.02);
    let height = top(analysis) * span[1] / 60.0;
    let hertz = |rpm: f64| rpm / 60.0;
    let mut lines = defect_lines(analysis, span, hertz, height);
    if lines.is_empty() {
        lines = analysis
            .orders
            .iter()
            .map(|order| ray("orders".into(), 0, span, |rpm| order * hertz(rpm), height))
            .collect();
    }
    Panel { lines, quantity: ["frequency", "Hz"], ..shaded(analysis, &speeds, span, height, hertz) }
}
