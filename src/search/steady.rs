//! A line that is steady throughout yields to a clear tone that moves, or comes and goes.

use super::candidate::Candidate;
use super::field::Field;
use super::levels::EULER;
use super::multiples::{nearest_multiple, sounding_orders};
use super::path::Path;
use super::tuning::TUNING;
use crate::data::statistics::{mean, median};

/// Whether `moving` is a harmonic of `plain`. The high harmonics of a line that is all but steady move by more than a cell.
fn is_harmonic(field: &Field, plain: &Candidate, moving: &Candidate) -> bool {
    let is_near = |hertz: f64, multiple: f64, base: f64| {
        let tolerance = TUNING.harmonic_tolerance * plain.path.cell.min(TUNING.same_line * base.abs());
        f64::from(multiple != 1.0 && multiple > 0.0 && (hertz / multiple - base).abs() < tolerance)
    };
    let middle = plain.path.quantile(0.5);
    let (line, usual) =
        (f64::from(sounding_orders(plain)[0]) * middle, nearest_multiple(moving.path.quantile(0.5) / middle));
    let of_the_line =
        mean(moving.path.sounding().map(|(_, point)| is_near(point.hertz, nearest_multiple(point.hertz / line), line)));
    let of_the_path =
        mean(moving.path.sounding().map(|(time, point)| is_near(point.hertz, usual, plain.path.at(time).hertz)));
    of_the_line > TUNING.same_tone
        || (of_the_path > TUNING.same_tone
            && moves_along(field, &moving.path.scaled(line / middle / usual), plain.path.cell))
}

/// Whether long frames show a line along `path` as well as they show one at any fixed frequency within
/// `reach` of it. In short frames a path can bend to take in both a tone and a steady line.
fn moves_along(field: &Field, path: &Path, reach: f64) -> bool {
    let window = (8.0 * path.window).min(field.samples.len() as f64 * field.samples.step / 6.0);
    let (levels, middle) = (field.levels(window, 0.0), path.quantile(0.5));
    let heard = || levels.times.iter().filter(|time| path.at(**time).sounds());
    let height = |hertz: &dyn Fn(f64) -> f64| mean(heard().map(|time| levels.contrast(*time, hertz(*time)).ln()));
    let along = height(&|time| mean(path.during(time, 0.3 * window).iter().map(|point| point.hertz)));
    let bins = (reach / levels.framing.spacing) as i32;
    (-bins..=bins).all(|bin| {
        height(&|_| middle + f64::from(bin) * levels.framing.spacing) < along + 2.0 * TUNING.coexisting_height
    })
}

/// Whether `plain` spends time on a line that goes on while `moving`, a clear tone, sounds elsewhere. A
/// line that stops then is only where the same tone rests.
pub fn yields(field: &Field, plain: &Candidate, moving: &Candidate) -> bool {
    let is_clear = moving.is_tone()
        && moving.evidence > TUNING.clear_evidence
        && moving.merit() > TUNING.clear_share * plain.merit();
    if !is_clear || moving.path.times.len() < TUNING.fewest_frames || is_harmonic(field, plain, moving) {
        return false;
    }
    let is_elsewhere =
        |time: f64, hertz: f64| (moving.path.at(time).hertz - hertz).abs() > moving.path.cell.max(plain.path.cell);
    let alone =
        plain.path.sounding().filter(|(time, own)| !moving.path.at(*time).sounds() || is_elsewhere(*time, own.hertz));
    let rest = median(alone.map(|(_, point)| point.hertz));
    let (beside, others): (Vec<f64>, Vec<f64>) =
        moving.path.times.iter().partition(|time| moving.path.at(**time).sounds() && is_elsewhere(**time, rest));
    if plain.path.is_steady() && 2 * beside.len() < moving.path.sounding().count() {
        return false;
    }
    let levels = field.levels(moving.path.window, 0.0);
    let goes_on = |order: &crate::dsp::order::Order| {
        // The mean logarithm, counted from that of noise.
        let height = |times: &[f64]| {
            f64::from(EULER) + mean(times.iter().map(|time| levels.contrast(*time, f64::from(*order) * rest).ln()))
        };
        let (beside, others) = (height(&beside), height(&others));
        // A line that is too faint for this window cannot be the same tone as one that is clear in it.
        let is_faint = plain.path.is_steady() && *order == plain.strongest_order() && others < TUNING.coexisting_height;
        is_faint || (beside > TUNING.coexisting_height.max(0.5 * others))
    };
    !beside.is_empty() && sounding_orders(plain).iter().any(goes_on)
}
