//! Lays pieces of recordings end to end, so that one search and one filter learn from them all.
//!
//! The polar model starts anew with each piece, so the loss of the whole is the sum of theirs.

use crate::Recording;
use crate::data::recording::Clock;
use crate::data::statistics::extent;
use crate::dsp::Complex;
use crate::dsp::baseband::Guide;
use crate::dsp::resample::resampled;
use crate::dsp::series::Series;
use crate::learn::polar::fitting::Joining;
use crate::orders::speed::Run;

/// The pause after a piece, as a share of its length.
const PAUSE: f64 = 0.05;

/// A piece of a recording, with its shaft's speed if that is known.
pub struct Piece {
    pub recording: Recording,
    pub run: Option<Run>,
}

/// One channel of a piece at the `step` of them all.
fn even(channel: &Recording, step: f64, levels: bool) -> Recording {
    let mut series = Series::from(channel).gridded().into_owned();
    if levels {
        series.mark_missing();
        series.normalise();
        series.detrend();
        series.normalise();
    }
    let part = |of: fn(&Complex) -> f64| {
        let levelled: Vec<f64> = series
            .values
            .iter()
            .zip(&series.weights)
            .map(|(y, weight)| if *weight > 0.0 { of(y) } else { f64::NAN })
            .collect();
        let length = levelled.len() as f64 * series.clock.step() / step;
        let mut values = resampled(&levelled, step / series.clock.step());
        values.resize((length * (1.0 + PAUSE)) as usize + 8, f64::NAN);
        values
    };
    let clock = Clock::Even { start: 0.0, step };
    Recording {
        quadrature: series.complex.then(|| part(|y| y.im)),
        ..Recording::new(&channel.name, clock, part(|y| y.re))
    }
}

/// The pieces at the lowest of their rates. With `levels`, each loses its offset and is scaled to unit power, as `track` will do.
pub fn joined(pieces: &[&Piece], levels: bool) -> (Recording, Joining) {
    let step = extent(pieces.iter().map(|piece| piece.recording.clock.step()))[1];
    let mut whole = None::<Recording>;
    let mut spans = Vec::new();
    let mut knots = Vec::new();
    for Piece { recording, run } in pieces {
        let (start, [from, to]) = (whole.as_ref().map_or(0, Recording::len) as f64 * step, recording.span());
        spans.push([start, start + to - from]);
        let inside = run.iter().flat_map(|run| {
            let times = run.guide.knots().iter().copied().filter(|time| from < *time && *time < to);
            [from].into_iter().chain(times).chain([to]).map(|time| (start + time - from, run.guide.frequency(time)))
        });
        knots.extend(inside);
        let others = recording.others.iter().map(|channel| even(channel, step, levels)).collect();
        let interference = recording.interference.iter().map(|channel| even(channel, step, levels)).collect();
        let next = Recording { others, interference, ..even(recording, step, levels) };
        match &mut whole {
            Some(whole) => whole.append(next),
            none => *none = Some(next),
        }
    }
    let (times, hertz): (Vec<f64>, Vec<f64>) = knots.into_iter().unzip();
    (
        whole.expect("there is a piece"),
        Joining { spans, reference: (!times.is_empty()).then(|| Guide::new(times, hertz)) },
    )
}
