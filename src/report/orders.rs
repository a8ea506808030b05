//! The tables and the report of an order analysis.

use std::path::Path;

use serde_json::json;

use super::canvas::{COLOURS, FONT, save_png};
use super::figure::Panel;
use super::order_maps::{campbell, order_map, top};
use super::{csv, html, plot};
use crate::data::statistics::{argmax, median, rounded};
use crate::orders::angle::Stretch;
use crate::{Defect, OrderAnalysis, OrderCut, Recording, Result, Speed};

pub const FILES: [&str; 5] = ["orders.csv", "spectrum.csv", "map.png", "campbell.png", "report.html"];
/// The most rows that the report draws.
const POINTS: usize = 2000;
const SPEED: &str = "speed (rpm)";

/// Each order with its median and its greatest amplitude, and the speed and the phase at that.
pub fn summary_rows(analysis: &OrderAnalysis) -> Vec<[String; 5]> {
    let row = |cut: &OrderCut| match median(cut.amplitudes.iter().copied()) {
        usual if usual.is_nan() => {
            [analysis.label(cut), "too high".into(), String::new(), String::new(), String::new()]
        }
        usual => {
            let peak = argmax(cut.amplitudes.iter().copied());
            let most = rounded(cut.amplitudes[peak], 3);
            let rpm = rounded(analysis.rpm_of(cut)[peak], 4);
            [analysis.label(cut), rounded(usual, 3), most, rpm, format!("{:.1}°", cut.phases[peak])]
        }
    };
    let heading = ["order", "median amplitude", "greatest", "at rpm", "phase there"].map(String::from);
    [heading].into_iter().chain(analysis.cuts.iter().map(row)).collect()
}

/// What was found of the envelope and the bearing, in sentences.
pub fn findings(analysis: &OrderAnalysis) -> Vec<String> {
    let band = analysis
        .envelope_hz
        .map(|[low, high]| format!("this is the envelope of {} to {} Hz", rounded(low, 4), rounded(high, 4)));
    let named = |Defect { part, order, seen_order, contrast, .. }: &Defect| {
        format!(
            "bearing: a defect of the {part}, at order {seen_order:.3} ({order:.3} by its geometry), {contrast:.0} times the floor"
        )
    };
    let found: Vec<String> = analysis.defects.iter().filter(|defect| defect.is_found).map(named).collect();
    let sound = (found.is_empty() && !analysis.defects.is_empty()).then(|| "bearing: no defect shows".into());
    band.into_iter().chain(found).chain(sound).collect()
}

/// What the page draws its charts from. It holds no text from the user's files.
fn chart_data(analysis: &OrderAnalysis) -> serde_json::Value {
    let every = analysis.times.len().div_ceil(POINTS).max(1);
    // A NaN after each passage breaks the lines where the shaft stands still.
    let thinned = |values: &[f64]| -> Vec<f32> {
        let of_rows =
            |rows: std::ops::Range<usize>| rows.step_by(every).map(|row| values[row] as f32).chain([f32::NAN]);
        analysis.passages.iter().flat_map(|passage| of_rows(passage.rows.clone())).collect()
    };
    let elapsed: Vec<f64> = analysis.times.iter().map(|time| time - analysis.times[0]).collect();
    let cut = |(cut, colour): (&OrderCut, &plotters::style::RGBColor)| {
        json!({
            "name": format!("order {}", analysis.label(cut).replace("_ch", ", channel ").replace("_shaft", ", shaft ")),
            "colour": html::tint(*colour, 1.0),
            "rpm": thinned(analysis.rpm_of(cut)),
            "amplitude": thinned(&cut.amplitudes),
            "amplitudeSd": thinned(&cut.amplitude_sds),
            "phase": thinned(&cut.phases),
            "phaseSd": thinned(&cut.phase_sds),
        })
    };
    let shown = analysis.spectrum.iter().take_while(|[order, _]| *order <= top(analysis));
    json!({
        "start": analysis.times.first(),
        "elapsed": thinned(&elapsed),
        "cuts": analysis.cuts.iter().zip(COLOURS.iter().cycle()).map(cut).collect::<Vec<_>>(),
        "spectrum": shown.map(|point| point.map(|value| value as f32)).collect::<Vec<_>>(),
        "defects": analysis.defects.iter().map(|defect| json!({ "part": defect.part, "order": defect.order })).collect::<Vec<_>>(),
    })
}

/// Writes [`FILES`] into `folder`. `command` repeats the run.
pub fn save(folder: &Path, recording: &Recording, analysis: &OrderAnalysis, command: &str) -> Result<()> {
    let [cuts, spectrum, map_picture, campbell_picture, report] = FILES.map(|name| folder.join(name));
    let (names, columns): (Vec<String>, Vec<Vec<f64>>) = analysis.columns().into_iter().unzip();
    csv::save(
        &cuts,
        &names.join(","),
        ",",
        (0..analysis.times.len()).map(|row| columns.iter().map(move |column| column[row])),
    )?;
    csv::save(&spectrum, "order,amplitude", ",", analysis.spectrum.iter().copied())?;
    let name = Path::new(&recording.name).file_name().unwrap_or_default().to_string_lossy();
    let title = format!("{name}: orders{}", if analysis.envelope_hz.is_some() { " of the envelope" } else { "" });
    let map = order_map(analysis, recording.span());
    let campbell = campbell(analysis);
    let draw = |path: &Path, panel: &Panel, label: &str| {
        save_png(path, (1200, 800), |area| {
            plot::panel(&area.margin(8, 0, 0, 0).titled(&title, (FONT, 22))?, panel.shaded, panel, label)
        })
    };
    draw(&map_picture, &map, "time (s)").and_then(|()| draw(&campbell_picture, &campbell, SPEED))?;
    let item = |line: &String| format!("<li>{}</li>\n", html::escaped(line));
    let page = format!(
        include_str!("orders.html"),
        table = summary_rows(analysis).iter().map(|cells| html::row(cells)).collect::<String>(),
        findings = findings(analysis).iter().chain(&analysis.warnings).map(item).collect::<String>(),
        command = html::escaped(command),
        program = crate::PROGRAM,
        map = html::plot(map.shaded, &map),
        campbell = html::plot_along(SPEED, campbell.shaded, &campbell),
        data = chart_data(analysis),
        charts = include_str!("orders.js"),
    );
    html::save_page(&report, &title, "", &page)
}

/// Each order's own signal, at the recording's times.
pub fn save_waveforms(path: &Path, recording: &Recording, analysis: &OrderAnalysis) -> Result<()> {
    let header: String = analysis.cuts.iter().map(|cut| format!(",order_{}", analysis.label(cut))).collect();
    let row = |time: f64| [time].into_iter().chain(analysis.cuts.iter().map(move |cut| analysis.waveform(cut, time)));
    csv::save(path, &format!("time_s{header}"), ",", recording.times().map(row))
}

/// The first channel at equal steps of angle. Across a stretch where the speed is not known, `cycles` goes on from the next whole turn.
pub fn save_angle(path: &Path, recording: &Recording, speed: Option<&Speed>) -> Result<()> {
    let runs = speed.map_or(Vec::new(), |speed| speed.runs(recording.span()));
    let stretches: Vec<Stretch> =
        runs.into_iter().filter(|run| run.turns() >= 1.0).map(|run| Stretch::new(recording, run)).collect();
    let steps = stretches.iter().map(Stretch::suitable_steps).max().unwrap_or(1);
    let columns = if recording.quadrature.is_some() { 4 } else { 3 };
    let starts = stretches
        .iter()
        .scan(0.0, |turns, stretch| Some(std::mem::replace(turns, *turns + stretch.run.turns().ceil())));
    let rows = stretches.iter().zip(starts).flat_map(|(stretch, start)| {
        // A speed far above the sample rate would give rows without end.
        let count = ((stretch.run.turns() * steps as f64) as usize).min(64 * stretch.series.len());
        (0..count).map(move |k| {
            let (time, value) = stretch.at(k as f64 / steps as f64, steps);
            [start + k as f64 / steps as f64, time, value.re, value.im].into_iter().take(columns)
        })
    });
    csv::save(path, &["cycles", "time_s", "signal", "signal_imag"][..columns].join(","), ",", rows)
}
