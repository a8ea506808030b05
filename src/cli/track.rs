//! `track`: files, folders and standard input.

use std::path::{Path, PathBuf};

use super::options::Options;
use super::terminal::{print, written};
use super::tracks::{Tracking, Tracks, follow};
use crate::error::require;
use crate::experiment::slurm_options::Options as Slurm;
use crate::report::csv;
use crate::{Config, Model, Result, Track};

pub fn track(
    model_path: &Path,
    recordings: &[PathBuf],
    out: &Path,
    (options, slurm): (&Options, Option<&Slurm>),
    json: bool,
) -> Result<()> {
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
    let config = Config::default().with(overrides)?.with_channels_of(&model.0.source)?;
    require(
        !config.sections.data.has_reference(),
        "data.tacho",
        "and data.reference are for `fit`; `track` does without them",
    )?;
    let has_several = recordings.len() > 1 || recordings[0].is_dir();
    let job = Tracking::new(&model, &config, has_several)?;

    if recordings.iter().any(|path| path == Path::new("-")) {
        require(
            recordings.len() == 1 && !json && slurm.is_none(),
            "-",
            "standard input goes alone, and gives CSV on standard output",
        )?;
        if !config.sections.output.exports.is_empty() {
            tracing::warn!("output.exports is ignored: a stream writes no files, only its rows on standard output");
        }
        let mut header = Some(csv::track_header(tones));
        let emit = |track: Track, _channel: usize| {
            header.take().map_or(Ok(()), print)?;
            written(csv::write_rows(&mut std::io::stdout().lock(), ",", track.rows()))
        };
        follow(&job.model, &recordings[0], &config, emit)?.0.iter().for_each(|warning| tracing::warn!("{warning}"));
        return Ok(());
    }
    let mut batch = Tracks::of(recordings, &config, &[model_path.into()], out)?;
    batch.track(&job, slurm, out)?;
    batch.settle(&config)?;
    let mut object = serde_json::json!({});
    batch.add_tracks_to(&mut object);
    print(if json { object.to_string() } else { batch.table(&model) })?;
    batch.result("tracked")
}
