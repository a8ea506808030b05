//! WAV of plain or G.711 samples, with the kinds that symphonia refuses: RF64, W64, big-endian, odd
//! bit depths, and headers that are wrong.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::raw::{Encoding, Number};
use super::stream::{Stream, field, take};

const PCM: u64 = 1;
const FLOAT: u64 = 3;
const A_LAW: u64 = 6;
const MU_LAW: u64 = 7;
const EXTENSIBLE: u64 = 0xfffe;
const MAX_CHUNKS: usize = 1000;
/// Programs that write to a pipe claim about this many bytes, or more.
const ENDLESS: u64 = 0x7ff0_0000;

/// How a file's chunks are framed.
#[derive(Clone, Copy)]
struct Framing {
    big_endian: bool,
    /// W64 has names of 16 bytes and lengths of 8, which count the chunk's own header.
    is_w64: bool,
}

impl Framing {
    /// The next chunk's name and length.
    fn chunk(self, source: &mut impl Read) -> Option<([u8; 4], u64)> {
        let header = take(source, if self.is_w64 { 24 } else { 8 }).ok()?;
        let size = if self.is_w64 {
            field(&header, 16, 8, false)?.saturating_sub(24)
        } else {
            field(&header, 4, 4, self.big_endian)?
        };
        Some((*header.first_chunk()?, size))
    }

    fn padded(self, size: u64) -> u64 {
        size.checked_next_multiple_of(if self.is_w64 { 8 } else { 2 }).unwrap_or(size)
    }
}

/// The chunks in which recorders say when and how they recorded, by their names.
pub type Notes = BTreeMap<[u8; 4], Vec<u8>>;
const NOTES: [&[u8; 4]; 3] = [b"guan", b"bext", b"LIST"];

/// All that comes before the samples.
struct Header {
    framing: Framing,
    format: Vec<u8>,
    /// The samples' length in bytes, unless the recorder left it unset.
    size: Option<u64>,
    notes: Notes,
    /// The bytes that the file says it has beyond the samples.
    left: u64,
}

/// Reads up to the first sample. `None` if this is no WAV file.
fn header(source: &mut impl Read) -> Result<Option<Header>, String> {
    let head = take(source, 12)?;
    if !matches!(head.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64" | b"riff")) {
        return Ok(None);
    }
    let framing = Framing { big_endian: head[3] == b'X', is_w64: head[0] == b'r' };
    take(source, if framing.is_w64 { 28 } else { 0 })?;
    let mut header = Header { framing, format: Vec::new(), size: None, notes: Notes::new(), left: 0 };
    header.left =
        field(&head, 4, 4, framing.big_endian).filter(|_| head.starts_with(b"RIF")).unwrap_or(0).saturating_sub(4);
    let mut long_size = None;
    for _ in 0..MAX_CHUNKS {
        let (name, size) = framing.chunk(source).ok_or("is cut off before its first sample")?;
        header.left = header.left.saturating_sub(framing.padded(size).saturating_add(8));
        if name == *b"data" {
            header.size = if size == 0xffff_ffff { long_size } else { Some(size) }.filter(|size| *size > 0);
            return Ok(Some(header));
        }
        let mut chunk = source.take(framing.padded(size));
        let start = take(&mut chunk, size.min(1 << 16))?;
        std::io::copy(&mut chunk, &mut std::io::sink()).map_err(|error| format!("cannot be read: {error}"))?;
        match &name {
            b"ds64" => long_size = field(&start, 8, 8, false),
            b"fmt " => header.format = start,
            name if NOTES.contains(&name) => drop(header.notes.insert(*name, start)),
            _ => {}
        }
    }
    Err(format!("has no samples in its first {MAX_CHUNKS} chunks"))
}

/// The rate at which a time-expanded recording was made, from its GUANO notes.
fn true_rate(name: &Path, guano: &[u8], played: f64) -> f64 {
    let text = String::from_utf8_lossy(guano);
    let number = |key: &str| {
        let value = |line: &str| {
            line.split_once(':')
                .filter(|(field_name, _)| field_name.trim() == key)?
                .1
                .trim_matches([' ', '\t', '\r', '\0'])
                .parse()
                .ok()
        };
        text.lines().find_map(value).filter(|value: &f64| *value > 0.0)
    };
    let Some(factor) = number("TE").filter(|factor| *factor > 1.0) else { return played };
    // Some programs have put the true rate into the header already, and say so.
    let rate = number("Samplerate").unwrap_or(factor * played);
    tracing::info!("{} is time-expanded by {factor}: it was recorded at {rate} Hz, and is read so", name.display());
    rate
}

impl Header {
    /// `None` if the samples are compressed.
    fn stream(&self, name: &Path, source: impl Read + Send + 'static) -> Result<Option<Stream>, String> {
        let big_endian = self.framing.big_endian;
        let get = |at, size| {
            field(&self.format, at, size, big_endian).ok_or("has no complete format chunk before its samples")
        };
        let channels = get(2, 2)?;
        let rate = get(4, 4)?;
        let frame = get(12, 2)?;
        let bits = get(14, 2)?;
        let tag = if get(0, 2)? == EXTENSIBLE { get(24, 4)? } else { get(0, 2)? };
        if ![PCM, FLOAT, A_LAW, MU_LAW].contains(&tag) {
            return Ok(None);
        }
        let inconsistent =
            format!("has an inconsistent header: {channels} channels of {bits} bits in frames of {frame} bytes");
        let needed = bits.div_ceil(8);
        let room = frame.checked_div(channels).ok_or(&inconsistent)?;
        let mut source = BufReader::new(source);
        // A frame may have room to spare, as when 24 bits are kept in 32. Otherwise the spare bytes must be empty.
        let is_padded = |first: &[u8]| {
            let spare = if big_endian { needed..room } else { 0..room - needed };
            let is_empty = |sample: &[u8]| spare.clone().all(|k| sample[k as usize] == 0);
            (needed == 3 && room == 4) || first.chunks_exact(room as usize).take(1024).all(is_empty)
        };
        let is_right =
            room * channels == frame && (room == needed || (room > needed && source.fill_buf().is_ok_and(is_padded)));
        let bytes = if is_right { room } else { needed };
        let number = match (tag, bytes) {
            (PCM, 1) => Number::Unsigned,
            (PCM, 2..=8) => Number::Signed,
            (FLOAT, 4 | 8) => Number::Float,
            (A_LAW, 1) => Number::ALaw,
            (MU_LAW, 1) => Number::MuLaw,
            _ => return Err(inconsistent),
        };
        if !is_right {
            tracing::warn!("{} {inconsistent}; the bits are believed", name.display());
        }
        let encoding = Encoding { number, bytes: bytes as usize, big_endian };
        Ok(Some(Stream {
            subset: None,
            rate: Some(true_rate(name, self.notes.get(b"guan").map_or(&[], Vec::as_slice), rate as f64)),
            channels: channels as usize,
            complex: false,
            frames: self.size.map(|size| size / (bytes * channels)),
            blocks: encoding.blocks(name, source, channels as usize, self.size),
        }))
    }

    /// Looks at what follows the samples, which begin at `start`: more chunks, or more samples than the header admits.
    fn look_behind(&mut self, name: &Path, source: &mut (impl Read + Seek), start: u64) -> std::io::Result<()> {
        let length = source.seek(SeekFrom::End(0))?;
        let Some(size) = self.size.filter(|size| *size < length - start) else { return Ok(()) };
        let mut next = start + self.framing.padded(size);
        let is_name = |name: &[u8]| name.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _-".contains(byte));
        let mut is_chunk_at = |place: u64| {
            let chunk = source.seek(SeekFrom::Start(place)).ok().and_then(|_| self.framing.chunk(source));
            chunk.is_some_and(|(name, size)| is_name(&name) && (size < length - place || size < 1 << 16))
        };
        // Some writers forget the byte that pads an odd length.
        if !is_chunk_at(next) && !is_chunk_at(start + size) {
            source.seek(SeekFrom::Start(start + size))?;
            let rest = take(source, 4096).unwrap_or_default();
            let is_tag = [&b"TAG"[..], b"ID3", b"APETAG"].iter().any(|tag| rest.starts_with(tag));
            if rest.len() > 32 && !is_tag && rest.iter().any(|byte| *byte != 0) {
                let name = name.display();
                let all = length - start;
                tracing::warn!("{name}: its header gives {size} bytes of samples, but there are {all}; all are read");
                self.size = None;
            }
            return Ok(());
        }
        for _ in 0..MAX_CHUNKS {
            source.seek(SeekFrom::Start(next.min(length)))?;
            let Some((name, size)) = self.framing.chunk(source) else { break };
            if NOTES.contains(&&name) {
                self.notes.insert(name, take(source, size.min(1 << 16)).unwrap_or_default());
            }
            next = source.stream_position()?.max(next.saturating_add(8).saturating_add(self.framing.padded(size)));
        }
        Ok(())
    }
}

/// `None` if this is not a WAV file, or its samples are compressed.
pub fn open(name: &Path, mut source: impl Read + Seek + Send + 'static) -> Result<Option<Stream>, String> {
    let Some(mut header) = header(&mut source)? else { return Ok(None) };
    let mut look = || {
        let start = source.stream_position()?;
        let present = source.seek(SeekFrom::End(0))? - start;
        header.look_behind(name, &mut source, start)?;
        source.seek(SeekFrom::Start(start)).map(|_| present)
    };
    let present = look().map_err(|error| format!("cannot be read: {error}"))?;
    let with_true_length = |stream: Stream| {
        // A length that the file cannot hold is a placeholder, or the file was cut.
        let frames = stream.frames.filter(|_| header.size.is_some_and(|size| size <= present));
        Stream { frames, ..stream }
    };
    Ok(header.stream(name, source)?.map(with_true_length))
}

/// `None` if this is not a WAV file.
pub fn notes(name: &Path, mut source: impl Read + Seek) -> Option<Notes> {
    let mut header = header(&mut source).ok()??;
    let start = source.stream_position().ok()?;
    header.look_behind(name, &mut source, start).ok().map(|()| header.notes)
}

/// A WAV file that arrives through a pipe.
pub fn follow(name: &Path, mut source: impl Read + Send + 'static) -> Result<Stream, String> {
    let mut header = header(&mut source)?.ok_or("is not a WAV file")?;
    header.size = header.size.filter(|size| *size < ENDLESS);
    let stream = if header.size.is_some() && header.left > 8 {
        // It is a finished file, and the notes behind its samples may change their rate.
        let mut spool = || {
            let mut file = tempfile::tempfile()?;
            std::io::copy(&mut source, &mut file)?;
            header.look_behind(name, &mut file, 0)?;
            file.rewind().map(|()| file)
        };
        let file = spool().map_err(|error| format!("cannot be read: {error}"))?;
        header.stream(name, file)?
    } else {
        header.stream(name, source)?
    };
    stream.ok_or("is a compressed WAV file, which can only be read from a disk".into())
}
