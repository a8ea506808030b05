//! Chirps of a few cycles, such as mergers of black holes. They sweep further in one cycle than a frame can follow, so they are
//! matched coherently.
//!
//! The samples are whitened, and scanned for events that stand alone. A family of sweeps is matched to each of those.

mod matching;
mod sweeps;
mod tiles;
mod whitening;

use std::ops::Range;

pub use self::matching::{Chirp, Row};
use self::sweeps::{EDGES, EDGES_A_CYCLE};
use super::field::Field;
use super::path::{Path, Point};
use crate::data::statistics::argmax;
use crate::dsp::order::Order;
use crate::fitted::track::Z_95;

/// So many samples are searched at once, with so many more on each side to measure the noise on.
pub const STRETCH: usize = 98_304;
pub const MARGIN: usize = 14_336;
/// Such a chirp covers octaves. A recording of more samples than that is scanned only if its band has this ratio.
const WIDE: f64 = 8.0;
/// From this confidence a chirp is sure.
const SURE: f64 = 0.99;

/// Whether the field may hold such chirps at all.
pub fn is_possible(field: &Field) -> bool {
    !field.samples.is_complex() && field.orders.as_ref().is_none_or(|orders| orders == &[Order::ONE])
}

pub fn is_wide(field: &Field) -> bool {
    field.band[1] >= WIDE * field.band[0]
}

/// The chirps whose loudest sample is in a `stretch`.
pub fn chirps_in(field: &Field, stretch: Range<usize>) -> Vec<Chirp> {
    let signal = &field.samples.signal;
    let end = signal.end().min(stretch.start.saturating_sub(MARGIN) + STRETCH + 2 * MARGIN);
    let first = end.saturating_sub(STRETCH + 2 * MARGIN).max(signal.first);
    let channels: Vec<&[f32]> =
        signal.channels.iter().map(|channel| &channel[first - signal.first..end - signal.first]).collect();
    let band = field.band.map(|hertz| hertz * field.samples.step);
    let mut chirps = matching::chirps(&channels, band, |sample| stretch.contains(&(first + sample as usize)));
    chirps.iter_mut().flat_map(|chirp| &mut chirp.rows).for_each(|row| row.sample += first as f64);
    chirps
}

/// One path over the whole record through all its chirps, and the logarithm of their Bayes factor against noise.
pub fn chirps(field: &Field) -> Option<(Path, f64)> {
    let samples = field.samples;
    let is_scanned = is_possible(field) && (is_wide(field) || samples.len() <= STRETCH);
    let stretches = (0..samples.len()).step_by(STRETCH).filter(|_| is_scanned);
    let mut chirps: Vec<Chirp> = stretches.flat_map(|first| chirps_in(field, first..first + STRETCH)).collect();
    let best = chirps.get(argmax(chirps.iter().map(|chirp| chirp.evidence)))?.clone();
    chirps.retain(|chirp| chirp.confidence >= 0.5 || chirp.evidence == best.evidence);

    let step = (EDGES_A_CYCLE as f64 * best.anchor).recip();
    let point = |sample: f64| {
        let later =
            chirps.partition_point(|chirp| chirp.rows[chirp.rows.len() - 1].sample < sample).min(chirps.len() - 1);
        let is_earlier = later > 0 && sample - chirps[later - 1].rows[0].sample < chirps[later].rows[0].sample - sample;
        let Chirp { rows, energy, confidence, .. } = &chirps[later - usize::from(is_earlier)];
        let row = rows[argmax(rows.iter().map(|row| -(row.sample - sample).abs()))];
        let [hertz, sd] = [row.frequency, row.sd].map(|cycles| cycles / samples.step);
        let support = energy / EDGES as f64;
        if !(rows[0].sample - 0.5 * step..=rows[rows.len() - 1].sample + 0.5 * step).contains(&sample) {
            return Point { hertz, sd, support, presence: 0.0, confidence: 0.5, interval: field.band };
        }
        let interval = [(hertz - Z_95 * sd).max(field.band[0]), hertz + Z_95 * sd];
        Point {
            hertz,
            sd,
            support,
            presence: row.presence,
            confidence: if *confidence > SURE { 1.0 } else { 0.5 },
            interval,
        }
    };
    let places = (-1..)
        .map(|k| best.rows[0].sample.rem_euclid(step) + f64::from(k) * step)
        .take_while(|sample| *sample < samples.len() as f64);
    let (times, points) = places.map(|sample| (samples.time(sample), point(sample))).unzip();
    let hertz = best.anchor / samples.step;
    let evidence = chirps.iter().map(|chirp| chirp.evidence).sum();
    Some((Path { window: 2.0 / hertz, cell: 0.5 * hertz, times, points }, evidence))
}
