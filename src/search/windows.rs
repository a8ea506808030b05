//! Chooses the few windows that a recording is read with, by the judge's weights in a few excerpts.

use super::field::Field;
use super::frames::support;
use super::path::WINDOW_SHARE;
use super::trained::{JUDGE, SCORER};
use crate::data::statistics::{argmax, mean, quantile};
use crate::scorer::judge::softmax;
use crate::scorer::ladder::{Rung, WIDEST, smooth_length};
use crate::scorer::reading::Reading;

/// Each window costs a pass over the recording, so it must carry this share of the weight, and there are at most so many.
const LEAST_SHARE: f32 = 0.08;
const MOST_WINDOWS: usize = 3;
/// The places that take about a third of a second to score.
const MUCH: usize = 300_000;
/// Where the source sounds throughout so many frames, the smoother does the fine work, and a window must carry this share.
const MANY_FRAMES: usize = 1500;
const LEAST_SHARE_OF_MANY: f32 = 0.3;
/// The scorer allows that noise may hide a source with about this probability.
const PRESENCE_IN_NOISE: f32 = 0.25;
/// A line with less probability may be only the slope of the noise.
const GLIMPSED: f32 = 0.3;
/// A moment in which nothing sounds still counts a little, so that noise alone has a window too.
const WEIGHT_OF_SILENCE: f32 = 1e-3;

/// What each window that is worth trying reads in the excerpts. `limits` are in seconds.
pub fn survey(field: &Field, limits: Option<[f64; 2]>) -> Vec<Rung> {
    let signal = field.signal();
    let target = field.target();
    let mut lengths = target.lengths(&signal);
    if let Some([shortest, longest]) =
        limits.map(|limits| limits.map(|seconds| smooth_length(seconds / field.samples.step)))
    {
        lengths.retain(|length| (shortest..=longest).contains(length));
        if lengths.is_empty() {
            lengths.push(shortest.min(smooth_length(signal.len() as f64)));
        }
    }
    // A band may be narrower than the longest window can resolve, and then that window is the best there is.
    let cycles = target.band[0].abs().max(target.band[1].abs()) * signal.len() as f64;
    if lengths.is_empty() && cycles >= 2.0 {
        lengths.push(smooth_length(0.5 * signal.len() as f64));
    }
    target.survey(&SCORER, &signal, &lengths)
}

/// The main line of each frame that a rung has read, as `[hertz, nats]`. The nats are those of a whole recording of such frames.
pub fn glimpses(field: &Field, rung: &Rung) -> Vec<[f64; 2]> {
    let windows = field.signal().len() as f64 / (WINDOW_SHARE * rung.view.length as f64);
    let glimpse = |reading: &Reading| {
        let peak = &reading.peaks[0];
        let probability = Some(reading.presence * peak.main).filter(|own| *own > GLIMPSED).unwrap_or(0.0);
        [peak.frequency * field.hertz_a_cycle(), f64::from(probability) * support(peak) * windows]
    };
    rung.readings.iter().map(glimpse).collect()
}

/// The rungs that the judge believes most where something sounds, from the shortest.
pub fn choose(field: &Field, rungs: Vec<Rung>) -> Vec<Rung> {
    let Some(shortest) = rungs.first() else { return rungs };
    let signal = field.signal();
    let target = field.target();
    let logits: Vec<Vec<f32>> = rungs.iter().map(|rung| JUDGE.logits(rung, &signal, &target)).collect();
    let mut shares = vec![0.0; rungs.len()];
    for sample in shortest.frames.iter().map(|frame| frame * shortest.view.hop()) {
        let nearest: Vec<usize> = rungs.iter().map(|rung| rung.nearest(sample)).collect();
        let weights = softmax(&logits.iter().zip(&nearest).map(|(logits, index)| logits[*index]).collect::<Vec<_>>());
        for (k, share) in shares.iter_mut().enumerate() {
            *share += weights[k]
                * (WEIGHT_OF_SILENCE + (rungs[k].readings[nearest[k]].presence - PRESENCE_IN_NOISE).max(0.0).powi(2));
        }
    }
    let total: f32 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    tracing::debug!(lengths = ?rungs.iter().map(|rung| rung.view.length).collect::<Vec<_>>(), ?shares, "windows");
    let best = shares.iter().copied().fold(0.0, f32::max);
    let leader = &rungs[argmax(shares.iter().map(|share| f64::from(*share)))];
    let is_unbroken = leader.readings.iter().all(|reading| reading.presence > 0.5);
    let least =
        if is_unbroken && leader.view.frame_count(&signal) > MANY_FRAMES { LEAST_SHARE_OF_MANY } else { LEAST_SHARE };
    let is_kept =
        |share: f32| share >= least.min(best) && shares.iter().filter(|other| **other > share).count() < MOST_WINDOWS;
    rungs.into_iter().zip(&shares).filter(|(_, share)| is_kept(**share)).map(|(rung, _)| rung).collect()
}

/// If `rungs` would cost much to read whole, and their excerpts show sources all the time in only a part of the band: that
/// part, with a `margin` in cells.
pub fn busy_part(field: &Field, rungs: &[Rung], margin: f64) -> Option<[f64; 2]> {
    let readings = || rungs.iter().flat_map(|rung| &rung.readings);
    let shortest = rungs.first()?;
    let likely = readings()
        .flat_map(|reading| reading.peaks.iter().filter(|peak| peak.any > 0.5 || reading.presence * peak.main > 0.2));
    let [low, high] =
        [0.005, 0.995].map(|share| quantile(likely.clone().map(|peak| peak.frequency * field.hertz_a_cycle()), share));
    let cell = field.hertz_a_cycle() / shortest.view.length as f64;
    let reach = margin * cell + 0.2 * (high - low);
    let is_narrow = high - low + 2.0 * reach < 0.6 * (field.band[1] - field.band[0]).min(f64::from(WIDEST) * cell);
    let is_steady = mean(readings().map(|reading| f64::from(reading.presence))) > 0.85;
    (cost(field, rungs) > MUCH && is_narrow && is_steady).then_some([low - reach, high + reach])
}

/// The places in all frames of `rungs`.
fn cost(field: &Field, rungs: &[Rung]) -> usize {
    rungs.iter().map(|rung| rung.view.frame_count(&field.signal()) * rung.view.grid.cells.len()).sum()
}

/// The rungs of windows that were chosen before, in seconds. One that this recording cannot fill is left out.
pub fn held(field: &Field, windows: &[f64]) -> Vec<Rung> {
    let signal = field.signal();
    let target = field.target();
    let mut lengths: Vec<usize> = windows.iter().map(|seconds| smooth_length(seconds / field.samples.step)).collect();
    lengths.sort_unstable();
    lengths.dedup();
    lengths.into_iter().filter(|length| *length <= signal.len()).map(|length| target.rung(&signal, length)).collect()
}
