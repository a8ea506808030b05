//! Parameters: each carries its range, its unit and whether it is learned.

pub use super::given::{Given, Givens};
use super::prior::Prior;
use crate::error::{require, require_positive};
use crate::scan::algebra::{Algebra, Matrix};
use crate::{Error, Result};

/// A prior with less probability than this on the values that its parameter may take is a mistake.
const LEAST_MASS: f64 = 1e-6;

/// The values that a parameter can take.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Domain {
    /// Above zero. It is learned by its logarithm.
    Positive,
    /// Positive when learned, but it may be fixed at zero.
    NonNegative,
    /// Any number; the optimiser steps in units of `scale`.
    Real {
        /// A change that matters, in the parameter's unit.
        scale: f64,
    },
}

/// What a parameter of one of chirpfit's models does. docs/models.md has their equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// ℓ, the time in which the frequency forgets itself.
    Ell,
    /// σ, how far the frequency strays.
    Sigma,
    /// The level that the frequency returns to.
    Mean,
    /// m₀, where the frequency starts.
    M0,
    /// Where the phasors start.
    X0,
    /// λ, the rate at which an amplitude forgets itself.
    Lambda,
    /// b, the phasors' diffusion.
    B,
    /// δ, the phasors' first variance.
    Delta,
    /// The usual size of an amplitude.
    Amplitude,
    /// κ, the diffusion of a harmonic's own phase.
    Kappa,
    /// The diffusion of a frequency that takes a random walk.
    Q,
    /// How an input drives the frequency.
    Gain,
    /// The noise's variance.
    Noise,
    /// ν, the degrees of freedom of Student's t noise.
    Nu,
}

impl Role {
    /// As a config spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ell => "ell",
            Self::Sigma => "sigma",
            Self::Mean => "mean",
            Self::M0 => "m0",
            Self::X0 => "x0",
            Self::Lambda => "lambda",
            Self::B => "b",
            Self::Delta => "delta",
            Self::Amplitude => "amplitude",
            Self::Kappa => "kappa",
            Self::Q => "q",
            Self::Gain => "gain",
            Self::Noise => "noise",
            Self::Nu => "nu",
        }
    }
}

/// One number of a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// As a config spells it.
    pub name: String,
    /// "signal" is the unit of the prepared samples.
    pub unit: &'static str,
    /// The values that it can take at all.
    pub domain: Domain,
    /// Its start, or what was learned.
    pub value: f64,
    /// Whether it is held at its value.
    pub fixed: bool,
    /// The least that it may be learned to be.
    pub min: Option<f64>,
    /// The most.
    pub max: Option<f64>,
    /// What it does; `None` for a parameter of your own.
    pub role: Option<Role>,
    /// The fundamental that it belongs to, counted from 0.
    pub tone: usize,
    pub(crate) prior: Option<Prior>,
}

impl Parameter {
    /// A learned parameter that starts at `value`.
    pub fn new(name: impl Into<String>, unit: &'static str, domain: Domain, value: f64) -> Self {
        let name = name.into();
        Self { name, unit, domain, value, fixed: false, min: None, max: None, role: None, tone: 0, prior: None }
    }

    pub(crate) fn of(role: Role, unit: &'static str, domain: Domain, value: f64) -> Self {
        Self { role: Some(role), ..Self::new(role.name(), unit, domain, value) }
    }

    /// The same for one harmonic alone, as `lambda_2`.
    pub(crate) fn of_order(self, order: impl std::fmt::Display) -> Self {
        Self { name: format!("{}_{order}", self.name), ..self }
    }

    /// Whether it has `role` for that tone.
    pub(crate) fn is(&self, role: Role, tone: usize) -> bool {
        self.role == Some(role) && self.tone == tone
    }

    /// Whether a config that says `name` means it: by its own name, or by that of its role.
    pub(crate) fn answers_to(&self, name: &str) -> bool {
        self.name == name || self.role.is_some_and(|role| role.name() == name)
    }

    pub(crate) fn fixed(self, fixed: bool) -> Self {
        Self { fixed, ..self }
    }

    /// The name for the `tone`-th fundamental, counted from 0: `ell`, `ell_tone2`, and so on.
    pub(crate) fn of_tone(self, tone: usize) -> Self {
        Self { name: tone_name(&self.name, tone), tone, ..self }
    }

    /// The values that it may be learned to be.
    pub(crate) fn range(&self) -> [f64; 2] {
        let least = if matches!(self.domain, Domain::Real { .. }) { f64::NEG_INFINITY } else { 0.0 };
        [self.min.map_or(least, |min| min.max(least)), self.max.unwrap_or(f64::INFINITY)]
    }

    /// Minus the logarithm of its prior's density at `value`, and the derivative. They are 0 without a prior.
    pub(crate) fn penalty(&self, value: f64) -> [f64; 2] {
        let Some(prior) = self.prior else { return [0.0; 2] };
        let [penalty, slope] = prior.penalty(value);
        [penalty + prior.mass(self.range()).ln(), slope]
    }

    pub(crate) fn check(&self) -> Result<()> {
        let key = format!("parameters.{}", self.name);
        let min = self.min.unwrap_or(f64::NEG_INFINITY);
        let max = self.max.unwrap_or(f64::INFINITY);
        require(min < max, &key, format_args!("needs min below max, not {min} and {max}"))?;
        if let Some(prior) = self.prior {
            let [low, high] = self.range();
            let cause = format_args!("its prior, {prior}, lies outside the values that it can take, {low} to {high}");
            require(prior.mass([low, high]) > LEAST_MASS, &key, cause)?;
        }
        let value = self.value;
        match self.domain {
            Domain::Real { .. } => require(value.is_finite(), &key, "must be a finite number"),
            Domain::NonNegative if value == 0.0 => require(self.fixed, &key, "can be 0 only with `fixed = true`"),
            Domain::Positive | Domain::NonNegative => require_positive(&key, value),
        }?;
        require((min..=max).contains(&value), &key, format_args!("{value} lies outside its bounds, {min} to {max}"))
    }

    fn take(&mut self, given: &Given) -> Result<()> {
        self.prior = given.prior(&self.name)?;
        self.min = given.min.filter(|min| *min != f64::NEG_INFINITY);
        self.max = given.max.filter(|max| *max != f64::INFINITY);
        if let Some(Prior::Lognormal { median, .. }) = self.prior {
            self.min = Some(self.min.unwrap_or(0.0).max(0.0));
            self.value = if self.value > 0.0 { self.value } else { median };
        }
        let start = self.value.max(self.min.unwrap_or(f64::MIN)).min(self.max.unwrap_or(f64::MAX));
        self.value = given.value.unwrap_or(start);
        self.fixed = given.fixed.unwrap_or(false);
        Ok(())
    }
}

pub fn tone_name(name: &str, tone: usize) -> String {
    if tone == 0 { name.to_owned() } else { format!("{name}_tone{}", tone + 1) }
}

/// Overrides the starts with what the config gives. `lambda` also stands for `lambda_2` and for
/// `lambda_tone2`, unless those are given themselves.
pub fn apply(parameters: &mut [Parameter], givens: &Givens) -> Result<()> {
    for (name, given) in givens {
        let key = format!("parameters.{name}");
        if !parameters.iter().any(|parameter| parameter.answers_to(name)) {
            let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name.as_str()).collect();
            return Err(Error::setting(
                key,
                format_args!("this model has no such parameter; it has {}", names.join(", ")),
            ));
        }
        require(given.value.is_some() || given.fixed != Some(true), &key, "needs a `value` to be fixed at")?;
    }
    for parameter in parameters {
        if let Some(given) = givens.get(&parameter.name).or_else(|| givens.get(parameter.role?.name())) {
            parameter.take(given)?;
        }
        parameter.check()?;
    }
    Ok(())
}

pub fn values(parameters: &[Parameter]) -> Vec<f64> {
    parameters.iter().map(|parameter| parameter.value).collect()
}

/// Minus the logarithm of the priors' density at the parameters' values.
pub fn penalty(parameters: &[Parameter]) -> f64 {
    parameters.iter().map(|parameter| parameter.penalty(parameter.value)[0]).sum()
}

/// Where the first parameter with `role` for that tone stands.
pub fn position(parameters: &[Parameter], role: Role, tone: usize) -> Option<usize> {
    parameters.iter().position(|parameter| parameter.is(role, tone))
}

/// Hands out the columns of a row in order.
pub struct Columns {
    row: Matrix,
    next: usize,
}

impl Columns {
    pub fn new(row: Matrix) -> Self {
        Self { row, next: 0 }
    }

    pub fn take(&mut self, count: usize) -> Matrix {
        self.next += count;
        self.row.columns(self.next - count..self.next)
    }

    pub fn one(&mut self) -> Matrix {
        self.take(1)
    }
}
