//! Where the program can tell what a file holds, it acts on that.

use std::f64::consts::TAU;

use chirpfit::Recording;

use crate::common::*;

#[test]
fn stereo_that_is_i_and_q_keeps_its_sign_in_the_fit_and_in_later_tracks() {
    let (folder, file) = (Folder::new(), "@tests/fixtures/faults/baseband_a.wav");
    assert!(folder.json(&format!("fit {file} --out ."))["stderr"].to_string().contains("I and Q"));
    folder.json(&format!("track model.json {file} --out ."));
    for name in ["track.csv", "baseband_a.track.csv"] {
        assert_near(folder.table(name).at("frequency_hz", &[0.5])[0], -900.0, 0.01);
    }
    for flags in ["--channel 1", "--band 500:1500"] {
        folder.json(&format!("fit {file} {flags} --out ."));
        assert_near(folder.table("track.csv").at("frequency_hz", &[0.5])[0], 900.0, 0.01);
    }
}

#[test]
fn a_retuned_receiver_gives_one_steady_tone_and_nothing_of_a_far_band() {
    let folder = Folder::new();
    let tunings = [1e6, 1e6 + 70.0, 2e6];
    let mut phase = 0.0;
    let mut sample = |k: usize| {
        phase += TAU * (1e6 + 100.0 - tunings[k.min(1999) / 1000]) / 1000.0;
        [phase.cos() as f32, phase.sin() as f32]
    };
    folder.write("a.sigmf-data", (0..3000).flat_map(&mut sample).flat_map(f32::to_le_bytes).collect::<Vec<_>>());
    let captures = [0, 1, 2].map(|k| serde_json::json!({"core:sample_start": 1000 * k, "core:frequency": tunings[k]}));
    let global = serde_json::json!({"core:datatype": "cf32_le", "core:sample_rate": 1000});
    folder.write("a.sigmf-meta", serde_json::json!({"global": global, "captures": captures}).to_string());
    let recording = Recording::read(folder.path("a.sigmf-meta")).unwrap();
    assert!(recording.samples()[2000..].iter().all(|sample| sample.is_nan()));
    for (flags, hertz) in [("", 100.0), ("--start 1", 30.0)] {
        assert!(
            folder.json(&format!("fit a.sigmf-meta {flags} --stop 2 --out ."))["stderr"]
                .to_string()
                .contains("tuned far")
        );
        assert_near(folder.table("track.csv").at("frequency_hz", &[1.5])[0], hertz, 0.01);
    }
}

#[test]
fn a_piped_file_has_its_time_expansion_undone_too() {
    let folder = Folder::new();
    let file = std::fs::File::open(project("tests/fixtures/faults/tabbed_a.wav")).unwrap();
    assert!(folder.command("fit - --out .").stdin(file).status().unwrap().success());
    assert_near(folder.table("track.csv").at("frequency_hz", &[0.00625])[0], 45_000.0, 0.02);
}

#[test]
fn the_residual_of_a_voice_with_twenty_harmonics_is_its_noise() {
    let (folder, times) = (Folder::new(), clock(32_000, 16_000.0));
    let phases = phases(&times, |t| 150.0 + 25.0 * (3.0 * t).sin() + 3.0 * (35.0 * t).sin());
    for (seed, level) in [(1, 0.002), (2, 0.02)] {
        let mut noise = noise(seed);
        let hiss: Vec<f64> = times.iter().map(|_| level * noise()).collect();
        let voice = |phase: &f64| {
            (1..=20).map(f64::from).map(|order| 0.2 / order * (order * phase + order * order).sin()).sum::<f64>()
        };
        wav(
            folder.path("voice.wav"),
            16_000,
            phases.iter().zip(&hiss).map(|(phase, hiss)| voice(phase) + hiss).collect::<Vec<_>>(),
        );
        folder.json("fit voice.wav --band 60:400 --export residual --out .");
        let residual = Recording::read(folder.path("residual.wav")).unwrap();
        let decibels = 20.0 * (rms(&residual.samples()[800..31_200]) / rms(&hiss)).log10();
        assert!(decibels.abs() < 1.0, "{level}: {decibels} dB");
    }
}

#[test]
fn a_speed_that_covers_part_of_the_recording_says_so() {
    let folder = Folder::new();
    wav(
        folder.path("a.wav"),
        1000,
        clock(8000, 1000.0).iter().map(|t| 0.5 * (TAU * 25.0 * t).sin()).collect::<Vec<_>>(),
    );
    folder.write(
        "speed.csv",
        (0..40).fold("time_s,rpm\n".into(), |all: String, k| all + &format!("{},1500\n", f64::from(k) / 10.0)),
    );
    assert!(
        folder.json("orders a.wav --speed speed.csv --orders 1")["warnings"]
            .to_string()
            .contains("only from 0.00 to 3.90 s")
    );
}

/// A WAV file of floats at 8 kHz.
fn several_channels<const COUNT: usize>(folder: &Folder, name: &str, frame: impl FnMut(&f64) -> [f64; COUNT]) {
    let spec = hound::WavSpec {
        channels: COUNT as u16,
        sample_rate: 8000,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(folder.path(name), spec).unwrap();
    clock(16_000, 8000.0).iter().flat_map(frame).for_each(|sample| writer.write_sample(sample as f32).unwrap());
}

#[test]
fn a_model_remembers_which_channels_were_i_and_q() {
    let folder = Folder::new();
    let mut noise = noise(1);
    several_channels(&folder, "radar.wav", |time| {
        let phase = -TAU * 700.0 * time;
        [0.0, phase.cos(), phase.sin()].map(|tone| 0.3 * tone + 0.02 * noise())
    });
    for inputs in ["radar.wav", "radar.wav radar_2.wav"] {
        std::fs::copy(folder.path("radar.wav"), folder.path("radar_2.wav")).unwrap();
        folder.json(&format!("fit {inputs} --channel 2 --set data.imag_column=3 --out fitted"));
        folder.json("track fitted/model.json radar.wav --out tracked");
        assert_near(folder.table("tracked/radar.track.csv").at("frequency_hz", &[1.0])[0], -700.0, 0.01);
    }
}

#[test]
fn find_takes_the_channel_that_has_calls_unless_one_was_named() {
    let folder = Folder::new();
    let mut noise = noise(2);
    several_channels(&folder, "pair.wav", |time| {
        let call = f64::from((0.2..0.35).contains(&(time % 0.5))) * (TAU * 1300.0 * time).sin();
        [0.0, 0.3 * call].map(|tone| tone + 0.01 * noise())
    });
    assert!(folder.json("find pair.wav --out any")["stderr"].to_string().contains("channel 2 is used"));
    let table = folder.read("any/calls.txt");
    assert_eq!(table.lines().skip(1).map(|row| row.split('\t').nth(2).unwrap()).collect::<Vec<_>>(), ["2"; 4]);
    assert!(folder.json("find pair.wav --channel 1 --out first")["stderr"].to_string().contains("--channel 2"));
    assert_eq!(folder.read("first/calls.txt").lines().count(), 1);
}
