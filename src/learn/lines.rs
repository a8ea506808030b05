//! Takes a steady line, such as the mains, out of the samples before a tone that passes it is refined.
//!
//! The smoother knows of one tone only, and would bend it to follow their beats. The line is measured while the tone
//! is away from it, so that the sidebands of the tone's own wobble are never taken for one.

use std::f64::consts::TAU;

use crate::data::statistics::{argmax, extent, mean, median};
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::dsp::spectrum::Transform;
use crate::search::found::Found;

/// A line matters if the tone comes within so many cells of it. The tone is away beyond the first of these cells, and wholly so at the second.
const NEAR_CELLS: f64 = 3.0;
const AWAY_CELLS: [f64; 2] = [1.0, 2.5];
/// The tone must sound for this share of the time, and be away from the line for that share.
const LEAST_DUTY: f64 = 0.9;
const LEAST_AWAY: f64 = 0.3;
/// A line in a record of more windows than this would have to be steadier than real ones are.
const MOST_WINDOWS: f64 = 400.0;
/// A peak is compared with so many bins on each side, and tried if it is so many times their median.
const NEIGHBOURS: i64 = 24;
const LEAST_CONTRAST: f64 = 5.0;
/// It is a line if its amplitudes in the two halves of the record differ by less than this share.
const STEADY: f64 = 0.35;
/// The samples that are transformed as they are.
const MOST_TRANSFORMED: usize = 1 << 16;
/// The frequencies that are tried in each cycle over the whole record.
const FINENESS: i32 = 32;

/// The frequency between `low` and `high` at which the whole record's spectrum stands out most, if it does at all.
fn sharpest_peak(series: &Series, [low, high]: [f64; 2]) -> Option<f64> {
    let series = series.gridded();
    let step = series.clock.step();
    // A long record is shifted down and summed in blocks, since its own transform would take more memory than all else.
    let factor = series.len().div_ceil(MOST_TRANSFORMED).min((0.25 / ((high - low) * step)) as usize).max(1);
    let centre = if factor > 1 { 0.5 * (low + high) } else { 0.0 };
    let turns: Vec<Complex> = (0..factor).map(|k| Complex::cis(-TAU * centre * step * k as f64)).collect();
    let summed = |(index, block): (usize, &[Complex])| {
        let sum: Complex = block.iter().zip(&turns).map(|(value, turn)| value * turn).sum();
        sum * Complex::cis(-TAU * centre * step * (index * factor) as f64)
    };
    let size = (2 * series.len().div_ceil(factor)).next_power_of_two();
    let mut transform = Transform::new(size);
    let spacing = ((size * factor) as f64 * step).recip();
    let bins = transform.of(series.values.chunks(factor).enumerate().map(summed));
    let power = |bin: i64| bins[bin.rem_euclid(size as i64) as usize].norm_sqr();
    let tried: Vec<i64> = (((low - centre) / spacing) as i64..=((high - centre) / spacing) as i64).collect();
    let of_block = |block: &[i64]| {
        let peak = block[argmax(block.iter().map(|bin| power(*bin)))];
        (power(peak) / median((peak - NEIGHBOURS..=peak + NEIGHBOURS).map(power)), centre + peak as f64 * spacing)
    };
    let peaks: Vec<(f64, f64)> = tried.chunks(NEIGHBOURS as usize).map(of_block).collect();
    peaks.get(argmax(peaks.iter().map(|peak| peak.0))).filter(|peak| peak.0 > LEAST_CONTRAST).map(|peak| peak.1)
}

/// Takes a steady line near `path` out of `series`, if there is one.
pub fn remove(series: &mut Series, Found { path, orders, .. }: &Found) {
    let (order, [low, high]) = ((path.cell * path.window).recip(), path.range());
    let has_room = high - low > AWAY_CELLS[1] * path.cell && series.duration() < MOST_WINDOWS * path.window;
    if !has_room || path.duty() < LEAST_DUTY {
        return;
    }
    // Below zero, real samples hold only the mirror image of the tone itself.
    let lowest = if series.complex { f64::MIN } else { 0.5 * path.cell };
    let band = [(low - NEAR_CELLS * path.cell).max(lowest), high + NEAR_CELLS * path.cell].map(|hertz| order * hertz);
    let Some(rough) = sharpest_peak(series, band) else { return };
    let start = series.clock.time(0);
    let length = (0.125 * path.window / series.clock.step()).max(1.0) as usize;
    let turn = |hertz: f64, time: f64| Complex::cis(TAU * hertz * (time - start));
    // Each block's time, weight and demodulated sum.
    let of_block = |first: usize| {
        let samples = first..series.len().min(first + length);
        let time = mean(samples.clone().map(|k| series.clock.time(k)));
        let gaps = orders
            .iter()
            .map(|multiple| multiple.0)
            .chain([order])
            .map(|multiple| (multiple * path.at(time).hertz - rough).abs());
        let cells = extent(gaps)[0] * path.window;
        let away = ((cells - AWAY_CELLS[0]) / (AWAY_CELLS[1] - AWAY_CELLS[0])).clamp(0.0, 1.0);
        let sum: Complex =
            samples.clone().map(|k| series.values[k] * series.weights[k] * turn(-rough, series.clock.time(k))).sum();
        (time, away * series.weights[samples].iter().sum::<f64>(), sum * away)
    };
    let blocks: Vec<(f64, f64, Complex)> = (0..series.len()).step_by(length).map(of_block).collect();
    let weight = |blocks: &[(f64, f64, Complex)]| blocks.iter().map(|(_, weight, _)| weight).sum::<f64>();
    let amplitude = |blocks: &[(f64, f64, Complex)], offset: f64| {
        blocks.iter().map(|(time, _, sum)| sum * turn(-offset, *time)).sum::<Complex>() / weight(blocks)
    };
    let offsets: Vec<f64> =
        (-FINENESS / 2..=FINENESS / 2).map(|k| f64::from(k) / f64::from(FINENESS) / series.duration()).collect();
    let offset = offsets[argmax(offsets.iter().map(|offset| amplitude(&blocks, *offset).norm_sqr()))];
    let total = weight(&blocks);
    let mut passed = 0.0;
    let middle = blocks
        .iter()
        .take_while(|(_, weight, _)| {
            passed += weight;
            passed < 0.5 * total
        })
        .count();
    let (whole, [first, second]) =
        (amplitude(&blocks, offset), [&blocks[..middle], &blocks[middle..]].map(|half| amplitude(half, offset)));
    if total > LEAST_AWAY * series.weights.iter().sum::<f64>() && (first - second).norm() < STEADY * whole.norm() {
        tracing::debug!(hertz = rough + offset, size = whole.norm(), "a steady line is taken out");
        for k in (0..series.len()).filter(|k| series.weights[*k] > 0.0) {
            let line = whole * turn(rough + offset, series.clock.time(k));
            series.values[k] -= if series.complex { line } else { (2.0 * line.re).into() };
        }
    }
}

#[test]
fn a_long_records_line_is_found_where_it_is() {
    let samples = (0..300_000).map(|k| (TAU * 437.123 * f64::from(k) / 8000.0).sin()).collect();
    let peak = sharpest_peak(&Series::from(&crate::Recording::even(samples, 8000.0).unwrap()), [400.0, 520.0]).unwrap();
    assert!((peak - 437.123).abs() < 0.01, "{peak}");
}
