//! A sweep's tables: results.csv, times.csv and summary.md.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use super::agreements;
use super::figures::{self, detections};
use super::grid::{Cell, Experiment};
use super::markdown::{markdown, plain};
use super::measure::{FITNESS, Measure};
use super::run::{Outcome, seeds};
use crate::config::evaluation::Truth;
use crate::data::statistics::rounded;
use crate::data::statistics::{extent, mean, quantile};
use crate::eval::random::Random;
use crate::eval::score::Score;
use crate::report::csv::{number, text_cell};
use crate::report::curves::Point;
use crate::{Error, Result, files};

fn save_csv(path: &Path, rows: impl Iterator<Item = Vec<String>>) -> Result<()> {
    let mut draft = files::Draft::new(path)?;
    let failed = |error: csv::Error| Error::output(path, error);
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

const COLUMNS: [&str; 16] = [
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
    "detected",
    "NLL",
    "log evidence",
    "held-out RMSE",
    "seconds",
];

/// One cell's figures. In the median, a run without a result counts as infinitely bad.
fn figures_of(outcomes: &[Outcome]) -> [String; 16] {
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
    let centre = mean(errors.iter().copied());
    let mut random = Random::new(0, 0);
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
    let fitness = |measure: &Measure| {
        let with_error = |Point { y, error, .. }: Point| {
            let digits = if measure.is_in_nats { 2 } else { (3.0 - y.log10().floor()).clamp(0.0, 30.0) as usize };
            format!("{y:.digits$}") + &error.map_or(String::new(), |error| format!(" ± {error:.digits$}"))
        };
        measure.of_runs(outcomes).map_or(String::new(), with_error)
    };
    let [nll, evidence, held_out] = FITNESS.each_ref().map(fitness);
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
        if outcomes.iter().any(|outcome| outcome.is_detected.is_some()) {
            show(mean(outcomes.iter().map(|outcome| f64::from(outcome.is_detected == Some(true)))))
        } else {
            String::new()
        },
        nll,
        evidence,
        held_out,
        average(|outcome| Some(outcome.seconds)),
    ]
}

const STANDING: [&str; 4] = ["on_track", "misled", "trusted", "false_alarm"];

/// The mean of each of [`STANDING`] and of the coverage. A failed run is never on track.
fn standing(runs: &[&Outcome]) -> Vec<String> {
    let figure = |run: &Outcome, k: usize| {
        let has_failed = !run.has_result() && run.status != "no-tone";
        let Score { on_track, misled, trusted, false_alarm, coverage, .. } = run.score;
        if has_failed {
            [Some(0.0), Some(0.0), Some(0.0), None, None][k]
        } else {
            [on_track, misled, trusted, false_alarm, coverage][k]
        }
    };
    let shares = (0..=STANDING.len()).map(|k| mean(runs.iter().filter_map(|run| figure(run, k))));
    shares.map(|share| if share.is_nan() { String::new() } else { format!("{share:.3}") }).collect()
}

/// A table of `figures` with those `names`, of the cells that are `chosen`: for each or, with a manifest, for each field and for all.
fn by_field(
    experiment: &Experiment,
    cells: &[&[Outcome]],
    chosen: fn(&Cell) -> bool,
    names: &[&str],
    figures: fn(&[&Outcome]) -> Vec<String>,
) -> String {
    let mut axes = experiment.axes.clone();
    let items = experiment.cells.iter().zip(cells.iter().copied()).filter(|(cell, _)| chosen(cell));
    let mut items: Vec<_> = items.map(|(cell, runs)| (cell.labels.clone(), runs)).collect();
    let recording = experiment.manifest.as_ref().map(|_| 1);
    if let Some(axis) = recording {
        axes.remove(axis);
        let of_all = items.iter().map(|(labels, runs)| ([&["all".to_owned()], &labels[1..]].concat(), *runs));
        items.extend(of_all.collect::<Vec<_>>());
    }
    let row = |(labels, members): (Vec<String>, Vec<(String, &[Outcome])>)| {
        let runs: Vec<&Outcome> = members.iter().flat_map(|(_, runs)| *runs).collect();
        labels.into_iter().chain([runs.len().to_string()]).chain(figures(&runs)).collect()
    };
    axes.extend(["runs"].iter().chain(names).map(|name| name.to_string()));
    let rows: Vec<Vec<String>> = figures::grouped(items, recording).into_iter().map(row).collect();
    if rows.is_empty() { String::new() } else { format!("\n{}", markdown(axes, rows)) }
}

fn has_standing(cell: &Cell) -> bool {
    cell.config.sections.score.tolerance.is_some() && cell.config.sections.score.kind == Truth::Track
}

/// Writes the tables and plots. Returns the tables of summary.md.
pub fn save(out: &Path, experiment: &Experiment, outcomes: &[Outcome]) -> Result<String> {
    let stands = experiment.cells.iter().any(has_standing);
    let finds = experiment.cells.iter().any(|cell| cell.config.sections.score.kind != Truth::Track);
    let mut names =
        vec!["status", "rmse_hz", "median_error_hz", "within_50_cents", "coverage", "nll", "statistic", "note"];
    names.extend(STANDING.into_iter().filter(|_| stands));
    let samples = experiment.cells.iter().any(|cell| cell.config.sections.sample.is_some());
    let holds_out = experiment.cells.iter().any(|cell| cell.config.sections.score.held_out.is_some());
    names.extend(["log_evidence", "log_evidence_std_error"].into_iter().filter(|_| samples));
    names.extend(holds_out.then_some("held_out_rmse"));
    let injects = experiment.cells.iter().any(|cell| cell.config.sections.data.inject);
    names.extend(injects.then_some("detected"));
    names.extend(agreements::OF_RUN.into_iter().filter(|_| finds));
    let columns = |run: &Outcome| {
        let Outcome { status, score, nll, log_evidence, held_out_rmse, statistic, note, .. } = run;
        let text = |value: Option<f64>| value.map_or(String::new(), number);
        let mut row = vec![status.clone()];
        row.extend(
            [score.rmse_hz, score.median_error_hz, score.within_50_cents, score.coverage, *nll, *statistic].map(text),
        );
        row.push(text_cell(note.as_deref().unwrap_or_default()));
        row.extend(
            [score.on_track, score.misled, score.trusted, score.false_alarm].map(text).into_iter().filter(|_| stands),
        );
        row.extend([0, 1].map(|part| text(log_evidence.map(|parts| parts[part]))).into_iter().filter(|_| samples));
        row.extend(holds_out.then(|| text(*held_out_rmse)));
        row.extend(injects.then(|| u8::from(run.is_detected == Some(true)).to_string()));
        row.extend(agreements::of_run(run).map(text).into_iter().filter(|_| finds));
        row
    };
    save_runs(&out.join("results.csv"), experiment, outcomes, &names, columns)?;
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
    tables += &by_field(experiment, &cells, has_standing, &[&STANDING[..], &["coverage"]].concat(), standing);
    let kinds: [fn(&Cell) -> bool; 2] = [
        |cell| cell.config.sections.score.kind == Truth::Contours,
        |cell| cell.config.sections.score.kind == Truth::Calls,
    ];
    tables.extend(kinds.map(|chosen| by_field(experiment, &cells, chosen, &agreements::OF_RUNS, agreements::of_runs)));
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
                  median and its bootstrap interval, and are left out of the other figures. \"Seconds\" is a run's mean time, and ± is a \
                  standard error.";
    files::write(&out.join("summary.md"), format!("# {}\n\n{legend}\n\n{tables}{pictures}", plain(&experiment.title)))?;
    Ok(tables)
}
