//! `fit`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;

use super::channels::iq_channels;
use super::options::Options;
use super::results::Results;
use super::terminal::print;
use super::tracks::{Tracking, Tracks};
use crate::config::Sections;
use crate::data::guard::quietly;
use crate::data::read::read;
use crate::data::source;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::fitted::structure::Structure;
use crate::report::figure::Figure;
use crate::report::{exports, html, plot, repeat};

use super::invocation::command;
use crate::{Config, Fit, Recording, Result, Status, files, pipeline};

/// `out`, or a folder named after the input.
pub fn folder(out: Option<PathBuf>, input: &Path) -> PathBuf {
    out.unwrap_or_else(|| Path::new("out").join(input.file_stem().unwrap_or_default()))
}

/// A config.toml that the user wrote, or that is being run, is never replaced.
fn save_config(out: &Path, results: &Results, text: &str, inputs: &[PathBuf]) -> Result<()> {
    let path = &out.join("config.toml");
    if files::spare(inputs, [path]).is_err() {
        return Ok(());
    }
    if std::fs::read(path).is_ok_and(|old| !old.starts_with(repeat::HEADING.as_bytes())) {
        tracing::warn!("{} is left as it is, since chirpfit did not write it", path.display());
        return Ok(());
    }
    files::write(&results.path("config.toml"), text)
}

/// The config in the first of `inputs`, or the default one, for the recordings in the rest.
pub fn config(inputs: &[PathBuf], options: &Options) -> Result<Config> {
    let config = options.config(&inputs[0])?;
    let recordings = &inputs[usize::from(source::extension(&inputs[0]) == "toml")..];
    let names: Vec<String> = recordings.iter().map(|path| files::text_of(path)).collect();
    match &names[..] {
        [] => Ok(config),
        [name] => config.with([("data.path".to_owned(), name.clone().into())]),
        _ => config.with([("data.paths".to_owned(), names.into())]),
    }
}

/// The files that every fit writes, beside its tracks and exports.
const FILES: [&str; 3] = ["model.json", "plot.png", "report.html"];

/// What the pictures show, over the band that was given or else learned.
pub fn figure(shown: &Recording, fit: &Fit, config: &Config) -> Figure {
    let learned = if let Some(Structure::Polar(stored)) = &fit.model.0.model { stored.bands[0] } else { None };
    Figure::new(shown, fit, config.settings().model.each_tone()[0].band.or(learned))
}

fn save(
    out: &Path,
    results: &Results,
    config: &Config,
    recording: &Recording,
    fit: &Fit,
    inputs: &[PathBuf],
) -> Result<()> {
    fit.model.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    let [model, picture, report] = FILES.map(|name| results.path(name));
    fit.model.save(model)?;
    let shown = fit.model.shown(recording);
    let figure = figure(&shown, fit, config);
    let (drawn, written) = rayon::join(
        || plot::save(&picture, &figure, &shown, &fit.track),
        || html::save(&report, &figure, fit, &command()),
    );
    drawn.and(written)?;
    save_config(out, results, &repeat::config(config, &fit.model)?, inputs)
}

/// `more` has the tracks of a fit to several recordings.
fn tell(out: &Path, fit: &Fit, seconds: f64, more: Option<&Tracks>, json: bool) -> Result<()> {
    if json {
        let mut object = json!(fit.model.0);
        (object["seconds"], object["out"]) = (seconds.into(), out.display().to_string().into());
        more.iter().for_each(|batch| batch.add_tracks_to(&mut object));
        return print(object);
    }
    let tracks = more.map_or(String::new(), |batch| batch.table(&fit.model) + "\n\n");
    print(format_args!(
        "{}\n{tracks}fitted in {} s; results are in {}",
        fit.model.describe(&fit.track),
        rounded(seconds, 2),
        out.display()
    ))
}

fn fit_one(config: &Config, out: &Path, json: bool) -> Result<()> {
    let (began, inputs, Sections { data, output, .. }) = (Instant::now(), config.inputs(), &config.sections);
    output.check_for_track()?;
    let names = output.exports.iter().map(|export| export.file_name()).chain(FILES).chain(["track.csv"]);
    files::spare(&inputs, names.map(|name| out.join(name)))?;
    let results = Results::new(out)?;
    let recording = config.recording()?;
    exports::check(&output.exports, &recording)?;
    let mut fit = crate::fit(&recording, config)?;
    fit.model.0.source.iq_channels = data.path.as_deref().and_then(|path| iq_channels(path, data));
    let seconds = began.elapsed().as_secs_f64();
    if let Some(path) = data.path.as_ref().filter(|_| fit.model.status() == Status::NoTone) {
        let hasty = config.clone().set("optimizer.max_iterations=0")?;
        let has_tone =
            |other: &Recording| crate::fit(other, &hasty).is_ok_and(|fit| fit.model.status() != Status::NoTone);
        if let Some(config) = super::channels::other(path, config, has_tone, &mut fit.model.0.warnings) {
            return fit_one(&config, out, json);
        }
    }
    let (saved, tracked) = rayon::join(
        || save(out, &results, config, &recording, &fit, &inputs),
        || fit.track.save(results.path("track.csv")),
    );
    saved.and(tracked)?;
    // An export that cannot be made is no reason to throw the fit away.
    let track = (&fit.track, recording.numbers.first().copied().unwrap_or(1));
    let exported = exports::write(results.folder(), "", &output.exports, &fit.model, track, || Ok(&recording));
    results.commit(|| exports::settle(out, "", &output.exports, exported.is_err(), &inputs))?;
    exported?;
    tell(out, &fit, seconds, None, json)
}

/// The pictures are of the first recording that could be used.
fn fit_many(config: &Config, paths: &[PathBuf], out: &Path, json: bool) -> Result<()> {
    let began = Instant::now();
    let data = &config.sections.data;
    config.sections.score.refuse_held_out()?;
    let mut batch = Tracks::of(paths, config, &config.inputs(), out)?;
    batch.spare(FILES)?;
    let results = Results::new(out)?;
    let recordings: Vec<PathBuf> = batch.items.iter().map(|item| item.path.clone()).collect();
    let (mut model, errors) =
        pipeline::files::learn(&recordings, data, &config.settings()).map_err(|error| config.blame(error))?;
    let first = errors.iter().position(Option::is_none).unwrap_or(0);
    model.0.source.iq_channels = iq_channels(&recordings[first], data);
    let job = Tracking::after_fit(model, config, &batch.items, errors, first);
    batch.stage_in(results.folder());
    batch.track(&job, None, results.folder())?;
    let recording = quietly(|| read(&recordings[first], data))?;
    let fit = job.into_fit();
    save(out, &results, config, &recording, &fit, &batch.inputs)?;
    if recordings.len() == 1 && batch.spare(["track.csv"]).is_ok() {
        fit.track.save(results.path("track.csv"))?;
    }
    results.commit(|| batch.settle(config))?;
    tell(out, &fit, began.elapsed().as_secs_f64(), Some(&batch), json)?;
    batch.result("tracked")
}

pub fn fit(inputs: &[PathBuf], out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    let config = config(inputs, options)?.with_quadrature()?;
    let out = folder(out, &inputs[0]);
    let data = &config.sections.data;
    let paths: Vec<PathBuf> = data.path.iter().chain(&data.paths).cloned().collect();
    require(!data.has_reference() || !paths.is_empty(), "data.tacho", "and data.reference need recordings in files")?;
    if data.has_reference() || !data.paths.is_empty() || paths.iter().any(|path| path.is_dir()) {
        fit_many(&config, &paths, &out, json)
    } else {
        fit_one(&config, &out, json)
    }
}
