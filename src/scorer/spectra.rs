//! Logarithmic spectra of frames, and the noise floor under them.

use std::cell::RefCell;
use std::f32::consts::{LN_2, PI};

use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::grid::BLOCK;

/// The power of a bin that holds nothing, where the whole signal has a power near one.
const LEAST_POWER: f32 = 1e-20;
/// The noise floor is averaged over so many frames on each side.
pub const FLOOR_REACH: usize = 4;

/// Cuts frames from channels and transforms them.
pub struct Transform<'a> {
    /// The length of the transform.
    pub size: usize,
    pub complex: bool,
    /// The bins that are kept; a negative one is a negative frequency.
    pub bins: &'a [i32],
}

impl Transform<'_> {
    /// The logarithm of the power in a Hann window of `length` samples about each of `centres`, of shape `[centres, bins]`.
    ///
    /// The powers of several channels are added, each over its own level in that frame, so that one
    /// that is drowned adds only a little noise.
    pub fn logs(&self, channels: &[&[Complex32]], centres: &[isize], length: usize) -> Vec<f32> {
        if let [channel] = channels {
            return self.of_channel(channel, centres, length);
        }
        let count = self.bins.len();
        let share = (channels.len() as f32).recip();
        let mut sums = vec![0.0; centres.len() * count];
        let mut levels = vec![0.0; centres.len()];
        for channel in channels {
            let logs = self.of_channel(channel, centres, length);
            for ((sums, logs), level) in sums.chunks_mut(count).zip(logs.chunks(count)).zip(&mut levels) {
                let own = logs.iter().sum::<f32>() / count as f32;
                sums.iter_mut().zip(logs).for_each(|(sum, log)| *sum += share * (log - own).exp());
                *level += share * own;
            }
        }
        for (sums, level) in sums.chunks_mut(count).zip(levels) {
            sums.iter_mut().for_each(|sum| *sum = rough_ln(*sum + LEAST_POWER) + level);
        }
        sums
    }

    fn of_channel(&self, samples: &[Complex32], centres: &[isize], length: usize) -> Vec<f32> {
        thread_local!(static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new()));
        let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(self.size));
        // With tapers that sum to one, a steady tone has the same peak in windows of any length.
        let taper = |k: usize| 2.0 * (PI * (k as f32 + 0.5) / length as f32).sin().powi(2) / length as f32;
        let tapers: Vec<f32> = (0..length).map(taper).collect();
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let mut frame = vec![Complex32::ZERO; self.size];
        let wrapped = |bin: i32| if bin < 0 { (bin + self.size as i32) as usize } else { bin as usize };
        let mut powers = Vec::with_capacity(centres.len() * self.bins.len());
        // Two real frames share one transform, as its real and its imaginary part.
        for centres in centres.chunks(if self.complex { 1 } else { 2 }) {
            frame.fill(Complex32::ZERO);
            for (centre, turn) in centres.iter().zip([Complex32::ONE, Complex32::I]) {
                self.add_frame(samples, centre - (length / 2) as isize, &tapers, turn, &mut frame);
            }
            fft.process_with_scratch(&mut frame, &mut scratch);
            if self.complex {
                powers.extend(self.bins.iter().map(|bin| frame[wrapped(*bin)].norm_sqr()));
                continue;
            }
            for sign in &[1.0, -1.0][..centres.len()] {
                let power = |bin: &i32| (frame[*bin as usize] + frame[wrapped(-bin)].conj() * sign).norm_sqr() / 2.0;
                powers.extend(self.bins.iter().map(power));
            }
        }
        powers.iter_mut().for_each(|power| *power = rough_ln(*power + LEAST_POWER));
        powers
    }

    /// Adds the tapered samples from `first` on, times `turn`, to `frame`.
    fn add_frame(&self, samples: &[Complex32], first: isize, tapers: &[f32], turn: Complex32, frame: &mut [Complex32]) {
        let [from, to] = [first, first + tapers.len() as isize].map(|k| k.clamp(0, samples.len() as isize) as usize);
        if from == to {
            return;
        }
        let samples = &samples[from..to];
        let tapers = &tapers[(from as isize - first) as usize..][..to - from];
        // An offset would leak over the lowest bins. In complex samples it may be the tone.
        let offset = if self.complex { 0.0 } else { weighted_mean(samples, tapers) };
        for ((out, sample), taper) in frame.iter_mut().zip(samples).zip(tapers) {
            *out += (sample - offset) * turn * taper;
        }
    }

    /// The noise floor under `logs`, of the same shape and no lower than `lowest`. It is the lower quartile
    /// of each block of bins, averaged over a few frames, with straight lines between blocks.
    pub fn floors(&self, logs: &[f32], lowest: f32) -> Vec<f32> {
        let count = self.bins.len();
        let blocks = self.bins.len().div_ceil(BLOCK);
        let of_frame = |logs| <[f32]>::chunks(logs, BLOCK).map(|block| lower_quartile(block).max(lowest));
        let quartiles: Vec<f32> = logs.chunks(count).flat_map(of_frame).collect();
        let frames = logs.len() / count;
        let mut floors = Vec::with_capacity(logs.len());
        for frame in 0..frames {
            let near = frame.saturating_sub(FLOOR_REACH)..frames.min(frame + FLOOR_REACH + 1);
            // A frame of digital silence says nothing of the noise beside it.
            let mean = |block: usize| {
                let heard =
                    near.clone().map(|frame| quartiles[frame * blocks + block]).filter(|quartile| *quartile > lowest);
                let (sum, count) = heard.fold((0.0, 0.0), |(sum, count), quartile| (sum + quartile, count + 1.0));
                if count > 0.0 { sum / count } else { lowest }
            };
            let levels: Vec<f32> = (0..blocks).map(mean).collect();
            let joins = |block: usize| {
                0 < block && block < blocks && self.bins[block * BLOCK - 1] + 1 == self.bins[block * BLOCK]
            };
            for (block, level) in levels.iter().enumerate() {
                let left = if joins(block) { (levels[block - 1] + level) / 2.0 } else { *level };
                let right = if joins(block + 1) { (levels[block + 1] + level) / 2.0 } else { *level };
                let size = BLOCK.min(count - block * BLOCK) as i32;
                floors.extend((0..size).map(|k| left + (right - left) * k as f32 / BLOCK as f32));
            }
        }
        floors
    }
}

/// Of every second bin, since its neighbours say nearly the same.
fn lower_quartile(block: &[f32]) -> f32 {
    let mut some = [f32::MAX; BLOCK / 2];
    some.iter_mut().zip(block.iter().step_by(2)).for_each(|(kept, log)| *kept = *log);
    // Counting needs no branches, which makes it quicker than a selection for so few.
    let is_low = |log: &f32| some.iter().map(|other| u32::from(other < log)).sum::<u32>() <= block.len() as u32 / 8;
    some.iter().map(|log| if is_low(log) { *log } else { f32::MIN }).fold(f32::MIN, super::layer::higher)
}

/// Of the real parts, in an order that can use SIMD lanes.
fn weighted_mean(samples: &[Complex32], weights: &[f32]) -> f32 {
    let ((whole, rest), (whole_weights, rest_weights)) = (samples.as_chunks::<8>(), weights.as_chunks::<8>());
    let mut sums = [0.0; 8];
    let mut totals = [0.0; 8];
    for (samples, weights) in whole.iter().zip(whole_weights) {
        sums = std::array::from_fn(|lane| sums[lane] + weights[lane] * samples[lane].re);
        totals = std::array::from_fn(|lane| totals[lane] + weights[lane]);
    }
    let sum: f32 =
        sums.into_iter().chain(rest.iter().zip(rest_weights).map(|(sample, weight)| sample.re * weight)).sum();
    sum / totals.iter().chain(rest_weights).sum::<f32>()
}

/// The natural logarithm to within 0.006, from the exponent's bits and a parabola. Unlike `ln` it runs on SIMD lanes.
#[inline(always)]
fn rough_ln(x: f32) -> f32 {
    let exponent = (x.to_bits() >> 23) as i32 - 127;
    let fraction = (x.to_bits() & 0x7f_ffff) as i32 as f32 / 8_388_608.0;
    LN_2 * (exponent as f32 + fraction * (1.3466 - 0.3466 * fraction))
}
