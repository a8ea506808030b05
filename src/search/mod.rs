//! From samples to a tone's path, with the probability of each of its frames.
//!
//! The trained scorer reads excerpts at every window, and its judge chooses a few [`windows`]. Those read the
//! whole recording into [`frames`] of likely lines. One [`chain`] joins the lines, by [`moves`] that are learned
//! from the recording and through the user's [`pins`]. What it leaves are the [`rivals`]. Two kinds of tone show in
//! no frame, and are matched as a whole: a [`brief`] chirp, and a very faint [`steady`] one.

mod brief;
pub mod chain;
pub mod field;
mod followed;
pub mod found;
mod fractions;
pub mod frames;
mod geared;
pub mod guided;
pub mod harmonics;
pub mod moves;
mod multiple;
pub mod path;
pub mod pins;
pub mod rivals;
pub mod sought;
mod steady;
#[cfg(test)]
mod tests;
mod trained;
pub mod windows;

use self::field::Field;
use self::followed::{Followed, SAME_PATH};
use self::found::Found;
use self::frames::Frames;
use self::path::Path;
use self::sought::Sought;
use crate::Result;
use crate::data::statistics::extent;
use crate::dsp::order::Order;
use crate::dsp::samples::Samples;
use crate::fitted::frame_model::FrameModel;

/// The nats against noise from which a match of the whole recording is a tone.
const LEAST_EVIDENCE: f64 = 6.0;
/// A chirp is only the loudest part of a fading tone if the frames' path has so many times its evidence.
const LOUDEST_PART: f64 = 4.0;
/// If the whole path is no tone, no frame's presence may be above this.
const NO_TONE: f64 = 0.49;
/// The windows for a source that the user points at are chosen in this share of its frequency on each side.
const AROUND_PIN: f64 = 0.25;

/// The path that passes through the field's points: `best`, a multiple of it, or another source.
fn pinned(field: &Field, sought: &Sought, best: Followed) -> Followed {
    let is_source = pins::are_sources(field, &best.frames);
    if let Some(factor) = pins::factor_through(field, &best.path).filter(|factor| *factor == 1.0 || !is_source) {
        return Followed { path: pins::settled(&best.frames, best.path).scaled(factor), ..best };
    }
    let [low, high] = extent(field.through.iter().map(|[_, hertz]| *hertz));
    let around = field.within([low - AROUND_PIN * low.abs(), high + AROUND_PIN * high.abs()]);
    let own = || Frames::read(field, windows::held(field, &Followed::afresh(&around, sought)?.frames.windows));
    let frames = if is_source { None } else { own() }.unwrap_or(best.frames);
    Followed { path: pins::follow_through(field, &frames, &best.moves), frames, part: None, ..best }
}

/// What a match of the whole recording finds, if it has more evidence than the frames `found`.
fn matched(field: &Field, sought: &Sought, found: &Found) -> Option<Found> {
    // Frames are poor guides to a few cycles, and among gaps they see the pattern of the gaps.
    let is_read = found.is_tone && steady::explaining(field).is_none();
    let chirp = brief::chirp(field).map(|(path, evidence)| (path, evidence, true));
    let line = || steady::line(field).map(|(path, evidence)| (path, evidence, false));
    let (path, evidence, is_matched) = chirp.or_else(|| (!is_read).then(line).flatten())?;
    let is_part = found.path.sureness() > 0.0 && found.path.evidence() > LOUDEST_PART * evidence;
    if is_matched && is_part && evidence > LEAST_EVIDENCE {
        return Some(Found { is_tone: true, ..found.clone() });
    }
    let needed = if is_read { found.path.evidence() } else { 0.0 };
    tracing::debug!(evidence, needed, is_matched, "beside the frames");
    let orders = sought.orders.clone().unwrap_or(vec![Order::ONE]);
    let model = FrameModel { windows: Vec::new(), window: path.window, part: None, ..found.model };
    let windows = if is_matched { found.windows } else { [path.window; 2] };
    (evidence > needed.max(LEAST_EVIDENCE)).then(|| Found {
        path,
        orders,
        model,
        windows,
        is_tone: true,
        is_matched,
        common_factor: None,
        rivals: Vec::new(),
    })
}

/// A band narrower than a semitone speaks of a steady source, such as the mains. A faint line that is
/// heard there only for a while is some other sound passing through.
fn is_passing(field: &Field, path: &Path) -> bool {
    const SEMITONE: f64 = 1.06;
    const LEAST_DUTY: f64 = 0.4;
    const PLAIN_SUPPORT: f64 = 20.0;
    let is_narrow = field.band[0] > 0.0 && field.band[1] < SEMITONE * field.band[0];
    is_narrow && path.duty() < LEAST_DUTY && path.usual_support() < PLAIN_SUPPORT
}

fn one_tone(field: &Field, sought: &Sought) -> Option<Found> {
    let held = sought.model.as_ref().and_then(|model| Followed::held(field, model, sought.is_part));
    let is_held = held.is_some();
    let is_pinned = !field.through.is_empty();
    let mut best = held.or_else(|| Followed::afresh(field, sought))?;
    let mut apart = None;
    if is_pinned {
        best = pinned(field, sought, best);
    } else {
        (best, apart) = best.or_above(field, sought);
    }
    let mut rivals =
        if best.is_tone() { rivals::find(field, &best.frames, &best.moves, &best.path) } else { Vec::new() };
    if let Some(apart) = apart {
        rivals.retain(|rival| rival.path.agreement(&apart.path, 1.0) < SAME_PATH);
        rivals.push(apart);
    }
    rivals.iter_mut().filter(|_| is_pinned).for_each(|rival| rival.odds = 0.0);
    let mut model = best.model();
    if let Some(finer) = (!is_held && !is_pinned).then(|| best.closer(field, sought)).flatten() {
        // With a rival in the band, the rest of a long recording must go on seeing it all.
        let has_rival = rivals.iter().any(|rival| rival.odds > rivals::LEAST_ODDS);
        (model, best) = (if has_rival { model } else { finer.model() }, finer);
    }
    tracing::debug!(?model, sureness = best.path.sureness(), evidence = best.path.evidence(), "followed");
    let (orders, factor) = match &sought.orders {
        Some(orders) if !sought.orders_were_found => (orders.clone(), 1.0),
        // A saved model's orders go with the multiple that it was learned at, which the frames alone may miss again.
        Some(orders) => (orders.clone(), harmonics::with_fundamental(field, &best.path).1),
        None => harmonics::with_fundamental(field, &best.path),
    };
    best.path = geared::on_gear_lines(field, best.path.scaled(factor));
    let is_outside = |factor: &u32| f64::from(*factor) * best.path.range()[1] > field.band[1];
    let common_factor =
        harmonics::common_factor(&orders).filter(|_| sought.orders.is_none() && !is_pinned).filter(is_outside);
    let mut found = Found { common_factor, rivals, ..Found::new(best.path, orders, &best.frames, model) };
    found.is_tone &= !is_passing(field, &found.path);
    let is_followed = is_pinned || (is_held && sought.is_part);
    if !is_followed {
        found = matched(field, sought, &found).unwrap_or(found);
    }
    found.path.settle_pauses();
    if !found.is_tone {
        found.path.points.iter_mut().for_each(|point| point.presence *= NO_TONE);
    }
    Some(found)
}

/// The best path of a tone. `None` if the samples are too few to hold a cycle or two of the band.
pub fn search(samples: &Samples, sought: &Sought) -> Result<Option<Found>> {
    let field = Field::new(samples, sought)?;
    Ok(match &sought.reference {
        Some(reference) => guided::learned(&field, reference, sought.windows),
        None => one_tone(&field, sought),
    })
}
