//! Tracks a recording of any length, or a live stream, in overlapping stretches.

use rayon::prelude::*;

use super::live::Live;
use crate::config::settings::Output;
use crate::data::recording::{Clock, check_rate};
use crate::dsp::thin::{self, Thinner};
use crate::error::require;
use crate::fitted::model::Model;
use crate::fitted::structure::Structure;
use crate::fitted::track::{Estimate, Track};
use crate::learn::checks::Checks;
use crate::learn::polar::tracking::{Searched, Start};
use crate::learn::problem::MOST_SAMPLES;
use crate::learn::problem::Smoothed;
use crate::{Error, Recording, Result};

/// A recording up to this long gets a row for each sample.
pub const ROW_FOR_EACH: usize = 50_000;

/// A stretch with more rows than this is worth thinning.
const LONG_TRACK: usize = 2000;
/// The windows of the past that a live stream is smoothed with.
const LIVE_WINDOWS: f64 = 8.0;

/// Lengths in seconds.
#[derive(Clone, Copy, Debug)]
struct Stride {
    /// What is kept before the next row.
    history: f64,
    /// What each stretch adds to the track.
    advance: f64,
    /// What is needed after a row before it is given.
    lag: f64,
    /// How many stretches are smoothed side by side.
    abreast: usize,
}

/// Follows samples as they arrive, in bounded memory.
///
/// Each row is smoothed with `lag` seconds of later samples on average, and is given between a half and one and
/// a half lags after its time. Stretches without a tone give no rows.
///
/// ```no_run
/// # fn next_block() -> Option<Vec<f64>> { None }
/// let mut tracker = chirpfit::Model::load("model.json")?.tracker(8000.0, 0.5)?;
/// while let Some(block) = next_block() {
///     let rows = tracker.push(&block)?;
///     println!("{:?}", rows.tone(0).last());
/// }
/// let rest = tracker.finish()?;
/// # Ok::<(), chirpfit::Error>(())
/// ```
#[derive(Debug)]
pub struct Tracker {
    model: Model,
    output: Output,
    /// The first sample's time, and the time between samples.
    clock: [f64; 2],
    stride: Stride,
    is_live: bool,
    /// The search of a live stream, and how many samples of the buffer it has heard.
    live: Option<(Live, usize)>,
    /// The seconds up to which a recording is tracked at once.
    pub(super) whole: f64,
    thinner: Option<Thinner>,
    /// How many samples have come.
    taken: usize,
    buffer: Option<Recording>,
    /// The rows before this time have been given.
    given: f64,
    /// The last stretch's rows beyond that, which the next fades in over.
    tail: Option<Track>,
    /// The last row that was given.
    last: Option<Track>,
    /// What a fit found in the whole recording, to use if that is tracked at once.
    pub(crate) searched: Option<Searched>,
    /// Of all the stretches so far.
    checks: Checks,
    /// What else the first stretch that had any warned of.
    warnings: Vec<String>,
}

impl Model {
    /// A tracker for samples that arrive `rate` times a second, from time 0.
    ///
    /// # Errors
    /// If the model has no tone, or the rate or the lag is out of range.
    pub fn tracker(&self, rate: f64, lag: f64) -> Result<Tracker> {
        check_rate("rate", rate)?;
        Tracker::new(
            self,
            &Output { lag: Some(lag), ..Output::default() },
            &Clock::Even { start: 0.0, step: rate.recip() },
            true,
        )
    }

    /// A lag that suits this model at `rate`, in seconds: 96 of its rows.
    pub fn usual_lag(&self, rate: f64) -> f64 {
        (96.0 * self.0.row_step_s.max(rate.recip())).min(0.1 * self.longest_stretch(rate.recip()).unwrap_or(f64::MAX))
    }

    /// Whether `track` has the rows of a long recording, and not one for each sample.
    pub(crate) fn has_sparse_rows(&self, track: &Track) -> bool {
        matches!(track.times[..], [first, second, ..] if second - first > 0.5 * self.0.row_step_s)
            && track.times.len() > LONG_TRACK
    }

    /// Drops the frequencies that cannot matter, so that a stretch can be as long as a slow tone needs.
    pub(super) fn thinner(&self, clock: &Clock, output: &Output) -> Option<Thinner> {
        let Some(Structure::Polar(stored)) = &self.0.model else { return None };
        let factor = thin::factor(
            stored.top().filter(|_| self.0.preparation.thins() && self.0.preparation.envelope.is_none())?,
            clock.step(),
        );
        // A stretch is to have no more rows than samples.
        let most = output.rate.map_or(usize::MAX, |rate| (rate * clock.step()).recip() as usize);
        Thinner::new(clock, factor.min(most), MOST_SAMPLES)
    }

    /// The longest stretch, in seconds, that is tracked at once.
    pub(super) fn longest_stretch(&self, step: f64) -> Result<f64> {
        let preparation = &self.0.preparation;
        let rows = match self.structure()? {
            Structure::Polar(stored) => 16_000.0 * stored.row_step(preparation, step),
            _ => 131_072.0 * preparation.rate.map_or(step, f64::recip).max(step),
        };
        Ok(rows.min(MOST_SAMPLES as f64 * step))
    }
}

impl Tracker {
    pub(crate) fn new(model: &Model, output: &Output, clock: &Clock, is_live: bool) -> Result<Self> {
        let thinner = model.thinner(clock, output).filter(|_| !is_live);
        let live = match model.structure()? {
            Structure::Polar(stored) if is_live => Live::new(stored, &model.0.preparation, clock),
            _ => None,
        };
        let clock = [clock.time(0), clock.step()];
        let step = clock[1] * thinner.as_ref().map_or(1, Thinner::factor) as f64;
        let longest = model.longest_stretch(step)?;
        let row = model.0.row_step_s.max(clock[1]);
        let stride = if is_live {
            let lag = output.lag.unwrap_or(model.usual_lag(clock[1].recip()));
            let cause = format_args!("must be from {} to {} s for this model and rate", 4.0 * clock[1], 0.2 * longest);
            require((4.0 * clock[1]..=0.2 * longest).contains(&lag), "output.lag", cause)?;
            // The smoother needs some windows behind it, however short the lag is.
            let history = match model.structure()? {
                Structure::Polar(stored) => (0.5 * lag).max(LIVE_WINDOWS * stored.window()),
                _ => (3.0 * lag).max(200.0 * row),
            };
            Stride { history: history.min(0.6 * longest), advance: lag, lag: 0.5 * lag, abreast: 1 }
        } else {
            // Two short stretches take less memory than one whole, but each needs enough rows to stand alone.
            // A stretch that is to pass through the end of the last must wait for it.
            let (abreast, margin) = if longest > 4000.0 * row && model.through().is_empty() {
                (2, 0.015 * longest)
            } else {
                (1, 0.06 * longest)
            };
            Stride { history: margin, advance: if abreast == 2 { 0.25 } else { 0.88 } * longest, lag: margin, abreast }
        };
        Ok(Self {
            model: model.clone(),
            output: output.clone(),
            clock,
            stride,
            is_live,
            live: live.map(|live| (live, 0)),
            whole: if is_live { 0.0 } else { 1.17 * longest },
            thinner,
            taken: 0,
            buffer: None,
            given: clock[0],
            tail: None,
            last: None,
            searched: None,
            checks: Checks::default(),
            warnings: Vec::new(),
        })
    }

    /// Takes in real samples, and returns the rows that are ready.
    ///
    /// # Errors
    /// If the samples do not suit the model.
    pub fn push(&mut self, samples: &[f64]) -> Result<Track> {
        self.take(Recording::new("the stream", Clock::Even { start: 0.0, step: self.clock[1] }, samples.to_vec()))
    }

    /// As [`Self::push`], for complex samples given as `[I, Q]`.
    ///
    /// # Errors
    /// As for [`Self::push`], and if real samples came before.
    pub fn push_complex(&mut self, samples: &[[f64; 2]]) -> Result<Track> {
        let [real, imaginary] = [0, 1].map(|part| samples.iter().map(|sample| sample[part]).collect());
        self.take(
            Recording::new("the stream", Clock::Even { start: 0.0, step: self.clock[1] }, real)
                .with_quadrature(imaginary)?,
        )
    }

    pub(crate) fn take(&mut self, piece: Recording) -> Result<Track> {
        self.taken += piece.len();
        let piece = match &mut self.thinner {
            Some(thinner) => thinner.push(piece),
            None => Some(piece),
        };
        piece.map_or(Ok(Track::empty()), |piece| self.work_on(piece))
    }

    fn work_on(&mut self, piece: Recording) -> Result<Track> {
        let buffer = match &mut self.buffer {
            Some(buffer) if buffer.quadrature.is_some() != piece.quadrature.is_some() => {
                return Err(Error::input(&buffer.name, "mixes real and complex samples"));
            }
            Some(buffer) => {
                buffer.append(piece);
                buffer
            }
            empty => empty.insert(piece),
        };
        let now = if buffer.len() == 0 { self.clock[0] } else { buffer.span()[1] };
        let mut track = Track::empty();
        let abreast = self.stride.abreast;
        // A file that is little more than one stretch is tracked whole.
        let whole = if self.given == self.clock[0] { self.whole } else { 0.0 };
        let step = self.stride.advance * abreast as f64 * if self.is_live { 1.0 } else { 1.1 };
        while now - self.clock[0] >= whole && now >= self.given + self.stride.lag + step {
            crate::monitor::progress(format_args!("tracking from {:.1} s", self.given));
            let ends = (1..=abreast).map(|k| self.given + k as f64 * self.stride.advance);
            track.append(self.advance(&ends.map(|until| [until, until + self.stride.lag]).collect::<Vec<_>>())?);
        }
        Ok(track)
    }

    /// Ends the stream, and returns the remaining rows.
    ///
    /// # Errors
    /// As for [`Self::push`], and if the whole stream was too short.
    pub fn finish(mut self) -> Result<Track> {
        self.rest()
    }

    pub(crate) fn rest(&mut self) -> Result<Track> {
        let held = self.thinner.take().and_then(Thinner::finish);
        let mut track = held.map_or(Ok(Track::empty()), |piece| self.work_on(piece))?;
        track.append(self.last_stretch()?);
        let (warnings, checks) = self.checks.findings(matches!(self.model.0.model, Some(Structure::Polar(_))));
        Ok(Track { warnings: [self.warnings.clone(), warnings].concat(), checks, ..track })
    }

    fn last_stretch(&mut self) -> Result<Track> {
        let buffer = self.buffer.as_ref().ok_or_else(|| Error::input("the stream", "has no samples"))?;
        let last = match &buffer.clock {
            Clock::Even { .. } => self.clock[0] + self.clock[1] * self.taken.saturating_sub(1) as f64,
            Clock::Uneven(times) => times.last().copied().unwrap_or(self.clock[0]),
        };
        let end = last + self.output.extend.unwrap_or(0.0) + 1e-3 * self.clock[1];
        let end = if self.output.times.is_some() { f64::MAX } else { end };
        if self.given > self.clock[0] {
            // What is left may be two stretches long, and as one it would take twice the memory.
            let middle = 0.5 * (self.given + last);
            let halved = (last - self.given > 1.5 * self.stride.advance && self.stride.abreast > 1)
                .then_some([middle, middle + self.stride.lag]);
            return self.advance(&halved.into_iter().chain([[end, f64::MAX]]).collect::<Vec<_>>());
        }
        buffer.check()?;
        let step = if self.taken <= ROW_FOR_EACH && !self.is_live { self.clock[1] } else { self.row_step() };
        let times = match self.output.is_plain() && step == self.clock[1] {
            true => buffer.times().collect(),
            false => self.output.times(self.clock[0], step, [f64::MIN, end])?,
        };
        let start = self.searched.take().map_or(Start::Whole, |searched| Start::Searched(searched.into()));
        let smoothed = self.model.smooth(buffer, &times, start)?;
        Ok(self.noted(smoothed))
    }

    /// A stretch's track, whose checks and warnings are kept for the end.
    fn noted(&mut self, smoothed: Option<Smoothed>) -> Track {
        let Some(Smoothed { mut track, checks }) = smoothed else { return Track::empty() };
        self.checks.merge(checks);
        let warnings = std::mem::take(&mut track.warnings);
        if self.warnings.is_empty() {
            self.warnings = warnings;
        }
        track
    }

    /// A whole number of samples.
    fn row_step(&self) -> f64 {
        (self.model.0.row_step_s / self.clock[1]).floor().max(1.0) * self.clock[1]
    }

    /// The rows from `from` to a little beyond `until`, smoothed with the samples before `horizon`.
    fn stretch(&self, from: f64, [until, horizon]: [f64; 2], start: Start) -> Result<Option<Smoothed>> {
        let from = if from > self.clock[0] { from } else { f64::MIN };
        let fade = if horizon == f64::MAX { 0.0 } else { 0.4 * self.stride.lag };
        let times = self.output.times(self.clock[0], self.row_step(), [from, until + fade])?;
        let buffer = self.buffer.as_ref().expect("there are samples to track");
        let [first, end] = [from - self.stride.history, horizon].map(|time| buffer.clock.before(time, buffer.len()));
        let stretch = buffer.part(if from > self.given { first } else { 0 }..end);
        if times.is_empty() || stretch.samples.iter().filter(|sample| !sample.is_nan()).count() < Recording::SHORTEST {
            return Ok(None);
        }
        stretch.check()?;
        self.model.smooth(&stretch, &times, start)
    }

    /// What the stretch that ends at `horizon` starts from.
    fn start(&mut self, horizon: f64) -> Result<Start> {
        let (Some((live, heard)), Some(buffer)) = (&mut self.live, &self.buffer) else { return Ok(Start::Part) };
        let end = buffer.clock.before(horizon, buffer.len());
        let fresh = buffer.part(std::mem::replace(heard, end)..end);
        fresh.check_sizes()?;
        let found = live.search(fresh, buffer.span()[0], self.model.through());
        Ok(found.map_err(|error| error.in_file(&buffer.name))?.map_or(Start::Part, Start::Found))
    }

    /// Gives the rows of the next stretches, each named by its end and its horizon.
    fn advance(&mut self, ends: &[[f64; 2]]) -> Result<Track> {
        self.searched = None;
        let starts: Vec<Start> = ends.iter().map(|[_, horizon]| self.start(*horizon)).collect::<Result<_>>()?;
        let stretch = |(k, start): (usize, Start)| {
            self.stretch(k.checked_sub(1).map_or(self.given, |before| ends[before][0]), ends[k], start)
        };
        let stretches: Vec<_> = starts.into_par_iter().enumerate().map(stretch).collect::<Result<_>>()?;
        let mut track = Track::empty();
        stretches.into_iter().zip(ends).for_each(|(smoothed, [until, _])| track.append(self.fade_in(smoothed, *until)));
        self.model.go_on_from(&track);
        let buffer = self.buffer.as_mut().expect("there are samples to track");
        let kept = buffer.clock.before(self.given - self.stride.history, buffer.len()).min(buffer.len() - 1);
        *buffer = buffer.part(kept..buffer.len());
        self.live.iter_mut().for_each(|(_, heard)| *heard -= kept);
        Ok(track)
    }

    /// A stretch's rows before `until`, faded in over the last one's tail.
    fn fade_in(&mut self, smoothed: Option<Smoothed>, until: f64) -> Track {
        let mut track = Track { posterior: None, alternatives: Vec::new(), ..self.noted(smoothed) };
        // Each stretch counts its cycles from 0. The tail begins at the same time, unless the last stretch had no tone.
        let earlier = self.tail.as_ref().filter(|tail| !tail.times.is_empty()).or(self.last.as_ref());
        for (tone, new) in track.tones.iter_mut().enumerate().filter(|(_, new)| !new.is_empty()) {
            let reached = earlier.map_or(0.0, |old| {
                old.tones[tone][0].cycles
                    + 0.5 * (old.tones[tone][0].frequency_hz + new[0].frequency_hz) * (track.times[0] - old.times[0])
            });
            let offset = reached - new[0].cycles;
            new.iter_mut().for_each(|row| row.cycles += offset);
        }
        for (new, old) in track.tones.iter_mut().zip(self.tail.iter().flat_map(|tail| &tail.tones)) {
            let share = |row: usize| (row + 1) as f64 / (old.len() + 1) as f64;
            new.iter_mut()
                .zip(old)
                .enumerate()
                .for_each(|(row, (new, old))| *new = Estimate::between(old, new, share(row)));
        }
        self.tail = Some(track.split_off(until));
        self.given = until;
        if let Some(time) = track.times.last() {
            self.last =
                Some(Track::new(vec![*time], track.tones.iter().map(|tone| vec![tone[tone.len() - 1]]).collect()));
        }
        track
    }
}
