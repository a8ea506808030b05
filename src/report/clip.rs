//! One call's picture and sound, small enough for a page with thousands.

use base64::prelude::{BASE64_STANDARD, Engine};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::shades::{self, Scale};
use crate::data::statistics::mean;
use crate::dsp::resample::resampled;
use crate::{Call, Contour, Recording};

/// The picture's columns and rows.
const SIZE: [usize; 2] = [80, 64];
/// So much of a call's length is shown before it and after.
const MARGIN: f64 = 0.6;
const OUTLINE_POINTS: usize = 16;
/// A call is slowed or sped up by powers of ten until it lies between these frequencies.
const AUDIBLE: [f64; 2] = [100.0, 14_000.0];
/// The sound keeps so many harmonics, and at most so many samples.
const HARMONICS: f64 = 4.0;
const MOST_SAMPLES: usize = 60_000;

/// A few times and frequencies along one contour.
pub type Outline = Vec<[f64; 2]>;

pub fn outline(contour: &Contour) -> Outline {
    let count = contour.rows.len().min(OUTLINE_POINTS);
    let rows = (0..count).map(|k| &contour.rows[k * (contour.rows.len() - 1) / (count - 1).max(1)]);
    rows.map(|row| [row.time_s, row.frequency_hz]).collect()
}

/// The times that are shown of a call.
pub fn span(call: &Call) -> [f64; 2] {
    let margin = MARGIN * (call.end_s - call.begin_s);
    [call.begin_s - margin, call.end_s + margin]
}

#[derive(Serialize, Deserialize)]
pub struct Sound {
    /// In base 64. Each byte is signed, and is the root of a sample's size.
    pub samples: String,
    /// The rate to play them at, and by how many times that slows them.
    rate: f64,
    slowed: f64,
    is_cut: bool,
}

/// Places in the picture go from 0 to 1000, from its left and its top.
#[derive(Serialize, Deserialize)]
pub struct Clip {
    /// Its call's place among those of its recording.
    pub index: usize,
    /// A PNG file in base 64.
    pub picture: Option<String>,
    /// The frequencies at the picture's bottom and top.
    band: [f32; 2],
    /// Where the call begins and ends, and its contours as the path of an SVG file.
    edges: [i32; 2],
    contours: String,
    pub sound: Option<Sound>,
}

/// In sixteen greys, of which the faintest are white, so that noise takes little room.
fn picture(shades: &Array2<f64>) -> Option<String> {
    let grey = |shade: f64| 15 - (15.99 * shade.powf(1.4)) as u8;
    let rows = (0..SIZE[1]).rev().flat_map(|row| (0..SIZE[0]).step_by(2).map(move |column| (column, row)));
    let pixels: Vec<u8> =
        rows.map(|(column, row)| grey(shades[(column, row)]) << 4 | grey(shades[(column + 1, row)])).collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, SIZE[0] as u32, SIZE[1] as u32);
    encoder.set_depth(png::BitDepth::Four);
    encoder.set_filter(png::Filter::NoFilter);
    encoder.write_header().and_then(|mut writer| writer.write_image_data(&pixels)).ok()?;
    Some(BASE64_STANDARD.encode(bytes))
}

/// `None` where the samples are not evenly spaced.
fn sound(excerpt: &Recording, call: &Call) -> Option<Sound> {
    let pitch = call.peak_hz.abs().max(f64::MIN_POSITIVE);
    let decades = (pitch / pitch.clamp(AUDIBLE[0], AUDIBLE[1])).log10();
    let slowed = 10f64.powf(decades.abs().ceil().min(9.0).copysign(decades));
    let rate = excerpt.clock.step().recip();
    let top = (HARMONICS * call.high_hz.abs().max(call.low_hz.abs())).min(slowed * AUDIBLE[1]).max(1.2 * call.high_hz);
    let ratio = (rate / (2.2 * top)).floor().clamp(1.0, excerpt.len() as f64);
    let count = excerpt.len().min(MOST_SAMPLES * ratio as usize);
    let level = mean(excerpt.samples.iter().copied().filter(|sample| !sample.is_nan()));
    let samples = resampled(&excerpt.samples[..count].iter().map(|sample| sample - level).collect::<Vec<_>>(), ratio);
    let peak = samples.iter().fold(f64::MIN_POSITIVE, |peak, sample| sample.abs().max(peak));
    let byte = |sample: &f64| (127.0 * (sample / peak).abs().sqrt()).copysign(*sample).round() as i8 as u8;
    let samples = BASE64_STANDARD.encode(samples.iter().map(byte).collect::<Vec<u8>>());
    excerpt.clock.is_even().then_some(Sound {
        samples,
        rate: rate / ratio / slowed,
        slowed,
        is_cut: count < excerpt.len(),
    })
}

impl Clip {
    /// The `excerpt` is what the recording holds of the call's [`span`]. `band` is the user's.
    pub fn new(index: usize, excerpt: &Recording, call: &Call, outlines: &[Outline], band: Option<[f64; 2]>) -> Self {
        let is_enough = excerpt.len() >= Recording::SHORTEST;
        let [first, last] = if is_enough { excerpt.span() } else { span(call) };
        let nyquist = if is_enough { 0.5 / excerpt.clock.step() } else { f64::MAX };
        // One scale for all the calls makes them easy to compare, unless it would leave this one too small.
        let top = HARMONICS * call.high_hz.abs().max(call.low_hz.abs());
        let lowest = if call.low_hz < 0.0 { -top } else { 0.0 };
        let [low, high] = band.filter(|[_, high]| *high < 2.0 * top).unwrap_or([lowest, top]);
        let [low, high] = [low.min(call.low_hz).max(-nyquist), high.max(call.high_hz).min(nyquist)];
        let window = 1.4 * ((last - first) / (high - low)).sqrt();
        let shades =
            || shades::sized_spectrogram(excerpt, Scale { band: [low, high], is_log: false }, 1.0, window, SIZE);
        let x = |time: f64| (1000.0 * (time - first) / (last - first)) as i32;
        let point =
            |[time, hertz]: &[f64; 2]| format!("{},{}", x(*time), (1000.0 * (high - hertz) / (high - low)) as i32);
        let path = |outline: &Outline| format!("M{}", outline.iter().map(point).collect::<Vec<_>>().join(" "));
        Self {
            index,
            picture: is_enough.then(|| picture(&shades())).flatten(),
            band: [low as f32, high as f32],
            edges: [call.begin_s, call.end_s].map(x),
            contours: outlines.iter().map(path).collect(),
            sound: is_enough.then(|| sound(excerpt, call)).flatten(),
        }
    }
}

#[cfg(test)]
#[test]
fn an_ultrasonic_call_is_slowed_and_keeps_its_cycles() {
    let samples = (0..2200).map(|k| 3.0 + (std::f64::consts::TAU * 0.08 * f64::from(k)).sin()).collect();
    let call = Call { low_hz: 40e3, high_hz: 40e3, peak_hz: 40e3, ..Call::default() };
    let Sound { samples, rate, slowed, is_cut } = sound(&Recording::even(samples, 500e3).unwrap(), &call).unwrap();
    let samples = BASE64_STANDARD.decode(samples).unwrap();
    let rises = samples.windows(2).filter(|pair| (pair[0] as i8) < 0 && pair[1] as i8 >= 0).count();
    assert!((rises as f64 * rate / samples.len() as f64 - 4000.0).abs() < 40.0 && slowed == 10.0 && !is_cut);
}
