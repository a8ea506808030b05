//! Descends from several starts, since the likelihood of a filter has several optima.

use rayon::prelude::*;

use super::problem::Problem;
use super::structures::smoothed;
use crate::config::settings::Settings;
use crate::data::statistics::{extent, mean};
use crate::dsp::series::Series;
use crate::fitted::local_optimum::LocalOptimum;
use crate::fitted::structure::Structure;
use crate::model::parameter::{self, Parameter};
use crate::optimise::minimise::{Descent, Optimum};
use crate::{Estimate, Result};

/// Each start takes so many steps, and then so many of the best go on, until a step gains less than so many nats.
const BRIEF_STEPS: u64 = 6;
const GOING_ON: usize = 2;
const TOLERANCE: f64 = 1e-3;
/// Two optima are one if they are within so many nats.
const SAME_NATS: f64 = 0.2;
/// A track keeps to its band if it is inside for this share of the time.
const INSIDE: f64 = 0.9;

/// From the values of all parameters to the negative log-likelihood and its gradient.
type Function<'a> = &'a (dyn Fn(&[f64]) -> Result<(f64, Vec<f64>)> + Sync);

/// Where one descent has come to.
struct Reached {
    parameters: Vec<Parameter>,
    nll: f64,
    /// The first tone's lowest and highest frequency, and whether each tone keeps to its band.
    range: [f64; 2],
    is_inside: bool,
}

pub struct Search<'a> {
    pub function: Function<'a>,
    pub structure: &'a Structure,
    /// The first of the series that are learned from.
    pub series: &'a Series,
    pub settings: &'a Settings,
}

impl Search<'_> {
    /// `None` if the likelihood is not finite at the `start`.
    fn descended(&self, start: &[Parameter], steps: u64) -> Result<Option<(Reached, usize)>> {
        let Ok(descent) = Descent::new(self.function, start) else { return Ok(None) };
        descent.descend(steps.min(self.settings.optimizer.max_iterations), TOLERANCE)?;
        Ok(Some((self.judged(descent.parameters(), descent.nll())?, descent.evaluations())))
    }

    fn judged(&self, parameters: Vec<Parameter>, nll: f64) -> Result<Reached> {
        let track = smoothed(self.structure, &parameter::values(&parameters), self.series)?.track;
        // Real samples cannot tell a frequency from its mirror images.
        let nyquist = if self.series.clock.is_even() { 0.5 / self.series.clock.step() } else { f64::MAX };
        let held = [if self.series.complex { -nyquist } else { 0.0 }, nyquist];
        let keeps_to = |(rows, band): (&Vec<Estimate>, Option<[f64; 2]>)| {
            let [low, high] = band.unwrap_or(held);
            mean(rows.iter().map(|row| f64::from((low..=high).contains(&row.frequency_hz)))) > INSIDE
        };
        let bands = self.settings.model.each_tone().into_iter().map(|tone| tone.band);
        let range = extent(track.tone(0).iter().map(|row| row.frequency_hz));
        Ok(Reached { parameters, nll, range, is_inside: track.tones.iter().zip(bands).all(keeps_to) })
    }

    /// From each of `starts`, with the best first. It adds to the count of `evaluations`.
    fn ranked(&self, starts: &[Vec<Parameter>], steps: u64, evaluations: &mut usize) -> Result<Vec<Reached>> {
        let all: Vec<_> = starts.par_iter().map(|start| self.descended(start, steps)).collect::<Result<_>>()?;
        let (mut all, counts): (Vec<Reached>, Vec<usize>) = all.into_iter().flatten().unzip();
        *evaluations += counts.iter().sum::<usize>();
        let loss = |reached: &Reached| reached.nll + parameter::penalty(&reached.parameters);
        all.sort_by(|a, b| b.is_inside.cmp(&a.is_inside).then(loss(a).total_cmp(&loss(b))));
        Ok(all)
    }

    /// The optima that the most promising of `starts` lead to, with the best first.
    fn explored(&self, starts: &[Vec<Parameter>], evaluations: &mut usize) -> Result<Vec<Reached>> {
        let begun = self.ranked(starts, BRIEF_STEPS, evaluations)?;
        let promising: Vec<_> = begun.into_iter().take(GOING_ON).map(|reached| reached.parameters).collect();
        self.ranked(&promising, u64::MAX, evaluations)
    }

    /// The best optimum that keeps the starts that the config gives, and all that were met, from the best.
    pub fn best(
        &self,
        Problem { parameters, other_starts, scouts, .. }: &Problem,
    ) -> Result<(Optimum, Vec<LocalOptimum>)> {
        let optimizer = &self.settings.optimizer;
        let explores =
            optimizer.explore && optimizer.max_iterations > 0 && parameters.iter().any(|parameter| !parameter.fixed);
        let mut evaluations = 0;
        let mut met = Vec::new();
        if explores && !other_starts.is_empty() {
            met = self.explored(&[std::slice::from_ref(parameters), other_starts].concat(), &mut evaluations)?;
        }
        let start = if met.is_empty() { parameters.clone() } else { met.remove(0).parameters };
        let mut optimum = Descent::new(self.function, &start)?.finish(optimizer.max_iterations, 1e-6)?;
        if !explores {
            return Ok((optimum, Vec::new()));
        }
        met.extend(self.explored(scouts, &mut evaluations)?);
        optimum.evaluations += evaluations;
        let mut optima = vec![listed(&self.judged(optimum.parameters.clone(), optimum.nll)?, true)];
        for reached in met.iter().filter(|reached| reached.range.iter().all(|end| end.is_finite())) {
            let is_new = optima.iter().all(|known| (known.nll - reached.nll).abs() > SAME_NATS);
            optima.extend(is_new.then(|| listed(reached, false)));
        }
        optima.sort_by(|a, b| a.nll.total_cmp(&b.nll));
        Ok((optimum, optima))
    }
}

fn listed(Reached { parameters, nll, range, .. }: &Reached, chosen: bool) -> LocalOptimum {
    let parameters = parameters.iter().map(|parameter| (parameter.name.clone(), parameter.value)).collect();
    LocalOptimum { nll: *nll, parameters, range_hz: *range, chosen }
}
