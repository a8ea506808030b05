//! The sections of a config that set up the evaluation methods, the detectors and the scores.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::{require, require_positive, require_within};

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Resampler {
    Multinomial,
    Stratified,
    #[default]
    Systematic,
    Residual,
}

/// The `[eval]` section. Lengths are in samples.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EvalOptions {
    pub method: Option<String>,
    pub seed: u64,
    pub particles: Option<usize>,
    pub resampler: Resampler,
    /// Resample when the effective share of the particles falls below this.
    pub resample_below: Option<f64>,
    /// The regularised filter's, as a multiple of the usual rule's.
    pub bandwidth: Option<f64>,
    /// A model.json for `model-pf`.
    pub model: Option<PathBuf>,
    pub window: Option<usize>,
    pub hop: Option<usize>,
    /// The most hertz that one batch's estimate may lie from the last.
    pub max_step: Option<f64>,
    pub q: Option<f64>,
    pub b: Option<f64>,
    pub delta: Option<f64>,
    pub noise: Option<f64>,
    pub nu: Option<f64>,
    pub gain: Option<f64>,
    /// Of the low-pass filter, in hertz.
    pub cutoff: Option<f64>,
    pub degree: Option<usize>,
    pub mu: Option<f64>,
    /// The method that tracks each microphone.
    pub tracker: Option<String>,
    /// The source frequency's process noise, in Hz²/s³.
    pub agility: Option<f64>,
    /// Paths that a bound's expectations are taken over.
    pub draws: Option<usize>,
    /// The constants of Zhao's Assumption 2.
    pub z: Option<f64>,
    pub c: Option<f64>,
}

impl EvalOptions {
    pub fn check(&self) -> Result<()> {
        let counts = [
            ("particles", self.particles, 1, 1_000_000),
            ("window", self.window, 4, 65_536),
            ("hop", self.hop, 1, 1 << 30),
            ("degree", self.degree, 0, 30),
            ("draws", self.draws, 10, 1_000_000),
        ];
        for (key, count, least, most) in counts {
            require_within(format_args!("eval.{key}"), count.unwrap_or(least), least..=most)?;
        }
        for (key, value) in [
            ("max_step", self.max_step),
            ("delta", self.delta),
            ("noise", self.noise),
            ("nu", self.nu),
            ("cutoff", self.cutoff),
            ("agility", self.agility),
        ] {
            require_positive(format_args!("eval.{key}"), value.unwrap_or(1.0))?;
        }
        for (key, value) in [
            ("bandwidth", self.bandwidth),
            ("q", self.q),
            ("b", self.b),
            ("z", self.z),
            ("c", self.c),
            ("gain", self.gain.map(f64::abs)),
        ] {
            require_within(format_args!("eval.{key}"), value.unwrap_or(0.0), 0.0..=1e30)?;
        }
        require_within("eval.mu", self.mu.unwrap_or(0.1), 1e-9..=1.0)?;
        require_within("eval.resample_below", self.resample_below.unwrap_or(1.0), 0.0..=1.0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Detector {
    /// Direct, or sequential where that would be too noisy.
    #[default]
    Auto,
    Direct,
    /// The point-mass filter's likelihood.
    Sequential,
    Mcmc,
    Hmm,
    Laplace,
}

/// The `[detect]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DetectOptions {
    pub method: Detector,
    /// Hz/√s
    pub gamma: Option<f64>,
    /// Whether a scenario's own γ is kept from the detector.
    pub hide_gamma: bool,
    pub noise: Option<f64>,
    /// E|a|²
    pub amplitude_variance: Option<f64>,
    /// The probability of a tone before the data.
    pub prior: Option<f64>,
    pub seed: Option<u64>,
    pub paths: Option<usize>,
    pub knots: Option<usize>,
    /// Take the fewest knots that keep this share of the path's entropy.
    pub entropy: Option<f64>,
    /// Of each chain.
    pub iterations: Option<usize>,
    pub chains: Option<usize>,
    /// Of the HMM.
    pub blocks: Option<usize>,
    /// The most that are listed.
    pub candidates: Option<usize>,
    pub veto: Vec<Veto>,
}

/// A line or a range of frequencies that is not searched.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a frequency, two of them, or a text such as \"119.5:120.5\"")]
pub enum Veto {
    Line(f64),
    Range([f64; 2]),
    Text(String),
}

impl Veto {
    /// A line may lie this share of its frequency from where it is said to.
    const LEEWAY: f64 = 1e-3;

    fn range(&self) -> Option<[f64; 2]> {
        let range = match self {
            Self::Line(hertz) => [-1.0, 1.0].map(|side| hertz + side * Self::LEEWAY * hertz.abs()),
            Self::Range(range) => *range,
            Self::Text(text) => match text
                .to_lowercase()
                .replace("hz", "")
                .split(':')
                .map(|end| end.trim().parse().ok())
                .collect::<Option<Vec<f64>>>()?[..]
            {
                [hertz] => Self::Line(hertz).range()?,
                [low, high] => [low, high],
                _ => return None,
            },
        };
        Some(range).filter(|[low, high]| low <= high && (high - low).is_finite())
    }
}

impl DetectOptions {
    pub fn vetoes(&self) -> Vec<[f64; 2]> {
        self.veto.iter().filter_map(Veto::range).collect()
    }

    pub fn check(&self) -> Result<()> {
        let counts = [
            ("paths", self.paths, 16, 10_000_000),
            ("knots", self.knots, 1, 10_000),
            ("iterations", self.iterations, 200, 20_000_000),
            ("chains", self.chains, 1, 64),
            ("blocks", self.blocks, 1, 1_000_000),
            ("candidates", self.candidates, 1, 1000),
        ];
        for (key, count, least, most) in counts {
            require_within(format_args!("detect.{key}"), count.unwrap_or(least), least..=most)?;
        }
        let cause = "must list frequencies in Hz, or ranges with the lower end first, such as 60,119.5:120.5";
        require(self.vetoes().len() == self.veto.len(), "detect.veto", cause)?;
        require_within("detect.gamma", self.gamma.unwrap_or(0.0), 0.0..=1e30)?;
        require_within("detect.prior", self.prior.unwrap_or(0.5), 1e-300..=1.0 - 1e-15)?;
        require_within("detect.entropy", self.entropy.unwrap_or(0.9), 0.0..=1.0)?;
        require_positive("detect.noise", self.noise.unwrap_or(1.0))
            .and(require_positive("detect.amplitude_variance", self.amplitude_variance.unwrap_or(1.0)))
    }
}

/// The `[sample]` section.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SampleOptions {
    /// Of each chain, after the draws of its warm-up.
    pub draws: usize,
    pub warmup: usize,
    pub chains: usize,
    pub paths: usize,
    pub seed: u64,
    /// The share of steps that the warm-up aims to have accepted. More gives shorter steps.
    pub target_accept: f64,
}

impl Default for SampleOptions {
    fn default() -> Self {
        Self { draws: 1000, warmup: 300, chains: 4, paths: 100, seed: 0, target_accept: 0.8 }
    }
}

impl SampleOptions {
    pub fn check(&self) -> Result<()> {
        require_within("sample.draws", self.draws, 10..=100_000)?;
        require_within("sample.warmup", self.warmup, 10..=100_000)?;
        require_within("sample.chains", self.chains, 1..=64)?;
        require_within("sample.paths", self.paths, 0..=10_000)?;
        require_within("sample.target_accept", self.target_accept, 0.5..=0.999)
    }
}

pub const HALF_A_SEMITONE: f64 = 0.029;

/// What a truth holds. A sweep scores `fit` against a track, and `find` against the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Truth {
    #[default]
    Track,
    Calls,
    Contours,
}

/// The `[score]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scoring {
    /// A table of that `kind`. A track has time_s and frequency_hz, where 0 is no tone. A scenario brings its own.
    pub truth: Option<PathBuf>,
    pub kind: Truth,
    /// The column with the labels' classes, and those classes that may be found or not.
    pub class: Option<String>,
    pub optional: Vec<String>,
    /// Take the median error out first, for a truth from another clock.
    pub remove_offset: bool,
    /// The times that count, in seconds.
    pub start: Option<f64>,
    pub stop: Option<f64>,
    /// The error that is still on track, as a share of the truth.
    pub tolerance: Option<f64>,
    /// Whether one whole multiple or fraction of the truth is on track too.
    pub any_multiple: bool,
    /// The share of the samples that a fit does not see, and is scored on.
    pub held_out: Option<f64>,
}

impl Scoring {
    pub fn refuse_held_out(&self) -> Result<()> {
        require(self.held_out.is_none(), "score.held_out", "is for a fit to one recording, without a reference")
    }

    pub fn check(&self) -> Result<()> {
        self.held_out.map_or(Ok(()), |share| require_within("score.held_out", share, 0.001..=0.5))?;
        require_positive("score.tolerance", self.tolerance.unwrap_or(1.0))
    }
}
