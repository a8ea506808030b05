//! Finds the orders that belong to a shaft: the lines that keep their place when the signal is read by angle.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::angle::{Block, PADDING, Stretch};
use crate::data::statistics::{argmax, mean, median, quantile};
use crate::dsp::Complex;
use crate::dsp::baseband::{centres, demodulate};
use crate::dsp::order::Order;

/// The floor is measured over this many cells of one over a block.
const FLOOR_CELLS: usize = 48;
/// An order that is closer than this to a multiple of a half is taken for that.
const SNAP: f64 = 0.004;
/// The share by which a speed that was not measured by pulses may be off.
const DRIFT: f64 = 0.004;

/// The least share of the best line's coherence that an order has, and the coherence that a line may have just by passing.
const LEAST_STEADY: f64 = 0.5;
const PASSING: f64 = 0.15;

/// The power over its floor, which is 1 for noise in half of the bins.
pub fn contrast(power: &[f32]) -> Vec<f32> {
    let width = FLOOR_CELLS * PADDING;
    // A third of exponential noise lies below 0.585 of its median.
    let floors: Vec<f64> =
        power.chunks(width).map(|block| quantile(block.iter().map(|p| f64::from(*p)), 1.0 / 3.0) / 0.585).collect();
    let over = |(bin, power): (usize, &f32)| {
        let place = (bin as f64 / width as f64 - 0.5).clamp(0.0, (floors.len() - 1) as f64);
        let below = floors[place as usize];
        let above = floors[place.ceil() as usize];
        power / ((below + (above - below) * place.fract()) as f32).max(f32::MIN_POSITIVE)
    };
    power.iter().enumerate().map(over).collect()
}

/// Each bin's usual contrast over the blocks, of which each holds its channels. Another machine's line passes a bin
/// now and then, and so is left out by the median. Also the number of blocks that hold each bin.
fn heights(blocks: &[Vec<&Block>]) -> Vec<(f64, usize)> {
    let of_block = |channels: &Vec<&Block>| {
        let all: Vec<Vec<f32>> = channels.iter().map(|block| contrast(&block.power)).collect();
        let bins = all.iter().map(Vec::len).min().unwrap_or(0);
        (0..bins).map(|bin| all.iter().map(|spectrum| spectrum[bin]).sum::<f32>() / all.len() as f32).collect()
    };
    let contrasts: Vec<Vec<f32>> = blocks.par_iter().map(of_block).collect();
    let bins = quantile(contrasts.iter().map(|contrast| contrast.len() as f64), 0.7) as usize;
    let of_bin = |bin: usize| {
        let values: Vec<f64> =
            contrasts.iter().filter_map(|contrast| contrast.get(bin).copied().map(f64::from)).collect();
        (median(values.iter().copied()), values.len())
    };
    (0..bins).into_par_iter().map(of_bin).collect()
}

/// The order near `rough` at which the line keeps its phase best, and the share of the band's power that does.
fn refined(stretches: &[&Stretch], rough: f64, turns: usize) -> (f64, f64) {
    const TRIED: i32 = 100;
    let offset = |k: i32| 0.75 * f64::from(k) / (f64::from(TRIED) * turns as f64);
    let of_stretch = |Stretch { series, run, .. }: &&Stretch| {
        let centres = centres(run.span, 0.0, Some((&run.guide, (turns / 4) as f64)));
        let values = demodulate(series, &run.guide, &[Order(rough)], &centres).1.swap_remove(0).values;
        // A loud stretch is more likely noisy than clear.
        let level = |k: usize| {
            mean(values[k.saturating_sub(3)..values.len().min(k + 4)].iter().map(Complex::norm_sqr))
                .sqrt()
                .max(f64::MIN_POSITIVE)
        };
        let rows: Vec<(f64, Complex)> =
            centres.iter().enumerate().map(|(k, [time, _])| (run.turns_at(*time), values[k] / level(k))).collect();
        let power = |k: i32| {
            let of_part = |rows: &[(f64, Complex)]| {
                rows.iter()
                    .map(|(turns, value)| value * Complex::cis(-TAU * offset(k) * turns))
                    .sum::<Complex>()
                    .norm_sqr()
                    / rows.len() as f64
            };
            rows.chunks(64).map(of_part).sum::<f64>()
        };
        ((-TRIED..=TRIED).map(power).collect::<Vec<_>>(), rows.len())
    };
    let all: Vec<(Vec<f64>, usize)> = stretches.par_iter().map(of_stretch).collect();
    let powers: Vec<f64> = (0..=2 * TRIED as usize).map(|k| all.iter().map(|(powers, _)| powers[k]).sum()).collect();
    let best = argmax(powers.iter().copied());
    (rough + offset(best as i32 - TRIED), powers[best] / all.iter().map(|(_, rows)| *rows as f64).sum::<f64>())
}

/// The `most` clearest orders, from the lowest. `blocks` are of so many `turns`.
pub fn strongest(
    stretches: &[&Stretch],
    blocks: &[Vec<&Block>],
    turns: usize,
    most: usize,
    may_slip: bool,
) -> Vec<Order> {
    let heights = heights(blocks);
    let bins_an_order = (PADDING * turns) as f64;
    let lobe = 3 * PADDING;
    let usual = median(heights.iter().map(|(height, _)| *height));
    let is_line = |bin: &usize| {
        let (height, count) = heights[*bin];
        let near = |reach: usize| {
            heights[bin.saturating_sub(reach)..heights.len().min(bin + reach + 1)].iter().map(|(height, _)| *height)
        };
        let is_peak = near(lobe).all(|other| other <= height) && near(4 * lobe).all(|other| other < 300.0 * height);
        let beside = heights[bin - lobe].0.min(heights[bin + lobe].0).max(usual);
        is_peak && height > beside * (1.0 + 9.0 / (count as f64).sqrt()).max(1.8)
    };
    let mut bins: Vec<usize> =
        (lobe.max((0.2 * bins_an_order) as usize)..heights.len().saturating_sub(lobe)).filter(is_line).collect();
    bins.sort_by(|a, b| heights[*b].0.total_cmp(&heights[*a].0));
    bins.truncate(most);
    let lines: Vec<(f64, f64)> =
        bins.iter().map(|bin| refined(stretches, *bin as f64 / bins_an_order, turns)).collect();
    tracing::debug!(?lines, heights = ?bins.iter().map(|bin| heights[*bin].0).collect::<Vec<_>>(), "orders");
    // If even the steadiest line wanders, it is the speed that is a little off, and all orders with it.
    let drift = if lines.iter().any(|(_, coherence)| *coherence > 0.6) { 0.0 } else { DRIFT };
    let half = |order: f64| (2.0 * order).round() / 2.0;
    let steadiest = lines.iter().fold(0.0, |most, (_, coherence)| coherence.max(most));
    let is_steady = |line: &&(f64, f64)| line.1 > PASSING.max(LEAST_STEADY * steadiest);
    let low = lines.iter().filter(is_steady).filter(|(order, _)| *order < 8.5);
    let ratios = low.map(|(order, _)| order / order.round());
    let whole = |scale: f64| lines.iter().filter(|(order, _)| (order / scale - order.round()).abs() < SNAP).count();
    let scale = Some(median(ratios.filter(|ratio| (ratio - 1.0).abs() < 1.5 * DRIFT)))
        .filter(|scale| (scale - 1.0).abs() > 1e-3 && whole(*scale) >= whole(1.0))
        .unwrap_or(1.0);
    let snapped = |(order, _): &(f64, f64)| {
        let order = order / scale;
        Order(if (order - half(order)).abs() < SNAP + drift * order {
            half(order)
        } else {
            (1e4 * order).round() / 1e4
        })
    };
    // What keeps its phase far worse than the best line is another source's, unless it is on a whole order.
    let is_own = |line: &&(f64, f64)| may_slip || is_steady(line) || snapped(line).whole().is_some();
    let mut orders: Vec<Order> = lines.iter().filter(is_own).map(snapped).collect();
    orders.sort();
    orders.dedup();
    orders
}
