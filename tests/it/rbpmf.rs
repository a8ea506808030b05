//! Learning and tracking with the point-mass filter.

use crate::common::*;

const FIT: &str = "fit tone.csv --set model.kind=rbpmf --band 3:14 --out .";

fn simulated(options: &str) -> Folder {
    let folder = Folder::new();
    folder.json(&format!("simulate wander --seed 1 {options} --out tone.csv"));
    folder
}

fn error(folder: &Folder) -> f64 {
    rms(&folder.table("track.csv").errors(&folder.table("tone.csv")))
}

#[test]
fn starts_that_are_off_by_five_recover_the_truth_and_smoothing_helps() {
    let folder = simulated("");
    for starts in ["", "--set parameters.q=0.25 --set parameters.b=0.01 --set parameters.noise=0.002"] {
        let fit = folder.json(&format!("fit @configs/wandering_tone.toml {starts} --out ."));
        assert!(fit["status"] == "converged" && fit["warnings"] == serde_json::json!([]), "{fit}");
        assert!((parameter(&fit, "q") / 0.05).ln().abs() < 1.6f64.ln());
        assert_near(parameter(&fit, "noise"), 0.01, 0.15);
    }
    let (smoothed, coverage) = (error(&folder), folder.table("track.csv").coverage(&folder.table("tone.csv")));
    assert!((0.9..0.99).contains(&coverage), "{coverage}");
    folder.json("track model.json tone.csv --set filter.smooth=false --out .");
    assert!(smoothed < 0.7 * rms(&folder.table("tone.track.csv").errors(&folder.table("tone.csv"))));
}

#[test]
fn students_t_shrugs_off_outliers() {
    let folder = simulated("--set scenario.outliers=0.05");
    let [gaussian, student] = ["gaussian", "student-t"].map(|noise| {
        folder.json(&format!("{FIT} --set model.noise_model={noise}"));
        error(&folder)
    });
    assert!(student < 0.7 * gaussian, "{student} against {gaussian}");
}

#[test]
fn the_tone_is_found_again_after_a_jump() {
    let folder = simulated("--set scenario.jump=3 --set scenario.samples=2000");
    folder.json(FIT);
    let errors = folder.table("track.csv").errors(&folder.table("tone.csv"));
    assert!(rms(&errors[..970]) < 0.1 && rms(&errors[1030..]) < 0.1);
}

#[test]
fn the_gain_of_an_input_is_learned() {
    let folder = simulated("--set scenario.acceleration=1 --set scenario.samples=2000 --set scenario.q=0.01");
    folder.json(FIT);
    let without = error(&folder);
    let fit = folder.json(&format!("{FIT} --set data.input_column=input"));
    assert_near(parameter(&fit, "gain"), 1.0, 0.1);
    assert!(error(&folder) < 0.7 * without);
    folder.json("track model.json tone.csv --out .");
    assert_eq!(folder.read("tone.track.csv"), folder.read("track.csv"));
}

#[test]
fn a_coarse_grid_and_a_tight_band_are_warned_of() {
    let folder = simulated("--set scenario.samples=1000");
    let fixed = "--set optimizer.max_iterations=0 --set parameters={q=0.05,b=0.05,noise=0.01}";
    assert!(folder.json(&format!("{FIT} {fixed} --set model.grid=30"))["stderr"].to_string().contains("too coarse"));
    let tight = folder.json(&format!("fit tone.csv --set model.kind=rbpmf {fixed} --band 3:7"));
    assert!(tight["stderr"].to_string().contains("band's edge"));
}

#[test]
fn against_a_reference_it_learns_through_the_smoother_and_tracks_better_beside_a_line_that_it_lacks() {
    // A faint steady line beats with the tone. The likelihood explains the beats by a frequency that wobbles.
    let (times, frequency) = (clock(3000, 100.0), |t: f64| 8.0 + 0.4 * (0.3 * t).sin());
    let recording = |seed: u64| {
        let mut noise = noise(seed);
        let sample =
            |(t, phase): (&f64, f64)| phase.sin() + 0.3 * (std::f64::consts::TAU * 9.2 * t).sin() + 0.1 * noise();
        chirpfit::Recording::even(times.iter().zip(phases(&times, frequency)).map(sample).collect(), 100.0).unwrap()
    };
    let config: chirpfit::Config =
        "model = { kind = 'rbpmf', band = [7, 9], grid = 128, orders = [1] }".parse().unwrap();
    let speed = chirpfit::Speed::new(times.clone(), times.iter().map(|t| frequency(*t)).collect()).unwrap();
    let error = |speeds: &[chirpfit::Speed]| {
        let track = chirpfit::fit_many(&[recording(1)], speeds, &config).unwrap().track(&recording(2)).unwrap();
        rms(&times.iter().zip(track.tone(0)).map(|(t, row)| row.frequency_hz - frequency(*t)).collect::<Vec<_>>())
    };
    let (unaided, taught) = (error(&[]), error(&[speed]));
    println!("by the likelihood {unaided:.4} Hz, and through the smoother {taught:.4} Hz");
    assert!(taught < 0.6 * unaided, "{taught} against {unaided}");
}
