//! A model's negative log-likelihood on one recording, for the user's own optimiser or graph.

use burn::tensor::Tensor;

use super::problem::Problem;
use super::{polar, prepared, problem};
use crate::config::settings::Kind;
use crate::dsp::prepare::Preparation;
use crate::error::require;
use crate::model::parameter;
use crate::model::parameter::Parameter;
use crate::optimise::minimise;
use crate::optimise::objective::{Engine, Objective};
use crate::{Config, Error, Recording, Result};
use serde::Serialize;
use std::collections::BTreeMap;
use std::time::Instant;

/// A negative log-likelihood that is compiled once, and then evaluated at any values.
///
/// Values are in natural units and in the order of [`Self::parameters`], the fixed ones among them.
/// The polar model is linearised about the path that its starting values give. Priors are no part of it.
/// [`crate::Model::loss`] gives that of a learned model.
///
/// ```
/// use chirpfit::{Config, Kind, Loss, optimiser};
///
/// let config = Config::default().with_kind(Kind::GpSde)?;
/// let loss = Loss::new(&chirpfit::simulate("chirp", 1, &config)?.recording, &config)?;
/// let optimum = optimiser::minimise(|values| loss.evaluate(values), loss.parameters(), 100)?;
/// assert!(optimum.nll < loss.value(&loss.start())?);
/// # Ok::<(), chirpfit::Error>(())
/// ```
pub struct Loss {
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) objective: Objective,
}

impl Loss {
    /// The loss of the model that `config` describes.
    ///
    /// # Errors
    /// As for [`crate::fit`], and if the recording holds no tone.
    pub fn new(recording: &Recording, config: &Config) -> Result<Self> {
        Self::with_engine(recording, config, Engine::Compiled).map_err(|error| config.blame(error))
    }

    pub(crate) fn with_engine(recording: &Recording, config: &Config, engine: Engine) -> Result<Self> {
        let settings = config.settings();
        recording.check().and_then(|()| settings.refuse_envelope())?;
        settings.prepare.over(Preparation::default()).check_kept(recording)?;
        let Problem { parameters, objective, .. } = match settings.model.kind {
            Kind::Auto | Kind::Polar => polar::fitting::problem(recording, &settings, engine)?,
            Kind::GpSde | Kind::Rbpmf => {
                require(recording.others.is_empty(), "data.channel", "several channels need model.kind auto or polar")?;
                let constant = || Error::input(&recording.name, "never changes, so it has no likelihood");
                problem(&prepared(recording, &settings).ok_or_else(constant)?.0, &settings, engine)?
            }
        };
        Ok(Self { parameters, objective })
    }

    /// Each parameter's name, unit, range and start.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The starting values.
    pub fn start(&self) -> Vec<f64> {
        crate::model::parameter::values(&self.parameters)
    }

    fn check_count(&self, count: usize) -> Result<()> {
        let needed = self.parameters.len();
        require(count == needed, "parameters", format_args!("must be {needed} values, not {count}"))
    }

    /// The loss alone. It is not finite where the values make no sense.
    ///
    /// # Errors
    /// If there is not one value for each parameter.
    pub fn value(&self, values: &[f64]) -> Result<f64> {
        self.check_count(values.len()).and_then(|()| self.objective.value(values))
    }

    /// The loss, and its derivative by each value.
    ///
    /// # Errors
    /// As for [`Self::value`].
    pub fn evaluate(&self, values: &[f64]) -> Result<(f64, Vec<f64>)> {
        self.check_count(values.len()).and_then(|()| self.objective.evaluate(values))
    }

    /// The loss `[1, 1]` as one operation in the caller's graph, of a row of `values` on the device of [`crate::scan::tensor`].
    ///
    /// # Errors
    /// If the row has another shape, type or device.
    pub fn tensor(&self, values: Tensor<2>) -> Result<Tensor<2>> {
        require(values.dims()[0] == 1, "parameters", "must be one row")?;
        self.check_count(values.dims()[1]).and_then(|()| self.objective.tensor(values))
    }
}

impl std::fmt::Debug for Loss {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Loss").field("parameters", &self.parameters).finish_non_exhaustive()
    }
}

/// What the command `likelihood` prints.
#[derive(Clone, Debug, Serialize)]
pub struct Likelihood {
    /// The negative log-likelihood.
    pub nll: f64,
    /// Its derivative by each parameter that is not fixed, in natural units.
    pub gradient: BTreeMap<String, f64>,
    /// The best time of one value and gradient.
    pub seconds: f64,
    /// The time of setting up and compiling.
    pub compile_seconds: f64,
}

/// Times the making of a `loss` for an `engine`, and then `repeat` evaluations at its start.
pub fn likelihood(loss: impl FnOnce(Engine) -> Result<Loss>, engine: Engine, repeat: usize) -> Result<Likelihood> {
    let began = Instant::now();
    let objective = loss(engine)?;
    let parameters = objective.parameters().to_vec();
    let values = parameter::values(&parameters);
    if engine == Engine::Compiled {
        objective.evaluate(&values)?;
    }
    let compile_seconds = began.elapsed().as_secs_f64();
    let mut seconds = f64::INFINITY;
    let mut result = (0.0, Vec::new());
    for _ in 0..repeat.max(1) {
        let began = Instant::now();
        result = objective.evaluate(&values)?;
        seconds = seconds.min(began.elapsed().as_secs_f64());
    }
    let gradient: BTreeMap<_, _> =
        parameters.into_iter().zip(result.1).filter(|(p, _)| !p.fixed).map(|(p, g)| (p.name, g)).collect();
    if !result.0.is_finite() || gradient.values().any(|slope| !slope.is_finite()) {
        return Err(minimise::not_finite());
    }
    Ok(Likelihood { nll: result.0, gradient, seconds, compile_seconds })
}
