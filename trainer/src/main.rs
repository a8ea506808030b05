//! Makes the weights of chirpfit's scorer from a seed. docs/scorer.md says how to run it.

mod backward;
#[cfg(test)]
mod definition;
mod example;
mod judging;
mod optimiser;
mod random;
// The trainer compiles the scorer's own source, so that what is trained is what runs and the library need not export it.
#[path = "../../src/scorer/mod.rs"]
#[allow(dead_code)]
mod scorer;
mod speed;
#[cfg(test)]
mod tests;
mod train;
mod world;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Job {
    /// Train the scorer, and then the judge of windows.
    All,
    /// Train the scorer alone.
    Scorer,
    /// Train the judge alone, on the scorer that is in the folder.
    Judge,
    /// Measure the time of each part of a step.
    Speed,
}

/// Trains chirpfit's scorer on simulated recordings.
#[derive(Parser)]
struct Arguments {
    #[arg(value_enum, default_value = "all")]
    job: Job,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The scorer's steps in all, each of eight scenes.
    #[arg(long, default_value_t = 84_000)]
    steps: u64,
    /// The scenes that the judge learns from.
    #[arg(long, default_value_t = 3000)]
    scenes: u64,
    /// A scorer.bin to begin with, as after a change to the world. Give another seed, so that the scenes are new.
    #[arg(long)]
    from: Option<PathBuf>,
    /// The file that a stopped run goes on from. Delete it to start afresh.
    #[arg(long, default_value = "out/training.state")]
    state: PathBuf,
    /// The folder for scorer.bin and judge.bin.
    #[arg(long, default_value = "src/scorer/weights")]
    out: PathBuf,
}

fn main() -> std::io::Result<()> {
    let Arguments { job, seed, steps, scenes, from, state, out } = Arguments::parse();
    if job == Job::Speed {
        speed::report(seed);
        return Ok(());
    }
    if job != Job::Judge {
        train::run(seed, steps, from.as_deref(), &state, &out.join("scorer.bin"))?;
    }
    if job != Job::Scorer {
        judging::run(seed, scenes, &out.join("scorer.bin"), &out.join("judge.bin"))?;
    }
    Ok(())
}
