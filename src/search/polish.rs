//! From the ladder's choice to the final model of the frames, and that model on any samples.

use rayon::prelude::*;

use super::candidate::{Candidate, Learner};
use super::field::{Field, Lines};
use super::levels::{HOPS, Levels};
use super::path::{Path, Point};
use super::rivals::Rival;
use super::steady;
use super::tuning::TUNING;
use crate::data::statistics::{argmax, quantile};
use crate::dsp::order::Order;
use crate::fitted::frame_model::FrameModel;
use crate::fitted::surveyed::HIGHEST_ORDER;

fn without_lines(levels: &[Levels]) -> Option<Vec<Levels>> {
    let hidden: Vec<Option<Levels>> = levels.iter().map(Levels::without_steady_lines).collect();
    let filled = |(hidden, shown): (Option<Levels>, &Levels)| hidden.unwrap_or_else(|| shown.clone());
    hidden.iter().any(Option::is_some).then(|| hidden.into_iter().zip(levels).map(filled).collect())
}

/// The windows that look at a tone together. The first is the guide's own, unless the guide was
/// divided and is now too low for it. A longer one sees more of a faint tone that glides only gently.
fn windows(field: &Field, guide: &Path, order: Order) -> Vec<f64> {
    let duration = field.samples.len() as f64 * field.samples.step;
    let cycles =
        if field.samples.complex { f64::MAX } else { guide.quantile(0.5) * f64::from(field.orders[0]) * guide.window };
    let main = guide.window * (TUNING.doubling_cycles / cycles).log2().ceil().clamp(0.0, 2.0).exp2();
    let is_gentle = steepest_glide(field, guide, main, order) <= TUNING.gentle_glide;
    if is_gentle && 6.0 * main < duration { vec![main, 2.0 * main] } else { vec![main] }
}

/// The steepest glide that frames of `window` seconds should follow; 0 if none would smear a typical `order`.
pub fn steepest_glide(field: &Field, guide: &Path, window: f64, order: Order) -> f64 {
    // The change in half of the guide's window, in hertz and as a share.
    let (mut changes, scale) = (Vec::new(), 2.0 * window / guide.window);
    for frames in guide.segments(0.5) {
        let ends = guide.points[frames].windows(HOPS / 2 + 1).map(|points| [points[0].hertz, points[HOPS / 2].hertz]);
        changes.extend(ends.map(|[from, to]| ((to - from).abs(), (to / from).ln().abs())));
    }
    let smear = quantile(changes.iter().map(|(hertz, _)| *hertz), 0.95) * scale * f64::from(order) * window;
    let glide = TUNING.glide_margin * quantile(changes.iter().map(|(_, share)| *share), 0.85) * scale;
    if smear > TUNING.least_smear && !field.samples.complex { glide.min(TUNING.steepest_glide) } else { 0.0 }
}

/// Learns the tone near `guide` anew, once free to jump and once unbroken. Gives the better, and the other as its rival.
///
/// A jump to a louder line always pays in the end, since the background knows of no second tone. So
/// the unbroken path is kept if it too has a line under it where the two part.
pub fn polished(field: &Field, lines: Lines, guide: &Path, order: Order) -> Option<(Candidate, Option<Rival>)> {
    let mut levels: Vec<Levels> = windows(field, guide, order)
        .into_par_iter()
        .map(|window| field.levels(window, steepest_glide(field, guide, window, order)))
        .collect();
    if lines == Lines::Hidden {
        levels = without_lines(&levels).unwrap_or(levels);
    }
    // A rich tone would have as many orders at twice its frequency, unless all frequencies reach equally high.
    let highest = field.orders[field.orders.len() - 1];
    let top =
        (!field.known && highest >= HIGHEST_ORDER.into()).then(|| f64::from(highest) * guide.quantile(0.25).abs());
    let free = Learner::first(field, &levels, TUNING.fine_step, top.filter(|top| *top > 0.0))?
        .tempered(TUNING.final_temper)
        .near(guide)
        .learn(TUNING.final_passes);
    let (pieces, sounding) = (|path: &Path| path.segments(0.5).len(), free.path.duty());
    if sounding < TUNING.unbroken_duty {
        return Some((free, None));
    }
    // A leap to a multiple is the likeliest false jump of all, and it spoils what was learned of the orders.
    let stitched = free.path.stitched();
    let multiples = [1.0, 2.0, 0.5, 3.0, 1.0 / 3.0].map(|factor| stitched.scaled(factor));
    let kept = |path: &Path| if field.holds(path) { free.path.agreement(path, 1.0) } else { 0.0 };
    let stitched = &multiples[argmax(multiples.iter().map(kept))];
    let unbroken = |support: f64| {
        Some(
            Learner::new(field, &levels, free.model.clone())?
                .near(stitched)
                .unbroken(support)
                .learn(TUNING.final_passes),
        )
    };
    // No probability is quite 0, so over a long stretch a slightly louder line may still be worth a jump.
    let unbroken = match unbroken(free.support())? {
        broken if (2..=TUNING.few_pieces).contains(&pieces(&broken.path)) && broken.path.duty() > 0.98 => {
            unbroken(TUNING.firmer * free.support())?
        }
        whole => whole,
    };
    let parts = |(time, point): &(f64, &Point)| {
        let other = unbroken.path.at(*time);
        !other.sounds() || (other.hertz - point.hertz).abs() > Path::radius(free.path.cell, point.hertz)
    };
    let (own, others) = (free.path.sounding().filter(parts)).fold((0.0, 0.0), |(own, others), (time, point)| {
        (own + point.support, others + unbroken.path.at(time).support)
    });
    let share = others / (own + TUNING.least_evidence);
    tracing::debug!(share, "unbroken");
    // Either may be wrong only where they part, and is the more likely to be the closer the choice was.
    let is_unbroken = pieces(&unbroken.path) <= 1 + pieces(&free.path) / TUNING.unbroken_pieces
        && ([stitched, &free.path].iter().any(|path| path.agreement(&unbroken.path, 1.0) > TUNING.unbroken_agreement)
            || !field.through.is_empty());
    // One that is itself in pieces cannot be chosen, but a line under it is still cause for doubt.
    let odds = (share / TUNING.unbroken_share).max(0.0).powi(4);
    let odds = if is_unbroken { odds } else { TUNING.broken_odds * odds.min(1.0) };
    Some(if odds > 1.0 {
        let rival = Rival { odds: odds.recip(), ..Rival::new(&free, 1.0 + (own - others) / free.evidence) };
        (Candidate { evidence: free.evidence - (own - others), ..unbroken }, Some(rival))
    } else {
        let rival = Rival { odds, ..Rival::new(&unbroken, 1.0 - (own - others) / free.evidence) };
        (free, (odds > TUNING.least_odds).then_some(rival))
    })
}

/// The posterior under a model that was learned before.
pub fn held(field: &Field, model: &FrameModel) -> Option<Candidate> {
    let levels: Vec<Levels> =
        model.profiles.par_iter().map(|profile| field.levels(profile.window, profile.glide)).collect();
    let pass = |levels: &[Levels]| Some(Learner::new(field, levels, model.clone())?.pass());
    match model.hides_lines {
        Some(true) => return pass(&without_lines(&levels).unwrap_or(levels)),
        Some(false) => return pass(&levels),
        None => {}
    }
    let (plain, moving) = rayon::join(|| pass(&levels), || pass(&without_lines(&levels)?));
    let plain = plain?;
    Some(moving.filter(|moving| steady::yields(field, &plain, moving)).unwrap_or(plain))
}
