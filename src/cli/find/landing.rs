//! Puts what `find` has found into the user's folder, recording by recording, and the page for review at the end.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use super::job::{CLIPS, CONTOURS, Finding, Found, PICTURE, PLOT};
use crate::cli::batch::{Batch, Earlier, Growing, Item, Outcome, SUMMARY, place};
use crate::cli::invocation::command_anywhere;
use crate::data::started::started;
use crate::files::Draft;
use crate::report::calls::{self, Place};
use crate::report::review::Review;
use crate::report::{csv, sources};
use crate::{Error, Result};

const CALLS: &str = "calls.txt";
const PAGE: &str = "report.html";
/// The files of a whole run, beside each recording's contours.
pub const FILES: [&str; 4] = [CALLS, SUMMARY, PICTURE, PAGE];

pub struct Landing<'a> {
    job: &'a Finding,
    out: PathBuf,
    earlier: Earlier,
    table: Growing,
    summary: Growing,
    review: Review,
    /// The calls and the seconds of the recordings that have landed.
    count: usize,
    elapsed: f64,
}

/// The tables of contours that an earlier run has left in `out`. Their calls' numbers are of its calls.txt.
fn earlier_contours(out: &Path, inputs: &[PathBuf]) -> impl Iterator<Item = String> {
    let names =
        std::fs::read_dir(out).into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let is_ours = |path: &Path| {
        let first = path.is_file().then(|| BufReader::new(File::open(path).ok()?).lines().next()?.ok()).flatten();
        first.is_some_and(|header| header.starts_with("contour,source,time_s,"))
            && !inputs.iter().any(|input| input == path)
    };
    names.filter(move |name| name.ends_with(CONTOURS) && is_ours(&out.join(name)))
}

impl<'a> Landing<'a> {
    pub fn new(job: &'a Finding, batch: &Batch<Found>) -> Self {
        let out = &batch.out;
        let headings =
            ["recording", "status", "started", "duration_s", "sources", "contours", "calls"].map(String::from);
        let headings = [&headings[..], job.classes(), &["error".into()]].concat();
        let header = calls::header(job.classes());
        Self {
            job,
            out: out.clone(),
            earlier: batch.earlier(out, earlier_contours(out, &batch.inputs).chain(FILES.map(String::from)).collect()),
            table: Growing::new(out.join(CALLS), format!("{header}\n")),
            summary: Growing::new(out.join(SUMMARY), csv::text_row(&headings)),
            review: Review::new(header, headings, job.classes()),
            count: 0,
            elapsed: 0.0,
        }
    }

    /// Gives the contours in `folder` their header, and in their last column the `Selection` of each one's call.
    fn land_contours(&self, item: &Item, found: &Found, folder: &Path) -> Result<()> {
        let table = self.out.join(self.job.table_of(item));
        let staged = folder.join("numbered.csv");
        let mut draft = Draft::new(&staged)?;
        let mut copy = || -> std::io::Result<()> {
            writeln!(draft.writer, "{}", sources::contours_header())?;
            for row in BufReader::new(File::open(folder.join(CONTOURS))?).lines() {
                let row = row?;
                let (cells, sound) = row.rsplit_once(',').unwrap_or_default();
                let number = sound.parse().ok().and_then(|sound: usize| found.numbers.get(&sound));
                writeln!(draft.writer, "{cells},{}", number.map_or(0, |number| self.count + number))?;
            }
            Ok(())
        };
        copy().map_err(|error| Error::output(&table, error))?;
        draft.finish().and_then(|()| place(&staged, &table))
    }

    /// Takes the next recording, whose files are in `folder`.
    pub fn take(&mut self, item: &Item, outcome: &Outcome<Found>, folder: &Path) -> Result<()> {
        let Outcome { status, made: found, error, .. } = outcome;
        self.earlier.set_aside()?;
        let place_in_table = Place {
            file: item.path.file_name().unwrap_or_default().display().to_string(),
            path: std::path::absolute(&item.path).unwrap_or(item.path.clone()).display().to_string(),
            origin: found.origin,
            elapsed: self.elapsed,
            started: started(&item.path),
        };
        let row = |(call, number)| calls::row(number, &place_in_table, call, self.job.classes());
        let rows: Vec<String> = found.calls.iter().zip(self.count + 1..).map(row).collect();
        if error.is_none() {
            self.land_contours(item, found, folder)?;
        }
        self.table.add(&rows.iter().flat_map(|row| [row, "\n"]).collect::<String>())?;
        if folder.join(PICTURE).exists() {
            place(&folder.join(PICTURE), &self.out.join(PICTURE))?;
            self.review.plot = std::fs::read_to_string(folder.join(PLOT)).ok();
        }

        let of_class = |class| found.calls.iter().filter(|call| call.class == Some(class)).count();
        let counts = [found.sources, found.contours, found.calls.len()]
            .into_iter()
            .chain((0..self.job.classes().len()).map(of_class));
        let mut cells = vec![item.path.display().to_string(), status.clone()];
        cells.push(place_in_table.started.map_or(String::new(), |moment| moment.to_string()));
        cells.push(found.duration.map_or(String::new(), |seconds| csv::to_within(seconds, 1e-6)));
        cells.extend(counts.map(|count| if error.is_none() { count.to_string() } else { String::new() }));
        cells.push(error.clone().unwrap_or_default());
        self.summary.add(&csv::text_row(&cells))?;
        self.review.add(cells, &found.calls, rows, folder.join(CLIPS));
        self.count += found.calls.len();
        self.elapsed += found.duration.unwrap_or(0.0);
        Ok(())
    }

    pub fn finish(self, batch: &Batch<Found>) -> Result<()> {
        let staged = batch.files_of(0).join(PAGE);
        self.review.save(&staged, &command_anywhere())?;
        place(&staged, &self.out.join(PAGE))?;
        self.earlier.settle()
    }
}
