//! Who sounds in a scene, how loudly, and what the user knows of them.
//!
//! This is also what "the main source" means: of two alike, the louder; beside a steady line or an
//! accompaniment, the one that moves; and the one that has the named orders.

use std::ops::Range;

use super::calls::Species;
use super::motion::{add, wander};
use super::render::Recorder;
use super::source::{Kind, Source};
use super::timbre::Timbre;
use crate::random::Random;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Main,
    Other,
    /// Heard in the interference channel too, so nobody wants it.
    Interference,
    /// Its fundamental is outside the band, or its pace is not the scene's.
    Outsider,
    /// A steady line that is far fainter than the main source, such as a room's hum.
    Background,
    /// A reflection of a call.
    Echo,
    /// A line that sounds with a call, and is no harmonic of it.
    SecondVoice,
}

impl Role {
    /// Whether it only comes with a call, and is none itself.
    pub fn accompanies(self) -> bool {
        matches!(self, Self::Echo | Self::SecondVoice)
    }
}

/// Where a recording was made.
#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    /// Near some source, which is nearly always heard.
    Anywhere,
    /// By a recorder that was left out for animals, which often do not come.
    Outdoors,
    /// Close to one animal, between hard walls.
    Cage,
    /// Among machines and instruments, whose lines go on and on, and are easily taken for each other.
    Workshop,
    /// Among several of one kind.
    Flock,
    /// By a recorder that runs on and on, among insects and echoes. It hears a brief call now and then, or none.
    Night,
}

pub struct Member {
    pub source: Source,
    pub role: Role,
    /// The amplitude of its strongest line over the noise in a window.
    pub loudness: f32,
    /// The scene's recorder, counted in this source's own steps, and the sample at which those begin.
    pub recorder: Recorder,
    pub first: usize,
}

pub struct Cast {
    pub kind: Kind,
    pub(super) setting: Setting,
    pub members: Vec<Member>,
    pub recorder: Recorder,
    /// In cells.
    pub band: [f32; 2],
    /// The cells that the main source keeps to, or would have kept to.
    pub range: [f32; 2],
    /// The orders that the user names, each over the lowest, and that.
    pub given: Vec<f32>,
    pub lowest_given: f32,
    /// That of the main source, or of the one that is missing.
    pub loudness: f32,
    /// Whether several sources are about equally loud.
    pub is_crowd: bool,
    pub(super) has_interference: bool,
    pub(super) steps: usize,
}

const KINDS: [(f32, Kind); 9] = [
    (18.0, Kind::Speech),
    (17.0, Kind::Song),
    (15.0, Kind::Instrument),
    (30.0, Kind::Call),
    (9.0, Kind::Cry),
    (27.0, Kind::Machine),
    (6.0, Kind::Hum),
    (6.0, Kind::Pulse),
    (22.0, Kind::Chirp),
];
const OUTDOOR_KINDS: [(f32, Kind); 2] = [(3.5, Kind::Call), (1.0, Kind::Cry)];
const CAGE_KINDS: [(f32, Kind); 2] = [(1.6, Kind::Call), (1.0, Kind::Cry)];
const WORKSHOP_KINDS: [(f32, Kind); 4] =
    [(6.0, Kind::Machine), (1.0, Kind::Hum), (4.5, Kind::Chirp), (1.0, Kind::Pulse)];
const FLOCK_KINDS: [(f32, Kind); 4] = [(4.5, Kind::Call), (3.0, Kind::Chirp), (0.7, Kind::Cry), (1.0, Kind::Speech)];
const NIGHT_KINDS: [(f32, Kind); 2] = [(6.0, Kind::Call), (1.0, Kind::Cry)];
const HIGHEST_NAMED_CELL: f32 = 220.0;

impl Cast {
    pub fn draw(random: &mut Random, setting: Setting, steps: usize) -> Self {
        let kind = random.pick(match setting {
            Setting::Anywhere => &KINDS[..],
            Setting::Outdoors => &OUTDOOR_KINDS,
            Setting::Cage => &CAGE_KINDS,
            Setting::Workshop => &WORKSHOP_KINDS,
            Setting::Flock => &FLOCK_KINDS,
            Setting::Night => &NIGHT_KINDS,
        });
        // What goes on and on mostly suits a longer window than its own.
        let steps = if kind.is_rich() || kind.is_animal() { steps } else { steps * 7 / 4 };
        let mut cell = kind.usual_cell(random);
        let mut flock = match setting {
            Setting::Flock => kind.flock(random, steps, cell),
            Setting::Cage => vec![kind.caged(random, steps, cell)],
            Setting::Night => {
                let species = Species::sparing(random, cell);
                vec![kind.steady(steps, cell, kind.animal_timbre(random, cell)).calling(random, &species)]
            }
            _ => vec![kind.draw(random, steps, cell)],
        };
        let range = flock.iter().map(Source::range).fold([f32::MAX, f32::MIN], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        let mut main = flock.remove(0);
        // One who names a high order has a recorder that holds it, and that order suits a shorter window.
        let highest = main.timbre.given.iter().copied().fold(1.0, f32::max);
        let shrinking = (HIGHEST_NAMED_CELL / (highest * cell)).clamp((3.0 / cell).min(1.0), 1.0);
        main.cells.iter_mut().chain([&mut cell]).for_each(|cell| *cell *= shrinking);
        let complex = matches!(kind, Kind::Chirp | Kind::Machine | Kind::Hum) && random.chance(0.12);
        let mut band = band(random, kind, range.map(|cell| shrinking * cell));
        if kind == Kind::Call && flock.is_empty() && cell > 9.0 && random.chance(0.2) {
            lift_a_harmonic(random, &mut main, &mut cell, &mut band);
        }
        // An animal's band is meant for any species, and its strongest line may be any harmonic.
        if kind.is_animal() && random.chance(0.35) {
            band =
                [band[0].min(cell / random.spread(1.5, 4.0)), band[1].max(cell * random.spread(1.5, 5.0)).min(250.0)];
        }
        let is_rich = kind.is_rich();
        let widest: f32 = match kind {
            Kind::Chirp => 60.0,
            Kind::Call => 4.0,
            _ => 10.0,
        };
        let held = if random.chance(0.8) { highest } else { 1.0 };
        let recorder = Recorder::draw(
            random,
            band[1],
            if is_rich {
                [if kind == Kind::Cry { 1.3 } else { 2.5 }, 14.0]
            } else {
                [1.03 * held, widest.max(1.5 * held)]
            },
            complex,
        );
        let recorder =
            Recorder { folds: random.chance(if setting == Setting::Workshop { 0.2 } else { 0.08 }), ..recorder };
        let nyquist = recorder.rate() / 2.0;
        if random.chance(if matches!(kind, Kind::Chirp | Kind::Call) { 0.3 } else { 0.12 }) {
            band = [0.0, nyquist];
        }
        main.timbre.normalise(cell, nyquist);
        let mut range = if flock.is_empty() { main.range() } else { range };
        // A high-pass filter may take away a fundamental that is weak anyway.
        if main.timbre.partials[0].gain * main.timbre.envelope(cell, 0.0) < 0.15
            && kind.is_animal()
            && random.chance(0.5)
        {
            range = range.map(|cell| 1.7 * cell);
        }
        let faintest = if kind == Kind::Call || is_rich { 8.0 } else { 4.0 };
        let [low, high] = random.pick(&[
            (4.0, [faintest, 20.0]),
            (4.2, [20.0, 42.0]),
            (1.8, [42.0, 85.0]),
            (if kind == Kind::Chirp { 1.2 } else { 0.1 }, [85.0, 130.0]),
            (if is_rich { 2.0 } else { 0.0 }, [35.0, 60.0]),
        ]);
        let mut cast = Self {
            kind,
            setting,
            members: Vec::new(),
            recorder,
            band,
            range,
            given: main.timbre.given.clone(),
            lowest_given: main.timbre.lowest_given.unwrap_or(1.0),
            loudness: random.decibels(low, high),
            has_interference: random.chance(if kind == Kind::Pulse { 0.45 } else { 0.04 }),
            is_crowd: false,
            steps,
        };
        if !random.chance(if matches!(setting, Setting::Outdoors | Setting::Night) { 0.35 } else { 0.06 }) {
            let is_steady = main.is_steady();
            cast.admit(main, Role::Main, cast.loudness);
            match setting {
                Setting::Cage | Setting::Night => (),
                Setting::Flock => cast.add_flock(random, flock),
                _ => cast.add_rivals(random, steps, cell, is_steady),
            }
            cast.add_whines(random, steps, is_steady);
            cast.add_room_lines(random, steps);
        }
        if !complex && random.chance(if cast.members.is_empty() { 0.25 } else { 0.12 * f32::from(kind.is_animal()) }) {
            cast.add_outsider(random, steps);
        }
        if complex {
            cast.tune(random, steps);
        }
        cast
    }

    pub fn main(&self) -> Option<&Member> {
        self.members.first().filter(|member| matches!(member.role, Role::Main | Role::Other))
    }

    /// Adds a source that has the scene's own pace.
    pub(super) fn admit(&mut self, source: Source, role: Role, loudness: f32) {
        self.members.push(Member { source, role, loudness, recorder: self.recorder, first: 0 });
    }

    /// A receiver puts zero where it is tuned, so a tone may lie below it or pass through it.
    fn tune(&mut self, random: &mut Random, steps: usize) {
        let sign = random.sign();
        let nyquist = self.recorder.rate() / 2.0;
        let shift = if random.chance(0.35) { random.between(self.band[0], self.band[1].min(40.0)) } else { 0.0 };
        for Member { source, .. } in &mut self.members {
            source.cells.iter_mut().for_each(|cell| *cell = sign * (*cell - shift));
            if shift != 0.0 {
                source.timbre = Timbre::sine();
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
            source.harshness.truncate(most);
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
            matches!(member.role, Role::Main | Role::Other) && heard.count() as f32 > least
        };
        let others = (1..self.members.len()).filter(|k| !is_heard(&self.members[0]) && is_heard(&self.members[*k]));
        if let Some(loudest) = others.max_by(|a, b| self.members[*a].loudness.total_cmp(&self.members[*b].loudness)) {
            self.members[0].loudness = 0.0;
            self.members[0].source.sounds.fill(false);
            self.members.swap(0, loudest);
            self.given.clear();
        }
    }

    /// The samples of digital silence, in which nothing sounds. Most scenes have none.
    pub fn blanks(&mut self, random: &mut Random) -> Vec<Range<usize>> {
        let samples = self.steps * self.recorder.per_step;
        let length = (samples as f32 * random.sometimes(0.05, 0.03, 0.6)) as usize;
        let inside = random.count(0, samples - length);
        let start = random.pick(&[(1.0, 0), (1.0, samples - length), (1.0, inside)]);
        let mut blanks = Vec::from_iter((length > 0).then_some(start..start + length));
        if random.chance(if self.setting == Setting::Workshop { 0.05 } else { 0.01 }) {
            // A logger records a batch, and then spends a while saving it.
            let kept = (random.spread(0.5, 5.0) * self.recorder.rate()) as usize;
            let period = (kept as f32 * random.spread(1.2, 14.0)) as usize;
            blanks.extend((kept..samples).step_by(period).map(|first| first..samples.min(first + period - kept)));
        }
        for Member { source, recorder, first, .. } in &mut self.members {
            let steps = source.sounds.len();
            let step = |sample: usize| (sample.saturating_sub(*first) / recorder.per_step).min(steps);
            blanks.iter().for_each(|blank| source.sounds[step(blank.start)..step(blank.end)].fill(false));
        }
        blanks
    }

    /// What the interference channel hears, if there is one: the same sources, with other strengths.
    pub fn overheard(&self, random: &mut Random) -> Option<Vec<Vec<f32>>> {
        let mut parts = self.has_interference.then(|| self.recorder.silence(self.steps))?;
        for member in self.members.iter().filter(|member| member.role == Role::Interference) {
            let mut source = member.source.clone();
            let loudness = random.decibels(18.0, 45.0);
            source.timbre.partials.iter_mut().for_each(|partial| partial.gain *= random.decibels(-8.0, 8.0));
            self.recorder.add(random, &source, loudness, 0, &mut parts);
        }
        Some(parts)
    }
}

/// Makes the line of `source` a harmonic, and the strongest. Its fundamental counts if the band is widened to hold that.
fn lift_a_harmonic(random: &mut Random, source: &mut Source, cell: &mut f32, band: &mut [f32; 2]) {
    let strongest = random.pick(&[(4.0, 2), (1.0, 3)]);
    let order = strongest as f32;
    source.timbre = Timbre::whistle(random, strongest);
    let [low, high] = source.range();
    if random.chance(0.35) && high / order < 0.8 * low {
        source.timbre.partials.iter_mut().for_each(|partial| partial.order /= order);
        band[0] = band[0].max(1.05 * high / order);
    } else {
        source.cells.iter_mut().chain([cell]).for_each(|cell| *cell /= order);
        band[0] = band[0].min(low / order / random.spread(1.03, 1.6));
    }
}

/// The band that a user would give for a source that goes from `low` to `high`.
fn band(random: &mut Random, kind: Kind, [low, high]: [f32; 2]) -> [f32; 2] {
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
    // An engine that idles is at the foot of its range.
    let above =
        if kind == Kind::Machine && high < 1.3 * low && random.chance(0.2) { random.spread(3.0, 9.0) } else { above };
    // A machine may run out of the band that was meant for it.
    let above = if kind == Kind::Machine && high > 1.5 * low && random.chance(0.1) { 0.85 } else { above };
    [low / below, (high * above).min(140.0).max(above.min(1.02) * high).max(low / below + 2.0)]
}
