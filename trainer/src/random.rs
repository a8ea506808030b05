//! The draws that the world is made of.

use rand::rngs::{ChaCha8Rng, Xoshiro256PlusPlus};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// Each `stream` of a seed is independent, so a scene does not depend on the thread that draws it.
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(Xoshiro256PlusPlus::from_rng(&mut generator))
    }

    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.random::<f32>()
    }

    /// Even in the logarithm.
    pub fn spread(&mut self, low: f32, high: f32) -> f32 {
        self.between(low.ln(), high.ln()).exp()
    }

    /// An amplitude ratio, even in decibels.
    pub fn decibels(&mut self, low: f32, high: f32) -> f32 {
        10.0_f32.powf(self.between(low, high) / 20.0)
    }

    /// Both ends are possible.
    pub fn count(&mut self, least: usize, most: usize) -> usize {
        self.0.random_range(least..=most)
    }

    pub fn normal(&mut self) -> f32 {
        self.0.sample(StandardNormal)
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        self.0.random::<f32>() < probability
    }

    /// With that probability, a draw of [`Self::spread`]; otherwise zero.
    pub fn sometimes(&mut self, probability: f32, low: f32, high: f32) -> f32 {
        if self.chance(probability) { self.spread(low, high) } else { 0.0 }
    }

    pub fn sign(&mut self) -> f32 {
        if self.chance(0.5) { 1.0 } else { -1.0 }
    }

    /// One of `choices`, each as often as its weight says.
    pub fn pick<T: Copy>(&mut self, choices: &[(f32, T)]) -> T {
        let mut left = self.between(0.0, choices.iter().map(|(weight, _)| weight).sum());
        let is_reached = |(weight, _): &&(f32, T)| {
            left -= weight;
            left < 0.0
        };
        choices.iter().find(is_reached).unwrap_or(&choices[0]).1
    }

    /// A smooth random curve with a variance near one, which forgets itself in about `scale` points.
    /// It is a cubic B-spline on Gaussian knots.
    pub fn curve(&mut self, count: usize, scale: f32) -> Vec<f32> {
        let pace = scale.max(1.0).recip();
        let start = self.between(0.0, 1.0);
        let knots: Vec<f32> = (0..(count as f32 * pace) as usize + 6).map(|_| 1.44 * self.normal()).collect();
        let at = |point: usize| {
            let place = start + point as f32 * pace;
            let first = place as usize;
            let x = place - (place as usize) as f32;
            let [a, b, c, d] = [0, 1, 2, 3].map(|k| knots[first + k]);
            (a + 4.0 * b + c + x * (3.0 * (c - a) + x * (3.0 * (a - 2.0 * b + c) + x * (d - a + 3.0 * (b - c))))) / 6.0
        };
        (0..count).map(at).collect()
    }
}
