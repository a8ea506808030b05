//! `sweep`.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;

use super::arguments::Sweep;
use super::fit::folder;
use super::terminal::print;
use crate::config::assignment;
use crate::data::statistics::rounded;
use crate::experiment::grid::{Experiment, Run};
use crate::experiment::run::Outcome;
use crate::experiment::spread::Spread;
use crate::experiment::store::Store;
use crate::experiment::{run_here, slurm, summary};
use crate::{Error, Result};

fn list(experiment: &Experiment, stored: &[Option<Outcome>], json: bool) -> Result<()> {
    let runs = experiment.runs.iter().zip(stored);
    if json {
        let entry = |(run, outcome): (&Run, &Option<Outcome>)| json!({ "run": experiment.describe(run), "key": run.key, "finished": outcome.is_some() });
        return print(json!({ "runs": runs.map(entry).collect::<Vec<_>>() }));
    }
    let lines: Vec<String> = runs
        .map(|(run, outcome)| {
            format!("{}  {}", if outcome.is_some() { "done " } else { "to do" }, experiment.describe(run))
        })
        .collect();
    print(lines.join("\n"))
}

pub fn sweep(arguments: Sweep, json: bool) -> Result<()> {
    let began = Instant::now();
    let out = folder(arguments.out, &arguments.experiment);
    let experiment = Experiment::load(
        &arguments.experiment,
        arguments.set.iter().map(|text| assignment(text)).collect::<Result<_>>()?,
    )?;
    let inputs: Vec<PathBuf> = experiment
        .cells
        .iter()
        .flat_map(|cell| cell.config.inputs())
        .chain([arguments.experiment])
        .chain(experiment.manifest.clone())
        .collect();
    let names = ["results.csv", "times.csv", "summary.md", "error.png", "roc.png", "detection.png"];
    crate::files::spare(&inputs, names.map(|name| out.join(name)))?;
    let store = Store::of(&out);
    let stored: Vec<Option<Outcome>> = experiment.runs.iter().map(|run| store.get(&run.key)).collect::<Result<_>>()?;
    if arguments.dry_run {
        return list(&experiment, &stored, json);
    }
    let mut seen = HashSet::new();
    let is_new = |run: &usize| stored[*run].is_none() && seen.insert(&experiment.runs[*run].key);
    let new: Vec<usize> = (0..stored.len()).filter(is_new).collect();
    let total = experiment.runs.len();
    let reused = stored.iter().flatten().count();
    tracing::info!("{total} runs: {reused} already finished, {} to do", new.len());
    if let Some(other) = (!new.is_empty()).then(|| store.other_release()).flatten() {
        let this = crate::PROGRAM;
        tracing::warn!(
            "the store holds runs by {other}. They are kept, but computed again, because {this} may give other results"
        );
    }
    new.iter().for_each(|run| store.clear_failure(&experiment.runs[*run].key));
    let lost = if arguments.slurm {
        let program = super::invocation::program().map_err(|error| Error::output(&out, error))?;
        slurm::run(&mut Spread { experiment: &experiment, store: &store }, &new, &experiment.slurm, [&out, &program])?
    } else {
        run_here(&experiment, &new, &store, arguments.jobs.map_or(0, usize::from)).map(|()| Vec::new())?
    };
    lost.iter().for_each(|task| tracing::warn!("{task}"));

    let gathered = |(run, outcome): (&Run, Option<Outcome>)| {
        let outcome = outcome.map_or_else(|| store.latest(&run.key), |outcome| Ok(Some(outcome)))?;
        Ok(outcome
            .unwrap_or_else(|| Outcome::without_result("lost", "its task was lost; it runs on the next call".into())))
    };
    let outcomes: Vec<Outcome> = experiment.runs.iter().zip(stored).map(gathered).collect::<Result<_>>()?;
    let lock = store.lock();
    let tables = summary::save(&out, &experiment, &outcomes)?;
    drop(lock);
    let seconds = began.elapsed().as_secs_f64();
    let failed = outcomes.iter().filter(|outcome| !outcome.has_result()).count();
    if json {
        print(
            json!({ "runs": total, "reused": reused, "new": new.len(), "failed": failed, "lost": lost, "seconds": seconds, "out": out.display().to_string() }),
        )?;
    } else {
        print(format_args!("{tables}\n{total} runs in {} s; results are in {}", rounded(seconds, 2), out.display()))?;
    }
    if let Some(note) = outcomes.iter().find(|outcome| outcome.is_passing).and_then(|outcome| outcome.note.as_ref()) {
        Err(Error::Failed(format!("some runs could not get at their files: {note}")))
    } else if lost.is_empty() {
        Ok(())
    } else {
        Err(Error::Failed(format!("{} tasks were lost; run the same command again to finish them", lost.len())))
    }
}
