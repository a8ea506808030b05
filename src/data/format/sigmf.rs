//! SigMF: samples in one file, and their description in another.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::raw::Encoding;
use super::stream::{Blocks, MAX_CHANNELS, Stream, gap};
use crate::data::recording::MAX_SAMPLES;
use crate::{Error, Result, files};

/// Of a description.
pub const LIMIT_MB: u64 = 64;

/// The description and the samples, given either.
pub fn pair(path: &Path) -> [PathBuf; 2] {
    let [meta, data] = ["sigmf-meta", "sigmf-data"].map(|extension| {
        let is_given = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case(extension));
        if is_given { path.to_owned() } else { path.with_extension(extension) }
    });
    // Samples in a file of another format are named by the description.
    let named = || {
        let json: Value = serde_json::from_slice(&files::read(&meta, LIMIT_MB).ok()?).ok()?;
        Some(meta.with_file_name(Path::new(json["global"]["core:dataset"].as_str()?).file_name()?))
    };
    let data = if data.exists() { data } else { named().unwrap_or(data) };
    [meta, data]
}

/// The pair, if `path` is one of a pair, and else itself.
pub fn files_of(path: &Path) -> Vec<PathBuf> {
    let is_paired =
        path.extension().is_some_and(|ending| ending.to_string_lossy().to_lowercase().starts_with("sigmf-"));
    if is_paired { pair(path).into() } else { vec![path.into()] }
}

pub fn open(path: &Path, start: Option<f64>) -> Result<Stream> {
    let [meta, data] = pair(path);
    let description = files::read(&meta, LIMIT_MB)?;
    files::open(&data)?;
    stream(path, &description, &data, 0..u64::MAX, start).map_err(|cause| Error::input(&meta, cause))
}

/// Samples that were recorded without a break.
struct Capture {
    /// The frames that were lost before it.
    lost: u64,
    bytes: Range<u64>,
    /// What the receiver was tuned to, in hertz.
    centre: Option<f64>,
}

/// The captures within `bytes` of a file whose frames have `frame` bytes.
fn captures(name: &Path, json: &Value, bytes: Range<u64>, frame: u64) -> Result<Vec<Capture>, String> {
    let listed = json["captures"].as_array().map_or(&[][..], Vec::as_slice);
    let whole = |object: &Value, key: &str| object[key].as_u64().unwrap_or(0);
    let end = bytes.end.saturating_sub(whole(&json["global"], "core:trailing_bytes"));
    let offset =
        whole(&json["global"], "core:offset").min(listed.first().map_or(0, |first| whole(first, "core:sample_start")));
    let mut captures = vec![Capture { lost: 0, bytes: bytes.start..end, centre: None }];
    let mut headers = 0u64;
    let mut lead = None;
    for (index, capture) in listed.iter().enumerate() {
        let start = whole(capture, "core:sample_start").saturating_sub(offset);
        let place = start.saturating_mul(frame).saturating_add(headers).saturating_add(bytes.start).min(end);
        let header = whole(capture, "core:header_bytes");
        headers = headers.saturating_add(header);
        // How far the receiver's count of samples is ahead of the file's.
        let ahead = capture["core:global_index"].as_u64().map(|global| global.saturating_sub(start));
        let lost = ahead.map_or(0, |ahead| ahead.saturating_sub(lead.unwrap_or(if index == 0 { ahead } else { 0 })));
        lead = ahead.or(lead);
        let last = captures.len() - 1;
        if place < captures[last].bytes.start.min(end) {
            return Err("has captures that are not in order of core:sample_start".into());
        }
        captures[last].bytes.end = place;
        let centre = capture["core:frequency"].as_f64().or(captures[last].centre);
        captures.push(Capture { lost, bytes: place.saturating_add(header)..end, centre });
    }
    let lost = captures.iter().fold(0u64, |lost, capture| lost.saturating_add(capture.lost));
    if lost > MAX_SAMPLES as u64 {
        return Err(format!("declares gaps of {lost} samples, and the limit is {MAX_SAMPLES}"));
    } else if lost > 0 {
        tracing::warn!("{}: {lost} samples were lost between its captures; they count as missing", name.display());
    }
    Ok(captures)
}

/// Turns complex `blocks` by so many `cycles` a frame, on from a `phase`.
fn shifted(blocks: Blocks, width: usize, mut phase: f64, cycles: f64) -> Blocks {
    let mut turned = move |mut block: Vec<f64>| {
        for frame in block.chunks_exact_mut(width) {
            let (sin, cos) = (std::f64::consts::TAU * phase).sin_cos();
            frame.as_chunks_mut().0.iter_mut().for_each(|[i, q]| [*i, *q] = [*i * cos - *q * sin, *i * sin + *q * cos]);
            phase = (phase + cycles).fract();
        }
        block
    };
    Box::new(blocks.map(move |block| block.map(&mut turned)))
}

/// The samples in `bytes` of the file `body`, as `description` has them. Frequencies count from the tuning at the time `start`.
pub fn stream(
    name: &Path,
    description: &[u8],
    body: &Path,
    bytes: Range<u64>,
    start: Option<f64>,
) -> Result<Stream, String> {
    let json: Value = serde_json::from_slice(description).map_err(|error| error.to_string())?;
    let format = json["global"]["core:datatype"].as_str().and_then(Encoding::named);
    let (encoding, complex) = format.ok_or("global.core:datatype is missing or not a SigMF data type")?;
    let channels = json["global"]["core:num_channels"].as_u64().unwrap_or(1).min(MAX_CHANNELS as u64 + 1) as usize;
    let width = channels.max(1) * (1 + usize::from(complex));
    let unreadable = |error| format!("cannot be read: {error}");
    let length = std::fs::metadata(body).map_err(unreadable)?.len();
    let frame = (width * encoding.bytes) as u64;
    let captures = captures(name, &json, bytes.start..bytes.end.min(length), frame)?;
    let size = |capture: &Capture| capture.bytes.end.saturating_sub(capture.bytes.start);
    let frames = Some(captures.iter().map(|capture| capture.lost + size(capture) / frame).sum());
    let rate = json["global"]["core:sample_rate"].as_f64();
    let mut before = start.zip(rate).map_or(0.0, |(start, rate)| (start * rate).max(0.0));
    let holds_start = |capture: &&Capture| {
        before -= (capture.lost + size(capture) / frame) as f64;
        before < 0.0
    };
    let centre = captures.iter().find(holds_start).and_then(|capture| capture.centre);
    // In cycles a frame. A capture that is tuned beyond the band of that one has nothing of it.
    let shift = move |capture: &Capture| {
        let hertz = capture.centre.zip(centre).map_or(0.0, |(tuned, centre)| tuned - centre);
        if hertz == 0.0 {
            Some(0.0)
        } else {
            rate.map(|rate| hertz / rate).filter(|cycles| complex && cycles.abs() < 0.5)
        }
    };
    if let Some(centre) = centre.filter(|_| captures.iter().any(|capture| shift(capture).is_none())) {
        tracing::warn!(
            "{}: the captures that are tuned far from {centre} Hz count as missing; choose another with data.start",
            name.display()
        );
    } else if let Some(centre) = centre.filter(|_| captures.iter().any(|capture| shift(capture) != Some(0.0))) {
        tracing::info!("{}: the receiver was retuned; all frequencies count from {centre} Hz", name.display());
    }
    let mut phase = 0.0;
    let name = name.to_owned();
    let body = body.to_owned();
    let of_capture = move |capture: Capture| {
        let file = File::open(&body)
            .and_then(|mut file| file.seek(SeekFrom::Start(capture.bytes.start.min(length))).map(|_| file));
        let blocks: Blocks = match file {
            Ok(file) => encoding.blocks(&name, file, width, Some(size(&capture))),
            Err(error) => Box::new(std::iter::once(Err(unreadable(error)))),
        };
        let count = size(&capture) / frame;
        let blocks: Blocks = match shift(&capture) {
            Some(0.0) if phase == 0.0 => blocks,
            Some(cycles) => {
                let next = (phase + cycles * count as f64).fract();
                shifted(blocks, width, std::mem::replace(&mut phase, next), cycles)
            }
            None => Box::new(gap(count, width)),
        };
        gap(capture.lost, width).chain(blocks)
    };
    let blocks = Box::new(captures.into_iter().flat_map(of_capture));
    Ok(Stream { rate, channels, complex, frames, blocks, subset: None })
}
