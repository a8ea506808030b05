//! A sweep's tables: results.csv, times.csv and summary.md.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use super::figures::{self, detections};
use super::grid::Experiment;
use super::run::{Outcome, seeds};
use crate::data::statistics::rounded;
use crate::data::statistics::{extent, mean, quantile};
use crate::eval::random::Random;
use crate::report::csv::{number, text_cell};
use crate::{Error, Result, files};

fn save_csv(path: &Path, rows: impl Iterator<Item = Vec<String>>) -> Result<()> {
    let (mut draft, failed) = (files::Draft::new(path)?, |error: csv::Error| Error::output(path, error));
    let mut writer = csv::Writer::from_writer(&mut draft.writer);
    rows.into_iter().try_for_each(|row| writer.write_record(row)).and_then(|()| Ok(writer.flush()?)).map_err(failed)?;
    drop(writer);
    draft.finish()
}

/// A row for each run, with its axes' labels, its trial and `columns`.
fn save_runs(
    path: &Path,
    experiment: &Experiment,
    outcomes: &[Outcome],
    names: &[&str],
    columns: impl Fn(&Outcome) -> Vec<String>,
) -> Result<()> {
    let header = experiment
        .axes
        .iter()
        .map(|axis| text_cell(axis))
        .chain(["trial", "seed"].iter().chain(names).map(|name| (*name).to_owned()))
        .collect();
    let rows = experiment.runs.iter().zip(outcomes).map(|(run, outcome)| {
        let cell = &experiment.cells[run.cell];
        cell.labels
            .iter()
            .map(|label| text_cell(label))
            .chain([run.trial, seeds(&cell.config, run.trial)[0]].map(|n| n.to_string()))
            .chain(columns(outcome))
            .collect()
    });
    save_csv(path, std::iter::once(header).chain(rows))
}

/// The middle of `values`, which may be infinite.
fn middle(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

/// Text that Markdown shows as it is.
fn plain(text: &str) -> String {
    text.chars()
        .flat_map(|c| ["\\|<>[]*`&".contains(c).then_some('\\'), Some(if c.is_control() { ' ' } else { c })])
        .flatten()
        .collect()
}

/// A table without the columns that are empty in every row.
pub fn markdown(header: Vec<String>, rows: Vec<Vec<String>>) -> String {
    let kept: Vec<usize> = (0..header.len()).filter(|column| rows.iter().any(|row| !row[*column].is_empty())).collect();
    let rows: Vec<Vec<String>> = std::iter::once(&header)
        .chain(&rows)
        .map(|row| kept.iter().map(|column| plain(&row[*column])).collect())
        .collect();
    let widths: Vec<usize> =
        (0..kept.len()).map(|column| rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max)).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("| {cell:width$} ")).collect::<String>() + "|\n"
    };
    line(&rows[0])
        + &line(&widths.iter().map(|width| "-".repeat(*width)).collect())
        + &rows[1..].iter().map(line).collect::<String>()
}

const COLUMNS: [&str; 12] = [
    "runs",
    "failed",
    "not converged",
    "mean",
    "sd",
    "median",
    "median's 95 %",
    "min",
    "pooled",
    "coverage",
    "statistic",
    "seconds",
];

/// One cell's figures. In the median, a run without a result counts as infinitely bad.
fn figures_of(outcomes: &[Outcome]) -> [String; 12] {
    let show = |value: f64| {
        if value.is_nan() {
            String::new()
        } else if value.is_finite() {
            rounded(value, 3)
        } else {
            "failed".into()
        }
    };
    let errors: Vec<f64> = outcomes.iter().filter_map(|outcome| outcome.score.rmse_hz).collect();
    let failed = outcomes.iter().filter(|outcome| !outcome.has_result()).count();
    let ranked: Vec<f64> = errors.iter().copied().chain(std::iter::repeat_n(f64::INFINITY, failed)).collect();
    let (centre, mut random) = (mean(errors.iter().copied()), Random::new(0, 0));
    let sd = (errors.iter().map(|error| (error - centre).powi(2)).sum::<f64>() / (errors.len() as f64 - 1.0)).sqrt();
    let mut resampled = || {
        middle((0..ranked.len()).map(|_| ranked[(random.uniform() * ranked.len() as f64) as usize]).collect())
            .min(f64::MAX)
    };
    let medians: Vec<f64> = (0..if errors.len() < 5 { 0 } else { (2_000_000 / ranked.len()).clamp(80, 1000) })
        .map(|_| resampled())
        .collect();
    let [low, high] = [0.025, 0.975]
        .map(|share| quantile(medians.iter().copied(), share))
        .map(|end| show(if end == f64::MAX { f64::INFINITY } else { end }));
    let if_scored = |value: &dyn Fn() -> f64| if errors.is_empty() { String::new() } else { show(value()) };
    let average = |value: fn(&Outcome) -> Option<f64>| {
        show(mean(outcomes.iter().filter(|outcome| outcome.has_result()).filter_map(value)))
    };
    [
        outcomes.len().to_string(),
        failed.to_string(),
        outcomes.iter().filter(|outcome| outcome.status == "not-converged").count().to_string(),
        show(centre),
        if_scored(&|| if sd < 1e-12 * centre { 0.0 } else { sd }),
        if_scored(&|| middle(ranked.clone())),
        if medians.is_empty() { String::new() } else { format!("{low} to {high}") },
        if_scored(&|| extent(errors.iter().copied())[0]),
        show(mean(errors.iter().map(|error| error * error)).sqrt()),
        average(|outcome| outcome.score.coverage),
        average(|outcome| outcome.statistic),
        average(|outcome| Some(outcome.seconds)),
    ]
}

/// Writes the tables and plots. Returns the tables of summary.md.
pub fn save(out: &Path, experiment: &Experiment, outcomes: &[Outcome]) -> Result<String> {
    let names = ["status", "rmse_hz", "median_error_hz", "within_50_cents", "coverage", "nll", "statistic", "note"];
    save_runs(
        &out.join("results.csv"),
        experiment,
        outcomes,
        &names,
        |Outcome { status, score, nll, statistic, note, .. }| {
            let numbers =
                [score.rmse_hz, score.median_error_hz, score.within_50_cents, score.coverage, *nll, *statistic]
                    .map(|value| value.map_or(String::new(), number));
            [std::slice::from_ref(status), &numbers[..], &[text_cell(note.as_deref().unwrap_or_default())]].concat()
        },
    )?;
    save_runs(&out.join("times.csv"), experiment, outcomes, &["seconds"], |outcome| vec![number(outcome.seconds)])?;

    let cells: Vec<&[Outcome]> = outcomes.chunks(experiment.trials).collect();
    let header = experiment.axes.iter().cloned().chain(COLUMNS.map(String::from)).collect();
    let mut tables = markdown(
        header,
        experiment
            .cells
            .iter()
            .zip(&cells)
            .map(|(cell, outcomes)| [&cell.labels[..], &figures_of(outcomes)].concat())
            .collect(),
    );
    let detections = detections(experiment, &cells);
    if let Some(detections) = &detections {
        let _ = write!(tables, "\n{}", detections.table());
    }
    let mut reasons = BTreeMap::new();
    for outcome in outcomes.iter().filter(|outcome| !outcome.has_result()) {
        *reasons.entry(outcome.note.as_deref().unwrap_or("no tone was found")).or_insert(0) += 1;
    }
    for (index, (reason, count)) in reasons.iter().enumerate().take(20) {
        let _ = writeln!(tables, "{}- {count} without a result: {}", if index == 0 { "\n" } else { "" }, plain(reason));
    }
    let pictures: String = figures::save(out, experiment, &cells, detections)?
        .iter()
        .map(|name| format!("\n![{name}]({name})\n"))
        .collect();
    let legend = "Errors are each run's RMSE in Hz; \"pooled\" is their root mean square. Failed runs are counted, rank last in the \
                  median and its bootstrap interval, and are left out of the other figures. \"Seconds\" is a run's mean time.";
    files::write(&out.join("summary.md"), format!("# {}\n\n{legend}\n\n{tables}{pictures}", plain(&experiment.title)))?;
    Ok(tables)
}
