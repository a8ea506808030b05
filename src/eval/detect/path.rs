//! Phase paths through knots, and demodulation along them in single precision.

use rustfft::num_complex::Complex32;

use crate::eval::kalman::Matrix;

/// The exact step of a phase in cycles and its frequency, a Wiener process, given two normal numbers.
pub fn wiener_step([phase, frequency]: [f64; 2], dt: f64, gamma: f64, [a, b]: [f64; 2]) -> [f64; 2] {
    let size = gamma * dt.sqrt();
    [phase + dt * (frequency + size * (0.5 * a + b / 12f64.sqrt())), frequency + size * a]
}

/// The phase and the frequency at the ends of equal blocks, joined by cubics (Liu et al., eq. 31).
pub struct Path {
    knots: Vec<[f64; 2]>,
    /// In samples.
    block: f64,
}

impl Path {
    /// The path over `count` samples that `normals`, two for each block, give. Its phase's best
    /// straight line is made `frequency`, so that the two can be varied apart.
    pub fn new(count: usize, gamma: f64, frequency: f64, normals: &[f64]) -> Self {
        let blocks = normals.len() / 2;
        let mut knots = vec![[0.0; 2]];
        let block = count as f64 / blocks as f64;
        normals
            .chunks(2)
            .for_each(|pair| knots.push(wiener_step(knots[knots.len() - 1], block, gamma, [pair[0], pair[1]])));
        let lever = |k: usize| k as f64 - 0.5 * blocks as f64;
        let slope = (0..=blocks).map(|k| lever(k) * knots[k][0]).sum::<f64>()
            / (block * (0..=blocks).map(|k| lever(k).powi(2)).sum::<f64>());
        knots.iter_mut().enumerate().for_each(|(k, knot)| {
            *knot = [knot[0] + (frequency - slope) * block * k as f64, knot[1] + frequency - slope]
        });
        Self { knots, block }
    }

    /// The cubic of block `k`, in samples from its start.
    fn cubic(&self, k: usize) -> [f64; 4] {
        let ([start, speed], [end, end_speed], block) = (self.knots[k], self.knots[k + 1], self.block);
        let excess = (end - start) / block - speed;
        [
            start,
            speed,
            (3.0 * excess - (end_speed - speed)) / block,
            (end_speed - speed - 2.0 * excess) / (block * block),
        ]
    }

    pub fn frequency(&self, sample: f64) -> f64 {
        let k = ((sample / self.block) as usize).min(self.knots.len() - 2);
        let ([_, a, b, c], time) = (self.cubic(k), sample - self.block * k as f64);
        a + time * (2.0 * b + 3.0 * c * time)
    }

    /// Fills `turns` with exp(−2πikφ) for the `order` k, using `cycles` as work space.
    pub fn turns(&self, order: f64, cycles: &mut [f32], turns: &mut [Complex32]) {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                const ROUNDER: f64 = 6_755_399_441_055_744.0;
                for k in 0..self.knots.len() - 1 {
                    let [first, end] = [k, k + 1].map(|k| ((self.block * k as f64).ceil() as usize).min(cycles.len()));
                    let ([a, b, c, d], lead) =
                        (self.cubic(k).map(|term| order * term), first as f64 - self.block * k as f64);
                    for (index, cycle) in cycles[first..end].iter_mut().enumerate() {
                        let time = lead + f64::from(index as i32);
                        let phase = a + time * (b + time * (c + time * d));
                        *cycle = (phase - ((phase + ROUNDER) - ROUNDER)) as f32;
                    }
                }
                for (turn, cycle) in turns.iter_mut().zip(&*cycles) {
                    // Taylor series at half the angle, which is then doubled.
                    let x = std::f32::consts::PI * cycle;
                    let x2 = (std::f32::consts::PI * cycle).powi(2);
                    let sin = x
                        * (1.0
                            + x2 * (-1.0 / 6.0 + x2 * (1.0 / 120.0 + x2 * (-1.0 / 5040.0 + x2 * (1.0 / 362_880.0)))));
                    let cos = 1.0
                        + x2 * (-0.5
                            + x2 * (1.0 / 24.0
                                + x2 * (-1.0 / 720.0 + x2 * (1.0 / 40_320.0 - x2 * (1.0 / 3_628_800.0)))));
                    *turn = Complex32::new(cos * cos - sin * sin, -2.0 * sin * cos);
                }
            },
        );
    }
}

/// The entropy of the singular values of the map from noise to knots (Liu et al., eq. 41).
fn entropy(count: usize, blocks: usize) -> f64 {
    let block = count as f64 / blocks as f64;
    let entry = |row: usize, column: usize| {
        let kick = wiener_step([0.0; 2], block, 1.0, [[1.0, 0.0], [0.0, 1.0]][column % 2]);
        (row / 2).checked_sub(column / 2).map_or(0.0, |lag| [kick[0] + kick[1] * block * lag as f64, kick[1]][row % 2])
    };
    let values = Matrix::from_fn(2 * blocks, 2 * blocks, entry).singular_values();
    -values
        .iter()
        .map(|value| value / values.sum())
        .filter(|share| *share > 0.0)
        .map(|share| share * share.ln())
        .sum::<f64>()
}

/// With so many blocks the entropy has nearly stopped rising.
const AMPLE_BLOCKS: usize = 128;

/// The share of the entropy of ample blocks that so many keep.
pub fn entropy_share(count: usize, blocks: usize) -> f64 {
    let most = count.min(AMPLE_BLOCKS);
    entropy(count, blocks.min(most)) / entropy(count, most)
}

/// The fewest blocks that keep `share` of the entropy of ample ones.
pub fn knots_by_entropy(count: usize, share: f64) -> usize {
    let most = count.min(AMPLE_BLOCKS);
    let (full, choices): (f64, Vec<usize>) = (entropy(count, most), (1..most).collect());
    1 + choices.partition_point(|blocks| entropy(count, *blocks) < share * full)
}
