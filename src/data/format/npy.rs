//! NumPy's .npy: one dimension, or two with the channels along the shorter.

use std::io::{Cursor, Read};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::entry::{channels_of, interleaved};
use super::raw::{Encoding, Number};
use super::stream::{Blocks, Stream, field, take};
use crate::data::recording::MAX_SAMPLES;

pub struct Header {
    pub shape: Vec<u64>,
    encoding: Encoding,
    complex: bool,
    by_rows: bool,
}

/// Reads up to the first number.
pub fn header(source: &mut impl Read) -> Result<Header, String> {
    let head = take(source, 12)?;
    let length = field(&head, 8, if head.get(6) > Some(&1) { 4 } else { 2 }, false);
    if head.starts_with(b"\x93NUMPY") && length > Some(1024) {
        return Err("has too long a header for an array of plain numbers".into());
    }
    let header = NpyHeader::from_reader(Cursor::new(head).chain(source));
    let header = header.map_err(|error| format!("is not a NumPy array file ({error})"))?;
    let unsupported =
        || format!("holds {}; floats, whole numbers or complex numbers are needed", header.dtype().descr());
    let DType::Plain(kind) = header.dtype() else { return Err(unsupported()) };
    let number = match kind.type_char() {
        TypeChar::Float | TypeChar::Complex => Number::Float,
        TypeChar::Int => Number::Integer,
        TypeChar::Uint | TypeChar::Bool => Number::Count,
        _ => return Err(unsupported()),
    };
    let complex = kind.type_char() == TypeChar::Complex;
    let bytes = kind.size_field() as usize / (1 + usize::from(complex));
    let encoding = Some(Encoding { number, bytes, big_endian: kind.endianness() == Endianness::Big });
    let encoding = encoding.filter(|encoding| encoding.is_known()).ok_or_else(unsupported)?;
    Ok(Header { shape: header.shape().to_vec(), encoding, complex, by_rows: header.order() == Order::C })
}

pub fn open(name: &Path, mut source: impl Read + Send + 'static) -> Result<Stream, String> {
    let Header { shape, encoding, complex, by_rows } = header(&mut source)?;
    let ((channels, is_tall), group) = (channels_of(&shape)?, 1 + usize::from(complex));
    let count = shape.iter().fold(group as u64, |count, length| count.saturating_mul(*length));
    if count == 0 {
        return Err("is empty".into());
    }
    let is_interleaved = channels == 1 || is_tall == by_rows;
    let width = if is_interleaved { channels * group } else { group };
    let mut blocks: Blocks = encoding.blocks(name, source, width, Some(count.saturating_mul(encoding.bytes as u64)));
    if !is_interleaved {
        if count > MAX_SAMPLES as u64 {
            return Err("is too large to transpose; save it with a row for each sample".into());
        }
        let values = blocks.collect::<Result<Vec<_>, _>>()?.concat();
        blocks = Box::new(std::iter::once(Ok(interleaved(&values, channels, count as usize / channels, group))));
    }
    Ok(Stream { rate: None, channels, complex, frames: Some(count / (channels * group) as u64), blocks, subset: None })
}
