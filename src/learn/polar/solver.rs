//! From the search's guides to the best polar fit of one set of rows: the starts, the search, and the choice of
//! form and smoothness by likelihood.

use rayon::prelude::*;

use super::agility::Agility;
use super::gaussian_sum::search;
use super::paths::{along, converted, fades, loudness, slipped};
use super::rows::Rows;
use super::segments::Segment;
use super::state::{State, best};
use super::tuning::POLAR;
use crate::Result;
use crate::data::statistics::{argmax, extent, mean, median};
use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::filter::polar::Layout;
use crate::learn::start::Outline;
use crate::model::matern::Smoothness;
use crate::model::parameter::{self, Givens, Parameter};
use crate::model::polar::{Form, Polar, Start};
use crate::optimise::objective::Engine;

/// L-BFGS steps between two smoothings.
const STEPS: u64 = 8;
/// Rows of samples, and of baseband, beyond which the Gaussian sum costs more than it gives.
const MOST_SEARCHED: [usize; 2] = [20_000, 2000];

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

fn carry(parameters: &mut [Parameter], from: &[Parameter], wanted: impl Fn(&str) -> bool) {
    for parameter in parameters.iter_mut().filter(|parameter| wanted(&parameter.name)) {
        if let Some(old) = from.iter().find(|old| old.name == parameter.name) {
            parameter.value = old.value;
        }
    }
}

impl Solver<'_> {
    /// Starts for `model`, given each harmonic's amplitude. The bounds keep the rows dense enough for
    /// the phase's integral, a steady tone's frequency uncertain, a straight sweep's prior finite, and
    /// the noise above rounding.
    fn parameters(&self, model: &Polar, amplitudes: &[f64]) -> Result<Vec<Parameter>> {
        let (duration, mut amplitudes) = (self.rows.duration(), amplitudes.iter().copied());
        let start = |(outline, tone): (&Outline, &crate::model::Tone)| Start {
            ell: (1.3 * outline.spread / outline.speed)
                .clamp(self.window.max(3.0 * self.rows.step), duration.max(self.window + 3.0 * self.rows.step)),
            sigma: outline.spread.max(0.6 / duration),
            mean: outline.centre,
            lambda: 0.2 / self.window,
            kappa: 0.1 / self.window,
            amplitudes: amplitudes.by_ref().take(tone.orders.len()).collect(),
        };
        let mut parameters =
            model.parameters(&self.outlines.iter().zip(&model.tones).map(start).collect::<Vec<_>>(), self.noise);
        let power =
            mean(self.rows.values.iter().zip(&self.rows.weights).map(|(value, weight)| weight * value.norm_sqr()));
        // A frequency that changes within a cycle or two cannot be told from a changing amplitude.
        let slowest = extent(self.outlines.iter().zip(&model.tones).map(|(outline, tone)| {
            outline.centre * f64::from(tone.orders.iter().copied().min().unwrap_or(Order::ONE))
        }))[0];
        let shortest =
            (2.0 * self.rows.step).max(if self.positive { (2.5 / slowest).min(0.1 * duration) } else { 0.0 });
        let widest = 10.0 * extent(self.outlines.iter().map(|outline| outline.spread.max(outline.resolution)))[1];
        for parameter in &mut parameters {
            match parameter.name.split('_').next() {
                Some("ell") => (parameter.min, parameter.value) = (Some(shortest), parameter.value.max(1.5 * shortest)),
                Some("sigma") => {
                    (parameter.min, parameter.max) = (Some(0.3 / duration), Some(widest.max(2.0 * parameter.value)))
                }
                // Each band's noise was measured, and is in its weights.
                Some("noise") if self.rows.layout == Layout::Bands => parameter.fixed = true,
                Some("noise") => {
                    (parameter.min, parameter.value) = (Some(1e-8 * power), parameter.value.max(1e-4 * power))
                }
                _ => {}
            }
        }
        let known = |name: &&String| {
            parameters
                .iter()
                .any(|parameter| parameter.name == **name || parameter.name.starts_with(&format!("{name}_")))
        };
        let givens = self
            .givens
            .iter()
            .filter(|(name, _)| known(name))
            .map(|(name, given)| (name.clone(), given.clone()))
            .collect();
        parameter::apply(&mut parameters, &givens).map(|()| parameters)
    }

    /// Whether the rows are the samples themselves, not baseband.
    fn is_direct(&self) -> bool {
        self.rows.layout != Layout::Bands
    }

    fn learn(&self, state: State, rounds: usize) -> Result<State> {
        if !self.learns {
            return state.adapt(&self.rows, 6 * rounds, false);
        }
        state.adapt(&self.rows, 2, true)?.learn(&self.rows, rounds, STEPS)?.adapt(&self.rows, 3, true)
    }

    /// The root mean square of each harmonic along a separate path.
    fn amplitudes(model: &Polar, path: &ndarray::Array2<f64>) -> Vec<f64> {
        model
            .harmonics()
            .iter()
            .map(|harmonic| mean(path.column(harmonic.amplitude).iter().map(|a| a * a)).sqrt().max(1e-30))
            .collect()
    }

    /// The best fit of the separate `model` from the segments' guides, with envelopes of these `widths` in windows. The frequency's
    /// prior and the noise are carried over from `known`.
    pub fn first(&self, model: &Polar, segments: &[Segment], widths: &[f64], known: &[Parameter]) -> Result<State> {
        let from = |path: ndarray::Array2<f64>| {
            let mut parameters = self.parameters(model, &Self::amplitudes(model, &path))?;
            carry(&mut parameters, known, |name| {
                !self.is_direct() || ["ell", "sigma", "mean", "noise"].iter().any(|kept| name.starts_with(kept))
            });
            State::new(model.clone(), parameters, path, Agility::new(self.rows.agility.clone(), POLAR.agility_spread))
                .smooth(&self.rows, 8)
        };
        let paths = widths.par_iter().flat_map(|width| along(model, &self.rows, segments, width * self.window));
        self.learn(best(paths.map(from).collect::<Result<Vec<_>>>()?), 2)
    }

    /// Weighs down single rows, and short stretches, that `state` misses by far more than the noise.
    pub fn reweigh(&mut self, state: State) -> Result<State> {
        let (misses, mut changed) = (state.misfit(&self.rows)?, false);
        let (usual_median, limit) = if self.rows.layout == Layout::Real { (0.455, 14.0) } else { (0.693, 8.0) };
        for (channel, misses) in misses.columns().into_iter().enumerate() {
            let usual = median(misses.iter().copied().filter(|miss| *miss > 0.0)) / usual_median;
            let usual = if self.rows.layout == Layout::Bands { usual.max(0.75) } else { usual };
            let counted: Vec<Complex> = misses
                .iter()
                .map(|miss| Complex::new((miss / usual).min(10.0 * limit), f64::from(*miss > 0.0)))
                .collect();
            for (k, nearby) in self.rows.boxed(&counted, 24.0 * self.rows.step).into_iter().enumerate() {
                let (own, around) = (misses[k] / usual, (nearby.re - counted[k].re + 4.0) / (nearby.im + 3.0));
                // Among samples, a stretch of misses is more likely a wrong path than a burst.
                let (limit, stretch) = if self.is_direct() {
                    (limit * around.max(1.0), 1.0)
                } else {
                    (limit, if around > 3.0 { around / 1.5 } else { 1.0 })
                };
                let excess = (if own > limit { 0.5 * own } else { 1.0 }).max(stretch);
                self.rows.weights[(k, channel)] /= excess;
                changed |= excess > 3.0;
            }
        }
        let state = state.smooth(&self.rows, 6)?;
        if changed { self.learn(state, 1) } else { Ok(state) }
    }

    /// The best of `state` and of the Gaussian sums from the loudest row of each third of the record.
    fn searched(&self, state: State, source: &State) -> Result<State> {
        let (loud, count) = (loudness(source, 0), self.rows.len());
        let from_third = |third: usize| {
            let (first, end) = ((third * count / 3).max(count / 20), ((third + 1) * count / 3).min(count - count / 20));
            let row =
                first + argmax((first..end).map(|k| if self.rows.weights.row(k).sum() > 0.0 { loud[k] } else { 0.0 }));
            let start = State { path: converted(source, &state.model, Some(row)), ..state.clone() };
            search(start.smooth(&self.rows, 2)?, &self.rows, row, self.positive)?.smooth(&self.rows, 10)
        };
        let found: Vec<State> = (0..3).into_par_iter().map(from_third).collect::<Result<_>>()?;
        let mut state = best(std::iter::once(state).chain(found));
        for fade in fades(&state, &self.rows, 0.3 * self.window, 4) {
            let is_odd = slipped(&state, fade, 1).is_some();
            let paths: Vec<_> = [-1, 1]
                .into_iter()
                .filter_map(|turns| slipped(&state, fade, if is_odd { turns } else { 2 * turns }))
                .collect();
            let tried: Vec<State> = paths
                .into_par_iter()
                .map(|path| State { path, ..state.clone() }.smooth(&self.rows, 8))
                .collect::<Result<_>>()?;
            state = best(std::iter::once(state).chain(tried));
        }
        Ok(state)
    }

    /// Whether some harmonic of `first` fades, so that its phase may have slipped there. Among a few cycles of
    /// several harmonics, one may also have been taken for another.
    fn may_have_slipped(&self, first: &State) -> bool {
        let dips = |harmonic: &crate::model::polar::Harmonic| {
            let [least, most] = extent(first.path.column(harmonic.amplitude).iter().map(|a| a.abs()));
            least < 0.25 * most
        };
        first.model.tones.len() == 1
            && self.rows.segments.len() == 1
            && self.rows.len() >= crate::Recording::SHORTEST
            && self.rows.len() <= MOST_SEARCHED[usize::from(!self.is_direct())]
            && (first.model.harmonics().iter().any(dips) || (self.is_direct() && first.model.harmonics().len() > 1))
    }

    /// Whether a shared `model` fits so much worse than `first` that no learning could save it, as with most voices.
    pub fn is_hopeless(&self, first: &State, model: Polar) -> Result<bool> {
        if self.is_direct() || model.harmonics().len() == 1 {
            return Ok(false);
        }
        let state = self.started(first, model, &first.parameters, first.agility.spread)?.smooth(&self.rows, 4)?;
        Ok(state.nll > first.nll + POLAR.hopeless * self.rows.len() as f64)
    }

    /// `first` as a state of `model`, not yet smoothed.
    fn started(&self, first: &State, model: Polar, known: &[Parameter], spread: f64) -> Result<State> {
        let mut parameters = self.parameters(&model, &Self::amplitudes(&first.model, &first.path))?;
        carry(&mut parameters, known, |_| true);
        let path = converted(first, &model, None);
        let agility = Agility { spread, wanted_spread: spread, cost: 0.0, ..first.agility.clone() };
        Ok(State { evaluations: first.evaluations, ..State::new(model, parameters, path, agility) })
    }

    /// The best fit of `model` that can be reached from `first`, with the parameters in `known` and this `spread` of the agility.
    pub fn explore(&self, first: &State, model: Polar, known: &[Parameter], spread: f64) -> Result<State> {
        let form = model.form;
        let mut calm = self.parameters(&model, &Self::amplitudes(&first.model, &first.path))?;
        let mut state = self.started(first, model, known, spread)?;
        state = if self.learns || self.is_direct() {
            state.smooth(&self.rows, 10)?
        } else {
            state.adapt(&self.rows, 12, false)?
        };
        if !self.learns && !self.is_direct() && !self.may_have_slipped(first) {
            return Ok(state);
        }
        // With one harmonic, the shared form's search serves for both.
        if !self.may_have_slipped(first)
            || (self.learns && form == Form::Separate && state.model.harmonics().len() == 1)
        {
            return self.learn(state, 2);
        }
        if self.learns {
            // Slips inflate the learned roughness, and under that the search would find slips again.
            carry(&mut calm, known, |name| name.starts_with("kappa") || name == "noise" || !self.is_direct());
            for parameter in
                calm.iter_mut().filter(|parameter| !self.givens.keys().any(|name| parameter.name.starts_with(name)))
            {
                parameter.value *= match parameter.name.split('_').next() {
                    Some("kappa") => 0.03,
                    Some("sigma") if self.is_direct() => 1.4,

                    _ => 1.0,
                };
            }
            let calm = State { parameters: calm, nll: f64::INFINITY, ..state.clone() };
            let (found, kept) = rayon::join(|| self.learn(self.searched(calm, first)?, 2), || self.learn(state, 1));
            state = best([found?, kept?]);
        } else {
            state = self.learn(self.searched(state, first)?, 2)?;
        }
        // A better path gives the search better places to start from.
        for _ in 0..if form == Form::Shared { 2 } else { 0 } {
            let (before, source) = (state.nll, state.clone());
            state = self.searched(state, &source)?;
            if state.nll > before - 0.5 {
                break;
            }
            state = self.learn(state, 2)?;
        }
        Ok(state)
    }

    /// A quick, small wobble on a slow drift gives the likelihood a second peak at a short ℓ, and a steady
    /// tone one at an endless ℓ. Moves to the best of them.
    pub fn best_time_scale(&self, mut state: State) -> Result<State> {
        if !self.learns || !state.nll.is_finite() {
            return Ok(state);
        }
        let mut even =
            State { agility: Agility::new(self.rows.agility.clone(), POLAR.agility_spread), ..state.clone() };
        let objective = even.objective(&self.rows, Engine::Compiled)?;
        let shortened = |[rows, share]: [f64; 2]| -> Vec<Parameter> {
            let shorten = |parameter: &Parameter| {
                let value = match parameter.name.split('_').next() {
                    _ if parameter.fixed => parameter.value,
                    Some("ell") => (rows * self.rows.step).min(30.0 * self.rows.duration()),
                    Some("sigma") => share * mean(self.outlines.iter().map(|outline| outline.spread)),
                    Some("kappa") => 0.01 * parameter.value,
                    _ => parameter.value,
                };
                let value = value.clamp(parameter.min.unwrap_or(f64::MIN), parameter.max.unwrap_or(f64::MAX));
                Parameter { value, ..parameter.clone() }
            };
            state.parameters.iter().map(shorten).collect()
        };
        let tried = [[3.0, 1.0], [3.0, 0.4], [8.0, 1.0], [20.0, 1.0], [60.0, 1.0], [f64::INFINITY, 1.0]].map(shortened);
        let values =
            tried.iter().map(|tried| objective.value(&parameter::values(tried))).collect::<Result<Vec<_>>>()?;
        let index = argmax(values.iter().map(|value| if value.is_finite() { -value } else { f64::MIN }));
        tracing::debug!(?values, nll = state.nll, "tried quicker");
        if values[index] < state.nll + 0.05 * self.rows.len() as f64 {
            let quick = State { parameters: tried[index].clone(), ..even }.smooth(&self.rows, 8)?;
            state = best([state, self.learn(quick, 3)?]);
        }
        Ok(state)
    }

    /// The better of `state` and the same model with one smoothness all along. Only without the agility
    /// are σ and ℓ alone in setting the scale, so that their errors mean what they say.
    pub fn evenest(&self, state: State) -> Result<State> {
        if !self.learns || state.agility.spread > POLAR.agility_spread {
            return Ok(state);
        }
        let agility = Agility::new(vec![0.0; self.rows.len()], POLAR.even_spread);
        let even = State { agility, ..state.clone() }.smooth(&self.rows, 6)?.learn(&self.rows, 2, STEPS)?;
        // The spread is a parameter too, and has to earn its nat.
        Ok(if even.nll < state.nll + 1.0 { even } else { state })
    }

    /// Tries the neighbouring smoothness for as long as the likelihood rises. All that are tried join `seen`.
    pub fn smoothest(&self, mut state: State, seen: &mut Vec<State>) -> Result<State> {
        let mut tried = vec![state.model.smoothness];
        loop {
            let is_next = |smoothness: &Smoothness| {
                smoothness.dimension().abs_diff(state.model.smoothness.dimension()) == 1 && !tried.contains(smoothness)
            };
            let next: Vec<Smoothness> = Smoothness::ALL.into_iter().filter(is_next).collect();
            if next.is_empty() {
                return Ok(state);
            }
            let with = |smoothness: &Smoothness| {
                let model = Polar { smoothness: *smoothness, ..state.model.clone() };
                let mut other = State { path: converted(&state, &model, None), model, ..state.clone() };
                other = other.smooth(&self.rows, 4)?;
                let other = self.learn(other, 2)?;
                tracing::debug!(smoothness = f64::from(*smoothness), nll = other.nll, "tried");
                Ok(other)
            };
            let others: Vec<State> = next.par_iter().map(with).collect::<Result<_>>()?;
            seen.extend(others.iter().cloned());
            // Where the tone is faint, a rougher path gains a little by following the noise.
            let handicap = |other: &State| {
                1.5 * (state.model.smoothness.dimension() as f64 - other.model.smoothness.dimension() as f64).max(0.0)
            };
            let better: Vec<State> =
                others.into_iter().filter(|other| other.nll + handicap(other) < state.nll).collect();
            state = best(std::iter::once(state).chain(better));
            tried.extend(next);
        }
    }
}
