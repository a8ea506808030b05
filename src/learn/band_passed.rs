//! The noise of samples that were filtered to a band, as a model with white noise must take it.

use crate::Track;
use crate::data::statistics::{median, quantile};
use crate::dsp::series::Series;
use crate::dsp::spectrum::{Frames, bin_frequency};

/// The frames are this share of the record long, and at most so many samples.
const FRAME_SHARE: usize = 8;
const LONGEST_FRAME: usize = 4096;

/// The variance of white noise that is as dense as the `series`' own, at the frequencies that a `track` passes. The tone
/// lies in few of the spectrogram's cells there, so their median is the noise's.
pub fn white_equivalent(series: &Series, track: &Track) -> f64 {
    let series = series.gridded();
    let length = (series.len() / FRAME_SHARE).next_power_of_two().clamp(16, LONGEST_FRAME);
    let cell = (length as f64 * series.clock.step()).recip();
    let [low, high] =
        [0.05, 0.95].map(|share| quantile(track.tones.iter().flatten().map(|row| row.frequency_hz), share));
    let is_passed = |bin: &usize| {
        (low - 0.5 * cell..=high.max(low + 4.0 * cell)).contains(&(bin_frequency(*bin, length) * length as f64 * cell))
    };
    let bins: Vec<usize> = (0..length).filter(is_passed).collect();
    let mut frames = Frames::new(length, length);
    let of_frame = |centre: usize| {
        let power = frames.at(centre, series.len(), |k| series.weighted(k));
        bins.iter().map(|bin| power[*bin]).collect::<Vec<f64>>()
    };
    median((length / 2..series.len().saturating_sub(length / 2)).step_by(length / 2).flat_map(of_frame)) / 2f64.ln()
}
