//! `find`: every source in files, folders or standard input.

use std::collections::BTreeMap;
use std::io::{BufRead, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use super::arguments::{Counting, Options};
use super::fit::folder;
use super::folders::{Listing, distinct_stems};
use super::invocation::command;
use super::results::Results;
use super::terminal::print;
use crate::data::source;
use crate::data::statistics::rounded;
use crate::error::require;
use crate::files::{self, Draft};
use crate::fitted::structure::Structure;
use crate::pipeline::finder::{Calls, Finder};
use crate::report::sources::{self as report, Place};
use crate::{Call, Config, Contour, Error, Model, Recording, Result};

/// The files of a whole run, beside each recording's contours.
const FILES: [&str; 3] = ["calls.txt", "plot.png", "report.html"];
/// The pictures show at most so many samples, from the start of the first recording.
const MOST_SHOWN: usize = 1 << 22;

/// What was found in one recording.
#[derive(Default, Serialize)]
struct Outcome {
    recording: String,
    /// `found`, `no-tone` or `failed`
    status: &'static str,
    sources: usize,
    contours: usize,
    #[serde(rename = "calls", serialize_with = "count")]
    calls: Vec<Call>,
    /// The name of its table of contours.
    table: Option<String>,
    error: Option<String>,
    #[serde(skip)]
    is_bad_input: bool,
    /// The time of its first sample, and the seconds that it lasts.
    #[serde(skip)]
    origin: f64,
    #[serde(skip)]
    duration: f64,
    /// For each sound that is part of a call, that call's number in this recording.
    #[serde(skip)]
    numbers: BTreeMap<usize, usize>,
    /// Its first samples with their contours and the window, if it is to be drawn.
    #[serde(skip)]
    shown: Option<(Recording, Vec<Contour>, Option<f64>)>,
}

fn count<S: serde::Serializer>(calls: &[Call], serializer: S) -> Result<S::Ok, S::Error> {
    calls.len().serialize(serializer)
}

struct Job {
    config: Config,
}

impl Job {
    /// A model gives what the command line does not: the band, the channels and the interference.
    fn new(mut config: Config, model: Option<&Path>) -> Result<Self> {
        let Some(path) = model else { return Ok(Self { config }) };
        let model = Model::load(path)?;
        let Structure::Polar(stored) = model.structure().map_err(|error| error.in_file(path))? else {
            return Err(Error::input(path, "is not a model of the kind auto or polar, so `find` has no use for it"));
        };
        if let Some(band) = stored.bands[0].filter(|_| config.settings().model.band.is_none()) {
            config = config.with([("model.band".to_owned(), band.to_vec().into())])?;
        }
        super::track::remember(&mut config.sections.data, &model);
        Ok(Self { config })
    }

    /// The time of the first sample of a recording that begins with `piece`. What `data.start` leaves out of a file counts too.
    fn origin(&self, piece: &Recording) -> f64 {
        let start = piece.clock.time(0);
        if self.config.sections.data.start.is_some() && piece.clock.is_even() && start < 1e6 { 0.0 } else { start }
    }

    fn file(&self, path: &Path, table: &Path, is_shown: bool) -> Result<Outcome> {
        if path.is_dir() {
            return Err(Error::input(path, "is a folder without recordings"));
        }
        let mut draft = Draft::new(table)?;
        let mut outcome = Outcome::default();
        let mut start = None::<Recording>;
        let mut drawn = Vec::new();
        let mut write = |outcome: &mut Outcome, contours: Vec<Contour>, start: &Option<Recording>| {
            for contour in contours {
                outcome.contours += 1;
                outcome.sources = outcome.sources.max(contour.source);
                report::write_contour(&mut draft.writer, outcome.contours, &contour)?;
                let is_drawn = start.as_ref().is_some_and(|start| contour.first().time_s < start.span()[1]);
                drawn.extend(is_drawn.then_some(contour));
            }
            Ok(())
        };
        let failed = |error: std::io::Error| Error::output(table, error);
        let mut finder = None;
        for piece in source::open(path, &self.config.sections.data, usize::MAX)? {
            let piece = piece?;
            if finder.is_none() {
                finder = Some(Finder::new(&self.config.settings(), &piece.clock, false)?);
                outcome.origin = self.origin(&piece);
            }
            outcome.duration = piece.span()[1] + piece.clock.step() - outcome.origin;
            let room = if is_shown { MOST_SHOWN - start.as_ref().map_or(0, Recording::len) } else { 0 };
            match (&mut start, (room > 0).then(|| piece.part(0..piece.len().min(room)))) {
                (Some(start), Some(part)) => start.append(part),
                (start, part) => *start = start.take().or(part),
            }
            let ended =
                finder.as_mut().map(|finder| finder.take(piece)).transpose().map_err(|error| error.in_file(path))?;
            write(&mut outcome, ended.flatten().unwrap_or_default(), &start).map_err(failed)?;
        }
        let mut finder = finder.ok_or_else(|| Error::input(path, "has no samples"))?;
        let (contours, Calls { calls, numbers }) = finder.finish().map_err(|error| error.in_file(path))?;
        write(&mut outcome, contours, &start).map_err(failed)?;
        draft.finish()?;
        let status = if outcome.contours > 0 { "found" } else { "no-tone" };
        let table = table.file_name().map(|name| name.to_string_lossy().into());
        Ok(Outcome {
            status,
            table,
            calls,
            numbers,
            shown: start.map(|start| (start, drawn, finder.window())),
            ..outcome
        })
    }

    /// Prints each call as a row of calls.txt when it has ended.
    fn stream(&self) -> Result<()> {
        let path = Path::new("-");
        let mut count = 0;
        let mut print_rows = |place: &Place, calls: Vec<Call>| {
            calls.iter().try_for_each(|call| {
                count += 1;
                print(report::call_row(count, place, call))
            })
        };
        let mut begun = None;
        for piece in source::open(path, &self.config.sections.data, usize::MAX)? {
            let piece = piece?;
            let (finder, place) = match &mut begun {
                Some(begun) => begun,
                none => {
                    let finder = Finder::new(&self.config.settings(), &piece.clock, true)?;
                    print(report::calls_header())?;
                    let place = Place {
                        file: "standard input".into(),
                        path: String::new(),
                        origin: self.origin(&piece),
                        elapsed: 0.0,
                    };
                    none.insert((finder, place))
                }
            };
            if finder.take(piece).map_err(|error| error.in_file(path))?.is_some() {
                print_rows(place, finder.due()?)?;
            }
        }
        let (mut finder, place) = begun.ok_or_else(|| Error::input(path, "has no samples"))?;
        print_rows(&place, finder.finish().map_err(|error| error.in_file(path))?.1.calls)
    }
}

/// Gives a `table` of contours its header, and in its last column the `Selection` of each sound's call.
/// Those are known only once all recordings have been read, and `before` calls are of earlier ones.
fn renumber(table: &Path, numbers: &BTreeMap<usize, usize>, before: usize) -> Result<()> {
    let mut draft = Draft::new(table)?;
    let mut copy = || -> std::io::Result<()> {
        writeln!(draft.writer, "{}", report::contours_header())?;
        for row in std::io::BufReader::new(std::fs::File::open(table)?).lines() {
            let row = row?;
            let (cells, sound) = row.rsplit_once(',').unwrap_or_default();
            let number = sound.parse().ok().and_then(|sound: usize| numbers.get(&sound));
            writeln!(draft.writer, "{cells},{}", number.map_or(0, |number| before + number))?;
        }
        Ok(())
    };
    copy().map_err(|error| Error::output(table, error))?;
    draft.finish()
}

fn summary(outcomes: &[Outcome]) -> Vec<[String; 5]> {
    let row = |own: &Outcome| {
        [
            own.recording.clone(),
            own.status.into(),
            own.sources.to_string(),
            own.contours.to_string(),
            own.calls.len().to_string(),
        ]
    };
    [["recording", "status", "sources", "contours", "calls"].map(String::from)]
        .into_iter()
        .chain(outcomes.iter().map(row))
        .collect()
}

fn save(results: &Results, outcomes: &[Outcome], band: Option<[f64; 2]>) -> Result<()> {
    let [table, picture, page] = FILES.map(|name| results.path(name));
    let name = |own: &Outcome| Path::new(&own.recording).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut rows = vec![report::calls_header()];
    let mut elapsed = 0.0;
    for outcome in outcomes {
        outcome.table.iter().try_for_each(|table| renumber(&results.path(table), &outcome.numbers, rows.len() - 1))?;
        let path = std::path::absolute(&outcome.recording)
            .map_or(outcome.recording.clone(), |path| path.display().to_string());
        let place = Place { file: name(outcome), path, origin: outcome.origin, elapsed };
        rows.extend(
            outcome.calls.iter().zip(rows.len()..).map(|(call, number)| report::call_row(number, &place, call)),
        );
        elapsed += outcome.duration;
    }
    files::write(&table, rows.join("\n") + "\n")?;
    let Some((own, (start, contours, window))) = outcomes.iter().find_map(|own| Some((own, own.shown.as_ref()?)))
    else {
        return Ok(());
    };
    let title = format!("{}: {} contours of {} sources", name(own), own.contours, own.sources);
    let panel = report::panel(start, contours, band, *window);
    let (drawn, written) = rayon::join(
        || report::save_plot(&picture, &title, &panel),
        || report::save_report(&page, &title, &panel, &summary(outcomes), &own.calls, &command()),
    );
    drawn.and(written)
}

pub fn find(
    inputs: &[PathBuf],
    model: Option<&Path>,
    out: Option<PathBuf>,
    options: &Options,
    counting: &Counting,
    json: bool,
) -> Result<()> {
    let began = Instant::now();
    let job = Job::new(super::fit::config(inputs, options)?.with(counting.overrides())?, model)?;
    let data = &job.config.sections.data;
    require(!data.has_reference(), "data.tacho", "and data.reference are for `fit`; `find` does without them")?;
    require(
        job.config.sections.output.exports.is_empty(),
        "output.exports",
        "is not for `find`, which always writes its calls",
    )?;
    let paths: Vec<PathBuf> = data.path.iter().chain(&data.paths).cloned().collect();
    require(!paths.is_empty(), "data.path", "is needed: `find` reads recordings in files")?;
    if paths.iter().any(|path| path == Path::new("-")) {
        require(paths.len() == 1 && !json, "-", "standard input goes alone, and gives its calls on standard output")?;
        return job.stream();
    }
    // The default is a folder of its own, beside a fit's files of the same names.
    let out = out.unwrap_or_else(|| folder(None, &inputs[0]).join("find"));
    let listing = Listing::of(&paths)?;
    let is_alone = paths.len() == 1 && !paths[0].is_dir();
    let table = |stem: &String| if is_alone { "contours.csv".into() } else { format!("{stem}.contours.csv") };
    let tables: Vec<String> = distinct_stems(&listing.recordings).iter().map(table).collect();
    let read = listing
        .recordings
        .iter()
        .flat_map(|path| data.files_of(path))
        .chain(job.config.inputs())
        .chain(model.map(Path::to_owned));
    files::spare(&read.collect::<Vec<_>>(), tables.iter().map(String::as_str).chain(FILES).map(|name| out.join(name)))?;
    let results = Results::new(&out)?;
    let of_file = |(index, (path, table)): (usize, (&PathBuf, &String))| {
        job.file(path, &results.path(table), index == 0)
            .map(|own| Outcome { recording: path.display().to_string(), ..own })
    };
    let mut outcomes = Vec::new();
    let found: Vec<Result<Outcome>> = listing.recordings.par_iter().zip(&tables).enumerate().map(of_file).collect();
    for (result, path) in found.into_iter().zip(&listing.recordings) {
        outcomes.push(match result {
            Err(error) if is_alone || matches!(error, Error::Setting { .. }) => return Err(job.config.blame(error)),
            Err(error) => {
                tracing::error!("{error}");
                let recording = path.display().to_string();
                let is_bad_input = error.is_bad_input();
                Outcome {
                    recording,
                    status: "failed",
                    is_bad_input,
                    error: Some(error.to_string()),
                    ..Outcome::default()
                }
            }
            Ok(outcome) => outcome,
        });
    }
    save(&results, &outcomes, job.config.settings().model.band)?;
    results.commit(|| Ok(()))?;
    let seconds = began.elapsed().as_secs_f64();
    let width = outcomes.iter().map(|own| own.recording.chars().count()).fold(9, usize::max);
    let line = |[name, status, sources, contours, calls]: &[String; 5]| {
        format!("{name:<width$}  {status:<8}{sources:>8}{contours:>10}{calls:>8}\n")
    };
    let skipped: Vec<String> = listing.skipped.iter().map(|path| path.display().to_string()).collect();
    print(match json {
        true => {
            json!({ "recordings": outcomes, "skipped": skipped, "seconds": seconds, "out": out.display().to_string() })
                .to_string()
        }
        false => format!(
            "{}\nfound in {} s; results are in {}",
            summary(&outcomes).iter().map(line).collect::<String>(),
            rounded(seconds, 2),
            out.display()
        ),
    })?;
    let failed: Vec<bool> = outcomes.iter().filter(|own| own.error.is_some()).map(|own| own.is_bad_input).collect();
    super::batch::verdict(&failed, outcomes.len(), "read")
}
