//! Each stage of the search, against a closed form, brute force or a known signal.

use std::f64::consts::TAU;

use super::chain::{Aim, best_lines};
use super::frames::{Frame, Line};
use super::path::Point;
use super::*;
use crate::Recording;
use crate::dsp::series::Series;
use crate::eval::random::Random;
use crate::fitted::frame_model::Moves;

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
    let line =
        |[hertz, probability]: [f64; 2]| Line { hertz, sd: 0.2, main: probability, any: probability, support: 0.0 };
    Frames {
        windows: vec![1.0],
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
    let moves = Moves { step: 1.0, leap: 0.02 };
    for _ in 0..20 {
        let mut line = |_| [50.0 + 2.0 * random.normal(), (-random.normal().abs()).exp()];
        let frames = frames((0..6).map(|_| (0..3).map(&mut line).collect()).collect());
        let path = |code: usize| (0..6).map(|k| code / 3_usize.pow(k) % 3).collect::<Vec<_>>();
        let score = |code: usize| {
            let lines: Vec<&Line> =
                path(code).into_iter().zip(&frames.frames).map(|(own, frame)| &frame.lines[own]).collect();
            let moved = lines.windows(2).map(|two| moves.log_odds(frames.places(two[0].hertz, two[1].hertz), 1, 1.0));
            moved.chain(lines.iter().map(|line| (line.main + chain::UNLISTED).ln())).sum::<f64>()
        };
        let best = path(crate::data::statistics::argmax((0..729).map(score)));
        assert_eq!(best_lines(&frames, &moves, Aim::Main, |_| false), best.into_iter().map(Some).collect::<Vec<_>>());
    }
}

#[test]
fn the_gradient_of_the_moves_agrees_with_finite_differences() {
    let pairs = [
        moves::Pair { weight: 0.8, moves: vec![[0.7, 0.4], [0.2, 30.0]] },
        moves::Pair { weight: 1.0, moves: vec![[0.9, 3.0]] },
    ];
    let at = |step: f64, leap: f64| moves::cost(&pairs, Moves { step, leap });
    let differences = [at(0.9 + 1e-7, 0.01).0, at(0.9, 0.01 + 1e-7).0].map(|moved| (moved - at(0.9, 0.01).0) / 1e-7);
    assert!(differences.iter().zip(at(0.9, 0.01).1).all(|(slope, own)| (slope / own - 1.0).abs() < 1e-4));
}

#[test]
fn the_moves_of_a_simulated_walk_are_learned() {
    let mut random = Random::new(2, 0);
    let mut hertz = 5000.0;
    let next = |k: usize| {
        // Student's t with two degrees of freedom, in steps of 1.5 places of half a cell. A leap lands on any of 100 places.
        let spread = (0.5 * (random.normal().powi(2) + random.normal().powi(2))).sqrt();
        hertz += if k % 50 == 49 { 50.0 * (random.uniform() - 0.5) } else { 0.75 * random.normal() / spread };
        vec![[hertz, 1.0]]
    };
    let Moves { step, leap } = moves::learn(&frames((0..1400).map(next).collect()));
    assert!((step / 1.5 - 1.0).abs() < 0.12 && (0.012..0.035).contains(&leap), "{step} {leap}");
}

#[test]
fn contours_keep_their_identity_through_a_crossing_where_they_are_one_line() {
    let lines = |k: i32| match 0.2 * f64::from(k - 40) {
        gap if gap.abs() < 0.9 => vec![[100.0, 1.0]],
        gap => vec![[100.0 + gap, 0.9], [100.0 - gap, 0.9]],
    };
    let mut ends: Vec<[i64; 2]> = (crate::sources::linking::link(&frames((0..81).map(lines).collect())).iter())
        .map(|own| [own.lines[0], own.lines[own.lines.len() - 1]].map(|line| line.hertz.round() as i64))
        .collect();
    ends.sort_unstable();
    assert_eq!(ends, [[92, 108], [108, 92]]);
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
fn paired_frames_of_the_scorer_agree_with_plain_transforms() {
    let samples = samples(11, 0.8, 1.0, |_| 0.0);
    let bins = (8..64).collect::<Vec<i32>>();
    let logs = crate::scorer::spectra::Transform { size: 128, complex: false, bins: &bins }.logs(
        &[&samples.channels[0]],
        &[100, 200, 700],
        64,
    );
    for (logs, first) in logs.chunks(bins.len()).zip([68, 168, 668]) {
        let taper = |k: usize| (0.5 * TAU * (k as f64 + 0.5) / 64.0).sin().powi(2) / 32.0;
        let sample = |k: usize| f64::from(samples.channels[0][first + k].re);
        let offset: f64 = (0..64).map(|k| taper(k) * sample(k)).sum();
        for (log, bin) in logs.iter().zip(&bins) {
            let turn = |k: usize| crate::dsp::Complex::cis(-TAU * f64::from(*bin) * k as f64 / 128.0);
            let sum: crate::dsp::Complex = (0..64).map(|k| turn(k) * taper(k) * (sample(k) - offset)).sum();
            assert!((f64::from(*log) - (2.0 * sum.norm_sqr()).ln()).abs() < 0.01);
        }
    }
}
