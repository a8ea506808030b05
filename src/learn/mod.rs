//! For each kind of model: from a start to its parameters, its posterior and its evidence.

mod agility;
pub mod band_passed;
mod blend;
pub mod checks;
pub mod contours;
mod findings;
pub mod gp_sde;
mod lines;
mod lock;
pub mod loss;
mod optima;
pub mod polar;
pub mod problem;
pub mod rbpmf;
pub mod restart;
mod segments;
pub mod start;
mod structures;
mod supervised;

use rayon::prelude::*;

use self::optima::Search;
use self::problem::Problem;
pub use self::structures::{objective, smoothed};
use crate::config::settings::{Kind, Settings};
use crate::data::statistics::extent;
use crate::dsp::baseband::Guide;
use crate::dsp::prepare::Preparation;
use crate::dsp::series::Series;
use crate::fitted::model::Outcome;
use crate::fitted::structure::Structure;
use crate::model::parameter;
use crate::model::rbpmf::Rbpmf;
use crate::optimise::objective::{Engine, Objective, summed};
use crate::{Error, Recording, Result};

/// The series that a GP-SDE model or an RBPMF is fitted to; `None` if it never changes.
fn prepared(recording: &Recording, settings: &Settings) -> Option<(Series, Preparation)> {
    let preparation = settings.prepare.over(Preparation::default());
    let series = Series::from(recording).prepared(&preparation).0;
    let mut seen =
        series.values.iter().zip(&series.weights).filter(|(_, weight)| **weight > 0.0).map(|(value, _)| value);
    let first = *seen.next()?;
    seen.any(|value| *value != first).then_some((series, preparation))
}

pub fn problem(series: &Series, settings: &Settings, engine: Engine) -> Result<Problem> {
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
        Kind::Auto | Kind::Polar => polar::fitting::check_givens(&settings.model.named_tones(), settings),
    }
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
    let minimise = |problem: Problem| {
        let rest: Vec<Objective> = others
            .iter()
            .map(|(series, _)| objective(&problem.structure, series, Engine::Compiled))
            .collect::<Result<_>>()?;
        let objectives: Vec<&Objective> = std::iter::once(&problem.objective).chain(&rest).collect();
        let learns = problem.parameters.iter().any(|parameter| !parameter.fixed);
        let function = &|values: &[f64]| {
            summed(&objectives, |objective| {
                if learns { objective.evaluate(values) } else { Ok((objective.value(values)?, Vec::new())) }
            })
        };
        let (optimum, optima) =
            Search { function, structure: &problem.structure, series, settings: &settings }.best(&problem)?;
        Ok::<_, Error>(Outcome { structure: problem.structure, preparation: preparation.clone(), optimum, optima })
    };
    let first = minimise(problem(series, &settings, Engine::Compiled)?)?;
    let Some(finer) = rbpmf::refined(&first, series).filter(|_| settings.model.grid.is_none()) else {
        return Ok(Some(first));
    };
    let mut second = minimise(finer?)?;
    second.optimum.evaluations += first.optimum.evaluations;
    Ok(Some(second))
}

/// An RBPMF that smooths goes on to learn through its smoother, against the frequency that is `known` in each recording.
pub fn against(outcome: Outcome, known: &[(&Recording, &Guide)], settings: &Settings) -> Result<Outcome> {
    let Structure::Rbpmf(model @ Rbpmf { smooth: true, .. }) = &outcome.structure else { return Ok(outcome) };
    let all: Vec<(Series, &Guide)> =
        known.iter().filter_map(|(recording, truth)| Some((prepared(recording, settings)?.0, *truth))).collect();
    if all.is_empty() {
        return Ok(outcome);
    }
    let known: Vec<(&Series, &Guide)> = all.iter().map(|(series, truth)| (series, *truth)).collect();
    let optimum = supervised::refined(model, outcome.optimum, &known, settings.optimizer.max_iterations)?;
    Ok(Outcome { optimum, ..outcome })
}
