//! Phases, crossings, envelopes and bearings, and the flaws of tachometers and speed tables.

use std::f64::consts::TAU;

use chirpfit::{Config, OrderAnalysis, Recording, Speed};

use crate::common::*;

fn config(text: &str) -> Config {
    text.parse().unwrap()
}

/// The difference of two angles in degrees, from −180 to 180.
fn apart(first: f64, second: f64) -> f64 {
    (first - second + 180.0).rem_euclid(360.0) - 180.0
}

#[test]
fn the_phases_through_a_resonance_follow_the_closed_form_and_their_errors_cover() {
    let (mut misses, mut covered) = (Vec::new(), [0.0; 2]);
    for seed in 1..=6 {
        let draw = chirpfit::simulate("rotor", seed, &config("scenario.speeds = [18, 42]")).unwrap();
        let pulses = Recording::even(draw.other_channels[0].clone(), 4000.0).unwrap();
        let speed = Speed::of(&chirpfit::tacho(&pulses, 1.0).unwrap().track).unwrap();
        let analysis = chirpfit::orders(&draw.recording, &speed, &[1.0, 2.0]).unwrap();
        for (cut, [size, lead]) in analysis.cuts.iter().zip([[1.0, 70.0], [0.4, 0.0]]) {
            for (row, time) in analysis.times.iter().enumerate() {
                let ratio = cut.order * (18.0 + 0.8 * time) / 30.0;
                let (along, across) = (1.0 - ratio * ratio, 0.16 * ratio);
                let miss = apart(cut.phases[row], lead + across.atan2(along).to_degrees());
                let amplitude = size * ratio * ratio / along.hypot(across);
                covered[0] += f64::from(miss.abs() < 1.96 * cut.phase_sds[row]);
                covered[1] += f64::from((cut.amplitudes[row] - amplitude).abs() < 1.96 * cut.amplitude_sds[row]);
                misses.push(miss);
            }
        }
    }
    let (worst, covered) = (
        misses.iter().fold(0.0, |worst, miss| miss.abs().max(worst)),
        covered.map(|count| count / misses.len() as f64),
    );
    println!("phases are off by {:.2}° (rms) and {worst:.2}° at worst; {covered:.3?} covered", rms(&misses));
    assert!(rms(&misses) < 1.5 && worst < 5.0 && covered.iter().all(|share| (0.9..0.99).contains(share)));
}

/// Order 3 of a shaft that runs up at `pace` hertz a second, with the amplitude 1, crosses a line at 90 Hz with the amplitude 2.
fn crossed(pace: f64, is_given: bool) -> OrderAnalysis {
    let (times, mut noise) = (clock(60_000, 2000.0), noise(1));
    let speed = |t: f64| 30.0 + pace * (t - 15.0);
    let sample = |(t, phase): (&f64, f64)| (3.0 * phase).sin() + 2.0 * (TAU * 90.0 * t).cos() + 0.3 * noise();
    let recording = Recording::even(times.iter().zip(phases(&times, speed)).map(sample).collect(), 2000.0).unwrap();
    let speeds = [
        Speed::new(vec![0.0, 30.0], vec![speed(0.0), speed(30.0)]).unwrap(),
        Speed::constant(30.0, &recording).unwrap(),
    ];
    chirpfit::orders_with(&recording, &speeds[..1 + usize::from(is_given)], &config("model.orders = [3]")).unwrap()
}

#[test]
fn orders_keep_their_amplitudes_through_a_crossing_with_a_shaft_or_a_steady_line() {
    for (pace, is_given) in [(1.0, true), (0.1, true), (-0.4, false), (1.2, false)] {
        let analysis = crossed(pace, is_given);
        assert_eq!(analysis.cuts.len(), 1 + usize::from(is_given));
        for (cut, size) in analysis.cuts.iter().zip([1.0, 2.0]) {
            let worst = cut.amplitudes.iter().fold(0.0, |worst, own| (own / size - 1.0).abs().max(worst));
            println!("at {pace} Hz/s the amplitude {size} is off by {worst:.3} at worst");
            assert!(worst < 0.1 && cut.amplitudes.iter().all(|own| own.is_finite()));
        }
    }
}

#[test]
fn a_finer_resolution_parts_close_orders_and_further_channels_get_columns() {
    let (folder, mut noise) = (Folder::new(), noise(2));
    let row = |t: &f64| {
        let (first, second) = ((TAU * 75.0 * t - 1.0).cos(), 0.5 * (TAU * 75.5 * t).cos());
        format!("{t},{},{}\n", first + second + 0.1 * noise(), -2.0 * first)
    };
    folder.write("two.csv", clock(20_000, 1000.0).iter().map(row).collect::<String>());
    folder.json("orders two.csv --channel 1,2 --speed 1500rpm --orders 3 --resolution 0.02 --export waveforms --out .");
    let cuts = folder.table("orders.csv");
    assert_eq!(cuts.names[..6], ["time_s", "rpm", "order_3", "phase_3", "order_3_ch2", "phase_3_ch2"]);
    assert!(cuts.column("order_3").iter().all(|own| (own - 1.0).abs() < 0.03));
    assert!(cuts.column("phase_3_ch2").iter().all(|own| apart(*own, 180.0 + 1f64.to_degrees()).abs() < 0.5));
    assert_near(folder.table("waveforms.csv").at("order_3", &[10.0])[0], 1f64.cos(), 0.05);
    folder.refuses("orders two.csv --speed 25 --resolution 0.001", &["orders.resolution", "at least"]);
    folder.refuses("orders two.csv --speed 25 --bearing 9:40:8", &["orders.bearing", "smaller"]);
    folder.refuses("orders two.csv --speed 25 --envelope 900:1000", &["prepare.envelope", "500 Hz"]);
    folder.refuses("orders two.csv --speed 0", &["--speed", "above zero"]);
    folder.refuses("fit two.csv --export waveforms", &["`orders`"]);
}

#[test]
fn an_envelope_shows_a_defect_during_a_run_up_and_none_in_a_sound_bearing() {
    let folder = Folder::new();
    folder.json("simulate bearing --set scenario.order=3.58 --out bad.wav");
    folder.json("simulate bearing --set scenario.knock=0 --out good.wav");
    let [bad, good] = ["bad", "good"]
        .map(|name| folder.json(&format!("orders {name}.wav --tacho 2 --envelope auto --bearing 9:7.94:39.04")));
    assert!(
        (number(&bad["orders"][0]) - 3.58).abs() < 0.03 && bad["defects"] == serde_json::json!(["outer race"]),
        "{bad}"
    );
    assert_eq!(good["defects"], serde_json::json!([]));

    // The model remembers its envelope.
    folder.json("fit bad.wav --channel 1 --envelope auto --band 40:150 --out .");
    folder.json("track model.json bad.wav --channel 1 --out .");
    for name in ["track.csv", "bad.track.csv"] {
        assert_near(folder.table(name).at("frequency_hz", &[10.0])[0], 3.58 * 25.0, 0.02);
    }
}

#[test]
fn the_defects_of_real_bearings_are_named() {
    let (Some(machines), folder) = (shared("corpus/machines"), Folder::new()) else { return };
    let cases = [
        ("inner", "9:7.94:39.04", &["inner race"][..]),
        ("outer", "8:6.75:28.5", &["outer race"]),
        ("normal", "9:7.94:39.04", &[]),
    ];
    for (name, bearing, parts) in cases {
        let stem = format!("{machines}/cwru_{name}");
        let found =
            folder.json(&format!("orders {stem}.flac --speed {stem}.truth.csv --envelope auto --bearing {bearing}"));
        assert_eq!(found["defects"], serde_json::json!(parts), "{name}");
    }
}

/// What a tachometer sees of a shaft that runs up from 15 to 23 Hz, as a function of its turns and the time.
fn pulses(level: impl Fn(f64, f64) -> f64) -> Recording {
    let mut noise = noise(3);
    Recording::even(
        clock(64_000, 16_000.0).iter().map(|t| level(15.0 * t + t * t, *t) + 0.01 * noise()).collect(),
        16_000.0,
    )
    .unwrap()
}

/// A pulse that rises at `from` in each turn.
fn mark(turns: f64, from: f64, width: f64) -> f64 {
    let since = (turns - from + 0.5).rem_euclid(1.0) - 0.5;
    (0.5 + 200.0 * since.min(width - since)).clamp(0.0, 1.0)
}

#[test]
fn uneven_marks_echoes_and_chopping_are_taken_out_of_the_speed_and_the_turns() {
    type Level = fn(f64, f64) -> f64;
    fn tape(turns: f64, marks: u32, joint: f64) -> f64 {
        (0..marks).map(|k| mark(turns, f64::from(k) / (f64::from(marks - 1) + joint), 0.012)).sum()
    }
    let cases: [(&str, f64, Level, f64); 9] = [
        ("a long joint", 16.0, |turns, _| tape(turns, 16, 1.9), 0.002),
        ("a short joint", 10.0, |turns, _| tape(turns, 10, 0.5), 0.002),
        (
            "a joint and a missed pulse",
            8.0,
            |turns, _| tape(turns, 8, 1.5) * f64::from(!(30.2..30.3).contains(&turns)),
            0.002,
        ),
        ("two uneven marks", 2.0, |turns, _| mark(turns, 0.0, 0.05) + mark(turns, 0.35, 0.05), 0.002),
        ("two teeth left out", 20.0, |turns, _| tape(turns, 18, 3.0), 0.002),
        ("an echo half way", 1.0, |turns, _| mark(turns, 0.0, 0.05) + 0.8 * mark(turns, 0.5, 0.05), 0.002),
        ("a full echo", 1.0, |turns, _| mark(turns, 0.0, 0.05) + mark(turns, 0.3, 0.05), 0.002),
        (
            "echoes of two marks",
            2.0,
            |turns, _| mark(2.0 * turns, 0.0, 0.05) + 0.8 * mark(2.0 * turns, 0.4, 0.05),
            0.002,
        ),
        ("chopping", 2.0, |turns, t| mark(2.0 * turns, 0.0, 0.49) * f64::from((700.0 * t).fract() < 0.6), 0.06),
    ];
    for (flaw, marks, level, slack) in cases {
        let track = chirpfit::tacho(&pulses(level), marks).unwrap_or_else(|error| panic!("{flaw}: {error}")).track;
        let (rows, turns) = (track.times().iter().zip(track.tone(0)), |t: f64| 15.0 * t + t * t);
        assert!(track.times()[0] < 0.2 && track.times().last().unwrap() > &3.8, "{flaw}");
        for (time, row) in rows {
            assert!(
                (row.frequency_hz / (15.0 + 2.0 * time) - 1.0).abs() < 0.005 + 0.2 * slack,
                "{flaw}: {} Hz at {time} s",
                row.frequency_hz
            );
            assert!(
                (row.cycles - turns(*time) + turns(track.times()[0])).abs() < slack,
                "{flaw}: {} turns at {time} s",
                row.cycles
            );
        }
        assert_eq!(
            track.warnings().is_empty(),
            ["a long joint", "a short joint", "two uneven marks"].contains(&flaw),
            "{flaw}"
        );
    }
}

#[test]
fn a_speed_table_is_read_by_name_and_unit_or_refused_by_name() {
    let folder = Folder::new();
    let read = |header: &str, factors: [f64; 2]| {
        let row = |k: i32| format!("{k},{},{}\n", factors[0] * f64::from(20 + k), factors[1] * f64::from(20 + k));
        folder.write("log.csv", format!("time_s,{header}\n{}", (0..9).map(row).collect::<String>()));
        Speed::read(folder.path("log.csv")).map(|speed| speed.hertz()[0]).map_err(|error| error.to_string())
    };
    for (header, factors) in [
        ("Drehzahl [1/min],Strom", [60.0, 3.0]),
        ("load,omega (rad/s)", [1.0, TAU]),
        ("Target RPM,RPM", [70.0, 60.0]),
        ("Output frequency (Hz),Shaft speed (Hz)", [2.1, 1.0]),
        ("speed_rpm,speed_hz", [60.0, 1.0]),
    ] {
        assert_near(read(header, factors).unwrap(), 20.0, 1e-9);
    }
    assert!(
        read("Motor RPM,Fan RPM", [60.0, 45.0])
            .is_err_and(|error| error.contains("`Fan RPM`") && error.contains("data.speed_column"))
    );
    let named = Speed::read_with(folder.path("log.csv"), &config("data.speed_column = 'fan rpm'")).unwrap();
    assert_near(named.hertz()[0], 15.0, 1e-9);
    assert!(read("speed,load", [1.0; 2]).is_err_and(|error| error.contains("rpm")));
}

#[test]
fn markers_are_missing_speeds_however_long_and_a_rest_has_no_rows_and_no_cycles() {
    let (folder, times, mut noise) = (Folder::new(), clock(24_000, 2000.0), noise(4));
    let speed = |t: f64| (30.0 * ((t - 6.0).abs() - 1.5)).clamp(0.0, 40.0);
    let sample = |(t, phase): (&f64, f64)| speed(*t) / 40.0 * (2.0 * phase).sin() + 0.02 * noise();
    wav(folder.path("run.wav"), 2000, times.iter().zip(phases(&times, speed)).map(sample));
    let logged = |k: i32| match k {
        10..22 => 65_535.0,
        100 => -1.0,
        _ => 60.0 * speed(0.1 * f64::from(k)),
    };
    folder.write(
        "log.csv",
        format!("t,rpm\n{}", (0..=120).map(|k| format!("{},{}\n", 0.1 * f64::from(k), logged(k))).collect::<String>()),
    );
    assert!(
        folder.json("orders run.wav --speed log.csv --orders 2 --out .")["stderr"].to_string().contains("missing: 13")
    );
    let cuts = folder.table("orders.csv");
    assert!(cuts.at("order_2", &[1.5, 10.0]).iter().all(|own| (own - 1.0).abs() < 0.02));
    assert!(cuts.column("time_s").iter().all(|time| speed(*time) > 0.0));
    folder.json("fit run.wav --band 5:50 --orders 2 --out .");
    let cycles = folder.table("track.csv").at("cycles", &[5.0, 7.0]);
    assert!(cycles[1] - cycles[0] < 1.0, "{cycles:?}");
}
