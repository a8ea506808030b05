//! Simulated recordings with exact truths. All that the scorer believes about recordings is written here.
//!
//! The world has no units. Time is counted in the windows that suit the main source, and frequency in cells:
//! cycles in such a window. So one world serves a bat and a pulse.

mod cast;
mod motion;
mod render;
mod room;
mod source;
mod timbre;

use rustfft::num_complex::Complex32;

use self::cast::{Cast, Role};
use self::render::Recorder;
use self::source::Kind;
pub use self::source::Source;
use crate::random::Random;
use crate::scorer::view::Signal;

/// The steps in a window. Frequencies and levels are drawn step by step.
pub const STEPS: f32 = 32.0;
/// A scene is cut short rather than have more samples.
const MOST_SAMPLES: usize = 160_000;

pub struct Scene {
    /// The samples in a window that suits the main source.
    pub rate: f32,
    complex: bool,
    channels: Vec<Vec<Complex32>>,
    interference: Vec<Vec<Complex32>>,
    /// What the user says: a band, in cycles per sample, and perhaps orders, each over the lowest.
    pub band: [f64; 2],
    pub given: Vec<f32>,
    pub main: Option<Source>,
    /// Whether others are about as loud as the main source.
    pub is_crowd: bool,
    /// Every source that `find` should report, the main one too.
    pub sources: Vec<Source>,
}

impl Scene {
    /// A scene that lasts up to so many `windows`.
    pub fn draw(random: &mut Random, windows: f32) -> Self {
        let mut cast = Cast::draw(random, (windows * STEPS) as usize + 2);
        let recorder = cast.recorder;
        let band = cast.band;
        let steps = cast.shorten(MOST_SAMPLES / recorder.per_step);
        cast.promote();
        let mut dry = recorder.silence(steps);
        for member in &cast.members {
            recorder.add(random, &member.source, recorder.amplitude(member.loudness), &mut dry);
        }
        if let Some(main) = cast.main().filter(|_| random.chance(cast.breathiness)) {
            let breath = main.loudness * random.decibels(-48.0, -20.0);
            room::hiss(random, &main.source.levels.iter().map(|level| breath * level).collect::<Vec<_>>(), &mut dry);
        }
        if random.chance(cast.echoes) {
            room::echo(random, recorder, if cast.kind == Kind::Call { 50.0 } else { 14.0 }, &mut dry);
        }
        let blank = cast.blank(random, steps);
        // A recorder's filters know nothing of the user's band, which may take in their steep edges.
        let passband = if recorder.complex || random.chance(0.5) { band } else { cast.range };
        let record = |random: &mut Random, mut parts: Vec<Vec<f32>>| {
            room::noise(random, recorder, band, cast.loudness, &mut parts);
            room::colour(random, recorder, passband, &mut parts);
            room::spoil(random, recorder, &mut parts);
            parts
                .iter_mut()
                .for_each(|part| part[blank.start * recorder.per_step..blank.end * recorder.per_step].fill(0.0));
            unit_power(&parts)
        };
        let sensors = random.pick(&[(14.0, 1), (1.0, 2), (0.5, 3)]);
        let channels = (0..sensors).map(|_| record(random, dry.clone())).collect();
        let interference =
            cast.overheard(random, recorder, steps).map(|parts| record(random, parts)).into_iter().collect();
        let wanted = cast.members.iter().filter(|member| member.role != Role::Interference);
        Self {
            rate: recorder.rate(),
            complex: recorder.complex,
            channels,
            interference,
            band: band.map(|cells| f64::from(cells / recorder.rate())),
            main: cast.main().map(|main| main.source.clone()),
            sources: wanted.map(|member| member.source.clone()).collect(),
            is_crowd: cast.is_crowd,
            given: cast.given,
        }
    }

    pub fn signal(&self) -> Signal<'_> {
        let [channels, interference] =
            [&self.channels, &self.interference].map(|all| all.iter().map(Vec::as_slice).collect());
        Signal { channels, interference, complex: self.complex }
    }

    /// The fundamental of `source` at a sample, in cycles per sample, if it sounds there.
    pub fn truth(&self, source: &Source, sample: usize) -> Option<f32> {
        let step = ((sample as f32 * STEPS / self.rate).round() as usize).min(source.cells.len() - 1);
        source.sounds[step].then(|| source.cells[step] / self.rate)
    }
}

fn unit_power(parts: &[Vec<f32>]) -> Vec<Complex32> {
    let power = parts.iter().flatten().map(|sample| f64::from(*sample).powi(2)).sum::<f64>() / parts[0].len() as f64;
    let scale = power.max(1e-30).sqrt().recip() as f32;
    let sample = |(k, real): (usize, &f32)| Complex32::new(*real, parts.get(1).map_or(0.0, |part| part[k])) * scale;
    parts[0].iter().enumerate().map(sample).collect()
}

impl Recorder {
    /// One that holds the band, and anything from none of its harmonics to a dozen.
    fn draw(random: &mut Random, top: f32, harmonics: [f32; 2], complex: bool) -> Self {
        let nyquist = (top * random.spread(harmonics[0], harmonics[1])).min(420.0).max(1.03 * top);
        Self { per_step: (2.0 * nyquist / STEPS).ceil() as usize, complex, folds: random.chance(0.05) }
    }
}
