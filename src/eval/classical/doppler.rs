//! Two measures from Lindfors's vehicle studies: the source's own frequency, and the SNR.

use std::f64::consts::TAU;

use super::kalman::coordinate;
use super::windows;
use crate::data::statistics::median;
use crate::dsp::spectrum::{Transform, bin_frequency};
use crate::eval::kalman::{self, Matrix, Motion, Reading, Vector, diagonal};
use crate::eval::prior::Prior;
use crate::eval::scenario::draw::Draw;
use crate::eval::task::{Answer, Meaning, Task};
use crate::{Error, Result};

/// Tracks each microphone, undoes its delay and Doppler shift, and smooths all the estimates with a
/// constant-velocity model (§5.2.2). A track's noise is read from its second differences.
pub fn source_frequency(task: &Task, track: fn(&str, &Task) -> Result<Answer>) -> Result<Answer> {
    let Prior::Doppler(geometry) = task.prior else {
        return Err(Error::setting("eval.method", "needs the doppler scenario"));
    };
    let mut heard = Vec::new();
    for (microphone, recording) in task.microphones.iter().enumerate() {
        let Answer { times, values, sds, .. } =
            track(task.options.tracker.as_deref().unwrap_or("periodogram"), &Task { recording, ..*task })?;
        let rough = (median(values.windows(3).map(|f| (f[0] - 2.0 * f[1] + f[2]).powi(2))) / (6.0 * 0.455)).max(1e-12);
        for (k, (time, frequency)) in times.iter().zip(values).enumerate() {
            let [sent, _, factor] = geometry.heard(microphone, *time);
            heard.push([sent, factor, frequency, sds.get(k).map_or(rough, |sd| rough.max(sd * sd))]);
        }
    }
    heard.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let agility = task.options.agility.unwrap_or(1e3);
    let level = median(heard.iter().map(|row| row[2]));
    let motion = |k: usize, x: &Vector| {
        let dt = heard[k][0] - heard[k.saturating_sub(1)][0];
        let transition = Matrix::from_row_slice(2, 2, &[1.0, dt, 0.0, 1.0]);
        Motion {
            next: &transition * x,
            jacobian: transition,
            noise: Matrix::from_row_slice(2, 2, &[dt.powi(3) / 3.0, dt * dt / 2.0, dt * dt / 2.0, dt]) * agility,
        }
    };
    let reading = |k: usize, x: &Vector| {
        vec![Reading {
            residual: heard[k][2] - heard[k][1] * x[0],
            gradient: Vector::from(vec![heard[k][1], 0.0]),
            noise: heard[k][3],
        }]
    };
    let steps =
        kalman::filter((Vector::from(vec![level, 0.0]), diagonal(&[level * level; 2])), heard.len(), motion, reading).1;
    Ok(Answer {
        meaning: Meaning::SourceFrequency,
        ..coordinate(heard.iter().map(|row| row[0]).collect(), kalman::smooth(&steps).iter(), 0, 1.0)
    })
}

/// The energy within one bin of the reference's harmonics, over all the rest, in Hamming-windowed
/// batches (§6.1.5).
pub fn snr(task: &Task, draw: &Draw) -> Result<Answer> {
    let ((firsts, _, length), series, orders) = (windows(task, 100, |length| length)?, task.series(), task.orders());
    let mut transform = Transform::new(4 * length);
    let mut energies = [0.0; 2];
    for first in firsts {
        let hamming = |k: usize| 0.54 - 0.46 * (TAU * k as f64 / (length - 1) as f64).cos();
        let reference = draw.truth[first + length / 2] * task.step();
        for (k, bin) in transform.of((0..length).map(|k| series.values[first + k] * hamming(k))).iter().enumerate() {
            let is_near = |order: &crate::dsp::order::Order| {
                (bin_frequency(k, 4 * length).abs() - reference * f64::from(*order)).abs() * length as f64 <= 1.0
            };
            energies[usize::from(orders.iter().any(is_near))] += bin.norm_sqr();
        }
    }
    Ok(Answer::default().with("snr", energies[1] / energies[0]))
}
