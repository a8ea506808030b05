//! How much of the whole spectrum a sound accounts for.
//!
//! The scorer measures each line against the noise and the lines near it. So it may prefer a multiple whose own harmonics
//! happen to lie on a thicket of faint orders, and leave the loudest lines of all unexplained.

use crate::listener::linker::chain::{Chain, mean};
use crate::listener::linker::meter::Meter;
use crate::listener::scorer::lines::Line;
use crate::listener::signal::Target;
use crate::listener::transform::LEAST_POWER;

pub const CLUES: usize = 12;
/// A sound is read if the windows give it this mean probability, and then in at most so many frames.
const LEAST_MAIN: f32 = 0.03;
const MOST_FRAMES: usize = 10;
/// A frame holds so many turns if it can, which parts the half orders, and is at most so many times its line's window.
const TURNS: f32 = 7.0;
const MOST_LENGTHENED: f32 = 4.0;
/// A line's frequency is right within this share.
const TOLERANCE: f32 = 0.004;
/// The orders that are looked at if none were named.
const USUAL_ORDERS: [f32; 4] = [1.0, 2.0, 3.0, 4.0];

/// Logarithms of powers over that of the strongest line, at named, whole and fractional orders.
fn of_line(line: &Line, meter: &mut Meter, target: &Target) -> [f32; CLUES] {
    let turns = line.frequency as f32 / target.lowest_order;
    let length = Meter::length((TURNS / turns.abs()).clamp(line.window, MOST_LENGTHENED * line.window));
    let top = length as i32 / 2;
    let first = if meter.signal.complex { -top } else { 1 };
    let powers = meter.powers(line.sample as f64, length, first..top);
    let highest = |from: f32, to: f32| {
        let [from, to] = [from.min(to), from.max(to)].map(|cell| (cell.round() as i32 - first).max(0) as usize);
        powers.iter().take(to + 1).skip(from).copied().fold(LEAST_POWER, f32::max)
    };
    let cell = turns * length as f32;
    let strongest = highest(if meter.signal.complex { first as f32 } else { (0.3 * cell).max(2.0) }, top as f32);
    let between = |from: f32, to: f32| (highest(from * cell, to * cell) / strongest).ln().clamp(-12.0, 0.0);
    let at = |order: f32| between(order * (1.0 - TOLERANCE), order * (1.0 + TOLERANCE));
    let most = |orders: &[f32]| orders.iter().copied().map(at).fold(f32::MIN, f32::max);
    let usual = |orders: &[f32]| orders.iter().copied().map(at).sum::<f32>() / orders.len() as f32;
    let named = if target.orders.is_empty() { &USUAL_ORDERS[..] } else { &target.orders };
    let named: Vec<f32> = named.iter().map(|order| order * target.lowest_order).collect();
    let halves = [0.5, 1.5, 2.5, 3.5];
    let logs = [
        most(&named),
        usual(&named),
        at(target.lowest_order),
        between(0.3, 0.8 * target.lowest_order),
        most(&[1.0, 3.0, 5.0]),
        usual(&[1.0, 3.0, 5.0]),
        usual(&[2.0, 4.0, 6.0]),
        most(&halves),
        usual(&halves),
        usual(&[1.0, 2.0, 4.0, 5.0].map(|thirds| thirds / 3.0)),
        usual(&[0.75, 1.25, 1.75, 2.25]),
        // This one tells a sound that was read from one that was not.
        0.0,
    ];
    logs.map(|log| 1.5 + log / 3.0)
}

pub fn clues(chain: &Chain, meter: &mut Meter, target: &Target) -> [f32; CLUES] {
    let mut means = [0.0; CLUES];
    let stride = chain.lines.len().div_ceil(MOST_FRAMES);
    let lines = chain.lines.iter().skip(stride / 2).step_by(stride);
    let count = if mean(&chain.lines, |line| line.main) > LEAST_MAIN { lines.len() } else { 0 };
    for line in lines.take(count) {
        means.iter_mut().zip(of_line(line, meter, target)).for_each(|(mean, clue)| *mean += clue / count as f32);
    }
    means
}
