//! The Rao-Blackwellised point-mass filter as a grid program (Lindfors, §4.2).
//!
//! Every tensor has a row for each grid point, which carries a Kalman filter for the phasors.
//! Neighbours are merged by diffusing each point's weight and weighted moments along the grid.

use std::f64::consts::TAU;

use super::student;
use crate::dsp::order::Order;
use crate::model::matern::mean_decay;
use crate::model::parameter::Columns;
use crate::model::rbpmf::{Parts, Rbpmf, Values, Variant};
use crate::scan::algebra::{Algebra, Matrix, beside, lower_pairs, mask, matrix, packed_index, triangle};
use crate::scan::grid::Kernel;
use crate::scan::grid::{Grid, GridProgram, Spreading, Weighted};

/// The least weight of a restart, which keeps every point's moments defined.
const LEAST_WEIGHT: f64 = 1e-100;

/// - parameters: the model's, then [`constants`]
/// - sample: the time since the last one, its weight, the input's integral now and at the last
///   one, its value, and its imaginary part
#[derive(Clone, Debug)]
pub struct PointMass {
    pub orders: Vec<Order>,
    pub parts: Parts,
    pub merges_first: bool,
    pub even: bool,
    pub complex: bool,
}

/// The grid, and what the program takes after the model's parameters. A `sense` of −1 turns the
/// phasors backward, for samples in reverse order.
pub fn constants(model: &Rbpmf, dt: f64, sense: f64) -> (Grid, Vec<f64>) {
    let kernel = if model.method == Variant::Fourier { Kernel::Fourier } else { Kernel::Taps(model.reach) };
    let floor = (model.restart / model.grid as f64).max(LEAST_WEIGHT);
    let start_sd = if sense > 0.0 { 0.05 * (model.band[1] - model.band[0]) } else { 1e100 };
    (Grid { positions: model.positions(), kernel }, vec![dt, model.cell(), 1.0 - model.restart, floor, start_sd, sense])
}

pub struct Coefficients {
    values: Values,
    frequency: Matrix,
    dt: Matrix,
    cell: Matrix,
    /// The probability of no restart, and that of a restart at one point.
    kept: Matrix,
    floor: Matrix,
    sense: Matrix,
}

/// A Gaussian at each point: means `[G, n]` and packed covariances.
pub struct Phasors {
    pub mean: Matrix,
    pub covariance: Matrix,
}

impl Phasors {
    pub fn split(columns: &Matrix, n: usize) -> Self {
        Self { mean: columns.columns(0..n), covariance: columns.columns(n..n + triangle(n)) }
    }

    fn size(&self) -> usize {
        self.mean.dims()[1]
    }

    /// Column `k` of each covariance.
    pub fn with(&self, k: usize) -> Matrix {
        self.covariance.pick((0..self.size()).map(|i| packed_index(i, k)))
    }
}

/// The packed `aᵀb` of each row.
pub fn outer(a: &Matrix, b: &Matrix) -> Matrix {
    let pairs = || lower_pairs(a.dims()[1]);
    a.pick(pairs().map(|(i, _)| i)) * b.pick(pairs().map(|(_, j)| j))
}

/// `variance` times the packed identity.
fn isotropic(variance: &Matrix, n: usize) -> Matrix {
    mask(&variance.device(), [1, triangle(n)], |_, k| (0..n).any(|i| packed_index(i, i) == k)) * variance.clone()
}

impl PointMass {
    pub fn size(&self) -> usize {
        2 * self.orders.len()
    }

    fn dt(&self, given: &Coefficients, sample: &Matrix) -> Matrix {
        if self.even { given.dt.clone() } else { sample.column(0) }
    }

    /// How far the input has carried the grid, as whole cells and the rest in hertz. The points
    /// move with the input exactly, and are renumbered when they have moved a cell.
    fn carried(&self, given: &Coefficients, drive: Matrix) -> [Matrix; 2] {
        let Some(gain) = &given.values.gain else { return [drive.zeros_like(), drive.zeros_like()] };
        let hertz = drive.times(gain);
        let cells = (hertz.clone() / given.cell.clone()).round();
        [cells.clone(), hertz - cells.times(&given.cell)]
    }

    /// Turns the phasors by each point's frequency, damps them and adds their diffusion.
    fn predict(&self, given: &Coefficients, phasors: Phasors, sample: &Matrix, drive: Matrix) -> Phasors {
        let (n, dt, [_, offset]) = (self.size(), self.dt(given, sample), self.carried(given, drive));
        let orders = matrix(&dt.device(), [1, n], |_, k| TAU * f64::from(self.orders[k / 2]));
        let angles = (given.frequency.clone() + offset) * orders.times(&dt.times(&given.sense));
        let signs = matrix(&dt.device(), [1, n], |_, k| if k % 2 == 0 { -1.0 } else { 1.0 });
        let mut cos = angles.clone().cos();
        let mut sin = angles.sin() * signs;
        let mut gained = given.values.b.squared().times(&dt);
        if let Some(lambda) = &given.values.lambda {
            let decay = (-lambda.times(&dt)).exp();
            (cos, sin, gained) =
                (cos.times(&decay), sin.times(&decay), gained * mean_decay(&(lambda.times(&dt) * 2.0)));
        }
        // Coordinate i becomes cosᵢ·xᵢ + sinᵢ·(its partner, i ^ 1).
        let mean = cos.times(&phasors.mean) + sin.times(&phasors.mean.pick((0..n).map(|i| i ^ 1)));
        let term = |(a, b): (usize, usize)| {
            let entries = phasors.covariance.pick(lower_pairs(n).map(|(i, j)| packed_index(i ^ a, j ^ b)));
            outer([&cos, &sin][a], [&cos, &sin][b]) * entries
        };
        let covariance =
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(term).into_iter().fold(isotropic(&gained, n), |sum, term| sum + term);
        Phasors { mean, covariance }
    }

    /// The weight and the Gaussian that match the diffused moments, with the restart mixed in.
    pub fn merged(&self, given: &Coefficients, mixed: &Matrix) -> (Matrix, Phasors) {
        let n = self.size();
        let weight = mixed.column(0).times(&given.kept) + given.floor.clone();
        let inverse = weight.clone().recip();
        let moments = Phasors::split(&(mixed.columns(1..mixed.dims()[1]) * inverse.times(&given.kept)), n);
        let restart = isotropic(&inverse.times(&given.floor.times(&given.values.delta)), n);
        let covariance = moments.covariance - outer(&moments.mean, &moments.mean) + restart;
        (weight, Phasors { mean: moments.mean, covariance })
    }

    /// The Kalman update by the sum of the phasors' coordinates `part`. Returns the density as a
    /// scale and an exponent.
    fn update(&self, given: &Coefficients, phasors: &mut Phasors, sample: &Matrix, part: usize) -> [Matrix; 2] {
        let measured = (part..self.size()).step_by(2);
        let mut weight = sample.column(1);
        let cross =
            measured.clone().map(|k| phasors.with(k)).reduce(|sum, column| sum + column).expect("there is an order");
        let variance = cross.pick(measured.clone()).sum_dim(1);
        let residual = sample.column(4 + part) - phasors.mean.pick(measured).sum_dim(1);
        let noise = given.values.noise.clone() * if self.complex { 0.5 } else { 1.0 };
        let is_missing = weight.clone().expand(residual.dims()).lower_equal_elem(0.0);
        let mut exponent = residual.zeros_like();
        if let Some(nu) = &given.values.nu {
            let relative = weight.clone() / noise.clone();
            let trust = student::precision(nu, &residual.squared().times(&relative), &variance.times(&relative));
            exponent = (student::correction(nu, &trust) + trust.clone().log() * 0.5).mask_fill(is_missing.clone(), 0.0);
            weight = weight * trust;
        }
        let inverse = (variance.times(&weight) + noise).recip();
        let precision = inverse.times(&weight);
        let gain = cross.times(&precision);
        phasors.mean = phasors.mean.clone() + gain.times(&residual);
        phasors.covariance = phasors.covariance.clone() - outer(&gain, &cross);
        [(inverse * TAU.recip()).sqrt().mask_fill(is_missing, 1.0), exponent - residual.squared() * precision * 0.5]
    }
}

impl GridProgram for PointMass {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.parts.parameter_count() + self.constant_count()
    }

    fn constant_count(&self) -> usize {
        6
    }

    fn sample_width(&self) -> usize {
        6
    }

    fn set_up(&self, parameters: Matrix, frequency: Matrix) -> (Coefficients, Weighted) {
        let mut parameters = Columns::new(parameters);
        let values = Values::new(self.parts, &mut parameters);
        let [dt, cell, kept, floor, start_sd, sense] = std::array::from_fn(|_| parameters.one());
        let scale = frequency.ones_like();
        let n = self.size();
        let exponent = match &values.m0 {
            Some(m0) => ((frequency.clone() - m0.clone()) / start_sd).squared() * -0.5,
            None => frequency.zeros_like(),
        };
        let state = beside([matrix(&dt.device(), [1, n], |_, _| 0.0), isotropic(&values.delta, n)]).times(&scale);
        (Coefficients { values, frequency, dt, cell, kept, floor, sense }, Weighted { scale, exponent, state })
    }

    fn before(&self, given: &Coefficients, weight: Matrix, state: Matrix, sample: Matrix) -> Spreading {
        let mut phasors = Phasors::split(&state, self.size());
        if self.merges_first {
            phasors = self.predict(given, phasors, &sample, sample.column(3));
        }
        let first = phasors.mean.times(&weight);
        let second = phasors.covariance.times(&weight) + outer(&first, &phasors.mean);
        let [now, last] = [2, 3].map(|column| self.carried(given, sample.column(column))[0].clone());
        let variance = given.values.q.clone() / given.cell.squared() * self.dt(given, &sample);
        Spreading { variance, shift: now - last, columns: beside([weight, first, second]) }
    }

    fn after(&self, given: &Coefficients, mixed: Matrix, sample: Matrix) -> Weighted {
        let (mut scale, mut phasors) = self.merged(given, &mixed);
        if !self.merges_first {
            phasors = self.predict(given, phasors, &sample, sample.column(2));
        }
        let mut exponent = scale.zeros_like();
        for part in 0..1 + usize::from(self.complex) {
            let [factor, term] = self.update(given, &mut phasors, &sample, part);
            scale = scale * factor;
            exponent = exponent + term;
        }
        Weighted { scale, exponent, state: beside([phasors.mean, phasors.covariance]) }
    }
}
