//! Runs a sweep's unfinished runs as Slurm job arrays.
//!
//! Each task gets a file with its runs' configs in full, so the experiment may be edited while the
//! jobs wait. Tasks write straight into the store.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::grid::{Experiment, Run};
use super::store::Store;
use crate::error::require;
use crate::{Config, Error, Result, files};

/// Unless told otherwise, runs are spread over about this many tasks.
const USUAL_TASKS: usize = 200;
/// How many times in a row squeue may fail before the wait is given up.
const PATIENCE: usize = 20;

/// The `[slurm]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    partition: Option<String>,
    account: Option<String>,
    /// Of each task, as sbatch takes them.
    time: Option<String>,
    memory: Option<String>,
    runs_per_task: Option<usize>,
}

impl Options {
    pub fn check(&self) -> Result<()> {
        require(self.runs_per_task != Some(0), "slurm.runs_per_task", "must be at least 1")
    }

    fn flags(&self) -> impl Iterator<Item = String> {
        let flags =
            [("partition", &self.partition), ("account", &self.account), ("time", &self.time), ("mem", &self.memory)];
        flags.into_iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value.as_ref()?)))
    }
}

#[derive(Serialize, Deserialize)]
struct Task {
    program: String,
    store: PathBuf,
    /// Each run's key, trial, and config as TOML.
    runs: Vec<(String, u64, String)>,
}

/// What one task of a job array does.
pub fn work(path: &Path) -> Result<()> {
    let task: Task = serde_json::from_slice(&files::read(path, 1024)?).map_err(|error| Error::input(path, error))?;
    if task.program != crate::PROGRAM {
        return Err(Error::input(
            path,
            format_args!("was submitted by {}, and this is {}", task.program, crate::PROGRAM),
        ));
    }
    let store = Store { folder: task.store };
    for (key, trial, config) in task.runs {
        if store.get(&key)?.is_none() {
            store.put(&key, &super::run::perform(&config.parse::<Config>()?, trial))?;
        }
    }
    Ok(())
}

fn output(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output =
        command.output().map_err(|error| Error::setting("--slurm", format_args!("cannot run {name}: {error}")))?;
    if !output.status.success() {
        return Err(Error::Failed(format!("{name}: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

fn max_array_size() -> Result<usize> {
    let config = output(Command::new("scontrol").args(["show", "config"]))?;
    let limit = |name: &str| {
        config.lines().find_map(|line| line.strip_prefix(name)?.trim_start().strip_prefix('=')?.trim().parse().ok())
    };
    Some(limit("MaxArraySize").unwrap_or(1000))
        .filter(|size| *size > 0)
        .ok_or_else(|| Error::Failed("this cluster allows no job arrays".into()))
}

/// Returns when none of `jobs` is queued or running.
fn wait(jobs: &[String], runs: &[&Run], store: &Store) -> Result<()> {
    let (mut waiting, mut failures, mut pause) = (runs.to_vec(), 0, Duration::from_millis(300));
    while !jobs.is_empty() {
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.2).min(Duration::from_secs(15));
        waiting.retain(|run| !matches!(store.get(&run.key), Ok(Some(_))));
        tracing::trace!(target: crate::PROGRESS, done = (runs.len() - waiting.len()) as u64, total = runs.len() as u64, "runs on Slurm");
        match output(Command::new("squeue").args(["--me", "--all", "--noheader", "--format=%F"])) {
            Ok(queue) if queue.lines().all(|line| !jobs.iter().any(|job| job == line.trim())) => break,
            Ok(_) => failures = 0,
            Err(error) if failures == PATIENCE => return Err(error),
            Err(_) => failures += 1,
        }
    }
    Ok(())
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.display().to_string().replace('\'', r"'\''"))
}

/// Submits `runs` and waits. Returns a line for each task that ended without all of its runs.
pub fn run(experiment: &Experiment, runs: &[&Run], store: &Store, out: &Path) -> Result<Vec<String>> {
    if runs.is_empty() {
        return Ok(Vec::new());
    }
    let (most, failed) = (max_array_size()?, |error| Error::output(out, error));
    std::fs::create_dir_all(out.join("slurm")).map_err(failed)?;
    let name = format!("{}-{}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"), std::process::id());
    let (folder, store_folder) = (
        std::path::absolute(out.join("slurm").join(name)).map_err(failed)?,
        std::path::absolute(&store.folder).map_err(failed)?,
    );
    let tasks: Vec<&[&Run]> =
        runs.chunks(experiment.slurm.runs_per_task.unwrap_or(runs.len().div_ceil(USUAL_TASKS))).collect();
    for (index, runs) in tasks.iter().enumerate() {
        let runs = runs
            .iter()
            .map(|run| (run.key.clone(), run.trial, experiment.cells[run.cell].config.table.to_string()))
            .collect();
        files::write(
            &folder.join(format!("{index}.json")),
            serde_json::json!(Task { program: crate::PROGRAM.into(), store: store_folder.clone(), runs }).to_string(),
        )?;
    }
    let (program, here) = (std::env::current_exe().map_err(failed)?, std::env::current_dir().map_err(failed)?);
    let script = format!(
        "#!/bin/sh\ncd {} && exec {} sweep-task {}/$((SLURM_ARRAY_TASK_ID + $1)).json\n",
        quoted(&here),
        quoted(&program),
        quoted(&folder)
    );
    files::write(&folder.join("task.sh"), script)?;

    let (mut jobs, mut in_queue) = (Vec::new(), 0);
    for first in (0..tasks.len()).step_by(most) {
        let mut sbatch = Command::new("sbatch");
        sbatch
            .current_dir(&folder)
            .args(["--parsable", "--job-name=chirpfit", "--output=%A_%a.log"])
            .args(experiment.slurm.flags());
        sbatch.arg(format!("--array=0-{}", most.min(tasks.len() - first) - 1)).arg("task.sh").arg(first.to_string());
        // A cluster may limit how many jobs a user has queued, so a refusal is tried again once ours have run.
        let submitted = output(&mut sbatch).or_else(|error| {
            if in_queue == jobs.len() {
                return Err(error);
            }
            wait(&jobs[std::mem::replace(&mut in_queue, jobs.len())..], runs, store).and_then(|()| output(&mut sbatch))
        })?;
        jobs.push(submitted.split(';').next().unwrap_or_default().to_owned());
    }
    tracing::info!("submitted {} runs as {} tasks of the job arrays {}", runs.len(), tasks.len(), jobs.join(", "));
    wait(&jobs, runs, store)?;

    let mut lost = Vec::new();
    let missing: HashSet<&str> =
        runs.iter().filter(|run| !matches!(store.get(&run.key), Ok(Some(_)))).map(|run| run.key.as_str()).collect();
    for (index, runs) in tasks.iter().enumerate() {
        let (task, mut own) = (
            format!("{}_{}", jobs[index / most], index % most),
            runs.iter().filter(|run| missing.contains(run.key.as_str())),
        );
        if let Some(first) = own.next() {
            let log = folder.join(format!("{task}.log"));
            lost.push(format!(
                "Slurm task {task} was lost with {} runs, from {}; see {}",
                1 + own.count(),
                experiment.describe(first),
                log.display()
            ));
        }
    }
    Ok(lost)
}
