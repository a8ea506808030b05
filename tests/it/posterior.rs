//! Priors, `sample`, and comparing models without a truth.

use chirpfit::ndarray::Axis;
use chirpfit::{Config, Loss, Posterior, Recording, Status};

use crate::common::*;

/// Each kind with all but two parameters fixed. The first has a lognormal prior, and the second a normal or a uniform one.
const TWO_FREE: [&str; 2] = [
    "model.kind = 'gp-sde'
     [parameters]
     ell = { prior = 'lognormal', median = 2, spread = 0.7 }
     b = { prior = 'normal', mean = 0.05, sd = 0.1 }
     lambda = { value = 0.01, fixed = true }
     delta = { value = 0.5, fixed = true }
     sigma = { value = 0.5, fixed = true }
     mean = { value = 8, fixed = true }
     m0 = { value = 8, fixed = true }
     noise = { value = 0.05, fixed = true }",
    "model = { kind = 'rbpmf', band = [6.5, 9.5], grid = 64 }
     [parameters]
     q = { prior = 'lognormal', median = 0.2, spread = 0.7 }
     noise = { prior = 'uniform', min = 0.02, max = 0.12 }
     b = { value = 0.1, fixed = true }
     delta = { value = 0.5, fixed = true }",
];

fn wandering(samples: usize) -> Recording {
    let config = format!("scenario = {{ samples = {samples}, noise = 0.05, q = 0.3 }}").parse().unwrap();
    chirpfit::simulate("wander", 1, &config).unwrap().recording
}

fn sampled(recording: &Recording, config: &str) -> Posterior {
    chirpfit::sample(recording, &config.parse().unwrap()).unwrap()
}

fn gaussian(gap: f64, sd: f64) -> f64 {
    (-0.5 * (gap / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt())
}

/// The paths have the track's mean and its spread, in the middle of each quarter of the rows.
#[track_caller]
fn assert_paths_match_the_track(posterior: &Posterior, tolerance: f64) {
    for (tone, paths) in posterior.paths.iter().enumerate() {
        let rows = posterior.fit.track.tone(tone);
        let [means, sds] = [paths.mean_axis(Axis(0)).unwrap(), paths.std_axis(Axis(0), 1.0)];
        let all: Vec<usize> = (0..rows.len()).collect();
        for quarter in all.chunks(rows.len().div_ceil(4)) {
            let over = |value: &dyn Fn(usize) -> f64| {
                rms(&quarter.iter().map(|k| value(*k) / rows[*k].sd_hz).collect::<Vec<_>>())
            };
            let [spread, miss] = [over(&|k| sds[k]), over(&|k| means[k] - rows[k].frequency_hz)];
            assert!((spread - 1.0).abs() < tolerance && miss < 3.0 * tolerance, "{tone}: {spread} {miss}");
        }
    }
}

#[test]
fn the_draws_and_the_evidence_are_those_of_quadrature() {
    const POINTS: usize = 60;
    let recording = wandering(150);
    // The second parameter's range, and its prior's density. That of `b` is cut at 0, which leaves Φ(½) of it.
    type Density = fn(f64) -> f64;
    let seconds: [(&str, [f64; 2], Density); 2] =
        [("b", [0.0, 0.6], |b| gaussian(b - 0.05, 0.1) / 0.691_462), ("noise", [0.02, 0.12], |_| 10.0)];
    for ((text, (first, median)), (second, [low, high], density)) in
        TWO_FREE.into_iter().zip([("ell", 2.0), ("q", 0.2)]).zip(seconds)
    {
        let config: Config = text.parse().unwrap();
        let loss = Loss::new(&recording, &config).unwrap();
        let place = |name: &str| loss.parameters().iter().position(|parameter| parameter.name == name).unwrap();
        let posterior = sampled(&recording, &format!("sample.paths = 400\n{text}"));
        let least = posterior.fit.model.nll().unwrap();
        let cell = |index: usize| {
            let [u, v] = [index / POINTS, index % POINTS].map(|k| (k as f64 + 0.5) / POINTS as f64);
            let [log, value] = [8.0 * (u - 0.5), low + (high - low) * v];
            let mut values = loss.start();
            (values[place(first)], values[place(second)]) = (median * log.exp(), value);
            let area = 8.0 * (high - low) / (POINTS * POINTS) as f64;
            let weight = (least - loss.value(&values).unwrap()).exp() * gaussian(log, 0.7) * density(value) * area;
            (weight, [values[place(first)], value])
        };
        let cells: Vec<(f64, [f64; 2])> = (0..POINTS * POINTS).map(cell).collect();
        let total: f64 = cells.iter().map(|(weight, _)| weight).sum();
        for (k, name) in [first, second].into_iter().enumerate() {
            let [mean, square] =
                [1, 2].map(|power| cells.iter().map(|(weight, at)| weight * at[k].powi(power)).sum::<f64>() / total);
            let sd = (square - mean * mean).sqrt();
            let ours = posterior.parameter(name).unwrap();
            assert!((ours.mean - mean).abs() < 0.15 * sd && (ours.sd / sd - 1.0).abs() < 0.12, "{name}: {mean} {sd}");
        }
        let evidence = posterior.log_evidence.unwrap();
        assert!((evidence.value - (total.ln() - least)).abs() < 0.05 && evidence.std_error < 0.05, "{evidence:?}");
        assert_eq!((posterior.status, posterior.parameters.len()), (Status::Converged, 2));
        assert_paths_match_the_track(&posterior, 0.12);
    }
}

#[test]
fn the_paths_of_auto_have_the_tracks_spread_and_keep_together_in_time() {
    for samples in [600, 20_000] {
        let posterior = sampled(&wandering(samples), "sample.paths = 300\noutput.rate = 20");
        assert!(posterior.parameters.is_empty() && posterior.log_evidence.is_none());
        assert_paths_match_the_track(&posterior, 0.12);
        let centred = |row: usize| &posterior.paths[0].column(row) - posterior.fit.track.tone(0)[row].frequency_hz;
        let correlation =
            |a, b| centred(a).dot(&centred(b)) / (centred(a).pow2().sum() * centred(b).pow2().sum()).sqrt();
        assert!(correlation(50, 51) > 0.4 && correlation(20, 100).abs() < 0.25, "{samples}");
    }
}

#[test]
fn paths_follow_two_tones_an_input_and_rows_between_the_samples() {
    let (times, mut noise) = (clock(400, 100.0), noise(1));
    let two = times.iter().map(|time| (50.0 * time).sin() + (130.0 * time + time * time).sin() + 0.3 * noise());
    let few = "sample = { draws = 50, warmup = 50, chains = 2, paths = 300 }\n";
    let tones = "model = { kind = 'gp-sde', tones = [{ band = [6, 10] }, { band = [18, 24] }] }\noutput.rate = 33";
    let posterior = sampled(&Recording::even(two.collect(), 100.0).unwrap(), &format!("{few}{tones}"));
    assert_eq!(posterior.paths.iter().map(|paths| paths.dim()).collect::<Vec<_>>(), [(300, 132); 2]);
    assert_paths_match_the_track(&posterior, 0.25);

    let scenario = "data = { scenario = 'wander', input_column = 'input' }\nscenario = { samples = 300, acceleration = 1, q = 0.2, noise = 0.05 }";
    let driven = scenario.parse::<Config>().unwrap().recording().unwrap();
    let model = "model = { kind = 'rbpmf', band = [5, 11], grid = 128 }\nparameters.gain = { value = 1, fixed = true }";
    assert_paths_match_the_track(&sampled(&driven, &format!("{few}{model}")), 0.25);
}

#[test]
fn a_fit_with_a_prior_is_at_the_posteriors_mode() {
    let recording = wandering(150);
    let fit = fitted(Ok(recording.clone()), TWO_FREE[0]);
    let loss = fit.model.loss(&recording).unwrap();
    let (nll, gradient) = loss.evaluate(&loss.start()).unwrap();
    let place = loss.parameters().iter().position(|parameter| parameter.name == "ell").unwrap();
    let ell = loss.start()[place];
    let prior_pull = (ell / 2.0).ln() / 0.49 + 1.0;
    assert!((ell * gradient[place] + prior_pull).abs() < 0.02 && prior_pull.abs() > 0.2, "{ell}");
    assert_near(fit.model.nll().unwrap(), nll, 1e-9);
    for kind in ["auto", "gp-sde"] {
        let narrow =
            format!("model.kind = '{kind}'\nparameters.ell = {{ prior = 'lognormal', median = 0.9, spread = 0.01 }}");
        assert_near(fitted(Ok(recording.clone()), &narrow).model.parameters()["ell"].value, 0.9, 0.01);
    }
}

#[test]
fn the_command_writes_the_same_draws_for_the_same_seed_and_names_what_has_not_mixed() {
    let folder = Folder::new();
    folder.json("simulate wander --set scenario.samples=200 --out tone.csv");
    let command = "sample tone.csv --set model.kind=gp-sde --set parameters.b={prior='lognormal',median=0.05,spread=1} \
                   --draws 12 --chains 2 --paths 3 --set sample.warmup=30";
    let result = folder.json(command);
    assert_eq!(result["status"], "not-converged");
    assert!(result["stderr"].as_str().unwrap().contains("have not mixed in lambda (R-hat"), "{result}");
    assert_eq!([&result["parameters"]["b"]["prior_given"], &result["parameters"]["ell"]["prior_given"]], [true, false]);
    let draws = folder.read("out/tone/sample/draws.csv");
    assert!(draws.starts_with(".chain,.iteration,.draw,lambda,b,delta,ell,sigma,m0,mean,noise,nll\n1,1,1,"));
    assert!(draws.lines().last().unwrap().starts_with("2,12,24,"));
    assert!(folder.read("out/tone/sample/paths.csv").starts_with("time_s,path_1,path_2,path_3\n"));
    let ells = folder.table("out/tone/sample/draws.csv").column("ell");
    assert_near(number(&result["parameters"]["ell"]["mean"]), ells.iter().sum::<f64>() / 24.0, 1e-12);
    for (seed, is_same) in [(0, true), (1, false)] {
        folder.json(&format!("{command} --seed {seed} --out again"));
        assert_eq!(folder.read("again/draws.csv") == draws, is_same);
    }
    let mut hiss = noise(3);
    wav(folder.path("hiss.wav"), 8000, (0..8000).map(|_| 0.1 * hiss()));
    assert_eq!(folder.json("sample hiss.wav")["status"], "no-tone");
}

#[test]
fn a_prior_that_makes_no_sense_is_refused_by_its_parameter() {
    let folder = Folder::new();
    folder.json("simulate wander --set scenario.samples=200 --out tone.csv");
    let cases = [
        ("prior='gamma'", "lognormal"),
        ("prior='lognormal',median=1", "spread"),
        ("prior='lognormal',median=-1,spread=1", "median must be above 0"),
        ("prior='normal',mean=1,sd=0", "sd must be above 0"),
        ("prior='normal',mean=nan,sd=1", "mean"),
        ("prior='normal',mean=-9,sd=1", "outside the values"),
        ("prior='normal',median=1,sd=1", "median"),
        ("prior='uniform',min=1", "max"),
        ("prior='uniform',min=2,max=1", "min below max"),
        ("prior='uniform',min=-2,max=-1", "outside the values"),
        ("prior='uniform',min=1,max=2,value=1,fixed=true", "fixed"),
        ("median=1,spread=1", "lognormal"),
    ];
    for (table, cause) in cases {
        folder.refuses(
            &format!("sample tone.csv --set model.kind=gp-sde --set parameters.ell={{{table}}}"),
            &["parameters.ell", cause],
        );
    }
    folder.refuses("sample tone.csv --chains 0", &["sample.chains"]);
    folder.refuses("sample @configs/wandering_tone.toml --set scenario.samples=140000", &["131072", "data.start"]);
}

#[test]
fn every_kind_predicts_hidden_samples_down_to_the_noise_and_a_wrong_model_does_not() {
    let recording = wandering(4000);
    let rmse = |config: &str| {
        fitted(Ok(recording.clone()), &format!("score.held_out = 0.1\n{config}")).model.held_out_rmse().unwrap()
    };
    for kind in ["auto", "gp-sde", "rbpmf"] {
        assert_near(rmse(&format!("model.kind = '{kind}'")), 0.05f64.sqrt(), 0.15);
    }
    assert!(rmse("model = { kind = 'rbpmf', band = [30, 35] }") > 0.6);
}

#[test]
fn a_sweep_without_a_truth_compares_kinds_and_draws_a_surface() {
    let folder = Folder::new();
    folder.json("simulate wander --set scenario.samples=200 --out tone.csv");
    folder.write(
        "kinds.toml",
        "[config]\ndata.path = 'tone.csv'\nscore.held_out = 0.1\nsample = { draws = 100, warmup = 100, chains = 2 }
         [axes]\n'model.kind' = ['auto', 'gp-sde', 'rbpmf']",
    );
    folder.json("sweep kinds.toml");
    let results = folder.read("out/kinds/results.csv");
    assert!(results.lines().next().unwrap().ends_with("log_evidence,log_evidence_std_error,held_out_rmse"));
    let figures =
        |row: usize| results.lines().nth(row).unwrap().rsplit(',').take(3).flat_map(str::parse).collect::<Vec<f64>>();
    assert_eq!([1, 2, 3].map(|row| figures(row).len()), [1, 3, 3]);
    let summary = folder.read("out/kinds/summary.md");
    assert!(
        ["NLL", "log evidence", "held-out RMSE", "nll.png", "evidence.png", "held_out.png"]
            .iter()
            .all(|word| summary.contains(word))
    );
    assert!(
        folder.json("sweep @experiments/surface.toml")["failed"] == 0
            && folder.path("out/surface/surface.png").exists()
    );
}
