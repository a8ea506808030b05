//! Who sounds in a scene, how loudly, and what the user knows of them.
//!
//! This is also what "the main source" means: of two alike, the louder; beside a steady line or an
//! accompaniment, the one that moves; and the one that has the named orders.

use std::ops::Range;

use super::motion::{add, wander};
use super::render::Recorder;
use super::source::{Kind, Source};
use crate::random::Random;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Main,
    Other,
    /// Heard in the interference channel too, so nobody wants it.
    Interference,
    /// The only source of a scene whose band holds nothing.
    Outsider,
}

pub struct Member {
    pub source: Source,
    pub role: Role,
    /// The amplitude of its strongest line over the noise in a window.
    pub loudness: f32,
}

pub struct Cast {
    pub kind: Kind,
    pub members: Vec<Member>,
    pub recorder: Recorder,
    /// In cells.
    pub band: [f32; 2],
    /// The cells that the main source keeps to, or would have kept to.
    pub range: [f32; 2],
    pub given: Vec<f32>,
    /// That of the main source, or of the one that is missing.
    pub loudness: f32,
    /// How likely the scene is to have echoes, and noise that comes with the main source.
    pub echoes: f32,
    pub breathiness: f32,
    /// Whether several sources are about equally loud.
    pub is_crowd: bool,
    has_interference: bool,
    steps: usize,
}

const KINDS: [(f32, Kind); 8] = [
    (18.0, Kind::Speech),
    (15.0, Kind::Song),
    (9.0, Kind::Instrument),
    (14.0, Kind::Call),
    (24.0, Kind::Machine),
    (6.0, Kind::Hum),
    (6.0, Kind::Pulse),
    (24.0, Kind::Chirp),
];
/// The share of the scenes in which the band holds nothing.
const EMPTY: f32 = 0.1;
const HIGHEST_NAMED_CELL: f32 = 220.0;

impl Cast {
    pub fn draw(random: &mut Random, steps: usize) -> Self {
        let kind = random.pick(&KINDS);
        let mut cell = kind.usual_cell(random);
        let mut main = kind.draw(random, steps, cell);
        // One who names a high order has a recorder that holds it, and that order suits a shorter window.
        let highest = main.timbre.given.iter().copied().fold(1.0, f32::max);
        let shrinking = (HIGHEST_NAMED_CELL / (highest * cell)).clamp((3.0 / cell).min(1.0), 1.0);
        main.cells.iter_mut().chain([&mut cell]).for_each(|cell| *cell *= shrinking);
        let complex = matches!(kind, Kind::Chirp | Kind::Machine | Kind::Hum) && random.chance(0.12);
        let mut band = band(random, kind, &main);
        let is_rich = matches!(kind, Kind::Speech | Kind::Song | Kind::Instrument);
        let widest: f32 = if kind == Kind::Chirp { 60.0 } else { 10.0 };
        let held = if random.chance(0.8) { highest } else { 1.0 };
        let recorder = Recorder::draw(
            random,
            band[1],
            if is_rich { [2.5, 14.0] } else { [1.03 * held, widest.max(1.5 * held)] },
            complex,
        );
        let nyquist = recorder.rate() / 2.0;
        if random.chance(if kind == Kind::Chirp { 0.35 } else { 0.12 }) {
            band = [0.0, nyquist];
        }
        main.timbre.normalise(cell, nyquist);
        let faintest = if kind == Kind::Call || is_rich { 8.0 } else { 4.0 };
        let [low, high] = random.pick(&[
            (4.0, [faintest, 20.0]),
            (4.2, [20.0, 42.0]),
            (1.8, [42.0, 85.0]),
            (if kind == Kind::Chirp { 1.2 } else { 0.1 }, [85.0, 130.0]),
        ]);
        let mut cast = Self {
            kind,
            members: Vec::new(),
            recorder,
            band,
            range: main.range(),
            given: main.timbre.given.clone(),
            loudness: random.decibels(low, high),
            echoes: if is_rich || kind == Kind::Call { 0.45 } else { 0.05 },
            breathiness: if is_rich { 0.7 } else { 0.2 },
            has_interference: random.chance(if kind == Kind::Pulse { 0.45 } else { 0.06 }),
            is_crowd: false,
            steps,
        };
        if !random.chance(EMPTY) {
            let is_steady = main.is_steady();
            cast.members.push(Member { source: main, role: Role::Main, loudness: cast.loudness });
            cast.add_rivals(random, steps, cell, is_steady);
            cast.add_whines(random, steps, is_steady);
        } else if !complex && random.chance(0.3) {
            cast.add_outsider(random, steps);
        }
        if complex {
            cast.tune(random, steps);
        }
        cast
    }

    pub fn main(&self) -> Option<&Member> {
        self.members.first().filter(|member| member.role != Role::Outsider)
    }

    /// Adds a source above the band, so that a whole fraction of a loud line is not taken for a source.
    fn add_outsider(&mut self, random: &mut Random, steps: usize) {
        let cell = self.band[1] * random.spread(1.3, 10.0);
        let mut source = Kind::Chirp.draw(random, steps, cell);
        source.timbre.normalise(cell, self.recorder.rate() / 2.0);
        if source.range()[0] > 1.1 * self.band[1] && self.given.iter().all(|order| *order == 1.0) {
            self.members.push(Member { source, role: Role::Outsider, loudness: self.loudness });
        }
    }

    /// Adds a source that is between `low` and `high` decibels louder than the main one, or more if it is known as interference.
    fn add(&mut self, random: &mut Random, mut source: Source, [low, high]: [f32; 2]) {
        let is_overheard = self.has_interference && random.chance(0.85);
        let (role, more) =
            if is_overheard { (Role::Interference, random.between(0.0, 10.0)) } else { (Role::Other, 0.0) };
        source.timbre.given.clear();
        source.timbre.normalise(source.range()[1], self.recorder.rate() / 2.0);
        self.members.push(Member { source, role, loudness: self.loudness * random.decibels(low + more, high + more) });
    }

    fn add_rivals(&mut self, random: &mut Random, steps: usize, cell: f32, is_steady: bool) {
        let alike = if self.kind == Kind::Hum { Kind::Machine } else { self.kind };
        let is_music = matches!(alike, Kind::Song | Kind::Instrument);
        let crowds = match alike {
            _ if is_steady => 0.0,
            Kind::Instrument => 0.3,
            Kind::Speech => 0.26,
            Kind::Call | Kind::Chirp | Kind::Machine => 0.18,
            _ => 0.08,
        };
        let is_crowd = random.chance(crowds);
        self.is_crowd = is_crowd;
        let many = if is_music { 3.0 } else { 0.5 };
        let counts = if is_crowd { [(3.0, 1), (1.0, 2), (many, 3)] } else { [(8.0, 0), (1.6, 1), (0.4, 2)] };
        for _ in 0..random.pick(&counts) {
            // Parts of music keep to one scale, so that their harmonics meet.
            let ratio = if is_music {
                (random.between(-19.0, 14.0).round() / 12.0).exp2()
            } else {
                (0.45 * random.normal()).exp()
            };
            let ratio = if alike == Kind::Chirp { ratio * ratio } else { ratio };
            let rival = alike.draw(random, steps, (cell * ratio).max(2.0));
            self.add(random, rival, if is_crowd { [-8.0, 0.0] } else { [-28.0, -8.0] });
        }
        match self.kind {
            // A band behind a singer is as loud as the singer, and far louder than the noise.
            Kind::Song | Kind::Speech if !is_crowd && random.chance(if is_music { 0.55 } else { 0.05 }) => {
                self.loudness = self.loudness.max(random.decibels(24.0, 45.0));
                self.members[0].loudness = self.loudness;
                let level = random.between(-18.0, 0.0);
                for _ in 0..random.count(3, 7) {
                    let ratio = (random.between(-26.0, 15.0).round() / 12.0).exp2();
                    let part = Kind::Instrument.draw(random, steps, (cell * ratio).max(1.5));
                    self.add(random, part, [level - 9.0, level + 1.0]);
                }
            }
            Kind::Pulse if random.chance(0.75) => {
                let rate = cell * random.spread(0.4, 1.1);
                let gait = Kind::Stride.draw(random, steps, rate);
                self.add(random, gait, [-8.0, 14.0]);
            }
            // Named high orders tell a machine from a louder one beside it.
            Kind::Machine if self.given.iter().any(|order| *order > 5.0) && random.chance(0.6) => {
                let rate = cell * random.spread(0.7, 1.4);
                let mut rival = Kind::Machine.draw(random, steps, rate);
                rival.timbre = super::timbre::Timbre::simple(random);
                self.add(random, rival, [-8.0, 14.0]);
            }
            // Another machine, whose fundamental is outside the band, may well be the louder.
            Kind::Machine | Kind::Chirp if random.chance(0.15) => {
                let is_above = self.band[0] < 4.0 || random.chance(0.5);
                let rate = if is_above {
                    self.band[1] * random.spread(1.2, 3.0)
                } else {
                    self.band[0] * random.spread(0.35, 0.8)
                };
                let rival = self.kind.draw(random, steps, rate);
                let [low, high] = rival.range();
                let is_outside = low > self.band[1] || high < self.band[0];
                self.add(
                    random,
                    rival,
                    if is_outside { [-10.0, if is_above { 10.0 } else { 3.0 }] } else { [-20.0, -5.0] },
                );
            }
            _ => (),
        }
    }

    fn add_whines(&mut self, random: &mut Random, steps: usize, is_steady: bool) {
        let many = if self.kind == Kind::Machine { 1.5 } else { 0.1 };
        for _ in 0..random.pick(&[(7.0, 0), (2.3, 1), (0.9, 3), (many, 9)]) {
            let [low, high] = [self.band[0].max(2.0), self.band[1].max(2.1)];
            let anywhere = random.spread(low / 2.0, (self.recorder.rate() / 2.0).max(low));
            let cell = if random.chance(0.45) { random.spread(low, high) } else { anywhere };
            let whine = Kind::Whine.draw(random, steps, cell);
            let is_inside = whine.timbre.partials.iter().any(|partial| (low..high).contains(&(cell * partial.order)));
            let loudest = match (is_inside, is_steady) {
                (false, _) => 18.0,
                (true, true) if self.given.len() > 2 => 2.0,
                (true, true) => -6.0,
                (true, false) => {
                    random.pick(&[(2.0, 0.0), (1.0, 12.0), (if self.given.is_empty() { 0.0 } else { 1.0 }, 26.0)])
                }
            };
            self.add(random, whine, [loudest - 28.0, loudest]);
        }
    }

    /// A receiver puts zero where it is tuned, so a tone may lie below it or pass through it.
    fn tune(&mut self, random: &mut Random, steps: usize) {
        let sign = random.sign();
        let nyquist = self.recorder.rate() / 2.0;
        let shift = if random.chance(0.35) { random.between(self.band[0], self.band[1].min(40.0)) } else { 0.0 };
        for Member { source, .. } in &mut self.members {
            source.cells.iter_mut().for_each(|cell| *cell = sign * (*cell - shift));
            if shift != 0.0 {
                source.timbre = super::timbre::Timbre::sine();
                add(&mut source.cells, &wander(random, steps, 0.1, [3.0, 20.0]));
                self.given.truncate(1);
                self.given.fill(1.0);
            }
        }
        let [a, b] = self.band.map(|end| sign * (end - shift));
        let widest = a.abs().max(b.abs()).min(nyquist);
        self.band = if random.chance(0.6) { [-widest, widest] } else { [a.min(b), a.max(b)] };
    }

    /// Keeps at most so many steps, and says how many that leaves.
    pub fn shorten(&mut self, most: usize) -> usize {
        self.steps = self.steps.min(most);
        for Member { source, .. } in &mut self.members {
            source.cells.truncate(most);
            source.levels.truncate(most);
            source.sounds.truncate(most);
        }
        self.steps
    }

    /// If the main source hardly sounds in what is left of the scene, a user would mean the loudest of the others.
    pub fn promote(&mut self) {
        const LEAST_SHARE: f32 = 0.12;
        const AMPLE_WINDOWS: f32 = 5.0;
        let least = (LEAST_SHARE * self.steps as f32).min(AMPLE_WINDOWS * super::STEPS);
        let [low, high] = self.band;
        let is_heard = |member: &Member| {
            let heard = member
                .source
                .cells
                .iter()
                .zip(&member.source.sounds)
                .filter(|(cell, sounds)| **sounds && (low..high).contains(*cell));
            member.role != Role::Interference && heard.count() as f32 > least
        };
        let others = (1..self.members.len()).filter(|k| !is_heard(&self.members[0]) && is_heard(&self.members[*k]));
        if let Some(loudest) = others.max_by(|a, b| self.members[*a].loudness.total_cmp(&self.members[*b].loudness)) {
            self.members[0].loudness = 0.0;
            self.members[0].source.sounds.fill(false);
            self.members.swap(0, loudest);
            self.given.clear();
        }
    }

    /// The steps of digital silence, in which nothing sounds. Most scenes have none.
    pub fn blank(&mut self, random: &mut Random, steps: usize) -> Range<usize> {
        let length = (steps as f32 * random.sometimes(0.05, 0.03, 0.6)) as usize;
        let inside = random.count(0, steps - length);
        let start = random.pick(&[(1.0, 0), (1.0, steps - length), (1.0, inside)]);
        self.members.iter_mut().for_each(|member| member.source.sounds[start..start + length].fill(false));
        start..start + length
    }

    /// What the interference channel hears, if there is one: the same sources, with other strengths.
    pub fn overheard(&self, random: &mut Random, recorder: Recorder, steps: usize) -> Option<Vec<Vec<f32>>> {
        let mut parts = self.has_interference.then(|| recorder.silence(steps))?;
        for member in self.members.iter().filter(|member| member.role == Role::Interference) {
            let mut source = member.source.clone();
            let loudness = random.decibels(18.0, 45.0);
            source.timbre.partials.iter_mut().for_each(|partial| partial.gain *= random.decibels(-8.0, 8.0));
            recorder.add(random, &source, recorder.amplitude(loudness), &mut parts);
        }
        Some(parts)
    }
}

/// The band that a user would give for `source`.
fn band(random: &mut Random, kind: Kind, source: &Source) -> [f32; 2] {
    let [low, high] = source.range();
    let (tight, narrow) = match kind {
        Kind::Hum => (0.15, 0.75),
        Kind::Machine | Kind::Chirp => (0.4, 0.05),
        _ => (0.15, 0.0),
    };
    let [below, above] =
        match random.pick(&[(narrow, [1.0, 1.0]), (tight, [1.6, 1.6]), (1.0 - tight - narrow, [5.0, 6.0])]) {
            [1.0, 1.0] => [(); 2].map(|()| 1.0 + random.spread(0.7, 20.0) / high.max(20.0)),
            widest => widest.map(|widest| random.spread(1.03, widest)),
        };
    [low / below, (high * above).min(140.0).max(1.02 * high).max(low / below + 2.0)]
}
