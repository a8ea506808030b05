//! Lines between a path's orders that are too faint for any frame. They show that the fundamental is lower.

use super::field::Field;
use super::path::Path;
use crate::data::statistics::argmax;
use crate::dsp::Complex;
use crate::dsp::samples::Samples;

/// What the fundamental may be divided by. Orders are counted in [`PARTS`] of it, which they all go into.
const DIVISORS: [u32; 3] = [2, 3, 5];
const PARTS: u32 = 30;
const FRACTIONS_TRIED: usize = 6;
/// The most samples that are summed.
const MOST_HEARD: usize = 1 << 18;
/// The nats that each block of rows pays for its own phase, and those that all must come to.
const BLOCK_COST: f64 = 2.0;
const LEAST_EVIDENCE: f64 = 15.0;
/// A line with less than this share of the strongest one's power may be only the recorder's distortion, or a far sideband.
const FAINTEST: f64 = 1e-4;

/// The envelopes of `orders`, in parts, over each row of each segment.
///
/// A row is a whole number of cycles that no divisor goes into. What leaks from a whole order into a
/// fraction then turns from row to row, and does not add up.
fn envelopes(samples: &Samples, path: &Path, orders: &[u32]) -> Vec<Vec<Vec<Complex>>> {
    let wanted = (0.5 * path.quantile(0.5).abs() * path.window).min(1e9) as u32;
    let cycles = f64::from((wanted.max(7)..).find(|cycles| DIVISORS.iter().all(|d| cycles % d != 0)).unwrap_or(7));
    let mut segments = path.segments(0.5);
    segments.sort_by_key(|frames| std::cmp::Reverse(frames.len()));
    let mut budget = MOST_HEARD.max((64.0 * path.window / samples.step) as usize);
    // Each order is so many steps of one over some divisor.
    let in_steps = |order: &u32| {
        let which = DIVISORS.iter().position(|divisor| (order * divisor).is_multiple_of(PARTS)).unwrap_or(0);
        (which, (order * DIVISORS[which] / PARTS) as usize)
    };
    let steps: Vec<(usize, usize)> = orders.iter().map(in_steps).collect();
    let highest =
        [0, 1, 2].map(|of| steps.iter().filter(|(which, _)| *which == of).map(|(_, steps)| *steps).max().unwrap_or(0));
    let of_segment = |frames: std::ops::Range<usize>| {
        let [first, last] =
            [frames.start, frames.end - 1].map(|frame| ((path.times[frame] - samples.start) / samples.step) as usize);
        let guide = path.guide(frames);
        let end = last.min(first + budget);
        let mut rows = Vec::new();
        budget -= end - first;
        let time = |k: usize| samples.start + samples.step * k as f64;
        let mut powers = highest.map(|highest| vec![Complex::ZERO; highest + 1]);
        for (value, phase) in samples.values(0).skip(first).zip(guide.phases((first..end).map(time))) {
            let place = phase.abs() / (std::f64::consts::TAU * cycles);
            rows.resize_with(rows.len().max(place as usize + 2), || vec![Complex::ZERO; orders.len()]);
            let later = (std::f64::consts::FRAC_PI_2 * place.fract()).sin().powi(2);
            let part = Complex::cis(-phase / f64::from(PARTS));
            for (powers, divisor) in powers.iter_mut().zip(DIVISORS) {
                let turn = part.powu(PARTS / divisor);
                powers[0] = value;
                (1..powers.len()).for_each(|k| powers[k] = powers[k - 1] * turn);
            }
            let [this, next, ..] = &mut rows[place as usize..] else { continue };
            for ((this, next), (which, steps)) in this.iter_mut().zip(next).zip(&steps) {
                let turned = powers[*which][*steps];
                *this += turned * (1.0 - later);
                *next += turned * later;
            }
        }
        // The rows at the ends are cut short, and leak.
        rows.get(1..rows.len().saturating_sub(2)).unwrap_or_default().to_vec()
    };
    segments.into_iter().map(of_segment).collect()
}

/// The evidence that `values` keep one phase for a while, against their being white noise, and the
/// power of that steady part.
fn coherence(runs: &[Vec<Complex>]) -> (f64, f64) {
    // Neighbouring rows share a sixth of their noise.
    const CORRELATION: f64 = 4.0 / 3.0;
    let over = |length: usize| {
        let mut evidences = Vec::new();
        let mut power = 0.0;
        let mut rows = 0.0f64;
        for block in runs.iter().flat_map(|run| run.chunks(length)).filter(|block| block.len() > 3) {
            let count = block.len() as f64;
            let total = block.iter().map(Complex::norm_sqr).sum::<f64>();
            let steady = block.iter().sum::<Complex>().norm_sqr() / count;
            let share = (steady / total.max(f64::MIN_POSITIVE)).min(0.999);
            evidences.push(-(count / CORRELATION - 1.0) * (1.0 - share).ln() * 0.8 - BLOCK_COST);
            power += steady;
            rows += count;
        }
        // Another line may keep step for a while. So no block counts for more than the middle one.
        evidences.sort_by(|a, b| b.total_cmp(a));
        let middle = evidences.get(evidences.len() / 2).filter(|_| evidences.len() > 1).map_or(0.0, |middle| *middle);
        (evidences.iter().sum::<f64>().min(middle * evidences.len() as f64), power / rows.max(1.0))
    };
    let tried = [8, 32, 128, runs.iter().map(Vec::len).max().unwrap_or(0) / 2 + 1].map(over);
    tried[argmax(tried.iter().map(|(evidence, _)| *evidence))]
}

/// A line between a path's orders. It is `order` of the path divided by `divisor`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Missed {
    pub divisor: u32,
    pub order: u32,
}

/// The clearest line between the path's orders, if there are any. `strongest` is the clearest of those.
///
/// Such lines may be too faint for any frame, so they are summed along the tone's own phase. Only a
/// line that moves with the tone adds up.
pub fn missed_order(field: &Field, path: &Path, strongest: u32) -> Option<Missed> {
    let samples = field.samples;
    let [low, high] = path.range();
    let fits = |divisor: &u32| {
        [low, high].iter().all(|end| (field.band[0]..=field.band[1]).contains(&(end / f64::from(*divisor))))
    };
    let divisors: Vec<u32> = DIVISORS.into_iter().filter(fits).collect();
    if divisors.is_empty() || low * high <= 0.0 {
        return None;
    }
    let reach = 0.95 * samples.nyquist() / high.max(-low);
    let fractions = |divisor: u32| {
        let orders = (1..).filter(move |order| order % divisor != 0).take(FRACTIONS_TRIED);
        orders.map(move |order| order * PARTS / divisor).filter(|parts| f64::from(*parts) < reach * f64::from(PARTS))
    };
    let orders: Vec<u32> =
        [strongest * PARTS].into_iter().chain(divisors.iter().flat_map(|divisor| fractions(*divisor))).collect();
    let segments = envelopes(samples, path, &orders);
    let loudest = crate::data::statistics::mean(segments.iter().flatten().map(|row| row[0].norm_sqr()));
    let evidence = |index: usize| {
        // The strongest order shows how far the path's phase is off.
        let steadied = |rows: &Vec<Vec<Complex>>| {
            let mut lead = 0.0;
            let ratio = f64::from(orders[index]) / f64::from(orders[0]);
            let turned = |row: &Vec<Complex>| {
                lead += (row[0] * Complex::cis(-lead)).arg();
                row[index] * Complex::cis(-ratio * lead)
            };
            rows.iter().map(turned).collect()
        };
        let (evidence, power) = coherence(&segments.iter().map(steadied).collect::<Vec<_>>());
        if power > FAINTEST * loudest { evidence.max(0.0) } else { 0.0 }
    };
    let evidences: Vec<f64> = (0..orders.len()).map(|index| if index == 0 { 0.0 } else { evidence(index) }).collect();
    let of_divisor = |divisor: u32| {
        let scored = orders.iter().zip(&evidences);
        scored.map(move |(parts, evidence)| if (parts * divisor).is_multiple_of(PARTS) { *evidence } else { 0.0 })
    };
    tracing::debug!(?orders, ?evidences, "fractions");
    let divisor = divisors[argmax(divisors.iter().map(|divisor| of_divisor(*divisor).sum()))];
    let order = orders[argmax(of_divisor(divisor))] * divisor / PARTS;
    (of_divisor(divisor).sum::<f64>() > LEAST_EVIDENCE).then_some(Missed { divisor, order })
}
