//! `track`: files, folders and standard input.

use std::path::{Path, PathBuf};

use super::arguments::Options;
use super::batch::{Batch, follow};
use super::terminal::{print, written};
use crate::data::options::Channels;
use crate::error::require;
use crate::report::csv;
use crate::{Config, Model, Result, Track};

pub fn track(model_path: &Path, recordings: &[PathBuf], out: &Path, options: &Options, json: bool) -> Result<()> {
    let (model, overrides) = (Model::load(model_path)?, options.overrides()?);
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
    let (data, source) = (&mut config.sections.data, &model.0.source);
    require(!data.has_reference(), "data.tacho", "and data.reference are for `fit`; `track` does without them")?;
    data.input_column = data.input_column.take().or(source.input_column.clone());
    if data.channel.is_none() && data.column.is_none() && !source.channels.is_empty() {
        data.channel = Some(Channels::Several(source.channels.clone()));
    }

    if recordings.iter().any(|path| path == Path::new("-")) {
        require(recordings.len() == 1 && !json, "-", "standard input goes alone, and gives CSV on standard output")?;
        let mut header = Some(csv::track_header(tones));
        let emit = |track: Track| {
            header.take().map_or(Ok(()), print)?;
            written(csv::write_rows(&mut std::io::stdout().lock(), ",", track.rows()))
        };
        follow(&model, &recordings[0], &config, emit)?.iter().for_each(|warning| tracing::warn!("{warning}"));
        return Ok(());
    }
    let mut batch = Batch::new(recordings, &config, &[model_path.into()], out)?;
    batch.run(&model, &config, Vec::new(), None);
    let mut object = serde_json::json!({});
    batch.add_to(&mut object);
    print(if json { object.to_string() } else { batch.table(&model) })?;
    batch.result()
}
