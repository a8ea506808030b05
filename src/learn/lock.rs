//! Whether a filter is locked on to its tone.
//!
//! A filter that is locked predicts each sample better than noise would. One that has lost the tone does worse. A hidden
//! Markov model of those two states weighs that evidence over the whole record.

use crate::dsp::series::Series;

/// The probability that a filter loses the tone in one sample, or finds it again.
const SWITCH: f64 = 1e-6;
/// The noise has the power of so many samples on each side, if that is more than the model's.
const REACH: usize = 64;
/// No sample counts for more nats, so that a click loses no tone.
const MOST_NATS: f64 = 3.0;

/// For each sample, the probability that the filter is locked. `losses` are its own for the real part of each sample,
/// or for both `parts`, and `noise` is the variance of a part at unit weight.
pub fn probabilities(series: &Series, parts: usize, noise: f64, losses: &[f64]) -> Vec<f64> {
    let square = |k: usize| if parts == 1 { series.weighted(k).re.powi(2) } else { series.weighted(k).norm_sqr() };
    let mut sums = vec![[0.0; 2]];
    (0..series.len())
        .for_each(|k| sums.push([sums[k][0] + square(k), sums[k][1] + f64::from(series.weights[k] > 0.0)]));
    let parts = parts as f64;
    let gain = |k: usize| {
        let [from, to] = [sums[k.saturating_sub(REACH)], sums[series.len().min(k + REACH + 1)]];
        let variance = ((to[0] - from[0]) / (to[1] - from[1]) / parts).max(noise);
        let as_noise = 0.5 * (parts * (std::f64::consts::TAU * variance).ln() + square(k) / variance);
        if series.weights[k] > 0.0 { (as_noise - losses[k]).clamp(-MOST_NATS, MOST_NATS) } else { 0.0 }
    };
    locked(&(0..series.len()).map(gain).collect::<Vec<_>>())
}

/// The forward-backward algorithm, in odds. `gains` are the logarithms of each sample's likelihood ratio.
fn locked(gains: &[f64]) -> Vec<f64> {
    let step = |odds: &mut f64, gain: &f64| {
        let before = *odds;
        let after = before * gain.exp();
        *odds = (after * (1.0 - SWITCH) + SWITCH) / (after * SWITCH + 1.0 - SWITCH);
        Some(before)
    };
    let mut later: Vec<f64> = gains.iter().rev().scan(1.0, step).collect();
    later.reverse();
    let all = gains.iter().scan(1.0, step).zip(gains).zip(later);
    all.map(|((earlier, gain), later)| 1.0 - (1.0 + earlier * gain.exp() * later).recip()).collect()
}

#[test]
fn the_recursion_is_the_sum_over_all_sequences() {
    let gains = [9.0, 8.0, -0.5, -11.0, -12.0, 1.0, 14.0];
    let weight = |states: usize| {
        let is_locked = |k: usize| states >> k & 1 == 1;
        let moved = |k: usize| if is_locked(k) == is_locked(k - 1) { 1.0 - SWITCH } else { SWITCH };
        let heard: f64 = (0..gains.len()).filter(|k| is_locked(*k)).map(|k| gains[k]).sum();
        heard.exp() * (1..gains.len()).map(moved).product::<f64>()
    };
    let total: f64 = (0..1 << gains.len()).map(weight).sum();
    for (k, probability) in locked(&gains).into_iter().enumerate() {
        let locked: f64 = (0..1 << gains.len()).filter(|states| states >> k & 1 == 1).map(weight).sum();
        assert!((probability - locked / total).abs() < 1e-12, "{k}");
    }
}
