//! Compressed sound, and the sound of videos. Each packet goes where its time stamp says.

use std::fs::File;
use std::io::Seek;
use std::path::Path;

use symphonia::core::codecs::audio::well_known::{CODEC_ID_FLAC, CODEC_ID_MP2, CODEC_ID_MP3};
use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::well_known::{FORMAT_ID_FLAC, FORMAT_ID_OGG};
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

use super::codec::{Codec, Sound};
use super::kind::TO_WAV;
use super::mp4::SoundTrack;
use super::stream::{Stream, gap};

/// A video's stamps may be off by this many seconds without anything being lost.
const JITTER: f64 = 0.1;
/// A longer jump of the stamps, in seconds, is no hole in one recording.
const LONGEST_GAP: f64 = 60.0;
/// Lossy encoders pad their last frames by up to this many samples.
const MOST_PADDING: usize = 2304;

/// One of the streams that a file may have been joined from.
struct Part {
    id: u32,
    codec: Codec,
    /// Seconds in a tick of the time stamps.
    tick: Option<f64>,
    /// The frames still to drop from the start.
    lead_in: usize,
    /// The stamp of frame 0 of the whole file, in frames.
    origin: Option<f64>,
    /// The frames that the header gives.
    promised: Option<u64>,
    /// Whether that is a guess from the bit rate, or may be of the first of several joined files.
    is_mpeg: bool,
    /// Whether the encoder said how much it padded the end.
    knows_padding: bool,
}

impl Part {
    fn of(format: &dyn FormatReader, known: &SoundTrack) -> Result<Self, String> {
        let track = format
            .default_track(TrackType::Audio)
            .or_else(|| format.first_track(TrackType::Audio))
            .ok_or("has no sound track")?;
        let parameters = track.codec_params.as_ref().and_then(|parameters| parameters.audio());
        let parameters = parameters.ok_or_else(|| format!("has no sound track that can be read; {TO_WAV}"))?;
        let codec = known
            .companded
            .map_or_else(|| Codec::new(parameters, known.is_big_endian), |law| Ok(Codec::Companded(law)))?;
        Ok(Self {
            id: track.id,
            lead_in: codec.lead_in().unwrap_or(0),
            codec,
            tick: track.time_base.map(|base| f64::from(base.numer.get()) / f64::from(base.denom.get())),
            origin: (parameters.codec == CODEC_ID_FLAC && track.num_frames.is_some())
                .then_some(0.0)
                .filter(|_| format.format_info().format == FORMAT_ID_FLAC),
            promised: track.num_frames,
            is_mpeg: [CODEC_ID_MP2, CODEC_ID_MP3].contains(&parameters.codec),
            knows_padding: track.padding.is_some(),
        })
    }
}

struct Reader {
    name: String,
    format: Box<dyn FormatReader>,
    part: Part,
    /// The channels and the rate, once a packet has been decoded.
    shape: Option<(usize, u32)>,
    /// The frames that were handed out or are `held`.
    frames: u64,
    /// Samples beyond an MP3's promised length. They are padding, unless many more follow.
    held: Vec<f64>,
    is_damaged: bool,
}

impl Reader {
    fn damaged(&mut self, cause: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.is_damaged, true) {
            tracing::warn!("{} is damaged ({cause}); those samples count as missing", self.name);
        }
    }

    /// The sound track's next packet, or `None` at its end.
    fn packet(&mut self) -> Result<Option<Packet>, String> {
        loop {
            match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.part.id => {}
                Ok(Some(packet)) => return Ok(Some(packet)),
                Err(Fault::ResetRequired) => {
                    self.part = Part { promised: None, ..Part::of(&*self.format, &SoundTrack::default())? }
                }
                end => {
                    let is_promise = !self.part.is_mpeg || self.part.knows_padding;
                    let slack = (self.part.codec.lead_in().unwrap_or(0) + MOST_PADDING) as u64;
                    let is_short =
                        self.part.promised.is_some_and(|promised| self.frames.saturating_add(slack) < promised);
                    if self.frames > 0 && (end.is_err() || (is_promise && is_short)) {
                        tracing::warn!("{} was cut short; it is read as far as it goes", self.name);
                    }
                    return Ok(None);
                }
            }
        }
    }

    /// The frames that are missing before a packet that gave `length` frames and whose stamp `ends` at that tick.
    fn lost(&mut self, ends: f64, length: usize, rate: f64) -> Result<u64, String> {
        let Some(tick) = self.part.tick.filter(|_| length > 0 && !self.part.is_mpeg) else { return Ok(0) };
        let ahead = ends * tick * rate - (self.frames + length as u64) as f64;
        let lost = (ahead - *self.part.origin.get_or_insert(ahead)).round();
        let is_exact = [FORMAT_ID_FLAC, FORMAT_ID_OGG].contains(&self.format.format_info().format);
        if lost > LONGEST_GAP * rate && self.frames == 0 {
            // It was cut out of a longer stream.
            self.part.origin = Some(ahead);
            return Ok(0);
        }
        if lost < if is_exact { 16.0 } else { JITTER * rate } {
            return Ok(0);
        }
        let time = self.frames as f64 / rate;
        let jump = lost / rate;
        if jump > LONGEST_GAP || lost > 1e8 {
            return Err(format!(
                "has time stamps that jump by {jump:.0} s at {time:.3} s; read up to there with data.stop"
            ));
        }
        self.damaged(format_args!("{jump:.3} s are lost at {time:.3} s"));
        Ok(lost as u64)
    }

    /// The next samples, and how many frames are missing before them.
    fn next(&mut self) -> Result<Option<(u64, Vec<f64>)>, String> {
        let Some(mut packet) = self.packet()? else { return Ok(None) };
        let ends = packet.pts.get() as f64 + packet.trim_start.get() as f64 + packet.dur.get() as f64;
        if self.part.is_mpeg {
            packet.trim_end = Duration::ZERO;
        }
        let Sound { mut samples, channels, rate } = match (self.part.codec.decode(&packet), self.shape) {
            (Ok(sound), _) => sound,
            (Err(fault), shape) => {
                self.damaged(fault);
                let Some((channels, rate)) = shape else { return Ok(Some((0, Vec::new()))) };
                let seconds = packet.block_dur().get() as f64 * self.part.tick.unwrap_or(0.0);
                let frames = ((seconds * f64::from(rate)).round() as usize).min(1 << 16);
                Sound { samples: vec![f64::NAN; frames * channels], channels, rate }
            }
        };
        if *self.shape.get_or_insert((channels, rate)) != (channels, rate) || channels == 0 {
            return Err(format!("changes its sample rate or its number of channels on the way; {TO_WAV}"));
        }
        let dropped = self.part.lead_in.min(samples.len() / channels);
        self.part.lead_in -= dropped;
        samples.drain(..dropped * channels);
        let lost = self.lost(ends, samples.len() / channels, rate.into())?;
        self.frames += lost + (samples.len() / channels) as u64;
        if let Some(promised) = self.part.promised.filter(|_| self.part.is_mpeg && self.part.knows_padding) {
            let beyond = self.frames.saturating_sub(promised) as usize;
            self.held.append(&mut samples);
            let kept = if beyond > MOST_PADDING { 0 } else { (beyond * channels).min(self.held.len()) };
            samples = self.held.drain(..self.held.len() - kept).collect();
        }
        Ok(Some((lost, samples)))
    }
}

pub fn open(name: &Path, mut file: File) -> Result<Stream, String> {
    let track = SoundTrack::of(&mut file).map_err(|cause| format!("{cause}; {TO_WAV}"))?;
    file.rewind().map_err(|error| format!("cannot be read: {error}"))?;
    read(name, Box::new(file), track)
}

pub fn read(name: &Path, source: Box<dyn MediaSource>, track: SoundTrack) -> Result<Stream, String> {
    let source = MediaSourceStream::new(source, Default::default());
    let format = symphonia::default::get_probe()
        .probe(&Hint::new(), source, Default::default(), Default::default())
        .map_err(|fault| format!("is not a sound file that can be read ({fault}); if it is sound, {TO_WAV}"))?;
    let name = name.display().to_string();
    let part = Part::of(&*format, &track)?;
    let skipped = part.lead_in;
    let frames = part.promised.filter(|_| format.format_info().format == FORMAT_ID_FLAC);
    let mut reader = Reader { name, format, part, shape: None, frames: 0, held: Vec::new(), is_damaged: false };
    // Containers do not always tell the truth about the channels and the rate, so a packet is decoded first.
    let (first, (channels, rate)) = loop {
        let block = reader.next()?.ok_or("is cut off before its first sample")?;
        if let Some(shape) = reader.shape {
            break (block, shape);
        }
    };
    let with_gap = move |next: Result<(u64, Vec<f64>), String>| {
        gap(next.as_ref().map_or(0, |(lost, _)| *lost), channels).chain([next.map(|(_, samples)| samples)])
    };
    let blocks =
        [Ok(first)].into_iter().chain(std::iter::from_fn(move || reader.next().transpose())).flat_map(with_gap);
    let blocks = track.played(Box::new(blocks), skipped, channels, rate.into());
    Ok(Stream { rate: Some(rate.into()), channels, complex: false, frames, blocks, subset: None })
}
