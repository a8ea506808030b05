//! The power spectrum of one frame.

use std::cell::RefCell;
use std::f32::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::simd::{rough_ln, vectorised};

/// The power of a bin that holds nothing.
pub const LEAST_POWER: f32 = 1e-30;

#[derive(Clone)]
enum Plan {
    Real(Arc<dyn RealToComplex<f32>>),
    Complex(Arc<dyn Fft<f32>>),
}

/// A Hann window, padded with zeros.
#[derive(Clone)]
pub struct Transform {
    plan: Plan,
    size: usize,
    /// They sum to one, so that a steady tone has the same peak in windows of any length.
    tapers: Arc<[f32]>,
}

/// Room for one transform, which all of a thread's share.
#[derive(Default)]
struct Room {
    frame: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

thread_local! {
    static REAL_PLANNER: RefCell<RealFftPlanner<f32>> = RefCell::new(RealFftPlanner::new());
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
    static ROOM: RefCell<Room> = RefCell::default();
}

impl Transform {
    /// For a window of `length` samples in a transform of `size`.
    pub fn new(length: usize, size: usize, complex: bool) -> Self {
        let plan = match complex {
            true => Plan::Complex(PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size))),
            false => Plan::Real(REAL_PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size))),
        };
        let taper = |k: usize| 2.0 * (PI * (k as f32 + 0.5) / length as f32).sin().powi(2) / length as f32;
        Self { plan, size, tapers: (0..length).map(taper).collect() }
    }

    /// The logarithm of the power at `bins` of the frame about sample `centre`. A negative bin is a negative frequency.
    ///
    /// The powers of several channels are added, each over its own level in that frame, so that one that is drowned
    /// adds only a little noise.
    pub fn logs(&self, channels: &[Vec<f32>], centre: isize, bins: Range<i32>) -> Vec<f32> {
        let of_channel = |channel: &[f32]| {
            let mut logs = vec![0.0; bins.len()];
            self.powers(channel, centre, bins.start, &mut logs);
            take_logs(&mut logs);
            logs
        };
        if let [channel] = channels {
            return of_channel(channel);
        }
        let share = (channels.len() as f32).recip();
        let mut sums = vec![0.0; bins.len()];
        let mut mean_level = 0.0;
        for logs in channels.iter().map(|channel| of_channel(channel)) {
            let level = logs.iter().sum::<f32>() / logs.len() as f32;
            sums.iter_mut().zip(logs).for_each(|(sum, log)| *sum += share * (log - level).exp());
            mean_level += share * level;
        }
        take_logs(&mut sums);
        sums.iter_mut().for_each(|log| *log += mean_level);
        sums
    }

    /// Writes the powers from `first_bin` on. Beyond half the rate they repeat, as the samples' spectrum does.
    pub fn powers(&self, samples: &[f32], centre: isize, first_bin: i32, out: &mut [f32]) {
        let first = centre - (self.tapers.len() / 2) as isize;
        let width = if matches!(self.plan, Plan::Real(_)) { 1 } else { 2 };
        let count = (samples.len() / width) as isize;
        let [from, to] = [first, first + self.tapers.len() as isize].map(|k| k.clamp(0, count));
        if from == to {
            return out.fill(0.0);
        }
        let samples = &samples[from as usize * width..to as usize * width];
        let tapers = &self.tapers[(from - first) as usize..][..(to - from) as usize];
        ROOM.with_borrow_mut(|room| {
            vectorised(
                #[inline(always)]
                || match &self.plan {
                    Plan::Real(plan) => {
                        let spectrum = room.of_real(plan.as_ref(), samples, tapers);
                        let (held, mirrored) = out.split_at_mut(out.len().min(spectrum.len() - first_bin as usize));
                        write_powers(held, &spectrum[first_bin as usize..], 2.0);
                        mirrored
                            .iter_mut()
                            .zip(held.iter().rev().skip(1).cycle())
                            .for_each(|(out, power)| *out = *power);
                    }
                    Plan::Complex(plan) => {
                        let spectrum = room.of_complex(plan.as_ref(), samples.as_chunks().0, tapers);
                        let start = first_bin.rem_euclid(self.size as i32) as usize;
                        let (early, late) = out.split_at_mut(out.len().min(self.size - start));
                        write_powers(early, &spectrum[start..], 1.0);
                        late.chunks_mut(self.size).for_each(|run| write_powers(run, spectrum, 1.0));
                    }
                },
            );
        });
    }
}

impl Room {
    #[inline(always)]
    fn of_real(&mut self, plan: &dyn RealToComplex<f32>, samples: &[f32], tapers: &[f32]) -> &[Complex32] {
        let frame = grown(&mut self.frame, plan.len());
        let spectrum = grown(&mut self.spectrum, plan.len() / 2 + 1);
        // An offset would leak over the lowest bins. In complex samples it may be the tone.
        let offset = weighted_mean(samples, tapers);
        for ((out, sample), taper) in frame.iter_mut().zip(samples).zip(tapers) {
            *out = (sample - offset) * taper;
        }
        frame[samples.len()..].fill(0.0);
        let scratch = grown(&mut self.scratch, plan.get_scratch_len());
        plan.process_with_scratch(frame, spectrum, scratch).expect("the lengths are the plan's");
        spectrum
    }

    #[inline(always)]
    fn of_complex(&mut self, plan: &dyn Fft<f32>, samples: &[[f32; 2]], tapers: &[f32]) -> &[Complex32] {
        let spectrum = grown(&mut self.spectrum, plan.len());
        for ((out, sample), taper) in spectrum.iter_mut().zip(samples).zip(tapers) {
            *out = Complex32::new(sample[0], sample[1]) * taper;
        }
        spectrum[samples.len()..].fill(Complex32::ZERO);
        plan.process_with_scratch(spectrum, grown(&mut self.scratch, plan.get_inplace_scratch_len()));
        spectrum
    }
}

#[inline(always)]
fn grown<T: Clone + Default>(room: &mut Vec<T>, length: usize) -> &mut [T] {
    room.resize(room.len().max(length), T::default());
    &mut room[..length]
}

/// The power of each value, times `factor`.
#[inline(always)]
fn write_powers(out: &mut [f32], spectrum: &[Complex32], factor: f32) {
    out.iter_mut().zip(spectrum).for_each(|(out, value)| *out = factor * value.norm_sqr());
}

fn take_logs(powers: &mut [f32]) {
    vectorised(
        #[inline(always)]
        || powers.iter_mut().for_each(|power| *power = rough_ln(*power + LEAST_POWER)),
    );
}

/// In an order that can use vector lanes.
#[inline(always)]
fn weighted_mean(samples: &[f32], weights: &[f32]) -> f32 {
    let (whole, rest) = samples.as_chunks::<8>();
    let (whole_weights, rest_weights) = weights.as_chunks::<8>();
    let mut sums = [0.0; 8];
    let mut totals = [0.0; 8];
    for (samples, weights) in whole.iter().zip(whole_weights) {
        sums = std::array::from_fn(|lane| sums[lane] + weights[lane] * samples[lane]);
        totals = std::array::from_fn(|lane| totals[lane] + weights[lane]);
    }
    let products = rest.iter().zip(rest_weights).map(|(sample, weight)| sample * weight);
    sums.into_iter().chain(products).sum::<f32>() / totals.iter().chain(rest_weights).sum::<f32>()
}
