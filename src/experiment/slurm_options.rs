//! The `[slurm]` section.

use std::time::Duration;

use serde::Deserialize;

use crate::Result;
use crate::error::{require, require_within};

/// A flag's value. sbatch takes a bare number for minutes, or for megabytes.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a whole number or a string")]
enum Word {
    Number(u64),
    Text(String),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    partition: Option<Word>,
    account: Option<Word>,
    qos: Option<Word>,
    constraint: Option<Word>,
    /// Of each task.
    time: Option<Word>,
    memory: Option<Word>,
    pub runs_per_task: Option<usize>,
    /// The seconds that a shared disk may take to show a new file.
    disk_delay: Option<f64>,
}

impl Options {
    pub fn check(&self) -> Result<()> {
        require_within("slurm.disk_delay", self.disk_delay.unwrap_or(0.0), 0.0..=3600.0)?;
        require(self.runs_per_task != Some(0), "slurm.runs_per_task", "must be at least 1")
    }

    /// NFS keeps what it knows of a folder for a minute.
    pub fn disk_delay(&self) -> Duration {
        Duration::from_secs_f64(self.disk_delay.unwrap_or(60.0))
    }

    pub fn flags(&self) -> Vec<String> {
        let Self { partition, account, qos, constraint, time, memory, .. } = self;
        let flags = [
            ("partition", partition),
            ("account", account),
            ("qos", qos),
            ("constraint", constraint),
            ("time", time),
            ("mem", memory),
        ];
        let flag = |(name, value): (&str, &Option<Word>)| match value.as_ref()? {
            Word::Number(number) => Some(format!("--{name}={number}")),
            Word::Text(text) => Some(format!("--{name}={text}")),
        };
        flags.into_iter().filter_map(flag).collect()
    }
}
