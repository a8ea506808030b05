//! `find`, `--interference`, and several tones from the same contours.

use std::process::{Command, Stdio};

use chirpfit::{Contour, Recording, Sources};

use crate::common::*;

/// A source with these amplitudes of its harmonics, which is silent where its frequency is 0.
fn source(times: &[f64], frequency: impl Fn(f64) -> f64, amplitudes: &[f64]) -> Vec<f64> {
    let sample = |(phase, time): (f64, &f64)| {
        f64::from(frequency(*time) > 0.0)
            * amplitudes.iter().zip(1..).map(|(size, order)| size * (f64::from(order) * phase).sin()).sum::<f64>()
    };
    phases(times, &frequency).into_iter().zip(times).map(sample).collect()
}

fn mixed(sources: &[Vec<f64>], sd: f64, seed: u64) -> Vec<f64> {
    let mut noise = noise(seed);
    (0..sources[0].len()).map(|k| sources.iter().map(|own| own[k]).sum::<f64>() + sd * noise()).collect()
}

fn found(samples: Vec<f64>, rate: f64, band: &str) -> Sources {
    chirpfit::find(&Recording::even(samples, rate).unwrap(), &format!("model.band = '{band}'").parse().unwrap())
        .unwrap()
}

/// The share of a contour's rows that are within 1 % of the truth.
fn right(contour: &Contour, truth: impl Fn(f64) -> f64) -> f64 {
    contour.rows.iter().filter(|row| (row.frequency_hz / truth(row.time_s) - 1.0).abs() < 0.01).count() as f64
        / contour.rows.len() as f64
}

/// A call of 0.2 s in each second, which jumps up by a quarter in its middle.
fn squeaks(t: f64) -> f64 {
    match t.fract() {
        since @ 0.3..0.4 => 1500.0 + 1000.0 * since,
        since @ 0.4..0.5 => 2000.0 + 1000.0 * since,
        _ => 0.0,
    }
}

#[test]
fn two_whistles_keep_their_identity_through_a_crossing_and_have_their_amplitudes() {
    let (times, laws) = (clock(16_000, 8000.0), [|t: f64| 1000.0 + 700.0 * t, |t: f64| 2500.0 - 600.0 * t]);
    let whistles = [source(&times, laws[0], &[1.0]), source(&times, laws[1], &[0.6])];
    let draws = (1..=6).map(|seed| found(mixed(&whistles, 0.3, seed), 8000.0, "600:3200").contours);
    let is_whole = |own: &Contour| own.rows[own.rows.len() - 1].time_s - own.rows[0].time_s > 1.9;
    let unbroken: Vec<_> = draws.filter(|contours| contours.len() == 2 && contours.iter().all(is_whole)).collect();
    assert!(unbroken.len() >= 3, "{}", unbroken.len());
    for contours in unbroken {
        assert!(contours[0].source != contours[1].source);
        for (law, amplitude) in laws.into_iter().zip([1.0, 0.6]) {
            let own = contours.iter().find(|contour| right(contour, law) > 0.95).unwrap();
            [0, own.rows.len() / 4].iter().for_each(|row| assert_near(own.rows[*row].amplitude, amplitude, 0.2));
            let is_covered = |row: &&chirpfit::ContourRow| (row.lower_hz..row.upper_hz).contains(&law(row.time_s));
            assert!(10 * own.rows.iter().filter(is_covered).count() > 8 * own.rows.len());
        }
    }
}

#[test]
fn harmonics_in_the_band_are_no_sources_and_noise_has_none() {
    let (times, law) = (clock(24_000, 8000.0), |t: f64| 200.0 + 25.0 * (2.0 * t).sin());
    let alone = found(mixed(&[source(&times, law, &[0.5, 1.0, 0.7, 0.4, 0.6])], 0.3, 2), 8000.0, "60:1500");
    assert!(alone.contours.len() == 1 && right(&alone.contours[0], law) > 0.97);
    assert!(alone.calls.is_empty(), "a line that lasts throughout is no call");
    assert_eq!(found(mixed(&[vec![0.0; 24_000]], 1.0, 3), 8000.0, "60:1500"), Sources::default());
}

#[test]
fn a_long_recording_has_no_seams() {
    let (times, law) = (clock(1_300_000, 1000.0), |t: f64| 200.0 + 20.0 * (0.05 * t).sin());
    let Sources { contours, calls, .. } = found(mixed(&[source(&times, law, &[1.0])], 1.0, 4), 1000.0, "170:230");
    assert!(contours.len() == 1 && calls.is_empty() && right(&contours[0], law) > 0.99, "{} contours", contours.len());
    assert!(
        contours[0].rows.is_sorted_by(|a, b| a.time_s < b.time_s) && contours[0].rows.last().unwrap().time_s > 1299.0
    );
}

#[test]
fn a_folder_gives_one_table_of_calls_that_crowsetta_opens_and_a_stream_gives_the_same_calls() {
    let (folder, times) = (Folder::new(), clock(48_000, 8000.0));
    std::fs::create_dir(folder.path("night")).unwrap();
    for (name, seed) in [("night/=a.wav", 5), ("night/b.wav", 6)] {
        wav(folder.path(name), 8000, mixed(&[source(&times, squeaks, &[0.5])], 0.05, seed));
    }
    folder.write("night/c.wav", "RIFF");
    assert_eq!(folder.run("find night --band 1000:3500 --out calls").status.code(), Some(2));
    assert!(
        folder.table("calls/b.contours.csv").column("contour").last() >= Some(&9.0)
            && folder.path("calls/plot.png").exists()
    );
    let begins = |table: &str| {
        table.lines().skip(1).map(|row| row.split('\t').nth(3).unwrap().parse().unwrap()).collect::<Vec<f64>>()
    };
    let is_on_time = |begins: Vec<f64>, count| {
        begins.len() == count && begins.iter().all(|begin| (begin.fract() - 0.3).abs() < 0.02)
    };
    let table = folder.read("calls/calls.txt");
    assert!(is_on_time(begins(&table), 12) && table.lines().nth(1).unwrap().contains("\t'=a.wav\t"), "{table}");
    // Raven lays the files end to end, and finds each call by its file's path and its time in that.
    let last: Vec<&str> = table.lines().last().unwrap().split('\t').collect();
    let [begin, offset] = [3, 19].map(|cell| last[cell].parse::<f64>().unwrap());
    assert!(
        (begin - offset - 6.0).abs() < 0.002 && std::path::Path::new(last[18]).ends_with("night/b.wav"),
        "{last:?}"
    );
    assert_eq!(folder.table("calls/b.contours.csv").column("call").last(), Some(&12.0));

    let input = Stdio::from(std::fs::File::open(folder.path("night/b.wav")).unwrap());
    let live =
        String::from_utf8(folder.command("find - --band 1000:3500").stdin(input).output().unwrap().stdout).unwrap();
    assert!(is_on_time(begins(&live), 6), "{live}");

    let python = std::env::var("CROWSETTA_PYTHON").unwrap_or_else(|_| python());
    if has(&python, "-cimport crowsetta") {
        let script = "import crowsetta, sys; boxes = crowsetta.formats.bbox.Raven.from_file(sys.argv[1], annot_col='Begin File').to_bbox()\n\
                      print(len(boxes), boxes[-1].label, round(boxes[-1].offset, 1))";
        let output = Command::new(python).args(["-c", script]).arg(folder.path("calls/calls.txt")).output().unwrap();
        assert_eq!(
            String::from_utf8_lossy(&output.stdout).trim(),
            "12 b.wav 11.5",
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}

#[test]
fn a_channel_of_interference_takes_the_track_off_a_louder_source_and_the_model_remembers_it() {
    let (folder, times) = (Folder::new(), clock(6000, 25.0));
    let (heart, stride) = (|t: f64| 1.9 + 0.3 * (0.02 * t).sin(), |t: f64| 1.3 + 0.08 * (0.05 * t).cos());
    let legs = source(&times, stride, &[3.0, 2.0]);
    let columns = [mixed(&[source(&times, heart, &[1.0, 0.3]), legs.clone()], 0.5, 7), mixed(&[legs], 0.3, 8)];
    let rows: String =
        (0..times.len()).map(|k| format!("{},{},{}\n", times[k], columns[0][k], columns[1][k])).collect();
    folder.write("wrist.csv", format!("time,light,motion\n{rows}"));
    folder.json("fit wrist.csv --band 0.7:3.5 --orders 1,2 --interference 2 --out pulse --export events");
    folder.json("track pulse/model.json wrist.csv --out again");
    folder.json("find wrist.csv --model pulse/model.json --out found");
    for table in ["pulse/track.csv", "again/wrist.track.csv", "found/contours.csv"] {
        let (times, hertz) = (folder.table(table).column("time_s"), folder.table(table).column("frequency_hz"));
        let right = times.iter().zip(hertz).filter(|(time, hertz)| (hertz / heart(**time) - 1.0).abs() < 0.03).count();
        assert!(20 * right > 19 * times.len(), "{table}: {right} of {}", times.len());
    }
    folder.refuses("fit wrist.csv --interference 3", &["wrist.csv", "data.interference"]);
}

#[test]
fn several_tones_find_their_own_orders_and_a_spare_one_is_absent() {
    let (times, laws) = (clock(8000, 2000.0), [|t: f64| 100.0 + 4.0 * t, |t: f64| 270.0 - 6.0 * t]);
    let samples = mixed(&[source(&times, laws[0], &[1.0, 0.8, 0.6]), source(&times, laws[1], &[0.7, 0.5])], 0.3, 9);
    let fit = fitted(Recording::even(samples, 2000.0), "[model]\nband = [70, 290]\ntones = [{}, {}, {}]");
    let middle = |tone: usize| fit.track.tone(tone)[fit.track.times().len() / 2];
    let mut heard: Vec<f64> =
        (0..3).filter(|tone| middle(*tone).presence > 0.5).map(|tone| middle(tone).frequency_hz.round()).collect();
    heard.sort_by(f64::total_cmp);
    assert_eq!(heard, [108.0, 258.0]);
    assert!(fit.track.tone(2).iter().all(|row| row.presence < 0.5) && fit.model.to_json().contains("amplitude_3"));
}
