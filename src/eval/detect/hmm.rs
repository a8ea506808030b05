//! The hidden Markov model of Liu et al., §III: the frequency stays in one Fourier bin within a
//! block, and moves by at most one bin between blocks.

use super::problem::Found;
use super::problem::Problem;
use crate::data::statistics::argmax;
use crate::data::statistics::log_sum_exp;
use crate::dsp::spectrum::Transform;
use crate::eval::task::Answer;

/// Its statistic is the Viterbi path's summed power, and its Bayes factor the forward algorithm's.
pub fn decode(problem: &Problem, blocks: Option<usize>) -> Found {
    // A bin is twice the frequency's standard deviation over a block (eq. 40).
    let blocks = blocks
        .unwrap_or((problem.len() as f64 * (2.0 * problem.gamma).powf(2.0 / 3.0)).ceil() as usize)
        .clamp(1, problem.len() / 2);
    let size = problem.len() / blocks;
    let [first, last] = problem.band.map(|edge| (edge * size as f64).round() as i64);
    let (bins, [gain, offset]) = (((last - first + 1) as usize).min(size), problem.ratio(size as f64));
    let near = |bin: usize| {
        [bins - 1, 0, 1]
            .map(|shift| (bin + shift) % bins)
            .map(|other| if bins < size && other.abs_diff(bin) > 1 { bin } else { other })
    };
    let mut scores = vec![0.0; bins];
    let mut forward = vec![-(bins as f64).ln(); bins];
    let mut sources = Vec::new();
    let mut transform = Transform::new(size);
    for block in problem.values.chunks_exact(size).take(blocks) {
        let spectrum = transform.of(block.iter().copied());
        let power = |bin: usize| spectrum[(first + bin as i64).rem_euclid(size as i64) as usize].norm_sqr();
        let best: Vec<usize> = (0..bins).map(|bin| near(bin)[argmax(near(bin).map(|other| scores[other]))]).collect();
        scores = (0..bins).map(|bin| scores[best[bin]] + power(bin) / size as f64).collect();
        forward = (0..bins)
            .map(|bin| {
                log_sum_exp(near(bin).into_iter().map(|other| forward[other])) - 3f64.ln() + gain * power(bin) + offset
            })
            .collect();
        sources.push(best);
    }
    let end = argmax(scores.iter().copied());
    let mut path: Vec<f64> = sources
        .iter()
        .rev()
        .scan(end, |bin, best| Some((first + std::mem::replace(bin, best[*bin]) as i64) as f64 / size as f64))
        .collect();
    path.reverse();
    let answer = Answer::curve((0..blocks).map(|block| (block as f64 + 0.5) * size as f64).collect(), path)
        .with("blocks", blocks);
    Found { log_bayes_factor: log_sum_exp(forward.into_iter()), statistic: Some(scores[end]), error: None, answer }
}
