//! A list of recordings with their truths, which a sweep takes as two more axes: the field and the recording.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Value;

use crate::{Error, Result, files};

/// Half a semitone.
const USUAL_TOLERANCE: f64 = 0.029;
/// The names of the two axes.
pub const AXES: [&str; 2] = ["field", "recording"];

/// Any other key, such as a licence or a note, is passed over.
#[derive(Deserialize)]
pub struct Entry {
    name: Option<String>,
    field: Option<String>,
    file: PathBuf,
    truth: PathBuf,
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
    entries.retain(|entry| fields.is_empty() || fields.contains(&entry.labels()[0]));
    if entries.is_empty() {
        Err(Error::input(path, "lists no recording, or none in those fields"))
    } else {
        Ok(entries)
    }
}

impl Entry {
    /// For each of [`AXES`].
    pub fn labels(&self) -> Vec<String> {
        let name = self.name.clone().unwrap_or_else(|| self.file.display().to_string());
        vec![self.field.clone().unwrap_or("recordings".into()), name]
    }

    /// The config's keys for it. Its files lie relative to `manifest`. A `bare` fit is told neither band nor orders.
    pub fn settings(&self, manifest: &Path, bare: bool) -> Vec<(String, Value)> {
        let beside = |file: &Path| Value::from(files::text_of(&manifest.with_file_name("").join(file)));
        let keys = [
            ("data.path", Some(beside(&self.file))),
            ("data.rate", self.rate.map(Value::from)),
            ("model.band", self.band.filter(|_| !bare).map(|band| band.to_vec().into())),
            ("model.orders", self.orders.clone().filter(|_| !bare).map(Value::from)),
            ("score.truth", Some(beside(&self.truth))),
            ("score.tolerance", Some(self.tolerance.unwrap_or(USUAL_TOLERANCE).into())),
            ("score.remove_offset", self.remove_offset.map(Value::from)),
            ("score.any_multiple", bare.then_some(true.into())),
        ];
        keys.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
    }
}
