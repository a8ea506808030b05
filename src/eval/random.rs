//! Seeded random numbers that are the same on every machine.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::kalman::{Matrix, Vector};
use crate::dsp::Complex;

pub struct Random(pub(super) ChaCha8Rng);

impl Random {
    /// Different `stream`s of one seed are independent.
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(generator)
    }

    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// A circular Gaussian number with E|z|² = `variance`.
    pub fn complex(&mut self, variance: f64) -> Complex {
        Complex::new(self.normal(), self.normal()) * (0.5 * variance).sqrt()
    }

    /// A normal number, which with probability `share` is `size` times as large.
    pub fn contaminated(&mut self, share: f64, size: f64) -> f64 {
        (if self.uniform() < share { size } else { 1.0 }) * self.normal()
    }

    pub fn normals(&mut self, count: usize) -> Vector {
        Vector::from_fn(count, |_, _| self.normal())
    }

    pub fn gaussian(&mut self, covariance: &Matrix) -> Vector {
        root(covariance) * self.normals(covariance.nrows())
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }
}

/// A matrix L with LLᵀ = `covariance`, which may be singular or have scales far apart.
pub fn root(covariance: &Matrix) -> Matrix {
    let scales = covariance.diagonal().map(|variance| variance.sqrt().max(1e-150));
    let eigen = covariance.component_div(&(&scales * scales.transpose())).symmetric_eigen();
    Matrix::from_diagonal(&scales)
        * eigen.eigenvectors
        * Matrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt()))
}
