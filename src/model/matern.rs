//! The Matérn process as a linear SDE, discretised exactly (Zhao et al., §II-B and Appendix A).
//!
//! The state is V and its derivatives, the k-th divided by γᵏ with γ = √(2ν)/ℓ. In those
//! coordinates the drift is γM, where M is the companion matrix of (s + 1)ᵈ and d = ν + ½, so a
//! step depends on η = γΔt alone and stays well scaled at any sample rate.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::scan::algebra::{Algebra, Matrix, beside, mask, matrix, row};

/// A Matérn smoothness ν, held as the dimension ν + ½ of its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Smoothness(usize);

impl TryFrom<f64> for Smoothness {
    type Error = String;

    fn try_from(nu: f64) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|smoothness| f64::from(*smoothness) == nu);
        known.ok_or_else(|| format!("must be 0.5, 1.5, 2.5 or 3.5, not {nu}"))
    }
}

impl From<Smoothness> for f64 {
    fn from(smoothness: Smoothness) -> f64 {
        smoothness.0 as f64 - 0.5
    }
}

impl Smoothness {
    /// What turns the state's second coordinate into the slope of the first; `None` if that is too rough to have one.
    pub(crate) fn slope_scale(self, ell: f64) -> Option<f64> {
        (self.0 > 1).then(|| (2.0 * f64::from(self)).sqrt() / ell)
    }
}

impl Default for Smoothness {
    fn default() -> Self {
        Self(2)
    }
}

fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}

/// `[1, x, x², …]`, `count` columns.
fn powers(x: &Matrix, count: usize) -> Matrix {
    let mut powers = x.ones_like();
    let mut stride = x.clone();
    while powers.dims()[1] < count {
        powers = beside([powers.clone(), powers.times(&stride)]);
        stride = stride.squared();
    }
    powers.columns(0..count)
}

/// `(1 − e⁻ˣ)/x` for a column x ≥ 0, by its series near 0.
pub fn mean_decay(x: &Matrix) -> Matrix {
    let series = matrix(&x.device(), [11, 1], |k, _| (-1f64).powi(k as i32) / factorial(k + 1));
    let large = x.clone().clamp_min(0.05);
    let direct = (-(-large.clone()).exp() + 1.0) / large;
    direct.mask_where(x.clone().lower_elem(0.1), powers(&x.clone().clamp_max(0.2), 11).by(&series))
}

/// The regularised incomplete gamma function P(a, x) for a = 1, …, `count`, given x and e⁻ˣ.
///
/// It is the upper tail of a Poisson law. Below x = 1 that tail is summed, because one minus the
/// rest would cancel; this is what keeps the process noise exact at high sample rates.
fn incomplete_gamma(x: &Matrix, exp_minus_x: &Matrix, count: usize) -> Matrix {
    let device = x.device();
    let terms = count + 17;
    let inverse_factorials: Vec<f64> = (0..terms).map(|k| factorial(k).recip()).collect();
    let series = powers(&x.clone().clamp_max(1e3), terms) * row(&device, &inverse_factorials);
    let head = series.by(&mask(&device, [terms, count], |k, a| k <= a));
    let tail = series.flip([1]).by(&mask(&device, [terms, count], |k, a| terms - 1 - k > a));
    let is_small = x.clone().expand([1, count]).lower_elem(1.0);
    (-head.times(exp_minus_x) + 1.0).mask_where(is_small, tail.times(exp_minus_x))
}

impl Smoothness {
    /// ν = ½, 3/2, 5/2 and 7/2. [`TryFrom<f64>`] gives each by its value.
    pub const ALL: [Self; 4] = [Self(1), Self(2), Self(3), Self(4)];

    /// ν + ½: the process and its derivatives.
    pub fn dimension(self) -> usize {
        self.0
    }

    /// γ = √(2ν)/ℓ, in 1/s.
    pub fn rate(self, ell: &Matrix) -> Matrix {
        ell.clone().recip() * (2.0 * f64::from(self)).sqrt()
    }

    fn companion(self) -> DMatrix<f64> {
        let d = self.0;
        let binomial = |j| factorial(d) / (factorial(j) * factorial(d - j));
        DMatrix::from_fn(d, d, |i, j| if i + 1 == d { -binomial(j) } else { f64::from(j == i + 1) })
    }

    /// The terms Nᵏ/k! of `exp(Ms) = e⁻ˢ Σ (Nᵏ/k!) sᵏ`, where N = M + I is nilpotent.
    fn terms(self) -> Vec<DMatrix<f64>> {
        let nilpotent = self.companion() + DMatrix::identity(self.0, self.0);
        (0..self.0).map(|k| nilpotent.pow(k as u32) / factorial(k)).collect()
    }

    /// The white noise's intensity that gives V unit variance.
    fn intensity(self) -> f64 {
        let d = self.0;
        factorial(d - 1).powi(2) * 2f64.powi(2 * d as i32 - 1) / factorial(2 * d - 2)
    }

    /// The matrices Cₘ of the process noise `Σ Cₘ P(m + 1, 2η)`, which is the integral of
    /// `exp(Ms) L Lᵀ exp(Ms)ᵀ` term by term.
    fn noise_terms(self) -> Vec<DMatrix<f64>> {
        let d = self.0;
        let responses: Vec<DVector<f64>> = self.terms().iter().map(|term| term.column(d - 1).into()).collect();
        let mut terms = vec![DMatrix::zeros(d, d); 2 * d - 1];
        for (i, a) in responses.iter().enumerate() {
            for (j, b) in responses.iter().enumerate() {
                terms[i + j] +=
                    a * b.transpose() * (self.intensity() * factorial(i + j) / 2f64.powi((i + j + 1) as i32));
            }
        }
        terms
    }

    /// `Σ weightsₖ · termsₖ` for a row of weights.
    fn combine(self, weights: &Matrix, terms: &[DMatrix<f64>]) -> Matrix {
        let d = self.0;
        weights.by(&matrix(&weights.device(), [terms.len(), d * d], |k, at| terms[k][(at / d, at % d)])).reshape([d, d])
    }

    /// The stationary covariance `[d, d]` when V has `variance`.
    pub fn stationary(self, variance: &Matrix) -> Matrix {
        let sum = self.noise_terms().into_iter().sum::<DMatrix<f64>>();
        self.combine(variance, &[sum.map(|entry| if entry.abs() < 1e-12 { 0.0 } else { entry })])
    }

    /// The transition and process noise `[d, d]` over η = γΔt, when V has `variance`.
    pub fn step(self, eta: &Matrix, variance: &Matrix) -> (Matrix, Matrix) {
        let decay = (-eta.clone()).exp();
        let transition = self.combine(&powers(&eta.clone().clamp_max(1e3), self.0).times(&decay), &self.terms());
        let shares = incomplete_gamma(&(eta.clone() * 2.0), &decay.squared(), 2 * self.0 - 1);
        (transition, self.combine(&shares.times(variance), &self.noise_terms()).symmetric())
    }

    /// The transition, the process noise and the stationary covariance, as plain numbers.
    pub(crate) fn plain(self, ell: f64, sigma: f64, dt: f64) -> [DMatrix<f64>; 3] {
        let [ell, variance] = [ell, sigma * sigma].map(|value| crate::scan::tensor(ndarray::array![[value]]));
        let (transition, noise) = self.step(&(self.rate(&ell) * dt), &variance);
        [transition, noise, self.stationary(&variance)]
            .map(|matrix| DMatrix::from_row_iterator(self.0, self.0, crate::scan::array(matrix)))
    }

    /// The SDE's drift and diffusion matrices `[d, d]`, per second.
    pub(crate) fn continuous(self, rate: &Matrix, variance: &Matrix) -> (Matrix, Matrix) {
        let d = self.0;
        let last = DMatrix::from_fn(d, d, |i, j| if i + 1 == d && j + 1 == d { self.intensity() } else { 0.0 });
        (self.combine(rate, &[self.companion()]), self.combine(&rate.times(variance), &[last]))
    }
}
