//! The iterated smoother's passes over one set of rows, under one set of parameters.
//!
//! With K the prior's covariance, the smoother also gives the dual g = K⁻¹(x − prior mean), so
//! the prior's energy along a step needs no inverse.

use ndarray::{Array2, ArrayView2, Zip, s};

use super::agility::Agility;
use super::rows::Rows;
use super::state::State;
use super::tuning::POLAR;
use crate::Result;
use crate::filter::polar::{About, Layout, Linearised, Misfit, Smoother};
use crate::model::parameter::values;
use crate::scan::{Scan, cached};

/// Where a full step of Gauss-Newton leads: the smoother's output, which begins with the path and its dual.
pub struct Target(Array2<f64>);

impl Target {
    fn path_and_dual(&self, n: usize) -> [ArrayView2<'_, f64>; 2] {
        [self.0.slice(s![.., ..n]), self.0.slice(s![.., n..2 * n])]
    }
}

pub struct Smoothing {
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
    pub fn new(state: &mut State, rows: &Rows) -> Result<Self> {
        let setting = rows.setting(&state.model);
        let counted = if rows.layout == Layout::Bands { rows.len() } else { 0 };
        Ok(Self {
            parameters: [values(&state.parameters), state.constants(rows)].concat(),
            noise: state.value("noise"),
            samples: state.samples(rows),
            path_column: setting.point_column(),
            settled: POLAR.settled + POLAR.settled_a_row * counted as f64,
            filter: cached(&Linearised(setting.clone(), About::Path), Scan::compile)?,
            smoother: cached(&Smoother(setting.clone()), Scan::compile)?,
            misfit: cached(&Misfit(setting), Scan::compile)?,
        })
    }

    pub fn set_agility(&mut self, agility: &Agility) {
        self.samples.column_mut(1).iter_mut().zip(&agility.logs).for_each(|(own, log)| *own = log.exp());
    }

    /// Filters and smooths about the path of the samples, and gives `state` all but the new path. `None` if that fails.
    pub fn pass(&self, state: &mut State) -> Result<Option<Target>> {
        crate::monitor::checkpoint();
        let (loss, records) = self.filter.run(&self.parameters, self.samples.view())?;
        let smoothed = self.smoother.run(&self.parameters, records.view())?.1;
        if !loss.is_finite() || !smoothed.sum().is_finite() {
            state.nll = f64::INFINITY;
            return Ok(None);
        }
        let (variances, demand) = (2 * state.path.ncols(), smoothed.ncols() - 2);
        state.variances = smoothed.slice(s![.., variances..demand]).to_owned();
        state.demand = smoothed.slice(s![.., demand..]).to_owned();
        state.nll = loss + state.agility.cost;
        Ok(Some(Target(smoothed)))
    }

    /// Moves the samples' path to a `share` of `step` from `path`, and returns half the weighted squared residuals there.
    fn misfit_at(&mut self, path: &Array2<f64>, step: &Array2<f64>, share: f64) -> Result<f64> {
        let own = self.samples.slice_mut(s![.., self.path_column..]);
        Zip::from(own).and(path).and(step).for_each(|own, path, step| *own = path + share * step);
        Ok(self.misfit.run(&[self.noise], self.samples.view())?.0)
    }

    /// Goes to the `first` target, and on from there for up to so many `passes`. A start is not a path of
    /// the prior, so there is no energy to compare that first step with.
    pub fn settle(mut self, mut state: State, first: Target, passes: usize) -> Result<State> {
        let n = state.path.ncols();
        let [path, mut dual] = first.path_and_dual(n).map(|part| part.to_owned());
        let mut known_misfit = None;
        state.path = path;
        drop(first);
        for _ in 0..passes {
            self.samples.slice_mut(s![.., self.path_column..]).assign(&state.path);
            let Some(target) = self.pass(&mut state)? else { break };
            let [path, target_dual] = target.path_and_dual(n);
            let (step, dual_step) = (&path - &state.path, &target_dual - &dual);
            let [slope, bend] =
                [&dual, &dual_step].map(|own| Zip::from(own).and(&step).fold(0.0, |sum, a, b| sum + a * b));
            let prior = |share: f64| share * (slope + 0.5 * share * bend);
            let here = known_misfit.map_or_else(|| self.misfit_at(&state.path, &step, 0.0), Ok)?;
            let promised = 0.5 * (here - self.misfit_at(&state.path, &step, 1e-4)? - prior(1e-4)) / 1e-4;
            let mut share = 1.0;
            while promised > self.settled && share > 0.01 {
                let there = *known_misfit.insert(self.misfit_at(&state.path, &step, share)?);
                if there + prior(share) <= here - 0.2 * share * promised {
                    break;
                }
                share *= 0.4;
            }
            // The filter's loss is that at the end of the full step, had the model been linear.
            state.nll += promised.max(0.0);
            state.path.scaled_add(share, &step);
            dual.scaled_add(share, &dual_step);
            if promised <= self.settled || share <= 0.01 {
                break;
            }
        }
        Ok(state)
    }
}
