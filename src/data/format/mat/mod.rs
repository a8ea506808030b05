//! MATLAB's files of levels 4 and 5, which `save` writes up to version 7: arrays of numbers, also inside structures, cells and tables.
//!
//! The matfile crate passes over structures, in which loggers keep their channels, and inflates without a limit.

mod level4;
pub mod objects;
#[cfg(test)]
mod tests;
pub mod value;
pub mod walk;

use std::io::Read;
use std::path::Path;

use self::objects::Objects;
use self::value::{Numbers, Value, numbers, text};
use self::walk::{DEEPEST, Walk};
use super::arrays::{self, Members};
use super::entry::Entry;
use super::hdf5;
use super::raw::{Encoding, Number};
use super::stream::{Stream, field, take};
use crate::data::options::Data;
use crate::data::recording::MAX_SAMPLES;

const HEADER: usize = 128;
/// The types of elements.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
/// The classes of matrices. Those of numbers lie between.
const CELLS: u64 = 1;
const STRUCTURE: u64 = 2;
const TEXT: u64 = 4;
const OBJECT: u64 = 17;
const COMPLEX_FLAG: u64 = 0x800;
const MOST_BYTES: u64 = 8 * MAX_SAMPLES as u64;
/// The most matrices that are read, however they are nested.
const MOST_MATRICES: usize = 500_000;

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

struct Parser<'a> {
    big_endian: bool,
    matrices_left: usize,
    /// The bytes of the array without a name, which holds the insides of objects.
    store: Option<&'a [u8]>,
}

impl<'a> Parser<'a> {
    /// A matrix's name and its value.
    fn matrix(&mut self, bytes: &'a [u8], depth: usize) -> Option<(String, Value<'a>)> {
        self.matrices_left = self.matrices_left.checked_sub(1).filter(|_| depth <= 2 * DEEPEST)?;
        let big_endian = self.big_endian;
        let mut inner = elements(bytes, self.big_endian).take(self.matrices_left);
        let flags = field(inner.next()?.1, 0, 4, big_endian)?;
        if flags & 0xff == OBJECT {
            // It has no shape. After its name come its system, its class and the numbers of its objects.
            let name = text(inner.next()?.1);
            return Some((name, self.matrix(inner.nth(2)?.1, depth + 1)?.1));
        }
        let shape: Vec<u64> =
            inner.next()?.1.chunks_exact(4).rev().take(32).filter_map(|size| field(size, 0, 4, big_endian)).collect();
        let name = text(inner.next()?.1);
        let value = match flags & 0xff {
            6..=15 => {
                let parts = inner.take(1 + usize::from(flags & COMPLEX_FLAG > 0));
                let mut parts: Vec<_> =
                    parts.map(|(kind, bytes)| Some((encoding(kind, big_endian)?, bytes))).collect::<Option<_>>()?;
                if flags & COMPLEX_FLAG > 0 && parts.len() < 2 {
                    parts.clear();
                }
                if name.is_empty() && depth == 0 {
                    self.store = parts.first().map(|(_, bytes)| *bytes);
                }
                Value::Numbers(numbers(shape, parts))
            }
            // A name's letters take one or two bytes each.
            TEXT => Value::Text(text(
                &inner.next()?.1.iter().copied().filter(|byte| *byte > 0).take(256).collect::<Vec<_>>(),
            )),
            CELLS => Value::Cells(inner.map(|(_, bytes)| self.member(bytes, depth)).collect()),
            STRUCTURE => {
                let width = field(inner.next()?.1, 0, 4, big_endian).filter(|width| (1..=4096).contains(width))?;
                let names: Vec<String> =
                    inner.next()?.1.chunks(width as usize).take(self.matrices_left).map(text).collect();
                let fields: Vec<_> = names
                    .iter()
                    .cycle()
                    .zip(inner)
                    .map(|(name, (_, bytes))| (name.clone(), self.member(bytes, depth)))
                    .collect();
                Value::Structures(fields.chunks(names.len().max(1)).map(<[_]>::to_vec).collect())
            }
            _ => Value::Other,
        };
        Some((name, value))
    }

    fn member(&mut self, bytes: &'a [u8], depth: usize) -> Value<'a> {
        self.matrix(bytes, depth + 1).map(|(_, value)| value).unwrap_or_default()
    }

    /// The store is a small MAT-file of its own, with a structure whose field holds the cells.
    fn objects(&mut self) -> Option<Objects<'a>> {
        let (_, bytes) = elements(self.store?.get(8..)?, self.big_endian).next()?;
        let Value::Structures(elements) = self.member(bytes, 0) else { return None };
        let (_, Value::Cells(cells)) = elements.first()?.iter().find(|(name, _)| name == "MCOS")? else { return None };
        Objects::new(cells.clone(), self.big_endian)
    }
}

pub fn open(path: &Path, mut source: impl Read, data: &Data) -> Result<Stream, String> {
    let header = take(&mut source, HEADER as u64)?;
    let big_endian = header.ends_with(b"MI");
    let version = field(&header, 124, 2, big_endian).filter(|_| big_endian || header.ends_with(b"IM"));
    if version == Some(0x200) || header.starts_with(b"\x89HDF") {
        return hdf5::open(path, data);
    }
    let is_level_4 = version != Some(0x100);
    if is_level_4 && level4::variables(&header).next().is_none() {
        return Err("is not a MAT-file that can be read; in MATLAB or Octave, write it with `save -v7`".into());
    }
    let too_large =
        || format!("holds more than {} MB, the limit for such a file; save the recording alone", MOST_BYTES >> 20);
    let bytes = take(&mut header[..if is_level_4 { header.len() } else { 0 }].chain(source), MOST_BYTES + 1)?;
    let mut room = MOST_BYTES.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
    let level_5 = if is_level_4 { &[][..] } else { &bytes };
    let mut inflated = Vec::new();
    for (_, packed) in elements(level_5, big_endian).filter(|(kind, _)| *kind == COMPRESSED) {
        let mut plain = Vec::new();
        match flate2::read::ZlibDecoder::new(packed).take(room + 1).read_to_end(&mut plain) {
            Err(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => {
                return Err(format!("is damaged: {error}"));
            }
            _ => room = room.checked_sub(plain.len() as u64).ok_or_else(too_large)?,
        }
        inflated.push(plain);
    }
    let is_cut = |(_, last): (u64, &[u8])| {
        let start = last.as_ptr() as usize - level_5.as_ptr() as usize;
        field(level_5, start - 4, 4, big_endian) > Some(last.len() as u64) && start + last.len() == level_5.len()
    };
    if elements(level_5, big_endian).last().is_some_and(is_cut) {
        tracing::warn!("{} was cut short; it is read as far as it goes", path.display());
    }
    let mut parser = Parser { big_endian, matrices_left: MOST_MATRICES, store: None };
    let matrices = inflated
        .iter()
        .map(Vec::as_slice)
        .chain([level_5])
        .flat_map(|bytes| elements(bytes, big_endian))
        .filter(|(kind, _)| *kind == MATRIX);
    let mut variables: Vec<(String, Value)> = matrices.filter_map(|(_, bytes)| parser.matrix(bytes, 0)).collect();
    variables.extend(level4::variables(&bytes).take(if is_level_4 { MOST_MATRICES } else { 0 }));
    let objects = parser.objects().unwrap_or_default();
    let mut walk = Walk::new(&objects);
    variables.iter().filter(|(name, _)| !name.is_empty()).for_each(|(name, value)| walk.visit(name, value, 0));
    let (entries, found): (Vec<Entry>, Vec<Numbers>) = walk.found.into_iter().unzip();
    let load = |k: usize| found[k].array().map_err(|cause| format!("{cause}, `{}`", entries[k].name));
    // PicoScope names its channels by letters.
    let is_scope = is_level_4 && entries.iter().any(|entry| entry.name == "Tinterval");
    arrays::stream(path, &entries, if is_scope { Members::Channels } else { Members::Unrelated }, data, load)
}
