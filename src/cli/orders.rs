//! `tacho` and `orders`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::fit::folder;
use super::invocation::command;
use super::options::Options;
use super::results::Results;
use super::terminal::print;
use crate::config::settings::Export;
use crate::data::options::Data;
use crate::data::statistics::{extent, median, rounded};
use crate::error::require;
use crate::report::curves::{self, Curves};
use crate::report::{extras, orders as report};
use crate::{Config, Defect, OrderAnalysis, Recording, Result, Speed, Tacho, files};

pub fn tacho(input: &Path, out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    // The default is a folder of its own, beside a fit's files of the same names.
    let config = options.config(input)?;
    let out = out.unwrap_or_else(|| folder(None, input).join("tacho"));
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
    let Tacho { track, missed, doubled, echoes, chopped } =
        crate::tacho(&recording, config.sections.data.pulses.unwrap_or(1.0))?;
    track.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    track.save(&table)?;
    let line: Vec<(f64, f64)> =
        track.times.iter().zip(track.tone(0)).map(|(time, row)| (*time, 60.0 * row.frequency_hz)).collect();
    let ([low, high], pulses) =
        (extent(line.iter().map(|(_, rpm)| *rpm)), track.tone(0).iter().filter(|row| row.presence > 0.0).count());
    let title = recording.name;
    let labels = ["time (s)", "speed (rpm)"].map(String::from);
    curves::save(
        &picture,
        &Curves {
            title,
            labels,
            logarithmic: [false; 2],
            ticks: Vec::new(),
            lines: vec![curves::Line::new("tachometer", line)],
        },
    )?;
    results.commit(|| Ok(()))?;
    let holes = track.times.len() - pulses;
    let out = out.display().to_string();
    if json {
        return print(
            json!({ "pulses": pulses, "missed": missed, "doubled": doubled, "echoes": echoes, "chopped": chopped, "warnings": track.warnings, "holes": holes, "range_rpm": [low, high], "out": out }),
        );
    }
    let low = rounded(low, 4);
    let high = rounded(high, 4);
    print(format_args!(
        "{low} to {high} rpm, from {pulses} pulses\nmended {missed} missed and {doubled} doubled; holes left: {holes}\nresults are in {out}"
    ))
}

/// `25`, `25Hz` or `1500rpm` in turns a second, unless a file has that name.
fn constant(word: &Path) -> Option<f64> {
    let text = word.to_str().filter(|_| !word.exists())?.to_lowercase();
    let (number, unit) = text.strip_suffix("rpm").map_or((text.trim_end_matches("hz"), 1.0), |number| (number, 60.0));
    number.trim().parse::<f64>().ok().map(|speed| speed / unit)
}

/// That of any tachometer first, and then each of `words`.
fn speeds(words: &[PathBuf], has_flag: bool, data: &Data, recording: &Recording) -> Result<Vec<Speed>> {
    let of_word = |word: &PathBuf| match constant(word) {
        Some(hertz) => {
            require(hertz > 0.0 && hertz < 1e15, "--speed", "must be above zero")?;
            Speed::constant(hertz, recording)
        }
        None => Speed::read_column(word, data.speed_column.as_ref()),
    };
    // A config's tachometer gives way to one speed, which is then of the same shaft.
    let measured = data.path.as_ref().filter(|_| has_flag || words.len() != 1 || constant(&words[0]).is_some());
    let measured = measured.and_then(|path| crate::pipeline::files::reference(path, data).transpose());
    let speeds = measured.into_iter().chain(words.iter().map(of_word)).collect::<Result<Vec<_>>>()?;
    let cause = "is needed: a track.csv from `fit`, `track` or `tacho`, or a constant such as 1500rpm. Or give --tacho";
    require(!speeds.is_empty(), "--speed", cause).map(|()| speeds)
}

fn as_json(analysis: &OrderAnalysis, out: &Path) -> serde_json::Value {
    let amplitudes: Vec<f64> = analysis.amplitudes.iter().map(|of_order| median(of_order.iter().copied())).collect();
    let described = |defect: &Defect| json!({ "part": defect.part, "order": defect.order, "seen_order": defect.seen_order, "contrast": defect.contrast, "found": defect.is_found });
    json!({
        "orders": analysis.orders,
        "amplitudes": amplitudes,
        "rows": analysis.times.len(),
        "envelope_hz": analysis.envelope_hz,
        "defects": analysis.defects.iter().filter(|defect| defect.is_found).map(|defect| defect.part).collect::<Vec<_>>(),
        "bearing": analysis.defects.iter().map(described).collect::<Vec<_>>(),
        "warnings": analysis.warnings,
        "out": out.display().to_string(),
    })
}

/// With the speeds that were typed, and whether a tachometer was too.
pub fn orders(config: &Config, (words, has_flag): (&[PathBuf], bool), out: &Path, json: bool) -> Result<()> {
    let exports = &config.sections.output.exports;
    let possible = [Export::Angle, Export::Waveforms];
    require(
        exports.iter().all(|export| possible.contains(export)),
        "output.exports",
        "`orders` exports only angle and waveforms",
    )?;
    let exported: Vec<&str> = exports.iter().map(|export| export.file_name()).collect();
    let inputs = [config.inputs(), words.to_vec()].concat();
    files::spare(&inputs, report::FILES.iter().chain(&exported).map(|name| out.join(name)))?;
    let results = Results::new(out)?;
    let recording = config.recording()?;
    let speeds = speeds(words, has_flag, &config.sections.data, &recording)?;
    let analysis = crate::orders_with(&recording, &speeds, config)?;
    analysis.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    report::save(results.folder(), &recording, &analysis, &command())?;
    if exports.contains(&Export::Angle) {
        let envelope = analysis.envelope_hz.map(|band| recording.envelope(band)).transpose()?;
        let path = results.path(Export::Angle.file_name());
        let speed = speeds[0].during(&recording);
        report::save_angle(&path, envelope.as_ref().unwrap_or(&recording), Some(&speed))?;
    }
    if exports.contains(&Export::Waveforms) {
        report::save_waveforms(&results.path(Export::Waveforms.file_name()), &recording, &analysis)?;
    }
    results.commit(|| extras::settle(out, "", &possible.map(Export::file_name), &exported, &inputs))?;
    if json {
        return print(as_json(&analysis, out));
    }
    let line = |[order, usual, most, rpm, phase]: &[String; 5]| {
        format!("{order:>12}{usual:>18}{most:>11}{rpm:>9}{phase:>14}\n")
    };
    let table: String = report::summary_rows(&analysis).iter().map(line).collect();
    let findings: String = report::findings(&analysis).iter().map(|line| format!("{line}\n")).collect();
    print(format_args!("{table}{findings}results are in {}", out.display()))
}
