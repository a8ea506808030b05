//! Turns a sound track's packets into samples: Opus through ropus, and all else through symphonia.

use symphonia::core::codecs::audio::well_known::{self, CODEC_ID_OPUS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia::core::packet::Packet;

use super::kind::TO_WAV;
use super::mp4::Companded;

pub enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Companded(Companded),
    #[cfg(feature = "opus")]
    Opus {
        decoder: Box<ropus::OpusMSDecoder>,
        channels: usize,
        lead_in: usize,
        gain: f64,
    },
}

/// Interleaved samples.
pub struct Sound {
    pub samples: Vec<f64>,
    pub channels: usize,
    pub rate: u32,
}

#[cfg(feature = "opus")]
const OPUS_RATE: u32 = 48_000;

/// From the header that RFC 7845, §5.1, describes. MP4 keeps its numbers big-endian, under version 0.
#[cfg(feature = "opus")]
fn opus(header: &[u8]) -> Option<Codec> {
    let header = header.strip_prefix(b"OpusHead").unwrap_or(header);
    let channels = *header.get(1)?;
    let lead_in = super::stream::field(header, 2, 2, header[0] == 0)? as usize;
    let (streams, coupled, mapping) = match *header.get(10)? {
        0 => (1, channels.checked_sub(1).filter(|coupled| *coupled < 2)?, &[0, 1][..]),
        _ => (*header.get(11)?, *header.get(12)?, header.get(13..13 + usize::from(channels))?),
    };
    // Surround sound is stored in Vorbis's order, and numbered as in WAV.
    let order: &[usize] = match (header[10], channels) {
        (1, 3) => &[0, 2, 1],
        (1, 5) => &[0, 2, 1, 3, 4],
        (1, 6) => &[0, 2, 1, 5, 3, 4],
        (1, 7) => &[0, 2, 1, 6, 5, 3, 4],
        (1, 8) => &[0, 2, 1, 7, 5, 6, 3, 4],
        _ => &[],
    };
    let mapping: Vec<u8> = (0..mapping.len()).map(|k| mapping[*order.get(k).unwrap_or(&k)]).collect();
    let decoder =
        ropus::OpusMSDecoder::new(OPUS_RATE as i32, channels.into(), streams.into(), coupled.into(), &mapping);
    // The gain is in 256ths of a decibel.
    let gain = 10f64.powf(f64::from(super::stream::field(header, 8, 2, header[0] == 0)? as i16) / (20.0 * 256.0));
    Some(Codec::Opus { decoder: Box::new(decoder.ok()?), channels: channels.into(), lead_in, gain })
}

#[cfg(not(feature = "opus"))]
fn opus(_: &[u8]) -> Option<Codec> {
    None
}

impl Codec {
    /// `is_big_endian` corrects plain samples that the container's reader took for little-endian.
    pub fn new(parameters: &AudioCodecParameters, is_big_endian: bool) -> Result<Self, String> {
        let orders = [
            (well_known::CODEC_ID_PCM_S24LE, well_known::CODEC_ID_PCM_S24BE),
            (well_known::CODEC_ID_PCM_S32LE, well_known::CODEC_ID_PCM_S32BE),
            (well_known::CODEC_ID_PCM_F32LE, well_known::CODEC_ID_PCM_F32BE),
            (well_known::CODEC_ID_PCM_F64LE, well_known::CODEC_ID_PCM_F64BE),
        ];
        let mut parameters = parameters.clone();
        if let Some((_, big)) = orders.into_iter().find(|(little, _)| is_big_endian && *little == parameters.codec) {
            parameters.codec = big;
        }
        if parameters.codec == CODEC_ID_OPUS {
            let header = parameters.extra_data.as_deref();
            return header.and_then(opus).ok_or_else(|| format!("holds Opus that cannot be read; {TO_WAV}"));
        }
        let decoder = symphonia::default::get_codecs().make_audio_decoder(&parameters, &Default::default());
        decoder.map(Self::Symphonia).map_err(|fault| format!("holds sound that cannot be read ({fault}); {TO_WAV}"))
    }

    /// The frames at the start that are no part of the sound, if the codec itself says so.
    pub fn lead_in(&self) -> Option<usize> {
        match self {
            Self::Symphonia(_) | Self::Companded(_) => None,
            #[cfg(feature = "opus")]
            Self::Opus { lead_in, .. } => Some(*lead_in),
        }
    }

    pub fn decode(&mut self, packet: &Packet) -> Result<Sound, String> {
        match self {
            Self::Companded(Companded { encoding, channels, rate }) => {
                let whole = &packet.data[..packet.data.len() - packet.data.len() % *channels];
                Ok(Sound {
                    samples: whole.chunks(1).map(|code| encoding.decode(code)).collect(),
                    channels: *channels,
                    rate: *rate,
                })
            }
            Self::Symphonia(decoder) => {
                let sound = decoder.decode(packet).map_err(|fault| fault.to_string())?;
                let mut samples = Vec::new();
                sound.copy_to_vec_interleaved(&mut samples);
                Ok(Sound { samples, channels: sound.spec().channels().count(), rate: sound.spec().rate() })
            }
            #[cfg(feature = "opus")]
            Self::Opus { decoder, channels, gain, .. } => {
                /// 120 ms
                const LONGEST: usize = 5760;
                let mut whole = vec![0; LONGEST * *channels];
                let frames = decoder
                    .decode24(Some(&packet.data), packet.data.len() as i32, &mut whole, LONGEST as i32, false)
                    .map_err(|code| format!("Opus error {code}"))?;
                whole.truncate((frames as usize).saturating_sub(packet.trim_end.get() as usize) * *channels);
                let samples = whole.into_iter().map(|value| *gain * f64::from(value) / f64::from(1 << 23)).collect();
                Ok(Sound { samples, channels: *channels, rate: OPUS_RATE })
            }
        }
    }
}
