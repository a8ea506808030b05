//! Demodulates each harmonic along a guide, which leaves a slow complex series for each.

use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use crate::data::statistics::{brackets, extent, interpolate, mean, median};
use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::dsp::series::Series;

/// The correlation of the noise in neighbouring rows, whose Hann kernels overlap by half.
const OVERLAP: f64 = 1.0 / 6.0;

/// A frequency that is linear between knots, and its phase.
#[derive(Clone, Debug)]
pub struct Guide {
    times: Vec<f64>,
    frequencies: Vec<f64>,
    phases: Vec<f64>,
}

impl Guide {
    pub fn new(times: Vec<f64>, frequencies: Vec<f64>) -> Self {
        let mut phases = vec![0.0];
        for k in 1..times.len() {
            phases.push(phases[k - 1] + PI * (frequencies[k - 1] + frequencies[k]) * (times[k] - times[k - 1]));
        }
        Self { times, frequencies, phases }
    }

    pub fn frequency(&self, time: f64) -> f64 {
        interpolate(&self.times, &self.frequencies, time)
    }

    /// The same with each frequency averaged over `width` seconds, but for leaps beyond `leap` hertz.
    pub fn smoothed(&self, width: f64, leap: f64) -> Self {
        let near = |(time, hertz): (&f64, &f64)| {
            let [from, to] = [-0.5, 0.5].map(|side| self.times.partition_point(|known| *known < time + side * width));
            // An even reach on both sides leaves a sweep unbiased at the ends.
            let k = self.times.partition_point(|known| known < time);
            let reach = (k - from).min(to.max(k + 1) - k - 1);
            mean(self.frequencies[k - reach..=k + reach].iter().map(|f| f.clamp(hertz - leap, hertz + leap)))
        };
        Self::new(self.times.clone(), self.times.iter().zip(&self.frequencies).map(near).collect())
    }

    /// In radians.
    pub fn phase(&self, time: f64) -> f64 {
        self.phase_after(self.knot_before(time), time)
    }

    /// Or the first, if there is none.
    fn knot_before(&self, time: f64) -> usize {
        self.times.partition_point(|known| *known <= time).max(1) - 1
    }

    /// The time at which a guide of positive frequencies has this `phase`.
    pub fn time_at(&self, phase: f64) -> f64 {
        let k = self.phases.partition_point(|known| *known <= phase).clamp(1, self.times.len() - 1) - 1;
        let slope = (self.frequencies[k + 1] - self.frequencies[k]) / (self.times[k + 1] - self.times[k]);
        let turns = (phase - self.phases[k]) / TAU;
        let first = self.frequencies[k];
        self.times[k] + 2.0 * turns / (first + (first * first + 2.0 * slope * turns).max(0.0).sqrt())
    }

    pub fn knots(&self) -> &[f64] {
        &self.times
    }

    /// The phase at each of `times`, which increase.
    pub fn phases(&self, times: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let mut times = times.peekable();
        let first = times.peek().map_or(0, |time| self.knot_before(*time));
        brackets(&self.times[first..], times).map(move |(time, knots)| self.phase_after(first + knots.start, time))
    }

    /// For a `time` whose last knot is `k`.
    fn phase_after(&self, k: usize, time: f64) -> f64 {
        let elapsed = time - self.times[k];
        let rise = match self.times.get(k + 1) {
            Some(next) if elapsed > 0.0 => {
                (self.frequencies[k + 1] - self.frequencies[k]) * elapsed / (next - self.times[k])
            }
            _ => 0.0,
        };
        self.phases[k] + PI * (2.0 * self.frequencies[k] + rise) * elapsed
    }
}

/// Row centres with their kernels' half-widths, about `hop` seconds apart. With `lock`, a hop is a
/// whole number of so many of the guide's cycles, which puts the kernel's zeros on the other
/// harmonics and on the mirror images.
pub fn centres([first, last]: [f64; 2], hop: f64, lock: Option<(&Guide, f64)>) -> Vec<[f64; 2]> {
    let half_at = |time: f64| {
        let Some((guide, cycles)) = lock else { return hop };
        let rate = (guide.frequency(time).abs() / cycles).max(if hop > 0.0 { 0.02 / hop } else { 0.0 });
        (hop * rate).round().max(1.0) / rate
    };
    let next = |[time, half]: &[f64; 2]| {
        let time = time + 0.5 * (half + half_at(time + half));
        Some([time, half_at(time)])
    };
    let start = (first + 0.25 * half_at(first)).min(0.5 * (first + last));
    std::iter::successors(Some([start, half_at(start)]), next).take_while(|[time, _]| *time <= last).collect()
}

/// One harmonic in each row.
#[derive(Clone, Default)]
pub struct Band {
    pub values: Vec<Complex>,
    /// How many samples of unit weight each row is worth; after [`weigh`], one over its noise's density.
    pub weights: Vec<f64>,
}

impl Band {
    pub fn append(&mut self, more: Self) {
        self.values.extend(more.values);
        self.weights.extend(more.weights);
    }
}

/// Each phase, with e^(−i·phase). The turn from one to the next hardly changes, so most need no sine or cosine.
fn turning(phases: impl Iterator<Item = f64>) -> Vec<(f64, Complex)> {
    let mut last = 0.0;
    let mut advance = 0.0;
    let mut turn = Complex::ONE;
    let mut tick = Complex::ONE;
    let next = |(k, phase): (usize, f64)| {
        let bend = phase - last - advance;
        advance = phase - last;
        last = phase;
        // Starting afresh now and then keeps rounding errors from adding up.
        if k % 64 == 0 || bend.abs() > 2e-3 {
            turn = Complex::cis(-phase);
            tick = Complex::cis(-advance);
        } else {
            let square = bend * bend;
            tick *= Complex::new(1.0 - square * (0.5 - square / 24.0), bend * (square / 6.0 - 1.0));
            turn *= tick;
        }
        (phase, turn)
    };
    phases.enumerate().map(next).collect()
}

/// The guide's phase with its bend averaged over each row's kernel, and each order's band. A harmonic
/// `a·cos(jφ + ψ)`, or `a·e^(i(jφ + ψ))`, becomes `a·e^(i(j(φ − guide) + ψ))`.
pub fn demodulate(series: &Series, guide: &Guide, orders: &[Order], centres: &[[f64; 2]]) -> (Vec<f64>, Vec<Band>) {
    /// So many rows share one table of the guide's turns, which then stays in the processor's cache.
    const ROWS_AT_ONCE: usize = 32;
    let parts: Vec<_> = centres.par_chunks(ROWS_AT_ONCE).map(|centres| rows(series, guide, orders, centres)).collect();
    let mut phases = Vec::with_capacity(centres.len());
    let mut bands = vec![Band::default(); orders.len()];
    for (more_phases, more_bands) in parts {
        phases.extend(more_phases);
        bands.iter_mut().zip(more_bands).for_each(|(band, more)| band.append(more));
    }
    (phases, bands)
}

/// [`demodulate`], for a few rows.
fn rows(series: &Series, guide: &Guide, orders: &[Order], centres: &[[f64; 2]]) -> (Vec<f64>, Vec<Band>) {
    let step = series.clock.step();
    let ends = series.span();
    let before = |time: f64| series.clock.before(time, series.len());
    let [first, end] = extent(centres.iter().flat_map(|[centre, half]| [centre - half, centre + half])).map(before);
    let times: Vec<f64> = (first..end).map(|k| series.clock.time(k)).collect();
    let turning = turning(guide.phases(times.iter().copied()));
    // Each order's samples, brought down to zero. Every one is in two rows.
    let mut lowered: Vec<Vec<Complex>> = Vec::new();
    for (index, order) in orders.iter().enumerate() {
        let below = lowered.last().filter(|_| order.0 == orders[index - 1].0 + 1.0);
        lowered.push(match below {
            Some(below) => below.iter().zip(&turning).map(|(value, (_, turn))| value * turn).collect(),
            None => {
                let samples = series.values[first..end].iter().zip(&turning);
                samples.map(|(value, (phase, turn))| value * order.turned(-phase, *turn)).collect()
            }
        });
    }
    let mut bands = vec![Band::default(); orders.len()];
    let mut phases = Vec::new();
    let mut weights = Vec::new();
    for [centre, half] in centres {
        let reference = guide.phase(*centre);
        let speed = TAU * guide.frequency(*centre);
        let samples = before(centre - half) - first..before(centre + half) - first;
        let [mut total, mut squares, mut lead] = [0.0; 3];
        hann_kernel(&times[samples.clone()], series.clock.is_even().then_some(step), [*centre, *half], &mut weights);
        for (weight, k) in weights.iter_mut().zip(samples.clone()) {
            let kernel = *weight;
            *weight *= series.weights[first + k];
            total += *weight;
            squares += *weight * kernel;
            lead += *weight * (turning[k].0 - reference - speed * (times[k] - centre));
        }
        let is_whole = squares > 0.0 && centre - 0.9 * half >= ends[0] && centre + 0.9 * half <= ends[1];
        phases.push(reference + if is_whole { lead / total } else { 0.0 });
        for ((band, lowered), order) in bands.iter_mut().zip(&lowered).zip(orders) {
            let is_seen = is_whole && (series.complex || f64::from(*order) * speed.abs() * step < PI);
            let sum =
                || lowered[samples.clone()].iter().zip(&weights).map(|(value, weight)| value * weight).sum::<Complex>();
            band.values.push(if is_seen {
                sum() / total * if series.complex { 1.0 } else { 2.0 }
            } else {
                Complex::ZERO
            });
            band.weights.push(if is_seen { total * total / squares } else { 0.0 });
        }
    }
    (phases, bands)
}

/// Fills `kernel` with the Hann window of that centre and half-width at `times`, which may be an even `step` apart.
fn hann_kernel(times: &[f64], step: Option<f64>, [centre, half]: [f64; 2], kernel: &mut Vec<f64>) {
    let arc = |time: f64| Complex::cis(PI * (time - centre) / half);
    kernel.clear();
    let Some((step, first)) = step.zip(times.first()) else {
        return kernel.extend(times.iter().map(|time| 0.5 + 0.5 * arc(*time).re));
    };
    // The cosine then comes from a phasor that turns by equal steps.
    let tick = Complex::cis(PI * step / half);
    let mut phasor = arc(*first);
    kernel.resize(times.len(), 0.0);
    for weight in kernel {
        *weight = 0.5 + 0.5 * phasor.re;
        phasor *= tick;
    }
}

/// The noise's variance at unit weight near each row, from the second differences of the amplitude. A
/// smooth tone hardly shows in those, and nor does a flutter that the guide left out.
fn local_noise(Band { values, weights }: &Band, starts: &[bool]) -> Vec<f64> {
    /// The rows on each side that show the usual level, and that show a burst.
    const NEAR: usize = 20;
    const NEAREST: usize = 2;
    /// The median of a squared standard normal number.
    const MEDIAN_SQUARE: f64 = 0.455;
    let count = values.len();
    let roughness = |k: usize| {
        if k == 0 || k + 1 == count || starts[k] || starts[k + 1] {
            return f64::NAN;
        }
        let bend = values[k - 1].norm() + values[k + 1].norm() - 2.0 * values[k].norm();
        let level = 2.0 * bend * bend * weights[k - 1].min(weights[k]).min(weights[k + 1]) / (6.0 - 8.0 * OVERLAP);
        if level > 0.0 { level } else { f64::NAN }
    };
    let levels: Vec<f64> = (0..count).map(roughness).collect();
    let around = |k: usize, reach: usize| k.saturating_sub(reach)..count.min(k + reach + 1);
    let overall = median(levels.iter().copied()) / MEDIAN_SQUARE;
    let near = |k: usize| {
        let excess = (median(levels[around(k, NEAR)].iter().copied()) / MEDIAN_SQUARE / overall).ln();
        // It is the overall level wherever it is not clearly different.
        let usual = if excess.is_nan() { overall } else { overall * (excess * excess.powi(2).min(1.0)).exp() };
        let burst = mean(levels[around(k, NEAREST)].iter().copied().filter(|level| !level.is_nan()));
        // Where there is little but noise, the amplitude varies less than half as much as beside a strong tone.
        let power = mean(around(k, NEAR / 2).map(|k| values[k].norm_sqr() * weights[k]));
        usual.max(burst / 3.0) * (1.0 + 1.3 * (2.3 * usual / power).min(1.0).powi(2))
    };
    (0..count).map(near).collect()
}

/// Turns the weights of one tone's bands into one over each row's noise. `starts` marks the rows that begin a segment.
pub fn weigh(bands: &mut [Band], starts: &[bool]) {
    // A row beside a far louder one holds that one's onset or echo more than a tone of its own.
    let loudness: Vec<f64> =
        (0..starts.len()).map(|k| mean(bands.iter().map(|band| band.values[k].norm_sqr()))).collect();
    let shadow = |k: usize| {
        0.025 * (extent(loudness[k.saturating_sub(2)..starts.len().min(k + 3)].iter().copied())[1] - 4.0 * loudness[k])
    };
    for band in bands {
        let least = 1e-9 * mean(band.values.iter().map(Complex::norm_sqr));
        let noise = local_noise(band, starts);
        for (k, weight) in band.weights.iter_mut().enumerate().filter(|(_, weight)| **weight > 0.0) {
            // With too few rows to measure the noise, it is taken to be a tenth of the row.
            let variance = if noise[k] > 0.0 { noise[k] * (1.0 + 2.0 * OVERLAP) / *weight } else { 0.1 * loudness[k] };
            *weight =
                Some(variance.max(least).max(shadow(k)).recip()).filter(|weight| weight.is_finite()).unwrap_or(0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turning_agrees_with_the_sine_and_cosine() {
        // A gentle sweep with a leap in it, and one that bends too fast for the series.
        for bend in [9e-4, 0.1] {
            let phase = |k: i32| 0.3 * f64::from(k) + bend * f64::from(k * k) + f64::from(k > 500);
            for (phase, turn) in turning((0..1000).map(phase)) {
                assert!((turn - Complex::cis(-phase)).norm() < 1e-9, "{phase}");
            }
        }
    }
}
