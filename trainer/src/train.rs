//! Trains the scorer on fresh scenes, none of which it sees twice.

use std::io;
use std::path::Path;
use std::time::Instant;

use rayon::prelude::*;

use crate::backward::gradient;
use crate::example::Example;
use crate::forward::forward;
use crate::listener::layer::{Layer, load};
use crate::listener::scorer::network::Network;
use crate::loss::loss;
use crate::optimiser::{Optimiser, bytes, schedule, write};
use crate::random::Random;
use crate::validation::Validation;

const SCENES_IN_A_STEP: u64 = 6;
/// The highest learning rate: from random weights, and from trained ones.
pub const FRESH_RATE: f32 = 6e-3;
const TUNING_RATE: f32 = 2e-3;
const WEIGHT_DECAY: f32 = 0.05;
const LONGEST_GRADIENT: f32 = 4.0;
const STEPS_BETWEEN_SAVES: u64 = 250;
const STEPS_BETWEEN_REPORTS: u64 = 2000;

pub fn layers(mut network: Network) -> Vec<Layer> {
    network.layers().into_iter().map(|layer| layer.clone()).collect()
}

pub fn network(layers: &[Layer]) -> Network {
    let mut network = Network::zeros();
    network.layers().into_iter().zip(layers).for_each(|(slot, layer)| slot.clone_from(layer));
    network
}

/// Adds `share` times each number of `terms` to `sums`.
pub fn add(sums: &mut [Layer], terms: &[Layer], share: f32) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        let pairs = sum.weights.iter_mut().zip(&term.weights).chain(sum.bias.iter_mut().zip(&term.bias));
        pairs.for_each(|(sum, term)| *sum += share * term);
    }
}

/// Takes one of `steps` steps.
pub fn step(optimiser: &mut Optimiser, seed: u64, steps: u64, peak_rate: f32) {
    let network = network(&optimiser.weights);
    let first = 1 + optimiser.steps_taken * SCENES_IN_A_STEP;
    let of_example = |example: Example| {
        let pass = forward(&network, &example.planes, &example.comb);
        layers(gradient(&network, &example.planes, &example.comb, &pass, &loss(&example, &pass.scores).1))
    };
    let of_scene = |scene: u64| Example::draw(&mut Random::new(seed, scene)).into_par_iter().map(of_example);
    let gradients: Vec<_> = (first..first + SCENES_IN_A_STEP).into_par_iter().flat_map(of_scene).collect();
    let mut total = layers(Network::zeros());
    gradients.iter().for_each(|gradient| add(&mut total, gradient, (gradients.len() as f32).recip()));
    optimiser.step(total, peak_rate * schedule(optimiser.steps_taken, steps), LONGEST_GRADIENT);
}

/// Random weights, for a run of so many `steps`.
pub fn start(seed: u64, steps: u64) -> Optimiser {
    let mut optimiser = Optimiser::new(layers(Network::zeros()), WEIGHT_DECAY, &mut Random::new(seed, 0));
    // The mean over the falling half of the schedule does better on real recordings than its end does.
    optimiser.averaged_from = steps / 2;
    optimiser
}

/// The scorer whose weights are in the file at `path`.
pub fn saved(path: &Path) -> io::Result<Network> {
    let failed = |cause: &dyn std::fmt::Display| io::Error::other(format!("{}: {cause}", path.display()));
    let bytes = std::fs::read(path).map_err(|error| failed(&error))?;
    let mut network = Network::zeros();
    load(network.layers(), &bytes).ok_or_else(|| failed(&"is not this network"))?;
    Ok(network)
}

/// Trains until `steps` have been taken in all, going on from `state` and saving to it and to `weights` on the way.
/// It begins with the weights at `from`, or else with random ones.
pub fn run(seed: u64, steps: u64, from: Option<&Path>, state: &Path, weights: &Path) -> io::Result<()> {
    let mut optimiser = start(seed, steps);
    let peak_rate = if from.is_some() { TUNING_RATE } else { FRESH_RATE };
    if let Some(path) = from {
        optimiser.weights = layers(saved(path)?);
        optimiser.averaged.clone_from(&optimiser.weights);
    }
    optimiser.resume(state)?;
    let began = Instant::now();
    let mut validation = None;
    while optimiser.steps_taken < steps {
        let count = STEPS_BETWEEN_SAVES.min(steps - optimiser.steps_taken);
        (0..count).for_each(|_| step(&mut optimiser, seed, steps, peak_rate));
        optimiser.save(state)?;
        write(weights, &bytes(&optimiser.averaged))?;
        if optimiser.steps_taken.is_multiple_of(STEPS_BETWEEN_REPORTS) {
            let report = validation.get_or_insert_with(Validation::draw).report(&network(&optimiser.averaged));
            println!("step {} of {steps}, {} s: {report}", optimiser.steps_taken, began.elapsed().as_secs());
        }
    }
    Ok(())
}
