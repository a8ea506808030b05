//! The pace of the main source, and the moments at which its candidates are compared.

use std::ops::Range;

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
pub fn claim(chain: &Chain) -> f32 {
    let [low, high] = range(&chain.lines);
    let is_flat = (high - low) as f32 * chain.window() < FLAT_CELLS;
    let steady = f32::from(is_flat) * mean(&chain.lines, |line| line.steady);
    mean(&chain.lines, |line| line.main.powi(2) * (2.0 + line.support).ln() * (line.level / 4.0).exp())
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
        let densities = sounds.iter().zip(&claims).map(|(sound, [_, claim])| claim / sound.chain.duration());
        let densest = densities.fold(f32::MIN_POSITIVE, f32::max);
        for (sound, [_, claim]) in sounds.iter().zip(&claims) {
            let density = claim / sound.chain.duration() / densest;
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
        moments.paces = weights.iter().zip(sums).map(|(weight, sum)| usual_pace + sum / (weight + 0.005)).collect();
        moments
    }

    pub fn at(&self, line: &Line) -> usize {
        ((line.sample as f32 / self.hop + 0.5) as usize).min(self.paces.len() - 1)
    }

    /// Those within a `span` of samples, or else the nearest to it.
    fn within(&self, span: [f64; 2]) -> Range<usize> {
        let [begin, end] = span.map(|sample| sample as f32 / self.hop);
        let middle = 0.5 * (begin + end);
        let first = (begin.min(middle - 0.5).ceil() as usize).min(self.paces.len() - 1);
        first..(end.max(middle + 0.5).ceil() as usize).clamp(first + 1, self.paces.len())
    }

    /// Those that a line stands for.
    pub fn of(&self, line: &Line) -> Range<usize> {
        self.within([-0.5, 0.5].map(|side| line.sample as f64 + side * f64::from(line.window) / OVERLAP as f64))
    }

    /// For each moment, the nearest line of each sound that is there. Lines are counted on from one sound to the next.
    pub fn lines(&self, sounds: &[Sound]) -> Vec<Vec<usize>> {
        let mut nearest = vec![Vec::new(); self.paces.len()];
        let mut first = 0;
        for chain in sounds.iter().map(|sound| &sound.chain) {
            for moment in self.within(chain.span()) {
                let sample = (f64::from(self.hop) * moment as f64) as usize;
                let later = chain.lines.partition_point(|line| line.sample < sample).min(chain.lines.len() - 1);
                let around = later.saturating_sub(1)..=later;
                let index = around.min_by_key(|index| chain.lines[*index].sample.abs_diff(sample)).unwrap_or(later);
                nearest[moment].push(first + index);
            }
            first += chain.lines.len();
        }
        nearest
    }
}

#[test]
fn a_sound_is_at_every_moment_of_its_span_whatever_its_window() {
    let sound = |window: usize| {
        let line = |frame: usize| Line {
            sample: frame * window / OVERLAP,
            window: window as f32,
            main: 1.0,
            octaves_too_long: 0.4,
            ..Line::default()
        };
        let chain = Chain { lines: (0..=8192 * OVERLAP / window).map(line).collect() };
        Sound { number: window, leader: window, chain, verdict: Default::default(), goes_on: false }
    };
    let sounds = [64, 128, 256, 1024].map(sound);
    let moments = Moments::new(&sounds, 8192);
    assert!(moments.lines(&sounds).iter().all(|lines| lines.len() == sounds.len()));
    for sound in &sounds {
        let covered: std::collections::BTreeSet<usize> =
            sound.chain.lines.iter().flat_map(|line| moments.of(line)).collect();
        assert_eq!(covered.len(), moments.paces.len());
    }
}
