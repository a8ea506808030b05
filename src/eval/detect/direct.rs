//! The Bayes factor as a mean over paths from the prior.

use rayon::prelude::*;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::path::Path;
use super::problem::Found;
use super::problem::Problem;
use crate::data::statistics::{argmax, log_sum_exp, mean};
use crate::eval::random::Random;
use crate::eval::task::Answer;

/// Paths that share a stream of random numbers, and a thread.
const BATCH: usize = 16;

/// ln Σ 2^power, and the index of the greatest. It spoils the `powers`.
fn log_total(powers: &mut [f32]) -> (f64, usize) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            let top = f32::from_bits(powers.iter().map(|power| power.to_bits()).max().unwrap_or(0));
            let peak = powers.iter().position(|power| *power == top).unwrap_or(0);
            for power in powers.iter_mut() {
                // 2ˣ to within 1e-4, from the nearest whole power and a polynomial.
                let x = if *power - top > -60.0 { *power - top } else { -60.0 };
                let shifted = x + 12_582_912.0;
                let rest = (x - (shifted - 12_582_912.0)) * std::f32::consts::LN_2;
                *power = f32::from_bits(shifted.to_bits().wrapping_add(127) << 23)
                    * (1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0)))));
            }
            let mut sums = [0.0f32; 16];
            powers.chunks(16).for_each(|chunk| sums.iter_mut().zip(chunk).for_each(|(sum, power)| *sum += power));
            (f64::from(sums.iter().sum::<f32>()).ln() + f64::from(top) * 2f64.ln(), peak)
        },
    )
}

/// Fewer for a long recording, so that it takes no longer than a short one.
pub fn usual_paths(problem: &Problem) -> usize {
    (100_000_000 / problem.len()).clamp(64, 1024)
}

/// Each path is demodulated, and one FFT gives its likelihood at every mean frequency. A random
/// offset of the grid makes the mean unbiased however narrow the likelihood's peak is.
pub fn estimate(problem: &Problem, paths: Option<usize>, seed: u64) -> Found {
    let count = problem.len();
    let [low, high] = problem.band;
    let (gains, offset) = problem.ratios();
    let size = (2 * count).next_power_of_two();
    // The mean frequencies in a cycle a sample, which are the highest order's bins.
    let density = size as f64 * problem.highest_order();
    let paths = paths.unwrap_or(usual_paths(problem));
    let fft = FftPlanner::<f32>::new().plan_fft_forward(size);
    let blocks = ((16.0 * (1.0 + problem.wander())) as usize).min(count);
    let values = problem.singles();
    let batch = |batch: usize| {
        let mut random = Random::new(seed, 2 + batch as u64);
        let mut cycles = vec![0.0; count];
        let mut powers = Vec::new();
        let mut bins = vec![Complex32::ZERO; size];
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let one = |_| {
            let first = low + random.uniform() * (high - low).min(density.recip());
            let path = Path::new(count, problem.gamma, first, random.normals(2 * blocks).as_slice());
            powers.clear();
            powers.resize((((high - first) * density) as usize + 1).min(size), 0.0);
            for ((stream, values), gain) in problem.streams.iter().zip(&values).zip(&gains) {
                path.turns(stream.order, &mut cycles, &mut bins[..count]);
                bins.iter_mut().zip(values).for_each(|(bin, value)| *bin *= value);
                bins[count..].fill(Complex32::ZERO);
                fft.process_with_scratch(&mut bins, &mut scratch);
                let gain = (gain * std::f64::consts::LOG2_E) as f32;
                let stride = stream.order / problem.highest_order();
                match stride == 1.0 {
                    true => powers.iter_mut().zip(&bins).for_each(|(power, bin)| *power += gain * bin.norm_sqr()),
                    false => powers
                        .iter_mut()
                        .enumerate()
                        .for_each(|(k, power)| *power += gain * bins[(k as f64 * stride + 0.5) as usize].norm_sqr()),
                }
            }
            let (total, peak) = log_total(&mut powers);
            (total + offset - ((high - low) * density).max(1.0).ln(), first + peak as f64 / density)
        };
        (0..BATCH).map(one).collect::<Vec<_>>()
    };
    let results: Vec<(f64, f64)> = (0..paths.div_ceil(BATCH)).into_par_iter().flat_map_iter(batch).collect();
    let log_bayes_factor = log_sum_exp(results.iter().map(|result| result.0)) - (results.len() as f64).ln();
    let error = (mean(results.iter().map(|result| ((result.0 - log_bayes_factor).exp() - 1.0).powi(2)))
        / results.len() as f64)
        .sqrt();
    let mut answer =
        Answer::curve(vec![0.5 * count as f64], vec![results[argmax(results.iter().map(|result| result.0))].1])
            .with("paths", results.len());
    answer.trouble = (problem.wander() > super::problem::DIRECT_REACH).then(|| "the phase wanders too far for paths from the prior, so a tone may be missed; use detect.method = sequential".into());
    Found { log_bayes_factor, statistic: None, error: Some(error), answer }
}
