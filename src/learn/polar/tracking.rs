//! Tracks a recording with a learned polar model, and reads the posterior at any times.

use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use super::Surveyed;
use super::rows::Rows;
use super::scene::{Plan, Scene};
use super::state::State;
use crate::data::statistics::interpolate;
use crate::dsp::Complex;
use crate::dsp::baseband::Guide;
use crate::dsp::prepare::Preparation;
use crate::filter::polar::Layout;
use crate::fitted::track::{Estimate, Track};
use crate::learn::start::Outline;
use crate::learn::{Smoothed, rbpmf};
use crate::model::link::Link;
use crate::model::parameter::{Givens, Parameter, tone_name};
use crate::search::survey::{Ridges, Sought};
use crate::{Recording, Result};

pub(super) fn scene(recording: &Recording, surveyed: &Surveyed, preparation: &Preparation) -> Scene {
    Scene::new(recording, preparation, surveyed.top())
}

/// The ridges to start from: the survey's and, where the fits can be compared because they share
/// their rows, those of other windows and a pass of the point-mass filter.
pub(super) fn starts(scene: &Scene, preparation: &Preparation, sought: &[Sought], own: Ridges) -> Vec<Ridges> {
    if preparation.baseband {
        return vec![own];
    }
    let (survey, window) = (scene.survey(), own[0].window);
    let others = |ratio: &Option<f64>| match ratio {
        Some(ratio) => Some(survey.ridges(sought, ratio * window)),
        None if sought.len() == 1 => {
            rbpmf::ridge(&scene.series, &scene.floor, &own[0], &sought[0].orders).map(|ridge| vec![ridge])
        }
        None => None,
    };
    let others: Vec<Ridges> = [None, Some(0.7), Some(0.5), Some(0.35)].par_iter().filter_map(others).collect();
    std::iter::once(own).chain(others).collect()
}

/// Half the variance of a baseband row's Hann kernel, in squared rows.
const BLUR: f64 = 1.0 / 6.0 - 1.0 / (PI * PI);

/// Between rows the variance is linear, and the phase follows the frequency. So is the frequency, unless
/// it is smooth enough to have a curvature: that is then put back, with what a row's kernel took of it.
fn estimates(state: &State, rows: &Rows, tone: usize, times: &[f64]) -> Vec<Estimate> {
    let (frequencies, harmonics) = (state.frequencies(tone), state.model.harmonics());
    let (is_smooth, blur) =
        (state.model.smoothness.dimension() > 2, if rows.layout == Layout::Bands { BLUR } else { 0.0 });
    let curvature = |k: usize| {
        if !is_smooth || k == 0 || k + 1 == rows.len() {
            return 0.0;
        }
        let slope = |k: usize| (frequencies[k + 1] - frequencies[k]) / (rows.times[k + 1] - rows.times[k]);
        2.0 * (slope(k) - slope(k - 1)) / (rows.times[k + 1] - rows.times[k - 1])
    };
    let estimate = |time: &f64| {
        let k = rows.times.partition_point(|known| known <= time).clamp(1, rows.len() - 1);
        let step = rows.times[k] - rows.times[k - 1];
        let share = ((time - rows.times[k - 1]) / step).clamp(0.0, 1.0);
        let mix = |value: &dyn Fn(usize) -> f64| value(k - 1) + share * (value(k) - value(k - 1));
        let state_at = |column: usize| mix(&|k| state.path[(k, column)]);
        let sag = step * (0.5 * share * (share - 1.0) - blur);
        let bend = TAU * (frequencies[k] - frequencies[k - 1]) * sag;
        let (mut signal, mut power) = (0.0, 0.0);
        for (index, harmonic) in harmonics.iter().enumerate().filter(|(_, harmonic)| harmonic.tone == tone) {
            let phase = state_at(harmonic.phase) + mix(&|k| rows.guides[(k, tone)]) + bend;
            let shape = harmonic.shape.map_or(Complex::ONE, |p| Complex::new(state_at(p), state_at(p + 1)));
            let size = state_at(harmonic.amplitude) * rows.units[if rows.layout == Layout::Bands { index } else { 0 }];
            let value =
                shape * Complex::from_polar(size, harmonic.order * phase + harmonic.offset.map_or(0.0, state_at));
            (signal, power) = (signal + value.re, power + value.norm_sqr());
        }
        let estimate = Estimate::gaussian(
            Link::Identity,
            mix(&|k| frequencies[k] + step * sag * curvature(k)),
            mix(&|k| state.variances[(k, tone)]),
        );
        Estimate { signal, amplitude: power.sqrt(), ..estimate }
    };
    times.iter().map(estimate).collect()
}

/// The posterior at `times`. `None` if the noise is measured and no tone stands out of it. `is_part`
/// says that the recording is one stretch of many, which gets the quicker search.
pub fn track(
    surveyed: &Surveyed,
    preparation: &Preparation,
    mut known: Vec<Parameter>,
    recording: &Recording,
    times: &[f64],
    is_part: bool,
) -> Result<Option<Smoothed>> {
    recording.check_gaps()?;
    let (scene, sought) = (scene(recording, surveyed, preparation), surveyed.sought());
    let (survey, windows) = (scene.survey(), surveyed.windows.map(|window| window.min(scene.series.duration() / 2.0)));
    sought.iter().try_for_each(|tone| survey.check(tone)).map_err(|error| error.in_file(&recording.name))?;
    let ridges = survey.backed_ridges(&sought, windows);
    let is_tone = || {
        survey.is_tone(&ridges, &sought)
            || survey.all_ridges(&sought).iter().any(|ridges| survey.is_tone(ridges, &sought))
    };
    if scene.series.power() == 0.0 || (preparation.whiten && !is_tone()) {
        return Ok(None);
    }
    let mut first_known = surveyed.first_parameters(preparation)?;
    // A tone that is far from where the model was learned gets the prior moved to it.
    for (tone, (ridge, Sought { orders, .. })) in ridges.iter().zip(&sought).enumerate() {
        let [mean, sigma] =
            ["mean", "sigma"].map(|name| known.iter().position(|p| p.name == tone_name(name, tone)).unwrap_or(0));
        let outline = Outline::of(ridge, orders);
        if (outline.centre - known[mean].value).abs() > 3.0 * known[sigma].value + 0.5 * outline.resolution {
            for parameter in known.iter_mut().chain(&mut first_known).filter(|p| p.name == tone_name("mean", tone)) {
                parameter.value = outline.centre;
            }
        }
    }
    let plan =
        Plan { preparation, tones: &sought, windows, givens: &Givens::new(), known: &first_known, learns: false };
    let (mut solver, first) = scene.first(&plan, &starts(&scene, preparation, &sought, ridges))?;
    let mut state = solver.explore(&first, surveyed.model.clone(), &known)?;
    if !is_part && surveyed.nll_per_row.is_some_and(|usual| state.nll > usual * solver.rows.len() as f64 + 2.0) {
        state = solver.relearned(&first, state, &first_known)?;
    }
    tracing::debug!(nll = state.nll, "tracked");
    if !state.nll.is_finite() {
        return Err(crate::learn::unsuited(recording));
    }
    let innovations = state.innovations(&solver.rows)?;
    let along: Vec<Guide> =
        (0..sought.len()).map(|tone| Guide::new(solver.rows.times.clone(), state.frequencies(tone))).collect();
    let (frames, presence) = scene.presence(&sought, windows, &along);

    let span = [times.first(), times.last()].map(|time| time.copied().unwrap_or(solver.rows.times[0]));
    let (rows, path) = solver.rows.covering(span, &state.model, &state.path);
    let state = State { path, ..state }.smooth(&rows, 1)?;
    if !state.nll.is_finite() {
        return Err(crate::learn::unsuited(recording));
    }
    let tone = |(tone, presence): (usize, &Vec<f64>)| {
        let scaled = |(row, time): (Estimate, &f64)| Estimate {
            signal: row.signal * scene.unit,
            amplitude: row.amplitude * scene.unit,
            presence: interpolate(&frames, presence, *time),
            ..row
        };
        estimates(&state, &rows, tone, times).into_iter().zip(times).map(scaled).collect()
    };
    let track = Track::new(times.to_vec(), presence.iter().enumerate().map(tone).collect());
    Ok(Some(Smoothed { track, innovations, warnings: Vec::new() }))
}
