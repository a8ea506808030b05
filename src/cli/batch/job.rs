//! What a batch does to each recording, and what comes of it.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::data::fetch::sha256;
use crate::data::options::Data;
use crate::{Error, Result, files};

#[derive(Clone)]
pub struct Item {
    pub path: PathBuf,
    /// What its results are named after.
    pub stem: String,
    pub is_first: bool,
}

/// One line of the summary.
#[derive(Serialize, Deserialize)]
pub struct Outcome<T> {
    /// `failed`, or what the job says.
    pub status: String,
    pub made: T,
    pub error: Option<String>,
    pub is_bad_input: bool,
}

/// All that a job is made from, so that another machine can do it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Recipe {
    pub command: String,
    /// As TOML, without the recordings.
    pub config: String,
    /// The text of a model.json.
    pub model: Option<String>,
    /// Whether the batch has more than one recording.
    pub has_several: bool,
}

impl Recipe {
    pub fn new(command: &str, config: &crate::Config, model: Option<String>, has_several: bool) -> Self {
        let mut table = config.table.clone();
        if let Some(data) = table.get_mut("data").and_then(toml::Value::as_table_mut) {
            data.retain(|key, _| !["path", "paths"].contains(&key));
        }
        Self { command: command.into(), config: table.to_string(), model, has_several }
    }

    /// What the work on each recording is. It changes with the program, the settings, and the file's place, size and date.
    pub fn keys(&self, items: &[Item]) -> Vec<String> {
        let recipe = sha256(serde_json::json!([crate::PROGRAM, self]).to_string().as_bytes());
        let about = |path: &PathBuf| {
            let about = std::fs::metadata(path).map(|about| (about.len(), about.modified().ok()));
            format!("{} {:?}", files::text_of(&std::path::absolute(path).unwrap_or(path.clone())), about.ok())
        };
        let key = |item: &Item| {
            let files: Vec<String> = Data::default().files_of(&item.path).iter().map(about).collect();
            sha256(format!("{recipe} {} {} {files:?}", item.stem, item.is_first).as_bytes())
        };
        items.iter().map(key).collect()
    }
}

pub trait Job: Sync {
    type Made: Default + Serialize + DeserializeOwned + Send;
    /// Whether a recording's results can land only after those of all before it.
    const IS_ORDERED: bool;

    fn recipe(&self) -> &Recipe;

    /// Writes one recording's files into `folder`, and gives its status. What it has `made` is kept even if it then fails.
    fn work(&self, item: &Item, folder: &Path, made: &mut Self::Made) -> Result<&'static str>;

    /// Whether that error ends the batch.
    fn is_fatal(&self, error: &Error) -> bool;
}
