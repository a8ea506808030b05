//! A sweep's runs as tasks for Slurm.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::grid::Experiment;
use super::run::perform;
use super::slurm::Runs;
use super::store::Store;
use crate::{Config, Error, Result};

pub struct Spread<'a> {
    pub experiment: &'a Experiment,
    pub store: &'a Store,
}

#[derive(Serialize, Deserialize)]
pub struct Task {
    store: PathBuf,
    /// Each run's key, trial, and config as TOML.
    runs: Vec<(String, u64, String)>,
}

impl Task {
    pub fn work(self) -> Result<()> {
        let store = Store { folder: self.store };
        for (key, trial, config) in self.runs {
            if store.get(&key)?.is_none() {
                store.put(&key, &perform(&config.parse::<Config>()?, trial))?;
            }
        }
        Ok(())
    }
}

impl Runs for Spread<'_> {
    fn key(&self, run: usize) -> String {
        self.experiment.runs[run].key.clone()
    }

    fn describe(&self, run: usize) -> String {
        self.experiment.describe(&self.experiment.runs[run])
    }

    fn task(&self, runs: &[usize]) -> Result<serde_json::Value> {
        let Experiment { runs: all, cells, .. } = self.experiment;
        let runs = runs.iter().map(|run| &all[*run]);
        let runs = runs.map(|run| (run.key.clone(), run.trial, cells[run.cell].config.table.to_string())).collect();
        let store =
            std::path::absolute(&self.store.folder).map_err(|error| Error::output(&self.store.folder, error))?;
        Ok(serde_json::json!({ "sweep": Task { store, runs } }))
    }

    fn gather(&mut self, waiting: &mut Vec<usize>) -> Result<()> {
        // Listing a folder makes a network file system forget that a file was not there.
        let _ = std::fs::read_dir(&self.store.folder).map(Iterator::count);
        waiting.retain(|run| !matches!(self.store.latest(&self.experiment.runs[*run].key), Ok(Some(_))));
        Ok(())
    }
}
