//! The track and the tone in other programs' formats.

use std::borrow::Borrow;
use std::path::Path;

use super::csv;
use crate::config::settings::Export;
use crate::files::Draft;
use crate::{Error, Model, Recording, Result, Track};

/// Time and frequency without a header, for mir_eval and Sonic Visualiser. An absent tone is 0 Hz.
fn save_f0(path: &Path, track: &Track) -> Result<()> {
    let rows = track
        .times
        .iter()
        .zip(track.tone(0))
        .map(|(time, row)| [*time, if row.presence >= 0.5 { row.frequency_hz } else { 0.0 }]);
    csv::save(path, "", "\t", rows)
}

/// 32-bit floats in the recording's unit, at the nearest whole rate. A missing sample is 0.
fn save_wav(path: &Path, recording: &Recording, sample: impl Fn(usize) -> f64) -> Result<()> {
    let rate = recording.clock.step().recip().round().clamp(1.0, 1e9) as u32;
    let specification = hound::WavSpec {
        channels: 1,
        sample_rate: rate,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut draft = Draft::new(path)?;
    let write = |mut writer: hound::WavWriter<_>| {
        (0..recording.len())
            .map(sample)
            .try_for_each(|value| writer.write_sample(if value.is_nan() { 0.0 } else { value as f32 }))?;
        writer.finalize()
    };
    hound::WavWriter::new(&mut draft.writer, specification)
        .and_then(write)
        .map_err(|error| Error::output(path, error))?;
    draft.finish()
}

/// Writes the `wanted` files into `folder`, with `prefix` before their names.
pub fn save<R: Borrow<Recording>>(
    folder: &Path,
    prefix: &str,
    wanted: &[Export],
    model: &Model,
    track: &Track,
    recording: impl FnOnce() -> Result<R>,
) -> Result<()> {
    let path = |name: &str| folder.join(format!("{prefix}{name}"));
    if wanted.contains(&Export::F0) {
        save_f0(&path("f0.txt"), track)?;
    }
    if wanted.iter().all(|export| *export == Export::F0) {
        return Ok(());
    }
    let recording = recording()?;
    let recording = recording.borrow();
    if !recording.clock.is_even() || recording.quadrature.is_some() {
        return Err(Error::input(
            &recording.name,
            "is complex or unevenly sampled, so it cannot be exported as WAV; use the signal column",
        ));
    }
    let tone = model.tone_of(recording)?;
    if wanted.contains(&Export::Tone) {
        save_wav(&path("tone.wav"), recording, |k| tone[k])?;
    }
    if wanted.contains(&Export::Residual) {
        save_wav(&path("residual.wav"), recording, |k| recording.samples[k] - tone[k])?;
    }
    Ok(())
}
