//! How far the scorer's heads are from an example's truth.

use crate::example::{Example, Main, Spot};
use crate::listener::scorer::network::{ANY, BEGIN, ECHO, END, HEADS, MAIN, SLOPE, STEADY, TOO_LONG};
use crate::listener::sheet::Sheet;
use crate::listener::simd::sigmoid;
use crate::world::truth::Nature;

/// The terms of the loss, each with its weight.
pub const TERMS: [(&str, f32); 6] =
    [("main", 1.0), ("any", 0.6), ("slope", 0.15), ("edges", 0.4), ("nature", 0.15), ("window", 0.2)];
/// Every frame weighs the same, as one of so many.
const USUAL_FRAMES: f32 = 56.0;
/// A logit below this is as good as minus infinity, which saves most of the exponentials.
const NEGLIGIBLE: f32 = -14.0;

pub type Losses = [f32; TERMS.len()];

/// The terms, and the gradient of their weighted sum by the `scores`.
pub fn loss(example: &Example, scores: &Sheet) -> (Losses, Sheet) {
    let mut gradient = Sheet::zeros(scores.frames, scores.places, HEADS);
    let mut losses = [0.0; TERMS.len()];
    let weights = TERMS.map(|(_, weight)| weight / USUAL_FRAMES);
    for (frame, (main, spots)) in example.main.iter().zip(&example.sources).enumerate() {
        let scores = scores.frame(frame).as_chunks::<HEADS>().0;
        let slopes = gradient.frame_mut(frame).as_chunks_mut::<HEADS>().0;
        losses[0] += of_main(*main, scores, slopes, weights[0]);
        let mut present = vec![0.0_f32; scores.len()];
        spots.iter().flat_map(Spot::shares).for_each(|(place, share)| present[place] = present[place].max(share));
        for ((scores, slopes), target) in scores.iter().zip(slopes.iter_mut()).zip(present) {
            if target > 0.0 || scores[ANY] > NEGLIGIBLE {
                let (loss, slope) = binary(scores[ANY], target);
                losses[1] += loss;
                slopes[ANY] = weights[1] * slope;
            }
        }
        for spot in spots {
            for (place, share) in spot.shares() {
                let scores = &scores[place];
                let (of_nature, by_echo, by_steady) = nature(scores, spot.nature);
                let heads = [
                    (2, SLOPE, huber(scores[SLOPE] - spot.slope)),
                    (3, BEGIN, binary(scores[BEGIN], spot.begin)),
                    (3, END, binary(scores[END], spot.end)),
                    (4, ECHO, (of_nature, by_echo)),
                    (4, STEADY, (0.0, by_steady)),
                    (5, TOO_LONG, huber(scores[TOO_LONG] - spot.too_long)),
                ];
                for (term, head, (loss, slope)) in heads {
                    losses[term] += share * loss;
                    slopes[place][head] += share * weights[term] * slope;
                }
            }
        }
    }
    (losses.map(|loss| loss / USUAL_FRAMES), gradient)
}

/// The cross-entropy of the softmax over one frame's places and silence.
fn of_main(main: Main, scores: &[[f32; HEADS]], slopes: &mut [[f32; HEADS]], weight: f32) -> f32 {
    let targets = match main {
        Main::Unknown => return 0.0,
        Main::Elsewhere => [(0, 0.0); 2],
        Main::At(spot) => spot.shares(),
    };
    let top = scores.iter().map(|scores| scores[MAIN]).fold(0.0, f32::max);
    let odds = |scores: &[f32; HEADS]| if scores[MAIN] - top > NEGLIGIBLE { (scores[MAIN] - top).exp() } else { 0.0 };
    let odds: Vec<f32> = scores.iter().map(odds).collect();
    let total = odds.iter().sum::<f32>() + (-top).exp();
    slopes.iter_mut().zip(odds).for_each(|(slopes, odds)| slopes[MAIN] = weight * odds / total);
    targets.iter().for_each(|(place, share)| slopes[*place][MAIN] -= weight * share);
    top + total.ln() - targets.iter().map(|(place, share)| share * scores[*place][MAIN]).sum::<f32>()
}

/// The cross-entropy of a logit, and its derivative.
pub fn binary(logit: f32, target: f32) -> (f32, f32) {
    let probability = sigmoid(logit);
    (logit.max(0.0) - target * logit - probability.max(1.0 - probability).ln(), probability - target)
}

/// Half the square of a small error and the size of a large one, and its derivative.
fn huber(error: f32) -> (f32, f32) {
    let root = (error * error + 0.25).sqrt();
    (root - 0.5, error / root)
}

/// The cross-entropy over call, echo and steady line, and its derivatives by the last two logits.
fn nature(scores: &[f32; HEADS], truth: Nature) -> (f32, f32, f32) {
    let logits = [0.0, scores[ECHO], scores[STEADY]];
    let top = logits.into_iter().fold(0.0, f32::max);
    let odds = logits.map(|logit| (logit - top).exp());
    let total: f32 = odds.iter().sum();
    let slope = |nature: Nature| odds[nature as usize] / total - f32::from(nature == truth);
    (top + total.ln() - logits[truth as usize], slope(Nature::Echo), slope(Nature::Steady))
}
