//! What sounds beside the main source: rivals, accompaniments, steady lines, echoes, and strangers with another pace.

use super::STEPS;
use super::cast::{Cast, Member, Role, Setting};
use super::motion::{ease, wander};
use super::music::harmony;
use super::render::Recorder;
use super::source::{Kind, Source};
use super::timbre::Timbre;
use crate::random::Random;

/// A quick stranger sounds in only a part of a long scene.
const MOST_STEPS: usize = 12_000;

impl Cast {
    /// Adds a source outside the band, so that neither a whole fraction nor a high harmonic of it is taken for a source.
    pub(super) fn add_outsider(&mut self, random: &mut Random, steps: usize) {
        let is_below = self.kind.is_animal() && self.band[0] > 8.0 && random.chance(0.7);
        let cell =
            if is_below { self.band[0] / random.spread(1.5, 5.0) } else { self.band[1] * random.spread(1.3, 10.0) };
        let mut source = if is_below { Kind::Cry } else { Kind::Chirp }.draw(random, steps, cell);
        source.timbre.normalise(cell, self.recorder.rate() / 2.0);
        let [low, high] = source.range();
        if (low > 1.1 * self.band[1] || high < self.band[0]) && self.given.iter().all(|order| *order == 1.0) {
            self.admit(source, Role::Outsider, self.loudness * random.decibels(-5.0, 15.0));
        }
    }

    /// Adds a source that is between `low` and `high` decibels louder than the main one, or more if it is known as interference.
    fn add(&mut self, random: &mut Random, mut source: Source, [low, high]: [f32; 2]) {
        let is_overheard = self.has_interference && random.chance(0.85);
        let (role, more) =
            if is_overheard { (Role::Interference, random.between(0.0, 10.0)) } else { (Role::Other, 0.0) };
        source.timbre.given.clear();
        source.timbre.normalise(source.range()[1], self.recorder.rate() / 2.0);
        self.admit(source, role, self.loudness * random.decibels(low + more, high + more));
    }

    pub(super) fn add_flock(&mut self, random: &mut Random, others: Vec<Source>) {
        self.is_crowd = true;
        let faintest = random.pick(&[(3.0, -9.0), (f32::from(self.kind.is_animal()), -24.0)]);
        others.into_iter().for_each(|other| self.add(random, other, [faintest, 0.0]));
    }

    pub(super) fn add_rivals(&mut self, random: &mut Random, steps: usize, cell: f32, is_steady: bool) {
        let alike = if self.kind == Kind::Hum { Kind::Machine } else { self.kind };
        let is_music = matches!(alike, Kind::Song | Kind::Instrument);
        let crowds = match alike {
            _ if is_steady => 0.0,
            Kind::Instrument => 0.42,
            Kind::Song => 0.14,
            Kind::Speech => 0.26,
            Kind::Chirp | Kind::Machine => 0.2,
            Kind::Call => 0.1,
            _ => 0.08,
        };
        let is_crowd = random.chance(crowds);
        self.is_crowd = is_crowd;
        let many = if is_music { 3.0 } else { 0.5 };
        let counts = if is_crowd {
            [(3.0, 1), (1.0, 2), (many, 3)]
        } else {
            [(if alike.is_animal() { 14.0 } else { 8.0 }, 0), (1.6, 1), (0.4, 2)]
        };
        let keeps_time = is_music && is_crowd && random.chance(0.65);
        for _ in 0..random.pick(&counts) {
            let semitones = match alike {
                _ if is_music => random.between(-26.0, 19.0).round(),
                Kind::Chirp => 16.0 * random.normal(),
                _ => 8.0 * random.normal(),
            };
            let rival = if keeps_time {
                let notes = harmony(random, &self.members[0].source.notes, semitones.max(12.0 * (3.0 / cell).log2()));
                alike.perform(random, steps, cell, notes)
            } else {
                alike.draw(random, steps, (cell * (semitones / 12.0).exp2()).max(2.0))
            };
            // The user's band is meant for every part.
            if is_crowd && random.chance(0.8) {
                let [low, high] = rival.range();
                self.band =
                    [self.band[0].min(0.9 * low), self.band[1].max((1.1 * high).min(0.48 * self.recorder.rate()))];
            }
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
                rival.timbre = Timbre::simple(random);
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

    pub(super) fn add_whines(&mut self, random: &mut Random, steps: usize, is_steady: bool) {
        if self.kind.is_animal() && random.chance(0.18) {
            let cell = random.between(self.range[0], self.range[1]);
            let crossed = Kind::Whine.draw(random, steps, cell);
            self.add(random, crossed, [-32.0, -5.0]);
        }
        let many = if self.kind == Kind::Machine { 1.5 } else { 0.1 };
        let is_workshop = self.setting == Setting::Workshop;
        let none = if self.kind.is_animal() {
            14.0
        } else if is_workshop {
            3.5
        } else {
            7.0
        };
        for _ in 0..random.pick(&[(none, 0), (2.3, 1), (0.9, 3), (many, 9)]) {
            let [low, high] = [self.band[0].max(2.0), self.band[1].max(2.1)];
            let anywhere = random.spread(low / 2.0, (self.recorder.rate() / 2.0).max(low));
            let cell =
                if random.chance(if is_workshop { 0.7 } else { 0.45 }) { random.spread(low, high) } else { anywhere };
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
            self.add(
                random,
                whine,
                [
                    loudest
                        - if self.kind.is_rich() {
                            45.0
                        } else if is_workshop {
                            18.0
                        } else {
                            28.0
                        },
                    loudest,
                ],
            );
            let faint =
                self.members.last_mut().filter(|line| line.role == Role::Other && line.loudness < 0.1 * self.loudness);
            faint.into_iter().for_each(|line| line.role = Role::Background);
        }
    }

    /// In a quiet room a long window hears the mains, fans and computers, far below the voices.
    pub(super) fn add_room_lines(&mut self, random: &mut Random, steps: usize) {
        let is_quiet = self.kind.is_rich() && self.loudness > 30.0;
        for _ in 0..random.pick(&[(1.0, 0), (f32::from(is_quiet), 1), (f32::from(is_quiet), 3)]) {
            let cell = random.spread(self.band[0].max(0.7), self.band[1].clamp(1.0, 60.0));
            let mut line = Kind::Whine.draw(random, steps, cell);
            line.timbre.normalise(cell, self.recorder.rate() / 2.0);
            self.admit(line, Role::Background, random.spread(0.7, 0.06 * self.loudness.min(500.0)));
        }
    }

    /// A wall repeats a call, and some birds sing with two voices.
    pub fn add_echoes(&mut self, random: &mut Random) {
        let Some(main) = self.main().filter(|_| self.kind.is_animal()) else { return };
        let call = main.source.clone();
        let loudness = main.loudness;
        let sounding = call.sounds.iter().filter(|sounds| **sounds).count();
        let calls = call.calls().len();
        let length = (sounding / calls.max(1)).max(STEPS as usize) as f32;
        let is_sparse = 4 * sounding < call.sounds.len();
        let one_voice = if self.setting == Setting::Night { 3.0 } else { 1.0 };
        for _ in 0..random.pick(&[(if is_sparse { 3.0 } else { 7.0 }, 0), (3.0, 1), (1.0, 2)]) {
            let first = (length * random.spread(0.4, 5.0)) as usize * self.recorder.per_step;
            let loudness = loudness * random.decibels(-28.0, -7.0);
            // One that flies hears its echoes shifted, and so does the recorder.
            let shift = 1.0 + random.sometimes(0.3, 0.005, 0.03) * random.sign();
            let source = Source { cells: call.cells.iter().map(|cell| shift * cell).collect(), ..call.clone() };
            let echo = Member { source, role: Role::Echo, loudness, recorder: self.recorder, first };
            self.members.push(echo);
        }
        for _ in 0..random.pick(&[(8.0 * one_voice, 0), (1.4, 1), (0.6, 2)]) {
            let mut voice = call.clone();
            let any = random.spread(0.6, 1.6);
            let ratio = random.pick(&[(3.0, any), (1.0, 0.5), (1.0, 1.5)]);
            let size = random.sometimes(0.6, 0.02, 0.1);
            voice.cells.iter_mut().for_each(|cell| *cell *= ratio);
            voice.harshness.fill(0.0);
            voice.vary(random, [size, 0.6], [2.0, 8.0]);
            // It may sound in only a part of each call.
            let partly = f32::from(random.chance(0.7));
            let comes = wander(random, voice.cells.len(), 4.0 * partly, [0.1, 0.5].map(|share| share * length / STEPS));
            for ((level, sounds), comes) in voice.levels.iter_mut().zip(&mut voice.sounds).zip(comes) {
                *level *= ease(comes + 1.0 - 2.0 * partly);
                *sounds &= comes > 2.0 * partly - 0.8;
            }
            self.admit(voice, Role::SecondVoice, loudness * random.decibels(-20.0, -3.0));
        }
    }

    /// Sources that are up to a hundred times quicker or slower than the scene's own.
    pub fn add_strangers(&mut self, random: &mut Random) {
        let samples = self.steps * self.recorder.per_step;
        let many = if self.kind.is_animal() || self.kind.is_rich() { 1.4 } else { 0.7 };
        for _ in 0..random.pick(&[(6.0, 0), (many, 1), (0.4 * many, 2)]) {
            let pace = random.spread(3.0, 100.0).powf(random.pick(&[(1.0, -0.6), (1.0, 1.0)]));
            let per_step = ((self.recorder.per_step as f32 * pace) as usize).clamp(1, (samples / 64).max(1));
            let recorder = Recorder { per_step, ..self.recorder };
            let pace = recorder.rate() / self.recorder.rate();
            let lasting = if pace > 1.0 { if self.kind.is_rich() { 8.0 } else { 2.0 } } else { 0.0 };
            let kinds = [(4.0, Kind::Call), (0.7, Kind::Cry), (lasting, Kind::Whine), (lasting, Kind::Hum)];
            let kind = random.pick(&kinds);
            let [low, high] = [(self.band[0] * pace).max(4.0), (self.band[1] * pace).min(1000.0)];
            if low > high || (0.5..2.0).contains(&pace) || recorder.complex || !self.given.is_empty() {
                continue;
            }
            let cell = kind.usual_cell(random);
            let cell = if (low..high).contains(&cell) && random.chance(0.6) { cell } else { random.spread(low, high) };
            let steps = samples.div_ceil(per_step).min(MOST_STEPS);
            let mut source = kind.draw(random, steps, cell);
            source.timbre.normalise(cell, recorder.rate() / 2.0);
            let first = random.count(0, samples.saturating_sub(steps * per_step));
            // One that was plainly louder than the main source, in that one's window, would be the main source.
            let loudest = self.loudness * pace.sqrt() * if kind.is_animal() { 1.0 } else { 2.0 };
            let loudness = random.decibels(10.0, 55.0).min(loudest * random.decibels(-12.0, 0.0));
            let is_room = !kind.is_animal() && loudness < 0.1 * self.loudness * pace.sqrt() && self.main().is_some();
            let role = if is_room { Role::Background } else { Role::Outsider };
            self.members.push(Member { source, role, loudness, recorder, first });
        }
    }
}
