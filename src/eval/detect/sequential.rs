//! The Bayes factor from a point-mass filter over the frequency, in time that grows as the recording's length.
//!
//! Each point of the grid carries a Kalman filter for each stream's amplitude, as in Lindfors's RBPMF. The frequency is held
//! through a block that is short beside the time that the phase stays coherent, so one FFT updates every point.

use std::f64::consts::TAU;

use super::belief::Belief;
use super::problem::{Found, Problem};
use crate::data::statistics::argmax;
use crate::dsp::Complex;
use crate::dsp::spectrum::Transform;
use crate::eval::task::Answer;

/// The blocks in the time that the phase stays coherent. Each merging of neighbours widens their amplitudes a little,
/// which lets the filter follow noise. So it finds fainter tones with few blocks, while a track is finer with more.
const EVIDENCE_BLOCKS: f64 = 2.0;
const TRACK_BLOCKS: f64 = 6.0;
/// The points in the range of frequencies that stays coherent for as long.
const POINTS: f64 = 4.0;
/// It keeps every point's moments defined.
const LEAST_WEIGHT: f64 = 1e-150;
const MOST_ROWS: usize = 200;
/// A track is looked for within so many standard deviations of the whole wander.
const TRACK_SDS: f64 = 3.0;
/// That is at least so many points.
const LEAST_TRACK_POINTS: f64 = 12.0;

/// The least length from `least` on whose transform is quick.
fn quick_length(least: f64) -> usize {
    [4, 5, 6, 7]
        .map(|factor| factor * ((least / factor as f64).ceil() as usize).next_power_of_two())
        .into_iter()
        .min()
        .unwrap_or(4)
}

struct Filter<'a> {
    problem: &'a Problem,
    /// The samples in a block, and the points: the first, the step between two, and their count.
    block: usize,
    lowest: f64,
    cell: f64,
    count: usize,
    /// Whether the band is the whole circle.
    wraps: bool,
    /// How a point's weight spreads in one block.
    taps: Vec<f64>,
}

/// One stream's amplitude at each point, turned to the block's first sample.
struct Amplitudes {
    /// Each of a [`Belief`]'s five numbers, for all points.
    columns: [Vec<f64>; 5],
    /// The bin of the block's transform at each point, and the phase that a block adds there.
    bins: Vec<usize>,
    turns: Vec<Complex>,
    transform: Transform,
    /// What moves the first point to 0 Hz, at each sample of a block.
    shifts: Vec<Complex>,
}

/// Puts what `change` makes of each point's numbers in their place.
#[inline(always)]
fn change_each([a, b, c, d, e]: &mut [Vec<f64>; 5], mut change: impl FnMut(usize, [f64; 5]) -> [f64; 5]) {
    for (point, ((((a, b), c), d), e)) in a.iter_mut().zip(b).zip(c).zip(d).zip(e).enumerate() {
        [*a, *b, *c, *d, *e] = change(point, [*a, *b, *c, *d, *e]);
    }
}

impl<'a> Filter<'a> {
    fn new(problem: &'a Problem, [low, high]: [f64; 2], blocks: f64) -> Self {
        let order = problem.highest_order();
        let length = problem.len() as f64;
        let coherent = (order * problem.gamma).powf(-2.0 / 3.0).max(1.0);
        let block = (coherent / blocks).min(0.5 * length).ceil() as usize;
        let size = quick_length(POINTS * coherent.min(length));
        let cell = (size as f64 * order).recip();
        let count = ((high - low) / cell).round().max(1.0) as usize;
        // Three taps hold any variance below half a cell's square exactly.
        let variance = (problem.gamma / cell).powi(2) * block as f64;
        let reach = ((3.5 * variance.sqrt()).ceil() as isize).min(count as isize);
        let taps: Vec<f64> = match variance < 0.5 {
            true => vec![0.5 * variance, 1.0 - variance, 0.5 * variance],
            false => (-reach..=reach).map(|k| (-0.5 * (k * k) as f64 / variance).exp()).collect(),
        };
        let sum: f64 = taps.iter().sum();
        let lowest = 0.5 * (low + high - (count - 1) as f64 * cell);
        Self {
            problem,
            block,
            lowest,
            cell,
            count,
            wraps: count >= size,
            taps: taps.iter().map(|tap| tap / sum).collect(),
        }
    }

    /// A `sense` of −1 is for the samples in reverse order.
    fn amplitudes(&self, stream: usize, sense: f64) -> Amplitudes {
        let order = self.problem.streams[stream].order;
        // An order that does not divide the highest takes the nearest bin.
        let size = (self.cell * order).recip().round().max(self.block as f64) as usize;
        let bin = |point: usize| {
            ((sense * point as f64 * self.cell * order * size as f64).round() as i64).rem_euclid(size as i64) as usize
        };
        let turn = |point: usize| {
            Complex::cis(sense * TAU * order * (self.lowest + point as f64 * self.cell) * self.block as f64)
        };
        Amplitudes {
            columns: <[f64; 5]>::from(Belief::prior(self.problem.amplitudes[stream]))
                .map(|first| vec![first; self.count]),
            bins: (0..self.count).map(bin).collect(),
            turns: (0..self.count).map(turn).collect(),
            transform: Transform::new(size),
            shifts: (0..self.block).map(|k| Complex::cis(-sense * TAU * order * self.lowest * k as f64)).collect(),
        }
    }

    /// Diffuses `values` along the grid. What leaves the band is lost.
    #[inline(always)]
    fn spread(&self, values: &mut [f64], padded: &mut Vec<f64>) {
        let reach = self.taps.len() / 2;
        let beyond = |point: usize| if self.wraps { values[point % self.count] } else { 0.0 };
        padded.clear();
        padded.extend((0..reach).map(|k| beyond(reach * self.count + k - reach)));
        padded.extend_from_slice(values);
        padded.extend((0..reach).map(beyond));
        values.fill(0.0);
        for (offset, tap) in self.taps.iter().enumerate() {
            values.iter_mut().zip(&padded[offset..]).for_each(|(value, source)| *value += tap * source);
        }
    }

    /// Moves on by a block: the frequency diffuses, and each point's amplitudes take the moments of all that come to it.
    #[inline(always)]
    fn predict(&self, weights: &mut [f64], streams: &mut [Amplitudes], padded: &mut Vec<f64>) {
        for amplitudes in streams.iter_mut() {
            change_each(&mut amplitudes.columns, |point, numbers| {
                Belief::from(numbers).moments().map(|moment| weights[point] * moment)
            });
            amplitudes.columns.iter_mut().for_each(|moment| self.spread(moment, padded));
        }
        self.spread(weights, padded);
        for amplitudes in streams {
            change_each(&mut amplitudes.columns, |point, sums| {
                let scale = weights[point].recip();
                Belief::of_moments(sums.map(|sum| scale * sum)).into()
            });
        }
    }

    /// The logarithm of the Bayes factor. `look` is given each block's number, and the points' weights before it and after.
    fn run(&self, sense: f64, mut look: impl FnMut(usize, [&[f64]; 2])) -> f64 {
        let length = self.problem.len();
        let blocks = length.div_ceil(self.block);
        let mut streams: Vec<Amplitudes> =
            (0..self.problem.streams.len()).map(|stream| self.amplitudes(stream, sense)).collect();
        let mut weights = vec![(self.count as f64).recip(); self.count];
        let [mut before, mut exponents, mut padded] = [weights.clone(), weights.clone(), Vec::new()];
        let mut total = 0.0;
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for step in 0..blocks {
                    let number = if sense > 0.0 { step } else { blocks - 1 - step };
                    let samples = number * self.block..length.min((number + 1) * self.block);
                    let place =
                        |k: usize| if sense > 0.0 { samples.start + k } else { samples.start + self.block - 1 - k };
                    if step > 0 {
                        self.predict(&mut weights, &mut streams, &mut padded);
                    }
                    before.copy_from_slice(&weights);
                    exponents.fill(0.0);
                    for (amplitudes, stream) in streams.iter_mut().zip(self.problem.streams.iter()) {
                        let Amplitudes { columns, bins, turns, transform, shifts } = amplitudes;
                        let seen: f64 = stream.weights[samples.clone()].iter().sum();
                        let sums = transform.of(shifts
                            .iter()
                            .enumerate()
                            .map(|(k, shift)| stream.values.get(place(k)).map_or(Complex::ZERO, |y| y * shift)));
                        change_each(columns, |point, numbers| {
                            let (belief, [scale, exponent]) = Belief::from(numbers).updated(sums[bins[point]], seen);
                            weights[point] *= scale;
                            exponents[point] += exponent;
                            belief.turned(turns[point]).into()
                        });
                    }
                    let top = exponents.iter().copied().fold(f64::MIN, f64::max);
                    weights.iter_mut().zip(&exponents).for_each(|(weight, exponent)| *weight *= (exponent - top).exp());
                    let sum = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                    total += top + sum.ln();
                    weights.iter_mut().for_each(|weight| *weight = (*weight / sum).max(LEAST_WEIGHT));
                    look(number, [&before, &weights]);
                }
            },
        );
        total
    }
}

/// Its answer is the likeliest frequency at the end.
pub fn estimate(problem: &Problem) -> Found {
    crate::monitor::checkpoint();
    let filter = Filter::new(problem, problem.band, EVIDENCE_BLOCKS);
    let last = problem.len().div_ceil(filter.block) - 1;
    let mut point = 0;
    let log_bayes_factor = filter.run(1.0, |number, [_, weights]| {
        if number == last {
            point = argmax(weights.iter().copied());
        }
    });
    let answer = Answer::curve(vec![(problem.len() - 1) as f64], vec![filter.lowest + point as f64 * filter.cell]);
    Found { log_bayes_factor, answer, ..Found::default() }
}

/// The path that passes near that `frequency`, with its standard deviations. A forward and a backward filter each have their own
/// amplitudes, so it is a little wider than the whole posterior.
pub fn track(problem: &Problem, frequency: f64) -> Answer {
    let cell = Filter::new(problem, problem.band, TRACK_BLOCKS).cell;
    let reach = (TRACK_SDS * problem.gamma * (problem.len() as f64).sqrt()).max(LEAST_TRACK_POINTS * cell);
    let [low, high] =
        if problem.band[1] - problem.band[0] < 0.999 { problem.band } else { [frequency - 0.5, frequency + 0.5] };
    let filter = Filter::new(problem, [low.max(frequency - reach), high.min(frequency + reach)], TRACK_BLOCKS);
    let blocks = problem.len().div_ceil(filter.block);
    let stride = blocks.div_ceil(MOST_ROWS);
    let mut rows: Vec<Vec<f64>> = Vec::new();
    filter.run(1.0, |number, [_, after]| rows.extend(number.is_multiple_of(stride).then(|| after.to_vec())));
    filter.run(-1.0, |number, [later, _]| {
        if number.is_multiple_of(stride) {
            rows[number / stride].iter_mut().zip(later).for_each(|(weight, later)| *weight *= later);
        }
    });
    let moments = |weights: &Vec<f64>| {
        let average = |term: &dyn Fn(f64) -> f64| {
            weights.iter().zip(0..).map(|(weight, point)| weight * term(f64::from(point))).sum::<f64>()
                / weights.iter().sum::<f64>()
        };
        let centre = average(&|point| point);
        // The frequency also lies anywhere within its cell, and moves within its block.
        let within = filter.cell.powi(2) / 12.0 + problem.gamma.powi(2) * filter.block as f64 / 6.0;
        (
            filter.lowest + centre * filter.cell,
            (average(&|point| (point - centre).powi(2)) * filter.cell.powi(2) + within).sqrt(),
        )
    };
    let (values, sds) = rows.iter().map(moments).unzip();
    let middle = |row: usize| {
        0.5 * (row * stride * filter.block + problem.len().min((row * stride + 1) * filter.block) - 1) as f64
    };
    Answer { sds, ..Answer::curve((0..rows.len()).map(middle).collect(), values) }
}
