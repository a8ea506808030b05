//! Opens a recording by its format, and hands it out in pieces.

use std::io::Read;
use std::path::Path;

use crate::data::format::raw::{self, Encoding};
use crate::data::format::{MAX_CHANNELS, Stream, audio, hdf5, npy, wav};
use crate::data::options::Data;
use crate::data::recording::{Clock, Recording, check_rate};
use crate::data::table::{self, Column};
use crate::{Error, Result, files};

/// Consecutive parts of one recording.
pub type Pieces = Box<dyn Iterator<Item = Result<Recording>> + Send>;

const SOUND: [&str; 11] = ["wav", "wave", "rf64", "bwf", "flac", "aif", "aiff", "aifc", "mp3", "ogg", "oga"];
const HDF5: [&str; 3] = ["hdf5", "h5", "hdf"];
const TABLES: [&str; 4] = ["csv", "tsv", "txt", "dat"];

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether a file in a folder is taken for a recording. A SigMF pair counts once.
pub fn is_recording(path: &Path) -> bool {
    let extension = extension(path);
    [&SOUND[..], &HDF5, &TABLES, &["npy", "sigmf-meta"]].concat().contains(&extension.as_str())
        || Encoding::named(&extension).is_some()
}

pub fn open(path: &Path, data: &Data) -> Result<Pieces> {
    let refuse = |cause: String| Error::input(path, cause);
    let format = data.format.as_deref().map_or_else(|| extension(path), str::to_lowercase);
    if path == Path::new("-") {
        let unknown =
            || Error::setting("data.format", "must be a raw format such as f32, s16 or cf32 for standard input");
        let format = Encoding::named(if format.is_empty() { "f32" } else { &format }).ok_or_else(unknown)?;
        let name = Path::new("standard input");
        return pieces(name, raw::open(name, std::io::stdin(), format, 1), data);
    }
    if files::open(path)?.read(&mut [0]).is_ok_and(|count| count == 0) && path.is_file() {
        return Err(refuse("is empty".into()));
    }
    let stream = match format.as_str() {
        sound if SOUND.contains(&sound) => match wav::open(path, files::open(path)?).map_err(refuse)? {
            Some(stream) => stream,
            None => audio::open(path, files::open(path)?).map_err(refuse)?,
        },
        archive if HDF5.contains(&archive) => hdf5::open(path, data.dataset.as_deref()).map_err(refuse)?,
        "npy" => npy::open(path, files::open(path)?).map_err(refuse)?,
        "sigmf-meta" | "sigmf-data" => raw::open_sigmf(path)?,
        "iq" | "raw" | "pcm" | "bin" => {
            return Err(refuse("does not say how its samples are stored; give that with --set data.format=cf32 (or f32, s16, cs16, cu8, …)".into()));
        }
        other => match Encoding::named(other) {
            Some(format) => raw::open(path, files::open(path)?, format, 1),
            None if data.format.is_some() && !TABLES.contains(&other) => {
                return Err(Error::setting("data.format", format_args!("`{other}` is not a known format")));
            }
            None => return Ok(Box::new(std::iter::once(data.cut(table::read(path, data)?)))),
        },
    };
    pieces(path, stream, data)
}

fn pieces(path: &Path, Stream { rate, channels, complex, blocks }: Stream, data: &Data) -> Result<Pieces> {
    if !(1..=MAX_CHANNELS).contains(&channels) {
        return Err(Error::input(path, format_args!("has {channels} channels; from 1 to {MAX_CHANNELS} can be read")));
    }
    if let (Some(own), Some(given)) = (rate, data.rate)
        && (own / given - 1.0).abs() > 1e-9
    {
        tracing::warn!("{}: --rate {given} is used in place of the file's own {own} Hz", path.display());
    }
    let rate = data.rate.or(rate).map_or_else(|| data.required_rate(path), Ok)?;
    check_rate("the sample rate", rate).map_err(|error| error.in_file(path))?;
    let group = 1 + usize::from(complex);
    let numbered = |column: &Option<Column>| match column {
        None => Ok(None),
        Some(Column::Number(number)) if (1..=channels).contains(number) => Ok(Some(group * (number - 1))),
        Some(_) => Err(Error::input(
            path,
            format_args!("has no named columns: choose among its channels, 1 to {channels}, by number"),
        )),
    };
    let signal =
        numbered(&data.column)?.map_or_else(|| data.channel_of(path, channels).map(|channel| group * channel), Ok)?;
    let (imaginary, input) =
        (if complex { Some(signal + 1) } else { numbered(&data.imag_column)? }, numbered(&data.input_column)?);

    let (clock, name, width) =
        (Clock::Even { start: 0.0, step: rate.recip() }, path.display().to_string(), group * channels);
    let [first, end] = data.window().map(|time| clock.before(time, usize::MAX));
    let (mut blocks, mut seen, mut finished) = (blocks, 0, false);
    Ok(Box::new(std::iter::from_fn(move || {
        while !finished && seen < end {
            let block = match blocks.next() {
                Some(Ok(block)) => block,
                last => {
                    finished = true;
                    let cause =
                        last.and_then(Result::err).or((seen == 0).then(|| "is cut off before its first sample".into()));
                    let early = (seen <= first)
                        .then(|| format!("has no samples from --start on: it ends at {} s", clock.time(seen)));
                    return cause.or(early).map(|cause| Err(Error::input(&name, cause)));
                }
            };
            let (from, to) = (seen.max(first), end.min(seen + block.len() / width));
            let skipped = std::mem::replace(&mut seen, to);
            if from < to {
                let column = |column: usize| (from..to).map(|k| block[(k - skipped) * width + column]).collect();
                let piece = Recording::new(&name, clock.part(from..to), column(signal));
                return Some(Ok(Recording { quadrature: imaginary.map(column), input: input.map(column), ..piece }));
            }
        }
        None
    })))
}
