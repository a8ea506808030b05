//! Trains the gate: it should wake a patch for each window that suits a source there.

use rayon::prelude::*;

use crate::fitting::{Course, Row};
use crate::listener::gate::{ANY_WINDOW, CLUES, Gate, WINDOWS};
use crate::listener::ladder::{LENGTHS, Level, PATCH_CELLS};
use crate::listener::perceptron::{NARROW, Perceptron};
use crate::random::Random;
use crate::world::truth::Nature;
use crate::world::{Scene, Setting};

/// These scenes' streams of random numbers start here, far from the scorer's.
const FIRST_STREAM: u64 = 1 << 40;
const MOST_SAMPLES: usize = 160_000;
/// A window is wanted within so many octaves of this many below the one that suits.
const WANTED_OCTAVES: f32 = 0.7;
const WANTED_BELOW: f32 = 0.25;
/// A source is near a level within so many octaves.
const NEAR_OCTAVES: f32 = 3.0;
/// A source is wanted from this amplitude over the noise.
const FAINTEST: f32 = 1.8;
/// A recorder brings home so many times more clutter, for each call, than the world draws.
const CLUTTER_WEIGHT: f32 = 4.0;
/// From this amplitude over the noise a source is plain to any user, and sleeping through it is so many times worse.
const PLAIN: f32 = 8.0;
const PLAIN_WEIGHT: f32 = 4.0;
/// A level of a scene gives at most about so many rows that are wanted, and as many others.
const MOST_ROWS: f32 = 25.0;

pub fn train(seed: u64, scenes: u64) -> Perceptron {
    let of_scene = |scene: u64| rows(&mut Random::new(seed, FIRST_STREAM + 1 + scene));
    let rows: Vec<Row<CLUES>> = (0..scenes).into_par_iter().flat_map_iter(of_scene).collect();
    Course { name: "gate", widths: NARROW, passes: 6, blur: 0.02, decay: 0.03 }
        .fit(&rows, &mut Random::new(seed, FIRST_STREAM))
}

fn rows(random: &mut Random) -> Vec<Row<CLUES>> {
    let [fewest, most] = random.pick(&[(1.0, [1.1, 14.0]), (5.0, [14.0, 300.0])]);
    let windows = random.spread(fewest, most);
    let setting = random.pick(&[
        (1.0, Setting::Anywhere),
        (0.7, Setting::Outdoors),
        (0.3, Setting::Night),
        (0.2, Setting::Flock),
        (0.3, Setting::Workshop),
    ]);
    let scene = Scene::draw(random, setting, windows, MOST_SAMPLES);
    let mut levels = LENGTHS.map(|length| Level::new(length, &scene.target, &scene.signal));
    levels.iter_mut().for_each(|level| level.extend(&scene.signal, true));
    let is_clutter = matches!(setting, Setting::Outdoors | Setting::Night)
        && scene.tracks.is_empty()
        && !scene.noise.decoys.is_empty();
    let mut rows = Vec::new();
    for (index, level) in levels.iter().enumerate() {
        let gate = Gate::new(&levels, index, &scene.target);
        let targets = targets(&scene, level, &gate);
        let is_wanted = |targets: &[f32; WINDOWS + 1]| targets[..WINDOWS].iter().any(|weight| *weight > 0.0);
        let wanted = targets.iter().filter(|targets| is_wanted(targets)).count();
        let mut clues = Vec::new();
        (0..level.rows_made()).for_each(|row| gate.clues(row, &mut clues));
        // Patches of plain noise are many, so few of them are kept and each weighs more.
        let kept = (MOST_ROWS / wanted.max(1) as f32).min(1.0).min(MOST_ROWS / (clues.len() as f32).sqrt());
        for (clues, targets) in clues.into_iter().zip(&targets) {
            let is_plain = !is_wanted(targets) && clues[0] < 0.8;
            let weight = if is_plain {
                12.0
            } else if is_wanted(targets) {
                1.0
            } else {
                2.0
            };
            let (chance, weight) = if is_clutter && !is_plain {
                (2.0 * kept / weight, 0.5 * CLUTTER_WEIGHT * weight)
            } else {
                (kept / weight, weight)
            };
            if random.chance(chance) {
                let is_used =
                    |halvings: usize| (index == 0 || halvings < 2) && level.length >> halvings <= scene.signal.end();
                let answer = |k: usize| {
                    let weight = weight * if k == ANY_WINDOW { 0.3 } else { f32::from(is_used(k)) };
                    (k, targets[k].min(1.0), weight * targets[k].max(1.0))
                };
                rows.push(Row::new(clues, &[0, 1, 2, ANY_WINDOW].map(answer)));
            }
        }
    }
    rows
}

/// For each patch in the band, row after row, and each logit: the weight of its waking, or zero if it should not.
fn targets(scene: &Scene, level: &Level, gate: &Gate) -> Vec<[f32; WINDOWS + 1]> {
    let mut targets = vec![[0.0; WINDOWS + 1]; level.rows_made() * gate.columns.len()];
    for track in scene.tracks.iter().filter(|_| level.rows_made() > 0) {
        for sample in track.events().flat_map(|event| event.step_by(level.length / 4)) {
            let Some((truth, window)) = track.at(sample, 1.0).zip(track.suited_window(sample)) else { continue };
            let column = (truth.frequency * (level.length / PATCH_CELLS) as f32).floor() as i32;
            let clarity = scene.clarity(track, sample, window);
            if !gate.columns.contains(&column) || truth.nature == Nature::Echo || clarity < FAINTEST {
                continue;
            }
            let patch = sample / level.row_length() * gate.columns.len() + (column - gate.columns.start) as usize;
            let best = (window.log2() - WANTED_BELOW).clamp(4.0, (scene.signal.end() as f32).log2().floor().max(4.0));
            if ((level.length as f32).log2() - 0.5 - best).abs() < NEAR_OCTAVES {
                targets[patch][ANY_WINDOW] = 1.0;
            }
            for (halvings, target) in targets[patch][..WINDOWS].iter_mut().enumerate() {
                let is_suited = (((level.length >> halvings) as f32).log2() - best).abs() < WANTED_OCTAVES;
                *target = f32::max(*target, f32::from(is_suited) * if clarity > PLAIN { PLAIN_WEIGHT } else { 1.0 });
            }
        }
    }
    targets
}
