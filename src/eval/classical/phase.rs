//! Estimators of a single tone's frequency from its phase or its spectrogram.

use std::f64::consts::{PI, TAU};

use super::{analytic, windows};
use crate::Result;
use crate::data::statistics::{argmax, interpolate};
use crate::dsp::Complex;
use crate::dsp::spectrum::{Transform, bin_frequency};
use crate::eval::kalman::{Matrix, Vector};
use crate::eval::task::{Answer, Task};

/// One pass of an eighth-order Butterworth low-pass, as four second-order sections, from rest at the first value.
fn butterworth(values: &mut [Complex], cycles_a_sample: f64) {
    let warped = (PI * cycles_a_sample).tan();
    let level = values[0];
    for section in 0..4 {
        let damping = 2.0 * warped * (PI * f64::from(2 * section + 1) / 16.0).sin();
        let square = warped * warped;
        let mut memory = [Complex::ZERO; 2];
        let [gain, first, second] =
            [square, 2.0 * (square - 1.0), 1.0 - damping + square].map(|term| term / (1.0 + damping + square));
        for value in values.iter_mut() {
            let input = (*value - level) * gain;
            let output = input + memory[0];
            memory = [input * 2.0 - output * first + memory[1], input - output * second];
            *value = output + level;
        }
    }
}

/// The samples after that low-pass, run both ways, if there is a cutoff or a band.
///
/// Each end is padded with a few samples turned about it, as in SciPy's `sosfiltfilt`, which the paper used.
fn low_passed(task: &Task) -> Vec<Complex> {
    let values = task.series().values;
    let cutoff = task.options.cutoff.or(task.settings.model.band.map(|[low, high]| 1.2 * high.max(-low)));
    let Some(cutoff) = cutoff.map(|hertz| hertz * task.step()).filter(|cutoff| *cutoff < 0.5) else { return values };
    let last = values.len() - 1;
    let padding = 27.min(values.len() - 1);
    let before = (1..=padding).rev().map(|k| values[0] * 2.0 - values[k]);
    let after = (1..=padding).map(|k| values[last] * 2.0 - values[last - k]);
    let mut padded: Vec<Complex> = before.chain(values.iter().copied()).chain(after).collect();
    for _ in 0..2 {
        butterworth(&mut padded, cutoff);
        padded.reverse();
    }
    padded[padding..][..values.len()].to_vec()
}

fn complex(task: &Task, values: Vec<Complex>) -> Vec<Complex> {
    if task.recording.quadrature.is_some() { values } else { analytic(&values) }
}

/// The analytic signal's phase difference.
pub fn hilbert(task: &Task) -> Result<Answer> {
    let values =
        complex(task, low_passed(task)).windows(2).map(|z| (z[1] * z[0].conj()).arg() / (TAU * task.step())).collect();
    Ok(Answer::curve(task.recording.times().skip(1).map(|time| time - 0.5 * task.step()).collect(), values))
}

/// Applies `read` to each window's frequencies and powers.
fn spectrogram(
    task: &Task,
    values: &[Complex],
    usual_length: usize,
    taper: fn(f64) -> f64,
    read: fn(&[(f64, f64)]) -> f64,
) -> Result<Answer> {
    let (firsts, times, length) = windows(task, usual_length, |length| length / 32)?;
    let size = (2 * length).next_power_of_two().max(128);
    let mut transform = Transform::new(size);
    let is_complex = task.recording.quadrature.is_some();
    let estimate = |first: &usize| {
        let bins = transform.of((0..length).map(|k| values[first + k] * taper((k as f64 + 0.5) / length as f64)));
        let bins = (0..if is_complex { size } else { size / 2 + 1 })
            .map(|k| (bin_frequency(k, size) / task.step(), bins[k].norm_sqr()));
        read(&bins.collect::<Vec<_>>())
    };
    Ok(Answer::curve(times, firsts.iter().map(estimate).collect()))
}

/// Tsakonas's baseline: the highest bin of a short rectangular window.
pub fn spectrogram_peak(task: &Task) -> Result<Answer> {
    spectrogram(task, &task.series().values, 8, |_| 1.0, |bins| bins[argmax(bins.iter().map(|bin| bin.1))].0)
}

/// The first moment of the spectrogram, under a cosine window.
pub fn spectrogram_moment(task: &Task) -> Result<Answer> {
    let moment = |bins: &[(f64, f64)]| {
        bins.iter().map(|(f, power)| f * power).sum::<f64>() / bins.iter().map(|bin| bin.1).sum::<f64>()
    };
    spectrogram(task, &low_passed(task), 450, |share| (PI * share).sin(), moment)
}

/// A sinusoid of constant amplitude whose frequency is a polynomial, by Levenberg and Marquardt's
/// method from the spectrogram's first moment.
pub fn polynomial(task: &Task) -> Result<Answer> {
    let rough = spectrogram_moment(task)?;
    let series = task.series();
    let terms = task.options.degree.unwrap_or(10) + 1;
    let count = series.len();
    let y = Vector::from_iterator(series.len(), series.values.iter().map(|value| value.re));
    let chebyshev =
        Matrix::from_fn(count, terms, |k, n| (n as f64 * (2.0 * k as f64 / (count - 1) as f64 - 1.0).acos()).cos());
    // Each term's phase, about the middle of the record.
    let mut phases = Matrix::zeros(count, terms);
    (1..count).for_each(|k| {
        phases.set_row(k, &(phases.row(k - 1) + (chebyshev.row(k - 1) + chebyshev.row(k)) * (PI * task.step())))
    });
    let middle = phases.row(count / 2).into_owned();
    phases.row_iter_mut().for_each(|mut row| row -= &middle);

    let solve = |design: &Matrix, target: &Vector, damping: f64| {
        let normal = design.tr_mul(design);
        let damped = &normal + Matrix::from_diagonal(&normal.diagonal()) * damping;
        damped.lu().solve(&design.tr_mul(target)).unwrap_or_else(|| Vector::zeros(design.ncols()))
    };
    // The residuals and their Jacobian, with the best amplitude and phase.
    let linearised = |coefficients: &Vector| {
        let phase = &phases * coefficients;
        let mut design = Matrix::from_fn(count, 2, |k, part| {
            series.weights[k] * if part == 0 { phase[k].cos() } else { phase[k].sin() }
        });
        let amplitude = solve(&design, &y, 1e-12);
        let residuals = &y - &design * &amplitude;
        design = Matrix::from_fn(count, 2 + terms, |k, n| {
            if n < 2 {
                design[(k, n)]
            } else {
                (amplitude[1] * design[(k, 0)] - amplitude[0] * design[(k, 1)]) * phases[(k, n - 2)]
            }
        });
        (residuals, design)
    };
    let start =
        Vector::from_iterator(count, task.recording.times().map(|time| interpolate(&rough.times, &rough.values, time)));
    let mut coefficients = solve(&chebyshev, &start, 1e-12);
    let mut damping = 1e-3;
    let mut current = linearised(&coefficients);
    for _ in 0..60 {
        let trial = &coefficients + solve(&current.1, &current.0, damping).rows(2, terms);
        let next = linearised(&trial);
        let gain = 1.0 - next.0.norm_squared() / current.0.norm_squared();
        damping *= if gain > 0.0 { 0.3 } else { 5.0 };
        if gain > 0.0 {
            coefficients = trial;
            current = next;
        }
        if gain.abs() < 1e-9 {
            break;
        }
    }
    Ok(Answer::curve(series.times(), (chebyshev * coefficients).data.into()))
}

/// Niedźwiecki and Meller's pilot filter on the analytic signal, with the gains μ, μ²/2 and μ³/8.
///
/// The last two correct a frequency in cycles, not radians, as behind Zhao et al.'s table.
pub fn adaptive_notch(task: &Task) -> Result<Answer> {
    let values = complex(task, task.series().values);
    let mu = task.options.mu.unwrap_or(0.015);
    let (length, [low, high]) = (((4.0 / mu) as usize).min(values.len()).min(1 << 16), task.band());
    let size = (16 * length).next_power_of_two();
    let start = &values[..length];
    let bins = Transform::new(size).of(start.iter().copied()).to_vec();
    let peak = argmax(
        (0..size)
            .map(|k| bins[k].norm_sqr() * f64::from((low..=high).contains(&(bin_frequency(k, size) / task.step())))),
    );
    let mut speed = TAU * bin_frequency(peak, size);
    let mut rate = 0.0;
    let mut tone = bins[peak] / length as f64 * Complex::cis(-speed);
    let follow = |y: &Complex| {
        let predicted = tone * Complex::cis(speed + rate);
        let lead = ((y - predicted) * predicted.conj()).im / (predicted.norm_sqr() + 1e-300);
        tone = predicted + (y - predicted) * mu;
        speed += rate + TAU * 0.5 * mu * mu * lead;
        rate += TAU * mu.powi(3) / 8.0 * lead;
        speed / (TAU * task.step())
    };
    Ok(Answer::curve(task.recording.times().collect(), values.iter().map(follow).collect()))
}

#[cfg(test)]
#[test]
fn the_low_pass_has_butterworths_gain() {
    for frequency in [0.01, 0.05, 0.07] {
        let mut values: Vec<Complex> = (0..3000).map(|k| Complex::cis(TAU * frequency * f64::from(k))).collect();
        butterworth(&mut values, 0.05);
        let ratio = (PI * frequency).tan() / (PI * 0.05).tan();
        assert!((values[2999].norm_sqr() * (1.0 + ratio.powi(16)) - 1.0).abs() < 1e-6);
    }
}
