//! The classical estimators that the papers compare with.

pub mod batches;
mod chirp_grid;
pub mod doppler;
mod harmonic_fit;
pub mod kalman;
pub mod phase;
pub mod prior_filters;

use super::task::Task;
use crate::Result;
use crate::dsp::Complex;
use crate::dsp::spectrum::Transform;
use crate::error::require;

/// The analytic signal, by the discrete Hilbert transform.
fn analytic(values: &[Complex]) -> Vec<Complex> {
    let count = values.len();
    let mut transform = Transform::new(values.len());
    let gain = |k: usize| if k == 0 || 2 * k == count { 1.0 } else { 2.0 * f64::from(2 * k < count) } / count as f64;
    let halved: Vec<Complex> =
        transform.of(values.iter().copied()).iter().enumerate().map(|(k, bin)| bin.conj() * gain(k)).collect();
    transform.of(halved).iter().map(Complex::conj).collect()
}

/// The first sample and the central time of each window, and the windows' length.
fn windows(
    task: &Task,
    usual_length: usize,
    usual_hop: impl Fn(usize) -> usize,
) -> Result<(Vec<usize>, Vec<f64>, usize)> {
    let count = task.recording.len();
    let clock = &task.recording.clock;
    let length = task.options.window.unwrap_or(usual_length.min(count));
    require(length <= count, "eval.window", format_args!("is longer than the {count} samples"))?;
    let firsts: Vec<usize> =
        (0..=count - length).step_by(task.options.hop.unwrap_or(usual_hop(length).max(1))).collect();
    let times = firsts.iter().map(|first| 0.5 * (clock.time(*first) + clock.time(first + length - 1))).collect();
    Ok((firsts, times, length))
}
