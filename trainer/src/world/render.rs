//! From a source's steps to samples.

use super::STEPS;
use super::filter::{self, Filter};
use super::motion::{add, wander};
use super::noise::hiss;
use super::source::Source;
use crate::random::Random;

/// A partial that stays this far under the noise of one sample is left out.
const INAUDIBLE: f32 = 0.01;

/// How a recorder samples.
#[derive(Clone, Copy)]
pub struct Recorder {
    /// The samples in a step.
    pub per_step: usize,
    pub complex: bool,
    /// Without a filter before it, partials above half its rate fold back.
    pub folds: bool,
}

impl Recorder {
    /// One that holds the cells up to `top`, and some multiple of that within `harmonics`.
    pub fn draw(random: &mut Random, top: f32, harmonics: [f32; 2], complex: bool) -> Self {
        let nyquist = (top * random.spread(harmonics[0], harmonics[1])).min(420.0).max(1.03 * top);
        Self { per_step: (2.0 * nyquist / STEPS).ceil() as usize, complex, folds: false }
    }

    /// The samples in a window.
    pub fn rate(self) -> f32 {
        self.per_step as f32 * STEPS
    }

    /// The amplitude of a line that stands `ratio` times above unit white noise in a Hann window.
    fn amplitude(self, ratio: f32) -> f32 {
        ratio * (if self.complex { 3.0 } else { 6.0 } / self.rate()).sqrt()
    }

    /// The real part and, if the samples are complex, the imaginary part.
    pub fn silence(self, steps: usize) -> Vec<Vec<f32>> {
        vec![vec![0.0; steps * self.per_step]; 1 + usize::from(self.complex)]
    }

    /// Adds `source` to `parts` from sample `first` on. A partial of gain one stands `loudness` times above the noise.
    pub fn add(self, random: &mut Random, source: &Source, loudness: f32, first: usize, parts: &mut [Vec<f32>]) {
        let steps = source.cells.len();
        let amplitude = self.amplitude(loudness);
        // A recording may end within a step.
        let length = parts[0].len();
        parts.iter_mut().for_each(|part| part.resize(length.max(first + steps * self.per_step), 0.0));
        let timbre = &source.timbre;
        let nyquist = self.rate() / 2.0;
        let (cycles, [low, high]) = (self.cycles(&source.cells), source.range());
        let slowest = low.max(-high).max(0.0);
        let vowel_pace = 1.0 / (STEPS * random.spread(1.5, 8.0));
        let flickers: Vec<Vec<f32>> = (0..3).map(|_| wander(random, 2 * steps, timbre.flicker, [1.0, 12.0])).collect();
        let mut levels = vec![0.0; steps + 1];
        for partial in &timbre.partials {
            let is_beyond = partial.order * slowest > if self.folds { 4.0 * nyquist } else { nyquist };
            if is_beyond || amplitude * partial.gain * timbre.envelope(partial.order * slowest, 0.0) < INAUDIBLE {
                continue;
            }
            let flicker = &flickers[random.count(0, 2)][random.count(0, steps)..];
            for (k, level) in levels[..steps].iter_mut().enumerate() {
                let cells = partial.order * source.cells[k].abs();
                let passed = if self.folds { 1.0 } else { (30.0 * (1.0 - cells / nyquist)).clamp(0.0, 1.0) };
                *level = amplitude * partial.gain * source.levels[k] * passed;
                if *level != 0.0 {
                    *level *= timbre.envelope(cells, k as f32 * vowel_pace) * (1.0 + 0.5 * flicker[k]).powi(2);
                }
            }
            levels[steps] = levels[steps - 1];
            let phase = f64::from(random.between(0.0, 1.0));
            for (part, lag) in parts.iter_mut().zip([0.0, 0.25]) {
                let part = &mut part[first..][..steps * self.per_step];
                crate::listener::simd::vectorised(
                    #[inline(always)]
                    || add_partial(&cycles, [f64::from(partial.order), phase - lag], &levels, part),
                );
            }
        }
        if source.harshness.iter().any(|level| *level > 0.0) {
            for part in parts.iter_mut() {
                add(&mut part[first..], &self.harsh_noise(random, source, loudness));
            }
        }
        parts.iter_mut().for_each(|part| part.truncate(length));
    }

    /// A band about the strong partials of `source`, with the power that its tone would have had.
    fn harsh_noise(self, random: &mut Random, source: &Source, loudness: f32) -> Vec<f32> {
        let nyquist = self.rate() / 2.0;
        let [low, high] = source.range();
        let centre = (0.5 * (low + high) * source.timbre.mean_order(high, nyquist)).clamp(1.0, 0.9 * nyquist);
        let width = (centre * random.spread(0.15, 1.0)).max(4.0);
        let levels: Vec<f32> = source.harshness.iter().map(|level| level * loudness / width.sqrt()).collect();
        let mut noise = [vec![0.0; levels.len() * self.per_step]];
        hiss(random, &levels, &mut noise);
        let [mut noise] = noise;
        filter::apply(&[Filter::band_pass(centre / nyquist, (1.5 * width / centre).min(2.0)); 2], &mut noise);
        noise
    }

    /// The phase of the fundamental at each sample, in cycles.
    fn cycles(self, cells: &[f32]) -> Vec<f64> {
        let mut cycles = Vec::with_capacity(cells.len() * self.per_step);
        let mut phase = 0.0;
        for (k, cell) in cells.iter().enumerate() {
            let [now, next] =
                [*cell, *cells.get(k + 1).unwrap_or(cell)].map(|cell| f64::from(cell) / f64::from(self.rate()));
            let slope = (next - now) / self.per_step as f64;
            cycles.extend((0..self.per_step).map(|n| {
                phase += now + slope * n as f64;
                phase
            }));
        }
        cycles
    }
}

/// out += level · sin(2π (order · cycles + phase)), where the level goes straight from each step to the next.
#[inline(always)]
fn add_partial(cycles: &[f64], [order, phase]: [f64; 2], levels: &[f32], out: &mut [f32]) {
    /// The steps whose sines are computed in one loop, which is long enough for SIMD lanes.
    const RUN: usize = 16;
    let per_step = out.len() / (levels.len() - 1);
    let mut sines = vec![0.0; RUN * per_step];
    let shares: Vec<f32> = (0..per_step).map(|n| n as f32 / per_step as f32).collect();
    for (run, (out, cycles)) in out.chunks_mut(RUN * per_step).zip(cycles.chunks(RUN * per_step)).enumerate() {
        let levels = &levels[run * RUN..][..=out.len() / per_step];
        if levels.iter().all(|level| *level == 0.0) {
            continue;
        }
        for (value, cycles) in sines.iter_mut().zip(cycles) {
            let turns = order * cycles + phase;
            *value = sine((turns - turns.round_ties_even()) as f32);
        }
        for ((out, sines), ends) in out.chunks_mut(per_step).zip(sines.chunks(per_step)).zip(levels.windows(2)) {
            for ((out, sine), share) in out.iter_mut().zip(sines).zip(&shares) {
                *out += (ends[0] + (ends[1] - ends[0]) * share) * sine;
            }
        }
    }
}

/// sin(2π turns) for turns within ±½, by its Taylor series on the nearest quarter. Unlike `sin` it runs on SIMD lanes.
#[inline(always)]
fn sine(turns: f32) -> f32 {
    let x = std::f32::consts::TAU * (0.25 - (0.25 - turns.abs()).abs()).copysign(turns);
    let s = x * x;
    x * (1.0 + s * (-1.0 / 6.0 + s * (1.0 / 120.0 + s * (-1.0 / 5040.0 + s * (1.0 / 362_880.0)))))
}
