//! How a frequency moves from frame to frame: by a step from Student's t with two degrees of freedom, or by a leap.

use super::frames::Frames;
use crate::fitted::frame_model::Moves;
use crate::model::parameter::{Domain, Parameter, values};
use crate::optimise::minimise::Descent;

/// What is expected before any frame is seen. It counts for as much as a few frames.
pub const USUAL: Moves = Moves { step: 0.7, leap: 0.005 };
const PRIOR_WEIGHT: f64 = 0.5;
/// A leap lands on any of about so many places.
const PLACES: f64 = 100.0;
/// So many pairs of frames are enough to learn two numbers from.
const MOST_PAIRS: usize = 1500;
/// Lines that are less likely than this teach nothing.
const LEAST_MAIN: f64 = 0.01;

/// The density of a step of so many places.
fn step_density(step: f64, places: f64) -> f64 {
    let stretch = 1.0 + 0.5 * (places / step).powi(2);
    (8.0_f64.sqrt() * step * stretch * stretch.sqrt()).recip()
}

impl Moves {
    /// The logarithm of how likely a move of so many `places` is over so many `frames`, beside none at all.
    /// A step counts with the `weight` that a frame has.
    pub fn log_odds(&self, places: f64, frames: usize, weight: f64) -> f64 {
        // A frequency drifts further than a random walk and less far than a straight line.
        let step = if frames == 1 { self.step } else { self.step * (frames as f64).powf(0.75) };
        let by_leap = self.leap / PLACES / ((1.0 - self.leap) * step_density(step, 0.0));
        (weight * (step_density(step, places) / step_density(step, 0.0)).ln()).max(by_leap.ln().min(0.0))
    }
}

/// Two frames in a row: how surely the tone sounds in both, and each move that it may have made, as `[probability, places]`.
pub struct Pair {
    pub weight: f64,
    pub moves: Vec<[f64; 2]>,
}

/// −Σ weight · ln Σ probability · density(places), with a log-normal prior, and its gradient by the step and the leap.
pub fn cost(pairs: &[Pair], Moves { step, leap }: Moves) -> (f64, Vec<f64>) {
    let strays = [(step / USUAL.step).ln(), (leap / USUAL.leap).ln()];
    let mut cost = 0.5 * PRIOR_WEIGHT * (strays[0].powi(2) + strays[1].powi(2));
    let mut gradient = vec![PRIOR_WEIGHT * strays[0] / step, PRIOR_WEIGHT * strays[1] / leap];
    for Pair { weight, moves } in pairs {
        let mut total = 0.0;
        let mut by_step = 0.0;
        let mut by_leap = 0.0;
        for [probability, places] in moves {
            let density = step_density(step, *places);
            let square = 0.5 * (places / step).powi(2);
            total += probability * ((1.0 - leap) * density + leap / PLACES);
            by_step += probability * (1.0 - leap) * density * (3.0 * square / (1.0 + square) - 1.0) / step;
            by_leap += probability * (1.0 / PLACES - density);
        }
        cost -= weight * total.ln();
        gradient[0] -= weight * by_step / total;
        gradient[1] -= weight * by_leap / total;
    }
    (cost, gradient)
}

/// The moves that explain the frames best, by L-BFGS.
pub fn learn(frames: &Frames) -> Moves {
    let pair = |two: &[super::frames::Frame]| {
        let [from, to] = [&two[0], &two[1]].map(|frame| frame.lines.iter().filter(|line| line.main > LEAST_MAIN));
        let moves =
            from.flat_map(|from| to.clone().map(|to| [from.main * to.main, frames.places(from.hertz, to.hertz)]));
        Pair { weight: two[0].presence * two[1].presence, moves: moves.collect() }
    };
    let sounding = frames.frames.windows(2).filter(|two| two.iter().all(|frame| frame.presence > 0.5));
    let stride = sounding.clone().count().div_ceil(MOST_PAIRS).max(1);
    let pairs: Vec<Pair> = sounding.step_by(stride).map(pair).filter(|pair| !pair.moves.is_empty()).collect();
    let bounded = |name: &str, value: f64, [min, max]: [f64; 2]| Parameter {
        min: Some(min),
        max: Some(max),
        ..Parameter::new(name, "", Domain::Positive, value)
    };
    // Neighbouring frames share their errors, so they seem steadier than they are. With a smaller step, a path that is
    // mostly steady would pass over sure lines where it sweeps.
    let start = [bounded("step", USUAL.step, [0.5, 10.0]), bounded("leap", USUAL.leap, [1e-5, 0.1])];
    let function = |values: &[f64]| Ok(cost(&pairs, Moves { step: values[0], leap: values[1] }));
    let learned =
        Descent::new(&function, &start).and_then(|descent| descent.descend(12, 0.05).map(|_| descent.parameters()));
    learned.map(|parameters| values(&parameters)).map_or(USUAL, |values| Moves { step: values[0], leap: values[1] })
}
