//! The other posteriors that an interval is averaged over: rougher models, and other values of the parameters and the agility.

use super::paths::converted;
use super::rows::Rows;
use super::state::State;
use crate::Result;
use crate::fitted::stored_polar::{RivalModel, held};
use crate::learn::agility::Agility;
use crate::model::polar::Polar;
use crate::optimise::errors::SigmaPoint;

/// A rival's odds fall by e for each nat that it is behind, and more slowly by this much a row, since no Matérn is the truth.
const SOFTNESS: f64 = 0.04;
/// Samples say little each, so at most so many rows count for each of the track's degrees of freedom.
const ROWS_A_FREEDOM: f64 = 5.0;
const LEAST_ODDS: f64 = 0.02;
/// Before the data, a random walk is so many times as likely as each smooth path. Its fine wiggles hardly show in a short
/// record, and are most of its error. So it is the one that an interval must not leave out. It may well be the truth, so
/// its likelihood is softened half as much.
const WALK_ODDS: f64 = 10.0;
/// The rounds in which a rival's agility is moved.
const AGILITY_ROUNDS: usize = 6;

/// The odds of an `other` state against the `chosen` one, on so many `rows`.
fn odds(chosen: &State, other: &State, rows: usize) -> f64 {
    let softness = 1.0 + SOFTNESS * (rows as f64).min(ROWS_A_FREEDOM * chosen.demand.column(0).sum().max(0.0));
    ((chosen.nll - other.nll) / softness).exp().clamp(0.0, 1.0)
}

/// Whether it fits nearly as well.
pub fn is_rival(chosen: &State, other: &State, rows: usize) -> bool {
    odds(chosen, other, rows) > LEAST_ODDS
}

/// Those of the states `tried` that are rougher than the `chosen` one and fit nearly as well. A smoother one would add little.
pub fn rivals(chosen: &State, tried: &[State], rows: usize) -> Vec<RivalModel> {
    let odds = |state: &State| match state.model.smoothness.dimension() {
        1 => WALK_ODDS * odds(chosen, state, rows).powi(2),
        _ => odds(chosen, state, rows),
    };
    let is_rougher = |state: &State| state.model.smoothness.dimension() < chosen.model.smoothness.dimension();
    let close = || tried.iter().filter(|state| is_rougher(state) && odds(state) > LEAST_ODDS);
    let stored = |state: &State| RivalModel {
        smoothness: state.model.smoothness,
        form: state.model.form,
        agility_spread: state.agility.spread,
        parameters: state.parameters.iter().map(|parameter| (parameter.name.clone(), parameter.value)).collect(),
        weight: odds(state) / (1.0 + close().map(odds).sum::<f64>()),
    };
    close().map(stored).collect()
}

/// The states to average `chosen` with, each after its weight. They are yet to be smoothed a last time.
pub fn others(rows: &Rows, chosen: &State, rivals: &[RivalModel], points: &[SigmaPoint]) -> Result<Vec<(f64, State)>> {
    let mut others = Vec::new();
    for rival in rivals.iter().filter(|rival| rival.form == chosen.model.form) {
        let model = Polar { smoothness: rival.smoothness, ..chosen.model.clone() };
        let parameters = held(&model, &rival.parameters, "model.rivals.parameters")?;
        let path = converted(chosen, &model, None);
        let agility = Agility { spread: rival.agility_spread, ..chosen.agility.clone() };
        others.push((rival.weight, State::new(model, parameters, path, agility).adapt(rows, AGILITY_ROUNDS, false)?));
    }
    let count = points.len().max(2);
    let weight = (1.0 - others.iter().map(|(weight, _)| weight).sum::<f64>()).max(0.0) / count as f64;
    for index in 0..count {
        let mut state = chosen.clone();
        state.parameters = points.get(index).map_or(state.parameters, |point| point.moved(&chosen.parameters));
        // The points come in pairs, and the signs must not follow those.
        let sign = [1.0, -1.0, -1.0, 1.0][index % 4];
        state.agility.logs.iter_mut().zip(&chosen.agility.sds).for_each(|(log, sd)| *log += sign * sd);
        others.push((weight, state));
    }
    Ok(others)
}
