//! Tries windows of every length, with the steady lines and without them, and chooses among them.

use rayon::prelude::*;

use super::candidate::{Candidate, Learner};
use super::field::{Field, Lines};
use super::levels::Levels;
use super::multiples;
use super::path::{Path, Point};
use super::rivals::Rival;
use super::steady::yields;
use super::tuning::TUNING;
use crate::data::statistics::mean;

/// What one window finds.
struct Rung {
    plain: Candidate,
    /// `None` if there are no steady lines to hide.
    without_lines: Option<Candidate>,
}

impl Rung {
    fn candidate(&self, lines: Lines) -> &Candidate {
        self.without_lines.as_ref().filter(|_| lines == Lines::Hidden).unwrap_or(&self.plain)
    }
}

/// The windows that are worth trying, in seconds, from the longest.
pub fn windows(field: &Field) -> Vec<f64> {
    let samples = field.samples;
    let span = (field.band[1] - field.band[0]) * f64::from(field.orders[field.orders.len() - 1]);
    let is_useful = |length: &usize| {
        let window = *length as f64 * samples.step;
        field.resolved(window).is_some() && (span * window >= TUNING.fewest_cells || 16 * length > samples.len())
    };
    // Only a brief record may be a few cycles of one tone, and need a window as long as itself.
    let longest = (samples.len() / 6).max(samples.len().min(TUNING.brief_record)).min(TUNING.longest_window);
    let doubling = std::iter::successors(Some(TUNING.shortest_window), |length| Some(2 * length));
    let mut lengths: Vec<usize> = doubling.take_while(|length| *length <= longest).filter(is_useful).collect();
    if lengths.is_empty() {
        lengths.push(samples.len());
    }
    lengths.into_iter().rev().map(|length| length as f64 * samples.step).collect()
}

/// The best tone in `levels`, at the highest multiple that explains its lines.
pub fn learned(field: &Field, levels: Levels) -> Option<Candidate> {
    let levels = [levels];
    let learner = || Learner::first(field, &levels, TUNING.grid_step, None);
    // Before anything is learned a faint tone hardly shows, and nothing would be learned from it.
    let mut eager = learner()?.tempered(TUNING.first_boost);
    eager.rehearse();
    let first = eager.tempered(1.0).learn(TUNING.ladder_passes - 1);
    match multiples::spare_factor(field, &first) {
        Some(factor) => Some(learner()?.near(&first.path.scaled(factor)).learn(2)),
        None => Some(first),
    }
}

/// The rungs of `windows`, down to where shorter windows clearly have nothing better.
fn climb(field: &Field, windows: &[f64]) -> Vec<Rung> {
    let rung = |window: &f64| {
        let levels = field.levels(*window, 0.0);
        let hidden = levels.without_steady_lines();
        let (plain, without_lines) = rayon::join(|| learned(field, levels), || learned(field, hidden?));
        Some(Rung { plain: plain?, without_lines })
    };
    let mut rungs: Vec<Rung> = Vec::new();
    for pair in windows.chunks(2) {
        rungs.par_extend(pair.par_iter().filter_map(rung));
        let is_past_its_best = |lines: Lines| {
            anchor(&rungs, lines).is_some_and(|anchor| {
                let [best, last] = [anchor, rungs.len() - 1].map(|rung| rungs[rung].candidate(lines));
                best.evidence > TUNING.sure_evidence
                    && last.merit() < 0.5 * best.merit()
                    && descend(&rungs, lines, anchor) + 1 < rungs.len()
            })
        };
        if is_past_its_best(Lines::Shown) && is_past_its_best(Lines::Hidden) {
            break;
        }
    }
    rungs
}

/// The rung with the most merit.
fn anchor(rungs: &[Rung], lines: Lines) -> Option<usize> {
    let moves = |path: &Path| !path.is_steady() && path.times.len() >= TUNING.fewest_frames;
    let is_fair = |rung: &usize| lines == Lines::Shown || moves(&rungs[*rung].candidate(lines).path);
    let worth = |rung: &usize| {
        let candidate = rungs[*rung].candidate(lines);
        if candidate.is_tone() { candidate.merit() } else { -(candidate.evidence - TUNING.least_evidence).abs() }
    };
    (0..rungs.len()).filter(is_fair).max_by(|a, b| worth(a).total_cmp(&worth(b)))
}

/// From the `anchor`, the shortest window that follows the same tone with clearly more evidence.
fn descend(rungs: &[Rung], lines: Lines, anchor: usize) -> usize {
    let hides = |rung: usize| lines == Lines::Hidden && rungs[rung].without_lines.is_some();
    let is_better = |rung: &usize| {
        let gain = if hides(*rung) { TUNING.hiding_gain } else { TUNING.halving_gain };
        let [longer, shorter] = [rung - 1, *rung].map(|rung| rungs[rung].candidate(lines));
        shorter.evidence > gain * longer.evidence
            && shorter.path.cycles() >= TUNING.ample_cycles
            && longer.path.agreement(&shorter.path, 1.0) > TUNING.same_tone
            && shorter.path.agreement(&longer.path, 1.0) > TUNING.same_tone_back
    };
    (anchor + 1..rungs.len()).take_while(is_better).last().unwrap_or(anchor)
}

/// From `rung`, the window that also holds the tone's lowest stretches, if that one cannot resolve them.
fn ascend(field: &Field, rungs: &[Rung], lines: Lines, rung: usize) -> usize {
    let reaches_lower = |rung: &usize| {
        let [longer, shorter] = [*rung, rung + 1].map(|rung| &rungs[rung].candidate(lines).path);
        let lowest = field.resolved(shorter.window).map_or(f64::MAX, |[low, _]| low);
        let is_lost = |(time, point): (f64, &Point)| f64::from(point.hertz < lowest && !shorter.at(time).sounds());
        // It must go on from where the shorter window's path gives out, or it is only some low line in a pause.
        let is_lower_end = shorter.quantile(0.02) < 2.0 * lowest;
        is_lower_end
            && longer.duty() + TUNING.lost_share > shorter.duty()
            && mean(longer.sounding().map(is_lost)) > TUNING.lost_share
            && shorter.agreement(longer, 1.0) > TUNING.same_tone
    };
    (0..rung).rev().take_while(reaches_lower).last().unwrap_or(rung)
}

#[derive(Clone)]
pub struct Choice {
    pub candidate: Candidate,
    pub lines: Lines,
    pub windows: [f64; 2],
    /// What the other windows, or the other background, would have had.
    pub rivals: Vec<Rival>,
}

/// Among all windows that are worth trying, or those from the shortest to the longest that are `given`.
pub fn choose(field: &Field, given: Option<[f64; 2]>) -> Option<Choice> {
    let doubling = |[shortest, longest]: [f64; 2]| {
        let windows = std::iter::successors(Some(shortest), |window| Some(2.0 * window));
        let mut windows: Vec<f64> = windows.take_while(|window| *window < 1.01 * longest).take(20).collect();
        windows.reverse();
        windows
    };
    let mut rungs = given.map_or_else(Vec::new, |given| climb(field, &doubling(given)));
    if rungs.is_empty() {
        rungs = climb(field, &windows(field));
    }
    for Rung { plain, without_lines } in &rungs {
        let (hertz, hidden) = (plain.path.quantile(0.5), without_lines.as_ref().map(|other| other.evidence));
        tracing::debug!(window = plain.path.window, hertz, evidence = plain.evidence, ?hidden, "rung");
    }
    let shown = anchor(&rungs, Lines::Shown)?;
    let plain = &rungs[shown].plain;
    let gives_way = |moving: &Candidate| yields(field, plain, moving);
    let is_other = |rung: &usize| *rung != shown || rungs[*rung].without_lines.is_some();
    let hidden =
        anchor(&rungs, Lines::Hidden).filter(is_other).filter(|rung| gives_way(rungs[*rung].candidate(Lines::Hidden)));
    let (lines, best) = hidden.map_or((Lines::Shown, shown), |rung| (Lines::Hidden, rung));
    let (anchored, candidate) = (
        rungs[best].candidate(lines),
        rungs[ascend(field, &rungs, lines, descend(&rungs, lines, best))].candidate(lines),
    );
    // A window that is too long or too short loses parts of the same tone. That is no other answer.
    let is_rival = |other: &&Candidate| {
        let shares = |path: &Path| path.agreement(&other.path, 1.0).max(other.path.agreement(path, 1.0));
        let is_fair = lines == Lines::Shown || !other.path.is_steady();
        is_fair
            && other.merit() > TUNING.listed_window * anchored.merit()
            && shares(&anchored.path).max(shares(&candidate.path)) < 0.25
    };
    let others = rungs.iter().map(|rung| rung.candidate(lines)).filter(is_rival);
    let mut rivals: Vec<Rival> = others.map(|other| Rival::new(other, other.merit() / anchored.merit())).collect();
    rivals.sort_by(|a, b| b.share.total_cmp(&a.share));
    rivals.extend(hidden.map(|_| Rival { odds: 0.0, ..Rival::new(plain, plain.merit() / anchored.merit()) }));
    let windows = [candidate.path.window, anchored.path.window.max(plain.path.window)];
    Some(Choice { candidate: candidate.clone(), lines, windows, rivals })
}
