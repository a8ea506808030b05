//! Cuts a search's path into the stretches that are refined, each of which starts anew.

use super::tuning::POLAR;
use crate::data::statistics::{argmax, extent, median};
use crate::dsp::Complex;
use crate::dsp::baseband::Guide;
use crate::dsp::order::Order;
use crate::dsp::series::Series;
use crate::search::found::Found;
use crate::search::path::Path;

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
}

pub fn calmed(guide: Guide, path: &Path) -> Guide {
    guide.smoothed(POLAR.guide_smoothing * path.window, 0.5 / path.window)
}

/// One segment through all pauses. It leaves out the silence before and after only if that is most of `record`.
pub fn unbroken(found: &[Found], record: [f64; 2]) -> Segment {
    let times = found.iter().flat_map(|found| found.path.sounding().map(|(time, _)| time));
    let ([first, last], margin) = (extent(times), 0.5 * found[0].path.window);
    let span = [(first - margin).max(record[0]), (last + margin).min(record[1])];
    let is_most = 2.0 * (span[1] - span[0]) > record[1] - record[0];
    Segment {
        span: if is_most { record } else { span },
        guides: found.iter().map(|found| calmed(found.path.bridged(), &found.path)).collect(),
    }
}

/// When one segment gives way to the next, more closely than frames can say: the time before which the
/// first guide gathers most power, and after which the second does.
fn jump_time(series: &Series, [first, second]: [&Segment; 2], orders: &[Order], window: f64) -> f64 {
    let (rough, reach) = (first.span[1], (0.6 * window).min(0.8 * first.duration()).min(0.8 * second.duration()));
    let [from, to] = [rough - reach, rough + reach].map(|time| series.clock.before(time, series.len()));
    let gathered = |guide: &Guide, samples: &mut dyn Iterator<Item = usize>| -> Vec<f64> {
        let (mut sums, mut total) = (vec![Complex::ZERO; orders.len()], f64::MIN_POSITIVE);
        let add = |k: usize| {
            let angle = -guide.phase(series.clock.time(k));
            let turn = Complex::cis(angle);
            sums.iter_mut()
                .zip(orders)
                .for_each(|(sum, order)| *sum += series.values[k] * series.weights[k] * order.turned(angle, turn));
            total += series.weights[k];
            sums.iter().map(Complex::norm_sqr).sum::<f64>() / total
        };
        samples.map(add).collect()
    };
    let (before, after) =
        (gathered(&first.guides[0], &mut (from..to)), gathered(&second.guides[0], &mut (from..to).rev()));
    let margin = (to - from) / 6;
    let powers = before.iter().zip(after.iter().rev()).map(|(before, after)| before + after);
    if margin == 0 {
        rough
    } else {
        series.clock.time(from + margin + argmax(powers.take(to - from - margin).skip(margin)))
    }
}

/// A segment for each stretch where one tone sounds without a jump. Several tones share one.
pub fn cut(found: &[Found], series: &Series) -> Vec<Segment> {
    let record = series.span();
    let (path, hop) = (&found[0].path, found[0].path.hop());
    let runs = path.segments(POLAR.least_presence);
    let segment = |index: usize| {
        let (frames, reach) = (runs[index].clone(), 0.5 * hop + POLAR.padding * path.window);
        let [first, last] = [path.times[frames.start], path.times[frames.end - 1]];
        // A tone's first and last cycles are too few for a frame, so each segment reaches a little into its pauses.
        let before = index.checked_sub(1).map_or(record[0], |before| 0.5 * (path.times[runs[before].end - 1] + first));
        let after = runs.get(index + 1).map_or(record[1], |after| 0.5 * (last + path.times[after.start]));
        let end = if frames.end == path.times.len() { record[1] } else { (last + reach).min(after) };
        Segment { span: [(first - reach).max(before), end], guides: vec![calmed(path.guide(frames), path)] }
    };
    let mut segments: Vec<Segment> = (0..runs.len()).filter(|index| runs[*index].len() > 1).map(segment).collect();
    // A faint tone that seems to pause has more likely faded, and the smoother can follow it further than the frames.
    let is_faint = median(path.sounding().map(|(_, point)| point.support)) < POLAR.faint_support;
    if found.len() > 1 || segments.is_empty() || (is_faint && path.duty() > POLAR.fading_duty && is_continuous(path)) {
        return vec![unbroken(found, record)];
    }
    for later in 1..segments.len() {
        if segments[later - 1].span[1] == segments[later].span[0] {
            let time = jump_time(series, [&segments[later - 1], &segments[later]], &found[0].orders, path.window);
            (segments[later - 1].span[1], segments[later].span[0]) = (time, time);
        }
    }
    segments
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
    const PIECES: f64 = 6.0;
    let split = |segment: &Segment| {
        let count = (segment.duration() * PIECES / seconds).ceil().max(1.0) as usize;
        let edge = |piece: usize| segment.span[0] + segment.duration() * piece as f64 / count as f64;
        (0..count).map(|piece| [edge(piece), edge(piece + 1)]).collect::<Vec<_>>()
    };
    let (share, mut owed) = (seconds / segments.iter().map(Segment::duration).sum::<f64>(), 0.0);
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
