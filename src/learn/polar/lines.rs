//! Takes a steady line, such as the mains, out of the samples before a tone that passes it is refined.
//!
//! The smoother knows of one tone only, and would bend it to follow their beats.

use std::f64::consts::TAU;

use crate::data::statistics::{argmax, mean};
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::search::Found;
use crate::search::path::Path;

/// A rival is a line if it stays within this many cells of one frequency for this share of the time that it sounds.
const STEADY_CELLS: f64 = 0.5;
const STEADY_SHARE: f64 = 0.6;
/// It matters if the tone comes within so many cells of it.
const NEAR_CELLS: f64 = 6.0;
/// A line in a record of more windows than this would have to be steadier than real ones are.
const MOST_WINDOWS: f64 = 400.0;
/// The frequencies that are tried in each cycle over the whole record.
const FINENESS: f64 = 16.0;

/// The share of the time that `path` sounds within so many `cells` of `hertz`.
fn share_near(path: &Path, hertz: f64, cells: f64) -> f64 {
    mean(path.sounding().map(|(_, point)| f64::from((point.hertz - hertz).abs() < cells * path.cell)))
}

/// Subtracts the steady sinusoid that fits best within `reach` of `hertz`. If there is none, that is next to nothing.
fn subtract(series: &mut Series, hertz: f64, reach: f64) {
    let (start, block) = (series.clock.time(0), (0.125 / (reach * series.clock.step())).max(1.0) as usize);
    let turn = |hertz: f64, time: f64| Complex::cis(TAU * hertz * time);
    let time = |k: usize| series.clock.time(k) - start;
    let of_block = |first: usize| {
        let samples = first..series.len().min(first + block);
        let sum =
            samples.clone().map(|k| series.values[k] * series.weights[k] * turn(-hertz, time(k))).sum::<Complex>();
        (mean(samples.map(time)), sum)
    };
    let blocks: Vec<(f64, Complex)> = (0..series.len()).step_by(block).map(of_block).collect();
    let sum = |offset: f64| blocks.iter().map(|(time, sum)| sum * turn(-offset, *time)).sum::<Complex>();
    let steps = (FINENESS * reach * series.duration()) as i32 + 1;
    let offsets: Vec<f64> = (-steps..=steps).map(|k| reach * f64::from(k) / f64::from(steps)).collect();
    let offset = offsets[argmax(offsets.iter().map(|offset| sum(*offset).norm_sqr()))];
    let amplitude = sum(offset) / series.weights.iter().sum::<f64>();
    for k in (0..series.len()).filter(|k| series.weights[*k] > 0.0) {
        let line = amplitude * turn(hertz + offset, series.clock.time(k) - start);
        series.values[k] -= if series.complex { line } else { (2.0 * line.re).into() };
    }
}

/// Takes the steady rivals of `found` out of `series`.
pub fn remove(series: &mut Series, found: &Found) {
    let (path, lowest) = (&found.path, (found.path.cell * found.path.window).recip());
    if series.duration() > MOST_WINDOWS * path.window {
        return;
    }
    for rival in &found.rivals {
        let hertz = rival.path.quantile(0.5);
        let is_line = share_near(&rival.path, hertz, STEADY_CELLS) > STEADY_SHARE && rival.path.duty() > 0.5;
        // A tone that rests on the line cannot be told from it.
        if is_line
            && share_near(path, hertz, NEAR_CELLS) > 0.0
            && share_near(path, hertz, STEADY_CELLS) < 1.0 - STEADY_SHARE
        {
            subtract(series, hertz * lowest, STEADY_CELLS / path.window);
        }
    }
}
