//! Intervals, standard errors and the checks' warnings mean what they say.

use chirpfit::{Config, Recording};

use crate::common::*;

#[test]
fn intervals_cover_the_benchmark_with_a_random_amplitude_and_in_more_noise() {
    for (options, worst) in [("scenario.amplitude=random", 0.2), ("scenario.noise=1.0", 0.25)] {
        let (folder, mut coverage, mut error) = (Folder::new(), 0.0, 0.0);
        let mut spreads = Vec::new();
        for seed in 1..=16 {
            folder.json(&format!("simulate chirp --seed {seed} --set {options} --out c.csv"));
            folder.json("fit c.csv --orders 1 --out .");
            let (track, truth) = (folder.table("track.csv"), folder.table("c.csv"));
            (coverage, error) = (coverage + track.coverage(&truth) / 16.0, error + rms(&track.errors(&truth)) / 16.0);
            let mut sds = track.column("sd_hz");
            sds.sort_by(f64::total_cmp);
            spreads.push(sds[sds.len() / 2]);
        }
        assert!(coverage > 0.9 && error < worst, "{options}: {coverage} covered, RMSE {error}");
        // A draw's errors go together, so that few leave their interval at all. Its width shows better that it is not too wide.
        let narrow = spreads.iter().filter(|sd| **sd < 2.0 * error).count();
        assert!(narrow > 8, "{options}: median sds of {spreads:?} for an RMSE of {error}");
    }
}

#[test]
fn the_loudest_cycles_of_a_fading_tone_are_not_taken_for_a_lone_chirp() {
    let folder = Folder::new();
    // Of the first, the listener hears only those cycles.
    for (seed, least_presence) in [(50_059, 0.5), (50_168, 0.0)] {
        folder.json(&format!("simulate chirp --seed {seed} --set scenario.amplitude=random --out c.csv"));
        folder.json("fit c.csv --orders 1 --out .");
        let track = folder.table("track.csv");
        let rows = track.errors(&folder.table("c.csv")).into_iter().zip(track.column("presence"));
        let errors: Vec<f64> = rows.filter(|(_, presence)| *presence >= least_presence).map(|row| row.0).collect();
        assert!(errors.len() > 400 && rms(&errors) < 1.0, "seed {seed}: {}", rms(&errors));
    }
}

#[test]
fn the_interval_is_narrow_where_the_frequency_rests_and_holds_where_it_turns() {
    let (frequency, mut noise) = (|t: f64| 300.0 + 40.0 * (12.0 * (t - 4.0)).tanh(), noise(1));
    let samples = phases(&clock(32_000, 4000.0), frequency).iter().map(|phase| phase.sin() + 0.3 * noise()).collect();
    let track = fitted(Recording::even(samples, 4000.0), "").track;
    let rows =
        |from: f64, to: f64| track.times().iter().zip(track.tone(0)).filter(move |(t, _)| (from..to).contains(*t));
    let sd = |from: f64, to: f64| rms(&rows(from, to).map(|(_, row)| row.sd_hz).collect::<Vec<_>>());
    let misses: Vec<f64> = rows(3.7, 4.3).map(|(t, row)| (row.frequency_hz - frequency(*t)) / row.sd_hz).collect();
    assert!(
        5.0 * sd(1.0, 3.0) < sd(3.9, 4.1) && rms(&misses) < 1.6,
        "{} {} {}",
        sd(1.0, 3.0),
        sd(3.9, 4.1),
        rms(&misses)
    );
}

#[test]
fn the_point_mass_filter_is_not_warned_of_its_own_data() {
    let folder = Folder::new();
    for options in ["", "--set scenario.b=0.5 --set scenario.noise=0.002", "--set scenario.noise=0.2"] {
        let fit = folder.json(&format!("fit @configs/wandering_tone.toml --set scenario.samples=1500 {options}"));
        assert!(!fit["warnings"].to_string().contains("prediction errors"), "{options}: {}", fit["warnings"]);
    }
}

#[test]
fn a_track_keeps_the_warnings_of_its_last_stretch_too() {
    let (times, mut noise) = (clock(300_000, 100.0), noise(2));
    let mut samples: Vec<f64> =
        phases(&times, |t| 10.0 + (0.2 * t).sin()).iter().map(|phase| phase.sin() + 0.2 * noise()).collect();
    let config: Config = "model.kind = 'gp-sde'".parse().unwrap();
    let model = chirpfit::fit(&Recording::even(samples[..6000].to_vec(), 100.0).unwrap(), &config).unwrap().model;
    assert!(model.track(&Recording::even(samples.clone(), 100.0).unwrap()).unwrap().warnings().is_empty());
    samples[250_000..].iter_mut().step_by(20).for_each(|y| *y += 3.0);
    let track = model.track(&Recording::even(samples, 100.0).unwrap()).unwrap();
    assert!(track.warnings().iter().any(|warning| warning.contains("prepare.bursts")), "{:?}", track.warnings());
}

#[test]
fn a_ripple_in_gw150914s_likelihood_is_not_given_as_an_error() {
    let Some(_) = shared("data/gw150914/fig1-observed-H.txt") else { return };
    let sigma = &Folder::new().json("fit @configs/gw150914.toml")["parameters"]["sigma"];
    // Held at 80 or at 150, σ fits within a nat of the best.
    assert!(sigma["undetermined"] == true || number(&sigma["std_error"]) > 15.0, "{sigma}");
}

#[test]
fn a_merger_of_a_few_cycles_is_followed_and_a_click_is_not_taken_for_one() {
    let times = clock(1024, 2048.0);
    let frequency = |t: f64| 60.0 * ((0.41 - t).max(1e-3) / 0.04).powf(-0.375);
    let (phases, mut errors) = (phases(&times, frequency), Vec::new());
    for seed in 0..4 {
        let mut noise = noise(seed);
        // At half this size the last cycles are lost in the noise in about half of the draws.
        let size = |t: f64| if t < 0.409 { 4.5 * (frequency(t) / 150.0).powf(1.5).min(1.0) } else { 0.0 };
        let samples = times.iter().zip(&phases).map(|(t, phase)| size(*t) * phase.sin() + noise()).collect();
        let track = fitted(Recording::even(samples, 2048.0), "model.band = [30, 500]").track;
        let merger = track.times().iter().zip(track.tone(0)).filter(|(t, _)| (0.39..0.406).contains(*t));
        errors.extend(merger.map(|(t, row)| row.frequency_hz / frequency(*t) - 1.0));
        assert!(track.tone(0)[820].presence > 0.9 && track.tone(0)[300].presence < 0.1);

        let click = (0..4096).map(|k| noise() * if (2000..2040).contains(&k) { 6.0 } else { 1.0 }).collect();
        let track = fitted(Recording::even(click, 2048.0), "").track;
        assert!(track.tone(0).iter().all(|row| row.presence < 0.5 || row.confidence < 0.95), "{seed}");
    }
    assert!(rms(&errors) < 0.1, "{}", rms(&errors));
}

#[test]
fn a_slow_stretch_of_a_clear_tone_is_not_taken_for_a_lone_chirp() {
    let folder = Folder::new();
    for (amplitude, seed) in [("damped", 1001), ("random", 1008)] {
        folder.json(&format!("simulate chirp --seed {seed} --set scenario.amplitude={amplitude} --out c.csv"));
        folder.json("fit c.csv --orders 1 --out .");
        assert!(rms(&folder.table("track.csv").errors(&folder.table("c.csv"))) < 0.5, "{amplitude}");
    }
}
