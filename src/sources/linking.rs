//! Links the frames' lines into contours, each of which keeps its identity through a crossing.

use super::crossing::{MEETING_CELLS, uncross};
use super::joining::{TREND_WINDOWS, join, parted};
use super::stretch::{Stretch, between};
use crate::data::statistics::mean;
use crate::scorer::view::OVERLAP;
use crate::search::frames::{Frames, Line};

/// A line may carry a contour on from this probability. A contour begins and ends where it has [`HEARD`].
const FAINTEST: f64 = 0.12;
const HEARD: f64 = 0.38;
/// The probability beyond [`HEARD`], summed over windows, that a piece must have, and a whole contour.
const LEAST_WORTH: [f64; 2] = [0.03, 0.3];
/// A contour must be likelier than not, on the whole.
const LEAST_MEAN: f64 = 0.5;
/// A line may lie so many places from where a contour was heading, and so many more for each window since it was last seen.
const GATE: [f64; 2] = [2.6, 2.0];
/// A new contour has no heading yet, and gets so many places more.
const NEW_GATE: f64 = 2.5;
/// The heading is taken over so many windows.
const HEADING_WINDOWS: f64 = 2.0;
/// A contour may go unseen for so many windows: alone, and behind another.
const PATIENCE: [f64; 2] = [1.25, 10.0];

/// A contour that may still go on.
struct Open {
    /// The frames in which it was seen.
    seen: Vec<(usize, Line)>,
    /// Those of them in which no other contour was near enough to bend it, as `[frame, hertz]`.
    clear: Vec<[f64; 2]>,
    /// The windows for which it has gone unseen with nothing in front of it.
    missed: f64,
}

impl Open {
    /// Where it is heading at `frame`, by the straight line through the last `count` clear points, or more if those are long past.
    fn heading(&self, frame: usize, count: usize) -> f64 {
        let since = frame - self.clear[self.clear.len() - 1][0] as usize;
        let recent =
            &self.clear[self.clear.len().saturating_sub(if since > 1 { 2 * count + since } else { count / 2 })..];
        let [at, hertz] = [0, 1].map(|part| mean(recent.iter().map(|point| point[part])));
        let moment: f64 = recent.iter().map(|point| (point[0] - at) * (point[1] - hertz)).sum();
        // The 1 shrinks the slope of very few points.
        hertz + (frame as f64 - at) * moment / (1.0 + recent.iter().map(|point| (point[0] - at).powi(2)).sum::<f64>())
    }

    /// From the first frame in which it is heard to the last, going straight through those between in which it was not seen.
    fn closed(self, windows_a_frame: f64) -> Option<Stretch> {
        let is_heard = |(_, line): &(usize, Line)| line.any >= HEARD;
        let seen = &self.seen[self.seen.iter().position(is_heard)?..=self.seen.iter().rposition(is_heard)?];
        let worth: f64 = seen.iter().map(|(_, line)| line.any - HEARD).sum::<f64>() * windows_a_frame;
        let onward = |pair: &[(usize, Line)]| between(pair[0].1, pair[1].1, pair[1].0 - pair[0].0).chain([pair[1].1]);
        let lines: Vec<Line> = [seen[0].1].into_iter().chain(seen.windows(2).flat_map(onward)).collect();
        (worth >= LEAST_WORTH[0] && lines.len() > 1).then_some(Stretch { first: seen[0].0, lines })
    }
}

/// Every contour in `frames`, in the order in which they begin.
pub fn link(frames: &Frames) -> Vec<Stretch> {
    let windows_a_frame = frames.hop / frames.window;
    let count = ((HEADING_WINDOWS / windows_a_frame) as usize).max(OVERLAP);
    let mut open = Vec::<Open>::new();
    let mut stretches = Vec::new();
    for (index, frame) in frames.frames.iter().enumerate() {
        let lines: Vec<&Line> = frame.lines.iter().filter(|line| line.any >= FAINTEST).collect();
        let headings: Vec<f64> = open.iter().map(|contour| contour.heading(index, count)).collect();
        let cost = |contour: usize, line: usize| {
            let own = &open[contour];
            let unseen = (index as f64 - open[contour].clear[open[contour].clear.len() - 1][0]) * windows_a_frame;
            let gate = GATE[0] + GATE[1] * unseen.sqrt() + if own.seen.len() < OVERLAP { NEW_GATE } else { 0.0 };
            let miss = frames.places(headings[contour], lines[line].hertz) / gate;
            // A likely line, and a contour that was likely just now, go first.
            (miss < 1.0).then(|| miss + 0.5 * (2.0 - lines[line].any - own.seen[own.seen.len() - 1].1.any))
        };
        let taken = assign(open.len(), lines.len(), cost);
        let is_established: Vec<bool> = open.iter().map(|contour| contour.seen.len() >= count).collect();
        let meets = |contour: usize| {
            let is_near = |other: usize| (headings[other] - headings[contour]).abs() < MEETING_CELLS * frames.cell;
            let pair = |other: usize| {
                other != contour && is_established[other] && is_near(other) && taken[other].or(taken[contour]).is_some()
            };
            is_established[contour] && (0..headings.len()).any(pair)
        };
        for (number, contour) in open.iter_mut().enumerate() {
            if let Some(line) = taken[number] {
                contour.seen.push((index, *lines[line]));
                // Two that run side by side for long are not crossing, and each must follow its own line.
                let is_clear = !meets(number)
                    || (index as f64 - contour.clear[contour.clear.len() - 1][0]) * windows_a_frame > TREND_WINDOWS;
                contour.clear.extend(is_clear.then_some([index as f64, lines[line].hertz]));
            }
            let is_heard = taken[number].is_some_and(|line| lines[line].any >= HEARD);
            let pace = if meets(number) {
                PATIENCE[0] / PATIENCE[1]
            } else if taken[number].is_some() {
                0.5
            } else {
                1.0
            };
            contour.missed = if is_heard { 0.0 } else { contour.missed + pace * windows_a_frame };
        }
        let ended = open.extract_if(.., |contour| contour.missed > PATIENCE[0]);
        stretches.extend(ended.filter_map(|contour| contour.closed(windows_a_frame)));
        for line in (0..lines.len()).filter(|line| lines[*line].any >= HEARD && !taken.contains(&Some(*line))) {
            open.push(Open {
                seen: vec![(index, *lines[line])],
                clear: vec![[index as f64, lines[line].hertz]],
                missed: 0.0,
            });
        }
    }
    stretches.extend(open.into_iter().filter_map(|contour| contour.closed(windows_a_frame)));
    stretches.sort_by_key(|stretch| stretch.first);
    let mut stretches = join(frames, stretches);
    let is_worthy = |own: &Stretch| {
        (own.weight() - HEARD * own.lines.len() as f64) * windows_a_frame >= LEAST_WORTH[1]
            && own.weight() >= LEAST_MEAN * own.lines.len() as f64
    };
    stretches.retain(is_worthy);
    uncross(frames, &mut stretches);
    let mut stretches = parted(frames, stretches);
    for stretch in &mut stretches {
        let shared = frames.shared(&stretch.lines.iter().map(|line| line.any).collect::<Vec<_>>());
        stretch.lines.iter_mut().zip(shared).for_each(|(line, any)| line.any = any);
    }
    stretches
}

/// The line that each contour takes, with the cheapest pairs first. `cost` is `None` for a pair that cannot be.
fn assign(contours: usize, lines: usize, cost: impl Fn(usize, usize) -> Option<f64>) -> Vec<Option<usize>> {
    let all = (0..contours).flat_map(|contour| (0..lines).map(move |line| (contour, line)));
    let mut pairs: Vec<(f64, usize, usize)> =
        all.filter_map(|(contour, line)| Some((cost(contour, line)?, contour, line))).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut taken = vec![None; contours];
    for (_, contour, line) in pairs {
        if taken[contour].is_none() && !taken.contains(&Some(line)) {
            taken[contour] = Some(line);
        }
    }
    taken
}
