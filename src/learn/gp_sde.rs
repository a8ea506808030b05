//! Sets up the GP-SDE model on a series, and tracks with it.

use ndarray::Array2;

use super::problem::{Problem, Smoothed};
use crate::config::settings::{AnyMethod, Settings};
use crate::dsp::series::Series;
use crate::filter::gaussian::{Filter, Passes};
use crate::filter::rule::Method;
use crate::fitted::structure::Structure;
use crate::fitted::track::{Estimate, Track};
use crate::learn::checks::Checks;
use crate::learn::start::{Outline, Outlines, outline};
use crate::model::gp_sde::{GpSde, ToneStart};
use crate::model::link::Link;
use crate::model::parameter::{self, Role};
use crate::optimise::objective::{Engine, Objective};
use crate::{Error, Result};

fn program(model: &GpSde, method: Method, series: &Series) -> (Filter, Array2<f64>) {
    let filter = Filter { model: model.clone(), method, even: series.clock.is_even(), complex: series.complex };
    let steps = series.steps();
    let entry =
        |(k, column): (usize, usize)| [steps[k], series.weights[k], series.values[k].re, series.values[k].im][column];
    (filter, Array2::from_shape_fn((series.len(), 3 + usize::from(series.complex)), entry))
}

pub fn objective(model: &GpSde, method: Method, series: &Series, engine: Engine) -> Result<Objective> {
    let (filter, samples) = program(model, method, series);
    Objective::of_program(&filter, engine, samples, vec![series.clock.step()])
}

/// V reverts to 0 unless `mean` is given, so σ has to reach the frequency itself; ℓ is then what
/// makes the prior's rate of change that of the outline.
pub fn start(outline: &Outline, power: f64, link: Link, harmonics: usize, series: &Series) -> ToneStart {
    let positive =
        |frequency: f64| if link == Link::Identity { frequency } else { frequency.abs().max(outline.resolution) };
    let level = link.inverse(positive(outline.centre)).abs();
    let to_v = if link == Link::Exp { positive(outline.centre).recip() } else { 1.0 };
    let sigma = level.hypot(outline.spread * to_v);
    let delta = power / harmonics as f64;
    let lambda = series.duration().recip();
    let m0 = link.inverse(positive(outline.first));
    let m0 = if link == Link::Softplus { m0.max(1e-3) } else { m0 };
    ToneStart { lambda, b: (2.0 * lambda * delta).sqrt(), delta, ell: sigma / (outline.speed * to_v), sigma, m0 }
}

pub fn chosen(settings: &Settings, complex: bool) -> Result<(GpSde, Method)> {
    let chosen = &settings.model;
    let link = chosen.link.unwrap_or(if complex { Link::Identity } else { Link::Softplus });
    let model = GpSde {
        tones: chosen.named_tones(),
        smoothness: chosen.smoothness.unwrap_or_default(),
        link,
        damping: chosen.damping.unwrap_or_default(),
    };
    let method = match settings.filter.method {
        Some(AnyMethod::Grid(_)) => {
            return Err(Error::setting("filter.method", "is a form of the rbpmf, and model.kind is gp-sde"));
        }
        Some(AnyMethod::Gaussian(method)) => method,
        None => Method::default(),
    };
    method.check(model.dimension()).map(|()| (model, method))
}

pub fn problem(series: &Series, settings: &Settings, engine: Engine) -> Result<Problem> {
    let (model, method) = chosen(settings, series.complex)?;
    // Where the config gives every start, the spectrograms are spared.
    let is_given = |role: Role| settings.parameters.get(role.name()).is_some_and(|given| given.value.is_some());
    let roles = [Role::Lambda, Role::B, Role::Delta, Role::Ell, Role::Sigma, Role::M0, Role::Noise];
    let mut parameters = model.blank_parameters();
    if model.link != Link::Softplus || settings.parameters.len() > roles.len() || !roles.into_iter().all(is_given) {
        let Outlines { tones: outlines, noise, power } = outline(series, &settings.model)?;
        let starts: Vec<_> = outlines
            .iter()
            .zip(&model.tones)
            .map(|(o, tone)| start(o, power, model.link, tone.orders.len(), series))
            .collect();
        parameters = model.parameters(&starts, noise.max(1e-6 * power));
        // Without noise the likelihood has no maximum, and the covariances lose their rank.
        parameters.iter_mut().filter(|p| p.is(Role::Noise, 0)).for_each(|noise| noise.min = Some(1e-9 * power));
    }
    parameter::apply(&mut parameters, &settings.parameters)?;
    let objective = objective(&model, method, series, engine)?;
    Ok(Problem { structure: Structure::GpSde { model, method }, parameters, objective })
}

pub fn smooth(model: &GpSde, method: Method, values: &[f64], series: &Series) -> Result<Smoothed> {
    let (filter, samples) = program(model, method, series);
    let Passes { innovations, rows } = filter.smooth(&[values, &[series.clock.step()]].concat(), samples.view())?;
    let count = model.tones.len();
    let tone = |tone: usize| {
        let ell = parameter::position(&model.blank_parameters(), Role::Ell, tone);
        let scale = ell.and_then(|ell| model.smoothness.slope_scale(values[ell])).unwrap_or(0.0);
        let estimate = |row: ndarray::ArrayView1<f64>| {
            let [mean, variance, signal, amplitude, slope, slope_variance] =
                std::array::from_fn(|block| row[block * count + tone]);
            let gain = scale * model.link.steepness(mean);
            Estimate {
                signal,
                amplitude,
                slope_hz_s: gain * slope,
                slope_sd_hz_s: gain * slope_variance.max(0.0).sqrt(),
                ..Estimate::gaussian(model.link, mean, variance)
            }
        };
        rows.rows().into_iter().map(estimate).collect()
    };
    Ok(Smoothed { track: Track::new(series.times(), (0..count).map(tone).collect()), checks: Checks::of(&innovations) })
}
