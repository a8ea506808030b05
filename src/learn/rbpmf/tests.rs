//! The point-mass filter against eager evaluation, finite differences and dense Gaussians.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::Recording;
use crate::dsp::baseband::Guide;
use crate::filter::tests::{assert_close, check_gradient};
use crate::learn::supervised;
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
fn the_gradient_holds_over_steps_that_are_replayed_and_steps_that_are_kept() {
    // Each step of this grid takes some 60 kB, so only the last few are kept.
    let model = Rbpmf { grid: 300, ..model(Variant::MergeFirst, &[1]) };
    let objective = objective(&model, &(&recording(150)).into(), Engine::Compiled).unwrap();
    let values = &VALUES[..4];
    let (nll, gradient) = objective.evaluate(values).unwrap();
    assert!((nll - objective.value(values).unwrap()).abs() < 1e-9);
    for (index, slope) in gradient.iter().enumerate() {
        let moved = |by: f64| {
            let mut values = values.to_vec();
            values[index] += by;
            objective.value(&values).unwrap()
        };
        let difference = (moved(1e-6) - moved(-1e-6)) / 2e-6;
        assert!((slope - difference).abs() < 1e-4 * (1.0 + slope.abs()), "{index}: {slope} against {difference}");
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
fn the_smoothers_gradient_agrees_with_eager_evaluation_and_finite_differences() {
    let truth = Guide::new(vec![0.0, 2.0], vec![4.7, 5.6]);
    let everything = Parts { damping: true, start: true, input: true, noise_model: NoiseModel::StudentT };
    for (method, orders, parts) in [
        (Variant::MergeFirst, &[1, 2][..], Parts::default()),
        (Variant::Standard, &[1], Parts::default()),
        (Variant::Fourier, &[1], everything),
    ] {
        let model = Rbpmf { parts, ..model(method, orders) };
        check_gradient(&VALUES[..parts.parameter_count()], |engine, count| {
            let input = parts.input.then(|| (0..count).map(|k| (1.3 * k as f64).cos()).collect());
            supervised::objective(&model, &(&Recording { input, ..recording(count) }).into(), &truth, 0.3, engine)
        });
    }
}

#[test]
fn the_differentiable_smoother_gives_the_tracks_own_rows() {
    let parts = Parts { damping: true, start: true, input: true, noise_model: NoiseModel::StudentT };
    let model = Rbpmf { parts, grid: 45, ..model(Variant::MergeFirst, &[1, 2]) };
    let input = Some((0..150).map(|k| (0.1 * f64::from(k)).cos()).collect());
    let series = Series::from(&Recording { input, ..recording(150) });
    let (program, samples) = program(&model, &series);
    let values = crate::scan::tensor(ndarray::arr2(&[VALUES]));
    let moments = crate::scan::array(program.smoothed(&model, values, crate::scan::tensor(samples), false).unwrap());
    let track = smooth(&model, &VALUES, &series).unwrap().track;
    let rows: Vec<f64> = track.tone(0).iter().flat_map(|row| [row.frequency_hz, row.sd_hz.powi(2)]).collect();
    assert_close(&moments.into_iter().collect::<Vec<_>>(), &rows, 1e-9);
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
