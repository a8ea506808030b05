//! Tracks many files with one model, for `track` and for a `fit` to several.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use super::folders::{Listing, distinct_stems};
use crate::data::source;
use crate::data::statistics::rounded;
use crate::files::{self, Draft};
use crate::pipeline::tracker::Tracker;
use crate::report::{csv, exports, summary};
use crate::{Config, Error, Model, Result, Track};

/// One line of the summary.
#[derive(Default, Serialize)]
struct Outcome {
    recording: String,
    /// `tracked`, `no-tone` or `failed`
    status: &'static str,
    track: Option<String>,
    rows: usize,
    /// The rows of its pauses that were not written.
    #[serde(skip)]
    left_out: usize,
    /// The mean frequency of the first tone where it is present.
    mean_hz: Option<f64>,
    seconds: f64,
    warnings: Vec<String>,
    error: Option<String>,
    #[serde(skip)]
    is_bad_input: bool,
    /// Whether its track was written, even if an export then failed.
    #[serde(skip)]
    is_written: bool,
}

impl Outcome {
    fn failed(error: &Error) -> Self {
        tracing::error!("{error}");
        Self { status: "failed", is_bad_input: error.is_bad_input(), error: Some(error.to_string()), ..Self::default() }
    }
}

/// Hands each part of a recording's track to `emit`, with its channel's number, and returns the checks' warnings.
pub fn follow(
    model: &Model,
    path: &Path,
    config: &Config,
    mut emit: impl FnMut(Track, usize) -> Result<()>,
) -> Result<Vec<String>> {
    let mut tracker = None;
    let mut channel = 1;
    if !model.through().is_empty() && path != Path::new("-") {
        // The track must be led back from the points to the start, for which it needs all the samples.
        let recording = crate::data::read::read(path, &config.sections.data)?;
        let track = model.track_at(&recording, &config.sections.output, None)?;
        let warnings = track.warnings.clone();
        return emit(track, recording.numbers.first().copied().unwrap_or(1)).map(|()| warnings);
    }
    let speed = crate::data::guard::quietly(|| crate::pipeline::files::reference(path, &config.sections.data))?;
    for piece in source::open(path, &config.sections.data, usize::MAX)? {
        let piece = piece?;
        let tracker = match &mut tracker {
            Some(tracker) => tracker,
            none => {
                let span = [piece.clock.time(0), config.sections.data.window()[1]];
                let held = speed.as_ref().map(|speed| model.held_to(&speed.during(&piece), span));
                none.insert(Tracker::new(
                    held.as_ref().unwrap_or(model),
                    &config.sections.output,
                    &piece.clock,
                    path == Path::new("-"),
                )?)
            }
        };
        channel = piece.numbers.first().copied().unwrap_or(1);
        emit(tracker.take(piece)?, channel)?;
    }
    let mut tracker = tracker.ok_or_else(|| Error::input(path, "has no samples"))?;
    let rest = tracker.rest()?;
    let warnings = rest.warnings.clone();
    emit(rest, channel).map(|()| warnings)
}

pub struct Batch {
    pub listing: Listing,
    /// Every file that is read.
    pub inputs: Vec<PathBuf>,
    out: PathBuf,
    stems: Vec<String>,
    outcomes: Vec<Outcome>,
}

impl Batch {
    /// Refuses if a result in `out` would replace a recording, or one of the `other_inputs`.
    pub fn new(paths: &[PathBuf], config: &Config, other_inputs: &[PathBuf], out: &Path) -> Result<Self> {
        let data = &config.sections.data;
        config.sections.output.check_for_track()?;
        let mut listing = Listing::of(paths)?;
        // A folder may hold the references beside their recordings.
        let references: Vec<PathBuf> =
            listing.recordings.iter().filter_map(|path| data.reference_file(path)?.canonicalize().ok()).collect();
        if listing.recordings.len() > 1 {
            listing.recordings.retain(|path| {
                path.canonicalize().is_err() || path.canonicalize().is_ok_and(|path| !references.contains(&path))
            });
        }
        if listing.recordings.is_empty() {
            return Err(Error::setting("data.reference", "names the recordings themselves"));
        }
        let stems = distinct_stems(&listing.recordings);
        let inputs: Vec<PathBuf> =
            listing.recordings.iter().flat_map(|path| data.files_of(path)).chain(other_inputs.to_vec()).collect();
        let endings = || config.sections.output.exports.iter().map(|export| export.file_name()).chain(["track.csv"]);
        files::spare(
            &inputs,
            stems.iter().flat_map(|stem| endings().map(move |ending| out.join(format!("{stem}.{ending}")))),
        )?;
        Ok(Self { listing, inputs, out: out.into(), stems, outcomes: Vec::new() })
    }

    /// Whether an earlier run has left a track of any of these recordings.
    pub fn replaces_any(&self) -> bool {
        self.stems.iter().any(|stem| self.out.join(format!("{stem}.track.csv")).exists())
    }

    /// Clears away an earlier run's exports, once this run's files are in place.
    pub fn settle(&self, config: &Config) -> Result<()> {
        for (stem, outcome) in self.stems.iter().zip(&self.outcomes) {
            let wanted = &config.sections.output.exports;
            let track = self.out.join(format!("{stem}.track.csv"));
            if outcome.is_written {
                exports::settle(&self.out, &format!("{stem}."), wanted, outcome.error.is_some(), &self.inputs)?;
            } else if track.exists() {
                tracing::warn!("{} is not from this run; it is left as it is", track.display());
            }
        }
        Ok(())
    }

    /// Writes one recording's files into `folder`. Its whole track is returned only if it is to be `kept`.
    fn track_file(
        &self,
        model: &Model,
        config: &Config,
        folder: &Path,
        index: usize,
        kept: bool,
    ) -> Result<(Outcome, Track)> {
        let began = Instant::now();
        let path = &self.listing.recordings[index];
        let prefix = format!("{}.", self.stems[index]);
        if path.is_dir() {
            return Err(Error::input(path, "is a folder without recordings"));
        }
        let target = folder.join(format!("{prefix}track.csv"));
        let wanted = &config.sections.output.exports;
        let mut draft = Draft::new(&target)?;
        let failed = |error| Error::output(&target, error);
        writeln!(
            draft.writer,
            "{}",
            csv::track_header(model.structure().map_or(1, |structure| structure.tones().len()))
        )
        .map_err(failed)?;
        let mut rows = 0;
        let mut present = 0.0;
        let mut sum = 0.0;
        let mut whole = Track::empty();
        let mut channel = 1;
        let mut left_out = 0;
        let thins = self.stems.len() > 1 && config.sections.output.is_plain();
        let emit = |track: Track, own: usize| {
            channel = own;
            let sparse = (thins && model.has_sparse_rows(&track)).then(|| track.without_pauses());
            let written = sparse.as_ref().unwrap_or(&track);
            csv::write_rows(&mut draft.writer, ",", written.rows()).map_err(failed)?;
            (rows, left_out) = (rows + written.times.len(), left_out + track.times.len() - written.times.len());
            track
                .tone(0)
                .iter()
                .filter(|row| row.presence >= 0.5)
                .for_each(|row| (present, sum) = (present + 1.0, sum + row.frequency_hz));
            if kept || !wanted.is_empty() {
                whole.append(track);
            }
            Ok(())
        };
        let mut warnings = if model.structure().is_ok() { follow(model, path, config, emit)? } else { Vec::new() };
        draft.finish()?;
        if rows == 0 && model.structure().is_ok() {
            let has_tone = |other: &crate::Recording| model.track(other).is_ok_and(|track| !track.times.is_empty());
            warnings.extend(super::channels::hint(path, &config.sections.data, has_tone));
        }
        let read = || crate::data::read::read(path, &config.sections.data);
        if let Err(error) = exports::write(folder, &prefix, wanted, model, (&whole, channel), read) {
            return Ok((Outcome { is_written: true, ..Outcome::failed(&error) }, Track::empty()));
        }
        let outcome = Outcome {
            status: if rows > 0 { "tracked" } else { "no-tone" },
            track: Some(self.out.join(format!("{prefix}track.csv")).display().to_string()),
            is_written: true,
            rows,
            left_out,
            mean_hz: (present > 0.0).then(|| sum / present),
            seconds: began.elapsed().as_secs_f64(),
            warnings,
            ..Outcome::default()
        };
        Ok((outcome, if kept { whole } else { Track::empty() }))
    }

    /// Tracks each recording but for those that have `errors` already. Returns the track of the one that is `kept`.
    pub fn run(
        &mut self,
        model: &Model,
        config: &Config,
        folder: &Path,
        mut errors: Vec<Option<Error>>,
        kept: Option<usize>,
    ) -> Track {
        let done = AtomicU64::new(0);
        let total = self.stems.len() as u64;
        errors.resize_with(self.stems.len(), || None);
        let run = |(index, error): (usize, Option<Error>)| {
            let result = error.map_or_else(|| self.track_file(model, config, folder, index, kept == Some(index)), Err);
            let (outcome, track) = result.unwrap_or_else(|error| (Outcome::failed(&error), Track::empty()));
            let recording = self.listing.recordings[index].display().to_string();
            outcome.warnings.iter().for_each(|warning| tracing::warn!("{recording}: {warning}"));
            tracing::trace!(target: crate::PROGRESS, done = done.fetch_add(1, Ordering::Relaxed) + 1, total, "recordings");
            (Outcome { recording, ..outcome }, track)
        };
        let mut tracks: Vec<Track>;
        (self.outcomes, tracks) = errors.into_par_iter().enumerate().map(run).unzip();
        if let left_out @ 1.. = self.outcomes.iter().map(|outcome| outcome.left_out).sum::<usize>() {
            tracing::info!(
                "{left_out} rows in the pauses of long recordings are left out; output.rate gives even rows throughout"
            );
        }
        kept.map_or_else(Track::empty, |index| tracks.swap_remove(index))
    }

    pub fn add_to(&self, object: &mut serde_json::Value) {
        let skipped: Vec<String> = self.listing.skipped.iter().map(|path| path.display().to_string()).collect();
        (object["recordings"], object["skipped"]) = (json!(self.outcomes), json!(skipped));
    }

    pub fn table(&self, model: &Model) -> String {
        let width = self.outcomes.iter().map(|outcome| outcome.recording.chars().count()).fold(9, usize::max);
        let line = |[name, status, rows, mean, track]: [&str; 5]| {
            format!("{name:<width$}  {status:<8}{rows:>9}{mean:>12}  {track}").trim_end().to_owned()
        };
        let (factor, unit) = summary::unit(model);
        let row = |outcome: &Outcome| {
            let rows = outcome.rows.to_string();
            let mean = outcome.mean_hz.map_or(String::new(), |mean| rounded(factor * mean, 5));
            line([&outcome.recording, outcome.status, &rows, &mean, outcome.track.as_deref().unwrap_or_default()])
        };
        let heading = line(["recording", "status", "rows", &format!("mean {unit}"), "track"]);
        std::iter::once(heading).chain(self.outcomes.iter().map(row)).collect::<Vec<_>>().join("\n")
    }

    /// An error if any recording failed.
    pub fn result(&self) -> Result<()> {
        let failed = self.outcomes.iter().filter(|outcome| outcome.error.is_some());
        verdict(&failed.map(|outcome| outcome.is_bad_input).collect::<Vec<_>>(), self.outcomes.len(), "tracked")
    }
}

/// An error if any of `total` recordings could not be `done`. `failed` says of each of those whether its input was at fault.
pub fn verdict(failed: &[bool], total: usize, done: &str) -> Result<()> {
    let cause = format!("{} of {total} could not be {done}", failed.len());
    match failed.iter().min() {
        None => Ok(()),
        Some(true) => Err(Error::input("recordings", cause)),
        Some(false) => Err(Error::Failed(format!("recordings: {cause}"))),
    }
}
