//! The evidence by bridge sampling (Meng and Wong, 1996), with the error of Frühwirth-Schnatter (2004).
//!
//! A normal distribution is fitted to the first half of each chain. The bridge joins its draws to those of the second halves.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::density::{Density, Gaussian};
use super::nuts::Draw;
use crate::data::statistics::{mean, median};
use crate::eval::diagnostics::{mixing, variance};
use crate::eval::random::Random;
use crate::{Evidence, Result};

/// The most draws of the normal distribution.
const MOST_PROPOSED: usize = 4000;
const ITERATIONS: usize = 100;

impl Gaussian {
    /// `None` if the points are too few or too alike.
    fn through(points: &[DVector<f64>]) -> Option<Self> {
        let count = points.len() as f64;
        let mean = points.iter().sum::<DVector<f64>>() / count;
        let scatter: DMatrix<f64> = points.iter().map(|x| (x - &mean) * (x - &mean).transpose()).sum();
        (points.len() > 2 * mean.len()).then_some(())?;
        Some(Self { root: (scatter / (count - 1.0)).cholesky()?.unpack(), mean })
    }

    fn log_density(&self, x: &[f64]) -> f64 {
        let standard = self.root.solve_lower_triangular_unchecked(&(DVector::from_column_slice(x) - &self.mean));
        -0.5 * (standard.norm_squared() + x.len() as f64 * TAU.ln()) - self.root.diagonal().map(f64::ln).sum()
    }
}

/// From the logarithms of the joint density over the proposal's: at each chain's draws, and at the proposal's.
fn bridged(drawn: &[Vec<f64>], proposed: &[f64]) -> Evidence {
    let effective = mixing(&drawn.iter().map(Vec::as_slice).collect::<Vec<_>>())[1];
    let share = effective / (effective + proposed.len() as f64);
    let terms = |value: f64| {
        let of_drawn = |log: &f64| (share * (log - value).exp() + 1.0 - share).recip();
        let of_proposed = |log: &f64| (share + (1.0 - share) * (value - log).exp()).recip();
        [drawn.iter().flatten().map(of_drawn).collect::<Vec<_>>(), proposed.iter().map(of_proposed).collect()]
    };
    let improved = |value: f64, _| {
        let [drawn, proposed] = terms(value).map(mean);
        value + (proposed / drawn).ln()
    };
    let value = (0..ITERATIONS).fold(median(drawn.iter().flatten().copied()), improved);
    let [of_drawn, of_proposed] = terms(value).map(|terms| variance(&terms) / mean(terms).powi(2));
    Evidence { value, std_error: (of_drawn / effective + of_proposed / proposed.len() as f64).sqrt() }
}

pub fn estimate(density: &Density, chains: &[Vec<Draw>], random: &mut Random) -> Result<Option<Evidence>> {
    let size = chains[0][0].x.len();
    if size == 0 {
        return Ok(Some(Evidence { value: -chains[0][0].nll, std_error: 0.0 }));
    }
    let half = chains[0].len() / 2;
    let early: Vec<_> = chains.iter().flat_map(|chain| &chain[..half]).map(|draw| draw.x.clone().into()).collect();
    let Some(proposal) = Gaussian::through(&early) else { return Ok(None) };
    // Where the filter fails, the data have no probability.
    let log_ratio = |x: &[f64], nll: f64| (-nll - density.penalty(x) - proposal.log_density(x)).max(f64::NEG_INFINITY);
    let of_chain = |chain: &Vec<Draw>| chain[half..].iter().map(|draw| log_ratio(&draw.x, draw.nll)).collect();
    let points: Vec<_> =
        (0..early.len().min(MOST_PROPOSED)).map(|_| proposal.at(random.normals(size).as_slice())).collect();
    let at_point = |x: &DVector<f64>| Ok(log_ratio(x.as_slice(), density.nll(x.as_slice())?));
    let proposed: Vec<f64> = points.par_iter().map(at_point).collect::<Result<_>>()?;
    let evidence = bridged(&chains.iter().map(of_chain).collect::<Vec<_>>(), &proposed);
    Ok((evidence.value + evidence.std_error).is_finite().then_some(evidence))
}

#[cfg(test)]
#[test]
fn the_bridge_finds_a_known_integral_within_its_error() {
    // e⁷ times the standard normal density, against a proposal that is twice as wide and off its centre.
    let log_ratio = |x: f64| 7.0 - 0.5 * x * x + 0.125 * (x - 1.0).powi(2) + 2f64.ln();
    let squared_miss = |seed: u64| {
        let mut random = Random::new(seed, 0);
        let drawn = [0, 1].map(|_| (0..300).map(|_| log_ratio(random.normal())).collect::<Vec<_>>());
        let proposed: Vec<f64> = (0..600).map(|_| log_ratio(1.0 + 2.0 * random.normal())).collect();
        let evidence = bridged(&drawn, &proposed);
        ((evidence.value - 7.0) / evidence.std_error).powi(2)
    };
    assert!((0.7..1.3).contains(&mean((0..200).map(squared_miss))));
}
