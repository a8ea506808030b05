//! The negative log-likelihood and its gradient, in natural units and in the optimiser's.

use burn::tensor::Tensor;
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use crate::Result;
use crate::model::parameter::{Domain, Parameter};
use crate::scan::{self, Scan, cached};
use crate::scan::{Program, ScanError};

/// How a likelihood is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Engine {
    /// Machine code generated from the tensor program
    #[default]
    Compiled,
    /// The same program, run tensor by tensor under burn-autodiff: a check, and very slow
    Eager,
}

type Loss = dyn Fn(Tensor<2>, Tensor<2>) -> Result<Tensor<2>, ScanError> + Send + Sync;

/// A program's loss on one series, as a function of the model's parameters.
pub(crate) struct Objective {
    loss: Box<Loss>,
    samples: Tensor<2>,
    /// What the program takes after the model's parameters, such as the time step.
    constants: Vec<f64>,
}

impl Objective {
    pub fn new(loss: Box<Loss>, samples: Array2<f64>, constants: Vec<f64>) -> Self {
        Self { loss, samples: scan::tensor(samples), constants }
    }

    pub fn of_program<P>(program: &P, engine: Engine, samples: Array2<f64>, constants: Vec<f64>) -> Result<Self>
    where
        P: Program + Clone + std::fmt::Debug + Send + Sync + 'static,
    {
        let loss: Box<Loss> = match engine {
            Engine::Compiled => {
                let scan = cached(program, Scan::compile)?;
                Box::new(move |parameters, samples| scan.loss(parameters, samples))
            }
            Engine::Eager => {
                let program = program.clone();
                Box::new(move |parameters, samples| Ok(scan::eager(&program, parameters, samples)?.loss))
            }
        };
        Ok(Self::new(loss, samples, constants))
    }

    fn row(&self, values: &[f64]) -> Tensor<2> {
        scan::tensor(Array1::from([values, &self.constants].concat()).insert_axis(Axis(0)))
    }

    pub fn value(&self, values: &[f64]) -> Result<f64> {
        Ok(scan::array((self.loss)(self.row(values), self.samples.clone())?)[(0, 0)])
    }

    /// The loss of a row of the model's parameters, in the graph that the row belongs to.
    pub fn tensor(&self, values: Tensor<2>) -> Result<Tensor<2>> {
        let constants = scan::algebra::row(&values.device(), &self.constants);
        Ok((self.loss)(Tensor::cat(vec![values, constants], 1), self.samples.clone())?)
    }

    /// The value, and the gradient by burn's `backward`.
    pub fn evaluate(&self, values: &[f64]) -> Result<(f64, Vec<f64>)> {
        let parameters = self.row(values).require_grad();
        let loss = (self.loss)(parameters.clone(), self.samples.clone())?;
        let gradient = parameters.grad(&loss.backward()).map(scan::array);
        let gradient = (0..values.len()).map(|k| gradient.as_ref().map_or(0.0, |row| row[(0, k)])).collect();
        Ok((scan::array(loss)[(0, 0)], gradient))
    }
}

/// The sum of a value and a gradient over `objectives`. They are added in their order, so that it does not depend on the threads.
pub(crate) fn summed(
    objectives: &[&Objective],
    term: impl Fn(&Objective) -> Result<(f64, Vec<f64>)> + Send + Sync,
) -> Result<(f64, Vec<f64>)> {
    let add = |sum: (f64, Vec<f64>), term: (f64, Vec<f64>)| {
        (sum.0 + term.0, sum.1.iter().zip(term.1).map(|(a, b)| a + b).collect())
    };
    Ok(objectives
        .par_iter()
        .map(|part| term(part))
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .reduce(add)
        .unwrap_or_default())
}

/// Maps the whole real line onto a parameter's range: positive parameters by their logarithm, and
/// bounds, on that scale, by a softplus for each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform {
    /// `None` for a logarithm.
    scale: Option<f64>,
    low: Option<f64>,
    high: Option<f64>,
}

impl Transform {
    pub fn of(parameter: &Parameter) -> Self {
        let scale = if let Domain::Real { scale } = parameter.domain { Some(scale) } else { None };
        let bound = |bound: Option<f64>| {
            bound.map(|value| scale.map_or(value.ln(), |scale| value / scale)).filter(|bound| bound.is_finite())
        };
        Self { scale, low: bound(parameter.min), high: bound(parameter.max) }
    }

    pub fn is_linear(self) -> bool {
        self.scale.is_some() && self.low.is_none() && self.high.is_none()
    }

    /// A start on a bound moves just inside it, where it has a gradient.
    pub fn free(self, value: f64) -> f64 {
        let inverse_softplus = |gap: f64| gap.max(1e-3) + (-(-gap.max(1e-3)).exp_m1()).ln();
        let u = self.scale.map_or(value.ln(), |scale| value / scale);
        match (self.low, self.high) {
            (None, None) => u,
            (Some(low), None) => inverse_softplus(u - low),
            (None, Some(high)) => -inverse_softplus(high - u),
            (Some(low), Some(high)) => {
                let margin = 1e-3 * (high - low).min(1.0);
                let u = u.clamp(low + margin, high - margin);
                u - low + (-(low - u).exp_m1()).ln() - (-(u - high).exp_m1()).ln()
            }
        }
    }

    /// `x` brought within the bounds, the derivative of that, and the derivative of the derivative's logarithm.
    fn bounded(self, x: f64) -> [f64; 3] {
        let softplus = |x: f64| x.max(0.0) + (-x.abs()).exp().ln_1p();
        let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
        match (self.low, self.high) {
            (None, None) => [x, 1.0, 0.0],
            (Some(low), None) => [low + softplus(x), logistic(x), logistic(-x)],
            (None, Some(high)) => [high - softplus(-x), logistic(-x), -logistic(x)],
            (Some(low), Some(high)) => {
                let beyond = x - (high - low);
                let slope = logistic(x) * logistic(-beyond) * -(low - high).exp_m1();
                [low + softplus(x) - softplus(beyond), slope, logistic(-x) - logistic(beyond)]
            }
        }
    }

    /// The value at `x`, and its derivative.
    pub fn natural(self, x: f64) -> (f64, f64) {
        let [u, slope, _] = self.bounded(x);
        match self.scale {
            Some(scale) => (scale * u, scale * slope),
            None => (u.exp(), u.exp() * slope),
        }
    }

    /// The logarithm of that derivative, and its own derivative.
    pub fn log_jacobian(self, x: f64) -> [f64; 2] {
        let [u, slope, bend] = self.bounded(x);
        match self.scale {
            Some(scale) => [(scale * slope).ln(), bend],
            None => [u + slope.ln(), slope + bend],
        }
    }
}

#[cfg(test)]
#[test]
fn a_transforms_derivatives_are_its_differences() {
    for scale in [None, Some(2.5)] {
        for (low, high) in [(None, None), (Some(-0.5), None), (None, Some(1.0)), (Some(-0.5), Some(1.0))] {
            let transform = Transform { scale, low, high };
            for x in [-3.0, 0.4, 2.0] {
                let difference = |of: &dyn Fn(f64) -> f64| (of(x + 1e-6) - of(x - 1e-6)) / 2e-6;
                let [log, slope] = transform.log_jacobian(x);
                assert!((difference(&|x| transform.natural(x).0) - log.exp()).abs() < 1e-7);
                assert!((difference(&|x| transform.natural(x).1.ln()) - slope).abs() < 1e-7);
            }
        }
    }
}
