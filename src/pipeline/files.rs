//! Reads the recordings of a fit to many, each with its tachometer or reference, a few at a time.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::many::{self, Excerpt, MOST_RECORDINGS};
use crate::config::settings::Settings;
use crate::data::guard::quietly;
use crate::data::options::{Channels, Data, Tachometer};
use crate::data::read::read;
use crate::orders::speed::Speed;
use crate::orders::tacho::tacho;
use crate::{Error, Model, Result};

/// The speed of the shaft in the recording at `path`, if `data` says where to find it.
pub fn reference(path: &Path, data: &Data) -> Result<Option<Speed>> {
    let of_pulses = |file: &Path, data: Data| {
        let alone = Data { tacho: None, column: None, input_column: None, interference: Vec::new(), ..data.clone() };
        // The recording's own file has had its warnings.
        let mut signal = if file == path { quietly(|| read(file, &alone)) } else { read(file, &alone) }?;
        signal.name += &data
            .channel
            .and_then(|channel| channel.single())
            .map_or(String::new(), |channel| format!(", channel {channel}"));
        let track = tacho(&signal, data.pulses.unwrap_or(1.0))?.track;
        track.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", signal.name));
        Ok(Speed::of(&track)?.dated(signal.origin))
    };
    let speed = match (&data.tacho, data.reference_file(path)) {
        (Some(Tachometer::Channel(channel)), _) => {
            of_pulses(path, Data { channel: Some(Channels::One(*channel)), ..data.clone() })
        }
        (Some(Tachometer::File(_)), Some(file)) => of_pulses(&file, Data { channel: None, ..data.clone() }),
        (_, Some(file)) => Speed::read_column(&file, data.speed_column.as_ref()),
        (_, None) => return Ok(None),
    };
    speed.map(Some)
}

/// The model, and the error of each of `paths` that could not be used.
pub fn learn(paths: &[PathBuf], data: &Data, settings: &Settings) -> Result<(Model, Vec<Option<Error>>)> {
    let stride = paths.len().div_ceil(MOST_RECORDINGS);
    if stride > 1 {
        tracing::info!("learning from one in {stride} of the {} recordings", paths.len());
    }
    let count = paths.len().div_ceil(stride);
    let first = settings.prepare.envelope.and_then(|_| paths.iter().find_map(|path| quietly(|| read(path, data)).ok()));
    let settings = &first.map_or(Ok(settings.clone()), |first| many::settled(&first, settings))?;
    let excerpt = |path: &PathBuf| {
        let recording = read(path, data)?;
        Ok((Excerpt::new(&recording, reference(path, data)?, count, settings)?, recording.numbers))
    };
    let read: Vec<Result<_>> = paths.par_iter().step_by(stride).map(excerpt).collect();
    let mut excerpts = Vec::new();
    let mut channels = Vec::new();
    let mut errors = paths.iter().map(|_| None).collect::<Vec<_>>();
    for (result, error) in read.into_iter().zip(errors.iter_mut().step_by(stride)) {
        match result.and_then(|one| excerpts.first().map_or(Ok(()), |first| one.0.check_like(first)).map(|()| one)) {
            Ok((excerpt, numbers)) => {
                excerpts.push(excerpt);
                channels = numbers;
            }
            // A setting is wrong for them all.
            Err(cause @ Error::Setting { .. }) => return Err(cause),
            Err(cause) => *error = Some(cause),
        }
    }
    if excerpts.is_empty() {
        let mut errors = errors.into_iter().flatten();
        let first = errors.next().expect("each has failed");
        errors.for_each(|error| tracing::error!("{error}"));
        return Err(first);
    }
    let mut model = many::learn(&excerpts, settings)?;
    // One channel that was not asked for needs no remembering.
    let is_chosen = data.channel.is_some() || data.tacho.is_some();
    (model.0.source.channels, model.0.source.input_column) =
        (if is_chosen { channels } else { Vec::new() }, data.input_column.clone());
    model.0.source.interference.clone_from(&data.interference);
    Ok((model, errors))
}
