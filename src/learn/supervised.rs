//! Learns the point-mass filter's parameters through its smoother, against a frequency that is known.
//!
//! The likelihood asks what explains the samples best. Where the model is not the truth, as beside a line that it
//! lacks, that need not track best. This asks which parameters give the known frequency its highest density.

use ndarray::Array2;

use super::rbpmf::{self, bandwidth, program};
use crate::Result;
use crate::dsp::baseband::Guide;
use crate::dsp::series::Series;
use crate::model::parameter::{self, Domain, Parameter};
use crate::model::rbpmf::Rbpmf;
use crate::optimise::minimise::{Descent, Optimum};
use crate::optimise::objective::{Engine, Objective, summed};
use crate::scan::algebra::Algebra;
use crate::scan::{self};

/// The track's errors are taken to follow Student's t with so many degrees of freedom, since a tachometer has faults too.
const FREEDOM: f64 = 10.0;
/// The track does not show every parameter. So each stays near the likelihood's choice, with this standard deviation of its
/// logarithm, or in units of its scale.
const LEEWAY: f64 = 2.0;
/// The descent starts near its end, and each step costs four of the likelihood's.
const MOST_ITERATIONS: u64 = 25;
const LEAST_GAIN: f64 = 1e-3;

/// Minus the logarithm of the smoothed density at `truth`, but for a constant. Each sample counts with `weight`.
pub(super) fn objective(model: &Rbpmf, series: &Series, truth: &Guide, weight: f64, engine: Engine) -> Objective {
    let (program, samples) = program(model, series);
    let truth = scan::tensor(Array2::from_shape_fn((series.len(), 1), |(k, _)| truth.frequency(series.clock.time(k))));
    let model = model.clone();
    let loss = move |values, samples| {
        let track = program.smoothed(&model, values, samples, engine == Engine::Eager)?;
        let error = track.column(0) - truth.clone();
        let variance = track.column(1);
        let stretch = error.squared() / variance.clone() * (FREEDOM - 2.0).recip() + 1.0;
        Ok((variance.log() + stretch.log() * (FREEDOM + 1.0)).sum_dim(0) * (0.5 * weight))
    };
    Objective::new(Box::new(loss), samples, Vec::new())
}

/// The energy of the prior at `value`, for a parameter whose likelihood chose `start`, and its derivative.
fn pull(start: &Parameter, value: f64) -> [f64; 2] {
    let [distance, slope] = match start.domain {
        _ if start.fixed => [0.0; 2],
        Domain::Real { scale } => [(value - start.value) / scale, scale.recip()],
        Domain::Positive | Domain::NonNegative => [(value / start.value).ln(), value.recip()],
    };
    [0.5 * distance * distance, distance * slope].map(|term| term / (LEEWAY * LEEWAY))
}

/// Goes on from the likelihood's optimum. The result's `nll` is still that of the samples.
pub fn refined(model: &Rbpmf, likeliest: Optimum, known: &[(&Series, &Guide)], iterations: u64) -> Result<Optimum> {
    let start = &likeliest.parameters;
    if iterations == 0 || start.iter().all(|parameter| parameter.fixed) {
        return Ok(likeliest);
    }
    let of_series = |(series, truth): &(&Series, &Guide)| {
        // The errors of neighbouring samples are one error, for as long as the smoother remembers.
        let memory = bandwidth(model, &parameter::values(start), series).recip().min(series.duration());
        objective(model, series, truth, (series.clock.step() / memory).min(1.0), Engine::Compiled)
    };
    let objectives: Vec<Objective> = known.iter().map(of_series).collect();
    let function = |values: &[f64]| {
        let (mut loss, mut gradient) =
            summed(&objectives.iter().collect::<Vec<_>>(), |objective| objective.evaluate(values))?;
        for ((start, value), slope) in start.iter().zip(values).zip(&mut gradient) {
            let [energy, by_value] = pull(start, *value);
            loss += energy;
            *slope += by_value;
        }
        Ok((loss, gradient))
    };
    let optimum = Descent::new(&function, start)?.finish(iterations.min(MOST_ITERATIONS), LEAST_GAIN)?;
    let values = parameter::values(&optimum.parameters);
    let nll = known.iter().map(|(series, _)| rbpmf::objective(model, series, Engine::Compiled)?.value(&values));
    Ok(Optimum { nll: nll.sum::<Result<f64>>()?, evaluations: optimum.evaluations + likeliest.evaluations, ..optimum })
}
