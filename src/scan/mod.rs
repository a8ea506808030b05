//! Compiles a tensor program and runs it along a series, with its adjoint.
//!
//! A [`Program`] is a set-up and a step, written once on burn tensors in `f64`. [`Scan::compile`]
//! captures both, lowers them to scalars, differentiates the step in reverse mode and turns it
//! into machine code. The whole loop is then one burn-autodiff operation. [`eager`] runs the same
//! functions tensor by tensor, as a check.
//!
//! ```
//! use chirpfit::burn::tensor::Tensor;
//! use chirpfit::scan::{self, Program, Scan, Step};
//! use chirpfit::ndarray::array;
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
//!
//! // The same without tensors.
//! assert_eq!(Scan::compile(&Smoothing)?.evaluate(&[0.25], &[1.0, 1.0])?, (1.5625, vec![-1.5]));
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
mod program;
mod sweep;
#[cfg(test)]
mod tests;
mod translate;
mod wide;

use burn::tensor::Tensor;

pub(crate) use cache::cached;
pub use compiled::Scan;
pub use operation::{array, tensor};
use program::check_shapes;
pub use program::{Direction, Program, ScanError, Scanned, Step};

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
        state = next.state;
        loss = loss + next.loss;
        outputs.push(next.output);
    }
    if program.direction() == Direction::Backward {
        outputs.reverse();
    }
    Ok(Scanned { loss, outputs: Tensor::cat(outputs, 0) })
}
