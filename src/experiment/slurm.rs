//! Spreads the runs of a sweep, or the recordings of a batch, over Slurm job arrays.
//!
//! Each task gets a file with its settings in full, so the user's own may be edited while the
//! jobs wait. Tasks write their results to the shared disk, where the waiting command looks for them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::cluster::{self, Array};
use super::slurm_options::Options;
use crate::{Error, Result, files};

/// Unless told otherwise, runs are spread over about this many tasks.
const USUAL_TASKS: usize = 200;
/// How many times in a row squeue may fail before the wait is given up.
const PATIENCE: usize = 20;
/// The file in which a submission lists its arrays, for a later call to find.
const LEDGER: &str = "arrays.json";

/// Work that comes in numbered runs.
pub trait Runs {
    /// What the run is. One that an earlier call has queued is not submitted again.
    fn key(&self, run: usize) -> String;
    fn describe(&self, run: usize) -> String;
    /// All that a task needs to do those runs.
    fn task(&self, runs: &[usize]) -> Result<serde_json::Value>;
    /// Looks for results, and leaves `waiting` the runs that have none.
    fn gather(&mut self, waiting: &mut Vec<usize>) -> Result<()>;
}

#[derive(Serialize, Deserialize)]
struct Task<T> {
    program: String,
    keys: Vec<String>,
    work: T,
}

fn read<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    serde_json::from_slice(&files::read(path, 1024)?).map_err(|error| Error::input(path, error))
}

/// What [`Runs::task`] gave for the task whose file is at `path`.
pub fn work<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    let Task { program, work, .. } = read::<Task<serde_json::Value>>(path)?;
    if program != crate::PROGRAM {
        return Err(Error::input(path, format_args!("was submitted by {program}, and this is {}", crate::PROGRAM)));
    }
    serde_json::from_value(work).map_err(|error| Error::input(path, error))
}

/// A folder of task files, and the arrays that were submitted for them.
struct Submission {
    folder: PathBuf,
    arrays: Vec<Array>,
}

impl Submission {
    /// Each task's name in Slurm, and the keys of its runs.
    fn tasks(&self) -> impl Iterator<Item = (String, Vec<String>)> {
        let task = move |array: &Array, index: usize| {
            let task: Task<serde::de::IgnoredAny> =
                read(&self.folder.join(format!("{}.json", array.first + index))).ok()?;
            Some((format!("{}_{index}", array.job), task.keys))
        };
        self.arrays.iter().flat_map(move |array| (0..array.count).filter_map(move |index| task(array, index)))
    }
}

/// What earlier calls submitted and Slurm has not finished.
fn still_queued(out: &Path) -> Result<Vec<Submission>> {
    let mut submissions = Vec::new();
    for folder in std::fs::read_dir(out.join("slurm")).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let arrays: Vec<Array> = read(&folder.join(LEDGER)).unwrap_or_default();
        let arrays: Vec<Array> = cluster::live(arrays.iter())?.into_iter().cloned().collect();
        if arrays.is_empty() {
            // Slurm uses a job's number again in time.
            let _ = std::fs::remove_file(folder.join(LEDGER));
        } else {
            submissions.push(Submission { folder, arrays });
        }
    }
    Ok(submissions)
}

/// Keeps count of the runs that have not ended.
struct Watch<'a> {
    runs: &'a mut dyn Runs,
    waiting: Vec<usize>,
    total: usize,
    pause: Duration,
}

impl Watch<'_> {
    fn look_again(&mut self) -> Result<()> {
        std::thread::sleep(self.pause);
        self.pause = self.pause.mul_f64(1.2).min(Duration::from_secs(15));
        self.runs.gather(&mut self.waiting)?;
        tracing::trace!(target: crate::PROGRESS, done = (self.total - self.waiting.len()) as u64, total = self.total as u64, "runs on Slurm");
        Ok(())
    }

    /// Whether any of the submissions' arrays is queued or running after a pause.
    fn is_busy(&mut self, submissions: &[Submission]) -> Result<bool> {
        let mut failures = 0;
        loop {
            self.look_again()?;
            match cluster::live(submissions.iter().flat_map(|submission| &submission.arrays)) {
                Err(_) if failures < PATIENCE => failures += 1,
                live => return live.map(|live| !live.is_empty()),
            }
        }
    }
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.display().to_string().replace('\'', r"'\''"))
}

/// Writes the task files and the script into a new folder, and returns that and the number of tasks.
fn prepare(all: &dyn Runs, runs: &[usize], options: &Options, [out, program]: [&Path; 2]) -> Result<(PathBuf, usize)> {
    let failed = |error| Error::output(out, error);
    let name = format!("{}-{}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"), std::process::id());
    let folder = std::path::absolute(out.join("slurm").join(name)).map_err(failed)?;
    let tasks = runs.chunks(options.runs_per_task.unwrap_or(runs.len().div_ceil(USUAL_TASKS)));
    let count = tasks.len();
    for (index, runs) in tasks.enumerate() {
        let keys = runs.iter().map(|run| all.key(*run)).collect();
        let task = Task { program: crate::PROGRAM.into(), keys, work: all.task(runs)? };
        files::write(&folder.join(format!("{index}.json")), serde_json::json!(task).to_string())?;
    }
    let here = std::env::current_dir().map_err(failed)?;
    let [program, here, tasks] = [program, &here, &folder].map(quoted);
    let delay = options.disk_delay().as_secs();
    let script = format!(
        "#!/bin/sh\n\
         task={tasks}/$((SLURM_ARRAY_TASK_ID + $1)).json\n\
         waited=0\n\
         while [ ! -e \"$task\" ] && [ $waited -lt {delay} ]; do sleep 1; waited=$((waited + 1)); ls {tasks} >/dev/null; done\n\
         cd {here} && exec {program} slurm-task \"$task\"\n"
    );
    files::write(&folder.join("task.sh"), script).map(|()| (folder, count))
}

/// Submits the `tasks` of the last submission, in arrays as large as the cluster will take.
fn submit_all(submissions: &mut [Submission], tasks: usize, options: &Options, watch: &mut Watch) -> Result<()> {
    let latest = submissions.len() - 1;
    let flags = options.flags();
    let mut first = 0;
    let mut size = cluster::largest_array()?.min(tasks);
    let mut may_make_room = true;
    while first < tasks {
        match cluster::submit(&submissions[latest].folder, &flags, first, size.min(tasks - first)) {
            Ok(array) => {
                first += array.count;
                may_make_room = true;
                submissions[latest].arrays.push(array);
                files::write(
                    &submissions[latest].folder.join(LEDGER),
                    serde_json::json!(submissions[latest].arrays).to_string(),
                )?;
            }
            Err(refusal) if !cluster::is_over_limit(&refusal) => return Err(refusal),
            // Our own jobs make room as they end. Without any, the array itself is too large.
            Err(_) if may_make_room => may_make_room = watch.is_busy(submissions)?,
            Err(_) if size.min(tasks - first) > 1 => size = size.min(tasks - first) / 2,
            Err(refusal) => return Err(refusal),
        }
    }
    Ok(())
}

/// Submits those of `runs` that are not queued already for `program` to do, and waits.
/// Returns a line for each task that ended without all of its runs.
pub fn run(all: &mut dyn Runs, runs: &[usize], options: &Options, [out, program]: [&Path; 2]) -> Result<Vec<String>> {
    if runs.is_empty() {
        return Ok(Vec::new());
    }
    let mut submissions = still_queued(out)?;
    let queued: HashSet<String> = submissions.iter().flat_map(Submission::tasks).flat_map(|(_, keys)| keys).collect();
    let (old, new): (Vec<usize>, Vec<usize>) = runs.iter().partition(|run| queued.contains(&all.key(**run)));
    let mut watch = Watch { runs: all, waiting: runs.to_vec(), total: runs.len(), pause: Duration::from_millis(300) };
    if old.is_empty() {
        submissions.clear();
    } else {
        tracing::info!("{} runs are in job arrays that an earlier call submitted; waiting for them", old.len());
    }
    if !new.is_empty() {
        let (folder, tasks) = prepare(watch.runs, &new, options, [out, program])?;
        submissions.push(Submission { folder, arrays: Vec::new() });
        submit_all(&mut submissions, tasks, options, &mut watch)?;
        let jobs: Vec<&str> =
            submissions[submissions.len() - 1].arrays.iter().map(|array| array.job.as_str()).collect();
        tracing::info!("submitted {} runs as {tasks} tasks of the job arrays {}", new.len(), jobs.join(", "));
        tracing::info!("nodes with another kind of CPU may give other last digits; slurm.constraint keeps to one kind");
    }
    while watch.is_busy(&submissions)? {}
    let ended = Instant::now();
    watch.pause = Duration::from_millis(300);
    while !watch.waiting.is_empty() && ended.elapsed() < options.disk_delay() {
        watch.look_again()?;
    }

    let mut lost = Vec::new();
    for submission in &submissions {
        for (task, keys) in submission.tasks() {
            let covered: Vec<usize> =
                watch.waiting.extract_if(.., |run| keys.contains(&watch.runs.key(*run))).collect();
            let log = submission.folder.join(format!("{task}.log"));
            lost.extend(covered.first().map(|first| {
                let count = covered.len();
                let first = watch.runs.describe(*first);
                format!("Slurm task {task} was lost with {count} runs, from {first}; see {}", log.display())
            }));
        }
    }
    Ok(lost)
}
