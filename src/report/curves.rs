//! A chart of labelled lines.

use std::path::Path;

use plotters::prelude::*;

use super::canvas::{COLOURS, FONT, padded, save_png, tick_format};
use crate::Result;
use crate::data::statistics::extent;
use crate::data::statistics::rounded;

pub struct Curves {
    pub title: String,
    /// Of the x and the y axis.
    pub labels: [String; 2],
    pub logarithmic: [bool; 2],
    /// Names for x = 0, 1, 2 and so on, if x is not a quantity.
    pub ticks: Vec<String>,
    pub lines: Vec<Line>,
}

#[derive(Clone, Copy, Default)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// The standard error of y, if it has one.
    pub error: Option<f64>,
    /// Whether it is of a method that sees no later samples, unlike a smoother.
    pub is_filter: bool,
}

pub struct Line {
    pub name: String,
    pub points: Vec<Point>,
}

impl Line {
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            name: name.into(),
            points: points.into_iter().map(|(x, y)| Point { x, y, ..Point::default() }).collect(),
        }
    }

    /// The same for a filter, or not.
    pub fn of_filter(mut self, is_filter: bool) -> Self {
        self.points.iter_mut().for_each(|point| point.is_filter = is_filter);
        self
    }
}

/// A line of fewer points shows each of them.
const MARKED: usize = 30;
const MOST_POINTS: usize = 4000;

/// Where a point is drawn, with the ends of its error bar.
struct Placed {
    at: (f64, f64),
    bar: Option<[f64; 2]>,
    is_filter: bool,
}

pub fn save(path: &Path, Curves { title, labels, logarithmic, ticks, lines }: &Curves) -> Result<()> {
    let place = |axis: usize, value: f64| if logarithmic[axis] { value.log10() } else { value };
    let placed = |&Point { x, y, error, is_filter }: &Point| {
        // On a logarithmic axis the error is a factor, so that the bar stays above 0.
        let reach = error.map(|error| if logarithmic[1] { error / y * std::f64::consts::LOG10_E } else { error });
        let at = (place(0, x), place(1, y));
        let bar = reach.filter(|reach| reach.is_finite()).map(|reach| [at.1 - reach, at.1 + reach]);
        (at.0 + at.1).is_finite().then_some(Placed { at, bar, is_filter })
    };
    let thinned = |points: &[Point]| {
        points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)).filter_map(placed).collect::<Vec<_>>()
    };
    let lines: Vec<_> = lines.iter().map(|line| (&line.name, thinned(&line.points))).collect();
    let all = || lines.iter().flat_map(|(_, points)| points);
    let x = padded(extent(all().map(|point| point.at.0)), 0.06);
    let y = padded(extent(all().flat_map(|point| point.bar.unwrap_or([point.at.1; 2]))), 0.06);
    let notes = [
        all().any(|point| point.is_filter).then_some("dashed or hollow: a filter"),
        all().any(|point| point.bar.is_some()).then_some("bars: ± a standard error"),
    ];
    let format = |axis: usize, range: [f64; 2]| {
        let plain = tick_format(range);
        move |value: &f64| match (axis == 0 && !ticks.is_empty(), logarithmic[axis]) {
            (true, _) => ticks
                .get(value.round() as usize)
                .filter(|_| (value - value.round()).abs() < 1e-6)
                .cloned()
                .unwrap_or_default(),
            (false, true) => rounded(10f64.powf(*value), 2),
            (false, false) => plain(value),
        }
    };
    save_png(path, (1100, 620), |area| {
        let (plot, key) = area.margin(12, 0, 0, 0).titled(title, (FONT, 20))?.split_horizontally(830);
        let mut chart = ChartBuilder::on(&plot)
            .margin(12)
            .x_label_area_size(48)
            .y_label_area_size(90)
            .build_cartesian_2d(x[0]..x[1], y[0]..y[1])?;
        let x_ticks = format(0, x);
        let y_ticks = format(1, y);
        let mut mesh = chart.configure_mesh();
        mesh.light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 17));
        mesh.x_labels(10.max(2 * ticks.len()))
            .x_desc(&labels[0])
            .y_desc(&labels[1])
            .x_label_formatter(&x_ticks)
            .y_label_formatter(&y_ticks)
            .draw()?;
        for (index, (name, points)) in lines.iter().enumerate() {
            // Beyond the palette, lines are told apart by their weight.
            let style = COLOURS[index % COLOURS.len()].stroke_width([2, 1, 4][index / COLOURS.len() % 3]);
            let curve: Vec<(f64, f64)> = points.iter().map(|point| point.at).collect();
            let height = 24 + 22 * index as i32;
            if points.iter().all(|point| point.is_filter) {
                chart.draw_series(DashedLineSeries::new(curve, 8, 6, style))?;
                [0, 14]
                    .iter()
                    .try_for_each(|left| key.draw(&PathElement::new([(*left, height), (left + 8, height)], style)))?;
            } else {
                chart.draw_series(LineSeries::new(curve, style))?;
                key.draw(&PathElement::new([(0, height), (22, height)], style))?;
            }
            key.draw(&Text::new(name.as_str(), (28, height - 7), (FONT, 14)))?;
            let thin = style.stroke_width(2);
            for &Placed { at, bar, is_filter } in points.iter().filter(|_| points.len() < MARKED) {
                chart.draw_series(bar.map(|[low, high]| PathElement::new([(at.0, low), (at.0, high)], thin)))?;
                let marks = [(5, style.filled())].into_iter().chain(is_filter.then_some((3, WHITE.filled())));
                chart.draw_series(marks.map(|(radius, style)| Circle::new(at, radius, style)))?;
            }
        }
        for (index, note) in notes.into_iter().flatten().enumerate() {
            key.draw(&Text::new(note, (0, 28 + 22 * (lines.len() + index) as i32), (FONT, 14)))?;
        }
        Ok(())
    })
}
