//! Samples without a header: raw IQ files, SigMF, standard input, and the bodies of other formats.

use std::io::{ErrorKind, Read};
use std::path::Path;

use super::{Blocks, Stream};
use crate::{Error, Result, files};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Float,
    Signed,
    /// About the middle of its range.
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

    /// Whole numbers are scaled to lie from −1 to 1.
    fn decode(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits >> 8 | u64::from(*byte) << 56;
        let top = if self.big_endian { bytes.iter().rev().fold(0, push) } else { bytes.iter().fold(0, push) };
        match self.number {
            Number::Float if self.bytes == 4 => f32::from_bits((top >> 32) as u32).into(),
            Number::Float => f64::from_bits(top),
            Number::MuLaw => {
                let code = !bytes[0];
                f64::from(((u16::from(code & 15) * 8 + 132) << (code >> 4 & 7)) - 132)
                    / if code < 128 { 32_768.0 } else { -32_768.0 }
            }
            Number::ALaw => {
                let (code, segment) = (bytes[0] ^ 0x55, (bytes[0] ^ 0x55) >> 4 & 7);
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
        let (name, frame) = (name.display().to_string(), width * self.bytes);
        let (mut source, mut buffer) = (source.take(promised.unwrap_or(u64::MAX)), vec![0; frame.max(1 << 18)]);
        let (mut held, mut any) = (0, false);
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
            (held, any) = (held - whole, true);
            Some(Ok(block))
        }))
    }
}

pub fn open(
    name: &Path,
    source: impl Read + Send + 'static,
    (encoding, complex): (Encoding, bool),
    channels: usize,
) -> Stream {
    Stream {
        rate: None,
        channels,
        complex,
        blocks: encoding.blocks(name, source, channels * (1 + usize::from(complex)), None),
    }
}

/// Either file of a SigMF pair.
pub fn open_sigmf(path: &Path) -> Result<Stream> {
    let [meta, data] = ["sigmf-meta", "sigmf-data"].map(|extension| {
        let is_given = path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
        if is_given { path.to_owned() } else { path.with_extension(extension) }
    });
    let json: serde_json::Value =
        serde_json::from_slice(&files::read(&meta, 64)?).map_err(|error| Error::input(&meta, error))?;
    let global = &json["global"];
    let format = global["core:datatype"].as_str().and_then(Encoding::named);
    let format =
        format.ok_or_else(|| Error::input(&meta, "global.core:datatype is missing or not a SigMF data type"))?;
    let captures = json["captures"].as_array().map_or(&[][..], Vec::as_slice);
    if captures.iter().any(|capture| capture["core:header_bytes"].as_u64().unwrap_or(0) > 0) {
        return Err(Error::input(&meta, "has headers among its samples (core:header_bytes), which are not supported"));
    }
    if captures.len() > 1 {
        tracing::warn!("{} has {} captures, which are read as one", meta.display(), captures.len());
    }
    let channels = global["core:num_channels"].as_u64().unwrap_or(1).min(1 << 16) as usize;
    Ok(Stream { rate: global["core:sample_rate"].as_f64(), ..open(&data, files::open(&data)?, format, channels) })
}
