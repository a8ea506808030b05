//! `detect`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;

use super::eval::{lines, object, save_track};
use super::options::Options;
use super::results::Results;
use super::terminal::print;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::eval::detect::{self, Candidate, USUAL_CANDIDATES, reading};
use crate::eval::task::Answer;
use crate::report::agreement::aligned;
use crate::report::{candidates, csv};
use crate::{Config, Result, files};

const FILES: [&str; 3] = ["candidates.csv", "track.csv", "plot.png"];
const COLUMNS: [&str; 5] = ["rank", "frequency_hz", "log_bayes_factor", "false_alarm", "gamma"];

/// Frequencies, each with its power over the noise's.
type Spectrum = Vec<(f64, f64)>;

fn searched(config: &Config, is_drawn: bool) -> Result<(Answer, Vec<Candidate>, Spectrum)> {
    let data = &config.sections.data;
    let mut options = config.sections.detect.clone();
    let paths: Vec<PathBuf> = data.path.iter().chain(&data.paths).cloned().collect();
    let heard = if paths.len() > 1 || (paths.iter().any(|path| path.is_file()) && !data.inject) {
        reading::of_files(&paths, data, &config.settings(), &options)?
    } else {
        let draw = config.draw()?;
        options = detect::told(&options, &draw.prior);
        reading::of_recording(&draw.recording, &config.settings(), &options)?
    };
    let most = options.candidates.unwrap_or(USUAL_CANDIDATES);
    let (answer, candidates) =
        detect::search(&heard, options.method, &options, most, options.seed.unwrap_or(config.sections.eval.seed))?;
    Ok((answer, candidates, if is_drawn { detect::spectrum(&heard, &options) } else { Vec::new() }))
}

pub fn detect(inputs: &[PathBuf], veto: &[String], out: Option<&Path>, options: &Options, json: bool) -> Result<()> {
    let vetoes = (!veto.is_empty()).then(|| ("detect.veto".to_owned(), veto.to_vec().into()));
    let config = super::fit::config(inputs, options)?.with(vetoes)?.with_quadrature()?;
    require(
        !config.sections.data.has_reference(),
        "data.tacho",
        "and data.reference are for `fit`; `detect` does without them",
    )?;
    let all_inputs = [config.inputs(), config.sections.data.paths.clone()].concat();
    files::spare(&all_inputs, out.iter().flat_map(|out| FILES.map(|name| out.join(name))))?;
    let results = out.map(Results::new).transpose()?;
    let began = Instant::now();
    let (answer, candidates, spectrum) = searched(&config, out.is_some()).map_err(|error| config.blame(error))?;
    let object = object(
        &answer,
        json!({ "seconds": began.elapsed().as_secs_f64(), "out": out.map(|out| out.display().to_string()) }),
    );
    let table = |shown: fn(f64, usize) -> String| -> Vec<Vec<String>> {
        let row = |(candidate, rank): (&Candidate, usize)| {
            let Candidate { frequency_hz, log_bayes_factor, false_alarm, gamma } = *candidate;
            vec![
                rank.to_string(),
                shown(frequency_hz, 7),
                shown(log_bayes_factor, 3),
                shown(false_alarm, 2),
                shown(gamma, 2),
            ]
        };
        [COLUMNS.map(String::from).into()].into_iter().chain(candidates.iter().zip(1..).map(row)).collect()
    };
    if let Some(results) = results {
        let [list, track, plot] = FILES.map(|name| results.path(name));
        files::write(
            &list,
            table(|value, _| csv::number(value)).iter().map(|row| row.join(",") + "\n").collect::<String>(),
        )?;
        save_track(&track, &answer)?;
        candidates::save(&plot, &spectrum, &candidates, &answer)?;
        results.commit(|| Ok(()))?;
    }
    let verdict = match object["probability"].as_f64().unwrap_or(0.5) {
        0.99.. => "A tone is there.",
        0.5.. => "A tone may be there.",
        _ => "No tone was found.",
    };
    print(if json {
        object.to_string()
    } else {
        format!("{verdict}\n{}\n\n{}", lines(&object), aligned(&table(rounded)).trim_end())
    })
}
