//! A Gaussian belief about the state, and the two steps that every Gaussian filter shares.

use std::f64::consts::TAU;

use crate::scan::algebra::{Algebra, Matrix, beside, mask, triangle};

/// N(mean, covariance), with the mean as a row `[1, n]`.
#[derive(Clone)]
pub struct Belief {
    /// `[1, n]`
    pub mean: Matrix,
    /// `[n, n]`
    pub covariance: Matrix,
}

/// What a measurement update found.
#[non_exhaustive]
pub struct Innovation {
    /// The negative log predictive density, less the constant ½ ln(1/weight).
    pub loss: Matrix,
    /// The residual in standard deviations.
    pub standardised: Matrix,
    /// One over the residual's variance.
    pub precision: Matrix,
    /// The covariance of the state with the measurement, `[1, n]`.
    pub cross: Matrix,
    /// What the loss takes the logarithm of: 2π times the weight times that variance, or 1 for a missing sample.
    pub(crate) volume: Matrix,
}

impl Belief {
    /// The width of a packed belief in `n` dimensions.
    pub const fn width(n: usize) -> usize {
        n + triangle(n)
    }

    /// The mean and one triangle of the covariance, as a row.
    pub fn packed(&self) -> Matrix {
        beside([self.mean.clone(), self.covariance.packed()])
    }

    /// The belief in `n` dimensions that [`Self::packed`] gave `row` for.
    pub fn unpack(row: &Matrix, n: usize) -> Self {
        Self { mean: row.columns(0..n), covariance: row.columns(n..Self::width(n)).unpacked(n) }
    }

    /// After `x ↦ x · matrixᵀ + N(0, noise)`.
    pub fn moved(&self, matrix: &Matrix, noise: &Matrix) -> Self {
        let covariance = (matrix.sandwich(&self.covariance) + noise.clone()).symmetric();
        Self { mean: self.mean.by(&matrix.transposed()), covariance }
    }

    /// The Kalman update by `y = h·x + N(0, noise/weight)`, where `residual` is y − h·mean.
    /// A weight of 0 is a missing sample: it changes nothing and costs nothing.
    pub fn update(&mut self, h: &Matrix, residual: &Matrix, noise: &Matrix, weight: &Matrix) -> Innovation {
        let cross = h.by(&self.covariance);
        let spread = cross.by(&h.transposed()).times(weight) + noise.clone();
        let precision = weight.clone() / spread.clone();
        let gain = cross.times(&precision);
        self.mean = self.mean.clone() + gain.times(residual);
        self.covariance = (self.covariance.clone() - gain.transposed().times(&cross)).symmetric();
        let volume = (spread.clone() * TAU).mask_fill(weight.clone().lower_equal_elem(0.0), 1.0);
        let loss = ((spread.clone() * TAU).log() + residual.squared().times(&precision)) * 0.5;
        Innovation {
            loss: loss.mask_fill(weight.clone().lower_equal_elem(0.0), 0.0),
            standardised: residual.times(&weight.clone().sqrt()) / spread.sqrt(),
            precision,
            cross,
            volume,
        }
    }

    /// A draw `[1, n]`, from a row of independent standard `normals`. The covariance may be singular: what is left of a
    /// coordinate's variance counts as none if it is only the rounding of that in `reference`.
    pub(crate) fn drawn(&self, normals: &Matrix, reference: &Matrix) -> Matrix {
        const ROUNDING: f64 = 1e-12;
        let n = self.mean.dims()[1];
        let mut rest = self.covariance.clone();
        (0..n).fold(self.mean.clone(), |draw, j| {
            let pivot = rest.entry(j, j);
            let is_lost = pivot.clone().lower_equal(reference.entry(j, j) * ROUNDING);
            let scale = pivot.clamp_min(f64::MIN_POSITIVE).sqrt().recip().mask_fill(is_lost, 0.0);
            let factor = rest.line(j) * mask(&draw.device(), [1, n], |_, k| k >= j) * scale;
            rest = rest.clone() - factor.transposed().times(&factor);
            draw + factor * normals.column(j)
        })
    }

    /// The Rauch-Tung-Striebel step (Zhao et al., Algorithm 1) from this filtered belief, given its
    /// prediction, the covariance `cross` of the two, and the next smoothed belief.
    pub fn smoothed(&self, predicted: &Self, cross: &Matrix, next: &Self) -> Self {
        let root = predicted.covariance.cholesky();
        let gain_transposed = root.solve_upper(&root.solve_lower(&cross.transposed()));
        let change = next.covariance.clone() - predicted.covariance.clone();
        Self {
            mean: self.mean.clone() + (next.mean.clone() - predicted.mean.clone()).by(&gain_transposed),
            covariance: self.covariance.clone() + gain_transposed.transposed().sandwich(&change),
        }
    }
}
