//! Reads a recording and follows the main source through it, in all of the band or in the part that matters.

use super::chain::{Aim, follow};
use super::field::Field;
use super::frames::Frames;
use super::multiple::on_one_multiple;
use super::path::Path;
use super::rivals::Rival;
use super::sought::Sought;
use super::{moves, windows};
use crate::data::statistics::{mean, median};
use crate::fitted::frame_model::{FrameModel, Moves};
use crate::scorer::ladder::{Rung, WIDEST};

/// Two paths are of one tone if they agree for this share of the time.
pub const SAME_PATH: f64 = 0.5;
/// A part of the band takes in so many cells on each side of what it is for. A path that comes within the second number of its edge may have left it.
const MARGIN: [f64; 2] = [12.0, 3.0];
/// A tone has stayed in a part of the band if it is heard there for this share of the time.
const THROUGHOUT: f64 = 0.9;
/// What the long windows did not see is as likely to be meant as what they saw if it has so many times the evidence.
/// The factor is large, since a machine's ringing is often far louder than its shaft.
const OUTWEIGHS: f64 = 30.0;
/// Beyond so many samples a second search costs seconds, so it is made only for what is heard most of the time.
const MANY_SAMPLES: usize = 1 << 17;

/// Frames, and the path through them.
pub struct Followed {
    pub frames: Frames,
    pub moves: Moves,
    pub path: Path,
    /// The part of the band that was read, if it was not the whole.
    pub part: Option<[f64; 2]>,
    /// The nats that the survey's excerpts promise above what the path's window sees.
    pub unseen: f64,
}

impl Followed {
    fn new(field: &Field, rungs: Vec<Rung>, moves: Option<Moves>) -> Option<Self> {
        let frames = Frames::read(field, rungs)?;
        let moves = moves.unwrap_or_else(|| moves::learn(&frames));
        let path = on_one_multiple(&frames, follow(&frames, &moves, Aim::Main, |_| true), field.band);
        Some(Self { path, frames, moves, part: None, unseen: 0.0 })
    }

    /// In a `part` of the band alone, which costs less. `None` unless the tone is there throughout.
    fn within(
        field: &Field,
        part: [f64; 2],
        rungs: impl Fn(&Field) -> Vec<Rung>,
        moves: Option<Moves>,
    ) -> Option<Self> {
        let near = field.within(part);
        let own = Self::new(&near, rungs(&near), moves)
            .filter(|_| field.through.iter().all(|[_, hertz]| (part[0]..part[1]).contains(hertz)))?;
        let ([low, high], edge) = (own.path.range(), MARGIN[1] * own.path.cell);
        let is_inside =
            (part[0] <= field.band[0] || low > part[0] + edge) && (part[1] >= field.band[1] || high < part[1] - edge);
        (is_inside && own.is_tone() && own.path.duty() > THROUGHOUT).then_some(Self { part: Some(part), ..own })
    }

    pub fn afresh(field: &Field, sought: &Sought) -> Option<Self> {
        let chosen = |field: &Field| windows::choose(field, windows::survey(field, sought.windows));
        let surveyed = windows::survey(field, sought.windows);
        let glimpses: Vec<_> = surveyed.iter().map(|rung| windows::glimpses(field, rung)).collect();
        let rungs = windows::choose(field, surveyed);
        let part = windows::busy_part(field, &rungs, MARGIN[0]);
        let own = part.and_then(|part| Self::within(field, part, chosen, None));
        let own = own.or_else(|| Self::new(field, rungs, None))?;
        let top = own.top(field);
        let above = |own: &Vec<[f64; 2]>| {
            let nats = own.iter().map(|[hertz, nats]| if *hertz > top { *nats } else { 0.0 });
            if field.samples.len() > MANY_SAMPLES { median(nats) } else { mean(nats) }
        };
        Some(Self { unseen: glimpses.iter().map(above).fold(0.0, f64::max), ..own })
    }

    /// The highest frequency that the path's window sees.
    fn top(&self, field: &Field) -> f64 {
        let foot = if field.samples.complex { field.band[1] } else { field.band[0] };
        (foot + f64::from(WIDEST) * self.path.cell).max(self.part.map_or(f64::MIN, |part| part[1]))
    }

    /// With a model's windows. `None` if the search must be made anew. In one stretch of many it is no surprise to find nothing.
    pub fn held(field: &Field, model: &FrameModel, is_stretch: bool) -> Option<Self> {
        let rungs = |field: &Field| windows::held(field, &model.windows);
        match model.part {
            // A short recording is soon read in all of the band, and then shows its rivals.
            Some(part) => is_stretch.then(|| Self::within(field, part, rungs, Some(model.moves))).flatten(),
            None => Self::new(field, rungs(field), Some(model.moves)).filter(|own| own.is_tone() || is_stretch),
        }
    }

    /// A window looks at only so many cells. If that kept longer windows from seeing the path, the same tone as those see it.
    pub fn closer(&self, field: &Field, sought: &Sought) -> Option<Self> {
        let (path, [low, high]) = (&self.path, self.path.range());
        let seen = 0.5 * f64::from(WIDEST) * path.cell;
        let reach = if field.samples.complex { 2.0 * high.max(-low) } else { high - field.band[0] };
        let around = field.within([low - MARGIN[0] * path.cell, high + MARGIN[0] * path.cell]);
        let [whole, part] = [field, &around].map(|field| field.band[1] - field.band[0]);
        let is_worth_it =
            self.part.is_none() && self.is_tone() && whole > seen && reach > 0.5 * seen && part < 0.5 * seen;
        let finer = is_worth_it.then(|| Self::afresh(&around, sought))??;
        let is_same = finer.is_tone() && path.agreement(&finer.path, 1.0) > SAME_PATH;
        is_same.then(|| Self { path: finer.path.doubted_like(path), part: Some(around.band), ..finer })
    }

    /// A long window sees only the foot of a wide band, and cannot know what it misses. So where the shorter ones
    /// promise more above, that is searched too. Returns the tone to follow, and the other one if there are two.
    pub fn or_above(self, field: &Field, sought: &Sought) -> (Self, Option<Rival>) {
        let rest = field.within([self.top(field), field.band[1]]);
        let upper = (self.unseen > self.path.evidence()).then(|| Self::afresh(&rest, sought)).flatten();
        let Some(upper) = upper.filter(Self::is_tone) else { return (self, None) };
        let upper = Self { part: upper.part.or(Some(rest.band)), ..upper };
        tracing::debug!(self.unseen, lower = self.path.evidence(), upper = upper.path.evidence(), "above");
        let odds = upper.path.evidence() / (OUTWEIGHS * self.path.evidence()).max(1.0);
        let (mut best, other, odds) = if odds > 1.0 { (upper, self, odds.recip()) } else { (self, upper, odds) };
        let share = other.path.evidence() / best.path.evidence().max(1.0);
        let rival = Rival::new(field, other.path, share, odds);
        // The scorer has never seen the two together, so its confidence knows nothing of the other.
        best.path.points.iter_mut().for_each(|point| point.confidence /= 1.0 + odds);
        (best, Some(rival))
    }

    pub fn is_tone(&self) -> bool {
        self.path.is_tone()
    }

    pub fn model(&self) -> FrameModel {
        // What comes and goes cannot be seen to stay in a part of the band, so each stretch of it chooses its own windows.
        let is_of_use = self.part.is_none() || self.path.duty() > THROUGHOUT;
        let windows = if is_of_use { self.frames.windows.clone() } else { Vec::new() };
        FrameModel { windows, window: self.frames.window, moves: self.moves, part: self.part }
    }
}
