//! Tunes, the parts that accompany them, and how a singer or a player performs one.

use std::f32::consts::LN_2;
use std::ops::Range;

use super::motion::{add, bend, during, events, soften, swing};
use super::source::Source;
use crate::random::Random;

/// The semitones between parts that sound well together, within an octave.
const CONSONANCES: [(f32, f32); 7] =
    [(2.0, 0.0), (1.0, 3.0), (1.5, 4.0), (0.6, 5.0), (2.0, 7.0), (0.7, 8.0), (0.7, 9.0)];

#[derive(Clone)]
pub struct Note {
    steps: Range<isize>,
    semitones: f32,
}

pub fn tune(random: &mut Random, steps: usize, is_sung: bool) -> Vec<Note> {
    let lengths =
        [random.spread(2.5, if is_sung { 16.0 } else { 30.0 }), random.spread(1.0, if is_sung { 20.0 } else { 8.0 })];
    let joined = random.between(0.3, 0.95);
    let leaps = [(1.0, 0.0), (2.0, 1.0), (4.0, 2.0), (2.0, 3.0), (1.0, 4.0), (1.5, 5.0), (1.0, 7.0), (0.8, 12.0)];
    let mut semitones = 0.0_f32;
    let events = events(random, steps, lengths, joined);
    let note = |steps| {
        semitones += random.pick(&leaps) * if semitones.abs() > 5.0 { -semitones.signum() } else { random.sign() };
        Note { steps, semitones }
    };
    events.into_iter().map(note).collect()
}

/// A part that keeps time with the `lead`, about so many `semitones` from it, so that their harmonics meet.
pub fn harmony(random: &mut Random, lead: &[Note], semitones: f32) -> Vec<Note> {
    let mut notes: Vec<Note> = Vec::new();
    for note in lead {
        if let Some(held) = notes.last_mut().filter(|last| last.steps.end == note.steps.start && random.chance(0.2)) {
            held.steps.end = note.steps.end;
            continue;
        }
        let within = random.pick(&CONSONANCES);
        let octaves = ((semitones.abs() - within) / 12.0).round().max(f32::from(within == 0.0));
        let semitones = note.semitones + (within + 12.0 * octaves).copysign(semitones);
        notes.push(Note { steps: note.steps.clone(), semitones });
    }
    notes
}

impl Source {
    /// A singer glides between the `notes` and wavers; an instrument steps, and may ring out.
    pub(super) fn performing(mut self, random: &mut Random, notes: Vec<Note>, is_sung: bool) -> Self {
        let steps = self.cells.len();
        let cell = self.cells[0];
        let decay = if is_sung { 0.0 } else { random.sometimes(0.45, 0.03, 0.6) };
        let out_of_tune = random.sometimes(0.8, 0.03, 0.2);
        let mut pitches = vec![0.0; steps];
        let mut last = Note { steps: isize::MIN..isize::MIN, semitones: 0.0 };
        self.fall_silent();
        for note in &notes {
            let start = note.steps.start;
            let level = random.decibels(-9.0, 0.0);
            let scoop = if is_sung && start > last.steps.end { random.sometimes(0.5, 0.02, 0.15) } else { 0.0 };
            let pitch = (note.semitones + out_of_tune * random.normal()) * LN_2 / 12.0;
            pitches[(start.max(0) as usize).min(steps)..].fill(pitch);
            for (k, since, _) in during(&note.steps, steps) {
                let ringing = (-decay * since).exp();
                pitches[k] -= scoop * (-since / 0.8).exp();
                self.levels[k] = level * ringing;
                self.sounds[k] = ringing > 0.02;
            }
            let is_break = start == last.steps.end && start > 0 && note.semitones != last.semitones;
            self.breaks.extend(is_break.then_some(start as usize));
            last = note.clone();
        }
        soften(&mut pitches, if is_sung { random.spread(0.2, 1.5) } else { random.spread(0.02, 0.3) });
        soften(&mut self.levels, if is_sung { random.spread(0.15, 0.8) } else { random.spread(0.03, 0.4) });
        let vibrato = random.sometimes(if is_sung { 0.6 } else { 0.25 }, 0.004, (1.3 / cell).min(0.08));
        add(&mut pitches, &swing(random, steps, vibrato, [1.6, 6.0]));
        bend(&mut self.cells, &pitches);
        let [drift, tremor] = match is_sung {
            true => [[random.spread(0.004, 0.025), 0.3], [random.spread(0.001, 0.005), 0.06]],
            false => [[random.sometimes(0.7, 0.0005, 0.004), 0.15], [0.0; 2]],
        };
        self.vary(random, drift, [1.0, 5.0]);
        self.vary(random, tremor, [0.1, 0.4]);
        Self { notes, ..self }
    }
}
