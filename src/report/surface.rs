//! A picture of the likelihood over a grid of two parameters.

use std::path::Path;

use ndarray::Array2;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{FONT, save_png};
use crate::Result;
use crate::data::statistics::{extent, rounded};

/// The cells of a grid with up to so many columns and rows hold their numbers.
const NUMBERED: usize = 16;
const KEY_STEPS: i32 = 8;

pub struct Surface {
    pub title: String,
    /// Of the x and the y axis, and the labels of their values.
    pub labels: [String; 2],
    pub ticks: [Vec<String>; 2],
    /// The negative log-likelihood, `[x, y]`. It is NaN where every run failed.
    pub nll: Array2<f64>,
}

/// From deep blue at 0 to nearly white at 1.
fn shade(share: f64) -> RGBColor {
    let [red, green, blue] =
        [[20.0, 245.0], [70.0, 248.0], [140.0, 252.0]].map(|[low, high]| (low + (high - low) * share) as u8);
    RGBColor(red, green, blue)
}

pub fn save(path: &Path, Surface { title, labels, ticks, nll }: &Surface) -> Result<()> {
    let [least, most] = extent(nll.iter().copied().filter(|nll| nll.is_finite()));
    // The first few nats matter most, so the shades follow the logarithm of the rise.
    let range = (most - least).ln_1p().max(f64::EPSILON);
    let (columns, rows) = nll.dim();
    let tick = |axis: usize| {
        move |value: &SegmentValue<usize>| match value {
            SegmentValue::CenterOf(index) => ticks[axis].get(*index).cloned().unwrap_or_default(),
            _ => String::new(),
        }
    };
    save_png(path, (1100, 760), |area| {
        let (plot, key) = area.margin(12, 0, 0, 0).titled(title, (FONT, 20))?.split_horizontally(900);
        let mut builder = ChartBuilder::on(&plot);
        builder.margin(12).x_label_area_size(48).y_label_area_size(90);
        let mut chart =
            builder.build_cartesian_2d((0..columns - 1).into_segmented(), (0..rows - 1).into_segmented())?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style((FONT, 15)).axis_desc_style((FONT, 17)).x_labels(NUMBERED).y_labels(NUMBERED);
        mesh.x_desc(&labels[0]).y_desc(&labels[1]).x_label_formatter(&tick(0)).y_label_formatter(&tick(1)).draw()?;
        for ((x, y), nll) in nll.indexed_iter().filter(|(_, nll)| nll.is_finite()) {
            let share = (nll - least).ln_1p() / range;
            let corners = [0, 1].map(|side| (SegmentValue::Exact(x + side), SegmentValue::Exact(y + side)));
            chart.draw_series([Rectangle::new(corners, shade(share).filled())])?;
            if columns.max(rows) <= NUMBERED {
                let ink = if share < 0.5 { &WHITE } else { &BLACK };
                let style = (FONT, 14).into_font().color(ink).pos(Pos::new(HPos::Center, VPos::Center));
                let centre = (SegmentValue::CenterOf(x), SegmentValue::CenterOf(y));
                chart.draw_series([Text::new(
                    format!("{:.1$}", nll - least, usize::from(nll - least < 100.0)),
                    centre,
                    style,
                )])?;
            }
        }
        key.draw(&Text::new("nats above the least", (0, 14), (FONT, 14)))?;
        key.draw(&Text::new(format!("NLL, {least:.2}"), (0, 34), (FONT, 14)))?;
        for step in 0..=KEY_STEPS {
            let share = f64::from(step) / f64::from(KEY_STEPS);
            let top = 62 + 26 * step;
            key.draw(&Rectangle::new([(0, top), (26, top + 26)], shade(share).filled()))?;
            key.draw(&Text::new(rounded((share * range).exp_m1(), 2), (34, top + 6), (FONT, 14)))?;
        }
        Ok(())
    })
}
