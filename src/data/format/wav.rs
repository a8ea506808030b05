//! WAV of plain or G.711 samples, with the kinds that symphonia refuses: RF64, big-endian, odd bit depths, and a
//! wrong RIFF length.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use super::Stream;
use super::raw::{Encoding, Number};

const PCM: u64 = 1;
const FLOAT: u64 = 3;
const A_LAW: u64 = 6;
const MU_LAW: u64 = 7;
const EXTENSIBLE: u64 = 0xfffe;
const MAX_CHUNKS: usize = 1000;

fn field(bytes: &[u8], at: usize, size: usize, big_endian: bool) -> Option<u64> {
    let (bytes, push) = (bytes.get(at..at + size)?.iter(), |number: u64, byte: &u8| number << 8 | u64::from(*byte));
    Some(if big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
}

fn take(source: &mut impl Read, count: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    source.take(count).read_to_end(&mut bytes).map_err(|error| format!("cannot be read: {error}"))?;
    Ok(bytes)
}

/// `None` if this is not a WAV file, or its samples are compressed.
pub fn open(name: &Path, mut source: impl Read + Seek + Send + 'static) -> Result<Option<Stream>, String> {
    let head = take(&mut source, 12)?;
    if !matches!(head.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64")) {
        return Ok(None);
    }
    let (big_endian, cut) = (head[3] == b'X', || "is cut off before its first sample".to_owned());
    let (mut next, mut format, mut long_size) = (12, Vec::new(), None);
    for _ in 0..MAX_CHUNKS {
        source.seek(SeekFrom::Start(next)).map_err(|error| error.to_string())?;
        let chunk = take(&mut source, 8)?;
        let size = field(&chunk, 4, 4, big_endian).ok_or_else(cut)?;
        next += 8 + size + size % 2;
        match &chunk[..4] {
            b"ds64" => long_size = field(&take(&mut source, 16)?, 8, 8, false),
            b"fmt " => format = take(&mut source, size.min(40))?,
            b"data" => {
                let get = |at, size| {
                    field(&format, at, size, big_endian).ok_or("has no complete format chunk before its samples")
                };
                let (channels, rate, frame, bits) = (get(2, 2)?, get(4, 4)?, get(12, 2)?, get(14, 2)?);
                let tag = if get(0, 2)? == EXTENSIBLE { get(24, 4)? } else { get(0, 2)? };
                let bytes = frame.checked_div(channels).unwrap_or(0);
                let number = match (tag, bytes) {
                    (PCM, 1) => Some(Number::Unsigned),
                    (PCM, 2..=8) => Some(Number::Signed),
                    (FLOAT, 4 | 8) => Some(Number::Float),
                    (A_LAW, 1) => Some(Number::ALaw),
                    (MU_LAW, 1) => Some(Number::MuLaw),
                    (PCM | FLOAT, _) => None,
                    _ => return Ok(None),
                };
                let Some(number) = number.filter(|_| bytes * channels == frame && bits <= 8 * bytes) else {
                    return Err(format!(
                        "has an inconsistent header: {channels} channels of {bits} bits in frames of {frame} bytes"
                    ));
                };
                // A recorder that was interrupted, or wrote to a pipe, leaves the length unset.
                let promised = if size == 0xffff_ffff { long_size } else { Some(size) }.filter(|size| *size > 0);
                let blocks = Encoding { number, bytes: bytes as usize, big_endian }.blocks(
                    name,
                    source,
                    channels as usize,
                    promised,
                );
                return Ok(Some(Stream {
                    rate: Some(rate as f64),
                    channels: channels as usize,
                    complex: false,
                    blocks,
                }));
            }
            _ => {}
        }
    }
    Err(format!("has no samples in its first {MAX_CHUNKS} chunks"))
}
