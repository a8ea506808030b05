//! Long recordings, live streams, batches and exports.

use std::io::Write;
use std::process::Stdio;

use chirpfit::Model;

use crate::common::*;

fn frequency(t: f64) -> f64 {
    200.0 + 20.0 * (0.9 * t).sin() + 3.0 * (7.0 * t).sin()
}

fn sound(seconds: usize, rate: usize) -> Vec<f64> {
    let (times, mut noise) = ((0..seconds * rate).map(|k| k as f64 / rate as f64).collect::<Vec<_>>(), noise(1));
    phases(&times, frequency).iter().map(|phase| 0.5 * phase.sin() + 0.1 * noise()).collect()
}

/// A folder with a model learned from ten seconds.
fn learned() -> Folder {
    let folder = Folder::new();
    wav(folder.path("short.wav"), 2000, sound(10, 2000));
    folder.json("fit short.wav --band 150:250 --orders 1 --export f0,tone,residual --out .");
    folder
}

fn errors(track: &Table) -> Vec<f64> {
    track
        .column("time_s")
        .iter()
        .zip(track.column("frequency_hz"))
        .map(|(time, ours)| ours - frequency(*time))
        .collect()
}

#[test]
fn a_long_recording_at_another_rate_has_no_seams() {
    let folder = learned();
    wav(folder.path("long.wav"), 4000, sound(700, 4000));
    folder.json("track model.json long.wav --row-rate 20 --out .");
    let track = folder.table("long.track.csv");
    let (times, errors) = (track.column("time_s"), errors(&track));
    assert!(times.len() == 14_000 && times.windows(2).all(|pair| (pair[1] - pair[0] - 0.05).abs() < 1e-9));
    let worst = errors[10..13_990].iter().fold(0.0, |worst: f64, error| worst.max(error.abs()));
    assert!(rms(&errors) < 0.1 && worst < 6.0 * rms(&errors), "{} {worst}", rms(&errors));
}

#[test]
fn a_slow_faint_tone_loses_nothing_at_a_high_sample_rate() {
    let frequency = |t: f64| 50.0 + 0.02 * (0.02 * t).sin();
    let error = |rate: usize| {
        let (times, mut noise) = ((0..400 * rate).map(|k| k as f64 / rate as f64).collect::<Vec<_>>(), noise(2));
        // The noise has the same density at either rate.
        let sample = |phase: &f64| 0.0015 * phase.sin() + 0.2 * (rate as f64 / 48_000.0).sqrt() * noise() / 3.0;
        let folder = Folder::new();
        wav(folder.path("hum.wav"), rate as u32, phases(&times, frequency).iter().map(sample));
        folder.json("fit hum.wav --band 49.8:50.2 --orders 1 --out .");
        folder.json("track model.json hum.wav --out .");
        let [fitted, tracked] = ["track.csv", "hum.track.csv"].map(|name| folder.table(name));
        assert!(
            rms(&fitted.errors(&tracked)) < 1e-6 && tracked.column("time_s").last().is_some_and(|end| *end > 395.0)
        );
        let rows = tracked.column("time_s").into_iter().zip(tracked.column("frequency_hz"));
        rms(&rows.map(|(time, ours)| ours - frequency(time)).collect::<Vec<_>>())
    };
    let [low, high] = [500, 48_000].map(error);
    assert!(low < 1.5e-3 && high < 1.5e-3, "{low} {high}");
}

#[test]
fn a_stream_gives_the_same_rows_from_standard_input_and_in_any_blocks() {
    let (folder, samples) = (learned(), sound(8, 2000).into_iter().map(|y| f64::from(y as f32)).collect::<Vec<_>>());
    let mut child = folder
        .command("track model.json - --rate 2000 --set output.lag=0.5")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, bytes): (_, Vec<u8>) =
        (child.stdin.take().unwrap(), samples.iter().flat_map(|y| (*y as f32).to_le_bytes()).collect());
    std::thread::spawn(move || input.write_all(&bytes));
    folder.write("live.csv", child.wait_with_output().unwrap().stdout);
    assert!(rms(&errors(&folder.table("live.csv"))) < 0.1);

    let (mut tracker, mut rows, mut given) =
        (Model::load(folder.path("model.json")).unwrap().tracker(2000.0, 0.5).unwrap(), Vec::new(), 0.0);
    for (index, block) in samples.chunks(333).enumerate() {
        let ready = tracker.push(block).unwrap();
        rows.extend(ready.tone(0).iter().map(|row| row.frequency_hz));
        given = ready.times().last().copied().unwrap_or(given);
        assert!(index as f64 * 333.0 / 2000.0 - given < 0.8);
    }
    rows.extend(tracker.finish().unwrap().tone(0).iter().map(|row| row.frequency_hz));
    assert_eq!(rows, folder.table("live.csv").column("frequency_hz"));
}

#[test]
fn a_batch_goes_on_past_a_bad_file_and_keeps_namesakes_apart() {
    let folder = learned();
    for name in ["night/a/call.wav", "night/b/CALL.WAV", "night/call-2.wav"] {
        folder.write(name, std::fs::read(folder.path("short.wav")).unwrap());
    }
    folder.write("night/broken.wav", "RIFF");
    folder.write("night/notes.md", "not a recording");
    wav(folder.path("night/quiet.wav"), 2000, std::iter::repeat_with(noise(2)).take(9000));
    folder.refuses("track model.json night --out tracks", &["broken.wav", "1 of 5"]);
    assert!(
        ["call", "call-2", "CALL-3"]
            .iter()
            .all(|stem| folder.read(&format!("tracks/{stem}.track.csv")) == folder.read("track.csv"))
    );
    assert!(
        folder.read("tracks/quiet.track.csv").lines().count() == 1
            && std::fs::read_dir(folder.path("tracks")).unwrap().count() == 4
    );
}

#[test]
fn the_exports_hold_the_track_the_tone_and_the_rest() {
    let folder = learned();
    let line = folder
        .read("f0.txt")
        .lines()
        .nth(5000)
        .unwrap()
        .split('\t')
        .map(|cell| cell.parse().unwrap())
        .collect::<Vec<f64>>();
    assert!(line.len() == 2 && (line[1] - frequency(line[0])).abs() < 0.3);
    let [tone, residual] =
        ["tone.wav", "residual.wav"].map(|name| rms(chirpfit::Recording::read(folder.path(name)).unwrap().samples()));
    assert_near(tone, 0.5 / 2f64.sqrt(), 0.02);
    assert_near(residual, 0.1, 0.05);
}

#[test]
fn a_calm_tone_loses_nothing_on_coarser_rows() {
    let (times, mut noise, folder) = (clock(120_000, 2000.0), noise(5), Folder::new());
    let frequency = |time: f64| 400.0 + 30.0 * (0.5 * time).cos();
    let samples = phases(&times, frequency).into_iter().map(|phase| phase.sin() + 0.3 * noise());
    wav(folder.path("calm.wav"), 2000, samples);
    let mut model = folder.json("fit calm.wav --band 300:500 --orders 1 --out coarse");
    assert!(number(&model["model"]["coarseness"]) >= 2.0);
    model["model"]["coarseness"] = serde_json::Value::Null;
    folder.write("fine.json", model.to_string());
    folder.json("track fine.json calm.wav --out fine");
    let [coarse, fine] = ["coarse/track.csv", "fine/calm.track.csv"].map(|name| {
        let track = folder.table(name);
        let rows = track.column("time_s").into_iter().zip(track.column("frequency_hz"));
        rms(&rows.map(|(time, hertz)| hertz - frequency(time)).collect::<Vec<_>>())
    });
    assert!(coarse < 0.02 && coarse < 1.2 * fine, "{coarse} against {fine}");
}
