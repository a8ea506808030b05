//! Mends two contours that have bounced off each other where their sources crossed.
//!
//! A contour is linked with no sight of what comes after a meeting. Once both sides are known, the way through is plain.

use std::ops::Range;

use super::stretch::Stretch;
use crate::search::frames::Frames;

/// Two lines blur each other within so many cells: half the main lobe of a Hann window.
pub const MEETING_CELLS: f64 = 2.0;
/// They touch within so many cells.
const TOUCHING_CELLS: f64 = 0.5;
/// The pace at which they draw near or part is taken over so many windows.
const PACE_WINDOWS: f64 = 2.0;
/// At that pace they would have crossed within these shares of the meeting. Notes that leap or linger would not.
const CROSSING_SHARES: [f64; 2] = [0.15, 1.25];

/// The first meeting from frame `from` on in which the two draw near, touch, and part on the sides that they came from.
fn bounce(frames: &Frames, [a, b]: [&Stretch; 2], from: usize) -> Option<Range<usize>> {
    let reach = (PACE_WINDOWS * frames.window / frames.hop).ceil() as usize;
    let both = a.first.max(b.first)..a.end().min(b.end());
    let cells = |frame: usize| (a.lines[frame - a.first].hertz - b.lines[frame - b.first].hertz) / frames.cell;
    let near: Vec<usize> = (both.start.max(from)..both.end).filter(|k| cells(*k).abs() < MEETING_CELLS).collect();
    let is_bounce = |meeting: &Range<usize>| {
        if meeting.start <= both.start + reach || meeting.end + reach >= both.end {
            return false;
        }
        let is_closing = |edge: usize, outer: usize| {
            let frames_to_cross = reach as f64 * cells(edge) / (cells(outer) - cells(edge));
            (CROSSING_SHARES[0]..CROSSING_SHARES[1]).contains(&(frames_to_cross / meeting.len() as f64))
        };
        let before = meeting.start - 1;
        cells(before) * cells(meeting.end) > 0.0
            && meeting.clone().any(|frame| cells(frame) * cells(before).signum() < TOUCHING_CELLS)
            && is_closing(before, before - reach)
            && is_closing(meeting.end, meeting.end + reach)
    };
    near.chunk_by(|a, b| b - a <= reach / 2).map(|run| run[0]..run[run.len() - 1] + 1).find(is_bounce)
}

/// Gives each contour the other's way on from the `meeting`, and in it whichever line is nearer to the straight way.
fn cross([a, b]: [&mut Stretch; 2], meeting: Range<usize>) {
    let tails = [a.lines.split_off(meeting.end - a.first), b.lines.split_off(meeting.end - b.first)];
    let before = meeting.start - 1;
    let first = a.lines[before - a.first].hertz - b.lines[before - b.first].hertz;
    let last = tails[1][0].hertz - tails[0][0].hertz;
    for frame in meeting.clone() {
        let straight = first + (last - first) * (frame - before) as f64 / (meeting.end - before) as f64;
        let own = &mut a.lines[frame - a.first];
        let other = &mut b.lines[frame - b.first];
        if straight * (own.hertz - other.hertz) < 0.0 {
            std::mem::swap(own, other);
        }
    }
    a.lines.extend(&tails[1]);
    b.lines.extend(&tails[0]);
}

/// Mends every bounce, from the earliest on, since each changes whose the later meetings are.
pub fn uncross(frames: &Frames, stretches: &mut [Stretch]) {
    let mut from = 0;
    loop {
        let pairs = (0..stretches.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
        let bounces = pairs.filter_map(|pair| Some((pair, bounce(frames, pair.map(|k| &stretches[k]), from)?)));
        let Some((pair, meeting)) = bounces.min_by_key(|(_, meeting)| meeting.start) else { return };
        from = meeting.start + 1;
        cross(stretches.get_disjoint_mut(pair).expect("a pair is of two contours"), meeting);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::frames::Line;

    /// The last frequency of a contour that lies `apart` above a steady one, once they are uncrossed.
    fn last_hertz(apart: impl Fn(f64) -> f64) -> f64 {
        let times = (0..200).map(|k| 0.01 * f64::from(k)).collect();
        let frames = Frames { windows: vec![0.04], window: 0.04, cell: 25.0, hop: 0.01, times, frames: Vec::new() };
        let line = |hertz: f64| Line { hertz, ..Line::default() };
        let moving = (0..200).map(|k| line(1000.0 + apart(f64::from(k - 100)))).collect();
        let mut pair = [moving, vec![line(1000.0); 200]].map(|lines| Stretch { first: 0, lines });
        uncross(&frames, &mut pair);
        pair[0].lines[199].hertz
    }

    #[test]
    fn a_bounce_becomes_a_crossing_but_a_near_miss_a_unison_and_a_crossing_stay() {
        assert_eq!(last_hertz(|k| 3.0 * k.abs()), 1000.0);
        assert_eq!(last_hertz(|k| 30.0 + 3.0 * k.abs()), 1327.0);
        assert_eq!(last_hertz(|k| if k.abs() < 20.0 { 0.0 } else { 200.0 }), 1200.0);
        assert_eq!(last_hertz(|k| 3.0 * k), 1297.0);
    }
}
