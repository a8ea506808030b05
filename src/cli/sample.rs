//! `sample`.

use std::path::Path;
use std::time::Instant;

use super::fit::figure;
use super::invocation::command;
use super::results::Results;
use super::terminal::print;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::report::{plot, posterior_page};
use crate::{Config, Result, files};

const FILES: [&str; 7] =
    ["draws.csv", "paths.csv", "track.csv", "posterior.json", "model.json", "plot.png", "report.html"];

pub fn sample(config: &Config, out: &Path, json: bool) -> Result<()> {
    let data = &config.sections.data;
    require(data.paths.is_empty(), "data.paths", "`sample` takes one recording")?;
    require(!data.has_reference(), "data.tacho", "and data.reference are for `fit`")?;
    require(config.sections.output.exports.is_empty(), "output.exports", "are for `fit` and `track`")?;
    files::spare(&config.inputs(), FILES.map(|name| out.join(name)))?;
    let results = Results::new(out)?;
    let began = Instant::now();
    let recording = config.recording()?;
    let posterior = crate::sample(&recording, config)?;
    let seconds = began.elapsed().as_secs_f64();
    posterior.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));

    let [draws, paths, track, summary, model, picture, report] = FILES.map(|name| results.path(name));
    let fit = &posterior.fit;
    posterior.save_draws(draws)?;
    posterior.save_paths(paths)?;
    fit.track.save(track)?;
    files::write(&summary, posterior.to_json() + "\n")?;
    fit.model.save(model)?;
    let shown = fit.model.shown(&recording);
    let figure = figure(&shown, fit, config);
    plot::save(&picture, &figure, &shown, &fit.track)?;
    posterior_page::save(&report, &figure, &posterior, &command())?;
    results.commit(|| Ok(()))?;

    if json {
        let mut object = posterior.summary();
        object["seconds"] = seconds.into();
        object["out"] = out.display().to_string().into();
        return print(object);
    }
    print(format_args!(
        "{}\nsampled in {} s; results are in {}",
        posterior.describe(),
        rounded(seconds, 2),
        out.display()
    ))
}
