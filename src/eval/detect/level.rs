//! The mean of noisy powers along a spectrum or along time, as smooth as they allow, and without what stands out of it.

use nalgebra::{DMatrix, DVector};

use crate::data::statistics::{interpolate, median};

/// A power stands out from so many times the mean. Exponential ones below that have this share of the mean.
pub const OUTLIER: f64 = 7.0;
const KEPT_MEAN: f64 = 0.9936;
const MOST_PIECES: usize = 128;
/// Powers are summed in so many blocks between two knots of the finest curve.
const BLOCKS_A_PIECE: usize = 4;

/// The middle from 0 to 1, the count and the mean of the powers in one block that do not stand out.
struct Block {
    place: f64,
    count: f64,
    mean: f64,
}

/// The logarithms of a curve of so many straight `pieces` at its knots, or of a constant for none, with its negative log-likelihood.
/// It is a generalised linear model of gamma variates, fitted by Fisher's scoring.
fn curve(blocks: &[Block], pieces: usize) -> Option<(Vec<f64>, f64)> {
    let hat = |block: usize, knot: usize| (1.0 - (blocks[block].place * pieces as f64 - knot as f64).abs()).max(0.0);
    let design = DMatrix::from_fn(blocks.len(), pieces + 1, hat);
    let weighted =
        DMatrix::from_fn(pieces + 1, blocks.len(), |knot, block| blocks[block].count * design[(block, knot)]);
    // A slight pull between neighbours settles a knot that has no powers near it.
    let steps =
        DMatrix::from_fn(pieces, pieces + 1, |step, knot| f64::from(knot == step + 1) - f64::from(knot == step));
    let factors = (&weighted * &design + steps.tr_mul(&steps) * 1e-3).cholesky()?;
    let logs = DVector::from_iterator(blocks.len(), blocks.iter().map(|block| block.mean.ln()));
    let mut knots = factors.solve(&(&weighted * &logs));
    for _ in 0..8 {
        knots += factors.solve(&(&weighted * (&logs - &design * &knots).map(|gap| gap.exp_m1().min(2.0))));
    }
    let gaps = &logs - &design * &knots;
    Some((knots.data.into(), blocks.iter().zip(&gaps).map(|(block, gap)| block.count * (gap.exp() - gap)).sum()))
}

/// The mean at each of `powers`, which are exponential or NaN. It bends at most once in `finest` places, and only as often as
/// Schwarz's criterion allows. `None` if no power is positive.
///
/// It is straight in the logarithm of a quantity that grows by that `ratio` from the first power to the last. For frequencies,
/// each piece is then a power law, as coloured noise mostly is. A ratio of 1 makes it straight in the place itself.
pub fn level(powers: &[f64], finest: usize, ratio: f64) -> Option<Vec<f64>> {
    let along = |place: f64| {
        let share = place / powers.len() as f64;
        if ratio > 1.0 { ((ratio - 1.0) * share).ln_1p() / ratio.ln() } else { share }
    };
    let most = (powers.len() / finest).clamp(1, MOST_PIECES);
    let size = powers.len().div_ceil(most * BLOCKS_A_PIECE).max(1);
    let middle = |block: usize| (block * size) as f64 + 0.5 * size.min(powers.len() - block * size) as f64;
    let of_block = |(block, members): (usize, &[f64])| {
        let around = &powers[(block * size).saturating_sub(2 * size)..powers.len().min((block + 3) * size)];
        let limit = OUTLIER * median(around.iter().copied()) / 2f64.ln();
        let kept = members.iter().filter(|power| **power <= limit);
        let (count, sum) = kept.fold((0.0, 0.0), |(count, sum), power| (count + 1.0, sum + power));
        (sum > 0.0).then(|| Block { place: along(middle(block)), count, mean: sum / count / KEPT_MEAN })
    };
    let blocks: Vec<Block> = powers.chunks(size).enumerate().filter_map(of_block).collect();
    let penalty = 0.5 * blocks.iter().map(|block| block.count).sum::<f64>().ln().max(8.0);
    let choices = [0]
        .into_iter()
        .chain(std::iter::successors(Some(1), |pieces| Some(2 * pieces)).take_while(|pieces| *pieces <= most));
    let curves = choices.filter(|pieces| *pieces < blocks.len()).filter_map(|pieces| curve(&blocks, pieces));
    let cost = |(knots, nll): &(Vec<f64>, f64)| nll + penalty * knots.len() as f64;
    let (knots, _) = curves.min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
    let places: Vec<f64> = (0..knots.len()).map(|knot| knot as f64 / (knots.len() - 1).max(1) as f64).collect();
    Some((0..powers.len()).map(|k| interpolate(&places, &knots, along(k as f64 + 0.5)).exp()).collect())
}

#[cfg(test)]
#[test]
fn it_is_flat_where_the_noise_is_and_follows_a_steep_one_past_a_line_and_a_gap() {
    let mut random = crate::eval::random::Random::new(1, 0);
    let white: Vec<f64> = (0..2000).map(|k| if k % 500 < 3 { 1e4 } else { random.complex(1.0).norm_sqr() }).collect();
    let flat = level(&white, 100, 1.0).unwrap();
    assert!(flat[0] == flat[1999] && (flat[0] - 1.0).abs() < 0.07);
    let truth = |k: usize| (1.0 + k as f64 / 300.0).powi(-6);
    let steep: Vec<f64> =
        (0..2000).map(|k| if (900..1000).contains(&k) { f64::NAN } else { white[k] * truth(k) }).collect();
    assert!(level(&steep, 100, 4.0).unwrap().iter().enumerate().all(|(k, level)| (level / truth(k)).ln().abs() < 0.4));
    assert!(level(&[0.0, f64::NAN], 100, 1.0).is_none());
}
