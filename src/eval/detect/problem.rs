//! A recording as the detectors see it: complex, at the band's own rate, in white noise of variance 1.

use crate::Result;
use crate::data::statistics::{mean, median};
use crate::dsp::Complex;
use crate::dsp::floor::Floor;
use crate::dsp::prepare::Preparation;
use crate::dsp::spectrum::Transform;
use crate::error::require;
use crate::eval::prior::Prior;
use crate::eval::task::Answer;
use crate::eval::task::Task;

/// Liu et al.'s prior variance of the amplitude, in units of the noise.
const USUAL_AMPLITUDE: f64 = 5.0;
const MOST_SAMPLES: usize = 1 << 21;

/// How many Fourier bins the frequency wanders over in the whole record: for a method that needs one γ and is given none,
/// and each that is equally likely to one that does not.
const USUAL_WANDER: f64 = 3.0;
const WANDERS: [f64; 6] = [0.5, 2.0, 5.0, 12.0, 35.0, 100.0];
/// The filter that the widest of those need costs the square of the samples, so it is run on no more than this many.
const MOST_FOR_WIDE: usize = 4096;

/// Times are in samples, and frequencies in cycles a sample about `centre`.
#[derive(Clone)]
pub struct Problem {
    pub values: Vec<Complex>,
    /// How many samples' worth of noise they hold.
    pub seen: f64,
    pub band: [f64; 2],
    pub gamma: f64,
    pub is_gamma_known: bool,
    /// E|a|²
    pub amplitude: f64,
    /// The recording's noise variance, its clock in seconds, and the hertz at the middle.
    pub noise: f64,
    pub start: f64,
    pub step: f64,
    pub centre: f64,
}

/// The mean power of the bins that hold no line.
fn level(powers: &[f64]) -> f64 {
    let limit = 8.0 * median(powers.iter().copied()) / 2f64.ln();
    mean(powers.iter().copied().filter(|power| *power <= limit)) / 0.9973
}

impl Problem {
    pub fn new(task: &Task) -> Result<Self> {
        let known = if let Prior::Liu { gamma, noise } = *task.prior { [Some(gamma), Some(noise)] } else { [None; 2] };
        let mut series = task.series().gridded().into_owned();
        let given_noise = task.detect.noise.or(known[1]);
        if given_noise.is_none() {
            series.mark_missing();
            // Silence before and after holds neither noise nor tone, and no tone has to last through it.
            let is_seen = |k: &usize| series.weights[*k] > 0.0;
            if let Some((first, last)) = (0..series.len()).find(is_seen).zip((0..series.len()).rfind(is_seen)) {
                series = series.within([first, last].map(|k| series.clock.time(k)));
            }
        }
        let count = series.len();
        let step = series.clock.step();
        let duration = series.duration();
        let unit = series.condition(&Preparation { scale: true, detrend: !series.complex, ..Preparation::default() });
        let known_gamma = task.detect.gamma.or(known[0].filter(|_| !task.detect.hide_gamma));
        let gamma = known_gamma.unwrap_or(USUAL_WANDER / duration.powf(1.5));
        let whole = [if series.complex { -0.5 / step } else { 0.0 }, 0.5 / step];
        let [low, high] = task.settings.model.band.unwrap_or(whole);
        // A complex band may be given from 0 to the sample rate.
        let [low, high] =
            if series.complex { [low, high.min(low + 1.0 / step)] } else { [low.max(0.0), high.min(whole[1])] };
        require(
            low < high && low.abs() < 1.0 / step,
            "model.band",
            format_args!("lies outside {} to {} Hz, which the samples hold", whole[0], whole[1]),
        )?;
        let seen = (series.weights.iter().filter(|weight| **weight > 0.0).count() as f64).max(1.0) / count as f64;
        if given_noise.is_none() {
            let floor = Floor::of(&series);
            series.weigh_bursts(&floor);
            series.values = (0..count).map(|k| series.weighted(k)).collect();
            // A steady line outside the band is background. Inside it, it may be what is looked for.
            let complex = series.complex;
            let skirt = floor.skirt();
            series.whiten(&floor, 0.5 * (low + high), |hertz| {
                complex || (low - skirt..high + skirt).contains(&hertz.abs())
            });
        }

        let margin = (3.0 * gamma * duration.sqrt() * duration).max(128.0);
        let mut first = (low * duration - margin).floor();
        let mut end = (high * duration + margin).ceil();
        if !series.complex {
            (first, end) = (first.max(1.0), end.min(count.div_ceil(2) as f64));
        } else if end - first >= count as f64 {
            first = (0.5 * (low + high) * duration).round() - (count / 2) as f64;
            end = first + count as f64;
        }
        let size = (end - first) as usize;
        require(
            size <= MOST_SAMPLES,
            "model.band",
            format_args!(
                "holds {size} frequencies, and the limit is {MOST_SAMPLES}; narrow it, or use data.start and data.stop"
            ),
        )?;
        let middle = first as i64 + size as i64 / 2;
        let mut transform = Transform::new(count);
        let all = transform.of(series.values.iter().copied());
        let bin = |k: usize| {
            all[(middle + (k + size / 2) as i64 % size as i64 - size as i64 / 2).rem_euclid(count as i64) as usize]
        };
        let bins: Vec<Complex> = (0..size).map(|k| bin(k).conj()).collect();
        let powers: Vec<f64> = bins.iter().map(|bin| bin.norm_sqr() / (seen * count as f64)).collect();
        let noise = given_noise.map_or_else(
            || level(&powers).max(1e-12 * mean(powers.iter().copied())).max(1e-300),
            |noise| (noise.sqrt() / unit).powi(2),
        );
        let scale = (noise * (count * size) as f64).sqrt().recip();
        let values = Transform::new(size).of(bins).iter().map(|value| value.conj() * scale).collect();

        let step = duration / size as f64;
        let centre = middle as f64 / duration;
        let noise = noise * unit * unit;
        // Half of a real tone's amplitude is at the negative frequency.
        let amplitude = task.detect.amplitude_variance.map_or(USUAL_AMPLITUDE, |variance| variance / noise)
            * if series.complex { 1.0 } else { 0.25 };
        Ok(Self {
            values,
            seen: seen * size as f64,
            band: [low, high].map(|edge| ((edge - centre) * step).clamp(-0.5, 0.5)),
            gamma: gamma * step.powf(1.5),
            is_gamma_known: known_gamma.is_some(),
            amplitude: amplitude * count as f64 / size as f64,
            noise,
            start: series.clock.time(0),
            step,
            centre,
        })
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The same problem with each γ of the prior.
    pub fn with_each_gamma(&self) -> impl Iterator<Item = Self> {
        let with = |bins: f64| Self { gamma: bins / (self.len() as f64).powf(1.5), ..self.clone() };
        WANDERS.into_iter().map(with).filter(|own| own.wander() < DIRECT_REACH || own.len() <= MOST_FOR_WIDE)
    }

    /// The root-mean-square distance of the phase from a straight line, in cycles.
    pub fn wander(&self) -> f64 {
        self.gamma * ((self.len() as f64).powi(3) / 420.0).sqrt()
    }

    /// With the amplitude integrated out, the log-likelihood ratio of `count` samples along a path
    /// is `gain·|Σ y·exp(−2πiφ)|² + offset`. Returns the gain and the offset.
    pub fn ratio(&self, count: f64) -> [f64; 2] {
        [self.amplitude / (1.0 + count * self.amplitude), -(count * self.amplitude).ln_1p()]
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
    /// Its curves are at the problem's samples, and not yet in hertz.
    pub answer: Answer,
}

/// Beyond this many cycles of phase wander, paths from the prior seldom come near a real one.
pub const DIRECT_REACH: f64 = 0.6;
