//! Each evaluation method from a config, against a known frequency or a bound.

use crate::common::*;

fn evaluate(folder: &Folder, base: &str, method: &str) -> serde_json::Value {
    folder.write("c.toml", format!("{base}\neval.method = '{method}'"));
    folder.json("eval c.toml --out .")
}

#[test]
fn classical_methods_recover_a_clean_chirp() {
    let (folder, base) = (
        Folder::new(),
        "data.scenario = 'chirp'\nscenario.noise = 1e-4\nmodel.band = [2, 15]\nscore = { start = 0.3, stop = 2.9 }",
    );
    let methods = [
        ("hilbert", 0.25),
        ("spectrogram-moment", 0.2),
        ("polynomial", 0.3),
        ("anf", 0.4),
        ("fast-nls", 0.15),
        ("fhc", 0.08),
        ("kpt", 0.1),
        ("la-scala", 0.05),
    ];
    for (method, tolerance) in methods {
        let error = number(&evaluate(&folder, base, method)["rmse_hz"]);
        assert!(error < tolerance, "{method}: {error}");
    }
}

#[test]
fn batch_methods_find_a_steady_tone_and_robust_ones_do_so_among_outliers() {
    let (folder, base) =
        (Folder::new(), "data.scenario = 'outliers'\nmodel = { orders = [1, 2, 3], band = [2, 8] }\neval.window = 200");
    let error = |extra: &str, method: &str| number(&evaluate(&folder, &format!("{base}\n{extra}"), method)["rmse_hz"]);
    for (method, tolerance) in
        [("periodogram", 1e-4), ("dpm", 0.02), ("shs", 0.02), ("spectrogram-peak", 10.0), ("katkovnik-complex", 2e-3)]
    {
        let error = error("scenario = { noise = 1e-8, outliers = 0 }", method);
        // The peak may be any of three equal harmonics.
        assert!(
            error < tolerance
                && (method != "spectrogram-peak" || (error / 4.7746 - (error / 4.7746).round()).abs() < 0.03),
            "{method}: {error}"
        );
    }
    let pooled = |method| rms(&(0..6).map(|seed| error(&format!("data.seed = {seed}"), method)).collect::<Vec<_>>());
    assert!(pooled("katkovnik-real").max(pooled("student-em")) < 0.4 * pooled("periodogram"));
}

#[test]
fn the_source_frequency_and_the_snr_are_the_scenarios() {
    let folder = Folder::new();
    let doppler =
        "data.scenario = 'doppler'\nmodel = { orders = [1, 2, 3, 4, 5, 6], band = [45, 55] }\neval.agility = 0.01";
    assert!(number(&evaluate(&folder, doppler, "source-frequency")["rmse_hz"]) < 0.03);
    // A Hamming window keeps about 97 % of a line within one bin, which also holds 4 % of the noise.
    let snr = evaluate(&folder, "data.scenario = 'wander'\nscenario = { q = 0, b = 0, noise = 0.5 }", "snr");
    assert_near(number(&snr["snr"]), 1.01 / 0.99, 0.1);
}

#[test]
fn students_t_and_the_accelerometer_each_help_the_rbpf() {
    let (folder, base) = (
        Folder::new(),
        "data.scenario = 'wheel'\nmodel = { orders = [1, 2, 3], band = [6, 14] }\nscore.start = 3\nscenario.samples = 1500",
    );
    let error = |extra: &str, method: &str| number(&evaluate(&folder, &format!("{base}\n{extra}"), method)["rmse_hz"]);
    let student = error("", "t-rbpf");
    assert!(error("data.input_column = 'input'\neval.q = 0.005", "t-rbpf") < student && student < error("", "rbpf"));
}

#[test]
fn a_particle_filter_confirms_a_learned_models_likelihood() {
    let folder = Folder::new();
    let base = "data.scenario = 'wander'\nscenario = { samples = 300, noise = 0.2, q = 0.2 }\nmodel.band = [6, 10]";
    folder.write("base.toml", base);
    let shared = "--set optimizer.max_iterations=0 --set parameters.b=0.1 --set parameters.noise=0.2 --out .";
    for options in [
        "model.kind=rbpmf --set parameters.q=0.2",
        "model.kind=gp-sde --set parameters.sigma=0.4 --set parameters.mean=8 --set parameters.ell=2",
    ] {
        folder.json(&format!("fit base.toml --set {options} {shared}"));
        let check =
            evaluate(&folder, &format!("{base}\neval.model = 'model.json'\neval.particles = 20000"), "model-pf");
        assert!((number(&check["nll"]) - number(&check["model_nll"])).abs() < 1.0, "{check}");
    }
}

/// The pooled error of each of `methods` over the trials.
fn pooled(folder: &Folder, config: &str, trials: usize, methods: &str) -> Vec<f64> {
    folder.write("e.toml", format!("trials = {trials}\n[config]\n{config}\n[axes]\nmethod = [{methods}]"));
    folder.json("sweep e.toml --out .");
    folder.table("results.csv").column("rmse_hz").chunks(trials).map(rms).collect()
}

#[test]
fn no_filter_beats_the_bound_and_50_optimal_particles_match_1000() {
    let folder = Folder::new();
    let methods = ["crlb", "sir", "rb-optimal", "regularised", "auxiliary", "optimal", "ekf"]
        .map(|name| format!("{{ label = '{name}', eval.method = '{name}' }}"));
    let errors = pooled(&folder, "data.scenario = 'tsakonas'\nscore.stop = 80", 200, &methods.join(","));
    assert!(errors[1..].iter().all(|error| *error > 0.97 * errors[0]) && errors[1] < 1.25 * errors[0], "{errors:?}");
    assert_near(errors[2], errors[1], 0.1);
}

#[test]
fn the_chirp_rate_is_estimated_no_better_than_its_bound() {
    let folder = Folder::new();
    let base = "data.scenario = 'tsakonas'\nscenario = { model = 'chirp', quantity = 'chirp-rate' }";
    let errors =
        pooled(&folder, base, 200, "{ label = 'crlb', eval.method = 'crlb' }, { label = 'sir', eval.method = 'sir' }");
    assert!(errors[0] < 1e-4 && (0.9..1.5).contains(&(errors[1] / errors[0])), "{errors:?}");
    folder.json("sweep e.toml --set plot.quantiles=true --out .");
    assert!(folder.path("quantiles.png").exists());
}

#[test]
fn the_baselines_are_as_good_as_in_zhaos_tables() {
    let folder = Folder::new();
    for (orders, method, published) in [("[1]", "hilbert", 0.637), ("[1]", "anf", 0.211), ("[1, 2, 3]", "fhc", 0.076)] {
        let harmonics = orders.split(',').count();
        let error = |seed| {
            let data = format!("data = {{ scenario = 'chirp', seed = {seed} }}\nscenario.harmonics = {harmonics}");
            let data = format!("{data}\nscenario.quadrature = {}", method == "anf");
            let base = format!("{data}\nmodel = {{ band = [2, 15], orders = {orders} }}\neval.cutoff = 18");
            number(&evaluate(&folder, &base, method)["rmse_hz"])
        };
        let mut errors: Vec<f64> = (0..9).map(error).collect();
        errors.sort_by(f64::total_cmp);
        assert!(errors[4] < 1.25 * published, "{method}: {errors:?}");
    }
}

#[test]
fn the_exact_filter_lies_between_the_bounds_on_draws_from_the_gp_sde_prior() {
    let (folder, base) = (Folder::new(), "data.scenario = 'gp-sde'\nscenario = { samples = 150, m0 = 3, b = 0.5 }");
    let values = "lambda = 0.1, b = 0.5, delta = 0.1, ell = 1, sigma = 1, m0 = 3, noise = 0.1";
    folder.write(
        "base.toml",
        format!("{base}\nmodel.kind = 'gp-sde'\noptimizer.max_iterations = 0\nparameters = {{ {values} }}"),
    );
    folder.json("fit base.toml --out .");
    let methods = "{ label = 'bound', eval.method = 'crlb', eval.draws = 100 }, { label = 'pf', eval.method = 'model-pf', eval.model = 'model.json', eval.particles = 300 }";
    let gaussian = "{ label = 'ekf', eval.method = 'ekf' }, { label = 'ghf', eval.method = 'ghf' }";
    let errors = pooled(&folder, base, 100, &format!("{methods}, {gaussian}"));
    assert!(errors[1..].iter().all(|error| (0.95..3.0).contains(&(error / errors[0]))), "{errors:?}");
    assert_near(errors[3], errors[1], 0.2);
    // The folder holds a fit, so these results go into one within it.
    let upper = evaluate(&folder, base, "mse-bound");
    assert!(
        upper["contracts"] == false
            && number(&upper["c_k"]) >= 1.0
            && folder.table("eval/bound.csv").column("bound_hz")[0] > errors[1]
    );
}

#[test]
fn samplers_repeat_on_any_number_of_threads_and_own_up_to_trouble() {
    let folder = Folder::new();
    folder.json("simulate liu --out liu.csv");
    for method in ["direct", "mcmc"] {
        let factor = |threads: &str| {
            let output = folder
                .command(&format!("detect liu.csv --set detect.method={method} --json"))
                .env("RAYON_NUM_THREADS", threads)
                .output()
                .unwrap();
            number(&serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["log_bayes_factor"])
        };
        assert_eq!(factor("1"), factor("3"));
    }
    assert_eq!(
        folder.json("detect liu.csv --set detect.method=mcmc --set detect.iterations=200 --set detect.gamma=2e-3")["status"],
        "not-converged"
    );
    assert!(
        evaluate(&folder, "data.scenario = 'wander'\neval.particles = 5", "rbpf")["stderr"]
            .to_string()
            .contains("collapsed")
    );
}

#[test]
fn detect_hears_a_faint_real_tone_and_ranks_with_the_other_detectors() {
    let (folder, mut noise) = (Folder::new(), noise(1));
    for (name, amplitude) in [("tone.wav", 0.1), ("noise.wav", 0.0)] {
        wav(folder.path(name), 1000, (0..20_000).map(|k| amplitude * (0.7 * f64::from(k)).sin() + noise()));
    }
    for options in ["", "--band 100:120", "--band 100:120 --set detect.noise=1"] {
        let tone = folder.json(&format!("detect tone.wav {options}"));
        assert!(
            number(&tone["probability"]) > 0.999
                && (number(&tone["frequency_hz"]) - 111.41).abs() < 0.1
                && (number(&tone["noise"]) - 1.0).abs() < 0.15
        );
        assert!(number(&folder.json(&format!("detect noise.wav {options}"))["probability"]) < 0.5);
    }
    // Told the path, a detector's statistic is exponential with mean 1 in noise, and gains N·SNR² from a tone.
    folder.write("e.toml", "trials = 400\n[config]\ndata.scenario = 'liu'\neval.method = 'omniscient'\n[axes]\n'scenario.present' = [false, true]");
    folder.json("sweep e.toml --out .");
    let means: Vec<f64> = folder
        .table("results.csv")
        .column("statistic")
        .chunks(400)
        .map(|side| side.iter().sum::<f64>() / 400.0)
        .collect();
    assert!((means[0] - 1.0).abs() < 0.15 && (means[1] - 23.5).abs() < 1.0 && folder.path("roc.png").exists());
}

#[test]
fn a_method_that_does_not_fit_says_which_do() {
    Folder::new().refuses(
        "eval @configs/zhao_chirp.toml --set eval.method=sir",
        &["zhao_chirp.toml", "eval.method", "hilbert", "fast-nls"],
    );
}

#[test]
fn detect_finds_how_fast_the_frequency_wanders_when_it_is_not_told() {
    for gamma in [2e-5, 2e-3] {
        let config = |hidden: bool| {
            format!("data.scenario = 'liu'\nscenario = {{ gamma = {gamma}, snr = 0.4 }}\ndetect.hide_gamma = {hidden}")
        };
        let [told, blind] = [false, true].map(|hidden| evaluate(&Folder::new(), &config(hidden), "detect"));
        // Not knowing may cost the prior's share of one γ in six, and a little for the grid.
        assert!(number(&blind["log_bayes_factor"]) > number(&told["log_bayes_factor"]) - 6.0, "{told} {blind}");
        assert!((number(&blind["gamma"]) / gamma).ln().abs() < 1.5 && number(&blind["probability"]) > 0.99, "{blind}");
    }
}
