//! Simulated recordings with their truth: draws from each kind's own model, and scenes that are no model's.

use std::f64::consts::TAU;

use chirpfit::{Config, Recording};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub struct Draw {
    pub recording: Recording,
    pub config: Config,
    /// The frequency at each sample; 0 where nothing sounds.
    pub truth: Vec<f64>,
    pub parameters: Vec<(&'static str, f64)>,
}

/// A name, and what makes the draw of a seed.
pub type Kind = (&'static str, fn(u64) -> Draw);

pub const OWN_MODELS: [Kind; 3] = [("gp-sde", gp_sde), ("rbpmf", rbpmf), ("polar", polar)];
pub const SCENES: [Kind; 3] = [("auto: calls", calls), ("auto: fading run-up", run_up), ("auto: two tones", two_tones)];

struct Random(ChaCha8Rng);

impl Random {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    /// An Ornstein-Uhlenbeck path of unit variance that loses the share 1 − e^(−`decay`) each step.
    fn wander(&mut self, count: usize, decay: f64) -> Vec<f64> {
        let (kept, mut value) = ((-decay).exp(), self.normal());
        let step = |_| {
            value = kept * value + (1.0 - kept * kept).sqrt() * self.normal();
            value
        };
        (0..count).map(step).collect()
    }

    /// A Matérn 3/2 path of unit variance, whose length scale is so many steps: white noise through the same lag twice.
    fn matern(&mut self, count: usize, steps: f64) -> Vec<f64> {
        let (decay, settling) = (3f64.sqrt() / steps, 8 * steps as usize);
        let (kept, mut value) = ((-decay).exp(), 0.0);
        let step = |driver: f64| {
            value = kept * value + (1.0 - kept) * driver;
            2f64.sqrt() * value
        };
        self.wander(settling + count, decay).into_iter().map(step).skip(settling).collect()
    }
}

fn phases(hertz: &[f64], rate: f64) -> Vec<f64> {
    let mut phase = 0.0;
    let step = |k: usize| {
        phase += 0.5 * TAU * (hertz[k] + hertz[k.saturating_sub(1)]) / rate;
        phase
    };
    (0..hertz.len()).map(step).collect()
}

fn draw(samples: Vec<f64>, rate: f64, config: &str, truth: Vec<f64>, parameters: &[(&'static str, f64)]) -> Draw {
    let (recording, config) =
        (Recording::even(samples, rate).expect("the rate is sound"), config.parse().expect("the config is sound"));
    Draw { recording, config, truth, parameters: parameters.into() }
}

/// A phasor that turns at `hertz`, is damped at `lambda` and diffuses by `b`, seen in noise of variance `noise`.
fn phasor(random: &mut Random, hertz: &[f64], rate: f64, [lambda, b, noise]: [f64; 3]) -> Vec<f64> {
    let (mut x, mut y, kept) = (random.normal(), random.normal(), (-lambda / rate).exp());
    let step = |k: usize| {
        let (sin, cos) = (TAU * hertz[k.saturating_sub(1)] / rate).sin_cos();
        let [along, across] = [random.normal(), random.normal()].map(|push| push * b / rate.sqrt());
        (x, y) = (kept * (cos * x - sin * y) + along, kept * (sin * x + cos * y) + across);
        x + noise.sqrt() * random.normal()
    };
    (0..hertz.len()).map(step).collect()
}

fn gp_sde(seed: u64) -> Draw {
    let mut random = Random::new(seed);
    let hertz: Vec<f64> = random.matern(8000, 100.0).into_iter().map(|v| 20.0 + 2.0 * v).collect();
    let config = "model.kind = 'gp-sde'\nparameters = { mean = 20.0, m0 = 20.0, sigma = 4.0, ell = 1.0, lambda = 0.3 }";
    let parameters = [("ell", 0.5), ("sigma", 2.0), ("mean", 20.0), ("lambda", 0.5), ("b", 0.7), ("noise", 0.02)];
    draw(phasor(&mut random, &hertz, 200.0, [0.5, 0.7, 0.02]), 200.0, config, hertz, &parameters)
}

fn rbpmf(seed: u64) -> Draw {
    let (mut random, mut walk) = (Random::new(seed), 10.0);
    let step = |_| {
        walk += (0.05f64 / 100.0).sqrt() * random.normal();
        walk
    };
    let hertz: Vec<f64> = (0..2000).map(step).collect();
    let config = "model = { kind = 'rbpmf', band = [5, 15] }";
    draw(
        phasor(&mut random, &hertz, 100.0, [0.0, 0.1, 0.01]),
        100.0,
        config,
        hertz,
        &[("q", 0.05), ("b", 0.1), ("noise", 0.01)],
    )
}

fn polar(seed: u64) -> Draw {
    let mut random = Random::new(seed);
    let hertz: Vec<f64> = random.matern(3000, 100.0).into_iter().map(|v| 20.0 + v).collect();
    let amplitudes = random.wander(3000, 0.02 / 200.0);
    let samples = phases(&hertz, 200.0)
        .iter()
        .zip(amplitudes)
        .map(|(phase, size)| size * phase.cos() + 0.05 * random.normal())
        .collect();
    let config = "model = { kind = 'polar', form = 'shared', smoothness = 1.5 }";
    draw(
        samples,
        200.0,
        config,
        hertz,
        &[("ell", 0.5), ("sigma", 1.0), ("mean", 20.0), ("lambda", 0.02), ("noise", 0.0025)],
    )
}

/// Calls with three harmonics, from loud to barely there, with pauses between them.
fn calls(seed: u64) -> Draw {
    let (mut random, mut hertz, mut sizes) = (Random::new(seed), Vec::new(), Vec::new());
    while hertz.len() < 12_000 {
        let [start, glide, size] =
            [(200.0, 330.0), (-0.3, 0.3), (-1.6, 1.0)].map(|(low, high)| random.between(low, high));
        let [length, pause] = [(600.0, 2000.0), (400.0, 1200.0)].map(|(low, high)| random.between(low, high) as usize);
        hertz.extend(
            (0..length).map(|k| start * (glide * (2.0 * k as f64 / length as f64).sin()).exp()).chain(vec![0.0; pause]),
        );
        sizes.extend([vec![size.exp(); length], vec![0.0; pause]].concat());
    }
    let sound = |(phase, size): (f64, f64)| {
        size * (phase.sin() + 0.7 * (2.0 * phase).cos() + 0.4 * (3.0 * phase).sin()) + 0.6 * random.normal()
    };
    draw(
        phases(&hertz, 4000.0).into_iter().zip(sizes).map(sound).collect(),
        4000.0,
        "model.band = [120, 500]",
        hertz,
        &[],
    )
}

/// Orders 2 and 4 of a shaft that speeds up unevenly, and fades.
fn run_up(seed: u64) -> Draw {
    let mut random = Random::new(seed);
    let [rate, turn] = [(0.5, 2.0), (0.0, TAU)].map(|(low, high)| random.between(low, high));
    let hertz: Vec<f64> =
        (0..12_000).map(|k| f64::from(k) / 1000.0).map(|t| 20.0 + 2.0 * t + 1.5 * (rate * t + turn).sin()).collect();
    let sizes = random.matern(12_000, 2000.0);
    let sound = |(phase, size): (f64, f64)| {
        (0.7 * size).exp() * ((2.0 * phase).sin() + 0.5 * (4.0 * phase).cos()) + random.normal()
    };
    draw(
        phases(&hertz, 1000.0).into_iter().zip(sizes).map(sound).collect(),
        1000.0,
        "model = { band = [10, 60], orders = [2, 4] }",
        hertz,
        &[],
    )
}

/// Two tones, of which the one that is meant tends to be the louder.
fn two_tones(seed: u64) -> Draw {
    let mut random = Random::new(seed);
    let swaying = |centre: f64, rate: f64| {
        (0..6000).map(|k| centre + 15.0 * (rate * f64::from(k) / 1000.0).sin()).collect::<Vec<_>>()
    };
    let (meant, other) = (swaying(random.between(90.0, 130.0), 1.1), swaying(random.between(290.0, 330.0), 1.4));
    let (meant, other) = if seed.is_multiple_of(2) { (meant, other) } else { (other, meant) };
    let size = (0.3 * random.normal() - 0.3).exp();
    let sound = |(meant, other): (f64, f64)| meant.sin() + size * other.sin() + random.normal();
    draw(
        phases(&meant, 1000.0).into_iter().zip(phases(&other, 1000.0)).map(sound).collect(),
        1000.0,
        "model.orders = [1]",
        meant,
        &[],
    )
}
