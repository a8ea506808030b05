//! Trains the joiner, the gatherer, the judge and the chooser, on what the gate and the scorer make of whole scenes.

mod choosing;
mod gathering;
mod heard;
mod joining;
mod judging;

use rayon::prelude::*;

use self::heard::Heard;
use crate::fitting::{Course, Lesson, calibrated};
use crate::listener::linker::chain::Chain;
use crate::listener::linker::joining::join;
use crate::listener::perceptron::{Perceptron, WIDE};
use crate::listener::weights::Weights;
use crate::random::Random;
use crate::world::Setting;

/// Each use of random numbers has so many streams of its own. The scorer has the first run of them, and the gate the second.
const STREAMS: u64 = 1 << 40;
/// A scene's rows weigh as so many at most, so that a few busy ones do not outweigh the rest.
const FULL_ROWS: f32 = 25.0;
/// A workshop's scenes are short, and each holds only one hard choice. So there are many.
const SETTINGS: [(f32, Setting); 6] = [
    (4.0, Setting::Anywhere),
    (9.0, Setting::Workshop),
    (3.5, Setting::Outdoors),
    (2.3, Setting::Cage),
    (2.2, Setting::Flock),
    (3.0, Setting::Night),
];

/// Fits a network to the `lessons` of each of so many `scenes`, with the streams from `first` on.
fn taught<const CLUES: usize, L: Lesson<CLUES> + Send>(
    course: &Course,
    [seed, first, scenes]: [u64; 3],
    lessons: impl Fn(usize, &mut Random) -> Vec<L> + Sync,
) -> Perceptron {
    let of_scene = |scene: u64| lessons(scene as usize, &mut Random::new(seed, first + 1 + scene));
    let lessons: Vec<L> = (0..scenes).into_par_iter().flat_map_iter(of_scene).collect();
    let random = &mut Random::new(seed, first);
    calibrated(course.fit(&lessons, random), &lessons, random)
}

/// Gives `weights` their four last networks, each of which learns from what those before it make.
pub fn train(weights: &mut Weights, seed: u64, scenes: u64) -> std::io::Result<()> {
    let of_scene = |scene: u64| {
        let random = &mut Random::new(seed, 2 * STREAMS + scene);
        let setting = random.pick(&SETTINGS);
        Heard::draw(weights, random, setting)
    };
    let heard: Vec<Heard> = (0..scenes).into_par_iter().map(of_scene).collect::<Result<_, _>>()?;
    let course = |name, passes, blur| Course { name, widths: WIDE, passes, blur, decay: 0.15 };
    let streams = |run: u64| [seed, run * STREAMS, scenes];
    weights.joiner =
        taught(&course("joiner", 5, 0.08), streams(3), |scene, random| joining::rows(&heard[scene], random));
    let chains: Vec<Vec<Chain>> =
        heard.par_iter().map(|heard| join(&weights.joiner, heard.pieces.clone()).chains).collect();
    weights.gatherer = taught(&course("gatherer", 12, 0.1), streams(4), |scene, random| {
        gathering::rows(&heard[scene], &chains[scene], random)
    });
    weights.judge = taught(&course("judge", 20, 0.1), streams(5), |scene, random| {
        judging::rows(&heard[scene], &chains[scene], weights, random)
    });
    // A scene's moments all turn on the same few choices, which a longer course or clearer clues would learn by heart.
    weights.chooser = taught(&course("chooser", 3, 0.35), streams(6), |scene, random| {
        choosing::moments(&heard[scene], weights, random)
    });
    Ok(())
}
