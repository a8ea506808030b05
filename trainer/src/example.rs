//! A tile of one scene through one window, with what the scorer should say of it.

use std::ops::Range;

use crate::listener::scorer::comb::Comb;
use crate::listener::scorer::places::{Grid, place_of};
use crate::listener::scorer::planes::{OVERLAP, PLANES, Planes};
use crate::listener::sheet::Sheet;
use crate::listener::transform::Transform;
use crate::random::Random;
use crate::world::truth::{Nature, Track};
use crate::world::{Kind, Scene, Setting};

/// A tile has at most about so many places in all of its frames, and in one.
const MOST_PLACES: usize = 5500;
const WIDEST: f32 = 130.0;
/// A scene is cut short rather than have more samples.
const MOST_SAMPLES: usize = 120_000;
const SETTINGS: [(f32, Setting); 5] = [
    (10.0, Setting::Anywhere),
    (2.0, Setting::Workshop),
    (0.8, Setting::Cage),
    (1.0, Setting::Flock),
    (0.5, Setting::Outdoors),
];
/// The share of the tiles about a source that are moved to another of the lines that sound with it, or to a fraction of its own.
const BESIDE_SHARE: f32 = 0.3;
/// The share of the crowds in which a main source is asked for.
pub const CROWDS_ASKED: f32 = 0.25;
/// A sound has just begun, or is about to end, for so many windows.
const EDGE_WINDOWS: f32 = 0.75;
/// The scorer is told of no more octaves between its window and the one that suits.
const MOST_OCTAVES: f32 = 3.5;
/// A window is not asked for a source that it cannot show: one with less than this amplitude over the noise, one that it is so
/// many octaves too long for, or one with fewer cycles in it than this that a longer window would part from its harmonics.
const FAINTEST: f32 = 1.0;
const BLURRED: f32 = 2.8;
const FEWEST_CYCLES: f32 = 1.3;

/// A source in one frame. It is shared between a place and the next, so that its mean is right.
#[derive(Clone, Copy)]
pub struct Spot {
    pub place: usize,
    pub share_of_next: f32,
    /// The targets of the network's heads.
    pub slope: f32,
    pub begin: f32,
    pub end: f32,
    pub nature: Nature,
    pub too_long: f32,
}

impl Spot {
    pub fn shares(&self) -> [(usize, f32); 2] {
        [(self.place, 1.0 - self.share_of_next), (self.place + 1, self.share_of_next)]
    }
}

#[derive(Clone, Copy)]
pub enum Main {
    /// It is silent, or not in this tile.
    Elsewhere,
    At(Spot),
    /// The frame teaches nothing of it.
    Unknown,
}

pub struct Example {
    pub kind: Kind,
    pub planes: Sheet,
    pub comb: Comb,
    /// For each frame.
    pub main: Vec<Main>,
    pub sources: Vec<Vec<Spot>>,
}

/// What a tile is laid about.
struct Focus {
    sample: usize,
    /// In cycles per sample.
    frequency: f32,
    window: f32,
    /// The samples of the sound, if it is one.
    event: Option<Range<usize>>,
    is_stranger: bool,
}

impl Focus {
    /// Mostly a source, at about the window that suits it; else a decoy, or any spot at all.
    fn draw(random: &mut Random, scene: &Scene) -> Self {
        let anywhere = random.count(0, scene.signal.end() - 1);
        let [low, high] = scene.target.band.map(|end| end as f32);
        if random.chance(if scene.kind.is_animal() { 0.8 } else { 0.94 }) && !scene.tracks.is_empty() {
            let index = if random.chance(if scene.kind.is_animal() { 0.6 } else { 0.8 }) {
                0
            } else {
                random.count(0, scene.tracks.len() - 1)
            };
            if let Some(focus) =
                Self::on(random, &scene.tracks[index]).filter(|focus| (low..high).contains(&focus.frequency))
            {
                return Self { is_stranger: (focus.window / scene.rate).log2().abs() > 2.5 && index > 0, ..focus };
            }
        }
        let window = scene.rate * (0.3 + 1.1 * random.normal()).exp2();
        let plain =
            Self { sample: anywhere, frequency: random.between(low, high), window, event: None, is_stranger: false };
        if scene.noise.decoys.is_empty() || random.chance(0.25) {
            return plain;
        }
        let decoy = scene.noise.decoys[random.count(0, scene.noise.decoys.len() - 1)];
        let window = scene.rate / decoy.width * random.spread(1.0, 20.0);
        Self { sample: decoy.sample.unwrap_or(anywhere), frequency: decoy.centre / scene.rate, window, ..plain }
    }

    fn on(random: &mut Random, track: &Track) -> Option<Self> {
        let events: Vec<Range<usize>> = track.events().filter(|event| !event.is_empty()).collect();
        let event = events[random.count(0, events.len().checked_sub(1)?)].clone();
        let sample = random.count(event.start, event.end - 1);
        // The scorer must also know the windows that are wrong, or it will be sure of itself in them.
        let [low, high] = random.pick(&[(7.8, [-0.8, 0.7]), (1.0, [-2.4, -0.8]), (0.9, [0.7, 1.8]), (0.3, [1.8, 3.5])]);
        let window = track.suited_window(sample)? * random.between(low, high).exp2();
        Some(Self {
            sample,
            frequency: track.at(sample, 1.0)?.frequency,
            window,
            event: Some(event),
            is_stranger: false,
        })
    }
}

/// A fraction of the `focus`, or else a strong line in the band beside it: a harmonic, a folded one, a sideband or a rival.
/// The gate wakes both in tiles of their own, where the scorer must see that they are no fundamental.
fn frequency_beside(random: &mut Random, scene: &Scene, focus: &Focus, grid: &Grid) -> Option<f32> {
    if random.chance(0.5) {
        return Some(focus.frequency / random.pick(&[(3.0, 2.0), (1.5, 3.0), (0.5, 4.0), (0.5, 5.0)]));
    }
    let bins_a_cycle = 2.0 * grid.length as f32;
    let held = grid.held_bins();
    let [low, high] = scene.target.band.map(|end| ((end as f32 * bins_a_cycle) as i32).clamp(held.start, held.end - 1));
    let transform = Transform::new(grid.length, 2 * grid.length, grid.complex);
    let logs = transform.logs(&scene.signal.channels, focus.sample as isize, low..high + 1);
    let peaks = logs.windows(3).zip(low + 1..).filter(|(three, _)| three[1] > three[0].max(three[2]));
    let others = peaks.filter(|(_, bin)| (*bin as f32 - focus.frequency * bins_a_cycle).abs() > 8.0);
    let scored = others.map(|(three, bin)| (three[1] + random.between(0.0, 3.0), bin));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, bin)| bin as f32 / bins_a_cycle)
}

impl Example {
    /// A few tiles of one scene, since drawing it costs as much as learning from one.
    pub fn draw(random: &mut Random) -> Vec<Self> {
        let (windows, count) =
            random.pick(&[(2.0, ([1.1, 14.0], 1)), (5.5, ([16.0, 60.0], 2)), (2.5, ([60.0, 220.0], 4))]);
        let windows = random.spread(windows[0], windows[1]);
        let setting = random.pick(&SETTINGS);
        let scene = Scene::draw(random, setting, windows, MOST_SAMPLES);
        (0..2 * count).filter_map(|_| Self::of(random, &scene)).take(count).collect()
    }

    /// `None` if the window that was drawn cannot hold the band.
    fn of(random: &mut Random, scene: &Scene) -> Option<Self> {
        let signal = &scene.signal;
        let focus = Focus::draw(random, scene);
        let length = (focus.window.log2().round().exp2() as usize).max(16);
        let grid = Grid::new(length, &scene.target, signal.complex, !signal.interference.is_empty());
        let grid = grid.filter(|_| length <= signal.end())?;
        let hop = length / OVERLAP;
        let is_moved = focus.event.is_some() && random.chance(BESIDE_SHARE);
        let beside = is_moved.then(|| frequency_beside(random, scene, &focus, &grid)).flatten();
        let width = match beside {
            Some(_) => random.spread(24.0, 60.0),
            None if grid.places.len() as f32 <= WIDEST && random.chance(0.55) => WIDEST,
            None => random.spread(if scene.kind.is_rich() { 36.0 } else { 24.0 }, WIDEST),
        };
        let centre = place_of(beside.unwrap_or(focus.frequency) * length as f32);
        let places = about(random, centre as i32, width as i32, &grid.places);
        let all = 0..signal.end().div_ceil(hop) as i32;
        let most = (MOST_PLACES / places.len()).min(120) as f32;
        let frames = match focus.event.filter(|event| event.len() < 30 * hop && random.chance(0.3)) {
            // The gate leaves only a few frames on each side of a lone call.
            Some(event) => {
                let [before, after] = [(); 2].map(|()| random.count(3, 18));
                (event.start / hop).saturating_sub(before) as i32..all.end.min((event.end / hop + after) as i32)
            }
            None => {
                let count = random.between(0.5 * most, most) as i32;
                about(random, (focus.sample / hop) as i32, count, &all)
            }
        };
        let frames = frames.start as usize..frames.end as usize;
        let comb = Comb::new(&grid, places);
        let mut planes = Sheet::zeros(frames.len(), comb.bin_count(), PLANES);
        let mut view = Planes::new(&grid);
        for (index, frame) in frames.clone().enumerate() {
            view.frame(signal, frame).write(&comb.bins, planes.frame_mut(index), &mut Vec::new());
        }
        // Crowds are common here for the sake of `find`. One who asks for a single tone seldom has one.
        let is_asked = !focus.is_stranger && (!scene.is_crowd || random.chance(CROWDS_ASKED));
        let main_at =
            |frame: usize| match scene.main().and_then(|main| spot(scene, main, frame * hop, length, &comb.places)) {
                _ if !is_asked => Main::Unknown,
                Some(spot) => Main::At(spot),
                None => Main::Elsewhere,
            };
        let sources_at = |frame: usize| {
            let mut spots: Vec<Spot> = Vec::new();
            for spot in scene.tracks.iter().filter_map(|track| spot(scene, track, frame * hop, length, &comb.places)) {
                let is_hidden =
                    spot.nature == Nature::Echo && spots.iter().any(|loud| loud.place.abs_diff(spot.place) < 4);
                spots.extend((!is_hidden).then_some(spot));
            }
            spots
        };
        let main = frames.clone().map(main_at).collect();
        Some(Self { kind: scene.kind, planes, main, sources: frames.map(sources_at).collect(), comb })
    }
}

/// A run of up to `count` within `limits`, which holds `centre` away from its ends if it can.
fn about(random: &mut Random, centre: i32, count: i32, limits: &Range<i32>) -> Range<i32> {
    let count = count.min(limits.end - limits.start);
    let first = (centre - (count as f32 * random.between(0.2, 0.8)) as i32).clamp(limits.start, limits.end - count);
    first..first + count
}

fn spot(scene: &Scene, track: &Track, sample: usize, length: usize, places: &Range<i32>) -> Option<Spot> {
    let window = length as f32;
    let truth = track.at(sample, window / 2.0).filter(|truth| !truth.is_harsh)?;
    let along = place_of(truth.frequency * window) - places.start as f32;
    let place = (along.max(0.0) as usize).min(places.len() - 2);
    let edge = |samples: f32| (1.0 - samples / (EDGE_WINDOWS * window)).max(0.0);
    let suited = track.suited_window(sample)?;
    let too_long = (window / suited).log2();
    let is_unresolved = (truth.frequency * window).abs() < FEWEST_CYCLES && too_long < -1.5;
    let is_shown = scene.clarity(track, sample, window.min(suited)) > FAINTEST && too_long < BLURRED && !is_unresolved;
    (is_shown && (-0.5..places.len() as f32 - 0.5).contains(&along)).then_some(())?;
    Some(Spot {
        place,
        share_of_next: (along - place as f32).clamp(0.0, 1.0),
        slope: (truth.slope * window * window).asinh(),
        begin: edge(truth.since),
        end: edge(truth.until),
        nature: truth.nature,
        too_long: too_long.max(-MOST_OCTAVES),
    })
}
