//! Chooses the part of a long recording that a model is learned from.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::Recording;
use crate::config::settings::ModelSettings;
use crate::data::statistics::{argmax, extent, mean};
use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::dsp::spectrum::{Frames, bin_frequency};

/// At most about `length` samples: those around the seconds to `keep` or the first point to pass through, or else the clearest.
pub fn chosen<'a>(
    recording: &'a Recording,
    settings: &ModelSettings,
    length: usize,
    keep: Option<[f64; 2]>,
) -> Cow<'a, Recording> {
    // The source that the user points at is learned where it is known.
    let pointed =
        settings.through.first().filter(|_| recording.len() > length + length / 4).map(|[time, _]| [*time; 2]);
    let Some([first, end]) =
        keep.or(pointed).map(|times| times.map(|time| recording.clock.before(time, recording.len())))
    else {
        return clearest(recording, settings, length);
    };
    let from = ((first + end) / 2).saturating_sub(length / 2).min(recording.len().saturating_sub(length));
    Cow::Owned(recording.part(from..recording.len().min(from + length)))
}

/// The `length` samples whose spectra have the most prominent peaks within the bands.
fn clearest<'a>(recording: &'a Recording, settings: &ModelSettings, length: usize) -> Cow<'a, Recording> {
    const FRAME: usize = 2048;
    const NEIGHBOURS: usize = 32;
    if recording.len() <= length + length / 4 {
        return Cow::Borrowed(recording);
    }
    let corners = |tone: crate::config::settings::ToneSettings| {
        let orders = extent(tone.orders.unwrap_or(vec![Order::ONE, Order(8.0)]).into_iter().map(f64::from));
        tone.band.unwrap_or([f64::MIN, f64::MAX]).map(|edge| orders.map(|order| edge * order * recording.clock.step()))
    };
    let [low, high] = extent(settings.each_tone().into_iter().flat_map(corners).flatten());
    let is_inside =
        |bin: usize| (low - 2.0 / FRAME as f64..=high + 2.0 / FRAME as f64).contains(&bin_frequency(bin, FRAME));
    let sample = |k: usize| Complex::new(recording.samples[k], recording.quadrature.as_ref().map_or(0.0, |q| q[k]));
    let prominence = |frames: &mut Frames, frame: usize| {
        let power = frames.at(frame * FRAME + FRAME / 2, recording.len(), |k| {
            if sample(k).is_nan() { Complex::ZERO } else { sample(k) }
        });
        let of_group = |(group, power): (usize, &[f64])| {
            let peak = extent((0..NEIGHBOURS).filter(|k| is_inside(group * NEIGHBOURS + k)).map(|k| power[k]))[1];
            if peak > 0.0 {
                (peak * mean(power.iter().map(|level| (level + 1e-6 * peak).sqrt().recip())).powi(2)).ln()
            } else {
                0.0
            }
        };
        extent(power.chunks(NEIGHBOURS).enumerate().skip(usize::from(low < -1.0)).map(of_group))[1]
    };
    let scores: Vec<f64> =
        (0..recording.len() / FRAME).into_par_iter().map_init(|| Frames::new(FRAME, FRAME), prominence).collect();
    let mut sums = vec![0.0];
    scores.iter().for_each(|score| sums.push(sums[sums.len() - 1] + score.powi(2)));
    let first = FRAME * argmax(sums.windows(length / FRAME + 1).map(|sums| sums[length / FRAME] - sums[0]));
    let part = recording.part(first..recording.len().min(first + length));
    let [from, to] = part.span();
    tracing::info!("learning from {from:.1} to {to:.1} s, where the tone is clearest");
    Cow::Owned(part)
}
