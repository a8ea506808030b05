//! A grid program run with burn's own operations and dense mixing matrices: the oracle.

use std::f64::consts::PI;

use statrs::function::gamma::ln_gamma;

use super::mixing::reflected;
use super::{Grid, GridProgram, Kernel, Weighted};
use crate::scan::algebra::{Algebra, Matrix, mask, matrix, scalar};
use crate::scan::array;

/// The weights, and the logarithm of their sum before normalising.
fn normalised(points: &Weighted) -> (Matrix, Matrix) {
    let top = array(points.exponent.clone()).fold(f64::NEG_INFINITY, |top, exponent| top.max(*exponent));
    let weights = (points.exponent.clone() - top).exp().times(&points.scale);
    let total = weights.clone().sum_dim(0);
    (weights / total.clone(), total.log() + top)
}

/// The matrix `[G, G]` that diffuses by `variance`: from the power series of Iₙ, or from the cosine basis.
fn diffusion(kernel: Kernel, variance: &Matrix, size: usize) -> Matrix {
    let (device, s) = (variance.device(), array(variance.clone())[(0, 0)]);
    let Some(reach) = kernel.reach(s, size) else {
        let angle = |k: usize| PI * k as f64 / size as f64;
        let norm = |k: usize| (if k == 0 { 1.0 } else { 2.0 } / size as f64).sqrt();
        let basis = matrix(&device, [size, size], |k, g| norm(k) * (angle(k) * (g as f64 + 0.5)).cos());
        let gains = matrix(&device, [size, 1], |k, _| angle(k).cos() - 1.0).times(variance).exp();
        return basis.transposed().by(&basis.times(&gains));
    };
    let shape = [30 + s as usize, 2 * reach + 1];
    let powers = matrix(&device, shape, |k, lag| (2 * k + lag.abs_diff(reach)) as f64);
    let divisors = matrix(&device, shape, |k, lag| {
        s + ln_gamma(k as f64 + 1.0) + ln_gamma((k + lag.abs_diff(reach)) as f64 + 1.0)
    });
    let taps = (powers * (variance.clone() * 0.5).clamp_min(1e-300).log() - divisors).exp().sum_dim(0);
    let placing = mask(&device, [shape[1], size * size], |lag, at| {
        reflected((at / size + lag) as isize - reach as isize, size) == at % size
    });
    (taps.clone() / taps.sum_dim(1)).by(&placing).reshape([size, size])
}

/// The summed loss `[1, 1]`.
pub(crate) fn eager<P: GridProgram>(program: &P, grid: &Grid, parameters: Matrix, samples: Matrix) -> Matrix {
    let (device, size) = (parameters.device(), grid.positions.len());
    let (coefficients, mut points) = program.set_up(parameters, matrix(&device, [size, 1], |g, _| grid.positions[g]));
    let (mut weights, mut loss) = (normalised(&points).0, scalar(&device, 0.0));
    for step in 0..samples.dims()[0] {
        let spreading = program.before(&coefficients, weights, points.state, samples.line(step));
        let shift = array(spreading.shift)[(0, 0)];
        let moving =
            mask(&device, [size, size], |to, from| (from as f64 + shift).clamp(0.0, size as f64 - 1.0) == to as f64);
        let mixed = diffusion(grid.kernel, &spreading.variance, size).by(&moving.by(&spreading.columns));
        points = program.after(&coefficients, mixed, samples.line(step));
        let (next, evidence) = normalised(&points);
        (weights, loss) = (next, loss - evidence);
    }
    loss
}
