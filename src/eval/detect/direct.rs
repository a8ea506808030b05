//! The Bayes factor without a chain: as a mean over paths from the prior, or from a filter.

use rayon::prelude::*;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::path::Path;
use super::problem::Found;
use super::problem::Problem;
use crate::Result;
use crate::data::statistics::log_sum_exp;
use crate::data::statistics::{argmax, mean};
use crate::dsp::order::Order;
use crate::eval::random::Random;
use crate::eval::task::Answer;
use crate::filter::point_mass::{PointMass, constants};
use crate::model::Tone;
use crate::model::rbpmf::{MAX_GRID, Parts, Rbpmf, Variant};
use crate::scan::cached;
use crate::scan::grid::GridScan;

/// Paths that share a stream of random numbers, and a thread.
const BATCH: usize = 16;

/// ln Σ exp(gain·|bin|²), and the index of the greatest bin.
fn log_total(bins: &[Complex32], gain: f32, powers: &mut Vec<f32>) -> (f64, usize) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            powers.clear();
            powers.extend(bins.iter().map(|bin| gain * std::f32::consts::LOG2_E * bin.norm_sqr()));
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
    let (count, [low, high], [gain, offset]) = (problem.len(), problem.band, problem.ratio(problem.seen));
    let size = (2 * count).next_power_of_two();
    let paths = paths.unwrap_or(usual_paths(problem));
    let fft = FftPlanner::<f32>::new().plan_fft_forward(size);
    let blocks = ((16.0 * (1.0 + problem.wander())) as usize).min(count);
    let values: Vec<Complex32> =
        problem.values.iter().map(|value| Complex32::new(value.re as f32, value.im as f32)).collect();
    let batch = |batch: usize| {
        let mut random = Random::new(seed, 2 + batch as u64);
        let mut cycles = vec![0.0; count];
        let mut powers = Vec::new();
        let mut bins = vec![Complex32::ZERO; size];
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let one = |_| {
            let first = low + random.uniform() * (high - low).min(1.0 / size as f64);
            let path = Path::new(count, problem.gamma, first, random.normals(2 * blocks).as_slice());
            path.turns(&mut cycles, &mut bins[..count]);
            bins.iter_mut().zip(&values).for_each(|(bin, value)| *bin *= value);
            bins[count..].fill(Complex32::ZERO);
            fft.process_with_scratch(&mut bins, &mut scratch);
            let inside = (((high - first) * size as f64) as usize + 1).min(size);
            let (total, peak) = log_total(&bins[..inside], gain as f32, &mut powers);
            (total + offset - ((high - low) * size as f64).max(1.0).ln(), first + peak as f64 / size as f64)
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

/// The point-mass filter's likelihood over the noise's, with several points in the frequency range
/// that stays coherent. A wide band is taken in parts that overlap.
pub fn sequential(problem: &Problem) -> Result<Found> {
    let (count, [low, high]) = (problem.len(), problem.band);
    let cell = 0.2 / problem.gamma.powf(-2.0 / 3.0).clamp(1.0, count as f64);
    let parts = ((high - low) / (cell * 0.8 * MAX_GRID as f64)).ceil().max(1.0) as usize;
    let width = (high - low) / parts as f64;
    let program =
        PointMass { orders: vec![Order::ONE], parts: Parts::default(), merges_first: true, even: true, complex: true };
    let margin =
        (2.0 * problem.gamma * (count as f64).sqrt()).min(0.1 * width) * f64::from(high - low < 1.0 || parts > 1);
    let samples: ndarray::Array2<f64> =
        problem.values.iter().map(|y| [1.0, 1.0, 0.0, 0.0, y.re, y.im]).collect::<Vec<_>>().into();
    let scan = cached(&program, GridScan::compile)?;
    let noise_nll = problem.values.iter().map(|y| y.norm_sqr() + std::f64::consts::PI.ln()).sum::<f64>();
    let part = |part: usize| {
        let band = [low + width * part as f64 - margin, low + width * (part + 1) as f64 + margin];
        let grid = (((band[1] - band[0]) / cell) as usize).clamp(32, MAX_GRID);
        let model = Rbpmf {
            tones: [Tone { orders: vec![Order::ONE] }],
            band,
            grid,
            reach: None,
            restart: 0.0,
            method: Variant::MergeFirst,
            parts: Parts::default(),
            smooth: false,
        };
        let (points, constants) = constants(&model, 1.0, 1.0);
        let mut runner = scan
            .runner(&points, &[&[problem.gamma.powi(2), 0.0, 0.5 * problem.amplitude, 1.0], &constants[..]].concat())?;
        let mut state = runner.first.clone();
        let mut frame = runner.frame();
        let nll: f64 = (0..count).map(|step| runner.advance(&mut state, samples.view(), step, &mut frame)).sum();
        Ok((noise_nll - nll, points.positions[argmax(state.row(1).iter().copied())]))
    };
    let results: Vec<(f64, f64)> = (0..parts).into_par_iter().map(part).collect::<Result<_>>()?;
    let answer =
        Answer::curve(vec![(count - 1) as f64], vec![results[argmax(results.iter().map(|result| result.0))].1]);
    Ok(Found {
        log_bayes_factor: log_sum_exp(results.iter().map(|result| result.0)) - (parts as f64).ln(),
        answer,
        ..Found::default()
    })
}
