//! `track`: files, folders and standard input.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;

use super::arguments::Options;
use super::folders::{Listing, distinct_stems};
use super::terminal::{print, written};
use crate::data::source;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::files::{self, Draft};
use crate::pipeline::tracker::Tracker;
use crate::report::{csv, exports};
use crate::{Config, Error, Model, Result, Track};

/// One line of the summary.
#[derive(Default, Serialize)]
struct Outcome {
    recording: String,
    /// `tracked`, `no-tone` or `failed`
    status: &'static str,
    track: Option<String>,
    rows: usize,
    /// The mean frequency of the first tone where it is present.
    mean_hz: Option<f64>,
    seconds: f64,
    warnings: Vec<String>,
    error: Option<String>,
    #[serde(skip)]
    is_bad_input: bool,
}

/// Hands each part of a recording's track to `emit`, and returns the checks' warnings.
fn follow(
    model: &Model,
    path: &Path,
    config: &Config,
    mut emit: impl FnMut(Track) -> Result<()>,
) -> Result<Vec<String>> {
    let mut tracker = None;
    for piece in source::open(path, &config.sections.data, usize::MAX)? {
        let piece = piece?;
        let tracker = match &mut tracker {
            Some(tracker) => tracker,
            none => none.insert(Tracker::new(model, &config.sections.output, &piece.clock, path == Path::new("-"))?),
        };
        emit(tracker.take(piece)?)?;
    }
    let mut tracker = tracker.ok_or_else(|| Error::input(path, "has no samples"))?;
    let rest = tracker.rest()?;
    let warnings = rest.warnings.clone();
    emit(rest).map(|()| warnings)
}

fn track_file(
    model: &Model,
    path: &Path,
    config: &Config,
    inputs: &[PathBuf],
    [out, stem]: [&Path; 2],
) -> Result<Outcome> {
    let (began, prefix) = (Instant::now(), format!("{}.", stem.display()));
    let target = out.join(format!("{prefix}track.csv"));
    let (mut draft, failed) = (Draft::new(&target)?, |error| Error::output(&target, error));
    writeln!(draft.writer, "{}", csv::track_header(model.structure()?.tones().len())).map_err(failed)?;
    let (mut rows, mut present, mut sum, mut whole) = (0, 0.0, 0.0, Track::empty());
    let mut warnings = follow(model, path, config, |track| {
        csv::write_rows(&mut draft.writer, ",", track.rows()).map_err(failed)?;
        rows += track.times.len();
        track
            .tone(0)
            .iter()
            .filter(|row| row.presence >= 0.5)
            .for_each(|row| (present, sum) = (present + 1.0, sum + row.frequency_hz));
        if !config.sections.output.exports.is_empty() {
            whole.append(track);
        }
        Ok(())
    })?;
    draft.finish()?;
    if rows == 0 {
        let has_tone = |other: &crate::Recording| model.track(other).is_ok_and(|track| !track.times.is_empty());
        warnings.extend(super::channels::hint(path, &config.sections.data, has_tone));
    }
    exports::save(out, &prefix, &config.sections.output.exports, inputs, model, &whole, || {
        crate::data::read::read(path, &config.sections.data)
    })?;
    Ok(Outcome {
        status: if rows > 0 { "tracked" } else { "no-tone" },
        track: Some(target.display().to_string()),
        rows,
        mean_hz: (present > 0.0).then(|| sum / present),
        seconds: began.elapsed().as_secs_f64(),
        warnings,
        ..Outcome::default()
    })
}

fn table(outcomes: &[Outcome]) -> String {
    let width = outcomes.iter().map(|outcome| outcome.recording.chars().count()).fold(9, usize::max);
    let line = |[name, status, rows, mean, track]: [&str; 5]| {
        format!("{name:<width$}  {status:<8}{rows:>9}{mean:>12}  {track}").trim_end().to_owned()
    };
    let row = |outcome: &Outcome| {
        let mean = outcome.mean_hz.map_or(String::new(), |mean| rounded(mean, 5));
        line([
            &outcome.recording,
            outcome.status,
            &outcome.rows.to_string(),
            &mean,
            outcome.track.as_deref().unwrap_or_default(),
        ])
    };
    std::iter::once(line(["recording", "status", "rows", "mean Hz", "track"]))
        .chain(outcomes.iter().map(row))
        .collect::<Vec<_>>()
        .join("\n")
}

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
    config.sections.data.input_column =
        config.sections.data.input_column.take().or(model.0.source.input_column.clone());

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
    let Listing { recordings: paths, skipped } = Listing::of(recordings)?;
    let stems = distinct_stems(&paths);
    let inputs: Vec<PathBuf> =
        paths.iter().flat_map(|path| source::files_of(path)).chain([model_path.into()]).collect();
    let endings = || config.sections.output.exports.iter().map(|export| export.file_name()).chain(["track.csv"]);
    files::spare(
        &inputs,
        stems.iter().flat_map(|stem| endings().map(move |ending| out.join(format!("{stem}.{ending}")))),
    )?;
    let (done, total) = (AtomicU64::new(0), paths.len() as u64);
    let run = |(path, stem): (&PathBuf, String)| {
        let result = if path.is_dir() {
            Err(Error::input(path, "is a folder without recordings"))
        } else {
            track_file(&model, path, &config, &inputs, [out, stem.as_ref()])
        };
        let outcome = result.unwrap_or_else(|error| {
            tracing::error!("{error}");
            Outcome {
                status: "failed",
                is_bad_input: error.is_bad_input(),
                error: Some(error.to_string()),
                ..Outcome::default()
            }
        });
        outcome.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
        tracing::trace!(target: crate::PROGRESS, done = done.fetch_add(1, Ordering::Relaxed) + 1, total, "recordings");
        Outcome { recording: path.display().to_string(), ..outcome }
    };
    let outcomes: Vec<Outcome> = paths.par_iter().zip(stems).map(run).collect();
    print(if json {
        serde_json::json!({ "recordings": outcomes, "skipped": skipped.iter().map(|path| path.display().to_string()).collect::<Vec<_>>() }).to_string()
    } else {
        table(&outcomes)
    })?;
    let failed: Vec<&Outcome> = outcomes.iter().filter(|outcome| outcome.error.is_some()).collect();
    let cause = format!("{} of {total} could not be tracked", failed.len());
    match failed.iter().map(|outcome| outcome.is_bad_input).min() {
        None => Ok(()),
        Some(true) => Err(Error::input("recordings", cause)),
        Some(false) => Err(Error::Failed(format!("recordings: {cause}"))),
    }
}
