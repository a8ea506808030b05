//! The link g between the Gaussian process V and the frequency, f = g(V).

use serde::{Deserialize, Serialize};

use crate::scan::algebra::Matrix;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Link {
    /// `ln(1 + eᵛ)`: positive, and V itself above a few hertz.
    #[default]
    Softplus,
    Exp,
    Identity,
}

/// `exp(−|v|)`, with one consistent branch at 0 so that the gradient is right there.
fn folded_exp(v: &Matrix) -> Matrix {
    (-v.clone()).mask_where(v.clone().lower_elem(0.0), v.clone()).exp()
}

impl Link {
    /// g(v), finite wherever the result is.
    pub fn apply(self, v: Matrix) -> Matrix {
        match self {
            Self::Softplus => folded_exp(&v).log1p() + v.clone().mask_fill(v.lower_elem(0.0), 0.0),
            Self::Exp => v.exp(),
            Self::Identity => v,
        }
    }

    /// g′(v)
    pub fn slope(self, v: Matrix) -> Matrix {
        match self {
            Self::Softplus => {
                let e = folded_exp(&v);
                v.ones_like().mask_where(v.lower_elem(0.0), e.clone()) / (e + 1.0)
            }
            Self::Exp => v.exp(),
            Self::Identity => v.ones_like(),
        }
    }

    pub fn frequency(self, v: f64) -> f64 {
        match self {
            Self::Softplus => v.max(0.0) + (-v.abs()).exp().ln_1p(),
            Self::Exp => v.exp(),
            Self::Identity => v,
        }
    }

    /// g′(v), for one number.
    pub fn steepness(self, v: f64) -> f64 {
        match self {
            Self::Softplus => (1.0 + (-v).exp()).recip(),
            Self::Exp => v.exp(),
            Self::Identity => 1.0,
        }
    }

    pub fn inverse(self, frequency: f64) -> f64 {
        match self {
            Self::Softplus => frequency + (-(-frequency).exp_m1()).ln(),
            Self::Exp => frequency.ln(),
            Self::Identity => frequency,
        }
    }

    /// The mean and standard deviation of g(V) for V ~ N(mean, sd²).
    pub fn moments(self, mean: f64, sd: f64) -> (f64, f64) {
        match self {
            Self::Exp => {
                let expected = (mean + 0.5 * sd * sd).exp();
                (expected, expected * (sd * sd).exp_m1().sqrt())
            }
            Self::Softplus if mean - 6.0 * sd < 30.0 => {
                // The trapezoid rule, which unlike Gauss-Hermite copes with the knee when sd ≫ 1.
                let half = (10.0 * sd).clamp(8.0, 48.0) as i32;
                let centre = self.frequency(mean);
                let mut sums = [0.0; 3];
                for z in (-half..=half).map(|k| 6.0 * f64::from(k) / f64::from(half)) {
                    let weight = (-0.5 * z * z).exp();
                    let f = self.frequency(mean + sd * z) - centre;
                    sums = [sums[0] + weight, sums[1] + weight * f, sums[2] + weight * f * f];
                }
                let shift = sums[1] / sums[0];
                (centre + shift, (sums[2] / sums[0] - shift * shift).max(0.0).sqrt())
            }
            Self::Softplus | Self::Identity => (mean, sd),
        }
    }
}
