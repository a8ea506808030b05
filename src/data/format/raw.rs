//! Samples without a header: raw IQ files, standard input, and the bodies of other formats.

use std::io::{ErrorKind, Read};
use std::path::Path;

use super::stream::{Blocks, Stream};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Float,
    /// Whole numbers as they are, with and without a sign.
    Integer,
    Count,
    /// Whole numbers that are scaled to lie from −1 to 1.
    Signed,
    /// The same, about the middle of its range.
    Unsigned,
    /// The two logarithmic codes of G.711.
    MuLaw,
    ALaw,
}

#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub number: Number,
    pub bytes: usize,
    pub big_endian: bool,
}

/// The 80-bit float of x86 processors, in the first ten of `bytes`.
fn long_double(bytes: &[u8], big_endian: bool) -> f64 {
    let places = if big_endian { [(2, 8), (0, 2)] } else { [(0, 8), (8, 2)] };
    let [mantissa, top] = places.map(|(at, size)| super::stream::field(bytes, at, size, big_endian).unwrap_or(0));
    let sign = if top & 0x8000 > 0 { -1.0 } else { 1.0 };
    let exponent = (top & 0x7fff) as i32;
    if exponent == 0x7fff { f64::NAN } else { sign * (mantissa as f64 / 2f64.powi(63)) * 2f64.powi(exponent - 16_383) }
}

impl Encoding {
    /// A SigMF data type such as `cf32_le`, or the extension of a raw file such as `cs16`; with
    /// whether it is complex.
    pub fn named(name: &str) -> Option<(Self, bool)> {
        let name = match name {
            "cfile" | "fc32" => "cf32",
            "sc16" => "cs16",
            other => other,
        };
        let (name, order) = name.split_once('_').unwrap_or((name, "le"));
        let (kind, bits) = name.strip_prefix(['c', 'r']).unwrap_or(name).split_at_checked(1)?;
        let number = match (kind, bits) {
            ("f", "32" | "64") => Number::Float,
            ("i" | "s", "8" | "16" | "32") => Number::Signed,
            ("u", "8" | "16" | "32") => Number::Unsigned,
            _ => return None,
        };
        let encoding = Self { number, bytes: bits.parse::<usize>().ok()? / 8, big_endian: order == "be" };
        ["le", "be"].contains(&order).then_some((encoding, name.starts_with('c')))
    }

    /// Whether numbers of this size can be decoded.
    pub fn is_known(self) -> bool {
        if self.number == Number::Float {
            matches!((self.bytes, self.big_endian), (2 | 4 | 8, _) | (16, false))
        } else {
            (1..=8).contains(&self.bytes)
        }
    }

    pub fn decode(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits >> 8 | u64::from(*byte) << 56;
        let top = if self.big_endian { bytes.iter().rev().fold(0, push) } else { bytes.iter().fold(0, push) };
        match self.number {
            Number::Integer => (top as i64 >> (64 - 8 * self.bytes)) as f64,
            Number::Count => (top >> (64 - 8 * self.bytes)) as f64,
            Number::Float if self.bytes == 2 => half::f16::from_bits((top >> 48) as u16).into(),
            Number::Float if self.bytes >= 10 => long_double(bytes, self.big_endian),
            Number::Float if self.bytes == 4 => f32::from_bits((top >> 32) as u32).into(),
            Number::Float => f64::from_bits(top),
            Number::MuLaw => {
                let code = !bytes[0];
                f64::from(((u16::from(code & 15) * 8 + 132) << (code >> 4 & 7)) - 132)
                    / if code < 128 { 32_768.0 } else { -32_768.0 }
            }
            Number::ALaw => {
                let code = bytes[0] ^ 0x55;
                let segment = (bytes[0] ^ 0x55) >> 4 & 7;
                let step = u16::from(code & 15) * 16 + 8;
                f64::from(if segment == 0 { step } else { (step + 256) << (segment - 1) })
                    / if code < 128 { -32_768.0 } else { 32_768.0 }
            }
            Number::Signed => top as i64 as f64 / 2f64.powi(63),
            Number::Unsigned => (top ^ 1 << 63) as i64 as f64 / 2f64.powi(63),
        }
    }

    /// Frames of `width` numbers, as soon as they arrive. `promised` is the length in bytes that a
    /// header gave; data that end early are kept, with a warning.
    pub fn blocks(
        self,
        name: &Path,
        source: impl Read + Send + 'static,
        width: usize,
        promised: Option<u64>,
    ) -> Blocks {
        let name = name.display().to_string();
        let frame = width * self.bytes;
        let mut source = source.take(promised.unwrap_or(u64::MAX));
        let mut buffer = vec![0; frame.max(1 << 18)];
        let mut held = 0;
        let mut any = false;
        Box::new(std::iter::from_fn(move || {
            while held < frame {
                match source.read(&mut buffer[held..]) {
                    Ok(0) if any && (held > 0 || (promised.is_some() && source.limit() > 0)) => {
                        tracing::warn!("{name} was cut short; it is read as far as it goes");
                        return None;
                    }
                    Ok(0) => return None,
                    Ok(count) => held += count,
                    Err(error) if error.kind() == ErrorKind::Interrupted => {}
                    Err(error) => return Some(Err(format!("cannot be read: {error}"))),
                }
            }
            let whole = held - held % frame;
            let block = buffer[..whole].chunks_exact(self.bytes).map(|bytes| self.decode(bytes)).collect();
            buffer.copy_within(whole..held, 0);
            held -= whole;
            any = true;
            Some(Ok(block))
        }))
    }
}

/// One channel. `length` is the source's in bytes, if that is known.
pub fn open(
    name: &Path,
    source: impl Read + Send + 'static,
    (encoding, complex): (Encoding, bool),
    length: Option<u64>,
) -> Stream {
    let width = 1 + usize::from(complex);
    let frames = length.map(|length| length / (width * encoding.bytes) as u64);
    Stream {
        rate: None,
        channels: 1,
        complex,
        frames,
        blocks: encoding.blocks(name, source, width, None),
        subset: None,
    }
}
