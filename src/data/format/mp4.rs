//! The start of an MP4 file's sound. Its edit list says how much the encoder put before the first
//! sample, and symphonia does not apply that.

use std::io::{Read, Seek, SeekFrom};

use super::{field, take};

/// The contents of each box called `name` among those that fill `bytes`.
fn boxes<'a>(mut bytes: &'a [u8], name: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let next = move || {
        let (own, rest) = bytes.split_at_checked(field(bytes, 0, 4, true).filter(|size| *size >= 8)? as usize)?;
        bytes = rest;
        Some(own)
    };
    std::iter::from_fn(next).filter(move |own| own[4..8] == *name).map(|own| &own[8..])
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

/// Where the first sound track begins, in its own ticks; `None` if this is no MP4 file, or it does not say.
pub fn first_tick(file: &mut (impl Read + Seek)) -> Option<u64> {
    let movie = movie(file)?;
    let is_sound = |track: &&[u8]| {
        boxes(track, b"mdia").flat_map(|media| boxes(media, b"hdlr")).any(|handler| handler.get(8..12) == Some(b"soun"))
    };
    let list = boxes(boxes(boxes(&movie, b"trak").find(is_sound)?, b"edts").next()?, b"elst").next()?;
    let size = if *list.first()? == 1 { 8 } else { 4 };
    // An entry is a duration, a start and a speed. A start of −1 is a pause.
    list.get(8..)?
        .chunks_exact(2 * size + 4)
        .filter(|entry| entry[size] < 0x80)
        .find_map(|entry| field(entry, size, size, true))
}
