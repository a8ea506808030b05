//! `likelihood`.

use std::path::Path;

use serde_json::json;

use super::options::Options;
use super::terminal::print;
use crate::data::source::extension;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::learn::loss::Likelihood;
use crate::{Engine, Error, Loss, Model, Result, learn};

fn of_model(
    model_path: &Path,
    recording: &Path,
    engine: Engine,
    repeat: usize,
    options: &Options,
) -> Result<Likelihood> {
    let model = Model::load(model_path)?;
    model.structure().map_err(|error| error.in_file(model_path))?;
    for (key, _) in options.overrides()? {
        require(
            key.starts_with("data."),
            &key,
            "is part of the learned model; with one, `likelihood` takes only data.*",
        )?;
    }
    let config = options.config(recording)?.with_channels_of(&model.0.source)?;
    let recording = config.recording()?;
    learn::loss::likelihood(|engine| model.loss_by(&recording, engine), engine, repeat)
}

pub fn likelihood(
    input: &Path,
    recording: Option<&Path>,
    engine: Engine,
    repeat: usize,
    options: &Options,
    json: bool,
) -> Result<()> {
    let result = match recording {
        Some(recording) => of_model(input, recording, engine, repeat, options)?,
        None if extension(input) == "json" => {
            return Err(Error::input(input, "is a model, so name a recording after it"));
        }
        None => {
            let config = options.config(input)?;
            let recording = config.recording()?;
            let loss = |engine| Loss::with_engine(&recording, &config, engine);
            learn::loss::likelihood(loss, engine, repeat).map_err(|error| config.blame(error))?
        }
    };
    if json {
        return print(json!(result));
    }
    let slopes: String = result.gradient.iter().map(|(name, slope)| format!("  by {name:<14}{slope:>24}\n")).collect();
    let seconds = rounded(result.seconds, 3);
    let compile = rounded(result.compile_seconds, 2);
    print(format_args!("negative log-likelihood {}\n{slopes}{seconds} s, after {compile} s of compilation", result.nll))
}
