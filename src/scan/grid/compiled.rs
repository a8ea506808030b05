//! Captures a grid program and differentiates it.

use std::sync::Arc;

use super::lanes::Lanes;
use super::mixing::HEAD;
use super::program::{Grid, GridProgram, Weighted};
use super::runner::Runner;
use super::stages::{Stage, Stages};
use crate::scan::algebra::{Matrix, beside};
use crate::scan::capture::{Trace, trace};
use crate::scan::listing::Output;
use crate::scan::operation::{Pullback, record};
use crate::scan::program::ScanError;

/// A compiled [`GridProgram`], for any grid.
#[derive(Clone)]
pub struct GridScan(Arc<Stages>);

fn joined(Weighted { scale, exponent, state }: Weighted) -> Matrix {
    beside([scale, exponent, state])
}

impl GridScan {
    pub fn compile<P: GridProgram>(program: &P) -> Result<Self, ScanError> {
        let Trace { mut graph, results, extra } = trace(|tracer| {
            let ((parameters, parameter_ids), (position, position_id)) =
                (tracer.row(program.parameter_count()), tracer.row(1));
            let (coefficients, first) = program.set_up(parameters, position);
            let ((weight, weight_id), (state, state_ids)) = (tracer.row(1), tracer.row(first.state.dims()[1]));
            let (sample, sample_ids) = tracer.row(program.sample_width());
            let spreading = program.before(&coefficients, weight, state, sample.clone());
            let (mixed, mixed_ids) = tracer.row(spreading.columns.dims()[1]);
            let next = program.after(&coefficients, mixed, sample);
            let results =
                [joined(first), beside([spreading.variance, spreading.shift, spreading.columns]), joined(next)];
            (results, [parameter_ids, position_id, [weight_id, state_ids].concat(), sample_ids, mixed_ids])
        })?;
        let ([first, spreading, next], [parameters, position, state, sample, mixed]) = (results, extra);
        let mut varying = [&state[..], &sample, &mixed].concat();
        let mut roots = [&spreading[..], &next].concat();
        let learned = graph.downstream(&parameters[..parameters.len() - program.constant_count()]);
        let mut read = graph.invariants(&roots, &varying);
        read.retain(|id| learned[id.index()]);
        let adjoints = [(&state, &spreading), (&mixed, &next)].map(|(input, output)| {
            let seeds = graph.variables(output.len());
            let cotangents = graph.pull_back(output.iter().copied().zip(seeds.clone()), &[&input[..], &read].concat());
            varying.extend(&seeds);
            roots.extend(&cotangents);
            (input, output, seeds, cotangents)
        });
        let coefficients = graph.invariants(&roots, &varying);
        let [before, after] = adjoints.map(|(input, output, seeds, cotangents)| {
            let (of_input, of_coefficients) = cotangents.split_at(input.len());
            let writes = [Output::Store(of_input), Output::Accumulate(of_coefficients)];
            Stage {
                forward: Lanes::new(&graph, &[&sample, &coefficients, input], &[Output::Store(output)]),
                adjoint: Lanes::new(&graph, &[&sample, &coefficients, input, &seeds], &writes),
            }
        });
        let of_first = graph.variables(first.len());
        let of_read = graph.variables(read.len());
        let seeds = first.iter().chain(&read).copied().zip(of_first.iter().chain(&of_read).copied());
        let gradient = graph.pull_back(seeds, &parameters);
        Ok(Self(Arc::new(Stages {
            set_up: Lanes::new(
                &graph,
                &[&parameters, &position],
                &[Output::Store(&first), Output::Store(&coefficients)],
            ),
            set_up_adjoint: Lanes::new(
                &graph,
                &[&parameters, &position, &of_first, &of_read],
                &[Output::Store(&gradient)],
            ),
            before,
            after,
            point_rows: first.len(),
            mixed_rows: spreading.len() - HEAD,
            coefficient_rows: coefficients.len(),
            coefficient_gradient_rows: read.len(),
        })))
    }

    /// The recursion at its start, to be stepped by hand.
    pub fn runner(&self, grid: &Grid, parameters: &[f64]) -> Result<Runner, ScanError> {
        Runner::new(self.0.clone(), grid, parameters)
    }

    /// The summed loss `[1, 1]`, as one operation that is differentiable in the parameters.
    pub fn loss(&self, grid: &Grid, parameters: Matrix, samples: Matrix) -> Result<Matrix, ScanError> {
        record(parameters, samples, |arguments| {
            if arguments.samples_tracked {
                return Err(ScanError::Unsupported("gradient of a grid scan by its samples".into()));
            }
            let mut runner = self.runner(grid, &arguments.parameters)?;
            let samples = arguments.samples;
            if !arguments.tracked {
                return Ok((vec![runner.checkpoints(samples.view()).0], None));
            }
            let (loss, tape) = runner.record(samples.view());
            let adjoints = runner.adjoints()?;
            let pullback: Pullback = Box::new(move |seed| {
                let gradient = runner.gradient(&adjoints, samples.view(), tape, seed[0], None);
                [ndarray::Array1::from(gradient).insert_axis(ndarray::Axis(0)), ndarray::Array2::zeros((0, 0))]
            });
            Ok((vec![loss], Some(pullback)))
        })
    }
}
