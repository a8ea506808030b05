//! Which sounds are the main source's.
//!
//! Each window has a main source of its own, among the sounds that it suits and in the few windows that it sees. A
//! small network weighs that against the whole of each sound, against its rivals, and against the whole recording.

pub mod clues;
mod kin;
pub mod moments;
mod partials;

use self::clues::clues;
use self::moments::Moments;
use super::linker::chain::Chain;
use super::linker::sound::Sound;
use super::perceptron::Perceptron;
use super::signal::{Signal, Target};

/// The network's logits: that the main source is at this line, and that it sounds but is at none. Those of all the sounds at one
/// moment share a softmax with a zero for silence.
pub const HERE: usize = 0;
pub const ASTRAY: usize = 1;

/// Gives each line of the `sounds` in a whole `signal` its probability of being the main source.
pub fn choose(network: &Perceptron, sounds: &mut [Sound], signal: &Signal, target: &Target) {
    const AT_ONCE: usize = 4096;
    let moments = Moments::new(sounds, signal.end());
    let clues = clues(sounds, &moments, signal, target);
    let logits = clues.chunks(AT_ONCE).flat_map(|clues| network.logits(clues));
    let odds: Vec<[f32; 2]> = logits.map(|logits| [HERE, ASTRAY].map(|k| logits[k].min(40.0).exp())).collect();
    let nearest = moments.lines(sounds);
    let mut first = 0;
    for Chain { lines } in sounds.iter_mut().map(|sound| &mut sound.chain) {
        let of_sound = first..first + lines.len();
        for (line, [here, astray]) in lines.iter_mut().zip(&odds[of_sound.clone()]) {
            let share = |moment: usize| {
                let rivals =
                    nearest[moment].iter().filter(|other| !of_sound.contains(other)).flat_map(|other| odds[*other]);
                (1.0 + here + astray + rivals.sum::<f32>()).recip()
            };
            let share = moments.of(line).map(share).sum::<f32>() / moments.of(line).len() as f32;
            line.main = here * share;
            line.astray = astray * share;
        }
        first = of_sound.end;
    }
}
