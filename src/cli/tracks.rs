//! Tracks many files with one model, for `track` and for a `fit` to several.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Instant;

use serde::Serialize;

use super::batch::{Batch, Outcome};
use super::folders::Listing;
use crate::data::source;
use crate::data::statistics::rounded;
use crate::files::Draft;
use crate::pipeline::tracker::Tracker;
use crate::report::{csv, exports, summary};
use crate::{Config, Error, Model, Recording, Result, Track};

/// What was made of one recording.
#[derive(Default, Serialize)]
pub struct Tracked {
    track: Option<String>,
    rows: usize,
    /// The rows of its pauses that were not written.
    #[serde(skip)]
    left_out: usize,
    /// The mean frequency of the first tone where it is present.
    mean_hz: Option<f64>,
    seconds: f64,
    warnings: Vec<String>,
    /// Whether its track was written, even if an export then failed.
    #[serde(skip)]
    is_written: bool,
}

/// Hands each part of a recording's track to `emit`, with its channel's number, and returns the checks' warnings.
pub fn follow(
    model: &Model,
    path: &Path,
    config: &Config,
    mut emit: impl FnMut(Track, usize) -> Result<()>,
) -> Result<Vec<String>> {
    let mut channel = 1;
    if !model.through().is_empty() && path != Path::new("-") {
        // The track must be led back from the points to the start, for which it needs all the samples.
        let recording = crate::data::read::read(path, &config.sections.data)?;
        let track = model.track_at(&recording, &config.sections.output, None)?;
        let warnings = track.warnings.clone();
        return emit(track, recording.numbers.first().copied().unwrap_or(1)).map(|()| warnings);
    }
    let data = &config.sections.data;
    let speed = crate::data::guard::quietly(|| crate::pipeline::files::reference(path, data))?;
    let begin = |piece: &Recording, _| {
        let span = [piece.clock.time(0), data.window()[1]];
        let held = speed.as_ref().map(|speed| model.held_to(&speed.during(piece), span));
        Tracker::new(held.as_ref().unwrap_or(model), &config.sections.output, &piece.clock, path == Path::new("-"))
    };
    let mut tracker = source::feed(path, data, begin, |tracker, piece| {
        channel = piece.numbers.first().copied().unwrap_or(1);
        emit(tracker.take(piece)?, channel)
    })?;
    let rest = tracker.rest()?;
    let warnings = rest.warnings.clone();
    emit(rest, channel).map(|()| warnings)
}

pub type Tracks = Batch<Tracked>;

impl Tracks {
    /// Refuses if a result in `out` would replace a recording, or one of the `other_inputs`.
    pub fn of(paths: &[PathBuf], config: &Config, other_inputs: &[PathBuf], out: &Path) -> Result<Self> {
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
        let batch = Self::new(listing, data, other_inputs, out);
        let endings = || config.sections.output.exports.iter().map(|export| export.file_name()).chain(["track.csv"]);
        batch.spare(batch.stems.iter().flat_map(|stem| endings().map(move |ending| format!("{stem}.{ending}"))))?;
        Ok(batch)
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
            if outcome.made.is_written {
                exports::settle(&self.out, &format!("{stem}."), wanted, outcome.error.is_some(), &self.inputs)?;
            } else if track.exists() {
                tracing::warn!("{} is not from this run; it is left as it is", track.display());
            }
        }
        Ok(())
    }

    /// Writes one recording's files into `folder`, and returns its status. Its whole track is put in `kept`, if there is that.
    fn track_file(
        &self,
        model: &Model,
        config: &Config,
        folder: &Path,
        index: usize,
        kept: Option<&Mutex<Track>>,
        made: &mut Tracked,
    ) -> Result<&'static str> {
        let began = Instant::now();
        let path = &self.listing.recordings[index];
        let prefix = format!("{}.", self.stems[index]);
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
            if kept.is_some() || !wanted.is_empty() {
                whole.append(track);
            }
            Ok(())
        };
        let mut warnings = if model.structure().is_ok() { follow(model, path, config, emit)? } else { Vec::new() };
        draft.finish()?;
        made.is_written = true;
        if rows == 0 && model.structure().is_ok() {
            let has_tone = |other: &crate::Recording| model.track(other).is_ok_and(|track| !track.times.is_empty());
            warnings.extend(super::channels::hint(path, &config.sections.data, has_tone));
        }
        let read = || crate::data::read::read(path, &config.sections.data);
        exports::write(folder, &prefix, wanted, model, (&whole, channel), read)?;
        warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
        *made = Tracked {
            track: Some(self.out.join(format!("{prefix}track.csv")).display().to_string()),
            is_written: true,
            rows,
            left_out,
            mean_hz: (present > 0.0).then(|| sum / present),
            seconds: began.elapsed().as_secs_f64(),
            warnings,
        };
        if let Some(Ok(mut kept)) = kept.map(Mutex::lock) {
            *kept = whole;
        }
        Ok(if rows > 0 { "tracked" } else { "no-tone" })
    }

    /// Tracks each recording but for those that have `errors` already. Returns the track of the one that is `kept`.
    pub fn track(
        &mut self,
        model: &Model,
        config: &Config,
        folder: &Path,
        errors: Vec<Option<Error>>,
        kept: Option<usize>,
    ) -> Result<Track> {
        let track = Mutex::new(Track::empty());
        self.run(
            errors,
            |_| false,
            |batch, index, made| {
                batch.track_file(model, config, folder, index, (kept == Some(index)).then_some(&track), made)
            },
        )?;
        if let left_out @ 1.. = self.outcomes.iter().map(|outcome| outcome.made.left_out).sum::<usize>() {
            tracing::info!(
                "{left_out} rows in the pauses of long recordings are left out; output.rate gives even rows throughout"
            );
        }
        Ok(track.into_inner().unwrap_or_else(|_| Track::empty()))
    }

    pub fn table(&self, model: &Model) -> String {
        let (factor, unit) = summary::unit(model);
        let line = |rows: &str, mean: &str, track: &str| format!("{rows:>9}{mean:>12}  {track}");
        self.lines(&line("rows", &format!("mean {unit}"), "track"), |Outcome { made, .. }| {
            let mean = made.mean_hz.map_or(String::new(), |mean| rounded(factor * mean, 5));
            line(&made.rows.to_string(), &mean, made.track.as_deref().unwrap_or_default())
        })
    }
}
