//! The hidden Markov model of Liu et al., §III: the frequency stays in one Fourier bin within a
//! block, and moves by at most one bin between blocks.

use super::problem::Found;
use super::problem::Problem;
use super::whitening::Stream;
use crate::data::statistics::argmax;
use crate::data::statistics::log_sum_exp;
use crate::dsp::spectrum::Transform;
use crate::eval::task::Answer;

/// Its statistic is the Viterbi path's summed power, and its Bayes factor the forward algorithm's.
pub fn decode(problem: &Problem, blocks: Option<usize>) -> Found {
    // A bin is twice the frequency's standard deviation over a block (eq. 40).
    let blocks = blocks
        .unwrap_or(
            (problem.len() as f64 * (2.0 * problem.highest_order() * problem.gamma).powf(2.0 / 3.0)).ceil() as usize
        )
        .clamp(1, (problem.len() / 2).max(1));
    let size = problem.len() / blocks;
    // The bins are the highest order's.
    let density = size as f64 * problem.highest_order();
    let [first, last] = problem.band.map(|edge| (edge * density).round() as i64);
    let bins = ((last - first + 1) as usize).min(size);
    let near = |bin: usize| {
        [bins - 1, 0, 1]
            .map(|shift| (bin + shift) % bins)
            .map(|other| if bins < size && other.abs_diff(bin) > 1 { bin } else { other })
    };
    let mut scores = vec![0.0; bins];
    let mut forward = vec![-(bins as f64).ln(); bins];
    let mut sources = Vec::new();
    let length = |stream: &Stream| (density / stream.order).round() as usize;
    let mut transforms: Vec<Transform> = problem.streams.iter().map(|stream| Transform::new(length(stream))).collect();
    for samples in (0..blocks).map(|block| block * size..(block + 1) * size) {
        let [mut powers, mut ratios] = [0; 2].map(|_| vec![0.0; bins]);
        for (index, (stream, transform)) in problem.streams.iter().zip(&mut transforms).enumerate() {
            let [gain, offset] = problem.ratio(index, samples.clone());
            let spectrum = transform.of(stream.values[samples.clone()].iter().copied());
            for bin in 0..bins {
                let power = spectrum[(first + bin as i64).rem_euclid(length(stream) as i64) as usize].norm_sqr();
                powers[bin] += power / size as f64;
                ratios[bin] += gain * power + offset;
            }
        }
        let best: Vec<usize> = (0..bins).map(|bin| near(bin)[argmax(near(bin).map(|other| scores[other]))]).collect();
        scores = (0..bins).map(|bin| scores[best[bin]] + powers[bin]).collect();
        forward = (0..bins)
            .map(|bin| log_sum_exp(near(bin).into_iter().map(|other| forward[other])) - 3f64.ln() + ratios[bin])
            .collect();
        sources.push(best);
    }
    let end = argmax(scores.iter().copied());
    let mut path: Vec<f64> = sources
        .iter()
        .rev()
        .scan(end, |bin, best| Some((first + std::mem::replace(bin, best[*bin]) as i64) as f64 / density))
        .collect();
    path.reverse();
    let answer = Answer::curve((0..blocks).map(|block| (block as f64 + 0.5) * size as f64).collect(), path)
        .with("blocks", blocks);
    Found { log_bayes_factor: log_sum_exp(forward.into_iter()), statistic: Some(scores[end]), error: None, answer }
}
