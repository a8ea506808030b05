//! Every Gaussian filter against eager evaluation, finite differences and a dense Gaussian.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use ndarray::{Array2, arr1, array};

use super::belief::Belief;
use super::gaussian::{Filter, Smoother};
use super::rule::Method;
use crate::model::Tone;
use crate::model::gp_sde::{Damping, GpSde};
use crate::model::link::Link;
use crate::model::matern::Smoothness;
use crate::optimise::objective::{Engine, Objective};
use crate::scan::algebra::{Algebra, above, beside};
use crate::scan::{self, Scan};

const METHODS: [Method; 6] =
    [Method::Marginal, Method::Ekf, Method::Cubature, Method::GaussHermite, Method::CdEkf, Method::CdGaussHermite];
const DT: f64 = 0.002;
/// λ, b, δ, ℓ, σ, m₀, mean, x₀, noise
const VALUES: [f64; 9] = [0.8, 0.7, 0.5, 0.3, 2.0, 7.0, 5.0, 0.2, 0.1];

fn filter(method: Method) -> Filter {
    let tones = vec![Tone { orders: vec![1.into()] }];
    let model = GpSde { tones, smoothness: Smoothness::default(), link: Link::Softplus, damping: Damping::Shared };
    Filter { model, method, even: true, complex: false }
}

fn samples(count: usize, width: usize) -> Array2<f64> {
    let value = |k: f64, lag: f64| (TAU * 7.0 * DT * k + lag).sin() + 0.3 * (k * k + lag).sin();
    Array2::from_shape_fn((count, width), |(k, column)| [DT, 1.0, value(k as f64, 1.0), value(k as f64, -0.5)][column])
}

#[track_caller]
pub fn assert_close(ours: &[f64], theirs: &[f64], tolerance: f64) {
    assert_eq!(ours.len(), theirs.len());
    for (k, (a, b)) in ours.iter().zip(theirs).enumerate() {
        assert!((a - b).abs() <= tolerance * (1.0 + b.abs()), "entry {k}: {a} against {b}");
    }
}

pub fn finite_differences(values: &[f64], function: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    let slope = |k: usize| {
        let step = 1e-5 * values[k].abs();
        let at = |shift: f64| function(&[&values[..k], &[values[k] + shift], &values[k + 1..]].concat());
        (at(step) - at(-step)) / (2.0 * step)
    };
    (0..values.len()).map(slope).collect()
}

/// Checks an objective of `count` samples against eager evaluation and finite differences.
#[track_caller]
pub fn check_gradient(values: &[f64], objective: impl Fn(Engine, usize) -> Objective) {
    let [compiled, eager] =
        [Engine::Compiled, Engine::Eager].map(|engine| objective(engine, 4).evaluate(values).unwrap());
    assert_close(&[&[compiled.0], &compiled.1[..]].concat(), &[&[eager.0], &eager.1[..]].concat(), 1e-10);
    let long = objective(Engine::Compiled, 80);
    let numerical = finite_differences(values, |values| long.evaluate(values).unwrap().0);
    assert_close(&long.evaluate(values).unwrap().1, &numerical, 2e-6);
}

fn check_filter(filter: &Filter, values: &[f64]) {
    let width = 3 + usize::from(filter.complex);
    check_gradient(values, |engine, count| {
        Objective::of_program(filter, engine, samples(count, width), vec![DT]).unwrap()
    });
}

#[test]
fn every_filter_agrees_with_eager_evaluation_and_finite_differences() {
    METHODS.iter().for_each(|method| check_filter(&filter(*method), &VALUES));
}

#[test]
fn so_does_every_smoothness_link_and_layout() {
    for (smoothness, link) in
        Smoothness::ALL.into_iter().zip([Link::Exp, Link::Identity, Link::Softplus, Link::Identity])
    {
        let mut filter = filter(Method::Marginal);
        filter.model.smoothness = smoothness;
        filter.model.link = link;
        filter.even = link == Link::Identity;
        check_filter(&filter, &[0.8, 0.7, 0.5, 0.3, 0.5, 2.0, 1.5, 0.2, 0.1]);
    }
    let mut filter = Filter { complex: true, ..filter(Method::Marginal) };
    filter.model.tones =
        vec![Tone { orders: vec![1.into(), 3.into()] }, Tone { orders: vec![crate::dsp::order::Order(2.4)] }];
    filter.model.damping = Damping::Each;
    check_filter(&filter, &[&[0.4], &VALUES[..8], &VALUES].concat());
}

#[test]
fn with_a_known_frequency_every_filter_and_smoother_is_the_dense_gaussian() {
    let lambda = 0.8;
    let b = 0.7;
    let delta = 0.5;
    let frequency = 40.0;
    let noise = 0.1;
    let count = 60;
    let variance = |t: f64| delta * (-2.0 * lambda * t).exp() - b * b * (-2.0 * lambda * t).exp_m1() / (2.0 * lambda);
    let kernel = DMatrix::from_fn(count, count, |i, j| {
        let lag = DT * i.abs_diff(j) as f64;
        variance(DT * (1 + i.min(j)) as f64) * (-lambda * lag).exp() * (TAU * frequency / 8.0 * lag).cos()
    });
    let samples = samples(count, 3);
    let y = DVector::from(samples.column(2).to_vec());
    let factor = (&kernel + DMatrix::identity(count, count) * noise).cholesky().unwrap();
    let nll = 0.5 * (y.dot(&factor.solve(&y)) + factor.determinant().ln() + count as f64 * TAU.ln());
    let signal = &kernel * factor.solve(&y);

    let v = Link::Softplus.inverse(frequency / 8.0);
    for method in METHODS {
        let values = [lambda, b, delta, 1.0, 1e-6, v, v, 0.0, noise, DT];
        let loss = Scan::compile(&filter(method)).unwrap().run(&values, samples.view()).unwrap().0;
        let rows = filter(method).smooth(&values, samples.view()).unwrap().rows;
        let tolerance = if matches!(method, Method::CdEkf | Method::CdGaussHermite) { 1e-5 } else { 1e-9 };
        assert_close(&[loss], &[nll], tolerance);
        assert_close(&rows.column(2).to_vec(), signal.as_slice(), tolerance);
    }
}

#[test]
fn a_function_of_the_smoothed_track_has_a_gradient() {
    let filter = filter(Method::Marginal);
    let count = 30;
    let width = Belief::width(filter.model.dimension());
    let forward = Scan::compile(&filter).unwrap();
    let backward = Scan::compile(&Smoother(filter.clone())).unwrap();
    let parameters = scan::tensor(arr1(&[&VALUES[..], &[DT]].concat()).insert_axis(ndarray::Axis(0))).require_grad();
    let beliefs = forward.apply(parameters.clone(), scan::tensor(samples(count, 3))).unwrap().outputs.columns(0..width);
    let steps = above([scan::tensor(Array2::from_elem((count - 1, 1), DT)), scan::tensor(array![[0.0]])]);
    let smoothed =
        backward.apply(beside([parameters.clone(), beliefs.line(count - 1)]), beside([beliefs, steps])).unwrap();
    let gradient = parameters.grad(&smoothed.outputs.columns(0..2).squared().sum().backward()).unwrap();

    let numerical = finite_differences(&VALUES, |values| {
        let rows = filter.smooth(&[values, &[DT]].concat(), samples(count, 3).view()).unwrap().rows;
        rows.rows().into_iter().map(|row| row[0].powi(2) + row[1].powi(2)).sum()
    });
    assert_close(&scan::array(gradient).row(0).to_vec()[..9], &numerical, 1e-5);
}

#[test]
fn matern_steps_match_the_kernel_and_stay_exact_at_high_sample_rates() {
    let kernels: [fn(f64) -> f64; 4] =
        [|_| 1.0, |x| 1.0 + x, |x| 1.0 + x + x * x / 3.0, |x| 1.0 + x + 0.4 * x * x + x.powi(3) / 15.0];
    let one = scan::tensor(array![[1.0]]);
    for (smoothness, kernel) in Smoothness::ALL.into_iter().zip(kernels) {
        let stationary = scan::array(smoothness.stationary(&one));
        for eta in [0.01, 0.49, 0.51, 3.0, 2000.0] {
            let (transition, noise) = smoothness.step(&(one.clone() * eta), &one);
            let transition = scan::array(transition);
            let noise = scan::array(noise);
            assert_close(&[transition.dot(&stationary)[(0, 0)]], &[kernel(eta) * (-eta).exp()], 1e-13);
            let kept = transition.dot(&stationary).dot(&transition.t()) + noise;
            assert_close(&kept.flatten().to_vec(), &stationary.flatten().to_vec(), 1e-12);
        }
    }
    // For ν = 3/2 the variance that V gains in a short step is 4η³/3.
    let gained = scan::array(Smoothness::default().step(&(one.clone() * 1e-9), &one).1)[(0, 0)];
    assert_close(&[gained * 1e27], &[4.0 / 3.0], 1e-8);
}

#[test]
fn too_large_a_rule_points_to_the_marginal_filter() {
    assert!(Method::GaussHermite.check(8).unwrap_err().to_string().contains("marginal"));
    assert!(Method::GaussHermite.check(6).is_ok() && Method::Marginal.check(40).is_ok());
}
