//! A grid program run with burn's own operations and dense mixing matrices: the oracle.

use std::f64::consts::PI;

use statrs::function::gamma::ln_gamma;

use super::Kernel;
use super::mixing::reflected;
use super::program::{Grid, GridProgram, Weighted};
use crate::scan::algebra::{Algebra, Matrix, above, beside, mask, matrix, scalar};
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
    let device = variance.device();
    let s = array(variance.clone())[(0, 0)];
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

/// One step's loss, its diffused columns, and then each point's scale, weight and state.
struct Stepped {
    loss: Matrix,
    mixed: Matrix,
    points: Matrix,
}

fn steps<P: GridProgram>(program: &P, grid: &Grid, parameters: Matrix, samples: Matrix) -> Vec<Stepped> {
    let device = parameters.device();
    let size = grid.positions.len();
    let (coefficients, mut points) = program.set_up(parameters, matrix(&device, [size, 1], |g, _| grid.positions[g]));
    let mut weights = normalised(&points).0;
    let step = |step: usize| {
        let spreading = program.before(&coefficients, weights.clone(), points.state.clone(), samples.line(step));
        let shift = array(spreading.shift)[(0, 0)];
        let moving =
            mask(&device, [size, size], |to, from| (from as f64 + shift).clamp(0.0, size as f64 - 1.0) == to as f64);
        let mixed = diffusion(grid.kernel, &spreading.variance, size).by(&moving.by(&spreading.columns));
        points = program.after(&coefficients, mixed.clone(), samples.line(step));
        let evidence;
        (weights, evidence) = normalised(&points);
        Stepped {
            loss: -evidence,
            mixed,
            points: beside([points.scale.clone(), weights.clone(), points.state.clone()]),
        }
    };
    (0..samples.dims()[0]).map(step).collect()
}

/// The summed loss `[1, 1]`.
pub(crate) fn eager<P: GridProgram>(program: &P, grid: &Grid, parameters: Matrix, samples: Matrix) -> Matrix {
    let nothing = scalar(&parameters.device(), 0.0);
    steps(program, grid, parameters, samples).into_iter().fold(nothing, |sum, step| sum + step.loss)
}

/// What [`super::TwoFilters::moments`] gives, for two programs with their parameters and samples.
pub(crate) fn eager_moments<P: GridProgram>(
    grid: &Grid,
    sides: [(&P, Matrix, Matrix); 2],
    join: impl Fn([Matrix; 3]) -> Matrix,
) -> Matrix {
    let parameters = sides[0].1.clone();
    let numbers = matrix(&parameters.device(), [grid.positions.len(), 1], |point, _| point as f64);
    let [forward, backward] = sides.map(|(program, parameters, samples)| steps(program, grid, parameters, samples));
    let moments = |(earlier, later): (Stepped, Stepped)| {
        let joined = join([parameters.clone(), earlier.points, later.mixed]);
        let (weights, _) = normalised(&Weighted { scale: joined.column(0), exponent: joined.column(1), state: joined });
        let mean = weights.times(&numbers).sum_dim(0);
        let variance = weights.times(&(numbers.clone() - mean.clone()).squared()).sum_dim(0);
        beside([mean, variance])
    };
    above(forward.into_iter().zip(backward.into_iter().rev()).map(moments))
}
