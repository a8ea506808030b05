//! A scan's gradient: a forward loop that writes a tape, and a backward loop that reads it.
//!
//! The tape holds each state and every value that the adjoint reads, which is faster than
//! computing any again. A long series is cut into segments, of which only the
//! first states are kept, so that memory grows as √T.

use std::cell::RefCell;
use std::ops::Range;

use ndarray::{ArcArray2, Array2};

use super::graph::Graph;
use super::graph::Id;
use super::jit::Kernel;
use super::listing::{Listing, Output};
use super::program::{Direction, ScanError};

/// The most numbers on a tape, unless √T steps need more.
const TAPE_BUDGET: usize = if cfg!(test) { 1 << 8 } else { 1 << 21 };

thread_local! {
    /// The last tape's memory. Touching fresh pages would cost as much as a small filter's step.
    static SPARE: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct Sweep {
    direction: Direction,
    /// From the parameters to the first state, followed by the coefficients.
    set_up: Listing,
    /// From `[parameters, cotangents of the first state and coefficients]` to the gradient.
    set_up_adjoint: Listing,
    /// `[coefficients, state, sample]` to `[saved values and next state, output, loss]`.
    step: Kernel<3, 3>,
    /// `[coefficients and the loss's cotangent, tape, sample, next state's cotangent, output's
    /// cotangent]` to the cotangents of `[state, coefficients, sample]`.
    adjoint: Kernel<5, 3>,
    state: usize,
    /// The tape's numbers a step.
    stride: usize,
    output: usize,
    sample_gradient: usize,
    coefficient_gradient: usize,
}

/// What the backward loop needs of a forward one.
pub(super) struct Tape {
    parameters: Vec<f64>,
    samples: ArcArray2<f64>,
    coefficients: Vec<f64>,
    /// Each segment's steps and first state.
    checkpoints: Vec<(Range<usize>, Vec<f64>)>,
    /// One segment: a state, then the saved values and next state of each step.
    segment: Vec<f64>,
}

impl Sweep {
    pub fn compile(p: &Lowered, with_outputs: bool, with_samples: bool) -> Result<Self, ScanError> {
        let mut graph = p.graph.clone();
        let output = if with_outputs { &p.output[..] } else { &[] };
        let results = [&p.next_state[..], output, &p.loss].concat();
        let mut varying = [&p.state[..], &p.sample].concat();
        let read = graph.invariants(&results, &varying);

        let seeds = graph.variables(results.len());
        let sources = [&p.state[..], &read, if with_samples { &p.sample } else { &[] }].concat();
        let cotangents = graph.pull_back(results.iter().copied().zip(seeds.iter().copied()), &sources);
        let (of_state, rest) = cotangents.split_at(p.state.len());
        let (of_coefficients, of_sample) = rest.split_at(read.len());
        varying.extend(&seeds);
        let coefficients = graph.invariants(&[&results[..], &cotangents].concat(), &varying);

        let mut given = graph.flags(coefficients.iter().chain(&p.next_state));
        let forward = graph.upstream(&results, &graph.flags(&coefficients));
        let can_save =
            |id: &Id| forward[id.index()] && !given[id.index()] && graph.node(*id).operands().next().is_some();
        let mut saved: Vec<Id> = graph.ids().filter(can_save).collect();
        saved.iter().for_each(|id| given[id.index()] = true);
        let backward = graph.upstream(&cotangents, &given);
        saved.retain(|id| backward[id.index()]);
        let row = [&saved[..], &p.next_state].concat();

        let writes = [Output::Store(&row), Output::Store(output), Output::Store(&p.loss)];
        let step = Listing::new(&graph, &[&coefficients, &p.state, &p.sample], &writes);
        let (state_seeds, rest) = seeds.split_at(p.state.len());
        let (output_seeds, loss_seed) = rest.split_at(output.len());
        let fixed = [&coefficients[..], loss_seed].concat();
        let window = [&p.state[..], &row].concat();
        let writes = [Output::Store(of_state), Output::Accumulate(of_coefficients), Output::Store(of_sample)];
        let adjoint = Listing::new(&graph, &[&fixed, &window, &p.sample, state_seeds, output_seeds], &writes);
        tracing::debug!(step = step.instructions.len(), adjoint = adjoint.instructions.len(), "compiling");

        let results = [&p.first_state[..], &coefficients].concat();
        let set_up = Listing::new(&graph, &[&p.parameters], &[Output::Store(&results)]);
        let seeds = graph.variables(p.state.len() + read.len());
        let gradient = graph.pull_back(p.first_state.iter().chain(&read).copied().zip(seeds.clone()), &p.parameters);
        Ok(Self {
            direction: p.direction,
            set_up,
            set_up_adjoint: Listing::new(&graph, &[&p.parameters, &seeds], &[Output::Store(&gradient)]),
            step: Kernel::compile(&step)?,
            adjoint: Kernel::compile(&adjoint)?,
            state: p.state.len(),
            stride: row.len(),
            output: output.len(),
            sample_gradient: of_sample.len(),
            coefficient_gradient: read.len(),
        })
    }

    /// Returns the loss, followed by the outputs.
    pub fn forward(&self, parameters: Vec<f64>, samples: ArcArray2<f64>) -> (Vec<f64>, Tape) {
        let count = samples.nrows();
        let length = (TAPE_BUDGET / self.stride).max(count.isqrt()).min(count);
        let mut state = self.set_up.evaluate(&[&parameters]);
        let coefficients = state.split_off(self.state);
        let mut tape = Tape { parameters, samples, coefficients, checkpoints: Vec::new(), segment: SPARE.take() };
        tape.segment.resize(tape.segment.len().max(self.state + length * self.stride), 0.0);
        let mut results = vec![0.0; 1 + count * self.output];
        // The last segment is never run again, so the short one comes first.
        for later in (0..count).step_by(length).rev() {
            let steps = (count - later).saturating_sub(length)..count - later;
            results[0] += self.record(&mut tape, steps.clone(), &state, &mut results[1..], self.output);
            let next = tape.segment[steps.len() * self.stride..][..self.state].to_vec();
            tape.checkpoints.push((steps, std::mem::replace(&mut state, next)));
        }
        (results, tape)
    }

    /// Runs `steps` from `state` onto the tape. Output rows lie `spacing` apart in `outputs`.
    fn record(&self, tape: &mut Tape, steps: Range<usize>, state: &[f64], outputs: &mut [f64], spacing: usize) -> f64 {
        let (count, width) = tape.samples.dim();
        let samples = tape.samples.as_slice().expect("the layout is standard");
        tape.segment[..self.state].copy_from_slice(state);
        let mut total = 0.0;
        let mut loss = [0.0];
        for (k, step) in steps.enumerate() {
            let row = self.direction.row(step, count);
            let (state, rest) = tape.segment[k * self.stride..].split_at_mut(self.state);
            let writes = [rest, &mut outputs[row * spacing..], &mut loss];
            self.step.call([&tape.coefficients, state, &samples[row * width..]], writes);
            total += loss[0];
        }
        total
    }

    /// From the cotangent of what [`Self::forward`] returned to those of the parameters and samples.
    pub fn backward(&self, mut tape: Tape, seed: &[f64]) -> [Array2<f64>; 2] {
        let (count, width) = tape.samples.dim();
        tape.coefficients.push(seed[0]);
        let mut later = vec![0.0; self.state];
        let mut earlier = vec![0.0; self.state];
        let mut of_coefficients = vec![0.0; self.coefficient_gradient];
        let mut of_samples = vec![0.0; count * self.sample_gradient];
        while let Some((steps, state)) = tape.checkpoints.pop() {
            if steps.end < count {
                self.record(&mut tape, steps.clone(), &state, &mut vec![0.0; self.output], 0);
            }
            let samples = tape.samples.as_slice().expect("the layout is standard");
            for (k, step) in steps.enumerate().rev() {
                let row = self.direction.row(step, count);
                let window = &tape.segment[k * self.stride..];
                let output_seed = &seed[1 + row * self.output..];
                self.adjoint.call(
                    [&tape.coefficients, window, &samples[row * width..], &later, output_seed],
                    [&mut earlier, &mut of_coefficients, &mut of_samples[row * self.sample_gradient..]],
                );
                std::mem::swap(&mut later, &mut earlier);
            }
        }
        SPARE.set(tape.segment);
        later.extend(of_coefficients);
        let gradient = self.set_up_adjoint.evaluate(&[&tape.parameters, &later]);
        [((1, gradient.len()), gradient), ((count, self.sample_gradient), of_samples)]
            .map(|(shape, values)| Array2::from_shape_vec(shape, values).expect("the lengths were set above"))
    }
}

/// A program as scalar nodes.
pub(super) struct Lowered {
    pub graph: Graph,
    pub direction: Direction,
    pub parameters: Vec<Id>,
    pub first_state: Vec<Id>,
    pub state: Vec<Id>,
    pub sample: Vec<Id>,
    pub next_state: Vec<Id>,
    pub loss: Vec<Id>,
    pub output: Vec<Id>,
}
