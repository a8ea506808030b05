//! The exact least-squares fit of harmonics at every point of a grid of frequencies and chirp rates.

use super::harmonic_fit::Window;
use crate::eval::kalman::Matrix;

/// A frequency and a chirp rate, in cycles and samples.
#[derive(Clone, Copy, Default)]
pub struct Chirp {
    pub frequency: f64,
    pub rate: f64,
}

/// The point of `grid` that fits each of `windows` best. They have one length.
///
/// A point's design is the same in every window. So it is made orthonormal once, and what it explains of
/// all the windows is one product of matrices.
pub fn best_fits(windows: &[Window], grid: impl Iterator<Item = Chirp>) -> Vec<Chirp> {
    let samples = Matrix::from_columns(&windows.iter().map(Window::stacked).collect::<Vec<_>>());
    let mut best = vec![(f64::MIN, Chirp::default()); windows.len()];
    for chirp in grid {
        let design = windows[0].design(chirp.frequency, chirp.rate);
        let ridge = Matrix::identity(design.ncols(), design.ncols()) * (1e-9 * design.nrows() as f64);
        let Some(factor) = (design.tr_mul(&design) + ridge).cholesky() else { continue };
        let Some(basis) = factor.l().solve_lower_triangular(&design.transpose()) else { continue };
        for (best, parts) in best.iter_mut().zip((basis * &samples).column_iter()) {
            if parts.norm_squared() > best.0 {
                *best = (parts.norm_squared(), chirp);
            }
        }
    }
    best.into_iter().map(|(_, chirp)| chirp).collect()
}
