//! Writes WAV files, which can hold only a whole number of hertz.

use std::path::Path;

use crate::dsp::resample::resampled;
use crate::{Error, Result, files};

/// The most that a slow recording is stretched to reach a whole rate.
const MOST_STRETCH: f64 = 100.0;

/// The rate to write at: a small multiple that is whole, which keeps every sample, or else the next whole number.
pub fn whole_rate(path: &Path, rate: f64, channels: usize) -> Result<f64> {
    let is_whole = |rate: &f64| (rate - rate.round()).abs() < 1e-7 * rate;
    let whole = (1..=10).map(|factor| f64::from(factor) * rate).find(is_whole).map_or(rate.ceil(), f64::round);
    if whole > MOST_STRETCH * rate || whole * 4.0 * channels as f64 > f64::from(u32::MAX) {
        return Err(Error::input(
            path,
            format_args!("WAV cannot hold a rate of {rate} Hz; use the columns of the CSV file"),
        ));
    }
    Ok(whole)
}

/// 32-bit floats in the recording's unit. A missing sample is 0.
pub fn save(path: &Path, rate: f64, mut channels: Vec<Vec<f64>>) -> Result<()> {
    channels.iter_mut().flatten().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    let whole = whole_rate(path, rate, channels.len())?;
    if (whole / rate - 1.0).abs() > 1e-7 {
        tracing::info!(
            "{}: WAV cannot hold a rate of {} Hz, so it is resampled to {whole} Hz",
            path.display(),
            rate as f32
        );
        channels.iter_mut().for_each(|samples| *samples = resampled(samples, rate / whole));
    }
    let specification = hound::WavSpec {
        channels: channels.len() as u16,
        sample_rate: whole as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    // The header is finished last, and a pipe cannot be sought, so the file is made in memory.
    let mut bytes = std::io::Cursor::new(Vec::new());
    let write = |mut writer: hound::WavWriter<_>| {
        let mut samples = (0..channels[0].len()).flat_map(|k| channels.iter().map(move |samples| samples[k] as f32));
        samples.try_for_each(|sample| writer.write_sample(sample)).and_then(|()| writer.finalize())
    };
    hound::WavWriter::new(&mut bytes, specification).and_then(write).map_err(|error| Error::output(path, error))?;
    files::write(path, bytes.into_inner())
}
