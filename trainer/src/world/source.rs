//! The kinds of thing that make a tone.

use super::STEPS;
use super::calls::Species;
use super::motion::{add, bend, drive, during, ease, events, fading, pass_by, soften, swing, wander};
use super::music::{Note, tune};
use super::timbre::Timbre;
use crate::random::Random;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Speech,
    Song,
    Instrument,
    /// A whistle, a squeak or a pip.
    Call,
    /// A call that is a stack of harmonics.
    Cry,
    Machine,
    Hum,
    Pulse,
    Stride,
    Chirp,
    /// A steady line that nobody wants.
    Whine,
}

/// One source, step by step.
#[derive(Clone)]
pub struct Source {
    /// The fundamental.
    pub cells: Vec<f32>,
    /// The amplitude, near one at its loudest.
    pub levels: Vec<f32>,
    /// That of the noise which takes the tone's place where a voice is harsh. Most sources have none.
    pub harshness: Vec<f32>,
    /// Whether a listener who knew the truth would mark the source as sounding. A fade is no pause.
    pub sounds: Vec<bool>,
    /// The steps at which a new note follows the last without a pause.
    pub breaks: Vec<usize>,
    /// Those that it sings or plays, if it does.
    pub notes: Vec<Note>,
    /// Whether it is of a kind that goes on and on.
    pub is_lasting: bool,
    pub timbre: Timbre,
}

impl Kind {
    pub fn is_animal(self) -> bool {
        matches!(self, Self::Call | Self::Cry)
    }

    /// Whether it has many harmonics.
    pub fn is_rich(self) -> bool {
        matches!(self, Self::Speech | Self::Song | Self::Instrument | Self::Cry)
    }

    /// How likely it is that noise comes with it.
    pub fn breathiness(self) -> f32 {
        if self.is_rich() { 0.7 } else { 0.2 }
    }

    /// The cycles in a window that suits such a source.
    pub fn usual_cell(self, random: &mut Random) -> f32 {
        match self {
            Self::Speech => random.spread(3.2, 13.0),
            Self::Song | Self::Instrument => random.spread(5.0, 36.0),
            Self::Call => random.spread(5.0, 100.0),
            Self::Cry => random.spread(3.5, 14.0),
            Self::Machine | Self::Whine => random.spread(4.0, 70.0),
            Self::Hum => random.spread(12.0, 100.0),
            Self::Pulse | Self::Stride => random.spread(7.0, 32.0),
            Self::Chirp => random.pick(&[(1.0, 1.0), (1.0, 0.0)]) * random.spread(2.0, 45.0) + random.spread(2.0, 5.0),
        }
    }

    pub(super) fn animal_timbre(self, random: &mut Random, cell: f32) -> Timbre {
        match random.count(0, 4) {
            _ if self == Self::Call => Timbre::whistle(random, 1),
            0 | 1 => Timbre::voice(random, cell),
            2 | 3 => Timbre::nasal(random, cell),
            _ => Timbre::instrument(random),
        }
    }

    pub(super) fn steady(self, steps: usize, cell: f32, timbre: Timbre) -> Source {
        Source {
            cells: vec![cell; steps],
            levels: vec![1.0; steps],
            harshness: vec![0.0; steps],
            sounds: vec![true; steps],
            breaks: Vec::new(),
            notes: Vec::new(),
            is_lasting: !self.is_rich() && !self.is_animal(),
            timbre,
        }
    }

    /// A singer or an instrument, whose `notes` are counted from `cell`.
    pub fn perform(self, random: &mut Random, steps: usize, cell: f32, notes: Vec<Note>) -> Source {
        let timbre = match self {
            Self::Song => Timbre::voice(random, cell),
            _ if random.chance(0.2) => Timbre::simple(random),
            _ => Timbre::instrument(random),
        };
        self.steady(steps, cell, timbre).performing(random, notes, self == Self::Song)
    }

    /// A source of this kind about `cell`.
    pub fn draw(self, random: &mut Random, steps: usize, cell: f32) -> Source {
        let steady = |timbre| self.steady(steps, cell, timbre);
        match self {
            Self::Speech => steady(Timbre::voice(random, cell)).speaking(random),
            Self::Song | Self::Instrument => {
                let notes = tune(random, steps, self == Self::Song);
                self.perform(random, steps, cell, notes)
            }
            Self::Call | Self::Cry => {
                let species = Species::draw(random, steps, cell);
                steady(self.animal_timbre(random, cell)).calling(random, &species)
            }
            Self::Machine => {
                let is_named = random.chance(0.6);
                let timbre = if random.chance(0.4) { Timbre::engine } else { Timbre::machine };
                steady(timbre(random, is_named)).running(random)
            }
            Self::Hum => {
                let is_named = random.chance(0.7);
                steady(if random.chance(0.5) { Timbre::simple(random) } else { Timbre::machine(random, is_named) })
                    .humming(random)
            }
            Self::Pulse => steady(Timbre::pulse(random)).beating(random),
            Self::Stride => steady(Timbre::stride(random)).walking(random),
            Self::Chirp => steady(Timbre::simple(random)).chirping(random),
            Self::Whine => {
                let mut line =
                    steady(if random.chance(0.85) { Timbre::sine() } else { Timbre::machine(random, false) });
                let [drift, swell] = [random.sometimes(0.45, 0.02, 0.8), random.sometimes(0.5, 0.05, 0.7)];
                add(&mut line.cells, &wander(random, steps, drift, [5.0, 50.0]));
                bend(&mut line.levels, &wander(random, steps, swell, [2.0, 30.0]));
                line
            }
        }
    }
}

impl Source {
    fn steps(&self) -> usize {
        self.cells.len()
    }

    /// The lowest and the highest fundamental while it sounds.
    pub fn range(&self) -> [f32; 2] {
        let is_mute = !self.sounds.contains(&true);
        let heard = self.cells.iter().zip(&self.sounds).filter(|(_, sounds)| **sounds || is_mute);
        heard.fold([f32::MAX, f32::MIN], |[low, high], (cell, _)| [low.min(*cell), high.max(*cell)])
    }

    /// Whether it could be taken for a whine.
    pub fn is_steady(&self) -> bool {
        let [low, high] = self.range();
        high - low < 2.0 && self.sounds.iter().all(|sounds| *sounds)
    }

    pub(super) fn fall_silent(&mut self) {
        self.levels.fill(0.0);
        self.sounds.fill(false);
    }

    pub(super) fn vary(&mut self, random: &mut Random, [pitch, level]: [f32; 2], windows: [f32; 2]) {
        let steps = self.steps();
        bend(&mut self.cells, &wander(random, steps, pitch, windows));
        bend(&mut self.levels, &wander(random, steps, level, windows));
    }

    /// Syllables, each with its own pitch, which starts and ends with a bend.
    fn speaking(mut self, random: &mut Random) -> Self {
        let steps = self.steps();
        let lengths = [random.spread(2.0, 7.0), random.spread(1.2, 6.0)];
        self.fall_silent();
        for event in events(random, steps, lengths, 0.0) {
            let level = random.decibels(-14.0, 0.0);
            let offset = 0.08 * random.normal();
            let slope = 0.025 * random.normal();
            let [attack, release] = [random.spread(0.15, 1.0), random.spread(0.3, 2.0)];
            let [onset, tail] = [0.07 * random.normal() + 0.02, 0.07 * random.normal() - 0.02];
            for (k, since, until) in during(&event, steps) {
                let gate = ease(since / attack) * ease(until / release);
                let bends = onset * (-since / 0.4).exp() + tail * (-until / 0.5).exp();
                self.cells[k] *= (offset + (slope * (since - until) / 2.0).clamp(-0.3, 0.3) + bends).exp();
                (self.levels[k], self.sounds[k]) = (level * gate, gate > 0.1);
            }
        }
        let sizes =
            [[random.spread(0.05, 0.22), 0.2], [random.spread(0.008, 0.04), 0.35], [random.spread(0.002, 0.015), 0.08]];
        for (sizes, windows) in sizes.into_iter().zip([[4.0, 15.0], [0.8, 2.0], [0.1, 0.3]]) {
            self.vary(random, sizes, windows);
        }
        self
    }

    /// A speed that is driven, or nearly steady, or heard from something that passes.
    fn running(mut self, random: &mut Random) -> Self {
        let steps = self.steps();
        let cell = self.cells[0];
        let pace = random.spread(0.1, 1.5).min(0.12 * cell);
        match random.pick(&[(6.0, "driven"), (3.5, "steady"), (1.0, "passing"), (1.0, "stepped")]) {
            "driven" => {
                let may_rest = random.chance(0.25);
                let loudening = random.between(0.0, 1.6);
                self.cells = drive(random, steps, cell, pace, may_rest);
                self.levels = self
                    .cells
                    .iter()
                    .map(|now| (now / cell).powf(loudening).min(ease(8.0 * now / cell) * 2.0))
                    .collect();
                self.sounds = self.cells.iter().map(|now| *now > 0.04 * cell).collect();
            }
            "passing" => {
                let shift = random.spread(0.02, 0.3).min(8.0 / cell);
                let [shifts, levels] = pass_by(random, steps, shift);
                bend(&mut self.cells, &shifts);
                self.levels = levels.iter().map(|level| 2.0 * level).collect();
            }
            "stepped" => {
                let lengths = [random.spread(4.0, 25.0), 1.0];
                for event in events(random, steps, lengths, 1.0) {
                    let held = cell * random.spread(0.8, 1.25);
                    let decay = random.sometimes(0.4, 0.03, 0.3);
                    during(&event, steps).for_each(|(k, since, _)| {
                        (self.cells[k], self.levels[k]) = (held, 0.1 + (-decay * since).exp())
                    });
                }
                soften(&mut self.cells, random.spread(0.2, 3.0));
            }
            _ => (),
        }
        let sizes = [[random.sometimes(0.7, 0.03, 1.2) / cell, 0.25], [random.sometimes(0.4, 0.02, 0.3) / cell, 0.1]];
        self.vary(random, [sizes[0][0].min(0.08), sizes[0][1]], [2.0, 20.0]);
        self.vary(random, sizes[1], [0.3, 1.5]);
        self.flutter(random, 0.08);
        self.waver(random, 0.15)
    }

    /// A grid's frequency, which creeps by a cell or so.
    fn humming(mut self, random: &mut Random) -> Self {
        let steps = self.steps();
        let sizes = [random.spread(0.05, 2.0), random.spread(0.01, 0.25)];
        add(&mut self.cells, &wander(random, steps, sizes[0], [4.0, 30.0]));
        add(&mut self.cells, &wander(random, steps, sizes[1], [0.7, 3.0]));
        self.waver(random, 0.3)
    }

    /// A heart, which climbs and recovers slowly, and follows the breath.
    fn beating(mut self, random: &mut Random) -> Self {
        let steps = self.steps();
        let cell = self.cells[0];
        let sizes = [[random.spread(0.05, 0.25), 0.4], [random.spread(0.004, 0.025), 0.25]];
        self.vary(random, sizes[0], [8.0, 30.0]);
        self.vary(random, sizes[1], [0.7, 3.0]);
        let breath = [3.0 / cell, 6.0 / cell];
        let depths = [random.spread(0.005, 0.05), random.spread(0.05, 0.3)];
        bend(&mut self.cells, &swing(random, steps, depths[0], breath));
        bend(&mut self.levels, &swing(random, steps, depths[1], breath));
        self
    }

    /// Bouts of walking and running, each at its own pace.
    fn walking(mut self, random: &mut Random) -> Self {
        let steps = self.steps();
        let cell = self.cells[0];
        let lengths = [random.spread(6.0, 30.0), random.spread(3.0, 10.0)];
        self.fall_silent();
        for event in events(random, steps, lengths, 0.75) {
            let effort = random.between(-1.0, 1.0);
            self.cells[(event.start.max(0) as usize).min(steps)..].fill(cell * (0.16 * effort).exp());
            during(&event, steps).for_each(|(k, ..)| (self.levels[k], self.sounds[k]) = ((0.6 * effort).exp(), true));
        }
        soften(&mut self.cells, random.spread(0.3, 1.5));
        soften(&mut self.levels, 0.6);
        // An arm that waves or boxes keeps no pace at all.
        let is_erratic = random.chance(0.3);
        let sizes = if is_erratic { [random.spread(0.04, 0.25), 0.9] } else { [random.spread(0.003, 0.02), 0.3] };
        self.vary(random, sizes, [0.4, 2.0]);
        self
    }

    /// Any smooth law: a sweep, a swing or a random walk, which may be large beside the frequency itself.
    fn chirping(mut self, random: &mut Random) -> Self {
        let steps = self.steps();
        let cell = self.cells[0];
        let pace = random.spread(0.05, 2.5).min(0.5 * cell);
        let windows = steps as f32 / STEPS;
        let scale = random.spread(1.2, 15.0);
        let size = (pace * scale / cell).min(0.7);
        let logs =
            match random.pick(&[(3.0, "wander"), (2.0, "swing"), (2.0, "sweep"), (2.5, "steady"), (1.6, "keyed")]) {
                "wander" => wander(random, steps, 0.7 * size, [scale, 1.01 * scale]),
                "swing" => swing(random, steps, size, [4.0 * scale, 6.0 * scale]),
                "sweep" => {
                    let rise = (pace * windows / cell).min(3.0) * random.sign();
                    (0..steps).map(|k| rise * (k as f32 / steps as f32 - 0.5) - 0.25 * rise.abs()).collect()
                }
                // A transmitter or a machine with two settings leaves its usual frequency now and then.
                "keyed" => {
                    let mut logs = vec![0.0; steps];
                    let shift = random.spread(0.04, 0.4) * random.sign();
                    let lengths = [random.spread(1.0, 8.0), random.spread(3.0, 25.0)];
                    events(random, steps, lengths, 0.0)
                        .iter()
                        .flat_map(|event| during(event, steps))
                        .for_each(|(k, ..)| logs[k] = shift);
                    logs
                }
                _ => vec![0.0; steps],
            };
        bend(&mut self.cells, &logs);
        self.flutter(random, 0.4);
        if random.chance(0.1) {
            let lengths = [windows * random.spread(0.15, 0.8), windows * random.spread(0.1, 0.6)];
            self.fall_silent();
            for event in events(random, steps, lengths, 0.0) {
                during(&event, steps).for_each(|(k, ..)| (self.levels[k], self.sounds[k]) = (1.0, true));
            }
        }
        self.waver(random, 0.4)
    }

    /// With that `probability` the frequency swings, often so quickly that a longer window shows sidebands.
    fn flutter(&mut self, random: &mut Random, probability: f32) {
        let period = random.spread(0.3, 4.0);
        let depth = (random.sometimes(probability, 0.15, 3.0) / period).min(0.06 * self.cells[0].abs());
        add(&mut self.cells, &swing(random, self.sounds.len(), depth, [period, 1.01 * period]));
    }

    /// The level fades with that probability, and now and then it throbs or dies away.
    fn waver(mut self, random: &mut Random, fades: f32) -> Self {
        let steps = self.steps();
        if random.chance(fades) {
            self.levels.iter_mut().zip(fading(random, steps)).for_each(|(level, gain)| *level *= 1.3 * gain);
        }
        let [depth, dying] = [random.sometimes(0.15, 0.4, 1.0), random.sometimes(0.1, 0.5, 2.0)];
        let throb = swing(random, steps, depth, [(3.0 / self.cells[0].max(3.0)).max(0.1), 4.0]);
        for (k, (level, throb)) in self.levels.iter_mut().zip(throb).enumerate() {
            *level *= (1.0 + throb) * (dying * (0.4 - k as f32 / steps as f32)).exp();
        }
        self
    }
}
