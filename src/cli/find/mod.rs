//! `find`: every source in files, folders or standard input.

mod job;
mod landing;

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;

pub use self::job::Finding;
use self::job::Found;
use self::landing::{FILES, Landing};
use super::arguments::Counting;
use super::batch::Batch;
use super::fit::folder;
use super::folders::Listing;
use super::options::Options;
use super::terminal::print;
use crate::data::source;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::experiment::slurm_options::Options as Slurm;
use crate::report::calls::{self, Place};
use crate::{Call, Recording, Result};

/// Prints each call as a row of calls.txt when it has ended.
fn stream(job: &Finding) -> Result<()> {
    let path = Path::new("-");
    let mut count = 0;
    let mut print_rows = |place: &Place, calls: Vec<Call>| {
        calls.iter().try_for_each(|call| {
            count += 1;
            print(calls::row(count, place, call, job.classes()))
        })
    };
    let begin = |piece: &Recording, origin| {
        let finder = job.finder(piece, true)?;
        print(calls::header(job.classes()))?;
        Ok((finder, Place { file: "standard input".into(), origin, ..Place::default() }))
    };
    let (mut finder, place) = source::feed(path, &job.config.sections.data, begin, |(finder, place), piece| {
        let has_listened = finder.take(piece).map_err(|error| error.in_file(path))?.is_some();
        if has_listened { print_rows(place, finder.due()?) } else { Ok(()) }
    })?;
    print_rows(&place, finder.finish().map_err(|error| error.in_file(path))?.1.calls)
}

pub fn find(
    inputs: &[PathBuf],
    model: Option<&Path>,
    out: Option<PathBuf>,
    (options, counting, slurm): (&Options, &Counting, Option<&Slurm>),
    json: bool,
) -> Result<()> {
    let began = Instant::now();
    let config = super::fit::config(inputs, options)?.with(counting.overrides())?;
    let data = &config.sections.data;
    require(!data.has_reference(), "data.tacho", "and data.reference are for `fit`; `find` does without them")?;
    let has_exports = !config.sections.output.exports.is_empty();
    require(!has_exports, "output.exports", "is not for `find`, which always writes its calls")?;
    let paths: Vec<PathBuf> = data.path.iter().chain(&data.paths).cloned().collect();
    require(!paths.is_empty(), "data.path", "is needed: `find` reads recordings in files")?;
    let other_inputs: Vec<PathBuf> = config.inputs().into_iter().chain(model.map(Path::to_owned)).collect();
    let job = Finding::new(config, model, paths.len() > 1 || paths[0].is_dir())?;
    if paths.iter().any(|path| path == Path::new("-")) {
        let is_alone = paths.len() == 1 && !json && slurm.is_none();
        require(is_alone, "-", "standard input goes alone, and gives its calls on standard output")?;
        return stream(&job);
    }
    // The default is a folder of its own, beside a fit's files of the same names.
    let out = out.unwrap_or_else(|| folder(None, &inputs[0]).join("find"));
    let mut batch = Batch::<Found>::new(Listing::of(&paths)?, &job.config.sections.data, &other_inputs, &out);
    batch.spare(batch.items.iter().map(|item| job.table_of(item)).chain(FILES.map(String::from)))?;
    let mut landing = Landing::new(&job, &batch);
    let found = batch.run(&job, slurm, &mut |item, outcome, folder| landing.take(item, outcome, folder));
    found.map_err(|error| job.config.blame(error))?;
    landing.finish(&batch)?;
    batch.end();

    let seconds = began.elapsed().as_secs_f64();
    if json {
        let mut object = json!({ "seconds": seconds, "out": out.display().to_string() });
        batch.add_to(&mut object, |item, Found { sources, contours, calls, duration, .. }| {
            let table = duration.map(|_| job.table_of(item));
            json!({ "sources": sources, "contours": contours, "calls": calls.len(), "table": table })
        });
        print(object)?;
    } else {
        let table = batch.lines(" sources  contours   calls", |_, Found { sources, contours, calls, .. }| {
            format!("{sources:>8}{contours:>10}{:>8}", calls.len())
        });
        print(format_args!("{table}\n\nfound in {} s; results are in {}", rounded(seconds, 2), out.display()))?;
    }
    batch.result("read")
}
