//! Many recordings, several channels, tachometers and orders.

use std::f64::consts::TAU;

use chirpfit::{Config, Recording, Speed};

use crate::common::*;

const MESH: f64 = 18.0 * 23.0 / 41.0;

/// The median of the track's relative errors, and the share of them within 1 %.
fn accuracy(track: &Table, truth: &Table) -> [f64; 2] {
    let mut errors: Vec<f64> = track
        .errors(truth)
        .iter()
        .zip(truth.column("frequency_hz"))
        .map(|(error, hertz)| (error / hertz).abs())
        .collect();
    errors.sort_by(f64::total_cmp);
    [errors[errors.len() / 2], errors.partition_point(|error| *error <= 0.01) as f64 / errors.len() as f64]
}

#[test]
fn a_gearbox_learned_against_its_tachometer_is_tracked_without_it() {
    let folder = Folder::new();
    for seed in 1..=3 {
        folder.json(&format!("simulate gearbox --seed {seed} --out rig/run{seed}.wav"));
    }
    folder.json("simulate gearbox --seed 9 --set scenario.pulses=0 --out field.wav");
    folder.write("rig/broken.wav", "RIFF");
    let output = folder.run("fit rig --channel all --tacho 3 --pulses 2 --out m --json");
    let fit: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        output.status.code() == Some(2)
            && fit["recordings"][0]["status"] == "failed"
            && folder.path("m/run3.track.csv").exists()
    );
    let orders = fit["model"]["tones"][0]["orders"].as_array().unwrap();
    assert!(
        orders.len() == 4
            && orders.iter().zip([1.0, MESH, 18.0, 36.0]).all(|(found, order)| (number(found) - order).abs() < 2e-3),
        "{orders:?}"
    );
    assert!(
        number(&fit["validation"]["within_1_percent"]) > 0.95 && fit["source"]["channels"] == serde_json::json!([1, 2]),
        "{}",
        fit["validation"]
    );
    folder.json("track m/model.json field.wav --out .");
    let (track, truth) = (folder.table("field.track.csv"), folder.table("field.truth.csv"));
    let [median, within] = accuracy(&track, &truth);
    assert!(median < 4e-4 && within > 0.995, "{median} {within}");
    let turns: f64 = truth.column("frequency_hz").iter().sum::<f64>() / 4000.0;
    let counted = *track.column("cycles").last().unwrap();
    assert!((counted - turns).abs() < 0.1, "{counted} of {turns}");
}

#[test]
fn a_tachometer_is_mended_and_noise_is_refused() {
    let folder = Folder::new();
    folder.json("simulate gearbox --seed 4 --out run.wav");
    let read = folder.json("tacho run.wav --channel 3 --pulses 2 --out .");
    let [median, within] = accuracy(&folder.table("track.csv"), &folder.table("run.truth.csv"));
    assert!(
        number(&read["missed"]) > 0.0 && number(&read["doubled"]) > 0.0 && median < 1e-3 && within > 0.995,
        "{read} {median} {within}"
    );
    folder.refuses("tacho run.wav --channel 1 --out noise", &["run.wav", "no tachometer"]);

    // A magnetic pick-up gives a sine that grows with the speed.
    let (times, speed, mut noise) = (clock(40_000, 2000.0), |t: f64| 6.0 + 2.0 * t, noise(1));
    let sine =
        times.iter().zip(phases(&times, speed)).map(|(t, phase)| speed(*t) * phase.sin() + 0.05 * noise()).collect();
    let track = chirpfit::tacho(&Recording::even(sine, 2000.0).unwrap(), 1.0).unwrap().track;
    assert!(
        track.times()[0] < 2.0
            && track
                .times()
                .iter()
                .zip(track.tone(0))
                .all(|(t, row)| (row.frequency_hz / speed(*t) - 1.0).abs() < 0.005)
    );
}

#[test]
fn orders_are_found_measured_and_exported_by_angle() {
    let folder = Folder::new();
    folder
        .json("simulate gearbox --set scenario.sensors=1 --set scenario.fan=0 --set scenario.noise=0.05 --out run.wav");
    let found = folder.json("orders run.wav --speed run.truth.csv --out found");
    assert!(
        found["orders"].as_array().unwrap().len() == 4 && (number(&found["orders"][1]) - MESH).abs() < 1e-3,
        "{found}"
    );
    let spectrum = folder.table("found/spectrum.csv");
    let peak = spectrum.column("order").iter().position(|order| *order == 18.0).unwrap();
    assert_near(spectrum.column("amplitude")[peak], 0.6, 0.02);
    folder.json("orders run.wav --tacho 2 --pulses 2 --orders 36,414/41,150 --export angle --out .");
    let cuts = folder.table("orders.csv");
    assert!(
        cuts.names[..3] == ["time_s", "rpm", "order_36"]
            && cuts.column("order_150").iter().all(|amplitude| amplitude.is_nan())
    );
    assert_near(rms(&cuts.column(&cuts.names[3])), 0.5, 0.03);
    let angle = folder.table("angle.csv");
    let along = |wave: fn(f64) -> f64| {
        angle.column("cycles").iter().zip(angle.column("signal")).map(|(turns, y)| y * wave(TAU * turns)).sum::<f64>()
    };
    assert_near(2.0 * along(f64::cos).hypot(along(f64::sin)) / angle.column("signal").len() as f64, 0.3, 0.03);
    folder.write("late.csv", "time_s,rpm\n100,600\n101,600\n");
    folder.refuses("orders run.wav --speed late.csv", &["run.wav", "under 16 turns"]);
}

#[test]
fn the_loss_of_several_recordings_is_the_sum_of_theirs() {
    let draw = |seed: u64| {
        format!("[data]\nscenario = 'wander'\nseed = {seed}").parse::<Config>().unwrap().recording().unwrap()
    };
    let (recordings, rate) = (
        [draw(1), draw(2)],
        "optimizer.max_iterations = 0\nparameters.noise = 0.1\nparameters.b = 0.2\nparameters.delta = 1",
    );
    let gp_sde =
        "model.kind = 'gp-sde'\nparameters.lambda = 0.1\nparameters.ell = 3\nparameters.sigma = 9\nparameters.m0 = 10";
    for kind in [gp_sde, "model = { kind = 'rbpmf', band = [5, 15], grid = 64 }\nparameters.q = 0.05"] {
        let config: Config = format!("{kind}\n{rate}").parse().unwrap();
        let nll = |recordings: &[Recording]| chirpfit::fit_many(recordings, &[], &config).unwrap().nll().unwrap();
        assert_near(nll(&recordings), nll(&recordings[..1]) + nll(&recordings[1..]), 1e-10);
    }
}

#[test]
fn recordings_of_different_rates_and_levels_give_one_model() {
    let recording = |rate: f64, level: f64, centre: f64| {
        let (times, mut noise) = (clock(6 * rate as usize, rate), noise(rate as u64));
        let sample = |phase: f64| level * (phase.sin() + 0.6 * (2.0 * phase).sin() + 0.3 * noise());
        Recording::even(phases(&times, |t| centre + 4.0 * t.sin()).into_iter().map(sample).collect(), rate).unwrap()
    };
    let model =
        chirpfit::fit_many(&[recording(2000.0, 1.0, 100.0), recording(3100.0, 1e-4, 130.0)], &[], &Config::default())
            .unwrap();
    let track = model.track(&recording(2500.0, 50.0, 115.0)).unwrap();
    assert!(
        rms(&track
            .times()
            .iter()
            .zip(track.tone(0))
            .map(|(t, row)| row.frequency_hz - 115.0 - 4.0 * t.sin())
            .collect::<Vec<_>>())
            < 0.05
    );
    assert!(
        chirpfit::fit_many(
            &[recording(2000.0, 1.0, 100.0)],
            &[Speed::new(vec![0.0, 6.0], vec![37.3, 31.0]).unwrap()],
            &Config::default()
        )
        .is_err()
    );
}

#[test]
fn orders_that_are_not_whole_work_in_every_kind() {
    let (times, mut noise) = (clock(3000, 500.0), noise(3));
    let samples: Vec<f64> = phases(&times, |t| 20.0 + t.sin())
        .iter()
        .map(|phase| (0.5 * phase).sin() + (3.37 * phase).sin() + 0.3 * noise())
        .collect();
    for kind in ["auto", "gp-sde", "rbpmf"] {
        let config = format!("model = {{ kind = '{kind}', orders = [0.5, 3.37], band = [17, 23] }}");
        let track = fitted(Recording::even(samples.clone(), 500.0), &config).track;
        assert!((500..2500).all(|k| (track.tone(0)[k].frequency_hz - 20.0 - times[k].sin()).abs() < 0.25), "{kind}");
        assert!(
            (track.tone(0)[2500].cycles - track.tone(0)[500].cycles - (80.0 + 1f64.cos() - 5f64.cos())).abs() < 0.1,
            "{kind}"
        );
    }
}

#[test]
fn a_band_in_rpm_gives_a_summary_in_rpm_and_each_call_is_an_event() {
    let (folder, times, mut noise) = (Folder::new(), clock(24_000, 4000.0), noise(5));
    let sample = |(t, phase): (&f64, f64)| f64::from(t % 2.0 > 1.0) * phase.sin() + 0.1 * noise();
    wav(folder.path("calls.wav"), 4000, times.iter().zip(phases(&times, |t| 600.0 - 100.0 * (t % 2.0))).map(sample));
    let printed =
        String::from_utf8(folder.run("fit calls.wav --band 18000:36000rpm --export events --out .").stdout).unwrap();
    assert!(printed.contains("rpm, typically") && folder.read("report.html").contains("speed (rpm)"), "{printed}");
    let text = folder.read("events.txt");
    let events: Vec<Vec<f64>> =
        text.lines().skip(1).map(|line| line.split('\t').skip(3).map(|cell| cell.parse().unwrap()).collect()).collect();
    assert!(text.starts_with("Selection\tView\tChannel\tBegin Time (s)") && events.len() == 3, "{text}");
    for (event, begin) in events.iter().zip([1.0, 3.0, 5.0]) {
        assert!((event[0] - begin).abs() < 0.06 && (event[1] - begin - 1.0).abs() < 0.06, "{text}");
        assert!(
            event[2..6]
                .iter()
                .zip([400.0, 500.0, 500.0, 400.0])
                .all(|(hertz, true_hertz)| (hertz - true_hertz).abs() < 10.0),
            "{text}"
        );
    }
}
