//! The GP-SDE model and the RBPMF, unaided: their optima, and what they say when they have lost the tone.

use chirpfit::{Recording, Status, Track};

use crate::common::*;

const KINDS: [&str; 2] = ["gp-sde", "rbpmf"];

/// Two seconds at 1 kHz.
fn tone(frequency: impl Fn(f64) -> f64, level: impl Fn(f64) -> f64, seed: u64) -> Recording {
    let (times, mut noise) = (clock(2000, 1000.0), noise(seed));
    let sample = |(time, phase): (&f64, f64)| level(*time) * phase.sin() + 0.5 * noise();
    Recording::even(times.iter().zip(phases(&times, frequency)).map(sample).collect(), 1000.0).unwrap()
}

fn about(centre: f64) -> impl Fn(f64) -> f64 + Copy {
    move |time| centre + 6.0 * (3.0 * time).sin()
}

/// The share of the rows between two times that are sure.
fn sure(track: &Track, from: f64, to: f64) -> f64 {
    let rows = || track.times().iter().zip(track.tone(0)).filter(|(time, _)| (from..to).contains(*time));
    rows().filter(|(_, row)| row.confidence > 0.9).count() as f64 / rows().count() as f64
}

#[test]
fn an_unaided_fit_is_as_good_as_one_that_starts_at_the_truth_and_follows_a_tone_elsewhere() {
    for (seed, centre) in [(1, 60.0), (2, 200.0), (3, 390.0)] {
        let recording = tone(about(centre), |_| 1.0, seed);
        let unaided = fitted(Ok(recording.clone()), "model.kind = 'gp-sde'");
        let told =
            format!("model.kind = 'gp-sde'\nparameters = {{ m0 = {centre}, mean = {centre}, sigma = 5, ell = 0.5 }}");
        assert!(unaided.model.nll().unwrap() < fitted(Ok(recording), &told).model.nll().unwrap() + 0.5, "{centre}");
        assert!(rms(&errors(&unaided, 0, about(centre))) < 0.5 && sure(&unaided.track, 0.0, 2.0) > 0.99, "{centre}");
        let [best, ..] = unaided.model.optima() else { panic!("no optimum is listed") };
        assert!(best.chosen && Some(best.nll) == unaided.model.nll() && (best.range_hz[1] - centre - 6.0).abs() < 1.0);
        let track = unaided.model.track(&tone(about(130.0), |_| 1.0, 4)).unwrap();
        let misses = track.times().iter().zip(track.tone(0)).map(|(time, row)| row.frequency_hz - about(130.0)(*time));
        assert!(rms(&misses.collect::<Vec<_>>()) < 1.0, "{centre}");
    }
}

#[test]
fn a_start_at_the_mirror_image_is_kept_and_its_track_is_folded_back() {
    let config = "model.kind = 'gp-sde'\nparameters = { m0 = 800, mean = 800, sigma = 5, ell = 0.5 }";
    let fit = fitted(Ok(tone(about(200.0), |_| 1.0, 5)), config);
    assert!(fit.model.parameters()["mean"].value > 700.0 && rms(&errors(&fit, 0, about(200.0))) < 0.5);
}

#[test]
fn a_filter_is_unsure_once_its_tone_has_stopped_or_leapt_out_of_reach() {
    for kind in KINDS {
        let model =
            fitted(Ok(tone(about(200.0), |_| 1.0, 6)), &format!("model = {{ kind = '{kind}', band = [180, 220] }}"))
                .model;
        let stopped = tone(about(200.0), |time| f64::from(time < 1.0), 7);
        let leapt = tone(|time| about(if time < 1.0 { 200.0 } else { 120.0 })(time), |_| 1.0, 8);
        for track in [stopped, leapt].map(|recording| model.track(&recording).unwrap()) {
            let [before, after] = [sure(&track, 0.0, 0.9), sure(&track, 1.1, 2.0)];
            assert!(before > 0.95 && after < 0.05, "{kind}: {before} {after}");
        }
    }
}

#[test]
fn a_fit_that_is_cut_short_says_why() {
    let model = fitted(Ok(tone(about(200.0), |_| 1.0, 9)), "model.kind = 'gp-sde'\noptimizer.max_iterations = 1").model;
    assert_eq!(model.status(), Status::NotConverged);
    assert!(model.warnings().iter().any(|warning| warning.contains("raise optimizer.max_iterations")));
}

#[test]
fn the_interval_of_auto_covers_a_short_random_walk() {
    let config = "model.band = [2, 16]\nscenario.samples = 800".parse().unwrap();
    let coverage = |seed: u64| {
        let walk = chirpfit::simulate("wander", seed, &config).unwrap();
        let track = chirpfit::fit(&walk.recording, &config).unwrap().track;
        let covered = track
            .tone(0)
            .iter()
            .zip(&walk.truth_hz)
            .filter(|(row, hertz)| (row.lower_hz..row.upper_hz).contains(hertz));
        covered.count() as f64 / 800.0
    };
    let mean = (100..110).map(coverage).sum::<f64>() / 10.0;
    assert!(mean > 0.9, "{mean}");
}
