//! Sweeps: a grid of configs and trials, run here or on Slurm, stored run by run, and summarised.

mod agreements;
mod cluster;
mod figures;
pub mod grid;
mod manifest;
mod markdown;
mod measure;
pub mod run;
pub mod slurm;
pub mod slurm_options;
pub mod spread;
pub mod store;
pub mod summary;

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::{Error, Result};
use grid::Experiment;
use store::Store;

/// Does `runs` on `jobs` threads, and stores each as it ends.
pub fn run_here(experiment: &Experiment, runs: &[usize], store: &Store, jobs: usize) -> Result<()> {
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(jobs).build().map_err(|error| Error::Failed(error.to_string()))?;
    let next = AtomicUsize::new(0);
    let done = AtomicUsize::new(0);
    // Each thread takes whole runs in turn, so that none starts inside another and spoils its time.
    let work = || {
        while let Some(run) = runs.get(next.fetch_add(1, Ordering::Relaxed)).map(|run| &experiment.runs[*run]) {
            // Another sweep on the same folder may have got there first.
            if store.get(&run.key)?.is_none() {
                store.put(&run.key, &run::perform(&experiment.cells[run.cell].config, run.trial))?;
            }
            tracing::trace!(target: crate::PROGRESS, done = done.fetch_add(1, Ordering::Relaxed) as u64 + 1, total = runs.len() as u64, "runs");
        }
        Ok(())
    };
    pool.broadcast(|_| work().inspect_err(|_| next.store(runs.len(), Ordering::Relaxed))).into_iter().collect()
}
