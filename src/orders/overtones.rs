//! The harmonics of a tone that its model leaves out.

use rayon::prelude::*;

use super::speed::Speed;
use crate::Recording;
use crate::data::statistics::mean;
use crate::dsp::Complex;
use crate::dsp::baseband::{centres, demodulate};
use crate::dsp::order::Order;
use crate::dsp::series::Series;
use crate::model::MAX_ORDER;

/// The cycles between two rows, in each pass. A harmonic takes about one part in so many of the noise around it along, so the
/// quicker pass is only for what the first has left.
const CYCLES: [f64; 2] = [8.0, 4.0];
/// A harmonic is compared with the noise beside it over so many rows on each side, and is there from so many times that.
const REACH: usize = 2;
const CLEAR: f64 = 2.0;

/// Adds to a `tone` all else that keeps step with its fundamental's `speed` in a real, even `recording`.
pub fn add_overtones(tone: &mut [f64], recording: &Recording, speed: &Speed) {
    for cycles in CYCLES {
        let rest = recording.samples.iter().zip(&*tone).map(|(sample, tone)| sample - tone).collect();
        let more = overtones(&Recording::new(&recording.name, recording.clock.clone(), rest), speed, cycles);
        tone.iter_mut().zip(more).for_each(|(tone, more)| *tone += more);
    }
}

fn overtones(rest: &Recording, speed: &Speed, cycles: f64) -> Vec<f64> {
    let series = Series::from(rest);
    let mut sum = vec![0.0; rest.len()];
    for run in speed.runs(rest.span()).iter() {
        let mut centres = centres(run.span, 0.0, Some((&run.guide, cycles)));
        let [from, to] = rest.span();
        centres.retain(|[time, half]| from <= time - half && time + half <= to);
        if centres.is_empty() {
            continue;
        }
        let usual = run.turns() / (run.span[1] - run.span[0]);
        let highest = ((0.5 / (usual * rest.clock.step())).ceil() as u32).min(MAX_ORDER);
        let bands = |offset: f64| {
            let orders: Vec<Order> = (0..=highest).map(|order| Order(f64::from(order) + offset)).collect();
            let pieces: Vec<_> =
                centres.par_chunks(256).map(|rows| demodulate(&series, &run.guide, &orders, rows).1).collect();
            let of_order = |order: usize| pieces.iter().flat_map(|bands| bands[order].values.clone()).collect();
            (0..orders.len()).map(of_order).collect::<Vec<Vec<Complex>>>()
        };
        let [lines, between] = [1.0, 0.5].map(bands);
        let power = |values: &[Complex], row: usize| {
            mean(values[row.saturating_sub(REACH)..values.len().min(row + REACH + 1)].iter().map(Complex::norm_sqr))
        };
        let kept = |row: usize| -> Vec<Complex> {
            let of_order = |(values, sides): (&Vec<Complex>, &[Vec<Complex>])| {
                let noise = mean(sides.iter().map(|side| power(side, row)));
                values[row] * (1.0 - CLEAR * noise / power(values, row)).max(0.0)
            };
            lines.iter().zip(between.windows(2)).map(of_order).collect()
        };
        let rows: Vec<Vec<Complex>> = (0..centres.len()).map(kept).collect();
        let [first, end] = run.span.map(|time| rest.clock.before(time, rest.len()));
        sum[first..end].par_iter_mut().enumerate().for_each(|(k, sum)| {
            let time = rest.clock.time(first + k);
            let later = centres.partition_point(|[centre, _]| *centre < time).min(centres.len() - 1);
            let earlier = later.saturating_sub(1);
            let share = ((time - centres[earlier][0])
                / (centres[later][0] - centres[earlier][0]).max(f64::MIN_POSITIVE))
            .clamp(0.0, 1.0);
            let turn = Complex::cis(run.guide.phase(time));
            let amplitudes = rows[earlier].iter().zip(&rows[later]).map(|(a, b)| a + (b - a) * share);
            *sum = amplitudes.rev().fold(Complex::ZERO, |higher, amplitude| (higher + amplitude) * turn).re;
        });
    }
    sum
}
