//! The recordings that a batch has done, until it ends. Each has a folder, which appears whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::job::{Item, Job, Outcome};
use crate::cli::results::Results;
use crate::data::fetch::sha256;
use crate::{Error, Result, files};

const FOLDER: &str = ".unfinished";
/// The key and the outcome, beside the recording's files.
const ENTRY: &str = ".outcome.json";

pub struct Journal {
    pub folder: PathBuf,
    /// The folders that hold it and were not there before, from the innermost.
    new_folders: Vec<PathBuf>,
}

impl Journal {
    /// That of the batches whose results go into `out`.
    pub fn of(out: &Path) -> Self {
        let new_folders = out.ancestors().take_while(|folder| !folder.exists()).map(Path::to_owned).collect();
        Self { folder: out.join(FOLDER), new_folders }
    }

    pub fn out(&self) -> &Path {
        self.folder.parent().unwrap_or(&self.folder)
    }

    /// Results of one name replace each other in the user's folder, so they do here too.
    pub fn place(&self, item: &Item) -> PathBuf {
        self.folder.join(&sha256(item.stem.to_lowercase().as_bytes())[..24])
    }

    /// `None` unless the work with that `key` has ended.
    pub fn get<T: DeserializeOwned>(&self, item: &Item, key: &str) -> Option<Outcome<T>> {
        let entry = fs::read(self.place(item).join(ENTRY)).ok()?;
        let (stored, outcome): (String, Outcome<T>) = serde_json::from_slice(&entry).ok()?;
        (stored == key).then_some(outcome)
    }

    /// Room for this command's drafts. Those of any that was killed are cleared.
    pub fn drafts(&self) -> Result<Results> {
        fs::create_dir_all(&self.folder).map_err(|error| Error::output(self.out(), error))?;
        Results::new(&self.folder)
    }

    /// Does the `job` on one recording. An error is its outcome, unless it `is_fatal`.
    pub fn put<J: Job>(
        &self,
        job: &J,
        item: &Item,
        key: &str,
        drafts: &Results,
        is_fatal: impl Fn(&Error) -> bool,
    ) -> Result<()> {
        let draft = drafts.path(key);
        let failed = |error| Error::output(self.out(), error);
        fs::create_dir(&draft).map_err(failed)?;
        let mut made = J::Made::default();
        let status = match item.path.is_dir() {
            true => Err(Error::input(&item.path, "is a folder without recordings")),
            false => job.work(item, &draft, &mut made),
        };
        let outcome = match status {
            Ok(status) => Outcome { status: status.into(), made, error: None, is_bad_input: false },
            Err(error) if is_fatal(&error) => return Err(error),
            Err(error) => Outcome {
                status: "failed".into(),
                made,
                error: Some(error.to_string()),
                is_bad_input: error.is_bad_input(),
            },
        };
        files::write(&draft.join(ENTRY), serde_json::json!((key, outcome)).to_string())?;
        self.remove(item);
        fs::create_dir_all(&self.folder).and_then(|()| fs::rename(draft, self.place(item))).map_err(failed)
    }

    pub fn remove(&self, item: &Item) {
        // Without its entry, what may be left of the folder counts for nothing.
        let _ = fs::remove_file(self.place(item).join(ENTRY));
        let _ = fs::remove_dir_all(self.place(item));
    }

    /// Removes the folders that were made for it, as far as they are empty.
    pub fn tidy(&self) {
        let _ = [&self.folder].into_iter().chain(&self.new_folders).try_for_each(fs::remove_dir);
    }
}
