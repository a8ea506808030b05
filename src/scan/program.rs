//! What a tensor program is, and what running it gives.

use burn::tensor::Tensor;

/// A recursion along a series, as functions on burn tensors. Every tensor that passes between a
/// program and the engine is a row, of shape `[1, width]`.
///
/// The functions run once, on tensors without values: they cannot branch on data, and they must
/// make their constants in `f64` on the device of their arguments.
pub trait Program {
    /// What the set-up hands to every step.
    type Coefficients;

    /// The width of the row of parameters.
    fn parameter_count(&self) -> usize;

    /// The width of each sample.
    fn sample_width(&self) -> usize;

    /// Which end of the series the recursion starts at.
    fn direction(&self) -> Direction {
        Direction::Forward
    }

    /// Turns the parameters into the coefficients and the first state.
    fn set_up(&self, parameters: Tensor<2>) -> (Self::Coefficients, Tensor<2>);

    /// Takes in one sample.
    fn step(&self, coefficients: &Self::Coefficients, state: Tensor<2>, sample: Tensor<2>) -> Step;
}

/// What one step of a [`Program`] gives.
pub struct Step {
    pub(super) state: Tensor<2>,
    pub(super) loss: Tensor<2>,
    pub(super) output: Tensor<2>,
}

impl Step {
    /// The next state, this step's term `[1, 1]` of the loss, and its row of the outputs.
    pub fn new(state: Tensor<2>, loss: Tensor<2>, output: Tensor<2>) -> Self {
        Self { state, loss, output }
    }
}

/// The order in which a scan takes the samples. Outputs are always in the samples' own order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the first sample to the last.
    Forward,
    /// From the last sample to the first.
    Backward,
}

impl Direction {
    /// The row that the `step`-th of `count` steps takes.
    pub(super) fn row(self, step: usize, count: usize) -> usize {
        match self {
            Self::Forward => step,
            Self::Backward => count - 1 - step,
        }
    }
}

/// The differentiable results of a scan.
#[non_exhaustive]
pub struct Scanned {
    /// The sum of the steps' losses, `[1, 1]`.
    pub loss: Tensor<2>,
    /// One row for each sample.
    pub outputs: Tensor<2>,
}

/// Why a program could not be compiled or run.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScanError {
    /// The program uses the named tensor operation, which has no scalar form here.
    #[error("the tensor operation {0} cannot be lowered to scalars")]
    Unsupported(String),
    /// A tensor has the wrong shape, type or device.
    #[error("{0}")]
    Shape(String),
    /// Capturing the program or generating code for it failed.
    #[error("cannot compile the program: {0}")]
    Compile(String),
}

pub fn check_shapes(widths: [usize; 2], parameters: [usize; 2], samples: [usize; 2]) -> Result<(), ScanError> {
    if parameters == [1, widths[0]] && samples[1] == widths[1] && samples[0] > 0 {
        return Ok(());
    }
    let [p, s] = widths;
    Err(ScanError::Shape(format!(
        "the program takes parameters [1, {p}] and samples [at least 1, {s}], not {parameters:?} and {samples:?}"
    )))
}
