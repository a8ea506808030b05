//! Fits a perceptron to lessons: rows of clues that answer a few questions with yes or no, or of which some are right.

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
const CALIBRATING_STEPS: u64 = 600;
/// The most questions that a row answers.
pub const ANSWERS: usize = 4;

pub trait Lesson<const CLUES: usize>: Sync {
    fn rows(&self) -> &[[f32; CLUES]];

    /// The cross-entropy of each answer. It writes the derivatives of their sum by the rows' `logits`.
    fn loss(&self, logits: &[[f32; LOGITS]], slopes: &mut [[f32; LOGITS]]) -> [f32; ANSWERS];
}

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

impl<const CLUES: usize> Lesson<CLUES> for Row<CLUES> {
    fn rows(&self) -> &[[f32; CLUES]] {
        std::slice::from_ref(&self.clues)
    }

    fn loss(&self, logits: &[[f32; LOGITS]], slopes: &mut [[f32; LOGITS]]) -> [f32; ANSWERS] {
        std::array::from_fn(|k| {
            let (target, weight) = self.answers[k];
            let (loss, slope) = binary(logits[0][k], target);
            slopes[0][k] = weight * slope;
            weight * loss
        })
    }
}

/// The mean cross-entropy of each answer over `lessons`, and the gradient of their sum. `blur` gives what is added to a clue.
pub fn loss<const CLUES: usize>(
    layers: &[Layer],
    lessons: &[&impl Lesson<CLUES>],
    mut blur: impl FnMut() -> f32,
) -> ([f32; ANSWERS], Vec<Layer>) {
    let perceptron = Perceptron { layers: std::array::from_fn(|k| layers[k].clone()) };
    let rows = || lessons.iter().flat_map(|lesson| lesson.rows());
    let mut input = Sheet::zeros(1, rows().count(), CLUES);
    for (out, row) in input.frame_mut(0).as_chunks_mut().0.iter_mut().zip(rows()) {
        *out = row.map(|clue| clue + blur());
    }
    let [first, second, logits] = perceptron.forward(&input);
    let mut slopes = Sheet::zeros(1, input.places, LOGITS);
    let mut losses = [0.0; ANSWERS];
    let share = (lessons.len() as f32).recip();
    let mut of_lesson = 0..0;
    for lesson in lessons {
        of_lesson = of_lesson.end..of_lesson.end + lesson.rows().len();
        let terms = lesson.loss(
            &logits.frame(0).as_chunks().0[of_lesson.clone()],
            &mut slopes.frame_mut(0).as_chunks_mut().0[of_lesson.clone()],
        );
        losses = std::array::from_fn(|k| losses[k] + share * terms[k]);
    }
    slopes.frame_mut(0).iter_mut().for_each(|slope| *slope *= share);
    let mut gradient = Perceptron::zeros(CLUES, [first.width, second.width]).layers;
    let slopes = before_rectifier(&layers[2], &mut gradient[2], &second, &slopes);
    let slopes = before_rectifier(&layers[1], &mut gradient[1], &first, &slopes);
    learn(&mut gradient[0], &input, 0, slopes.frame(0));
    (losses, gradient.into())
}

/// How one perceptron is fitted.
pub struct Course {
    pub name: &'static str,
    pub widths: [usize; 2],
    /// It sees each lesson about so many times.
    pub passes: usize,
    /// Each clue is blurred by noise of this size, so that the perceptron leans on none too finely.
    pub blur: f32,
    /// With too little weight decay, the weights that few rows bear on wander, and so do the answers to what the world seldom draws.
    pub decay: f32,
}

impl Course {
    /// Learns from nineteen lessons in twenty, and reports on the rest.
    pub fn fit<const CLUES: usize, L: Lesson<CLUES>>(&self, lessons: &[L], random: &mut Random) -> Perceptron {
        let learned = &lessons[lessons.len() / 20..];
        let mut optimiser = Optimiser::new(Perceptron::zeros(CLUES, self.widths).layers.into(), self.decay, random);
        let rows: usize = learned.iter().map(|lesson| lesson.rows().len()).sum();
        let steps = (self.passes * rows).div_ceil(ROWS_IN_A_STEP) as u64;
        let in_a_step = ROWS_IN_A_STEP * learned.len() / rows;
        for step in 0..steps {
            let batch: Vec<_> = (0..in_a_step).map(|_| &learned[random.count(0, learned.len() - 1)]).collect();
            let (_, gradient) = loss(&optimiser.weights, &batch, || self.blur * random.between(-1.7, 1.7));
            optimiser.step(gradient, PEAK_RATE * schedule(step, steps), 1.0);
        }
        report(&format!("{}, of {rows} rows", self.name), &optimiser.averaged, lessons);
        Perceptron { layers: std::array::from_fn(|k| optimiser.averaged[k].clone()) }
    }
}

/// What has learned from blurred clues is too unsure of clear ones. So its last layer learns on from those.
pub fn calibrated<const CLUES: usize, L: Lesson<CLUES>>(
    mut perceptron: Perceptron,
    lessons: &[L],
    random: &mut Random,
) -> Perceptron {
    let learned = &lessons[lessons.len() / 20..];
    let layers = &mut perceptron.layers;
    let mut optimiser = Optimiser::going_on(vec![layers[2].clone()]);
    for step in 0..CALIBRATING_STEPS {
        let batch: Vec<_> = (0..ROWS_IN_A_STEP).map(|_| &learned[random.count(0, learned.len() - 1)]).collect();
        let gradient = loss(layers, &batch, || 0.0).1.split_off(2);
        optimiser.step(gradient, PEAK_RATE * schedule(step, CALIBRATING_STEPS), 1.0);
        layers[2] = optimiser.weights[0].clone();
    }
    report("calibrated", layers, lessons);
    perceptron
}

/// Prints the mean losses on the first twentieth of the `lessons`, which is held out, and on the second.
fn report<const CLUES: usize, L: Lesson<CLUES>>(name: &str, layers: &[Layer], lessons: &[L]) {
    let count = lessons.len() / 20;
    let mean_loss = |lessons: &[L]| {
        let of_part = |part: &[L]| {
            let losses = loss(layers, &part.iter().collect::<Vec<_>>(), || 0.0).0;
            losses.map(|loss| loss * part.len() as f32 / count as f32)
        };
        let parts: Vec<_> = lessons.par_chunks(ROWS_IN_A_STEP).map(of_part).collect();
        std::array::from_fn::<f32, ANSWERS, _>(|k| parts.iter().map(|part| part[k]).sum())
    };
    let [unseen, seen] = [&lessons[..count], &lessons[count..2 * count]].map(mean_loss);
    println!("{name}: losses {seen:.4?} on those that it learned from, and {unseen:.4?} on others");
}
