//! A Gaussian belief about one complex amplitude.
//!
//! It need not be circular. A wandering frequency makes the phase uncertain and leaves the size known. A circular
//! belief would forget both, and then follow noise.

use crate::dsp::Complex;

#[derive(Clone, Copy)]
pub struct Belief {
    mean: Complex,
    /// E|δ|² and Eδ², where δ is the amplitude less its mean.
    variance: f64,
    pseudo_variance: Complex,
}

impl From<[f64; 5]> for Belief {
    #[inline(always)]
    fn from([a, b, variance, c, d]: [f64; 5]) -> Self {
        Self { mean: Complex::new(a, b), variance, pseudo_variance: Complex::new(c, d) }
    }
}

impl From<Belief> for [f64; 5] {
    #[inline(always)]
    fn from(Belief { mean, variance, pseudo_variance }: Belief) -> Self {
        [mean.re, mean.im, variance, pseudo_variance.re, pseudo_variance.im]
    }
}

impl Belief {
    pub fn prior(variance: f64) -> Self {
        Self { mean: Complex::ZERO, variance, pseudo_variance: Complex::ZERO }
    }

    /// Those about zero, which a mixture averages.
    #[inline(always)]
    pub fn moments(self) -> [f64; 5] {
        let Self { mean, variance, pseudo_variance } = self;
        Self { mean, variance: variance + mean.norm_sqr(), pseudo_variance: pseudo_variance + mean * mean }.into()
    }

    /// Beside a very loud tone, rounding would leave a variance below zero in some direction.
    #[inline(always)]
    pub fn of_moments(moments: [f64; 5]) -> Self {
        let Self { mean, variance, pseudo_variance } = moments.into();
        let pseudo_variance = pseudo_variance - mean * mean;
        let variance = (variance - mean.norm_sqr()).max(pseudo_variance.norm_sqr().sqrt());
        Self { mean, variance, pseudo_variance }
    }

    /// The Kalman update by samples of unit noise, which have that `sum` and that `count`. Their likelihood over the
    /// noise's is exp(2 Re(ā·sum) − count·|a|²), whose mean under the belief is the scale times e to the exponent.
    #[inline(always)]
    pub fn updated(self, sum: Complex, count: f64) -> (Self, [f64; 2]) {
        let Self { mean, variance, pseudo_variance } = self;
        let area = (variance * variance - pseudo_variance.norm_sqr()).max(0.0);
        let shrinking = (1.0 + count * (2.0 * variance + count * area)).recip();
        let variance = shrinking * (variance + count * area);
        let pseudo_variance = shrinking * pseudo_variance;
        let residual = sum - count * mean;
        let step = variance * residual + pseudo_variance * residual.conj();
        let exponent = (residual.conj() * step).re + 2.0 * (mean.conj() * sum).re - count * mean.norm_sqr();
        (Self { mean: mean + step, variance, pseudo_variance }, [shrinking.sqrt(), exponent])
    }

    #[inline(always)]
    pub fn turned(self, turn: Complex) -> Self {
        Self { mean: self.mean * turn, pseudo_variance: self.pseudo_variance * turn * turn, ..self }
    }
}

#[test]
fn an_update_agrees_with_quadrature() {
    let [mean, pseudo_variance, sum] = [(0.4, -0.3), (0.2, 0.25), (1.5, 0.7)].map(|(re, im)| Complex::new(re, im));
    let [variance, count] = [0.5, 3.0];
    let [xx, yy, xy] =
        [variance + pseudo_variance.re, variance - pseudo_variance.re, pseudo_variance.im].map(|x| x / 2.0);
    let determinant = xx * yy - xy * xy;
    let mut total = 0.0;
    let mut moments = [0.0; 5];
    for [x, y] in (-200..=200).flat_map(|x| (-200..=200).map(move |y| [x, y].map(|k| 0.025 * f64::from(k)))) {
        let a = mean + Complex::new(x, y);
        let prior = -0.5 * (yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinant;
        let density = (prior + 2.0 * (a.conj() * sum).re - count * a.norm_sqr()).exp();
        let weight = density * 0.025 * 0.025 / (std::f64::consts::TAU * f64::sqrt(determinant));
        let terms = [a.re, a.im, a.norm_sqr(), (a * a).re, (a * a).im];
        total += weight;
        moments = std::array::from_fn(|k| moments[k] + weight * terms[k]);
    }
    let (belief, [scale, exponent]) = Belief { mean, variance, pseudo_variance }.updated(sum, count);
    assert!((scale * exponent.exp() / total - 1.0).abs() < 1e-9);
    assert!(belief.moments().iter().zip(moments).all(|(ours, summed)| (ours - summed / total).abs() < 1e-9));
}
