//! `tacho` and `orders`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::arguments::Options;
use super::fit::{command, folder};
use super::results::Results;
use super::terminal::print;
use crate::config::settings::Export;
use crate::data::statistics::{extent, median, rounded};
use crate::error::require;
use crate::report::curves::{self, Curves};
use crate::report::{extras, orders as report};
use crate::{Error, Result, Speed, Tacho, files};

pub fn tacho(input: &Path, out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    // The default is a folder of its own, beside a fit's files of the same names.
    let (config, out) = (options.config(input)?, out.unwrap_or_else(|| folder(None, input).join("tacho")));
    require(
        config.sections.data.tacho.is_none(),
        "data.tacho",
        "is for `fit`; name the tachometer's channel with --channel",
    )?;
    let names = ["track.csv", "plot.png"];
    files::spare(&config.inputs(), names.map(|name| out.join(name)))?;
    let results = Results::new(&out)?;
    let [table, picture] = names.map(|name| results.path(name));
    let recording = config.recording()?;
    require(recording.others.is_empty(), "data.channel", "must be the tachometer's alone")?;
    let Tacho { track, missed, doubled } = crate::tacho(&recording, config.sections.data.pulses.unwrap_or(1.0))?;
    track.save(&table)?;
    let line: Vec<(f64, f64)> =
        track.times.iter().zip(track.tone(0)).map(|(time, row)| (*time, 60.0 * row.frequency_hz)).collect();
    let ([low, high], pulses) =
        (extent(line.iter().map(|(_, rpm)| *rpm)), track.tone(0).iter().filter(|row| row.presence > 0.0).count());
    let (title, labels) = (recording.name, ["time (s)", "speed (rpm)"].map(String::from));
    curves::save(
        &picture,
        &Curves { title, labels, logarithmic: [false; 2], ticks: Vec::new(), lines: vec![("tachometer".into(), line)] },
    )?;
    results.commit(|| Ok(()))?;
    let (holes, out) = (track.times.len() - pulses, out.display().to_string());
    if json {
        return print(
            json!({ "pulses": pulses, "missed": missed, "doubled": doubled, "holes": holes, "range_rpm": [low, high], "out": out }),
        );
    }
    let (low, high) = (rounded(low, 4), rounded(high, 4));
    print(format_args!(
        "{low} to {high} rpm, from {pulses} pulses\nmended {missed} missed and {doubled} doubled; holes left: {holes}\nresults are in {out}"
    ))
}

pub fn orders(input: &Path, speed: Option<PathBuf>, out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    let (config, out) = (options.config(input)?, out.unwrap_or_else(|| folder(None, input).join("orders")));
    let (data, exports) = (&config.sections.data, &config.sections.output.exports);
    require(exports.iter().all(|export| *export == Export::Angle), "output.exports", "`orders` exports only angle")?;
    let exported: Vec<&str> = exports.iter().map(|export| export.file_name()).collect();
    let inputs: Vec<PathBuf> = config.inputs().into_iter().chain(speed.clone()).collect();
    files::spare(&inputs, report::FILES.iter().chain(&exported).map(|name| out.join(name)))?;
    let results = Results::new(&out)?;
    let recording = config.recording()?;
    require(recording.others.is_empty(), "data.channel", "`orders` takes one channel at a time")?;
    let speed = match (speed, &data.path) {
        (Some(path), _) => Some(Speed::read(path)?),
        (None, Some(path)) => crate::pipeline::files::reference(path, data)?,
        (None, None) => None,
    };
    let speed = speed.ok_or_else(|| {
        Error::setting("--speed", "is needed: a track.csv from `fit`, `track` or `tacho`. Or give --tacho")
    })?;
    let given: Vec<f64> = config.settings().model.orders.into_iter().flatten().map(f64::from).collect();
    let analysis = crate::orders(&recording, &speed, &given)?;
    let warnings: Vec<&str> = analysis
        .orders
        .is_empty()
        .then_some("no line keeps step with this speed; check that both have one clock")
        .into_iter()
        .collect();
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    report::save(results.folder(), &recording, &analysis, &command())?;
    exported.iter().try_for_each(|name| report::save_angle(&results.path(name), &recording, Some(&speed)))?;
    results.commit(|| extras::settle(&out, "", &[Export::Angle.file_name()], &exported, &inputs))?;
    if json {
        let amplitudes: Vec<f64> = analysis.amplitudes.iter().map(|own| median(own.iter().copied())).collect();
        let (rows, out) = (analysis.times.len(), out.display().to_string());
        return print(
            json!({ "orders": analysis.orders, "amplitudes": amplitudes, "rows": rows, "warnings": warnings, "out": out }),
        );
    }
    let line = |[order, usual, most, rpm]: &[String; 4]| format!("{order:>9}{usual:>18}{most:>11}{rpm:>9}\n");
    print(format_args!(
        "{}results are in {}",
        report::summary_rows(&analysis).iter().map(line).collect::<String>(),
        out.display()
    ))
}
