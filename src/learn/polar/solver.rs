//! From the search's guides to the best polar fit of one set of rows: the starts, and the choice of form and smoothness.

use ndarray::Array2;
use rayon::prelude::*;

use super::averaging::is_rival;
use super::gaussian_sum::search;
use super::paths::{along, converted, loudness};
use super::rows::Rows;
use super::state::{State, best};
use crate::data::statistics::{argmax, extent, mean};
use crate::learn::agility::{Agility, EVEN_SPREAD, USUAL_SPREAD};
use crate::learn::segments::Segment;
use crate::learn::start::Outline;
use crate::model::Tone;
use crate::model::matern::Smoothness;
use crate::model::parameter::{self, Givens, Parameter, Role};
use crate::model::polar::{Form, Harmonic, Polar, Start};
use crate::optimise::minimise::not_finite;
use crate::optimise::objective::Engine;
use crate::{Recording, Result};

/// Passes of the smoother: to see whether a start is worth anything, and to let one settle.
const GLANCE: usize = 4;
const SETTLE: usize = 10;
/// A first path averages the envelopes over this share of a window.
const ENVELOPE_WIDTH: f64 = 0.7;
/// Rounds of moving the agility: before and after the parameters are learned, and where they are held.
const AGILITY_ROUNDS: [usize; 3] = [2, 3, 12];
/// ℓ starts at this many times the time in which the path crosses its own spread. λ and κ start at these rates in a window.
const START_ELL: f64 = 1.3;
const START_LAMBDA: f64 = 0.2;
const START_KAPPA: f64 = 0.1;
/// ℓ is at least so many rows, for the phase's integral. It is at least so many cycles too, or that share of the record,
/// since a quicker change of frequency cannot be told from one of amplitude.
const LEAST_ELL_ROWS: f64 = 2.0;
const LEAST_ELL_CYCLES: f64 = 2.5;
const LEAST_ELL_SHARE: f64 = 0.1;
/// σ is at least so many cycles in the whole record.
const LEAST_SIGMA_CYCLES: f64 = 0.3;
/// It is at most so many times the path's spread, so that a straight sweep's prior stays finite.
const MOST_SIGMA_SPREADS: f64 = 10.0;
/// The noise stays above this share of the power, which is rounding.
const LEAST_NOISE: f64 = 1e-8;
/// It starts above this share.
const LEAST_START_NOISE: f64 = 1e-4;
/// A harmonic has faded if it falls to this share of its peak.
const FADED: f64 = 0.25;
/// The rows beyond which the Gaussian sum costs more than it gives.
const MOST_SEARCHED: usize = 20_000;
/// It starts in each of so many parts of the record, but not within this fraction of an end.
const SEARCH_PARTS: usize = 3;
const END_FRACTION: usize = 20;
/// It is run up to so many times, for as long as that gains this many nats.
const SEARCHES: usize = 3;
const LEAST_SEARCH_GAIN: f64 = 0.5;
/// A shared form that starts so many nats a row behind is not learned, as with most voices. One that ends so many ahead has won.
const HOPELESS: f64 = 10.0;
const CLEARLY_BETTER: f64 = 60.0;
/// The nats a row that a single harmonic's own phase must earn. It is only a flutter by another name, which the track should show.
const LONE_PHASE_COST: f64 = 0.15;
/// The nats that a rougher path must earn, since where the tone is faint it gains a little by following the noise.
const ROUGHNESS_COST: f64 = 1.5;
/// Other time scales that are tried, in rows, with κ at this share. One is learned if it is within so many nats a row.
const TIME_SCALES: [f64; 4] = [3.0, 8.0, 20.0, 60.0];
const CALM_KAPPA: f64 = 0.01;
const PROMISING: f64 = 0.05;

pub struct Solver<'a> {
    pub rows: Rows,
    pub outlines: Vec<Outline>,
    pub window: f64,
    /// The variance at unit weight.
    pub noise: f64,
    pub givens: &'a Givens,
    /// Whether to learn; otherwise the parameters stay as they are carried in.
    pub learns: bool,
    pub positive: bool,
}

/// Gives `parameters` the values of their namesakes in `from`.
fn carry<'a>(parameters: &mut [Parameter], from: impl IntoIterator<Item = &'a Parameter>) {
    for old in from {
        parameters
            .iter_mut()
            .filter(|parameter| parameter.name == old.name)
            .for_each(|parameter| parameter.value = old.value);
    }
}

impl Solver<'_> {
    /// The starts and the bounds of `model`, whose amplitudes are those along a `path` of the `separate` form.
    fn parameters(&self, model: &Polar, separate: &Polar, path: &Array2<f64>) -> Result<Vec<Parameter>> {
        let Self { rows, window, outlines, .. } = self;
        let duration = rows.duration();
        let size = |harmonic: Harmonic| mean(path.column(harmonic.amplitude).iter().map(|a| a * a)).sqrt().max(1e-30);
        let mut amplitudes = separate.harmonics().into_iter().map(size);
        let start = |(outline, tone): (&Outline, &Tone)| Start {
            ell: (START_ELL * outline.spread / outline.speed).min(duration).max(*window),
            sigma: outline.spread.max(2.0 * LEAST_SIGMA_CYCLES / duration),
            mean: outline.centre,
            lambda: START_LAMBDA / window,
            kappa: START_KAPPA / window,
            amplitudes: amplitudes.by_ref().take(tone.orders.len()).collect(),
        };
        let starts: Vec<Start> = outlines.iter().zip(&model.tones).map(start).collect();
        let mut parameters = model.parameters(&starts, self.noise);
        let lowest =
            extent(model.harmonics().iter().map(|harmonic| outlines[harmonic.tone].centre * harmonic.order))[0];
        let cycles = if self.positive { (LEAST_ELL_CYCLES / lowest).min(LEAST_ELL_SHARE * duration) } else { 0.0 };
        let shortest = cycles.max(LEAST_ELL_ROWS * rows.step);
        let widest =
            MOST_SIGMA_SPREADS * extent(outlines.iter().map(|outline| outline.spread.max(outline.resolution)))[1];
        for Parameter { role, value, min, max, fixed, .. } in &mut parameters {
            // A start on its bound would have no gradient, so each is kept clear of it.
            match role {
                Some(Role::Ell) => (*min, *value) = (Some(shortest), value.max(1.5 * shortest)),
                Some(Role::Sigma) => {
                    (*min, *max) = (Some(LEAST_SIGMA_CYCLES / duration), Some(widest.max(2.0 * *value)))
                }
                // Each band's noise was measured, and is in its weights.
                Some(Role::Noise) if rows.are_bands() => *fixed = true,
                Some(Role::Noise) => {
                    *min = Some(LEAST_NOISE * rows.power());
                    *value = value.max(LEAST_START_NOISE * rows.power());
                }
                _ => (),
            }
        }
        // What the user says of the other form's parameters is not for this one.
        let mut givens = self.givens.clone();
        givens.retain(|name, _| parameters.iter().any(|parameter| parameter.answers_to(name)));
        parameter::apply(&mut parameters, &givens).map(|()| parameters)
    }

    /// Improves the agility and, if it learns, the parameters.
    fn improved(&self, state: State) -> Result<State> {
        let [before, after, held] = AGILITY_ROUNDS;
        if !self.learns {
            return state.adapt(&self.rows, held, false);
        }
        state.adapt(&self.rows, before, true)?.learn(&self.rows)?.adapt(&self.rows, after, true)
    }

    /// The fit of the separate `model` from the segments' guides.
    /// It starts from the `known` parameters; among samples, from those of the frequency and the noise alone.
    pub fn first(&self, model: &Polar, segments: &[Segment], known: &[Parameter]) -> Result<State> {
        let is_of_amplitudes =
            |parameter: &Parameter| matches!(parameter.role, Some(Role::Lambda | Role::Amplitude | Role::Kappa));
        let path = along(model, &self.rows, segments, ENVELOPE_WIDTH * self.window);
        let mut parameters = self.parameters(model, model, &path)?;
        carry(&mut parameters, known.iter().filter(|parameter| self.rows.are_bands() || !is_of_amplitudes(parameter)));
        let agility = Agility::even(self.rows.len(), USUAL_SPREAD);
        self.improved(State::new(model.clone(), parameters, path, agility).smooth(&self.rows, SETTLE)?)
    }

    /// The best of `state` and of the Gaussian sums from where `source` is loudest in each part of the record.
    fn searched(&self, state: State, source: &State) -> Result<State> {
        let count = self.rows.len();
        let loud = loudness(source, 0);
        let heard = |k: usize| if self.rows.weights.row(k).sum() > 0.0 { loud[k] } else { 0.0 };
        let of_part = |part: usize| {
            let margin = count / END_FRACTION;
            let [first, end] = [part, part + 1].map(|edge| (edge * count / SEARCH_PARTS).clamp(margin, count - margin));
            let row = first + argmax((first..end).map(heard));
            let start = State { path: converted(source, &state.model, Some(row)), ..state.clone() };
            search(start.smooth(&self.rows, GLANCE / 2)?, &self.rows, row, self.positive)?.smooth(&self.rows, SETTLE)
        };
        let found: Vec<State> = (0..SEARCH_PARTS).into_par_iter().map(of_part).collect::<Result<_>>()?;
        Ok(best(std::iter::once(state).chain(found)))
    }

    /// Whether the phase of `first` may have slipped among samples: where it fades, or from one harmonic to another.
    /// Baseband rows are held by their guide.
    fn may_have_slipped(&self, first: &State) -> bool {
        let harmonics = first.model.harmonics();
        let [least, most] = extent(first.path.column(harmonics[0].amplitude).iter().map(|a| a.abs()));
        !self.rows.are_bands()
            && first.model.tones.len() == 1
            && (Recording::SHORTEST..=MOST_SEARCHED).contains(&self.rows.len())
            && (least < FADED * most || harmonics.len() > 1)
    }

    /// `first` as a state of `model`, not yet smoothed.
    fn started(&self, first: &State, model: Polar, known: &[Parameter], spread: f64) -> Result<State> {
        let mut parameters = self.parameters(&model, &first.model, &first.path)?;
        carry(&mut parameters, known);
        let path = converted(first, &model, None);
        let agility = Agility { spread, wanted_spread: spread, cost: 0.0, ..first.agility.clone() };
        Ok(State { evaluations: first.evaluations, ..State::new(model, parameters, path, agility) })
    }

    /// The best fit of `model` that can be reached from `first`, with the parameters in `known` and this `spread` of the agility.
    pub fn explore(&self, first: &State, model: Polar, known: &[Parameter], spread: f64) -> Result<State> {
        let mut state = self.started(first, model, known, spread)?;
        if self.learns || !self.rows.are_bands() {
            state = state.smooth(&self.rows, SETTLE)?;
        }
        // With one harmonic, the shared form's search serves for both.
        let is_served = self.learns && state.model.form == Form::Separate && state.model.harmonics().len() == 1;
        if is_served || !self.may_have_slipped(first) {
            return self.improved(state);
        }
        state = self.improved(self.searched(state, first)?)?;
        // A better path gives the search better places to start from.
        for _ in 1..if state.model.form == Form::Shared { SEARCHES } else { 1 } {
            let source = state.clone();
            state = self.searched(state, &source)?;
            if state.nll > source.nll - LEAST_SEARCH_GAIN {
                break;
            }
            state = self.improved(state)?;
        }
        Ok(state)
    }

    /// The better form of `model`, unless the user has `named` one.
    pub fn best_form(&self, first: &State, model: &Polar, named: Option<Form>) -> Result<State> {
        let rows = self.rows.len() as f64;
        let is_lone = model.harmonics().len() == 1;
        let in_form = |form: Form| Polar { form, ..model.clone() };
        let learned = |form: Form| {
            let state =
                self.best_time_scale(self.explore(first, in_form(form), &first.parameters, first.agility.spread)?)?;
            tracing::debug!(?form, nll = state.nll, evaluations = state.evaluations, "tried");
            if state.nll.is_finite() || named.is_none() { Ok(state) } else { Err(not_finite()) }
        };
        if let Some(form) = named {
            return learned(form);
        }
        if self.rows.are_bands() && !is_lone {
            let start = self.started(first, in_form(Form::Shared), &first.parameters, first.agility.spread)?;
            if start.smooth(&self.rows, GLANCE)?.nll > first.nll + HOPELESS * rows {
                return learned(Form::Separate);
            }
        }
        let mut shared = learned(Form::Shared)?;
        if shared.nll < first.nll - CLEARLY_BETTER && shared.checks(&self.rows)?.is_white() {
            return Ok(shared);
        }
        let separate = learned(Form::Separate)?;
        let evaluations = separate.evaluations + shared.evaluations - first.evaluations;
        // Each further parameter has to earn a nat.
        let further = (separate.parameters.len() - shared.parameters.len()) as f64;
        let is_better = separate.nll + further + f64::from(is_lone) * LONE_PHASE_COST * rows <= shared.nll;
        let state = State { evaluations, ..if is_better { separate } else { shared } };
        if state.nll.is_finite() { Ok(state) } else { Err(not_finite()) }
    }

    /// A quick, small wobble on a slow drift gives the likelihood a second peak at a short ℓ. Moves there if it is higher.
    fn best_time_scale(&self, state: State) -> Result<State> {
        if !self.learns || !state.nll.is_finite() {
            return Ok(state);
        }
        let mut even = State { agility: Agility::even(self.rows.len(), USUAL_SPREAD), ..state.clone() };
        let objective = even.objective(&self.rows, Engine::Compiled)?;
        let quickened = |parameter: &Parameter, rows: f64| {
            let value = match parameter.role.filter(|_| !parameter.fixed) {
                Some(Role::Ell) => rows * self.rows.step,
                Some(Role::Sigma) => self.outlines[parameter.tone].spread,
                Some(Role::Kappa) => CALM_KAPPA * parameter.value,
                _ => parameter.value,
            };
            Parameter {
                value: value.clamp(parameter.min.unwrap_or(f64::MIN), parameter.max.unwrap_or(f64::MAX)),
                ..parameter.clone()
            }
        };
        let tried = TIME_SCALES
            .map(|rows| state.parameters.iter().map(|parameter| quickened(parameter, rows)).collect::<Vec<_>>());
        let nlls = tried.iter().map(|trial| objective.value(&parameter::values(trial))).collect::<Result<Vec<_>>>()?;
        let index = argmax(nlls.iter().map(|nll| if nll.is_finite() { -nll } else { f64::MIN }));
        if nlls[index] < state.nll + PROMISING * self.rows.len() as f64 {
            let quick = State { parameters: tried[index].clone(), ..even }.smooth(&self.rows, SETTLE)?;
            return Ok(best([state, self.improved(quick)?]));
        }
        Ok(state)
    }

    /// The same model with one smoothness all along, unless the agility earns its nat. Only without the agility
    /// are σ and ℓ alone in setting the scale, so that their errors mean what they say.
    pub fn even_if_as_good(&self, state: State) -> Result<State> {
        if !self.learns || state.agility.spread > USUAL_SPREAD {
            return Ok(state);
        }
        let agility = Agility::even(self.rows.len(), EVEN_SPREAD);
        let even = State { agility, ..state.clone() }.smooth(&self.rows, SETTLE)?.learn(&self.rows)?;
        Ok(if even.nll < state.nll + 1.0 { even } else { state })
    }

    /// Tries the smoothnesses beside the best so far, and the next rougher one after each that the data leave open.
    /// Returns the best, and all that were tried.
    pub fn best_smoothness(&self, mut state: State) -> Result<(State, Vec<State>)> {
        let dimension = |state: &State| state.model.smoothness.dimension();
        let mut tried = vec![state.clone()];
        loop {
            let neighbour = |smoothness: Smoothness| {
                let wanted = smoothness.dimension();
                let is_open =
                    |other: &&State| dimension(other) == wanted + 1 && is_rival(&state, other, self.rows.len());
                let from =
                    if dimension(&state).abs_diff(wanted) == 1 { Some(&state) } else { tried.iter().find(is_open) };
                from.filter(|_| tried.iter().all(|other| dimension(other) != wanted)).map(|from| (smoothness, from))
            };
            let with = |(smoothness, from): (Smoothness, &State)| {
                let model = Polar { smoothness, ..from.model.clone() };
                let start = State { path: converted(from, &model, None), model, ..from.clone() };
                let other = self.improved(start.smooth(&self.rows, GLANCE)?)?;
                tracing::debug!(smoothness = f64::from(smoothness), nll = other.nll, "tried");
                Ok(other)
            };
            let mut others: Vec<State> =
                Smoothness::ALL.into_par_iter().filter_map(neighbour).map(with).collect::<Result<_>>()?;
            if others.is_empty() {
                return Ok((state, tried));
            }
            tried.extend(others.iter().cloned());
            let cost = |other: &State| f64::from(dimension(other) < dimension(&state)) * ROUGHNESS_COST;
            others.retain(|other| other.nll + cost(other) < state.nll);
            state = best(std::iter::once(state).chain(others));
        }
    }
}
