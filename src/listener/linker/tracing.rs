//! Strings together the lines that plainly follow each other.

use super::chain::{Chain, HEARD, mean, runs};
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::places::step;
use crate::listener::scorer::planes::OVERLAP;

/// A line follows another within so many windows, and so many places of where their slopes lead.
const LONGEST_STEP: f32 = 0.8;
const WIDEST_MISS: f32 = 2.5;
/// However steep the slopes, it lies within so many cells.
const NEAR_CELLS: f32 = 16.0;
/// A piece is cut where the probability that a sound begins or ends has a peak of this height.
const BOUNDARY: f32 = 0.2;
/// And where the logarithm of its power steps by this much from one window to the next.
const LEVEL_STEP: f32 = 3.0;

/// By how many places `later` misses the way of `earlier`, beyond what their own spreads allow.
pub fn miss(earlier: &Line, later: &Line) -> f32 {
    let elapsed = (later.sample - earlier.sample) as f32;
    let expected = 0.5 * (earlier.slope + later.slope) * elapsed;
    let error = ((later.frequency - earlier.frequency) as f32 - expected).abs() - 0.3 * expected.abs();
    let window = earlier.window.min(later.window);
    error.max(0.0) / (step(later.frequency as f32 * window) / window).max(1.5 * earlier.sd.max(later.sd))
}

pub fn is_jump(earlier: &Line, later: &Line) -> bool {
    let steps = (later.sample - earlier.sample) as f32 / (LONGEST_STEP * earlier.window.max(later.window));
    miss(earlier, later) > WIDEST_MISS * (1.0 + steps)
}

/// Every one of `lines` is in one piece. The pieces are in the order in which they begin.
pub fn pieces(mut lines: Vec<Line>) -> Vec<Chain> {
    lines.sort_by(|a, b| a.sample.cmp(&b.sample).then(a.frequency.total_cmp(&b.frequency)));
    let mut links = links(&lines);
    links.sort_unstable_by(|a, b| a.elapsed.cmp(&b.elapsed).then(a.cost.total_cmp(&b.cost)).then(a.from.cmp(&b.from)));
    let mut pieces: Vec<Chain> = Vec::new();
    for run in runs(lines.len(), links.iter().map(|link| [link.from, link.to])) {
        let run: Vec<Line> = run.into_iter().map(|line| lines[line]).collect();
        let cuts = (1..run.len()).filter(|line| is_boundary(&run, *line));
        let edges: Vec<usize> = [0].into_iter().chain(cuts).chain([run.len()]).collect();
        pieces.extend(edges.windows(2).map(|edge| Chain { lines: run[edge[0]..edge[1]].to_vec() }));
    }
    pieces.sort_by_key(|piece| piece.first().sample);
    pieces
}

/// Whether a new piece begins with the line at `index`.
fn is_boundary(run: &[Line], index: usize) -> bool {
    let is_peak = |index: usize, edge: fn(&Line) -> f32| {
        let near = &run[index.saturating_sub(1)..run.len().min(index + 2)];
        edge(&run[index]) > BOUNDARY && near.iter().all(|line| edge(line) <= edge(&run[index]))
    };
    // The first and the last lines of a sound are nearly as likely to be its edge as those beside them.
    let is_heard = |index: usize| run.get(index).is_some_and(|line| line.any >= HEARD);
    let is_inside = (0..OVERLAP).all(|k| (index + k).checked_sub(OVERLAP / 2).is_some_and(is_heard));
    let level_step = |index: usize| {
        let near = run.get(index.checked_sub(OVERLAP)?..index + OVERLAP)?;
        let [before, after] = [&near[..OVERLAP], &near[OVERLAP..]].map(|lines| mean(lines, |line| line.level));
        near.iter().all(|line| line.any >= HEARD).then(|| (after - before).abs())
    };
    let is_step = level_step(index) > Some(LEVEL_STEP)
        && [index - 1, index + 1].iter().all(|other| level_step(*other) < level_step(index));
    is_step
        || is_heard(index - 1) != is_heard(index)
        || (is_inside && (is_peak(index, |line| line.begin) || is_peak(index - 1, |line| line.end)))
}

struct Link {
    from: usize,
    to: usize,
    elapsed: usize,
    cost: f32,
}

/// A line that a later one may still follow. It is small, since most are only seen to be too far away.
struct Recent {
    index: usize,
    sample: usize,
    window: f32,
    frequency: f32,
}

fn links(lines: &[Line]) -> Vec<Link> {
    let mut links = Vec::new();
    let mut recent: Vec<Recent> = Vec::new();
    let mut first = 0;
    for frame in lines.chunk_by(|a, b| a.sample == b.sample) {
        let now = frame[0].sample;
        let longest = frame.iter().map(|line| line.window).fold(0.0, f32::max);
        let shortest = frame.iter().map(|line| line.window).fold(longest, f32::min);
        // The next line's window may be up to four times as long.
        recent.retain(|line| (now - line.sample) as f32 <= 4.0 * LONGEST_STEP * line.window);
        for &Recent { index: from, sample, window, frequency } in &recent {
            let elapsed = now - sample;
            if elapsed as f32 > LONGEST_STEP * window.max(longest) || window > 4.0 * longest {
                continue;
            }
            let lowest = f64::from(frequency - NEAR_CELLS / window.min(shortest));
            let highest = f64::from(frequency + NEAR_CELLS / window.min(shortest));
            let near = (first..).zip(frame).skip(frame.partition_point(|line| line.frequency < lowest));
            for (to, later) in near.take_while(|(_, line)| line.frequency < highest) {
                let [shorter, longer] = [window.min(later.window), window.max(later.window)];
                let is_near = ((later.frequency as f32 - frequency) * shorter).abs() < NEAR_CELLS;
                if is_near && elapsed as f32 <= LONGEST_STEP * longer && longer <= 4.0 * shorter {
                    let earlier = &lines[from];
                    let miss = miss(earlier, later);
                    let cost = miss / WIDEST_MISS + (earlier.any - later.any).abs() - 0.5 * (earlier.any + later.any);
                    links.extend((miss < WIDEST_MISS).then_some(Link { from, to, elapsed, cost }));
                }
            }
        }
        let noted = |(index, line): (usize, &Line)| Recent {
            index,
            sample: now,
            window: line.window,
            frequency: line.frequency as f32,
        };
        recent.extend((first..).zip(frame).map(noted));
        first += frame.len();
    }
    links
}
