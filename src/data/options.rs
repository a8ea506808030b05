//! The `[data]` section.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::data::recording::{Recording, check_rate};
use crate::data::units::TimeUnit;
use crate::error::require;
use crate::{Error, Result, files};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum All {
    All,
}

/// Counted from 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a channel's number, a list of them, or \"all\"")]
pub enum Channels {
    One(usize),
    Several(Vec<usize>),
    All(All),
}

impl Channels {
    pub fn single(&self) -> Option<usize> {
        match self {
            Self::One(channel) => Some(*channel),
            Self::Several(channels) => channels.first().copied().filter(|_| channels.len() == 1),
            Self::All(_) => None,
        }
    }
}

/// Where a tachometer's signal is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a channel's number or a file")]
pub enum Tachometer {
    Channel(usize),
    /// On the recording's clock. `{stem}` stands for the recording's.
    File(PathBuf),
}

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

/// Where a recording comes from, and how to read it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Data {
    pub path: Option<PathBuf>,
    /// Several recordings, or folders of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<PathBuf>,
    pub scenario: Option<String>,
    pub seed: Option<u64>,
    /// Whether the tone of `[scenario]` is added to the recording.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inject: bool,
    pub url: Option<String>,
    pub sha256: Option<String>,
    /// Where to look for the URL's file before downloading it.
    pub folders: Vec<PathBuf>,
    /// Seconds that a download may stall.
    pub timeout: Option<f64>,
    /// The scenario that stands in if the file cannot be had.
    pub fallback: Option<String>,
    /// In place of the file's extension.
    pub format: Option<String>,
    /// The array, the channel or the sheet, in a file that has several.
    pub dataset: Option<String>,
    pub rate: Option<f64>,
    pub channel: Option<Channels>,
    /// Channels that hear what disturbs the tone, and not the tone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub interference: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tacho: Option<Tachometer>,
    /// In a turn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pulses: Option<f64>,
    /// A table of the true speed. `{stem}` stands for the recording's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<PathBuf>,
    /// The column of that table, or of one that is given to `orders`, where its header leaves a doubt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub speed_column: Option<Column>,
    pub start: Option<f64>,
    pub stop: Option<f64>,
    pub column: Option<Column>,
    pub imag_column: Option<Column>,
    pub time_column: Option<Column>,
    pub input_column: Option<Column>,
    pub time_unit: Option<TimeUnit>,
    pub decimal: Option<Decimal>,
    /// Takes a table's rows as they are, even where they look like the arrivals of packets or the polling of a slower sensor.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub exact_times: bool,
    /// Whether the table is a log of a slow quantity and no signal, so that rows may share a time.
    #[serde(skip)]
    pub is_log: bool,
}

impl Data {
    pub fn check(&self) -> Result<()> {
        self.rate.map_or(Ok(()), |rate| check_rate("data.rate", rate))?;
        let named = match &self.channel {
            Some(Channels::One(channel)) => std::slice::from_ref(channel),
            Some(Channels::Several(channels)) => channels,
            _ => &[1],
        };
        require(!named.is_empty() && !named.contains(&0), "data.channel", "channels are counted from 1")?;
        require((1..named.len()).all(|k| !named[..k].contains(&named[k])), "data.channel", "lists a channel twice")?;
        require(!self.interference.contains(&0), "data.interference", "channels are counted from 1")?;
        let is_named =
            |channel: &usize| !matches!(self.channel, None | Some(Channels::All(_))) && named.contains(channel);
        require(!self.interference.iter().any(is_named), "data.interference", "is among data.channel too")?;
        let most = Recording::MOST_SENSORS;
        require(self.interference.len() <= most, "data.interference", format_args!("can name up to {most} channels"))?;
        require(self.tacho != Some(Tachometer::Channel(0)), "data.tacho", "channels are counted from 1")?;
        let is_apart = self.channel.is_none()
            || matches!(self.channel, Some(Channels::All(_)))
            || named.iter().all(|channel| self.tacho != Some(Tachometer::Channel(*channel)));
        require(is_apart, "data.tacho", "is among data.channel too; the model must learn without it")?;
        require(self.tacho.is_none() || self.reference.is_none(), "data.tacho", "cannot go with data.reference")?;
        let [start, stop] = self.window();
        require(start < stop, "data.start", "must be a number below data.stop")?;
        let timeout = self.timeout.unwrap_or(1.0);
        crate::error::require_within("data.timeout", timeout, 0.001..=86_400.0)
    }

    /// Whether the user has said nothing of which channels or columns hold the signal.
    #[cfg(feature = "cli")]
    pub fn names_no_channel(&self) -> bool {
        self.channel.is_none() && self.column.is_none() && self.interference.is_empty()
    }

    pub fn window(&self) -> [f64; 2] {
        [self.start.unwrap_or(f64::NEG_INFINITY), self.stop.unwrap_or(f64::INFINITY)]
    }

    /// The chosen ones of `count` channels, counted from 0. A tachometer's is not among them unless it is named, nor is interference.
    pub fn channels_of(&self, path: &Path, count: usize) -> Result<Vec<usize>> {
        if let Some(channel) = self.interference.iter().find(|channel| **channel > count) {
            return Err(Error::input(
                path,
                format_args!("has no channel {channel} for data.interference: it has {count}"),
            ));
        }
        let is_sensor =
            |channel: &usize| self.tacho != Some(Tachometer::Channel(*channel)) && !self.interference.contains(channel);
        let sensors = (1..=count).filter(is_sensor);
        let chosen: Vec<usize> = match &self.channel {
            Some(Channels::One(channel)) => vec![*channel],
            Some(Channels::Several(channels)) => channels.clone(),
            Some(Channels::All(_)) => sensors.collect(),
            None => {
                let sensors: Vec<usize> = sensors.collect();
                if let ([first, _, ..], None) = (&sensors[..], &self.imag_column) {
                    tracing::info!(
                        "{} has {count} channels; using channel {first} (choose with data.channel)",
                        path.display()
                    );
                }
                sensors.into_iter().take(1).collect()
            }
        };
        let cause = match (chosen.iter().find(|channel| !(1..=count).contains(*channel)), chosen.len()) {
            (Some(channel), _) => format!("has no channel {channel}: it has {count}"),
            (_, 0) => "has no channel beside its tachometer or its interference".into(),
            (_, 1..=Recording::MOST_SENSORS) => return Ok(chosen.into_iter().map(|channel| channel - 1).collect()),
            _ => format!("has {count} channels; choose up to {} with data.channel", Recording::MOST_SENSORS),
        };
        Err(Error::input(path, cause))
    }

    /// The same for a file without named columns, in which `column` may give a channel's number.
    pub fn sensors_of(&self, path: &Path, count: usize) -> Result<Vec<usize>> {
        Self::numbered(&self.column, path, count)?
            .map_or_else(|| self.channels_of(path, count), |channel| Ok(vec![channel]))
    }

    /// The one of `count` channels that `column` names, counted from 0.
    pub fn numbered(column: &Option<Column>, path: &Path, count: usize) -> Result<Option<usize>> {
        match column {
            None => Ok(None),
            Some(Column::Number(number)) if (1..=count).contains(number) => Ok(Some(number - 1)),
            Some(_) => Err(Error::input(
                path,
                format_args!("has no named columns: choose among its channels, 1 to {count}, by number"),
            )),
        }
    }

    /// The channels that are read beside the sensors, counted from 0.
    pub fn numbered_extras(&self) -> impl Iterator<Item = usize> {
        let columns = [&self.imag_column, &self.input_column].into_iter();
        let numbers =
            columns.filter_map(|column| if let Some(Column::Number(number)) = column { Some(number) } else { None });
        numbers.chain(&self.interference).filter_map(|number| number.checked_sub(1))
    }

    /// The file with the tachometer or the reference of the recording at `path`, if they are in one.
    pub fn reference_file(&self, path: &Path) -> Option<PathBuf> {
        let pattern =
            if let Some(Tachometer::File(pattern)) = &self.tacho { pattern } else { self.reference.as_ref()? };
        let stem = files::text_of(path.file_stem().unwrap_or_default().as_ref());
        Some(files::path_of(&files::text_of(pattern).replace("{stem}", &stem)))
    }

    /// Every file that is read for the recording at `path`.
    pub fn files_of(&self, path: &Path) -> Vec<PathBuf> {
        super::format::sigmf::files_of(path).into_iter().chain(self.reference_file(path)).collect()
    }

    pub fn has_reference(&self) -> bool {
        self.tacho.is_some() || self.reference.is_some()
    }

    /// The rate of a file that does not give its own.
    pub fn required_rate(&self, path: &Path) -> Result<f64> {
        self.rate.ok_or_else(|| Error::input(path, "does not give its sample rate; give it with data.rate"))
    }

    /// The part of a recording from `start` up to `stop`.
    pub fn cut(&self, recording: Recording) -> Result<Recording> {
        let [first, end] = self.window().map(|time| recording.clock.before(time, recording.len()));
        if first == end && recording.len() > 0 {
            let [from, to] = recording.span();
            let cause = format_args!("has no samples between data.start and data.stop: it runs from {from} to {to} s");
            return Err(Error::input(&recording.name, cause));
        }
        Ok(if end - first == recording.len() { recording } else { recording.part(first..end) })
    }
}

/// A column, by its name in any letter case or by its number from 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a column's name or its number from 1")]
pub enum Column {
    Number(usize),
    Name(String),
}
