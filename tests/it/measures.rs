//! What is measured from a track: its slope, a pass-by, beats a minute, and a file for Praat.

use std::f64::consts::TAU;

use chirpfit::Recording;

use crate::common::*;

#[test]
fn the_slope_follows_a_swing_and_its_errors_cover_in_each_kind() {
    // The slope swings by 57 Hz/s, at 7 dB.
    let (frequency, slope) = (|t: f64| 200.0 + 19.0 * (3.0 * t).sin(), |t: f64| 57.0 * (3.0 * t).cos());
    for (kind, most, least_covered) in [("auto", 2.0, 0.9), ("gp-sde", 8.0, 0.9), ("rbpmf", 15.0, 0.8)] {
        let (times, mut noise) = (clock(8000, 2000.0), noise(1));
        let samples = phases(&times, frequency).iter().map(|phase| phase.sin() + 0.316 * noise()).collect();
        let track =
            fitted(Recording::even(samples, 2000.0), &format!("model = {{ kind = '{kind}', band = [170, 230] }}"))
                .track;
        let rows =
            || times.iter().zip(track.tone(0)).map(|(t, row)| [(row.slope_hz_s - slope(*t)).abs(), row.slope_sd_hz_s]);
        let covered = rows().filter(|[miss, sd]| *miss < 1.96 * sd).count() as f64 / 8000.0;
        let mut misses: Vec<f64> = rows().map(|[miss, _]| miss).collect();
        misses.sort_by(f64::total_cmp);
        println!("{kind}: the median error is {:.2} Hz/s, and {covered:.3} is covered", misses[4000]);
        assert!(misses[4000] < most && covered > least_covered, "{kind}");
    }
}

/// Three harmonics of 110 Hz that are nearest at 4 s, at 9 dB there.
fn pass_by(speed: f64, distance: f64, seed: u64) -> Vec<f64> {
    let mut noise = noise(seed);
    let sample = |t: &f64| {
        let range = |sent: f64| distance.hypot(speed * (sent - 4.0));
        let sent = (0..40).fold(*t, |sent, _| t - range(sent) / 343.0);
        let sound: f64 = [1.0, 2.0, 3.0].iter().map(|order| (order * TAU * 110.0 * sent).sin()).sum();
        sound * distance / range(sent) + 0.435 * noise()
    };
    clock(16_000, 2000.0).iter().map(sample).collect()
}

#[test]
fn a_pass_by_gives_its_speed_and_distance_and_a_vibrato_a_warning() {
    let folder = Folder::new();
    for (seed, speed, distance) in [(1, 12.0, 10.0), (2, 30.0, 25.0), (3, 60.0, 60.0)] {
        wav(folder.path("pass.wav"), 2000, pass_by(speed, distance, seed));
        let pass = folder.json("doppler pass.wav --band 70:160");
        for (name, truth, share) in [
            ("speed_m_s", speed, 0.01),
            ("distance_m", distance, 0.03),
            ("nearest_s", 4.0, 0.005),
            ("rest_hz", 110.0, 0.001),
        ] {
            assert_near(number(&pass[name]["value"]), truth, share);
            assert!((number(&pass[name]["value"]) - truth).abs() < 4.0 * number(&pass[name]["std_error"]), "{pass}");
        }
        assert!(!pass["warnings"].to_string().contains("pass-by"), "{pass}");
    }
    wav(
        folder.path("sung.wav"),
        2000,
        phases(&clock(8000, 2000.0), |t| 110.0 - 3.0 * t + 5.0 * (9.0 * t).sin()).iter().map(|phase| phase.sin()),
    );
    assert!(folder.json("doppler sung.wav")["warnings"].to_string().contains("no pass-by"));
    wav(folder.path("noise.wav"), 2000, std::iter::repeat_with(noise(4)).take(4000));
    folder.refuses("doppler noise.wav", &["noise.wav", "too little of a tone"]);
}

#[test]
fn a_band_in_bpm_gives_a_summary_in_bpm_and_a_pitch_tier_holds_the_sounding_rows() {
    let (folder, times, mut noise) = (Folder::new(), clock(3000, 25.0), noise(5));
    let sample = |(t, phase): (&f64, f64)| f64::from(*t < 80.0) * phase.sin() + 0.1 * noise();
    wav(folder.path("pulse.wav"), 25, times.iter().zip(phases(&times, |t| 1.2 + 0.005 * t)).map(sample));
    let printed =
        String::from_utf8(folder.run("fit pulse.wav --band 40:200bpm --export pitchtier --out .").stdout).unwrap();
    assert!(printed.contains("bpm, typically") && folder.read("report.html").contains("rate (bpm)"), "{printed}");
    let text = folder.read("track.PitchTier");
    let numbers =
        |key: &str| text.lines().filter_map(|line| line.trim().strip_prefix(key)?.parse().ok()).collect::<Vec<f64>>();
    let (times, hertz) = (numbers("number = "), numbers("value = "));
    assert!(numbers("points: size = ") == [times.len() as f64] && (times[times.len() - 1] - 80.0).abs() < 3.0);
    assert_near(hertz[1000], 1.2 + 0.005 * times[1000], 0.01);
}
