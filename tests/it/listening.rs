//! The two properties of the listener, and what it makes of sounds that have very different paces.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use chirpfit::{Call, Recording, Sources};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::*;

const RATE: f64 = 8000.0;

/// Sweeps that rise by a fifth of their frequency, at even intervals.
#[derive(Clone, Copy, Debug)]
struct Caller {
    hertz: f64,
    length: f64,
    period: f64,
    amplitude: f64,
}

impl Caller {
    /// It is silent for the first and the last `margin` seconds.
    fn samples(self, seconds: f64, margin: f64) -> Vec<f64> {
        let sample = |time: &f64| {
            let since = (time - margin).rem_euclid(self.period);
            let is_calling = since < self.length && *time > margin && time - since + self.length < seconds - margin;
            let gate = (since.min(self.length - since) / (0.1 * self.length)).min(1.0);
            let cycles = self.hertz * since * (1.0 + 0.1 * since / self.length);
            if is_calling { self.amplitude * gate * (std::f64::consts::TAU * cycles).sin() } else { 0.0 }
        };
        clock((seconds * RATE) as usize, RATE).iter().map(sample).collect()
    }
}

fn callers(hertz: std::ops::Range<f64>, length: std::ops::Range<f64>) -> impl Strategy<Value = Caller> {
    let caller = |(hertz, length, pause, amplitude): (f64, f64, f64, f64)| Caller {
        hertz,
        length,
        period: length + pause,
        amplitude,
    };
    (hertz, length, 0.2..0.6, 0.05..0.5).prop_map(caller)
}

fn in_noise(parts: &[Vec<f64>], seed: u64) -> Vec<f64> {
    let mut noise = noise(seed);
    (0..parts[0].len()).map(|k| parts.iter().map(|part| part[k]).sum::<f64>() + 0.01 * noise()).collect()
}

fn found(samples: Vec<f64>, settings: &str) -> Sources {
    chirpfit::find(&Recording::even(samples, RATE).unwrap(), &settings.parse().unwrap()).unwrap()
}

/// Whether the calls are the same, `shift` seconds later, to within a tenth of their length.
fn are_alike(first: &[Call], second: &[Call], shift: f64) -> bool {
    let is_alike = |(a, b): (&Call, &Call)| {
        let moved = (a.begin_s + shift - b.begin_s).abs().max((a.end_s + shift - b.end_s).abs());
        moved < 0.1 * (a.end_s - a.begin_s) && (a.mean_hz / b.mean_hz - 1.0).abs() < 0.02
    };
    first.len() == second.len() && first.iter().zip(second).all(is_alike)
}

/// The numbers of each row of a table of calls, as far as its frequencies.
fn boxes(table: &str) -> Vec<Vec<f64>> {
    let numbers = |row: &str| row.split('\t').skip(3).take(4).map(|cell| cell.parse().unwrap()).collect();
    let mut rows: Vec<Vec<f64>> = table.lines().skip(1).map(numbers).collect();
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    rows
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn calls_stay_the_same_beside_other_recordings_and_beside_a_far_sound(
        bird in callers(2200.0..3000.0, 0.04..0.15),
        owl in callers(120.0..160.0, 0.5..1.2),
        seed in 0..1000_u64,
    ) {
        let song = bird.samples(5.0, 1.0);
        let alone = found(in_noise(std::slice::from_ref(&song), seed), "").calls;
        prop_assert_eq!(alone.len(), ((3.0 - bird.length) / bird.period) as usize + 1);

        let other = in_noise(&[owl.samples(4.096, 0.2)], seed + 1);
        let joined = found([other.clone(), in_noise(std::slice::from_ref(&song), seed), other].concat(), "").calls;
        let (birds, owls): (Vec<Call>, Vec<Call>) = joined.into_iter().partition(|call| call.mean_hz > 1000.0);
        prop_assert!(are_alike(&alone, &birds, 4.096) && owls.len() >= 4, "{alone:?} {birds:?} {owls:?}");

        let mixed = found(in_noise(&[song, owl.samples(5.0, 0.2)], seed), "").calls;
        let (birds, owls): (Vec<Call>, Vec<Call>) = mixed.into_iter().partition(|call| call.mean_hz > 1000.0);
        prop_assert!(are_alike(&alone, &birds, 0.0) && owls.len() >= 2, "{alone:?} {birds:?} {owls:?}");
    }

    #[test]
    fn a_stream_gives_the_calls_of_the_file(
        bird in callers(1500.0..3000.0, 0.02..0.15),
        owl in callers(250.0..400.0, 0.4..1.2),
        seed in 0..1000_u64,
    ) {
        let folder = Folder::new();
        wav(folder.path("wood.wav"), 8000, in_noise(&[bird.samples(9.0, 0.5), owl.samples(9.0, 0.2)], seed));
        folder.json("find wood.wav --out file");
        let stream = folder.command("find -").stdin(std::fs::File::open(folder.path("wood.wav")).unwrap()).output().unwrap();
        let [file, live] = [boxes(&folder.read("file/calls.txt")), boxes(&String::from_utf8_lossy(&stream.stdout))];
        let is_alike = |(a, b): (&Vec<f64>, &Vec<f64>)| {
            (0..2).all(|k| (a[k] - b[k]).abs() < 0.05 * (a[1] - a[0]) && (a[k + 2] / b[k + 2] - 1.0).abs() < 0.01)
        };
        prop_assert!(file.len() > 12 && file.len() == live.len() && file.iter().zip(&live).all(is_alike), "{file:?} {live:?}");
    }
}

#[test]
fn a_live_call_is_printed_before_the_lag_has_passed() {
    let folder = Folder::new();
    let samples = in_noise(&[Caller { hertz: 900.0, length: 0.4, period: 9.0, amplitude: 0.2 }.samples(3.4, 1.0)], 1);
    let mut child = folder.command("find - --rate 8000").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(&samples.iter().flat_map(|sample| (*sample as f32).to_le_bytes()).collect::<Vec<u8>>()).unwrap();
    let (sender, rows) = std::sync::mpsc::channel();
    let output = BufReader::new(child.stdout.take().unwrap());
    std::thread::spawn(move || output.lines().skip(1).try_for_each(|row| sender.send(row.unwrap())));
    // The stream is still open, and holds two seconds after the call.
    let row = rows.recv_timeout(std::time::Duration::from_secs(120));
    drop(input);
    child.wait().unwrap();
    let [row] = &boxes(&format!("\n{}", row.unwrap()))[..] else { unreachable!() };
    assert!((row[0] - 1.0).abs() < 0.03 && (row[1] - 1.4).abs() < 0.03 && rows.iter().count() == 0, "{row:?}");
}

#[test]
fn through_holds_the_fainter_of_two_lines_to_both_ends() {
    let times = clock(3_200_000, RATE);
    let laws = [|t: f64| 440.0 + 25.0 * (0.2 * t).sin(), |t: f64| 610.0 + 30.0 * (0.13 * t).cos()];
    let line =
        |law: fn(f64) -> f64, amplitude: f64| phases(&times, law).iter().map(|phase| amplitude * phase.sin()).collect();
    let samples = in_noise(&[line(laws[0], 0.04), line(laws[1], 0.02)], 2);
    let track = fitted(Recording::even(samples, RATE), &format!("model.through = [[150, {}]]", laws[1](150.0))).track;
    let is_held = |(time, row): &(&f64, &chirpfit::Estimate)| {
        (row.frequency_hz - laws[1](**time)).abs() < 3.0 && row.presence > 0.5
    };
    let held = track.times().iter().zip(track.tone(0)).filter(is_held).count();
    assert!(track.times()[0] < 1.0 && track.times()[track.times().len() - 1] > 399.0);
    assert!(200 * held > 199 * track.times().len(), "{held} of {}", track.times().len());
}

#[test]
fn the_user_says_what_counts_as_a_call_and_contours_name_their_calls() {
    let samples = in_noise(&[Caller { hertz: 1237.0, length: 0.1, period: 0.3, amplitude: 0.3 }.samples(2.45, 0.5)], 3);
    let Sources { contours, calls, .. } = found(samples.clone(), "");
    assert_eq!(
        contours.iter().map(|contour| (contour.call, contour.source)).collect::<Vec<_>>(),
        [1, 2, 3, 4, 5].map(|call| (Some(call), 1))
    );
    assert!(
        calls
            .iter()
            .all(|call| call.confidence > 0.8 && (call.amplitude / 0.3 - 1.0).abs() < 0.1 && call.snr_db > 30.0),
        "{calls:?}"
    );
    let merged = found(samples.clone(), "output.merge_gap = 0.25");
    assert!(merged.calls.len() == 1 && merged.contours.iter().all(|contour| contour.call == Some(1)));
    assert!((merged.calls[0].end_s - 1.8).abs() < 0.02);
    for settings in ["output.min_duration = 0.15", "output.min_confidence = 1.0"] {
        let none = found(samples.clone(), settings);
        assert!(none.calls.is_empty() && none.contours.len() == 5 && none.contours[0].call.is_none(), "{settings}");
    }
}

#[test]
fn a_call_has_the_channel_and_the_amplitude_of_the_sensor_that_hears_it_best() {
    let sensor = |hertz: f64, margin: f64, seed: u64| {
        let near = Caller { hertz, length: 0.2, period: 9.0, amplitude: 0.4 }.samples(3.0, margin);
        Recording::even(in_noise(&[near], seed), RATE).unwrap()
    };
    let both = sensor(900.0, 0.5, 4).with_channel(sensor(2000.0, 1.2, 5)).unwrap();
    let calls = chirpfit::find(&both, &Default::default()).unwrap().calls;
    assert_eq!(calls.iter().map(|call| call.channel).collect::<Vec<_>>(), [1, 2]);
    calls.iter().for_each(|call| assert_near(call.amplitude, 0.4, 0.1));
}
