//! `score`: a table of calls against labels.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::arguments::Classes;
use super::batch::SUMMARY;
use super::results::Results;
use super::terminal::print;
use crate::data::guard::quietly;
use crate::data::options::Data;
use crate::data::source;
use crate::labels::matching::{neighbours, pairs};
use crate::labels::placing::{self, Names};
use crate::labels::table::{Table, number, records, text_of};
use crate::report::agreement::{aligned, share};
use crate::report::{calls, csv};
use crate::{Agreement, Error, Label, Result, files};

const FILES: [&str; 3] = ["curve.csv", "confusions.csv", "misses.txt"];
const THRESHOLDS: [f64; 12] = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

/// One recording that has labels.
struct Compared {
    path: PathBuf,
    /// NaN if that is not known.
    seconds: f64,
    calls: Vec<Label>,
    labels: Vec<Label>,
}

/// The recordings of the run that wrote `calls`, with their seconds, from the summary beside it. Only that has those without a call.
fn summarised(calls: &Table) -> Option<Vec<(PathBuf, f64)>> {
    let records = records(&text_of(&calls.path.with_file_name(SUMMARY)).ok()?).ok()?;
    let column = |name: &str| records.first()?.cells.iter().position(|heading| heading == name);
    let [recording, seconds] = [column("recording")?, column("duration_s")?];
    let recordings = records[1..]
        .iter()
        .map(|row| Some((row.text(recording)?.into(), number(row.cell(seconds)).unwrap_or(f64::NAN))));
    let recordings: Vec<(PathBuf, f64)> = recordings.collect::<Option<_>>()?;
    let names = Names::of(&recordings.iter().map(|(path, _)| path.clone()).collect::<Vec<_>>());
    calls
        .rows
        .iter()
        .all(|row| row.file.as_ref().is_some_and(|file| names.of_file(file).is_some()))
        .then_some(recordings)
}

/// Without a summary, those that the calls name, and any others that the labels do.
fn named(calls: &Table, labels: &Path, class: Option<&str>) -> Result<Vec<(PathBuf, f64)>> {
    let mut paths: Vec<PathBuf> =
        calls.rows.iter().filter_map(|row| Some(row.file.as_ref()?.replace('\\', "/").into())).collect();
    let mut seen = std::collections::HashSet::new();
    paths.retain(|path| seen.insert(path.clone()));
    let names = Names::of(&paths);
    let others = placing::named_by(&placing::tables(&paths, Some(labels), class)?).into_iter();
    let others: Vec<String> = others.filter(|name| names.of_file(name).is_none()).collect();
    if !paths.is_empty() && !others.is_empty() {
        tracing::warn!(
            "{} labelled recordings, such as {}, have no row in {}; their labels count as missed",
            others.len(),
            others[0],
            calls.path.display()
        );
    }
    paths.extend(others.into_iter().map(|name| PathBuf::from(name.replace('\\', "/"))));
    let seconds = |path: &PathBuf| quietly(|| source::duration(path, &Data::default())).unwrap_or(f64::NAN);
    Ok(paths.iter().map(|path| (path.clone(), seconds(path))).collect())
}

fn compared(calls: &Path, labels: &Path, class: Option<&str>) -> Result<(Vec<Compared>, Vec<PathBuf>)> {
    let calls = Table::read(calls, class).or_else(|_| Table::read(calls, None))?;
    let (paths, seconds): (Vec<PathBuf>, Vec<f64>) =
        summarised(&calls).map_or_else(|| named(&calls, labels, class), Ok)?.into_iter().unzip();
    let tables = placing::tables(&paths, Some(labels), class)?;
    let duration = |index: usize| Ok(seconds[index]);
    let of_labels = placing::place(&tables, &paths, &duration)?;
    let of_calls = placing::place(std::slice::from_ref(&calls), &paths, &duration)?;
    let mut all = Vec::new();
    for (((path, seconds), labels), calls) in paths.iter().zip(&seconds).zip(of_labels).zip(of_calls) {
        let Some(labels) = labels else { continue };
        labels.check(path, if seconds.is_nan() { f64::INFINITY } else { *seconds })?;
        all.push(Compared {
            path: path.clone(),
            seconds: *seconds,
            calls: calls.unwrap_or_default().labels,
            labels: labels.labels,
        });
    }
    if all.is_empty() {
        return Err(Error::input(labels, format_args!("has no labels for the recordings of {}", calls.path.display())));
    }
    if all.len() < paths.len() {
        tracing::warn!(
            "{} of {} recordings have no labels, and are left out; an empty table says that one holds no call",
            paths.len() - all.len(),
            paths.len()
        );
    }
    Ok((all, tables.into_iter().map(|table| table.path).chain([calls.path]).collect()))
}

/// The labels that were missed or misnamed and the calls that are false, as a table that Raven opens.
fn misses(all: &[Compared], optional: &[String]) -> String {
    let mut rows = Vec::new();
    let mut elapsed = 0.0;
    for Compared { path, seconds, calls, labels } in all {
        let paired = pairs(calls, labels);
        let touched: std::collections::BTreeSet<usize> = neighbours(calls, labels).into_iter().flatten().collect();
        let mut unpaired: BTreeMap<usize, &Label> = calls.iter().enumerate().collect();
        let mut faults: Vec<(&Label, String)> = Vec::new();
        for (index, (label, call)) in labels.iter().zip(paired).enumerate() {
            let fault = match call.and_then(|call| unpaired.remove(&call)) {
                _ if label.is_optional(optional) => None,
                Some(call) => {
                    call.class.as_ref().filter(|class| !label.may_be(class)).map(|class| format!("found as {class}"))
                }
                None if touched.contains(&index) => Some("found with other edges".into()),
                None => Some("missed".into()),
            };
            faults.extend(fault.map(|fault| (label, fault)));
        }
        faults.extend(
            unpaired.into_values().map(|call| (call, format!("false, with a confidence of {}", call.confidence))),
        );
        faults.sort_by(|a, b| a.0.begin_s.total_cmp(&b.0.begin_s));
        for (label, fault) in faults {
            let [file, offset] = [calls::text(&path.display().to_string()), csv::to_within(label.begin_s, 1e-6)];
            rows.push(format!(
                "{}\t{file}\t{offset}\t{}\n",
                calls::label_row(rows.len() + 1, label, elapsed),
                calls::text(&fault)
            ));
        }
        elapsed += if seconds.is_nan() { 0.0 } else { *seconds };
    }
    format!("{}\tBegin Path\tFile Offset (s)\tFault\n{}", calls::LABEL_COLUMNS, rows.concat())
}

pub fn score(
    calls: &Path,
    labels: &Path,
    Classes { class, optional }: &Classes,
    out: Option<PathBuf>,
    json: bool,
) -> Result<()> {
    let (all, inputs) = compared(calls, labels, class.as_deref())?;
    let out = out.unwrap_or_else(|| calls.with_file_name("score"));
    files::spare(&inputs, FILES.map(|name| out.join(name)))?;
    let results = Results::new(&out)?;
    let from = |least: f64| -> Agreement {
        let of_one = |Compared { seconds, calls, labels, .. }: &Compared| {
            let calls: Vec<Label> = calls.iter().filter(|call| call.confidence >= least).cloned().collect();
            Agreement::of(&calls, labels, *seconds, optional)
        };
        all.iter().map(of_one).sum()
    };
    let whole = from(f64::MIN);
    // The curve says nothing below the confidence from which the calls were listed.
    let lowest = all.iter().flat_map(|one| &one.calls).map(|call| call.confidence).fold(1.0, f64::min);
    let first = THRESHOLDS.partition_point(|threshold| *threshold <= lowest).max(1) - 1;
    let curve: Vec<(f64, Agreement)> = THRESHOLDS[first..].iter().map(|least| (*least, from(*least))).collect();
    let point = |(least, counts): &(f64, Agreement)| {
        let hourly = counts.false_calls_an_hour().map_or(String::new(), |rate| format!("{rate:.1}"));
        vec![least.to_string(), share(counts.precision()), share(counts.recall()), share(counts.f1()), hourly]
    };
    let headings = ["min_confidence", "precision", "recall", "f1", "false_calls_an_hour"].map(String::from).into();
    let rows: Vec<Vec<String>> = [headings].into_iter().chain(curve.iter().map(point)).collect();
    let table = |rows: &[Vec<String>]| rows.iter().map(|row| csv::text_row(row)).collect::<String>();
    let texts = [table(&rows), table(&whole.confusion_rows()), misses(&all, optional)];
    FILES.iter().zip(texts).try_for_each(|(name, text)| files::write(&results.path(name), text))?;
    results.commit(|| Ok(()))?;
    if !json {
        return print(format_args!(
            "{whole}\n{}\n{} recordings were scored; the misses are in {}",
            aligned(&rows),
            all.len(),
            out.join(FILES[2]).display()
        ));
    }
    let mut object = whole.to_object();
    let point = |(least, counts): &(f64, Agreement)| json!({ "min_confidence": least, "precision": counts.precision(), "recall": counts.recall(), "f1": counts.f1() });
    object["curve"] = curve.iter().map(point).collect();
    object["recordings"] = all.len().into();
    object["out"] = out.display().to_string().into();
    print(object)
}
