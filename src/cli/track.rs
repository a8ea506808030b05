//! `track`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::arguments::Options;
use super::terminal::print;
use crate::{Config, Model, Result};

pub fn track(model: &Path, recordings: &[PathBuf], out: &Path, options: &Options, json: bool) -> Result<()> {
    let (model, config) = (Model::load(model)?, Config::default().with(options.overrides()?)?);
    let mut written = Vec::new();
    for path in recordings {
        let recording = crate::signal::read::read(path, &config.sections.data)?;
        let target = out.join(format!("{}.track.csv", path.file_stem().unwrap_or_default().display()));
        model.track_at(&recording, &config.sections.output)?.save(&target)?;
        written.push(target.display().to_string());
    }
    print(if json { json!({ "tracks": written }).to_string() } else { written.join("\n") })
}
