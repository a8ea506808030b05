//! Gets the band out of a recording in memory, or out of simultaneous files of any length.

use std::path::PathBuf;

use super::narrowing::{Narrowed, Narrower, Plan};
use super::problem::Heard;
use crate::config::evaluation::DetectOptions;
use crate::config::settings::Settings;
use crate::data::guard::quietly;
use crate::data::options::Data;
use crate::data::source;
use crate::dsp::series::Series;
use crate::dsp::wild::Tamer;
use crate::error::require;
use crate::{Error, Recording, Result};

/// A recording in memory is taken so many samples at a time.
const PIECE: usize = 1 << 18;

fn take(narrower: &mut Narrower, tamer: &mut Tamer, mut piece: Recording) -> Result<()> {
    require(piece.interference.is_empty(), "data.interference", "is not for `detect`; leave a line out with --veto")?;
    piece.check_sizes().and_then(|()| piece.check_gaps())?;
    tamer.tame(&mut piece);
    narrower.take(&piece);
    Ok(())
}

pub fn of_recording(recording: &Recording, settings: &Settings, options: &DetectOptions) -> Result<Heard> {
    recording.check().and_then(|()| recording.check_gaps()).and_then(|()| settings.refuse_envelope())?;
    let size = if recording.clock.is_even() { PIECE } else { recording.len() };
    let piece = |first: usize| recording.part(first..recording.len().min(first + size));
    let first = Series::from(&piece(0)).gridded().into_owned();
    let [start, last] = recording.span();
    let channels = recording.channels().count();
    let plan = Plan::new(&first, last - start + first.clock.step(), channels, settings, options)?;
    let mut narrower = Narrower::new(&plan, channels, 0);
    let mut tamer = Tamer::default();
    (0..recording.len()).step_by(size).try_for_each(|first| take(&mut narrower, &mut tamer, piece(first)))?;
    Ok(Heard { name: recording.name.clone(), narrowed: narrower.finish(), plan, start })
}

/// What a first reading shows of a file.
struct Extent {
    first: Series,
    channels: usize,
    /// The time at which it ends, and how many of its samples are not missing.
    end: f64,
    known: usize,
}

/// The files are read twice, since the filter depends on their length. Each is on its own clock.
pub fn of_files(paths: &[PathBuf], data: &Data, settings: &Settings, options: &DetectOptions) -> Result<Heard> {
    settings.refuse_envelope()?;
    let extent = |path: &PathBuf| {
        let begin = |piece: &Recording, _| {
            piece.check_gaps()?;
            Ok(Extent {
                first: Series::from(piece).gridded().into_owned(),
                channels: piece.channels().count(),
                end: 0.0,
                known: 0,
            })
        };
        source::feed(path, data, begin, |extent, piece| {
            extent.end = piece.span()[1] + extent.first.clock.step();
            extent.known += piece.samples.iter().filter(|sample| !sample.is_nan()).count();
            Ok(())
        })
    };
    let extents: Vec<Extent> = paths.iter().map(extent).collect::<Result<_>>()?;
    let step = extents[0].first.clock.step();
    let start = extents.iter().map(|extent| extent.first.clock.time(0)).fold(f64::MAX, f64::min);
    let [earliest_end, end] = crate::data::statistics::extent(extents.iter().map(|extent| extent.end));
    for (path, Extent { first, known, .. }) in paths.iter().zip(&extents) {
        let cause = match () {
            () if *known < Recording::SHORTEST => {
                format!("is too short: it has {known} samples, and at least {} are needed", Recording::SHORTEST)
            }
            () if (first.clock.step() / step - 1.0).abs() > 1e-7 || first.complex != extents[0].first.complex => {
                format!("must have the sample rate of {}, and be real or complex like it", paths[0].display())
            }
            () if first.clock.time(0) >= earliest_end => {
                "begins after another has ended; recordings are searched together only if they were made at once".into()
            }
            () => continue,
        };
        return Err(Error::input(path, cause));
    }
    let plan = Plan::new(
        &extents[0].first,
        end - start,
        extents.iter().map(|extent| extent.channels).sum(),
        settings,
        options,
    )?;
    let mut narrowed: Vec<Narrowed> = Vec::new();
    for (path, Extent { first, channels, .. }) in paths.iter().zip(&extents) {
        let narrower = Narrower::new(&plan, *channels, ((first.clock.time(0) - start) / step).round() as usize);
        let begin = |_: &Recording, _| Ok((narrower, Tamer::default()));
        narrowed.extend(
            quietly(|| source::feed(path, data, begin, |(narrower, tamer), piece| take(narrower, tamer, piece)))?
                .0
                .finish(),
        );
    }
    let length = narrowed.iter().map(|narrowed| narrowed.values.len()).max().unwrap_or(0);
    for Narrowed { values, known, .. } in &mut narrowed {
        values.resize(length, Default::default());
        known.resize(length, 0.0);
    }
    Ok(Heard { name: paths[0].display().to_string(), plan, narrowed, start })
}
