//! The report of `find`: a gallery of the calls, on which they are accepted, rejected and named.

use std::fmt;
use std::io::BufRead;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::clip::Clip;
use super::html;
use crate::Call;
use crate::data::fetch::sha256;

/// A recording is left out if it would take the page beyond so many calls, unless it is the first.
const MOST_CALLS: usize = 50_000;
/// The least sure calls have pictures and sounds, until those take so many bytes.
const PICTURE_BYTES: usize = 40 << 20;
const SOUND_BYTES: usize = 24 << 20;

pub struct Review {
    /// That of calls.txt, and the rows that are shown.
    header: String,
    rows: Vec<String>,
    /// The probability that each is a call, and of its class.
    confidences: Vec<f64>,
    classes: Vec<String>,
    /// For each recording that is shown, its name, the place of its first call, and the file of its clips.
    recordings: Vec<(String, usize, PathBuf)>,
    /// The calls of the recordings after those.
    left_out: usize,
    /// The headings, and a row for each recording.
    summary: Vec<Vec<String>>,
    /// That of the first recording, as JSON.
    pub plot: Option<String>,
}

impl Review {
    pub fn new(header: String, headings: Vec<String>, classes: &[String]) -> Self {
        Self {
            header,
            rows: Vec::new(),
            confidences: Vec::new(),
            classes: classes.into(),
            recordings: Vec::new(),
            left_out: 0,
            summary: vec![headings],
            plot: None,
        }
    }

    /// Adds a recording's `cells` of the summary, and its `calls` with their `rows` and the file of their `clips`.
    pub fn add(&mut self, cells: Vec<String>, calls: &[Call], rows: Vec<String>, clips: PathBuf) {
        if self.left_out > 0 || (!self.rows.is_empty() && self.rows.len() + rows.len() > MOST_CALLS) {
            self.left_out += rows.len();
        } else {
            self.recordings.push((cells[0].clone(), self.rows.len(), clips));
            self.rows.extend(rows);
            self.confidences
                .extend(calls.iter().map(|call| call.confidence * call.class.map_or(1.0, |_| call.class_confidence)));
        }
        self.summary.push(cells);
    }

    /// Each clip, with the place of its call.
    fn clips(&self) -> impl Iterator<Item = (usize, Clip)> {
        self.recordings.iter().flat_map(|(_, first, path)| {
            let lines = std::fs::File::open(path).into_iter().flat_map(|file| std::io::BufReader::new(file).lines());
            let clips = lines.map_while(Result::ok).filter_map(|line| serde_json::from_str::<Clip>(&line).ok());
            clips.map(move |clip| (first + clip.index, clip))
        })
    }

    /// Whether each of those `sizes` is within a `budget` that goes to the least sure calls first.
    fn affordable(&self, sizes: &[usize], budget: usize) -> Vec<bool> {
        let mut order: Vec<usize> = (0..sizes.len()).collect();
        order.sort_by(|a, b| self.confidences[*a].total_cmp(&self.confidences[*b]));
        let mut is_kept = vec![false; sizes.len()];
        let mut spent = 0;
        for call in order {
            spent += sizes[call];
            is_kept[call] = spent <= budget;
        }
        is_kept
    }

    /// Each clip with as much as fits the page, and the place of its call. They are read twice, so that none is held.
    fn kept_clips(&self) -> impl Iterator<Item = (usize, Clip)> {
        let [mut pictures, mut sounds] = [0; 2].map(|_| vec![0; self.rows.len()]);
        for (call, clip) in self.clips() {
            pictures[call] = clip.picture.map_or(0, |picture| picture.len());
            sounds[call] = clip.sound.map_or(0, |sound| sound.samples.len());
        }
        let has_picture = self.affordable(&pictures, PICTURE_BYTES);
        let has_sound = self.affordable(&sounds, SOUND_BYTES);
        self.clips().map(move |(call, mut clip)| {
            clip.picture.take_if(|_| !has_picture[call]);
            clip.sound.take_if(|_| !has_sound[call]);
            (call, clip)
        })
    }

    /// `command` repeats the run.
    pub fn save(&self, path: &Path, command: &str) -> crate::Result<()> {
        let recordings: Vec<_> =
            self.recordings.iter().map(|(name, first, _)| json!({ "name": name, "first": first })).collect();
        let run = json!({
            "key": sha256(self.rows.concat().as_bytes()),
            "header": self.header,
            "rows": self.rows,
            "classes": self.classes,
            "recordings": recordings,
            "leftOut": self.left_out,
        });
        let first = self.summary.get(1).map_or("", |cells| &cells[0]);
        let calls = super::so_many(self.rows.len() + self.left_out, "call");
        let title = match self.summary.len() - 1 {
            1 => format!("{calls} in {first}"),
            count => format!("{calls} in {count} recordings"),
        };
        let clips = fmt::from_fn(|out| {
            self.kept_clips().enumerate().try_for_each(|(rank, (call, clip))| {
                write!(out, "{}\"{call}\":{}", if rank == 0 { "" } else { "," }, json!(clip))
            })
        });
        let page = format_args!(
            include_str!("review.html"),
            first = html::escaped(first),
            summary = self.summary.iter().map(|cells| html::row(cells)).collect::<String>(),
            command = html::escaped(command),
            program = crate::PROGRAM,
            run = run.to_string().replace('<', "\\u003c"),
            clips = clips,
            plot = self.plot.as_deref().unwrap_or("null"),
            script = include_str!("review.js"),
        );
        html::save_page(path, &title, include_str!("review.css"), page)
    }
}

#[cfg(test)]
#[test]
fn the_least_sure_calls_get_the_room_and_whole_recordings_are_left_out() {
    let mut review = Review::new(String::new(), Vec::new(), &[]);
    let mut add = |confidences: &[f64]| {
        let calls: Vec<Call> =
            confidences.iter().map(|confidence| Call { confidence: *confidence, ..Call::default() }).collect();
        review.add(vec![String::new()], &calls, vec![String::new(); calls.len()], PathBuf::new());
    };
    [&[0.9, 0.6, 0.7][..], &vec![0.5; MOST_CALLS], &[0.5]].into_iter().for_each(&mut add);
    assert_eq!((review.affordable(&[1, 4, 4], 8), review.left_out), (vec![false, true, true], MOST_CALLS + 1));
}
