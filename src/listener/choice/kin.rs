//! How much of a recording is made of sounds like this one. In a pause of the main source, what is left may well be the
//! only sound, and yet it is not like most.

use super::moments::{claim, pace};
use crate::listener::linker::chain::mean;
use crate::listener::linker::sound::Sound;

pub const CLUES: usize = 6;
/// Two sounds are alike within about so many octaves of their pace, and these logarithms of their frequency and their power.
const SPREADS: [f32; 3] = [1.2, 0.35, 3.0];
/// A sound is compared with so many of the weightiest.
const COMPARED: usize = 128;

/// The logit of a probability that may be very small or very near one.
pub fn fine_logit(probability: f32) -> f32 {
    ((probability + 0.001) / (1.001 - probability).max(0.001)).ln()
}

/// For each sound: the share of the `weights` that is like it, that share beside the greatest of any, and the greatest of any unlike it.
fn shares(traits: &[[f32; 3]], weights: &[f32]) -> Vec<[f32; 3]> {
    let mut compared: Vec<usize> = (0..weights.len()).collect();
    compared.sort_by(|a, b| weights[*b].total_cmp(&weights[*a]));
    compared.truncate(COMPARED);
    let total = compared.iter().map(|other| weights[*other]).sum::<f32>().max(f32::MIN_POSITIVE);
    let likeness = |a: usize, b: usize| {
        (-0.5 * (0..3).map(|k| ((traits[a][k] - traits[b][k]) / SPREADS[k]).powi(2)).sum::<f32>()).exp()
    };
    let share =
        |sound: usize| compared.iter().map(|other| likeness(sound, *other) * weights[*other]).sum::<f32>() / total;
    let shares: Vec<f32> = (0..weights.len()).map(share).collect();
    let greatest = shares.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let of_sound = |(sound, share): (usize, &f32)| {
        let unlike = compared.iter().map(|other| (1.0 - likeness(sound, *other)) * shares[*other]).fold(0.0, f32::max);
        [fine_logit(*share) / 3.0, 2.0 * share / greatest, fine_logit(unlike) / 3.0 + 1.0]
    };
    shares.iter().enumerate().map(of_sound).collect()
}

/// For each of the `sounds`: by the windows' claims, and by the time for which the judge believes in them.
pub fn clues(sounds: &[Sound]) -> Vec<[f32; CLUES]> {
    let of_sound = |sound: &Sound| {
        let lines = &sound.chain.lines;
        let pitch = mean(lines, |line| (line.frequency.abs() as f32 + line.window.recip()).ln());
        [mean(lines, pace), pitch, mean(lines, |line| line.level)]
    };
    let traits: Vec<[f32; 3]> = sounds.iter().map(of_sound).collect();
    let believed = |(sound, [.., level]): (&Sound, &[f32; 3])| {
        sound.verdict.is_source.powi(2) * sound.chain.duration() * (level / 2.0).exp()
    };
    let by_claim = shares(&traits, &sounds.iter().map(|sound| claim(&sound.chain)).collect::<Vec<_>>());
    let by_belief = shares(&traits, &sounds.iter().zip(&traits).map(believed).collect::<Vec<_>>());
    by_claim.into_iter().zip(by_belief).map(|([a, b, c], [d, e, f])| [a, b, c, d, e, f]).collect()
}
