//! Sets up the point-mass filter on a series, and tracks with it.

use std::f64::consts::{SQRT_2, TAU};

use ndarray::Array2;

use super::problem::{Problem, Smoothed};
use crate::config::settings::{AnyMethod, Settings};
use crate::data::statistics::{extent, mean, median};
use crate::dsp::series::Series;
use crate::error::require;
use crate::filter::point_mass::{PointMass, constants};
use crate::fitted::model::Outcome;
use crate::fitted::structure::Structure;
use crate::fitted::track::{Estimate, Picture, Track};
use crate::learn::checks::Checks;
use crate::learn::start::{Outline, Outlines, outline};
use crate::model::parameter::{self, Role};
use crate::model::rbpmf::{NoiseModel, Parts, Rbpmf, Start, Variant};
use crate::optimise::objective::{Engine, Objective};
use crate::scan::algebra::packed_index;
use crate::scan::cached;
use crate::scan::grid::{GridScan, Rows, eager};
use crate::{Error, Result};

/// The most points of a grid that the config leaves open.
const LARGEST_CHOSEN_GRID: usize = 2048;
/// The most times in the picture of the posterior.
const PICTURE_COLUMNS: usize = 500;

pub fn program(model: &Rbpmf, series: &Series) -> (PointMass, Array2<f64>) {
    let program = PointMass {
        orders: model.tones[0].orders.clone(),
        parts: model.parts,
        merges_first: model.method != Variant::Standard,
        even: series.clock.is_even(),
        complex: series.complex,
    };
    let steps = series.steps();
    let drive = |k: usize| series.drive.as_ref().map_or(0.0, |drive| drive[k]);
    let row = |k: usize| {
        [steps[k], series.weights[k], drive(k), drive(k.saturating_sub(1)), series.values[k].re, series.values[k].im]
    };
    (program, (0..series.len()).map(row).collect::<Vec<_>>().into())
}

fn check_input(model: &Rbpmf, series: &Series) -> Result<()> {
    let cause = "the model was learned with an input: name its column with data.input_column=NAME";
    require(series.drive.is_some() || !model.parts.input, "data.input_column", cause)
}

pub fn objective(model: &Rbpmf, series: &Series, engine: Engine) -> Result<Objective> {
    check_input(model, series)?;
    let ((program, samples), (grid, constants)) = (program(model, series), constants(model, series.clock.step(), 1.0));
    Ok(match engine {
        Engine::Compiled => {
            let scan = cached(&program, GridScan::compile)?;
            Objective::new(
                Box::new(move |parameters, samples| scan.loss(&grid, parameters, samples)),
                samples,
                constants,
            )
        }
        Engine::Eager => Objective::new(
            Box::new(move |parameters, samples| Ok(eager(&program, &grid, parameters, samples))),
            samples,
            constants,
        ),
    })
}

/// How fast the smoother forgets, in radians a second, for a random walk of frequency that is seen through its phase.
/// It follows from the steady-state Riccati equation.
pub(super) fn bandwidth(model: &Rbpmf, values: &[f64], series: &Series) -> f64 {
    let q = values[0];
    let noise = values[3];
    let orders = &model.tones[0].orders;
    let sharpness = (series.power() - noise).max(0.1 * noise) * mean(orders.iter().map(|j| f64::from(*j).powi(2)));
    (TAU * TAU * q * sharpness / (noise * series.clock.step())).powf(0.25)
}

/// A grid whose cell is about the smoother's standard deviation.
pub fn suitable_grid(model: &Rbpmf, values: &[f64], series: &Series) -> usize {
    let q = values[0];
    let orders = &model.tones[0].orders;
    let sd = (SQRT_2 * q / (4.0 * bandwidth(model, values, series))).sqrt().max(0.1 / series.duration());
    (((model.band[1] - model.band[0]) / sd) as usize)
        .clamp(64, LARGEST_CHOSEN_GRID / orders.len().div_ceil(3))
        .next_multiple_of(64)
}

fn band_around(outline: &Outline, series: &Series) -> [f64; 2] {
    let ([low, high], margin) = (outline.range, outline.spread + 4.0 * outline.resolution);
    [(low - margin).max(if series.complex { f64::MIN } else { 0.5 * low }), high + margin]
}

/// The band that a series wants, if none is given.
pub fn band_of(series: &Series, settings: &Settings) -> Result<[f64; 2]> {
    Ok(band_around(&outline(series, &settings.model)?.tones[0], series))
}

/// The same problem from its optimum on a finer grid, if that is called for.
pub fn refined(Outcome { structure, optimum, .. }: &Outcome, series: &Series) -> Option<Result<Problem>> {
    let Structure::Rbpmf(model) = structure else { return None };
    let finer = Rbpmf { grid: suitable_grid(model, &parameter::values(&optimum.parameters), series), ..model.clone() };
    let problem = |objective| Problem::new(Structure::Rbpmf(finer.clone()), optimum.parameters.clone(), objective);
    (2 * finer.grid > 3 * model.grid).then(|| objective(&finer, series, Engine::Compiled).map(problem))
}

/// The model that the settings describe, with `band` unless they give one.
pub fn chosen(settings: &Settings, band: [f64; 2], has_input: bool) -> Result<Rbpmf> {
    let chosen = &settings.model;
    let given = |role: Role| settings.parameters.contains_key(role.name());
    let method = match settings.filter.method {
        Some(AnyMethod::Gaussian(_)) => {
            return Err(Error::setting("filter.method", "the rbpmf takes standard, merge-first or fourier"));
        }
        Some(AnyMethod::Grid(method)) => method,
        None => Variant::default(),
    };
    require(has_input || !given(Role::Gain), "parameters.gain", "needs an input: name it with data.input_column")?;
    let model = Rbpmf {
        tones: chosen
            .named_tones()
            .try_into()
            .map_err(|_| Error::setting("model.tones", "the rbpmf follows one tone"))?,
        band: chosen.each_tone()[0].band.unwrap_or(band),
        grid: chosen.grid.unwrap_or(chosen.reach.unwrap_or(0).clamp(64, LARGEST_CHOSEN_GRID)),
        reach: chosen.reach,
        restart: chosen.restart.unwrap_or(1e-6),
        method,
        parts: Parts {
            damping: given(Role::Lambda),
            start: given(Role::M0),
            input: has_input,
            noise_model: chosen.noise_model.unwrap_or_default(),
        },
        smooth: settings.filter.smooth.unwrap_or(true),
    };
    model.check().map(|()| model)
}

pub fn problem(series: &Series, settings: &Settings, engine: Engine) -> Result<Problem> {
    let Outlines { tones: outlines, noise, power } = outline(series, &settings.model)?;
    let outline = outlines[0];
    let mut model = chosen(settings, band_around(&outline, series), series.drive.is_some())?;
    let delta = power / model.tones[0].orders.len() as f64;
    let lambda = series.duration().recip();
    let [least, most] = extent(series.drive.iter().flatten().copied());
    let usual = Start {
        q: outline.speed * outline.resolution,
        b: (lambda * delta).sqrt(),
        delta,
        noise,
        lambda,
        m0: outline.first,
        gain_scale: if most > least { 0.1 * (outline.spread + outline.resolution) / (most - least) } else { 1.0 },
    };
    let forms = [1.0, 0.1, 10.0].map(|share| model.parameters(Start { q: share * usual.q, ..usual }));
    let mut parameters = forms[0].clone();
    parameter::apply(&mut parameters, &settings.parameters)?;
    if settings.model.grid.is_none() {
        model.grid = suitable_grid(&model, &parameter::values(&parameters), series).max(model.grid);
    }
    model.check()?;
    let objective = objective(&model, series, engine)?;
    Problem::new(Structure::Rbpmf(model), parameters, objective).with_forms(&forms, &settings.parameters)
}

/// Each point stands for a cell of even density; the grid's first point is at `origin`.
fn summarise(posterior: &Rows, harmonics: usize, origin: f64, cell: f64) -> Estimate {
    let weights = posterior.row(1);
    let mut first = 0.0;
    let mut second = 0.0;
    let mut below = 0.0;
    let mut quantiles = [0.0; 2];
    let mut signal = 0.0;
    let mut power = 0.0;
    for (g, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 1e-14 || weight.is_nan()) {
        let position = g as f64;
        for (quantile, share) in quantiles.iter_mut().zip([0.025, 0.975]) {
            if below < share && share <= below + weight {
                *quantile = position - 0.5 + (share - below) / weight;
            }
        }
        first += weight * position;
        second += weight * position * position;
        below += weight;
        for j in 0..harmonics {
            let re = posterior.row(2 + 2 * j)[g];
            let im = posterior.row(3 + 2 * j)[g];
            signal += weight * re;
            power += weight * (re * re + im * im);
        }
    }
    Estimate {
        frequency_hz: origin + cell * first,
        lower_hz: origin + cell * quantiles[0].min(first),
        upper_hz: origin + cell * quantiles[1].max(first),
        sd_hz: cell * (second - first * first + 1.0 / 12.0).sqrt(),
        amplitude: power.sqrt(),
        signal,
        presence: 1.0,
        confidence: 1.0,
        cycles: 0.0,
        slope_hz_s: 0.0,
        slope_sd_hz_s: 0.0,
    }
}

/// The standardised innovation of the sample `y`, and the logarithm of its variance over the noise's, from the points that have just been updated by it.
///
/// With noise R and the signal's filtered mean m and variance P, it is (y − m)/√(R − P) at each point.
fn innovation(filtered: &Rows, harmonics: usize, y: f64, noise: f64) -> [f64; 2] {
    let real_parts = || (0..2 * harmonics).step_by(2);
    let mut miss = 0.0;
    let mut square = 0.0;
    let mut widening = 0.0;
    for (g, weight) in filtered.row(1).iter().enumerate().filter(|(_, weight)| **weight > 1e-6) {
        let mean: f64 = real_parts().map(|i| filtered.row(2 + i)[g]).sum();
        let pairs = real_parts().flat_map(|i| real_parts().map(move |j| packed_index(i, j)));
        let variance: f64 = pairs.map(|at| filtered.row(2 + 2 * harmonics + at)[g]).sum();
        let left = (noise - variance).max(1e-12 * noise);
        let standardised = (y - mean) / left.sqrt();
        widening += weight * (noise / left).ln();
        miss += weight * standardised;
        square += weight * standardised * standardised;
    }
    [square.sqrt().copysign(miss), widening]
}

pub fn smooth(model: &Rbpmf, values: &[f64], series: &Series) -> Result<Smoothed> {
    check_input(model, series)?;
    let ((program, samples), cell, count) = (program(model, series), model.cell(), series.len());
    let gain = parameter::position(&model.blank_parameters(), Role::Gain, 0).map_or(0.0, |k| values[k]);
    let columns = count.min(PICTURE_COLUMNS);
    let duration = series.duration();
    let mut density = Array2::zeros((columns, model.grid));
    let mut rows = Vec::with_capacity(count);
    let mut edge = 0.0;
    let times = series.times();
    let mut innovations = Vec::with_capacity(count);
    let mut losses = Vec::with_capacity(count);
    let noise = values[3] * if series.complex { 0.5 } else { 1.0 };
    program.posteriors(model, values, samples.view(), |step, filtered, posterior| {
        let weight = series.weights[step];
        let harmonics = program.orders.len();
        let [innovation, widening] = if weight > 0.0 {
            innovation(filtered, harmonics, series.values[step].re, noise / weight)
        } else {
            [0.0; 2]
        };
        innovations.push(innovation);
        losses.push(0.5 * ((TAU * noise).ln() + widening + innovation * innovation));
        let carried = gain * samples[(step, 2)] / cell;
        let origin = model.band[0] + cell * (carried - carried.round_ties_even());
        rows.push(summarise(posterior, program.orders.len(), origin, cell));
        let weights = posterior.row(1);
        edge += [0, 1, model.grid - 2, model.grid - 1].iter().map(|g| weights[*g]).sum::<f64>() / count as f64;
        let column = (((times[step] - times[0]) / duration * columns as f64 + 1e-6) as usize).min(columns - 1);
        density.row_mut(column).iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
    })?;
    let locked = super::lock::probabilities(series, 1, noise, &losses);
    rows.iter_mut().zip(locked).for_each(|(row, locked)| row.confidence = locked);
    let mut warnings = Vec::new();
    if median(rows.iter().map(|row| row.sd_hz)) < 0.5 * cell {
        warnings.push(format!(
            "the grid is too coarse: the posterior mostly fits in one cell of {cell:.3e} Hz; raise model.grid or narrow the band"
        ));
    }
    if edge > 0.01 + 4.0 / model.grid as f64 {
        warnings.push(format!(
            "the posterior presses on the band's edge ({:.0} % of it lies there); widen the band",
            100.0 * edge
        ));
    }
    let posterior = Picture { span: [times[0], times[count - 1]], band: model.band, density };
    if model.parts.noise_model == NoiseModel::StudentT {
        // Outliers are expected, and the variational update has no innovation of known size. Their signs can still be tested.
        innovations
            .iter_mut()
            .filter(|innovation| **innovation != 0.0)
            .for_each(|innovation| *innovation = innovation.signum());
    }
    let track = Track { posterior: Some(posterior), warnings, ..Track::new(times, vec![rows]) };
    Ok(Smoothed { track, checks: Checks::of(&innovations) })
}

#[cfg(test)]
mod tests;
