//! A captured program, and the kernels that are compiled from it when first needed.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;
use ndarray::{Array2, ArrayView2};

use super::capture::{Trace, trace};
use super::jit::Kernel;
use super::listing::{Listing, Output};
use super::operation::{Pullback, array, record, tensor};
use super::program::{Program, ScanError, Scanned, check_shapes};
use super::sweep::Lowered;
use super::sweep::Sweep;

/// The step alone: `[coefficients, state, sample]` to `[next state, output, loss]`.
struct Plain {
    /// From the parameters to the first state, followed by the coefficients.
    set_up: Listing,
    step: Kernel<3, 3>,
}

/// Compiled when first needed.
type Later<T> = OnceLock<Result<T, ScanError>>;

struct Kernels {
    lowered: Lowered,
    plain: Later<Plain>,
    /// Indexed by whether the outputs are wanted, then by whether the samples' gradient is.
    sweeps: [[Later<Arc<Sweep>>; 2]; 2],
}

/// A compiled [`Program`]. Clones share the machine code.
#[derive(Clone)]
pub struct Scan(Arc<Kernels>);

impl Scan {
    /// Captures `program` and lowers it. Machine code is generated on first use, for what is used.
    ///
    /// # Errors
    /// If an operation cannot be lowered, or a step changes the state's width or has no single loss.
    pub fn compile<P: Program>(program: &P) -> Result<Self, ScanError> {
        let Trace { graph, results, extra } = trace(|tracer| {
            let (parameters, parameter_ids) = tracer.row(program.parameter_count());
            let (coefficients, first) = program.set_up(parameters);
            let (state, state_ids) = tracer.row(first.dims().iter().product());
            let (sample, sample_ids) = tracer.row(program.sample_width());
            let step = program.step(&coefficients, state, sample);
            ([first, step.state, step.loss, step.output], [parameter_ids, state_ids, sample_ids])
        })?;
        let ([first_state, next_state, loss, output], [parameters, state, sample]) = (results, extra);
        if next_state.len() != state.len() || loss.len() != 1 {
            return Err(ScanError::Shape("a step must keep the state's width and give one loss".into()));
        }
        let direction = program.direction();
        let lowered = Lowered { graph, direction, parameters, first_state, state, sample, next_state, loss, output };
        Ok(Self(Arc::new(Kernels { lowered, plain: OnceLock::new(), sweeps: Default::default() })))
    }

    /// The summed loss `[1, 1]` for `parameters` `[1, P]` and `samples` `[T, S]`, as one
    /// operation that is differentiable in both.
    ///
    /// # Errors
    /// If the shapes are not the program's, or the tensors are not like those of [`super::tensor`].
    pub fn loss(&self, parameters: Tensor<2>, samples: Tensor<2>) -> Result<Tensor<2>, ScanError> {
        self.operation(parameters, samples, false)
    }

    /// Like [`Self::loss`], with the steps' outputs, which are differentiable too.
    ///
    /// # Errors
    /// As for [`Self::loss`].
    pub fn apply(&self, parameters: Tensor<2>, samples: Tensor<2>) -> Result<Scanned, ScanError> {
        let count = samples.dims()[0];
        let width = self.0.lowered.output.len();
        let row = self.operation(parameters, samples, true)?;
        let outputs = row.clone().narrow(1, 1, count * width).reshape([count, width]);
        Ok(Scanned { loss: row.narrow(1, 0, 1), outputs })
    }

    /// The loss and its derivative by each parameter, on plain numbers. `samples` holds one sample after another.
    ///
    /// # Errors
    /// If there is not one value for each parameter, or `samples` is not a whole number of samples.
    pub fn evaluate(&self, parameters: &[f64], samples: &[f64]) -> Result<(f64, Vec<f64>), ScanError> {
        let width = self.0.lowered.sample.len();
        let ragged = |_| ScanError::Shape(format!("{} numbers are not whole samples of {width}", samples.len()));
        let samples =
            Array2::from_shape_vec((samples.len() / width.max(1), width), samples.to_vec()).map_err(ragged)?;
        self.check([1, parameters.len()], [samples.nrows(), width])?;
        let row = tensor(Array2::from_shape_fn((1, parameters.len()), |(_, k)| parameters[k])).require_grad();
        let loss = self.loss(row.clone(), tensor(samples))?;
        let gradient = row
            .grad(&loss.backward())
            .map_or(vec![0.0; parameters.len()], |slopes| array(slopes).into_iter().collect());
        Ok((array(loss)[(0, 0)], gradient))
    }

    /// The loss, followed by the outputs if they are wanted, as one row.
    fn operation(&self, parameters: Tensor<2>, samples: Tensor<2>, outputs: bool) -> Result<Tensor<2>, ScanError> {
        self.check(parameters.dims(), samples.dims())?;
        record(parameters, samples, |arguments| {
            if !arguments.tracked {
                let (loss, rows) = self.run(&arguments.parameters, arguments.samples.view())?;
                return Ok((std::iter::once(loss).chain(rows.into_iter().filter(|_| outputs)).collect(), None));
            }
            let slot = &self.0.sweeps[usize::from(outputs)][usize::from(arguments.samples_tracked)];
            let compile = || Sweep::compile(&self.0.lowered, outputs, arguments.samples_tracked).map(Arc::new);
            let sweep = slot.get_or_init(compile).clone()?;
            let (row, tape) = sweep.forward(arguments.parameters, arguments.samples);
            let pullback: Pullback = Box::new(move |seed| sweep.backward(tape, seed));
            Ok((row, Some(pullback)))
        })
    }

    fn check(&self, parameters: [usize; 2], samples: [usize; 2]) -> Result<(), ScanError> {
        check_shapes([self.0.lowered.parameters.len(), self.0.lowered.sample.len()], parameters, samples)
    }

    /// The loss and the outputs, without burn and without a gradient.
    pub(crate) fn run(&self, parameters: &[f64], samples: ArrayView2<f64>) -> Result<(f64, Array2<f64>), ScanError> {
        self.check([1, parameters.len()], [samples.nrows(), samples.ncols()])?;
        let stepper = self.stepper(parameters)?;
        let count = samples.nrows();
        let width = self.0.lowered.output.len();
        let mut outputs = vec![0.0; count * width];
        let mut state = stepper.first_state().to_vec();
        let mut next = stepper.first_state().to_vec();
        let samples = samples.as_standard_layout();
        let columns = samples.ncols();
        let samples = samples.as_slice().expect("the layout is standard");
        let mut loss = 0.0;
        for step in 0..count {
            let row = self.0.lowered.direction.row(step, count);
            loss += stepper.step(&state, &samples[row * columns..], &mut next, &mut outputs[row * width..]);
            std::mem::swap(&mut state, &mut next);
        }
        Ok((loss, Array2::from_shape_vec((count, width), outputs).expect("one row a sample")))
    }

    /// The step on its own, for a caller that keeps several states.
    pub(crate) fn stepper(&self, parameters: &[f64]) -> Result<Stepper<'_>, ScanError> {
        let p = &self.0.lowered;
        let plain = self.0.plain.get_or_init(|| {
            let roots = [&p.next_state[..], &p.output, &p.loss].concat();
            let coefficients = p.graph.invariants(&roots, &[&p.state[..], &p.sample].concat());
            let writes = [Output::Store(&p.next_state), Output::Store(&p.output), Output::Store(&p.loss)];
            let step = Kernel::compile(&Listing::new(&p.graph, &[&coefficients, &p.state, &p.sample], &writes))?;
            let results = [&p.first_state[..], &coefficients].concat();
            Ok(Plain { set_up: Listing::new(&p.graph, &[&p.parameters], &[Output::Store(&results)]), step })
        });
        let plain = plain.as_ref().map_err(ScanError::clone)?;
        let mut first_state = plain.set_up.evaluate(&[parameters]);
        Ok(Stepper { kernel: &plain.step, coefficients: first_state.split_off(p.state.len()), first_state })
    }
}

/// A compiled step with its coefficients.
pub(crate) struct Stepper<'a> {
    kernel: &'a Kernel<3, 3>,
    coefficients: Vec<f64>,
    first_state: Vec<f64>,
}

impl Stepper<'_> {
    pub fn first_state(&self) -> &[f64] {
        &self.first_state
    }

    /// Writes the next state and the output, and returns the loss.
    pub fn step(&self, state: &[f64], sample: &[f64], next: &mut [f64], output: &mut [f64]) -> f64 {
        let mut loss = [0.0];
        self.kernel.call([&self.coefficients, state, sample], [next, output, &mut loss]);
        loss[0]
    }
}
