//! `simulate`.

use std::path::Path;

use serde_json::json;

use super::arguments::Options;
use super::terminal::print;
use crate::eval::scenario::{self, Draw};
use crate::report::csv;
use crate::{Config, Result};

pub fn simulate(name: &str, seed: u64, out: &Path, options: &Options, json: bool) -> Result<()> {
    let config = Config::default().with(options.overrides()?)?;
    let Draw { recording, truth, microphones, .. } = scenario::simulate(name, &config.sections.scenario, seed)?;
    let times: Vec<f64> = recording.times().collect();
    let columns = [
        ("time_s", Some(&times)),
        ("signal", Some(&recording.samples)),
        ("signal_imag", recording.quadrature.as_ref()),
        ("input", recording.input.as_ref()),
        ("frequency_hz", Some(&truth).filter(|truth| !truth.is_empty())),
    ];
    let columns = columns.into_iter().filter_map(|(name, values)| Some((name.to_owned(), values?)));
    let microphones =
        microphones.iter().zip(1..).map(|(recording, number)| (format!("microphone_{number}"), &recording.samples));
    let (names, columns): (Vec<_>, Vec<_>) = columns.chain(microphones).unzip();
    csv::save(out, &names.join(","), ",", (0..times.len()).map(|k| columns.iter().map(move |column| column[k])))?;
    if json {
        return print(
            json!({ "scenario": name, "seed": seed, "samples": times.len(), "columns": names, "out": out.display().to_string() }),
        );
    }
    print(format_args!("wrote {} rows of {} to {}", times.len(), names.join(", "), out.display()))
}
