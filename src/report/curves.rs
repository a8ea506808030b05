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
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

pub fn save(path: &Path, Curves { title, labels, logarithmic, ticks, lines }: &Curves) -> Result<()> {
    let place = |axis: usize, value: f64| if logarithmic[axis] { value.log10() } else { value };
    let placed = |points: &[(f64, f64)]| {
        let points =
            points.iter().step_by(points.len().div_ceil(4000).max(1)).map(|(x, y)| (place(0, *x), place(1, *y)));
        points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect::<Vec<_>>()
    };
    let lines: Vec<_> = lines.iter().map(|(name, points)| (name, placed(points))).collect();
    let [x, y] = [0, 1]
        .map(|axis| padded(extent(lines.iter().flat_map(|line| &line.1).map(|point| [point.0, point.1][axis])), 0.06));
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
            chart.draw_series(
                LineSeries::new(points.iter().copied(), style.filled()).point_size(if points.len() < 30 {
                    3
                } else {
                    0
                }),
            )?;
            let height = 24 + 22 * index as i32;
            key.draw(&PathElement::new([(0, height), (22, height)], style))?;
            key.draw(&Text::new(name.as_str(), (28, height - 7), (FONT, 14)))?;
        }
        Ok(())
    })
}
