//! The `[data]` section.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::data::recording::{Recording, check_rate};
use crate::data::table::{Column, Decimal, TimeUnit};
use crate::error::require;
use crate::{Error, Result};

/// The most samples that are held in memory at once.
pub const MAX_SAMPLES: usize = 200_000_000;

/// Where a recording comes from, and how to read it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Data {
    pub path: Option<PathBuf>,
    pub scenario: Option<String>,
    pub seed: Option<u64>,
    pub url: Option<String>,
    pub sha256: Option<String>,
    /// Where to look for the URL's file before downloading it.
    pub folders: Vec<PathBuf>,
    /// Seconds that a download may stall.
    pub timeout: Option<f64>,
    /// The scenario that stands in if the URL's file cannot be had.
    pub fallback: Option<String>,
    /// In place of the file's extension.
    pub format: Option<String>,
    /// The array, the channel or the sheet, in a file that has several.
    pub dataset: Option<String>,
    pub rate: Option<f64>,
    pub channel: Option<usize>,
    pub start: Option<f64>,
    pub stop: Option<f64>,
    pub column: Option<Column>,
    pub imag_column: Option<Column>,
    pub time_column: Option<Column>,
    pub input_column: Option<Column>,
    pub time_unit: Option<TimeUnit>,
    pub decimal: Option<Decimal>,
    /// Takes a table's times for those of its samples, even where they look like the arrivals of packets.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub exact_times: bool,
}

impl Data {
    pub fn check(&self) -> Result<()> {
        self.rate.map_or(Ok(()), |rate| check_rate("data.rate", rate))?;
        require(self.channel != Some(0), "data.channel", "channels are counted from 1")?;
        let [start, stop] = self.window();
        require(start < stop, "data.start", "must be a number below data.stop")?;
        let timeout = self.timeout.unwrap_or(1.0);
        crate::error::require_within("data.timeout", timeout, 0.001..=86_400.0)
    }

    pub fn window(&self) -> [f64; 2] {
        [self.start.unwrap_or(f64::NEG_INFINITY), self.stop.unwrap_or(f64::INFINITY)]
    }

    /// The chosen one of `count` channels, counted from 0.
    pub fn channel_of(&self, path: &Path, count: usize) -> Result<usize> {
        match self.channel {
            Some(channel) if channel > count => {
                Err(Error::input(path, format_args!("has no channel {channel}: it has {count}")))
            }
            None if count > 1 => {
                tracing::warn!("{} has {count} channels; using channel 1 (choose with --channel)", path.display());
                Ok(0)
            }
            channel => Ok(channel.unwrap_or(1) - 1),
        }
    }

    /// The rate of a file that does not give its own.
    pub fn required_rate(&self, path: &Path) -> Result<f64> {
        self.rate.ok_or_else(|| Error::input(path, "does not give its sample rate; give it with --rate HZ (data.rate)"))
    }

    /// The part of a recording from `start` up to `stop`.
    pub fn cut(&self, recording: Recording) -> Result<Recording> {
        let [first, end] = self.window().map(|time| recording.clock.before(time, recording.len()));
        if first == end && recording.len() > 0 {
            let [from, to] = recording.span();
            let cause = format_args!("has no samples between --start and --stop: it runs from {from} to {to} s");
            return Err(Error::input(&recording.name, cause));
        }
        Ok(if end - first == recording.len() { recording } else { recording.part(first..end) })
    }
}
