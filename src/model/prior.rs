//! What is believed of a parameter before the data.

use std::f64::consts::{SQRT_2, TAU};
use std::fmt;

use serde::Serialize;
use statrs::function::erf::erfc;

use crate::data::statistics::rounded;

/// A parameter's distribution before the data. It is cut to the values that the parameter may take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "prior", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Prior {
    /// The logarithm is normal.
    Lognormal {
        /// In the parameter's unit.
        median: f64,
        /// The logarithm's standard deviation.
        spread: f64,
    },
    /// The Gaussian distribution.
    Normal {
        /// In the parameter's unit.
        mean: f64,
        /// Its standard deviation.
        sd: f64,
    },
    /// Every value in a range is as likely.
    Uniform {
        /// The range's lower end.
        min: f64,
        /// Its upper end.
        max: f64,
    },
}

impl Prior {
    /// Minus the logarithm of the density at `value`, and its derivative.
    pub(crate) fn penalty(self, value: f64) -> [f64; 2] {
        let gaussian = |gap: f64, sd: f64| [0.5 * ((gap / sd).powi(2) + TAU.ln()) + sd.ln(), gap / sd / sd];
        match self {
            Self::Lognormal { median, spread } => {
                let [penalty, slope] = gaussian((value / median).ln(), spread);
                [penalty + value.ln(), (slope + 1.0) / value]
            }
            Self::Normal { mean, sd } => gaussian(value - mean, sd),
            Self::Uniform { min, max } => [(max - min).ln(), 0.0],
        }
    }

    /// The probability of a `range`, whose ends may be infinite.
    pub(crate) fn mass(self, range: [f64; 2]) -> f64 {
        // Each tail is taken from its own side, where it is exact.
        let between = |[low, high]: [f64; 2]| {
            let side = if high < 0.0 { -1.0 } else { 1.0 };
            0.5 * side * (erfc(side * low / SQRT_2) - erfc(side * high / SQRT_2))
        };
        match self {
            Self::Lognormal { median, spread } => between(range.map(|end| (end.max(0.0) / median).ln() / spread)),
            Self::Normal { mean, sd } => between(range.map(|end| (end - mean) / sd)),
            Self::Uniform { min, max } => (range[1].min(max) - range[0].max(min)) / (max - min),
        }
    }
}

impl fmt::Display for Prior {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (name, numbers) = match *self {
            Self::Lognormal { median, spread } => ("lognormal", [median, spread]),
            Self::Normal { mean, sd } => ("normal", [mean, sd]),
            Self::Uniform { min, max } => ("uniform", [min, max]),
        };
        write!(formatter, "{name}({})", numbers.map(|number| rounded(number, 3)).join(", "))
    }
}

#[cfg(test)]
#[test]
fn the_density_integrates_to_the_mass_and_the_slope_is_its_difference() {
    let priors = [
        Prior::Lognormal { median: 1.5, spread: 0.7 },
        Prior::Normal { mean: 6.0, sd: 1.2 },
        Prior::Normal { mean: -2.0, sd: 0.8 },
        Prior::Uniform { min: 0.5, max: 7.0 },
    ];
    for prior in priors {
        let points = (0..10_000).map(|k| 0.5 + 2.5e-4 * (f64::from(k) + 0.5));
        let integral: f64 = points.map(|value| 2.5e-4 * (-prior.penalty(value)[0]).exp()).sum();
        assert!((integral / prior.mass([0.5, 3.0]) - 1.0).abs() < 1e-6, "{prior}");
        assert!((prior.mass([f64::NEG_INFINITY, f64::INFINITY]) - 1.0).abs() < 1e-12, "{prior}");
        let difference = (prior.penalty(2.0 + 1e-6)[0] - prior.penalty(2.0 - 1e-6)[0]) / 2e-6;
        assert!((difference - prior.penalty(2.0)[1]).abs() < 1e-6, "{prior}");
    }
}
