//! The iterated smoother's passes over one set of rows, under one set of parameters.
//!
//! With K the prior's covariance, the smoother also gives the dual g = K⁻¹(x − prior mean), so
//! the prior's energy along a step needs no inverse.

use ndarray::{Array2, ArrayView2, Zip, s};

use super::rows::Rows;
use super::state::State;
use crate::Result;
use crate::filter::polar::{About, Linearised, Misfit, Smoother};
use crate::learn::agility::Agility;
use crate::model::parameter::{Role, values};
use crate::scan::{Scan, cached};

/// The smoother has settled when a full step promises less than so many nats, and so many more for each baseband row.
const SETTLED_NATS: f64 = 0.02;
const SETTLED_NATS_A_ROW: f64 = 5e-4;
/// The agility has, when a round gains less than so many nats, and so many more for each row.
const AGILITY_NATS: f64 = 0.1;
const AGILITY_NATS_A_ROW: f64 = 1e-3;
/// The passes after the agility has moved.
const PASSES_AFTER_AGILITY: usize = 5;
/// The line search measures its slope over this share of a step. It backs off by a factor, down to a least share, until it has gained a
/// part of what that slope promised.
const PROBE: f64 = 1e-4;
const BACKING_OFF: f64 = 0.4;
const LEAST_SHARE: f64 = 0.01;
const SUFFICIENT: f64 = 0.2;

/// Where a full step of Gauss-Newton leads: the smoother's output, which begins with the path and its dual.
struct Target(Array2<f64>);

impl Target {
    fn path_and_dual(&self, n: usize) -> [ArrayView2<'_, f64>; 2] {
        [self.0.slice(s![.., ..n]), self.0.slice(s![.., n..2 * n])]
    }
}

struct Smoothing {
    filter: Scan,
    smoother: Scan,
    misfit: Scan,
    parameters: Vec<f64>,
    noise: f64,
    /// The programs' samples, whose agility and path are changed in place.
    samples: Array2<f64>,
    path_column: usize,
    /// A step that promises fewer nats than this is the last.
    settled: f64,
}

impl Smoothing {
    fn new(state: &mut State, rows: &Rows) -> Result<Self> {
        let setting = rows.setting(&state.model);
        let counted = if rows.are_bands() { rows.len() } else { 0 };
        Ok(Self {
            parameters: [values(&state.parameters), state.constants(rows)].concat(),
            noise: state.value(Role::Noise, 0),
            samples: state.samples(rows),
            path_column: setting.point_column(),
            settled: SETTLED_NATS + SETTLED_NATS_A_ROW * counted as f64,
            filter: cached(&Linearised(setting.clone(), About::Path), Scan::compile)?,
            smoother: cached(&Smoother(setting.clone()), Scan::compile)?,
            misfit: cached(&Misfit(setting), Scan::compile)?,
        })
    }

    fn set_agility(&mut self, agility: &Agility) {
        self.samples.column_mut(1).iter_mut().zip(&agility.logs).for_each(|(factor, log)| *factor = log.exp());
    }

    /// Filters and smooths about the path of the samples, and gives `state` all but the new path. `None` if that fails.
    fn pass(&self, state: &mut State) -> Result<Option<Target>> {
        crate::monitor::checkpoint();
        let (loss, records) = self.filter.run(&self.parameters, self.samples.view())?;
        let smoothed = self.smoother.run(&self.parameters, records.view())?.1;
        if !loss.is_finite() || !smoothed.sum().is_finite() {
            state.nll = f64::INFINITY;
            return Ok(None);
        }
        let variances = 2 * state.path.ncols();
        let demand = smoothed.ncols() - 2;
        state.variances = smoothed.slice(s![.., variances..demand]).to_owned();
        state.demand = smoothed.slice(s![.., demand..]).to_owned();
        state.nll = loss + state.agility.cost;
        Ok(Some(Target(smoothed)))
    }

    /// Moves the samples' path to a `share` of `step` from `path`, and returns half the weighted squared residuals there.
    fn misfit_at(&mut self, path: &Array2<f64>, step: &Array2<f64>, share: f64) -> Result<f64> {
        let linearised = self.samples.slice_mut(s![.., self.path_column..]);
        Zip::from(linearised).and(path).and(step).for_each(|linearised, path, step| *linearised = path + share * step);
        Ok(self.misfit.run(&[self.noise], self.samples.view())?.0)
    }

    /// Goes to the `first` target, and on from there for up to so many `passes`. A start is not a path of
    /// the prior, so there is no energy to compare that first step with.
    fn settle(mut self, mut state: State, first: Target, passes: usize) -> Result<State> {
        let n = state.path.ncols();
        let [path, mut dual] = first.path_and_dual(n).map(|part| part.to_owned());
        let mut known_misfit = None;
        state.path = path;
        drop(first);
        for _ in 0..passes {
            self.samples.slice_mut(s![.., self.path_column..]).assign(&state.path);
            let Some(target) = self.pass(&mut state)? else { break };
            let [path, target_dual] = target.path_and_dual(n);
            let step = &path - &state.path;
            let dual_step = &target_dual - &dual;
            let [slope, bend] =
                [&dual, &dual_step].map(|duals| Zip::from(duals).and(&step).fold(0.0, |sum, a, b| sum + a * b));
            let prior = |share: f64| share * (slope + 0.5 * share * bend);
            let here = known_misfit.map_or_else(|| self.misfit_at(&state.path, &step, 0.0), Ok)?;
            let promised = 0.5 * (here - self.misfit_at(&state.path, &step, PROBE)? - prior(PROBE)) / PROBE;
            let mut share = 1.0;
            while promised > self.settled && share > LEAST_SHARE {
                let there = *known_misfit.insert(self.misfit_at(&state.path, &step, share)?);
                if there + prior(share) <= here - SUFFICIENT * share * promised {
                    break;
                }
                share *= BACKING_OFF;
            }
            // The filter's loss is that at the end of the full step, had the model been linear.
            state.nll += promised.max(0.0);
            state.path.scaled_add(share, &step);
            dual.scaled_add(share, &dual_step);
            if promised <= self.settled || share <= LEAST_SHARE {
                break;
            }
        }
        Ok(state)
    }
}

impl State {
    /// Gauss-Newton on the path: up to `passes` of filtering and smoothing, each linearised about
    /// the last, with a backtracking line search on the posterior's energy.
    pub fn smooth(mut self, rows: &Rows, passes: usize) -> Result<Self> {
        let smoothing = Smoothing::new(&mut self, rows)?;
        match smoothing.pass(&mut self)? {
            Some(first) => smoothing.settle(self, first, passes - 1),
            None => Ok(self),
        }
    }

    /// Up to `rounds` of moving the agility, and then a smoothing. If it `learns`, the spread moves too.
    ///
    /// The path is frozen meanwhile. Under an agility that is still far too low, it would slip for good.
    pub fn adapt(mut self, rows: &Rows, rounds: usize, learns: bool) -> Result<Self> {
        let mut smoothing = Smoothing::new(&mut self, rows)?;
        let Some(mut target) = smoothing.pass(&mut self)? else { return Ok(self) };
        for _ in 0..rounds {
            let [freedom, energy] = [0, 1].map(|column| self.demand.column(column).to_vec());
            let spread = if learns { self.agility.wanted_spread } else { self.agility.spread };
            let agility = Agility { spread, ..self.agility.clone() }.improved(&freedom, &energy);
            smoothing.set_agility(&agility);
            let mut next = Self { agility, ..self.clone() };
            let Some(next_target) = smoothing.pass(&mut next)? else { break };
            // A start has not paid for its agility, so the first round cannot be compared with it.
            let gain = if self.agility.cost == 0.0 { f64::MAX } else { self.nll - next.nll };
            if gain > 0.0 {
                self = next;
                target = next_target;
            }
            if gain < AGILITY_NATS + AGILITY_NATS_A_ROW * rows.len() as f64 {
                break;
            }
        }
        smoothing.set_agility(&self.agility);
        smoothing.settle(self, target, PASSES_AFTER_AGILITY)
    }
}
