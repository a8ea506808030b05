//! Brings the noise about one order to a variance of 1, at every frequency and at every time, and takes out the lines that are not wanted.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::level::{OUTLIER, level};
use super::narrowing::{Narrowed, Plan};
use crate::data::statistics::{argmax, extent, mean, median};
use crate::dsp::Complex;
use crate::dsp::spectrum::Transform;

/// The noise may bend once in so many Fourier bins, and once in so many samples.
const FINEST_BINS: usize = 96;
const FINEST_SAMPLES: usize = 24;
/// The knots of a wider band than this ratio are spaced as for this, so that its top keeps enough of them.
const WIDEST_RATIO: f64 = 4.0;
/// A recording's ends and gaps leak if it has so many times the power that the band's noise would give it, or a bin has so many
/// times the usual. Each stretch is then tapered over this share of itself at both ends.
const LEAKY_POWER: f64 = 10.0;
const LEAKY_BIN: f64 = 300.0;
const RAMP: f64 = 0.08;
/// Fewer samples in a row are no gap and no silence.
const SHORTEST_GAP: usize = 16;
/// A sample with so many times the usual power is missing, and so is silence with so little of the mean.
const GLITCH: f64 = 300.0;
const SILENCE: f64 = 1e-14;
/// No time weighs more than so many times the usual.
const MOST_WEIGHT: f64 = 100.0;
/// Beyond the end of a stretch, a notch rings with up to this share of the noise's density.
const RINGING: f64 = 0.25;
/// A band is plain if the powers in its quarters differ by less than this ratio, and no bin has so many times the usual.
const PLAIN_COLOUR: f64 = 6.0;
const PLAIN_LINE: f64 = 100.0;
/// A line reaches as far as the mean of so many bins is so many times the noise.
const LINE_BINS: usize = 5;
const LINE_LEVEL: f64 = 3.0;

/// Each value has the variance of its weight, and a tone's amplitude times that.
#[derive(Clone)]
pub struct Stream {
    pub order: f64,
    pub values: Vec<Complex>,
    pub weights: Vec<f64>,
    /// The variance of white noise that has the recording's density at the order's middle.
    pub noise: f64,
}

fn spectrum(values: impl ExactSizeIterator<Item = Complex>) -> Vec<Complex> {
    Transform::new(values.len()).of(values).to_vec()
}

/// The runs of at least [`SHORTEST_GAP`] places that hold something.
fn long_runs(holds: &[bool]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let runs = holds
        .chunk_by(|a, b| a == b)
        .scan(0, |end, run| Some((run[0], std::mem::replace(end, *end + run.len())..*end)));
    runs.filter(|(holds, run)| *holds && run.len() >= SHORTEST_GAP).map(|(_, run)| run)
}

/// Smooth in its first three derivatives.
fn taper(is_there: &[bool]) -> Vec<f64> {
    let mut is_open = vec![true; is_there.len()];
    long_runs(&is_there.iter().map(|is_there| !is_there).collect::<Vec<_>>()).for_each(|gap| is_open[gap].fill(false));
    let mut weights = vec![0.0; is_there.len()];
    for run in long_runs(&is_open) {
        let mut inside = run.clone().filter(|k| is_there[*k]);
        let Some((first, last)) = inside.next().zip(inside.next_back()) else { continue };
        for k in run.filter(|k| is_there[*k]) {
            let share = ((k - first).min(last - k) as f64 + 0.5) / (RAMP * (last - first) as f64);
            weights[k] = (FRAC_PI_2 * (FRAC_PI_2 * share.min(1.0)).sin().powi(2)).sin().powi(2);
        }
    }
    weights
}

/// The bins about one order, from the lowest frequency.
pub struct Band {
    order: f64,
    bins: Vec<Complex>,
    /// Whether the recording holds each, and it is wanted.
    is_active: Vec<bool>,
    /// The frequency of the first, the hertz between two, and how far the order's middle lies above the middle bin, in bins.
    lowest: f64,
    spacing: f64,
    remainder: f64,
    /// At each of as many times as there are bins.
    weights: Vec<f64>,
    noise: f64,
    is_real: bool,
    pub is_levelled: bool,
}

impl Band {
    /// With a `given` variance of white noise, the samples are taken as they are.
    pub fn new(narrowed: &Narrowed, plan: &Plan, given: Option<f64>) -> Self {
        let count = narrowed.values.len();
        let spacing = (plan.step * (plan.factor * count) as f64).recip();
        let size = ((2.0 * plan.half_width / spacing).round() as usize).clamp(1, count);
        let offset = (narrowed.order * plan.centre() - narrowed.shift) / spacing;
        let first = offset.round() as i64 - size as i64 / 2;
        let lowest = narrowed.shift + first as f64 * spacing;
        let is_held = |bin: usize| {
            plan.is_complex
                || (0.5 * spacing..0.5 / plan.step - 0.5 * spacing).contains(&(lowest + bin as f64 * spacing))
        };
        let is_active: Vec<bool> = (0..size).map(is_held).collect();

        let mut is_there: Vec<bool> = narrowed.known.iter().map(|known| *known >= 0.5).collect();
        let powers = || narrowed.values.iter().map(Complex::norm_sqr);
        if given.is_none() {
            let least = SILENCE * mean(powers());
            long_runs(&powers().map(|power| power <= least).collect::<Vec<_>>())
                .for_each(|run| is_there[run].fill(false));
        }
        let seen = || narrowed.values.iter().zip(&is_there).filter(|(_, is_there)| **is_there).map(|(value, _)| value);
        let offset_level =
            if plan.is_complex || plan.factor > 1 { Complex::ZERO } else { mean(seen().map(|value| value.re)).into() };
        let power = |value: &Complex| (value - offset_level).norm_sqr();
        let most = Some(GLITCH * median(seen().map(power)))
            .filter(|most| *most > 0.0 && given.is_none())
            .unwrap_or(f64::INFINITY);
        is_there.iter_mut().zip(&narrowed.values).for_each(|(is_there, value)| *is_there &= power(value) <= most);

        // White noise has its variance in each bin.
        let bins = |window: &[f64]| -> Vec<Complex> {
            let scale = (plan.factor as f64 / window.iter().map(|w| w * w).sum::<f64>().max(1.0)).sqrt();
            let all = spectrum(
                narrowed
                    .values
                    .iter()
                    .zip(window)
                    .map(|(value, w)| if *w > 0.0 { (value - offset_level) * (w * scale) } else { Complex::ZERO }),
            );
            (0..size)
                .map(|bin| {
                    if is_active[bin] {
                        all[(first + bin as i64).rem_euclid(count as i64) as usize]
                    } else {
                        Complex::ZERO
                    }
                })
                .collect()
        };
        let is_whole: Vec<bool> =
            is_there.iter().zip(&narrowed.known).map(|(is_there, known)| *is_there && *known > 0.995).collect();
        let is_enough = 2 * is_whole.iter().filter(|is| **is).count() > is_there.iter().filter(|is| **is).count();
        let tapered = taper(if is_enough { &is_whole } else { &is_there });
        let is_leaky = given.is_none() && tapered.iter().any(|w| *w > 0.0) && {
            let powers: Vec<f64> = bins(&tapered)
                .iter()
                .zip(&is_active)
                .filter(|(_, is_active)| **is_active)
                .map(|(bin, _)| bin.norm_sqr())
                .collect();
            let usual = median(powers.iter().copied());
            narrowed.variance > LEAKY_POWER * usual || extent(powers)[1] > LEAKY_BIN * usual
        };
        let window = if is_leaky { tapered } else { is_there.iter().map(|is_there| f64::from(*is_there)).collect() };
        let weight = |k: usize| {
            mean(window[k * count / size..((k + 1) * count / size).max(k * count / size + 1)].iter().map(|w| w * w))
        };
        let noise = given.unwrap_or(1.0);
        Self {
            order: narrowed.order,
            bins: bins(&window).iter().map(|bin| bin / noise.sqrt()).collect(),
            is_active,
            lowest,
            spacing,
            remainder: offset - offset.round(),
            weights: (0..size).map(weight).collect(),
            is_real: !plan.is_complex,
            is_levelled: false,
            noise,
        }
    }

    fn powers(&self) -> Vec<f64> {
        self.bins
            .iter()
            .zip(&self.is_active)
            .map(|(bin, is_active)| if *is_active { bin.norm_sqr() } else { f64::NAN })
            .collect()
    }

    /// Weighs the times at once, unless a line or a steep colour would spread if it did. A filter that
    /// comes before the weights smears the loud times into the quiet ones.
    pub fn level_first(&mut self) {
        let powers = self.powers();
        let usual = median(powers.iter().copied()) / 2f64.ln();
        let [least, most] = extent(powers.chunks(powers.len().div_ceil(4)).map(|part| median(part.iter().copied())));
        self.is_levelled = usual > 0.0 && most < PLAIN_COLOUR * least && extent(powers)[1] < PLAIN_LINE * usual;
        if self.is_levelled {
            self.bins.iter_mut().for_each(|bin| *bin /= usual.sqrt());
            self.noise *= usual;
            self.level_in_time();
        }
    }

    /// Divides by the noise's spectrum. A band without any is emptied.
    pub fn flatten(&mut self) {
        let powers = self.powers();
        // What rounding leaves beside a pure tone is no noise.
        let least = 1e-12 * mean(powers.iter().copied().filter(|power| !power.is_nan()));
        let ratio = 1.0 + self.spacing * powers.len() as f64 / self.lowest.max(self.spacing);
        let ratio = if self.is_real { ratio.min(WIDEST_RATIO) } else { 1.0 };
        let Some(levels) = level(&powers, FINEST_BINS, ratio) else { return self.bins.fill(Complex::ZERO) };
        self.noise *= levels[levels.len() / 2].max(least);
        for ((bin, level), is_active) in self.bins.iter_mut().zip(levels).zip(&self.is_active) {
            *bin = if *is_active { *bin / level.max(least).sqrt() } else { Complex::ZERO };
        }
    }

    /// Takes out the `notches`, each with any line that reaches into it, and the lines whose peaks lie outside the fundamental's `band`.
    pub fn clear(&mut self, notches: &[[f64; 2]], band: [f64; 2]) {
        let count = self.bins.len();
        let hertz = |bin: usize| self.lowest + bin as f64 * self.spacing;
        let is_notched = |bin: usize| {
            notches.iter().any(|[low, high]| (low - self.spacing..=high + self.spacing).contains(&hertz(bin)))
        };
        let around = |bin: usize, reach: usize| bin.saturating_sub(reach)..count.min(bin + reach + 1);
        let is_loud: Vec<bool> = (0..count)
            .map(|bin| mean(self.bins[around(bin, LINE_BINS / 2)].iter().map(Complex::norm_sqr)) > LINE_LEVEL)
            .collect();
        let mut is_cleared: Vec<bool> = (0..count).map(is_notched).collect();
        let mut first = 0;
        for run in is_loud.chunk_by(|a, b| a == b) {
            let bins = first..first + run.len();
            first = bins.end;
            let peak = hertz(bins.start + argmax(self.bins[bins.clone()].iter().map(Complex::norm_sqr)));
            let is_outside = peak < self.order * band[0] - self.spacing || peak > self.order * band[1] + self.spacing;
            if run[0] && (is_outside || bins.clone().any(is_notched)) {
                let skirt = run.len() / 4;
                is_cleared[around(bins.start, skirt).start..around(bins.end - 1, skirt).end].fill(true);
            }
        }
        for bin in (0..count).filter(|bin| is_cleared[*bin]) {
            self.bins[bin] = Complex::ZERO;
            self.is_active[bin] = false;
        }
    }

    /// Takes out the noise that it shares with an `earlier` channel, which would else count twice. Returns whether any is left.
    pub fn part_from(&mut self, earlier: &Self) -> bool {
        let is_noise =
            |(a, b): &(&Complex, &Complex)| a.norm_sqr() + b.norm_sqr() < 2.0 * OUTLIER && **b != Complex::ZERO;
        let pairs = || self.bins.iter().zip(&earlier.bins).filter(is_noise);
        let [ours, theirs] =
            [pairs().map(|(a, _)| a.norm_sqr()).sum::<f64>(), pairs().map(|(_, b)| b.norm_sqr()).sum()];
        let shared: Complex = pairs().map(|(a, b)| a * b.conj()).sum();
        let coherence = shared.norm_sqr() / (ours * theirs);
        if coherence * pairs().count() as f64 > OUTLIER {
            let rest = (1.0 - coherence).max(f64::MIN_POSITIVE).sqrt();
            self.bins.iter_mut().zip(&earlier.bins).for_each(|(a, b)| *a = (*a - shared / theirs * b) / rest);
        }
        coherence.is_nan() || coherence < 0.999
    }

    /// The samples of those `bins`, with the middle one at 0 Hz.
    fn samples(&self, bins: &[Complex]) -> Vec<Complex> {
        let size = bins.len();
        let scale = (mean(self.weights.iter().copied()) / size as f64).sqrt();
        spectrum((0..size).map(|k| bins[(k + size / 2) % size].conj()))
            .iter()
            .map(|value| value.conj() * scale)
            .collect()
    }

    /// Weighs each time by how quiet the noise is then.
    pub fn level_in_time(&mut self) {
        let size = self.bins.len();
        let without_lines: Vec<Complex> =
            self.bins.iter().map(|bin| if bin.norm_sqr() > 2.0 * OUTLIER { Complex::ZERO } else { *bin }).collect();
        let share = mean(self.is_active.iter().map(|is_active| f64::from(*is_active)));
        let power = |(value, weight): (&Complex, &f64)| {
            if *weight > 0.2 { value.norm_sqr() / (weight * share) } else { f64::NAN }
        };
        let powers: Vec<f64> = self.samples(&without_lines).iter().zip(&self.weights).map(power).collect();
        let Some(levels) = level(&powers, (FINEST_SAMPLES as f64 / share) as usize, 1.0) else { return };
        let least = median(levels.iter().copied()) / MOST_WEIGHT;
        let gain = |(level, power): (&f64, &f64)| {
            (if *power > 2.0 * OUTLIER * level { *power } else { *level }).max(least).recip()
        };
        let gains: Vec<f64> = levels.iter().zip(&powers).map(gain).collect();
        let usual = gains.iter().zip(&self.weights).map(|(gain, weight)| gain * weight).sum::<f64>()
            / self.weights.iter().sum::<f64>();
        let scale = (usual * self.weights.iter().sum::<f64>()).sqrt().recip();
        let bins = spectrum(self.samples(&self.bins).iter().zip(&gains).map(|(value, gain)| value * (gain * scale)));
        self.bins = (0..size)
            .map(|bin| if self.is_active[bin] { bins[(bin + size - size / 2) % size] } else { Complex::ZERO })
            .collect();
        self.weights.iter_mut().zip(gains).for_each(|(weight, gain)| *weight *= gain / usual);
        self.noise /= usual;
    }

    pub fn order(&self) -> f64 {
        self.order
    }

    /// With the order's middle at 0 Hz.
    pub fn into_stream(self) -> Stream {
        let turn = -TAU * self.remainder / self.bins.len() as f64;
        // A notch rings on into the times that have little weight, where it would pass for a tone.
        let usual = mean(self.weights.iter().copied());
        let fades: Vec<f64> = self.weights.iter().map(|weight| (weight / (RINGING * usual)).min(1.0)).collect();
        let values = self
            .samples(&self.bins)
            .iter()
            .enumerate()
            .map(|(k, value)| value * Complex::from_polar(fades[k], turn * k as f64))
            .collect();
        let weights = self.weights.iter().zip(fades).map(|(weight, fade)| weight * fade).collect();
        Stream { order: self.order, values, weights, noise: self.noise }
    }
}
