//! Logarithmic spectra of overlapping frames, in single precision since only their outline matters.

use std::cell::RefCell;
use std::ops::Range;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::series::Series;
use super::spectrum::hann;
use super::vectorised;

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
    #[inline(always)]
    fn add_frame(
        &self,
        centre: usize,
        taps: &Taps,
        turn: Complex32,
        frame: &mut Frame,
        into: &mut [Complex32],
    ) -> bool {
        let (count, Frame { values, gains }) = (taps.tapers.len(), frame);
        let first = centre.wrapping_add_signed(taps.offsets[0]);
        match self.values.get(first..first.wrapping_add(count)) {
            Some(inside) if taps.shares.is_empty() => {
                values.copy_from_slice(inside);
                gains.copy_from_slice(&self.gains[first..][..count]);
            }
            _ => {
                for (tap, ((value, gain), offset)) in
                    values.iter_mut().zip(gains.iter_mut()).zip(&taps.offsets).enumerate()
                {
                    (*gain, *value) = self.read(centre.wrapping_add_signed(*offset), taps.shares.get(tap));
                }
            }
        }
        let seen = weighted_sum(&taps.tapers, gains, |gain| f32::from(*gain > 0.0));
        gains.iter_mut().zip(&taps.tapers).for_each(|(gain, taper)| *gain *= taper);
        let total = weighted_sum(gains, gains, |_| 1.0);
        if seen < LEAST_SEEN * 0.5 * count as f32 || total == 0.0 {
            return false;
        }
        // An offset would leak over the lowest bins. In a complex series it may be the tone.
        let offset = if self.complex { 0.0 } else { weighted_sum(gains, values, |value| value.re) / total };
        for ((out, value), gain) in into.iter_mut().zip(values.iter()).zip(gains.iter()) {
            *out += (value - offset) * turn * gain;
        }
        true
    }

    /// The gain and the value at sample `k` or, with the `shares` of the four around it, between that and the next.
    #[inline(always)]
    fn read(&self, k: usize, shares: Option<&[f32; 4]>) -> (f32, Complex32) {
        match (shares, self.values.get(k.wrapping_sub(1)..k.wrapping_add(3))) {
            (Some(&[a, b, c, d]), Some(near)) => {
                let [this, next] = [self.gains[k], self.gains[k + 1]];
                (if this < next { this } else { next }, (near[0] * a + near[2] * c) + (near[1] * b + near[3] * d))
            }
            _ => self.values.get(k).map_or((0.0, Complex32::ZERO), |value| (self.gains[k], *value)),
        }
    }
}

/// In an order that can use SIMD lanes.
#[inline(always)]
fn weighted_sum<T>(weights: &[f32], values: &[T], term: impl Fn(&T) -> f32) -> f32 {
    let ((weights, more_weights), (values, more), mut sums) =
        (weights.as_chunks::<8>(), values.as_chunks::<8>(), [0.0; 8]);
    for (weights, values) in weights.iter().zip(values) {
        sums = std::array::from_fn(|lane| sums[lane] + weights[lane] * term(&values[lane]));
    }
    sums.into_iter().chain(more_weights.iter().zip(more).map(|(weight, value)| weight * term(value))).sum()
}

/// The work space for one frame.
struct Frame {
    values: Vec<Complex32>,
    gains: Vec<f32>,
}

/// Where each point of a frame is read.
struct Taps {
    /// From the frame's centre, in samples.
    offsets: Vec<isize>,
    /// If the points lie between samples, the shares of the four around each.
    shares: Vec<[f32; 4]>,
    tapers: Vec<f32>,
}

/// A Hann window on a warped clock. A tone whose frequency rises by the share `glide` over the window is
/// steady on that clock, and so are all its harmonics (the fan-chirp transform; Weruaga and Képesi, 2007).
fn taps(length: usize, glide: f64) -> Taps {
    let evens = (0..length).map(|k| k as f64 - (length / 2) as f64);
    let places = evens.map(|even| 2.0 * even / (1.0 + (1.0 + 2.0 * glide * even / length as f64).sqrt()));
    let cubic = |x: f32| {
        [
            -x * (x - 1.0) * (x - 2.0) / 6.0,
            (x * x - 1.0) * (x - 2.0) / 2.0,
            -(x + 1.0) * x * (x - 2.0) / 2.0,
            (x * x - 1.0) * x / 6.0,
        ]
    };
    Taps {
        offsets: places.clone().map(|place| place.floor() as isize).collect(),
        shares: places.filter(|_| glide != 0.0).map(|place| cubic((place - place.floor()) as f32)).collect(),
        tapers: hann(length).into_iter().map(|taper| taper as f32).collect(),
    }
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
        thread_local!(static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new()));
        let (fft, taps) =
            (PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(self.size)), taps(self.length, glide));
        let mut frame = Frame { values: vec![Complex32::ZERO; self.length], gains: vec![0.0; self.length] };
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        // One more bin repeats the first, so that every real frequency's mirror image lies in order.
        let (mut bins, mut power) = (vec![Complex32::ZERO; self.size + 1], vec![0.0; self.bin_count()]);
        // Two real frames share one transform, as its real and its imaginary part.
        let together = if samples.complex { 1 } else { 2 };
        for (group, centres) in centres.chunks(together).enumerate() {
            vectorised(
                #[inline(always)]
                || {
                    bins.fill(Complex32::ZERO);
                    let mut is_seen = [false; 2];
                    for (part, (centre, turn)) in centres.iter().zip([Complex32::ONE, Complex32::I]).enumerate() {
                        is_seen[part] = samples.add_frame(*centre, &taps, turn, &mut frame, &mut bins);
                    }
                    fft.process_with_scratch(&mut bins[..self.size], &mut scratch);
                    bins[self.size] = bins[0];
                    for part in (0..2).filter(|part| is_seen[*part]) {
                        self.log_power(&bins, (!samples.complex).then_some([1.0, -1.0][part]), &mut power);
                        visit(group * together + part, &power);
                    }
                },
            );
        }
    }

    /// Of the bins that are kept. A real frame is told from its partner by the sign of its `mirror` image.
    #[inline(always)]
    fn log_power(&self, bins: &[Complex32], mirror: Option<f32>, logs: &mut [f32]) {
        if let Some(sign) = mirror {
            let first = self.bins.start as usize;
            for ((log, bin), image) in logs.iter_mut().zip(&bins[first..]).zip(bins[..=self.size - first].iter().rev())
            {
                *log = (bin + image.conj() * sign).norm_sqr();
            }
        } else {
            let at = |bin: i64| bins[if bin < 0 { bin + self.size as i64 } else { bin } as usize];
            logs.iter_mut().zip(self.bins.clone()).for_each(|(log, bin)| *log = at(bin).norm_sqr());
        }
        logs.iter_mut().for_each(|log| *log = rough_ln(*log + 1e-30));
    }
}

/// The mean of the `values` from `before` places before each to `after` places after it.
#[inline(always)]
pub fn running_mean(values: &[f32], [before, after]: [usize; 2], sums: &mut Vec<f32>, means: &mut [f32]) {
    let (count, level, mut total) = (values.len(), values[0], 0.0);
    // The sums are held beyond both ends, so that one plain loop serves every place.
    sums.clear();
    sums.resize(before + 1 + count, 0.0);
    for (sum, value) in sums[before + 1..].iter_mut().zip(values) {
        total += value - level;
        *sum = total;
    }
    sums.resize(before + 1 + count + after, total);
    for (k, ((mean, from), to)) in means.iter_mut().zip(&sums[..]).zip(&sums[before + after + 1..]).enumerate() {
        let terms = (k as i32 + after as i32 + 1).min(count as i32) - (k as i32 - before as i32).max(0);
        *mean = level + (to - from) / terms as f32;
    }
}

/// Raises each of `logs` to its neighbours, less `slope` for each place between them.
#[inline(always)]
pub fn spread_peaks(logs: &mut [f32], slope: f32) {
    // On a tilted scale this is a running maximum, whose steps need not wait for a subtraction.
    let raise = |highest: f32, (log, place): (&mut f32, i32)| {
        let tilt = slope * place as f32;
        let highest = higher(highest, *log + tilt);
        *log = highest - tilt;
        highest
    };
    logs.iter_mut().zip(0..).fold(f32::MIN, raise);
    logs.iter_mut().rev().zip(0..).fold(f32::MIN, raise);
}

/// One instruction, where `max` takes three to care for NaN.
#[inline(always)]
pub fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The natural logarithm to within 0.006, from the exponent's bits and a parabola. Unlike `ln` it runs on SIMD lanes.
#[inline(always)]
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
