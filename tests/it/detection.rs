//! `detect` in noise as it comes, and chirps of a few cycles in long recordings.

use std::f64::consts::TAU;

use chirpfit::{Config, Detection, Recording};

use crate::common::*;

const RATE: f64 = 256.0;
const COUNT: usize = 8192;

fn detected(samples: Vec<f64>, config: &str) -> Detection {
    chirpfit::detect(&Recording::even(samples, RATE).unwrap(), &config.parse().unwrap()).unwrap()
}

/// A tone of that matched signal-to-noise ratio in white noise of variance 1.
fn tone(snr: f64, hertz: f64) -> impl Fn(usize) -> f64 {
    move |k| snr * (2.0 / COUNT as f64).sqrt() * (TAU * hertz * k as f64 / RATE + 0.3 * (k as f64 / 3000.0).sin()).cos()
}

fn hiss(seed: u64) -> Vec<f64> {
    std::iter::repeat_with(noise(seed)).take(COUNT).collect()
}

fn with(samples: &[f64], added: impl Fn(usize) -> f64) -> Vec<f64> {
    samples.iter().enumerate().map(|(k, sample)| sample + added(k)).collect()
}

/// Its power falls as the sixth power of the frequency.
fn steep(samples: Vec<f64>) -> Vec<f64> {
    let leaky = |samples: Vec<f64>, _| {
        samples.iter().scan(0.0, |sum, sample| Some(std::mem::replace(sum, 0.999 * *sum + sample))).collect()
    };
    (0..3).fold(samples, leaky)
}

#[test]
fn noise_is_no_tone_however_steep_or_swelling_and_a_tone_in_it_is_found() {
    type Shape = fn(Vec<f64>) -> Vec<f64>;
    let shapes: [Shape; 4] = [
        steep,
        |samples| with(&samples, tone(1e6, 44.2)),
        |samples| {
            samples.iter().enumerate().map(|(k, sample)| sample * (2.0 * (k as f64 / 900.0).sin()).exp()).collect()
        },
        |samples| with(&steep(samples), |k| if (3000..3400).contains(&k) { f64::NAN } else { 0.0 }),
    ];
    for (kind, shape) in shapes.iter().enumerate() {
        for seed in 0..3 {
            // A tone does not swell with the noise, whose quiet times raise its SNR about four times.
            let mixed = |snr: f64| match kind {
                2 => with(&shape(hiss(seed)), tone(snr / 3.0, 51.3)),
                _ => shape(with(&hiss(seed), tone(snr, 51.3))),
            };
            let [noise, line] = [0.0, 12.0].map(|snr| detected(mixed(snr), "model.band = [46, 56]"));
            assert!(noise.probability < 0.5 && noise.false_alarm > 0.002, "{kind}: {:?}", noise.candidates);
            assert!(
                line.probability > 0.99 && (line.frequency_hz - 51.3).abs() < 0.05,
                "{kind}: {:?}",
                line.candidates
            );
        }
    }
}

#[test]
fn a_loud_line_hides_no_faint_one_and_can_be_vetoed() {
    let folder = Folder::new();
    wav(folder.path("mains.wav"), RATE as u32, with(&with(&hiss(1), tone(12.0, 52.0)), tone(1200.0, 50.0)));
    folder.json("detect mains.wav --band 45:55 --out all");
    let candidates = folder.table("all/candidates.csv");
    assert_eq!(candidates.names, ["rank", "frequency_hz", "log_bayes_factor", "false_alarm", "gamma"]);
    assert!(
        candidates.column("frequency_hz").iter().zip([50.0, 52.0]).all(|(ours, truth)| (ours - truth).abs() < 0.02)
    );
    assert!(candidates.column("false_alarm")[1] < 1e-6 && folder.path("all/plot.png").exists());
    for veto in ["50", "49.5:50.5Hz,60"] {
        folder.json(&format!("detect mains.wav --band 45:55 --veto {veto} --out vetoed"));
        assert!(
            folder.table("vetoed/track.csv").column("frequency_hz").iter().all(|hertz| (hertz - 52.0).abs() < 0.05)
        );
    }
    folder.refuses("detect mains.wav --veto 3:2", &["detect.veto"]);
}

#[test]
fn orders_channels_and_recordings_add_their_evidence_under_every_method_and_a_copy_adds_none() {
    let folder = Folder::new();
    for (name, seed) in [("a.wav", 1), ("b.wav", 2)] {
        wav(folder.path(name), RATE as u32, with(&with(&hiss(seed), tone(7.0, 40.2)), tone(7.0, 60.3)));
    }
    for method in ["auto", "direct", "sequential", "mcmc", "hmm", "laplace"] {
        let [one, two, four] = ["a.wav --orders 2", "a.wav --orders 2,3", "a.wav b.wav --orders 2,3"].map(|what| {
            folder.json(&format!(
                "detect {what} --band 19:21 --set detect={{method='{method}',gamma=0.002,candidates=1}}"
            ))
        });
        let evidence = |result: &serde_json::Value| number(&result["log_bayes_factor"]);
        assert!(evidence(&two) > evidence(&one) && evidence(&four) > evidence(&two) + 5.0, "{one}\n{two}\n{four}");
        assert_near(number(&four["frequency_hz"]), 20.1, 0.002);
    }
    let [alone, twice] = ["a.wav", "a.wav a.wav"].map(|files| folder.json(&format!("detect {files} --band 39:41")));
    assert_near(number(&twice["log_bayes_factor"]), number(&alone["log_bayes_factor"]), 1e-9);
    wav(folder.path("other.wav"), 300, hiss(3));
    folder.refuses("detect a.wav other.wav", &["other.wav", "sample rate"]);
}

/// A merger that ends at each of `ends`, with that matched signal-to-noise ratio in white noise of variance 1.
fn mergers(ends: &[f64], snr: f64, seed: u64) -> Vec<f64> {
    let times = clock(300, 2048.0);
    let frequency = |t: f64| 16.5 * (0.147 - t).powf(-0.375);
    let wave: Vec<f64> = times
        .iter()
        .zip(phases(&times, frequency))
        .map(|(t, phase)| frequency(*t).powf(2.0 / 3.0) * phase.sin())
        .collect();
    let size = snr / (rms(&wave) * 300f64.sqrt());
    let mut samples: Vec<f64> = std::iter::repeat_with(noise(seed)).take(150_000).collect();
    for end in ends {
        samples[(end * 2048.0) as usize - 300..]
            .iter_mut()
            .zip(&wave)
            .for_each(|(sample, wave)| *sample += size * wave);
    }
    samples
}

#[test]
fn every_merger_in_a_long_coloured_recording_is_a_call_and_two_detectors_hear_fainter_ones() {
    let ends: Vec<f64> = (1..12).map(|k| 6.0 * f64::from(k)).collect();
    let config: Config = "model.band = [30, 400]".parse().unwrap();
    let heard = |recording: Recording| {
        let calls = chirpfit::find(&recording, &config).unwrap().calls;
        assert!(
            calls.iter().all(|call| ends.iter().any(|end| (call.end_s - end).abs() < 0.03) || call.confidence < 0.9),
            "{calls:?}"
        );
        ends.iter().filter(|end| calls.iter().any(|call| (call.end_s - *end).abs() < 0.03)).count()
    };
    let mut sum = 0.0;
    let rumbling = mergers(&ends, 20.0, 1).into_iter().enumerate().map(|(k, sample)| {
        sum = 0.99 * sum + sample;
        sum + 30.0 * (TAU * 60.0 * k as f64 / 2048.0).sin()
    });
    assert_eq!(heard(Recording::even(rumbling.collect(), 2048.0).unwrap()), ends.len());

    let later: Vec<f64> = ends.iter().map(|end| end + 0.007).collect();
    let [first, second] =
        [mergers(&ends, 8.0, 2), mergers(&later, -8.0, 3)].map(|samples| Recording::even(samples, 2048.0).unwrap());
    let [one, two] = [heard(first.clone()), heard(first.with_channel(second).unwrap())];
    assert!(two >= one + 3 && two >= 7, "{one} and {two}");
}

#[test]
fn the_default_model_hears_gw150914_band_passed_and_raw() {
    let Some(data) = shared("data/gw150914") else { return };
    let folder = Folder::new();
    folder.json(&format!("fit {data}/fig1-observed-H.txt --band 30:400 --out ."));
    let track = folder.table("track.csv").at("frequency_hz", &[0.38, 0.41, 0.42]);
    track.iter().zip([49.5, 76.2, 126.8]).for_each(|(ours, theirs)| assert_near(*ours, theirs, 0.25));
    let raw = format!("{data}/H-H1_LOSC_4_V2-1126259446-32.hdf5 --band 30:400");
    let found = folder.json(&format!("find {raw} --out ."));
    let calls = chirpfit::Label::load(folder.path("calls.txt"), None).unwrap();
    let sure: Vec<_> = calls.iter().filter(|call| call.confidence >= 0.9).collect();
    assert!(
        matches!(sure[..], [merger] if (merger.end_s - 16.43).abs() < 0.01)
            && number(&found["recordings"][0]["contours"]) > 1.0
    );
    folder.json(&format!("fit {raw} --out merger"));
    assert_near(folder.table("merger/track.csv").at("frequency_hz", &[16.41])[0], 80.0, 0.15);
}

#[test]
fn the_intervals_hold_in_band_passed_noise() {
    let folder = Folder::new();
    folder.json("sweep @/experiments/band_passed.toml --set trials=12 --out .");
    let coverage = folder.table("results.csv").column("coverage");
    assert!(coverage.iter().sum::<f64>() / 12.0 > 0.88, "{coverage:?}");
}
