//! An experiment's file, and the grid of runs that it stands for.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use toml::{Table, Value};

use super::{manifest, slurm_options};
use crate::config::evaluation::Truth;
use crate::config::section;
use crate::config::{PATHS, anchor, anchor_all, assign, read_table};
use crate::error::{require, require_within};
use crate::{Config, Error, Result, Sources};

const MAX_RUNS: usize = 2_000_000;
const MAX_CELLS: usize = 100_000;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    title: Option<String>,
    trials: Option<usize>,
    /// A config that `config` adds to.
    base: Option<PathBuf>,
    /// A list of recordings with truths, those of its fields that count, and whether its bands and orders are withheld.
    manifest: Option<PathBuf>,
    fields: Vec<String>,
    bare: bool,
    config: Table,
    axes: Table,
    plot: Plot,
    slurm: slurm_options::Options,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Plot {
    /// An axis, or `time`.
    pub x: Option<String>,
    /// The false-alarm rate at which detectors are compared.
    pub false_alarm: Option<f64>,
    /// Whether to draw the distribution of the runs' errors too.
    #[serde(default)]
    pub quantiles: bool,
}

/// One value of an axis: its label, and the keys that it sets. A manifest's recording has two labels.
type Choice = (Vec<String>, Vec<(String, Value)>);

/// One combination of the axes' values.
pub struct Cell {
    pub labels: Vec<String>,
    pub config: Config,
}

impl Cell {
    /// Whether its method sees no later samples, unlike a smoother.
    pub fn is_filter(&self) -> bool {
        let settings = self.config.settings();
        let is_unsmoothed = settings.model.kind == crate::Kind::Rbpmf && settings.filter.smooth == Some(false);
        self.config.sections.eval.method.as_deref().map_or(is_unsmoothed, crate::eval::methods::is_filter)
    }
}

pub struct Run {
    pub cell: usize,
    pub trial: u64,
    /// What the run is: a digest of its settings, its data and the program's version.
    pub key: String,
}

pub struct Experiment {
    pub title: String,
    pub axes: Vec<String>,
    pub cells: Vec<Cell>,
    pub trials: usize,
    /// Cell by cell, with the last axis changing fastest.
    pub runs: Vec<Run>,
    pub plot: Plot,
    pub slurm: slurm_options::Options,
    /// If there is one, the first two axes are its.
    pub manifest: Option<PathBuf>,
}

/// The values of nested tables, by their dotted keys.
fn leaves(table: &Table, prefix: &str) -> Vec<(String, Value)> {
    let of_entry = |(key, value): (&String, &Value)| match value {
        Value::Table(inner) if !inner.is_empty() => leaves(inner, &format!("{prefix}{key}.")),
        _ => vec![(format!("{prefix}{key}"), value.clone())],
    };
    table.iter().flat_map(of_entry).collect()
}

/// Keys and values that were written in `file`, with their paths anchored to it.
fn settings(table: &Table, file: &Path) -> Result<Vec<(String, Value)>> {
    let mut nested = Table::new();
    leaves(table, "").into_iter().try_for_each(|(key, value)| assign(&mut nested, &key, value))?;
    anchor_all(&mut nested, file);
    let mut settings = leaves(&nested, "");
    // A new source of data clears the old one's keys, so it goes first.
    settings.sort_by_key(|(key, _)| key != "data.path" && key != "data.scenario");
    Ok(settings)
}

/// An axis named by a key lists that key's values; any other lists tables of keys, each with a label.
fn choices(name: &str, values: &Value, file: &Path) -> Result<Vec<Choice>> {
    let key = format!("axes.{name}");
    let values = values
        .as_array()
        .filter(|values| !values.is_empty())
        .ok_or_else(|| Error::setting(&key, "must be a list of one or more values"))?;
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let choice = |value: &Value| {
        if name.contains('.') {
            return Ok((vec![text(value)], settings(&Table::from_iter([(name.to_owned(), value.clone())]), file)?));
        }
        let mut table = value.as_table().cloned().unwrap_or_default();
        let label = table.remove("label").ok_or_else(|| {
            Error::setting(&key, "is not a section.key, so it must list tables that each have a label")
        })?;
        Ok((vec![text(&label)], settings(&table, file)?))
    };
    let choices: Vec<Choice> = values.iter().map(choice).collect::<Result<_>>()?;
    let distinct: std::collections::HashSet<_> = choices.iter().map(|(label, _)| label).collect();
    require(distinct.len() == choices.len(), &key, "has the same value or label twice").map(|()| choices)
}

fn file_digest(path: &Path) -> Result<String> {
    use std::io::Read;
    let mut file = crate::files::open(path)?;
    let mut hasher = Sha256::new();
    let mut block = vec![0; 1 << 16];
    loop {
        match file.read(&mut block).map_err(|error| Error::input(path, error))? {
            0 => return Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()),
            count => hasher.update(&block[..count]),
        }
    }
}

/// A config as text that does not depend on the order of its keys, nor on where its files lie.
fn identity(config: &Config, digests: &mut HashMap<PathBuf, String>) -> Result<String> {
    let mut entries = Vec::new();
    for (key, value) in leaves(&config.table, "")
        .into_iter()
        .filter(|(key, _)| !["data.seed", "eval.seed", "data.folders"].contains(&key.as_str()))
    {
        let Some(path) = value
            .as_str()
            .filter(|_| PATHS.iter().any(|(section, name)| key == format!("{section}.{name}")))
            .map(Path::new)
        else {
            entries.push(format!("{key}={}", value.as_integer().map_or(value, |whole| Value::Float(whole as f64))));
            continue;
        };
        for path in crate::data::options::Data::default().files_of(path) {
            if !digests.contains_key(&path) {
                digests.insert(path.clone(), file_digest(&path)?);
            }
            entries.push(format!("{key}={}.{}", digests[&path], path.extension().unwrap_or_default().display()));
        }
    }
    entries.sort();
    Ok(entries.join("\n"))
}

/// Refuses a cell whose data cannot be had, or whose method or parameters do not fit them.
fn check(config: &Config) -> Result<()> {
    require(
        !config.sections.data.has_reference(),
        "data.reference",
        "a sweep does not learn against one; to score, use score.truth",
    )?;
    let draw = config.draw()?;
    require(draw.recording.stand_in.is_none(), "data.fallback", "a sweep does not run on a stand-in for its data")?;
    draw.recording.check()?;
    if config.sections.score.kind != Truth::Track {
        require(
            config.sections.eval.method.is_none(),
            "eval.method",
            "gives one track, which calls and contours do not score",
        )?;
        return config.sections.score.of_sources(&draw, &Sources::default()).map(drop);
    }
    config.sections.score.truth(&draw)?;
    match config.sections.eval.method {
        Some(_) => crate::eval::methods::check(&config.sections.eval, &draw),
        None => crate::learn::check(&config.settings()),
    }
}

impl Experiment {
    /// Reads and checks the whole grid. `overrides` are keys of the experiment, such as `trials`, or of every config.
    pub fn load(path: &Path, overrides: Vec<(String, Value)>) -> Result<Self> {
        Self::read(path, overrides).map_err(|error| error.in_file(path))
    }

    fn read(path: &Path, overrides: Vec<(String, Value)>) -> Result<Self> {
        let is_own = |(key, _): &(String, Value)| {
            ["title", "trials", "manifest", "fields", "bare", "plot", "slurm"]
                .contains(&key.split('.').next().unwrap_or_default())
        };
        let (mut table, (of_sweep, overrides)): (_, (Vec<_>, Vec<_>)) =
            (read_table(path)?, overrides.into_iter().partition(is_own));
        table.get_mut("manifest").into_iter().for_each(|manifest| anchor(manifest, path));
        of_sweep.into_iter().try_for_each(|(key, value)| assign(&mut table, &key, value))?;
        let File { title, trials, base, manifest, fields, bare, config, axes, plot, slurm } = section("", &table)?;
        let mut start = Table::new();
        if let Some(base) = base.map(|base| path.with_file_name("").join(base)) {
            start = read_table(&base)?;
            anchor_all(&mut start, &base);
        }
        settings(&config, path)?.into_iter().try_for_each(|(key, value)| assign(&mut start, &key, value))?;

        let (mut names, axes): (Vec<String>, Vec<Value>) = leaves(&axes, "").into_iter().unzip();
        let mut axes: Vec<Vec<Choice>> =
            names.iter().zip(&axes).map(|(name, values)| choices(name, values, path)).collect::<Result<_>>()?;
        if let Some(manifest) = &manifest {
            let entries = manifest::read(manifest, &fields)?;
            axes.insert(0, entries.iter().map(|entry| (entry.labels(), entry.settings(manifest, bare))).collect());
            names.splice(..0, manifest::AXES.map(String::from));
        }
        let count = axes.iter().fold(1usize, |count, axis| count.saturating_mul(axis.len()));
        let trials = trials.unwrap_or(1);
        require(count <= MAX_CELLS, "axes", format_args!("have {count} combinations, and the limit is {MAX_CELLS}"))?;
        require_within("trials", trials, 1..=MAX_RUNS / count)?;
        require(
            plot.x.as_ref().is_none_or(|x| x == "time" || names.contains(x)),
            "plot.x",
            format_args!("must be time or one of the axes: {}", names.join(", ")),
        )?;
        require_within("plot.false_alarm", plot.false_alarm.unwrap_or(0.0), 0.0..=1.0).and(slurm.check())?;

        let cell = |index: usize| {
            let choice = |axis: usize| {
                &axes[axis][index / axes[axis + 1..].iter().map(Vec::len).product::<usize>() % axes[axis].len()]
            };
            let labels: Vec<String> = (0..axes.len()).flat_map(|axis| choice(axis).0.clone()).collect();
            let mut table = start.clone();
            let mut settings = (0..axes.len()).flat_map(|axis| choice(axis).1.clone()).chain(overrides.clone());
            let config = settings
                .try_for_each(|(key, value)| assign(&mut table, &key, value))
                .and_then(|()| Config::new(None, table));
            let place = || {
                names
                    .iter()
                    .zip(&labels)
                    .map(|(name, label)| format!("{name} = {label}"))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            let config = config.and_then(|config| check(&config).map(|()| config));
            let config = config.map_err(|error| {
                Error::input(
                    path,
                    if names.is_empty() { error.to_string() } else { format!("where {}: {error}", place()) },
                )
            })?;
            Ok(Cell { labels, config })
        };
        let cells: Vec<Cell> =
            (0..count).into_par_iter().map(cell).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
        let mut runs = Vec::new();
        let mut digests = HashMap::new();
        for (cell, Cell { config, .. }) in cells.iter().enumerate() {
            let identity = identity(config, &mut digests)?;
            let key = |trial: u64| {
                crate::data::fetch::sha256(
                    format!("{}\n{identity}\n{:?}", crate::PROGRAM, super::run::seeds(config, trial)).as_bytes(),
                )
            };
            runs.extend((0..trials as u64).map(|trial| Run { cell, trial, key: key(trial)[..32].into() }));
        }
        let title = title.unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
        Ok(Self { title, axes: names, cells, trials, runs, plot, slurm, manifest })
    }

    /// A run in words.
    pub fn describe(&self, run: &Run) -> String {
        let labels = self.axes.iter().zip(&self.cells[run.cell].labels).map(|(axis, label)| format!("{axis}={label} "));
        format!("{}trial={}", labels.collect::<String>(), run.trial)
    }
}
