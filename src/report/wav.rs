//! Writes WAV files, which can hold only a whole number of hertz.

use std::f64::consts::PI;
use std::path::Path;

use crate::files::Draft;
use crate::{Error, Result};

/// The most that a slow recording is stretched to reach a whole rate.
const MOST_STRETCH: f64 = 100.0;
/// The samples on each side that one between them is made from.
const REACH: f64 = 32.0;

/// The rate to write at: a small multiple that is whole, which keeps every sample, or else the next whole number.
fn whole_rate(rate: f64) -> f64 {
    let is_whole = |rate: &f64| (rate - rate.round()).abs() < 1e-7 * rate;
    (1..=10).map(|factor| f64::from(factor) * rate).find(is_whole).map_or(rate.ceil(), f64::round)
}

/// The band-limited signal at `place`, counted in samples.
fn between(samples: &[f64], place: f64) -> f64 {
    let weighed = |k: usize| {
        let angle = PI * (place - k as f64);
        let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
        samples[k] * sinc * (0.5 + 0.5 * (angle / REACH).cos())
    };
    ((place - REACH).ceil() as usize..samples.len().min((place + REACH) as usize + 1)).map(weighed).sum()
}

/// 32-bit floats in the recording's unit. A missing sample is 0.
pub fn save(path: &Path, rate: f64, mut channels: Vec<Vec<f64>>) -> Result<()> {
    channels.iter_mut().flatten().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    let whole = whole_rate(rate);
    if whole > MOST_STRETCH * rate || whole * 4.0 * channels.len() as f64 > f64::from(u32::MAX) {
        return Err(Error::input(
            path,
            format_args!("WAV cannot hold a rate of {rate} Hz; use the columns of the CSV file"),
        ));
    }
    if (whole / rate - 1.0).abs() > 1e-7 {
        tracing::info!(
            "{}: WAV cannot hold a rate of {} Hz, so it is resampled to {whole} Hz",
            path.display(),
            rate as f32
        );
        for samples in &mut channels {
            let count = (samples.len() as f64 * whole / rate).round() as usize;
            *samples = (0..count).map(|k| between(samples, k as f64 * rate / whole)).collect();
        }
    }
    let specification = hound::WavSpec {
        channels: channels.len() as u16,
        sample_rate: whole as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut draft = Draft::new(path)?;
    let write = |mut writer: hound::WavWriter<_>| {
        let mut samples = (0..channels[0].len()).flat_map(|k| channels.iter().map(move |samples| samples[k] as f32));
        samples.try_for_each(|sample| writer.write_sample(sample)).and_then(|()| writer.finalize())
    };
    hound::WavWriter::new(&mut draft.writer, specification)
        .and_then(write)
        .map_err(|error| Error::output(path, error))?;
    draft.finish()
}
