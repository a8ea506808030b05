//! Trains the joiner, the gatherer, the judge and the chooser, on what the gate and the scorer make of whole scenes.

mod choosing;
mod gathering;
mod heard;
mod joining;
mod judging;

use rayon::prelude::*;

use self::heard::Heard;
use crate::fitting::{Course, Lesson};
use crate::listener::linker::chain::Chain;
use crate::listener::linker::joining::join;
use crate::listener::perceptron::{NARROW, Perceptron, WIDE};
use crate::listener::weights::Weights;
use crate::random::Random;

/// Each use of random numbers has so many streams of its own. The scorer has the first run of them, and the gate the second.
const STREAMS: u64 = 1 << 40;
/// A scene's rows weigh as so many at most, so that a few busy ones do not outweigh the rest.
const FULL_ROWS: f32 = 25.0;

/// Fits a network to the `lessons` of each of so many `scenes`, with the streams from `first` on.
fn taught<const CLUES: usize, L: Lesson<CLUES> + Send>(
    course: &Course,
    [seed, first, scenes]: [u64; 3],
    lessons: impl Fn(usize, &mut Random) -> Vec<L> + Sync,
) -> Perceptron {
    let of_scene = |scene: u64| lessons(scene as usize, &mut Random::new(seed, first + 1 + scene));
    let lessons: Vec<L> = (0..scenes).into_par_iter().flat_map_iter(of_scene).collect();
    course.fit(&lessons, &mut Random::new(seed, first))
}

/// Gives `weights` their four last networks, each of which learns from what those before it make.
pub fn train(weights: &mut Weights, seed: u64, scenes: u64) {
    let of_scene = |scene: u64| Heard::draw(weights, &mut Random::new(seed, 2 * STREAMS + scene));
    let heard: Vec<Heard> = (0..scenes).into_par_iter().map(of_scene).collect();
    let course = |name, passes, blur| Course { name, widths: WIDE, passes, blur, decay: 0.15 };
    let streams = |run: u64| [seed, run * STREAMS, scenes];
    weights.joiner =
        taught(&course("joiner", 5, 0.08), streams(3), |scene, random| joining::rows(&heard[scene], random));
    let chains: Vec<Vec<Chain>> =
        heard.par_iter().map(|heard| join(&weights.joiner, heard.pieces.clone()).chains).collect();
    weights.gatherer = taught(&course("gatherer", 12, 0.1), streams(4), |scene, random| {
        gathering::rows(&heard[scene], &chains[scene], random)
    });
    weights.judge =
        taught(&course("judge", 10, 0.1), streams(5), |scene, _| judging::rows(&heard[scene], &chains[scene], weights));
    // A scene's moments all turn on the same few choices, which a wider network or a longer course would learn by heart.
    weights.chooser = taught(&Course { widths: NARROW, ..course("chooser", 3, 0.35) }, streams(6), |scene, random| {
        choosing::moments(&heard[scene], weights, random)
    });
}
