//! Which sounds are the main source's.
//!
//! Each window has a main source of its own, among the sounds that it suits and in the few windows that it sees. A
//! small network weighs that against the whole of each sound, against its rivals, and against the whole recording.

use super::fusion::{REACH, suitability};
use super::linker::chain::{Chain, logit, mean};
use super::linker::sound::Sound;
use super::linker::verdict::range;
use super::perceptron::Perceptron;
use super::scorer::lines::Line;
use super::scorer::planes::OVERLAP;
use super::simd::sigmoid;

pub const CLUES: usize = 44;
/// A steady line that keeps within a few cells claims this share of what a sound does that moves, or comes and goes.
const FLAT_CELLS: f32 = 2.0;
const FLAT_SHARE: f32 = 0.1;
/// A line is seen with so many of its sound's on each side: a few, and many.
const NEAR_LINES: usize = 6;
const FAR_LINES: usize = 48;
/// The main source's pace is followed over so many of its windows, within about so many octaves of its usual one.
const PACE_WINDOWS: f32 = 6.0;
const PACE_SPREAD: f32 = 1.5;

/// The window that would have suited a line, as a logarithm to base two.
fn pace(line: &Line) -> f32 {
    line.window.log2() - line.octaves_too_long
}

/// The probability that a `line` is the main source's, as the windows say that suit a source of that `pace`.
fn main_at(line: &Line, pace: f32) -> f32 {
    let octaves = line.window.log2() - pace - REACH as f32;
    let heard =
        line.mains.iter().zip(0..).filter_map(|(main, rung)| Some((suitability(octaves + rung as f32), (*main)?)));
    let (sum, total) = heard.fold((0.0, 0.0), |(sum, total), (weight, main)| (sum + weight * main, total + weight));
    sum / (total + 0.05)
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
fn pooled(values: &[f32], reach: usize) -> Vec<f32> {
    let running = values.iter().scan(0.0, |sum, value| {
        *sum += f64::from(*value);
        Some(*sum)
    });
    let sums: Vec<f64> = [0.0].into_iter().chain(running).collect();
    let around = |k: usize| [k.saturating_sub(reach), values.len().min(k + reach + 1)];
    (0..values.len()).map(around).map(|[from, to]| (sums[to] - sums[from]) as f32 / (to - from) as f32).collect()
}

/// The recording in moments that are a frame of the main source's usual window apart.
struct Moments {
    usual_pace: f32,
    hop: f32,
    /// The main source's pace at each.
    paces: Vec<f32>,
}

impl Moments {
    fn new(sounds: &[Sound], samples: usize) -> Self {
        let claims: Vec<[f32; 2]> =
            sounds.iter().map(|sound| [mean(&sound.chain.lines, pace), claim(&sound.chain)]).collect();
        let weight =
            |pace: f32| claims.iter().map(|[other, claim]| claim * (-(other - pace).powi(2)).exp()).sum::<f32>();
        let tried = (12..70).map(|quarters| quarters as f32 / 4.0).map(|pace| (weight(pace), pace));
        let usual_pace = tried.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, pace)| pace);
        let hop = usual_pace.exp2() / OVERLAP as f32;
        let mut moments = Self { usual_pace, hop, paces: vec![0.0; (samples as f32 / hop) as usize + 1] };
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

    fn at(&self, line: &Line) -> usize {
        ((line.sample as f32 / self.hop + 0.5) as usize).min(self.paces.len() - 1)
    }

    /// Those that a line stands for.
    fn of(&self, line: &Line) -> std::ops::Range<usize> {
        let reach = (line.window / (2 * OVERLAP) as f32 / self.hop + 0.25) as usize;
        self.at(line).saturating_sub(reach)..self.paces.len().min(self.at(line) + reach + 1)
    }
}

/// A line's probability of being the main source's, by itself and with its neighbours.
#[derive(Clone, Copy, Default)]
struct Standing {
    sound: usize,
    frequency: f32,
    level: f32,
    own: f32,
    near: f32,
    far: f32,
    whole: f32,
}

impl Standing {
    fn height(&self) -> f32 {
        self.own + self.near + self.far
    }
}

fn standings(index: usize, chain: &Chain, moments: &Moments) -> Vec<Standing> {
    let own: Vec<f32> = chain.lines.iter().map(|line| main_at(line, moments.paces[moments.at(line)])).collect();
    let [near, far] = [NEAR_LINES, FAR_LINES].map(|reach| pooled(&own, reach));
    let whole = own.iter().sum::<f32>() / own.len() as f32;
    let standing = |(k, line): (usize, &Line)| Standing {
        sound: index,
        frequency: line.frequency as f32,
        level: line.level,
        own: own[k],
        near: near[k],
        far: far[k],
        whole,
    };
    chain.lines.iter().enumerate().map(standing).collect()
}

/// For each line of each of the `sounds` in a recording of so many `samples`.
pub fn clues(sounds: &[Sound], samples: usize) -> Vec<[f32; CLUES]> {
    let moments = Moments::new(sounds, samples);
    let standings: Vec<Vec<Standing>> =
        sounds.iter().enumerate().map(|(index, sound)| standings(index, &sound.chain, &moments)).collect();
    let all = || sounds.iter().zip(&standings).flat_map(|(sound, standings)| sound.chain.lines.iter().zip(standings));
    // At each moment, the highest of two different sounds.
    let mut leaders = vec![[Standing { sound: usize::MAX, ..Standing::default() }; 2]; moments.paces.len()];
    for (line, standing) in all() {
        for [first, second] in &mut leaders[moments.of(line)] {
            if standing.height() > first.height() {
                *second = if first.sound == standing.sound { *second } else { *first };
                *first = *standing;
            } else if standing.height() > second.height() && first.sound != standing.sound {
                *second = *standing;
            }
        }
    }
    let leading: Vec<f32> = leaders.iter().map(|[first, _]| first.own).collect();
    let duty = leading.iter().sum::<f32>() / leading.len() as f32;
    let busy = pooled(&leading, FAR_LINES);
    let weight = |(line, standing): &(&Line, &Standing)| standing.own.powi(3) * line.window + 1e-9;
    let total: f32 = all().map(|pair| weight(&pair)).sum();
    let usual = |value: &dyn Fn(&Line) -> f32| all().map(|pair| weight(&pair) * value(pair.0)).sum::<f32>() / total;
    let pitch = |line: &Line| (line.frequency.abs() as f32 + 1.0 / moments.usual_pace.exp2()).ln();
    let [usual_level, usual_pitch, usual_snr, usual_steady] =
        [usual(&|line| line.level), usual(&pitch), usual(&|line| line.snr.min(10.0)), usual(&|line| line.steady)];
    let spread = usual(&|line| (pitch(line) - usual_pitch).abs());
    let of_recording = [
        duty * 2.0,
        (total / moments.usual_pace.exp2() / OVERLAP as f32 + 0.3).min(100.0).ln() / 1.5,
        (leading.len() as f32 / OVERLAP as f32).min(200.0).ln() / 1.5 - 2.0,
        usual_snr / 3.0 - 1.0,
        usual_steady * 2.0,
        (spread + 0.01).ln() / 1.5 + 1.5,
    ];
    let mut clues = Vec::new();
    for (Sound { chain, verdict, .. }, standings) in sounds.iter().zip(&standings) {
        let [low, high] = range(&chain.lines);
        let any = pooled(&chain.lines.iter().map(|line| line.any).collect::<Vec<_>>(), NEAR_LINES);
        let of_sound = [
            logit(verdict.is_source) / 2.0,
            verdict.is_call * 2.0,
            (chain.duration() / moments.usual_pace.exp2() + 0.2).min(200.0).ln() / 1.5 - 1.0,
            (chain.duration() / samples as f32).min(1.0) * 2.0,
            (0.2 + ((high - low) as f32 * chain.window()).min(60.0)).ln() / 1.5,
            mean(&chain.lines, |line| line.steady) * 2.0,
            (mean(&chain.lines, pace) - moments.usual_pace).clamp(-4.0, 4.0) / 1.5,
            (mean(&chain.lines, |line| line.level) - usual_level).clamp(-10.0, 6.0) / 3.0,
            logit(standings[0].whole) / 2.0,
            logit(mean(&chain.lines, |line| line.main)) / 2.0,
        ];
        for (k, (line, standing)) in chain.lines.iter().zip(standings).enumerate() {
            let moment = moments.at(line);
            let rival = leaders[moment][usize::from(leaders[moment][0].sound == standing.sound)];
            let has_rival = f32::from(rival.sound != usize::MAX);
            let ratio = (standing.frequency / rival.frequency)
                .abs()
                .max((rival.frequency / standing.frequency).abs())
                .min(20.0);
            let of_line = [
                logit(standing.own) / 2.0,
                standing.own * 2.0,
                logit(standing.near) / 2.0,
                logit(standing.far) / 2.0,
                logit(line.main) / 2.0,
                logit(main_at(line, moments.usual_pace)) / 2.0,
                logit(line.any) / 2.0,
                logit(any[k]) / 2.0,
                line.echo * 2.0,
                line.begin * 3.0,
                line.end * 3.0,
                (pace(line) - moments.paces[moment]).clamp(-4.0, 4.0) / 1.5,
                line.octaves_too_long,
                line.snr.min(10.0) / 3.0 - 1.0,
                (1.0 + line.support).ln().min(10.0) / 3.0 - 1.0,
                line.shadow.min(12.0) / 3.0 - 1.0,
                (line.level - usual_level).clamp(-12.0, 6.0) / 3.0,
                ((pitch(line) - usual_pitch) / (spread + 0.05)).asinh(),
                (k.min(chain.lines.len() - 1 - k).min(FAR_LINES) as f32 + 0.5).ln() / 1.5,
                busy[moment] * 2.0,
                logit(rival.own) / 2.0,
                logit(rival.near) / 2.0,
                logit(rival.far) / 2.0,
                logit(rival.whole) / 2.0,
                has_rival * (rival.level - line.level).clamp(-9.0, 9.0) / 3.0,
                has_rival * ((ratio - ratio.round()).abs() + 0.01).ln() / 2.0,
                has_rival * (ratio - 0.99).ln() / 2.0,
                has_rival * (rival.frequency.abs() - standing.frequency.abs()).signum(),
            ];
            let mut all = of_recording.into_iter().chain(of_sound).chain(of_line);
            clues.push(std::array::from_fn(|_| all.next().unwrap_or(0.0)));
        }
    }
    clues
}

/// Gives each line of the `sounds` its probability of being the main source of the whole recording.
pub fn choose(network: &Perceptron, sounds: &mut [Sound], samples: usize) {
    const AT_ONCE: usize = 4096;
    let clues = clues(sounds, samples);
    let logits = clues.chunks(AT_ONCE).flat_map(|clues| network.logits(clues));
    sounds
        .iter_mut()
        .flat_map(|sound| &mut sound.chain.lines)
        .zip(logits)
        .for_each(|(line, logits)| line.main = sigmoid(logits[0]));
}
