//! A recording as the detectors see it: for each order and channel a complex stream, at the band's own rate, in noise of variance 1.

use rustfft::num_complex::Complex32;

use super::narrowing::{Narrowed, Plan};
use super::whitening::{Band, Stream};
use crate::config::evaluation::DetectOptions;
use crate::dsp::Complex;
use crate::dsp::spectrum::Transform;
use crate::eval::task::Answer;

/// Liu et al.'s prior variance of the amplitude, in units of the noise.
const USUAL_AMPLITUDE: f64 = 5.0;
/// How many Fourier bins the frequency wanders over in the whole record: for a method that needs one γ and is given none,
/// and each that is equally likely to one that does not. In a long record those go on by a factor.
const USUAL_WANDER: f64 = 3.0;
const WANDERS: [f64; 6] = [0.5, 2.0, 5.0, 12.0, 35.0, 100.0];
const FURTHER: f64 = 6.0;
/// They end where the frequency would wander over this share of the band.
const WIDEST: f64 = 0.25;

/// What has been taken from the recordings.
pub struct Heard {
    pub name: String,
    pub plan: Plan,
    /// All are equally long, and begin at that time.
    pub narrowed: Vec<Narrowed>,
    pub start: f64,
}

/// Times are in samples, and the fundamental's frequencies in cycles a sample about `centre`.
#[derive(Clone)]
pub struct Problem {
    pub streams: std::sync::Arc<Vec<Stream>>,
    pub band: [f64; 2],
    pub gamma: f64,
    /// E|a|² in each stream.
    pub amplitudes: Vec<f64>,
    /// Its clock in seconds, and the hertz at the middle.
    pub start: f64,
    pub step: f64,
    pub centre: f64,
}

impl Problem {
    /// Without the frequencies in `notches`.
    pub fn new(Heard { plan, narrowed, start, .. }: &Heard, options: &DetectOptions, notches: &[[f64; 2]]) -> Self {
        let mut bands: Vec<Band> = Vec::new();
        for narrowed in narrowed {
            let mut band = Band::new(narrowed, plan, options.noise);
            if options.noise.is_some() {
                band.clear(notches, [f64::MIN, f64::MAX]);
                bands.push(band);
                continue;
            }
            band.level_first();
            band.flatten();
            band.clear(notches, plan.band);
            if bands.iter().filter(|earlier| earlier.order() == narrowed.order).all(|earlier| band.part_from(earlier)) {
                bands.push(band);
            }
        }
        let stream = |mut band: Band| {
            if options.noise.is_none() && !band.is_levelled {
                // The loud times have had too much say in the spectrum, so that is measured again.
                band.level_in_time();
                band.flatten();
            }
            band.into_stream()
        };
        let streams: Vec<Stream> = bands.into_iter().map(stream).collect();
        let size = streams[0].values.len() as f64;
        let thinning = (narrowed[0].values.len() * plan.factor) as f64 / size;
        let step = plan.step * thinning;
        // Half of a real tone's amplitude is at the negative frequency.
        let share = if plan.is_complex { 1.0 } else { 0.25 };
        let amplitude = |stream: &Stream| {
            options.amplitude_variance.map_or(USUAL_AMPLITUDE, |variance| variance / stream.noise) * share * thinning
        };
        Self {
            amplitudes: streams.iter().map(amplitude).collect(),
            streams: streams.into(),
            band: plan.band.map(|edge| (edge - plan.centre()) * step),
            gamma: options.gamma.map_or(USUAL_WANDER / size.powf(1.5), |gamma| gamma * step.powf(1.5)),
            start: *start,
            step,
            centre: plan.centre(),
        }
    }

    pub fn len(&self) -> usize {
        self.streams[0].values.len()
    }

    pub fn highest_order(&self) -> f64 {
        self.streams.iter().map(|stream| stream.order).fold(0.0, f64::max)
    }

    /// The same problem with each γ of the prior.
    pub fn with_each_gamma(&self) -> Vec<Self> {
        let count = self.len() as f64;
        let bins = (self.band[1] - self.band[0]) * count * self.highest_order();
        let wider = std::iter::successors(WANDERS.last().map(|last| last * FURTHER), |wander| Some(wander * FURTHER));
        let wanders = WANDERS.into_iter().chain(wider.take_while(|wander| *wander < WIDEST * bins));
        wanders.map(|wander| Self { gamma: wander / count.powf(1.5) / self.highest_order(), ..self.clone() }).collect()
    }

    /// The root-mean-square distance of the highest order's phase from a straight line, in cycles.
    pub fn wander(&self) -> f64 {
        self.highest_order() * self.gamma * ((self.len() as f64).powi(3) / 420.0).sqrt()
    }

    /// With its amplitude integrated out, the log-likelihood ratio of one `stream`'s `samples` along a path is
    /// `gain·|Σ y·exp(−2πikφ)|² + offset`. Returns the gain and the offset.
    pub fn ratio(&self, stream: usize, samples: std::ops::Range<usize>) -> [f64; 2] {
        let seen: f64 = self.streams[stream].weights[samples].iter().sum();
        let amplitude = self.amplitudes[stream];
        [amplitude / (1.0 + seen * amplitude), -(seen * amplitude).ln_1p()]
    }

    /// Frequencies through the band, so many to a Fourier bin of the highest order, and each one's sum of the streams' gain·|Σ y·exp(−2πikft)|².
    pub fn periodogram(&self, fineness: usize) -> (impl Iterator<Item = f64> + use<>, Vec<f64>) {
        let size = fineness * self.len();
        let [low, high] = self.band;
        let cells = (((high - low) * self.highest_order() * size as f64) as usize).max(1);
        let frequency = move |cell: usize| low + (high - low) * (cell as f64 + 0.5) / cells as f64;
        let mut powers = vec![0.0; cells];
        let mut transform = Transform::new(size);
        for (stream, gain) in self.streams.iter().zip(self.ratios().0) {
            let bins = transform.of(stream.values.iter().copied());
            let bin = |cell: usize| {
                ((stream.order * frequency(cell) * size as f64).round() as i64).rem_euclid(size as i64) as usize
            };
            powers.iter_mut().enumerate().for_each(|(cell, power)| *power += gain * bins[bin(cell)].norm_sqr());
        }
        ((0..cells).map(frequency), powers)
    }

    /// Each stream's samples in single precision.
    pub fn singles(&self) -> Vec<Vec<Complex32>> {
        let single = |value: &Complex| Complex32::new(value.re as f32, value.im as f32);
        self.streams.iter().map(|stream| stream.values.iter().map(single).collect()).collect()
    }

    /// Each stream's gain over the whole record, and the sum of their offsets.
    pub fn ratios(&self) -> (Vec<f64>, f64) {
        let each = || (0..self.streams.len()).map(|stream| self.ratio(stream, 0..self.len()));
        (each().map(|[gain, _]| gain).collect(), each().map(|[_, offset]| offset).sum())
    }
}

/// A method's verdict. Frequencies are in cycles a sample of the problem.
#[derive(Default)]
pub struct Found {
    pub log_bayes_factor: f64,
    /// What an ROC curve thresholds, if that is not the Bayes factor.
    pub statistic: Option<f64>,
    /// The standard error of the logarithm.
    pub error: Option<f64>,
    /// Its curves are at the problem's samples, and not yet in hertz. A method without a path gives one point on it.
    pub answer: Answer,
}

/// Beyond this many cycles of phase wander, paths from the prior seldom come near a real one.
pub const DIRECT_REACH: f64 = 0.6;
