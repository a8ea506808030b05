//! The search of a live stream, which remembers what it has heard.
//!
//! A stretch of a stream is too short to tell a voice from what sounds in its pauses. So the main source is chosen
//! among the lines of a longer past.

use super::feed::Feed;
use crate::data::recording::Clock;
use crate::dsp::prepare::Preparation;
use crate::fitted::stored_polar::StoredPolar;
use crate::learn::polar::tracking;
use crate::listener::scorer::lines::Line;
use crate::search::field::Field;
use crate::search::found::Found;
use crate::search::hearing::EXPECTANT;
use crate::{Recording, Result, search};

/// The windows before a stretch that are remembered.
const MEMORY: f64 = 96.0;
/// Most lines are less likely than this. They help a path through a fade, but say nothing of which source is the main one.
const MEMORABLE: f32 = 0.15;

pub struct Live {
    feed: Feed,
    /// In seconds.
    memory: f64,
    /// Those that the listener has given.
    lines: Vec<Line>,
}

impl std::fmt::Debug for Live {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Live").field("memory", &self.memory).finish_non_exhaustive()
    }
}

impl Live {
    /// `None` for a model of several tones or of an envelope, whose stretches are each searched by themselves.
    pub fn new(stored: &StoredPolar, preparation: &Preparation, clock: &Clock) -> Option<Self> {
        let [mut sought] = tracking::sought(stored, true).try_into().ok().filter(|_| preparation.envelope.is_none())?;
        sought.windows = sought.windows_near_usual();
        let top = stored.top().filter(|_| preparation.thins());
        let feed = Feed::new(sought, EXPECTANT, preparation.clone(), top, clock);
        Some(Self { feed, memory: MEMORY * stored.window(), lines: Vec::new() })
    }

    /// Takes the `fresh` samples with which the stretch from time `since` ends, and returns its path `through` any of
    /// those points. `None` if too few samples have come.
    pub fn search(&mut self, fresh: Recording, since: f64, through: &[[f64; 2]]) -> Result<Option<Found>> {
        self.feed.add(fresh)?;
        self.feed.sought.through = through.to_vec();
        let Some((intake, listener)) = &mut self.feed.begun else { return Ok(None) };
        listener.hurry();
        let samples = &intake.samples;
        let first = (((since - self.memory - samples.start) / samples.step) as usize).max(samples.signal.first);
        self.lines.extend(listener.lines(&samples.signal, false).0);
        let stretch = ((since - samples.start) / samples.step) as usize;
        self.lines
            .retain(|line| line.sample >= if line.any + line.main > MEMORABLE { first } else { stretch.max(first) });
        // The latest lines cannot wait for the samples after them, so a copy of the listener is told that there are none.
        let latest = listener.clone().lines(&samples.signal, true).0;
        let shifted = |line: &Line| Some(Line { sample: line.sample.checked_sub(first)?, ..*line });
        let lines = self.lines.iter().chain(&latest).filter_map(shifted).collect();
        let remembered = samples.since(first);
        intake.forget_before(first.min(listener.needs()));
        let field = Field::new(&remembered, &self.feed.sought)?;
        Ok(field.holds_cycles().then(|| search::latest(&field, &self.feed.sought, lines, since)))
    }
}
