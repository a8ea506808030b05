//! Learning: objectives, L-BFGS, starts, the choice of model, and the exported model.

pub mod exported;
mod gp_sde;
mod line_search;
mod minimise;
pub mod objective;
mod rbpmf;
pub mod settings;
mod start;
pub mod structure;
pub mod track;

use std::collections::BTreeMap;
use std::time::Instant;

use serde::Serialize;

use crate::model::parameter::{self, Parameter};
use crate::signal::series::Series;
use crate::{Error, Recording, Result};
use exported::Model;
use minimise::Descent;
use objective::{Engine, Objective};
use settings::{Kind, Output, Settings};
use structure::Structure;
use track::Track;

/// What [`crate::fit`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// What was learned.
    pub model: Model,
    /// The recording, tracked with that model.
    pub track: Track,
}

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
struct Problem {
    structure: Structure,
    parameters: Vec<Parameter>,
    objective: Objective,
}

/// A track with a row for each sample of a series, and the filter's standardised innovations.
struct Smoothed {
    track: Track,
    #[allow(dead_code)]
    innovations: Vec<f64>,
    warnings: Vec<String>,
}

fn problem(series: &Series, settings: &Settings, engine: Engine) -> Result<Problem> {
    match settings.model.kind {
        Kind::GpSde => gp_sde::problem(series, settings, engine),
        Kind::Rbpmf => rbpmf::problem(series, settings, engine),
    }
}

pub fn likelihood(recording: &Recording, settings: &Settings, engine: Engine, repeat: usize) -> Result<Likelihood> {
    recording.check()?;
    let began = Instant::now();
    let Problem { parameters, objective, .. } = problem(&recording.into(), settings, engine)?;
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

pub fn fit(recording: &Recording, settings: &Settings) -> Result<Fit> {
    recording.check()?;
    let Problem { structure, parameters, objective } = problem(&recording.into(), settings, Engine::Compiled)?;
    let optimum =
        Descent::new(&|values| objective.evaluate(values), &parameters)?.finish(settings.optimizer.max_iterations)?;
    let model = Model::new(recording, structure, &optimum);
    let track = model.track_at(recording, &settings.output)?;
    Ok(Fit { model, track })
}

impl Model {
    /// Tracks a recording, which may have another length and sample rate than the one learned from.
    ///
    /// # Errors
    /// If the model has no tone, or the recording is too short or does not suit it.
    pub fn track(&self, recording: &Recording) -> Result<Track> {
        self.track_at(recording, &Output::default())
    }

    pub(crate) fn track_at(&self, recording: &Recording, output: &Output) -> Result<Track> {
        recording.check()?;
        let structure =
            self.0.model.as_ref().ok_or_else(|| Error::setting("model", "there is none: its fit found no tone"))?;
        let values = parameter::values(&self.ordered(structure)?);
        let series = Series::from(recording);
        let wanted = output.times(recording.span(), series.clock.step())?.map(|times| series.including(&times));
        let series = wanted.as_ref().map_or(&series, |(series, _)| series);
        let Smoothed { mut track, warnings, .. } = match structure {
            Structure::GpSde { model, method } => gp_sde::smooth(model, *method, &values, series)?,
            Structure::Rbpmf(model) => rbpmf::smooth(model, &values, series)?,
        };
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        wanted.iter().for_each(|(_, rows)| track.select(rows));
        if !track.is_finite() {
            return Err(Error::input(
                &recording.name,
                "does not suit the model: the track is not finite; check its scale and rate",
            ));
        }
        Ok(track)
    }
}
