//! Two chains should be gathered if they come of one call.

use std::ops::Range;

use super::FULL_ROWS;
use super::heard::{Event, Heard, shared};
use crate::fitting::Row;
use crate::listener::linker::chain::{Chain, mean};
use crate::listener::linker::gathering::{BELONGS, CLUES, Candidate, EXTENDS, ROUNDS, Whole, candidates, merged};
use crate::listener::linker::meter::Meter;
use crate::random::Random;
use crate::world::truth::{Nature, Track};

/// A call rings on for so many windows, or for this share of its length.
const RINGING_WINDOWS: f64 = 3.0;
const RINGING_SHARE: f64 = 0.5;

/// The sound that a chain is on, or else the call that it most overlaps or follows, as its overtones and its reverberation do.
fn parent(heard: &Heard, chain: &Chain) -> Option<Event> {
    let tracks = &heard.scene.tracks;
    let around = |(index, track): (usize, &Track)| {
        let of_event = |(event, samples): (usize, Range<usize>)| {
            let [begin, end] = [samples.start as f64, samples.end as f64];
            let ringing = (RINGING_WINDOWS * f64::from(chain.window())).max(RINGING_SHARE * (end - begin));
            let overlap = shared(chain.span(), [begin, end]) + 0.2 * shared(chain.span(), [end, end + ringing]);
            (overlap > 0.1 * f64::from(chain.duration())).then_some(())?;
            track.at(samples.start, 1.0).filter(|truth| truth.nature == Nature::Call)?;
            Some((overlap as f32 * track.loudness_in(event, 1.0), (index, event)))
        };
        track.events().enumerate().filter_map(of_event).max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let event = heard.usual_event(&chain.lines).filter(|(track, _)| !tracks[*track].role.accompanies());
    event.or_else(|| tracks.iter().enumerate().filter_map(around).max_by(|a, b| a.0.total_cmp(&b.0)).map(|call| call.1))
}

/// Of the chains as they are, and again after each round of most of the right answers.
pub fn rows(heard: &Heard, chains: &[Chain], random: &mut Random) -> Vec<Row<CLUES>> {
    let parents: Vec<Option<Event>> = chains.iter().map(|chain| parent(heard, chain)).collect();
    let signal = heard.signal();
    let meter = &mut Meter::new(&signal);
    let mut wholes: Vec<Whole> = chains.iter().enumerate().map(|(index, chain)| Whole::of(index, chain)).collect();
    let mut rows = Vec::new();
    for _ in 0..ROUNDS {
        // Whether the two are of one call, the windows by which the part overhangs its host, and the share of them that
        // the host's call lasts. A part that comes of no sound may go anywhere, as long as it lengthens no call.
        let answer = |pair: &Candidate| {
            let [part, host] = [&wholes[pair.part], &wholes[pair.host]];
            let [of_part, call] = [part, host].map(|whole| parents[whole.parts[0]]);
            let belongs = of_part.map(|of_part| Some(of_part) == call);
            let call = call.map_or([0.0; 2], |call| heard.span_of(call));
            let [ours, theirs] = [part, host].map(|whole| whole.trace.span());
            let beyond = [[ours[0], theirs[0]], [theirs[1], ours[1]]];
            let all: f64 = beyond.iter().map(|span| shared(*span, *span)).sum();
            let inside: f64 = beyond.iter().map(|span| shared(*span, call)).sum();
            (belongs, all as f32 / part.trace.window(), (inside / all.max(1.0)) as f32)
        };
        let candidates = candidates(&wholes, meter);
        let answers: Vec<_> = candidates.iter().map(answer).collect();
        // A faint scrap would be no call by itself, so it matters less where that goes.
        let matters = |pair: &Candidate| {
            let trace = &wholes[pair.part].trace;
            (0.1 + mean(&trace.lines, |line| line.any.powi(2)) * trace.duration() / trace.window()).min(1.0)
        };
        let most = FULL_ROWS * if heard.is_survey() { 6.0 } else { 1.0 };
        let kept = (most / candidates.iter().map(matters).sum::<f32>()).min(1.0);
        let drawn = candidates.iter().zip(&answers).filter(|(pair, _)| random.chance(kept * matters(pair)));
        for (pair, (belongs, windows, share)) in drawn {
            let extends = (EXTENDS, *share, if *belongs == Some(false) { 0.0 } else { 0.5 * windows.min(2.0) });
            let belongs = (BELONGS, f32::from(*belongs == Some(true)), f32::from(belongs.is_some()));
            rows.push(Row::new(pair.clues, &[belongs, extends]));
        }
        let taken = |(pair, (belongs, _, share)): (_, (Option<bool>, f32, f32))| {
            (belongs == Some(true)).then(|| (pair, [random.between(-0.4, 1.0), share - 0.5]))
        };
        wholes = merged(wholes, candidates.iter().zip(answers).filter_map(taken));
    }
    rows
}
