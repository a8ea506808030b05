//! Slurm's commands: its limits, submitting an array, and what is in the queue.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A job array, whose task 0 does the task file `first`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Array {
    pub job: String,
    /// Set if the user's environment sent it to another cluster.
    pub cluster: Option<String>,
    pub first: usize,
    pub count: usize,
}

fn output(command: &mut Command) -> Result<String> {
    // These would filter the queue, or have sbatch wait. The user's other SBATCH_* settings hold.
    let is_harmful = |name: &String| name.starts_with("SQUEUE_") || name == "SBATCH_WAIT";
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()).filter(is_harmful) {
        command.env_remove(name);
    }
    let name = command.get_program().display().to_string();
    let output =
        command.output().map_err(|error| Error::setting("--slurm", format_args!("cannot run {name}: {error}")))?;
    if !output.status.success() {
        return Err(Error::Failed(format!("{name}: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// The most tasks of one array.
pub fn largest_array() -> Result<usize> {
    let config = output(Command::new("scontrol").args(["show", "config"]))?;
    let limit = |name: &str| {
        let value = config.split_once(name)?.1.trim_start().strip_prefix('=')?.trim_start();
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    };
    Some(limit("MaxArraySize").unwrap_or(1000).min(limit("max_array_tasks").unwrap_or(usize::MAX)))
        .filter(|size| *size > 0)
        .ok_or_else(|| Error::Failed("this cluster allows no job arrays".into()))
}

/// Submits task.sh in `folder` for `count` task files from `first` on.
pub fn submit(folder: &Path, flags: &[String], first: usize, count: usize) -> Result<Array> {
    let mut sbatch = Command::new("sbatch");
    sbatch.current_dir(folder).args(["--parsable", "--job-name=chirpfit", "--output=%A_%a.log"]).args(flags);
    let answer = output(sbatch.arg(format!("--array=0-{}", count - 1)).arg("task.sh").arg(first.to_string()))?;
    let mut parts = answer.lines().last().unwrap_or_default().split(';').map(String::from);
    Ok(Array { job: parts.next().unwrap_or_default(), cluster: parts.next(), first, count })
}

/// Whether sbatch refused because of how many jobs a user may have, so that fewer may be taken.
pub fn is_over_limit(refusal: &Error) -> bool {
    let text = refusal.to_string().to_lowercase();
    ["maxsubmit", "grpsubmit", "array specification", "temporarily"].iter().any(|sign| text.contains(sign))
}

/// Those of `arrays` that still have tasks queued or running.
pub fn live<'a>(arrays: impl Iterator<Item = &'a Array> + Clone) -> Result<Vec<&'a Array>> {
    let mut live = Vec::new();
    for cluster in arrays.clone().map(|array| &array.cluster).collect::<BTreeSet<_>>() {
        let mut squeue = Command::new("squeue");
        squeue.args(["--me", "--all", "--noheader", "--name=chirpfit", "--format=%F"]);
        let queue = output(squeue.args(cluster.iter().map(|name| format!("--clusters={name}"))))?;
        live.extend(
            arrays
                .clone()
                .filter(|array| array.cluster == *cluster && queue.lines().any(|line| line.trim() == array.job)),
        );
    }
    Ok(live)
}
