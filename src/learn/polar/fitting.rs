//! From a recording and its settings to a learned polar model.

use std::collections::BTreeMap;

use super::plan::{Plan, first_model, tones};
use super::prepared::Prepared;
use super::solver::Solver;
use super::state::State;
use super::tracking::Searched;
use super::wanted::Wanted;
use crate::config::settings::{Kind, Settings};
use crate::dsp::baseband::Guide;
use crate::dsp::prepare::Preparation;
use crate::dsp::thin::{self, Thinner};
use crate::fitted::alternative::Alternative;
use crate::fitted::model::Outcome;
use crate::fitted::stored_polar::StoredPolar;
use crate::fitted::structure::Structure;
use crate::learn::findings;
use crate::learn::problem::{MOST_SAMPLES, Problem, toneless};
use crate::learn::segments::{self, Segment};
use crate::model::Tone;
use crate::model::parameter::{self, Parameter};
use crate::model::polar::{Form, Polar};
use crate::optimise::objective::Engine;
use crate::search::found::Found;
use crate::search::sought::Reference;
use crate::{Recording, Result};

/// Rows may be made coarser only if the tone sounds for this share of the time. The ends of a call need the fine ones.
const STEADY_DUTY: f64 = 0.95;

/// How several recordings were laid end to end.
#[derive(Default)]
pub struct Joining {
    /// Where each lies.
    pub spans: Vec<[f64; 2]>,
    /// The true frequency, if a tachometer gave it.
    pub reference: Option<Guide>,
}

/// All that a fit has found before it tracks.
#[derive(Default)]
pub struct Findings {
    /// `None` if there is no tone.
    pub outcome: Option<Outcome>,
    pub searched: Option<Searched>,
    pub alternatives: Vec<Alternative>,
    pub warnings: Vec<String>,
}

/// Refuses parameters that no form in question has.
pub fn check_givens(tones: &[Tone], settings: &Settings) -> Result<()> {
    let forms = settings.model.form.map_or(vec![Form::Separate, Form::Shared], |form| vec![form]);
    let of_form = |form: Form| Polar { tones: tones.to_vec(), smoothness: Default::default(), form }.blank_parameters();
    let by_name: BTreeMap<String, Parameter> =
        forms.into_iter().flat_map(of_form).map(|parameter| (parameter.name.clone(), parameter)).collect();
    parameter::apply(&mut by_name.into_values().collect::<Vec<_>>(), &settings.parameters)
}

/// A long recording without the frequencies that cannot matter, so that more of it can be learned from.
pub fn thinned(recording: &Recording, settings: &Settings) -> Option<Recording> {
    let factor = thin::factor(Wanted::by(settings).thinned_to()?, recording.clock.step());
    Thinner::new(&recording.clock, factor, MOST_SAMPLES)?.whole(recording)
}

/// What the search settles before anything is learned.
struct Choice {
    prepared: Prepared,
    found: Vec<Found>,
    segments: Vec<Segment>,
    preparation: Preparation,
    stored: StoredPolar,
}

/// If there is no tone, the warnings instead.
fn choose(recording: &Recording, settings: &Settings, joining: &Joining) -> Result<Result<Choice, Vec<String>>> {
    recording.check_gaps()?;
    let asked = &settings.model;
    let is_auto = asked.kind == Kind::Auto;
    let Wanted { tones: mut sought, mut preparation, top } = Wanted::by(settings);
    preparation.baseband |= !recording.others.is_empty();
    sought[0].reference = joining.reference.clone().map(|guide| Reference { guide, spans: joining.spans.clone() });
    let mut prepared = Prepared::new(recording, &preparation, top);
    prepared.spans.clone_from(&joining.spans);
    let Some(found) = prepared.search(&sought, is_auto && !asked.assume_tone)? else {
        return Ok(Err(prepared.had_constant.then(|| findings::ONLY_DC.into()).into_iter().collect()));
    };
    Tone::check(&tones(&found))?;
    if is_auto && settings.prepare.baseband.is_none() && recording.others.is_empty() {
        preparation.rate = preparation.rate.or_else(|| prepared.direct_rate(&found));
        preparation.baseband = preparation.rate.is_none();
    }
    let mut model = first_model(tones(&found), &preparation);
    model.smoothness = asked.smoothness.unwrap_or(model.smoothness);
    model.form = asked.form.unwrap_or(model.form);
    check_givens(&model.tones, settings)?;
    let stored = StoredPolar {
        bands: sought.iter().map(|tone| tone.band).collect(),
        frames: found.iter().map(|found| found.frame_model()).collect(),
        orders_found: sought.iter().all(|tone| tone.orders.is_none()),
        assume_tone: asked.assume_tone,
        through: asked.through.clone(),
        ..StoredPolar::new(model, asked.windows.unwrap_or(found[0].windows))
    };
    let segments = prepared.segments(&found, &preparation)?;
    Ok(Ok(Choice { prepared, found, segments, preparation, stored }))
}

/// The rows to learn from, and a first fit to them.
fn first_fit<'a>(choice: &'a Choice, settings: &'a Settings, learns: bool) -> Result<(Solver<'a>, State)> {
    let Choice { prepared, found, preparation, stored, .. } = choice;
    let mut segments = choice.segments.clone();
    let seconds = segments.iter().map(Segment::duration).sum();
    let direct_step = (!preparation.baseband).then(|| stored.row_step(preparation, prepared.series.clock.step()));
    match prepared.learned_part(found, seconds, direct_step) {
        Some(part) if preparation.baseband => segments = segments::sample(&segments, part),
        Some(part) => segments[0].span = segments::clearest(&found[0].path, part),
        None => (),
    }
    prepared.first(&Plan { preparation, found, segments: &segments, givens: &settings.parameters, known: &[], learns })
}

/// The likelihood about the path that the starting values give.
pub fn problem(recording: &Recording, settings: &Settings, engine: Engine) -> Result<Problem> {
    let choice = choose(recording, settings, &Joining::default())?.map_err(|_| toneless(recording))?;
    let (solver, first) = first_fit(&choice, settings, false)?;
    let mut state = solver.explore(&first, choice.stored.model.clone(), &first.parameters, first.agility.spread)?;
    let objective = state.objective(&solver.rows, engine)?;
    Ok(Problem::new(Structure::Polar(choice.stored.clone()), state.parameters, objective))
}

pub fn learn(recording: &Recording, settings: &Settings, joining: &Joining) -> Result<Findings> {
    let choice = match choose(recording, settings, joining)? {
        Ok(choice) => choice,
        Err(warnings) => return Ok(Findings { warnings, ..Findings::default() }),
    };
    let iterations = settings.optimizer.max_iterations;
    let (solver, first) = first_fit(&choice, settings, iterations > 0)?;
    tracing::debug!(rows = solver.rows.len(), nll = first.nll, evaluations = first.evaluations, "first fit");
    let mut state = solver.best_form(&first, &choice.stored.model, settings.model.form)?;
    let mut tried = Vec::new();
    if settings.model.smoothness.is_none() {
        (state, tried) = solver.best_smoothness(state)?;
    }
    let rivals = super::averaging::rivals(&state, &tried, solver.rows.len());
    let (state, optimum) = solver.even_if_as_good(state)?.finish(&solver.rows, iterations)?;
    let nll_per_row = Some(state.nll / solver.rows.len() as f64);
    let coarseness = state.coarseness(&solver.rows).filter(|_| choice.found[0].path.duty() > STEADY_DUTY);
    let Choice { mut prepared, found, mut segments, preparation, stored } = choice;
    if prepared.coarsen(&found, coarseness) {
        segments = prepared.segments(&found, &preparation)?;
    }
    let structure = Structure::Polar(StoredPolar {
        nll_per_row,
        rivals,
        coarseness,
        model: state.model.clone(),
        agility_spread: Some(state.agility.spread),
        first_fit: first.parameters.into_iter().map(|parameter| (parameter.name, parameter.value)).collect(),
        ..stored
    });
    Ok(Findings {
        outcome: Some(Outcome { structure, preparation, optimum, optima: Vec::new() }),
        alternatives: findings::alternatives(&found[0]),
        warnings: findings::warnings(&found[0], prepared.series.complex),
        searched: Some(Searched { prepared, found, segments, learned: Some(state) }),
    })
}
