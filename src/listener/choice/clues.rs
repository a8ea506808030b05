//! What the chooser sees of a line: itself, its sound, its nearest rival and the whole recording.

use super::kin::{self, fine_logit};
use super::moments::{Moments, claim, pace, pooled};
use super::partials;
use crate::listener::fusion::{REACH, suitability};
use crate::listener::linker::chain::{Chain, logit, mean, range};
use crate::listener::linker::meter::Meter;
use crate::listener::linker::sound::Sound;
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::signal::{Signal, Target};

pub const CLUES: usize = 62 + kin::CLUES + partials::CLUES;
/// A line is seen with so many of its sound's on each side: a few, and many.
const NEAR_LINES: usize = 6;
const FAR_LINES: usize = 48;

/// The probability that a `line` is the main source's, as the windows say that suit a source of that `pace`.
fn main_at(line: &Line, pace: f32) -> f32 {
    let octaves = line.window.log2() - pace - REACH as f32;
    let heard =
        line.mains.iter().zip(0..).filter_map(|(main, rung)| Some((suitability(octaves + rung as f32), (*main)?)));
    let (sum, total) = heard.fold((0.0, 0.0), |(sum, total), (weight, main)| (sum + weight * main, total + weight));
    sum / (total + 0.05)
}

/// A line's probability of being the main source's, by itself and with its neighbours.
#[derive(Clone, Copy, Default)]
struct Standing {
    sound: usize,
    frequency: f32,
    level: f32,
    contrast: f32,
    duration: f32,
    here: f32,
    near: f32,
    far: f32,
    whole: f32,
}

impl Standing {
    fn height(&self) -> f32 {
        self.here + self.near + self.far
    }
}

fn standings(index: usize, chain: &Chain, moments: &Moments) -> Vec<Standing> {
    let here: Vec<f32> = chain.lines.iter().map(|line| main_at(line, moments.paces[moments.at(line)])).collect();
    let [near, far] = [NEAR_LINES, FAR_LINES].map(|reach| pooled(&here, reach));
    let contrasts = pooled(&chain.lines.iter().map(|line| line.contrast).collect::<Vec<_>>(), FAR_LINES);
    let whole = here.iter().sum::<f32>() / here.len() as f32;
    let standing = |(k, line): (usize, &Line)| Standing {
        sound: index,
        frequency: line.frequency as f32,
        level: line.level,
        contrast: contrasts[k],
        duration: chain.duration(),
        here: here[k],
        near: near[k],
        far: far[k],
        whole,
    };
    chain.lines.iter().enumerate().map(standing).collect()
}

/// For each line of each of the `sounds`.
pub fn clues(sounds: &[Sound], moments: &Moments, signal: &Signal, target: &Target) -> Vec<[f32; CLUES]> {
    let standings: Vec<Vec<Standing>> =
        sounds.iter().enumerate().map(|(index, sound)| standings(index, &sound.chain, moments)).collect();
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
    // A user mostly means what is loudest: at a moment, and over the whole recording.
    let mut loudest = vec![f32::MIN; moments.paces.len()];
    for (line, _) in all().filter(|(line, _)| line.any > 0.5) {
        loudest[moments.of(line)].iter_mut().for_each(|level| *level = level.max(line.level));
    }
    // How many sources sound at each moment, by the judge, and how many main ones, by the windows.
    let mut counts = vec![[0.0; 2]; moments.paces.len()];
    for (line, standing) in all() {
        let frames = (line.window / moments.usual_pace.exp2()).min(1.0);
        for [sources, mains] in &mut counts[moments.of(line)] {
            *sources += frames * line.any * sounds[standing.sound].verdict.is_source;
            *mains += frames * standing.near;
        }
    }
    let energy = |chain: &Chain| mean(&chain.lines, |line| line.any.powi(2) * line.level.exp()) * chain.duration();
    let most_energy = sounds.iter().map(|sound| energy(&sound.chain)).fold(f32::MIN_POSITIVE, f32::max);
    let most_claim = sounds.iter().map(|sound| claim(&sound.chain)).fold(f32::MIN_POSITIVE, f32::max);
    let leading: Vec<f32> = leaders.iter().map(|[first, _]| first.here).collect();
    let duty = leading.iter().sum::<f32>() / leading.len() as f32;
    let busy = pooled(&leading, FAR_LINES);
    let weight = |(line, standing): &(&Line, &Standing)| standing.here.powi(3) * line.window + 1e-9;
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
        (target.orders.len() as f32).sqrt(),
    ];
    let mut clues = Vec::new();
    let meter = &mut Meter::new(signal);
    for ((Sound { chain, verdict, .. }, standings), of_kin) in sounds.iter().zip(&standings).zip(kin::clues(sounds)) {
        let [low, high] = range(&chain.lines);
        let any = pooled(&chain.lines.iter().map(|line| line.any).collect::<Vec<_>>(), NEAR_LINES);
        let of_partials = partials::clues(chain, meter, target);
        let of_sound = [
            fine_logit(verdict.is_source) / 2.0,
            verdict.is_call * 2.0,
            (energy(chain) / most_energy).ln().max(-12.0) / 3.0 + 1.0,
            (energy(chain) / most_energy).sqrt() * 2.0,
            (claim(chain) / most_claim).ln().max(-9.0) / 3.0 + 1.0,
            (chain.duration() / moments.usual_pace.exp2() + 0.2).min(200.0).ln() / 1.5 - 1.0,
            (chain.duration() / moments.samples as f32).min(1.0) * 2.0,
            (0.2 + ((high - low) as f32 * chain.window()).min(60.0)).ln() / 1.5,
            mean(&chain.lines, |line| line.steady) * 2.0,
            (mean(&chain.lines, pace) - moments.usual_pace).clamp(-4.0, 4.0) / 1.5,
            (mean(&chain.lines, |line| line.level) - usual_level).clamp(-10.0, 6.0) / 3.0,
            fine_logit(standings[0].whole) / 2.0,
            fine_logit(mean(&chain.lines, |line| line.main)) / 2.0,
            fine_logit(mean(&chain.lines, |line| main_at(line, moments.usual_pace - 1.5))) / 2.0,
            fine_logit(mean(&chain.lines, |line| main_at(line, moments.usual_pace + 1.5))) / 2.0,
            mean(&chain.lines, |line| line.contrast).min(9.0) / 2.0 - 1.0,
            mean(&chain.lines, |line| logit(line.any)) / 2.0,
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
                fine_logit(standing.here) / 2.0,
                standing.here * 2.0,
                fine_logit(standing.near) / 2.0,
                fine_logit(standing.far) / 2.0,
                fine_logit(line.main) / 2.0,
                fine_logit(main_at(line, moments.usual_pace)) / 2.0,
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
                line.contrast.min(9.0) / 2.0 - 1.0,
                (line.sd * line.window).ln() + 1.5,
                (line.frequency.abs() as f32 * line.window + 0.5).min(200.0).ln() / 1.5 - 2.0,
                (line.window.log2() - moments.usual_pace).clamp(-4.0, 4.0) / 1.5,
                (loudest[moment] - line.level).clamp(0.0, 9.0) / 2.0,
                busy[moment] * 2.0,
                ((counts[moment][0] - line.any * verdict.is_source).max(0.0) + 0.02).ln() / 1.5 + 1.0,
                fine_logit(standing.near / counts[moment][1].max(standing.near).max(0.01)) / 2.0,
                has_rival * (rival.contrast - standing.contrast).clamp(-4.0, 4.0),
                has_rival * ((rival.duration + 1.0) / standing.duration).ln().clamp(-4.0, 4.0) / 1.5,
                has_rival * (rival.whole * rival.duration / moments.samples as f32).min(1.0) * 2.0,
                fine_logit(rival.here) / 2.0,
                fine_logit(rival.near) / 2.0,
                fine_logit(rival.far) / 2.0,
                fine_logit(rival.whole) / 2.0,
                has_rival * (rival.level - line.level).clamp(-9.0, 9.0) / 3.0,
                has_rival * ((ratio - ratio.round()).abs() + 0.01).ln() / 2.0,
                has_rival * (ratio - 0.99).ln() / 2.0,
                has_rival * (rival.frequency.abs() - standing.frequency.abs()).signum(),
            ];
            let mut all = of_recording.into_iter().chain(of_sound).chain(of_line).chain(of_partials).chain(of_kin);
            clues.push(std::array::from_fn(|_| all.next().unwrap_or(0.0)));
        }
    }
    clues
}
