//! Trains the judge: each scene is read at every window, and the weighted readings should foretell its truth.

use std::io;
use std::path::Path;

use rayon::prelude::*;

use crate::backward::{before, before_rectifier};
use crate::optimiser::{Optimiser, bytes, schedule, write};
use crate::random::Random;
use crate::scorer::judge::{CLUES, Judge, clues, softmax};
use crate::scorer::ladder::Target;
use crate::scorer::layer::Layer;
use crate::scorer::network::Network;
use crate::scorer::reading::Reading;
use crate::scorer::sheet::Sheet;
use crate::world::Scene;

/// These scenes' streams of random numbers start here, far from the scorer's.
const FIRST_STREAM: u64 = 1 << 40;
const MOMENTS_IN_A_SCENE: usize = 32;
const MOMENTS_IN_A_STEP: usize = 256;
/// Each moment is seen about so often.
const PASSES: usize = 5;
/// Each clue is blurred by noise of this size, so that the judge cannot know a scene by heart.
const BLUR: f32 = 0.12;
const PEAK_RATE: f32 = 4e-3;
/// An error counts as small under this share of the frequency, or this many cells of the window that suits the source.
const TOLERANCE: [f32; 2] = [0.015, 0.2];
const PRECISE: f32 = 0.25;
/// What a wrong reading still earns, so that a moment which no window reads well teaches little.
const LEAST_WORTH: f32 = 0.03;

/// One moment of a scene: each window's clues, and how well its reading foretold the truth.
pub type Moment = Vec<([f32; CLUES], f32)>;

fn worth(reading: &Reading, truth: Option<f32>, rate: f32) -> f32 {
    let Some(truth) = truth else { return LEAST_WORTH + 1.0 - reading.presence };
    let tolerance = (TOLERANCE[0] * truth.abs()).clamp(0.25 * TOLERANCE[1] / rate, TOLERANCE[1] / rate);
    // Half of the worth is for being on the line, and half for being precise.
    let nearness = |error: f32| 0.5 / (1.0 + error.powi(2)) + 0.5 / (1.0 + (error / PRECISE).powi(2));
    let near = reading.peaks.iter().map(|peak| peak.main * nearness((peak.frequency as f32 - truth) / tolerance));
    LEAST_WORTH + reading.presence * near.sum::<f32>()
}

pub fn moments(network: &Network, random: &mut Random) -> Vec<Moment> {
    let windows = if random.chance(0.25) { random.spread(1.1, 14.0) } else { random.spread(14.0, 160.0) };
    let scene = Scene::draw(random, windows);
    let signal = scene.signal();
    let target = Target { band: scene.band, given: scene.given.clone() };
    let rungs = target.survey(network, &signal, &target.lengths(&signal));
    let Some(shortest) = rungs.first().filter(|_| rungs.len() > 1) else { return Vec::new() };
    let clues: Vec<Sheet> = rungs.iter().map(|rung| clues(rung, &signal, &target)).collect();
    let moment = |_| {
        let sample = shortest.frames[random.count(0, shortest.frames.len() - 1)] * shortest.view.hop();
        let truth = scene.main.as_ref().and_then(|main| scene.truth(main, sample));
        let of_rung = |(rung, clues): (&crate::scorer::ladder::Rung, &Sheet)| {
            // The search goes straight from one frame to the next, so a frame is judged by the truth at its own
            // centre as well as by that at this moment.
            let index = rung.nearest(sample);
            let own = scene.main.as_ref().and_then(|main| scene.truth(main, rung.frames[index] * rung.view.hop()));
            let is_near = |(own, truth): &(f32, f32)| (own - truth).abs() * scene.rate < 1.0;
            let truth = own.zip(truth).filter(is_near).map_or(truth, |(own, truth)| Some(0.75 * own + 0.25 * truth));
            (clues.frame(0).as_chunks().0[index], worth(&rung.readings[index], truth, scene.rate))
        };
        rungs.iter().zip(&clues).map(of_rung).collect()
    };
    (0..MOMENTS_IN_A_SCENE).map(moment).collect()
}

/// The mean of −ln Σ weight · worth over `moments`, and its gradient.
pub fn loss(layers: &[Layer], moments: &[&Moment]) -> (f32, Vec<Layer>) {
    let judge = Judge { layers: std::array::from_fn(|k| layers[k].clone()) };
    let mut input = Sheet::zeros(1, moments.iter().map(|moment| moment.len()).sum(), CLUES);
    let rows = moments.iter().flat_map(|moment| moment.iter());
    input.frame_mut(0).as_chunks_mut().0.iter_mut().zip(rows).for_each(|(out, (clues, _))| *out = *clues);
    let [first, second, logits] = judge.forward(&input);
    let mut slopes = Sheet::zeros(1, input.places, logits.width);
    let mut loss = 0.0;
    let mut row = 0;
    for moment in moments {
        let own: Vec<f32> = (row..row + moment.len()).map(|row| logits.frame(0)[row * logits.width]).collect();
        let weights = softmax(&own);
        let total: f32 = weights.iter().zip(*moment).map(|(weight, (_, worth))| weight * worth).sum();
        loss -= total.ln() / moments.len() as f32;
        for (weight, (_, worth)) in weights.iter().zip(*moment) {
            slopes.frame_mut(0)[row * logits.width] = weight * (1.0 - worth / total) / moments.len() as f32;
            row += 1;
        }
    }
    let mut gradient = Judge::zeros().layers;
    let slopes = before_rectifier(&layers[2], &mut gradient[2], &second, &slopes);
    let slopes = before_rectifier(&layers[1], &mut gradient[1], &first, &slopes);
    before(&layers[0], &mut gradient[0], &input, &slopes);
    (loss, gradient.into())
}

/// Reads so many `scenes` with the scorer at `scorer`, learns from nine in ten, and reports on the rest.
pub fn run(seed: u64, scenes: u64, scorer: &Path, out: &Path) -> io::Result<()> {
    let network = crate::train::saved(scorer)?;
    let of_scene = |scene: u64| moments(&network, &mut Random::new(seed, FIRST_STREAM + 1 + scene));
    let all: Vec<Moment> = (0..scenes).into_par_iter().flat_map_iter(of_scene).collect();
    let (held_out, learned) = all.split_at(all.len() / 10);
    if held_out.is_empty() {
        return Err(io::Error::other("these are too few scenes to learn from"));
    }
    let mut random = Random::new(seed, FIRST_STREAM);
    let mut optimiser = Optimiser::new(Judge::zeros().layers.into(), &mut random);
    let steps = PASSES * all.len() / MOMENTS_IN_A_STEP;
    for step in 0..steps as u64 {
        let mut batch: Vec<Moment> =
            (0..MOMENTS_IN_A_STEP).map(|_| learned[random.count(0, learned.len() - 1)].clone()).collect();
        batch
            .iter_mut()
            .flatten()
            .flat_map(|(clues, _)| clues)
            .for_each(|clue| *clue += BLUR * random.between(-1.7, 1.7));
        let (_, gradient) = loss(&optimiser.weights, &batch.iter().collect::<Vec<_>>());
        optimiser.step(gradient, PEAK_RATE * schedule(step, steps as u64), 1.0);
    }
    let [seen, unseen] = [learned, held_out].map(|part| loss(&optimiser.averaged, &part.iter().collect::<Vec<_>>()).0);
    let even = loss(&Judge::zeros().layers, &held_out.iter().collect::<Vec<_>>()).0;
    println!(
        "judge: {seen:.3} on the scenes that it learned from, {unseen:.3} on others, and {even:.3} with equal weights"
    );
    write(out, &bytes(&optimiser.averaged))
}
