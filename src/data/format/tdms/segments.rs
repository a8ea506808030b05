//! The segments of a TDMS file: where each channel's values lie, and every object's properties.
//!
//! The layout is that of National Instruments' "TDMS File Format Internal Structure". The tedium crate loses
//! channels whose names hold a slash or a quote, and refuses text channels and files that were cut short.

use std::collections::{BTreeMap, HashMap};
use std::io::{Read, Seek, SeekFrom};

use crate::data::format::raw::{Encoding, Number};
use crate::data::format::stream::{field, take};

const LEAD_IN: u64 = 28;
/// The bits of a segment's table of contents.
const HAS_METADATA: u64 = 1 << 1;
const HAS_NEW_LIST: u64 = 1 << 2;
const HAS_VALUES: u64 = 1 << 3;
const IS_INTERLEAVED: u64 = 1 << 5;
const IS_BIG_ENDIAN: u64 = 1 << 6;
/// What may stand in place of the length of an object's index.
const NO_VALUES: u64 = 0xffff_ffff;
const AS_BEFORE: u64 = 0;
const DAQMX: u64 = 0x1269;
const DAQMX_DIGITAL: u64 = 0x126a;
const TEXT: u64 = 0x20;
const TIME_STAMP: u64 = 0x44;
/// The most runs of values in all channels, which bounds the memory of the index.
const MOST_RUNS: usize = 4_000_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Property {
    Number(f64),
    Text(String),
}

/// What a channel holds.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Real(Encoding),
    Complex(Encoding),
    /// Seconds since 1904, in two halves of 64 bits.
    TimeStamp {
        big_endian: bool,
    },
    /// Text, or anything else that is no recording.
    Other,
}

/// `count` values that are `stride` bytes apart, and the same again in each of `chunks` that are `chunk` bytes long.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub kind: Kind,
    pub start: u64,
    pub count: u64,
    pub stride: u64,
    pub chunks: u64,
    pub chunk: u64,
}

#[derive(Default)]
pub struct Object {
    pub properties: HashMap<String, Property>,
    pub runs: Vec<Run>,
    /// How its values were last laid out.
    index: Option<Index>,
}

#[derive(Clone, Debug)]
struct Index {
    kind: Kind,
    count: u64,
    /// The bytes of all its values in one chunk.
    bytes: u64,
    /// For DAQmx's raw data: the widths of the buffers that all channels share, its own buffer, and its place in a row of that.
    shared: Option<(Vec<u64>, usize, u64)>,
}

#[derive(Default)]
pub struct Contents {
    /// By path, such as `/'group'/'channel'`.
    pub objects: BTreeMap<String, Object>,
    pub is_cut_short: bool,
    /// The objects in the order of their values, and whether each has any in the present segment.
    listed: Vec<(String, bool)>,
    runs: usize,
}

impl Kind {
    /// With the bytes of one value. `None` for a type whose size is not known.
    fn of(code: u64, big_endian: bool) -> Option<(Self, u64)> {
        let encoding = |number: Number, bytes: usize| Encoding { number, bytes, big_endian };
        let real = |number: Number, bytes: usize| (Self::Real(encoding(number, bytes)), bytes as u64);
        Some(match code {
            0 => (Self::Other, 0),
            1..=4 => real(Number::Integer, 1 << (code - 1)),
            5..=8 => real(Number::Count, 1 << (code - 5)),
            9 | 0x19 => real(Number::Float, 4),
            10 | 0x1a => real(Number::Float, 8),
            11 | 0x1b => real(Number::Float, 10),
            0x21 => real(Number::Count, 1),
            TIME_STAMP => (Self::TimeStamp { big_endian }, 16),
            0x08_000c => (Self::Complex(encoding(Number::Float, 4)), 8),
            0x10_000d => (Self::Complex(encoding(Number::Float, 8)), 16),
            _ => return None,
        })
    }

    /// The same in the byte order of another segment.
    fn ordered(self, big_endian: bool) -> Self {
        match self {
            Self::Real(encoding) => Self::Real(Encoding { big_endian, ..encoding }),
            Self::Complex(encoding) => Self::Complex(Encoding { big_endian, ..encoding }),
            Self::TimeStamp { .. } => Self::TimeStamp { big_endian },
            Self::Other => self,
        }
    }

    pub fn bytes(self) -> u64 {
        match self {
            Self::Real(encoding) => encoding.bytes as u64,
            Self::Complex(encoding) => 2 * encoding.bytes as u64,
            Self::TimeStamp { .. } => 16,
            Self::Other => 0,
        }
    }
}

/// A segment's metadata, read from the front.
struct Metadata<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Metadata<'a> {
    fn take(&mut self, count: u64) -> Option<&'a [u8]> {
        let taken;
        (taken, self.bytes) = self.bytes.split_at_checked(usize::try_from(count).ok()?)?;
        Some(taken)
    }

    fn number(&mut self, size: usize) -> Option<u64> {
        field(self.take(size as u64)?, 0, size, self.big_endian)
    }

    fn text(&mut self) -> Option<String> {
        let length = self.number(4)?;
        Some(String::from_utf8_lossy(self.take(length)?).into())
    }

    fn property(&mut self) -> Option<(String, Option<Property>)> {
        let name = self.text()?;
        let code = self.number(4)?;
        if code == TEXT {
            return Some((name, Some(Property::Text(self.text()?))));
        }
        let (kind, size) = Kind::of(code, self.big_endian)?;
        let bytes = self.take(size)?;
        Some((
            name,
            if let Kind::Real(encoding) = kind { Some(Property::Number(encoding.decode(bytes))) } else { None },
        ))
    }

    /// What follows the `mark` that an object's index begins with.
    fn index(&mut self, mark: u64) -> Option<Index> {
        let code = self.number(4)?;
        let _dimensions = self.number(4)?;
        let count = self.number(8)?;
        if mark != DAQMX && mark != DAQMX_DIGITAL {
            let (kind, size) = if code == TEXT { (Kind::Other, 0) } else { Kind::of(code, self.big_endian)? };
            let bytes = if code == TEXT { self.number(8)? } else { count.checked_mul(size)? };
            return Some(Index { kind, count, bytes, shared: None });
        }
        let mut scalers = Vec::new();
        for _ in 0..self.number(4)? {
            scalers.push([self.number(4)?, self.number(4)?, self.number(4)?]);
            self.take(if mark == DAQMX { 8 } else { 5 })?;
        }
        let widths = (0..self.number(4)?).map(|_| self.number(4)).collect::<Option<Vec<u64>>>()?;
        let [code, buffer, place] = *scalers.first()?;
        // DAQmx numbers its types in another order. Several scalers, as of a thermocouple, give no one value.
        let code = [5, 1, 6, 2, 7, 3, 8, 4, 9, 10].get(code as usize).filter(|_| mark == DAQMX && scalers.len() == 1);
        let (kind, size) = code.map_or(Some((Kind::Other, 0)), |code| Kind::of(*code, self.big_endian))?;
        let bytes = widths.iter().sum::<u64>().checked_mul(count)?;
        (place + size <= *widths.get(buffer as usize)?).then_some(Index {
            kind,
            count,
            bytes,
            shared: Some((widths, buffer as usize, place)),
        })
    }
}

impl Contents {
    pub fn read(file: &mut (impl Read + Seek), length: u64) -> Result<Self, String> {
        let mut contents = Self::default();
        let mut place = 0;
        while place < length {
            file.seek(SeekFrom::Start(place)).map_err(|error| format!("cannot be read: {error}"))?;
            let lead = take(file, LEAD_IN)?;
            let flags = field(&lead, 4, 4, false).unwrap_or(0);
            let [next, values] = [12, 20].map(|at| field(&lead, at, 8, flags & IS_BIG_ENDIAN > 0));
            let ends =
                next.zip(values).map(|(next, values)| [next, values].map(|end| end.saturating_add(place + LEAD_IN)));
            let is_sound = |[next, values]: &[u64; 2]| lead.starts_with(b"TDSm") && *values <= length.min(*next);
            let Some([next, values]) = ends.filter(is_sound) else {
                // A writer that crashed leaves half a segment, or zeros.
                contents.is_cut_short = true;
                return if place > 0 {
                    Ok(contents)
                } else {
                    Err("is not a TDMS file, or is cut off in its header".into())
                };
            };
            let damaged = || format!("has a damaged segment at byte {place}");
            if flags & HAS_METADATA > 0 {
                let bytes = take(file, values - place - LEAD_IN)?;
                contents
                    .describe(Metadata { bytes: &bytes, big_endian: flags & IS_BIG_ENDIAN > 0 }, flags)
                    .ok_or_else(damaged)?;
            }
            if flags & HAS_VALUES > 0 {
                contents.locate(values, next.min(length), flags).ok_or_else(damaged)?;
            }
            if contents.runs > MOST_RUNS {
                return Err(format!(
                    "is written in more than {MOST_RUNS} pieces, which is the limit; defragment it first"
                ));
            }
            contents.is_cut_short = next > length;
            place = next;
        }
        Ok(contents)
    }

    fn describe(&mut self, mut metadata: Metadata, flags: u64) -> Option<()> {
        if flags & HAS_NEW_LIST > 0 {
            self.listed.clear();
        }
        let mut places: HashMap<String, usize> =
            self.listed.iter().zip(0..).map(|((path, _), k)| (path.clone(), k)).collect();
        for _ in 0..metadata.number(4)? {
            let path = metadata.text()?;
            let mark = metadata.number(4)?;
            let object = self.objects.entry(path.clone()).or_default();
            if mark != NO_VALUES && mark != AS_BEFORE {
                object.index = Some(metadata.index(mark)?);
            }
            let place = *places.entry(path.clone()).or_insert(self.listed.len());
            if place == self.listed.len() {
                self.listed.push((path, false));
            }
            self.listed[place].1 = mark != NO_VALUES;
            for _ in 0..metadata.number(4)? {
                let (name, value) = metadata.property()?;
                object.properties.extend(value.map(|value| (name, value)));
            }
        }
        Some(())
    }

    /// Notes where the listed channels' values lie between the bytes `start` and `end`.
    fn locate(&mut self, start: u64, end: u64, flags: u64) -> Option<()> {
        let present = self.listed.iter().filter(|(_, has_values)| *has_values);
        let mut indices =
            present.map(|(path, _)| Some((path, self.objects[path].index.clone()?))).collect::<Option<Vec<_>>>()?;
        self.runs += self.listed.len();
        indices.retain(|(_, index)| index.bytes > 0);
        // Each of DAQmx's buffers has as many rows as its own channels have values.
        let widths = indices.iter().find_map(|(_, index)| Some(index.shared.as_ref()?.0.clone())).unwrap_or_default();
        let mut sizes = vec![0_u64; widths.len()];
        for ((_, buffer, _), count) in
            indices.iter().filter_map(|(_, index)| Some((index.shared.as_ref()?, index.count)))
        {
            let size = sizes.get_mut(*buffer)?;
            *size = widths[*buffer].checked_mul(count)?.max(*size);
        }
        let shared = Some(sizes.iter().try_fold(0_u64, |sum, size| sum.checked_add(*size))?).filter(|sum| *sum > 0);
        let chunk = shared.or(indices.iter().try_fold(0_u64, |sum, (_, index)| sum.checked_add(index.bytes)))?;
        let width = |index: &Index| index.bytes / index.count.max(1);
        let row = indices.iter().try_fold(0_u64, |sum, (_, index)| sum.checked_add(width(index)))?;
        let mut before = 0;
        for (path, index) in &indices {
            let kind = index.kind.ordered(flags & IS_BIG_ENDIAN > 0);
            let count = index.count;
            let (offset, stride, taken) = match &index.shared {
                Some((_, buffer, place)) => (sizes[..*buffer].iter().sum::<u64>() + place, widths[*buffer].max(1), 0),
                None if flags & IS_INTERLEAVED > 0 => (before, row, width(index)),
                None => (before, width(index), index.bytes),
            };
            before = before.checked_add(taken)?;
            if kind.bytes() == 0 {
                continue;
            }
            let reach = (count - 1).checked_mul(stride)?.checked_add(offset)?.checked_add(kind.bytes())?;
            let chunks = (end - start) / chunk;
            let left = (end - start) % chunk;
            // The last chunk may be cut short, and then holds the values that fit.
            let fitting = left.checked_sub(offset + kind.bytes()).map_or(0, |room| count.min(room / stride + 1));
            let whole = (reach <= chunk).then_some(Run {
                kind,
                start: start.checked_add(offset)?,
                count,
                stride,
                chunks,
                chunk,
            })?;
            let rest = Run { start: whole.start.checked_add(chunks * chunk)?, count: fitting, chunks: 1, ..whole };
            self.objects
                .get_mut(*path)?
                .runs
                .extend([whole, rest].into_iter().filter(|run| run.count * run.chunks > 0));
        }
        Some(())
    }
}
