//! A chain is a source as far as it follows one. A whole is a call if it is the best that was made of one, and a
//! chain if it is the best of one that no whole is.

use super::FULL_ROWS;
use super::heard::{Event, Heard, shared};
use crate::fitting::Row;
use crate::listener::linker::chain::{Chain, most};
use crate::listener::linker::gathering::{Whole, gather};
use crate::listener::linker::meter::Meter;
use crate::listener::linker::verdict::{BEGIN, CLUES, EDGE_WINDOWS, END, IS_CALL, IS_SOURCE, alone, clues};
use crate::listener::scorer::lines::Line;
use crate::listener::weights::Weights;
use crate::random::Random;
use crate::world::Role;
use crate::world::truth::Nature;

/// A whole is a call if their times' intersection is this share of their union, and no other whole's is more.
const LEAST_OVERLAP: f64 = 0.35;
/// Most chains are unlikely scraps of fewer lines than this. They teach little, so only this share of them is kept.
const SCRAP_LINES: usize = 12;
const SCRAPS_KEPT: f32 = 0.2;
/// A recorder brings home so many times more recordings without a call than the world draws.
const EMPTY_WEIGHT: f32 = 4.0;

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

/// The share of a chain that is on the fundamental of some source that should be listed, where no longer one of the `chains` is.
fn share_on_sources(heard: &Heard, chain: &Chain, chains: &[Chain]) -> f32 {
    let lines = chain.lines.iter().step_by(chain.lines.len().div_ceil(40));
    let is_listed = |track: usize| !matches!(heard.scene.tracks[track].role, Role::Echo | Role::Background);
    let source = |line: &Line| heard.event_of(line).filter(|((track, _), is_on)| *is_on && is_listed(*track));
    let is_longer = |other: &&Chain| other.duration() > chain.duration() && shared(other.span(), chain.span()) > 0.0;
    let longer: Vec<&Chain> = chains.iter().filter(is_longer).collect();
    let is_first = |line: &&Line| {
        let sample = line.sample as f64;
        let mut beside = longer.iter().filter(|other| (other.span()[0]..other.span()[1]).contains(&sample));
        source(line).is_some_and(|event| beside.all(|other| source(&other.within([sample; 2])[0]) != Some(event)))
    };
    lines.clone().filter(is_first).count() as f32 / lines.count() as f32
}

/// What is to be said of a `trace` whose `call` that is, if it has one.
fn answers(heard: &Heard, trace: &Chain, call: Option<Event>, [as_call, weight]: [f32; 2]) -> Vec<(usize, f32, f32)> {
    let truth = call.map(|event| heard.span_of(event));
    let mut answers = vec![(IS_CALL, f32::from(truth.is_some()), as_call)];
    for (end, (head, line)) in [(BEGIN, trace.first()), (END, trace.last())].into_iter().enumerate() {
        let late = truth.map(|truth| (truth[end] - trace.span()[end]) as f32 / (EDGE_WINDOWS * line.window));
        answers.extend(late.map(|late| (head, (0.5 + 0.5 * late).clamp(0.0, 1.0), 2.0 * weight)));
    }
    answers
}

/// The call of each of the `wholes`, where no other of them overlaps that more.
fn best_calls(heard: &Heard, chains: &[Chain], wholes: &[Whole]) -> Vec<Option<Event>> {
    let calls: Vec<_> = wholes.iter().map(|whole| call_of(heard, chains, whole)).collect();
    let is_best = |call: &(Event, f64)| calls.iter().flatten().all(|other| other.0 != call.0 || other.1 <= call.1);
    calls.iter().map(|call| call.filter(is_best).map(|(event, _)| event)).collect()
}

pub fn rows(heard: &Heard, chains: &[Chain], weights: &Weights, random: &mut Random) -> Vec<Row<CLUES>> {
    let signal = &heard.signal();
    let meter = &mut Meter::new(signal);
    let apart: Vec<Whole> = chains.iter().enumerate().map(|(index, chain)| Whole::of(index, chain)).collect();
    let wholes = gather(&weights.gatherer, apart.clone(), meter);
    let [calls, of_chains] = [&wholes, &apart].map(|wholes| best_calls(heard, chains, wholes));
    let is_scrap = |chain: &Chain| chain.lines.len() < SCRAP_LINES && most(&chain.lines, |line| line.any) < 0.5;
    let weight = (FULL_ROWS / chains.iter().filter(|chain| !is_scrap(chain)).count() as f32).sqrt().min(1.0);
    let as_call = match heard.is_survey() {
        true if heard.scene.has_main => 1.0,
        true => EMPTY_WEIGHT,
        false => 0.25,
    };
    let mut rows = Vec::new();
    for ((whole, call), clues) in wholes.iter().zip(&calls).zip(clues(chains, &wholes, meter, signal.end())) {
        let kept = if is_scrap(&whole.trace) { SCRAPS_KEPT } else { 1.0 };
        if !random.chance(kept) {
            continue;
        }
        let weight = weight / kept;
        let weights = [weight * as_call, weight];
        for (part, clues) in whole.parts.iter().zip(&clues) {
            // A long contour is many rows of a table.
            let chain = &chains[*part];
            let length = (chain.duration() / chain.window() / 3.0).sqrt().min(4.0);
            rows.push(Row::new(alone(*clues), &[(IS_SOURCE, share_on_sources(heard, chain, chains), weight * length)]));
            if call.is_none() && whole.parts.len() > 1 {
                let missed = of_chains[*part].filter(|event| !calls.contains(&Some(*event)));
                rows.push(Row::new(*clues, &answers(heard, chain, missed, weights)));
            }
        }
        rows.push(Row::new(clues[whole.parts.len()], &answers(heard, &whole.trace, *call, weights)));
    }
    rows
}
