//! The pace of the main source, and the moments at which its candidates are compared.

use crate::listener::linker::chain::{Chain, mean, range};
use crate::listener::linker::sound::Sound;
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;

/// A steady line that keeps within a few cells claims this share of what a sound does that moves, or comes and goes.
const FLAT_CELLS: f32 = 2.0;
const FLAT_SHARE: f32 = 0.1;
/// The main source's pace is followed over so many of its windows, within about so many octaves of its usual one.
const PACE_WINDOWS: f32 = 6.0;
const PACE_SPREAD: f32 = 1.5;

/// The window that would have suited a line, as a logarithm to base two.
pub fn pace(line: &Line) -> f32 {
    line.window.log2() - line.octaves_too_long
}

/// How long and how loudly a chain is heard as some window's main source.
fn claim(chain: &Chain) -> f32 {
    let [low, high] = range(&chain.lines);
    let is_flat = (high - low) as f32 * chain.window() < FLAT_CELLS;
    let steady = f32::from(is_flat) * mean(&chain.lines, |line| line.steady);
    mean(&chain.lines, |line| line.main.powi(2) * (2.0 + line.support).ln())
        * chain.duration()
        * FLAT_SHARE.powf(steady)
}

/// The means of `values` over so many on each side of each.
pub fn pooled(values: &[f32], reach: usize) -> Vec<f32> {
    let running = values.iter().scan(0.0, |sum, value| {
        *sum += f64::from(*value);
        Some(*sum)
    });
    let sums: Vec<f64> = [0.0].into_iter().chain(running).collect();
    let around = |k: usize| [k.saturating_sub(reach), values.len().min(k + reach + 1)];
    (0..values.len()).map(around).map(|[from, to]| (sums[to] - sums[from]) as f32 / (to - from) as f32).collect()
}

/// The recording in moments that are a frame of the main source's usual window apart.
pub struct Moments {
    pub samples: usize,
    pub usual_pace: f32,
    pub hop: f32,
    /// The main source's pace at each.
    pub paces: Vec<f32>,
}

impl Moments {
    /// For the `sounds` of a recording of so many `samples`.
    pub fn new(sounds: &[Sound], samples: usize) -> Self {
        let claims: Vec<[f32; 2]> =
            sounds.iter().map(|sound| [mean(&sound.chain.lines, pace), claim(&sound.chain)]).collect();
        let weight =
            |pace: f32| claims.iter().map(|[other, claim]| claim * (-(other - pace).powi(2)).exp()).sum::<f32>();
        let tried = (12..70).map(|quarters| quarters as f32 / 4.0).map(|pace| (weight(pace), pace));
        let usual_pace = tried.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, pace)| pace);
        let hop = usual_pace.exp2() / OVERLAP as f32;
        let mut moments = Self { samples, usual_pace, hop, paces: vec![0.0; (samples as f32 / hop) as usize + 1] };
        let mut weights = moments.paces.clone();
        let mut sums = moments.paces.clone();
        for (sound, [_, claim]) in sounds.iter().zip(&claims) {
            let density = claim / sound.chain.duration();
            for line in &sound.chain.lines {
                let apart = pace(line) - usual_pace;
                let weight = density
                    * line.main
                    * (-0.5 * (apart / PACE_SPREAD).powi(2)).exp()
                    * (line.window / usual_pace.exp2()).min(1.0);
                for moment in moments.of(line) {
                    weights[moment] += weight;
                    sums[moment] += weight * apart;
                }
            }
        }
        let [weights, sums] = [weights, sums].map(|values| pooled(&values, PACE_WINDOWS as usize * OVERLAP));
        moments.paces = weights.iter().zip(sums).map(|(weight, sum)| usual_pace + sum / (weight + 0.02)).collect();
        moments
    }

    pub fn at(&self, line: &Line) -> usize {
        ((line.sample as f32 / self.hop + 0.5) as usize).min(self.paces.len() - 1)
    }

    /// Those that a line stands for.
    pub fn of(&self, line: &Line) -> std::ops::Range<usize> {
        let reach = (line.window / (2 * OVERLAP) as f32 / self.hop + 0.25) as usize;
        self.at(line).saturating_sub(reach)..self.paces.len().min(self.at(line) + reach + 1)
    }

    /// For each moment, the nearest line of each sound that is there. Lines are counted on from one sound to the next.
    pub fn lines(&self, sounds: &[Sound]) -> Vec<Vec<usize>> {
        let mut nearest = vec![Vec::new(); self.paces.len()];
        let mut first = 0;
        for Chain { lines } in sounds.iter().map(|sound| &sound.chain) {
            for (index, line) in lines.iter().enumerate() {
                for moment in self.of(line) {
                    let distance = |line: &Line| (line.sample as f32 - moment as f32 * self.hop).abs();
                    match nearest[moment].last_mut().filter(|other| **other >= first) {
                        Some(other) if distance(line) < distance(&lines[*other - first]) => *other = first + index,
                        Some(_) => (),
                        None => nearest[moment].push(first + index),
                    }
                }
            }
            first += lines.len();
        }
        nearest
    }
}
