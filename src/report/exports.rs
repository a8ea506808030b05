//! The track and the tone in other programs' formats.

use std::borrow::Borrow;
use std::path::{Path, PathBuf};

use super::{csv, events, extras, orders, wav};
use crate::config::settings::Export;

use crate::error::require;
use crate::{Error, Model, Recording, Result, Speed, Track};

/// Time and frequency without a header, for mir_eval and Sonic Visualiser. An absent tone is 0 Hz.
fn save_f0(path: &Path, track: &Track) -> Result<()> {
    let rows = track
        .times
        .iter()
        .zip(track.tone(0))
        .map(|(time, row)| [*time, if row.presence >= 0.5 { row.frequency_hz } else { 0.0 }]);
    csv::save(path, "", "\t", rows)
}

/// Praat's long text format. It has no pauses, so it holds only the rows where the tone sounds.
fn save_pitch_tier(path: &Path, track: &Track) -> Result<()> {
    let rows = track.times.iter().zip(track.tone(0)).filter(|(_, row)| row.presence >= 0.5 && row.frequency_hz > 0.0);
    let point = |((time, row), index): ((&f64, &crate::Estimate), usize)| {
        format!(
            "points [{index}]:\n    number = {}\n    value = {}\n",
            csv::number(*time),
            csv::number(row.frequency_hz)
        )
    };
    let points: Vec<String> = rows.zip(1..).map(point).collect();
    let [first, last] =
        [track.times.first().unwrap_or(&0.0), track.times.last().unwrap_or(&1.0)].map(|time| csv::number(*time));
    let heading = "File type = \"ooTextFile\"\nObject class = \"PitchTier\"";
    crate::files::write(
        path,
        format!("{heading}\n\nxmin = {first}\nxmax = {last}\npoints: size = {}\n{}", points.len(), points.concat()),
    )
}

/// Removes the exports that an earlier run left in `folder`, and notes those of this one.
/// If it `failed`, only those that need no samples were written.
pub fn settle(folder: &Path, prefix: &str, wanted: &[Export], failed: bool, inputs: &[PathBuf]) -> Result<()> {
    let written = wanted.iter().filter(|export| !failed || export.is_of_track());
    extras::settle(
        folder,
        prefix,
        &Export::file_names(),
        &written.map(|export| export.file_name()).collect::<Vec<_>>(),
        inputs,
    )
}

/// Refuses the `wanted` files that cannot be made of a `recording`.
pub fn check(wanted: &[Export], recording: &Recording) -> Result<()> {
    if !wanted.contains(&Export::Tone) && !wanted.contains(&Export::Residual) {
        return Ok(());
    }
    require(
        recording.others.is_empty(),
        "output.exports",
        "the tone and the residual are of one channel; track it alone with data.channel",
    )?;
    if !recording.clock.is_even() || recording.quadrature.is_some() {
        let cause = "is complex or unevenly sampled, so it cannot be exported as WAV; use the signal column";
        return Err(Error::input(&recording.name, cause));
    }
    wav::whole_rate(recording.name.as_ref(), recording.clock.step().recip(), 1).map(drop)
}

/// Writes the `wanted` files into `folder`, with `prefix` before their names. `channel` is the track's, counted from 1.
pub fn write<R: Borrow<Recording>>(
    folder: &Path,
    prefix: &str,
    wanted: &[Export],
    model: &Model,
    (track, channel): (&Track, usize),
    recording: impl FnOnce() -> Result<R>,
) -> Result<()> {
    let path = |export: Export| folder.join(format!("{prefix}{}", export.file_name()));
    if wanted.contains(&Export::F0) {
        save_f0(&path(Export::F0), track)?;
    }
    if wanted.contains(&Export::Pitchtier) {
        save_pitch_tier(&path(Export::Pitchtier), track)?;
    }
    if wanted.contains(&Export::Events) {
        events::save(&path(Export::Events), track, channel)?;
    }
    if wanted.iter().all(|export| export.is_of_track()) {
        return Ok(());
    }
    let recording = recording()?;
    let raw = recording.borrow();
    let recording = &*model.heard(recording.borrow())?;
    if wanted.contains(&Export::Angle) {
        recording.check_gaps()?;
        orders::save_angle(&path(Export::Angle), recording, Speed::of(track).ok().as_ref())?;
    }
    if !wanted.contains(&Export::Tone) && !wanted.contains(&Export::Residual) {
        return Ok(());
    }
    check(wanted, raw)?;
    let tone = model.tone_of(raw)?;
    let rate = recording.clock.step().recip();
    if wanted.contains(&Export::Tone) {
        wav::save(&path(Export::Tone), rate, vec![tone.clone()])?;
    }
    if wanted.contains(&Export::Residual) {
        let residual = recording.samples.iter().zip(tone).map(|(sample, tone)| sample - tone);
        wav::save(&path(Export::Residual), rate, vec![residual.collect()])?;
    }
    Ok(())
}
