//! The best path through a spectrogram, by the Viterbi algorithm.

use super::spectrogram::Spectrogram;
use super::statistics::{argmax, extent, interpolate, mean, median, quantile};

/// What a leap of any size costs, where a frame at a hop of window/8 scores ln(1 + power).
const LEAP: f32 = 40.0;

/// A first guess at a tone's fundamental.
#[derive(Clone, Debug)]
pub struct Ridge {
    pub window: f64,
    pub times: Vec<f64>,
    pub frequencies: Vec<f64>,
    /// The harmonics' summed power in each frame, in units of the noise.
    pub strengths: Vec<f64>,
}

/// For each i the j that minimises `costs[j] + stiffness·(i − j)²`: the lower envelope of parabolas
/// (Felzenszwalb and Huttenlocher, 2012), in linear time.
fn nearest(costs: &[f32], stiffness: f32, hull: &mut Vec<(u32, f32)>, sources: &mut [u32]) {
    hull.clear();
    for (j, cost) in costs.iter().enumerate() {
        let mut from = f32::NEG_INFINITY;
        while let Some(&(last, since)) = hull.last() {
            from = (cost - costs[last as usize]) / (2.0 * stiffness * (j as u32 - last) as f32)
                + 0.5 * (j as u32 + last) as f32;
            if from > since {
                break;
            }
            hull.pop();
            from = f32::NEG_INFINITY;
        }
        hull.push((j as u32, from));
    }
    let mut k = 0;
    for (i, source) in sources.iter_mut().enumerate() {
        while k + 1 < hull.len() && hull[k + 1].1 < i as f32 {
            k += 1;
        }
        *source = hull[k].0;
    }
}

/// log₂ to within 0.01, which is enough to rank paths.
fn rough_log2(x: f32) -> f32 {
    let mantissa = f32::from_bits(x.to_bits() & 0x007f_ffff | 0x3f80_0000) - 1.0;
    (x.to_bits() >> 23) as f32 - 127.0 + mantissa * (1.346 - 0.346 * mantissa)
}

pub fn common_divisor(orders: &[u32]) -> u32 {
    (1..=orders.iter().copied().min().unwrap_or(1))
        .rev()
        .find(|divisor| orders.iter().all(|order| order % divisor == 0))
        .unwrap_or(1)
}

impl Ridge {
    /// Maximises Σ ln(1 + power) over the harmonics and frames, less a penalty on each step that is
    /// quadratic up to the cost of a leap.
    pub fn find(spectrogram: &Spectrogram, orders: &[u32], [low, high]: [f64; 2]) -> Self {
        let [least, most] = extent(orders.iter().map(|order| f64::from(*order)));
        let count = (((high - low) * most.min(3.0 * least) / spectrogram.axis[1]) as usize).max(8) + 1;
        let spacing = (high - low) / (count - 1) as f64;
        let frequency = |i: usize| low + spacing * i as f64;
        // Lines halfway between the harmonics count against a frequency: it is an octave too high.
        let half = 0.5 * f64::from(common_divisor(orders));
        let between = orders.iter().filter(|_| orders.len() > 1).map(|j| (f64::from(*j) - half, -0.4));
        let places = |(ratio, weight): (f64, f32)| {
            (weight, (0..count).map(|i| spectrogram.place(frequency(i) * ratio)).collect())
        };
        let places: Vec<(f32, Vec<_>)> =
            orders.iter().map(|j| (f64::from(*j), 1.0)).chain(between).map(places).collect();
        let eighths = 8.0 * spectrogram.hop / spectrogram.window;
        let stiffness = (2.0 * (spacing * least * spectrogram.window).powi(2) / eighths) as f32;
        let gain = (eighths * 2f64.ln()) as f32;

        // Of two lines that both stand well above their noise, the louder is preferred.
        let loudest = extent(spectrogram.floor.iter().copied())[1];
        let quietest = median(spectrogram.floor.iter().copied()).max(1e-4 * loudest);
        let loudness: Vec<f32> =
            spectrogram.floor.iter().map(|level| (0.6 * (level / quietest).log2().max(0.0)) as f32).collect();
        let (mut costs, mut next, mut hull, mut logs) = (vec![0.0; count], vec![0.0; count], Vec::new(), Vec::new());
        let mut sources = vec![0; spectrogram.times.len() * count];
        let mut best = 0;
        for (frame, sources) in spectrogram.power.rows().into_iter().zip(sources.chunks_mut(count)) {
            nearest(&costs, stiffness, &mut hull, sources);
            for (i, (next, source)) in next.iter_mut().zip(sources).enumerate() {
                *next = costs[*source as usize] + stiffness * (i as f32 - *source as f32).powi(2) - costs[best];
                if *next > LEAP {
                    (*next, *source) = (LEAP, best as u32);
                }
            }
            logs.clear();
            logs.extend(frame.iter().zip(&loudness).map(|(power, loudness)| {
                gain * (rough_log2(1.0 + power) + loudness * (1.0 - (1.0 + (0.1 * power).powi(4)).recip()))
            }));
            for (weight, places) in &places {
                for (next, place) in next.iter_mut().zip(places) {
                    *next -= weight
                        * place.map_or(0.86 * gain, |(bin, share)| logs[bin] + (logs[bin + 1] - logs[bin]) * share);
                }
            }
            std::mem::swap(&mut costs, &mut next);
            best = argmax(costs.iter().map(|cost| -f64::from(*cost)));
        }
        let mut frequencies = vec![0.0; spectrogram.times.len()];
        for (frame, sources) in sources.chunks(count).enumerate().rev() {
            frequencies[frame] = match orders {
                [order] => spectrogram.summit(frame, frequency(best), *order).max(low).min(high),
                _ => frequency(best),
            };
            best = sources[best] as usize;
        }
        Self::along(spectrogram, frequencies, orders)
    }

    /// The ridge through given frequencies, one for each frame.
    pub fn along(spectrogram: &Spectrogram, frequencies: Vec<f64>, orders: &[u32]) -> Self {
        let strengths =
            frequencies.iter().enumerate().map(|(frame, f)| spectrogram.strength(frame, *f, orders)).collect();
        Self { window: spectrogram.window, times: spectrogram.times.clone(), frequencies, strengths }
    }

    /// The strength above which a frame needs no help from a longer window.
    fn clear(harmonics: usize) -> f64 {
        5.0 * Self::chance(harmonics)
    }

    /// Whether the whole ridge, but for the half frames at its ends, is strong and without a leap.
    pub fn is_clear(&self, harmonics: usize, complex: bool) -> bool {
        let margin = (0.5 / self.overlap()) as usize + 1;
        (margin..self.times.len().saturating_sub(margin)).all(|k| self.strengths[k] >= Self::clear(harmonics))
            && self.frequencies.iter().all(|frequency| complex || frequency * self.window >= 3.0)
            && self.frequencies.windows(2).all(|step| (step[1] - step[0]).abs() * self.window < 0.45)
    }

    /// This ridge where it stands clear of the noise or is the higher, and elsewhere that of a longer
    /// window. Unless `complex`, a window of under two cycles mixes a tone with its mirror image.
    pub fn backed_by(mut self, coarse: &Self, harmonics: usize, complex: bool) -> Self {
        let clear = Self::clear(harmonics);
        for (k, time) in self.times.iter().enumerate().filter(|(k, time)| {
            let longer = interpolate(&coarse.times, &coarse.strengths, **time);
            self.strengths[*k] < clear.min(longer)
                || (!complex && longer > clear && coarse.at(**time) * self.window < 2.0)
        }) {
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

    pub fn at(&self, time: f64) -> f64 {
        interpolate(&self.times, &self.frequencies, time)
    }

    /// The time between frames, in windows.
    fn overlap(&self) -> f64 {
        self.times.get(1).map_or(1.0, |second| (second - self.times[0]) / self.window)
    }

    /// What the best path through pure noise stays below, for this many harmonics.
    pub fn chance(harmonics: usize) -> f64 {
        harmonics as f64 + 3.0 * (harmonics as f64).sqrt() + 1.5
    }

    /// The most that any stretch of the ridge exceeds chance by, roughly in nats, if no frame
    /// counts for more than `cap`.
    pub fn evidence(&self, harmonics: usize, cap: f64) -> f64 {
        let add = |(best, running): (f64, f64), strength: &f64| {
            let running = (running + 2.0 * self.overlap() * (strength - Self::chance(harmonics)).min(cap)).max(0.0);
            (best.max(running), running)
        };
        self.strengths.iter().fold((0.0, 0.0), add).0
    }

    /// How high the ridge is where it is high: greatest for the window that matches the sweep.
    pub fn contrast(&self, harmonics: usize) -> f64 {
        let heights = || self.strengths.iter().map(|strength| (strength / harmonics as f64).ln_1p());
        mean(heights().map(|height| height.powi(3))) / mean(heights().map(|height| height.powi(2))).max(1e-300)
    }

    /// The probability that the tone sounds in each frame, from a hidden Markov model of on and off.
    pub fn presence(&self, harmonics: usize) -> Vec<f64> {
        let (overlap, threshold) = (self.overlap(), 0.8 * Self::chance(harmonics));
        let odds = |strength: &f64| (2.0 * overlap * (strength - threshold)).min(30.0).exp();
        let switch = 0.02 * overlap;
        let carry = |on: &mut f64, strength: &f64| {
            let before = *on;
            let after = before * odds(strength) / (before * odds(strength) + 1.0 - before);
            *on = switch + (1.0 - 2.0 * switch) * after;
            Some(before / (1.0 - before))
        };
        let earlier = self.strengths.iter().scan(0.5, carry);
        let later: Vec<f64> = self.strengths.iter().rev().scan(0.5, carry).collect();
        let joined =
            earlier.zip(later.iter().rev()).zip(&self.strengths).map(|((a, b), strength)| a * b * odds(strength));
        joined.map(|odds| odds / (1.0 + odds)).collect()
    }
}
