//! Keeps an earlier run's results apart from the new ones, and loses none that is not replaced.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Where those stay that have not been replaced when the run ends.
const KEPT: &str = "earlier";

pub struct Earlier {
    out: PathBuf,
    /// Where they wait meanwhile.
    waiting: PathBuf,
    /// Those that are still in the user's folder, if they are there at all.
    names: Vec<String>,
}

impl Earlier {
    pub fn new(out: &Path, waiting: PathBuf, names: Vec<String>) -> Self {
        Self { out: out.into(), waiting, names }
    }

    /// Call it before anything new lands. A link or a pipe stays, and is written through.
    pub fn set_aside(&mut self) -> Result<()> {
        for name in std::mem::take(&mut self.names) {
            let [old, aside] = [&self.out, &self.waiting].map(|folder| folder.join(&name));
            if old.symlink_metadata().is_ok_and(|about| about.is_file()) {
                // If one is waiting already, this one is from a run that did not end.
                let moved = match aside.exists() {
                    true => fs::remove_file(&old),
                    false => fs::create_dir_all(&self.waiting).and_then(|()| fs::rename(&old, aside)),
                };
                moved.map_err(|error| Error::output(&old, error))?;
            }
        }
        Ok(())
    }

    /// Removes those that have been replaced.
    pub fn settle(self) -> Result<()> {
        let kept = self.out.join(KEPT);
        let names = fs::read_dir(&self.waiting).into_iter().flatten().flatten().map(|entry| entry.file_name());
        let (replaced, rest): (Vec<_>, Vec<_>) = names.partition(|name| self.out.join(name).exists());
        replaced.iter().for_each(|name| drop(fs::remove_file(self.waiting.join(name))));
        for name in &rest {
            let moved = fs::create_dir_all(&kept).and_then(|()| fs::rename(self.waiting.join(name), kept.join(name)));
            moved.map_err(|error| Error::output(&kept, error))?;
        }
        if let Some(first) = rest.iter().min() {
            tracing::warn!(
                "{} files that are not from this run, such as {}, are now in {}",
                rest.len(),
                first.display(),
                kept.display()
            );
        }
        let _ = fs::remove_dir(&self.waiting);
        Ok(())
    }
}
