//! How frequencies and levels move. Each function gives one number for every step.

use std::f32::consts::TAU;
use std::ops::Range;

use super::STEPS;
use crate::random::Random;

/// A smooth curve of size `size`, which forgets itself in a time drawn from `windows`.
pub fn wander(random: &mut Random, steps: usize, size: f32, [short, long]: [f32; 2]) -> Vec<f32> {
    if size == 0.0 {
        return vec![0.0; steps];
    }
    let scale = random.spread(short, long) * STEPS;
    random.curve(steps, scale).into_iter().map(|value| size * value).collect()
}

/// A sine of size `size`, with a period drawn from `windows`. Its pace and its depth drift a little.
pub fn swing(random: &mut Random, steps: usize, size: f32, [short, long]: [f32; 2]) -> Vec<f32> {
    if size == 0.0 {
        return vec![0.0; steps];
    }
    let period = random.spread(short, long);
    let start = random.between(0.0, 1.0);
    let unsteadiness = random.between(-0.1, 0.3).max(0.0);
    let [drift, depth] = [(); 2].map(|()| wander(random, steps, unsteadiness, [2.0 * period, 5.0 * period]));
    let at = |k: usize| size * (1.0 + depth[k]) * (TAU * (start + drift[k] + k as f32 / (period * STEPS))).sin();
    (0..steps).map(at).collect()
}

pub fn add(values: &mut [f32], terms: &[f32]) {
    values.iter_mut().zip(terms).for_each(|(value, term)| *value += term);
}

/// Multiplies each of `values` by the exponential of its `logs`.
pub fn bend(values: &mut [f32], logs: &[f32]) {
    values.iter_mut().zip(logs).filter(|(_, log)| **log != 0.0).for_each(|(value, log)| *value *= log.exp());
}

/// Lets `values` follow their own jumps with a delay of about `windows`, as anything with inertia does.
pub fn soften(values: &mut [f32], windows: f32) {
    let share = (0.5 * windows * STEPS).max(1.0).recip();
    let follow = |held: f32, value: &mut f32| {
        *value = held + share * (*value - held);
        *value
    };
    let first = values[0];
    let last = values.iter_mut().fold(first, follow);
    values.iter_mut().rev().fold(last, follow);
}

/// The steps of each sound, where sounds last about `on` windows and pauses about `off`.
/// A share `joined` of them follow with no pause. The first may have begun before the recording.
pub fn events(random: &mut Random, steps: usize, [on, off]: [f32; 2], joined: f32) -> Vec<Range<isize>> {
    let mut events = Vec::new();
    let mut now = (random.between(-on, off.min(0.6 * steps as f32 / STEPS)) * STEPS) as isize;
    while now < steps as isize {
        let end = now + (on * random.spread(0.45, 2.2) * STEPS).max(4.0) as isize;
        events.push(now..end);
        now = end + if random.chance(joined) { 0 } else { (off * random.spread(0.25, 3.0) * STEPS) as isize };
    }
    events
}

/// The steps of `event` that lie in the recording, each with the windows since the event began and until it ends.
pub fn during(event: &Range<isize>, steps: usize) -> impl Iterator<Item = (usize, f32, f32)> {
    let inside = event.start.max(0)..event.end.min(steps as isize);
    inside.map(|k| (k as usize, (k - event.start) as f32 / STEPS, (event.end - k) as f32 / STEPS))
}

/// From 0 to 1, smoothly, as `x` goes from 0 to 1.
pub fn ease(x: f32) -> f32 {
    let x = x.clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

/// A driven speed about `centre`: it holds, ramps, settles and drops, by at most `pace` cells in a window.
pub fn drive(random: &mut Random, steps: usize, centre: f32, pace: f32, may_rest: bool) -> Vec<f32> {
    let reach = random.spread(1.15, 3.0);
    let holds = random.between(0.0, 0.6);
    let drops = random.sometimes(0.3, 0.2, 0.6);
    let mut now =
        if may_rest && random.chance(0.5) { 0.0 } else { centre * random.spread(1.0 / reach, reach.min(1.6)) };
    let mut cells = Vec::new();
    while cells.len() < steps {
        let rests = may_rest && random.chance(0.3);
        let mut goal = if rests { 0.0 } else { centre * random.spread(1.0 / reach, reach.min(1.6)) };
        let mut windows = ((goal - now).abs() / (pace * random.between(0.3, 1.0))).max(2.0);
        if random.chance(holds) {
            (goal, windows) = (now, random.spread(3.0, 40.0));
        } else if random.chance(drops) {
            (goal, windows) = ((now * random.between(0.55, 0.85)).max(centre / reach), random.spread(0.3, 3.0));
        }
        let count = (windows * STEPS) as usize + 1;
        let settling = random.sometimes(0.4, 1.0, 4.0) * random.sign() + 1e-2;
        let share = |k: usize| (settling * k as f32 / count as f32).exp_m1() / settling.exp_m1();
        cells.extend((0..count.min(steps)).map(|k| now + (goal - now) * share(k)));
        now = goal;
    }
    cells.truncate(steps);
    soften(&mut cells, random.spread(0.1, 2.0));
    cells
}

/// The Doppler shift of something that passes once, as a logarithm, and how its level swells.
pub fn pass_by(random: &mut Random, steps: usize, shift: f32) -> [Vec<f32>; 2] {
    let nearest = random.between(0.2, 0.8) * steps as f32;
    let width = random.spread(2.0, 20.0) * STEPS;
    let along = |k: usize| (k as f32 - nearest) / width;
    let shifts = (0..steps).map(|k| -shift * along(k) / along(k).hypot(1.0));
    [shifts.collect(), (0..steps).map(|k| along(k).hypot(1.0).recip().max(0.1)).collect()]
}

/// A level that fades at random. With several paths it dips; with one it passes through zero and turns over.
pub fn fading(random: &mut Random, steps: usize) -> Vec<f32> {
    if random.chance(0.25) {
        return flickering(random, steps);
    }
    let steady = random.between(0.0, 1.2);
    let scale = random.spread(0.7, 12.0);
    let [along, across] = [(); 2].map(|()| wander(random, steps, 0.6, [scale, 1.01 * scale]));
    let roughness = random.spread(0.05, 0.45);
    let rough = wander(random, steps, roughness, [0.12, 0.7]);
    let turns_over = random.chance(0.4);
    let at =
        |k: usize| if turns_over { steady + 1.5 * along[k] + rough[k] } else { (steady + along[k]).hypot(across[k]) };
    (0..steps).map(at).collect()
}

/// A level that walks at random about zero, and so is as rough within a window as between them.
fn flickering(random: &mut Random, steps: usize) -> Vec<f32> {
    let kept = (-(random.spread(1.5, 15.0) * STEPS).recip()).exp();
    let mut level = random.normal();
    let next = |_| {
        level = kept * level + (1.0 - kept * kept).sqrt() * random.normal();
        0.8 * level
    };
    (0..steps).map(next).collect()
}
