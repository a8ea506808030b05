//! Several sources of one kind and of like strength, which keep to the same frequencies and cross each other.

use super::STEPS;
use super::calls::Species;
use super::motion::{bend, during, ease, events, wander};
use super::source::{Kind, Source};
use super::timbre::Timbre;
use crate::random::Random;

impl Kind {
    /// Two sources or more. Voices are about `cell`.
    pub(super) fn flock(self, random: &mut Random, steps: usize, cell: f32) -> Vec<Source> {
        let count = random.pick(&[(4.0, 2), (2.0, 3), (if self.is_rich() { 0.0 } else { 1.5 }, 4)]);
        match self {
            Self::Call | Self::Cry => {
                // A window that suits them mostly parts them too.
                let cell = if self == Self::Call { random.spread(16.0, 100.0) } else { cell };
                let drawn = (0..random.count(1, 3)).map(|_| Species::draw(random, steps, cell));
                let species = drawn.max_by(|a, b| a.length.total_cmp(&b.length)).expect("one is drawn");
                // Bats of one species call alike, and each dolphin has a whistle of its own.
                let is_alike = random.chance(0.5);
                let scatter = random.spread(0.04, 0.3);
                let member = |_| {
                    let cell = cell * (scatter * random.normal()).exp();
                    let kind = if is_alike { species.clone() } else { species.with_other_syllables(random) };
                    self.steady(steps, cell, self.animal_timbre(random, cell)).calling(random, &kind)
                };
                (0..count).map(member).collect()
            }
            Self::Chirp => {
                let pace = random.spread(0.3, 2.0);
                let cell = random.spread(25.0, 120.0);
                let overtone = random.sometimes(0.4, 0.03, 0.5);
                let line = self.steady(steps, cell, Timbre::with_overtone(overtone));
                (0..count).map(|_| line.clone().gliding(random, pace / cell)).collect()
            }
            _ => {
                let member = |_| {
                    let cell = (cell * (0.35 * random.normal()).exp()).max(2.5);
                    self.draw(random, steps, cell)
                };
                (0..count).map(member).collect()
            }
        }
    }
}

impl Source {
    /// A plain line that comes, moves by about the share `pace` in a window, and goes: a vehicle's echo, or a long whistle.
    fn gliding(mut self, random: &mut Random, pace: f32) -> Self {
        let steps = self.cells.len();
        let windows = steps as f32 / STEPS;
        let reach = (0.5 * pace * windows).min(0.45);
        let [offset, rise] = [random.between(-0.35, 0.35), random.between(-2.0, 2.0) * reach];
        let sweep: Vec<f32> = (0..steps).map(|k| offset + rise * (k as f32 / steps as f32 - 0.5)).collect();
        bend(&mut self.cells, &sweep);
        let scale = random.spread(5.0, 40.0);
        let size = (random.spread(0.1, 0.8) * pace * scale).min(0.15);
        bend(&mut self.cells, &wander(random, steps, size, [scale, 1.01 * scale]));
        if random.chance(0.8) {
            let lengths = [windows * random.spread(0.3, 0.9), windows * random.spread(0.08, 0.35)];
            let edge = random.spread(0.2, 5.0);
            self.fall_silent();
            for event in events(random, steps, lengths, 0.0) {
                for (k, since, until) in during(&event, steps) {
                    self.levels[k] = ease(since / edge) * ease(until / edge);
                    self.sounds[k] = self.levels[k] > 0.06;
                }
            }
        }
        let flicker = random.sometimes(0.7, 0.1, 0.5);
        self.vary(random, [0.0, flicker], [0.4, 12.0]);
        self
    }
}
