//! The picture of `detect`: the candidates on the spectrum that was searched, and the best one's track.

use std::path::Path;

use plotters::prelude::*;

use super::canvas::{COLOURS, FONT, padded, save_png, tick_format};
use super::plot::{chart, legend, thinned};
use crate::Result;
use crate::data::statistics::extent;
use crate::eval::detect::Candidate;
use crate::eval::task::Answer;
use crate::fitted::track::Z_95;

/// The spectrum is drawn from so many decibels over the noise.
const LOWEST: f64 = -10.0;

/// `spectrum` has frequencies of the fundamental, each with its power over the noise's.
pub fn save(path: &Path, spectrum: &[(f64, f64)], candidates: &[Candidate], best: &Answer) -> Result<()> {
    let grey = RGBColor(130, 130, 130);
    save_png(path, (1200, 760), |area| {
        let (upper, lower) = area.margin(8, 0, 0, 0).split_vertically(376);
        let points = thinned(spectrum.len(), |k| (spectrum[k].0, (10.0 * spectrum[k].1.log10()).max(LOWEST)));
        let levels = [LOWEST, 1.2 * extent(points.iter().map(|point| point.1))[1].max(15.0)];
        let band = padded(extent(spectrum.iter().map(|point| point.0)), 0.01);
        let mut above =
            chart(&upper, band, levels[0]..levels[1], &tick_format(levels), ["frequency (Hz)", "over the noise (dB)"])?;
        above.draw_series(LineSeries::new(points, grey))?;
        for (Candidate { frequency_hz, .. }, rank) in candidates.iter().zip(1..) {
            let mark = PathElement::new([(0, 20), (0, 36)], COLOURS[0].stroke_width(2));
            above.draw_series([EmptyElement::at((*frequency_hz, levels[1]))
                + mark
                + Text::new(format!("{rank}"), (-4, 3), (FONT, 16))])?;
        }
        legend(&upper, &[("periodogram", grey.into(), 1), ("candidates, by rank", COLOURS[0].into(), 1)])?;

        let edge = |side: f64| {
            (0..best.times.len())
                .map(move |k| (best.times[k], best.values[k] + side * Z_95 * best.sds.get(k).unwrap_or(&0.0)))
        };
        let range = padded(extent(edge(-1.0).chain(edge(1.0)).map(|point| point.1)), 0.15);
        let span = padded(extent(best.times.iter().copied()), 0.02);
        let mut below = chart(&lower, span, range[0]..range[1], &tick_format(range), ["time (s)", "frequency (Hz)"])?;
        below
            .draw_series([Polygon::new(edge(-1.0).chain(edge(1.0).rev()).collect::<Vec<_>>(), COLOURS[0].mix(0.3))])?;
        below.draw_series(LineSeries::new(edge(0.0), COLOURS[0].stroke_width(2)).point_size(1))?;
        legend(
            &lower,
            &[("the first candidate, if it is there", COLOURS[0].into(), 1), ("95 % interval", COLOURS[0].mix(0.3), 5)],
        )
    })
}
