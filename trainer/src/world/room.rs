//! What happens between a source and the samples: echoes, noise, bursts, resonances and faults of the recorder.

use std::f32::consts::PI;

use super::STEPS;
use super::motion::wander;
use super::render::Recorder;
use crate::random::Random;

/// A state-variable filter of two poles, whose output mixes its input with its band-pass and its low-pass.
#[derive(Clone, Copy)]
struct Filter {
    /// As a share of the highest frequency.
    centre: f32,
    damping: f32,
    mix: [f32; 3],
}

impl Filter {
    fn low_pass(centre: f32) -> Self {
        Self { centre, damping: 1.4, mix: [0.0, 0.0, 1.0] }
    }

    fn high_pass(centre: f32) -> Self {
        Self { centre, damping: 1.4, mix: [1.0, -1.4, -1.0] }
    }

    /// Multiplies what lies at `centre` by `gain`, and leaves the rest.
    fn bell(centre: f32, damping: f32, gain: f32) -> Self {
        Self { centre, damping, mix: [1.0, damping * (gain - 1.0), 0.0] }
    }

    /// By the trapezoidal rule, which stays accurate at low frequencies in single precision.
    fn apply(self, samples: &mut [f32]) {
        let g = (PI / 2.0 * self.centre.clamp(1e-4, 0.97)).tan();
        let scale = 1.0 / (1.0 + g * (g + self.damping));
        let mut first = 0.0;
        let mut second = 0.0;
        for sample in samples {
            // The tiny term keeps the state from dying away into subnormal numbers, which are slow.
            let driven = *sample + 1e-15 - second;
            let band = scale * first + scale * g * driven;
            let low = second + scale * g * first + scale * g * g * driven;
            (first, second) = (2.0 * band - first, 2.0 * low - second);
            *sample = self.mix[0] * *sample + self.mix[1] * band + self.mix[2] * low;
        }
    }
}

/// A few distinct echoes, or many that die away together, within at most `longest` windows.
pub fn echo(random: &mut Random, recorder: Recorder, longest: f32, parts: &mut [Vec<f32>]) {
    let is_diffuse = random.chance(0.7);
    let reach = random.spread(0.05 * longest, longest) * recorder.rate();
    let count = if is_diffuse { 32 } else { random.count(1, 3) };
    let strength = random.decibels(-24.0, -3.0) * if is_diffuse { 0.55 } else { 1.0 };
    let reflection = |_| {
        let share = random.between(0.02, 1.0);
        let gain = if is_diffuse { random.normal() * (-3.5 * share).exp() } else { random.between(0.4, 1.0) };
        ((share * reach) as usize + 1, strength * gain)
    };
    let reflections: Vec<(usize, f32)> = (0..count).map(reflection).collect();
    for part in parts {
        let direct = part.clone();
        for (delay, gain) in &reflections {
            part[(*delay).min(direct.len())..].iter_mut().zip(&direct).for_each(|(out, sample)| *out += gain * sample);
        }
    }
}

/// Adds noise whose level is given for each step.
pub fn hiss(random: &mut Random, levels: &[f32], parts: &mut [Vec<f32>]) {
    for part in parts {
        let per_step = part.len() / levels.len();
        for (samples, level) in part.chunks_mut(per_step).zip(levels).filter(|(_, level)| **level != 0.0) {
            samples.iter_mut().for_each(|sample| *sample += level * random.normal());
        }
    }
}

/// Adds unit white noise that may come in gusts, and at times rumble, humps and bursts.
/// `loudness` is the amplitude of the main source over the noise, which bursts may rival.
pub fn noise(random: &mut Random, recorder: Recorder, band: [f32; 2], loudness: f32, parts: &mut [Vec<f32>]) {
    let steps = parts[0].len() / recorder.per_step;
    let nyquist = recorder.rate() / 2.0;
    let gusty = |random: &mut Random, level: f32, probability: f32| -> Vec<f32> {
        let size = random.sometimes(probability, 0.1, 0.9);
        wander(random, steps, size, [0.5, 20.0]).iter().map(|log| level * log.exp()).collect()
    };
    let levels = gusty(random, 1.0, 0.35);
    hiss(random, &levels, parts);
    let mut add_filtered = |random: &mut Random, levels: &[f32], filters: &[Filter]| {
        let mut own = recorder.silence(steps);
        hiss(random, levels, &mut own);
        for (part, own) in parts.iter_mut().zip(&mut own) {
            filters.iter().for_each(|filter| filter.apply(own));
            super::motion::add(part, own);
        }
    };
    let [low, high] = [band[0].max(0.7), band[1].abs().max(band[0].abs())];
    if random.chance(0.3) {
        let level = random.decibels(5.0, 40.0);
        let edge = low * random.spread(0.15, 1.5);
        let levels = gusty(random, level, 0.6);
        add_filtered(random, &levels, &[Filter::low_pass(edge / nyquist)]);
    }
    if random.chance(0.2) {
        let centre = random.spread(low, 2.0 * high);
        let damping = (random.spread(3.0, 20.0) / centre).min(1.5);
        let level = random.decibels(3.0, 16.0);
        let levels = gusty(random, level, 0.5);
        add_filtered(random, &levels, &[Filter { centre: centre / nyquist, damping, mix: [0.0, damping, 0.0] }]);
    }
    if random.chance(0.45) {
        let levels = bursts(random, steps, loudness);
        let centre = random.spread(low, nyquist.max(low)) / nyquist;
        let filter = random.pick(&[
            (1.0, Filter::high_pass(centre)),
            (1.0, Filter::low_pass(centre)),
            (1.0, Filter::bell(centre, 0.5, 3.0)),
        ]);
        add_filtered(random, &levels, &[filter]);
    }
}

/// The level of clicks, knocks, drums or consonants. They come at random or in time.
fn bursts(random: &mut Random, steps: usize, loudness: f32) -> Vec<f32> {
    let length = random.spread(0.02, 3.0);
    let is_regular = random.chance(0.3);
    let apart = random.spread((3.0 * length).max(0.6), 25.0);
    let strength = (loudness.min(300.0) * random.decibels(-26.0, -4.0)).max(2.0) / length.min(1.0).sqrt();
    let mut levels = vec![0.0; steps];
    let mut now = random.between(0.0, apart) * STEPS;
    while (now as usize) < steps {
        let level = strength * random.decibels(-12.0, 4.0);
        for (k, out) in levels[now as usize..].iter_mut().take((3.0 * length * STEPS) as usize + 1).enumerate() {
            *out += level * (-(k as f32) / (length * STEPS)).exp();
        }
        now += apart * STEPS * if is_regular { 1.0 } else { random.spread(0.1, 3.0) };
    }
    levels
}

/// The response of the path and the sensor, which colours sources and noise alike. Its filters spare `band`.
pub fn colour(random: &mut Random, recorder: Recorder, band: [f32; 2], parts: &mut [Vec<f32>]) {
    let nyquist = recorder.rate() / 2.0;
    let mut filters = Vec::new();
    let [low, high] = [band[0], band[1].abs().max(band[0].abs())].map(|cells| cells.max(1.0));
    for _ in 0..random.pick(&[(4.0, 0), (3.0, 1), (2.0, 2), (1.0, 4)]) {
        let centre = random.spread(low, nyquist.max(low));
        let damping = random.spread(0.04, 1.5).max(2.5 / centre);
        filters.push(Filter::bell(centre / nyquist, damping, random.decibels(-10.0, 18.0)));
    }
    if random.chance(0.3) {
        // One pole's slope above the corner, as in pink and brown noise.
        filters.push(Filter { centre: random.spread(1.0, high) / nyquist, damping: 2.0, mix: [0.03, 1.0, 1.0] });
    }
    if random.chance(0.25) {
        filters.extend(vec![Filter::high_pass(low * random.spread(0.4, 1.5) / nyquist); random.count(1, 3)]);
    }
    if random.chance(0.25) {
        filters.extend(vec![Filter::low_pass(random.spread(high, nyquist.max(high)) / nyquist); random.count(1, 7)]);
    }
    for part in parts {
        filters.iter().for_each(|filter| filter.apply(part));
    }
}

/// Clipping, and lost samples; in a receiver, a spike at zero and a mirror image.
pub fn spoil(random: &mut Random, recorder: Recorder, parts: &mut [Vec<f32>]) {
    let size = (parts[0].iter().map(|sample| sample * sample).sum::<f32>() / parts[0].len() as f32).sqrt();
    if let [real, imaginary] = parts {
        let [spike, imbalance] = [size * random.sometimes(0.5, 0.05, 5.0), random.sometimes(0.5, 0.01, 0.3)];
        real.iter_mut().for_each(|sample| *sample += spike);
        imaginary.iter_mut().for_each(|sample| *sample *= 1.0 + imbalance);
    } else if random.chance(0.04) {
        let limit = size * random.between(0.7, 2.5);
        parts[0].iter_mut().for_each(|sample| *sample = sample.clamp(-limit, limit));
    }
    if random.chance(0.03) {
        // A logger records a batch, and then spends a while saving it.
        let kept = (random.spread(0.5, 5.0) * recorder.rate()) as usize;
        let period = (kept as f32 * random.spread(1.2, 14.0)) as usize;
        let lost =
            parts.iter_mut().flat_map(|part| part.chunks_mut(period)).flat_map(|batch| batch.iter_mut().skip(kept));
        lost.for_each(|sample| *sample = 0.0);
    } else if random.chance(0.06) {
        let run = random.spread(1.0, 600.0) as usize;
        let share = random.between(0.03, 0.9);
        for first in (0..parts[0].len()).step_by(run).filter(|_| random.chance(share)) {
            parts.iter_mut().for_each(|part| part.iter_mut().skip(first).take(run).for_each(|sample| *sample = 0.0));
        }
    }
}
