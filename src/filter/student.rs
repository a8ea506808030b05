//! The variational update for Student's t noise (Lindfors, §4.2.3).
//!
//! The noise is N(0, σ²/u) with u ~ Gamma(ν/2, ν/2). The posteriors of u and of the state are
//! improved in turn, and the evidence lower bound stands in for the log-likelihood.

use crate::scan::algebra::{Algebra, Matrix};

const ROUNDS: usize = 3;

/// ln Γ(x) − ½ ln 2π, by Stirling's series at x + 8.
fn log_gamma(x: &Matrix) -> Matrix {
    let z = x.clone() + 8.0;
    let inverse = z.clone().recip();
    let product = (1..8).fold(x.clone(), |product, k| product * (x.clone() + f64::from(k)));
    let series = [1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0]
        .into_iter()
        .fold(x.ones_like() * (-1.0 / 1680.0), |sum, term| sum * inverse.squared() + term);
    (z.clone() - 0.5) * z.clone().log() - z + series * inverse - product.log()
}

/// The posterior mean of u, given the squared residual and the predicted signal's variance, both
/// in units of σ².
pub fn precision(nu: &Matrix, squared: &Matrix, variance: &Matrix) -> Matrix {
    let given = |error: Matrix| (nu.clone() + 1.0) / (error + nu.clone());
    (1..ROUNDS).fold(given(squared.clone() / (variance.clone() + 1.0)), |u, _| {
        let left = (variance.times(&u) + 1.0).recip();
        given((squared.times(&left) + variance.clone()) * left)
    })
}

/// What the bound adds to the log-density of a Gaussian update with noise σ²/u.
pub fn correction(nu: &Matrix, u: &Matrix) -> Matrix {
    let prior = nu.clone() * 0.5;
    let shape = prior.clone() + 0.5;
    let constant = log_gamma(&shape)
        - log_gamma(&prior)
        - shape.clone().log() * 0.5
        - (shape.clone() / prior.clone()).log() * prior.clone()
        + shape;
    (u.clone().log() - u.clone()) * prior + constant
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use statrs::distribution::{Continuous, StudentsT};

    use super::*;
    use crate::scan::{array, tensor};

    #[test]
    fn for_a_known_signal_the_bound_is_students_density() {
        for (nu, residual) in [(0.7, 0.3), (4.0, 50.0), (900.0, -2.0f64)] {
            let [freedom, squared, variance] = [nu, residual * residual, 0.0].map(|value| tensor(array![[value]]));
            let u = precision(&freedom, &squared, &variance);
            let added = array(correction(&freedom, &u))[(0, 0)];
            let u = array(u)[(0, 0)];
            let bound = 0.5 * ((u / std::f64::consts::TAU).ln() - u * residual * residual) + added;
            assert!((bound - StudentsT::new(0.0, 1.0, nu).unwrap().ln_pdf(residual)).abs() < 1e-9);
        }
    }
}
