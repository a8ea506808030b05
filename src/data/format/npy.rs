//! NumPy's .npy: one dimension, or two with the channels along the shorter.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Stream;
use super::raw::{Encoding, Number};

/// The number of channels, and whether they are interleaved in an array that is stored row by row.
pub fn channels_of(shape: &[u64]) -> Result<(usize, bool), String> {
    match *shape {
        [_] => Ok((1, true)),
        [rows, columns] => Ok((rows.min(columns).min(1 << 16) as usize, rows >= columns)),
        _ => Err(format!("has the shape {shape:?}; one or two dimensions are needed")),
    }
}

/// Interleaves `channels` that follow one another, each of `length` numbers in groups of `group`.
pub fn interleaved(values: &[f64], channels: usize, length: usize, group: usize) -> Vec<f64> {
    let at = |k: usize| k / group % channels * length + k / (group * channels) * group + k % group;
    (0..values.len().min(length) * channels).map(|k| values.get(at(k)).copied().unwrap_or(f64::NAN)).collect()
}

pub fn open(name: &Path, mut source: impl Read + Seek + Send + 'static) -> Result<Stream, String> {
    let mut head = [0; 12];
    let fault = |error: std::io::Error| format!("is not a NumPy array file ({error})");
    source.read_exact(&mut head).and_then(|()| source.seek(SeekFrom::Start(0))).map_err(fault)?;
    let length =
        u32::from_le_bytes([head[8], head[9], head[10], head[11]]) & if head[6] > 1 { u32::MAX } else { 0xffff };
    if head.starts_with(b"\x93NUMPY") && length > 1024 {
        return Err("has too long a header for an array of plain numbers".into());
    }
    let header = NpyHeader::from_reader(&mut source).map_err(fault)?;
    let unsupported =
        || format!("holds {}; floats, whole numbers or complex numbers are needed", header.dtype().descr());
    let DType::Plain(kind) = header.dtype() else { return Err(unsupported()) };
    let group = 1 + usize::from(kind.type_char() == TypeChar::Complex);
    let bytes = kind.size_field() as usize / group;
    let (number, scale, offset) = match (kind.type_char(), bytes) {
        (TypeChar::Float | TypeChar::Complex, 4 | 8) => (Number::Float, 1.0, 0.0),
        (TypeChar::Int, 1..=8) => (Number::Signed, 2f64.powi(8 * bytes as i32 - 1), 0.0),
        (TypeChar::Uint, 1..=4) => (Number::Unsigned, 2f64.powi(8 * bytes as i32 - 1), 1.0),
        _ => return Err(unsupported()),
    };
    let (channels, by_rows) = channels_of(header.shape())?;
    if channels == 0 {
        return Err("is empty".into());
    }
    let count = header.shape().iter().fold(group as u64, |count, length| count.saturating_mul(*length));
    let is_interleaved = channels == 1 || by_rows == (header.order() == Order::C);
    let encoding = Encoding { number, bytes, big_endian: kind.endianness() == Endianness::Big };
    let blocks = encoding.blocks(
        name,
        source,
        if is_interleaved { channels * group } else { group },
        Some(count.saturating_mul(bytes as u64)),
    );
    let blocks = blocks.map(move |block| {
        block.map(|block| block.into_iter().map(|value| (value + offset) * scale).collect::<Vec<_>>())
    });
    let blocks: super::Blocks = if is_interleaved {
        Box::new(blocks)
    } else {
        if count > crate::data::options::MAX_SAMPLES as u64 {
            return Err("is too large to transpose; save it with a row for each sample".into());
        }
        let values = blocks.collect::<Result<Vec<_>, _>>()?.concat();
        Box::new(std::iter::once(Ok(interleaved(&values, channels, count as usize / channels, group))))
    };
    Ok(Stream { rate: None, channels, complex: group == 2, blocks })
}
