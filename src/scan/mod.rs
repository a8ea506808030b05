//! Compiles a tensor program and runs it along a series, with its adjoint.
//!
//! A [`Program`] is a set-up and a step, written once on burn tensors in `f64`. [`Scan::compile`]
//! captures both, lowers them to scalars, differentiates the step in reverse mode and turns it
//! into machine code. The whole loop is then one burn-autodiff operation. [`eager`] runs the same
//! functions tensor by tensor, as a check.
//!
//! ```
//! use burn::tensor::Tensor;
//! use chirpfit::scan::{self, Program, Scan, Step};
//! use ndarray::array;
//!
//! /// Exponential smoothing with gain θ, scored by its squared prediction errors.
//! struct Smoothing;
//!
//! impl Program for Smoothing {
//!     type Coefficients = Tensor<2>;
//!
//!     fn parameter_count(&self) -> usize { 1 }
//!     fn sample_width(&self) -> usize { 1 }
//!
//!     fn set_up(&self, gain: Tensor<2>) -> (Tensor<2>, Tensor<2>) {
//!         let level = gain.zeros_like();
//!         (gain, level)
//!     }
//!
//!     fn step(&self, gain: &Tensor<2>, level: Tensor<2>, y: Tensor<2>) -> Step {
//!         let error = y - level.clone();
//!         let level = level + gain.clone() * error.clone();
//!         Step::new(level.clone(), error.clone() * error, level)
//!     }
//! }
//!
//! let gain = scan::tensor(array![[0.25]]).require_grad();
//! let samples = scan::tensor(array![[1.0], [1.0]]);
//! let loss = Scan::compile(&Smoothing)?.loss(gain.clone(), samples)?; // 1 + (1 − θ)²
//! let gradient = gain.grad(&loss.backward()).unwrap();
//! assert_eq!(scan::array(gradient), array![[-1.5]]);
//! # Ok::<(), scan::ScanError>(())
//! ```

mod adjoint;
pub(crate) mod algebra;
mod cache;
mod capture;
mod compiled;
mod elementary;
mod emit;
mod graph;
pub(crate) mod grid;
mod jit;
mod listing;
mod lower;
mod operation;
mod sweep;
#[cfg(test)]
mod tests;
mod translate;
mod wide;

use burn::tensor::Tensor;

pub(crate) use cache::cached;
pub use compiled::Scan;
pub use operation::{array, tensor};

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
    state: Tensor<2>,
    loss: Tensor<2>,
    output: Tensor<2>,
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
    fn row(self, step: usize, count: usize) -> usize {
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

fn check_shapes(widths: [usize; 2], parameters: [usize; 2], samples: [usize; 2]) -> Result<(), ScanError> {
    if parameters == [1, widths[0]] && samples[1] == widths[1] && samples[0] > 0 {
        return Ok(());
    }
    let [p, s] = widths;
    Err(ScanError::Shape(format!(
        "the program takes parameters [1, {p}] and samples [at least 1, {s}], not {parameters:?} and {samples:?}"
    )))
}

/// Runs `program` step by step with burn's own operations: the compiler's oracle, and thousands
/// of times slower than [`Scan`].
///
/// # Errors
/// If the shapes are not those that the program declares.
pub fn eager<P: Program>(program: &P, parameters: Tensor<2>, samples: Tensor<2>) -> Result<Scanned, ScanError> {
    check_shapes([program.parameter_count(), program.sample_width()], parameters.dims(), samples.dims())?;
    let count = samples.dims()[0];
    let mut loss = algebra::scalar(&parameters.device(), 0.0);
    let (coefficients, mut state) = program.set_up(parameters);
    let mut outputs = Vec::with_capacity(count);
    for step in 0..count {
        let sample = samples.clone().narrow(0, program.direction().row(step, count), 1);
        let next = program.step(&coefficients, state, sample);
        (state, loss) = (next.state, loss + next.loss);
        outputs.push(next.output);
    }
    if program.direction() == Direction::Backward {
        outputs.reverse();
    }
    Ok(Scanned { loss, outputs: Tensor::cat(outputs, 0) })
}
