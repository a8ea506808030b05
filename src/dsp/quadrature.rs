//! Tells I and Q from two ordinary channels, as receivers and radars record them in stereo.

use super::Complex;
use super::spectrum::{Transform, bin_frequency, hann};
use crate::data::statistics::{argmax, mean, median};

const LENGTH: usize = 256;
pub const MOST_FRAMES: usize = 256 * LENGTH;
/// A line is so many times the usual power.
const CLEAR: f64 = 8.0;
/// A line's mirror image has at most this share of its power, beyond the noise. Two real sensors give as much again, unless by chance of phase.
const IMAGE: f64 = 0.01;
/// How far the channels' noise may correlate or differ in power. Two microphones share much of theirs.
const IMPROPER: f64 = 0.15;

/// The strongest line of these `pairs` in cycles a sample, if they are plainly complex numbers: no line has a mirror image, and the noise has no phase.
pub fn line(pairs: impl Iterator<Item = [f64; 2]>) -> Option<f64> {
    let samples: Vec<Complex> = pairs.take(MOST_FRAMES).map(|[i, q]| Complex::new(i, q)).collect();
    let window = hann(LENGTH);
    let mut transform = Transform::new(LENGTH);
    let mut powers = [0.0; LENGTH];
    let mut products = [Complex::ZERO; LENGTH];
    let blocks = samples.as_chunks::<LENGTH>().0.iter().filter(|block| block.iter().all(|value| value.is_finite()));
    for block in blocks.clone() {
        let bins = transform.of(block.iter().zip(&window).map(|(value, taper)| value * taper));
        for bin in 1..LENGTH {
            powers[bin] += bins[bin].norm_sqr();
            products[bin] += bins[bin] * bins[LENGTH - bin];
        }
    }
    // The bins next to 0 hold an offset, which has no side.
    let bins = || 2..LENGTH - 1;
    let usual = median(bins().map(|bin| powers[bin]));
    let is_line = |bin: &usize| powers[*bin] > CLEAR * usual;
    let peak = Some(2 + argmax(bins().map(|bin| powers[bin]))).filter(is_line)?;
    let is_one_sided = |bin: usize| {
        powers[bin].min(powers[LENGTH - bin]) < IMAGE * powers[bin].max(powers[LENGTH - bin]) + 3.0 * usual
    };
    let noise = bins().filter(|bin| !is_line(bin) && !is_line(&(LENGTH - bin)));
    let improper = mean(noise.map(|bin| (2.0 * products[bin].norm() / (powers[bin] + powers[LENGTH - bin])).powi(2)));
    let is_proper = improper < IMPROPER.powi(2) + 1.5 / blocks.count() as f64;
    (is_proper && bins().filter(is_line).all(is_one_sided)).then_some(bin_frequency(peak, LENGTH))
}

#[cfg(test)]
#[test]
fn a_receiver_is_told_from_two_microphones_a_quarter_of_a_cycle_apart() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
    let mut pairs = |shared: f64, harmonic: f64| {
        let pair = |k: u32| {
            let phase = -0.7 * f64::from(k);
            let room = shared * normal();
            [phase.cos(), phase.sin()].map(|tone| tone + harmonic * (2.0 * phase).cos() + room + 0.1 * normal())
        };
        line((0..8000).map(pair))
    };
    assert!((pairs(0.0, 0.0).unwrap() + 0.7 / std::f64::consts::TAU).abs() < 0.004);
    assert_eq!([pairs(0.1, 0.0), pairs(0.0, 0.2)], [None; 2]);
}
