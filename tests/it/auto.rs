//! `auto` on signals unlike the benchmark's, through the library.

use std::f64::consts::TAU;

use chirpfit::{Config, Fit, Recording, Status};

use crate::common::*;

/// A unit tone in noise of standard deviation 0.3.
fn tone(times: &[f64], frequency: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut noise = noise(1);
    phases(times, frequency).iter().map(|phase| phase.sin() + 0.3 * noise()).collect()
}

#[track_caller]
fn assert_follows(fit: &Fit, truth: impl Fn(f64) -> f64, tolerance: f64) {
    let errors = errors(fit, 0, truth);
    let covered = errors.iter().zip(fit.track.tone(0)).filter(|(error, row)| error.abs() < 1.96 * row.sd_hz).count();
    assert!(
        rms(&errors) < tolerance && 5 * covered > 4 * errors.len(),
        "RMSE {}, {covered} of {} covered",
        rms(&errors),
        errors.len()
    );
}

#[test]
fn vibrato_a_step_a_sweep_a_steady_tone_and_one_near_nyquist_are_followed() {
    type Shape = fn(f64) -> f64;
    let shapes: [(Shape, f64); 5] = [
        (|t| 110.0 + 6.0 * (TAU * 5.0 * t).sin(), 0.7),
        (|t| if t < 1.0 { 100.0 } else { 130.0 }, 2.0),
        (|t| 30.0 + 200.0 * t, 0.3),
        (|_| 123.4, 0.01),
        (|t| 480.0 + 3.0 * t, 0.1),
    ];
    for (frequency, tolerance) in shapes {
        assert_follows(
            &fitted(Recording::even(tone(&clock(2000, 1000.0), frequency), 1000.0), ""),
            frequency,
            tolerance,
        );
    }
}

#[test]
fn a_long_vibrato_goes_through_baseband_and_finds_its_missing_fundamental() {
    let (frequency, mut noise) = (|t: f64| 220.0 + 5.0 * (TAU * 4.0 * t).sin(), noise(2));
    let samples = phases(&clock(40_000, 8000.0), frequency)
        .iter()
        .map(|p| (2.0 * p).sin() + 0.7 * (3.0 * p).cos() + 0.5 * (5.0 * p).sin() + 0.3 * noise())
        .collect();
    assert_follows(&fitted(Recording::even(samples, 8000.0), ""), frequency, 0.3);
}

/// Orders 1 and 3 at 8 kHz, in white noise of standard deviation `sd`.
fn odd_harmonics(frequency: impl Fn(f64) -> f64, sd: f64) -> Fit {
    let (times, mut noise) = (clock(16_000, 8000.0), noise(10));
    let samples = phases(&times, frequency).iter().map(|p| p.sin() + 0.4 * (3.0 * p).cos() + sd * noise()).collect();
    fitted(Recording::even(samples, 8000.0), "")
}

#[test]
fn a_siren_is_not_taken_for_a_resonance_of_the_noise() {
    for (centre, swing, rate, sd) in [(500.0, 175.0, 3.0, 0.5), (510.0, 97.0, 2.8, 0.03), (235.0, 43.0, 2.0, 0.04)] {
        let frequency = |t: f64| centre + swing * (TAU * rate * t).sin();
        assert_follows(&odd_harmonics(frequency, sd), frequency, 0.01 * swing);
    }
}

#[test]
fn the_sidebands_of_a_flutter_are_not_taken_for_harmonics() {
    // The quickest is heard only as its carrier.
    for (rate, share) in [(20.0, 0.05), (25.0, 0.05), (37.5, 0.4)] {
        let frequency = |t: f64| 450.0 + 0.5 * rate * (TAU * rate * t).sin();
        assert_follows(&odd_harmonics(frequency, 0.03), frequency, share * rate);
    }
}

#[test]
fn a_voice_is_followed_while_a_formant_passes_over_its_harmonics() {
    let (times, mut noise) = (clock(32_000, 16_000.0), noise(12));
    let frequency = |t: f64| 110.0 + 20.0 * (4.0 * t).sin();
    let voice = |(t, phase): (&f64, f64)| {
        let (formant, syllable) = (600.0 + 300.0 * (11.0 * t).sin(), 0.1 + (13.0 * t).sin().powi(2));
        let harmonic =
            |j: f64| (j * phase + j * j).sin() / (1.0 + ((j * frequency(*t) - formant) / 90.0).powi(2)).sqrt();
        syllable * (1..=25).map(|j| harmonic(f64::from(j))).sum::<f64>() + 0.003 * noise()
    };
    let samples: Vec<f64> = times.iter().zip(phases(&times, frequency)).map(voice).collect();
    for config in ["model.band = [60, 400]", ""] {
        assert_follows(&fitted(Recording::even(samples.clone(), 16_000.0), config), frequency, 1.0);
    }
}

#[test]
fn a_deep_stop_band_holds_no_tone() {
    let (mut white, mut samples) = (noise(11), vec![0.0; 16_000]);
    samples.fill_with(&mut white);
    for _ in 0..14 {
        samples = samples.windows(2).map(|pair| pair[0] + pair[1]).collect();
    }
    assert_eq!(fitted(Recording::even(samples, 8000.0), "").model.status(), Status::NoTone);
}

fn wavy(t: f64) -> f64 {
    20.0 + 4.0 * (1.5 * t).sin()
}

#[test]
fn missing_samples_and_jittered_times_do_little_harm() {
    let (mut times, mut chance) = (clock(2000, 400.0), noise(3));
    let holed = tone(&times, wavy).into_iter().map(|y| if chance() < -0.524 { f64::NAN } else { y }).collect();
    assert_follows(&fitted(Recording::even(holed, 400.0), ""), wavy, 0.06);
    times.iter_mut().for_each(|time| *time += 0.001 * chance().tanh());
    times.retain(|time| !(2.0..2.3).contains(time));
    let mut samples = noise(4);
    let exact = |t: &f64| (TAU * (20.0 * t - 4.0 / 1.5 * (1.5 * t).cos())).sin() + 0.3 * samples();
    assert_follows(&fitted(Recording::at_times(times.clone(), times.iter().map(exact).collect()), ""), wavy, 0.06);
}

#[test]
fn harmonics_that_fade_independently_take_the_separate_form() {
    let folder = Folder::new();
    folder.json("simulate chirp --seed 1 --set scenario.harmonics=3 --set scenario.amplitude=independent --out c.csv");
    assert_eq!(folder.json("fit c.csv --orders 1,2,3 --out .")["model"]["form"], "separate");
    assert!(rms(&folder.table("track.csv").errors(&folder.table("c.csv"))) < 0.15);
}

#[test]
fn two_chirps_are_followed_through_their_crossing() {
    let (times, up, down) = (clock(2000, 500.0), |t: f64| 40.0 + 15.0 * t, |t: f64| 100.0 - 15.0 * t);
    let samples = tone(&times, up).iter().zip(phases(&times, down)).map(|(y, phase)| y + 0.8 * phase.cos()).collect();
    let fit = fitted(Recording::even(samples, 500.0), "[model]\ntones = [{}, {}]");
    let rising = usize::from(fit.track.tone(0)[0].frequency_hz > 70.0);
    assert!(rms(&errors(&fit, rising, up)) < 0.2 && rms(&errors(&fit, 1 - rising, down)) < 0.2);
}

#[test]
fn a_complex_tone_passes_through_zero() {
    let (frequency, mut noise) = (|t: f64| 10.0 * (t - 2.0), noise(5));
    let (real, imaginary) = phases(&clock(800, 200.0), frequency)
        .iter()
        .map(|p| (p.cos() + 0.2 * noise(), p.sin() + 0.2 * noise()))
        .unzip();
    assert_follows(&fitted(Recording::even(real, 200.0).unwrap().with_quadrature(imaginary), ""), frequency, 0.05);
}

#[test]
fn noise_and_silence_have_no_tone() {
    for (seed, count) in [(1, 300), (2, 3000), (3, 3000), (4, 60_000)] {
        let (mut white, mut poles) = (noise(seed), [0.0; 8]);
        // Equal power in each of these bands, a factor of three apart, makes pink noise.
        let pink = |_| {
            poles
                .iter_mut()
                .zip(0..)
                .map(|(pole, k)| {
                    *pole += 3f64.powi(-k) * (3f64.powi(k).sqrt() * white() - *pole);
                    *pole
                })
                .sum()
        };
        let pink: Vec<f64> = (0..count).map(pink).collect();
        for samples in [pink, (0..count).map(|_| white()).collect(), vec![0.0; count], vec![3.0; count]] {
            let fit = fitted(Recording::even(samples, 1000.0), "");
            assert!(fit.model.status() == Status::NoTone && fit.track.times().is_empty(), "seed {seed}");
        }
    }
}

#[test]
fn a_click_in_silence_is_no_tone() {
    let click = (0..600).map(|k| f64::from(k == 300)).collect();
    assert_eq!(fitted(Recording::even(click, 100.0), "").model.status(), Status::NoTone);
}

#[test]
fn unit_and_offset_do_not_matter() {
    let samples = tone(&clock(2000, 400.0), wavy);
    let [plain, tiny, raised] = [(1.0, 0.0), (1e-21, 0.0), (1.0, 1e4)].map(|(scale, offset)| {
        rms(&errors(&fitted(Recording::even(samples.iter().map(|y| scale * y + offset).collect(), 400.0), ""), 0, wavy))
    });
    assert_near(tiny, plain, 0.02);
    assert_near(raised, plain, 0.02);
}

#[test]
fn presence_follows_a_tone_that_pauses() {
    let (times, mut noise) = (clock(30_000, 5000.0), noise(6));
    let sounds = |t: f64| !(2.0..3.5).contains(&t);
    let samples = times
        .iter()
        .zip(phases(&times, |t| 400.0 + 30.0 * (3.0 * t).sin()))
        .map(|(t, phase)| f64::from(sounds(*t)) * phase.sin() + 0.2 * noise())
        .collect();
    let track = fitted(Recording::even(samples, 5000.0), "").track;
    let wrong = track.times().iter().zip(track.tone(0)).filter(|(t, row)| (row.presence > 0.5) != sounds(**t)).count();
    assert!(20 * wrong < track.times().len(), "{wrong}");
}

#[test]
fn the_posterior_is_given_between_samples_and_beyond_the_end() {
    for kind in ["auto", "gp-sde", "rbpmf"] {
        let fit = fitted(
            Recording::even(tone(&clock(1000, 200.0), wavy), 200.0),
            &format!("[model]\nkind = '{kind}'\n[output]\ntimes = [1.0012, 3.3333, 5.05, 9.0]"),
        );
        let rows = fit.track.tone(0);
        assert_eq!(fit.track.times(), [1.0012, 3.3333, 5.05, 9.0]);
        assert!(errors(&fit, 0, wavy)[..2].iter().all(|error| error.abs() < 0.4), "{kind}");
        assert!(rows[1].sd_hz < rows[2].sd_hz && 2.0 * rows[2].sd_hz < rows[3].sd_hz, "{kind}: {rows:?}");
    }
}

#[test]
fn the_written_config_and_the_model_repeat_the_fit() {
    let folder = Folder::new();
    folder.json("simulate chirp --set scenario.harmonics=3 --out c.csv");
    let fit = folder.json("fit c.csv --out first");
    assert!(
        fit["model"]["tones"][0]["orders"] == serde_json::json!([1, 2, 3])
            && number(&fit["parameters"]["ell"]["std_error"]) > 0.0
    );
    folder.json("track first/model.json c.csv --out .");
    assert_eq!(folder.read("c.track.csv"), folder.read("first/track.csv"));
    assert_near(number(&folder.json("fit first/config.toml --out second")["nll"]), number(&fit["nll"]), 1e-3);
    assert!(rms(&folder.table("second/track.csv").errors(&folder.table("first/track.csv"))) < 2e-3);
}

#[test]
fn tones_without_noise_are_followed_closely() {
    type Shape = fn(f64) -> f64;
    let shapes: [(Shape, usize, f64); 4] = [
        (|_| 7.96, 600, 100.0),
        (|t| 20.0 + 30.0 * t, 3000, 1000.0),
        (|t| 100.0 + 900.0 * t, 16_000, 8000.0),
        (|t| 50.0 * 4f64.powf(t), 24_000, 8000.0),
    ];
    for (frequency, count, rate) in shapes {
        let samples = phases(&clock(count, rate), frequency).iter().map(|phase| phase.sin()).collect();
        let error = rms(&errors(&fitted(Recording::even(samples, rate), ""), 0, frequency));
        assert!(error < 2e-4 * rate, "{error} Hz at {rate} samples a second");
    }
}

#[test]
fn the_orders_of_a_tone_without_noise_are_found() {
    for (centre, swing, orders) in [(585.0, 4.0, &[2, 3][..]), (450.0, 100.0, &[1, 2, 3]), (250.0, 70.0, &[2, 3])] {
        let frequency = |t: f64| centre + swing * (4.0 * t).sin();
        let sum = |phase: &f64| orders.iter().map(|j| (f64::from(*j) * (phase + 1.0)).sin()).sum();
        let samples = phases(&clock(12_000, 8000.0), frequency).iter().map(sum).collect();
        let error = rms(&errors(&fitted(Recording::even(samples, 8000.0), ""), 0, frequency));
        assert!(error < 0.05 * swing, "{error} Hz about {centre} Hz");
    }
}

#[test]
fn a_faint_run_down_is_followed_where_it_is_fast() {
    for seed in 1..=4 {
        let (frequency, mut noise) = (|t: f64| 20.0 + 35.0 * (-0.3 * t).exp(), noise(seed));
        let sound = |phase: &f64| 0.3 * ((3.0 * phase).sin() + (6.0 * phase).cos()) + noise();
        let samples = phases(&clock(32_000, 2000.0), frequency).iter().map(sound).collect();
        let fit = fitted(Recording::even(samples, 2000.0), "[model]\nband = [10, 100]\norders = [3, 6]");
        assert_follows(&fit, frequency, 0.5);
    }
}

#[test]
fn a_change_of_gear_that_halves_the_speed_is_no_change_of_multiple() {
    let frequency = |t: f64| {
        let shift = ((t - 3.0) / 0.3).clamp(0.0, 1.0);
        let climb = ((t - 3.0) / 3.0).powi(2) * if t < 3.0 { -30.0 } else { 15.0 };
        80.0 - 40.0 * shift * shift * (3.0 - 2.0 * shift) + climb
    };
    let mut noise = noise(1);
    let sound = |phase: &f64| (1..=4).map(f64::from).map(|j| (2.0 * j * phase).sin() / j).sum::<f64>() + noise();
    let samples = phases(&clock(24_000, 4000.0), frequency).iter().map(sound).collect();
    let fit = fitted(Recording::even(samples, 4000.0), "[model]\nband = [12, 110]\norders = [2, 4, 6, 8]");
    let errors = errors(&fit, 0, frequency);
    assert!(20 * errors.iter().filter(|error| error.abs() > 1.0).count() < errors.len());
}

#[test]
fn a_line_above_what_the_long_windows_see_is_followed_or_named() {
    let frequency = |t: f64| 10.1 + 0.03 * (t / 20.0).sin();
    let times = clock(18_000, 30.0);
    let fit_beside_a_slow_source = |size: f64| {
        let mut noise = noise(1);
        let slow = |t: f64| (1..=3).map(|j| 0.1 * (TAU * 0.05 * f64::from(j) * t).sin()).sum::<f64>();
        let sample = |(t, phase): (&f64, f64)| size * phase.sin() + slow(*t) + noise();
        fitted(Recording::even(times.iter().zip(phases(&times, frequency)).map(sample).collect(), 30.0), "")
    };
    assert_follows(&fit_beside_a_slow_source(2.0), frequency, 0.02);
    let fit = fit_beside_a_slow_source(0.5);
    let is_named = fit.model.alternatives().iter().any(|other| (other.range_hz[0] - 10.1).abs() < 0.1);
    let is_doubted = fit.track.tone(0).iter().all(|row| row.confidence < 0.9);
    assert!(is_named && is_doubted || rms(&errors(&fit, 0, frequency)) < 0.02);
}

#[test]
fn brief_notes_between_long_ones_are_kept_or_doubted_in_noise() {
    let (note, mut noise) = (|t: f64| if (1.6..1.9).contains(&(t % 2.0)) { 117.0 } else { 139.0 }, noise(13));
    let sound = |phase: &f64| (1..=4).map(|j| (f64::from(j) * phase).sin()).sum::<f64>() + 2.0 * noise();
    let samples = phases(&clock(56_000, 8000.0), note).iter().map(sound).collect();
    let fit = fitted(Recording::even(samples, 8000.0), "[model]\nband = [80, 500]\norders = [1, 2, 3, 4]");
    let errors = errors(&fit, 0, note);
    let is_misled = |(error, row): &(&f64, &chirpfit::Estimate)| error.abs() > 5.0 && row.confidence > 0.9;
    assert!(16 * errors.iter().zip(fit.track.tone(0)).filter(is_misled).count() < errors.len());
    assert!(6 * errors.iter().filter(|error| error.abs() > 5.0).count() < errors.len());
}

#[test]
fn gusts_of_noise_are_no_tone() {
    for seed in 1..=6 {
        let mut noise = noise(seed);
        let samples = clock(60_000, 4000.0).iter().map(|t| (0.8 * (3.0 * t).sin()).exp() * noise()).collect();
        assert_eq!(fitted(Recording::even(samples, 4000.0), "").model.status(), Status::NoTone, "seed {seed}");
    }
}

#[test]
fn a_brief_sweep_between_steady_stretches_is_followed() {
    let (frequency, mut noise) = (|t: f64| -200.0 * (t - 5.0).tanh(), noise(7));
    let (real, imaginary) = phases(&clock(10_000, 1000.0), frequency)
        .iter()
        .map(|p| (p.cos() + 0.5 * noise(), p.sin() + 0.5 * noise()))
        .unzip();
    assert_follows(&fitted(Recording::even(real, 1000.0).unwrap().with_quadrature(imaginary), ""), frequency, 0.3);
}

#[test]
fn a_drift_far_larger_than_the_tone_is_not_taken_for_it() {
    let (frequency, mut step, mut drift) = (|t: f64| 300.0 + 40.0 * (0.5 * t).sin(), noise(8), 0.0);
    let drifting = |phase: &f64| {
        drift += 0.4 * step();
        phase.sin() + drift
    };
    let samples = phases(&clock(40_000, 2000.0), frequency).iter().map(drifting).collect();
    assert_follows(&fitted(Recording::even(samples, 2000.0), ""), frequency, 0.1);
}

#[test]
fn a_quiet_note_between_loud_ones_is_kept() {
    let (times, mut noise) = (clock(24_000, 8000.0), noise(9));
    let note = |t: f64| if (1.0..2.0).contains(&t) { (600.0, 0.1) } else { (400.0, 1.0) };
    let samples = times
        .iter()
        .zip(phases(&times, |t| note(t).0))
        .map(|(t, phase)| note(*t).1 * phase.sin() + 0.01 * noise())
        .collect();
    let errors = errors(&fitted(Recording::even(samples, 8000.0), ""), 0, |t| note(t).0);
    assert!(20 * errors.iter().filter(|error| error.abs() > 1.0).count() < errors.len());
}

#[test]
fn a_recording_that_is_nearly_all_gaps_is_refused() {
    let times: Vec<f64> = clock(600, 100.0).into_iter().map(|t| if t < 3.0 { t } else { t + 1e7 }).collect();
    let recording = Recording::at_times(times, tone(&clock(600, 100.0), wavy)).unwrap();
    assert!(chirpfit::fit(&recording, &Config::default()).unwrap_err().to_string().contains("data.start"));
}
