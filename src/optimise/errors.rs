//! How uncertain the learned parameters are, in a form that tracking can average over.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::model::parameter::{Domain, Parameter};

/// Parameters that are all known better than this, in the optimiser's units, add nothing to an interval.
const WELL_KNOWN: f64 = 0.05;
/// A parameter that is hardly determined is moved by no more than this, since the quadratic does not hold further out.
const FARTHEST: f64 = 1.0;

/// A point of the parameters' posterior: what each positive one is multiplied by, and what is added to each other one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SigmaPoint(pub BTreeMap<String, f64>);

impl SigmaPoint {
    pub fn between(centre: &[Parameter], values: &[f64]) -> Self {
        let change = |(parameter, value): (&Parameter, &f64)| {
            let is_real = matches!(parameter.domain, Domain::Real { .. });
            (parameter.name.clone(), if is_real { value - parameter.value } else { value / parameter.value })
        };
        Self(
            centre
                .iter()
                .zip(values)
                .filter(|(parameter, _)| !parameter.fixed)
                .map(change)
                .filter(|(_, change)| change.is_finite())
                .collect(),
        )
    }

    pub fn moved(&self, parameters: &[Parameter]) -> Vec<Parameter> {
        let moved = |parameter: &Parameter| {
            let value = match (self.0.get(&parameter.name), parameter.domain) {
                (Some(change), Domain::Real { .. }) => parameter.value + change,
                (Some(change), _) => parameter.value * change.abs(),
                (None, _) => parameter.value,
            };
            Parameter { value, ..parameter.clone() }
        };
        parameters.iter().map(moved).collect()
    }
}

/// Four steps, in opposite pairs, that each go one standard deviation along every principal axis of `covariance`.
/// A full set of sigma points would cost two smoothings for each parameter. None if all are well known.
pub fn sigma_steps(covariance: &DMatrix<f64>) -> Vec<DVector<f64>> {
    let shrink = DMatrix::from_diagonal(&covariance.diagonal().map(|variance| (FARTHEST / variance.sqrt()).min(1.0)));
    let axes = covariance
        .diagonal()
        .iter()
        .any(|variance| *variance > WELL_KNOWN.powi(2))
        .then(|| (&shrink * covariance * &shrink).try_symmetric_eigen(f64::EPSILON, 1000));
    let Some(axes) = axes.flatten() else { return Vec::new() };
    let step = |sign: fn(usize) -> f64| {
        &axes.eigenvectors * DVector::from_fn(covariance.nrows(), |k, _| sign(k) * axes.eigenvalues[k].max(0.0).sqrt())
    };
    let [all, alternate] = [step(|_| 1.0), step(|k| [1.0, -1.0][k % 2])];
    vec![-&all, all, -&alternate, alternate]
}

#[cfg(test)]
#[test]
fn for_two_parameters_the_steps_have_the_covariance() {
    let covariance = DMatrix::from_row_slice(2, 2, &[0.09, 0.03, 0.03, 0.04]);
    let scatter: DMatrix<f64> = sigma_steps(&covariance).iter().map(|step| step * step.transpose() / 4.0).sum();
    assert!((scatter - covariance).amax() < 1e-12);
}
