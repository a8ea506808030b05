//! One channel without its noise's colour and its steady lines, which are measured on all of it.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use crate::data::statistics::{extent, interpolate, mean, median};
use crate::dsp::Complex;
use crate::dsp::spectrum::{Frames, Transform};

/// The noise's spectrum is the median of frames that are this share of the record long, within these lengths.
const FRAME_SHARE: usize = 8;
const FRAME_LENGTHS: [usize; 2] = [32, 1 << 14];
const MOST_FRAMES: usize = 100;
const SHORTER: usize = 32;
const UNRESOLVED: usize = 8;
/// Its colour is the median of that over this ratio of frequencies each way. A line is so many times higher.
const COLOUR_RATIO: f64 = 1.15;
const LINE: f64 = 3.0;
/// What a filter has removed is not quiet noise. So none is taken to be below this share of the band's usual level.
const QUIETEST: f64 = 0.1;
/// The record fades in and out over this share of itself, so that its ends do not ring.
const FADE: f64 = 0.03;

pub struct Whitened {
    /// The positive half of a transform of `size` samples, in the band alone. Noise gives each sum over n samples the variance n.
    pub bins: Vec<Complex>,
    pub size: usize,
    /// The variance of white noise of the same density, from 0 to half a cycle a sample.
    levels: Vec<f64>,
    /// The samples that have not been faded.
    pub whole: Range<usize>,
}

/// The median spectrum of frames of that `length`, from 0 to half a cycle a sample.
fn usual_spectrum(samples: &[f32], length: usize) -> Vec<f64> {
    let count = samples.len();
    let mut frames = Frames::new(length, length);
    let centres =
        (length / 2..=count.saturating_sub(length / 2).max(length / 2)).step_by((length / 2).max(count / MOST_FRAMES));
    let power = |centre: usize| {
        frames.at(centre.min(count - 1), count, |k| f64::from(samples[k]).into())[..=length / 2].to_vec()
    };
    // Digital silence says nothing of the noise.
    let spectra: Vec<Vec<f64>> = centres.map(power).filter(|power| power[length / 4] > 0.0).collect();
    (0..=length / 2).map(|bin| median(spectra.iter().map(|power| power[bin])) / 2f64.ln()).collect()
}

fn levels(samples: &[f32], [low, high]: [f64; 2]) -> Vec<f64> {
    let length = (samples.len() / FRAME_SHARE).next_power_of_two().clamp(FRAME_LENGTHS[0], FRAME_LENGTHS[1]);
    let mut usual = usual_spectrum(samples, length);
    // Where sounds are frequent, every long frame holds one. Short frames then show the noise between them.
    let shorter = length / SHORTER;
    if shorter as f64 * low >= 1.0 && shorter >= FRAME_LENGTHS[0] {
        let quick = usual_spectrum(samples, shorter);
        for (coarse, fine) in quick.iter().zip(usual.chunks_mut(SHORTER)) {
            let excess = (median(fine.iter().copied()) / coarse).max(1.0);
            fine.iter_mut().for_each(|level| *level /= excess);
        }
    }

    // A tone of few cycles fills the lowest bins of every frame. Noise that is white above those is taken to be so in them too.
    let above: Vec<f64> = usual
        .get(UNRESOLVED..8 * UNRESOLVED)
        .unwrap_or_default()
        .chunks(UNRESOLVED)
        .map(|bins| median(bins.iter().copied()))
        .collect();
    let [least, most] = extent(above.iter().copied());
    if !above.is_empty() && most < LINE * least {
        usual[..UNRESOLVED].fill(median(above.iter().copied()));
    }

    let next = |bin: &f64| Some((bin * COLOUR_RATIO).max(bin + 1.0)).filter(|next| *next < usual.len() as f64);
    let knots: Vec<f64> = std::iter::successors(Some(0.0), next).collect();
    let around = |knot: &f64| {
        let [first, last] = [(knot / COLOUR_RATIO).min(knot - 1.0), (knot * COLOUR_RATIO).max(knot + 1.0)];
        median(usual[first.max(0.0) as usize..=(last as usize).min(length / 2)].iter().copied()).ln()
    };
    let colours: Vec<f64> = knots.iter().map(around).collect();
    let inside = knots.iter().zip(&colours).filter(|(knot, _)| (low..=high).contains(&(*knot / length as f64)));
    // A band may be mostly what the filter has removed, so the usual level is that of its louder part.
    let inside: Vec<f64> = inside.map(|(_, colour)| *colour).collect();
    let middle = median(inside.iter().copied());
    let least = QUIETEST
        * median(inside.iter().copied().filter(|colour| *colour > middle.max(mean(inside.iter().copied())) - 3.0))
            .exp();
    let level = |bin: usize| {
        let colour = interpolate(&knots, &colours, bin as f64).exp().max(least);
        let near = usual[bin.saturating_sub(1)..usual.len().min(bin + 2)].iter().copied().fold(0.0, f64::max);
        if near > LINE * colour { near } else { colour }
    };
    (0..usual.len()).map(level).collect()
}

impl Whitened {
    /// The `band` is in cycles a sample. `None` if the channel has no noise to measure.
    pub fn of(samples: &[f32], band: [f64; 2]) -> Option<Self> {
        let count = samples.len();
        let fade = (FADE * count as f64).max(1.0);
        let size = (count + fade as usize).next_power_of_two();
        let mut whitened =
            Self { bins: Vec::new(), size, levels: levels(samples, band), whole: fade as usize..count - fade as usize };
        if !whitened.levels.iter().all(|level| *level > 0.0) {
            return None;
        }
        let offset = mean(samples.iter().map(|sample| f64::from(*sample)));
        let faded = samples.iter().enumerate().map(|(k, sample)| {
            let share = (k.min(count - 1 - k) as f64 + 0.5) / fade;
            Complex::from(
                (f64::from(*sample) - offset) * if share < 1.0 { (FRAC_PI_2 * share).sin().powi(4) } else { 1.0 },
            )
        });
        let gain = |frequency: f64| {
            if (band[0]..band[1]).contains(&frequency) { whitened.level(frequency).sqrt().recip() } else { 0.0 }
        };
        let mut transform = Transform::new(size);
        let bins = transform.of(faded)[..size / 2].iter().enumerate();
        whitened.bins = bins.map(|(bin, value)| value * gain(bin as f64 / size as f64)).collect();
        Some(whitened)
    }

    pub fn level(&self, frequency: f64) -> f64 {
        let place = (2.0 * frequency).clamp(0.0, 1.0) * (self.levels.len() - 1) as f64;
        let below = (place as usize).min(self.levels.len() - 2);
        self.levels[below] + (place - below as f64) * (self.levels[below + 1] - self.levels[below])
    }

    /// The analytic signal of the `bins` in that range, each with its `gain`, at one sample in `stride`, which is a power of two.
    /// Noise still gives each sum over n of those the variance n.
    pub fn signal(&self, bins: Range<usize>, gain: impl Fn(usize) -> f64, stride: usize) -> Vec<Complex> {
        let length = self.size / stride;
        let scale = (stride as f64).sqrt() / self.size as f64;
        let mut folded = vec![Complex::ZERO; length];
        (bins.start..bins.end.min(self.bins.len()))
            .for_each(|bin| folded[bin % length] += self.bins[bin].conj() * (gain(bin) * scale));
        Transform::new(length).of(folded).iter().map(Complex::conj).collect()
    }
}
