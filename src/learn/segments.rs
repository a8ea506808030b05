//! Cuts a search's path into the stretches that are refined, each of which starts anew.

use crate::data::statistics::{argmax, extent};
use crate::dsp::baseband::Guide;
use crate::search::FAINT_SUPPORT;
use crate::search::found::Found;
use crate::search::path::Path;

/// A frame is refined if the tone is at least this likely to sound in it.
const LEAST_PRESENCE: f64 = 0.2;
/// A segment reaches this share of a window further into each pause.
const PADDING: f64 = 0.25;
/// A guide is averaged over this share of a window, which takes out the grid's steps.
const GUIDE_SMOOTHING: f64 = 0.7;
/// If a faint tone is heard for this share of the time, its pauses are fades.
const FADING_DUTY: f64 = 0.7;
/// A record with fewer cycles is brief.
const BRIEF_CYCLES: f64 = 50.0;
/// What is learned from is spread over the record in at least so many pieces.
const PIECES: f64 = 6.0;

#[derive(Clone, Debug)]
pub struct Segment {
    /// In seconds.
    pub span: [f64; 2],
    /// One for each tone.
    pub guides: Vec<Guide>,
}

impl Segment {
    pub fn duration(&self) -> f64 {
        self.span[1] - self.span[0]
    }

    /// Moves the only guide to a smoother's `frequencies`, but by no more than a `cell`. Too few rows leave it as it is.
    pub fn steer(&mut self, times: &[f64], frequencies: &[f64], cell: f64) {
        let better = |(time, hertz): (&f64, &f64)| {
            let old = self.guides[0].frequency(*time);
            hertz.clamp(old - cell, old + cell)
        };
        if times.len() > 3 {
            self.guides[0] = Guide::new(times.to_vec(), times.iter().zip(frequencies).map(better).collect());
        }
    }
}

pub fn calmed(guide: Guide, path: &Path) -> Guide {
    guide.smoothed(GUIDE_SMOOTHING * path.window, 0.5 / path.window)
}

/// Whether so many `seconds` hold so few cycles that the smoother may follow the tone where the frames cannot.
pub fn is_brief(found: &Found, seconds: f64) -> bool {
    !found.is_matched && seconds * found.path.quantile(0.5).abs() < BRIEF_CYCLES
}

/// One segment through all pauses. It leaves out the silence before and after only if that is most of a long `record`.
pub fn unbroken(found: &[Found], record: [f64; 2]) -> Segment {
    let times = found.iter().flat_map(|found| found.path.sounding().map(|(time, _)| time));
    let ([first, last], margin) = (extent(times), 0.5 * found[0].path.window);
    let span = [(first - margin).max(record[0]), (last + margin).min(record[1])];
    let is_most = 2.0 * (span[1] - span[0]) > record[1] - record[0];
    Segment {
        span: if is_most || is_brief(&found[0], record[1] - record[0]) { record } else { span },
        guides: found.iter().map(|found| calmed(found.path.bridged(), &found.path)).collect(),
    }
}

pub fn is_faint(path: &Path) -> bool {
    path.usual_support() < FAINT_SUPPORT
}

/// A segment for each stretch where one tone sounds without a jump. Several tones share one.
pub fn cut(found: &[Found], record: [f64; 2]) -> Vec<Segment> {
    let path = &found[0].path;
    let hop = found[0].path.hop();
    let runs = path.segments(LEAST_PRESENCE);
    let segment = |index: usize| {
        let frames = runs[index].clone();
        let reach = 0.5 * hop + PADDING * path.window;
        let [first, last] = [path.times[frames.start], path.times[frames.end - 1]];
        // A tone's first and last cycles are too few for a frame, so each segment reaches a little into its pauses.
        let before = index.checked_sub(1).map_or(record[0], |before| 0.5 * (path.times[runs[before].end - 1] + first));
        let after = runs.get(index + 1).map_or(record[1], |after| 0.5 * (last + path.times[after.start]));
        let end = if frames.end == path.times.len() { record[1] } else { (last + reach).min(after) };
        Segment { span: [(first - reach).max(before), end], guides: vec![calmed(path.guide(frames), path)] }
    };
    let segments: Vec<Segment> = (0..runs.len()).filter(|index| runs[*index].len() > 1).map(segment).collect();
    // A faint tone that seems to pause has more likely faded, and the smoother can follow it further than the frames.
    let only_fades = is_faint(path) && path.duty() > FADING_DUTY && is_continuous(path);
    if found.len() > 1 || segments.is_empty() || only_fades { vec![unbroken(found, record)] } else { segments }
}

/// The parts of the segments that lie within one of `spans`.
pub fn within(segments: &[Segment], spans: &[[f64; 2]]) -> Vec<Segment> {
    let parts = segments.iter().flat_map(|segment| {
        let shared = spans.iter().map(|[from, to]| [segment.span[0].max(*from), segment.span[1].min(*to)]);
        shared.filter(|[from, to]| from < to).map(|span| Segment { span, guides: segment.guides.clone() })
    });
    parts.collect()
}

/// Whether the tone only fades, and never jumps or rests for long.
pub fn is_continuous(path: &Path) -> bool {
    let runs = path.segments(0.5);
    let goes_on = |pair: &[std::ops::Range<usize>]| {
        let [last, next] = [pair[0].end - 1, pair[1].start];
        (path.points[next].hertz - path.points[last].hertz).abs() < path.cell * (next - last + 1) as f64
    };
    let sounding: usize = runs.iter().map(ExactSizeIterator::len).sum();
    runs.windows(2).all(goes_on)
        && runs.first().zip(runs.last()).is_none_or(|(first, last)| 3 * sounding > last.end - first.start)
}

/// About `seconds` of the segments, in pieces that are spread over them all.
pub fn sample(segments: &[Segment], seconds: f64) -> Vec<Segment> {
    let split = |segment: &Segment| {
        let count = (segment.duration() * PIECES / seconds).ceil().max(1.0) as usize;
        let edge = |piece: usize| segment.span[0] + segment.duration() * piece as f64 / count as f64;
        (0..count).map(|piece| [edge(piece), edge(piece + 1)]).collect::<Vec<_>>()
    };
    let share = seconds / segments.iter().map(Segment::duration).sum::<f64>();
    let mut owed = 0.0;
    let is_due = |([from, to], _): &([f64; 2], &Segment)| {
        let is_due = owed >= 0.0;
        owed += (to - from) * (share - f64::from(is_due));
        is_due
    };
    segments
        .iter()
        .flat_map(|segment| split(segment).into_iter().map(move |span| (span, segment)))
        .filter(is_due)
        .map(|(span, segment)| Segment { span, guides: segment.guides.clone() })
        .collect()
}

/// The span of so many seconds in which the tone is clearest.
pub fn clearest(path: &Path, seconds: f64) -> [f64; 2] {
    let frames = ((seconds / path.hop()) as usize).clamp(1, path.points.len());
    let mut sums = vec![0.0];
    path.points.iter().for_each(|point| sums.push(sums[sums.len() - 1] + point.support));
    let from = path.times[argmax(sums.windows(frames + 1).map(|sums| sums[frames] - sums[0]))];
    [from, from + seconds]
}
