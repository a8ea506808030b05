//! Opens a recording by its format, and hands it out in pieces.

use std::io::{Cursor, Read};
use std::path::Path;

use symphonia::core::io::ReadOnlySource;

use super::format::stream::{MAX_CHANNELS, Stream, take};
use crate::data::format::kind::Kind;
use crate::data::format::raw::{self, Encoding};
use crate::data::format::{self, audio, hdf5, mat, npy, sigmf, uff, wav};
use crate::data::guard::guarded;
use crate::data::options::Data;
use crate::data::recording::{Clock, Recording, check_rate, finite};
use crate::data::table;
use crate::{Error, Result, files};

/// Consecutive parts of one recording.
pub type Pieces = Box<dyn Iterator<Item = Result<Recording>> + Send>;

/// How many bytes a file's format is told from.
const HEAD: u64 = 512;

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The first bytes of a file. A pipe has none to spare.
fn head(path: &Path) -> Result<Vec<u8>> {
    if path.exists() && !path.is_file() && !path.is_dir() {
        return Ok(Vec::new());
    }
    let head = take(&mut files::open(path)?, HEAD).map_err(|cause| Error::input(path, cause))?;
    if head.is_empty() { Err(Error::input(path, "is empty")) } else { Ok(head) }
}

/// Whether the extension is that of a format other than a table of text.
pub fn is_binary(path: &Path) -> bool {
    Kind::named(&extension(path)).is_some_and(|kind| !matches!(kind, Kind::Table))
}

#[cfg(feature = "cli")]
pub fn is_sound(path: &Path) -> bool {
    path.is_file() && matches!(kind_of(path, &Data::default()), Ok(Kind::Sound))
}

/// Whether a file in a folder is taken for a recording. Of a SigMF pair the description is.
pub fn is_recording(path: &Path) -> bool {
    let by_contents = || head(path).ok().filter(|_| path.extension().is_none()).and_then(|head| Kind::signed(&head));
    Kind::named(&extension(path)).or_else(by_contents).is_some_and(|kind| !matches!(kind, Kind::Other(_)))
        && extension(path) != "sigmf-data"
}

/// The format that the user gave.
fn given(data: &Data) -> Result<Option<Kind>> {
    let unknown = |name: &str| Error::setting("data.format", format_args!("`{name}` is not a known format"));
    data.format.as_deref().map(|name| Kind::named(&name.to_lowercase()).ok_or_else(|| unknown(name))).transpose()
}

/// Raw samples, or sound that begins with its signature.
fn standard_input(name: &Path, data: &Data) -> Result<Stream> {
    let refuse = |cause: String| Error::input(name, cause);
    let head = take(&mut std::io::stdin(), 12).map_err(refuse)?;
    let signed = Kind::signed(&head);
    let is_wav = head.ends_with(b"WAVE") || head.starts_with(b"riff");
    let source = Cursor::new(head).chain(std::io::stdin());
    match signed
        .filter(|kind| matches!(kind, Kind::Sound | Kind::Npy))
        .or(given(data)?)
        .or(Encoding::named("f32").map(Kind::Raw))
    {
        Some(Kind::Sound) if is_wav => wav::follow(name, source).map_err(refuse),
        Some(Kind::Sound) => {
            audio::read(name, Box::new(ReadOnlySource::new(source)), Default::default()).map_err(refuse)
        }
        Some(Kind::Npy) => npy::open(name, source).map_err(refuse),
        Some(Kind::Raw(format)) => Ok(raw::open(name, source, format, None)),
        _ => Err(Error::setting(
            "data.format",
            "must be sound, or a raw format such as f32, s16 or cf32, for standard input",
        )),
    }
}

fn kind_of(path: &Path, data: &Data) -> Result<Kind> {
    let head = head(path)?;
    let named = Kind::named(&extension(path));
    // Raw samples may begin with anything, and a SigMF description says where its samples begin.
    let trusted = named.filter(|kind| matches!(kind, Kind::Raw(_) | Kind::Sigmf | Kind::Npz | Kind::Workbook));
    let signed = Kind::signed(&head)
        .filter(|kind| !matches!((kind, named), (Kind::Other(_) | Kind::Workbook, Some(Kind::Other(_)))));
    Ok(given(data)?.or(trusted).or(signed).or(named).unwrap_or_else(|| Kind::guessed(&head)))
}

/// The text of a file that holds a table.
fn table_in(path: &Path, kind: Kind, data: &Data) -> Result<Option<Vec<u8>>> {
    match kind {
        Kind::Table => files::read(path, table::LIMIT_MB).map(Some),
        Kind::Gzip => table::unpacked(path).map(Some),
        #[cfg(feature = "spreadsheets")]
        Kind::Workbook => table::of_workbook(path, data).map(Some),
        _ => Ok(None),
    }
}

/// The names in a table's header. Any other file has none.
pub fn column_names(path: &Path) -> Result<Vec<String>> {
    let data = Data::default();
    guarded(path, || {
        table_in(path, kind_of(path, &data)?, &data)?.map_or(Ok(Vec::new()), |bytes| table::names(path, &bytes))
    })?
}

/// With the time of the file's first sample, which `data.start` may leave out.
fn open_unguarded(path: &Path, data: &Data, most: usize) -> Result<(f64, Pieces)> {
    if path == Path::new("-") {
        let name = Path::new("standard input");
        return Ok((0.0, pieces(name, standard_input(name, data)?, data, most)?));
    }
    let kind = kind_of(path, data)?;
    if let Some(bytes) = table_in(path, kind, data)? {
        let whole = table::parse(path, &bytes, data)?;
        let origin = whole.times().next().unwrap_or_default();
        return Ok((origin, Box::new(std::iter::once(data.cut(whole)))));
    }
    let stream = match kind {
        Kind::Sound => match wav::open(path, files::open(path)?).transpose() {
            Some(stream) => stream,
            None => audio::open(path, files::open(path)?),
        },
        Kind::Hdf5 => hdf5::open(path, data),
        Kind::Mat => mat::open(path, files::open(path)?, data),
        Kind::Npy => npy::open(path, files::open(path)?),
        Kind::Uff => uff::open(path, &files::read(path, table::LIMIT_MB)?, data),
        Kind::Sigmf => Ok(sigmf::open(path, data.start)?),
        #[cfg(feature = "archives")]
        Kind::Npz => format::archive::open_npz(path, files::open(path)?, data),
        #[cfg(feature = "archives")]
        Kind::SigmfArchive => format::archive::open_sigmf(path, files::open(path)?, data),
        #[cfg(feature = "tdms")]
        Kind::Tdms => format::tdms::open(path, files::open(path)?, data),
        Kind::Raw(format) => {
            let length = std::fs::metadata(path).ok().filter(|about| about.is_file()).map(|about| about.len());
            Ok(raw::open(path, files::open(path)?, format, length))
        }
        Kind::Other(advice) => Err(advice.into()),
        _ => Err("is of a format that this build leaves out; build it with the feature `formats`".into()),
    };
    let named = |cause: String| {
        let name = path.display().to_string();
        Error::input(path, cause.replace("'FILE'", &format!("'{name}'")).replace(" FILE", &format!(" '{name}'")))
    };
    Ok((0.0, pieces(path, stream.map_err(named)?, data, most)?))
}

/// Refuses a recording with over `most` samples between the start and the stop, if it can tell, without reading them.
pub fn open(path: &Path, data: &Data, most: usize) -> Result<Pieces> {
    Ok(each_guarded(path, guarded(path, || open_unguarded(path, data, most))??.1))
}

fn each_guarded(path: &Path, pieces: Pieces) -> Pieces {
    let mut pieces = Some(pieces);
    let path = path.to_owned();
    Box::new(std::iter::from_fn(move || {
        guarded(&path, || pieces.as_mut()?.next()).unwrap_or_else(|error| pieces.take().map(|_| Err(error)))
    }))
}

/// Has what `begin` makes `take` each piece of a recording of any length, and returns that. `begin` is given the first
/// piece, and the time of the file's first sample.
pub fn feed<T>(
    path: &Path,
    data: &Data,
    begin: impl FnOnce(&Recording, f64) -> Result<T>,
    mut take: impl FnMut(&mut T, Recording) -> Result<()>,
) -> Result<T> {
    let (origin, pieces) = guarded(path, || open_unguarded(path, data, usize::MAX))??;
    let mut pieces = each_guarded(path, pieces);
    let first = pieces.next().ok_or_else(|| Error::input(path, "has no samples"))??;
    let mut taker = begin(&first, origin)?;
    std::iter::once(Ok(first)).chain(pieces).try_for_each(|piece| take(&mut taker, piece?))?;
    Ok(taker)
}

/// The seconds from a recording's first sample to its end.
pub fn duration(path: &Path, data: &Data) -> Result<f64> {
    let (origin, end) = feed(
        path,
        data,
        |_, origin| Ok((origin, origin)),
        |(_, end), piece| {
            *end = piece.span()[1] + piece.clock.step();
            Ok(())
        },
    )?;
    Ok(end - origin)
}

pub fn too_long(path: &Path, most: usize) -> Error {
    Error::input(
        path,
        format_args!(
            "has more than {most} samples in the channels that are read, which is the limit; fit a part with data.start and data.stop, then `track` the whole"
        ),
    )
}

fn pieces(
    path: &Path,
    Stream { rate, channels, complex, frames, blocks, subset }: Stream,
    data: &Data,
    most: usize,
) -> Result<Pieces> {
    if !(1..=MAX_CHANNELS).contains(&channels) {
        return Err(Error::input(path, format_args!("has {channels} channels; from 1 to {MAX_CHANNELS} can be read")));
    }
    if let (Some(stated), Some(given)) = (rate, data.rate)
        && (stated / given - 1.0).abs() > 1e-9
    {
        tracing::warn!("{}: data.rate = {given} is used in place of the file's own {stated} Hz", path.display());
    }
    let rate = data.rate.or(rate).map_or_else(|| data.required_rate(path), Ok)?;
    check_rate("the sample rate", rate).map_err(|error| error.in_file(path))?;
    let group = 1 + usize::from(complex);
    let (count, held) = subset.map_or((channels, (0..channels).collect()), |subset| (subset.count, subset.held));
    // Where a channel of the file lies in a frame of the stream.
    let place = move |channel: usize| held.iter().position(|number| *number == channel).map(|place| group * place);
    let placed = |channel: usize| Some((channel, place(channel)?));
    let chosen: Vec<(usize, usize)> = data.sensors_of(path, count)?.into_iter().filter_map(placed).collect();
    let interference: Vec<(usize, usize)> = data.interference.iter().filter_map(|number| placed(number - 1)).collect();
    let imaginary = Data::numbered(&data.imag_column, path, count)?.and_then(&place);
    let input = Data::numbered(&data.input_column, path, count)?.and_then(&place);

    let clock = Clock::Even { start: 0.0, step: rate.recip() };
    let name = path.display().to_string();
    let width = group * channels;
    let [first, end] = data.window().map(|time| clock.before(time, usize::MAX));
    let kept = (chosen.len() + interference.len()) as u64;
    if frames
        .is_some_and(|frames| frames.min(end as u64).saturating_sub(first as u64).saturating_mul(kept) > most as u64)
    {
        return Err(too_long(path, most));
    }
    let mut blocks = blocks;
    let mut seen = 0;
    let mut finished = false;
    Ok(Box::new(std::iter::from_fn(move || {
        while !finished && seen < end {
            let block = match blocks.next() {
                Some(Ok(block)) => block,
                last => {
                    finished = true;
                    let cause =
                        last.and_then(Result::err).or((seen == 0).then(|| "is cut off before its first sample".into()));
                    let early = (seen <= first)
                        .then(|| format!("has no samples from data.start on: it ends at {} s", clock.time(seen)));
                    return cause.or(early).map(|cause| Err(Error::input(&name, cause)));
                }
            };
            let from = seen.max(first);
            let to = end.min(seen + block.len() / width);
            let skipped = std::mem::replace(&mut seen, to);
            if from < to {
                let column =
                    |column: usize| finite((from..to).map(|k| block[(k - skipped) * width + column]).collect());
                let sensor = |(channel, place): &(usize, usize)| Recording {
                    quadrature: if complex { Some(place + 1) } else { imaginary }.map(column),
                    numbers: vec![channel + 1],
                    ..Recording::new(&name, clock.part(from..to), column(*place))
                };
                return Some(Ok(Recording {
                    input: input.map(column),
                    others: chosen[1..].iter().map(sensor).collect(),
                    interference: interference.iter().map(sensor).collect(),
                    numbers: chosen.iter().map(|(channel, _)| channel + 1).collect(),
                    ..sensor(&chosen[0])
                }));
            }
        }
        None
    })))
}
