//! Whether Markov chains have mixed (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

use statrs::function::erf::erf_inv;

use crate::data::statistics::mean;

/// Longer chains are thinned to about so many draws.
const MOST_DRAWS: usize = 20_000;

pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

/// The standard normal quantile of each value's rank. Equal values share their mean rank.
fn normal_scores(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let score = |value: &f64| {
        let ranks = 1 + sorted.partition_point(|other| other < value) + sorted.partition_point(|other| other <= value);
        std::f64::consts::SQRT_2 * erf_inv(2.0 * (0.5 * ranks as f64 - 0.375) / (values.len() as f64 + 0.25) - 1.0)
    };
    values.iter().map(score).collect()
}

/// The rank-normalised split R-hat and effective sample size of chains of one length.
pub fn mixing(chains: &[&[f64]]) -> [f64; 2] {
    let stride = chains[0].len().div_ceil(MOST_DRAWS);
    let length = chains[0].len() / stride / 2;
    let draws: Vec<f64> =
        chains.iter().flat_map(|chain| chain.iter().step_by(stride).take(2 * length)).copied().collect();
    let scores = normal_scores(&draws);
    let halves: Vec<&[f64]> = scores.chunks(length).collect();
    let means: Vec<f64> = halves.iter().map(|half| mean(half.iter().copied())).collect();
    let within = mean(halves.iter().map(|half| variance(half)));
    let total = within * (1.0 - 1.0 / length as f64) + variance(&means);
    let count = draws.len() as f64;
    if draws.iter().all(|draw| *draw == draws[0]) {
        return [1.0, count];
    }
    let correlation = |lag: usize| {
        let of_half = |(half, centre): (&&[f64], &f64)| {
            half.iter().zip(&half[lag..]).map(|(a, b)| (a - centre) * (b - centre)).sum::<f64>() / length as f64
        };
        if lag == 0 { 1.0 } else { 1.0 - (within - mean(halves.iter().zip(&means).map(of_half))) / total }
    };
    // Geyer's initial monotone sequence.
    let pairs = (0..length / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
    let falling = pairs.take_while(|sum| *sum > 0.0).scan(f64::MAX, |least, sum| {
        *least = least.min(sum);
        Some(*least)
    });
    let time = (2.0 * falling.sum::<f64>() - 1.0).max(count.log10().recip());
    [(total / within.max(f64::EPSILON)).sqrt(), count / time]
}

#[cfg(test)]
#[test]
fn an_autoregression_has_its_known_effective_size_and_a_stuck_chain_shows() {
    let mut random = crate::eval::random::Random::new(1, 0);
    let mut chain = |level: f64| {
        (0..20_000)
            .scan(0.0, |x, _| {
                *x = 0.9 * *x + random.normal();
                Some(*x + level)
            })
            .collect::<Vec<f64>>()
    };
    let chains = [chain(0.0), chain(0.0), chain(0.0), chain(0.0), chain(5.0)];
    let chains = chains.each_ref().map(Vec::as_slice);
    let [r_hat, size] = mixing(&chains[..4]);
    assert!(r_hat < 1.01 && (size / (80_000.0 * 0.1 / 1.9) - 1.0).abs() < 0.15 && mixing(&chains[3..])[0] > 1.3);
}
