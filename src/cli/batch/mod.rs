//! Works on many recordings, for `track`, `find` and a `fit` to several. A bad one does not stop the rest.
//!
//! A [`Job`] makes each recording's results in a folder of their own, which goes into the journal. From there they land among the
//! user's. So the work may be done here or on Slurm, and a batch that was stopped goes on with the recordings that are left.

mod earlier;
mod job;
mod journal;
mod landing;
mod spread;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

pub use self::earlier::Earlier;
pub use self::job::{Item, Job, Outcome, Recipe};
use self::journal::Journal;
pub use self::landing::{Growing, place};
pub use self::spread::Task;
use super::folders::{Listing, distinct_stems};
use crate::data::options::Data;
use crate::experiment::slurm_options::Options as Slurm;
use crate::{Error, Result, files};

/// The table with a row for each recording.
pub const SUMMARY: &str = "summary.csv";

/// Takes a recording that is done, its outcome, and the folder with its files.
pub type Land<'a, T> = &'a mut dyn FnMut(&Item, &Outcome<T>, &Path) -> Result<()>;

/// Recordings, of each of which a `T` is made.
pub struct Batch<T> {
    pub items: Vec<Item>,
    skipped: Vec<PathBuf>,
    /// Every file that is read.
    pub inputs: Vec<PathBuf>,
    pub out: PathBuf,
    pub outcomes: Vec<Outcome<T>>,
    journal: Journal,
}

impl<T: Default + serde::Serialize + serde::de::DeserializeOwned + Send> Batch<T> {
    pub fn new(Listing { recordings, skipped }: Listing, data: &Data, other_inputs: &[PathBuf], out: &Path) -> Self {
        let inputs = recordings.iter().flat_map(|path| data.files_of(path)).chain(other_inputs.to_vec()).collect();
        let stems = distinct_stems(&recordings);
        let items = recordings.into_iter().zip(stems).enumerate();
        let items = items.map(|(index, (path, stem))| Item { path, stem, is_first: index == 0 }).collect();
        Self { items, skipped, inputs, out: out.into(), outcomes: Vec::new(), journal: Journal::of(out) }
    }

    /// Refuses if a result with one of those `names` would replace an input.
    pub fn spare(&self, names: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
        files::spare(&self.inputs, names.into_iter().map(|name| self.out.join(name)))
    }

    /// Keeps the journal in a `folder` whose files land together or not at all.
    pub fn stage_in(&mut self, folder: &Path) {
        self.journal = Journal::of(folder);
    }

    /// For an earlier run's results with those `names` in `folder`.
    pub fn earlier(&self, folder: &Path, names: Vec<String>) -> Earlier {
        Earlier::new(folder, self.journal.folder.join("earlier"), names)
    }

    /// The folder with the files of a recording that is done.
    pub fn files_of(&self, index: usize) -> PathBuf {
        self.journal.place(&self.items[index])
    }

    /// Does the `job` on each recording, and has each `land` as it is done, or after all before it if the job says so.
    /// Only an error that the job takes for fatal is returned.
    pub fn run<J: Job<Made = T>>(&mut self, job: &J, slurm: Option<&Slurm>, land: Land<T>) -> Result<()> {
        let keys = job.recipe().keys(&self.items);
        let journal = &self.journal;
        let items = &self.items;
        let is_done =
            |index: &usize| journal.get::<T>(&items[*index], &keys[*index]).is_some_and(|done| done.error.is_none());
        let (done, new): (Vec<usize>, Vec<usize>) = (0..keys.len()).partition(is_done);
        if !done.is_empty() {
            tracing::info!(
                "going on with {} of {} recordings; a run that was stopped did the rest",
                new.len(),
                keys.len()
            );
        }
        new.iter().for_each(|index| journal.remove(&items[*index]));
        let mut outcomes: Vec<Option<Outcome<T>>> = keys.iter().map(|_| None).collect();
        let mut landed = 0;
        let mut take = |index: usize| {
            let Some(outcome) = journal.get::<T>(&items[index], &keys[index]) else { return Ok(false) };
            outcome.error.iter().for_each(|error| tracing::error!("{error}"));
            let outcome = outcomes[index].insert(outcome);
            if !J::IS_ORDERED {
                land(&items[index], outcome, &journal.place(&items[index]))?;
            }
            while let Some(Some(outcome)) = outcomes.get(landed).filter(|_| J::IS_ORDERED) {
                land(&items[landed], outcome, &journal.place(&items[landed]))?;
                landed += 1;
            }
            Ok(true)
        };
        let ended = done.iter().try_for_each(|index| take(*index).map(drop)).and_then(|()| match slurm {
            Some(options) => spread::run(job, journal, (items, &keys), &new, options, &mut take),
            None => run_here(job, journal, (items, &keys), &new, &mut take),
        });
        journal.tidy();
        ended?;
        self.outcomes = outcomes.into_iter().collect::<Option<_>>().ok_or_else(|| {
            Error::Failed(format!("another command has taken results from {}; run this one again", self.out.display()))
        })?;
        Ok(())
    }

    /// Forgets the work, now that all has landed.
    pub fn end(&self) {
        self.items.iter().for_each(|item| self.journal.remove(item));
        self.journal.tidy();
    }

    /// `shown` gives what there is to say of one recording.
    pub fn add_to(&self, object: &mut serde_json::Value, shown: impl Fn(&Item, &T) -> serde_json::Value) {
        let entry = |(item, outcome): (&Item, &Outcome<T>)| {
            let mut entry = json!({ "recording": item.path.display().to_string(), "status": outcome.status });
            shown(item, &outcome.made)
                .as_object()
                .into_iter()
                .flatten()
                .for_each(|(key, value)| entry[key] = value.clone());
            entry["error"] = json!(outcome.error);
            entry
        };
        object["recordings"] = self.items.iter().zip(&self.outcomes).map(entry).collect();
        object["skipped"] = self.skipped.iter().map(|path| path.display().to_string()).collect();
    }

    /// A line for each recording: its name, its status and the `rest`, which has that `heading`.
    pub fn lines(&self, heading: &str, rest: impl Fn(&Item, &T) -> String) -> String {
        let names: Vec<String> = self.items.iter().map(|item| item.path.display().to_string()).collect();
        let width = names.iter().map(|name| name.chars().count()).fold(9, usize::max);
        let line =
            |name: &str, status: &str, rest: &str| format!("{name:<width$}  {status:<8}{rest}").trim_end().to_owned();
        let rows = names.iter().zip(&self.items).zip(&self.outcomes);
        let rows = rows.map(|((name, item), outcome)| line(name, &outcome.status, &rest(item, &outcome.made)));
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

/// Does the `new` ones of the recordings, which have those keys, and has this thread `take` each when it is in the journal.
fn run_here(
    job: &impl Job,
    journal: &Journal,
    (items, keys): (&[Item], &[String]),
    new: &[usize],
    take: &mut dyn FnMut(usize) -> Result<bool>,
) -> Result<()> {
    let drafts = journal.drafts()?;
    let next = AtomicUsize::new(0);
    let (sender, receiver) = std::sync::mpsc::channel();
    // These are no threads of the pool, which would begin one recording inside another and hold up both.
    let work = |sender: std::sync::mpsc::Sender<Result<usize>>| {
        while let Some(&index) = new.get(next.fetch_add(1, Ordering::Relaxed)) {
            let done = journal.put(job, &items[index], &keys[index], &drafts, |error| job.is_fatal(error));
            let _ = sender.send(done.map(|()| index));
        }
    };
    let show = |done: usize| {
        if items.len() > 1 {
            tracing::trace!(target: crate::PROGRESS, done = done as u64, total = new.len() as u64, "recordings");
        }
    };
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, rayon::current_num_threads().min(new.len())) {
            let thread = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, || work(sender));
            thread.map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?;
        }
        show(0);
        let taken = receiver.iter().zip(1..).try_for_each(|(index, done)| take(index?).map(|_| show(done)));
        next.store(new.len(), Ordering::Relaxed);
        taken
    })
}
