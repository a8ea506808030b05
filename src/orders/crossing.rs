//! Lines that cross are estimated together, as by the filter of Vold and Kalman (Vold, Herlufsen, Mains and
//! Corwin-Renner, 1997).
//!
//! Each line's complex amplitude is straight between knots, and its second differences have a Gaussian prior.
//! Where two lines meet, the samples give only their sum, and the prior carries each across from both sides.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::lines::contrast;
use super::phasors::{Line, SECOND_DIFFERENCE};
use crate::data::statistics::{mean, median};
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::dsp::spectrum::{Frames, bin_frequency};

/// Two lines are crowded within so many cycles in half a row's kernel, and plainly apart beyond the second number.
const CROWDED: f64 = 2.0;
const APART: f64 = 1.2;
/// So many rows are mended at a time, with these many more on each side: at least, and at most.
const ROWS_AT_ONCE: usize = 8;
const CONTEXT: [usize; 2] = [4, 48];
const MOST_KNOTS: usize = 20;
/// An amplitude may always bend by this share of itself from row to row.
const LEAST_BEND: f64 = 0.005;
/// Steady lines are looked for in so many frames, each so many times half a row's kernel.
const STEADY_FRAMES: Range<usize> = 5..64;
const STEADY_WINDOW: f64 = 4.0;
const STEADY_CONTRAST: f32 = 10.0;
const MOST_STEADY: usize = 8;
/// A steady line is an order itself if that lies on it for this share of the rows.
const DWELLING: f64 = 0.3;

/// The frequencies of the clearest lines that stay where they are, and are none of `lines`.
pub fn steady_lines(series: &Series, lines: &[Line], centres: &[[f64; 2]]) -> Vec<f64> {
    let half = median(centres.iter().map(|[_, half]| *half));
    let length = (STEADY_WINDOW * half / series.clock.step()) as usize;
    let count = (series.len() / length.max(1)).min(STEADY_FRAMES.end);
    if count < STEADY_FRAMES.start || length < crate::Recording::SHORTEST {
        return Vec::new();
    }
    let size = (2 * length).next_power_of_two();
    let mut frames = Frames::new(length, size);
    let bins = if series.complex { size } else { size / 2 };
    let spectrum = |k: usize| {
        frames.at((2 * k + 1) * series.len() / (2 * count), series.len(), |k| series.values[k])[..bins].to_vec()
    };
    let spectra: Vec<Vec<f64>> = (0..count).map(spectrum).collect();
    let usual: Vec<f32> = (0..bins).map(|bin| median(spectra.iter().map(|power| power[bin])) as f32).collect();
    let heights = contrast(&usual);
    let lobe = 3 * size / length;
    let is_peak = |bin: &usize| {
        let near = |reach: usize| usual[bin.saturating_sub(reach)..bins.min(bin + reach + 1)].iter();
        heights[*bin] > STEADY_CONTRAST
            && near(lobe).all(|other| *other <= usual[*bin])
            && near(4 * lobe).all(|other| *other < 300.0 * usual[*bin])
    };
    let mut peaks: Vec<usize> = (lobe..bins.saturating_sub(lobe)).filter(is_peak).collect();
    peaks.sort_by(|a, b| usual[*b].total_cmp(&usual[*a]));
    let hertz = |bin: usize| {
        let [below, peak, above] = [bin - 1, bin, bin + 1].map(|bin| f64::from(usual[bin]).ln());
        (bin_frequency(bin, size) + 0.5 * (above - below) / (2.0 * peak - below - above) / size as f64)
            / series.clock.step()
    };
    let dwells = |line: &Line, hertz: f64| {
        mean(centres.iter().map(|[time, half]| f64::from((line.hertz(*time) - hertz).abs() * half < 0.75))) > DWELLING
    };
    let others = peaks
        .into_iter()
        .map(hertz)
        .filter(|hertz| hertz.is_finite() && !lines.iter().any(|line| dwells(line, *hertz)));
    others.take(MOST_STEADY).collect()
}

/// Whether two lines of different sources come within so many `cycles` in half of a row's kernel.
fn are_within(first: &Line, second: &Line, centres: &[[f64; 2]], row: usize, cycles: f64) -> bool {
    let [time, half] = centres[row];
    let [before, after] =
        [-0.5, 0.5].map(|side| (first.hertz(time + side * half) - second.hertz(time + side * half)) * half);
    let is_heard = !first.values[row].is_nan() && !second.values[row].is_nan();
    first.source != second.source && is_heard && (before * after < 0.0 || before.abs().min(after.abs()) < cycles)
}

/// The typical size of a line, and the variance of its second differences, from the rows where it is not `crowded`.
fn prior(line: &Line, crowded: &[bool]) -> [f64; 2] {
    let size = median(line.values.iter().map(|value| value.norm()));
    let clear = (1..crowded.len().saturating_sub(1)).filter(|k| !crowded[k - 1..=k + 1].contains(&true));
    let excess = |k: usize| {
        (line.values[k - 1] + line.values[k + 1] - line.values[k] * 2.0).norm_sqr()
            - SECOND_DIFFERENCE * line.variances[k]
    };
    [size, mean(clear.map(excess).filter(|excess| excess.is_finite())).max((LEAST_BEND * size).powi(2))]
}

/// The mean and the variance of each of `lines` at each of `times`, from the samples between the first and the last knot.
fn together(
    series: &Series,
    lines: &[(&Line, [f64; 2])],
    knots: &[f64],
    noise: f64,
    times: &[f64],
) -> Option<Vec<Vec<(Complex, f64)>>> {
    let count = lines.len();
    let index = |line: usize, knot: usize| knot * lines.len() + line;
    let place = |time: f64| {
        let knot = knots.partition_point(|known| *known <= time).clamp(1, knots.len() - 1) - 1;
        (knot, (time - knots[knot]) / (knots[knot + 1] - knots[knot]))
    };
    let mut normal = DMatrix::<Complex>::zeros(count * knots.len(), count * knots.len());
    let mut right = DVector::zeros(count * knots.len());
    let [first, end] = [knots[0], knots[knots.len() - 1]].map(|time| series.clock.before(time, series.len()));
    let mut turns = vec![Complex::ZERO; count];
    let gain = if series.complex { 1.0 } else { 2.0 };
    for k in first..end {
        let time = series.clock.time(k);
        let weight = series.weights[k] / noise;
        let (knot, share) = place(time);
        turns
            .iter_mut()
            .zip(lines)
            .for_each(|(turn, (line, _))| *turn = Complex::cis(line.order * line.guide.phase(time)));
        let terms = || {
            [(knot, 1.0 - share), (knot + 1, share)].into_iter().flat_map(|(knot, share)| {
                turns.iter().enumerate().map(move |(line, turn)| (index(line, knot), turn * share))
            })
        };
        for (row, term) in terms() {
            right[row] += term.conj() * series.values[k] * (gain * weight);
            terms().for_each(|(column, other)| normal[(row, column)] += term.conj() * other * weight);
        }
    }
    let loudest = lines.iter().fold(0.0, |most, (_, [size, _])| size.max(most));
    for (line, (_, [_, bend])) in lines.iter().enumerate() {
        for knot in 0..knots.len() {
            normal[(index(line, knot), index(line, knot))] += (10.0 * loudest).powi(-2);
        }
        for knot in 0..knots.len() - 2 {
            let stencil = || (knot..).map(|knot| index(line, knot)).zip([1.0, -2.0, 1.0]);
            stencil().for_each(|(row, coefficient)| {
                stencil().for_each(|(column, other)| normal[(row, column)] += coefficient * other / bend)
            });
        }
    }
    let covariance = normal.cholesky()?.inverse();
    let mean = &covariance * right;
    let at = |line: usize, time: f64| {
        let (knot, share) = place(time);
        let this = index(line, knot);
        let next = index(line, knot + 1);
        let rest = 1.0 - share;
        let variance = rest * rest * covariance[(this, this)].re
            + 2.0 * rest * share * covariance[(this, next)].re
            + share * share * covariance[(next, next)].re;
        (mean[this] * rest + mean[next] * share, variance)
    };
    Some((0..count).map(|line| times.iter().map(|time| at(line, *time)).collect()).collect())
}

/// The lines that are joined to `first` by a chain of `pairs`.
fn company(first: usize, pairs: &[[usize; 2]]) -> Vec<usize> {
    let mut members = vec![first];
    while let Some([a, b]) = pairs.iter().find(|[a, b]| members.contains(a) != members.contains(b)) {
        members.push(if members.contains(a) { *b } else { *a });
    }
    members
}

/// Estimates anew each row in which a line is crowded by one of another source.
pub fn separate(series: &Series, lines: &mut [Line], centres: &[[f64; 2]]) {
    let count = centres.len();
    let all = &*lines;
    let pairs_in = |rows: Range<usize>, cycles: f64| {
        let pairs = (0..all.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
        pairs
            .filter(|[a, b]| rows.clone().any(|row| are_within(&all[*a], &all[*b], centres, row, cycles)))
            .collect::<Vec<_>>()
    };
    let mut crowded = vec![vec![false; count]; all.len()];
    (0..count).for_each(|row| {
        pairs_in(row..row + 1, CROWDED).into_iter().flatten().for_each(|line| crowded[line][row] = true)
    });
    let priors: Vec<[f64; 2]> = all.iter().zip(&crowded).map(|(line, crowded)| prior(line, crowded)).collect();
    let of_line = |(line, first): (usize, usize)| {
        let rows = first..count.min(first + ROWS_AT_ONCE);
        // The context reaches to where the line's partners have parted from it.
        let partners: Vec<&Line> = all
            .iter()
            .filter(|other| rows.clone().any(|row| are_within(&all[line], other, centres, row, CROWDED)))
            .collect();
        let is_close = |row: &usize| partners.iter().any(|other| are_within(&all[line], other, centres, *row, APART));
        let before = (0..rows.start).rev().take(CONTEXT[1]).take_while(is_close).count() + CONTEXT[0];
        let after = (rows.end..count).take(CONTEXT[1]).take_while(is_close).count() + CONTEXT[0];
        let span = rows.start.saturating_sub(before)..count.min(rows.end + after);
        let stride = span.len().div_ceil(MOST_KNOTS);
        let mut knots: Vec<f64> = span.clone().step_by(stride).map(|row| centres[row][0]).collect();
        knots.insert(0, knots[0] - centres[span.start][1]);
        knots.push(centres[span.end - 1][0] + centres[span.end - 1][1]);
        let members = company(line, &pairs_in(span, CROWDED));
        // A curve bends by the cube of its length where its bend is a random walk.
        let member = |line: &usize| (&all[*line], [priors[*line][0], priors[*line][1] * (stride as f64).powi(3)]);
        let noise = members.iter().map(|line| all[*line].noise[rows.start]).fold(f64::NAN, f64::min);
        let times: Vec<f64> = rows.clone().map(|row| centres[row][0]).collect();
        let is_sound = noise > 0.0 && members.iter().all(|line| priors[*line][1] > 0.0);
        let estimates = is_sound
            .then(|| together(series, &members.iter().map(member).collect::<Vec<_>>(), &knots, noise, &times))??;
        Some((line, rows, estimates.into_iter().next()?))
    };
    let jobs = (0..all.len()).flat_map(|line| (0..count).step_by(ROWS_AT_ONCE).map(move |first| (line, first)));
    let jobs: Vec<_> =
        jobs.filter(|(line, first)| crowded[*line][*first..].iter().take(ROWS_AT_ONCE).any(|is| *is)).collect();
    for (line, rows, estimates) in jobs.into_par_iter().filter_map(of_line).collect::<Vec<_>>() {
        for (row, (value, variance)) in
            rows.zip(estimates).filter(|(row, (value, _))| crowded[line][*row] && value.is_finite())
        {
            (lines[line].values[row], lines[line].variances[row]) = (value, variance);
        }
    }
}
