//! Fits a perceptron to rows of clues, each of which answers a few questions with yes or no.

use rayon::prelude::*;

use crate::backward::{before_rectifier, learn};
use crate::listener::layer::Layer;
use crate::listener::perceptron::{LOGITS, Perceptron};
use crate::listener::sheet::Sheet;
use crate::loss::binary;
use crate::optimiser::{Optimiser, schedule};
use crate::random::Random;

const ROWS_IN_A_STEP: usize = 1024;
const PEAK_RATE: f32 = 5e-3;
/// The most questions that a row answers.
const ANSWERS: usize = 4;

pub struct Row<const CLUES: usize> {
    clues: [f32; CLUES],
    /// For each logit, the target and its weight.
    answers: [(f32, f32); ANSWERS],
}

impl<const CLUES: usize> Row<CLUES> {
    /// Each of `answers` is a logit's index, its target and its weight.
    pub fn new(clues: [f32; CLUES], answers: &[(usize, f32, f32)]) -> Self {
        let mut row = Self { clues, answers: Default::default() };
        answers.iter().for_each(|(logit, target, weight)| row.answers[*logit] = (*target, *weight));
        row
    }
}

/// The mean cross-entropy of each answer over `rows`, and the gradient of their sum. `blur` gives what is added to a clue.
pub fn loss<const CLUES: usize>(
    layers: &[Layer],
    rows: &[&Row<CLUES>],
    mut blur: impl FnMut() -> f32,
) -> ([f32; ANSWERS], Vec<Layer>) {
    let perceptron = Perceptron { layers: std::array::from_fn(|k| layers[k].clone()) };
    let mut input = Sheet::zeros(1, rows.len(), CLUES);
    for (out, row) in input.frame_mut(0).as_chunks_mut().0.iter_mut().zip(rows) {
        *out = row.clues.map(|clue| clue + blur());
    }
    let [first, second, logits] = perceptron.forward(&input);
    let mut slopes = Sheet::zeros(1, rows.len(), LOGITS);
    let mut losses = [0.0; ANSWERS];
    for ((row, logits), slopes) in
        rows.iter().zip(logits.frame(0).chunks(LOGITS)).zip(slopes.frame_mut(0).chunks_mut(LOGITS))
    {
        for (k, (target, weight)) in row.answers.into_iter().enumerate() {
            let (loss, slope) = binary(logits[k], target);
            losses[k] += weight * loss / rows.len() as f32;
            slopes[k] = weight * slope / rows.len() as f32;
        }
    }
    let mut gradient = Perceptron::zeros(CLUES).layers;
    let slopes = before_rectifier(&layers[2], &mut gradient[2], &second, &slopes);
    let slopes = before_rectifier(&layers[1], &mut gradient[1], &first, &slopes);
    learn(&mut gradient[0], &input, 0, slopes.frame(0));
    (losses, gradient.into())
}

/// Learns from nineteen rows in twenty, each about `passes` times, and reports on the rest. Each clue is blurred by
/// noise of size `blur`, so that the perceptron leans on none too finely.
pub fn fit<const CLUES: usize>(
    name: &str,
    rows: &[Row<CLUES>],
    passes: usize,
    blur: f32,
    random: &mut Random,
) -> Perceptron {
    let (held_out, learned) = rows.split_at(rows.len() / 20);
    let mut optimiser = Optimiser::new(Perceptron::zeros(CLUES).layers.into(), random);
    let steps = (passes * learned.len()).div_ceil(ROWS_IN_A_STEP) as u64;
    for step in 0..steps {
        let batch: Vec<_> = (0..ROWS_IN_A_STEP).map(|_| &learned[random.count(0, learned.len() - 1)]).collect();
        let (_, gradient) = loss(&optimiser.weights, &batch, || blur * random.between(-1.7, 1.7));
        optimiser.step(gradient, PEAK_RATE * schedule(step, steps), 1.0);
    }
    let mean_loss = |rows: &[Row<CLUES>]| {
        let of_part = |part: &[Row<CLUES>]| {
            let losses = loss(&optimiser.averaged, &part.iter().collect::<Vec<_>>(), || 0.0).0;
            losses.map(|loss| loss * part.len() as f32 / rows.len() as f32)
        };
        let parts: Vec<_> = rows.par_chunks(ROWS_IN_A_STEP).map(of_part).collect();
        std::array::from_fn::<f32, ANSWERS, _>(|k| parts.iter().map(|part| part[k]).sum())
    };
    let [seen, unseen] = [&learned[..held_out.len()], held_out].map(mean_loss);
    println!(
        "{name}: {} rows; losses {seen:.4?} on those that it learned from, and {unseen:.4?} on others",
        rows.len()
    );
    Perceptron { layers: std::array::from_fn(|k| optimiser.averaged[k].clone()) }
}
