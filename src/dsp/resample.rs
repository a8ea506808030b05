//! The signal between its samples.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The samples on each side that one between them is made from.
const REACH: usize = 16;
/// The entries of the kernel's table for each sample.
const FINENESS: usize = 256;

/// One side of a sinc under a Hann window.
static KERNEL: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let tap = |k: usize| {
        let angle = PI * k as f64 / FINENESS as f64;
        (if k == 0 { 1.0 } else { angle.sin() / angle }) * (0.5 + 0.5 * (angle / REACH as f64).cos())
    };
    (0..=REACH * FINENESS + 1).map(tap).collect()
});

/// The band-limited signal at `place`, counted in samples. It is missing where the nearest sample is.
/// A `stretch` above 1 first takes out what so much sparser samples could not hold.
pub fn between(samples: &[f64], place: f64, stretch: f64) -> f64 {
    if samples.get(place.round() as usize).is_none_or(|nearest| nearest.is_nan()) {
        return f64::NAN;
    }
    let kernel = &KERNEL[..];
    let reach = stretch * REACH as f64;
    let scale = FINENESS as f64 / stretch;
    let weighed = |k: usize| {
        let entry = (place - k as f64).abs() * scale;
        let below = entry as usize;
        let share = entry - (entry as usize) as f64;
        if samples[k].is_nan() {
            0.0
        } else {
            samples[k] * (kernel[below] + share * (kernel[below + 1] - kernel[below]))
        }
    };
    ((place - reach).ceil() as usize..samples.len().min((place + reach) as usize + 1)).map(weighed).sum::<f64>()
        / stretch
}

/// The same signal with its samples `ratio` times as far apart.
pub fn resampled(samples: &[f64], ratio: f64) -> Vec<f64> {
    if (ratio - 1.0).abs() < 1e-7 {
        return samples.to_vec();
    }
    let count = ((samples.len() as f64 - 0.51) / ratio) as usize + 1;
    (0..count).map(|k| between(samples, k as f64 * ratio, ratio.max(1.0))).collect()
}

#[cfg(test)]
#[test]
fn a_tone_survives_resampling_unless_the_new_rate_cannot_hold_it() {
    let tone = |turn: f64| (0..600).map(|k| (turn * f64::from(k)).sin()).collect::<Vec<_>>();
    for (ratio, turn, gain) in [(0.37, 2.0, 1.0), (2.5, 0.8, 1.0), (2.5, 2.0, 0.0)] {
        let new = resampled(&tone(turn), ratio);
        assert!((60..180).all(|k| (new[k] - gain * (turn * ratio * k as f64).sin()).abs() < 2e-3), "{ratio} {turn}");
    }
}
