//! A sweep's figures for `find`, against labelled calls or contours.

use super::run::Outcome;
use crate::Agreement;
use crate::data::statistics::mean;
use crate::eval::sources::SourceScore;

/// The columns of results.csv, and those of the summary.
pub const OF_RUN: [&str; 6] = ["labels", "found", "matched", "f1", "purity", "pieces"];
pub const OF_RUNS: [&str; 10] =
    ["labels", "F1", "mean F1", "precision", "recall", "false a minute", "sure", "sure and wrong", "purity", "pieces"];

pub fn of_run(run: &Outcome) -> [Option<f64>; 6] {
    let Some(SourceScore { agreement, purity, pieces }) = &run.sources else { return [None; 6] };
    let [labels, found, matched] =
        [agreement.labels, agreement.calls, agreement.matched].map(|count| Some(count as f64));
    [labels, found, matched, agreement.f1(), *purity, *pieces]
}

/// All but the mean F1, the purity and the pieces are of the runs' counts together.
pub fn of_runs(runs: &[&Outcome]) -> Vec<String> {
    let scores = || runs.iter().filter_map(|run| run.sources.as_ref());
    let all: Agreement = scores().map(|score| score.agreement.clone()).sum();
    let average =
        |figure: fn(&SourceScore) -> Option<f64>| Some(mean(scores().filter_map(figure))).filter(|mean| !mean.is_nan());
    let shown =
        |figure: Option<f64>, digits: usize| figure.map_or(String::new(), |figure| format!("{figure:.digits$}"));
    let [sure, sure_wrong] = all.sure_shares();
    let shares =
        [all.f1(), average(|score| score.agreement.f1()), all.precision().filter(|_| all.labels > 0), all.recall()];
    let mut cells = vec![shown(scores().next().map(|_| all.labels as f64), 0)];
    cells.extend(shares.map(|share| shown(share, 3)));
    cells.push(shown(all.false_calls_an_hour().map(|count| count / 60.0), 1));
    cells.extend([sure, sure_wrong, average(|score| score.purity)].map(|share| shown(share, 3)));
    cells.push(shown(average(|score| score.pieces), 1));
    cells
}
