//! Two pieces should be joined if their near ends are on one sound.

use super::FULL_ROWS;
use super::heard::{Event, Heard};
use crate::fitting::Row;
use crate::listener::linker::chain::Chain;
use crate::listener::linker::joining::{CLUES, Candidate, Joined, candidates};
use crate::random::Random;

/// Of the pieces as they are, and again after some of the right joins.
pub fn rows(heard: &Heard, random: &mut Random) -> Vec<Row<CLUES>> {
    let mut rows = Vec::new();
    let mut joined = Joined::apart(heard.pieces.clone());
    for _ in 0..2 {
        let ends = |piece: &Chain| {
            [piece.head(3.0 * piece.first().window), piece.tail(3.0 * piece.last().window)]
                .map(|lines| heard.usual_event(lines))
        };
        let events: Vec<[Option<Event>; 2]> = joined.chains.iter().map(ends).collect();
        let mut candidates = candidates(&joined.chains);
        candidates.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        let is_right = |pair: &Candidate| events[pair.from][1].is_some() && events[pair.from][1] == events[pair.to][0];
        let kept = FULL_ROWS * if heard.is_survey() { 8.0 } else { 3.0 } / candidates.len() as f32;
        let row = |pair: &Candidate| Row::new(pair.clues, &[(0, f32::from(is_right(pair)), 1.0)]);
        rows.extend(candidates.iter().filter(|_| random.chance(kept)).map(row));
        let some = candidates.iter().filter(|pair| is_right(pair) && pair.gap < 2.0 && random.chance(0.8));
        joined = joined.with(some.map(|pair| [pair.from, pair.to]));
    }
    rows
}
