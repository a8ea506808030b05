//! The sections of a config that say what to learn and how.

use serde::{Deserialize, Serialize};

use super::machines::Envelope;
use crate::Result;
use crate::dsp::order::Order;
use crate::dsp::prepare::Preparation;
use crate::error::{require, require_positive, require_within};
use crate::filter::rule::Method;
use crate::fitted::stored_polar::check_windows;
pub use crate::fitted::structure::Kind;
use crate::model::gp_sde::Damping;
use crate::model::link::Link;
use crate::model::matern::Smoothness;
use crate::model::parameter::Givens;
use crate::model::polar::Form;
use crate::model::rbpmf::{NoiseModel, Variant};
use crate::model::{Tone, check_band};

/// The most rows that `[output]` may ask for.
const MAX_ROWS: f64 = 5e6;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Settings {
    pub model: ModelSettings,
    pub filter: FilterSettings,
    pub parameters: Givens,
    pub prepare: Prepare,
    pub optimizer: Optimizer,
    pub output: Output,
}

/// What is known of one fundamental.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ToneSettings {
    pub orders: Option<Vec<Order>>,
    /// In hertz, of the fundamental.
    pub band: Option<[f64; 2]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelSettings {
    pub kind: Kind,
    pub orders: Option<Vec<Order>>,
    pub band: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tones: Vec<ToneSettings>,
    pub smoothness: Option<Smoothness>,
    pub link: Option<Link>,
    pub damping: Option<Damping>,
    pub form: Option<Form>,
    /// Of the spectrograms that start the polar model, in seconds.
    pub windows: Option<[f64; 2]>,
    /// Times in seconds, each with a frequency that the first tone passes near.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub through: Vec<[f64; 2]>,
    /// Gives the best track where the answer would be that there is no tone.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub assume_tone: bool,
    pub grid: Option<usize>,
    pub reach: Option<usize>,
    pub restart: Option<f64>,
    pub noise_model: Option<NoiseModel>,
}

impl ModelSettings {
    /// Each fundamental; `orders` and `band` stand for those that its own table leaves out.
    pub fn each_tone(&self) -> Vec<ToneSettings> {
        let tones = if self.tones.is_empty() { &[ToneSettings::default()][..] } else { &self.tones };
        let filled = |tone: &ToneSettings| ToneSettings {
            orders: tone.orders.clone().or_else(|| self.orders.clone()),
            band: tone.band.or(self.band),
        };
        tones.iter().map(filled).collect()
    }

    /// The tones of a named kind, which have the fundamental alone unless told otherwise.
    pub fn named_tones(&self) -> Vec<Tone> {
        self.each_tone().into_iter().map(|tone| Tone { orders: tone.orders.unwrap_or(vec![Order::ONE]) }).collect()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FilterSettings {
    pub method: Option<AnyMethod>,
    pub smooth: Option<bool>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected marginal, ekf, cubature, gauss-hermite, cd-ekf or cd-gauss-hermite; for the rbpmf, standard, merge-first or fourier"
)]
pub enum AnyMethod {
    Gaussian(Method),
    Grid(Variant),
}

/// The `[prepare]` section: each key overrides what the kind of model would do.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Prepare {
    pub offset: Option<bool>,
    pub detrend: Option<bool>,
    pub scale: Option<bool>,
    pub bursts: Option<bool>,
    pub whiten: Option<bool>,
    pub lines: Option<bool>,
    pub keep: Option<[f64; 2]>,
    pub band: Option<[f64; 2]>,
    pub rate: Option<f64>,
    pub baseband: Option<bool>,
    pub envelope: Option<Envelope>,
}

impl Prepare {
    pub fn over(&self, usual: Preparation) -> Preparation {
        Preparation {
            offset: self.offset.unwrap_or(true),
            detrend: self.detrend.unwrap_or(usual.detrend),
            scale: self.scale.unwrap_or(usual.scale),
            bursts: self.bursts.unwrap_or(usual.bursts),
            whiten: self.whiten.unwrap_or(usual.whiten),
            lines: self.lines.unwrap_or(usual.lines),
            keep: self.keep.or(usual.keep),
            band: self.band.or(usual.band),
            rate: self.rate.or(usual.rate),
            baseband: self.baseband.unwrap_or(usual.baseband),
            envelope: usual.envelope,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Optimizer {
    pub max_iterations: u64,
    /// Whether a GP-SDE model or an RBPMF is tried from further starts.
    pub explore: bool,
}

impl Default for Optimizer {
    fn default() -> Self {
        Self { max_iterations: 300, explore: true }
    }
}

/// A file for other programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Export {
    /// Time and frequency in two columns, for mir_eval and Sonic Visualiser
    F0,
    /// The extracted tone, as WAV
    Tone,
    /// The recording without the tone, as WAV
    Residual,
    /// A row for each stretch where the tone sounds, as a Raven selection table
    Events,
    /// The signal at equal steps of the fundamental's angle
    Angle,
    /// Each order's own signal, from `orders`
    Waveforms,
    /// The track where the tone sounds, as a PitchTier for Praat
    Pitchtier,
}

impl Export {
    pub fn file_name(self) -> &'static str {
        match self {
            Self::F0 => "f0.txt",
            Self::Tone => "tone.wav",
            Self::Residual => "residual.wav",
            Self::Events => "events.txt",
            Self::Angle => "angle.csv",
            Self::Waveforms => "waveforms.csv",
            Self::Pitchtier => "track.PitchTier",
        }
    }

    /// Whether it is made from the track alone, without the samples.
    pub fn is_of_track(self) -> bool {
        matches!(self, Self::F0 | Self::Events | Self::Pitchtier)
    }

    /// Those of `fit` and `track`.
    pub fn file_names() -> Vec<&'static str> {
        [Self::F0, Self::Tone, Self::Residual, Self::Events, Self::Angle, Self::Pitchtier].map(Self::file_name).into()
    }
}

/// The times of the track's rows, and what else to write.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Output {
    /// Rows a second.
    pub rate: Option<f64>,
    pub times: Option<Vec<f64>>,
    /// Seconds to predict beyond the end.
    pub extend: Option<f64>,
    /// Seconds of later samples that a live stream's rows wait for.
    pub lag: Option<f64>,
    /// The probability from which `find` lists a call.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_confidence: Option<f64>,
    /// The seconds that a call lasts at least.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_duration: Option<f64>,
    /// Calls of one source that are at most so many seconds apart are one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merge_gap: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exports: Vec<Export>,
    /// Whether summaries and plots give turns a minute.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub rpm: bool,
    /// Whether they give beats a minute.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub bpm: bool,
}

impl Output {
    pub fn check(&self) -> Result<()> {
        self.rate.map_or(Ok(()), |rate| require_positive("output.rate", rate))?;
        require_within("output.extend", self.extend.unwrap_or(0.0), 0.0..=1e12)?;
        require_within("output.min_confidence", self.min_confidence.unwrap_or(0.0), 0.0..=1.0)?;
        require_within("output.min_duration", self.min_duration.unwrap_or(0.0), 0.0..=1e12)?;
        require_within("output.merge_gap", self.merge_gap.unwrap_or(0.0), 0.0..=1e12)?;
        let Some(times) = &self.times else { return Ok(()) };
        require(
            self.rate.is_none() && self.extend.is_none(),
            "output.times",
            "cannot go with output.rate or output.extend",
        )?;
        let sound = !times.is_empty() && times.is_sorted_by(|a, b| a < b) && times.iter().all(|time| time.abs() < 1e15);
        require(sound, "output.times", "must be a list of increasing times in seconds")
    }

    /// Refuses what only `orders` can write.
    pub fn check_for_track(&self) -> Result<()> {
        require(
            !self.exports.contains(&Export::Waveforms),
            "output.exports",
            "waveforms are made by `orders`; a track has tone",
        )
    }

    /// Whether the rows' times are left to the model.
    pub fn is_plain(&self) -> bool {
        self.rate.is_none() && self.times.is_none() && self.extend.is_none()
    }

    /// The rows' times from `from` up to `to`: those listed, or every `step` from `origin` unless
    /// there is a rate.
    pub fn times(&self, origin: f64, step: f64, [from, to]: [f64; 2]) -> Result<Vec<f64>> {
        if let Some(times) = &self.times {
            return Ok(times.iter().copied().filter(|time| (from..to).contains(time)).collect());
        }
        let step = self.rate.map_or(step, f64::recip);
        let [first, end] = [from, to].map(|time| ((time - origin) / step).max(0.0) as usize);
        let key = if self.rate.is_some() { "output.rate" } else { "output.extend" };
        require(
            (end - first) as f64 <= MAX_ROWS,
            key,
            format_args!("asks for {} rows at once, and the limit is {MAX_ROWS}", end - first),
        )?;
        Ok((first..=end + 1).map(|row| origin + step * row as f64).filter(|time| (from..to).contains(time)).collect())
    }
}

impl Settings {
    /// The keys that are set although this kind of model has no use for them.
    pub fn unused(&self) -> Vec<&'static str> {
        let model = &self.model;
        let kind = if self.model.kind == Kind::Auto { Kind::Polar } else { self.model.kind };
        let keys: [(&str, bool, &[Kind]); 12] = [
            ("model.smoothness", model.smoothness.is_some(), &[Kind::GpSde, Kind::Polar]),
            ("model.link", model.link.is_some(), &[Kind::GpSde]),
            ("model.damping", model.damping.is_some(), &[Kind::GpSde]),
            ("model.form", model.form.is_some(), &[Kind::Polar]),
            ("model.windows", model.windows.is_some(), &[Kind::Polar]),
            ("model.assume_tone", model.assume_tone, &[Kind::Polar]),
            ("model.grid", model.grid.is_some(), &[Kind::Rbpmf]),
            ("model.reach", model.reach.is_some(), &[Kind::Rbpmf]),
            ("model.restart", model.restart.is_some(), &[Kind::Rbpmf]),
            ("model.noise_model", model.noise_model.is_some(), &[Kind::Rbpmf]),
            ("filter.method", self.filter.method.is_some(), &[Kind::GpSde, Kind::Rbpmf]),
            ("filter.smooth", self.filter.smooth.is_some(), &[Kind::Rbpmf]),
        ];
        keys.into_iter().filter(|(_, is_set, kinds)| *is_set && !kinds.contains(&kind)).map(|(key, ..)| key).collect()
    }

    pub fn refuse_envelope(&self) -> Result<()> {
        require(self.prepare.envelope.is_none(), "prepare.envelope", "is for `fit` and `orders` alone")
    }

    pub fn check(&self) -> Result<()> {
        Tone::check(&self.model.named_tones())?;
        self.model
            .each_tone()
            .iter()
            .filter_map(|tone| tone.band)
            .try_for_each(|band| check_band("model.band", band))?;
        require_within("optimizer.max_iterations", self.optimizer.max_iterations, 0..=100_000)?;
        self.parameters.iter().try_for_each(|(name, given)| given.prior(name).map(drop))?;
        self.model.windows.map_or(Ok(()), check_windows)?;
        for [time, hertz] in &self.model.through {
            require(
                time.abs() < 1e15 && hertz.abs() < 1e15,
                "model.through",
                "needs a time in seconds and a frequency in Hz",
            )?;
            let is_inside = self.model.each_tone()[0].band.is_none_or(|[low, high]| (low..=high).contains(hertz));
            require(is_inside, "model.through", format_args!("{hertz} Hz is outside the band"))?;
        }
        self.prepare.over(Preparation::default()).check("prepare")?;
        if let Some(Envelope::Band(band)) = self.prepare.envelope {
            check_band("prepare.envelope", band)?;
        }
        let is_polar = matches!(self.model.kind, Kind::Auto | Kind::Polar);
        require(is_polar || self.prepare.baseband != Some(true), "prepare.baseband", "needs the polar model")?;
        let is_transient = self.prepare.keep.is_some() || self.prepare.lines == Some(true);
        require(
            !is_polar || !is_transient,
            "prepare",
            "keep and lines need model.kind gp-sde or rbpmf; use data.start and data.stop",
        )?;
        self.output.check()
    }
}

impl ModelSettings {
    /// Refuses a point to pass through that the recording does not hold.
    pub fn check_through(&self, recording: &crate::Recording) -> Result<()> {
        let ([first, last], nyquist) = (recording.span(), 0.5 / recording.clock.step());
        let lowest = if recording.quadrature.is_some() { -nyquist } else { 0.0 };
        self.through.iter().try_for_each(|[time, hertz]| {
            let cause = format_args!("{time} s at {hertz} Hz is outside the recording: it runs from {first} to {last} s, and from {lowest} to {nyquist} Hz");
            require((first..=last).contains(time) && lowest < *hertz && *hertz < nyquist, "model.through", cause)
        })
    }
}
