//! A chain is a source as far as it follows one. A whole is a call if it is the best that was made of one.

use super::FULL_ROWS;
use super::heard::{Event, Heard, shared};
use crate::fitting::Row;
use crate::listener::linker::chain::Chain;
use crate::listener::linker::gathering::{Whole, gather};
use crate::listener::linker::meter::Meter;
use crate::listener::linker::verdict::{BEGIN, CLUES, EDGE_WINDOWS, END, IS_CALL, IS_SOURCE, clues};
use crate::listener::scorer::lines::Line;
use crate::listener::weights::Weights;
use crate::world::Role;
use crate::world::truth::Nature;

/// A whole is a call if their times' intersection is this share of their union, and no other whole's is more.
const LEAST_OVERLAP: f64 = 0.35;

/// The call that a whole is on, and their times' intersection over their union.
fn call_of(heard: &Heard, chains: &[Chain], whole: &Whole) -> Option<(Event, f64)> {
    let event = heard.usual_event(&chains[whole.parts[0]].lines).or_else(|| heard.usual_event(&whole.trace.lines))?;
    let [ours, truth] = [whole.trace.span(), heard.span_of(event)];
    let at = |share: f64| heard.scene.tracks[event.0].at((truth[0] + share * (truth[1] - truth[0])) as usize, 1.0);
    let [low, high] = heard.scene.target.band;
    let mut moments = [0.1, 0.5, 0.9].into_iter().filter_map(at);
    moments.find(|truth| truth.nature == Nature::Call && (low..high).contains(&truth.frequency.into()))?;
    let overlap = shared(ours, truth) / (ours[1].max(truth[1]) - ours[0].min(truth[0]));
    (overlap >= LEAST_OVERLAP).then_some((event, overlap))
}

/// The share of a chain that is on the fundamental of some source that should be listed.
fn share_on_sources(heard: &Heard, chain: &Chain) -> f32 {
    let lines = chain.lines.iter().step_by(chain.lines.len().div_ceil(40));
    let is_listed = |track: usize| !matches!(heard.scene.tracks[track].role, Role::Echo | Role::Background);
    let is_on = |line: &&Line| heard.event_of(line).is_some_and(|((track, _), is_on)| is_on && is_listed(track));
    lines.clone().filter(is_on).count() as f32 / lines.count() as f32
}

pub fn rows(heard: &Heard, chains: &[Chain], weights: &Weights) -> Vec<Row<CLUES>> {
    let signal = &heard.scene.signal;
    let meter = &mut Meter::new(signal);
    let alone = chains.iter().enumerate().map(|(index, chain)| Whole::of(index, chain)).collect();
    let wholes = gather(&weights.gatherer, alone, meter);
    let calls: Vec<_> = wholes.iter().map(|whole| call_of(heard, chains, whole)).collect();
    let is_best = |call: &(Event, f64)| calls.iter().flatten().all(|other| other.0 != call.0 || other.1 <= call.1);
    let weight = (FULL_ROWS / chains.len() as f32).sqrt().min(1.0);
    // Calls are mostly counted outdoors.
    let as_call = weight * if heard.is_outdoors { 1.0 } else { 0.25 };
    let mut rows = Vec::new();
    for ((whole, call), clues) in wholes.iter().zip(&calls).zip(clues(chains, &wholes, meter, signal.end())) {
        for (part, clues) in whole.parts.iter().zip(&clues) {
            // A long contour is many rows of a table.
            let chain = &chains[*part];
            let length = (chain.duration() / chain.window() / 3.0).sqrt().min(4.0);
            rows.push(Row::new(*clues, &[(IS_SOURCE, share_on_sources(heard, chain), weight * length)]));
        }
        let truth = call.filter(is_best).map(|(event, _)| heard.span_of(event));
        let mut answers = vec![(IS_CALL, f32::from(truth.is_some()), as_call)];
        for (end, (head, line)) in [(BEGIN, whole.trace.first()), (END, whole.trace.last())].into_iter().enumerate() {
            let late = truth.map(|truth| (truth[end] - whole.trace.span()[end]) as f32 / (EDGE_WINDOWS * line.window));
            answers.extend(late.map(|late| (head, (0.5 + 0.5 * late).clamp(0.0, 1.0), 2.0 * weight)));
        }
        rows.push(Row::new(clues[whole.parts.len()], &answers));
    }
    rows
}
