//! Demodulates each harmonic along a guide, which leaves a slow complex series for each.

use std::f64::consts::{PI, TAU};

use crate::data::statistics::{brackets, extent, interpolate, median};
use crate::dsp::Complex;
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
        let near = |(time, own): (&f64, &f64)| {
            let [from, to] = [-0.5, 0.5].map(|side| self.times.partition_point(|known| *known < time + side * width));
            // An even reach on both sides leaves a sweep unbiased at the ends.
            let k = self.times.partition_point(|known| known < time);
            let reach = (k - from).min(to.max(k + 1) - k - 1);
            crate::data::statistics::mean(
                self.frequencies[k - reach..=k + reach].iter().map(|f| f.clamp(own - leap, own + leap)),
            )
        };
        Self::new(self.times.clone(), self.times.iter().zip(&self.frequencies).map(near).collect())
    }

    /// In radians.
    pub fn phase(&self, time: f64) -> f64 {
        self.phase_after(self.times.partition_point(|known| *known <= time).max(1) - 1, time)
    }

    /// The phase at each of `times`, which increase.
    fn phases(&self, times: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        brackets(&self.times, times).map(|(time, knots)| self.phase_after(knots.start, time))
    }

    /// For a `time` whose last knot is `k`.
    fn phase_after(&self, k: usize, time: f64) -> f64 {
        let knots = k..self.times.len().min(k + 2);
        let frequency = interpolate(&self.times[knots.clone()], &self.frequencies[knots], time);
        self.phases[k] + PI * (self.frequencies[k] + frequency) * (time - self.times[k])
    }
}

/// Row centres with their kernels' half-widths, about `hop` seconds apart. With `lock`, a hop is a
/// whole number of the guide's cycles, and at least the number given, which puts the kernel's zeros on the other
/// harmonics and on the mirror images.
pub fn centres([first, last]: [f64; 2], hop: f64, lock: Option<(&Guide, f64)>) -> Vec<[f64; 2]> {
    let half_at = |time: f64| {
        let Some((guide, least)) = lock else { return hop };
        let rate = guide.frequency(time).abs().max(0.25 / hop);
        (hop * rate).round().max(least) / rate
    };
    let next = |[time, half]: &[f64; 2]| {
        let time = time + 0.5 * (half + half_at(time + half));
        Some([time, half_at(time)])
    };
    std::iter::successors(Some([first, half_at(first)]), next).take_while(|[time, half]| time - half < last).collect()
}

/// One harmonic in each row. The weights are one over the noise's density.
pub struct Band {
    pub values: Vec<Complex>,
    pub weights: Vec<f64>,
}

/// The noise's variance at unit weight near each row, from second differences, which a smooth tone
/// hardly shows in. It is the overall level wherever it is not clearly different.
fn local_noise(values: &[Complex], weights: &[f64]) -> Vec<f64> {
    const NEAR: usize = 20;
    let roughness = |k: usize| {
        let weight = weights[k - 1].min(weights[k]).min(weights[k + 1]);
        let level =
            (values[k - 1] + values[k + 1] - values[k] * 2.0).norm_sqr() * weight / ((6.0 - 8.0 * OVERLAP) * 2f64.ln());
        if level > 0.0 { level } else { f64::NAN }
    };
    let levels: Vec<f64> =
        (0..values.len()).map(|k| if k == 0 || k + 1 == values.len() { f64::NAN } else { roughness(k) }).collect();
    let overall = median(levels.iter().copied());
    // A flutter that the guide leaves out shows in those differences, but not in the amplitude's.
    let radial = (1..values.len().saturating_sub(1)).filter(|k| levels[*k] > 0.0).map(|k| {
        let weight = weights[k - 1].min(weights[k]).min(weights[k + 1]);
        (values[k - 1].norm() + values[k + 1].norm() - 2.0 * values[k].norm()).powi(2) * weight
    });
    let radial = median(radial) / ((6.0 - 8.0 * OVERLAP) * 0.5 * 0.455);
    let share = (3.0 * radial / overall).clamp(1e-4, 1.0);
    let near = |k: usize| {
        let level = median(levels[k.saturating_sub(NEAR)..levels.len().min(k + NEAR + 1)].iter().copied());
        let excess = (level / overall).ln();
        if excess.is_nan() { overall } else { overall * (excess * (excess / 0.7).powi(2).min(1.0)).exp() }
    };
    (0..values.len()).map(|k| share * near(k)).collect()
}

/// The guide's phase with its bend averaged over each row's kernel, and each order's band. A harmonic
/// `a·cos(jφ + ψ)`, or `a·e^(i(jφ + ψ))`, becomes `a·e^(i(j(φ − guide) + ψ))`.
pub fn demodulate(series: &Series, guide: &Guide, orders: &[u32], centres: &[[f64; 2]]) -> (Vec<f64>, Vec<Band>) {
    let (step, ends) = (series.clock.step(), [series.clock.time(0), series.clock.time(series.len() - 1)]);
    let turning: Vec<(f64, Complex)> = guide
        .phases((0..series.len()).map(|k| series.clock.time(k)))
        .map(|phase| (phase, Complex::cis(-phase)))
        .collect();
    let mut bands: Vec<Band> = orders.iter().map(|_| Band { values: Vec::new(), weights: Vec::new() }).collect();
    let mut phases = Vec::new();
    for [centre, half] in centres {
        let [from, to] = [centre - half, centre + half].map(|time| series.clock.before(time, series.len()));
        let (mut sums, mut total, mut squares, mut lead) = (vec![Complex::ZERO; orders.len()], 0.0, 0.0, 0.0);
        let (reference, speed) = (guide.phase(*centre), TAU * guide.frequency(*centre));
        for (k, (phase, turn)) in turning.iter().enumerate().take(to).skip(from) {
            let offset = series.clock.time(k) - centre;
            let kernel = 0.5 + 0.5 * (PI * offset / half).cos();
            let weight = kernel * series.weights[k];
            (total, squares, lead) =
                (total + weight, squares + weight * kernel, lead + weight * (phase - reference - speed * offset));
            sums.iter_mut().zip(orders).for_each(|(sum, order)| *sum += series.values[k] * weight * turn.powu(*order));
        }
        let is_whole = squares > 0.0 && centre - 0.9 * half >= ends[0] && centre + 0.9 * half <= ends[1];
        phases.push(reference + if is_whole { lead / total } else { 0.0 });
        for ((band, sum), order) in bands.iter_mut().zip(sums).zip(orders) {
            let is_seen =
                is_whole && (series.complex || TAU * f64::from(*order) * guide.frequency(*centre).abs() * step < PI);
            band.values.push(if is_seen {
                sum / total * if series.complex { 1.0 } else { 2.0 }
            } else {
                Complex::ZERO
            });
            band.weights.push(if is_seen { total * total / squares } else { 0.0 });
        }
    }
    // A row beside a far louder one holds that one's onset or echo more than a tone of its own.
    let loudness: Vec<f64> =
        (0..centres.len()).map(|k| bands.iter().map(|band| band.values[k].norm_sqr()).sum()).collect();
    let shadow = |k: usize| {
        0.025
            * (extent(loudness[k.saturating_sub(2)..loudness.len().min(k + 3)].iter().copied())[1] - 4.0 * loudness[k])
                .max(0.0)
            / orders.len() as f64
    };
    for Band { values, weights } in &mut bands {
        let least = 1e-7 * crate::data::statistics::mean(values.iter().map(Complex::norm_sqr));
        let noise = local_noise(values, weights);
        for (k, (weight, noise)) in weights.iter_mut().zip(noise).enumerate().filter(|(_, (weight, _))| **weight > 0.0)
        {
            *weight = if noise > 0.0 {
                (noise * (1.0 + 2.0 * OVERLAP) / *weight).max(least).max(shadow(k)).recip()
            } else {
                0.0
            };
        }
    }
    (phases, bands)
}
