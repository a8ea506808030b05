//! A list of recordings with their truths, which a sweep takes as two more axes: the field and the recording.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Value;

use crate::config::evaluation::HALF_A_SEMITONE;
use crate::labels::placing;
use crate::{Error, Result, files};

/// The names of the two axes.
pub const AXES: [&str; 2] = ["field", "recording"];

/// Any other key, such as a licence or a note, is passed over.
#[derive(Clone, Deserialize)]
pub struct Entry {
    name: Option<String>,
    field: Option<String>,
    file: Option<PathBuf>,
    truth: Option<PathBuf>,
    /// `calls` or `contours`. Any other is a track.
    kind: Option<Value>,
    /// In place of those three, recordings whose labelled calls lie beside them.
    #[serde(default)]
    files: Vec<PathBuf>,
    optional: Option<Vec<String>>,
    channel: Option<Value>,
    interference: Option<Value>,
    rate: Option<f64>,
    band: Option<[f64; 2]>,
    orders: Option<Vec<f64>>,
    tolerance: Option<f64>,
    remove_offset: Option<bool>,
}

/// The entries of the JSON list at `path` that are in one of `fields`, or all if that is empty.
pub fn read(path: &Path, fields: &[String]) -> Result<Vec<Entry>> {
    let text = crate::data::decode_text(&files::read(path, 64)?).map_err(|cause| Error::input(path, cause))?;
    let mut entries: Vec<Entry> =
        serde_json::from_str(&text).map_err(|error| Error::input_from(path, "is not a list of recordings: ", error))?;
    entries = entries.iter().map(|entry| entry.each_file(path)).collect::<Result<Vec<_>>>()?.concat();
    entries.retain(|entry| fields.is_empty() || fields.contains(&entry.labels()[0]));
    if entries.is_empty() {
        Err(Error::input(path, "lists no recording, or none in those fields"))
    } else {
        Ok(entries)
    }
}

impl Entry {
    /// Itself, or one for each of its `files`. Of those, one without a table holds no call.
    fn each_file(&self, manifest: &Path) -> Result<Vec<Self>> {
        if self.files.is_empty() {
            let is_whole = self.file.is_some() && self.truth.is_some();
            let lacking = || {
                Error::input(manifest, format_args!("`{}` needs a `file` and a `truth`, or `files`", self.labels()[1]))
            };
            return is_whole.then(|| vec![self.clone()]).ok_or_else(lacking);
        }
        let of_file = |file: &PathBuf| {
            let recording = [manifest.with_file_name("").join(file)];
            let truth = match &placing::tables(&recording, None, None)?[..] {
                [] => None,
                [table] => table.path.file_name().map(|name| file.with_file_name(name)),
                _ => return Err(Error::input(&recording[0], "has several tables of labels; name one as its `truth`")),
            };
            let field = self.field.clone().or(self.name.clone());
            Ok(Self { name: None, field, file: Some(file.clone()), truth, kind: Some("calls".into()), ..self.clone() })
        };
        self.files.iter().map(of_file).collect()
    }

    /// For each of [`AXES`].
    pub fn labels(&self) -> Vec<String> {
        let name = self.name.clone().unwrap_or_else(|| self.file.clone().unwrap_or_default().display().to_string());
        vec![self.field.clone().unwrap_or("recordings".into()), name]
    }

    /// The config's keys for it. Its files lie relative to `manifest`. A `bare` fit is told neither band nor orders.
    pub fn settings(&self, manifest: &Path, bare: bool) -> Vec<(String, Value)> {
        let beside = |file: &Path| Value::from(files::text_of(&manifest.with_file_name("").join(file)));
        let kind = self.kind.clone().filter(|kind| matches!(kind.as_str(), Some("calls" | "contours")));
        let keys = [
            ("data.path", self.file.as_deref().map(beside)),
            ("data.channel", self.channel.clone()),
            ("data.interference", self.interference.clone()),
            ("data.rate", self.rate.map(Value::from)),
            ("model.band", self.band.filter(|_| !bare).map(|band| band.to_vec().into())),
            ("model.orders", self.orders.clone().filter(|_| !bare).map(Value::from)),
            ("score.truth", self.truth.as_deref().map(beside)),
            ("score.kind", kind),
            ("score.optional", self.optional.clone().map(Value::from)),
            ("score.tolerance", Some(self.tolerance.unwrap_or(HALF_A_SEMITONE).into())),
            ("score.remove_offset", self.remove_offset.map(Value::from)),
            ("score.any_multiple", bare.then_some(true.into())),
        ];
        keys.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
    }
}
