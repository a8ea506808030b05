//! The polar programs against eager evaluation, finite differences and a dense Gaussian.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use ndarray::Array2;

use super::rows::Rows;
use super::state::State;
use crate::Recording;
use crate::dsp::baseband::Guide;
use crate::dsp::series::Series;
use crate::filter::tests::{assert_close, check_gradient};
use crate::learn::agility::Agility;
use crate::learn::segments::Segment;
use crate::model::matern::Smoothness;
use crate::model::polar::Start;
use crate::model::polar::{Form, Polar};
use crate::model::{Tone, parameter};
use crate::search::sought::Sought;

const DT: f64 = 0.01;

fn series(count: usize) -> Series {
    let value = |k: f64| (TAU * 9.0 * DT * k).cos() + 0.5 * (TAU * 18.0 * DT * k).sin() + 0.2 * (k * k).sin();
    (&Recording::even((0..count).map(|k| value(k as f64)).collect(), DT.recip()).unwrap()).into()
}

/// Baseband rows of orders 1 and 2, in segments with these spans.
fn bands(count: usize, spans: &[[f64; 2]]) -> Rows {
    let series = series(count);
    let guides = vec![Guide::new(vec![0.0], vec![9.0])];
    let sought = Sought { orders: Some(vec![1.into(), 2.into()]), ..Sought::default() };
    let found = crate::sources::each_tone(&crate::dsp::samples::Samples::of(&series), &[sought]).unwrap().unwrap();
    let segments: Vec<Segment> = spans.iter().map(|span| Segment { span: *span, guides: guides.clone() }).collect();
    Rows::guided(&[&series], &[1.0], &found, &segments, 0.11)
}

fn model(form: Form, smoothness: usize, orders: &[u32]) -> Polar {
    Polar {
        tones: vec![Tone { orders: orders.iter().map(|order| (*order).into()).collect() }],
        smoothness: Smoothness::ALL[smoothness],
        form,
    }
}

fn state(model: &Polar, rows: &Rows) -> State {
    let start = Start {
        ell: 0.4,
        sigma: 0.7,
        mean: 9.0,
        lambda: 0.8,
        kappa: 0.3,
        amplitudes: vec![0.9; model.tones[0].orders.len()],
    };
    let phase = model.places()[0].phase;
    let entry = |(k, column): (usize, usize)| {
        if column == phase { TAU * 9.0 * rows.times[k] - rows.guides[(k, 0)] } else { 0.5 + 0.1 * column as f64 }
    };
    State::new(
        model.clone(),
        model.parameters(&[start], 0.05),
        Array2::from_shape_fn((rows.len(), model.dimension()), entry),
        Agility::even(rows.len(), 1.0),
    )
}

#[test]
fn both_forms_agree_with_eager_evaluation_and_finite_differences() {
    for (form, smoothness, guided) in [(Form::Shared, 3, false), (Form::Separate, 0, false), (Form::Separate, 1, true)]
    {
        let model = model(form, smoothness, &[1, 2]);
        let rows = |count: usize| match guided {
            true => bands(11 * count, &[[0.0, 0.2], [0.2, 0.11 * count as f64]]),
            false => Rows::direct(&series(count), 1),
        };
        let values = parameter::values(&state(&model, &rows(4)).parameters);
        check_gradient(&values, |engine, count| state(&model, &rows(count)).objective(&rows(count), engine).unwrap());
    }
}

/// With Matérn 3/2 frequency, one amplitude and a frozen path, the samples are jointly Gaussian:
/// y = cos φ̄·a − ā sin φ̄·(φ − φ̄), where φ integrates the frequency's kernel.
#[test]
fn one_pass_is_the_dense_gaussian_posterior() {
    let model = model(Form::Shared, 1, &[1]);
    let count = 50;
    let rows = Rows::direct(&series(count), 1);
    let start = state(&model, &rows);
    let amplitude = start.path[(0, 3)];
    let gamma = 3f64.sqrt() / 0.4;
    let kernel = |lag: f64| 0.49 * (1.0 + gamma * lag.abs()) * (-gamma * lag.abs()).exp();
    // The kernel's first and second integrals from 0.
    let once = |x: f64| x.signum() * 0.49 / gamma * (2.0 - (2.0 + gamma * x.abs()) * (-gamma * x.abs()).exp());
    let twice = |x: f64| {
        0.49 / gamma.powi(2) * (2.0 * gamma * x.abs() - 3.0 + (3.0 + gamma * x.abs()) * (-gamma * x.abs()).exp())
    };
    let time = |k: usize| DT * (k + 1) as f64;
    let angle = |k: usize| start.path[(k, 2)];
    let by_phase = |k: usize| -amplitude * angle(k).sin();
    let covariance = DMatrix::from_fn(count, count, |i, j| {
        let phases = 6.0 + TAU * TAU * (twice(time(i)) + twice(time(j)) - twice(time(i) - time(j)));
        let amplitudes = 0.81 * (-0.8 * (time(i) - time(j)).abs()).exp();
        by_phase(i) * by_phase(j) * phases
            + angle(i).cos() * angle(j).cos() * amplitudes
            + if i == j { 0.05 } else { 0.0 }
    });
    let factor = covariance.cholesky().unwrap();
    let y = DVector::from_fn(count, |k, _| rows.values[(k, 0)].re);
    let ours = start.clone().smooth(&rows, 1).unwrap();
    assert_close(
        &[ours.nll],
        &[0.5 * (y.dot(&factor.solve(&y)) + factor.determinant().ln() + count as f64 * TAU.ln())],
        1e-5,
    );
    for k in [0, 17, count - 1] {
        let cross = DVector::from_fn(count, |j, _| by_phase(j) * TAU * (once(time(j) - time(k)) + once(time(k))));
        let mean = cross.dot(&factor.solve(&y));
        let variance = kernel(0.0) - cross.dot(&factor.solve(&cross));
        assert_close(&[ours.path[(k, 0)], ours.variances[(k, 0)]], &[mean, variance], 1e-4);
    }
}

#[test]
fn segments_share_nothing_but_their_parameters() {
    let model = model(Form::Separate, 1, &[1, 2]);
    let whole = bands(400, &[[0.0, 1.5], [2.0, 3.9]]);
    let alone = |rows: &std::ops::Range<usize>| {
        let part = |values: &Array2<f64>| values.slice(ndarray::s![rows.clone(), ..]).to_owned();
        let single = Rows {
            times: whole.times[rows.clone()].to_vec(),
            segments: std::iter::once(0..rows.len()).collect(),
            guides: part(&whole.guides),
            weights: part(&whole.weights),
            values: whole.values.slice(ndarray::s![rows.clone(), ..]).to_owned(),
            ..whole.clone()
        };
        state(&model, &single).smooth(&single, 1).unwrap()
    };
    let (together, apart): (_, Vec<State>) =
        (state(&model, &whole).smooth(&whole, 1).unwrap(), whole.segments.iter().map(alone).collect());
    assert_close(&[together.nll], &[apart[0].nll + apart[1].nll], 1e-9);
    assert_close(&together.frequencies(0), &[apart[0].frequencies(0), apart[1].frequencies(0)].concat(), 1e-9);
}

#[test]
fn the_smoother_gives_the_gradient_by_each_rows_agility() {
    for (model, rows) in [
        (model(Form::Shared, 2, &[1]), Rows::direct(&series(60), 1)),
        (model(Form::Separate, 1, &[1, 2]), bands(400, &[[0.0, 1.5], [2.0, 3.9]])),
    ] {
        let start = State {
            agility: Agility {
                logs: (0..rows.len()).map(|k| (k as f64).sin()).collect(),
                ..Agility::even(rows.len(), 1.0)
            },
            ..state(&model, &rows)
        };
        let demand = start.clone().smooth(&rows, 1).unwrap().demand;
        for k in [3, 14, 20] {
            let moved = |step: f64| {
                let mut moved = start.clone();
                moved.agility.logs[k] += step;
                moved.smooth(&rows, 1).unwrap().nll
            };
            let slope = (moved(1e-4) - moved(-1e-4)) / 2e-4;
            let ours = 0.5 * (demand[(k, 0)] - demand[(k, 1)]);
            assert!((slope - ours).abs() < 1e-6 + 1e-4 * slope.abs(), "row {k}: {ours} against {slope}");
        }
    }
}

#[test]
fn simulated_errors_have_the_smoothers_variances() {
    const DRAWS: usize = 1500;
    let cases = [
        (model(Form::Shared, 1, &[1, 2]), Rows::direct(&series(60), 1)),
        (model(Form::Separate, 3, &[1, 2]), bands(300, &[[0.0, 1.2], [1.6, 2.99]])),
    ];
    let mut random = crate::eval::random::Random::new(1, 0);
    for (model, rows) in cases {
        let mut state = state(&model, &rows).smooth(&rows, 40).unwrap();
        state = state.smooth(&rows, 1).unwrap();
        let draw = |_| state.errors(&rows, || random.normal()).unwrap().column(model.places()[0].process).pow2();
        let squares = (0..DRAWS).map(draw).reduce(|sum, square| sum + square).unwrap();
        let ratios = squares / DRAWS as f64 / state.variances.column(0);
        assert!(ratios.iter().all(|ratio| (0.85..1.15).contains(ratio)), "{ratios}");
    }
}
