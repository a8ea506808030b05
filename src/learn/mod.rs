//! For each kind of model: from a start to its parameters, its posterior and its evidence.

pub mod checks;
pub mod gp_sde;
pub mod loss;
pub mod polar;
pub mod rbpmf;
pub mod start;

use std::collections::BTreeMap;
use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;

use crate::config::settings::{Kind, Settings};
use crate::data::statistics::extent;
use crate::dsp::prepare::Preparation;
use crate::dsp::series::Series;
use crate::fitted::model::Outcome;
use crate::fitted::structure::Structure;
use crate::fitted::track::Track;
use crate::model::parameter::{self, Parameter};
use crate::optimise::minimise::{self, Descent};
use crate::optimise::objective::{Engine, Objective};
use crate::{Error, Recording, Result};

/// The most samples that are worked on at once.
pub const MOST_SAMPLES: usize = 1 << 21;

/// What [`crate::likelihood`] gives.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Likelihood {
    /// The negative log-likelihood.
    pub nll: f64,
    /// Its derivative by each parameter that is not fixed, in natural units.
    pub gradient: BTreeMap<String, f64>,
    /// The best time of one value and gradient.
    pub seconds: f64,
    /// The time of setting up and compiling.
    pub compile_seconds: f64,
}

/// A likelihood to maximise, with its start.
pub(crate) struct Problem {
    structure: Structure,
    parameters: Vec<Parameter>,
    objective: Objective,
}

/// A track, with what the filter's innovations say of the model.
pub(crate) struct Smoothed {
    pub track: Track,
    pub checks: checks::Checks,
}

pub fn unsuited(recording: &Recording) -> Error {
    Error::input(&recording.name, "does not suit the model: the track is not finite; check its scale and sample rate")
}

/// The series that a GP-SDE model or an RBPMF is fitted to; `None` if it never changes.
fn prepared(recording: &Recording, settings: &Settings) -> Option<(Series, Preparation)> {
    let preparation = settings.prepare.over(Preparation::default());
    let series = Series::from(recording).prepared(&preparation).0;
    let mut seen =
        series.values.iter().zip(&series.weights).filter(|(_, weight)| **weight > 0.0).map(|(value, _)| value);
    let first = *seen.next()?;
    seen.any(|value| *value != first).then_some((series, preparation))
}

fn problem(series: &Series, settings: &Settings, engine: Engine) -> Result<Problem> {
    if settings.model.kind == Kind::Rbpmf {
        rbpmf::problem(series, settings, engine)
    } else {
        gp_sde::problem(series, settings, engine)
    }
}

/// Refuses what can be told without the data: a filter that does not suit the model, and parameters
/// that it does not have.
pub fn check(settings: &Settings) -> Result<()> {
    match settings.model.kind {
        Kind::GpSde => gp_sde::chosen(settings, false)
            .and_then(|(model, _)| parameter::apply(&mut model.blank_parameters(), &settings.parameters)),
        Kind::Rbpmf => rbpmf::chosen(settings, [0.0, 1.0], true)
            .and_then(|model| parameter::apply(&mut model.blank_parameters(), &settings.parameters)),
        Kind::Auto | Kind::Polar if settings.model.each_tone().iter().any(|tone| tone.orders.is_none()) => Ok(()),
        Kind::Auto | Kind::Polar => polar::check_givens(&settings.model.named_tones(), settings),
    }
}

pub fn likelihood(recording: &Recording, config: &crate::Config, engine: Engine, repeat: usize) -> Result<Likelihood> {
    let began = Instant::now();
    let objective = loss::Loss::with_engine(recording, config, engine)?;
    let parameters = objective.parameters().to_vec();
    let values = parameter::values(&parameters);
    if engine == Engine::Compiled {
        objective.evaluate(&values)?;
    }
    let (compile_seconds, mut seconds, mut result) = (began.elapsed().as_secs_f64(), f64::INFINITY, (0.0, Vec::new()));
    for _ in 0..repeat.max(1) {
        let began = Instant::now();
        result = objective.evaluate(&values)?;
        seconds = seconds.min(began.elapsed().as_secs_f64());
    }
    let gradient: BTreeMap<_, _> =
        parameters.into_iter().zip(result.1).filter(|(p, _)| !p.fixed).map(|(p, g)| (p.name, g)).collect();
    if !result.0.is_finite() || gradient.values().any(|slope| !slope.is_finite()) {
        return Err(minimise::not_finite());
    }
    Ok(Likelihood { nll: result.0, gradient, seconds, compile_seconds })
}

/// The loss of a GP-SDE model or an RBPMF on a prepared series.
pub fn objective(structure: &Structure, series: &Series) -> Result<Objective> {
    match structure {
        Structure::GpSde { model, method } => gp_sde::objective(model, *method, series, Engine::Compiled),
        Structure::Rbpmf(model) => rbpmf::objective(model, series, Engine::Compiled),
        Structure::Polar(_) => Err(needs_survey()),
    }
}

pub fn needs_survey() -> Error {
    Error::setting("model.kind", "the polar model works on a recording, not on a prepared series")
}

/// Learns a GP-SDE model or an RBPMF whose loss is the sum over `recordings`. The first gives the starts.
pub fn learn(recordings: &[&Recording], settings: &Settings) -> Result<Option<Outcome>> {
    let all: Vec<(Series, Preparation)> =
        recordings.par_iter().filter_map(|recording| prepared(recording, settings)).collect();
    let Some(((series, preparation), others)) = all.split_first() else { return Ok(None) };
    let mut settings = settings.clone();
    if settings.model.kind == Kind::Rbpmf && settings.model.each_tone()[0].band.is_none() && !others.is_empty() {
        let bands: Vec<[f64; 2]> =
            all.par_iter().map(|(series, _)| rbpmf::band_of(series, &settings)).collect::<Result<_>>()?;
        settings.model.band = Some(extent(bands.into_iter().flatten()));
    }
    let minimise = |Problem { structure, parameters, objective: first }: Problem| {
        let rest = others.iter().map(|(series, _)| objective(&structure, series));
        let objectives: Vec<Objective> = std::iter::once(Ok(first)).chain(rest).collect::<Result<_>>()?;
        let learns = parameters.iter().any(|parameter| !parameter.fixed);
        let function = |values: &[f64]| {
            let term = |objective: &Objective| {
                if learns { objective.evaluate(values) } else { Ok((objective.value(values)?, Vec::new())) }
            };
            let add = |sum: (f64, Vec<f64>), term: (f64, Vec<f64>)| {
                (sum.0 + term.0, sum.1.iter().zip(term.1).map(|(a, b)| a + b).collect())
            };
            // They are added in their order, so that the sum does not depend on the threads.
            Ok(objectives
                .par_iter()
                .map(term)
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .reduce(add)
                .expect("there is a recording"))
        };
        let optimum = Descent::new(&function, &parameters)?.finish(settings.optimizer.max_iterations, 1e-6)?;
        Ok::<_, Error>(Outcome { structure, preparation: preparation.clone(), optimum })
    };
    let first = minimise(problem(series, &settings, Engine::Compiled)?)?;
    let Some(finer) = rbpmf::refined(&first, series).filter(|_| settings.model.grid.is_none()) else {
        return Ok(Some(first));
    };
    let mut second = minimise(finer?)?;
    second.optimum.evaluations += first.optimum.evaluations;
    Ok(Some(second))
}
