//! A polar model with its parameters and its smoothed path, and the two ways to improve it: the
//! iterated smoother, and L-BFGS about a frozen path.

use ndarray::{Array2, s};

use super::agility::Agility;
use super::rows::Rows;
use super::smoothing::Smoothing;
use super::tuning::POLAR;
use crate::Result;
use crate::data::statistics::{extent, quantile};
use crate::filter::polar::{About, Layout, Linearised, Misfit};
use crate::learn::checks::Checks;
use crate::model::parameter::{Parameter, values};
use crate::model::polar::{Form, Harmonic, Polar};
use crate::optimise::minimise::{Descent, Optimum};
use crate::optimise::objective::{Engine, Objective};
use crate::scan::{Scan, cached};

#[derive(Clone, Debug)]
pub struct State {
    pub model: Polar,
    pub parameters: Vec<Parameter>,
    /// `[row, state]`
    pub path: Array2<f64>,
    /// For each row, those of each tone's frequency and then those of their slopes, in the state's own scale.
    pub variances: Array2<f64>,
    pub agility: Agility,
    /// What the last smoothing says of the agility, `[row, 2]`: its freedom and its energy.
    pub demand: Array2<f64>,
    /// The Laplace approximation about the path; infinite before it is smoothed, or if that failed.
    pub nll: f64,
    pub evaluations: usize,
}

impl State {
    pub fn new(model: Polar, parameters: Vec<Parameter>, path: Array2<f64>, agility: Agility) -> Self {
        Self {
            agility,
            demand: Array2::zeros((path.nrows(), 2)),
            variances: Array2::zeros((path.nrows(), 2 * model.tones.len())),
            model,
            parameters,
            path,
            nll: f64::INFINITY,
            evaluations: 0,
        }
    }

    pub fn value(&self, name: &str) -> f64 {
        self.parameters.iter().find(|parameter| parameter.name == name).map_or(0.0, |parameter| parameter.value)
    }

    pub fn frequencies(&self, tone: usize) -> Vec<f64> {
        let mean = self.value(&crate::model::parameter::tone_name("mean", tone));
        self.path.column(self.model.places()[tone].process).iter().map(|offset| mean + offset).collect()
    }

    /// What the programs take after the parameters. The prior is centred on the path's first
    /// phases and on its shape, whose length is moved into the amplitude.
    pub fn constants(&mut self, rows: &Rows) -> Vec<f64> {
        let mut anchor = vec![0.0; self.model.dimension()];
        for places in self.model.places() {
            if self.model.form == Form::Shared && !places.rest.is_empty() {
                let length = self.path.slice(s![0, places.rest.clone()]).pow2().sum().sqrt();
                self.path.slice_mut(s![.., places.rest.clone()]).mapv_inplace(|part| part / length);
                self.path.column_mut(places.amplitudes.start).mapv_inplace(|amplitude| amplitude * length);
            }
            anchor[places.phase] =
                2.0 * self.path[(0, places.phase)] - self.path[(1.min(rows.len() - 1), places.phase)];
            places.rest.for_each(|k| anchor[k] = self.path[(0, k)]);
        }
        [vec![rows.step, 1.0], anchor].concat()
    }

    pub fn samples(&self, rows: &Rows) -> Array2<f64> {
        rows.samples(&self.path, &self.agility.logs)
    }

    /// The filter's loss and records about the path.
    pub fn filter(&self, rows: &Rows, parameters: &[f64]) -> Result<(f64, Array2<f64>)> {
        let scan = cached(&Linearised(rows.setting(&self.model), About::Path), Scan::compile)?;
        Ok(scan.run(parameters, self.samples(rows).view())?)
    }

    /// Each channel's weighted squared residuals, in units of the noise.
    pub fn misfit(&self, rows: &Rows) -> Result<Array2<f64>> {
        let scan = cached(&Misfit(rows.setting(&self.model)), Scan::compile)?;
        Ok(scan.run(&[self.value("noise")], self.samples(rows).view())?.1)
    }

    /// What the innovations of every channel say of the model.
    pub fn checks(&mut self, rows: &Rows) -> Result<Checks> {
        let parameters = [values(&self.parameters), self.constants(rows)].concat();
        let columns = rows.setting(&self.model).sparsity().columns();
        let (records, harmonics, mut checks) =
            (self.filter(rows, &parameters)?.1, self.model.harmonics(), Checks::default());
        let parts = if rows.layout == Layout::Real { 1 } else { 2 };
        for (reading, &first) in columns[..columns.len() - 1].iter().enumerate() {
            let Harmonic { order, tone, .. } = harmonics[reading / parts];
            let innovations: Vec<f64> =
                records.rows().into_iter().map(|record| record[first].sqrt() * record[first + 1]).collect();
            let name = match (rows.values.ncols(), self.model.tones.len()) {
                (1, _) => String::new(),
                (_, 1) => format!(" of order {order}"),
                _ => format!(" of order {order} of tone {}", tone + 1),
            };
            checks.add(&name, &innovations);
        }
        Ok(checks)
    }

    /// How many times further apart the baseband rows could be and still show all that this tone does, if twice or more.
    pub fn coarseness(&self, rows: &Rows) -> Option<f64> {
        let is_rate = |parameter: &&Parameter| ["kappa", "lambda"].iter().any(|name| parameter.name.starts_with(name));
        let wander = rows.step * extent(self.parameters.iter().filter(is_rate).map(|parameter| parameter.value))[1];
        let freedom = quantile(self.demand.column(0).iter().copied(), 0.99);
        tracing::debug!(freedom, wander, "a row holds");
        let most = (POLAR.freedom_a_row / freedom).min(POLAR.wander_a_row / wander).floor();
        (rows.layout == Layout::Bands && most >= 2.0).then(|| most.min(POLAR.most_coarseness))
    }

    /// Whether what the path leaves of the rows is white, or next to nothing.
    pub fn leaves_no_colour(&mut self, rows: &Rows) -> Result<bool> {
        let left = self.misfit(rows)?.sum() * self.value("noise");
        let energy: f64 = rows.values.iter().zip(&rows.weights).map(|(value, weight)| weight * value.norm_sqr()).sum();
        Ok(self.nll.is_finite() && (left < 2e-5 * energy || self.checks(rows)?.is_white()))
    }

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
                (self, target) = (next, next_target);
            }
            if gain < 0.1 + 1e-3 * rows.len() as f64 {
                break;
            }
        }
        smoothing.set_agility(&self.agility);
        smoothing.settle(self, target, 5)
    }

    pub fn objective(&mut self, rows: &Rows, engine: Engine) -> Result<Objective> {
        let constants = self.constants(rows);
        Objective::of_program(
            &Linearised(rows.setting(&self.model), About::Path),
            engine,
            self.samples(rows),
            constants,
        )
    }

    /// Up to `rounds` of freezing the path, taking `steps` of L-BFGS, and smoothing again.
    pub fn learn(mut self, rows: &Rows, rounds: usize, steps: u64) -> Result<Self> {
        for _ in 0..if self.nll.is_finite() && steps > 0 { rounds } else { 0 } {
            let objective = self.objective(rows, Engine::Compiled)?;
            let function = |values: &[f64]| objective.evaluate(values);
            let Ok(descent) = Descent::new(&function, &self.parameters) else { break };
            descent.descend(steps, 0.02)?;
            self.evaluations += descent.evaluations();
            let next = self.with(descent.parameters()).smooth(rows, 6)?;
            let gain = self.nll - next.nll;
            if gain > 0.0 {
                self = next;
            }
            if gain < 0.3 {
                break;
            }
        }
        Ok(self)
    }

    fn with(&self, parameters: Vec<Parameter>) -> Self {
        Self { parameters, ..self.clone() }
    }

    /// Descends to the optimum about the frozen path and takes the Hessian there. The fit has
    /// converged if, after smoothing again, that moved the likelihood little.
    pub fn finish(mut self, rows: &Rows, iterations: u64) -> Result<(Self, Optimum)> {
        for remaining in (0..6).rev() {
            let objective = self.objective(rows, Engine::Compiled)?;
            let function = |values: &[f64]| objective.evaluate(values);
            let mut optimum = Descent::new(&function, &self.parameters)?.finish(iterations.min(60), 1e-3)?;
            self.evaluations += optimum.evaluations;
            let next = self.with(optimum.parameters.clone()).smooth(rows, 12)?;
            let is_still = (self.nll - next.nll).abs() < 1.0 + 1e-3 * rows.len() as f64;
            if next.nll.is_finite() {
                self = next;
            }
            if is_still || remaining == 0 {
                (optimum.converged, optimum.nll, optimum.evaluations) =
                    (optimum.converged && is_still, self.nll, self.evaluations);
                return Ok((self, optimum));
            }
        }
        unreachable!("the last round returns")
    }
}

/// The state with the best likelihood; the first, among equals.
pub fn best(states: impl IntoIterator<Item = State>) -> State {
    let states: Vec<State> = states.into_iter().collect();
    let evaluations = states.iter().map(|state| state.evaluations).max().unwrap_or(0);
    State { evaluations, ..states.into_iter().min_by(|a, b| a.nll.total_cmp(&b.nll)).expect("there is a candidate") }
}
