//! Works on many recordings at once, for `track`, `find` and a `fit` to several. A bad one does not stop the rest.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use super::folders::{Listing, distinct_stems};
use crate::data::options::Data;
use crate::{Error, Result, files};

/// One line of the summary.
#[derive(Serialize)]
pub struct Outcome<T> {
    pub recording: String,
    /// `failed`, or what the job says.
    pub status: &'static str,
    #[serde(flatten)]
    pub made: T,
    pub error: Option<String>,
    #[serde(skip)]
    is_bad_input: bool,
}

/// Recordings, of each of which a `T` is made.
pub struct Batch<T> {
    pub listing: Listing,
    /// Every file that is read.
    pub inputs: Vec<PathBuf>,
    pub out: PathBuf,
    /// What each recording's results are named after.
    pub stems: Vec<String>,
    pub outcomes: Vec<Outcome<T>>,
}

impl<T: Default + Serialize + Send + Sync> Batch<T> {
    pub fn new(listing: Listing, data: &Data, other_inputs: &[PathBuf], out: &Path) -> Self {
        let inputs =
            listing.recordings.iter().flat_map(|path| data.files_of(path)).chain(other_inputs.to_vec()).collect();
        Self { stems: distinct_stems(&listing.recordings), listing, inputs, out: out.into(), outcomes: Vec::new() }
    }

    /// Refuses if a result with one of those `names` would replace an input.
    pub fn spare(&self, names: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
        files::spare(&self.inputs, names.into_iter().map(|name| self.out.join(name)))
    }

    /// Does the `work` on each recording but for those that have `errors` already. It gives the status. Only an error
    /// that `is_fatal` is returned.
    pub fn run(
        &mut self,
        mut errors: Vec<Option<Error>>,
        is_fatal: impl Fn(&Error) -> bool + Sync,
        work: impl Fn(&Self, usize, &mut T) -> Result<&'static str> + Sync,
    ) -> Result<()> {
        let done = AtomicU64::new(0);
        let total = self.stems.len() as u64;
        errors.resize_with(self.stems.len(), || None);
        let outcome = |(index, error): (usize, Option<Error>)| {
            let path = &self.listing.recordings[index];
            let error = error.or_else(|| path.is_dir().then(|| Error::input(path, "is a folder without recordings")));
            let mut made = T::default();
            let (status, error) = match error.map_or_else(|| work(self, index, &mut made), Err) {
                Ok(status) => (status, None),
                Err(error) if is_fatal(&error) => return Err(error),
                Err(error) => ("failed", Some(error)),
            };
            error.iter().for_each(|error| tracing::error!("{error}"));
            tracing::trace!(target: crate::PROGRESS, done = done.fetch_add(1, Ordering::Relaxed) + 1, total, "recordings");
            let is_bad_input = error.as_ref().is_some_and(Error::is_bad_input);
            let recording = path.display().to_string();
            Ok(Outcome { recording, status, made, error: error.map(|error| error.to_string()), is_bad_input })
        };
        self.outcomes = errors.into_par_iter().enumerate().map(outcome).collect::<Result<_>>()?;
        Ok(())
    }

    pub fn add_to(&self, object: &mut serde_json::Value) {
        let skipped: Vec<String> = self.listing.skipped.iter().map(|path| path.display().to_string()).collect();
        (object["recordings"], object["skipped"]) = (json!(self.outcomes), json!(skipped));
    }

    /// A line for each recording, with its name, its status and the `rest`, under a line that ends in that `heading`.
    pub fn lines(&self, heading: &str, rest: impl Fn(&Outcome<T>) -> String) -> String {
        let width = self.outcomes.iter().map(|outcome| outcome.recording.chars().count()).fold(9, usize::max);
        let line =
            |name: &str, status: &str, rest: &str| format!("{name:<width$}  {status:<8}{rest}").trim_end().to_owned();
        let rows = self.outcomes.iter().map(|outcome| line(&outcome.recording, outcome.status, &rest(outcome)));
        std::iter::once(line("recording", "status", heading)).chain(rows).collect::<Vec<_>>().join("\n")
    }

    /// An error if any recording could not be `done`.
    pub fn result(&self, done: &str) -> Result<()> {
        let failed: Vec<&Outcome<T>> = self.outcomes.iter().filter(|outcome| outcome.error.is_some()).collect();
        let cause = format!("{} of {} could not be {done}", failed.len(), self.outcomes.len());
        match failed.iter().map(|outcome| outcome.is_bad_input).min() {
            None => Ok(()),
            Some(true) => Err(Error::input("recordings", cause)),
            Some(false) => Err(Error::Failed(format!("recordings: {cause}"))),
        }
    }
}
