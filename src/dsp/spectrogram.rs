//! Logarithmic spectra of overlapping frames, in single precision since only their outline matters.

use std::ops::Range;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::series::Series;
use super::spectrum::hann;

/// A frame is blank if its window holds less than this share of samples that were seen.
const LEAST_SEEN: f32 = 0.2;

/// An even series, scaled to unit power.
pub struct Samples {
    pub values: Vec<Complex32>,
    /// The root of each sample's weight, which tapers it.
    pub gains: Vec<f32>,
    pub complex: bool,
    /// The first sample's time, and the time between samples.
    pub start: f64,
    pub step: f64,
    /// Further sensors on the same clock.
    pub others: Vec<Self>,
}

impl Samples {
    pub fn of(series: &Series) -> Self {
        let series = series.gridded();
        let scale = series.power().sqrt().max(f64::MIN_POSITIVE).recip();
        let heaviest = series.weights.iter().fold(f64::MIN_POSITIVE, |most, weight| weight.max(most));
        Self {
            values: series
                .values
                .iter()
                .map(|y| Complex32::new((y.re * scale) as f32, (y.im * scale) as f32))
                .collect(),
            gains: series.weights.iter().map(|weight| (weight / heaviest).sqrt() as f32).collect(),
            complex: series.complex,
            start: series.clock.time(0),
            step: series.clock.step(),
            others: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn nyquist(&self) -> f64 {
        0.5 / self.step
    }

    /// Adds the tapered frame about sample `centre`, times `turn`, to `into`. Returns whether it holds enough samples.
    fn add_frame(
        &self,
        centre: usize,
        taps: &[Tap],
        turn: Complex32,
        frame: &mut Vec<(f32, Complex32)>,
        into: &mut [Complex32],
    ) -> bool {
        let (mut seen, mut total, mut sum) = (0.0, 0.0, Complex32::ZERO);
        frame.clear();
        for Tap { offset, shares, taper } in taps {
            let k = centre.wrapping_add_signed(*offset);
            let (gain, value) = match (shares, self.values.get(k.wrapping_sub(1)..k.wrapping_add(3))) {
                (Some(shares), Some(near)) => {
                    (self.gains[k].min(self.gains[k + 1]), near.iter().zip(shares).map(|(y, share)| y * share).sum())
                }
                _ => self.values.get(k).map_or((0.0, Complex32::ZERO), |value| (self.gains[k], *value)),
            };
            seen += if gain > 0.0 { *taper } else { 0.0 };
            (total, sum) = (total + taper * gain, sum + value * (taper * gain));
            frame.push((taper * gain, value));
        }
        if seen < LEAST_SEEN * 0.5 * taps.len() as f32 || total == 0.0 {
            return false;
        }
        // An offset would leak over the lowest bins. In a complex series it may be the tone.
        let offset = if self.complex { Complex32::ZERO } else { sum / total };
        into.iter_mut().zip(frame).for_each(|(out, (weight, value))| *out += (*value - offset) * turn * *weight);
        true
    }
}

/// Where one point of a frame is read.
struct Tap {
    /// From the frame's centre, in samples.
    offset: isize,
    /// If it lies between that sample and the next, the shares of the four around it.
    shares: Option<[f32; 4]>,
    taper: f32,
}

/// A Hann window on a warped clock. A tone whose frequency rises by the share `glide` over the window is
/// steady on that clock, and so are all its harmonics (the fan-chirp transform; Weruaga and Képesi, 2007).
fn taps(length: usize, glide: f64) -> Vec<Tap> {
    let tap = |(k, taper): (usize, f64)| {
        let even = k as f64 - (length / 2) as f64;
        let place = 2.0 * even / (1.0 + (1.0 + 2.0 * glide * even / length as f64).sqrt());
        let x = (place - place.floor()) as f32;
        let cubic = [
            -x * (x - 1.0) * (x - 2.0) / 6.0,
            (x * x - 1.0) * (x - 2.0) / 2.0,
            -(x + 1.0) * x * (x - 2.0) / 2.0,
            (x * x - 1.0) * x / 6.0,
        ];
        Tap { offset: place.floor() as isize, shares: (glide != 0.0).then_some(cubic), taper: taper as f32 }
    };
    hann(length).into_iter().enumerate().map(tap).collect()
}

/// How a series is cut into Hann-windowed frames, and which of their frequencies are kept.
#[derive(Clone, Debug)]
pub struct Framing {
    /// The samples in a window.
    pub length: usize,
    /// The length of the transform.
    pub size: usize,
    /// The bins that are kept; a negative one is a negative frequency.
    pub bins: Range<i64>,
    /// The hertz between bins.
    pub spacing: f64,
}

impl Framing {
    /// With at least `padding` bins in a cell of one over the window, from `low` to `high` hertz.
    pub fn new(samples: &Samples, length: usize, padding: usize, [low, high]: [f64; 2]) -> Self {
        let whole = (padding * length).next_power_of_two();
        let size = if 3 * whole / 4 >= padding * length { 3 * whole / 4 } else { whole };
        let (spacing, half) = ((size as f64 * samples.step).recip(), size as i64 / 2);
        let first = ((low / spacing).floor() as i64).clamp(if samples.complex { -half } else { 0 }, half - 1);
        let last = ((high / spacing).ceil() as i64).clamp(first + 1, half);
        Self { length, size, bins: first..last + 1, spacing }
    }

    pub fn bin_count(&self) -> usize {
        (self.bins.end - self.bins.start) as usize
    }

    /// The bins in one over the window.
    pub fn bins_a_cell(&self) -> f64 {
        self.size as f64 / self.length as f64
    }

    /// Where `hertz` lies among the bins that are kept.
    pub fn position(&self, hertz: f64) -> f64 {
        hertz / self.spacing - self.bins.start as f64
    }

    pub fn hertz(&self, bin: usize) -> f64 {
        (self.bins.start + bin as i64) as f64 * self.spacing
    }

    /// Gives `visit` the natural logarithm of the power in the frame about each of `centres`, with the
    /// frame's number. Blank frames are left out. `glide` is as for [`taps`].
    ///
    /// The powers of several sensors are added, each over its own level in that frame, so that one that is drowned adds only a little noise.
    pub fn log_spectra(&self, samples: &Samples, centres: &[usize], glide: f64, mut visit: impl FnMut(usize, &[f32])) {
        const AT_ONCE: usize = 128;
        if samples.others.is_empty() {
            return self.of_sensor(samples, centres, glide, &mut visit);
        }
        for (group, centres) in centres.chunks(AT_ONCE).enumerate() {
            let mut sums = vec![Vec::new(); centres.len()];
            for sensor in std::iter::once(samples).chain(&samples.others) {
                self.of_sensor(sensor, centres, glide, &mut |frame, logs| {
                    let level = logs.iter().sum::<f32>() / logs.len() as f32;
                    sums[frame].resize(logs.len(), 0.0);
                    sums[frame].iter_mut().zip(logs).for_each(|(sum, log)| *sum += (log - level).exp());
                });
            }
            for (frame, sums) in sums.iter_mut().enumerate().filter(|(_, sums)| !sums.is_empty()) {
                sums.iter_mut().for_each(|sum| *sum = rough_ln(*sum + 1e-30));
                visit(group * AT_ONCE + frame, sums);
            }
        }
    }

    fn of_sensor(&self, samples: &Samples, centres: &[usize], glide: f64, visit: &mut dyn FnMut(usize, &[f32])) {
        let fft = FftPlanner::new().plan_fft_forward(self.size);
        let (taps, mut frame) = (taps(self.length, glide), Vec::new());
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let (mut bins, mut power) = (vec![Complex32::ZERO; self.size], vec![0.0; self.bin_count()]);
        // Two real frames share one transform, as its real and its imaginary part.
        let together = if samples.complex { 1 } else { 2 };
        for (group, centres) in centres.chunks(together).enumerate() {
            bins.fill(Complex32::ZERO);
            let mut is_seen = [false; 2];
            for (part, (centre, turn)) in centres.iter().zip([Complex32::ONE, Complex32::I]).enumerate() {
                is_seen[part] = samples.add_frame(*centre, &taps, turn, &mut frame, &mut bins);
            }
            fft.process_with_scratch(&mut bins, &mut scratch);
            let at = |bin: i64| bins[if bin < 0 { bin + self.size as i64 } else { bin } as usize];
            for (part, sign) in [1.0, -1.0].into_iter().enumerate().filter(|(part, _)| is_seen[*part]) {
                let mirror = if samples.complex { 0.0 } else { sign };
                for (power, bin) in power.iter_mut().zip(self.bins.clone()) {
                    *power = (at(bin) + at(-bin).conj() * mirror).norm_sqr();
                }
                power.iter_mut().for_each(|power| *power = rough_ln(*power + 1e-30));
                visit(group * together + part, &power);
            }
        }
    }
}

/// The mean of the `values` from `before` places before each to `after` places after it.
pub fn running_mean(values: &[f32], [before, after]: [usize; 2], sums: &mut Vec<f32>, means: &mut [f32]) {
    sums.clear();
    sums.push(0.0);
    sums.extend(values.iter().scan(0.0, |sum, value| {
        *sum += value - values[0];
        Some(*sum)
    }));
    for (k, mean) in means.iter_mut().enumerate() {
        let (from, to) = (k.saturating_sub(before), values.len().min(k + after + 1));
        *mean = values[0] + (sums[to] - sums[from]) / (to - from) as i32 as f32;
    }
}

/// Raises each of `logs` to its neighbours, less `slope` for each place between them.
pub fn spread_peaks(logs: &mut [f32], slope: f32) {
    let raise = |last: f32, log: &mut f32| {
        *log = if *log > last - slope { *log } else { last - slope };
        *log
    };
    logs.iter_mut().fold(f32::MIN, raise);
    logs.iter_mut().rev().fold(f32::MIN, raise);
}

/// The natural logarithm to within 0.006, from the exponent's bits and a parabola. Unlike `ln` it runs on SIMD lanes.
fn rough_ln(x: f32) -> f32 {
    let (exponent, fraction) = ((x.to_bits() >> 23) as i32 - 127, (x.to_bits() & 0x7f_ffff) as f32 / 8_388_608.0);
    std::f32::consts::LN_2 * (exponent as f32 + fraction * (1.3466 - 0.3466 * fraction))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recording;
    use crate::dsp::spectrum::Frames;

    #[test]
    fn paired_frames_agree_with_plain_transforms_and_gaps_are_blank() {
        let sample = |k: i32| if (300..500).contains(&k) { f64::NAN } else { (f64::from(k * k) * 0.37).sin() };
        let series = Series::from(&Recording::even((0..800).map(sample).collect(), 100.0).unwrap());
        let (samples, centres) = (Samples::of(&series), [100, 200, 400, 600, 700]);
        let (framing, mut seen) = (Framing::new(&samples, 64, 2, [10.0, 40.0]), Vec::new());
        framing.log_spectra(&samples, &centres, 0.0, |frame, logs| {
            let plain = Frames::new(64, framing.size).at(centres[frame], 800, |k| series.values[k]).to_vec();
            let gaps =
                logs.iter().zip(framing.bins.clone()).map(|(log, bin)| f64::from(*log) - plain[bin as usize].ln());
            let [least, most] = crate::data::statistics::extent(gaps);
            assert!(most - least < 0.03, "frame {frame}: {least} to {most}");
            seen.push(frame);
        });
        assert_eq!(seen, [0, 1, 3, 4]);
    }
}
