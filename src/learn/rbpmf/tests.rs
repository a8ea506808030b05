//! The point-mass filter against eager evaluation, finite differences and dense Gaussians.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::Recording;
use crate::filter::tests::{assert_close, check_gradient};
use crate::model::Tone;
use crate::model::rbpmf::NoiseModel;

const DT: f64 = 0.02;
/// q, b, δ, noise, λ, m₀, gain, ν
const VALUES: [f64; 8] = [4.0, 0.3, 0.5, 0.1, 0.4, 5.0, 13.0, 3.0];

fn model(method: Variant, orders: &[u32]) -> Rbpmf {
    let tones = [Tone { orders: orders.iter().map(|order| (*order).into()).collect() }];
    Rbpmf {
        tones,
        band: [2.0, 8.0],
        grid: 21,
        reach: None,
        restart: 1e-4,
        method,
        parts: Parts::default(),
        smooth: true,
    }
}

fn recording(count: usize) -> Recording {
    let value = |k: f64| (TAU * 5.0 * DT * k).cos() + 0.3 * (k * k).sin();
    Recording::even((0..count).map(|k| if k == 2 { f64::NAN } else { value(k as f64) }).collect(), DT.recip()).unwrap()
}

#[test]
fn every_form_agrees_with_eager_evaluation_and_finite_differences() {
    for (method, orders) in [(Variant::Standard, &[1, 2][..]), (Variant::MergeFirst, &[1, 3]), (Variant::Fourier, &[1])]
    {
        check_gradient(&VALUES[..4], |engine, count| {
            objective(&model(method, orders), &(&recording(count)).into(), engine).unwrap()
        });
    }
}

#[test]
fn so_do_students_t_the_input_and_uneven_complex_samples() {
    for (method, complex) in [(Variant::Standard, false), (Variant::MergeFirst, true), (Variant::Fourier, false)] {
        let parts = Parts { damping: true, start: true, input: true, noise_model: NoiseModel::StudentT };
        let model = Rbpmf { parts, grid: 70, ..model(method, &[1]) };
        check_gradient(&VALUES, |engine, count| {
            let mut recording = recording(count);
            recording.input = Some((0..count).map(|k| (1.3 * k as f64).cos()).collect());
            if complex {
                let times = recording.times().map(|t| t + 0.003 * (40.0 * t).sin()).collect();
                recording.clock = crate::data::recording::Clock::Uneven(times);
                recording.quadrature = Some(recording.times().map(|t| (TAU * 5.0 * t).sin()).collect());
            }
            objective(&model, &(&recording).into(), engine).unwrap()
        });
    }
}

#[test]
fn the_fourier_form_agrees_with_merge_first() {
    let [taps, fourier] = [Variant::MergeFirst, Variant::Fourier].map(|method| {
        let model = Rbpmf { reach: Some(20), ..model(method, &[1, 2]) };
        let (value, gradient) =
            objective(&model, &(&recording(200)).into(), Engine::Compiled).unwrap().evaluate(&VALUES[..4]).unwrap();
        [vec![value], gradient].concat()
    });
    assert_close(&fourier, &taps, 1e-8);
}

#[test]
fn without_wander_or_restarts_it_is_a_bank_of_kalman_filters() {
    let (model, [_, b, delta, noise, ..]) =
        (Rbpmf { restart: 0.0, band: [4.5, 5.5], ..model(Variant::MergeFirst, &[1]) }, VALUES);
    let series = Series::from(&recording(40));
    let seen: Vec<usize> = (0..40).filter(|k| series.weights[*k] > 0.0).collect();
    let y = DVector::from_fn(39, |k, _| series.values[seen[k]].re);
    let evidence = |frequency: f64| {
        let covariance = DMatrix::from_fn(39, 39, |i, j| {
            let variance = delta + b * b * DT * (1 + seen[i.min(j)]) as f64;
            variance * (TAU * frequency * DT * seen[i].abs_diff(seen[j]) as f64).cos()
                + if i == j { noise } else { 0.0 }
        });
        let factor = covariance.cholesky().unwrap();
        (-0.5 * (y.dot(&factor.solve(&y)) + factor.determinant().ln() + 39.0 * TAU.ln())).exp()
    };
    let total = mean(model.positions().into_iter().map(evidence));
    let values = [0.0, b, delta, noise];
    assert_close(
        &[objective(&model, &series, Engine::Compiled).unwrap().evaluate(&values).unwrap().0],
        &[-total.ln()],
        1e-10,
    );

    // The frequency is constant, so every smoothed row is the whole record's posterior.
    let expected = mean(model.positions().into_iter().map(|f| f * evidence(f))) / total;
    let track = smooth(&model, &values, &series).unwrap().track;
    assert!(track.tone(0).iter().all(|row| (row.frequency_hz - expected).abs() < 0.15 * row.sd_hz));
}
