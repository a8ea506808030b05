//! Long recordings, live streams, batches and exports.

use std::io::Write;
use std::process::Stdio;
use std::sync::LazyLock;

use chirpfit::{Model, Recording};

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

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 6, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_rows_of_a_stream_do_not_depend_on_its_blocks(lengths in proptest::collection::vec(0..3000_usize, 1..8)) {
        static MODEL: LazyLock<Model> = LazyLock::new(|| fitted(Recording::even(sound(4, 2000), 2000.0), "model.band = [150, 250]").model);
        let rows = |lengths: &[usize]| {
            let (mut tracker, mut rest, mut rows) = (MODEL.tracker(2000.0, 0.8).unwrap(), &sound(5, 2000)[..], Vec::new());
            for length in lengths.iter().chain([&1]).cycle() {
                let Some((block, later)) = rest.split_at_checked(*length) else { break };
                rows.extend_from_slice(tracker.push(block).unwrap().tone(0));
                rest = later;
            }
            [rows, tracker.push(rest).unwrap().tone(0).to_vec(), tracker.finish().unwrap().tone(0).to_vec()].concat()
        };
        let whole = rows(&[usize::MAX]);
        proptest::prop_assert!(whole.len() > 100 && rows(&lengths) == whole);
    }
}

#[test]
fn a_stream_outlasts_dropouts_wild_samples_and_changes_of_level_and_noise() {
    let (model, mut samples, mut noise) =
        (Model::load(learned().path("model.json")).unwrap(), sound(24, 2000), noise(3));
    samples[6000..8000].fill(f64::NAN);
    (samples[12_000], samples[13_000], samples[16_000]) = (f64::INFINITY, f64::NEG_INFINITY, 3e38);
    samples[20_000..].iter_mut().for_each(|sample| *sample *= 0.01);
    samples[30_000..].iter_mut().for_each(|sample| *sample += 0.005 * noise());
    samples[38_000..40_000].fill(0.0);
    let mut tracker = model.tracker(2000.0, model.usual_lag(2000.0)).unwrap();
    let tracks = [tracker.push(&samples).unwrap(), tracker.finish().unwrap()];
    let rows = tracks.iter().flat_map(|track| track.times().iter().zip(track.tone(0)));
    let is_right = |(time, row): &(&f64, &chirpfit::Estimate)| {
        (row.frequency_hz - frequency(**time)).abs() < 2.0 && row.presence > 0.5
    };
    let seconds = rows.filter(is_right).count() as f64 * (tracks[0].times()[1] - tracks[0].times()[0]);
    assert!(seconds > 0.95 * 22.0, "{seconds}");
}

#[test]
fn a_stream_does_not_take_the_hum_in_a_voices_pauses_for_the_voice() {
    let (times, mut noise) = (clock(48_000, 4000.0), noise(6));
    let sounds = |time: f64| time % 1.5 < 0.6;
    let voice = phases(&times, |time| 200.0 + 25.0 * (5.0 * time).sin());
    let hum = phases(&times, |_| 120.0);
    let sample = |k: usize| {
        f64::from(sounds(times[k])) * (voice[k].sin() + 0.5 * (2.0 * voice[k]).sin())
            + 0.03 * hum[k].sin()
            + 0.01 * noise()
    };
    let samples: Vec<f64> = (0..times.len()).map(sample).collect();
    let model = fitted(Recording::even(samples.clone(), 4000.0), "model.band = [80, 400]").model;
    let mut tracker = model.tracker(4000.0, 0.1).unwrap();
    let tracks = [tracker.push(&samples).unwrap(), tracker.finish().unwrap()];
    let rows = || tracks.iter().flat_map(|track| track.times().iter().zip(track.tone(0)));
    let step = tracks[0].times()[1] - tracks[0].times()[0];
    let seconds =
        |wanted| step * rows().filter(|(time, row)| row.presence > 0.5 && sounds(**time) == wanted).count() as f64;
    assert!(seconds(true) > 0.95 * 4.8 && seconds(false) < 0.05 * 7.2, "{} {}", seconds(true), seconds(false));
}

#[test]
fn a_point_holds_the_fainter_of_two_lines_for_400_seconds_and_without_it_the_rival_shows() {
    let (times, mut noise) = (clock(3_200_000, 8000.0), noise(4));
    let lines: [fn(f64) -> f64; 2] = [|t| 300.0 + 20.0 * (0.7 * t).sin(), |t| 430.0 + 25.0 * (0.5 * t).cos()];
    let [loud, faint] = lines.map(|line| phases(&times, line));
    let samples = loud.iter().zip(faint).map(|(loud, faint)| loud.sin() + 0.85 * faint.sin() + 0.3 * noise()).collect();
    let (recording, band) = (Recording::even(samples, 8000.0).unwrap(), "model.band = [250, 480]\nmodel.orders = [1]");
    let held = fitted(Ok(recording.clone()), &format!("{band}\nmodel.through = [[330, {}]]", lines[1](330.0))).track;
    let misses: Vec<f64> =
        held.times().iter().zip(held.tone(0)).map(|(t, row)| row.frequency_hz - lines[1](*t)).collect();
    assert!(rms(&misses) < 1.0 && held.times()[0] < 1.0, "{}", rms(&misses));
    let free = fitted(Ok(recording), band).track;
    let unsure = free.tone(0).iter().filter(|row| row.confidence < 0.9).count();
    assert!(2 * unsure > free.times().len(), "{unsure} of {}", free.times().len());
}

#[test]
fn a_batch_of_long_files_leaves_out_the_rows_of_pauses_unless_a_rate_is_given() {
    let folder = Folder::new();
    folder.json("simulate calls --out calls.wav");
    folder.json("fit calls.wav --out .");
    let calls = Recording::read(folder.path("calls.wav")).unwrap();
    let (rate, mut noise) = (calls.times().nth(1).unwrap().recip().round() as u32, noise(5));
    let quiet = std::iter::repeat_with(|| 1e-3 * noise()).take(9 * calls.samples().len());
    wav(folder.path("night.wav"), rate, calls.samples().iter().copied().chain(quiet));
    let (batch, alone) = (
        folder.json("track model.json night.wav calls.wav --out batch"),
        folder.json("track model.json night.wav --out alone"),
    );
    assert!(5.0 * number(&batch["recordings"][0]["rows"]) < number(&alone["recordings"][0]["rows"]), "{batch} {alone}");
    assert!(batch["stderr"].to_string().contains("output.rate"));
    let [batch, alone] = ["batch", "alone"].map(|name| folder.table(&format!("{name}/night.track.csv")));
    let presence = batch.at("presence", &alone.column("time_s"));
    assert!(presence.iter().zip(alone.column("presence")).all(|(thinned, whole)| (thinned - whole).abs() <= 0.1));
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
            && std::fs::read_dir(folder.path("tracks")).unwrap().count() == 5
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
        ["tone.wav", "residual.wav"].map(|name| rms(Recording::read(folder.path(name)).unwrap().samples()));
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
