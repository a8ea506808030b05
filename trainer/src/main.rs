//! Makes the weights of chirpfit's listener from a seed. docs/scorer.md says how to run it.

mod backward;
#[cfg(test)]
mod definition;
mod example;
mod fitting;
mod forward;
mod gating;
mod linking;
// The trainer compiles the listener's own source, so that what is trained is what runs and the library need not export it.
#[path = "../../src/listener/mod.rs"]
#[allow(dead_code)]
mod listener;
mod loss;
mod optimiser;
mod random;
mod speed;
#[cfg(test)]
mod tests;
mod train;
mod validation;
mod world;

use std::io;
use std::path::{Path, PathBuf};

use clap::{Parser, ValueEnum};

use crate::listener::perceptron::Perceptron;
use crate::listener::weights::Weights;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Job {
    /// Train the scorer, the gate and the linker.
    All,
    /// Train the scorer alone.
    Scorer,
    /// Train the gate alone.
    Gate,
    /// Train the joiner, the gatherer, the judge and the chooser, on the gate and the scorer that are in the folder.
    Linker,
    /// Measure the time of each part of a step.
    Speed,
}

/// Trains chirpfit's listener on simulated recordings.
#[derive(Parser)]
struct Arguments {
    #[arg(value_enum, default_value = "all")]
    job: Job,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The scorer's steps in all, each of six scenes.
    #[arg(long, default_value_t = 36_000)]
    steps: u64,
    /// The scenes that the linker learns from. The gate takes a third as many.
    #[arg(long, default_value_t = 24_000)]
    scenes: u64,
    /// A scorer.bin to begin with, as after a change to the world. Give another seed, so that the scenes are new.
    #[arg(long)]
    from: Option<PathBuf>,
    /// The file that a stopped run of the scorer goes on from. Delete it to start afresh.
    #[arg(long, default_value = "out/training.state")]
    state: PathBuf,
    /// The folder for the weights.
    #[arg(long, default_value = "src/listener/weights")]
    out: PathBuf,
}

fn save(folder: &Path, name: &str, perceptron: &Perceptron) -> io::Result<()> {
    optimiser::write(&folder.join(name).with_extension("bin"), &optimiser::bytes(&perceptron.layers))
}

fn main() -> io::Result<()> {
    let Arguments { job, seed, steps, scenes, from, state, out } = Arguments::parse();
    if job == Job::Speed {
        speed::report(seed);
    }
    if matches!(job, Job::All | Job::Scorer) {
        train::run(seed, steps, from.as_deref(), &state, &out.join("scorer.bin"))?;
    }
    if matches!(job, Job::All | Job::Gate) {
        save(&out, "gate", &gating::train(seed, scenes / 3))?;
    }
    if matches!(job, Job::All | Job::Linker) {
        let [gate, scorer] = [std::fs::read(out.join("gate.bin"))?, std::fs::read(out.join("scorer.bin"))?];
        let mut weights = Weights::from_bytes([Some(&gate), Some(&scorer), None, None, None, None])
            .ok_or_else(|| io::Error::other(format!("{} holds the weights of other networks", out.display())))?;
        linking::train(&mut weights, seed, scenes)?;
        save(&out, "joiner", &weights.joiner)?;
        save(&out, "gatherer", &weights.gatherer)?;
        save(&out, "judge", &weights.judge)?;
        save(&out, "chooser", &weights.chooser)?;
    }
    Ok(())
}
