//! FLAC, AIFF, MP3, Ogg and compressed WAV, through symphonia.

use std::path::Path;

use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::TrackType;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::MediaSourceStream;

use super::Stream;

pub fn open(name: &Path, file: std::fs::File) -> Result<Stream, String> {
    let unreadable = |fault: Fault| format!("is not a sound file that can be read ({fault})");
    let source = MediaSourceStream::new(Box::new(file), Default::default());
    let mut format = symphonia::default::get_probe()
        .probe(&Hint::new(), source, Default::default(), Default::default())
        .map_err(unreadable)?;
    let track = format.default_track(TrackType::Audio).ok_or("has no sound track")?;
    let parameters =
        track.codec_params.as_ref().and_then(|parameters| parameters.audio()).ok_or("has no sound track")?;
    let mut decoder =
        symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default()).map_err(unreadable)?;
    let (id, promised, rate) = (track.id, track.num_frames.unwrap_or(0), parameters.sample_rate.map(f64::from));
    let channels = parameters.channels.as_ref().map_or(1, |channels| channels.count());
    let (name, mut frames, mut damaged) = (name.display().to_string(), 0, false);
    let blocks = std::iter::from_fn(move || {
        loop {
            let packet = match format.next_packet() {
                Ok(Some(packet)) if packet.track_id != id => continue,
                Ok(Some(packet)) => packet,
                end => {
                    // Lossy encoders pad their last frames, so a small shortfall is no damage.
                    if frames > 0 && (end.is_err() || frames + 2304 < promised) {
                        tracing::warn!("{name} was cut short; it is read as far as it goes");
                    }
                    return None;
                }
            };
            let mut block = Vec::new();
            match decoder.decode(&packet) {
                Ok(sound) if sound.spec().channels().count() != channels => {
                    return Some(Err("changes its number of channels".into()));
                }
                Ok(sound) => sound.copy_to_vec_interleaved(&mut block),
                Err(fault) => {
                    if !std::mem::replace(&mut damaged, true) {
                        tracing::warn!("{name} is damaged ({fault}); those samples count as missing");
                    }
                    block = vec![f64::NAN; packet.dur.get().min(1 << 16) as usize * channels];
                }
            }
            frames += (block.len() / channels.max(1)) as u64;
            return Some(Ok(block));
        }
    });
    Ok(Stream { rate, channels, complex: false, blocks: Box::new(blocks) })
}
