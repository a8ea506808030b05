//! A scene with the lines that were heard in it, and which of its sounds each is on.

use std::collections::BTreeMap;
use std::io::{self, Write};

use tempfile::{NamedTempFile, TempPath};

use crate::example::CROWDS_ASKED;
use crate::listener::Listener;
use crate::listener::linker::chain::Chain;
use crate::listener::linker::tracing::pieces;
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::places::step;
use crate::listener::signal::Signal;
use crate::listener::weights::Weights;
use crate::random::Random;
use crate::world::truth::{Nature, Track, Truth};
use crate::world::{Scene, Setting};

/// A line is on a source within so many places, or this share of its frequency.
const TOLERANCE: f32 = 2.5;
const SHARE_TOLERATED: f32 = 0.02;
/// The fewest and the most windows in a scene of each length.
const LENGTHS: [[f32; 2]; 4] = [[3.0, 24.0], [24.0, 110.0], [110.0, 450.0], [450.0, 1400.0]];

pub struct Heard {
    /// Without its samples, of which all scenes together have too many to hold.
    pub scene: Scene,
    samples: TempPath,
    pub setting: Setting,
    /// All of them, if a user would ask for the scene's main source, and else none.
    pub lines: Vec<Line>,
    pub pieces: Vec<Chain>,
}

/// A track, and one of its sounds.
pub type Event = (usize, usize);

/// How far a `frequency` is from the `truth`, where one is the most that is tolerated in that `window`.
pub fn error(frequency: f64, window: f32, truth: &Truth) -> f32 {
    let cell = frequency as f32 * window;
    let swept = (truth.slope * window.powi(2)).abs();
    let tolerance = (TOLERANCE * step(cell)).max(SHARE_TOLERATED * cell.abs()) + 0.15 * swept;
    (truth.frequency * window - cell).abs() / tolerance
}

impl Heard {
    pub fn draw(weights: &Weights, random: &mut Random, setting: Setting) -> io::Result<Self> {
        // The odds of each of the lengths, and the share of the scenes in which a user would ask for the main source.
        let (most_samples, odds, asked) = match setting {
            Setting::Anywhere => (150_000, [1.3, 5.0, 0.3, 0.0], 1.0),
            Setting::Workshop => (60_000, [4.0, 2.0, 0.25, 0.0], 1.0),
            Setting::Outdoors => (250_000, [1.3, 5.0, 5.0, 0.0], 0.3),
            Setting::Cage => (120_000, [0.0, 1.0, 2.5, 0.0], 0.3),
            Setting::Flock => (150_000, [0.3, 3.0, 2.0, 0.0], 0.5),
            Setting::Night => (250_000, [0.0, 0.0, 1.0, 3.0], 0.1),
        };
        let [fewest, most] = LENGTHS[random.pick(&[0, 1, 2, 3].map(|k| (odds[k], k)))];
        let windows = random.spread(fewest, most);
        let mut scene = Scene::draw(random, setting, windows, most_samples);
        let likely = random.spread(0.02, 0.06);
        let lines = Listener::new(weights, &scene.signal, &scene.target, likely).lines(&scene.signal, true).0;
        let pieces = pieces(lines.clone()).into_iter().filter(Chain::is_heard).collect();
        let is_asked = (!scene.is_crowd || random.chance(CROWDS_ASKED)) && random.chance(asked);
        let mut file = NamedTempFile::new()?;
        for channel in scene.signal.channels.iter_mut().chain(&mut scene.signal.interference) {
            file.write_all(bytemuck::cast_slice(&std::mem::take(channel)))?;
        }
        Ok(Self {
            scene,
            samples: file.into_temp_path(),
            setting,
            lines: if is_asked { lines } else { Vec::new() },
            pieces,
        })
    }

    /// The scene's signal, with its samples.
    pub fn signal(&self) -> Signal {
        let bytes = std::fs::read(&self.samples).expect("a scene's temporary file stays until the scene is dropped");
        let samples: Vec<f32> = bytes.as_chunks().0.iter().map(|bytes| f32::from_ne_bytes(*bytes)).collect();
        let mut signal = self.scene.signal.clone();
        let length = samples.len() / (signal.channels.len() + signal.interference.len());
        let channels = signal.channels.iter_mut().chain(&mut signal.interference);
        channels.zip(samples.chunks(length)).for_each(|(channel, samples)| *channel = samples.to_vec());
        signal
    }

    /// Whether it was recorded for its animals' calls.
    pub fn is_survey(&self) -> bool {
        !matches!(self.setting, Setting::Anywhere | Setting::Workshop)
    }

    /// The sound that a line is on, and whether it is on its fundamental.
    pub fn event_of(&self, line: &Line) -> Option<(Event, bool)> {
        let nearest = |(index, track): (usize, &Track)| {
            // A window hears a sound a little before it begins and after it ends.
            let moments =
                [0.0, -0.3, 0.3].map(|windows| line.sample.saturating_add_signed((windows * line.window) as isize));
            let truth = moments.into_iter().find_map(|sample| track.at(sample, line.window / 2.0))?;
            let error = |multiple: f32| {
                error(line.frequency, line.window, &Truth { frequency: multiple * truth.frequency, ..truth })
            };
            let on_multiple = [2.0, 3.0, 0.5].map(error).into_iter().fold(f32::MAX, f32::min);
            let rank = if error(1.0) < 1.0 { error(1.0) } else { 2.0 + on_multiple };
            let rank = rank + f32::from(truth.nature == Nature::Echo) * 0.5;
            (error(1.0).min(on_multiple) < 1.0).then_some((rank, ((index, truth.event), error(1.0) < 1.0)))
        };
        let tracks = self.scene.tracks.iter().enumerate();
        tracks.filter_map(nearest).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, event)| event)
    }

    /// The sound that most of `lines` are on, if any is.
    pub fn usual_event(&self, lines: &[Line]) -> Option<Event> {
        let mut counts: BTreeMap<Event, usize> = BTreeMap::new();
        let stride = lines.len().div_ceil(60);
        let events = lines.iter().step_by(stride).filter_map(|line| self.event_of(line));
        events.for_each(|(event, _)| *counts.entry(event).or_default() += stride);
        let commonest = counts.into_iter().max_by_key(|(_, count)| *count);
        commonest.filter(|(_, count)| 2 * count >= lines.len()).map(|(event, _)| event)
    }

    /// The samples at which a sound begins and ends.
    pub fn span_of(&self, (track, event): Event) -> [f64; 2] {
        let samples = self.scene.tracks[track].events().nth(event).unwrap_or_default();
        [samples.start as f64, samples.end as f64]
    }
}

/// The samples that two spans share.
pub fn shared(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[1].min(b[1]) - a[0].max(b[0])).max(0.0)
}
