//! The detectors against a one-dimensional integral, the prior, and each other.

use std::f64::consts::TAU;

use super::path::{Path, knots_by_entropy};
use super::*;
use crate::data::statistics::mean;
use crate::dsp::series::Series;
use crate::eval::random::Random;
use crate::eval::scenario::simulate;

fn detected(draw: &Draw, options: &str) -> Answer {
    let settings = Default::default();
    let detect = toml::from_str::<Options>(options).unwrap();
    run(
        &Task {
            recording: &draw.recording,
            microphones: &[],
            prior: &draw.prior,
            settings: &settings,
            options: &Default::default(),
            detect: &detect,
        },
        detect.method,
    )
    .unwrap()
}

fn factor(draw: &Draw, options: &str) -> f64 {
    detected(draw, options).report["log_bayes_factor"].as_f64().unwrap()
}

fn liu(options: &str, seed: u64) -> Draw {
    simulate("liu", &options.parse().unwrap(), seed).unwrap()
}

/// The variance of the amplitude's posterior given a path, for 200 samples of Liu's scenario: their σ²q.
const AMPLITUDE_VARIANCE: f64 = 20.0 / (200.0 + 20.0 / 100.0);

/// A steady tone's likelihood ratio at 8000 frequencies, with the amplitude integrated out: Liu's W_f.
fn steady_ratios(draw: &Draw) -> Vec<f64> {
    let values = Series::from(&draw.recording).values;
    let ratio = |f: f64| {
        let sum: Complex = values.iter().zip(0..).map(|(y, k)| y * Complex::cis(-TAU * f * f64::from(k))).sum();
        (sum.norm_sqr() * AMPLITUDE_VARIANCE / 400.0).exp() * AMPLITUDE_VARIANCE / 100.0
    };
    (0..8000).map(|k| ratio(f64::from(k) / 8000.0)).collect()
}

/// Liu's (29a) and (29b) multiply W_f by the amplitude's density, which the proposal should have cancelled.
#[test]
fn the_printed_acceptance_ratios_miss_the_bayes_factor() {
    let ratios = steady_ratios(&liu("gamma = 0\nsamples = 200\nsnr = 0.2", 1));
    let log_odds = |amplitude_density: f64| {
        let mut random = Random::new(1, 0);
        let mut tone = None::<f64>;
        let mut with_tone = 0.0;
        let steps = 4_000_000;
        for _ in 0..steps {
            let proposed = ratios[(random.uniform() * 8000.0) as usize] * amplitude_density;
            tone = match tone {
                None => (random.uniform() < proposed).then_some(proposed),
                Some(ratio) => (random.uniform() >= ratio.recip()).then_some(ratio),
            };
            with_tone += f64::from(tone.is_some());
        }
        (with_tone / (f64::from(steps) - with_tone)).ln()
    };
    // The paper's chain takes the likeliest amplitude (its footnote 4), where the density is this.
    let exact = mean(ratios.iter().copied()).ln();
    let density = 2.0 / (TAU * AMPLITUDE_VARIANCE);
    let [without, printed] = [1.0, density].map(log_odds);
    assert!((without - exact).abs() < 0.1, "{without} against {exact}");
    assert!(printed - exact > 1.0 && (printed - exact - density.ln()).abs() < 0.1, "{printed} against {exact}");
}

#[test]
fn without_wander_the_bayes_factor_is_an_integral_over_the_periodogram() {
    for options in ["gamma = 0\nsamples = 200\nsnr = 0.3", "gamma = 0\nsamples = 200\npresent = false"] {
        let draw = liu(options, 1);
        let exact = mean(steady_ratios(&draw)).ln();
        for (method, tolerance) in [("direct", 0.05), ("mcmc", 0.1), ("sequential", 0.2)] {
            let ours = factor(&draw, &format!("method = '{method}'"));
            assert!((ours - exact).abs() < tolerance, "{method}: {ours} against {exact}");
        }
    }
}

#[test]
fn on_lius_scenario_the_chains_mix_and_agree_with_the_direct_estimate() {
    for seed in 0..4 {
        let draw = liu(if seed == 0 { "present = false" } else { "" }, seed);
        let direct = factor(&draw, "paths = 8192");
        let chains = detected(&draw, "method = 'mcmc'\niterations = 25000");
        assert!(
            (chains.report["log_bayes_factor"].as_f64().unwrap() - direct).abs()
                < 0.2 + 2.5 * chains.report["monte_carlo_error"].as_f64().unwrap().min(0.35)
                && chains.trouble.is_none(),
            "{direct} {:?}",
            chains.report
        );
    }
}

#[test]
fn with_no_data_the_chain_returns_its_prior() {
    let draw = liu("samples = 100\ngamma = 1e-3", 1);
    let answer = detected(&draw, "method = 'mcmc'\namplitude_variance = 1e-12\nprior = 0.3");
    assert!((answer.report["probability"].as_f64().unwrap() - 0.3).abs() < 0.01);
    // The frequency is uniform over the circle.
    assert!(answer.sds.iter().all(|sd| (sd * 12f64.sqrt() - 1.0).abs() < 0.05));
}

#[test]
fn paths_have_the_wiener_processes_variance_and_their_own_phase() {
    let mut random = Random::new(1, 0);
    let paths: Vec<Path> = (0..4000).map(|_| Path::new(100, 0.01, 0.2, random.normals(20).as_slice())).collect();
    assert!(
        (mean(paths.iter().map(|path| (path.frequency(80.0) - path.frequency(30.0)).powi(2))) / (1e-4 * 50.0) - 1.0)
            .abs()
            < 0.07
    );
    let mut turns = [rustfft::num_complex::Complex32::ZERO; 100];
    paths[0].turns(1.0, &mut [0.0; 100], &mut turns);
    let step = |k: usize| f64::from((turns[k] * turns[k + 1].conj()).arg()) / TAU;
    assert!((0..99).all(|k| (step(k) - paths[0].frequency(k as f64 + 0.5)).abs() < 3e-4));
    assert!(
        knots_by_entropy(1000, 0.5) < knots_by_entropy(1000, 0.9) && (5..60).contains(&knots_by_entropy(1000, 0.9))
    );
}

#[test]
fn a_widely_wandering_tone_is_left_to_the_sequential_method() {
    let [tone, noise] =
        [true, false].map(|present| detected(&liu(&format!("gamma = 3e-3\nsnr = 0.5\npresent = {present}"), 1), ""));
    assert!(
        tone.report["detector"] == "sequential"
            && tone.report["probability"].as_f64() > Some(0.999)
            && noise.report["probability"].as_f64() < Some(0.5)
    );
}

#[test]
fn the_hmm_and_the_chain_find_a_clear_tones_path() {
    let draw = liu("snr = 0.6", 3);
    for (method, tolerance) in [("hmm", 4e-3), ("mcmc", 1e-3), ("laplace", 1e-3)] {
        let answer = detected(&draw, &format!("method = '{method}'"));
        assert!(
            answer.times.iter().zip(&answer.values).all(|(time, f)| (f - draw.truth[*time as usize]).abs() < tolerance),
            "{method}"
        );
        assert!(answer.report["log_bayes_factor"].as_f64() > Some(50.0));
    }
}
