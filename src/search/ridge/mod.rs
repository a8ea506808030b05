//! The best path through a spectrogram, by the Viterbi algorithm.

mod mend;

use crate::data::statistics::{argmax, extent, interpolate, mean, median, quantile};
use crate::dsp::spectrogram::Spectrogram;

/// What a leap of any size costs, where a frame at a hop of window/8 scores ln(1 + power).
const LEAP: f32 = 40.0;

/// A first guess at a tone's fundamental.
#[derive(Clone, Debug)]
pub struct Ridge {
    pub window: f64,
    pub times: Vec<f64>,
    pub frequencies: Vec<f64>,
    /// The harmonics' summed power in each frame, in units of the noise.
    pub strengths: Vec<f64>,
    /// Whether the window shows the harmonics as lines with valleys between them.
    pub resolves: bool,
}

/// Cells that are worked on at once.
const BLOCK: usize = 32;

/// For each i the least `costs[j] + penalties[|i − j|]`, but no more than a leap. `padded` is work space.
fn arrive(costs: &[f32], penalties: &[f32], padded: &mut Vec<f32>, least: &mut [f32]) {
    let (reach, lower) = (penalties.len() - 1, |a: f32, b: f32| if b < a { b } else { a });
    padded.resize(costs.len() + 2 * reach + BLOCK, LEAP);
    padded[reach..][..costs.len()].copy_from_slice(costs);
    for (block, least) in least.chunks_mut(BLOCK).enumerate() {
        let (window, mut best) = (&padded[block * BLOCK..][..2 * reach + BLOCK], [LEAP; BLOCK]);
        for (cells, penalty) in penalties.iter().enumerate() {
            let (below, above) = (&window[reach - cells..][..BLOCK], &window[reach + cells..][..BLOCK]);
            best = std::array::from_fn(|k| lower(best[k], lower(below[k], above[k]) + penalty));
        }
        least.copy_from_slice(&best[..least.len()]);
    }
}

/// The j that [`arrive`] took for `i`. The best of `costs` is 0, and a leap comes from there.
fn source(costs: &[f32], penalties: &[f32], i: usize) -> usize {
    let near = (i + 1).saturating_sub(penalties.len())..costs.len().min(i + penalties.len());
    let cost = |j: usize| f64::from(costs[j] + penalties[i.abs_diff(j)]);
    let best = near.start + argmax(near.map(|j| -cost(j)));
    if cost(best) <= f64::from(LEAP) { best } else { cheapest(costs) }
}

fn cheapest(costs: &[f32]) -> usize {
    argmax(costs.iter().map(|cost| -f64::from(*cost)))
}

/// log₂ to within 0.01, which is enough to rank paths.
fn rough_log2(x: f32) -> f32 {
    let mantissa = f32::from_bits(x.to_bits() & 0x007f_ffff | 0x3f80_0000) - 1.0;
    (x.to_bits() >> 23) as f32 - 127.0 + mantissa * (1.346 - 0.346 * mantissa)
}

pub fn common_divisor(orders: &[u32]) -> u32 {
    (1..=orders.iter().copied().min().unwrap_or(1))
        .rev()
        .find(|divisor| orders.iter().all(|order| order % divisor == 0))
        .unwrap_or(1)
}

impl Ridge {
    /// Maximises Σ ln(1 + power) over the harmonics and frames, less a penalty on each step that is
    /// quadratic up to the cost of a leap.
    pub fn find(spectrogram: &Spectrogram, orders: &[u32], [low, high]: [f64; 2]) -> Self {
        let [least, most] = extent(orders.iter().map(|order| f64::from(*order)));
        let count = (((high - low) * most.min(3.0 * least) / spectrogram.axis[1]) as usize).max(8) + 1;
        let spacing = (high - low) / (count - 1) as f64;
        let frequency = |i: usize| low + spacing * i as f64;
        // Lines halfway between the harmonics count against a frequency: it is an octave too high.
        let half = 0.5 * f64::from(common_divisor(orders));
        let between = orders.iter().filter(|_| orders.len() > 1).map(|j| (f64::from(*j) - half, -0.4));
        let places = |(ratio, weight): (f64, f32)| {
            (weight, (0..count).map(|i| spectrogram.place(frequency(i) * ratio)).collect())
        };
        let places: Vec<(f32, Vec<_>)> =
            orders.iter().map(|j| (f64::from(*j), 1.0)).chain(between).map(places).collect();
        let eighths = 8.0 * spectrogram.hop / spectrogram.window;
        let stiffness = (2.0 * (spacing * least * spectrogram.window).powi(2) / eighths) as f32;
        let gain = (eighths * 2f64.ln()) as f32;

        // Of two lines that both stand well above their noise, the louder is preferred.
        let loudest = extent(spectrogram.floor.iter().copied())[1];
        let quietest = median(spectrogram.floor.iter().copied()).max(1e-4 * loudest);
        let loudness: Vec<f32> =
            spectrogram.floor.iter().map(|level| (0.6 * (level / quietest).log2().max(0.0)) as f32).collect();
        let penalties: Vec<f32> =
            (0..count).map(|cells| stiffness * (cells as f32).powi(2)).take_while(|penalty| *penalty <= LEAP).collect();
        // A row for each frame, after one for the start.
        let mut costs = vec![0.0; (spectrogram.times.len() + 1) * count];
        let (mut logs, mut padded) = (Vec::new(), Vec::new());
        for (index, frame) in spectrogram.power.rows().into_iter().enumerate() {
            let (before, next) = costs[index * count..][..2 * count].split_at_mut(count);
            arrive(before, &penalties, &mut padded, next);
            let frame = frame.to_slice().expect("rows are contiguous");
            logs.clear();
            logs.extend(frame.iter().zip(&loudness).map(|(power, loudness)| {
                gain * (rough_log2(1.0 + power) + loudness * (1.0 - (1.0 + (0.1 * power).powi(4)).recip()))
            }));
            for (weight, places) in &places {
                for (next, place) in next.iter_mut().zip(places) {
                    *next -= weight
                        * place.map_or(0.86 * gain, |(bin, share)| logs[bin] + (logs[bin + 1] - logs[bin]) * share);
                }
            }
            let lowest = next.iter().fold(f32::INFINITY, |lowest, cost| lowest.min(*cost));
            next.iter_mut().for_each(|cost| *cost -= lowest);
        }
        let (mut frequencies, mut best) = (vec![0.0; spectrogram.times.len()], cheapest(&costs[costs.len() - count..]));
        for (frame, before) in costs.chunks(count).enumerate().rev().skip(1) {
            frequencies[frame] = match orders {
                [order] => spectrogram.summit(frame, frequency(best), *order).max(low).min(high),
                _ => frequency(best),
            };
            best = source(before, &penalties, best);
        }
        Self::along(spectrogram, frequencies, orders)
    }

    /// The ridge through given frequencies, one for each frame.
    pub fn along(spectrogram: &Spectrogram, frequencies: Vec<f64>, orders: &[u32]) -> Self {
        let strengths: Vec<f64> =
            frequencies.iter().enumerate().map(|(frame, f)| spectrogram.strength(frame, *f, orders)).collect();
        let (strong, half) = (quantile(strengths.iter().copied(), 0.6), 0.5 * f64::from(common_divisor(orders)));
        let depth = |frame: usize| {
            let valley = |order: &u32| {
                let side = |sign: f64| spectrogram.at(frame, frequencies[frame] * (f64::from(*order) + sign * half));
                0.5 * (side(-1.0).unwrap_or(1.0) + side(1.0).unwrap_or(1.0))
            };
            strengths[frame] / orders.iter().map(valley).sum::<f64>()
        };
        let resolves =
            orders.len() == 1 || median((0..strengths.len()).filter(|k| strengths[*k] >= strong).map(depth)) > 3.0;
        Self { window: spectrogram.window, times: spectrogram.times.clone(), frequencies, strengths, resolves }
    }

    pub fn at(&self, time: f64) -> f64 {
        interpolate(&self.times, &self.frequencies, time)
    }

    /// The time between frames, in windows.
    fn overlap(&self) -> f64 {
        self.times.get(1).map_or(1.0, |second| (second - self.times[0]) / self.window)
    }

    /// What the best path through pure noise stays below, for this many harmonics.
    pub fn chance(harmonics: usize) -> f64 {
        harmonics as f64 + 3.0 * (harmonics as f64).sqrt() + 1.5
    }

    /// The most that any stretch of the ridge exceeds chance by, roughly in nats, if no frame
    /// counts for more than `cap`.
    pub fn evidence(&self, harmonics: usize, cap: f64) -> f64 {
        let add = |(best, running): (f64, f64), strength: &f64| {
            let running = (running + 2.0 * self.overlap() * (strength - Self::chance(harmonics)).min(cap)).max(0.0);
            (best.max(running), running)
        };
        self.strengths.iter().fold((0.0, 0.0), add).0
    }

    /// How often the ridge leaps from one strong line to another.
    pub fn hops(&self, harmonics: usize) -> usize {
        let is_hop = |k: &usize| {
            (self.frequencies[*k] - self.frequencies[k - 1]).abs() * self.window > 1.5
                && self.strengths[*k].min(self.strengths[k - 1]) > Self::chance(harmonics)
        };
        (1..self.times.len()).filter(is_hop).count()
    }

    /// The change in log strength over a window that nine frames in ten stay below. A slow fade adds little to it.
    pub fn flicker(&self) -> f64 {
        let later = self.strengths.iter().skip(self.overlap().recip().round() as usize);
        quantile(self.strengths.iter().zip(later).map(|(now, later)| (later / now).ln().abs()), 0.9)
    }

    /// How high the ridge is where it is high: greatest for the window that matches the sweep.
    pub fn contrast(&self, harmonics: usize) -> f64 {
        let heights = || self.strengths.iter().map(|strength| (strength / harmonics as f64).ln_1p());
        mean(heights().map(|height| height.powi(3))) / mean(heights().map(|height| height.powi(2))).max(1e-300)
    }

    /// The probability that the tone sounds in each frame, from a hidden Markov model of on and off.
    pub fn presence(&self, harmonics: usize) -> Vec<f64> {
        let (overlap, threshold) = (self.overlap(), 0.8 * Self::chance(harmonics));
        let odds = |strength: &f64| (2.0 * overlap * (strength - threshold)).min(30.0).exp();
        let switch = 0.02 * overlap;
        let carry = |on: &mut f64, strength: &f64| {
            let before = *on;
            let after = before * odds(strength) / (before * odds(strength) + 1.0 - before);
            *on = switch + (1.0 - 2.0 * switch) * after;
            Some(before / (1.0 - before))
        };
        let earlier = self.strengths.iter().scan(0.5, carry);
        let later: Vec<f64> = self.strengths.iter().rev().scan(0.5, carry).collect();
        let joined =
            earlier.zip(later.iter().rev()).zip(&self.strengths).map(|((a, b), strength)| a * b * odds(strength));
        joined.map(|odds| odds / (1.0 + odds)).collect()
    }
}
