//! Checks a filter's standardised innovations, which are white and N(0, 1) if the model fits.

use crate::data::statistics::mean;

fn worst_correlation(innovations: &[f64], lags: usize) -> f64 {
    let product = |lag: usize| innovations.iter().zip(innovations.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>();
    (1..=lags).map(|lag| (product(lag) / product(0)).abs()).fold(0.0, f64::max)
}

/// Whether neighbours are correlated no more than chance explains.
pub fn is_white(innovations: &[f64]) -> bool {
    worst_correlation(innovations, 4) < 3.0 / (innovations.len() as f64).sqrt()
}

/// What is wrong, in plain words. Missing samples have the innovation 0.
pub fn innovations(innovations: &[f64]) -> Vec<String> {
    let seen = || innovations.iter().filter(|innovation| **innovation != 0.0);
    let (count, variance) = (seen().count() as f64, mean(seen().map(|innovation| innovation * innovation)));
    let mut warnings = Vec::new();
    if count < 30.0 {
        return warnings;
    }
    if variance.ln().abs() > 0.5 + 6.0 / count.sqrt() {
        let (size, effect) = if variance > 1.0 { ("larger", "narrow") } else { ("smaller", "wide") };
        warnings.push(format!(
            "the prediction errors are {:.1} times {size} than the model expects, so the intervals may be too {effect}; \
             if the noise is fixed or bounded, let it be learned",
            variance.max(variance.recip()).sqrt()
        ));
    }
    let worst = worst_correlation(innovations, 20);
    if worst > 0.3 + 3.0 / count.sqrt() {
        warnings.push(format!(
            "the prediction errors are correlated (up to {worst:.2}): the noise is not white, or a harmonic or another tone \
             is missing from the model, so the intervals may be wrong"
        ));
    }
    let outliers = seen().filter(|innovation| innovation.powi(2) > 16.0 * variance).count() as f64;
    if outliers > 3.0 + 0.003 * count {
        warnings.push(format!(
            "{:.1} % of the prediction errors are far too large for Gaussian noise: there are clicks, bursts or sudden changes, \
             and the track is less sure near them than its interval says",
            100.0 * outliers / count
        ));
    }
    warnings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::random::Random;

    #[test]
    fn each_fault_has_its_warning_and_white_noise_none() {
        let mut random = Random::new(1, 0);
        let white: Vec<f64> = (0..2000).map(|_| random.normal()).collect();
        let warned = |change: &dyn Fn(usize) -> f64| innovations(&(1..2000).map(change).collect::<Vec<_>>()).join(" ");
        assert_eq!(warned(&|k| white[k]), "");
        assert!(warned(&|k| 2.0 * white[k]).contains("2.0 times larger"));
        assert!(warned(&|k| 0.7 * (white[k] + white[k - 1])).contains("correlated"));
        assert!(warned(&|k| if k % 100 == 0 { 7.0 } else { white[k] }).contains("clicks"));
    }
}
