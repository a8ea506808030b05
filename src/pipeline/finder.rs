//! Finds every source in a recording of any length, or in a live stream, a stretch at a time.

use super::calls::Caller;
use crate::config::settings::{Kind, Settings};
use crate::data::recording::Clock;
use crate::data::statistics::mean;
use crate::dsp::thin::{self, Thinner};
use crate::error::require;
use crate::fitted::contour::{Contour, Sources};
use crate::fitted::frame_model::FrameModel;
use crate::learn::contours::{self, Stretch};
use crate::sources::stretch::distance;
use crate::{Error, Recording, Result};

/// The samples in a stretch, after thinning.
const STRETCH: usize = 1 << 19;
/// Neighbouring stretches share this part of one, so that each is read with its context. The seam is in the middle.
const SHARED: f64 = 0.06;
/// On a stream they share this part, and one lasts so many seconds unless `output.lag` says otherwise.
const SHARED_LIVE: f64 = 0.4;
const LIVE_SECONDS: f64 = 2.0;
/// Two contours are one if they are within so many cells at the seam, and end and begin within so many windows of it.
const SEAM_CELLS: f64 = 1.5;
const SEAM_WINDOWS: f64 = 1.0;
/// A source of a new stretch is an earlier one if their mean frequencies differ by less than this share.
const SAME_SOURCE: f64 = 0.2;
/// A contour lasts throughout if it covers this share of the recording, and so many windows.
const THROUGHOUT: f64 = 0.97;
const THROUGHOUT_WINDOWS: f64 = 2.0;

pub struct Finder {
    settings: Settings,
    /// The windows, once a stretch has shown which suit, or a model has said so.
    model: Option<FrameModel>,
    thinner: Option<Thinner>,
    /// The samples in a stretch, and those that it shares with the next.
    stretch: usize,
    shared: usize,
    buffer: Option<Recording>,
    /// The time of the first sample, and that before which all is settled.
    start: f64,
    seam: f64,
    /// The contours that reach the seam.
    open: Vec<Contour>,
    /// Each source's mean frequency when it was last heard.
    sources: Vec<f64>,
    caller: Caller,
}

impl Finder {
    pub fn new(settings: &Settings, model: Option<FrameModel>, clock: &Clock, is_live: bool) -> Result<Self> {
        require(settings.model.kind == Kind::Auto, "model.kind", "must be auto for `find`")?;
        require(
            settings.model.each_tone().len() == 1,
            "model.tones",
            "is not for `find`, which counts the sources itself",
        )?;
        require(settings.model.through.is_empty(), "model.through", "is not for `find`, which follows every source")?;
        require(settings.prepare.baseband != Some(false), "prepare.baseband", "cannot be turned off for `find`")?;
        settings.refuse_envelope()?;
        let factor = contours::top(settings).filter(|_| !is_live).map_or(1, |top| thin::factor(top, clock.step()));
        let thinner = Thinner::new(clock, factor, STRETCH);
        let (stretch, shared) = match is_live {
            true => {
                ((settings.output.lag.unwrap_or(LIVE_SECONDS) / clock.step()).clamp(256.0, STRETCH as f64), SHARED_LIVE)
            }
            false => (STRETCH as f64, SHARED),
        };
        Ok(Self {
            settings: settings.clone(),
            model: model.filter(|model| !model.windows.is_empty()),
            thinner,
            stretch: stretch as usize,
            shared: (shared * stretch) as usize,
            buffer: None,
            start: clock.time(0),
            seam: f64::MIN,
            open: Vec::new(),
            sources: Vec::new(),
            caller: Caller::default(),
        })
    }

    /// The mean window in seconds, or 0 until one is chosen.
    pub fn window(&self) -> f64 {
        self.model.as_ref().map_or(0.0, |model| model.window)
    }

    /// Takes in the next samples, and returns the contours and the calls that have ended.
    pub fn take(&mut self, piece: Recording) -> Result<Sources> {
        let piece = if let Some(thinner) = &mut self.thinner { thinner.push(piece) } else { Some(piece) };
        self.keep(piece);
        let mut ended = Sources::default();
        // The last stretch is never very short.
        while let Some(buffer) = self.buffer.take_if(|buffer| buffer.len() > self.stretch + 2 * self.shared) {
            crate::monitor::progress(format_args!("finding from {:.1} s", buffer.clock.time(0)));
            let seam = buffer.clock.time(self.stretch - self.shared / 2);
            self.read(&buffer.part(0..self.stretch), seam, &mut ended)?;
            self.buffer = Some(buffer.part(self.stretch - self.shared..buffer.len()));
        }
        Ok(ended)
    }

    /// Ends the recording, and returns the rest.
    pub fn finish(&mut self) -> Result<Sources> {
        let held = self.thinner.take().and_then(Thinner::finish);
        self.keep(held);
        let buffer = self.buffer.take().ok_or_else(|| Error::input("the recording", "has no samples"))?;
        if self.seam == f64::MIN {
            buffer.check()?;
        }
        let mut ended = Sources::default();
        self.read(&buffer, f64::MAX, &mut ended)?;
        Ok(ended)
    }

    fn keep(&mut self, piece: Option<Recording>) {
        match (&mut self.buffer, piece) {
            (Some(buffer), Some(piece)) => buffer.append(piece),
            (buffer, piece) => *buffer = buffer.take().or(piece),
        }
    }

    /// Settles everything from the last seam to `seam`.
    fn read(&mut self, stretch: &Recording, seam: f64, ended: &mut Sources) -> Result<()> {
        let mut found = Vec::new();
        if stretch.samples.iter().filter(|sample| !sample.is_nan()).count() >= Recording::SHORTEST {
            stretch.check()?;
            let Stretch { contours, model } = contours::find(stretch, &self.settings, self.model.clone())?;
            (found, self.model) = (contours, self.model.take().or(model));
        }
        let window = self.window();
        let settled = self.seam..seam;
        found.iter_mut().for_each(|contour| contour.rows.retain(|row| settled.contains(&row.time_s)));
        found.retain(|contour| !contour.rows.is_empty());
        let mut contours = self.joined(found);
        self.open = contours.extract_if(.., |contour| contour.last().time_s > seam - SEAM_WINDOWS * window).collect();
        contours.retain(|contour| contour.rows.len() > 1);
        contours.sort_by(|a, b| a.first().time_s.total_cmp(&b.first().time_s));
        let span = stretch.span()[1] - self.start;
        let whole = (THROUGHOUT * span).min(span - THROUGHOUT_WINDOWS * window);
        let is_call = |contour: &&Contour| contour.last().time_s - contour.first().time_s < whole;
        for contour in contours.iter().filter(is_call) {
            ended.calls.extend(self.caller.ended(contour.first().time_s, window));
            self.caller.add(contour, window);
        }
        // A line that has gone on for a whole stretch does not hold the calls back.
        let young = self.open.iter().map(|contour| contour.first().time_s).filter(|time| *time > self.seam);
        ended.calls.extend(self.caller.ended(young.fold(seam, f64::min), window));
        ended.contours.extend(contours);
        self.seam = seam;
        Ok(())
    }

    /// The open contours and those `found` since the seam, joined where they meet, with their sources numbered as before.
    fn joined(&mut self, found: Vec<Contour>) -> Vec<Contour> {
        let window = self.window();
        let mut waiting = std::mem::take(&mut self.open);
        let mut numbers = vec![None; found.iter().map(|contour| contour.source + 1).max().unwrap_or(0)];
        let mut pairs = Vec::new();
        for contour in found {
            let gap = |old: &Contour| (old.last().frequency_hz - contour.first().frequency_hz).abs() * window;
            let is_at_seam = contour.first().time_s < self.seam + SEAM_WINDOWS * window;
            let near = (0..waiting.len()).filter(|k| is_at_seam && gap(&waiting[*k]) < SEAM_CELLS);
            let old =
                near.min_by(|a, b| gap(&waiting[*a]).total_cmp(&gap(&waiting[*b]))).map(|k| waiting.swap_remove(k));
            numbers[contour.source] = numbers[contour.source].or(old.as_ref().map(|old| old.source));
            pairs.push((old, contour));
        }
        for own in 0..numbers.len() {
            let rows = pairs.iter().filter(|(_, contour)| contour.source == own).flat_map(|(_, contour)| &contour.rows);
            let Some(hertz) = Some(mean(rows.map(|row| row.frequency_hz))).filter(|hertz| hertz.is_finite()) else {
                continue;
            };
            let unlike = |number: &usize| distance(self.sources[number - 1], hertz);
            let free = (1..=self.sources.len())
                .filter(|number| !numbers.contains(&Some(*number)) && unlike(number) < SAME_SOURCE);
            let number =
                numbers[own].or(free.min_by(|a, b| unlike(a).total_cmp(&unlike(b)))).unwrap_or(self.sources.len() + 1);
            self.sources.resize(self.sources.len().max(number), hertz);
            (self.sources[number - 1], numbers[own]) = (hertz, Some(number));
        }
        let whole = |(old, new): (Option<Contour>, Contour)| match old {
            Some(Contour { source, rows }) => Contour { source, rows: [rows, new.rows].concat() },
            None => Contour { source: numbers[new.source].unwrap_or(1), ..new },
        };
        pairs.into_iter().map(whole).chain(waiting).collect()
    }
}

/// Every source in a recording that is all there.
pub fn find(recording: &Recording, settings: &Settings) -> Result<Sources> {
    recording.check()?;
    let mut finder = Finder::new(settings, None, &recording.clock, false)?;
    let mut all = Sources::default();
    let mut add = |ended: Sources| {
        all.contours.extend(ended.contours);
        all.calls.extend(ended.calls);
    };
    for first in (0..recording.len()).step_by(STRETCH) {
        add(finder.take(recording.part(first..recording.len().min(first + STRETCH)))?);
    }
    add(finder.finish()?);
    all.contours.sort_by(|a, b| a.first().time_s.total_cmp(&b.first().time_s));
    all.calls.sort_by(|a, b| a.begin_s.total_cmp(&b.begin_s));
    Ok(all)
}
