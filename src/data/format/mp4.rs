//! What symphonia leaves out of an MP4 or QuickTime file's sound track: its edit list, the byte order of plain samples, and G.711.
//!
//! The boxes are those of ISO/IEC 14496-12 and of Apple's QuickTime File Format Specification.

use std::io::{Read, Seek, SeekFrom};

use super::raw::{Encoding, Number};
use super::stream::{Blocks, field, take};

/// The speed of an edit that plays as it was recorded, in 16.16 bits.
const NORMAL_SPEED: u64 = 1 << 16;

#[derive(Default)]
pub struct SoundTrack {
    /// The seconds of the stored sound that are played, in order. Empty if the file does not say.
    pub edits: Vec<[f64; 2]>,
    /// Whether it holds plain samples of 24 bits or more with their highest byte first.
    pub is_big_endian: bool,
    pub companded: Option<Companded>,
}

/// Samples in µ-law or A-law.
#[derive(Clone, Copy)]
pub struct Companded {
    pub encoding: Encoding,
    pub channels: usize,
    pub rate: u32,
}

/// The contents of each box called `name` among those that fill `bytes`.
fn boxes<'a>(mut bytes: &'a [u8], name: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let next = move || {
        let (atom, rest) = bytes.split_at_checked(field(bytes, 0, 4, true).filter(|size| *size >= 8)? as usize)?;
        bytes = rest;
        Some(atom)
    };
    std::iter::from_fn(next).filter(move |atom| atom[4..8] == *name).map(|atom| &atom[8..])
}

/// The first box at the end of a way through boxes of these `names`.
fn inside<'a>(bytes: &'a [u8], names: &[&'a [u8; 4]]) -> Option<&'a [u8]> {
    names.iter().try_fold(bytes, |bytes, name| boxes(bytes, name).next())
}

/// The box that describes the tracks.
fn movie(file: &mut (impl Read + Seek)) -> Option<Vec<u8>> {
    let mut place = 0u64;
    for _ in 0..1000 {
        file.seek(SeekFrom::Start(place)).ok()?;
        let header = take(file, 8).ok()?;
        let size = match field(&header, 0, 4, true)? {
            1 => field(&take(file, 8).ok()?, 0, 8, true)?,
            size => size,
        };
        match header.get(4..)? {
            b"moov" => return take(file, size.min(1 << 26)).ok(),
            name if size < 8 || (place == 0 && name != b"ftyp") => return None,
            _ => place = place.checked_add(size)?,
        }
    }
    None
}

/// The ticks in a second, from the header of a movie or of a track's media.
fn time_scale(header: &[u8]) -> Option<f64> {
    field(header, if *header.first()? == 1 { 20 } else { 12 }, 4, true)
        .filter(|ticks| *ticks > 0)
        .map(|ticks| ticks as f64)
}

/// Each edit's span in seconds, and whether it plays at the normal speed.
fn edits(movie: &[u8], track: &[u8]) -> Option<Vec<([f64; 2], bool)>> {
    let lengths = time_scale(inside(movie, &[b"mvhd"])?)?;
    let starts = time_scale(inside(track, &[b"mdia", b"mdhd"])?)?;
    let list = inside(track, &[b"edts", b"elst"])?;
    let size = if *list.first()? == 1 { 8 } else { 4 };
    // An entry is a length, a start and a speed. A start of −1 is a pause, and a length of 0 goes on to the end.
    let edit = |entry: &[u8]| {
        let length = field(entry, 0, size, true)? as f64 / lengths;
        let start = field(entry, size, size, true)? as f64 / starts;
        Some((
            [start, if length > 0.0 { start + length } else { f64::INFINITY }],
            field(entry, 2 * size, 4, true)? == NORMAL_SPEED,
        ))
    };
    list.get(8..)?.chunks_exact(2 * size + 4).filter(|entry| entry[size] < 0x80).map(edit).collect()
}

/// These four kinds of sample are big-endian unless an `enda` box says otherwise.
fn is_big_endian(track: &[u8]) -> Option<bool> {
    let entries = inside(track, &[b"mdia", b"minf", b"stbl", b"stsd"])?.get(8..)?;
    let entry = [b"in24", b"in32", b"fl32", b"fl64"].into_iter().find_map(|name| boxes(entries, name).next())?;
    let extensions = entry.get([28, 44, 64].into_iter().nth(field(entry, 8, 2, true)? as usize)?..)?;
    let order = inside(extensions, &[b"wave", b"enda"]).or(inside(extensions, &[b"enda"]));
    Some(order.is_none_or(|order| order.iter().all(|byte| *byte == 0)))
}

fn companded(track: &[u8]) -> Option<Companded> {
    let entries = inside(track, &[b"mdia", b"minf", b"stbl", b"stsd"])?.get(8..)?;
    let laws = [(b"ulaw", Number::MuLaw), (b"alaw", Number::ALaw)];
    let (entry, number) = laws.into_iter().find_map(|(name, law)| Some((boxes(entries, name).next()?, law)))?;
    // An entry of version 2 keeps the channels and the rate elsewhere.
    let is_plain = field(entry, 8, 2, true)? < 2;
    let channels = field(entry, 16, 2, true).filter(|channels| *channels > 0 && is_plain)? as usize;
    Some(Companded {
        encoding: Encoding { number, bytes: 1, big_endian: true },
        channels,
        rate: field(entry, 24, 2, true)? as u32,
    })
}

impl SoundTrack {
    /// Of the first sound track. A file of another format has nothing to say.
    pub fn of(file: &mut (impl Read + Seek)) -> Result<Self, String> {
        let movie = movie(file).unwrap_or_default();
        let is_sound = |track: &&[u8]| {
            inside(track, &[b"mdia", b"hdlr"]).is_some_and(|handler| handler.get(8..12) == Some(b"soun"))
        };
        let Some(track) = boxes(&movie, b"trak").find(is_sound) else { return Ok(Self::default()) };
        let (edits, are_normal): (Vec<[f64; 2]>, Vec<bool>) =
            edits(&movie, track).unwrap_or_default().into_iter().unzip();
        if are_normal.contains(&false) || !edits.is_sorted_by(|a, b| a[1] < b[0] + 1e-2) {
            return Err("has an edit list that repeats its sound or changes its speed".into());
        }
        Ok(Self { edits, is_big_endian: is_big_endian(track).unwrap_or(false), companded: companded(track) })
    }

    /// The parts of `blocks` that are played. They begin `skipped` frames into the stored sound.
    pub fn played(self, blocks: Blocks, skipped: usize, channels: usize, rate: f64) -> Blocks {
        if self.edits.is_empty() {
            return blocks;
        }
        let spans: Vec<[usize; 2]> =
            self.edits.iter().map(|span| span.map(|time| (time * rate).round() as usize)).collect();
        let mut blocks = blocks;
        let mut seen = skipped;
        let mut done = 0;
        Box::new(std::iter::from_fn(move || {
            spans.get(done)?;
            Some(blocks.next()?.map(|block| {
                let first = seen;
                let mut kept = Vec::new();
                seen += block.len() / channels;
                while let Some([from, to]) = spans.get(done) {
                    let [from, to] = [from, to].map(|end| (*end).clamp(first, seen) - first);
                    kept.extend(&block[from * channels..to * channels]);
                    if spans[done][1] > seen {
                        break;
                    }
                    done += 1;
                }
                kept
            }))
        }))
    }
}
