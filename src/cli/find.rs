//! `find`: every source in files, folders or standard input.

use std::collections::BTreeMap;
use std::io::{BufRead, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;
use serde_json::json;

use super::arguments::Counting;
use super::batch::{Batch, Outcome};
use super::fit::folder;
use super::folders::Listing;
use super::invocation::command;
use super::options::Options;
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
struct Found {
    sources: usize,
    contours: usize,
    #[serde(rename = "calls", serialize_with = "count")]
    calls: Vec<Call>,
    /// The name of its table of contours.
    table: Option<String>,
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

    /// Writes the contours of the recording at `path` to a `table`, and returns its status.
    fn file(&self, path: &Path, table: &Path, is_shown: bool, found: &mut Found) -> Result<&'static str> {
        let mut draft = Draft::new(table)?;
        let mut own = Found::default();
        let mut write = |own: &mut Found, contours: Vec<Contour>| {
            for contour in contours {
                own.contours += 1;
                own.sources = own.sources.max(contour.source);
                report::write_contour(&mut draft.writer, own.contours, &contour)
                    .map_err(|error| Error::output(table, error))?;
                if let Some((start, drawn, _)) = &mut own.shown {
                    drawn.extend((contour.first().time_s < start.span()[1]).then_some(contour));
                }
            }
            Ok(())
        };
        let begin =
            |piece: &Recording, origin| Ok((Finder::new(&self.config.settings(), &piece.clock, false)?, origin));
        let (mut finder, origin) = source::feed(path, &self.config.sections.data, begin, |(finder, origin), piece| {
            own.duration = piece.span()[1] + piece.clock.step() - *origin;
            let part = |held: usize| piece.part(0..piece.len().min(MOST_SHOWN - held));
            match &mut own.shown {
                Some((start, ..)) if start.len() < MOST_SHOWN => start.append(part(start.len())),
                none @ None if is_shown => *none = Some((part(0), Vec::new(), None)),
                _ => (),
            }
            write(&mut own, finder.take(piece).map_err(|error| error.in_file(path))?.unwrap_or_default())
        })?;
        let (contours, Calls { calls, numbers }) = finder.finish().map_err(|error| error.in_file(path))?;
        write(&mut own, contours)?;
        draft.finish()?;
        own.shown.iter_mut().for_each(|(.., window)| *window = finder.window());
        *found =
            Found { table: table.file_name().map(|name| name.to_string_lossy().into()), calls, numbers, origin, ..own };
        Ok(if found.contours > 0 { "found" } else { "no-tone" })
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
        let begin = |piece: &Recording, origin| {
            let finder = Finder::new(&self.config.settings(), &piece.clock, true)?;
            print(report::calls_header())?;
            Ok((finder, Place { file: "standard input".into(), path: String::new(), origin, elapsed: 0.0 }))
        };
        let (mut finder, place) = source::feed(path, &self.config.sections.data, begin, |(finder, place), piece| {
            let has_listened = finder.take(piece).map_err(|error| error.in_file(path))?.is_some();
            if has_listened { print_rows(place, finder.due()?) } else { Ok(()) }
        })?;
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

const HEADINGS: [&str; 5] = ["recording", "status", "sources", "contours", "calls"];

fn cells(Outcome { recording, status, made, .. }: &Outcome<Found>) -> [String; 5] {
    let [sources, contours, calls] = [made.sources, made.contours, made.calls.len()].map(|count| count.to_string());
    [recording.clone(), status.to_string(), sources, contours, calls]
}

fn save(results: &Results, outcomes: &[Outcome<Found>], band: Option<[f64; 2]>) -> Result<()> {
    let [table, picture, page] = FILES.map(|name| results.path(name));
    let name = |recording: &str| Path::new(recording).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut rows = vec![report::calls_header()];
    let mut elapsed = 0.0;
    for Outcome { recording, made, .. } in outcomes {
        made.table.iter().try_for_each(|table| renumber(&results.path(table), &made.numbers, rows.len() - 1))?;
        let path = std::path::absolute(recording).map_or(recording.clone(), |path| path.display().to_string());
        let place = Place { file: name(recording), path, origin: made.origin, elapsed };
        rows.extend(made.calls.iter().zip(rows.len()..).map(|(call, number)| report::call_row(number, &place, call)));
        elapsed += made.duration;
    }
    files::write(&table, rows.join("\n") + "\n")?;
    let Some((Outcome { recording, made, .. }, (start, contours, window))) =
        outcomes.iter().find_map(|outcome| Some((outcome, outcome.made.shown.as_ref()?)))
    else {
        return Ok(());
    };
    let title = format!("{}: {} contours of {} sources", name(recording), made.contours, made.sources);
    let panel = report::panel(start, contours, band, *window);
    let summary: Vec<[String; 5]> =
        [HEADINGS.map(String::from)].into_iter().chain(outcomes.iter().map(cells)).collect();
    let (drawn, written) = rayon::join(
        || report::save_plot(&picture, &title, &panel),
        || report::save_report(&page, &title, &panel, &summary, &made.calls, &command()),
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
    let other_inputs: Vec<PathBuf> = job.config.inputs().into_iter().chain(model.map(Path::to_owned)).collect();
    let mut batch = Batch::<Found>::new(Listing::of(&paths)?, data, &other_inputs, &out);
    let is_alone = paths.len() == 1 && !paths[0].is_dir();
    let table = |stem: &String| if is_alone { "contours.csv".into() } else { format!("{stem}.contours.csv") };
    let tables: Vec<String> = batch.stems.iter().map(table).collect();
    batch.spare(tables.iter().map(String::as_str).chain(FILES))?;
    let results = Results::new(&out)?;
    let is_fatal = |error: &Error| is_alone || matches!(error, Error::Setting { .. });
    let found = batch.run(Vec::new(), is_fatal, |batch, index, found| {
        job.file(&batch.listing.recordings[index], &results.path(&tables[index]), index == 0, found)
    });
    found.map_err(|error| job.config.blame(error))?;
    save(&results, &batch.outcomes, job.config.settings().model.band)?;
    results.commit(|| Ok(()))?;
    let seconds = began.elapsed().as_secs_f64();
    if json {
        let mut object = json!({ "seconds": seconds, "out": out.display().to_string() });
        batch.add_to(&mut object);
        print(object)?;
    } else {
        let counts = |[.., sources, contours, calls]: [String; 5]| format!("{sources:>8}{contours:>10}{calls:>8}");
        let table = batch.lines(&counts(HEADINGS.map(String::from)), |outcome| counts(cells(outcome)));
        print(format_args!("{table}\n\nfound in {} s; results are in {}", rounded(seconds, 2), out.display()))?;
    }
    batch.result("read")
}
