//! Simulated recordings with exact truths. All that the listener believes about recordings is written here.
//!
//! The world has no units. Each source counts time in a window of its own, and frequency in cells: cycles in
//! that window. So one world serves a bat and a pulse.

mod cage;
mod calls;
mod cast;
mod company;
mod filter;
mod flock;
mod motion;
mod music;
mod noise;
mod render;
mod room;
mod source;
mod timbre;
pub mod truth;

use self::cast::Cast;
pub use self::cast::{Role, Setting};
use self::noise::{Background, Noise};
pub use self::source::Kind;
use self::truth::Track;
use crate::listener::signal::{Signal, Target};
use crate::random::Random;

/// The steps in a window. Frequencies and levels are drawn step by step.
pub const STEPS: f32 = 32.0;

pub struct Scene {
    pub kind: Kind,
    /// The samples in the window of the first source, whose cells the decoys count in.
    pub rate: f32,
    pub signal: Signal,
    pub target: Target,
    /// Every source that `find` should report.
    pub tracks: Vec<Track>,
    /// Whether the first of them is the main source, and whether others are about as loud.
    pub has_main: bool,
    pub is_crowd: bool,
    /// That of the first channel.
    pub noise: Noise,
}

impl Scene {
    /// A scene that lasts so many `windows`, unless that would be more than `most_samples`.
    pub fn draw(random: &mut Random, setting: Setting, windows: f32, most_samples: usize) -> Self {
        let mut cast = Cast::draw(random, setting, (windows * STEPS) as usize + 2);
        let recorder = cast.recorder;
        let steps = cast.shorten(most_samples / recorder.per_step);
        cast.promote();
        if !matches!(setting, Setting::Cage | Setting::Flock) || random.chance(0.25) {
            cast.add_echoes(random);
            if setting != Setting::Night || random.chance(0.3) {
                cast.add_strangers(random);
            }
        }
        let is_animal = cast.kind.is_animal();
        let mut dry = recorder.silence(steps);
        for member in &cast.members {
            member.recorder.add(random, &member.source, member.loudness, member.first, &mut dry);
        }
        if let Some(main) = cast.main().filter(|_| random.chance(cast.kind.breathiness())) {
            let breath = main.loudness * random.decibels(-48.0, if cast.kind == Kind::Cry { -8.0 } else { -20.0 });
            noise::hiss(random, &main.source.levels.iter().map(|level| breath * level).collect::<Vec<_>>(), &mut dry);
        }
        if let Some(main) = cast.main().filter(|_| setting == Setting::Cage && random.chance(0.8)) {
            room::echo(random, recorder, 3.0 * main.source.call_windows() + 6.0, [-14.0, 5.0], &mut dry);
        } else if random.chance(if is_animal || cast.kind.is_rich() { 0.45 } else { 0.05 }) {
            let [longest, loudest] = if is_animal { [130.0, 2.0] } else { [16.0, -1.0] };
            room::echo(random, recorder, longest, [-26.0, loudest], &mut dry);
        }
        let blanks = cast.blanks(random);
        let above_zero = |[low, high]: [f32; 2]| [low.max(1.0), high.abs().max(low.abs()).max(1.1)];
        // A recorder's filters know nothing of the user's band, which may take in their steep edges.
        let passband = above_zero(if recorder.complex || random.chance(0.4) { cast.band } else { cast.range });
        let often = if setting == Setting::Night { 2.6 } else { 1.0 + f32::from(is_animal) };
        let mut first_noise = None;
        let mut record = |random: &mut Random, mut parts: Vec<Vec<f32>>| {
            let band = above_zero(cast.band);
            let mut noise = Noise::default();
            Background { random, recorder, parts: &mut parts, noise: &mut noise, band }.fill(cast.loudness, often);
            noise.decoys.extend(room::colour(random, recorder, passband, &mut parts));
            first_noise.get_or_insert(noise);
            room::spoil(random, if is_animal && cast.loudness > 50.0 { 0.25 } else { 0.03 }, &mut parts);
            for part in &mut parts {
                blanks.iter().for_each(|blank| part[blank.clone()].fill(0.0));
            }
            unit_power(&parts)
        };
        let sensors = random.pick(&[(20.0, 1), (1.0, 2), (0.4, 3)]);
        let channels = (0..sensors).map(|_| record(random, dry.clone())).collect();
        let interference = cast.overheard(random).map(|parts| record(random, parts)).into_iter().collect();
        let wanted = cast.members.iter().filter(|member| member.role != Role::Interference);
        Self {
            kind: cast.kind,
            rate: recorder.rate(),
            signal: Signal { channels, interference, complex: recorder.complex, first: 0 },
            tracks: wanted.map(|member| Track::new(member, dry[0].len())).collect(),
            has_main: cast.main().is_some(),
            is_crowd: cast.is_crowd,
            noise: first_noise.unwrap_or_default(),
            target: Target {
                band: cast.band.map(|cells| f64::from(cells / recorder.rate())),
                lowest_order: if cast.given.is_empty() { 1.0 } else { cast.lowest_given },
                orders: cast.given,
                windows: Target::ANY_WINDOW,
            },
        }
    }

    /// The amplitude over the noise that a `track` reaches about a `sample`, in a `window` that suits it. Its clearest
    /// harmonic counts, at the clearest moment within a few windows.
    pub fn clarity(&self, track: &Track, sample: usize, window: f32) -> f32 {
        let at = |windows: f32| {
            let sample = sample.saturating_add_signed((windows * window) as isize);
            let truth = track.at(sample, 1.0)?;
            let step = (sample as f32 * STEPS / self.rate) as usize;
            let noise =
                [1.0, 1.5].map(|share| self.noise.power(step, truth.frequency * (1.0 + share * (track.order - 1.0))));
            Some(track.loudness_in(truth.event, window) / noise[0].min(noise[1]).sqrt())
        };
        [-3.0, -1.0, 0.0, 1.0, 3.0].into_iter().filter_map(at).fold(0.0, f32::max)
    }

    pub fn main(&self) -> Option<&Track> {
        self.tracks.first().filter(|_| self.has_main)
    }
}

fn unit_power(parts: &[Vec<f32>]) -> Vec<f32> {
    let power = parts.iter().flatten().map(|sample| f64::from(*sample).powi(2)).sum::<f64>() / parts[0].len() as f64;
    let scale = power.max(1e-30).sqrt().recip() as f32;
    (0..parts[0].len()).flat_map(|k| parts.iter().map(move |part| scale * part[k])).collect()
}
