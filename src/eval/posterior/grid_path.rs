//! Joint draws of the RBPMF's frequency, by backward simulation (Godsill, Doucet and West, 2004).
//!
//! The last state is drawn from the filter. Each earlier point of the grid is then weighed by its filtered weight, by the
//! kernel, and by how well its phasors lead to those that were drawn next; and its phasors are drawn given those.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayView2};

use crate::Result;
use crate::data::statistics::log_sum_exp;
use crate::dsp::series::Series;
use crate::eval::kalman::{Matrix, Vector};
use crate::eval::random::Random;
use crate::learn::rbpmf::program;
use crate::model::parameter::{self, Role};
use crate::model::rbpmf::{Rbpmf, Variant};
use crate::scan::algebra::packed_index;
use crate::scan::grid::{Kernel, Rows, reflected, taps};

/// A point of the grid, and the phasors there.
struct State {
    point: usize,
    phasors: Vector,
}

/// The phasors' distribution at one point.
struct Phasors {
    mean: Vector,
    covariance: Matrix,
}

impl Phasors {
    fn filtered(points: &Rows, point: usize, n: usize) -> Self {
        Self {
            mean: Vector::from_fn(n, |i, _| points.row(2 + i)[point]),
            covariance: Matrix::from_fn(n, n, |i, j| points.row(2 + n + packed_index(i, j))[point]),
        }
    }

    /// The logarithm of the density of `next` = `turn` · phasors + N(0, `diffusion`), and the phasors given that.
    fn given(&self, turn: &Matrix, diffusion: f64, next: &Vector) -> Option<(f64, Self)> {
        let n = next.len();
        let root =
            (turn * &self.covariance * turn.transpose() + Matrix::identity(n, n) * diffusion).cholesky()?.unpack();
        let cross = root.solve_lower_triangular(&(turn * &self.covariance))?;
        let surprise = root.solve_lower_triangular(&(next - turn * &self.mean))?;
        let given =
            Self { mean: &self.mean + cross.tr_mul(&surprise), covariance: &self.covariance - cross.tr_mul(&cross) };
        Some((-0.5 * surprise.norm_squared() - root.diagonal().map(f64::ln).sum(), given))
    }

    fn drawn(&self, point: usize, random: &mut Random) -> State {
        State { point, phasors: &self.mean + random.gaussian(&self.covariance) }
    }
}

/// An index, with the probabilities whose logarithms are `logs` but for a constant.
fn chosen(logs: &[f64], random: &mut Random) -> usize {
    let total = log_sum_exp(logs.iter().copied());
    let mut left = random.uniform();
    let is_reached = |log: &f64| {
        left -= (log - total).exp();
        left < 0.0
    };
    logs.iter().position(is_reached).unwrap_or(logs.len() - 1)
}

struct Simulation<'a> {
    model: &'a Rbpmf,
    /// The filter's.
    samples: ArrayView2<'a, f64>,
    q: f64,
    b: f64,
    delta: f64,
    lambda: f64,
    gain: f64,
}

impl Simulation<'_> {
    /// How far the input has carried the grid by `step`, in cells.
    fn carried(&self, step: usize) -> f64 {
        self.gain * self.samples[(step, 2)] / self.model.cell()
    }

    fn frequency(&self, step: usize, point: usize) -> f64 {
        let carried = self.carried(step);
        self.model.band[0] + self.model.cell() * (point as f64 + carried - carried.round_ties_even())
    }

    fn turn(&self, hertz: f64, dt: f64) -> Matrix {
        let orders = &self.model.tones[0].orders;
        let mut turn = Matrix::zeros(2 * orders.len(), 2 * orders.len());
        for (k, order) in orders.iter().enumerate() {
            let (sin, cos) = (TAU * order.0 * hertz * dt).sin_cos();
            turn.view_mut((2 * k, 2 * k), (2, 2)).copy_from_slice(&[cos, sin, -sin, cos]);
        }
        turn * (-self.lambda * dt).exp()
    }

    /// A state from the filter alone.
    fn filtered(&self, points: &Rows, random: &mut Random) -> State {
        let point = chosen(&points.row(1).iter().map(|weight| weight.ln()).collect::<Vec<_>>(), random);
        Phasors::filtered(points, point, 2 * self.model.tones[0].orders.len()).drawn(point, random)
    }

    /// The state at `step`, whose filtered `points` these are, given the `next`.
    fn before(&self, step: usize, points: &Rows, next: &State, random: &mut Random) -> State {
        let Rbpmf { grid, reach, restart, method, .. } = *self.model;
        let n = next.phasors.len();
        let dt = self.samples[(step + 1, 0)];
        let decay = 2.0 * self.lambda * dt;
        let diffusion = self.b * self.b * dt * if decay > 0.0 { -(-decay).exp_m1() / decay } else { 1.0 };
        let variance = self.q * dt / self.model.cell().powi(2);
        let taps = taps(variance, Kernel::Taps(reach).reach(variance, grid).unwrap_or(0));
        let shift = (self.carried(step + 1).round_ties_even() - self.carried(step).round_ties_even()) as isize;
        let candidate = |offset: isize| {
            let moved = reflected(next.point as isize + offset, grid) as isize;
            let point = (moved - shift).clamp(0, grid as isize - 1) as usize;
            let turning = if method == Variant::Standard {
                self.frequency(step + 1, next.point)
            } else {
                self.frequency(step, point)
            };
            let (fit, phasors) =
                Phasors::filtered(points, point, n).given(&self.turn(turning, dt), diffusion, &next.phasors)?;
            Some((
                fit + ((1.0 - restart) * points.row(1)[point] * taps[offset.unsigned_abs()][0]).ln(),
                (point, phasors),
            ))
        };
        let reach = taps.len() as isize - 1;
        let (mut logs, candidates): (Vec<f64>, Vec<_>) = (-reach..=reach).filter_map(candidate).unzip();
        let anew = -0.5 * (next.phasors.norm_squared() / self.delta + n as f64 * self.delta.ln());
        logs.push(anew + (restart / grid as f64).ln());
        match candidates.get(chosen(&logs, random)) {
            Some((point, phasors)) => phasors.drawn(*point, random),
            None => self.filtered(points, random),
        }
    }
}

/// One draw of the frequency at every sample, `[T, 1]`.
pub fn path(model: &Rbpmf, values: &[f64], series: &Series, random: &mut Random) -> Result<Array2<f64>> {
    let (program, samples) = program(model, series);
    let value = |role: Role| parameter::position(&model.blank_parameters(), role, 0).map_or(0.0, |k| values[k]);
    let [q, b, delta, lambda, gain] = [Role::Q, Role::B, Role::Delta, Role::Lambda, Role::Gain].map(value);
    let simulation = Simulation { model, samples: samples.view(), q, b, delta, lambda, gain };
    // Each point stands for a cell of even density.
    let within_cell = model.cell() * (random.uniform() - 0.5);
    let mut path = Array2::zeros((series.len(), 1));
    let mut next: Option<State> = None;
    program.filtered_backward(model, values, samples.view(), |step, points| {
        let state = match &next {
            Some(next) => simulation.before(step, points, next, random),
            None => simulation.filtered(points, random),
        };
        path[(step, 0)] = simulation.frequency(step, state.point) + within_cell;
        next = Some(state);
    })?;
    Ok(path)
}
