//! Each stage of the search, against a closed form, a dense computation or a known signal.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use super::chain::{Chain, Frames, OFF, ON, Posterior, first_moves};
use super::evidence::{View, first_profile};
use super::grid::Grid;
use super::levels::{HIDDEN, ratio};
use super::path::Point;
use super::*;
use crate::Recording;
use crate::data::statistics::{mean, median};
use crate::dsp::series::Series;
use crate::eval::random::Random;

const RATE: f64 = 1000.0;

/// Eight seconds of `signal` in white noise.
fn samples(seed: u64, sd: f64, signal: impl Fn(f64) -> f64) -> Samples {
    let mut random = Random::new(seed, 0);
    let values = (0..8000).map(|k| signal(f64::from(k) / RATE) + sd * random.normal()).collect();
    Samples::of(&Series::from(&Recording::even(values, RATE).unwrap()))
}

/// The phase of a tone that rises from 40 Hz by 3 Hz a second.
fn rising(t: f64) -> f64 {
    TAU * (40.0 * t + 1.5 * t * t)
}

fn anywhere(samples: &Samples) -> Field<'_> {
    field(samples, &Sought::default()).unwrap()
}

fn path(hertz: impl Fn(usize) -> f64) -> Path {
    let point =
        |k: usize| Point { hertz: hertz(k), presence: f64::from(hertz(k) > 0.0), confidence: 1.0, ..Point::default() };
    Path {
        window: 1.0,
        cell: 1.0,
        times: (0..80).map(|k| 0.25 * f64::from(k)).collect(),
        points: (0..80).map(point).collect(),
    }
}

#[test]
fn noise_is_level_with_its_floor_however_loud_it_gets() {
    let mut random = Random::new(1, 0);
    let gusts: Vec<f64> = (0..8000).map(|k| random.normal() * (2.0 * (f64::from(k) / 400.0).sin()).exp()).collect();
    let gusts = samples(2, 0.0, |t| gusts[(t * RATE).round() as usize]);
    let levels = anywhere(&gusts).levels(0.128, 0.0);
    let ratios = levels.levels.iter().filter(|level| **level < HIDDEN).map(|level| ratio(usize::from(*level)));
    // The median of exponential power is ln 2 of its mean.
    let level = median(ratios) / 2f64.ln();
    assert!((level - 1.0).abs() < 0.15, "{level}");
    assert!(levels.without_steady_lines().is_none());
}

#[test]
fn a_steady_line_is_hidden_and_a_moving_one_is_not() {
    let both = samples(3, 0.3, |t| rising(t).sin() + (TAU * 200.0 * t).sin());
    let shown = anywhere(&both).levels(0.256, 0.0);
    let hidden = shown.without_steady_lines().unwrap();
    assert!(
        shown.contrast(4.0, 200.0) > 20.0 && hidden.contrast(4.0, 200.0) == 1.0 && hidden.contrast(4.0, 52.0) > 20.0
    );
}

#[test]
fn a_layer_that_glides_with_a_tone_gathers_its_high_harmonics() {
    let gliding =
        samples(4, 0.5, |t| (TAU * 300.0 * 2.0 * (0.5 * (t - 4.0)).exp()).sin() * f64::from((t - 4.0).abs() < 0.6));
    let levels = anywhere(&gliding).levels(0.512, 0.256);
    let at = |layer: usize| {
        ratio(usize::from(
            levels.levels
                [(layer, levels.frame(4.0), levels.bin(300.0 * (0.5 * (levels.times[levels.frame(4.0)] - 4.0)).exp()))],
        ))
    };
    assert!(levels.glides[3] == 0.256 && at(3) > 10.0 * at(0).max(at(4)), "{} {}", at(3), at(0));
}

#[test]
fn the_likelihood_ratio_of_noise_averages_a_little_under_one() {
    let noise = samples(5, 1.0, |_| 0.0);
    let (levels, grid) =
        (anywhere(&noise).levels(0.064, 0.0), Grid::new([120.0, 350.0], &[Order::ONE], 0.064, 500.0, 1.0));
    let (mut view, mut ratios) = (View::new(&levels, &grid, &[Order::ONE], false), vec![0.0; grid.len()]);
    let faint = crate::fitted::frame_model::Profile {
        strengths: vec![[0.0, 1.0, 0.0, 0.0, 0.0, 0.0]],
        ..first_profile(&levels, 1, true)
    };
    view.adopt(&faint, 1.0);
    let average = mean((0..levels.times.len()).map(|frame| {
        view.likelihoods(frame, &mut ratios);
        mean(ratios.iter().copied())
    }));
    // One would be exact. The floor errs on the high side, which makes false alarms rarer.
    assert!((0.6..1.0).contains(&average), "{average}");
}

struct Table {
    ratios: DMatrix<f64>,
    sounding: DMatrix<f64>,
    /// From the last frame.
    silent: Vec<f64>,
}

impl Frames for Table {
    fn likelihoods(&mut self, frame: usize, into: &mut [f64]) -> f64 {
        into.iter_mut().zip(&self.ratios.row(frame)).for_each(|(out, ratio)| *out = *ratio);
        1.0
    }

    fn visit(&mut self, frame: usize, posterior: &Posterior) {
        posterior.likely().for_each(|(point, pair)| self.sounding[(frame, *point)] = f64::from(pair[ON]));
        self.silent.push(f64::from(posterior.totals[OFF]));
    }
}

#[test]
fn the_chain_is_the_dense_forward_backward_algorithm_and_its_learning_climbs() {
    let (frames, points, mut random) = (30, 19, Random::new(6, 0));
    let ratios = DMatrix::from_fn(frames, points, |frame, point| {
        (random.normal() + 3.0 * f64::from(point == frame / 2) - 1.0).exp()
    });
    let landing: Vec<f32> = (1..=points).map(|k| k as f32 / 190.0).collect();
    let moves = crate::fitted::frame_model::Moves { jump: [0.02, 0.2], switch: [0.1, 0.3], ..first_moves() };
    let step = |from: usize, to: usize| -> f64 {
        let decays = (0..8).map(|k| (-1.0 / f64::from(TUNING.least_step * TUNING.step_ratio.powi(k))).exp());
        decays
            .zip(moves.steps)
            .map(|(decay, share)| share * (1.0 - decay) / (1.0 + decay) * decay.powi(from.abs_diff(to) as i32))
            .sum()
    };
    let transition = DMatrix::from_fn(2 * points, 2 * points, |to, from| {
        let switch = if to % 2 == from % 2 { 1.0 - moves.switch[from % 2] } else { moves.switch[from % 2] };
        let (jump, kept) = (moves.jump[to % 2], (0..points).map(|to| step(from / 2, to)).sum::<f64>());
        switch * ((1.0 - jump) * step(from / 2, to / 2) / kept + jump * f64::from(landing[to / 2]))
    });
    let seen =
        |frame: usize| DVector::from_fn(2 * points, |k, _| if k % 2 == OFF { 1.0 } else { ratios[(frame, k / 2)] });
    let mut forward =
        vec![DVector::from_fn(2 * points, |k, _| 0.5 * f64::from(landing[k / 2])).component_mul(&seen(0))];
    (1..frames).for_each(|frame| forward.push((&transition * &forward[frame - 1]).component_mul(&seen(frame))));

    let (mut table, mut chain) = (
        Table { ratios: ratios.clone(), sounding: DMatrix::zeros(frames, points), silent: Vec::new() },
        Chain::new(&moves, &landing),
    );
    let (evidence, total) = (chain.smooth(&mut table, 0..frames), forward[frames - 1].sum());
    assert!((evidence - total.ln()).abs() < 1e-4, "{evidence} against {}", total.ln());
    // A point that is far less likely than the average one is not reported.
    let omitted = 0.01 / points as f64;
    let mut later = DVector::repeat(2 * points, 1.0);
    for frame in (0..frames).rev() {
        let exact = DMatrix::from_column_slice(2, points, (forward[frame].component_mul(&later) / total).as_slice());
        assert!((exact.row(ON) - table.sounding.row(frame)).amax() < 1e-5 + omitted);
        assert!((exact.row(OFF).sum() - table.silent[frames - 1 - frame]).abs() < 1e-4);
        later = transition.tr_mul(&later.component_mul(&seen(frame)));
    }
    assert!(table.sounding[(15, 7)] > 0.3);
    assert!(Chain::new(&chain.counts.improved(), &landing).smooth(&mut table, 0..frames) > evidence + 1.0);
}

#[test]
fn a_candidate_learns_which_orders_sound() {
    let tone = samples(7, 0.5, |t| [2.0, 3.0, 5.0].iter().map(|order| (order * rising(t)).sin()).sum());
    let field = anywhere(&tone);
    let candidate = ladder::learned(&field, field.levels(0.256, 0.0)).unwrap();
    assert_eq!(multiples::sounding_orders(&candidate), [2, 3, 5].map(Order::from));
    assert!((candidate.path.at(4.0).hertz - 52.0).abs() < 0.5 && candidate.path.duty() > 0.99);
}

#[test]
fn a_faint_line_between_the_orders_counts_only_if_it_moves_with_them() {
    let missed = |faint: fn(f64) -> f64| {
        let tone = samples(8, 0.3, |t| (2.0 * rising(t)).sin() + 0.07 * faint(t).sin());
        let field = anywhere(&tone);
        let mut candidate = ladder::learned(&field, field.levels(0.128, 0.0)).unwrap();
        assert!((candidate.path.at(4.0).hertz - 104.0).abs() < 2.0);
        candidate.path.points.iter_mut().for_each(|point| point.presence = 1.0);
        multiples::missed_order(&field, &candidate)
    };
    assert_eq!(missed(|t| 3.0 * rising(t)), Some(multiples::Missed { divisor: 2, order: 3 }));
    assert_eq!(missed(|t| TAU * 156.0 * t), None);
}

#[test]
fn a_quicker_tone_gets_a_shorter_window() {
    let window = |rate: f64| {
        let tone = samples(9, 2.2, |t| (TAU * 250.0 * t + 30.0 / rate * (TAU * rate * t).sin()).sin());
        ladder::choose(&anywhere(&tone), None).unwrap().candidate.path.window
    };
    assert!(window(0.7) < window(0.02));
}

#[test]
fn noise_alone_is_seldom_a_tone() {
    let is_tone = |seed: &u64| search(&samples(*seed, 1.0, |_| 0.0), &[Sought::default()]).unwrap().unwrap()[0].is_tone;
    assert_eq!((100..130).filter(is_tone).count(), 0);
}

#[test]
fn a_path_is_cut_at_pauses_and_jumps_but_not_in_a_sweep() {
    let hertz = |k: usize| [50.0, 0.0, 60.0, 80.0 + 3.0 * k as f64][k / 20];
    assert_eq!(path(hertz).segments(0.5), [0..20, 40..60, 60..80]);
}

#[test]
fn a_rival_casts_doubt_only_where_it_sounds_elsewhere() {
    let mut chosen = path(|_| 50.0);
    chosen.points.iter_mut().for_each(|point| point.interval = [49.0, 51.0]);
    let rival =
        Rival { path: path(|k| [50.0, 0.0, 70.0, 70.0][k / 20]), orders: vec![Order::ONE], share: 0.9, odds: 0.25 };
    rivals::cast_doubt(&mut chosen, &[rival]);
    let seen = [10, 30, 50].map(|k| (chosen.points[k].confidence, chosen.points[k].interval[1]));
    assert_eq!(seen, [(1.0, 51.0), (1.0, 51.0), (0.8, 70.25)]);
}

#[test]
fn paths_that_bounced_are_carried_through_their_crossing() {
    let gap = |k: usize| 0.5 * (k as f64 - 40.0).abs();
    let (mut upper, mut lower) = (path(|k| 100.0 + gap(k)), path(|k| 100.0 - gap(k)));
    crossing::untangle(&mut upper, &mut lower);
    assert!((0..80).all(|k| (upper.points[k].hertz - (120.0 - 0.5 * k as f64)).abs() < 1e-9));
}
