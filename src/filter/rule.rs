//! The Gaussian filters by name, and the quadrature rules behind them.

use burn::tensor::Device;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;
use crate::scan::algebra::{Algebra, Matrix, matrix};

/// The most points of a Gauss-Hermite rule: two harmonics under Matérn 3/2.
const MAX_POINTS: u128 = 729;

/// The Gaussian filters of the GP-SDE model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Quadrature over the frequency alone; given that, the step is linear.
    #[default]
    Marginal,
    /// The extended Kalman filter.
    Ekf,
    /// Two sigma points for each dimension.
    Cubature,
    /// Three points in each dimension, in every combination.
    GaussHermite,
    /// The extended filter, integrating the moments' equations between samples.
    CdEkf,
    /// Gauss-Hermite, integrating them likewise.
    CdGaussHermite,
}

impl Method {
    /// Refuses a rule with too many points in `n` dimensions.
    pub(crate) fn check(self, n: usize) -> Result<()> {
        let points = if matches!(self, Self::GaussHermite | Self::CdGaussHermite) { 3u128.pow(n as u32) } else { 0 };
        let cause = format_args!(
            "Gauss-Hermite would need 3^{n} = {points} points for this model, and the limit is {MAX_POINTS}; \
             use `marginal`, which does the same with three points a tone"
        );
        require(points <= MAX_POINTS, "filter.method", cause)
    }
}

/// Nodes `[N, n]` and weights `[1, N]` that integrate against N(0, I).
pub struct Rule {
    pub nodes: Matrix,
    pub weights: Matrix,
}

impl Rule {
    /// The product of three-point rules, exact to degree five in each coordinate.
    pub fn gauss_hermite(device: &Device, n: usize) -> Self {
        let count = 3usize.pow(n as u32);
        let digit = |point: usize, axis: usize| point / 3usize.pow((n - 1 - axis) as u32) % 3;
        let weight =
            |point| (0..n).map(|axis| [1.0, 4.0, 1.0][digit(point, axis)]).product::<f64>() / 6f64.powi(n as i32);
        Self {
            nodes: matrix(device, [count, n], |point, axis| 3f64.sqrt() * (digit(point, axis) as f64 - 1.0)),
            weights: matrix(device, [1, count], |_, point| weight(point)),
        }
    }

    /// The spherical rule of degree three: ±√n on each axis.
    pub fn cubature(device: &Device, n: usize) -> Self {
        let node =
            |point: usize, axis| if point / 2 == axis { [1.0, -1.0][point % 2] * (n as f64).sqrt() } else { 0.0 };
        Self { nodes: matrix(device, [2 * n, n], node), weights: matrix(device, [1, 2 * n], |_, _| 0.5 / n as f64) }
    }

    /// `Σ wᵢ aᵢᵀ bᵢ` over the rows of `a` and `b`.
    pub fn outer(&self, a: &Matrix, b: &Matrix) -> Matrix {
        a.transposed().times(&self.weights).by(b)
    }
}
