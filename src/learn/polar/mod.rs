//! Fits the polar model, by name or as `auto` chooses it, and tracks with it.

mod paths;
mod rows;
mod scene;
mod search;
mod solver;
mod state;
#[cfg(test)]
mod tests;
mod tracking;

use std::collections::BTreeMap;

pub use tracking::track;

use crate::config::settings::{Kind, Settings, ToneSettings};
use crate::data::statistics::{argmax, extent};
use crate::dsp::prepare::Preparation;
use crate::dsp::thin::{self, Thinner};
use crate::error::require;
use crate::fitted::structure::Structure;
use crate::fitted::surveyed::Surveyed;
use crate::learn::MOST_SAMPLES;
use crate::learn::{Outcome, Problem};
use crate::model::Tone;
use crate::model::parameter::{self, Parameter};
use crate::model::polar::{Form, Polar};
use crate::optimise::minimise::not_finite;
use crate::optimise::objective::Engine;
use crate::search::survey::{self, Ridges, Sought};
use crate::{Recording, Result};
use scene::{Plan, ROWS_A_WINDOW, Scene, first_model, reach};
use solver::Solver;
use state::State;

/// `auto` fits the samples themselves up to this many rows for each tone, and baseband beyond.
const MOST_DIRECT: f64 = 3500.0;
/// Rows in a cycle of the top harmonic, where the samples are averaged in blocks.
const ROWS_A_CYCLE: f64 = 7.0;
/// In nats.
const CLEARLY_BETTER: f64 = 60.0;
/// The most rows that are learned from.
const MOST_LEARNED: f64 = 10_000.0;

impl Surveyed {
    fn first_parameters(&self, preparation: &Preparation) -> Result<Vec<Parameter>> {
        let filled = |parameter: Parameter| {
            let value = self.first_fit.get(&parameter.name).copied().unwrap_or(f64::NAN);
            let parameter = Parameter { value, fixed: true, ..parameter };
            require(
                parameter.check().is_ok(),
                format_args!("model.first_fit.{}", parameter.name),
                "is missing or out of range",
            )
            .map(|()| parameter)
        };
        first_model(&self.sought(), preparation).blank_parameters().into_iter().map(filled).collect()
    }

    fn sought(&self) -> Vec<Sought> {
        self.model
            .tones
            .iter()
            .zip(&self.bands)
            .map(|(tone, band)| Sought { orders: tone.orders.clone(), band: *band })
            .collect()
    }

    /// The highest frequency that can matter, if that is known.
    pub fn top(&self) -> Option<f64> {
        top(self.sought().into_iter().map(|tone| (tone.band, highest(&tone.orders))))
    }

    /// The time between the rows that the model is fitted to, for samples `step` apart.
    pub fn row_step(&self, preparation: &Preparation, step: f64) -> f64 {
        if preparation.baseband { self.windows[0] / ROWS_A_WINDOW } else { preparation.rate.map_or(0.0, f64::recip) }
            .max(step)
    }
}

/// Refuses parameters that no form in question has.
pub fn check_givens(tones: &[Tone], settings: &Settings) -> Result<()> {
    let forms = settings.model.form.map_or(vec![Form::Separate, Form::Shared], |form| vec![form]);
    let of_form = |form: Form| Polar { tones: tones.to_vec(), smoothness: Default::default(), form }.blank_parameters();
    let by_name: BTreeMap<String, Parameter> =
        forms.into_iter().flat_map(of_form).map(|parameter| (parameter.name.clone(), parameter)).collect();
    parameter::apply(&mut by_name.into_values().collect::<Vec<_>>(), &settings.parameters)
}

/// The highest frequency that the bands allow, if each tone has one.
fn top(tones: impl Iterator<Item = (Option<[f64; 2]>, u32)>) -> Option<f64> {
    tones
        .map(|(band, order)| band.map(|[low, high]| high.max(-low) * f64::from(order)))
        .try_fold(0.0, |top: f64, own| Some(top.max(own?)))
}

/// What the survey settles before anything is learned.
struct Choice {
    scene: Scene,
    preparation: Preparation,
    surveyed: Surveyed,
    starts: Vec<Ridges>,
}

/// The tones and the preparation that `settings` ask for, and the highest frequency that can matter.
fn asked(settings: &Settings) -> (Vec<ToneSettings>, Preparation, Option<f64>) {
    let (mut tones, is_auto) = (settings.model.each_tone(), settings.model.kind == Kind::Auto);
    tones.iter_mut().filter(|_| !is_auto).for_each(|tone| tone.orders = tone.orders.take().or(Some(vec![1])));
    let everything = Preparation {
        detrend: true,
        scale: true,
        bursts: true,
        whiten: true,
        baseband: true,
        ..Preparation::default()
    };
    let preparation = settings.prepare.over(if is_auto { everything } else { Preparation::default() });
    let top = top(tones.iter().map(|tone| (tone.band, highest(tone.orders.as_deref().unwrap_or_default()))));
    (tones, preparation, top)
}

/// Without orders, the highest that is looked for.
fn highest(orders: &[u32]) -> u32 {
    orders.iter().copied().max().unwrap_or(crate::search::harmonics::CANDIDATES)
}

/// A long recording without the frequencies that cannot matter, so that more of it can be learned from.
pub fn thinned(recording: &Recording, settings: &Settings) -> Option<Recording> {
    let (_, preparation, top) = asked(settings);
    let factor = thin::factor(top.filter(|_| preparation.thins())?, recording.clock.step());
    Thinner::new(&recording.clock, factor, MOST_SAMPLES)?.whole(recording)
}

fn choose(recording: &Recording, settings: &Settings) -> Result<Option<Choice>> {
    recording.check_gaps()?;
    let (chosen, is_auto) = (&settings.model, settings.model.kind == Kind::Auto);
    let (tones, mut preparation, widest) = asked(settings);
    let mut scene = Scene::new(recording, &preparation, widest);
    if scene.series.power() == 0.0 {
        return Ok(None);
    }
    let sought = scene.survey().sought(&tones)?;
    let needed = top(sought.iter().map(|tone| (tone.band, highest(&tone.orders))));
    if tones.iter().any(|tone| tone.orders.is_none()) && needed.is_some() {
        scene = Scene::new(recording, &preparation, needed);
    }
    let survey = scene.survey();
    let all =
        chosen.windows.map_or_else(|| survey.all_ridges(&sought), |[_, longest]| vec![survey.ridges(&sought, longest)]);
    for ridges in &all {
        let (ridge, harmonics) = (&ridges[0], sought[0].orders.len());
        tracing::debug!(
            window = ridge.window,
            contrast = ridge.contrast(harmonics),
            evidence = ridge.evidence(harmonics, 15.0),
            energy = ridge.evidence(harmonics, f64::INFINITY),
            "ridge"
        );
    }
    if is_auto && !all.iter().any(|ridges| survey.is_tone(ridges, &sought)) {
        return Ok(None);
    }
    let mut index = survey.best(&all, &sought);
    if is_auto && settings.prepare.baseband.is_none() {
        let [low, high] = reach(&all[index], &sought);
        let rate = preparation.rate.unwrap_or(ROWS_A_CYCLE * (high.max(-low) + 2.0 / all[index][0].window));
        let rows = (rate * scene.series.duration()).min(scene.series.len() as f64);
        preparation.baseband = rows > MOST_DIRECT * (sought.len() as f64).powi(2) && preparation.rate.is_none();
        preparation.rate = (!preparation.baseband).then_some(rate);
    }
    let is_backed = preparation.baseband && !scene.series.complex;
    let longest = all[if is_backed { survey::slowest(&all, &sought, index) } else { index }][0].window;
    if preparation.baseband {
        index = survey::finest(&all, &sought, index, scene.series.complex, &scene.floor);
    }
    let windows = chosen.windows.unwrap_or([all[index][0].window, longest]);
    let first = first_model(&sought, &preparation);
    let model = Polar {
        smoothness: chosen.smoothness.unwrap_or(first.smoothness),
        form: chosen.form.unwrap_or(first.form),
        ..first
    };
    check_givens(&model.tones, settings)?;
    let surveyed = Surveyed {
        model,
        bands: sought.iter().map(|tone| tone.band).collect(),
        windows,
        first_fit: BTreeMap::new(),
        nll_per_row: None,
    };
    let starts = tracking::starts(&scene, &preparation, &sought, survey.backed_ridges(&sought, windows));
    Ok(Some(Choice { scene, preparation, surveyed, starts }))
}

/// The choice for the stretch where the tone is clearest, if the whole has too many rows to learn from.
fn bounded(recording: &Recording, choice: Choice) -> Choice {
    let Choice { preparation, surveyed, starts, .. } = &choice;
    let (ridge, length) = (&starts[0][0], MOST_LEARNED * surveyed.row_step(preparation, recording.clock.step()));
    let frames = ridge.times.partition_point(|time| *time < ridge.times[0] + length);
    if 10 * frames >= 8 * ridge.times.len() || frames < 2 {
        return choice;
    }
    let mut sums = vec![0.0];
    ridge.strengths.iter().for_each(|strength| sums.push(sums[sums.len() - 1] + strength.ln_1p()));
    let from = ridge.times[argmax(sums.windows(frames + 1).map(|sums| sums[frames] - sums[0]))];
    let [first, end] = [from, from + length].map(|time| recording.clock.before(time, recording.len()));
    let part = recording.part(first..end);
    if part.check().is_err() {
        return choice;
    }
    let (scene, sought) = (tracking::scene(&part, surveyed, preparation), surveyed.sought());
    let starts =
        tracking::starts(&scene, preparation, &sought, scene.survey().backed_ridges(&sought, surveyed.windows));
    Choice { scene, starts, ..choice }
}

fn first_fit<'a>(
    choice: &'a Choice,
    sought: &'a [Sought],
    settings: &'a Settings,
    learns: bool,
) -> Result<(Solver<'a>, State)> {
    let plan = Plan {
        preparation: &choice.preparation,
        tones: sought,
        windows: choice.surveyed.windows,
        givens: &settings.parameters,
        known: &[],
        learns,
    };
    let learned = choice.scene.first(&plan, &choice.starts)?.1;
    // Again with those parameters, as `track` will, so that the rows are the ones that it will see.
    let (mut solver, mut state) =
        choice.scene.first(&Plan { known: &learned.parameters, learns: false, ..plan }, &choice.starts)?;
    (solver.learns, state.parameters, state.evaluations) = (learns, learned.parameters, learned.evaluations);
    Ok((solver, state))
}

/// The likelihood about the path that the starting values give.
pub fn problem(recording: &Recording, settings: &Settings, engine: Engine) -> Result<Problem> {
    let choice = choose(recording, settings)?
        .ok_or_else(|| crate::Error::input(&recording.name, "holds no tone, so it has no likelihood"))?;
    let (choice, sought) = (&choice, choice.surveyed.sought());
    let (solver, first) = first_fit(choice, &sought, settings, false)?;
    let mut state = solver.explore(&first, choice.surveyed.model.clone(), &first.parameters)?;
    let objective = state.objective(&solver.rows, engine)?;
    Ok(Problem { structure: Structure::Polar(choice.surveyed.clone()), parameters: state.parameters, objective })
}

/// `None` if there is no tone.
pub fn learn(recording: &Recording, settings: &Settings) -> Result<Option<Outcome>> {
    let Some(choice) = choose(recording, settings)? else { return Ok(None) };
    let choice = bounded(recording, choice);
    let (sought, iterations) = (choice.surveyed.sought(), settings.optimizer.max_iterations);
    let (solver, first) = first_fit(&choice, &sought, settings, iterations > 0)?;
    tracing::debug!(rows = solver.rows.len(), nll = first.nll, evaluations = first.evaluations, "first fit");
    let explore = |form: Form| {
        let state = solver.explore(&first, Polar { form, ..choice.surveyed.model.clone() }, &first.parameters)?;
        tracing::debug!(?form, nll = state.nll, evaluations = state.evaluations, "tried");
        Ok::<_, crate::Error>(state)
    };
    let mut state = explore(settings.model.form.unwrap_or(Form::Shared))?;
    // The first fit is of the separate form. If the shared one is far ahead of it and leaves only
    // white noise, the choice is made.
    let is_settled =
        state.nll < first.nll - CLEARLY_BETTER && crate::learn::checks::is_white(&state.innovations(&solver.rows)?);
    if settings.model.form.is_none() && !is_settled {
        let separate = explore(Form::Separate)?;
        // Each further parameter has to earn a nat.
        if separate.nll + (separate.parameters.len() - state.parameters.len()) as f64 <= state.nll {
            state = State { evaluations: separate.evaluations + state.evaluations - first.evaluations, ..separate };
        }
    }
    if !state.nll.is_finite() {
        return Err(not_finite());
    }
    if iterations > 0 {
        state = solver.quickest(state)?;
    }
    if settings.model.smoothness.is_none() {
        state = solver.smoothest(state)?;
    }
    let (state, optimum) = state.finish(&solver.rows, iterations)?;
    tracing::debug!(range = ?extent(state.frequencies(0)), "learned");
    let structure = Structure::Polar(Surveyed {
        nll_per_row: Some(state.nll / solver.rows.len() as f64),
        model: state.model,
        first_fit: first.parameters.into_iter().map(|p| (p.name, p.value)).collect(),
        ..choice.surveyed.clone()
    });
    Ok(Some(Outcome { structure, preparation: choice.preparation.clone(), optimum }))
}
