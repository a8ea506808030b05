//! Particle filters against Kalman filters and quadrature.

use std::f64::consts::TAU;

use super::phasors::{Frequency, Phasors};
use super::tsakonas::{Filter, Proposal, mean_overlap};
use super::*;
use crate::dsp::series::Series;
use crate::eval::kalman::{self, Matrix, Motion, Reading, Vector, diagonal};
use crate::eval::prior::Prior;
use crate::eval::scenario::simulate;

fn nll(answer: &Answer) -> f64 {
    answer.report["nll"].as_f64().unwrap()
}

#[test]
fn the_bessel_series_is_the_integral() {
    for (kappa, mean, variance) in [(0.3, 1.0, 0.5), (20.0, 0.4, 0.01), (900.0, -7.0, 0.6)] {
        let term =
            |z: f64| (kappa * ((mean + z * f64::sqrt(variance)).cos() - 1.0) - 0.5 * z * z).exp() / TAU.sqrt() * 1e-3;
        let integral: f64 = (-9000..9000).map(|k| term(f64::from(k) * 1e-3)).sum();
        assert!((mean_overlap(kappa, mean, variance) / integral - 1.0).abs() < 1e-6);
    }
}

/// Without wander in frequency, Tsakonas's model is linear in the amplitude.
#[test]
fn every_filter_converges_to_the_kalman_filter_on_a_linear_case() {
    let draw =
        simulate("tsakonas", &"frequency_variance = 0\namplitude_variance = 0.02\nsamples = 40".parse().unwrap(), 1)
            .unwrap();
    let (Prior::Tsakonas(model), samples) = (&draw.prior, Series::from(&draw.recording).values) else { unreachable!() };
    let motion = |_, x: &Vector| Motion {
        next: x * 0.999,
        jacobian: Matrix::identity(2, 2) * 0.999,
        noise: diagonal(&[0.02; 2]),
    };
    let readings = |k: usize, x: &Vector| {
        vec![
            Reading { residual: samples[k].re - x[0], gradient: Vector::from(vec![1.0, 0.0]), noise: 0.1 },
            Reading { residual: samples[k].im - x[1], gradient: Vector::from(vec![0.0, 1.0]), noise: 0.1 },
        ]
    };
    let exact = kalman::filter((Vector::from(vec![1.0; 2]), Matrix::zeros(2, 2)), 40, motion, readings).0;
    let error = |proposal, bandwidth, count| {
        let model = Filter { model, samples: samples.clone(), proposal, bandwidth };
        (nll(&filter(&model, draw.recording.times().collect(), count, &Options::default())) - exact).abs()
    };
    for proposal in [Proposal::Prior, Proposal::Regularised, Proposal::Auxiliary, Proposal::Optimal] {
        assert!(error(proposal, 0.05, 40_000) < 0.2, "{proposal:?}");
    }
    assert!(error(Proposal::Regularised, 6.0, 40_000) > 0.4 && error(Proposal::RaoBlackwellised, 0.0, 3) < 1e-6);
}

#[test]
fn the_optimal_proposals_agree_with_sir_where_the_frequency_wanders() {
    let draw = simulate("tsakonas", &"model = 'chirp'\nsamples = 40".parse().unwrap(), 2).unwrap();
    let Prior::Tsakonas(model) = &draw.prior else { unreachable!() };
    let [sir, optimal, marginal] =
        [(Proposal::Prior, 100_000), (Proposal::Optimal, 5000), (Proposal::RaoBlackwellised, 5000)].map(
            |(proposal, count)| {
                let model = Filter { model, samples: Series::from(&draw.recording).values, proposal, bandwidth: 0.0 };
                filter(&model, draw.recording.times().collect(), count, &Options::default())
            },
        );
    for other in [optimal, marginal] {
        assert!((nll(&sir) - nll(&other)).abs() < 0.2 && (sir.values[39] - other.values[39]).abs() < 0.1 * sir.sds[39]);
    }
}

#[test]
fn with_a_known_frequency_the_rbpf_is_the_kalman_filter() {
    let series = Series::from(&simulate("wander", &"samples = 60\nq = 0".parse().unwrap(), 1).unwrap().recording);
    let (sin, cos) = (TAU * 0.08).sin_cos();
    let turn = Matrix::from_row_slice(2, 2, &[cos, -sin, sin, cos]);
    let motion = |_, x: &Vector| Motion { next: &turn * x, jacobian: turn.clone(), noise: diagonal(&[0.04 * 0.01; 2]) };
    let exact = kalman::filter((Vector::zeros(2), diagonal(&[0.5; 2])), 60, motion, |k, x| {
        vec![Reading { residual: series.values[k].re - x[0], gradient: Vector::from(vec![1.0, 0.0]), noise: 0.01 }]
    })
    .0;
    let frequency = Frequency::Walk { q: 0.0, band: [8.0, 8.0 + 1e-12], gain: 0.0, restart: 0.0, m0: None };
    let model = Phasors {
        steps: series.steps(),
        series,
        harmonics: vec![(1.0, 0.0)],
        b: 0.2,
        delta: 0.5,
        x0: 0.0,
        noise: 0.01,
        nu: None,
        frequency,
    };
    assert!((nll(&filter(&model, model.series.times(), 3, &Options::default())) - exact).abs() < 1e-8);
}
