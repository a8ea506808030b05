//! Which tone `auto` follows among others and among faults of the recording, and what it says when it is unsure.

use std::f64::consts::TAU;

use chirpfit::{Fit, Recording, Status};

use crate::common::*;

/// Harmonics with these orders and amplitudes, in white noise.
fn sound(times: &[f64], frequency: impl Fn(f64) -> f64, lines: &[(f64, f64)], sd: f64, seed: u64) -> Vec<f64> {
    let mut noise = noise(seed);
    let sample = |phase: &f64| {
        lines.iter().map(|(order, size)| size * (order * (phase + order)).sin()).sum::<f64>() + sd * noise()
    };
    phases(times, frequency).iter().map(sample).collect()
}

fn sum(first: Vec<f64>, second: Vec<f64>) -> Vec<f64> {
    first.into_iter().zip(second).map(|(a, b)| a + b).collect()
}

/// Checks that the track is within `share` of the truth, wherever that is not 0, for 96 % of the time.
#[track_caller]
fn assert_on_track(fit: &Fit, truth: impl Fn(f64) -> f64, share: f64) {
    let rows =
        fit.track.times().iter().map(|time| truth(*time)).zip(fit.track.tone(0)).filter(|(hertz, _)| *hertz != 0.0);
    let misses: Vec<bool> = rows.map(|(hertz, row)| (row.frequency_hz / hertz - 1.0).abs() > share).collect();
    let missed = misses.iter().filter(|miss| **miss).count();
    assert!(25 * missed < misses.len(), "{missed} of {} rows are off; {:?}", misses.len(), fit.model.warnings());
}

fn swaying(t: f64) -> f64 {
    80.0 + 8.0 * (3.0 * t).sin()
}

#[test]
fn a_steady_line_yields_to_a_moving_tone_and_is_listed() {
    let times = clock(4000, 1000.0);
    for (seed, start, slope, line, config) in [
        (1, 140.0, 8.0, 61.0, ""),
        (2, 30.0, 10.0, 113.0, "model.band = [22, 78]"),
        (3, 95.0, -6.0, 300.0, ""),
        (4, 210.0, 15.0, 50.0, ""),
        (5, 40.0, 12.0, 150.0, "model.band = [30, 100]"),
    ] {
        let moving = |t: f64| start + slope * t;
        let samples =
            sum(sound(&times, moving, &[(1.0, 1.0)], 0.2, seed), sound(&times, |_| line, &[(1.0, 1.3)], 0.0, 0));
        let fit = fitted(Recording::even(samples, 1000.0), config);
        assert_on_track(&fit, moving, 0.01);
        // A line outside the band is no alternative.
        assert!(!fit.model.alternatives().is_empty() || !config.is_empty(), "{line} Hz");
        assert!(fit.track.tone(0)[2000].confidence > 0.6, "{line} Hz: {}", fit.track.tone(0)[2000].confidence);
    }
}

#[test]
fn a_tone_that_rests_for_long_is_not_taken_for_a_steady_line() {
    let frequency = |t: f64| 100.0 + 60.0 * (-4.0 * (t - 7.0).powi(2)).exp();
    let samples = sound(&clock(20_000, 2000.0), frequency, &[(1.0, 1.0), (2.0, 0.5)], 0.3, 6);
    let fit = fitted(Recording::even(samples, 2000.0), "");
    assert_on_track(&fit, frequency, 0.01);
    assert!(fit.track.tone(0).iter().all(|row| row.presence > 0.5));
}

#[test]
fn a_clean_sweep_over_many_octaves_keeps_its_multiple() {
    for (from, to) in [(20.0f64, 3500.0f64), (3000.0, 40.0)] {
        let frequency = |t: f64| from * (to / from).powf(t / 5.0);
        let samples = sound(&clock(40_000, 8000.0), frequency, &[(1.0, 1.0)], 1e-4, 7);
        assert_on_track(
            &fitted(Recording::even(samples, 8000.0), ""),
            |t| frequency(t) * f64::from(frequency(t) > 42.0),
            0.01,
        );
    }
}

#[test]
fn orders_too_faint_for_any_frame_still_give_the_fundamental() {
    let frequency = |t: f64| 200.0 + 14.0 * (1.6 * t).sin();
    for (seed, lines) in [
        (8, [(1.0, 0.05), (2.0, 1.0), (3.0, 0.05), (4.0, 0.6)]),
        (9, [(1.0, 0.05), (2.0, 0.05), (3.0, 1.0), (6.0, 0.4)]),
    ] {
        let samples = sound(&clock(16_000, 4000.0), frequency, &lines, 0.3, seed);
        assert_on_track(&fitted(Recording::even(samples, 4000.0), ""), frequency, 0.01);
    }
}

#[test]
fn digital_silence_hides_no_tone_and_invents_none() {
    let (times, folder) = (clock(8000, 8000.0), Folder::new());
    let frequency = |t: f64| 220.0 + 20.0 * (TAU * t).sin();
    for (before, after) in [(16_000, 16_000), (6000, 6000), (0, 50_000)] {
        let padded = |samples: Vec<f64>| [vec![0.0; before], samples, vec![0.0; after]].concat();
        let fit = fitted(Recording::even(padded(sound(&times, frequency, &[(1.0, 0.4)], 0.01, 10)), 8000.0), "");
        let inside = |t: f64| (0.0..1.0).contains(&(t - before as f64 / 8000.0));
        assert_on_track(&fit, |t| f64::from(inside(t)) * frequency(t - before as f64 / 8000.0), 0.01);
        let rows = fit.track.times().iter().zip(fit.track.tone(0));
        assert!(rows.filter(|(t, _)| !inside(**t - 0.05) && !inside(**t + 0.05)).all(|(_, row)| row.presence < 0.5));

        let hiss = sound(&times, frequency, &[], 0.1, 11);
        for samples in [padded(hiss.clone()), [hiss.clone(), padded(sound(&times, frequency, &[], 0.1, 28))].concat()] {
            wav(folder.path("hiss.wav"), 8000, samples);
            assert!(number(&folder.json("detect hiss.wav")["probability"]) < 0.5);
            assert_eq!(folder.json("fit hiss.wav")["status"], "no-tone");
        }
    }
}

#[test]
fn wild_samples_and_steps_of_level_do_no_harm_to_fit_or_track() {
    let clean = sound(&clock(2000, 1000.0), swaying, &[(1.0, 0.05)], 0.005, 12);
    let model = fitted(Recording::even(clean.clone(), 1000.0), "").model;
    let faults: [fn(usize, f64) -> f64; 4] = [
        |k, y| if [300, 800, 1500].contains(&k) { -9999.0 } else { y },
        |k, y| if (700..730).contains(&k) || k == 1999 { 32_767.0 } else { y },
        |k, y| y + 9.8 * f64::from(k >= 1000),
        |k, y| y + [0.0, -2.0, 5.0, 1.0][k / 550],
    ];
    for fault in faults {
        let recording = Recording::even(clean.iter().enumerate().map(|(k, y)| fault(k, *y)).collect(), 1000.0).unwrap();
        let mut fit = fitted(Ok(recording.clone()), "");
        assert_on_track(&fit, swaying, 0.005);
        fit.track = model.track(&recording).unwrap();
        assert_on_track(&fit, swaying, 0.005);
    }
}

#[test]
fn an_offset_is_no_signal_to_a_named_kind_and_one_that_leaves_its_band_says_so() {
    let samples = sound(&clock(1000, 1000.0), swaying, &[(1.0, 0.2)], 0.02, 13);
    let fit = |offset: f64, config: &str| {
        fitted(Recording::even(samples.iter().map(|y| y + offset).collect(), 1000.0), config)
    };
    for kind in ["gp-sde", "rbpmf", "polar"] {
        let config = format!("model = {{ kind = '{kind}', band = [60, 100] }}\n");
        let [plain, raised] = [0.0, 9.8].map(|offset| rms(&errors(&fit(offset, &config), 0, swaying)));
        assert!(raised < 1.1 * plain && plain < 1.0, "{kind}: {plain} {raised}");
    }
    let narrow = fit(0.0, "model = { kind = 'gp-sde', band = [70, 84] }").model;
    assert!(narrow.warnings().iter().any(|warning| warning.contains("outside the band")));
}

#[test]
fn a_few_cycles_of_a_steady_tone_get_no_wobble() {
    for (seed, cycles) in [(14, 3.0), (15, 4.0), (16, 4.5), (17, 6.0), (18, 10.0)] {
        let samples = sound(&clock(1200, 1200.0), |_| cycles, &[(1.0, 1.0)], 0.02, seed);
        assert_on_track(&fitted(Recording::even(samples, 1200.0), ""), |_| cycles, 0.01);
    }
}

#[test]
fn a_small_quick_flutter_on_a_drift_is_followed() {
    for (seed, rate, depth) in [(19, 12.0, 2.0), (20, 24.0, 2.5), (21, 35.0, 4.0)] {
        let frequency = |t: f64| 400.0 + 3.0 * (1.3 * t).sin() + depth * (TAU * rate * t).sin();
        let samples = sound(&clock(16_000, 4000.0), frequency, &[(1.0, 1.0)], 0.03, seed);
        assert_on_track(&fitted(Recording::even(samples, 4000.0), ""), frequency, 0.4 * depth / 400.0);
    }
}

#[test]
fn a_flutter_in_noise_is_not_flattened_by_the_frames() {
    let flutter = |t: f64| 2.0 * (TAU * 12.0 * t).sin();
    let drift = |t: f64| 400.0 + 3.0 * (1.3 * t).sin();
    let samples = sound(&clock(16_000, 4000.0), |t| drift(t) + flutter(t), &[(1.0, 1.0)], 0.25, 19);
    let track = fitted(Recording::even(samples, 4000.0), "").track;
    let rows = || track.times().iter().zip(track.tone(0));
    let seen: f64 = rows().map(|(t, row)| (row.frequency_hz - drift(*t)) * flutter(*t)).sum();
    assert_near(seen / rows().map(|(t, _)| flutter(*t).powi(2)).sum::<f64>(), 1.0, 0.2);
}

#[test]
fn a_receivers_spike_yields_to_any_tone_and_is_named_when_alone() {
    let times = clock(20_000, 100_000.0);
    let received = |frequency: fn(f64) -> f64, size: f64| {
        let mut noise = noise(22);
        let sample = |phase: &f64| (0.5 + size * phase.cos() + 0.1 * noise(), 0.3 + size * phase.sin() + 0.1 * noise());
        let (real, imaginary) = phases(&times, frequency).iter().map(sample).unzip();
        fitted(Recording::even(real, 100_000.0).unwrap().with_quadrature(imaginary), "")
    };
    let shapes: [fn(f64) -> f64; 2] = [|t| -21_000.0 + 300.0 * (40.0 * t).sin(), |_| 7300.0];
    shapes.into_iter().for_each(|frequency| assert_on_track(&received(frequency, 0.1), frequency, 0.002));
    let alone = received(shapes[0], 0.0).model;
    assert!(alone.status() == Status::NoTone && alone.warnings()[0].contains("DC"));
}

#[test]
fn a_second_tone_lowers_the_confidence_and_its_flags_choose_it() {
    let (times, folder) = (clock(12_000, 2000.0), Folder::new());
    let tones: [fn(f64) -> f64; 2] = [|t| 230.0 + 25.0 * (1.1 * t).sin(), |t| 610.0 + 30.0 * (0.9 * t).cos()];
    wav(
        folder.path("two.wav"),
        2000,
        sum(sound(&times, tones[0], &[(1.0, 1.0)], 0.3, 23), sound(&times, tones[1], &[(1.0, 0.95)], 0.0, 0)),
    );
    let fit = folder.json("fit two.wav --orders 1 --out .");
    let at = |column: &str| folder.table("track.csv").at(column, &[3.0])[0];
    assert!(
        at("confidence") < 0.95 && at("lower_hz") < tones[0](3.0) + 5.0 && at("upper_hz") > tones[1](3.0) - 5.0,
        "{fit}"
    );
    let other = tones[usize::from(at("frequency_hz") < 400.0)];
    let flags = fit["alternatives"][0]["flags"].as_str().unwrap();
    let summary = String::from_utf8(folder.run("fit two.wav --orders 1 --out .").stdout).unwrap();
    assert!(summary.contains("unsure for 100 %") && summary.contains(flags), "{summary}");
    folder.json(&format!("fit two.wav --orders 1 {flags} --out ."));
    assert!((at("frequency_hz") - other(3.0)).abs() < 1.0 && at("confidence") > 0.95);
    folder.refuses("fit two.wav --through 9:300", &["model.through", "outside the recording"]);
    folder.refuses("fit two.wav --through 1:300 --band 400:700", &["model.through", "outside the band"]);
}

#[test]
fn a_point_to_pass_through_chooses_the_multiple() {
    let samples = sound(&clock(8000, 2000.0), swaying, &[(2.0, 1.0), (4.0, 0.6)], 0.2, 24);
    let recording = Recording::even(samples, 2000.0).unwrap();
    assert_on_track(&fitted(Ok(recording.clone()), ""), |t| 2.0 * swaying(t), 0.01);
    assert_on_track(&fitted(Ok(recording), "model.through = [[1.0, 81.0]]"), swaying, 0.01);
}

#[test]
fn an_assumed_tone_gets_a_track_that_is_not_present() {
    let fit =
        fitted(Recording::even(sound(&clock(6000, 1000.0), swaying, &[], 1.0, 25), 1000.0), "model.assume_tone = true");
    assert!(fit.track.times().len() == 6000 && fit.model.warnings()[0].contains("may well be no tone"));
    assert!(fit.track.tone(0).iter().filter(|row| row.presence > 0.5).count() < 300);
}

#[test]
fn hisses_between_syllables_are_no_tone_and_each_syllable_starts_anew() {
    let (times, mut noise) = (clock(48_000, 16_000.0), noise(26));
    let pitch = |t: f64| [120.0, 190.0, 105.0, 150.0, 210.0, 130.0][(2.0 * t) as usize] * (1.0 + 0.4 * (t % 0.5));
    let voiced = |t: f64| t % 0.5 < 0.3;
    let voice = sound(&times, pitch, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0].map(|order| (order, 1.0 / order)), 0.02, 27);
    let samples = times.iter().zip(voice).map(|(t, y)| if voiced(*t) { y } else { 0.5 * noise() }).collect();
    let fit = fitted(Recording::even(samples, 16_000.0), "model.band = [60, 500]");
    assert_on_track(&fit, |t| f64::from(voiced(t)) * pitch(t), 0.02);
    let rows = fit.track.times().iter().zip(fit.track.tone(0));
    assert!(rows.filter(|(t, row)| (row.presence > 0.5) != voiced(**t)).count() < 48_000 / 15);
}
