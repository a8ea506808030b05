//! Moves the start of a learned GP-SDE model to where the search finds the tone of other samples to begin.

use super::{gp_sde, objective, start};
use crate::config::settings::{ModelSettings, ToneSettings};
use crate::data::statistics::median;
use crate::dsp::series::Series;
use crate::fitted::structure::Structure;
use crate::model::parameter::{self, Parameter, Role};
use crate::{Engine, Result};

/// A filter that will lose the tone shows that within so many samples.
const TRIED: usize = 4096;
/// A click among its first so many samples would throw it off. So those over that many times their median are left out.
const FIRST: usize = 64;
const WILD: f64 = 2.0;
/// A tone begins out of a filter's reach beyond so many σ.
const FAR: f64 = 2.0;

/// A later stretch of a recording, which `is_part`, is always tried, and a whole one if its tone is out of reach. The
/// search may take another source or multiple than the model was learned on, so the likelihood has the last word.
pub fn restart(
    structure: &Structure,
    parameters: &mut Vec<Parameter>,
    series: &mut Series,
    is_part: bool,
) -> Result<()> {
    let Structure::GpSde { model, .. } = structure else { return Ok(()) };
    let value =
        |role: Role, tone: usize| parameter::position(parameters, role, tone).map_or(0.0, |k| parameters[k].value);
    // The σ of a V that reverts to 0 reaches any frequency.
    let is_centred = |tone: usize| value(Role::Mean, tone) != 0.0;
    if !is_part && !(0..model.tones.len()).any(is_centred) {
        return Ok(());
    }
    let tones = model.tones.iter().map(|tone| ToneSettings { orders: Some(tone.orders.clone()), band: None }).collect();
    let Ok(outlines) = start::outline(series, &ModelSettings { tones, ..ModelSettings::default() }) else {
        return Ok(());
    };
    let mut moved = parameters.clone();
    let mut is_far = false;
    for (tone, outline) in outlines.tones.iter().enumerate() {
        let start = gp_sde::start(outline, outlines.power, model.link, model.tones[tone].orders.len(), series);
        let level = is_centred(tone).then(|| (Role::Mean, gp_sde::level(outline, model.link)));
        is_far |= (start.m0 - value(Role::M0, tone)).abs() > FAR * value(Role::Sigma, tone);
        for (role, value) in [(Role::M0, start.m0), (Role::Delta, start.delta)].into_iter().chain(level) {
            moved.iter_mut().filter(|parameter| parameter.is(role, tone)).for_each(|parameter| parameter.value = value);
        }
    }
    if is_part {
        let usual = median(series.values.iter().take(FIRST).map(|value| value.norm()));
        let first = series.values.iter().zip(&mut series.weights).take(FIRST);
        first.filter(|(value, _)| value.norm() > WILD * usual).for_each(|(_, weight)| *weight = 0.0);
    } else if !is_far {
        return Ok(());
    }
    let beginning = series.within([0, TRIED.min(series.len() - 1)].map(|k| series.clock.time(k)));
    let objective = objective(structure, &beginning, Engine::Compiled)?;
    let nll = |parameters: &[Parameter]| objective.value(&parameter::values(parameters));
    if nll(parameters)?.partial_cmp(&nll(&moved)?) != Some(std::cmp::Ordering::Less) {
        *parameters = moved;
    }
    Ok(())
}
