//! All that sounds and is no tone: hiss, rumble, rain, knocks, insects and a microphone's own resonance.

use super::STEPS;
use super::filter::{self, Filter};
use super::motion::{add, swing, wander};
use super::render::Recorder;
use crate::random::Random;

/// Something that a careless listener would take for a source.
#[derive(Clone, Copy)]
pub struct Decoy {
    /// The sample at which it is there, unless it always is.
    pub sample: Option<usize>,
    /// In cells, as is the width that a window would have to blur to see a line.
    pub centre: f32,
    pub width: f32,
}

/// The noise of one recording.
#[derive(Default)]
pub struct Noise {
    pub decoys: Vec<Decoy>,
    /// Each part's level in each step, and its filters.
    parts: Vec<(Vec<f32>, Vec<Filter>)>,
}

impl Noise {
    /// Its power over that of unit white noise, at one `step` and in cycles per sample.
    pub fn power(&self, step: usize, frequency: f32) -> f32 {
        let of_part = |(levels, filters): &(Vec<f32>, Vec<Filter>)| {
            let gain: f32 = filters.iter().map(|filter| filter.power(2.0 * frequency.abs())).product();
            gain * levels[step.min(levels.len() - 1)].powi(2)
        };
        self.parts.iter().map(of_part).sum()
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

/// Noise is added to `parts`, mostly in the user's band.
pub struct Background<'a> {
    pub random: &'a mut Random,
    pub recorder: Recorder,
    pub parts: &'a mut [Vec<f32>],
    pub noise: &'a mut Noise,
    /// In cells above zero.
    pub band: [f32; 2],
}

impl Background<'_> {
    /// Unit white noise that may come in gusts, and at times more. `loudness` is the amplitude of the main source over
    /// the noise, which bursts may rival. Clutter is so many times as `often` as indoors.
    pub fn fill(&mut self, loudness: f32, often: f32) {
        let levels = self.gusty(1.0, 0.35);
        hiss(self.random, &levels, self.parts);
        self.noise.parts.push((levels, Vec::new()));
        if self.random.chance(0.3) {
            let level = self.random.decibels(5.0, 40.0);
            let edge = self.band[0] * self.random.spread(0.15, 1.5);
            let levels = self.gusty(level, 0.6);
            self.add_filtered(&levels, &[Filter::low_pass(edge / self.nyquist(), 1.4)]);
        }
        if self.random.chance(0.17 * often) {
            self.add_resonance();
        }
        if self.random.chance(0.05 * often * often) {
            self.add_insect();
        }
        if self.random.chance(0.45) {
            let length = self.random.spread(0.02, 3.0);
            self.add_bursts(length, loudness);
        }
        if self.random.chance(0.07 * often) {
            let length = self.random.spread(0.01, 0.5);
            self.add_bursts(length, 100.0);
        }
    }

    fn steps(&self) -> usize {
        self.parts[0].len() / self.recorder.per_step
    }

    fn nyquist(&self) -> f32 {
        self.recorder.rate() / 2.0
    }

    fn gusty(&mut self, level: f32, probability: f32) -> Vec<f32> {
        let size = self.random.sometimes(probability, 0.1, 0.9);
        let steps = self.steps();
        wander(self.random, steps, size, [0.5, 20.0]).iter().map(|log| level * log.exp()).collect()
    }

    fn add_filtered(&mut self, levels: &[f32], filters: &[Filter]) {
        let mut noise = self.recorder.silence(self.steps());
        hiss(self.random, levels, &mut noise);
        for (part, noise) in self.parts.iter_mut().zip(&mut noise) {
            filter::apply(filters, noise);
            add(part, noise);
        }
        self.noise.parts.push((levels.to_vec(), filters.to_vec()));
    }

    /// A hump of noise, which a short window cannot tell from a line.
    fn add_resonance(&mut self) {
        let centre = self.random.spread(self.band[0], (1.5 * self.band[1]).min(self.nyquist()).max(self.band[0]));
        let width = (centre * self.random.spread(0.04, 0.6)).max(2.5);
        let level = self.random.decibels(3.0, 26.0);
        let levels = self.gusty(level, 0.4);
        self.add_filtered(&levels, &[Filter::band_pass(centre / self.nyquist(), (width / centre).min(1.5))]);
        self.noise.decoys.push(Decoy { sample: None, centre, width });
    }

    /// A band of noise in pulses, which come in bouts.
    fn add_insect(&mut self) {
        let steps = self.steps();
        let centre = self.random.spread(self.band[0].max(0.1 * self.band[1]), self.band[1]);
        let width = (centre * self.random.spread(0.1, 0.7)).max(3.0);
        // A pulse holds many independent swells of the noise. One that held few would be a pip.
        let period = self.random.spread(14.0, 600.0) / width;
        let duty = self.random.between(-0.5, 0.6);
        let sharpness = self.random.spread(0.3, 3.0);
        let pulses = swing(self.random, steps, 1.0, [period, 1.01 * period]);
        let pauses = self.random.sometimes(0.6, 0.5, 1.0);
        let bouts = swing(self.random, steps, pauses, [6.0 * period, 40.0 * period]);
        let level = self.random.decibels(6.0, 36.0);
        let at = |k: usize| level * (pulses[k] - duty).max(0.0).powf(sharpness) * f32::from(bouts[k] >= 0.0);
        let levels: Vec<f32> = (0..steps).map(at).collect();
        let edges = [centre - width / 2.0, centre + width / 2.0].map(|cell| cell.max(0.3) / self.nyquist());
        let filters: Vec<Filter> = match self.random.count(1, 4) {
            4 => Filter::steep(Filter::high_pass, edges[0], 4)
                .chain(Filter::steep(Filter::low_pass, edges[1], 4))
                .collect(),
            count => vec![Filter::band_pass(centre / self.nyquist(), (count as f32).sqrt() * width / centre); count],
        };
        self.add_filtered(&levels, &filters);
        self.mark_loud(&levels, centre, width);
    }

    /// Clicks, knocks, drops, drums or consonants that last about `length` windows. They come at random or in time.
    fn add_bursts(&mut self, length: f32, loudness: f32) {
        let steps = self.steps();
        let nyquist = self.nyquist();
        let random = &mut *self.random;
        let is_regular = random.chance(0.3);
        let apart = random.spread((3.0 * length).max(0.3), 25.0);
        let strength = (loudness.min(300.0) * random.decibels(-26.0, -2.0)).max(2.0) / length.min(1.0).sqrt();
        let variety = random.between(-25.0, -6.0);
        let mut levels = vec![0.0; steps];
        let mut now = random.between(0.0, apart) * STEPS;
        while (now as usize) < steps {
            let level = strength * random.decibels(variety, 4.0);
            for (k, out) in levels[now as usize..].iter_mut().take((5.0 * length * STEPS) as usize + 1).enumerate() {
                *out += level * (-(k as f32) / (length * STEPS)).exp();
            }
            now += apart * STEPS * if is_regular { 1.0 } else { random.spread(0.1, 3.0) };
        }
        let centre = random.spread(self.band[0], nyquist.max(self.band[0]));
        let mut filters = vec![random.pick(&[
            (1.0, Filter::high_pass(centre / nyquist, 1.4)),
            (1.0, Filter::low_pass(centre / nyquist, 1.4)),
            (1.0, Filter::bell(centre / nyquist, 0.5, 3.0)),
            (0.7, Filter::band_pass(centre / nyquist, 0.4)),
        ])];
        // What is struck rings for a few cycles.
        for _ in 0..random.pick(&[(3.0, 0), (1.0, 1), (1.0, 3)]) {
            let ringing = random.spread(self.band[0].max(2.0), self.band[1].max(2.1));
            let damping = random.spread(0.06, 0.4).max(1.5 / ringing);
            filters.push(Filter::bell(ringing / nyquist, damping, random.decibels(4.0, 16.0)));
        }
        self.add_filtered(&levels, &filters);
        self.mark_loud(&levels, centre.min(self.band[1]), (0.15 * centre).max(1.0));
    }

    /// Notes a decoy at the loudest of a few steps.
    fn mark_loud(&mut self, levels: &[f32], centre: f32, width: f32) {
        let tried = (0..40).map(|_| self.random.count(0, levels.len() - 1));
        let loudest = tried.max_by(|a, b| levels[*a].total_cmp(&levels[*b]));
        self.noise.decoys.push(Decoy { sample: loudest.map(|step| step * self.recorder.per_step), centre, width });
    }
}
