//! Chooses among the windows of a survey's spectrograms.

use super::{Ridges, Sought, Survey, order_range, sounding_frames};
use crate::data::statistics::{argmax, extent, interpolate, mean, median, quantile};
use crate::dsp::Complex;
use crate::dsp::baseband::Guide;
use crate::dsp::floor::Floor;
use crate::dsp::spectrum::hann;
use crate::search::ridge::Ridge;

impl Survey<'_> {
    /// The mean power of the harmonics when they are demodulated along `ridge`, from a sample of its frames.
    fn power_along(&self, ridge: &Ridge, orders: &[u32]) -> f64 {
        let (series, guide) = (&self.series, Guide::new(ridge.times.clone(), ridge.frequencies.clone()));
        let window = hann(((ridge.window / series.clock.step()).round() as usize).min(series.len()));
        let frames = ((1 << 18) / window.len()).clamp(4, 200);
        let of_frame = |frame: usize| {
            let (first, mut sums) =
                (frame * (series.len() - window.len()) / (frames - 1), vec![Complex::ZERO; orders.len()]);
            for (k, weight) in (first..).zip(&window) {
                let (value, turn) = (series.weighted(k) * weight, Complex::cis(-guide.phase(series.clock.time(k))));
                sums.iter_mut().zip(orders).for_each(|(sum, order)| *sum += value * turn.powu(*order));
            }
            sums.iter().map(Complex::norm_sqr).sum::<f64>() / (window.len() as f64).powi(2)
        };
        mean((0..frames).map(of_frame))
    }

    /// The shortest window that may be chosen. Where the harmonics run together, what stands out is only the sound's loudness.
    fn first_resolved(&self, all: &[Ridges], tones: &[Sought]) -> usize {
        let resolved = |ridges: &Ridges| ridges[0].resolves && self.is_tone(ridges, tones);
        all.iter().position(resolved).filter(|_| tones[0].orders.len() > 1).unwrap_or(0)
    }

    /// The window whose ridges stand out most.
    pub fn highest(&self, all: &[Ridges], tones: &[Sought]) -> usize {
        // Without noise, a window that mixes a tone with its mirror image would stand as high as any.
        let of_tone = |(ridge, tone): (&Ridge, &Sought)| {
            let cycles = median(ridge.frequencies.iter().copied()) * order_range(&tone.orders)[0] * ridge.window;
            let most = if self.series.complex || cycles > 2.0 { f64::INFINITY } else { 10.0 };
            ridge.contrast(tone.orders.len()).min(most)
        };
        let first = self.first_resolved(all, tones);
        first + argmax(all[first..].iter().map(|ridges| mean(ridges.iter().zip(tones).map(of_tone))))
    }

    /// What stands out most may be only the steadiest part of a tone. This is the longest window, from
    /// that one down to an eighth of it, which loses none of the rest.
    pub fn best(&self, all: &[Ridges], tones: &[Sought]) -> usize {
        let (first, highest) = (self.first_resolved(all, tones), self.highest(all, tones));
        let is_too_long = |index: usize| {
            let (ridge, harmonics) = (&all[index][0], tones[0].orders.len());
            let mut shorter = all[first..index].iter().rev().take_while(|other| other[0].window > 0.24 * ridge.window);
            tones.len() == 1
                && 7.0 * ridge.window > all[highest][0].window
                && shorter.any(|other| {
                    other[0].resolves && self.is_tone(other, tones) && ridge.loses_to(&other[0], harmonics)
                })
        };
        self.through_vibrato(all, tones, (first..=highest).rfind(|index| !is_too_long(*index)).unwrap_or(first))
    }

    /// The window `from`, unless that has taken a vibrato for a carrier and its sidebands. A shorter
    /// window then gathers much more power, along a ridge of even height.
    pub fn through_vibrato(&self, all: &[Ridges], tones: &[Sought], from: usize) -> usize {
        let orders = &tones[0].orders;
        // With fewer cycles in a window, the further power may be that of a neighbouring harmonic.
        let fewest = if orders.len() == 1 { 5.0 } else { 3.0 };
        let is_even = |index: &usize| {
            let ridge = &all[*index][0];
            let [low, high] = [0.1, 0.9].map(|share| quantile(ridge.strengths.iter().copied(), share));
            let cycles = quantile(ridge.frequencies.iter().map(|frequency| frequency.abs() * ridge.window), 0.1);
            (high < 3.5 * low || ridge.flicker() < 0.6) && low > 2.0 * Ridge::chance(orders.len()) && cycles >= fewest
        };
        let measured = |index: usize| (index, self.power_along(&all[index][0], orders));
        let even: Vec<(usize, f64)> =
            (0..from).rev().filter(is_even).filter(|_| tones.len() == 1).map(measured).collect();
        let least = 1.25 * measured(from).1;
        // The longest window beyond which a shorter one gains little more.
        let has_all = |(index, power): &&(usize, f64)| {
            let is_next = |shorter: usize| shorter < *index && all[shorter][0].window > 0.45 * all[*index][0].window;
            *power > least && even.iter().all(|(other, more)| !is_next(*other) || *more < 1.12 * power)
        };
        even.iter().find(has_all).map_or(from, |(index, _)| *index)
    }
}

/// The shortest window, from `from` down, that still holds the harmonics apart, shows the tone
/// well above chance, and gathers about as much of its energy as any such window.
pub fn finest(all: &[Ridges], tones: &[Sought], from: usize, complex: bool, floor: &Floor) -> usize {
    let harmonics = tones[0].orders.len();
    let chance = Ridge::chance(harmonics);
    let is_clear = |index: &usize| {
        let (ridge, coarse) = (&all[*index][0], &all[from][0]);
        let frames = sounding_frames(coarse, harmonics);
        let share = if harmonics == 1 { 0.5 } else { 0.1 };
        let cycles = quantile(frames.iter().map(|k| coarse.frequencies[*k].abs() * ridge.window), share);
        let strength = median(frames.iter().map(|k| interpolate(&ridge.times, &ridge.strengths, coarse.times[*k])));
        // Where a sweep is too fast for the longer window, it is that one's ridge which strays.
        let stray = |k: &usize| {
            let (time, own) = (coarse.times[*k], interpolate(&ridge.times, &ridge.strengths, coarse.times[*k]));
            let noise = |hertz: f64| floor.at(hertz * f64::from(tones[0].orders[0]));
            let ratio = (noise(coarse.frequencies[*k]) / noise(ridge.at(time))).max(1.0);
            // In a pause, and in one that the longer window smears over, there is nothing to stray from.
            let longer = coarse.strengths[*k];
            let is_pause = longer < 1.5 * chance || (own < chance && longer * ridge.window > 2.0 * own * coarse.window);
            if own > ratio * longer || is_pause {
                0.0
            } else {
                (ridge.at(time) - coarse.frequencies[*k]).abs() * ridge.window
            }
        };
        let stray = quantile(frames.iter().map(stray), 0.85);
        stray < 1.0
            && (cycles >= 3.0 || (complex && harmonics == 1))
            && strength > 2.0 * chance
            && 17.0 * ridge.window > coarse.window
    };
    let clear: Vec<usize> = (0..from).rev().take_while(is_clear).filter(|_| tones.len() == 1).collect();
    let energy = |index: &usize| all[*index][0].evidence(harmonics, f64::INFINITY);
    let most = extent(clear.iter().chain([&from]).map(energy))[1];
    let shortest = clear.into_iter().rfind(|index| energy(index) > 0.85 * most).unwrap_or(from);
    // If no frame gains by halving a window, halving it again would only cost rows.
    let half = |index: usize| (0..index).rev().find(|shorter| all[*shorter][0].window < 0.55 * all[index][0].window);
    let gains_nothing = |long: &Ridge, short: &Ridge| {
        let gain =
            |(time, strength): (&f64, &f64)| (strength - chance) / interpolate(&long.times, &long.strengths, *time);
        quantile(short.times.iter().zip(&short.strengths).map(gain), 0.999) * long.window < 1.5 * short.window
    };
    let ample = (shortest..=from)
        .rev()
        .find_map(|index| half(index).filter(|half| gains_nothing(&all[index][0], &all[*half][0])));
    ample.map_or(shortest, |ample| ample.max(shortest))
}

/// The shortest window, from `from` up, that holds two cycles of nearly all of a real tone.
pub fn slowest(all: &[Ridges], tones: &[Sought], from: usize) -> usize {
    let holds = |index: &usize| {
        let (ridge, lowest) = (&all[*index][0], order_range(&tones[0].orders)[0]);
        let frames = sounding_frames(ridge, tones[0].orders.len());
        quantile(frames.iter().map(|k| ridge.frequencies[*k] * lowest * ridge.window), 0.05) >= 2.0
    };
    (from..all.len().min(from + 5)).find(holds).unwrap_or(from)
}
