//! The TOML config: reading it, overriding its keys, and finding its recording.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::evaluation::{DetectOptions, EvalOptions, SampleOptions, Scoring};
use super::machines::OrderOptions;
use crate::config::settings::{FilterSettings, Kind, ModelSettings, Optimizer, Output, Prepare, Settings};
use crate::data::options::{Data, Tachometer};
use crate::error::require;
use crate::model::parameter::Givens;
use crate::{Error, Recording, Result, files};

/// The deepest key that an override may have.
const MAX_DEPTH: usize = 8;
/// The sections and keys whose values are paths.
pub(crate) const PATHS: [(&str, &str); 7] = [
    ("data", "path"),
    ("data", "paths"),
    ("data", "tacho"),
    ("data", "reference"),
    ("data", "folders"),
    ("eval", "model"),
    ("score", "truth"),
];

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Sections {
    pub data: Data,
    pub scenario: Table,
    model: ModelSettings,
    filter: FilterSettings,
    parameters: Givens,
    prepare: Prepare,
    optimizer: Optimizer,
    pub output: Output,
    pub orders: OrderOptions,
    pub eval: EvalOptions,
    pub detect: DetectOptions,
    pub score: Scoring,
    /// A sweep samples if there is one.
    pub sample: Option<SampleOptions>,
}

impl Sections {
    /// The values of [`PATHS`].
    fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Data { path, paths, tacho, reference, folders, .. } = &mut self.data;
        let tacho = if let Some(Tachometer::File(file)) = tacho { Some(file) } else { None };
        let single = [path, reference, &mut self.eval.model, &mut self.score.truth].into_iter().flatten();
        single.chain(paths).chain(folders).chain(tacho)
    }
}

/// What to read and what to learn: the keys of docs/configuration.md. The default chooses everything.
#[derive(Clone, Debug, Default)]
pub struct Config {
    file: Option<PathBuf>,
    pub(crate) table: Table,
    pub(crate) sections: Sections,
}

/// A TOML file, which may have a byte-order mark.
pub(crate) fn read_table(path: &Path) -> Result<Table> {
    let text =
        crate::data::decode_text(&files::read(path, 16)?).map_err(|_| Error::input(path, "is not a TOML config"))?;
    if text.trim().is_empty() {
        return Err(Error::input(path, "is empty"));
    }
    parse_table(&text).map_err(|cause| Error::input(path, cause))
}

fn parse_table(text: &str) -> Result<Table, String> {
    text.parse().map_err(|error: toml::de::Error| {
        let line =
            error.span().map_or(1, |span| 1 + text.bytes().take(span.start).filter(|byte| *byte == b'\n').count());
        format!("line {line}: {}", error.message().trim())
    })
}

/// Splits `section.key=value`. A value that is not TOML is a string.
pub(crate) fn assignment(text: &str) -> Result<(String, Value)> {
    let (key, value) =
        text.split_once('=').ok_or_else(|| Error::setting(text, "must have the form section.key=value"))?;
    let key = key.trim();
    let value = value.trim();
    let literal = value.parse().ok().filter(|parsed: &Value| key != "data.path" || parsed.is_str());
    Ok((key.into(), literal.unwrap_or_else(|| Value::String(value.into()))))
}

/// `14:90`, `14:90Hz` or `900:4500rpm` or `40:200bpm` in hertz, with the unit if it was one of the last two.
pub(crate) fn band(text: &str) -> Result<([f64; 2], Option<&'static str>), &'static str> {
    let text = text.to_lowercase();
    let a_minute = ["rpm", "bpm"].into_iter().find(|unit| text.ends_with(unit));
    let numbers = text.replace(a_minute.unwrap_or("hz"), "");
    let ends = numbers
        .split_once(':')
        .and_then(|(low, high)| Some([low.trim().parse::<f64>().ok()?, high.trim().parse().ok()?]));
    let ends =
        ends.ok_or("expected two frequencies in Hz, such as 14:90, or two rates such as 900:4500rpm or 40:200bpm")?;
    Ok((ends.map(|end| if a_minute.is_some() { end / 60.0 } else { end }), a_minute))
}

/// Sets a dotted key. A parameter keeps its bounds and whether it is fixed when given a number, and
/// its value when given those. A new source of data replaces the old one.
pub(crate) fn assign(table: &mut Table, key: &str, value: Value) -> Result<()> {
    let mut names: Vec<&str> = key.split('.').collect();
    // The name of a parameter of an order that is not whole has a point of its own.
    if let ["parameters", name, digits, ..] = names[..]
        && digits.starts_with(|c: char| c.is_ascii_digit())
    {
        names.splice(1..3, [&key["parameters.".len()..][..name.len() + 1 + digits.len()]]);
    }
    require(names.len() <= MAX_DEPTH && !names.contains(&""), key, "is not a key of the form section.key")?;
    if let ["parameters", name] = names[..]
        && !value.is_table()
        && table.get("parameters").and_then(|parameters| parameters.get(name)).is_some_and(Value::is_table)
    {
        names.push("value");
    }
    let last = names[names.len() - 1];
    let mut inner = table;
    for name in &names[..names.len() - 1] {
        let entry = inner.entry(*name).or_insert_with(|| Table::new().into());
        if names[0] == "parameters" && !entry.is_table() {
            *entry = Table::from_iter([("value".to_owned(), entry.clone())]).into();
        }
        inner = entry.as_table_mut().ok_or_else(|| Error::setting(key, format_args!("{name} has no keys")))?;
    }
    if let ["data", "path" | "paths" | "scenario"] = names[..] {
        inner.retain(|key, _| !["path", "paths", "scenario", "url", "sha256", "folders", "fallback"].contains(&key));
    }
    inner.insert(last.into(), value);
    Ok(())
}

/// Makes a path that was written in `file` relative to the working directory.
pub(crate) fn anchor(value: &mut Value, file: &Path) {
    match value {
        Value::String(path) => *path = files::text_of(&file.with_file_name("").join(&*path)),
        Value::Array(paths) => paths.iter_mut().for_each(|path| anchor(path, file)),
        _ => {}
    }
}

/// Anchors every path of a config that was read from `file`.
pub(crate) fn anchor_all(table: &mut Table, file: &Path) {
    for (section, key) in PATHS {
        table.get_mut(section).and_then(|section| section.get_mut(key)).into_iter().for_each(|path| anchor(path, file));
    }
}

impl std::str::FromStr for Config {
    type Err = Error;

    /// Reads TOML text, whose paths are relative to the working directory.
    fn from_str(text: &str) -> Result<Self> {
        Self::new(None, parse_table(text).map_err(|cause| Error::input("the config", cause))?)
    }
}

impl Config {
    /// Reads a TOML file, whose paths are relative to itself.
    ///
    /// # Errors
    /// If it cannot be read, or has an unknown key, a wrong type or a value out of range.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path.as_ref(), [])
    }

    pub(crate) fn load_with(path: &Path, overrides: impl IntoIterator<Item = (String, Value)>) -> Result<Self> {
        let mut table = read_table(path)?;
        let overrides: Vec<_> = overrides.into_iter().collect();
        if overrides.iter().all(|(key, _)| key.starts_with("output.")) {
            super::repeat::forget_choices(&mut table);
        }
        anchor_all(&mut table, path);
        Self { file: Some(path.into()), table, sections: Sections::default() }.with(overrides)
    }

    pub(crate) fn new(file: Option<PathBuf>, table: Table) -> Result<Self> {
        let mut config = Self { file, table, sections: Sections::default() };
        config.table.remove(super::repeat::SECTION);
        if let Some(text) = config.table.get("model").and_then(|model| model.get("band")?.as_str()) {
            let (band, unit) = band(text).map_err(|cause| config.blame(Error::setting("model.band", cause)))?;
            assign(&mut config.table, "model.band", band.to_vec().into())?;
            if let Some(unit) = unit {
                assign(&mut config.table, &format!("output.{unit}"), true.into())?;
            }
        }
        config.sections = section("", &config.table).map_err(|error| config.blame(error))?;
        config.sections.paths().for_each(|path| *path = files::path_of(&files::text_of(path)));
        let Sections { data, orders, eval, detect, score, sample, .. } = &config.sections;
        data.check()
            .and(config.settings().check())
            .and(orders.check())
            .and(eval.check())
            .and(detect.check())
            .and(score.check())
            .and(sample.unwrap_or_default().check())
            .map_err(|error| config.blame(error))?;
        Ok(config)
    }

    /// Overrides one key, as `--set` does: `config.set("model.orders=[2, 4, 6]")`.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn set(self, assignment_text: &str) -> Result<Self> {
        self.with([assignment(assignment_text)?])
    }

    /// Overrides several keys, and only then checks that they go together.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn set_all(self, assignments: &[impl AsRef<str>]) -> Result<Self> {
        self.with(assignments.iter().map(|text| assignment(text.as_ref())).collect::<Result<Vec<_>>>()?)
    }

    /// The kind of model that it asks for.
    pub fn kind(&self) -> Kind {
        self.sections.model.kind
    }

    /// The part of a recording from `data.start` up to `data.stop`. [`Self::recording`] is cut already.
    ///
    /// # Errors
    /// If it has no samples there.
    pub fn cut(&self, recording: Recording) -> Result<Recording> {
        self.sections.data.cut(recording)
    }

    pub(crate) fn with(mut self, overrides: impl IntoIterator<Item = (String, Value)>) -> Result<Self> {
        for (key, value) in overrides {
            assign(&mut self.table, &key, value)?;
        }
        Self::new(self.file, self.table)
    }

    /// The files that a job with this config reads.
    pub(crate) fn inputs(&self) -> Vec<PathBuf> {
        let Sections { data, eval, score, .. } = &self.sections;
        let published = data.url.as_deref().and_then(|url| Path::new(url).file_name());
        let copies = data.folders.iter().filter_map(|folder| Some(folder.join(published?)));
        let recording = data.path.iter().flat_map(|path| data.files_of(path));
        recording.chain(copies).chain([&self.file, &eval.model, &score.truth].into_iter().flatten().cloned()).collect()
    }

    /// Names the config's file in an error about one of its settings.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match &self.file {
            Some(file) => error.in_file(file),
            None => error,
        }
    }

    pub(crate) fn settings(&self) -> Settings {
        let Sections { model, filter, parameters, prepare, optimizer, output, .. } = self.sections.clone();
        Settings { model, filter, parameters, prepare, optimizer, output }
    }
}

/// The section `name` of a config as `T`, with errors that name the key.
pub fn section<T: DeserializeOwned>(name: &str, table: &toml::Table) -> Result<T> {
    serde_path_to_error::deserialize(toml::Value::Table(table.clone())).map_err(|error| {
        let key = format!("{name}.{}", error.path());
        Error::setting(key.trim_matches('.'), error.inner().message())
    })
}
