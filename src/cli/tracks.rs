//! Tracks many files with one model, for `track` and for a `fit` to several.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use serde_json::json;

use super::batch::{Batch, Item, Job, Outcome, Recipe, SUMMARY, place};
use super::folders::Listing;
use super::tracked::{Tally, Tracked};
use crate::data::guard::quietly;
use crate::data::recording::MAX_SAMPLES;
use crate::data::source;
use crate::data::started::started;
use crate::data::statistics::rounded;
use crate::experiment::slurm_options::Options as Slurm;
use crate::files::Draft;
use crate::pipeline::tracker::Tracker;
use crate::report::{csv, exports, extras, summary};
use crate::{Config, Error, Fit, Model, Recording, Result, Track, files};

/// Hands each part of a recording's track to `emit`, with its channel's number. Returns the checks' warnings, and the
/// seconds of the recording.
pub fn follow(
    model: &Model,
    path: &Path,
    config: &Config,
    mut emit: impl FnMut(Track, usize) -> Result<()>,
) -> Result<(Vec<String>, f64)> {
    let mut channel = 1;
    if !model.through().is_empty() && path != Path::new("-") {
        // The track must be led back from the points to the start, for which it needs all the samples.
        let recording = crate::data::read::read(path, &config.sections.data)?;
        let track = model.track_at(&recording, &config.sections.output, None)?;
        let warnings = track.warnings.clone();
        let [first, last] = recording.span();
        emit(track, recording.numbers.first().copied().unwrap_or(1))?;
        return Ok((warnings, last + recording.clock.step() - first));
    }
    let data = &config.sections.data;
    let speed = crate::data::guard::quietly(|| crate::pipeline::files::reference(path, data))?;
    let begin = |piece: &Recording, _| {
        let span = [piece.clock.time(0), data.window()[1]];
        let held = speed.as_ref().map(|speed| model.held_to(&speed.during(piece), span));
        Tracker::new(held.as_ref().unwrap_or(model), &config.sections.output, &piece.clock, path == Path::new("-"))
    };
    let mut first = None;
    let mut duration = 0.0;
    let mut tracker = source::feed(path, data, begin, |tracker, piece| {
        duration = piece.span()[1] + piece.clock.step() - *first.get_or_insert(piece.span()[0]);
        channel = piece.numbers.first().copied().unwrap_or(1);
        emit(tracker.take(piece)?, channel)
    })?;
    let rest = tracker.rest()?;
    let warnings = rest.warnings.clone();
    emit(rest, channel).map(|()| (warnings, duration))
}

pub struct Tracking {
    pub model: Model,
    config: Config,
    recipe: Recipe,
    /// By their stems, the recordings that a fit could not use, and the one whose whole track it wants.
    errors: Mutex<HashMap<String, Error>>,
    kept: Option<(String, OnceLock<Track>)>,
}

impl Tracking {
    /// `config` may move the model's band.
    pub fn new(model: &Model, config: &Config, has_several: bool) -> Result<Self> {
        let recipe = Recipe::new("track", config, Some(model.to_json()), has_several);
        let model = model.clone().adjusted(&config.settings())?;
        Ok(Self { model, config: config.clone(), recipe, errors: Mutex::default(), kept: None })
    }

    pub fn of(recipe: Recipe) -> Result<Self> {
        Self::new(&recipe.model.unwrap_or_default().parse()?, &recipe.config.parse()?, recipe.has_several)
    }

    /// The `items` have those `errors` already, and the track of the one that is `kept` goes into the fit.
    pub fn after_fit(model: Model, config: &Config, items: &[Item], errors: Vec<Option<Error>>, kept: usize) -> Self {
        let errors = items.iter().zip(errors).filter_map(|(item, error)| Some((item.stem.clone(), error?)));
        Self {
            model,
            config: config.clone(),
            recipe: Recipe::new("fit", config, None, items.len() > 1),
            errors: Mutex::new(errors.collect()),
            kept: Some((items[kept].stem.clone(), OnceLock::new())),
        }
    }

    pub fn into_fit(self) -> Fit {
        Fit {
            model: self.model,
            track: self.kept.and_then(|(_, track)| track.into_inner()).unwrap_or_else(Track::empty),
        }
    }
}

impl Tracking {
    fn work_by(&self, config: &Config, item: &Item, folder: &Path, made: &mut Tracked) -> Result<&'static str> {
        let (Item { path, stem, .. }, model) = (item, &self.model);
        self.errors.lock().ok().and_then(|mut errors| errors.remove(stem)).map_or(Ok(()), Err)?;
        let began = Instant::now();
        let kept = self.kept.as_ref().filter(|(name, _)| name == stem);
        let target = folder.join(format!("{stem}.track.csv"));
        let wanted = &config.sections.output.exports;
        // What is too long to export is refused before it is tracked.
        if wanted.iter().any(|export| !export.is_of_track()) && path.is_file() {
            quietly(|| source::open(path, &config.sections.data, MAX_SAMPLES).map(drop))?;
        }
        let mut draft = Draft::new(&target)?;
        let failed = |error| Error::output(&target, error);
        let tones = model.structure().map_or(1, |structure| structure.tones().len());
        writeln!(draft.writer, "{}", csv::track_header(tones)).map_err(failed)?;
        let mut tally = Tally::default();
        let mut whole = Track::empty();
        let mut channel = 1;
        let mut rows = 0;
        let mut left_out = 0;
        let thins = self.recipe.has_several && config.sections.output.is_plain();
        let emit = |track: Track, number: usize| {
            channel = number;
            let sparse = (thins && model.has_sparse_rows(&track)).then(|| track.without_pauses());
            let written = sparse.as_ref().unwrap_or(&track);
            csv::write_rows(&mut draft.writer, ",", written.rows()).map_err(failed)?;
            rows += written.times.len();
            left_out += track.times.len() - written.times.len();
            tally.add(&track);
            if kept.is_some() || !wanted.is_empty() {
                whole.append(track);
            }
            Ok(())
        };
        let (mut warnings, duration) =
            if model.structure().is_ok() { follow(model, path, config, emit)? } else { Default::default() };
        draft.finish()?;
        made.is_written = true;
        if rows == 0 && model.structure().is_ok() {
            let has_tone = |other: &Recording| model.track(other).is_ok_and(|track| !track.times.is_empty());
            if let Some(config) = super::channels::other(path, config, has_tone, &mut warnings) {
                return self.work_by(&config, item, folder, made);
            }
        }
        let read = || crate::data::read::read(path, &config.sections.data);
        exports::write(folder, &format!("{stem}."), wanted, model, (&whole, channel), read)?;
        let seconds = began.elapsed().as_secs_f64();
        *made = Tracked { is_written: true, rows, left_out, seconds, warnings, ..tally.summary(duration) };
        kept.into_iter().zip([whole]).for_each(|((_, kept), whole)| drop(kept.set(whole)));
        Ok(if rows > 0 { "tracked" } else { "no-tone" })
    }
}

impl Job for Tracking {
    type Made = Tracked;
    const IS_ORDERED: bool = false;

    fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    fn work(&self, item: &Item, folder: &Path, made: &mut Tracked) -> Result<&'static str> {
        self.work_by(&self.config, item, folder, made)
    }

    fn is_fatal(&self, _: &Error) -> bool {
        false
    }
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
        batch.spare(
            batch.items.iter().flat_map(|item| endings().map(move |ending| format!("{}.{ending}", item.stem))),
        )?;
        batch.spare((batch.items.len() > 1).then_some(SUMMARY))?;
        Ok(batch)
    }

    /// Puts each recording's files into `folder` as it is done, and last the summary of several.
    pub fn track(&mut self, job: &Tracking, slurm: Option<&Slurm>, folder: &Path) -> Result<()> {
        let of_item = |Item { stem, .. }: &Item| {
            extras::earlier(folder, &format!("{stem}.")).into_iter().chain([format!("{stem}.track.csv")])
        };
        let mut names: Vec<String> = self.items.iter().flat_map(of_item).collect();
        if self.spare(&names).is_err() {
            names.retain(|name| self.spare([name]).is_ok());
        }
        names.extend(job.recipe.has_several.then(|| SUMMARY.into()));
        let mut earlier = self.earlier(folder, names);
        self.run(job, slurm, &mut |item, Outcome { made, .. }, journal| {
            made.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", item.path.display()));
            let names = std::fs::read_dir(journal).into_iter().flatten().flatten().map(|entry| entry.file_name());
            let is_result = |name: &std::ffi::OsString| {
                made.is_written && name.to_string_lossy().starts_with(&format!("{}.", item.stem))
            };
            names
                .filter(is_result)
                .try_for_each(|name| earlier.set_aside().and_then(|()| place(&journal.join(&name), &folder.join(name))))
        })?;
        if job.recipe.has_several && self.outcomes.iter().any(|outcome| outcome.made.is_written) {
            files::write(&folder.join(SUMMARY), self.summary())?;
        }
        earlier.settle()?;
        self.end();
        if let left_out @ 1.. = self.outcomes.iter().map(|outcome| outcome.made.left_out).sum::<usize>() {
            tracing::info!(
                "{left_out} rows in the pauses of long recordings are left out; output.rate gives even rows throughout"
            );
        }
        Ok(())
    }

    /// Notes this run's exports and clears away an earlier one's, once the files are in place.
    pub fn settle(&self, config: &Config) -> Result<()> {
        for (Item { stem, .. }, outcome) in self.items.iter().zip(&self.outcomes) {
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

    fn summary(&self) -> String {
        let row = |(item, Outcome { status, made, error, .. }): (&Item, &Outcome<Tracked>)| {
            let number =
                |value: Option<f64>| value.map_or(String::new(), |value| csv::to_within(value, 1e-5 * value.abs()));
            let started = started(&item.path).map_or(String::new(), |moment| moment.to_string());
            let figures = [made.duration_s, made.sounding, made.median_hz, made.low_hz, made.high_hz].map(number);
            let cells = [item.path.display().to_string(), status.clone(), started];
            csv::text_row(&[&cells[..], &figures, &[error.clone().unwrap_or_default()]].concat())
        };
        let rows: String = self.items.iter().zip(&self.outcomes).map(row).collect();
        format!("recording,status,started,duration_s,sounding,median_hz,low_hz,high_hz,error\n{rows}")
    }

    fn track_of(&self, item: &Item, made: &Tracked) -> Option<String> {
        made.is_written.then(|| self.out.join(format!("{}.track.csv", item.stem)).display().to_string())
    }

    pub fn add_tracks_to(&self, object: &mut serde_json::Value) {
        self.add_to(object, |item, made| {
            let Tracked { rows, mean_hz, median_hz, low_hz, high_hz, sounding, seconds, warnings, .. } = made;
            json!({
                "track": self.track_of(item, made), "rows": rows, "mean_hz": mean_hz, "median_hz": median_hz, "low_hz": low_hz,
                "high_hz": high_hz, "sounding": sounding, "seconds": seconds, "warnings": warnings,
            })
        });
    }

    pub fn table(&self, model: &Model) -> String {
        let (factor, unit) = summary::unit(model);
        let line = |rows: &str, mean: &str, track: &str| format!("{rows:>9}{mean:>12}  {track}");
        self.lines(&line("rows", &format!("mean {unit}"), "track"), |item, made| {
            let mean = made.mean_hz.map_or(String::new(), |mean| rounded(factor * mean, 5));
            line(&made.rows.to_string(), &mean, &self.track_of(item, made).unwrap_or_default())
        })
    }
}
