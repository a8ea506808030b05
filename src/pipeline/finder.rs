//! Finds every source in a recording of any length, or in a live stream.

use std::collections::{BTreeMap, BTreeSet};

use super::briefs::Briefs;
use super::calls::{Measured, counted, least_confidence};
use super::feed::Feed;
use super::judge::Judge;
use super::register::Register;
use crate::config::settings::{Kind, Output, Settings};
use crate::data::recording::Clock;
use crate::error::require;
use crate::fitted::contour::{Call, Contour, Sources};
use crate::learn::polar::wanted::Wanted;
use crate::listener::linker::sound::Sound;
use crate::search::field::Field;
use crate::search::hearing::WATCHFUL;
use crate::teach::proposal::Proposal;
use crate::{Error, Recording, Result};

/// A file's samples are listened to so many at a time.
pub const PIECE: usize = 1 << 18;
/// A live call is given within so many seconds of its end, unless `output.lag` says otherwise.
const USUAL_LAG: f64 = 2.0;
/// But it must have been over for so many of its windows.
const OVER_WINDOWS: f64 = 4.0;

pub struct Finder {
    feed: Feed,
    output: Output,
    /// Samples that wait for more: those of a file, until they make a piece, and all that are uneven.
    waiting: Option<Recording>,
    /// The samples that wait, at most.
    piece: usize,
    /// How many have come that are not missing.
    known: usize,
    briefs: Briefs,
    judge: Judge,
    /// What a pupil has gathered.
    pub proposals: Vec<Proposal>,
    register: Register,
    /// The live calls that have been given lately.
    given: Vec<Measured>,
}

/// The calls of a whole recording, and for each of their sounds the number of its call, counted from 1.
pub struct Calls {
    pub calls: Vec<Call>,
    pub numbers: BTreeMap<usize, usize>,
}

impl Finder {
    pub fn new(settings: &Settings, judge: Judge, clock: &Clock, is_live: bool) -> Result<Self> {
        require(settings.model.kind == Kind::Auto, "model.kind", "must be auto for `find`")?;
        require(
            settings.model.each_tone().len() == 1,
            "model.tones",
            "is not for `find`, which counts the sources itself",
        )?;
        require(settings.model.through.is_empty(), "model.through", "is not for `find`, which follows every source")?;
        require(settings.prepare.baseband != Some(false), "prepare.baseband", "cannot be turned off for `find`")?;
        settings.refuse_envelope()?;
        let mut wanted = Wanted::by(settings);
        let top = wanted.thinned_to();
        let live = (0.25 * settings.output.lag.unwrap_or(USUAL_LAG) / clock.step()) as usize;
        Ok(Self {
            feed: Feed::new(wanted.tones.swap_remove(0), WATCHFUL, wanted.preparation, top, clock),
            output: settings.output.clone(),
            waiting: None,
            piece: if !clock.is_even() {
                usize::MAX
            } else if is_live {
                live.clamp(1, PIECE)
            } else {
                PIECE
            },
            known: 0,
            briefs: Briefs::default(),
            judge,
            proposals: Vec::new(),
            register: Register::default(),
            given: Vec::new(),
        })
    }

    /// The sounds' mean window in seconds, if there were any.
    pub fn window(&self) -> Option<f64> {
        self.register.window()
    }

    /// Takes in the next samples, and returns the contours that have ended, or `None` if it waits for more.
    /// Until [`Calls`] gives the numbers, each contour's `call` is its sound's.
    pub fn take(&mut self, piece: Recording) -> Result<Option<Vec<Contour>>> {
        piece.check_sizes()?;
        if self.register.channels.is_empty() {
            self.register.channels.clone_from(&piece.numbers);
        }
        self.known += piece.samples.iter().filter(|sample| !sample.is_nan()).count();
        match &mut self.waiting {
            Some(waiting) => waiting.append(piece),
            none => *none = Some(piece),
        }
        let Some(piece) = self.waiting.take_if(|waiting| waiting.len() >= self.piece) else { return Ok(None) };
        crate::monitor::progress(format_args!("finding from {:.1} s", piece.clock.time(0)));
        self.feed.add(piece)?;
        self.listen(false).map(Some)
    }

    /// Ends the recording, and returns the rest of the contours, and the calls that have not been given.
    pub fn finish(&mut self) -> Result<(Vec<Contour>, Calls)> {
        if let Some(piece) = self.waiting.take() {
            if self.known < Recording::SHORTEST {
                piece.check()?;
            }
            self.feed.add(piece)?;
        }
        self.feed.end()?;
        let contours = self.listen(true)?;
        let mut measured = counted(self.judge.wholes(std::mem::take(&mut self.register.calls)), &self.output);
        measured.retain(|call| !self.given.iter().any(|given| given.meets(call)));
        let numbered = measured.iter().zip(1..);
        let numbers =
            numbered.flat_map(|(call, number)| call.sounds.iter().map(move |sound| (*sound, number))).collect();
        Ok((contours, Calls { calls: measured.into_iter().map(|measured| measured.call).collect(), numbers }))
    }

    /// The live calls that are due, each once. A slow window has not settled its calls by then, so a copy of the
    /// listener is told that the stream has ended.
    pub fn due(&mut self) -> Result<Vec<Call>> {
        let Some((intake, listener)) = &self.feed.begun else { return Ok(Vec::new()) };
        let field = Field::new(&intake.samples, &self.feed.sought)?;
        let now = intake.samples.len() as f64;
        let lag = self.output.lag.unwrap_or(USUAL_LAG);
        let mut sounds = listener.clone().listen(&intake.samples.signal, true);
        let shares = self.judge.overrule(intake, &field, &mut sounds);
        let mut waits_until = BTreeMap::new();
        let is_call = |sound: &&Sound| f64::from(sound.verdict.is_call) >= least_confidence(&self.output);
        let leaders: BTreeSet<usize> = sounds.iter().filter(is_call).map(|sound| sound.number).collect();
        sounds.retain(|sound| leaders.contains(&sound.leader));
        for sound in &sounds {
            let until = waits_until.entry(sound.leader).or_insert(0.0_f64);
            *until = until.max(sound.chain.span()[1] + OVER_WINDOWS * f64::from(sound.chain.last().window));
        }
        let mut register = self.register.clone();
        register.enter((intake, &field), sounds, shares, &self.output);
        let latest = field.samples.time(now) - 0.5 * lag - self.output.merge_gap.unwrap_or(0.0);
        let is_over = |measured: &Measured| {
            measured.call.end_s < latest
                && measured.sounds.iter().all(|sound| waits_until.get(sound).is_none_or(|until| *until < now))
        };
        let mut due = counted(self.judge.wholes(register.calls), &self.output);
        due.retain(|call| is_over(call) && !self.given.iter().any(|given| given.meets(call)));
        self.given.extend(due.iter().cloned());
        // A call is settled for good once the listener has let go of its samples.
        let forgotten = field.samples.time(listener.needs() as f64).min(latest);
        let is_given = |call: &Measured| self.given.iter().any(|given| given.meets(call));
        self.register.calls.retain(|call| call.call.end_s > forgotten && !is_given(call));
        self.given.retain(|given| given.call.end_s > forgotten);
        Ok(due.into_iter().map(|measured| measured.call).collect())
    }

    fn listen(&mut self, has_ended: bool) -> Result<Vec<Contour>> {
        let Some((intake, listener)) = &mut self.feed.begun else {
            return if has_ended { Err(Error::input("the recording", "has no samples")) } else { Ok(Vec::new()) };
        };
        let mut sounds = listener.listen(&intake.samples.signal, has_ended);
        if has_ended {
            tracing::debug!(places = listener.work().places, "listened");
        }
        let field = Field::new(&intake.samples, &self.feed.sought)?;
        let settled = if has_ended { usize::MAX } else { listener.needs() };
        let is_taught = self.judge.scales().is_some();
        let chirps = if is_taught { Vec::new() } else { self.briefs.take(intake, &field, &sounds, settled) };
        let mut contours = if let Judge::Pupil(_) = self.judge {
            self.proposals
                .extend(self.judge.proposals(intake, &field, &sounds).into_iter().map(|(_, proposal)| proposal));
            Vec::new()
        } else {
            let shares = self.judge.overrule(intake, &field, &mut sounds);
            self.register.enter((intake, &field), sounds, shares, &self.output)
        };
        contours.extend(chirps.iter().filter_map(|chirp| self.register.enter_brief(intake, chirp, &self.output)));
        // A taught model also looks at what sounds before a call.
        let before = self.judge.scales().map_or(0.0, |scales| 2.0 * scales.longest / intake.samples.step);
        let needed = listener.needs().saturating_sub(before as usize);
        intake.forget_before(if is_taught { needed } else { needed.min(self.briefs.needs()) });
        Ok(contours)
    }
}

/// Every source in a recording that is all there.
pub fn find(recording: &Recording, settings: &Settings, judge: Judge) -> Result<Sources> {
    recording.check()?;
    let mut finder = Finder::new(settings, judge, &recording.clock, false)?;
    let mut contours = Vec::new();
    for first in (0..recording.len()).step_by(PIECE) {
        contours.extend(finder.take(recording.part(first..recording.len().min(first + PIECE)))?.unwrap_or_default());
    }
    let (rest, Calls { calls, numbers }) = finder.finish()?;
    contours.extend(rest);
    contours.iter_mut().for_each(|contour| contour.call = contour.call.and_then(|sound| numbers.get(&sound).copied()));
    contours.sort_by(|a, b| a.first().time_s.total_cmp(&b.first().time_s));
    Ok(Sources { contours, calls, classes: Vec::new() })
}
