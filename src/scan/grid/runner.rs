//! Steps a grid scan forward, and sweeps back over it from checkpoints in O(√T) memory.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArrayView2, s};

use super::mixing::{HEAD, Mixer};
use super::program::Grid;
use super::stages::Stages;
use super::{Rows, weights};
use crate::scan::jit::Kernel;
use crate::scan::program::ScanError;

/// What one step computes.
#[derive(Clone)]
pub struct Frame {
    spreading: Rows,
    pub mixed: Rows,
    /// Each point's scale, weight and state.
    pub points: Rows,
}

/// A result of a step that something beside the loss depends on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tap {
    Mixed,
    Points,
}

/// Adds to the cotangent of one [`Tap`], given the step's number and the tapped result.
pub(super) type Reader<'a> = &'a mut (dyn FnMut(usize, &mut Rows, &mut Rows) + Send);

/// A stretch of steps, and the points before it.
pub type Checkpoint = (Range<usize>, Rows);

/// The results of the last steps are kept for a gradient, up to so many bytes. Beyond the processor's cache, storing a
/// step takes longer than running it again.
const KEPT_BYTES: usize = 1 << 20;

/// What a forward pass leaves for the backward one.
pub(super) struct Tape {
    /// Of the steps that must be run again.
    checkpoints: Vec<Checkpoint>,
    /// The steps after those, and their frames as [`Runner::replay`] gives them.
    kept: Range<usize>,
    frames: Vec<Frame>,
}

#[derive(Clone)]
pub struct Runner {
    stages: Arc<Stages>,
    parameters: Vec<f64>,
    positions: Rows,
    coefficients: Rows,
    mixer: Mixer,
    /// Before and after the mixing.
    kernels: [Arc<Kernel<3, 1>>; 2],
    /// The points before the first sample.
    pub first: Rows,
}

/// The adjoints of the stages before and after the mixing, and of the set-up.
pub(super) type Adjoints = ([Arc<Kernel<4, 2>>; 2], Arc<Kernel<4, 1>>);

fn sample<'a>(samples: &'a ArrayView2<f64>, step: usize) -> &'a [f64] {
    &samples.as_slice().expect("the layout is standard")[step * samples.ncols()..]
}

impl Runner {
    pub(super) fn new(stages: Arc<Stages>, grid: &Grid, parameters: &[f64]) -> Result<Self, ScanError> {
        let size = grid.positions.len();
        let [mut positions, mut first, mut coefficients] =
            [1, stages.point_rows, stages.coefficient_rows].map(|rows| Rows::zeros(rows, size));
        positions.all().fill(grid.positions[0]);
        positions.all()[..size].copy_from_slice(&grid.positions);
        stages.set_up.kernel(size)?.call([parameters, positions.all()], [first.all(), coefficients.all()]);
        weights::normalise(&mut first);
        let mixer = Mixer::new(grid.kernel, size);
        let kernels = [stages.before.forward.kernel(size)?, stages.after.forward.kernel(size)?];
        Ok(Self { stages, parameters: parameters.to_vec(), positions, coefficients, mixer, kernels, first })
    }

    pub(super) fn adjoints(&self) -> Result<Adjoints, ScanError> {
        let (Stages { before, after, set_up_adjoint, .. }, size) = (&*self.stages, self.first.points());
        Ok(([before.adjoint.kernel(size)?, after.adjoint.kernel(size)?], set_up_adjoint.kernel(size)?))
    }

    /// Space for a step's results.
    pub fn frame(&self) -> Frame {
        let Stages { mixed_rows, point_rows, .. } = *self.stages;
        let [spreading, mixed, points] =
            [HEAD + mixed_rows, mixed_rows, point_rows].map(|rows| Rows::zeros(rows, self.first.points()));
        Frame { spreading, mixed, points }
    }

    fn step(&mut self, points: &mut Rows, sample: &[f64], next: &mut Frame) -> f64 {
        self.kernels[0].call([sample, self.coefficients.all(), points.from(1)], [next.spreading.all()]);
        self.mixer.forward(&mut next.spreading, &mut next.mixed);
        self.kernels[1].call([sample, self.coefficients.all(), next.mixed.all()], [next.points.all()]);
        -weights::normalise(&mut next.points)
    }

    /// Takes sample `step` into `points`, with `frame` as work space. Returns its loss.
    pub fn advance(&mut self, points: &mut Rows, samples: ArrayView2<f64>, step: usize, frame: &mut Frame) -> f64 {
        let loss = self.step(points, sample(&samples, step), frame);
        std::mem::swap(points, &mut frame.points);
        loss
    }

    /// Runs over all samples. Returns the loss, and a checkpoint for each stretch.
    pub fn checkpoints(&mut self, samples: ArrayView2<f64>) -> (f64, Vec<Checkpoint>) {
        let mut points = self.first.clone();
        self.checkpoints_from(&mut points, samples)
    }

    /// The same, which takes the samples into `points`.
    fn checkpoints_from(&mut self, points: &mut Rows, samples: ArrayView2<f64>) -> (f64, Vec<Checkpoint>) {
        // A frame is three times the size of a checkpoint, and a short tape stays in the cache.
        let count = samples.nrows();
        let length = (samples.nrows() / 9).isqrt().max(1);
        let mut frame = self.frame();
        let mut loss = 0.0;
        let mut checkpoints = Vec::new();
        for step in 0..count {
            crate::monitor::checkpoint();
            if step % length == 0 {
                checkpoints.push((step..count.min(step + length), points.clone()));
            }
            loss += self.advance(points, samples, step, &mut frame);
        }
        (loss, checkpoints)
    }

    /// Runs over all samples. Returns the loss, and what its gradient needs.
    pub(super) fn record(&mut self, samples: ArrayView2<f64>) -> (f64, Tape) {
        let rows = HEAD + 2 * self.stages.mixed_rows + self.stages.point_rows;
        let affordable = KEPT_BYTES / (rows * self.first.stride() * size_of::<f64>());
        let kept = samples.nrows().saturating_sub(affordable)..samples.nrows();
        let mut points = self.first.clone();
        let (earlier, checkpoints) = self.checkpoints_from(&mut points, samples.slice(s![..kept.start, ..]));
        let mut frames = Vec::new();
        let later = self.replay(samples, &(kept.clone(), points), &mut frames);
        (earlier + later, Tape { checkpoints, kept, frames })
    }

    /// Runs a stretch, so that `tape[k + 1]` is its k-th step and `tape[0]` has the points before. Returns its loss.
    pub fn replay(&mut self, samples: ArrayView2<f64>, (steps, points): &Checkpoint, tape: &mut Vec<Frame>) -> f64 {
        tape.resize_with(tape.len().max(steps.len() + 1), || self.frame());
        tape[0].points.copy_from(points);
        let mut loss = 0.0;
        for (k, step) in steps.clone().enumerate() {
            let (earlier, later) = tape.split_at_mut(k + 1);
            loss += self.step(&mut earlier[k].points, sample(&samples, step), &mut later[0]);
        }
        loss
    }

    /// The gradient by the parameters of `seed` times the loss, and of whatever reads the steps' results.
    pub(super) fn gradient(
        &mut self,
        ([before, after], set_up): &Adjoints,
        samples: ArrayView2<f64>,
        Tape { checkpoints, kept: mut ready, frames: mut tape }: Tape,
        seed: f64,
        mut reader: Option<(Tap, Reader)>,
    ) -> Vec<f64> {
        let stages = self.stages.clone();
        let size = self.first.points();
        let mut of = self.frame();
        let mut of_coefficients = Rows::zeros(stages.coefficient_gradient_rows, size);
        // While one stretch is swept backward, another thread replays the one before it.
        let mut replayer = self.clone();
        let mut spare = Vec::new();
        rayon::scope(|_| {
            for checkpoint in checkpoints.iter().rev().map(Some).chain([None]) {
                let sweep = || {
                    for (k, step) in ready.clone().enumerate().rev() {
                        let sample = sample(&samples, step);
                        let frame = &mut tape[k + 1];
                        let c = &mut self.coefficients;
                        if let Some((Tap::Points, read)) = &mut reader {
                            read(step, &mut frame.points, &mut of.points);
                        }
                        weights::pull_back(&mut frame.points, &mut of.points, seed);
                        after.call(
                            [sample, c.all(), frame.mixed.all(), of.points.all()],
                            [of.mixed.all(), of_coefficients.all()],
                        );
                        if let Some((Tap::Mixed, read)) = &mut reader {
                            read(step, &mut frame.mixed, &mut of.mixed);
                        }
                        self.mixer.backward(&mut frame.spreading, &mut of.mixed, &mut of.spreading);
                        before.call(
                            [sample, c.all(), tape[k].points.from(1), of.spreading.all()],
                            [of.points.from(1), of_coefficients.all()],
                        );
                    }
                };
                rayon::join(sweep, || checkpoint.map(|checkpoint| replayer.replay(samples, checkpoint, &mut spare)));
                std::mem::swap(&mut tape, &mut spare);
                ready = checkpoint.map_or(0..0, |(steps, _)| steps.clone());
            }
        });
        weights::pull_back(&mut self.first, &mut of.points, 0.0);
        let mut shares = Rows::zeros(self.parameters.len(), size);
        set_up.call([&self.parameters, self.positions.all(), of.points.all(), of_coefficients.all()], [shares.all()]);
        shares.sums()
    }
}
