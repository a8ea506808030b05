//! Each format, on files that other programs wrote (tests/fixtures/formats/make.py), whole and damaged.

use std::io::Write;
use std::process::Stdio;

use chirpfit::{Config, Recording};

use crate::common::*;

fn fixture(name: &str) -> String {
    project(&format!("tests/fixtures/formats/{name}"))
}

fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(fixture(name)).unwrap()
}

fn read(path: impl AsRef<std::path::Path>, keys: &str) -> Recording {
    format!("[data]\npath = '{}'\n{keys}", path.as_ref().display()).parse::<Config>().unwrap().recording().unwrap()
}

/// The fixtures' phase at a time in seconds.
fn phase(time: f64) -> f64 {
    0.3 * 8000.0 * time + 1e-5 * (8000.0 * time).powi(2)
}

/// The error against `gain` times the chirp, as it is `delay` seconds late, from that time on.
fn error(recording: &Recording, gain: f64, delay: f64) -> f64 {
    let errors = recording.times().zip(recording.samples()).map(|(time, y)| (time - delay, y));
    let errors = errors.filter(|(time, y)| (0.0..2.0).contains(time) && !y.is_nan());
    rms(&errors.map(|(time, y)| y / gain - 0.5 * phase(time).sin()).collect::<Vec<_>>())
}

fn seconds(recording: &Recording) -> f64 {
    recording.times().last().unwrap()
}

#[test]
fn sound_and_video_give_the_chirp_on_time_with_or_without_an_extension() {
    let folder = Folder::new();
    let long =
        ["sound.m4a", "video.mp4", "opus.mp4", "video.webm", "sound.opus", "sound.ogg", "sound.flac", "sound.mp3"];
    let short = [("alac.m4a", 0.25), ("adpcm.wav", 0.25), ("sound.caf", 0.1), ("sound.w64", 0.1), ("sound.aiff", 0.1)];
    for (name, length) in long.map(|name| (name, 2.0)).into_iter().chain(short) {
        folder.write("nameless", bytes(name));
        let (recording, nameless) = (read(fixture(name), "stop = 2"), read(folder.path("nameless"), "stop = 2"));
        assert!(
            error(&recording, 1.0, 0.0) < 0.06 && seconds(&recording) > length - 0.001,
            "{name}: {}",
            error(&recording, 1.0, 0.0)
        );
        assert_eq!(recording.samples(), nameless.samples());
    }
    assert!(error(&read(fixture("video.mkv"), ""), 1.0, 0.0) < 0.06);
}

#[test]
fn an_mp3_is_read_to_its_end_without_a_header_joined_or_behind_a_picture() {
    let folder = Folder::new();
    // Without a header nothing says that the encoder and the decoder put 1105 samples first.
    let bare = read(fixture("bare.mp3"), "");
    assert!(seconds(&bare) > 2.13 && error(&bare, 1.0, 1105.0 / 8000.0) < 0.03);
    assert_eq!(read(fixture("sound.mp3"), "").samples().len(), 16_000);
    for name in ["sound.mp3", "sound.ogg", "sound.opus"] {
        folder.write(name, bytes(name).repeat(3));
        let joined = read(folder.path(name), "");
        assert!(
            (5.99..6.5).contains(&seconds(&joined)) && joined.samples().iter().all(|y| y.is_finite()),
            "{name}: {}",
            seconds(&joined)
        );
    }
    let picture = [&b"ID3\x03\0\0\x01\0\0\x0aAPIC\0\x20\0\0\0\0"[..], &[0xff; 1 << 21], &bytes("bare.mp3")].concat();
    folder.write("cover.mp3", picture);
    assert_eq!(read(folder.path("cover.mp3"), "").samples(), bare.samples());
}

#[test]
fn a_damaged_frame_leaves_a_gap_and_later_times_hold() {
    let folder = Folder::new();
    for name in ["sound.flac", "sound.ogg", "sound.opus"] {
        let mut damaged = bytes(name);
        let place = damaged.len() * 3 / 4;
        damaged[place] ^= 0x10;
        folder.write(name, damaged);
        let recording = read(folder.path(name), "");
        assert!(
            recording.samples().iter().any(|y| y.is_nan()) && (seconds(&recording) - 2.0).abs() < 0.001,
            "{name}: {}",
            seconds(&recording)
        );
        assert!(error(&read(folder.path(name), "start = 1.85"), 1.0, 0.0) < 0.06, "{name}");
        assert!(
            folder.json(&format!("likelihood {name} --set model.kind=gp-sde"))["stderr"]
                .to_string()
                .contains("damaged")
        );
    }
}

#[test]
fn a_wav_header_that_is_wrong_or_time_expanded_is_understood() {
    let (folder, whole) = (Folder::new(), bytes("sound.wav"));
    let (clean, data) = (read(fixture("sound.wav"), ""), whole.windows(4).position(|name| name == b"data").unwrap());
    for (at, field) in [(32, &[4, 0][..]), (32, &[1, 0]), (data + 4, &[64, 0, 0, 0])] {
        let mut wrong = whole.clone();
        wrong[at..at + field.len()].copy_from_slice(field);
        folder.write("wrong.wav", wrong);
        assert_eq!(read(folder.path("wrong.wav"), "").samples(), clean.samples());
    }
    for (notes, rate) in [("TE: 10", 80_000.0), ("TE: 10\nSamplerate: 8000", 8000.0), ("TE: 1\nMake: x", 8000.0)] {
        let notes = format!("GUANO|Version: 1.0\n{notes}");
        folder.write("bat.wav", [&whole, &b"guan"[..], &(notes.len() as u32).to_le_bytes(), notes.as_bytes()].concat());
        assert_near(seconds(&read(folder.path("bat.wav"), "")), 799.0 / rate, 1e-12);
    }
}

#[test]
fn sound_on_standard_input_is_tracked_like_the_file() {
    let folder = Folder::new();
    folder.json("simulate chirp --out chirp.wav");
    folder.json("fit chirp.wav --out .");
    let mut child = folder.command("track model.json -").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(&std::fs::read(folder.path("chirp.wav")).unwrap()).unwrap();
    folder.write("piped.csv", child.wait_with_output().unwrap().stdout);
    assert!(rms(&folder.table("piped.csv").errors(&folder.table("chirp.truth.csv"))) < 0.2);
}

#[test]
fn files_of_arrays_and_packed_tables_give_the_chirp_at_its_rate() {
    let plain =
        ["plain.mat", "hdf5.mat", "plain.npz", "packed.npz", "table.csv.gz", "book.xlsx", "two.tdms", "text.uff"];
    let second = [("packed.mat", -1.0), ("binary.uff", -1.0), ("two.tdms", -200.0)]
        .map(|(name, gain)| (name, "channel = 2", gain));
    for (name, keys, gain) in plain.map(|name| (name, "", 1.0)).into_iter().chain(second) {
        let recording = read(fixture(name), keys);
        assert!(recording.samples().len() == 64 && error(&recording, gain, 0.0) < 2e-3, "{name}");
    }
    for name in ["complex.mat", "spaced.h5", "radio.sigmf"] {
        let recording = read(fixture(name), "");
        assert!(
            recording.times().zip(recording.samples()).all(|(time, y)| (y - 0.5 * phase(time).cos()).abs() < 1e-6),
            "{name}"
        );
        assert_near(seconds(&recording), 63.0 / 8000.0, 1e-9);
    }
    assert_near(seconds(&read(fixture("book.xlsx"), "dataset = 'daily'")), 63.0 * 86_400.0, 1e-9);
    for name in
        ["i1", "big_i2", "i4", "i8", "u1", "u2", "big_u4", "u8", "f2", "big_f4", "f8", "g", "c8", "big_c16", "G"]
    {
        let count = |k: i32| {
            (100.0 * phase(f64::from(k) / 8000.0).sin()).round() + if name.contains('u') { 100.0 } else { 0.0 }
        };
        for (file, rate) in [("types.h5", ""), ("types.npz", "rate = 8000")] {
            assert_eq!(
                read(fixture(file), &format!("dataset = '{name}'\n{rate}")).samples(),
                (0..64).map(count).collect::<Vec<_>>(),
                "{file} {name}"
            );
        }
    }
    Folder::new().refuses(&format!("fit {}", fixture("types.h5")), &["data.dataset", "big_i2"]);
}

#[test]
fn sigmf_headers_trailers_and_gaps_are_not_samples() {
    let folder = Folder::new();
    let part = |range: std::ops::Range<i16>| range.flat_map(|k| (256 * k).to_le_bytes()).collect::<Vec<_>>();
    folder.write("a.sigmf-data", [&[9; 3][..], &part(0..20), &[9; 5], &part(30..50), &[9; 6]].concat());
    let captures = [(0, 3, 1000), (20, 5, 1030)].map(|(start, header, index)| {
        serde_json::json!({"core:sample_start": start, "core:header_bytes": header, "core:global_index": index})
    });
    let global = serde_json::json!({"core:datatype": "ri16_le", "core:sample_rate": 10, "core:trailing_bytes": 6});
    folder.write("a.sigmf-meta", serde_json::json!({"global": global, "captures": captures}).to_string());
    let samples: Vec<_> =
        read(folder.path("a.sigmf-meta"), "").samples().iter().map(|y| (!y.is_nan()).then_some(128.0 * y)).collect();
    assert_eq!(samples, (0..50).map(|k| (!(20..30).contains(&k)).then_some(f64::from(k))).collect::<Vec<_>>());
}

#[test]
fn a_format_that_is_not_read_gets_a_command_and_a_long_file_is_not_read_at_all() {
    let folder = Folder::new();
    folder.write("a.parquet", b"PAR1\x15\0");
    folder.refuses("fit a.parquet", &["pandas.read_parquet('a.parquet')"]);
    folder.write("a.wma", b"\0\0");
    folder.refuses("fit a.wma", &["ffmpeg -i 'a.wma'"]);
    // The header promises what the file does not hold, so reading would say that it was cut short.
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (200000001,), }\n";
    folder.write(
        "a.npy",
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &[0; 400]].concat(),
    );
    folder.refuses("fit a.npy --rate 1", &["more than 200000000 samples"]);
    let tracked = folder.run("track @tests/fixtures/model-v1-polar.json a.npy --rate 1000 --export tone");
    let said = String::from_utf8_lossy(&tracked.stderr);
    assert!(said.contains("more than 200000000 samples") && !said.contains("cut short"), "{said}");
    assert_eq!(read(folder.path("a.npy"), "rate = 1\nstop = 50").samples().len(), 50);
}

#[test]
fn a_folder_lists_what_it_skips_and_a_silent_channel_gives_way_to_a_better_one() {
    let (folder, mut noise) = (Folder::new(), noise(4));
    let rows: String = (0..3000)
        .map(|k| format!("{},{},{}\n", f64::from(k) / 100.0, noise(), (0.9 * f64::from(k)).sin() + 0.3 * noise()))
        .collect();
    folder.write("in/two.csv", rows);
    folder.write("in/notes.pdf", "words");
    assert!(folder.json("fit in/two.csv --channel 1 --out .")["warnings"].to_string().contains("--channel 2"));
    let fit = folder.json("fit in/two.csv --out .");
    assert!(fit["status"] == "converged" && fit["stderr"].to_string().contains("channel 2 is used"));
    let tracked = folder.json("track model.json in");
    assert!(tracked["skipped"][0] == "in/notes.pdf" && tracked["stderr"].to_string().contains("notes.pdf"));
    assert!(
        number(&tracked["recordings"][0]["rows"]) > 0.0 && tracked["stderr"].to_string().contains("channel 2 is used")
    );
}
