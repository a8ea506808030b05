//! `fit`, `track` and `likelihood` with the GP-SDE model.

use crate::common::*;

#[test]
fn an_exported_model_repeats_its_track_and_follows_another_file() {
    let folder = Folder::new();
    folder.json("simulate chirp --seed 1 --out first.csv");
    folder.json("simulate chirp --seed 2 --out second.csv");
    let fit = folder.json("fit first.csv --set model.kind=gp-sde --out fitted");
    assert_eq!(fit["status"], "converged");
    assert_near(parameter(&fit, "noise"), 0.1, 0.1);
    assert!(std::fs::read(folder.path("fitted/plot.png")).unwrap().starts_with(b"\x89PNG"));

    folder.json("track fitted/model.json first.csv second.csv --out tracks");
    assert_eq!(folder.read("tracks/first.track.csv"), folder.read("fitted/track.csv"));
    let (track, truth) = (folder.table("tracks/second.track.csv"), folder.table("second.csv"));
    assert_eq!(track.names[..4], ["time_s", "frequency_hz", "lower_hz", "upper_hz"]);
    assert!(rms(&track.errors(&truth)) < 0.2 && track.coverage(&truth) > 0.85);
}

#[test]
fn parameters_can_be_fixed_or_bounded_and_a_cut_short_fit_says_so() {
    let folder = Folder::new();
    folder.write("c.toml", "[data]\nscenario = 'chirp'\n[model]\nkind = 'gp-sde'\n[parameters]\nnoise = { max = 0.05 }\nell = { value = 1, fixed = true }");
    let fit = folder.json("fit c.toml");
    assert!(
        fit["status"] == "converged"
            && parameter(&fit, "ell") == 1.0
            && fit["parameters"]["ell"]["std_error"].is_null()
    );
    assert!((0.0499..=0.05).contains(&parameter(&fit, "noise")));
    assert_eq!(folder.json("fit c.toml --set optimizer.max_iterations=1")["status"], "not-converged");
}

#[test]
fn the_eager_engine_gives_the_compiled_value_and_gradient() {
    let folder = Folder::new();
    folder.json("simulate wander --set scenario.samples=20 --out short.csv");
    for kind in ["gp-sde", "rbpmf"] {
        let [compiled, eager] = ["compiled", "eager"]
            .map(|engine| folder.json(&format!("likelihood short.csv --set model.kind={kind} --engine {engine}")));
        assert_near(number(&compiled["nll"]), number(&eager["nll"]), 1e-11);
        assert_near(number(&compiled["gradient"]["b"]), number(&eager["gradient"]["b"]), 1e-8);
    }
}

#[test]
fn whole_fits_through_cranelift_agree_with_the_usual_ones() {
    let folder = Folder::new();
    folder.json("simulate gearbox --set scenario={samples=12000,fan=0,sensors=1,pulses=0} --out gears.wav");
    for input in ["@configs/zhao_chirp.toml", "@configs/wandering_tone.toml", "gears.wav --band 20:36 --orders 18,36"] {
        folder.json(&format!("fit {input} --out usual"));
        let output = folder.command(&format!("fit {input} --out . -v")).env("CHIRPFIT_BACKEND", "cranelift").output();
        assert!(String::from_utf8_lossy(&output.unwrap().stderr).contains("with cranelift"), "{input}");
        let (usual, portable) = (folder.table("usual/track.csv"), folder.table("track.csv"));
        assert!(rms(&portable.errors(&usual)) < 0.2 * rms(&usual.column("sd_hz")), "{input}");
    }
}

#[test]
fn the_optimiser_says_why_it_stopped_and_a_parameter_is_found_by_its_role() {
    use chirpfit::optimiser::{Domain, Parameter, Role, Stop, minimise};
    let start = [Parameter::new("x", "", Domain::Real { scale: 1.0 }, 3.0)];
    let bowl = |values: &[f64]| Ok((values[0].cosh(), vec![values[0].sinh()]));
    let uphill = |values: &[f64]| Ok((values[0].cosh(), vec![-values[0].sinh()]));
    let stops = [minimise(bowl, &start, 50), minimise(bowl, &start, 0), minimise(uphill, &start, 50)];
    assert_eq!(stops.map(|optimum| optimum.unwrap().stop), [Stop::Converged, Stop::OutOfIterations, Stop::Stalled]);

    let model = std::fs::read_to_string(project("tests/fixtures/release-0.1/two-tones/model.json")).unwrap();
    let model: chirpfit::Model = model.parse().unwrap();
    assert_eq!(model.parameter(Role::Mean, 1), Some(&model.parameters()["mean_tone2"]));
    assert_eq!((model.parameter(Role::Mean, 2), model.parameter(Role::Q, 0)), (None, None));
}

#[test]
fn a_track_of_the_users_own_must_have_rising_times_and_finite_rows() {
    let track = |times: [f64; 2], hertz: f64| {
        chirpfit::Track::from_rows(times.into(), vec![chirpfit::Estimate::new(hertz, 0.5); 2])
    };
    assert_near(track([0.0, 1.0], 5.0).unwrap().tone(0)[1].upper_hz, 5.98, 1e-4);
    assert!(track([1.0, 1.0], 5.0).is_err() && track([0.0, 1.0], f64::NAN).is_err());
}
