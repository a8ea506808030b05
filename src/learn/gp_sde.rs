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
use crate::model::parameter::{self, Domain, Parameter, Role};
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

/// The nearest to a `frequency` that the `link` can give.
fn positive(outline: &Outline, link: Link, frequency: f64) -> f64 {
    if link == Link::Identity { frequency } else { frequency.abs().max(outline.resolution) }
}

/// The V of the outline's centre.
pub fn level(outline: &Outline, link: Link) -> f64 {
    link.inverse(positive(outline, link, outline.centre))
}

/// For a V that reverts to 0, so σ has to reach the frequency itself; ℓ is then what
/// makes the prior's rate of change that of the outline.
pub fn start(outline: &Outline, power: f64, link: Link, harmonics: usize, series: &Series) -> ToneStart {
    let positive = |frequency: f64| positive(outline, link, frequency);
    let level = level(outline, link).abs();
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

/// The forms of one tone's start, of which the first is the usual one. If V `is_centred` on the tone, σ need only be its spread.
fn forms(outline: &Outline, usual: ToneStart, link: Link, is_centred: bool) -> [ToneStart; 4] {
    let with_sigma = |sigma: f64| ToneStart { sigma, ell: usual.ell * sigma / usual.sigma, ..usual };
    let spread = outline.spread / if link == Link::Exp { outline.centre.abs().max(outline.resolution) } else { 1.0 };
    let highest = link.inverse(outline.range[1]).max(usual.m0);
    let [first, second] =
        if is_centred { [spread, 4.0 * spread] } else { [usual.sigma, 0.2 * usual.sigma] }.map(with_sigma);
    let stiff = ToneStart { ell: 3.0 * first.ell, b: 0.3 * first.b, ..first };
    // Where the tone begins unheard, the filter may as well start at its other end.
    [first, second, stiff, ToneStart { m0: highest, ..second }]
}

/// The parameters at each form of the start, before the config has its say.
fn starts(model: &GpSde, series: &Series, settings: &Settings) -> Result<Vec<Vec<Parameter>>> {
    let Outlines { tones: outlines, noise, power } = outline(series, &settings.model)?;
    let blank = model.blank_parameters();
    // A σ that is given is the spread about 0, as in the paper.
    let is_centred = |tone: usize| {
        let mut about_level =
            blank.iter().filter(|parameter| parameter.is(Role::Sigma, tone) || parameter.is(Role::Mean, tone));
        !about_level.any(|parameter| settings.parameters.keys().any(|name| parameter.answers_to(name)))
    };
    let of_tone = |(tone, outline): (usize, &Outline)| {
        let usual = start(outline, power, model.link, model.tones[tone].orders.len(), series);
        forms(outline, usual, model.link, is_centred(tone))
    };
    let forms: Vec<[ToneStart; 4]> = outlines.iter().enumerate().map(of_tone).collect();
    let of_form = |form: usize| {
        let starts: Vec<ToneStart> = forms.iter().map(|forms| forms[form]).collect();
        let mut parameters = model.parameters(&starts, noise.max(1e-6 * power));
        for parameter in &mut parameters {
            let outline = &outlines[parameter.tone];
            match parameter.role {
                // Without noise the likelihood has no maximum, and the covariances lose their rank.
                Some(Role::Noise) => parameter.min = Some(1e-9 * power),
                Some(Role::Mean) if is_centred(parameter.tone) => {
                    parameter.value = level(outline, model.link);
                    parameter.domain = Domain::Real { scale: forms[parameter.tone][0].sigma };
                    parameter.fixed = false;
                }
                _ => (),
            }
        }
        parameters
    };
    Ok((0..4).map(of_form).collect())
}

pub fn problem(series: &Series, settings: &Settings, engine: Engine) -> Result<Problem> {
    let (model, method) = chosen(settings, series.complex)?;
    let is_given = |role: Role| settings.parameters.get(role.name()).is_some_and(|given| given.value.is_some());
    let roles = [Role::Lambda, Role::B, Role::Delta, Role::Ell, Role::Sigma, Role::M0, Role::Noise];
    let has_all =
        model.link == Link::Softplus && settings.parameters.len() == roles.len() && roles.into_iter().all(is_given);
    // Where the config gives every start, the search is needed only to look for other optima.
    let forms = match has_all {
        true if !settings.optimizer.explore => Vec::new(),
        true => starts(&model, series, settings).unwrap_or_default(),
        false => starts(&model, series, settings)?,
    };
    let mut parameters = forms.first().filter(|_| !has_all).cloned().unwrap_or_else(|| model.blank_parameters());
    parameter::apply(&mut parameters, &settings.parameters)?;
    let objective = objective(&model, method, series, engine)?;
    Problem::new(Structure::GpSde { model, method }, parameters, objective).with_forms(&forms, &settings.parameters)
}

/// One joint draw of each tone's frequency at every sample, `[T, tones]`.
pub fn path(
    model: &GpSde,
    method: Method,
    values: &[f64],
    series: &Series,
    normal: impl FnMut() -> f64,
) -> Result<Array2<f64>> {
    let (filter, samples) = program(model, method, series);
    let process = filter.path(&[values, &[series.clock.step()]].concat(), samples.view(), normal)?;
    Ok(process.mapv_into(|v| model.link.frequency(v)))
}

pub fn smooth(model: &GpSde, method: Method, values: &[f64], series: &Series) -> Result<Smoothed> {
    let (filter, samples) = program(model, method, series);
    let Passes { innovations, losses, rows } =
        filter.smooth(&[values, &[series.clock.step()]].concat(), samples.view())?;
    let count = model.tones.len();
    let parts = 1 + usize::from(series.complex);
    let locked = super::lock::probabilities(series, parts, values[values.len() - 1] / parts as f64, &losses);
    let tone = |tone: usize| {
        let ell = parameter::position(&model.blank_parameters(), Role::Ell, tone);
        let scale = ell.and_then(|ell| model.smoothness.slope_scale(values[ell])).unwrap_or(0.0);
        let estimate = |(row, confidence): (ndarray::ArrayView1<f64>, &f64)| {
            let [mean, variance, signal, amplitude, slope, slope_variance] =
                std::array::from_fn(|block| row[block * count + tone]);
            let gain = scale * model.link.steepness(mean);
            Estimate {
                signal,
                amplitude,
                confidence: *confidence,
                slope_hz_s: gain * slope,
                slope_sd_hz_s: gain * slope_variance.max(0.0).sqrt(),
                ..Estimate::gaussian(model.link, mean, variance)
            }
        };
        rows.rows().into_iter().zip(&locked).map(estimate).collect()
    };
    Ok(Smoothed { track: Track::new(series.times(), (0..count).map(tone).collect()), checks: Checks::of(&innovations) })
}
