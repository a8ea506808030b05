//! Animals and alarms: a few kinds of syllable, which come alone, in trills, in songs or in a buzz.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use super::STEPS;
use super::motion::{bend, during, ease, swing, wander};
use super::source::Source;
use crate::random::Random;

/// How the logarithm of the frequency goes, by about one, as a syllable goes from 0 to 1.
#[derive(Clone)]
enum Law {
    Steady,
    Sweep,
    /// Steep and then level, as most bats' calls are.
    Hook(f32),
    /// Level and then steep.
    Dive(f32),
    /// Level between two short slopes, each with its depth and its width.
    Shoulders([[f32; 2]; 2]),
    Arch,
    Warble(f32),
    Free(Vec<f32>),
}

impl Law {
    fn at(&self, x: f32) -> f32 {
        match self {
            Self::Steady => 0.0,
            Self::Sweep => 0.5 - x,
            Self::Hook(rate) => (-rate * x).exp() - 0.25,
            Self::Dive(rate) => 0.25 - (rate * (x - 1.0)).exp(),
            Self::Shoulders([first, last]) => -first[0] * (-x / first[1]).exp() - last[0] * ((x - 1.0) / last[1]).exp(),
            Self::Arch => (PI * x).sin() - 0.6,
            Self::Warble(turns) => (TAU * turns * x).sin() / (2.5 * turns),
            Self::Free(points) => {
                let along = x.clamp(0.0, 0.999) * (points.len() - 1) as f32;
                let [from, to] = [0, 1].map(|k| points[along as usize + k]);
                from + (to - from) * along.fract()
            }
        }
    }
}

/// Where a syllable's voice breaks into another register.
#[derive(Clone)]
struct Jump {
    at: f32,
    /// The changes in the logarithms of its frequency and of its level.
    rise: f32,
    gain: f32,
    /// The share of the syllable on each side in which the voice fails.
    failing: f32,
}

#[derive(Clone)]
struct Syllable {
    /// In windows.
    length: f32,
    law: Law,
    /// As logarithms of the frequency: the law's size, and its middle.
    depth: f32,
    offset: f32,
    /// Its first and its last few windows may sweep steeply, by so much.
    hooks: [f32; 2],
    jumps: Vec<Jump>,
    /// The part of it in which the voice is hoarse, and by how much its frequency then scatters.
    hoarse: [f32; 2],
    scatter: f32,
    /// The parts in which noise takes the tone's place, and that noise's amplitude over the tone's.
    harsh: Vec<Range<f32>>,
    harshness: f32,
    /// The shares of its length in which it swells and fades.
    attack: f32,
    release: f32,
    /// How the logarithm of its level changes from its beginning to its end.
    tilt: f32,
}

impl Syllable {
    /// `pace` is the share by which its frequency may change in a window.
    fn draw(random: &mut Random, length: f32, pace: f32) -> Self {
        let rate = random.spread(1.5, 7.0);
        let laws = [(2.0, 0), (3.0, 1), (2.5, 2), (0.8, 3), (1.2, 4), (1.5, 5), (0.5, 6), (2.0 + length / 10.0, 7)];
        let law = match random.pick(&laws) {
            0 => Law::Steady,
            1 => Law::Sweep,
            2 => Law::Hook(rate),
            3 => Law::Dive(rate),
            4 => Law::Shoulders([0.7, 0.9].map(|odds| [random.sometimes(odds, 0.3, 1.0), random.spread(0.015, 0.15)])),
            5 => Law::Arch,
            6 => Law::Warble(random.spread(1.0, (length / 2.0).max(1.1))),
            _ => {
                let bends = random.spread(1.0, (length / 3.0).clamp(1.5, 10.0));
                Law::Free(random.curve(200, 200.0 / bends).iter().map(|value| 0.5 * value / bends.powf(0.7)).collect())
            }
        };
        let rises = random.chance(if matches!(law, Law::Hook(_) | Law::Shoulders(_)) { 0.15 } else { 0.4 });
        let depth = match law {
            Law::Shoulders(_) => random.spread(0.06, 0.3),
            _ => (pace * length).min(random.between(0.4, 1.2)),
        };
        let jump = |random: &mut Random| Jump {
            at: random.between(0.15, 0.85),
            rise: random.spread(0.04, 0.7) * random.sign(),
            gain: 0.5 * random.normal(),
            failing: random.sometimes(0.4, 0.01, 0.06),
        };
        let jumps = if length > 5.0 { random.pick(&[(7.0, 0), (1.8, 1), (1.2, 2), (length / 40.0, 4)]) } else { 0 };
        let softest = random.pick(&[(1.0, 0.15), (2.0, 0.5)]);
        let jumps: Vec<Jump> = (0..jumps).map(|_| jump(random)).collect();
        let harsh = |random: &mut Random| {
            let width = random.spread(0.06, 0.35);
            let anywhere = random.between(0.15, 0.85);
            let inside = jumps.get(random.count(0, 2)).map_or(anywhere, |jump| jump.at);
            let middle = random.pick(&[(1.0, 0.4 * width), (2.0, inside), (0.5, 1.0 - 0.4 * width)]);
            middle - 0.5 * width..middle + 0.5 * width
        };
        let harsh_parts = if length > 10.0 { random.pick(&[(7.0, 0), (1.4, 1), (0.6, 2)]) } else { 0 };
        Self {
            harsh: (0..harsh_parts).map(|_| harsh(random)).collect(),
            harshness: random.decibels(-16.0, 2.0),
            length,
            law,
            depth: if rises { -depth } else { depth },
            offset: 0.0,
            hooks: [(); 2].map(|()| {
                random.sometimes((length / 60.0).min(0.4), 2.0, 10.0)
                    * pace.min(0.05)
                    * random.pick(&[(3.0, -1.0), (1.0, 1.0)])
            }),
            jumps,
            hoarse: [(); 2].map(|()| random.between(-0.2, 1.2)),
            scatter: random.sometimes(0.2, 0.3, 2.0) * pace.min(0.08),
            attack: random.spread(0.015, softest),
            release: random.spread(0.015, softest),
            tilt: random.sometimes(0.5, 0.3, 2.0) * random.sign(),
        }
    }

    /// Sounds once, from window `begin` on, `stretch` times as long as usual. `variety` is how much renditions differ.
    fn sound(&self, random: &mut Random, source: &mut Source, [begin, stretch]: [f32; 2], level: f32, variety: f32) {
        let event = (begin * STEPS) as isize..((begin + stretch * self.length) * STEPS) as isize;
        let offset = self.offset + 0.3 * variety * random.normal();
        let depth = self.depth * (1.0 + variety * random.normal()).clamp(0.3, 1.3);
        let mut scattered = 0.0;
        for (k, since, until) in during(&event, source.cells.len()) {
            let x = since / (since + until);
            let gate = ease(x / self.attack) * ease((1.0 - x) / self.release);
            let passed = || self.jumps.iter().filter(|jump| x > jump.at);
            let jumped: f32 = passed().map(|jump| jump.rise).sum();
            let held: f32 = self.jumps.iter().map(|jump| ease((x - jump.at).abs() / (jump.failing + 1e-6))).product();
            let level = level * held * passed().map(|jump| jump.gain).sum::<f32>().exp();
            let hooked = self.hooks[0] * (-since / 4.0).exp() + self.hooks[1] * (-until / 3.0).exp();
            let is_hoarse = self.scatter > 0.0 && (self.hoarse[0]..self.hoarse[1]).contains(&x);
            scattered = 0.8 * scattered + if is_hoarse { 0.6 * self.scatter * random.normal() } else { 0.0 };
            source.cells[k] *= (offset + depth * self.law.at(x) + jumped + hooked + scattered).clamp(-1.0, 0.9).exp();
            let level = level * gate * (self.tilt * (x - 0.5) - 0.3 * self.tilt.abs()).exp();
            let inside = self.harsh.iter().map(|part| (x - part.start).min(part.end - x) * (since + until));
            let harsh = ease(0.5 + inside.fold(f32::MIN, f32::max));
            source.levels[k] = level * (1.0 - harsh);
            source.harshness[k] = level * harsh * self.harshness;
            source.sounds[k] = gate > 0.06;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Rhythm {
    Sparse,
    /// Bouts of one syllable, with a short breath after each.
    Trill,
    /// Bouts of any syllables.
    Song,
    /// Ever shorter and closer, as a bat's when it closes on its prey.
    Buzz,
}

/// What the animals of one kind have in common.
#[derive(Clone)]
pub struct Species {
    /// The windows of its usual syllable, and the share by which the frequency may change in one.
    pub length: f32,
    pace: f32,
    rhythm: Rhythm,
    /// The least and the most lengths of a syllable between lone calls, and the most windows.
    pauses: [f32; 2],
    longest_pause: f32,
    syllables: Vec<Syllable>,
}

impl Species {
    /// One that calls about `cell`, for a scene of so many `steps`.
    pub fn draw(random: &mut Random, steps: usize, cell: f32) -> Self {
        let [shortest, longest] = random.pick(&[(4.2, [2.0, 7.0]), (3.6, [7.0, 30.0]), (2.8, [30.0, 220.0])]);
        let length = random.spread(shortest, longest).min((0.8 * steps as f32 / STEPS).max(7.0));
        let pace = (random.spread(0.4, 4.0) / cell).min(0.25);
        let rhythms = [(4.0, Rhythm::Sparse), (2.5, Rhythm::Trill), (2.5, Rhythm::Song), (1.0, Rhythm::Buzz)];
        let rhythm = random.pick(&rhythms);
        Self { length, pace, rhythm, pauses: [0.7, 15.0], longest_pause: 45.0 + 0.3 * length, syllables: Vec::new() }
            .with_other_syllables(random)
    }

    /// One that repeats a brief call after long pauses, as a bat, a frog or an alarm does.
    pub fn sparing(random: &mut Random, cell: f32) -> Self {
        let length = random.spread(2.5, 24.0);
        let pace = (random.spread(0.4, 4.0) / cell).min(0.25);
        let kinds = random.pick(&[(4.0, 1), (1.0, 2)]);
        Self {
            length,
            pace,
            rhythm: random.pick(&[(7.0, Rhythm::Sparse), (1.0, Rhythm::Buzz)]),
            pauses: [2.0, 40.0],
            longest_pause: 250.0,
            syllables: (0..kinds).map(|_| Syllable::draw(random, length, pace)).collect(),
        }
    }

    pub fn with_other_syllables(&self, random: &mut Random) -> Self {
        let Self { length, pace, rhythm, .. } = *self;
        let kinds = if rhythm == Rhythm::Buzz { 1 } else { random.pick(&[(3.0, 1), (1.0, 2), (2.0, 5)]) };
        let syllable = |rank: usize| {
            let length = (length * if rank == 0 { 1.0 } else { random.spread(0.35, 2.5) }).max(2.0);
            Syllable { offset: f32::from(rank > 0) * 0.2 * random.normal(), ..Syllable::draw(random, length, pace) }
        };
        Self { syllables: (0..kinds).map(syllable).collect(), ..*self }
    }
}

impl Source {
    pub(super) fn calling(mut self, random: &mut Random, species: &Species) -> Self {
        let steps = self.cells.len();
        let cell = self.cells[0];
        let Species { length, pace, rhythm, pauses, longest_pause, ref syllables } = *species;
        let kinds = syllables.len();
        let usual_gap = match rhythm {
            Rhythm::Sparse | Rhythm::Buzz => (length * random.spread(pauses[0], pauses[1])).min(longest_pause),
            Rhythm::Trill | Rhythm::Song => (length * random.spread(0.08, 1.5)).max(0.6),
        };
        let [variety, unevenness] = [random.sometimes(0.75, 0.02, 0.3), random.sometimes(0.85, 0.03, 0.7)];
        let depth = random.spread(1.5, 14.0);
        self.fall_silent();
        let mut now = random.between(-0.3 * length, usual_gap.min(0.5 * steps as f32 / STEPS) + 0.5);
        while now * STEPS < steps as f32 {
            let mut syllable = random.count(0, kinds - 1);
            let mut gap = usual_gap;
            let mut stretch = 1.0_f32;
            for _ in 0..if rhythm == Rhythm::Sparse { 1 } else { random.count(3, 16) } {
                let lasts = stretch * (0.7 * variety * random.normal()).exp();
                let level = random.decibels(-depth, 0.0) * stretch.sqrt();
                syllables[syllable].sound(random, &mut self, [now, lasts], level, variety);
                now += lasts * syllables[syllable].length
                    + (gap * (unevenness * random.normal()).exp()).max(0.6).max(0.07 * length);
                syllable = if rhythm == Rhythm::Song { random.count(0, kinds - 1) } else { syllable };
                if rhythm == Rhythm::Buzz {
                    stretch = (0.85 * stretch).max(0.2).max(1.2 / length);
                    gap = (0.7 * gap).max(1.5 * stretch * length);
                }
            }
            now += if rhythm == Rhythm::Sparse { 0.0 } else { random.spread(2.0, 30.0) };
        }
        if variety > 0.0 {
            self.roughen(random, pace.min(0.06), cell);
        }
        self
    }

    /// An animal holds neither its pitch nor its level, and the ground's reflection makes the level dip.
    fn roughen(&mut self, random: &mut Random, pace: f32, cell: f32) {
        let steps = self.cells.len();
        let sizes = [random.sometimes(0.5, 0.1, 1.5) * pace, random.spread(0.05, 0.8)];
        self.vary(random, sizes, [1.5, 6.0]);
        let roughness = [random.sometimes(0.35, 0.1, 1.1) / cell.max(12.0), random.sometimes(0.6, 0.05, 0.5)];
        self.vary(random, roughness, [0.15, 0.6]);
        let [flutter, rasp] = [random.sometimes(0.12, 0.3, 2.5) * pace, random.sometimes(0.12, 0.3, 1.2)];
        bend(&mut self.cells, &swing(random, steps, flutter, [0.3, 6.0]));
        bend(&mut self.levels, &swing(random, steps, rasp, [0.15, 1.5]));
        let passing = random.sometimes(0.3, 0.3, 1.0);
        bend(&mut self.levels, &wander(random, steps, passing, [30.0, 100.0]));
    }
}
