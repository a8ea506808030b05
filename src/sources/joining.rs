//! Joins the pieces of a contour over steps and fades, and parts a contour that has passed from one voice to another.

use super::stretch::{Stretch, between, distance};
use crate::scorer::view::OVERLAP;
use crate::search::frames::{Frames, Line};

/// Pieces are joined over a gap of this share of the shorter one, within these numbers of windows, or an overlap of so many.
const GAP_SHARE: f64 = 0.4;
const GAP_WINDOWS: [f64; 2] = [2.0, 10.0];
const OVERLAP_WINDOWS: f64 = 1.5;
/// The step between them is at most this share of the frequency, which is over a semitone, and so many places.
const STEP_SHARE: f64 = 0.08;
const STEP_PLACES: f64 = 40.0;
/// A piece's direction is taken over so many windows.
pub const TREND_WINDOWS: f64 = 16.0;
/// Two voices sing together if they are within these shares of each other: from a tone to a fourth.
const TOGETHER: [f64; 2] = [0.1, 0.32];
/// Their interval is read so many windows before and after a change of note. It holds if it changes by less than that share.
const NOTE_WINDOWS: [f64; 2] = [1.25, 2.5];
const HELD: f64 = 0.2;

/// Joins each piece to one that begins where it ends, or a small step away, and goes on in the same direction.
pub fn join(frames: &Frames, pieces: Vec<Stretch>) -> Vec<Stretch> {
    let per_window = frames.window / frames.hop;
    let span = (TREND_WINDOWS * per_window) as usize;
    let slope = |lines: &[Line]| (lines[lines.len() - 1].hertz - lines[0].hertz) / (lines.len() as f64 + per_window);
    let mut contours: Vec<Stretch> = Vec::new();
    for (index, piece) in pieces.iter().enumerate() {
        let cost = |old: &Stretch, piece: &Stretch| {
            let gap = piece.first as f64 - old.end() as f64;
            let last = old.lines[old.lines.len() - 1].hertz;
            // Long pieces are sure of themselves, and may have faded for longer.
            let patience = (GAP_SHARE * old.lines.len().min(piece.lines.len()) as f64)
                .clamp(GAP_WINDOWS[0] * per_window, GAP_WINDOWS[1] * per_window);
            let trends = [
                slope(&old.lines[old.lines.len().saturating_sub(span)..]),
                slope(&piece.lines[..piece.lines.len().min(span)]),
            ];
            let miss = distance(last + 0.5 * (trends[0] + trends[1]) * gap, piece.lines[0].hertz);
            let is_near = miss < STEP_SHARE && frames.places(last, piece.lines[0].hertz) < STEP_PLACES + gap.max(0.0);
            let follows =
                (-OVERLAP_WINDOWS * per_window..=patience).contains(&gap) && piece.end() > old.end() + OVERLAP / 2;
            (follows && is_near).then(|| miss + distance(last, last + 0.5 * span as f64 * (trends[0] - trends[1])))
        };
        // A later piece may suit an old contour better. It is a rival only if it cannot follow this one.
        let latest = (piece.first + span).min(piece.end().saturating_sub((OVERLAP_WINDOWS * per_window) as usize));
        let later = pieces[index + 1..].iter().take_while(|other| other.first < latest);
        let claim = |old: &Stretch| {
            cost(old, piece).filter(|own| later.clone().all(|other| cost(old, other).is_none_or(|other| other >= *own)))
        };
        let best = contours.iter_mut().filter_map(|old| Some((claim(old)?, old))).min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, old)) = best else {
            contours.push(piece.clone());
            continue;
        };
        let shared = old.end().saturating_sub(piece.first);
        old.lines.truncate((old.lines.len() - shared.min(old.lines.len()) / 2).max(1));
        let rest = &piece.lines[old.end().saturating_sub(piece.first)..];
        old.lines.extend(
            between(old.lines[old.lines.len() - 1], rest[0], piece.first.saturating_sub(old.end()) + 1)
                .chain(rest.iter().copied()),
        );
    }
    contours
}

/// Cuts each contour whose neighbour holds an interval on one side of it, and at once holds one on the other side.
///
/// Sources that cross draw near each other first. These have both changed note, and one has taken the other's pitch.
pub fn parted(frames: &Frames, stretches: Vec<Stretch>) -> Vec<Stretch> {
    let mut heard = vec![Vec::new(); frames.times.len()];
    for stretch in &stretches {
        heard[stretch.first..].iter_mut().zip(&stretch.lines).for_each(|(all, line)| all.push(line.hertz));
    }
    let [near, far] = NOTE_WINDOWS.map(|windows| (windows * frames.window / frames.hop).ceil() as usize);
    let mut parts = Vec::new();
    for Stretch { first, lines } in stretches {
        // The interval to the only neighbour, with its sign.
        let interval = |k: usize| {
            let own = lines[k].hertz;
            let is_together = |other: &&f64| (TOGETHER[0]..TOGETHER[1]).contains(&distance(own, **other));
            let mut neighbours = heard[first + k].iter().filter(is_together);
            neighbours
                .next()
                .filter(|_| neighbours.next().is_none())
                .map(|other| distance(own, *other).copysign(other - own))
        };
        let held = |a: usize, b: usize| {
            interval(a).zip(interval(b)).filter(|(a, b)| (a / b - 1.0).abs() < HELD).map(|(a, _)| a)
        };
        let changes_sides =
            |k: usize| held(k - near, k - far).zip(held(k + near, k + far)).is_some_and(|(a, b)| a * b < 0.0);
        let changes: Vec<usize> = (far..lines.len().saturating_sub(far)).filter(|k| changes_sides(*k)).collect();
        let cuts = changes.chunk_by(|a, b| b - a <= near).map(|run| run[run.len() / 2]);
        let edges: Vec<usize> = [0].into_iter().chain(cuts).chain([lines.len()]).collect();
        parts.extend(
            edges.windows(2).map(|edge| Stretch { first: first + edge[0], lines: lines[edge[0]..edge[1]].to_vec() }),
        );
    }
    parts.sort_by_key(|part| part.first);
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames() -> Frames {
        let times = (0..400).map(|k| 0.01 * f64::from(k)).collect();
        Frames { windows: vec![0.04], window: 0.04, cell: 25.0, hop: 0.01, times, frames: Vec::new() }
    }

    fn stretch(frames: std::ops::Range<usize>, hertz: impl Fn(f64) -> f64) -> Stretch {
        let line = |frame: usize| Line { hertz: hertz(frame as f64), any: 1.0, ..Line::default() };
        Stretch { first: frames.start, lines: frames.map(line).collect() }
    }

    #[test]
    fn the_steps_of_a_stair_are_one_contour_whichever_is_most_like_the_first() {
        let steps = [(0..100, 1000.0), (102..112, 1050.0), (114..200, 1010.0)];
        let joined = join(&frames(), steps.map(|(frames, hertz)| stretch(frames, |_| hertz)).into());
        assert_eq!(joined.iter().map(|own| [own.first, own.end()]).collect::<Vec<_>>(), [[0, 200]]);
    }

    #[test]
    fn a_note_that_passes_between_voices_is_cut_there_and_a_crossing_is_not() {
        let thirds = vec![stretch(0..200, |_| 500.0), stretch(0..400, |_| 400.0), stretch(200..400, |_| 320.0)];
        let parts = parted(&frames(), thirds);
        assert!(parts.len() == 4 && parts[2..].iter().all(|part| part.first.abs_diff(200) <= 1));
        for slope in [0.5, 2.0, 10.0, 15.0] {
            let crossing = vec![stretch(0..400, |_| 400.0), stretch(180..220, |k| 400.0 + slope * (k - 200.0))];
            assert_eq!(parted(&frames(), crossing).len(), 2, "{slope}");
        }
    }
}
