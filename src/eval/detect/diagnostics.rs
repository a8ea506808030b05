//! Whether Markov chains have mixed (Gelman et al., Bayesian Data Analysis, §11.4-11.5).

use crate::data::statistics::mean;

/// The split R-hat, and the effective sample size by batch means, of chains of one length.
pub fn mixing(chains: &[&[f64]]) -> [f64; 2] {
    let variance = |values: &[f64]| {
        let centre = mean(values.iter().copied());
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
    };
    let means = |length: usize| {
        chains
            .iter()
            .flat_map(|chain| chain.chunks_exact(length))
            .map(|part| mean(part.iter().copied()))
            .collect::<Vec<_>>()
    };
    let half = chains[0].len() / 2;
    let batch = (chains[0].len() / 20).max(1);
    let within = mean(chains.iter().flat_map(|chain| chain.chunks_exact(half)).map(variance));
    let total = within * (1.0 - 1.0 / half as f64) + variance(&means(half));
    let draws = (chains.len() * chains[0].len()) as f64;
    if total == 0.0 {
        return [1.0, draws];
    }
    [(total / within).sqrt(), (draws * total / (batch as f64 * variance(&means(batch)))).min(draws)]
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
    assert!(r_hat < 1.01 && (size / (80_000.0 * 0.1 / 1.9) - 1.0).abs() < 0.35 && mixing(&chains[3..])[0] > 1.3);
}
