//! The other posteriors that an interval is averaged over: close rivals in smoothness and form, and
//! other values of the parameters and of the agility.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::agility::Agility;
use super::paths::converted;
use super::rows::Rows;
use super::state::State;
use super::tuning::POLAR;
use crate::Result;
use crate::error::require;
use crate::fitted::surveyed::RivalModel;
use crate::model::parameter::Parameter;
use crate::model::polar::{Form, Polar};
use crate::optimise::errors::SigmaPoint;

/// Each rival costs a compilation and a few smoothings.
const MOST_RIVALS: usize = 2;

/// The parameters of `model` with the `values` that are stored under `key`, held fixed.
pub fn held(model: &Polar, values: &BTreeMap<String, f64>, key: &str) -> Result<Vec<Parameter>> {
    let filled = |parameter: Parameter| {
        let parameter =
            Parameter { value: values.get(&parameter.name).copied().unwrap_or(f64::NAN), fixed: true, ..parameter };
        require(parameter.check().is_ok(), format_args!("{key}.{}", parameter.name), "is missing or out of range")
            .map(|()| parameter)
    };
    model.blank_parameters().into_iter().map(filled).collect()
}

/// Those of the models `seen` that fit `rows` rows nearly as well as the `chosen` one.
pub fn close_rivals(chosen: &State, seen: &[State], rows: usize) -> Vec<RivalModel> {
    let softness = 1.0 + POLAR.rival_softness * rows as f64;
    // Samples come many to a cycle, and each says little.
    let softness = softness.min(1.0 + 5.0 * POLAR.rival_softness * chosen.demand.column(0).sum().max(0.0));
    let odds = |state: &State| ((chosen.nll - state.nll) / softness).exp().min(1.0);
    let mut others: Vec<&State> =
        seen.iter().filter(|state| state.model != chosen.model && state.nll.is_finite()).collect();
    // A rival that is smoother than the chosen model has narrow intervals, and adds little.
    others.sort_by_key(|state| state.model.smoothness.dimension());
    others.retain(|state| odds(state) > POLAR.least_rival);
    others.truncate(MOST_RIVALS);
    let total = 1.0 + others.iter().map(|state| odds(state)).sum::<f64>();
    let stored = |state: &&State| RivalModel {
        smoothness: state.model.smoothness,
        form: state.model.form,
        agility_spread: state.agility.spread,
        parameters: state.parameters.iter().map(|parameter| (parameter.name.clone(), parameter.value)).collect(),
        weight: odds(state) / total,
    };
    others.iter().map(stored).collect()
}

/// The states to average `chosen` with, which are yet to be smoothed a last time, and their weights. `first` is of the separate form.
pub fn others(
    rows: &Rows,
    [chosen, first]: [&State; 2],
    rivals: &[RivalModel],
    points: &[SigmaPoint],
) -> Result<Vec<(f64, State)>> {
    let of_rival = |rival: &RivalModel| {
        let model = Polar { smoothness: rival.smoothness, form: rival.form, ..chosen.model.clone() };
        let source = if model.form == chosen.model.form || model.form == Form::Shared { chosen } else { first };
        let (parameters, path) =
            (held(&model, &rival.parameters, "model.rivals.parameters")?, converted(source, &model, None));
        let agility = Agility::new(rows.agility.clone(), rival.agility_spread);
        Ok((rival.weight, State::new(model, parameters, path, agility).adapt(rows, 8, false)?))
    };
    let mut states: Vec<(f64, State)> = rivals.par_iter().map(of_rival).collect::<Result<_>>()?;
    let (count, left) = (points.len().max(2), 1.0 - rivals.iter().map(|rival| rival.weight).sum::<f64>());
    let of_point = |index: usize| {
        let mut state = chosen.clone();
        state.parameters = points.get(index).map_or(state.parameters, |point| point.moved(&chosen.parameters));
        let sign = [1.0, -1.0, -1.0, 1.0][index % 4];
        state.agility.logs.iter_mut().zip(&chosen.agility.sds).for_each(|(log, sd)| *log += sign * sd);
        (left.max(0.0) / count as f64, state)
    };
    states.extend((0..count).map(of_point));
    Ok(states)
}
