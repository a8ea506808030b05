//! Normalises the points' weights without underflow.

use pulp::{Arch, Simd, WithSimd};

use super::Rows;
use super::vectors::Vectors;
use crate::scan::elementary;

struct Normalise<'a>(&'a mut Rows);

impl WithSimd for Normalise<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let points = self.0.points();
        let stride = self.0.stride();
        let (scales, rest) = self.0.all().split_at_mut(stride);
        let exponents = &mut rest[..stride];
        exponents[points..].fill(f64::NEG_INFINITY);
        let scales = S::as_simd_f64s(scales).0;
        let exponents = S::as_mut_simd_f64s(exponents).0;
        let mut top = exponents[0];
        let mut total = simd.splat_f64s(0.0);
        for exponent in &*exponents {
            top = simd.max_f64s(top, *exponent);
        }
        let top = simd.reduce_max_f64s(top);
        for (exponent, scale) in exponents.iter_mut().zip(scales) {
            let relative = simd.sub_f64s(*exponent, simd.splat_f64s(top));
            *exponent = simd.mul_f64s(*scale, elementary::exp(&mut Vectors(simd), relative));
            total = simd.add_f64s(total, *exponent);
        }
        let total = simd.reduce_sum_f64s(total);
        for weight in exponents {
            *weight = simd.mul_f64s(*weight, simd.splat_f64s(total.recip()));
        }
        total.ln() + top
    }
}

/// Rows 0 and 1 are a scale and an exponent; row 1 becomes the weight. Returns the logarithm of
/// the weights' sum before normalising.
pub fn normalise(rows: &mut Rows) -> f64 {
    Arch::new().dispatch(Normalise(rows))
}

struct PullBack<'a> {
    rows: &'a mut Rows,
    cotangents: &'a mut Rows,
    seed: f64,
}

impl WithSimd for PullBack<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let stride = self.rows.stride();
        let (scales, weights) = S::as_simd_f64s(self.rows.all()).0.split_at(stride / S::F64_LANES);
        let (of_scales, of_weights) = S::as_mut_simd_f64s(self.cotangents.all()).0.split_at_mut(scales.len());
        let mut level = simd.splat_f64s(0.0);
        for k in 0..scales.len() {
            level = simd.mul_add_e_f64s(weights[k], of_weights[k], level);
        }
        let level = simd.splat_f64s(simd.reduce_sum_f64s(level) + self.seed);
        for k in 0..scales.len() {
            of_weights[k] = simd.mul_f64s(simd.sub_f64s(of_weights[k], level), weights[k]);
            of_scales[k] = simd.div_f64s(of_weights[k], simd.max_f64s(scales[k], simd.splat_f64s(f64::MIN_POSITIVE)));
        }
    }
}

/// The adjoint of [`normalise`], given its result. Row 1 of `cotangents` is the weight's and `seed`
/// that of minus the logarithm; rows 0 and 1 become the scale's and the exponent's.
pub fn pull_back(rows: &mut Rows, cotangents: &mut Rows, seed: f64) {
    Arch::new().dispatch(PullBack { rows, cotangents, seed });
}
