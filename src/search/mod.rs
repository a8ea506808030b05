//! From samples to a tone's path, with the probability of each of its frames.
//!
//! The listener's sounds are laid on even [`frames`]. One [`chain`] is chosen through them, and through the user's
//! [`pins`]. What it leaves are the [`rivals`]. Two kinds of tone show in no frame, and are matched as a whole: a
//! [`brief`] chirp, and a very faint [`steady`] one.

pub mod brief;
pub mod chain;
pub mod field;
pub mod found;
mod fractions;
pub mod frames;
mod geared;
pub mod guided;
pub mod harmonics;
pub mod hearing;
mod multiple;
pub mod path;
pub mod pins;
pub mod rivals;
pub mod sought;
mod steady;
#[cfg(test)]
mod tests;

use self::chain::{Aim, follow};
use self::field::Field;
use self::found::Found;
use self::frames::Frames;
use self::hearing::{EXPECTANT, STRAINING};
use self::multiple::on_one_multiple;
use self::path::{Path, Point};
use self::rivals::Rival;
use self::sought::Sought;
use crate::Result;
use crate::dsp::order::Order;
use crate::dsp::samples::Samples;
use crate::listener::linker::chain::mean;
use crate::listener::linker::sound::Sound;
use crate::listener::scorer::lines::Line;

/// The nats against noise from which a match of the whole recording is a tone.
const LEAST_EVIDENCE: f64 = 6.0;
/// A chirp is only the loudest part of a fading tone if the frames' path has so many times its evidence, or its length.
const LOUDEST_PART: f64 = 4.0;
/// If the whole path is no tone, no frame's presence may be above this.
const NO_TONE: f64 = 0.49;
/// A tone whose frames have fewer nats than this may have gone on unheard, unless it is heard for that share of the time.
pub const FAINT_SUPPORT: f64 = 8.0;
const THROUGHOUT: f64 = 0.9;

/// The frames of the main source among `sounds`, and its path. If the field has points, it is the source that passes those.
fn chosen(field: &Field, sounds: &[Sound]) -> (Frames, Path) {
    let frames = Frames::of(field, sounds, None);
    let path = on_one_multiple(&frames, follow(field, &frames, Aim::Main, |_| true), field.band);
    if field.through.is_empty() {
        return (frames, path);
    }
    let touched = pins::touched(field, sounds);
    let is_on_path = |sound: &&Sound| mean(&sound.chain.lines, |line| frames.is_on(field, &path, line).into()) > 0.95;
    match pins::factor_through(field, &path).filter(|_| touched.iter().flatten().all(is_on_path)) {
        Some(factor) => {
            let path = pins::settled(&frames, path).scaled(factor);
            (frames, path)
        }
        None => pins::follow_through(field, sounds, &touched.unwrap_or_default()),
    }
}

/// Listens ever harder until there is a plain tone. One stretch of many is heard only near the windows that found the
/// tone before, and it is no surprise if it has none.
fn heard(field: &Field, sought: &Sought) -> (Vec<Sound>, (Frames, Path)) {
    let listen = |field: &Field, likely: f32| {
        let sounds = field.sounds(likely);
        let chosen = chosen(field, &sounds);
        (sounds, chosen)
    };
    if let windows @ Some(_) = sought.windows_near_usual().filter(|_| sought.is_part) {
        return listen(&Field { windows, ..field.clone() }, EXPECTANT);
    }
    let heard = listen(field, EXPECTANT);
    let (_, (_, path)) = &heard;
    let is_plain = path.is_tone() && (path.usual_support() > FAINT_SUPPORT || path.duty() > THROUGHOUT);
    if is_plain { heard } else { listen(field, STRAINING) }
}

/// Whether a `chirp` with that `evidence` is only the loudest part of the tone that the frames follow.
fn is_part(chirp: &Path, evidence: f64, followed: &Path) -> bool {
    let is_on = |(time, point): (f64, &Point)| followed.is_at(time, point.hertz, chirp.cell);
    let goes_on = followed.duty() > LOUDEST_PART * chirp.duty() && chirp.sounding().all(is_on);
    followed.log_odds() > 0.0 && (goes_on || followed.evidence() > LOUDEST_PART * evidence)
}

/// The path of the sound that a steady `line` lies on, if one was heard. The line is then only its carrier or a sideband.
fn sound_of(line: &Path, field: &Field, sounds: &[Sound]) -> Option<Path> {
    let middle = line.times.len() / 2;
    let field = &Field { through: vec![[line.times[middle], line.points[middle].hertz]], ..field.clone() };
    Some(pins::follow_through(field, sounds, &pins::touched(field, sounds)?).1)
}

/// A tone that was matched as a whole, with its orders as they are `sought`.
fn of_match(path: Path, sought: &Sought, windows: [f64; 2], is_matched: bool) -> Found {
    let orders = sought.orders.clone().unwrap_or(vec![Order::ONE]);
    Found { path, orders, windows, is_tone: true, is_matched, common_factor: None, rivals: Vec::new() }
}

/// The brief chirps' `path`, if it has more `evidence` than the frames `found`. Otherwise those, with it as a rival.
fn beside_chirps(mut found: Found, (path, evidence): (Path, f64), field: &Field, sought: &Sought) -> Found {
    let is_sure = path.sounding().any(|(_, point)| point.confidence == 1.0);
    // Where the floor is unknown, as in band-passed noise, the frames claim much evidence for a path that the listener doubts.
    let is_doubted = is_sure
        && found.path.log_odds() < LEAST_EVIDENCE
        && found.path.sounding().any(|(_, point)| point.confidence < 0.5);
    // Frames are poor guides to a few cycles, and among gaps they see the pattern of the gaps.
    let is_read = found.is_tone && !is_doubted && steady::explaining(field).is_none();
    let needed = if is_read { found.path.evidence() } else { 0.0 };
    tracing::debug!(evidence, needed, is_doubted, "brief chirps beside the frames");
    let goes_on = !is_doubted && is_part(&path, evidence, &found.path);
    if evidence > needed.max(LEAST_EVIDENCE) && !goes_on {
        return of_match(path, sought, found.windows, true);
    }
    let is_apart = path.sounding().filter(|(time, point)| found.path.is_at(*time, point.hertz, path.cell)).count() == 0;
    if is_sure && (is_apart || found.path.duty() > THROUGHOUT) {
        found.rivals.insert(0, Rival { share: evidence / needed.max(1.0), odds: 0.0, orders: vec![Order::ONE], path });
    }
    Found { is_tone: found.is_tone || (goes_on && evidence > LEAST_EVIDENCE), ..found }
}

/// A steady line that shows only in the whole recording, if the frames have `found` no tone that can be believed.
fn steady_line(field: &Field, sought: &Sought, sounds: &[Sound], found: &Found) -> Option<Found> {
    let has_frames = steady::explaining(field).is_none();
    let line = (!(found.is_matched || found.is_tone && has_frames)).then(|| steady::line(field)).flatten();
    let (path, _) = line.filter(|(_, evidence)| *evidence > LEAST_EVIDENCE)?;
    let path = has_frames.then(|| sound_of(&path, field, sounds)).flatten().unwrap_or(path);
    let windows = [path.window; 2];
    Some(of_match(path, sought, windows, false))
}

/// A `path` with the orders that sound along it, at the multiple that those show.
fn with_orders(field: &Field, sought: &Sought, path: &Path, windows: [f64; 2]) -> Found {
    let (orders, factor) = match &sought.orders {
        Some(orders) if !sought.orders_were_found => (orders.clone(), 1.0),
        // A saved model's orders go with the multiple that it was learned at, which the frames alone may miss again.
        Some(orders) => (orders.clone(), harmonics::with_fundamental(field, path).1),
        None => harmonics::with_fundamental(field, path),
    };
    Found::new(geared::on_gear_lines(field, path.scaled(factor)), orders, windows)
}

/// Whether the tone is a stack of harmonics that comes and goes, or was learned as a stack. A brief chirp is neither.
fn has_harmonics(found: &Found, sought: &Sought) -> bool {
    let is_voiced = found.orders.len() > 2 && found.path.log_odds() > LEAST_EVIDENCE && found.path.duty() < THROUGHOUT;
    is_voiced || sought.orders.as_ref().is_some_and(|orders| orders.len() > 1)
}

/// No frame is present unless the whole path is a tone.
fn doubted(mut found: Found) -> Found {
    if !found.is_tone {
        found.path.points.iter_mut().for_each(|point| point.presence *= NO_TONE);
    }
    found
}

fn one_tone(field: &Field, sought: &Sought) -> Found {
    let is_pinned = !field.through.is_empty();
    let (sounds, (frames, path)) = heard(field, sought);
    let mut rivals = if path.is_tone() { rivals::find(field, &sounds, &frames, &path) } else { Vec::new() };
    rivals.iter_mut().filter(|_| is_pinned).for_each(|rival| rival.odds = 0.0);
    tracing::debug!(window = path.window, log_odds = path.log_odds(), evidence = path.evidence(), "followed");
    let found = with_orders(field, sought, &path, frames.windows);
    let is_outside = |factor: &u32| f64::from(*factor) * found.path.range()[1] > field.band[1];
    let common_factor =
        harmonics::common_factor(&found.orders).filter(|_| sought.orders.is_none() && !is_pinned).filter(is_outside);
    let found = Found { common_factor, rivals, ..found };
    let is_followed = is_pinned || (sought.usual_windows.is_some() && sought.is_part);
    let passes_pins = |path: &Path| field.through.iter().all(|[time, hertz]| path.is_at(*time, *hertz, path.cell));
    let found = match (!has_harmonics(&found, sought)).then(|| brief::chirps(field)).flatten() {
        Some((path, _))
            if is_pinned && passes_pins(&path) && path.sounding().any(|(_, point)| point.confidence == 1.0) =>
        {
            of_match(path, sought, found.windows, true)
        }
        Some(chirps) if !is_pinned => beside_chirps(found, chirps, field, sought),
        _ => found,
    };
    doubted(if is_followed { found } else { steady_line(field, sought, &sounds, &found).unwrap_or(found) })
}

/// The path of a stream's latest stretch, from time `since` on. The `lines` are those of all the field's samples.
pub fn latest(field: &Field, sought: &Sought, lines: Vec<Line>, since: f64) -> Found {
    let (frames, whole) = chosen(field, &field.sounds_of(lines));
    let path = whole.since(since);
    let is_tone = path.duty() > 0.0 && whole.is_tone();
    doubted(Found { is_tone, ..with_orders(field, sought, &path, frames.windows) })
}

/// The best path of a tone. `None` if the samples are too few to hold a cycle or two of the band.
pub fn search(samples: &Samples, sought: &Sought) -> Result<Option<Found>> {
    let field = Field::new(samples, sought)?;
    Ok(field.holds_cycles().then(|| match &sought.reference {
        Some(reference) => guided::along(&field, reference),
        None => one_tone(&field, sought),
    }))
}
