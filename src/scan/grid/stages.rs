//! A grid program's functions and their adjoints, ready for the lanes.

use super::lanes::Lanes;

/// A function and its adjoint.
pub(super) struct Stage {
    /// `[uniform, coefficients, input]` to `[output]`
    pub forward: Lanes<3, 1>,
    /// `[uniform, coefficients, input, output's cotangent]` to the cotangents of `[input, coefficients]`
    pub adjoint: Lanes<4, 2>,
}

pub(super) struct Stages {
    /// `[parameters, positions]` to `[points, coefficients]`
    pub set_up: Lanes<2, 2>,
    /// `[parameters, positions, cotangents of the points and the coefficients]` to each point's
    /// share of the gradient
    pub set_up_adjoint: Lanes<4, 1>,
    pub before: Stage,
    pub after: Stage,
    /// How many rows there are of scale, weight and state.
    pub point_rows: usize,
    pub mixed_rows: usize,
    pub coefficient_rows: usize,
    pub coefficient_gradient_rows: usize,
}
