//! What a program on a grid is.

use super::mixing::Kernel;
use crate::scan::algebra::Matrix;

/// The points' positions, and how neighbours mix.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    pub positions: Vec<f64>,
    pub kernel: Kernel,
}

/// A state `[G, S]` for each point, whose weight is `scale · exp(exponent)`, both `[G, 1]`.
pub(crate) struct Weighted {
    pub scale: Matrix,
    pub exponent: Matrix,
    pub state: Matrix,
}

/// Columns `[G, M]` to move by `shift` whole cells and diffuse by `variance` cells², both `[1, 1]`.
pub(crate) struct Spreading {
    pub variance: Matrix,
    pub shift: Matrix,
    pub columns: Matrix,
}

pub(crate) trait GridProgram {
    type Coefficients;

    fn parameter_count(&self) -> usize;

    /// How many of the last parameters want no gradient.
    fn constant_count(&self) -> usize;

    fn sample_width(&self) -> usize;

    /// From the parameters `[1, P]` and the positions `[G, 1]`.
    fn set_up(&self, parameters: Matrix, positions: Matrix) -> (Self::Coefficients, Weighted);

    /// From the normalised weights `[G, 1]` and the states.
    fn before(&self, coefficients: &Self::Coefficients, weight: Matrix, state: Matrix, sample: Matrix) -> Spreading;

    /// From the diffused columns.
    fn after(&self, coefficients: &Self::Coefficients, mixed: Matrix, sample: Matrix) -> Weighted;
}
