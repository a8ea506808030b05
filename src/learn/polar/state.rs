//! A polar model with its parameters and its smoothed path.

use ndarray::{Array2, s};

use super::rows::Rows;
use crate::Result;
use crate::data::statistics::{extent, quantile};
use crate::filter::polar::{About, Layout, Linearised, Misfit};
use crate::learn::agility::Agility;
use crate::learn::checks::Checks;
use crate::model::parameter::{Parameter, Role, position, values};
use crate::model::polar::{Form, Harmonic, Polar};
use crate::optimise::objective::{Engine, Objective};
use crate::scan::{Scan, cached};

/// Coarser rows hold at most so many of the track's degrees of freedom.
const MOST_FREEDOM_A_ROW: f64 = 0.3;
/// That holds for this share of them.
const HELD_SHARE: f64 = 0.99;
/// Within one, a harmonic's phase, or the logarithm of its amplitude, wanders by at most this variance.
const WANDER_A_ROW: f64 = 0.01;
/// They are from twice to so many times as far apart as usual.
const MOST_COARSENESS: f64 = 4.0;
/// A path that leaves less than this share of the power has left nothing that could matter.
const NEXT_TO_NOTHING: f64 = 2e-5;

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

    pub fn value(&self, role: Role, tone: usize) -> f64 {
        position(&self.parameters, role, tone).map_or(0.0, |index| self.parameters[index].value)
    }

    pub fn frequencies(&self, tone: usize) -> Vec<f64> {
        let mean = self.value(Role::Mean, tone);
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

    /// What the innovations of every channel say of the model.
    pub fn checks(&mut self, rows: &Rows) -> Result<Checks> {
        let parameters = [values(&self.parameters), self.constants(rows)].concat();
        let columns = rows.setting(&self.model).sparsity().columns();
        let records = self.filter(rows, &parameters)?.1;
        let harmonics = self.model.harmonics();
        let mut checks = Checks::default();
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
        let rates =
            self.parameters.iter().filter(|parameter| matches!(parameter.role, Some(Role::Kappa | Role::Lambda)));
        let wander = rows.step * extent(rates.map(|parameter| parameter.value))[1];
        let freedom = quantile(self.demand.column(0).iter().copied(), HELD_SHARE);
        let most = (MOST_FREEDOM_A_ROW / freedom).min(WANDER_A_ROW / wander).floor();
        (rows.are_bands() && most >= 2.0).then(|| most.min(MOST_COARSENESS))
    }

    /// Whether what the path leaves of the rows is white, or next to nothing.
    pub fn leaves_no_colour(&mut self, rows: &Rows) -> Result<bool> {
        let misfit = cached(&Misfit(rows.setting(&self.model)), Scan::compile)?;
        let left = misfit.run(&[1.0], self.samples(rows).view())?.1.sum() / rows.len() as f64;
        Ok(self.nll.is_finite() && (left < NEXT_TO_NOTHING * rows.power() || self.checks(rows)?.is_white()))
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
}

/// The state with the best likelihood; the first, among equals.
pub fn best(states: impl IntoIterator<Item = State>) -> State {
    let states: Vec<State> = states.into_iter().collect();
    let evaluations = states.iter().map(|state| state.evaluations).max().unwrap_or(0);
    State { evaluations, ..states.into_iter().min_by(|a, b| a.nll.total_cmp(&b.nll)).expect("there is a candidate") }
}
