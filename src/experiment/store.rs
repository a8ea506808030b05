//! Finished runs, one small JSON file each, named by what the run is.
//!
//! A file appears whole or not at all, and is the same whoever writes it, so any number of sweeps
//! and cluster tasks can share a store without locks.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::run::Outcome;
use crate::{Error, Result, files};

const FORMAT_VERSION: u64 = 1;

pub struct Store {
    pub folder: PathBuf,
}

impl Store {
    /// The store of the sweep whose results go into `out`.
    pub fn of(out: &Path) -> Self {
        Self { folder: out.join("store") }
    }

    fn path(&self, key: &str) -> PathBuf {
        self.folder.join(format!("{key}.json"))
    }

    /// `None` if the run has not ended, or its file was damaged, so that it is done again.
    pub fn get(&self, key: &str) -> Result<Option<Outcome>> {
        Self::read(self.path(key))
    }

    /// Where a failure that says nothing of the run itself is left for the waiting sweep.
    fn passing_path(&self, key: &str) -> PathBuf {
        self.folder.join(format!("{key}.failed"))
    }

    /// The run's result or, without one, how its last try failed.
    pub fn latest(&self, key: &str) -> Result<Option<Outcome>> {
        let passing = || Ok(Self::read(self.passing_path(key))?.map(|outcome| Outcome { is_passing: true, ..outcome }));
        self.get(key)?.map_or_else(passing, |outcome| Ok(Some(outcome)))
    }

    /// Forgets how the run's last try failed.
    pub fn clear_failure(&self, key: &str) {
        let _ = std::fs::remove_file(self.passing_path(key));
    }

    fn read(path: PathBuf) -> Result<Option<Outcome>> {
        let Some(entry) =
            std::fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).ok())
        else {
            return Ok(None);
        };
        match entry["format_version"].as_u64() {
            Some(FORMAT_VERSION) => {
                Ok(serde_json::from_value(entry).ok().filter(|outcome: &Outcome| !outcome.status.is_empty()))
            }
            Some(version) if version > FORMAT_VERSION => Err(Error::input(
                path,
                format_args!("format_version {version} is from a newer release; upgrade chirpfit"),
            )),
            _ => Ok(None),
        }
    }

    /// The release that stored a run, if any run was stored by another than this.
    pub fn other_release(&self) -> Option<String> {
        let program = |entry: std::fs::DirEntry| {
            let entry: serde_json::Value = serde_json::from_slice(&std::fs::read(entry.path()).ok()?).ok()?;
            entry["program"].as_str().filter(|program| *program != crate::PROGRAM).map(String::from)
        };
        std::fs::read_dir(&self.folder).ok()?.flatten().find_map(program)
    }

    pub fn put(&self, key: &str, outcome: &Outcome) -> Result<()> {
        let mut entry = json!(outcome);
        (entry["format_version"], entry["program"]) = (FORMAT_VERSION.into(), crate::PROGRAM.into());
        files::write(&if outcome.is_passing { self.passing_path(key) } else { self.path(key) }, entry.to_string())
    }

    /// Held while the tables are written, so that they all come from one sweep. Some network file
    /// systems have no locks; each table is then still whole.
    pub fn lock(&self) -> Option<File> {
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| File::create(self.folder.join("lock")))
            .ok()
            .filter(|file| file.lock().is_ok())
    }
}

#[cfg(test)]
#[test]
fn an_entry_of_format_1_opens_whole() {
    let store = Store { folder: concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/store-v1").into() };
    let outcome = json!(store.get("run").unwrap().unwrap());
    let stored = std::fs::read(store.path("run")).unwrap();
    let stored: serde_json::Map<_, _> = serde_json::from_slice(&stored).unwrap();
    assert!(
        stored.len() > 6
            && stored
                .iter()
                .all(|(name, value)| ["format_version", "program"].contains(&name.as_str()) || outcome[name] == *value)
    );
}
