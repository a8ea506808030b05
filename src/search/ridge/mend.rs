//! Compares the ridges of two windows, and mends one with the other.

use super::Ridge;
use crate::data::statistics::{interpolate, median, quantile};

impl Ridge {
    /// The strength above which a frame needs no help from a longer window.
    fn clear(harmonics: usize) -> f64 {
        5.0 * Self::chance(harmonics)
    }

    /// Whether the whole ridge, but for the half frames at its ends, is strong and without a leap.
    pub fn is_clear(&self, harmonics: usize, complex: bool) -> bool {
        let margin = (0.5 / self.overlap()) as usize + 1;
        (margin..self.times.len().saturating_sub(margin)).all(|k| self.strengths[k] >= Self::clear(harmonics))
            && self.frequencies.iter().all(|frequency| complex || frequency * self.window >= 3.0)
            && self.is_calm(f64::NEG_INFINITY, f64::INFINITY)
    }

    /// Whether the ridge makes no leap from `from` to `to` seconds.
    fn is_calm(&self, from: f64, to: f64) -> bool {
        let [first, end] = [from, to].map(|time| self.times.partition_point(|known| *known < time));
        self.frequencies[first..end].windows(2).all(|step| (step[1] - step[0]).abs() * self.window < 0.45)
    }

    /// Where a tone fades, a ridge may turn aside to a faint neighbour and soon come back. If such
    /// detours are rare, and a `coarse` ridge goes calmly on, this follows that.
    fn cut_detours(&mut self, coarse: &Self, harmonics: usize) {
        let is_aside = |(time, own): (&f64, &f64)| (coarse.at(*time) - own).abs() * self.window > 0.5;
        let aside: Vec<bool> = self.times.iter().zip(&self.frequencies).map(is_aside).collect();
        if 8 * aside.iter().filter(|is_aside| **is_aside).count() > aside.len() {
            return;
        }
        let mut end = 0;
        for run in aside.chunk_by(PartialEq::eq) {
            let frames = end..end + run.len();
            end = frames.end;
            let (from, to) = (self.times[frames.start], self.times[end - 1]);
            if run[0]
                && (frames.start > 0 && end < aside.len() && to - from < 5.0 * self.window)
                && self.strengths[frames.clone()].iter().all(|strength| *strength < Self::clear(harmonics))
                && coarse.is_calm(from - coarse.window, to + coarse.window)
            {
                frames.for_each(|k| self.frequencies[k] = coarse.at(self.times[k]));
            }
        }
    }

    /// This ridge where it stands clear of the noise or is the higher, and elsewhere that of a longer
    /// window. Unless `complex`, a window of about two cycles mixes a tone with its mirror image.
    pub fn backed_by(mut self, coarse: &Self, harmonics: usize, complex: bool) -> Self {
        self.cut_detours(coarse, harmonics);
        let clear = Self::clear(harmonics);
        for (k, time) in self.times.iter().enumerate() {
            let longer = interpolate(&coarse.times, &coarse.strengths, *time);
            let cycles = coarse.at(*time).min(0.75 * self.frequencies[k]) * self.window;
            if self.strengths[k] >= clear.min(longer) && (complex || longer <= clear || cycles >= 2.0) {
                continue;
            }
            let nearest = coarse.times.partition_point(|known| known < time).clamp(1, coarse.times.len().max(2) - 1);
            // A leap is not smeared into a sweep.
            let is_leap = coarse.times.len() > 1
                && (coarse.frequencies[nearest] - coarse.frequencies[nearest - 1]).abs() * coarse.window > 4.0;
            self.frequencies[k] = if is_leap {
                coarse.frequencies
                    [nearest - usize::from(2.0 * time < coarse.times[nearest] + coarse.times[nearest - 1])]
            } else {
                coarse.at(*time)
            };
        }
        // A brief flight that comes straight back follows a click or a consonant. A median keeps steps.
        let (reach, flown) = ((1.5 / self.overlap()) as usize, self.frequencies.clone());
        for (around, own) in flown.windows(2 * reach + 1).zip(self.frequencies.iter_mut().skip(reach)) {
            let usual = median(around.iter().copied());
            if (*own - usual).abs() * self.window > 0.45 {
                *own = usual;
            }
        }
        self
    }

    /// In a pause a ridge may leap to some far fainter sound, and back. This goes straight on instead.
    pub fn bridged(mut self, harmonics: usize) -> Self {
        let (usual, margin) = (quantile(self.strengths.iter().copied(), 0.8), (2.0 / self.overlap()) as usize);
        let faint = (0.01 * usual).min(30.0 * Self::chance(harmonics));
        let loud: Vec<usize> = (0..self.times.len()).filter(|k| self.strengths[*k] >= 0.02 * usual).collect();
        for pause in loud.windows(2) {
            let is_leap = |k: &usize| (self.frequencies[k + 1] - self.frequencies[*k]).abs() * self.window > 1.5;
            let mut leaps = (pause[0]..pause[1]).filter(is_leap);
            let (Some(out), Some(back)) = (leaps.next(), leaps.next_back()) else { continue };
            if quantile(self.strengths[out + 1..=back].iter().copied(), 0.8) < faint {
                let span =
                    &mut self.frequencies[out.saturating_sub(margin).max(pause[0])..=(back + margin).min(pause[1])];
                let (from, slope) = (span[0], (span[span.len() - 1] - span[0]) / (span.len() - 1) as f64);
                span.iter_mut().enumerate().for_each(|(k, own)| *own = from + slope * k as f64);
            }
        }
        self
    }

    /// Whether the window is too long for some of the tone, which a `shorter` one follows elsewhere. That
    /// one then stands higher, or holds more power, where the two part, or hardly lower wherever either sounds.
    pub fn loses_to(&self, shorter: &Self, harmonics: usize) -> bool {
        // One line that hops about is following other sounds, which a comb of harmonics is safe from.
        if harmonics == 1 && shorter.hops(1) > self.hops(1) + 2 {
            return false;
        }
        // What a steady tone gains in log strength by the longer window.
        let (steady, presence) = ((self.window / shorter.window).ln(), self.presence(harmonics));
        let (mut sounding, mut gained, mut apart, mut lost, mut drowned) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for (k, heard) in shorter.presence(harmonics).into_iter().enumerate() {
            let own = |values: &[f64]| interpolate(&self.times, values, shorter.times[k]);
            let gain = ((own(&self.strengths) + harmonics as f64) / (shorter.strengths[k] + harmonics as f64)).ln();
            if heard.max(own(&presence)) > 0.5 {
                (sounding, gained) = (sounding + 1.0, gained + gain);
            }
            if (own(&self.frequencies) - shorter.frequencies[k]).abs() * shorter.window > 1.0 {
                (apart, lost) = (apart + 1.0, lost - gain - 0.2 * steady);
                // A long note leaks into the longer window's view of a brief one.
                drowned += f64::from(shorter.strengths[k] > 3.0 * Self::chance(harmonics) && gain < 0.7 * steady);
            }
        }
        lost > 0.005 * sounding
            || (harmonics > 1 && drowned > 0.05 * sounding)
            || (apart >= 0.02 * sounding && gained < 0.35 * steady * sounding)
    }
}
