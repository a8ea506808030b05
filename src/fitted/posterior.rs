//! Draws of the parameters and of the frequency, given the data.

use ndarray::Array2;
use serde::Serialize;
use serde_json::json;

use super::model::{Fit, Status};
use crate::model::prior::Prior;

/// The posterior of one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Marginal {
    /// As a config spells it.
    #[serde(skip)]
    pub name: String,
    /// `[chain, draw]`
    #[serde(skip)]
    pub draws: Array2<f64>,
    /// The draws' mean.
    pub mean: f64,
    /// Their standard deviation.
    pub sd: f64,
    /// The value that 2.5 % of them lie below.
    pub lower: f64,
    /// The value that 2.5 % of them lie above.
    pub upper: f64,
    /// The rank-normalised split R-hat, which is near 1 if the chains agree.
    pub r_hat: f64,
    /// How many independent draws they are worth.
    pub ess: f64,
    /// "signal" is the unit of the prepared samples.
    pub unit: &'static str,
    /// What was believed of it before.
    pub prior: Prior,
    /// Whether the config gave that prior. Otherwise it is a wide one about the start.
    pub prior_given: bool,
}

/// The logarithm of the data's probability under a model and its priors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// In nats. The higher of two belongs to the better model.
    pub value: f64,
    /// Its Monte Carlo error.
    pub std_error: f64,
}

/// What [`crate::sample`] gives. Of the polar model it has only the paths.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Posterior {
    /// The model that [`crate::fit`] gives, and the track averaged over the draws.
    pub fit: Fit,
    /// `NotConverged` if the chains have not mixed.
    pub status: Status,
    /// Each parameter that is not fixed.
    pub parameters: Vec<Marginal>,
    /// Each draw's negative log-likelihood, `[chain, draw]`.
    pub nll: Array2<f64>,
    /// Whether the trajectory to each draw diverged.
    pub diverged: Array2<bool>,
    /// `None` if the draws are too few to tell.
    pub log_evidence: Option<Evidence>,
    /// For each tone, joint draws of its frequency at the track's times, `[path, time]`.
    pub paths: Vec<Array2<f64>>,
    /// Those of the fit, and what is wrong with the chains.
    pub warnings: Vec<String>,
}

impl Posterior {
    /// With no draws.
    pub(crate) fn of(fit: Fit) -> Self {
        Self {
            status: fit.model.status(),
            warnings: fit.model.warnings().to_vec(),
            parameters: Vec::new(),
            nll: Array2::default((0, 0)),
            diverged: Array2::default((0, 0)),
            log_evidence: None,
            paths: Vec::new(),
            fit,
        }
    }

    /// The parameter of that name, unless it is fixed.
    pub fn parameter(&self, name: &str) -> Option<&Marginal> {
        self.parameters.iter().find(|marginal| marginal.name == name)
    }

    /// How many trajectories diverged after the warm-up.
    pub fn divergences(&self) -> usize {
        self.diverged.iter().filter(|diverged| **diverged).count()
    }

    pub(crate) fn summary(&self) -> serde_json::Value {
        let parameters = self.parameters.iter().map(|marginal| (marginal.name.clone(), json!(marginal)));
        json!({
            "status": self.status,
            "chains": self.nll.nrows(),
            "draws": self.nll.ncols(),
            "paths": self.paths.first().map_or(0, Array2::nrows),
            "parameters": parameters.collect::<serde_json::Map<_, _>>(),
            "divergences": self.divergences(),
            "log_evidence": self.log_evidence,
            "held_out_rmse": self.fit.model.held_out_rmse(),
            "warnings": self.warnings,
        })
    }

    /// The text of its posterior.json, which has all but the draws.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.summary())
    }
}
