//! At each moment the main source is at some of the lines, or sounds at none of them, or is silent.

use super::FULL_ROWS;
use super::heard::{Heard, error};
use crate::fitting::{ANSWERS, Lesson};
use crate::listener::choice::clues::{CLUES, clues};
use crate::listener::choice::moments::Moments;
use crate::listener::choice::{ASTRAY, HERE};
use crate::listener::linker::pending::whole_sounds;
use crate::listener::perceptron::LOGITS;
use crate::listener::scorer::lines::Line;
use crate::listener::weights::Weights;
use crate::random::Random;

/// A source with less than this amplitude over the noise is as good as silent.
const FAINTEST: f32 = 1.0;

/// One line of each sound.
pub struct Moment {
    pub rows: Vec<[f32; CLUES]>,
    pub is_right: Vec<bool>,
    pub sounds: bool,
}

impl Lesson<CLUES> for Moment {
    fn rows(&self) -> &[[f32; CLUES]] {
        &self.rows
    }

    /// −ln of the softmax's sum over all that is right.
    fn loss(&self, logits: &[[f32; LOGITS]], slopes: &mut [[f32; LOGITS]]) -> [f32; ANSWERS] {
        let is_listed = self.is_right.contains(&true);
        let is_right =
            |row: usize, head: usize| if head == HERE { self.is_right[row] } else { self.sounds && !is_listed };
        let cases = || (0..logits.len()).flat_map(|row| [(row, HERE), (row, ASTRAY)]);
        let odds = |(row, head): (usize, usize)| f64::from(logits[row][head]).exp();
        let total = 1.0 + cases().map(odds).sum::<f64>();
        let right =
            f64::from(!self.sounds) + cases().filter(|(row, head)| is_right(*row, *head)).map(odds).sum::<f64>();
        for (row, head) in cases() {
            slopes[row][head] = (odds((row, head)) * (1.0 / total - f64::from(is_right(row, head)) / right)) as f32;
        }
        [(total / right).ln() as f32, 0.0, 0.0, 0.0]
    }
}

pub fn moments(heard: &Heard, weights: &Weights, random: &mut Random) -> Vec<Moment> {
    let scene = &heard.scene;
    let signal = &heard.signal();
    let sounds = whole_sounds(weights, heard.lines.clone(), signal);
    if sounds.is_empty() {
        return Vec::new();
    }
    let moments = Moments::new(&sounds, signal.end());
    let clues = clues(&sounds, &moments, signal, &scene.target);
    let lines: Vec<&Line> = sounds.iter().flat_map(|sound| &sound.chain.lines).collect();
    let nearest = moments.lines(&sounds);
    let kept = (1.6 * FULL_ROWS / nearest.len() as f32).min(0.5);
    let is_right = |line: &Line, sample: usize| {
        let main = scene.main()?;
        let truth = main.at(line.sample, line.window / 2.0).or_else(|| main.at(sample, line.window / 2.0))?;
        // A line that a far too short window gives is right only if it is nearly as close as a suitable one's would be.
        (error(line.frequency, line.window.max(0.5 * main.suited_window(sample)?), &truth) < 1.0).then_some(())
    };
    // Where the main source is missing or cannot be heard, a user would mean one of the others.
    let is_heard = lines.iter().any(|line| line.any > 0.5 && is_right(line, line.sample).is_some());
    if !is_heard && scene.tracks.len() > usize::from(scene.has_main) {
        return Vec::new();
    }
    let of_moment = |(moment, nearest): (usize, &Vec<usize>)| {
        let sample = (moment as f32 * moments.hop) as usize;
        let main = scene.main().and_then(|main| Some((main, main.suited_window(sample)?)));
        let is_right: Vec<bool> = nearest.iter().map(|line| is_right(lines[*line], sample).is_some()).collect();
        let is_audible = main.is_some_and(|(main, suited)| {
            let is_tonal = main.at(sample, 1.0).is_some_and(|truth| {
                !truth.is_harsh && (scene.target.band[0]..scene.target.band[1]).contains(&truth.frequency.into())
            });
            is_tonal && scene.clarity(main, sample, suited) > FAINTEST
        });
        let sounds = is_audible || is_right.contains(&true);
        Moment { rows: nearest.iter().map(|line| clues[*line]).collect(), is_right, sounds }
    };
    nearest.iter().enumerate().filter(|(_, lines)| !lines.is_empty() && random.chance(kept)).map(of_moment).collect()
}

#[test]
fn a_moments_loss_is_that_of_the_softmax_and_its_slopes_are_the_differences() {
    let logits = [[0.5, -1.0], [1.5, -2.0], [-0.5, 0.0]].map(|[here, astray]| [here, astray, 0., 0., 0., 0., 0., 0.]);
    let total: f32 = 1.0 + logits.iter().map(|logits: &[f32; LOGITS]| logits[0].exp() + logits[1].exp()).sum::<f32>();
    let at_lines = 0.5_f32.exp() + (-0.5_f32).exp();
    let astray = (-1.0_f32).exp() + (-2.0_f32).exp() + 1.0;
    for (is_listed, sounds, right) in [(true, true, at_lines), (false, true, astray), (false, false, 1.0)] {
        let moment = Moment { rows: vec![[0.0; CLUES]; 3], is_right: vec![is_listed, false, is_listed], sounds };
        let mut slopes = [[0.0; LOGITS]; 3];
        assert!((moment.loss(&logits, &mut slopes)[0] + (right / total).ln()).abs() < 1e-5);
        for (row, head) in (0..3).flat_map(|row| [(row, HERE), (row, ASTRAY)]) {
            let moved = |by: f32| {
                let mut logits = logits;
                logits[row][head] += by;
                moment.loss(&logits, &mut [[0.0; LOGITS]; 3])[0]
            };
            assert!(((moved(0.01) - moved(-0.01)) / 0.02 - slopes[row][head]).abs() < 1e-3);
        }
    }
}
