//! MATLAB's level 5 files, which `save` writes up to version 7: numeric arrays, also inside structures.
//!
//! The matfile crate passes over structures, in which loggers keep their channels, and inflates without a limit.

use std::io::Read;
use std::path::Path;

use super::arrays::{self, Array, Entry, Members};
use super::raw::{Encoding, Number};
use super::{Stream, field, hdf5, take};
use crate::data::options::{Data, MAX_SAMPLES};

const HEADER: usize = 128;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const STRUCTURE: u64 = 2;
const COMPLEX_FLAG: u64 = 0x800;
const MOST_BYTES: u64 = 8 * MAX_SAMPLES as u64;

/// The type and the contents of each element in `bytes`. The last may be cut short.
fn elements(mut bytes: &[u8], big_endian: bool) -> impl Iterator<Item = (u64, &[u8])> {
    std::iter::from_fn(move || {
        let tag = field(bytes, 0, 4, big_endian)?;
        // Up to four bytes are packed beside their type and length.
        let (kind, start, size) =
            if tag >> 16 > 0 { (tag & 0xffff, 4, tag >> 16) } else { (tag, 8, field(bytes, 4, 4, big_endian)?) };
        let end = start + size as usize;
        let contents = &bytes[start..end.min(bytes.len())];
        bytes = bytes.get(if kind == COMPRESSED { end } else { end.next_multiple_of(8) }..).unwrap_or_default();
        Some((kind, contents))
    })
}

/// The real parts of an array and, if it is complex, the imaginary ones.
type Parts<'a> = Vec<(Encoding, &'a [u8])>;

fn encoding(kind: u64, big_endian: bool) -> Option<Encoding> {
    let (number, bytes) = match kind {
        1..=6 => (if kind % 2 == 1 { Number::Integer } else { Number::Count }, 1 << ((kind - 1) / 2)),
        7 => (Number::Float, 4),
        9 => (Number::Float, 8),
        12 => (Number::Integer, 8),
        13 => (Number::Count, 8),
        _ => return None,
    };
    Some(Encoding { number, bytes, big_endian })
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|byte| *byte == 0).next().unwrap_or_default()).into()
}

/// Adds the numeric arrays in one matrix. `place` is its name if it is a structure's field.
fn gather<'a>(matrix: &'a [u8], place: &str, big_endian: bool, found: &mut Vec<(Entry, Parts<'a>)>) -> Option<()> {
    let mut inner = elements(matrix, big_endian);
    let flags = field(inner.next()?.1, 0, 4, big_endian)?;
    // MATLAB stores columns one after another, as others store rows.
    let shape: Vec<u64> =
        inner.next()?.1.chunks_exact(4).rev().filter_map(|size| field(size, 0, 4, big_endian)).collect();
    let entry = Entry { name: format!("{place}{}", text(inner.next()?.1)), shape };
    match flags & 0xff {
        6..=15 => {
            let parts = inner.take(1 + usize::from(flags & COMPLEX_FLAG > 0));
            found.push((
                entry,
                parts.map(|(kind, bytes)| Some((encoding(kind, big_endian)?, bytes))).collect::<Option<_>>()?,
            ));
        }
        STRUCTURE if place.matches('/').count() < 8 => {
            let width = field(inner.next()?.1, 0, 4, big_endian).filter(|width| *width > 0)?;
            let names: Vec<String> = inner.next()?.1.chunks(width as usize).map(text).collect();
            for (k, (name, (_, member))) in names.iter().cycle().zip(inner).enumerate() {
                let index = if entry.count() > 1 { format!("({})", k / names.len() + 1) } else { String::new() };
                gather(member, &format!("{}{index}/{name}", entry.name), big_endian, found);
            }
        }
        _ => {}
    }
    Some(())
}

fn load((entry, parts): &(Entry, Parts)) -> Result<Array, String> {
    let count = entry.count() as usize;
    if parts.is_empty() || parts.iter().any(|(encoding, bytes)| bytes.len() / encoding.bytes < count) {
        return Err(format!("is cut off within `{}`", entry.name));
    }
    let at = |k: usize| {
        parts.iter().map(move |(encoding, bytes)| encoding.decode(&bytes[k * encoding.bytes..][..encoding.bytes]))
    };
    Array::shaped((0..count).flat_map(at).collect(), &entry.shape, parts.len() == 2)
}

pub fn open(path: &Path, mut source: impl Read, data: &Data) -> Result<Stream, String> {
    let header = take(&mut source, HEADER as u64)?;
    let big_endian = header.ends_with(b"MI");
    match field(&header, 124, 2, big_endian).filter(|_| big_endian || header.ends_with(b"IM")) {
        Some(0x100) => {}
        Some(0x200) => return hdf5::open(path, data),
        _ if header.starts_with(b"\x89HDF") => return hdf5::open(path, data),
        _ => {
            return Err("is not a MAT-file of version 5 or later; in MATLAB or Octave, write it with `save -v7`".into());
        }
    }
    let too_large =
        || format!("holds more than {} MB, the limit for such a file; save the recording alone", MOST_BYTES >> 20);
    let (bytes, mut inflated, mut room) = (take(&mut source, MOST_BYTES + 1)?, Vec::new(), MOST_BYTES);
    room = room.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
    for (_, packed) in elements(&bytes, big_endian).filter(|(kind, _)| *kind == COMPRESSED) {
        let plain = take(&mut flate2::read::ZlibDecoder::new(packed), room + 1)?;
        room = room.checked_sub(plain.len() as u64).ok_or_else(too_large)?;
        inflated.push(plain);
    }
    let mut found = Vec::new();
    for (kind, matrix) in inflated.iter().chain([&bytes]).flat_map(|bytes| elements(bytes, big_endian)) {
        if kind == MATRIX {
            gather(matrix, "", big_endian, &mut found);
        }
    }
    // The array without a name holds the insides of objects.
    found.retain(|(entry, _)| !entry.name.is_empty());
    let entries: Vec<Entry> =
        found.iter().map(|(entry, _)| Entry { name: entry.name.clone(), shape: entry.shape.clone() }).collect();
    arrays::stream(path, &entries, Members::Unrelated, data, |k| load(&found[k]))
}
