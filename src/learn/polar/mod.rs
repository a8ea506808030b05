//! Fits the polar model, by name or as `auto` chooses it, and tracks with it.

mod agility;
mod averaging;
pub mod contours;
mod findings;
mod gaussian_sum;
mod paths;
mod prepared;
mod reading;
mod rows;
mod segments;
mod smoothing;
mod solver;
mod state;
#[cfg(test)]
mod tests;
pub mod tracking;
mod tuning;

use std::collections::BTreeMap;

use super::problem::{MOST_SAMPLES, Problem};
use super::start::sought;
use crate::config::settings::{Kind, Settings};
use crate::dsp::baseband::Guide;
use crate::dsp::prepare::Preparation;
use crate::dsp::thin::{self, Thinner};
use crate::fitted::alternative::Alternative;
use crate::fitted::model::Outcome;
use crate::fitted::structure::Structure;
use crate::fitted::surveyed::{HIGHEST_ORDER, Surveyed, top};
use crate::model::Tone;
use crate::model::parameter::{self, Parameter};
use crate::model::polar::{Form, Polar};
use crate::optimise::minimise::not_finite;
use crate::optimise::objective::Engine;
use crate::search::found::Found;
use crate::search::sought::Reference;
use crate::search::sought::Sought;
use crate::{Error, Recording, Result};
use prepared::{Plan, Prepared, first_model, reach, tones};
use solver::Solver;
use state::State;
use tracking::Searched;
use tuning::POLAR;

/// Refuses parameters that no form in question has.
pub fn check_givens(tones: &[Tone], settings: &Settings) -> Result<()> {
    let forms = settings.model.form.map_or(vec![Form::Separate, Form::Shared], |form| vec![form]);
    let of_form = |form: Form| Polar { tones: tones.to_vec(), smoothness: Default::default(), form }.blank_parameters();
    let by_name: BTreeMap<String, Parameter> =
        forms.into_iter().flat_map(of_form).map(|parameter| (parameter.name.clone(), parameter)).collect();
    parameter::apply(&mut by_name.into_values().collect::<Vec<_>>(), &settings.parameters)
}

/// What the settings ask for.
struct Asked {
    tones: Vec<Sought>,
    preparation: Preparation,
    /// The highest frequency that can matter.
    top: Option<f64>,
}

fn asked(settings: &Settings) -> Asked {
    let is_auto = settings.model.kind == Kind::Auto;
    let everything = Preparation {
        detrend: true,
        scale: true,
        bursts: true,
        whiten: true,
        baseband: true,
        ..Preparation::default()
    };
    let (tones, usual) = (sought(&settings.model, is_auto), if is_auto { everything } else { Preparation::default() });
    let highest = |tone: &Sought| tone.orders.iter().flatten().copied().max().unwrap_or(HIGHEST_ORDER.into());
    let top = top(tones.iter().map(|tone| (tone.band, highest(tone))));
    Asked { tones, preparation: settings.prepare.over(usual), top }
}

/// A long recording without the frequencies that cannot matter, so that more of it can be learned from.
pub fn thinned(recording: &Recording, settings: &Settings) -> Option<Recording> {
    let Asked { preparation, top, .. } = asked(settings);
    let factor = thin::factor(top.filter(|_| preparation.thins())?, recording.clock.step());
    Thinner::new(&recording.clock, factor, MOST_SAMPLES)?.whole(recording)
}

/// What is known of a recording that is several laid end to end.
#[derive(Default)]
pub struct Course {
    /// Where each lies.
    pub spans: Vec<[f64; 2]>,
    /// The true frequency, if a tachometer gave it.
    pub reference: Option<Guide>,
}

/// What the search settles before anything is learned.
struct Choice {
    prepared: Prepared,
    found: Vec<Found>,
    segments: Vec<segments::Segment>,
    preparation: Preparation,
    surveyed: Surveyed,
}

/// The rate at which `auto` fits the samples themselves; `None` if they are too many, or the tone is in pieces.
fn direct_rate(prepared: &Prepared, found: &[Found]) -> Option<f64> {
    let [low, high] = reach(found);
    let rate = POLAR.rows_a_cycle * (high.max(-low) + 2.0 / found[0].path.window);
    let rows =
        rate.min(prepared.series.clock.step().recip()) * segments::unbroken(found, prepared.series.span()).duration();
    // So few cycles would make too few rows of baseband, whatever happens in them.
    let is_brief =
        rows * found[0].path.quantile(0.5).abs() < POLAR.brief_cycles * rate.min(prepared.series.clock.step().recip());
    let is_whole = found.len() > 1 || is_brief || segments::is_continuous(&found[0].path);
    (rows <= POLAR.most_direct * (found.len() as f64).powi(2) && is_whole).then_some(rate)
}

/// If there is no tone, the warnings instead.
fn choose(recording: &Recording, settings: &Settings, course: &Course) -> Result<Result<Choice, Vec<String>>> {
    recording.check_gaps()?;
    let (chosen, is_auto) = (&settings.model, settings.model.kind == Kind::Auto);
    let Asked { tones: mut sought, mut preparation, top } = asked(settings);
    let is_baseband_open = settings.prepare.baseband.is_none() && recording.others.is_empty();
    preparation.baseband |= !recording.others.is_empty();
    sought[0].reference = course.reference.clone().map(|guide| Reference { guide, spans: course.spans.clone() });
    let mut prepared = Prepared::new(recording, &preparation, top);
    prepared.spans.clone_from(&course.spans);
    let Some(found) = prepared.search(&sought, is_auto && !chosen.assume_tone)? else {
        return Ok(Err(prepared.had_constant.then(|| findings::ONLY_DC.into()).into_iter().collect()));
    };
    Tone::check(&tones(&found))?;
    if is_auto && is_baseband_open {
        preparation.rate = preparation.rate.or_else(|| direct_rate(&prepared, &found));
        preparation.baseband = preparation.rate.is_none();
    }
    let first = first_model(tones(&found), &preparation);
    let model = Polar {
        smoothness: chosen.smoothness.unwrap_or(first.smoothness),
        form: chosen.form.unwrap_or(first.form),
        ..first
    };
    check_givens(&model.tones, settings)?;
    let surveyed = Surveyed {
        model,
        bands: sought.iter().map(|tone| tone.band).collect(),
        windows: chosen.windows.unwrap_or(found[0].windows),
        frames: found.iter().map(|found| found.model.clone()).collect(),
        search: Some(Vec::new()),
        orders_found: sought.iter().all(|tone| tone.orders.is_none()),
        assume_tone: chosen.assume_tone,
        through: chosen.through.clone(),
        first_fit: BTreeMap::new(),
        nll_per_row: None,
        agility_spread: None,
        coarseness: None,
        rivals: Vec::new(),
    };
    let segments = prepared.segments(&found, &preparation)?;
    Ok(Ok(Choice { prepared, found, segments, preparation, surveyed }))
}

/// The rows to learn from, and a first fit to them.
struct FirstFit<'a> {
    solver: Solver<'a>,
    first: State,
    /// Whether they are all the rows.
    is_whole: bool,
}

fn first_fit<'a>(choice: &'a Choice, settings: &'a Settings, learns: bool) -> Result<FirstFit<'a>> {
    let Choice { prepared, found, segments, preparation, surveyed } = choice;
    let mut segments = segments.clone();
    let row = if preparation.baseband {
        prepared.hop(found)
    } else {
        surveyed.row_step(preparation, prepared.series.clock.step())
    };
    let most = row * if preparation.baseband { POLAR.most_learned } else { POLAR.most_learned_samples };
    let is_whole = segments.iter().map(segments::Segment::duration).sum::<f64>() < POLAR.whole_margin * most;
    if !is_whole && preparation.baseband {
        segments = segments::sample(&segments, most);
    } else if !is_whole {
        segments[0].span = segments::clearest(&found[0].path, most);
    }
    let plan = Plan { preparation, found, segments: &segments, givens: &settings.parameters, known: &[], learns };
    let learned = prepared.first(&plan)?.1;
    // Again with those parameters, as `track` will, so that the rows are the ones that it will see.
    let (mut solver, mut state) = prepared.first(&Plan { known: &learned.parameters, learns: false, ..plan })?;
    (solver.learns, state.parameters, state.evaluations) = (learns, learned.parameters, learned.evaluations);
    Ok(FirstFit { solver, first: state, is_whole })
}

/// The likelihood about the path that the starting values give.
pub fn problem(recording: &Recording, settings: &Settings, engine: Engine) -> Result<Problem> {
    let choice = choose(recording, settings, &Course::default())?
        .map_err(|_| Error::input(&recording.name, "holds no tone, so it has no likelihood"))?;
    let FirstFit { solver, first, .. } = first_fit(&choice, settings, false)?;
    let mut state = solver.explore(&first, choice.surveyed.model.clone(), &first.parameters, first.agility.spread)?;
    let objective = state.objective(&solver.rows, engine)?;
    Ok(Problem { structure: Structure::Polar(choice.surveyed.clone()), parameters: state.parameters, objective })
}

/// The better form, unless the settings name one. Both join `seen`.
fn best_form(
    solver: &Solver,
    first: &State,
    model: &Polar,
    form: Option<Form>,
    seen: &mut Vec<State>,
) -> Result<State> {
    let explore = |form: Form| {
        let state = solver.explore(first, Polar { form, ..model.clone() }, &first.parameters, first.agility.spread)?;
        tracing::debug!(?form, nll = state.nll, evaluations = state.evaluations, "tried");
        Ok::<_, Error>(state)
    };
    let is_hopeless = form.is_none() && solver.is_hopeless(first, Polar { form: Form::Shared, ..model.clone() })?;
    let form = if is_hopeless { Some(Form::Separate) } else { form };
    let mut state = solver.best_time_scale(explore(form.unwrap_or(Form::Shared))?)?;
    seen.push(state.clone());
    // The first fit is of the separate form. If the shared one is far ahead of it and leaves only
    // white noise, the choice is made.
    let is_settled = state.nll < first.nll - POLAR.clearly_better && state.checks(&solver.rows)?.is_white();
    if form.is_none() && !is_settled {
        let separate = solver.best_time_scale(explore(Form::Separate)?)?;
        seen.push(separate.clone());
        // Each further parameter has to earn a nat. With one harmonic, a phase that wanders is only a
        // flutter by another name, and the track should show it.
        let handicap =
            if model.harmonics().len() == 1 { POLAR.lone_phase_cost * solver.rows.len() as f64 } else { 0.0 };
        if separate.nll + handicap + (separate.parameters.len() - state.parameters.len()) as f64 <= state.nll {
            state = State { evaluations: separate.evaluations + state.evaluations - first.evaluations, ..separate };
        }
    }
    if state.nll.is_finite() { Ok(state) } else { Err(not_finite()) }
}

/// All that a fit learns before it tracks.
#[derive(Default)]
pub struct Lesson {
    /// `None` if there is no tone.
    pub outcome: Option<Outcome>,
    pub searched: Option<Searched>,
    pub alternatives: Vec<Alternative>,
    pub warnings: Vec<String>,
}

pub fn learn(recording: &Recording, settings: &Settings, course: &Course) -> Result<Lesson> {
    let choice = match choose(recording, settings, course)? {
        Ok(choice) => choice,
        Err(warnings) => return Ok(Lesson { warnings, ..Lesson::default() }),
    };
    let iterations = settings.optimizer.max_iterations;
    let FirstFit { solver, first, is_whole } = first_fit(&choice, settings, iterations > 0)?;
    tracing::debug!(rows = solver.rows.len(), nll = first.nll, evaluations = first.evaluations, "first fit");
    let mut seen = Vec::new();
    let mut state = best_form(&solver, &first, &choice.surveyed.model, settings.model.form, &mut seen)?;
    if settings.model.smoothness.is_none() {
        state = solver.smoothest(state, &mut seen)?;
    }
    let state = solver.evenest(state)?;
    let rivals = averaging::close_rivals(&state, &seen, solver.rows.len());
    let (state, optimum) = state.finish(&solver.rows, iterations)?;
    let (nll_per_row, coarseness) = (Some(state.nll / solver.rows.len() as f64), state.coarseness(&solver.rows));
    let Choice { mut prepared, found, mut segments, preparation, surveyed } = choice;
    // The start and the end of a call need the fine rows, however calm it is in between.
    let coarseness = coarseness.filter(|_| found[0].path.duty() > POLAR.steady_duty);
    if prepared.coarsen(&found, coarseness) {
        segments = prepared.segments(&found, &preparation)?;
    }
    let first_fit = first.parameters.into_iter().map(|p| (p.name, p.value)).collect();
    let structure = Structure::Polar(Surveyed {
        nll_per_row,
        coarseness,
        model: state.model.clone(),
        agility_spread: Some(state.agility.spread),
        rivals,
        first_fit,
        ..surveyed
    });
    Ok(Lesson {
        outcome: Some(Outcome { structure, preparation, optimum }),
        alternatives: findings::alternatives(&found[0]),
        warnings: findings::warnings(&found[0], prepared.series.complex),
        searched: Some(Searched { prepared, found, segments, learned: is_whole.then_some(state) }),
    })
}
