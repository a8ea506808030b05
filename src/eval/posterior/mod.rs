//! The whole posterior: draws of the parameters, the evidence, and joint draws of the frequency.
//!
//! A fit finds the mode. [`nuts`] draws from the [`density`] about it, and [`evidence`] integrates that. Each path is then drawn
//! under its own draw of the parameters, and the track is [averaged](averaging) over them.

mod averaging;
mod checks;
mod density;
mod evidence;
mod grid_path;
mod nuts;

use ndarray::Array2;
use rayon::prelude::*;

use self::density::Density;
use self::nuts::Draw;
use super::held_out;
use super::random::Random;
use crate::config::evaluation::SampleOptions;
use crate::config::settings::Settings;
use crate::dsp::series::Series;
use crate::error::require;
use crate::fitted::stored_polar::StoredPolar;
use crate::fitted::structure::Structure;
use crate::learn::polar::tracking::Start;
use crate::learn::problem::{needs_recording, toneless, unsuited};
use crate::model::parameter::{Domain, Parameter};
use crate::model::prior::Prior;
use crate::pipeline::filtering::Filtering;
use crate::pipeline::fit::most_samples;
use crate::{Config, Engine, Error, Fit, Posterior, Recording, Result, Status, learn};

/// A wide prior's spread: of a positive parameter's logarithm, and of any other in changes that matter.
const WIDE_SPREAD: f64 = 2.0;
const WIDE_SCALES: f64 = 10.0;
/// The track is averaged over so many draws.
const AVERAGED: usize = 100;
/// The most numbers in all paths together.
const MOST_NUMBERS: usize = 50_000_000;
/// The random streams of the evidence, and of the first path. The chains have those before.
const EVIDENCE_STREAM: u64 = 1 << 20;
const PATH_STREAMS: u64 = 1 << 21;

/// A wide prior about a parameter's `start`.
fn wide_prior(start: &Parameter) -> Prior {
    match start.domain {
        Domain::Real { scale } => Prior::Normal { mean: start.value, sd: WIDE_SCALES * scale },
        Domain::Positive | Domain::NonNegative => Prior::Lognormal { median: start.value, spread: WIDE_SPREAD },
    }
}

fn path_random(options: &SampleOptions, path: usize) -> Random {
    Random::new(options.seed, PATH_STREAMS + path as u64)
}

/// From paths that are each `[time, tone]` to tones that are each `[path, time]`.
fn by_tone(paths: &[Array2<f64>], fit: &Fit) -> Vec<Array2<f64>> {
    let shape = (paths.len(), fit.track.times.len());
    let of_tone = |tone: usize| Array2::from_shape_fn(shape, |(path, time)| paths[path][(time, tone)]);
    (0..fit.track.tone_count()).map(of_tone).collect()
}

/// The polar model's paths have the track's mean and spread, and the smoother's correlation in time.
fn of_polar(
    fit: &Fit,
    stored: &StoredPolar,
    recording: &Recording,
    settings: &Settings,
    options: &SampleOptions,
) -> Result<Posterior> {
    let stored = StoredPolar { through: settings.model.through.clone(), ..stored.clone() };
    let solved = fit.model.solved(&stored, recording, Start::Whole)?.ok_or_else(|| toneless(recording))?;
    let normals = |path: usize| {
        let mut random = path_random(options, path);
        move || random.normal()
    };
    let mut paths = solved.deviates(&fit.track.times, options.paths, normals)?.ok_or_else(|| unsuited(recording))?;
    for ((time, tone), value) in paths.iter_mut().flat_map(|path| path.indexed_iter_mut()) {
        let row = &fit.track.tones[tone][time];
        let hertz = row.frequency_hz + row.sd_hz * *value;
        *value = if recording.quadrature.is_some() { hertz } else { hertz.abs() };
    }
    Ok(Posterior { paths: by_tone(&paths, fit), ..Posterior::of(fit.clone()) })
}

/// One joint draw of each tone's frequency at the track's times, `[time, tone]`.
fn path(filtering: &Filtering, values: &[f64], mut random: Random) -> Result<Array2<f64>> {
    crate::monitor::progress(format_args!("drawing paths"));
    let series = &filtering.series;
    let hertz = match filtering.structure {
        Structure::GpSde { model, method } => learn::gp_sde::path(model, *method, values, series, || random.normal()),
        Structure::Rbpmf(model) => grid_path::path(model, values, series, &mut random),
        Structure::Polar(_) => Err(needs_recording()),
    };
    Ok(filtering.at_times(&hertz?))
}

/// The values of all parameters at so many draws, which are spread evenly over the chains.
fn thinned(density: &Density, chains: &[Vec<Draw>], count: usize) -> Vec<Vec<f64>> {
    let all: Vec<&Draw> = chains.iter().flatten().collect();
    (0..count).map(|k| density.values(&all[(2 * k + 1) * all.len() / (2 * count)].x)).collect()
}

/// The posterior of a GP-SDE model or an RBPMF.
fn of_filter(fit: &Fit, recording: &Recording, settings: &Settings, options: &SampleOptions) -> Result<Posterior> {
    let structure = fit.model.structure()?;
    let (series, unit) = Series::from(recording).prepared(&fit.model.0.preparation);
    let starts = learn::problem(&series, settings, Engine::Compiled)?.parameters;
    let with_prior = |(start, mode): (&Parameter, Parameter)| {
        let prior = start.prior.or_else(|| (!start.fixed).then(|| wide_prior(start)));
        Parameter { value: mode.value, prior, ..start.clone() }
    };
    let parameters = starts.iter().zip(fit.model.ordered(structure)?).map(with_prior).collect();
    let density = Density::new(learn::objective(structure, &series, Engine::Compiled)?, parameters);
    let laplace = density.laplace()?;
    let chain = |number: usize| nuts::chain(&density, &laplace, options, Random::new(options.seed, number as u64));
    let chains: Vec<Vec<Draw>> = (0..options.chains).into_par_iter().map(chain).collect::<Result<_>>()?;

    let shape = (options.chains, options.draws);
    let values = Array2::from_shape_fn(shape, |(chain, draw)| density.values(&chains[chain][draw].x));
    let marginal =
        |k: usize| checks::marginal(&density.parameters[k], starts[k].prior.is_some(), values.map(|all| all[k]));
    let filtering = Filtering::new(structure, &series, unit, &fit.track.times);
    let track = averaging::averaged(fit.track.clone(), &filtering, &thinned(&density, &chains, AVERAGED))?;
    let draw_path = |(index, values): (usize, Vec<f64>)| path(&filtering, &values, path_random(options, index));
    let paths: Vec<_> =
        thinned(&density, &chains, options.paths).into_par_iter().enumerate().map(draw_path).collect::<Result<_>>()?;
    if paths.iter().flatten().any(|hertz| !hertz.is_finite()) {
        return Err(unsuited(recording));
    }
    let mut posterior = Posterior {
        parameters: density.places().filter_map(marginal).collect(),
        nll: Array2::from_shape_fn(shape, |(chain, draw)| chains[chain][draw].nll),
        diverged: Array2::from_shape_fn(shape, |(chain, draw)| chains[chain][draw].diverged),
        log_evidence: evidence::estimate(&density, &chains, &mut Random::new(options.seed, EVIDENCE_STREAM))?,
        paths: by_tone(&paths, fit),
        ..Posterior::of(Fit { model: fit.model.clone(), track })
    };
    let unmixed = checks::unmixed(&posterior.parameters);
    posterior.status = if unmixed.is_some() { Status::NotConverged } else { Status::Converged };
    let mut others = fit.model.optima().iter().filter(|optimum| !optimum.chosen);
    let unvisited = others.find_map(|optimum| checks::unvisited(optimum, &density, &chains));
    let troubles = [unmixed, checks::diverged(&posterior), unvisited];
    posterior.warnings.extend(troubles.into_iter().flatten());
    Ok(posterior)
}

pub fn sample(recording: &Recording, config: &Config) -> Result<Posterior> {
    let options = config.sections.sample.unwrap_or_default();
    let settings = config.settings();
    let most = most_samples(recording, &settings);
    if recording.len() > most {
        let cause = format_args!(
            "has {} samples, and this kind of model samples from at most {most}; choose a part with data.start and data.stop",
            recording.len()
        );
        return Err(Error::input(&recording.name, cause));
    }
    let fit = crate::fit(recording, config)?;
    let rows = fit.track.times.len();
    if rows == 0 {
        return Ok(Posterior::of(fit));
    }
    let cause = format_args!("can be at most {} with {rows} rows; output.rate gives fewer rows", MOST_NUMBERS / rows);
    require(options.paths * rows <= MOST_NUMBERS, "sample.paths", cause)?;
    let seen = held_out::seen(recording, config)?;
    let heard = fit.model.heard(&seen)?;
    match fit.model.structure()? {
        Structure::Polar(stored) => of_polar(&fit, stored, &heard, &settings, &options),
        _ => of_filter(&fit, &heard, &settings, &options),
    }
}
