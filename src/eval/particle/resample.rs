//! Resamplers, which all leave each particle N times its weight in copies, on average.

pub use crate::config::evaluation::Resampler;
use crate::eval::random::Random;

/// The particles at increasing `positions` from 0 to 1 along the cumulative weights.
fn walk(weights: &[f64], positions: impl Iterator<Item = f64>) -> Vec<usize> {
    let total = weights.iter().sum::<f64>();
    let mut index = 0;
    let mut reached = weights[0];
    let pick = |position: f64| {
        while reached <= position * total && index + 1 < weights.len() {
            index += 1;
            reached += weights[index];
        }
        index
    };
    positions.map(pick).collect()
}

/// Sorted uniform numbers, from sums of exponential ones.
fn multinomial(weights: &[f64], count: usize, random: &mut Random) -> Vec<usize> {
    let mut sum = 0.0;
    let sums: Vec<f64> = (0..=count)
        .map(|_| -(1.0 - random.uniform()).ln())
        .map(|gap| {
            sum += gap;
            sum
        })
        .collect();
    walk(weights, sums[..count].iter().map(|partial| partial / sums[count]))
}

impl Resampler {
    /// The ancestor of each new particle, for weights that sum to 1.
    pub fn ancestors(self, weights: &[f64], random: &mut Random) -> Vec<usize> {
        let count = weights.len();
        let size = weights.len() as f64;
        match self {
            Self::Multinomial => multinomial(weights, count, random),
            Self::Stratified => walk(weights, (0..count).map(|k| (k as f64 + random.uniform()) / size)),
            Self::Systematic => {
                let offset = random.uniform();
                walk(weights, (0..count).map(|k| (k as f64 + offset) / size))
            }
            Self::Residual => {
                let mut whole: Vec<usize> =
                    (0..count).flat_map(|k| std::iter::repeat_n(k, (weights[k] * size) as usize)).take(count).collect();
                let rests: Vec<f64> = weights.iter().map(|weight| (weight * size).fract()).collect();
                whole.extend(multinomial(&rests, count - whole.len(), random));
                whole
            }
        }
    }
}

#[cfg(test)]
#[test]
fn every_resampler_is_unbiased() {
    let weights = [0.07, 0.0, 0.48, 0.15, 0.3];
    let mut random = Random::new(1, 0);
    for resampler in [Resampler::Multinomial, Resampler::Stratified, Resampler::Systematic, Resampler::Residual] {
        let mut shares = [0.0; 5];
        (0..20_000)
            .flat_map(|_| resampler.ancestors(&weights, &mut random))
            .for_each(|ancestor| shares[ancestor] += 1e-5);
        assert!(
            shares[1] == 0.0 && shares.iter().zip(weights).all(|(share, weight)| (share - weight).abs() < 0.005),
            "{resampler:?}"
        );
    }
}
