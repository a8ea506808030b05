//! `track`: files, folders and standard input.

use std::path::{Path, PathBuf};

use super::options::Options;
use super::results::Results;
use super::terminal::{print, written};
use super::tracks::{Tracks, follow};
use crate::data::options::{Channels, Data};
use crate::error::require;
use crate::report::csv;
use crate::{Config, Model, Result, Track};

/// Reads the columns and the channels that the model was learned from, unless the user names others.
pub fn remember(data: &mut Data, model: &Model) {
    let source = &model.0.source;
    data.input_column = data.input_column.take().or(source.input_column.clone());
    if data.channel.is_none() && data.column.is_none() && data.interference.is_empty() {
        data.channel = (!source.channels.is_empty()).then(|| Channels::Several(source.channels.clone()));
        data.interference.clone_from(&source.interference);
    }
}

pub fn track(model_path: &Path, recordings: &[PathBuf], out: &Path, options: &Options, json: bool) -> Result<()> {
    let model = Model::load(model_path)?;
    let overrides = options.overrides()?;
    let tones = model.structure().map_err(|error| error.in_file(model_path))?.tones().len();
    for (key, _) in &overrides {
        let is_allowed = key.starts_with("data.")
            || key.starts_with("output.")
            || ["model.band", "model.through", "model.assume_tone", "filter.smooth"].contains(&key.as_str());
        require(
            is_allowed,
            key,
            "is part of the learned model; `track` takes data.*, output.*, model.band, model.through, model.assume_tone and filter.smooth",
        )?;
    }
    let mut config = Config::default().with(overrides)?;
    let model = model.adjusted(&config.settings())?;
    require(
        !config.sections.data.has_reference(),
        "data.tacho",
        "and data.reference are for `fit`; `track` does without them",
    )?;
    remember(&mut config.sections.data, &model);

    if recordings.iter().any(|path| path == Path::new("-")) {
        require(recordings.len() == 1 && !json, "-", "standard input goes alone, and gives CSV on standard output")?;
        if !config.sections.output.exports.is_empty() {
            tracing::warn!("output.exports is ignored: a stream writes no files, only its rows on standard output");
        }
        let mut header = Some(csv::track_header(tones));
        let emit = |track: Track, _channel: usize| {
            header.take().map_or(Ok(()), print)?;
            written(csv::write_rows(&mut std::io::stdout().lock(), ",", track.rows()))
        };
        follow(&model, &recordings[0], &config, emit)?.iter().for_each(|warning| tracing::warn!("{warning}"));
        return Ok(());
    }
    let mut batch = Tracks::of(recordings, &config, &[model_path.into()], out)?;
    // Where no earlier run's tracks are in the way, each is put in place when it is done, so that Ctrl-C loses little.
    let results = Results::new(out)?;
    batch.track(&model, &config, if batch.replaces_any() { results.folder() } else { out }, Vec::new(), None)?;
    results.commit(|| batch.settle(&config))?;
    let mut object = serde_json::json!({});
    batch.add_to(&mut object);
    print(if json { object.to_string() } else { batch.table(&model) })?;
    batch.result("tracked")
}
