//! The report.html of `sample`: the paths, each chain's trace, and a corner plot.

use std::path::Path;

use ndarray::{ArrayView1, Axis};
use serde_json::{Value, json};

use super::canvas::COLOURS;
use super::figure::Figure;
use super::html::{escaped, plot, row, save_page, tint};
use super::posterior::{HEADINGS, findings, parameter_row};
use super::summary::unit;
use crate::{Marginal, Posterior, Result};

/// The most paths that are drawn, and the most points of a path or of a trace.
const PATHS: usize = 20;
const POINTS: usize = 1000;

fn thinned<T: Copy>(values: ArrayView1<T>) -> Vec<T> {
    values.iter().copied().step_by(values.len().div_ceil(POINTS).max(1)).collect()
}

/// What posterior.js draws. It holds no text from the user's files.
fn data(posterior: &Posterior) -> Value {
    let track = &posterior.fit.track;
    let factor = unit(&posterior.fit.model).0;
    let of_tone = |(tone, paths): (usize, &ndarray::Array2<f64>)| {
        let rows = thinned(track.tone(tone).into());
        let sounding = move |path: ArrayView1<f64>| {
            let points = thinned(path).into_iter().zip(&rows);
            points.map(|(hertz, row)| (row.presence >= 0.5).then_some(factor * hertz)).collect::<Vec<_>>()
        };
        paths.axis_iter(Axis(0)).take(PATHS).map(sounding).collect::<Vec<_>>()
    };
    let of_parameter = |Marginal { name, draws, .. }: &Marginal| json!({ "name": name, "chains": draws.axis_iter(Axis(0)).map(thinned).collect::<Vec<_>>() });
    json!({
        "times": thinned(track.times().into()),
        "paths": posterior.paths.iter().enumerate().flat_map(of_tone).collect::<Vec<_>>(),
        "stride": posterior.nll.ncols().div_ceil(POINTS),
        "parameters": posterior.parameters.iter().map(of_parameter).collect::<Vec<_>>(),
        "diverged": posterior.diverged.axis_iter(Axis(0)).map(thinned).collect::<Vec<_>>(),
        "colours": COLOURS.map(|colour| tint(colour, 0.7)),
    })
}

/// `command` repeats the run.
pub fn save(path: &Path, figure: &Figure, posterior: &Posterior, command: &str) -> Result<()> {
    let warnings = posterior.fit.model.0.source.simulated.iter().chain(&posterior.warnings);
    let checks: String = warnings.map(|warning| format!("<li>{}</li>\n", escaped(warning))).collect();
    let page = format!(
        include_str!("posterior.html"),
        findings = findings(posterior).into_iter().map(|(label, line)| row(&[label.into(), line])).collect::<String>(),
        headings = HEADINGS.map(|heading| format!("<th>{heading}</th>")).concat(),
        parameters = posterior.parameters.iter().map(|marginal| row(&parameter_row(marginal))).collect::<String>(),
        checks = if checks.is_empty() { "<li>None found anything wrong.</li>" } else { &checks },
        command = escaped(command),
        program = crate::PROGRAM,
        track = plot(figure.span, figure.detail.as_ref().unwrap_or(&figure.overview)),
        posterior = data(posterior),
        script = include_str!("posterior.js"),
    );
    save_page(path, &figure.title, "", &page)
}
