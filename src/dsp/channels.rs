//! Adds the bands that several sensors give of one line, each by its own gain, phase and noise.
//!
//! With every band over its noise, the best sum is along the principal direction of their covariance
//! (maximal-ratio combining). It holds all that they say of the phase that they share.

use std::ops::Range;

use ndarray::{Array1, Array2, s};

use super::Complex;
use super::baseband::Band;
use crate::data::statistics::argmax;

/// The rows on each side over which the sensors' gains are measured.
const REACH: usize = 48;

/// `bands` have been weighed, and each of `segments` starts anew.
pub fn combined(mut bands: Vec<Band>, segments: &[Range<usize>]) -> Band {
    if bands.len() == 1 {
        return bands.swap_remove(0);
    }
    let shape = (bands[0].values.len(), bands.len());
    let white =
        Array2::from_shape_fn(shape, |(k, channel)| bands[channel].values[k] * bands[channel].weights[k].sqrt());
    let mut sum = Band::default();
    for rows in segments {
        let mut direction = Array1::zeros(shape.1);
        for k in rows.clone() {
            let near = white.slice(s![k.saturating_sub(REACH).max(rows.start)..rows.end.min(k + REACH + 1), ..]);
            // Power iteration from the last row's direction also keeps the phase from jumping.
            let is_lost = near.dot(&direction).iter().all(|value| *value == Complex::ZERO);
            if is_lost {
                let strongest =
                    argmax(near.columns().into_iter().map(|channel| channel.iter().map(Complex::norm_sqr).sum()));
                direction = Array1::from_shape_fn(shape.1, |channel| f64::from(channel == strongest).into());
            }
            for _ in 0..if is_lost { 30 } else { 1 } {
                let along = near.dot(&direction.mapv(|gain| gain.conj()));
                let next = near.t().dot(&along.mapv(|value| value.conj()));
                let length = next.iter().map(Complex::norm_sqr).sum::<f64>().sqrt();
                if length > 0.0 {
                    direction = next.mapv(|gain| gain / length);
                }
            }
            // The sum has the amplitude of the sensors that hear it best.
            let heard = bands.iter().zip(&direction).filter(|(band, _)| band.weights[k] > 0.0);
            let [sizes, shares] = heard.fold([0.0; 2], |[sizes, shares], (band, gain)| {
                let share = gain.norm_sqr().powi(2);
                [sizes + share * gain.norm() / band.weights[k].sqrt(), shares + share]
            });
            let weight = if sizes > 0.0 { (shares / sizes).powi(2) } else { 0.0 };
            let value: Complex = white.row(k).iter().zip(&direction).map(|(value, gain)| value * gain.conj()).sum();
            sum.values.push(if weight > 0.0 { value / weight.sqrt() } else { Complex::ZERO });
            sum.weights.push(weight);
        }
    }
    sum
}

#[cfg(test)]
#[test]
fn sensors_in_opposite_phase_add_up_and_a_drowned_one_counts_for_nothing() {
    let phase = |k: usize| 0.01 * (k as f64).powf(1.3);
    let sensor = |gain: Complex, noise: f64, weight: f64| Band {
        values: (0..400).map(|k| gain * Complex::cis(phase(k)) + noise * Complex::cis((k * k) as f64)).collect(),
        weights: vec![weight; 400],
    };
    let bands =
        vec![sensor(Complex::ONE, 0.0, 100.0), sensor(-Complex::ONE, 0.0, 100.0), sensor(Complex::I, 30.0, 1e-3)];
    let sum = combined(bands, std::slice::from_ref(&(0..400)));
    let lead = |k: usize| sum.values[k] * Complex::cis(-phase(k));
    assert!((0..400).all(|k| (lead(k) / lead(0) - 1.0).norm() < 0.01
        && (lead(k).norm() - 1.0).abs() < 0.01
        && (lead(k).norm_sqr() * sum.weights[k] / 200.0 - 1.0).abs() < 0.01));
}
