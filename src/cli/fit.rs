//! `fit` and `likelihood`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;

use super::arguments::Options;
use super::terminal::print;
use crate::report::figure::Figure;
use crate::report::summary::{describe, rounded};
use crate::report::{exports, plot};
use crate::{Engine, Result};

/// `out`, or a folder named after the input.
pub fn folder(out: Option<PathBuf>, input: &Path) -> PathBuf {
    out.unwrap_or_else(|| Path::new("out").join(input.file_stem().unwrap_or_default()))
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
    plot::save(&out.join("plot.png"), &Figure::new(&recording, &fit), &recording, &fit.track)?;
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
