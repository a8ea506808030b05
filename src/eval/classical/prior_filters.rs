//! Zhao et al.'s two Gaussian filters on draws from their own prior, to set beside its bound (their Figure 5).

use crate::eval::kalman::{Matrix, Vector};
use crate::eval::prior::Prior;
use crate::eval::prior::gp_sde::{GpSdeDraws, Steps};
use crate::eval::random::root;
use crate::eval::task::{Answer, Task};
use crate::model::link::Link;
use crate::{Error, Result};

/// From a mean and a covariance to those of the next state, before its noise.
type Prediction = fn(&Steps, &Vector, &Matrix) -> (Vector, Matrix);

fn linearised(steps: &Steps, mean: &Vector, covariance: &Matrix) -> (Vector, Matrix) {
    let (next, jacobian) = steps.moved(mean);
    (next, &jacobian * covariance * jacobian.transpose())
}

/// Gauss-Hermite quadrature with three points along each of the four axes.
fn by_quadrature(steps: &Steps, mean: &Vector, covariance: &Matrix) -> (Vector, Matrix) {
    let spread = root(covariance) * 3f64.sqrt();
    let centre = steps.moved(mean).0;
    let mut shift = Vector::zeros(4);
    let mut squares = Matrix::zeros(4, 4);
    for point in 0..81 {
        let signs = Vector::from_fn(4, |axis, _| f64::from(point / 3i32.pow(axis as u32) % 3 - 1));
        let weight: f64 = signs.iter().map(|sign| if *sign == 0.0 { 2.0 / 3.0 } else { 1.0 / 6.0 }).product();
        let offset = steps.moved(&(mean + &spread * signs)).0 - &centre;
        shift.axpy(weight, &offset, 1.0);
        squares.ger(weight, &offset, &offset, 1.0);
    }
    (centre + &shift, squares - &shift * shift.transpose())
}

fn filter(task: &Task, model: &GpSdeDraws, predict: Prediction) -> Answer {
    let (steps, (mut mean, mut covariance)) = (model.steps(), model.first());
    let update = |sample: &f64| {
        (mean, covariance) = predict(&steps, &mean, &covariance);
        covariance += &steps.noise;
        let cross = covariance.column(1).into_owned();
        let spread = covariance[(1, 1)] + model.noise;
        mean.axpy((sample - mean[1]) / spread, &cross, 1.0);
        covariance.ger(-spread.recip(), &cross, &cross, 1.0);
        Link::Softplus.moments(mean[2], covariance[(2, 2)].max(0.0).sqrt())
    };
    let (values, sds) = task.recording.samples.iter().map(update).unzip();
    Answer { sds, ..Answer::curve(task.recording.times().collect(), values) }
}

/// The extended Kalman filter of the scenario's own model.
pub fn extended(task: &Task) -> Result<Answer> {
    match task.prior {
        Prior::GpSde(model) => Ok(filter(task, model, linearised)),
        _ => super::kalman::tsakonas(task),
    }
}

pub fn gauss_hermite(task: &Task) -> Result<Answer> {
    let Prior::GpSde(model) = task.prior else {
        return Err(Error::setting("eval.method", "needs the gp-sde scenario"));
    };
    Ok(filter(task, model, by_quadrature))
}
