//! A steady tone that is too faint for any frame, so that only the periodogram of the whole recording shows it.

use std::ops::RangeInclusive;

use super::field::Field;
use super::path::{Path, Point};
use crate::data::statistics::{argmax, median};
use crate::dsp::samples::Samples;
use crate::dsp::spectrum::Transform;

/// The noise is measured in so many cells on each side of a peak.
const NEIGHBOURS: usize = 48;
/// The cells next to a peak hold its own leakage.
const GUARD: usize = 3;
/// No noise, however red, has this share of its power in one line of a few cycles. So many samples are never so few cycles.
const LONE_SHARE: f64 = 0.85;
const FEW_CYCLES: RangeInclusive<f64> = 2.0..=16.0;
const MOST_FOR_FEW: usize = 1 << 16;
/// Among gaps, a line is the tone if it explains this share of the samples' power.
const SPARSE_SHARE: f64 = 0.45;
/// The path's window, as a share of the recording.
const WINDOW: f64 = 0.5;
const FRAMES: usize = 8;

/// The power of the whole recording in each of `size` bins, summed over its channels.
fn periodogram(samples: &Samples, size: usize) -> Vec<f64> {
    let mut powers = vec![0.0; size];
    let mut transform = Transform::new(size);
    for channel in 0..samples.signal.channels.len() {
        let spectrum = transform.of(samples.values(channel));
        powers.iter_mut().zip(spectrum).for_each(|(power, bin)| *power += bin.norm_sqr());
    }
    powers
}

/// The frequency of a steady line in the band that explains the samples, if they are few cycles of it or are mostly gaps.
pub fn explaining(field: &Field) -> Option<f64> {
    let samples = field.samples;
    let known = samples.values(0).filter(|sample| sample.re != 0.0).count();
    let is_sparse = 2 * known < samples.len();
    let is_long =
        field.band[0] * field.lowest_order() * samples.duration() > *FEW_CYCLES.end() || samples.len() > MOST_FOR_FEW;
    if samples.is_complex() || (is_long && !is_sparse) {
        return None;
    }
    let size = (4 * samples.len()).next_power_of_two();
    let powers = periodogram(samples, size);
    let spacing = field.hertz_a_cycle() / size as f64;
    let [low, high] = field.band.map(|hertz| ((hertz / spacing) as usize).min(size / 2));
    let peak = low + argmax(powers[low..=high].iter().copied());
    let explained = 2.0 * powers[peak] * size as f64 / (known as f64 * powers.iter().sum::<f64>());
    let cycles = (peak * samples.len()) as f64 / size as f64;
    let is_tone =
        if is_sparse { explained > SPARSE_SHARE } else { explained > LONE_SHARE && cycles <= *FEW_CYCLES.end() };
    (is_tone && cycles >= *FEW_CYCLES.start()).then_some(peak as f64 * spacing)
}

/// The likeliest steady line as a path, and the logarithm of its Bayes factor against noise.
pub fn line(field: &Field) -> Option<(Path, f64)> {
    let samples = field.samples;
    let size = (2 * samples.len()).next_power_of_two();
    let powers = periodogram(samples, size);
    let spacing = (size as f64 * samples.step).recip();
    let bins_a_cell = size.div_ceil(samples.len()) as i64;
    let power = |bin: i64| powers[bin.rem_euclid(size as i64) as usize];
    // On a slope the higher side is the floor, so that the edge of a hump is not taken for a line.
    let over_floor = |bin: i64| {
        let side = |sign: i64| median((GUARD..GUARD + NEIGHBOURS).map(|k| power(bin + sign * bins_a_cell * k as i64)));
        power(bin) * 2.0_f64.ln() / side(-1).max(side(1))
    };
    let lowest = if samples.is_complex() { -(size as i64) / 2 } else { bins_a_cell * NEIGHBOURS as i64 };
    let orders = field.orders.as_ref().map_or(vec![1.0], |orders| orders.iter().map(|order| order.0).collect());
    let mut best = (0.0, 0.0);
    let mut cells = 0.0;
    for order in orders {
        let [low, high] = field.band.map(|hertz| (hertz * order / spacing).round() as i64);
        let bins: Vec<i64> = (low.max(lowest)..=high.min(size as i64 / 2 - 1)).collect();
        cells += bins.len() as f64 / bins_a_cell as f64;
        for block in bins.chunks(bins_a_cell as usize * NEIGHBOURS) {
            let peak = block[argmax(block.iter().map(|bin| power(*bin)))];
            if over_floor(peak) > best.0 {
                best = (over_floor(peak), peak as f64 * spacing / order);
            }
        }
    }
    let (ratio, hertz) = explaining(field).map_or(best, |hertz| (NEIGHBOURS as f64, hertz));
    // A floor that is measured makes the ratio follow an F law, whose tail is heavier than an exponential.
    let evidence = NEIGHBOURS as f64 * (ratio / NEIGHBOURS as f64).ln_1p() - (2.0 * cells).max(1.0).ln();
    let window = WINDOW * samples.duration();
    let sd = 0.5 * spacing / field.lowest_order();
    let interval = [hertz - 2.0 * sd, hertz + 2.0 * sd];
    let point = Point { hertz, sd, presence: 1.0, confidence: 1.0, support: WINDOW * ratio, interval };
    let times = (0..=FRAMES).map(|frame| samples.start + samples.duration() * frame as f64 / FRAMES as f64).collect();
    let path = Path { window, cell: (window * field.lowest_order()).recip(), times, points: vec![point; FRAMES + 1] };
    (ratio > 0.0 && ratio.is_finite()).then_some((path, evidence))
}
