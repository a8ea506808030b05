//! Each stage of the search, against a closed form, brute force or a known signal.

use std::f64::consts::TAU;

use super::chain::{Aim, best_lines};
use super::frames::{Frame, Line};
use super::path::Point;
use super::*;
use crate::Recording;
use crate::dsp::series::Series;
use crate::eval::random::Random;

const RATE: f64 = 1000.0;

/// So many seconds of `signal` in white noise.
fn samples(seed: u64, seconds: f64, sd: f64, signal: impl Fn(f64) -> f64) -> Samples {
    let mut random = Random::new(seed, 0);
    let values = (0..(seconds * RATE) as u32).map(|k| signal(f64::from(k) / RATE) + sd * random.normal()).collect();
    Samples::of(&Series::from(&Recording::even(values, RATE).unwrap()))
}

fn found(samples: &Samples) -> Found {
    search(samples, &Sought::default()).unwrap().unwrap()
}

/// The phase of a tone that rises from 40 Hz by 3 Hz a second.
fn rising(t: f64) -> f64 {
    TAU * (40.0 * t + 1.5 * t * t)
}

/// Frames of a window of one second, from each one's frequencies and their probabilities.
fn frames(lines: Vec<Vec<[f64; 2]>>) -> Frames {
    let line = |[hertz, probability]: [f64; 2]| Line {
        hertz,
        sd: 0.2,
        main: probability,
        any: probability,
        ..Line::default()
    };
    Frames {
        windows: [1.0; 2],
        window: 1.0,
        cell: 1.0,
        hop: 0.25,
        times: (0..lines.len()).map(|k| 0.25 * k as f64).collect(),
        frames: lines
            .into_iter()
            .map(|lines| Frame { presence: 1.0, lines: lines.into_iter().map(line).collect() })
            .collect(),
    }
}

#[test]
fn the_chain_finds_the_path_that_trying_every_one_does() {
    let mut random = Random::new(1, 0);
    let mut waits = 0;
    for _ in 0..20 {
        let mut line = |_| [50.0 + 2.0 * random.normal(), (-3.0 * random.normal().abs()).exp()];
        let mut frames = frames((0..5).map(|_| (0..2).map(&mut line).collect()).collect());
        frames.frames.iter_mut().for_each(|frame| frame.presence = random.uniform());
        // In each frame a path takes one of the two lines, or waits.
        let path =
            |code: usize| (0..5).map(|k| Some(code / 3_usize.pow(k) % 3).filter(|line| *line < 2)).collect::<Vec<_>>();
        let score = |code: usize| {
            let taken =
                path(code).into_iter().zip(&frames.frames).map(|(line, frame)| line.map(|line| &frame.lines[line]));
            let heard: Vec<(usize, &Line)> =
                taken.clone().enumerate().filter_map(|(k, line)| Some((k, line?))).collect();
            let moved = heard.windows(2).map(|two| Aim::Main.moved(&frames, two[0].1, two[1].1, two[1].0 - two[0].0));
            moved
                .chain(taken.zip(&frames.frames).map(|(line, frame)| Aim::Main.agreement(frame, line).ln()))
                .sum::<f64>()
        };
        let best = path(crate::data::statistics::argmax((0..243).map(score)));
        waits += best.iter().filter(|line| line.is_none()).count();
        assert_eq!(best_lines(&frames, Aim::Main, |_| true), best);
    }
    assert!((10..90).contains(&waits), "{waits}");
}

#[test]
fn the_listener_gives_the_same_sounds_however_the_samples_are_cut() {
    let calls = |t: f64| f64::from(t.fract() < 0.3) * (TAU * (300.0 * t + 150.0 * t.fract().powi(2))).sin();
    let whole = samples(3, 40.0, 0.3, |t| calls(t) + 0.5 * (TAU * 90.0 * t + 8.0 * (0.7 * t).sin()).sin());
    // Sounds wait for far longer windows, which so few samples would never fill.
    let field = Field::new(&whole, &Sought { windows: Some([0.016, 1.0]), ..Sought::default() }).unwrap();
    let heard = |piece: usize| {
        let mut listener = field.listener(hearing::WATCHFUL);
        let mut signal = crate::listener::signal::Signal { channels: vec![Vec::new()], ..Default::default() };
        let mut sounds = Vec::new();
        for piece in whole.signal.channels[0].chunks(piece) {
            signal.channels[0].extend(piece);
            sounds.extend(listener.listen(&signal, false));
            signal.forget_before(listener.needs());
        }
        let early = sounds.len();
        sounds.extend(listener.listen(&signal, true));
        sounds.retain(|sound| sound.verdict.is_source > 0.5);
        let outline = |sound: &Sound| {
            let lines = sound.chain.lines.iter().map(|line| (line.sample, line.frequency.to_bits()));
            (lines.collect::<Vec<_>>(), sound.verdict.is_call)
        };
        (sounds.iter().map(outline).collect::<std::collections::BTreeMap<_, _>>(), early)
    };
    let (at_once, _) = heard(usize::MAX);
    assert!(at_once.values().filter(|is_call| **is_call > 0.5).count() >= 39);
    for piece in [97, 1000, 7001] {
        let (in_pieces, early) = heard(piece);
        // A call is judged beside the long line as far as that has come, so its probability moves a little.
        // And a faint line at its edge may have gone to a scrap that was given earlier.
        let is_kept = |(lines, is_call): (&Vec<_>, &f32), others: &std::collections::BTreeMap<Vec<_>, f32>| {
            let is_alike = |(other, probability): (&Vec<_>, &f32)| {
                (probability - is_call).abs() < 0.1 && lines.iter().filter(|line| !other.contains(*line)).count() < 3
            };
            *is_call < 0.6 || others.iter().any(is_alike)
        };
        assert!(early > 0 && at_once.iter().all(|sound| is_kept(sound, &in_pieces)), "in pieces of {piece}");
        assert!(in_pieces.iter().all(|sound| is_kept(sound, &at_once)), "in pieces of {piece}");
    }
}

#[test]
fn the_orders_that_sound_are_found() {
    let found = found(&samples(7, 8.0, 0.5, |t| [2.0, 3.0, 5.0].iter().map(|order| (order * rising(t)).sin()).sum()));
    assert_eq!(found.orders, [2, 3, 5].map(Order::from));
    assert!((found.path.at(4.0).hertz - 52.0).abs() < 0.5 && found.path.duty() > 0.95);
}

#[test]
fn a_quicker_tone_gets_a_shorter_window() {
    let window = |rate: f64| {
        found(&samples(9, 8.0, 1.0, |t| (TAU * 250.0 * t + 30.0 / rate * (TAU * rate * t).sin()).sin())).path.window
    };
    assert!(2.0 * window(1.5) < window(0.02), "{} {}", window(1.5), window(0.02));
}

#[test]
fn a_steady_tone_that_no_frame_shows_is_found_in_the_whole() {
    let found = found(&samples(10, 16.0, 9.0, |t| (TAU * 311.3 * t).sin()));
    assert!(found.is_tone && (found.path.quantile(0.5) - 311.3).abs() < 0.1);
}

#[test]
fn noise_alone_is_seldom_a_tone() {
    let is_tone = |seed: &u64| found(&samples(*seed, [0.1, 0.5, 4.0][*seed as usize % 3], 1.0, |_| 0.0)).is_tone;
    assert_eq!((100..130).filter(is_tone).count(), 0);
}

#[test]
fn a_path_is_cut_at_pauses_and_jumps_but_not_in_a_sweep() {
    let hertz = |k: usize| [50.0, 0.0, 60.0, 80.0 + 3.0 * k as f64][k / 20];
    let point = |k: usize| Point { hertz: hertz(k), presence: f64::from(hertz(k) > 0.0), ..Point::default() };
    let path = Path {
        window: 1.0,
        cell: 1.0,
        times: (0..80).map(|k| 0.25 * f64::from(k)).collect(),
        points: (0..80).map(point).collect(),
    };
    assert_eq!(path.segments(0.5), [0..20, 40..60, 60..80]);
}

#[test]
fn the_listeners_spectra_agree_with_plain_transforms() {
    let samples = samples(11, 0.8, 1.0, |_| 0.0);
    let transform = crate::listener::transform::Transform::new(64, 128, false);
    for first in [68, 168, 668] {
        let logs = transform.logs(&samples.signal.channels, first as isize + 32, 8..64);
        let taper = |k: usize| (0.5 * TAU * (k as f64 + 0.5) / 64.0).sin().powi(2) / 32.0;
        let sample = |k: usize| f64::from(samples.signal.channels[0][first + k]);
        let offset: f64 = (0..64).map(|k| taper(k) * sample(k)).sum();
        for (log, bin) in logs.iter().zip(8..64) {
            let turn = |k: usize| crate::dsp::Complex::cis(-TAU * f64::from(bin) * k as f64 / 128.0);
            let sum: crate::dsp::Complex = (0..64).map(|k| turn(k) * taper(k) * (sample(k) - offset)).sum();
            assert!((f64::from(*log) - (2.0 * sum.norm_sqr()).ln()).abs() < 0.01);
        }
    }
}
