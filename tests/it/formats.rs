//! Sound and radio formats against independent decoders, and the stored model's format.

use std::process::Command;

use chirpfit::{Config, Model, Recording};

use crate::common::*;

const SCIPY: &str = "
import sys, warnings, scipy.io.wavfile
warnings.simplefilter('ignore')
try:
    y = scipy.io.wavfile.read(sys.argv[1])[1]
    y = y / 1 if y.dtype.kind == 'f' else (y - 128.0) / 128 if y.dtype.kind == 'u' else y / 2.0 ** (8 * y.itemsize - 1)
except Exception:
    import soundfile
    y = soundfile.read(sys.argv[1])[0]
print(y.reshape(len(y), -1).T.tolist())
";

#[test]
fn every_undamaged_wav_decodes_as_scipy_or_libsndfile_does() {
    let (Some(files), python) = (shared("data/wav"), python()) else {
        return;
    };
    if !has(&python, "-cimport scipy, soundfile") {
        return;
    }
    let paths = ["scipy", "hound"]
        .into_iter()
        .flat_map(|name| std::fs::read_dir(format!("{files}/{name}")).unwrap())
        .map(|entry| entry.unwrap().path());
    let mut compared = 0;
    for path in paths.filter(|path| {
        !["early-eof", "incomplete", "inconsistent"].iter().any(|word| path.to_string_lossy().contains(word))
    }) {
        let theirs: Vec<Vec<f64>> =
            serde_json::from_slice(&Command::new(&python).args(["-c", SCIPY]).arg(&path).output().unwrap().stdout)
                .unwrap();
        for (channel, theirs) in theirs.iter().enumerate() {
            let config: Config =
                format!("[data]\npath = '{}'\nchannel = {}", path.display(), channel + 1).parse().unwrap();
            assert_eq!(config.recording().unwrap().samples(), theirs, "{}", path.display());
        }
        compared += 1;
    }
    assert!(compared >= 34);
    let (folder, damaged) = (Folder::new(), format!("fit {files}/scipy/test-44100Hz-le-1ch-4bytes"));
    folder.refuses(&format!("{damaged}-early-eof-no-data.wav"), &["no-data.wav", "cut off"]);
    folder.refuses(&format!("{damaged}-incomplete-chunk.wav"), &["chunk.wav"]);
    assert!(folder.json(&format!("{damaged}-early-eof.wav"))["stderr"].to_string().contains("cut short"));
}

#[test]
fn compressed_sound_gives_the_wavs_samples() {
    if !has("ffmpeg", "-version") {
        return;
    }
    let (folder, original): (_, Vec<f64>) =
        (Folder::new(), (0..32_000).map(|k| 0.5 * (0.1 * f64::from(k) + 1e-6 * f64::from(k * k)).sin()).collect());
    wav(folder.path("a.wav"), 32_000, original.clone());
    for (name, tolerance) in [
        ("a.flac", 1e-4),
        ("a.aiff", 1e-4),
        ("a.MP3", 0.03),
        ("a.ogg", 0.03),
        ("pcm_alaw.wav", 0.01),
        ("pcm_mulaw.wav", 0.01),
    ] {
        assert!(
            Command::new("ffmpeg")
                .args(["-v", "error", "-i", "a.wav", "-af", "pan=mono|c0=c0"])
                .args(name.strip_suffix(".wav").map(|law| ["-c:a", law]).into_iter().flatten())
                .args([name])
                .current_dir(folder.path(""))
                .status()
                .unwrap()
                .success()
        );
        let decoded = Recording::read(folder.path(name)).unwrap();
        let error = rms(&decoded.samples().iter().zip(&original).map(|(a, b)| a - b).collect::<Vec<_>>());
        assert!(decoded.samples().len().abs_diff(32_000) < 300 && error < tolerance, "{name}: {error}");
    }
}

#[test]
fn raw_iq_and_sigmf_keep_the_sign_of_the_frequency() {
    let (folder, mut noise) = (Folder::new(), noise(1));
    let samples: Vec<f64> = (0..1000)
        .flat_map(|k| [(-0.5 * f64::from(k)).cos(), (-0.5 * f64::from(k)).sin()])
        .map(|y| 0.5 * y + 0.05 * noise())
        .collect();
    folder.write("a.CF32", samples.iter().flat_map(|y| (*y as f32).to_le_bytes()).collect::<Vec<_>>());
    folder
        .write("b.sigmf-data", samples.iter().flat_map(|y| ((y * 32_767.0) as i16).to_be_bytes()).collect::<Vec<_>>());
    folder.write("b.sigmf-meta", r#"{"global": {"core:datatype": "ci16_be", "core:sample_rate": 100}}"#);
    folder.refuses("fit a.CF32", &["a.CF32", "--rate"]);
    for input in ["a.CF32 --rate 100", "b.sigmf-meta"] {
        folder.json(&format!("fit {input} --out ."));
        assert_near(folder.table("track.csv").column("frequency_hz")[500], -50.0 / std::f64::consts::TAU, 1e-3);
    }
}

#[test]
fn models_of_format_1_open_whole_and_track() {
    let (folder, draw) =
        (Folder::new(), "[data]\nscenario = 'chirp'\nseed = 5".parse::<Config>().unwrap().recording().unwrap());
    for kind in ["gp-sde", "polar", "rbpmf"] {
        let path = project(&format!("tests/fixtures/model-v1-{kind}.json"));
        let model = Model::load(&path).unwrap();
        model.save(folder.path("again.json")).unwrap();
        let [stored, again] = [std::fs::read_to_string(&path).unwrap(), folder.read("again.json")]
            .map(|text| text.parse::<serde_json::Value>().unwrap());
        assert_eq!(stored, again);
        assert_near(model.track(&draw).unwrap().tone(0)[1570].frequency_hz, 8.0, 0.04);
    }
}
