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
use crate::{Engine, Result};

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

/// A config.toml that the user wrote is never replaced.
fn save_config(path: &Path, text: &str) -> Result<()> {
    if std::fs::read(path).is_ok_and(|old| !old.starts_with(repeat::HEADING.as_bytes())) {
        tracing::warn!("{} is left as it is, since chirpfit did not write it", path.display());
        return Ok(());
    }
    crate::files::write(path, text)
}

pub fn fit(input: &Path, out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    let (began, out) = (Instant::now(), folder(out, input));
    let config = options.config(input)?;
    let recording = config.recording()?;
    let fit = crate::fit(&recording, &config)?;
    let seconds = began.elapsed().as_secs_f64();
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
    save_config(&out.join("config.toml"), &repeat::config(&config, &fit.model)?)?;
    exports::save(&out, "", &config.sections.output.exports, &fit.model, &fit.track, || Ok(&recording))?;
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
