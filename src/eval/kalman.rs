//! An extended Kalman filter and smoother on plain matrices, for the baselines.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

pub type Vector = DVector<f64>;
pub type Matrix = DMatrix<f64>;

/// One step of the dynamics, linearised.
pub struct Motion {
    pub next: Vector,
    pub jacobian: Matrix,
    pub noise: Matrix,
}

/// One measured number, linearised at the predicted state.
pub struct Reading {
    pub residual: f64,
    pub gradient: Vector,
    pub noise: f64,
}

pub struct Step {
    jacobian: Matrix,
    pub predicted: (Vector, Matrix),
    pub filtered: (Vector, Matrix),
}

/// Returns the negative log-likelihood, and each step.
pub fn filter(
    (mut mean, mut covariance): (Vector, Matrix),
    count: usize,
    motion: impl Fn(usize, &Vector) -> Motion,
    readings: impl Fn(usize, &Vector) -> Vec<Reading>,
) -> (f64, Vec<Step>) {
    let mut nll = 0.0;
    let mut steps = Vec::with_capacity(count);
    for k in 0..count {
        let Motion { next, jacobian, noise } = motion(k, &mean);
        covariance = &jacobian * covariance * jacobian.transpose() + noise;
        covariance.fill_upper_triangle_with_lower_triangle();
        let predicted = (next.clone(), covariance.clone());
        mean = next;
        for Reading { residual, gradient, noise } in
            readings(k, &predicted.0).into_iter().filter(|reading| !reading.residual.is_nan())
        {
            let residual = residual - gradient.dot(&(&mean - &predicted.0));
            let cross = &covariance * &gradient;
            let spread = gradient.dot(&cross) + noise;
            nll += 0.5 * ((TAU * spread).ln() + residual * residual / spread);
            mean.axpy(residual / spread, &cross, 1.0);
            covariance.ger(-spread.recip(), &cross, &cross, 1.0);
        }
        steps.push(Step { jacobian, predicted, filtered: (mean.clone(), covariance.clone()) });
    }
    (nll, steps)
}

/// The Rauch-Tung-Striebel smoother's means and covariances.
pub fn smooth(steps: &[Step]) -> Vec<(Vector, Matrix)> {
    let mut smoothed: Vec<_> = steps.iter().map(|step| step.filtered.clone()).collect();
    for k in (1..steps.len()).rev() {
        let (Step { jacobian, predicted, .. }, (mean, covariance)) = (&steps[k], &steps[k - 1].filtered);
        if let Some(gain) = predicted.1.clone().lu().solve(&(jacobian * covariance)).map(|gain| gain.transpose()) {
            smoothed[k - 1] = (
                mean + &gain * (&smoothed[k].0 - &predicted.0),
                covariance + &gain * (&smoothed[k].1 - &predicted.1) * gain.transpose(),
            );
        }
    }
    smoothed
}

pub fn diagonal(entries: &[f64]) -> Matrix {
    Matrix::from_diagonal(&Vector::from_row_slice(entries))
}

#[cfg(test)]
#[test]
fn a_constant_is_smoothed_to_its_posterior_mean() {
    let ys = [1.0, 3.0, 2.0, 6.0];
    let still = |_, x: &Vector| Motion { next: x.clone(), jacobian: diagonal(&[1.0]), noise: diagonal(&[0.0]) };
    let (_, steps) = filter((Vector::zeros(1), diagonal(&[4.0])), 4, still, |k, x| {
        vec![Reading { residual: ys[k] - x[0], gradient: Vector::from(vec![1.0]), noise: 2.0 }]
    });
    assert!(
        smooth(&steps)
            .iter()
            .all(|(mean, variance)| (mean[0] - 6.0 / 2.25).abs() < 1e-12 && (variance[0] - 1.0 / 2.25).abs() < 1e-12)
    );
}
