//! `fit` and `likelihood`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;

use super::arguments::Options;
use super::terminal::print;
use crate::data::statistics::rounded;
use crate::report::figure::Figure;
use crate::report::summary::describe;
use crate::report::{exports, html, plot, repeat};

use crate::{Engine, Recording, Result, Status, files};

/// `out`, or a folder named after the input.
pub fn folder(out: Option<PathBuf>, input: &Path) -> PathBuf {
    out.unwrap_or_else(|| Path::new("out").join(input.file_stem().unwrap_or_default()))
}

/// This command line, quoted for a POSIX shell.
fn command() -> String {
    let quoted = |word: std::ffi::OsString| {
        let word = word.to_string_lossy().into_owned();
        let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:=,+".contains(c));
        if is_plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    ["chirpfit".into()].into_iter().chain(std::env::args_os().skip(1).map(quoted)).collect::<Vec<String>>().join(" ")
}

/// A config.toml that the user wrote, or that is being run, is never replaced.
fn save_config(path: &Path, text: &str, inputs: &[PathBuf]) -> Result<()> {
    if files::spare(inputs, [path]).is_err() {
        return Ok(());
    }
    if std::fs::read(path).is_ok_and(|old| !old.starts_with(repeat::HEADING.as_bytes())) {
        tracing::warn!("{} is left as it is, since chirpfit did not write it", path.display());
        return Ok(());
    }
    files::write(path, text)
}

pub fn fit(input: &Path, out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    let (began, out) = (Instant::now(), folder(out, input));
    let config = options.config(input)?;
    let (inputs, data) = (config.inputs(), &config.sections.data);
    let exported: Vec<&str> = config.sections.output.exports.iter().map(|export| export.file_name()).collect();
    let names = ["model.json", "track.csv", "plot.png", "report.html"].iter().chain(&exported);
    files::spare(&inputs, names.map(|name| out.join(name)))?;
    let recording = config.recording()?;
    let mut fit = crate::fit(&recording, &config)?;
    let seconds = began.elapsed().as_secs_f64();
    if let Some(path) = data.path.as_ref().filter(|_| fit.model.status() == Status::NoTone) {
        let hasty = config.clone().set("optimizer.max_iterations=0")?;
        let has_tone =
            |other: &Recording| crate::fit(other, &hasty).is_ok_and(|fit| fit.model.status() != Status::NoTone);
        fit.model.0.warnings.extend(super::channels::hint(path, data, has_tone));
    }
    fit.model.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));

    fit.model.save(out.join("model.json"))?;
    fit.track.save(out.join("track.csv"))?;
    let shown = fit.model.shown(&recording);
    let figure = Figure::new(&shown, &fit, config.settings().model.each_tone()[0].band);
    let (drawn, written) = rayon::join(
        || plot::save(&out.join("plot.png"), &figure, &shown, &fit.track),
        || html::save(&out.join("report.html"), &figure, &fit, &command()),
    );
    drawn.and(written)?;
    save_config(&out.join("config.toml"), &repeat::config(&config, &fit.model)?, &inputs)?;
    exports::save(&out, "", &config.sections.output.exports, &inputs, &fit.model, &fit.track, || Ok(&recording))?;
    if json {
        let mut object = json!(fit.model.0);
        (object["seconds"], object["out"]) = (seconds.into(), out.display().to_string().into());
        return print(object);
    }
    print(format_args!("{}\nfitted in {} s; results are in {}", describe(&fit), rounded(seconds, 2), out.display()))
}

pub fn likelihood(input: &Path, engine: Engine, repeat: usize, options: &Options, json: bool) -> Result<()> {
    let config = options.config(input)?;
    let result = crate::likelihood(&config.recording()?, &config, engine, repeat)?;
    if json {
        return print(json!(result));
    }
    let slopes: String = result.gradient.iter().map(|(name, slope)| format!("  by {name:<14}{slope:>24}\n")).collect();
    let (seconds, compile) = (rounded(result.seconds, 3), rounded(result.compile_seconds, 2));
    print(format_args!("negative log-likelihood {}\n{slopes}{seconds} s, after {compile} s of compilation", result.nll))
}
