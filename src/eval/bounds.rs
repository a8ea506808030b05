//! Bounds on the error of a filter, on draws from its own prior.

use std::f64::consts::TAU;

use super::kalman::{self, Matrix, Motion, Reading, Vector, diagonal};
use super::prior::Prior;
use super::prior::gp_sde::GpSdeDraws;
use super::prior::tsakonas::Tsakonas;
use super::random::Random;
use super::scenario::draw::Draw;
use super::task::{Answer, Meaning, Task};
use crate::data::statistics::{extent, mean};
use crate::model::link::Link;
use crate::{Error, Result};

fn singular() -> Error {
    Error::setting("scenario", "has a singular covariance, so the bound is not defined; b and sigma must be positive")
}

/// The dynamics are linear, so the bound follows a Kalman filter's covariance with the expected
/// information of each sample, which has a closed form in the amplitude's moments.
fn tsakonas(model: &Tsakonas) -> Result<Vec<f64>> {
    let ((mut mean, mut prior), motion) = (model.first(), diagonal(&model.variances()));
    let mut bound = prior.clone();
    let step = |k: f64| {
        mean *= model.decay;
        prior = &prior * model.decay.powi(2) + &motion;
        bound = &bound * model.decay.powi(2) + &motion;
        let of_phase = Vector::from(vec![k * k, k, 0.0, 0.0]);
        let across = Vector::from(vec![0.0, 0.0, -mean[3], mean[2]]);
        let power = mean[2].powi(2) + mean[3].powi(2) + prior[(2, 2)] + prior[(3, 3)];
        let information = &of_phase * of_phase.transpose() * power
            + &of_phase * across.transpose()
            + &across * of_phase.transpose()
            + diagonal(&[0.0, 0.0, 1.0, 1.0]);
        bound =
            (Matrix::identity(4, 4) + &bound * information / model.noise).lu().solve(&bound).ok_or_else(singular)?;
        Ok(bound[(model.scored(), model.scored())].max(0.0).sqrt() / TAU)
    };
    (1..=model.samples).map(|k| k as f64).map(step).collect()
}

/// Tichavský's recursion, with expectations over simulated paths (Zhao et al., §III-B). The bound
/// on V becomes one on g(V) through the mean slope of g.
fn gp_sde(model: &GpSdeDraws, draws: usize, random: &mut Random) -> Result<Vec<f64>> {
    let (steps, (first, prior)) = (model.steps(), model.first());
    let precision = steps.noise.clone().try_inverse().ok_or_else(singular)?;
    let mut states: Vec<Vector> = (0..draws).map(|_| &first + random.gaussian(&prior)).collect();
    let mut information = prior.try_inverse().ok_or_else(singular)?;
    let root = steps.root();
    let step = |_| {
        let mut slope = Matrix::zeros(4, 4);
        let mut curvature = Matrix::zeros(4, 4);
        for state in &mut states {
            let (next, jacobian) = steps.moved(state);
            curvature += jacobian.transpose() * &precision * &jacobian / draws as f64;
            slope += jacobian / draws as f64;
            *state = next + &root * random.normals(4);
        }
        let cross = &precision * slope;
        let carried = &cross * (&information + curvature).lu().solve(&cross.transpose()).ok_or_else(singular)?;
        information = &precision - carried + diagonal(&[0.0, model.noise.recip(), 0.0, 0.0]);
        let link_slope = mean(states.iter().map(|state| 1.0 / (1.0 + (-state[2]).exp())));
        Ok(link_slope * information.clone().try_inverse().ok_or_else(singular)?[(2, 2)].max(0.0).sqrt())
    };
    (0..model.samples).map(step).collect()
}

/// The posterior Cramér-Rao bound on a filter's error.
pub fn cramer_rao(task: &Task) -> Result<Answer> {
    let values = match task.prior {
        Prior::Tsakonas(model) => tsakonas(model),
        Prior::GpSde(model) => {
            gp_sde(model, task.options.draws.unwrap_or(2000), &mut Random::new(task.options.seed, 1))
        }
        _ => Err(Error::setting("eval.method", "needs a scenario that is drawn from a prior")),
    }?;
    Ok(Answer { meaning: Meaning::Bound, ..Answer::curve(task.recording.times().collect(), values) })
}

/// Zhao et al.'s Theorem 5, an upper bound on the filter's error in V, and so in the frequency. The
/// covariances' constants are measured on an EKF's run. Unless given, z is 2 and c is twice the
/// largest squared miss of a one-step prediction from the truth.
pub fn mean_square_error(task: &Task, draw: &Draw) -> Result<Answer> {
    let Prior::GpSde(model) = task.prior else {
        return Err(Error::setting("eval.method", "needs the gp-sde scenario"));
    };
    let (steps, (first, prior), h) = (model.steps(), model.first(), Vector::from(vec![0.0, 1.0, 0.0, 0.0]));
    let motion = |_, x: &Vector| {
        let (next, jacobian) = steps.moved(x);
        Motion { next, jacobian, noise: steps.noise.clone() }
    };
    let run = kalman::filter((first.clone(), prior.clone()), task.recording.len(), motion, |k, x| {
        vec![Reading { residual: task.recording.samples[k] - x[1], gradient: h.clone(), noise: model.noise }]
    })
    .1;
    let most = |value: &dyn Fn(&kalman::Step) -> f64| extent(run.iter().map(value))[1];
    let squared_norm = |matrix: Matrix| matrix.singular_values().max().powi(2);
    let c_k = most(&|step| {
        squared_norm(
            Matrix::identity(4, 4) - &step.predicted.1 * &h * h.transpose() / (step.predicted.1[(1, 1)] + model.noise),
        )
    });
    let c_p = most(&|step| step.filtered.1.trace());
    let c_predicted = most(&|step| squared_norm(step.predicted.1.clone()));
    let misses =
        draw.truth.windows(2).map(|pair| (Link::Softplus.inverse(pair[1]) - Link::Softplus.inverse(pair[0])).powi(2));
    let z = task.options.z.unwrap_or(2.0);
    let c = task.options.c.unwrap_or(2.0 * extent(misses)[1]);

    let gain = c_predicted / (steps.noise[(1, 1)] + model.noise).powi(2);
    let mut error = prior[(2, 2)];
    let mut size = first.norm_squared() + prior.trace();
    let next = || {
        size = 2.0 * c_k * size + 2.0 * gain * (1.0 + model.noise) + c_p;
        error = 3.0 * (z * error + c + gain * (2.0 + size));
        error.sqrt()
    };
    let values: Vec<f64> =
        std::iter::repeat_with(next).take(task.recording.len()).take_while(|bound| *bound < 1e100).collect();
    let contracts = c_k < 0.5 && z < 1.0 / 3.0;
    let trouble = (!contracts).then(|| {
        format!("the bound grows without limit: Corollary 6 needs c_K < 1/2 and z < 1/3, and they are {c_k:.3} and {z}; it is given up to 1e100 Hz")
    });
    let answer = Answer {
        meaning: Meaning::Bound,
        trouble,
        ..Answer::curve(task.recording.times().take(values.len()).collect(), values)
    };
    Ok(answer
        .with("contracts", contracts)
        .with("c_k", c_k)
        .with("c_p", c_p)
        .with("c_predicted", c_predicted)
        .with("z", z)
        .with("c", c))
}
