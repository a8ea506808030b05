//! `teach`.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rayon::prelude::*;
use serde_json::json;

use super::arguments::Classes;
use super::folders::Listing;
use super::options::Options;
use super::results::Results;
use super::terminal::print;
use crate::data::guard::quietly;
use crate::data::options::Data;
use crate::data::source;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::labels::placing::{self, Placed};
use crate::pipeline::teaching::{Course, Heard};
use crate::{Error, Label, Recording, Result, files};

const MODEL: &str = "model.json";

type Labelled = (PathBuf, Placed);

/// The recordings that have labels, each with those; and the tables that were read. Wrong labels are refused before any listening.
fn labelled(
    paths: &[PathBuf],
    labels: Option<&Path>,
    class: Option<&str>,
    data: &Data,
) -> Result<(Vec<Labelled>, Vec<PathBuf>)> {
    let mut recordings = Listing::apart_from(paths, labels)?.recordings;
    // A shell's * takes the tables too.
    let tables = placing::Folder::of(&recordings).label_files();
    recordings.retain(|path| !tables.contains(path));
    recordings.iter().try_for_each(|path| files::open(path).map(drop))?;
    let tables = placing::tables(&recordings, labels, class)?;
    let whole = Data { start: None, stop: None, ..data.clone() };
    let duration = |path: &Path| quietly(|| source::duration(path, &whole));
    let placed = placing::place(&tables, &recordings, &|index| duration(&recordings[index]))?;
    let count = recordings.len();
    let labelled: Vec<Labelled> =
        recordings.into_iter().zip(placed).filter_map(|(path, placed)| Some((path, placed?))).collect();
    if labelled.is_empty() {
        let cause =
            "has no labels; put a table beside each recording as NAME.selections.txt, or name one with --labels";
        return Err(Error::input(&paths[0], cause));
    }
    let checks: Vec<Result<()>> =
        labelled.par_iter().map(|(path, placed)| placed.check(path, duration(path)?)).collect();
    checks.into_iter().collect::<Result<()>>()?;
    if labelled.len() < count {
        tracing::warn!(
            "{} of {count} recordings have no labels, and are left out; an empty table says that one holds no call",
            count - labelled.len()
        );
    }
    Ok((labelled, tables.into_iter().map(|table| table.path).collect()))
}

fn hear(course: &Course, path: &Path, labels: &[Label], data: &Data) -> Result<Heard> {
    let begin = |piece: &Recording, origin: f64| Ok((course.listener(&piece.clock)?, origin, piece.span()));
    let (listener, origin, span) = source::feed(path, data, begin, |(listener, _, span), piece| {
        span[1] = piece.span()[1] + piece.clock.step();
        listener.take(piece).map(drop).map_err(|error| error.in_file(path))
    })?;
    let on_clock =
        |label: &Label| Label { begin_s: origin + label.begin_s, end_s: origin + label.end_s, ..label.clone() };
    course.heard(listener, &labels.iter().map(on_clock).collect::<Vec<_>>(), span).map_err(|error| error.in_file(path))
}

pub fn teach(
    inputs: &[PathBuf],
    labels: Option<&Path>,
    classes: &Classes,
    out: Option<PathBuf>,
    options: &Options,
    json: bool,
) -> Result<()> {
    let began = Instant::now();
    let mut config = super::fit::config(inputs, options)?;
    config.sections.score.optional.extend(classes.optional.clone());
    let data = &config.sections.data;
    require(!data.has_reference(), "data.tacho", "and data.reference are for `fit`; `teach` learns from labels")?;
    require(config.sections.output.exports.is_empty(), "output.exports", "is not for `teach`, which writes a model")?;
    let paths: Vec<PathBuf> = data.path.iter().chain(&data.paths).cloned().collect();
    require(!paths.is_empty(), "data.path", "is needed: `teach` reads recordings in files")?;
    let out = out.unwrap_or_else(|| super::fit::folder(None, &inputs[0]).join("teach"));
    let results = Results::new(&out)?;
    let class = classes.class.as_deref().or(config.sections.score.class.as_deref());
    let (lessons, tables) = labelled(&paths, labels, class, data)?;
    files::spare(&[tables, config.inputs()].concat(), [out.join(MODEL)])?;

    let first = quietly(|| source::open(&lessons[0].0, data, usize::MAX)?.next().transpose())?;
    let first = first.ok_or_else(|| Error::input(&lessons[0].0, "has no samples"))?;
    let all = lessons.iter().flat_map(|(_, placed)| &placed.labels);
    let count = all.clone().count();
    let course = Course::new(all, &first, &config)?;
    let done = AtomicU64::new(0);
    let hear = |(index, (path, placed)): (usize, &Labelled)| {
        let heard = hear(&course, path, &placed.labels, data)?;
        tracing::trace!(target: crate::PROGRESS, done = done.fetch_add(1, Ordering::Relaxed) + 1, total = lessons.len() as u64, "recordings");
        Ok((index, heard))
    };
    // The bridge keeps a thread from beginning one recording inside another.
    let heard: Result<std::collections::BTreeMap<usize, Heard>> =
        lessons.iter().enumerate().par_bridge().map(hear).collect();
    let heard: Vec<Heard> = heard.map_err(|error| config.blame(error))?.into_values().collect();
    super::terminal::clear_progress();
    let taught = course.learn(&heard)?;
    taught.save(results.path(MODEL))?;
    results.commit(|| Ok(()))?;

    taught.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    let seconds = began.elapsed().as_secs_f64();
    if json {
        return print(json!({
            "recordings": lessons.len(),
            "labels": count,
            "classes": taught.classes(),
            "band": taught.0.band,
            "left_out": taught.left_out().map(crate::Agreement::to_object),
            "warnings": taught.warnings(),
            "seconds": seconds,
            "out": out.display().to_string(),
        }));
    }
    let figures =
        taught.left_out().map_or("There are too few labels to leave any out for a test.\n".into(), |counts| {
            format!("On recordings that were left out, each in its turn:\n\n{counts}")
        });
    let source = format!("{count} labels of {} classes in {} recordings", taught.classes().len(), lessons.len());
    print(format_args!(
        "{figures}\ntaught from {source}, in {} s; the model is {}",
        rounded(seconds, 2),
        out.join(MODEL).display()
    ))
}
