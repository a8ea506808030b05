//! Seeded random numbers that are the same on every machine.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::signal::Complex;

pub struct Random(ChaCha8Rng);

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

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }
}
