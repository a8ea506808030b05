//! The point-mass filter's model (Lindfors, §4.1): a phasor for each harmonic, which turns at a
//! frequency that takes a random walk on a grid.

use serde::{Deserialize, Serialize};

use super::parameter::{Columns, Domain, Parameter, Role};
use super::{Tone, check_band};
use crate::Result;
use crate::error::{require, require_within};
use crate::scan::algebra::{Matrix, triangle};

pub const MAX_GRID: usize = 20_000;
/// The most numbers in the filter's state.
const MAX_STATE: usize = 1_000_000;

/// The thesis's forms of the filter (§4.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Variant {
    /// Merges neighbours after the update.
    Standard,
    /// Merges them between the prediction and the update.
    #[default]
    MergeFirst,
    /// As merge-first, with the convolution done by FFT.
    Fourier,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NoiseModel {
    #[default]
    Gaussian,
    StudentT,
}

/// Which of the optional parts the model has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parts {
    /// λ
    pub damping: bool,
    /// m₀
    pub start: bool,
    /// The gain of a known input.
    pub input: bool,
    pub noise_model: NoiseModel,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rbpmf {
    /// One tone.
    pub tones: [Tone; 1],
    /// The first and the last grid point, in hertz.
    pub band: [f64; 2],
    pub grid: usize,
    /// In cells; without it, the kernel is as long as its variance needs.
    pub reach: Option<usize>,
    /// The probability that a step begins anew.
    pub restart: f64,
    pub method: Variant,
    pub parts: Parts,
    /// Whether the track uses later samples too.
    pub smooth: bool,
}

/// Starting values.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    pub q: f64,
    pub b: f64,
    pub delta: f64,
    pub noise: f64,
    pub lambda: f64,
    pub m0: f64,
    /// The size of gain that would matter.
    pub gain_scale: f64,
}

impl Rbpmf {
    /// The parameters' names, units and domains, with values that mean nothing.
    pub fn blank_parameters(&self) -> Vec<Parameter> {
        self.parameters(Start { q: 1.0, b: 1.0, delta: 1.0, noise: 1.0, lambda: 1.0, m0: 1.0, gain_scale: 1.0 })
    }

    pub fn check(&self) -> Result<()> {
        check_band("model.band", self.band)?;
        require_within("model.grid", self.grid, 8..=MAX_GRID)?;
        let n = 2 * self.tones[0].orders.len();
        let most = MAX_STATE / (n + triangle(n));
        require(self.grid <= most, "model.grid", format_args!("can be at most {most} with so many orders"))?;
        require_within("model.reach", self.reach.unwrap_or(1), 1..=self.grid)?;
        require_within("model.restart", self.restart, 0.0..=0.5)?;
        let cause = "must be at least 1e-10 for the fourier form, whose rounding errors swamp smaller weights";
        require(self.method != Variant::Fourier || self.restart >= 1e-10, "model.restart", cause)
    }

    /// The distance between grid points, in hertz.
    pub fn cell(&self) -> f64 {
        (self.band[1] - self.band[0]) / (self.grid - 1) as f64
    }

    pub fn positions(&self) -> Vec<f64> {
        (0..self.grid).map(|g| self.band[0] + self.cell() * g as f64).collect()
    }

    /// The parameters, in the order that [`Values::new`] reads them.
    pub fn parameters(&self, start: Start) -> Vec<Parameter> {
        let Parts { damping, start: anchored, input, noise_model } = self.parts;
        let width = Domain::Real { scale: 0.1 * (self.band[1] - self.band[0]) };
        let all = [
            (true, Parameter::of(Role::Q, "Hz²/s", Domain::NonNegative, start.q)),
            (true, Parameter::of(Role::B, "signal/√s", Domain::NonNegative, start.b)),
            (true, Parameter::of(Role::Delta, "signal²", Domain::Positive, start.delta)),
            (true, Parameter::of(Role::Noise, "signal²", Domain::Positive, start.noise)),
            (damping, Parameter::of(Role::Lambda, "1/s", Domain::NonNegative, start.lambda)),
            (anchored, Parameter::of(Role::M0, "Hz", width, start.m0)),
            (input, Parameter::of(Role::Gain, "Hz/s per input", Domain::Real { scale: start.gain_scale }, 0.0)),
            (
                noise_model == NoiseModel::StudentT,
                Parameter { max: Some(1e3), ..Parameter::of(Role::Nu, "", Domain::Positive, 4.0) },
            ),
        ];
        all.into_iter().filter(|(present, _)| *present).map(|(_, parameter)| parameter).collect()
    }
}

impl Parts {
    pub fn parameter_count(self) -> usize {
        4 + [self.damping, self.start, self.input, self.noise_model == NoiseModel::StudentT]
            .map(usize::from)
            .iter()
            .sum::<usize>()
    }
}

/// The parameters as tensors.
pub struct Values {
    pub q: Matrix,
    pub b: Matrix,
    pub delta: Matrix,
    pub noise: Matrix,
    pub lambda: Option<Matrix>,
    pub m0: Option<Matrix>,
    pub gain: Option<Matrix>,
    pub nu: Option<Matrix>,
}

impl Values {
    pub fn new(parts: Parts, parameters: &mut Columns) -> Self {
        let [q, b, delta, noise] = std::array::from_fn(|_| parameters.one());
        let present = [parts.damping, parts.start, parts.input, parts.noise_model == NoiseModel::StudentT];
        let [lambda, m0, gain, nu] = present.map(|present| present.then(|| parameters.one()));
        Self { q, b, delta, noise, lambda, m0, gain, nu }
    }
}
