//! Baselines that are Kalman filters.

use std::f64::consts::TAU;

use super::batches::{self, Rule};
use crate::config::settings::Kind;
use crate::dsp::Complex;
use crate::dsp::floor::Floor;
use crate::eval::Options;
use crate::eval::kalman::{self, Matrix, Motion, Reading, Vector, diagonal};
use crate::eval::prior::Prior;
use crate::eval::prior::tsakonas::Tsakonas;
use crate::eval::search::minimise;
use crate::eval::task::{Answer, Task};
use crate::model::link::Link;
use crate::model::parameter::Given;
use crate::{Error, Result, Status};

/// The curve of coordinate `index`, times `scale`.
pub fn coordinate<'a>(
    times: Vec<f64>,
    beliefs: impl Iterator<Item = &'a (Vector, Matrix)>,
    index: usize,
    scale: f64,
) -> Answer {
    let (values, sds) = beliefs
        .map(|(mean, covariance)| (scale * mean[index], scale * covariance[(index, index)].max(0.0).sqrt()))
        .unzip();
    Answer { sds, ..Answer::curve(times, values) }
}

/// The extended Kalman filter on Tsakonas's model.
pub fn tsakonas(task: &Task) -> Result<Answer> {
    let Prior::Tsakonas(model) = task.prior else {
        return Err(Error::setting("eval.method", "needs the tsakonas scenario"));
    };
    let samples = task.series().values;
    let motion = |_, x: &Vector| Motion {
        next: x * model.decay,
        jacobian: Matrix::identity(4, 4) * model.decay,
        noise: diagonal(&model.variances()),
    };
    let readings = |k: usize, x: &Vector| {
        let time = (k + 1) as f64;
        let turn = Complex::cis(Tsakonas::phase(x.as_slice(), time));
        let value = Complex::new(x[2], x[3]) * turn;
        let slopes = [Complex::I * value * time * time, Complex::I * value * time, turn, Complex::I * turn];
        [|z: Complex| z.re, |z: Complex| z.im]
            .map(|part| Reading {
                residual: part(samples[k] - value),
                gradient: Vector::from(slopes.map(part).to_vec()),
                noise: model.noise,
            })
            .into()
    };
    let (nll, steps) = kalman::filter(model.first(), samples.len(), motion, readings);
    Ok(coordinate(
        task.recording.times().collect(),
        steps.iter().map(|step| &step.filtered),
        model.scored(),
        TAU.recip(),
    )
    .with("nll", nll))
}

/// La Scala's model: the GP-SDE model whose phasors neither decay nor diffuse.
pub fn la_scala(task: &Task) -> Result<Answer> {
    let mut settings = task.settings.clone();
    settings.model.kind = Kind::GpSde;
    settings.parameters.extend(["lambda", "b"].map(|name| (name.to_owned(), Given::fixed_at(0.0))));
    let fit = crate::pipeline::fit::fit(task.recording, &settings)?;
    let (values, sds) = fit.track.tone(0).iter().map(|row| (row.frequency_hz, row.sd_hz)).unzip();
    let trouble = (fit.model.status() != Status::Converged).then(|| format!("the fit ended as {}", fit.model.status()));
    Ok(Answer { sds, trouble, ..Answer::curve(fit.track.times().to_vec(), values) }.with("nll", fit.model.nll()))
}

/// The Kalman pitch tracker (Shi et al., 2017): an extended filter and smoother on the frequency,
/// one phase and the amplitudes, which take random walks whose variances maximise the likelihood.
///
/// The frequency is the softplus of its state. Otherwise a fade lets it cross to its mirror image below 0.
pub fn pitch_tracker(task: &Task) -> Result<Answer> {
    let series = task.series();
    let orders = task.orders();
    let step = task.step();
    let n = 2 + orders.len();
    let power = 2.0 * series.power() / orders.len() as f64;
    let opening = task.recording.part(0..series.len().min(task.options.window.unwrap_or(300)));
    let options = Options { window: None, ..task.options.clone() };
    let frequency =
        batches::run(&Task { recording: &opening, options: &options, ..*task }, Rule::Periodogram)?.values[0];
    let noise = task.options.noise.unwrap_or(Floor::of(&series).mean().max(1e-6 * power));
    let cell = 1.0 / (step * opening.len() as f64);
    let run = |logs: &Vec<f64>| {
        let first = Vector::from_fn(n, |k, _| {
            [Link::Softplus.inverse(frequency.max(0.1 * cell)), logs[2], power.sqrt()][k.min(2)]
        });
        let spread = |variances: [f64; 3]| Matrix::from_diagonal(&Vector::from_fn(n, |k, _| variances[k.min(2)]));
        let kicks = spread([cell * cell * 1e-3 * logs[0].exp(), 0.0, power * 1e-5 * logs[1].exp()]);
        let motion = |_, x: &Vector| {
            let mut next = x.clone();
            let mut jacobian = Matrix::identity(n, n);
            next[1] += TAU * step * Link::Softplus.frequency(x[0]);
            jacobian[(1, 0)] = TAU * step / (1.0 + (-x[0]).exp());
            Motion { next, jacobian, noise: kicks.clone() }
        };
        let reading = |k: usize, x: &Vector| {
            let mut value = 0.0;
            let mut gradient = Vector::zeros(n);
            for (j, order) in orders.iter().map(|order| f64::from(*order)).enumerate() {
                let (sin, cos) = (order * x[1]).sin_cos();
                (value, gradient[1], gradient[2 + j]) =
                    (value + x[2 + j] * sin, gradient[1] + x[2 + j] * order * cos, sin);
            }
            vec![Reading { residual: task.recording.samples[k] - value, gradient, noise }]
        };
        kalman::filter((first, spread([0.01 * cell * cell, 0.1, 0.3 * power])), series.len(), motion, reading)
    };
    let starts: Vec<Vec<f64>> = (0..8).map(|eighth| vec![0.0, 0.0, TAU * f64::from(eighth) / 8.0]).collect();
    let start = &starts[crate::data::statistics::argmax(starts.iter().map(|start| -run(start).0))];
    let (nll, steps) = run(&minimise(start, 40, |logs| run(logs).0));
    let hertz =
        |(mean, covariance): &(Vector, Matrix)| Link::Softplus.moments(mean[0], covariance[(0, 0)].max(0.0).sqrt());
    let (values, sds) = kalman::smooth(&steps).iter().map(hertz).unzip();
    Ok(Answer { sds, ..Answer::curve(series.times(), values) }.with("nll", nll))
}
