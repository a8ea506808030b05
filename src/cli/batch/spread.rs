//! A batch's recordings as tasks for Slurm.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::job::{Item, Job, Recipe};
use super::journal::Journal;
use crate::experiment::slurm::{self, Runs};
use crate::experiment::slurm_options::Options;
use crate::files::{path_of, text_of};
use crate::{Error, Result};

/// Its paths are relative to the folder in which the batch was started, where the task runs too.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub recipe: Recipe,
    out: String,
    /// Each recording's path, stem, whether it is the first, and its key.
    items: Vec<(String, String, bool, String)>,
}

impl Task {
    /// `job` is the one that its recipe gives.
    pub fn work<J: Job>(&self, job: &J) -> Result<()> {
        let journal = Journal::of(&path_of(&self.out));
        let drafts = journal.drafts()?;
        self.items.iter().try_for_each(|(path, stem, is_first, key)| {
            let item = Item { path: path_of(path), stem: stem.clone(), is_first: *is_first };
            let is_done = journal.get::<J::Made>(&item, key).is_some();
            if is_done { Ok(()) } else { journal.put(job, &item, key, &drafts, |_| false) }
        })
    }
}

struct Spread<'a> {
    recipe: &'a Recipe,
    journal: &'a Journal,
    items: &'a [Item],
    keys: &'a [String],
    take: &'a mut dyn FnMut(usize) -> Result<bool>,
}

impl Runs for Spread<'_> {
    fn key(&self, run: usize) -> String {
        self.keys[run].clone()
    }

    fn describe(&self, run: usize) -> String {
        self.items[run].path.display().to_string()
    }

    fn task(&self, runs: &[usize]) -> Result<serde_json::Value> {
        let item = |run: &usize| {
            let Item { path, stem, is_first } = &self.items[*run];
            (text_of(path), stem.clone(), *is_first, self.key(*run))
        };
        let task = Task {
            recipe: self.recipe.clone(),
            out: text_of(self.journal.out()),
            items: runs.iter().map(item).collect(),
        };
        Ok(serde_json::json!({ "batch": task }))
    }

    fn gather(&mut self, waiting: &mut Vec<usize>) -> Result<()> {
        // Listing a folder makes a network file system forget that a file was not there.
        let _ = std::fs::read_dir(&self.journal.folder).map(Iterator::count);
        for run in std::mem::take(waiting) {
            waiting.extend((!(self.take)(run)?).then_some(run));
        }
        Ok(())
    }
}

/// Has Slurm do the `new` ones of the recordings, which have those keys. `take` says whether one is in the journal.
pub fn run(
    job: &impl Job,
    journal: &Journal,
    (items, keys): (&[Item], &[String]),
    new: &[usize],
    options: &Options,
    take: &mut dyn FnMut(usize) -> Result<bool>,
) -> Result<()> {
    let program = crate::cli::invocation::program().map_err(|error| Error::output(journal.out(), error))?;
    let mut spread = Spread { recipe: job.recipe(), journal, items, keys, take };
    let lost = slurm::run(&mut spread, new, options, [&journal.folder, Path::new(&program)])?;
    lost.iter().for_each(|task| tracing::warn!("{task}"));
    if !lost.is_empty() {
        return Err(Error::Failed(format!(
            "{} tasks were lost; run the same command again to finish them",
            lost.len()
        )));
    }
    // A task that was killed has left its drafts.
    drop(journal.drafts()?);
    let _ = std::fs::remove_dir_all(journal.folder.join("slurm"));
    Ok(())
}
