//! From the scores of a strip to the few places where a fundamental is likely.

use std::ops::Range;

use super::comb::{HARMONICS, Tap};
use super::flow::Strip;
use super::network::{ANY, BEGIN, ECHO, END, HEADS, MAIN, SLOPE, STEADY, TOO_LONG};
use super::places::{cell_of, step};
use crate::listener::simd::{higher, sigmoid};

/// A line's frequency comes from the places that are at most so far from its top.
const RADIUS: usize = 2;
/// Its probability reaches up to so many places further.
const SKIRT: usize = 2;
/// The logit from which a place may be the top of a line, and that below which it is nothing.
const LEAST_TOP: f32 = -5.0;
const NEGLIGIBLE: f32 = -9.0;
/// The mean power of noise over its lower quartile, which is the scorer's floor.
const MEAN_OVER_FLOOR: f32 = 3.5;

/// A likely fundamental in one frame. Time is in samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub sample: usize,
    /// The window that it was heard with.
    pub window: f32,
    /// Its mean and its standard deviation, and how quickly it changes.
    pub frequency: f64,
    pub sd: f32,
    pub slope: f32,
    /// The probability that some source is here.
    pub any: f32,
    /// The probability that the main source is here, among the lines of this window.
    pub main: f32,
    /// The probability that the main source sounds but is at no line, as far as this one bears that out.
    pub astray: f32,
    /// The probability of `main` by each of the windows around this one that looked here, from the shortest.
    pub mains: [Option<f32>; 7],
    /// If a source is here, the probabilities that it has just begun, is about to end, is an echo and is a steady line.
    pub begin: f32,
    pub end: f32,
    pub echo: f32,
    pub steady: f32,
    /// By how many octaves the window is too long for it.
    pub octaves_too_long: f32,
    /// The logarithm of the likelihood ratio of its harmonics against noise.
    pub support: f32,
    /// Logarithms of its strongest harmonic's power: over the noise's, and by itself.
    pub snr: f32,
    pub level: f32,
    /// The mean of that first logarithm over all its harmonics.
    pub contrast: f32,
    /// The logarithm of how much louder the loudest lines near it are, in time and in frequency.
    pub shadow: f32,
}

impl Line {
    /// The share of its support that is not its strongest harmonic's, on a scale of about one.
    pub fn richness(&self) -> f32 {
        2.0 * ((self.support + 3.0) / (self.snr.exp() + 2.0 - self.snr)).ln().max(0.0)
    }
}

/// The lines in the `strips` of the frame about `sample`, from the lowest.
pub fn lines(strips: &[Strip], sample: usize, window: usize) -> Vec<Line> {
    let scores = || strips.iter().flat_map(|strip| strip.values.as_chunks::<HEADS>().0);
    let top = scores().map(|scores| scores[MAIN]).fold(0.0, higher);
    let odds = scores().map(|scores| scores[MAIN] - top).filter(|logit| *logit > NEGLIGIBLE).map(f32::exp);
    let log_total = top + (odds.sum::<f32>() + (-top).exp()).ln();
    let mut lines: Vec<Line> = strips.iter().flat_map(|strip| of_strip(strip, log_total, window as f32)).collect();
    lines.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    lines.iter_mut().for_each(|line| line.sample = sample);
    lines
}

/// Each top of the two probabilities takes the places around it, the highest top first.
fn of_strip(strip: &Strip, log_total: f32, window: f32) -> Vec<Line> {
    let scores = strip.values.as_chunks::<HEADS>().0;
    let probabilities = |scores: &[f32; HEADS]| match [scores[ANY], scores[MAIN] - log_total] {
        [any, main] if higher(any, main) > NEGLIGIBLE => [sigmoid(any), main.exp()],
        _ => [0.0; 2],
    };
    let mut left: Vec<[f32; 2]> = scores.iter().map(probabilities).collect();
    let heights: Vec<f32> = left.iter().map(|[any, main]| any + main).collect();
    let count = heights.len();
    let is_top = |k: &usize| heights[*k] >= higher(heights[k.saturating_sub(1)], heights[(count - 1).min(k + 1)]);
    let least = LEAST_TOP.exp();
    let mut tops: Vec<usize> = (0..count).filter(|k| heights[*k] > least).filter(is_top).collect();
    tops.sort_unstable_by(|a, b| heights[*b].total_cmp(&heights[*a]));
    let of_top = |top: usize| {
        (left[top] != [0.0; 2]).then_some(())?;
        let near = top.saturating_sub(RADIUS)..count.min(top + RADIUS + 1);
        let weights: Vec<f32> = left[near.clone()].iter().map(|[any, main]| any + main).collect();
        // The probabilities take in the skirts too, as far as those fall away.
        let skirt = |places: &mut dyn Iterator<Item = (usize, usize)>| {
            places.take(SKIRT).take_while(|(inner, outer)| heights[*outer] < heights[*inner]).count()
        };
        let below = skirt(&mut (1..=near.start).rev().map(|k| (k, k - 1)));
        let whole = near.start - below..near.end + skirt(&mut (near.end..count).map(|k| (k - 1, k)));
        let [any, main] = [0, 1].map(|which| left[whole.clone()].iter().map(|pair| pair[which]).sum::<f32>().min(1.0));
        left[whole].fill([0.0; 2]);
        Some(Line { any, main, ..described(strip, top, near, &weights, window) })
    };
    tops.into_iter().filter_map(of_top).collect()
}

/// The means of what the places `near` a `top` say.
fn described(strip: &Strip, top: usize, near: Range<usize>, weights: &[f32], window: f32) -> Line {
    let scores = strip.values.as_chunks::<HEADS>().0;
    let total: f32 = weights.iter().sum();
    let mean = |value: &dyn Fn(usize) -> f32| {
        near.clone().zip(weights).map(|(k, weight)| weight * value(k)).sum::<f32>() / total
    };
    let [begin, end, echo, steady, slope, octaves_too_long] =
        [BEGIN, END, ECHO, STEADY, SLOPE, TOO_LONG].map(|head| mean(&|k| scores[k][head]).clamp(-20.0, 20.0));
    let offset = mean(&|k| k as f32 - top as f32);
    // The truth is shared between two places in training, so the spread is never less than the grid's own.
    let variance = mean(&|k| (k as f32 - top as f32 - offset).powi(2)).max(1.0 / 12.0);
    let cell = cell_of((strip.comb.places.start + top as i32) as f32);
    let (multiples, named) = strip.comb.taps(top);
    let taps = if named.is_empty() { &multiples[..HARMONICS] } else { named };
    let held = taps.iter().filter(|tap| !matches!(tap, Tap::Absent));
    let count = held.clone().count() as f32;
    let natures = 1.0 + echo.exp() + steady.exp();
    let mut line = Line {
        window,
        frequency: (f64::from(cell) + f64::from(offset * step(cell))) / f64::from(window),
        sd: variance.sqrt() * step(cell) / window,
        slope: slope.clamp(-4.0, 4.0).sinh() / (window * window),
        begin: sigmoid(begin),
        end: sigmoid(end),
        echo: echo.exp() / natures,
        steady: steady.exp() / natures,
        octaves_too_long,
        level: crate::listener::transform::LEAST_POWER.ln(),
        shadow: -crate::listener::transform::LEAST_POWER.ln(),
        ..Line::default()
    };
    for [over_floor, level, under_loudest] in held.map(|tap| tap.read(&strip.levels)) {
        let log = (over_floor - MEAN_OVER_FLOOR.ln()).clamp(0.0, 30.0);
        line.support += log.exp() - 1.0 - log;
        line.contrast += log / count;
        line.snr = higher(line.snr, log);
        line.level = higher(line.level, level);
        line.shadow = line.shadow.min(-under_loudest);
    }
    line
}
