//! Chooses the few windows that a recording is read with, by the judge's weights in a few excerpts.

use super::field::Field;
use super::trained::{JUDGE, SCORER};
use crate::scorer::judge::softmax;
use crate::scorer::ladder::{Rung, smooth_length};

/// Each window costs a pass over the recording, so it must carry this share of the weight, and there are at most so many.
const LEAST_SHARE: f32 = 0.08;
const MOST_WINDOWS: usize = 3;
/// A moment in which nothing sounds still counts a little, so that noise alone has a window too.
const WEIGHT_OF_SILENCE: f32 = 1e-3;

/// What each window that is worth trying reads in the excerpts. `limits` are in seconds.
pub fn survey(field: &Field, limits: Option<[f64; 2]>) -> Vec<Rung> {
    let (signal, target) = (field.signal(), field.target());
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

/// The rungs that the judge believes most where something sounds, from the shortest.
pub fn choose(field: &Field, rungs: Vec<Rung>) -> Vec<Rung> {
    let Some(shortest) = rungs.first() else { return rungs };
    let (signal, target) = (field.signal(), field.target());
    let logits: Vec<Vec<f32>> = rungs.iter().map(|rung| JUDGE.logits(rung, &signal, &target)).collect();
    let mut shares = vec![0.0; rungs.len()];
    for sample in shortest.frames.iter().map(|frame| frame * shortest.view.hop()) {
        let nearest: Vec<usize> = rungs.iter().map(|rung| rung.nearest(sample)).collect();
        let weights = softmax(&logits.iter().zip(&nearest).map(|(logits, index)| logits[*index]).collect::<Vec<_>>());
        for (k, share) in shares.iter_mut().enumerate() {
            *share += weights[k] * (WEIGHT_OF_SILENCE + rungs[k].readings[nearest[k]].presence.powi(2));
        }
    }
    let total: f32 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    tracing::debug!(lengths = ?rungs.iter().map(|rung| rung.view.length).collect::<Vec<_>>(), ?shares, "windows");
    let best = shares.iter().copied().fold(0.0, f32::max);
    let is_kept = |share: f32| {
        share >= LEAST_SHARE.min(best) && shares.iter().filter(|other| **other > share).count() < MOST_WINDOWS
    };
    rungs.into_iter().zip(&shares).filter(|(_, share)| is_kept(**share)).map(|(rung, _)| rung).collect()
}

/// The rungs of windows that were chosen before, in seconds. One that this recording cannot fill is left out.
pub fn held(field: &Field, windows: &[f64]) -> Vec<Rung> {
    let (signal, target) = (field.signal(), field.target());
    let mut lengths: Vec<usize> = windows.iter().map(|seconds| smooth_length(seconds / field.samples.step)).collect();
    lengths.sort_unstable();
    lengths.dedup();
    lengths.into_iter().filter(|length| *length <= signal.len()).map(|length| target.rung(&signal, length)).collect()
}
