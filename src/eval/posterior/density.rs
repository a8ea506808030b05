//! The joint density of the data and the parameters, in coordinates that may take any value.

use nalgebra::{DMatrix, DVector};

use crate::Result;
use crate::model::parameter::{self, Domain, Parameter};
use crate::optimise::minimise::Descent;
use crate::optimise::objective::{Objective, Transform};

/// The steps towards the mode, which end when one gains less than so many nats.
const STEPS: u64 = 100;
const TOLERANCE: f64 = 1e-3;

pub struct Density {
    objective: Objective,
    /// Each that is not fixed has a prior.
    pub parameters: Vec<Parameter>,
    free: Vec<(usize, Transform)>,
}

/// A normal distribution over the coordinates.
pub struct Gaussian {
    pub mean: DVector<f64>,
    /// The lower Cholesky factor of its covariance.
    pub root: DMatrix<f64>,
}

impl Gaussian {
    /// The point that so many standard deviations lead to.
    pub fn at(&self, standard: &[f64]) -> DVector<f64> {
        &self.mean + &self.root * DVector::from_column_slice(standard)
    }
}

impl Density {
    pub fn new(objective: Objective, parameters: Vec<Parameter>) -> Self {
        let learned = parameters.iter().enumerate().filter(|(_, parameter)| !parameter.fixed);
        let free = learned.map(|(k, parameter)| (k, Transform::of(parameter))).collect();
        Self { objective, parameters, free }
    }

    /// Where each coordinate's parameter stands among all.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.free.iter().map(|(k, _)| *k)
    }

    pub fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        self.free.iter().map(|(k, transform)| transform.free(values[*k])).collect()
    }

    /// The value of every parameter at `x`.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = parameter::values(&self.parameters);
        self.free.iter().zip(x).for_each(|((k, transform), x)| values[*k] = transform.natural(*x).0);
        values
    }

    /// Minus the logarithm of the prior's density of each coordinate, and its derivative.
    fn penalties(&self, x: &[f64]) -> impl Iterator<Item = [f64; 2]> {
        self.free.iter().zip(x).map(|((k, transform), x)| {
            let (value, stretch) = transform.natural(*x);
            let [penalty, slope] = self.parameters[*k].penalty(value);
            let [log_jacobian, bend] = transform.log_jacobian(*x);
            [penalty - log_jacobian, slope * stretch - bend]
        })
    }

    /// Minus the logarithm of the prior's density at `x`.
    pub fn penalty(&self, x: &[f64]) -> f64 {
        self.penalties(x).map(|[penalty, _]| penalty).sum()
    }

    pub fn nll(&self, x: &[f64]) -> Result<f64> {
        self.objective.value(&self.values(x))
    }

    /// Minus the logarithm of the joint density, and its gradient.
    pub fn evaluate(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        crate::monitor::checkpoint();
        let (nll, slopes) = self.objective.evaluate(&self.values(x))?;
        let terms = self.free.iter().zip(x).zip(self.penalties(x));
        let gradient = terms.map(|(((k, transform), x), [_, slope])| slopes[*k] * transform.natural(*x).1 + slope);
        Ok((nll + self.penalty(x), gradient.collect()))
    }

    /// Laplace's approximation at the mode that is nearest to the parameters' values.
    pub fn laplace(&self) -> Result<Gaussian> {
        let coordinate = |x: f64| Parameter::new("", "", Domain::Real { scale: 1.0 }, x);
        let start: Vec<Parameter> =
            self.coordinates(&parameter::values(&self.parameters)).into_iter().map(coordinate).collect();
        let function = |x: &[f64]| self.evaluate(x);
        let descent = Descent::new(&function, &start)?;
        descent.descend(STEPS, TOLERANCE)?;
        let root = descent.covariance()?.and_then(|covariance| Some(covariance.cholesky()?.unpack()));
        let mean = parameter::values(&descent.parameters()).into();
        Ok(Gaussian { mean, root: root.unwrap_or_else(|| DMatrix::identity(start.len(), start.len())) })
    }
}
