//! `simulate`.

use std::path::Path;

use serde_json::json;

use super::options::Options;
use super::terminal::print;
use crate::data::source;
use crate::eval::scenario::draw::Draw;
use crate::eval::scenario::{self};
use crate::report::{calls, csv, wav};
use crate::{Config, Error, Result, files};

pub fn simulate(name: &str, seed: u64, out: &Path, options: &Options, json: bool) -> Result<()> {
    let config = Config::default().with(options.overrides()?)?;
    let Draw { recording, truth, microphones, other_channels, labels, .. } =
        scenario::simulate(name, &config.sections.scenario, seed)?;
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
    let others = other_channels.iter().zip(2..).map(|(samples, number)| (format!("channel_{number}"), samples));
    let (truth_column, signals): (Vec<_>, Vec<_>) = columns.partition(|(name, _)| name == "frequency_hz");
    let (names, columns): (Vec<_>, Vec<_>) =
        signals.into_iter().chain(others).chain(truth_column).chain(microphones).unzip();
    let save = |path: &Path, chosen: &dyn Fn(&str) -> bool| {
        let chosen: Vec<usize> = (0..names.len()).filter(|column| chosen(&names[*column])).collect();
        let header: Vec<&str> = chosen.iter().map(|column| names[*column].as_str()).collect();
        let columns = &columns;
        csv::save(
            path,
            &header.join(","),
            ",",
            (0..times.len()).map(|k| chosen.iter().map(move |column| columns[*column][k])),
        )
    };
    let truth_path = (source::extension(out) == "wav" && !truth.is_empty()).then(|| out.with_extension("truth.csv"));
    if source::extension(out) == "wav" {
        if !recording.clock.is_even() || recording.quadrature.is_some() {
            return Err(Error::input(
                out,
                "WAV cannot hold this scenario's complex or uneven samples; write a .csv file",
            ));
        }
        let is_truth = |name: &str| ["time_s", "frequency_hz"].contains(&name);
        let channels =
            names.iter().zip(&columns).filter(|(name, _)| !is_truth(name)).map(|(_, column)| column.to_vec());
        wav::save(out, recording.clock.step().recip(), channels.collect())?;
        truth_path.iter().try_for_each(|path| save(path, &is_truth))?;
    } else if source::is_binary(out) {
        return Err(Error::input(
            out,
            "has the extension of a format that `simulate` does not write; use .csv or .wav",
        ));
    } else {
        save(out, &|_| true)?;
    }
    let labels_path = (!labels.is_empty()).then(|| out.with_extension("selections.txt"));
    let rows: String =
        labels.iter().zip(1..).map(|(label, number)| calls::label_row(number, label, 0.0) + "\n").collect();
    labels_path.iter().try_for_each(|path| files::write(path, format!("{}\n{rows}", calls::LABEL_COLUMNS)))?;
    let truth_path = truth_path.or(labels_path);
    if json {
        return print(
            json!({ "scenario": name, "seed": seed, "samples": times.len(), "columns": names, "out": out.display().to_string(), "truth": truth_path.map(|path| path.display().to_string()) }),
        );
    }
    let beside = truth_path.map_or(String::new(), |path| format!(" and {}", path.display()));
    print(format_args!("wrote {} rows of {} to {}{beside}", times.len(), names.join(", "), out.display()))
}
