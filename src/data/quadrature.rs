//! Tells I and Q from two ordinary channels, as receivers and radars record them in stereo.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

const LENGTH: usize = 256;
/// The share of a line's power that must lie on one side of zero. Two real sensors give a half, unless by chance of phase.
const ONE_SIDED: f64 = 0.95;
/// Noise is on both sides, so the line must be so many times the mean power.
const CLEAR: f64 = 8.0;

/// Whether the strongest line of these interleaved pairs, taken as complex numbers, has no mirror image.
pub fn is_pair(frames: &[f64]) -> bool {
    let fft = FftPlanner::new().plan_fft_forward(LENGTH);
    let mut powers = [0.0; LENGTH];
    for block in frames.as_chunks::<2>().0.chunks_exact(LENGTH).take(64) {
        let mut bins: Vec<Complex64> = block.iter().map(|[i, q]| Complex64::new(*i, *q)).collect();
        fft.process(&mut bins);
        powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += bin.norm_sqr());
    }
    // The first bin is an offset, which has no side.
    let peak = 1 + super::statistics::argmax(powers[1..].iter().copied());
    let is_clear = powers[peak] > CLEAR * powers[1..].iter().sum::<f64>() / LENGTH as f64;
    is_clear && powers[peak] > ONE_SIDED * (powers[peak] + powers[LENGTH - peak])
}
