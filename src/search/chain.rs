//! Joins the frames into one path, by the Viterbi algorithm over their lines.
//!
//! The path may also wait at its last frequency while no line suits it, as in a pause or a fade.

use super::field::Field;
use super::frames::{Frame, Frames, Line};
use super::path::{Path, Point};
use crate::data::statistics::{argmax, interpolate, mean};
use crate::listener::scorer::planes::OVERLAP;

/// A frequency misses where its slope leads by Student's t with two degrees of freedom, whose scale is so many places in a frame.
const STEP: f64 = 0.7;
/// Or it leaps to anywhere, at these log-odds. A user who points at one source does not want the path to leap to another.
const LEAP: f64 = -6.0;
const PINNED_LEAP: f64 = -22.0;
/// So many waiting paths are carried on from each frame.
const WAITING: usize = 4;
/// The probability that a source which sounds is at none of a frame's lines.
const UNLISTED: f64 = 0.003;
/// To a path that follows one source among several, a line that is this likely is as good as any.
const PLAIN_LINE: f64 = 0.4;
const BESIDE_PLACES: f64 = 6.0;
/// The share of the probability that an interval leaves out at each end.
const TAIL: f64 = 0.025;

/// What a path follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// The source that the chooser takes for the main one.
    Main,
    /// The source that the user has pointed at, however faint beside others.
    Pinned,
}

impl Aim {
    /// The logarithm of how likely it is that `line` follows `last` after so many `steps`, beside a move by nothing.
    pub fn moved(self, frames: &Frames, last: &Line, line: &Line, steps: usize) -> f64 {
        let expected = 0.5 * (last.slope + line.slope) * frames.hop * steps as f64;
        let places = frames.places(last.hertz, line.hertz).min(frames.places(last.hertz + expected, line.hertz));
        // A frequency drifts further than a random walk and less far than a straight line.
        let scale = if steps == 1 { STEP } else { STEP * (steps as f64).powf(0.75) };
        let by_step = -1.5 * weight(frames) * (0.5 * (places / scale).powi(2)).ln_1p();
        by_step.max((if self == Self::Pinned { PINNED_LEAP } else { LEAP } + (scale / STEP).ln()).min(0.0))
    }

    /// How well the frame agrees with a path that is on `line`, or that waits.
    pub fn agreement(self, frame: &Frame, line: Option<&Line>) -> f64 {
        let silence = 1.0 - frame.presence;
        let listed = || frame.lines.iter().map(|line| line.main).sum::<f64>();
        match (self, line) {
            (Self::Main, Some(line)) => frame.presence * (line.main + UNLISTED) + silence * 0.5 * (1.0 + line.main),
            (Self::Main, None) => frame.presence * (1.0 + UNLISTED - listed()) + silence,
            (Self::Pinned, Some(line)) => (line.any / PLAIN_LINE).clamp(UNLISTED, 1.0),
            (Self::Pinned, None) => 0.5,
        }
    }
}

/// Frames that are closer than usual repeat each other more, so each counts for less.
fn weight(frames: &Frames) -> f64 {
    OVERLAP as f64 * frames.hop / frames.window
}

/// The best path that ends in one way at some frame.
#[derive(Clone, Copy)]
struct End {
    score: f64,
    last: Line,
    /// The frames since it was last on a line; `None` if it has never been on one.
    waited: Option<usize>,
    line: Option<usize>,
    /// Which end of the frame before it came from.
    from: usize,
}

/// The line that the best path takes in each frame. `may_wait` says in which frames it need not take one.
pub fn best_lines(frames: &Frames, aim: Aim, may_wait: impl Fn(usize) -> bool) -> Vec<Option<usize>> {
    let weight = weight(frames);
    let mut ends = vec![vec![End { score: 0.0, last: Line::default(), waited: None, line: None, from: 0 }]];
    for (index, frame) in frames.frames.iter().enumerate() {
        let before = &ends[index];
        let mut ranked: Vec<usize> = (0..before.len()).collect();
        ranked.sort_by(|a, b| before[*b].score.total_cmp(&before[*a].score));
        let on_line = |(taken, line): (usize, &Line)| {
            let moved =
                |end: &End| end.score + end.waited.map_or(0.0, |waited| aim.moved(frames, &end.last, line, waited + 1));
            // A move only costs, so an end that is behind the best move cannot do better.
            let mut best = (f64::NEG_INFINITY, 0);
            for from in &ranked {
                if before[*from].score <= best.0 {
                    break;
                }
                let score = moved(&before[*from]);
                best = if score > best.0 { (score, *from) } else { best };
            }
            let (score, from) = best;
            let score = score + weight * aim.agreement(frame, Some(line)).ln();
            End { score, last: *line, waited: Some(0), line: Some(taken), from }
        };
        let waiting = |(from, end): (usize, &End)| End {
            score: end.score + weight * aim.agreement(frame, None).ln(),
            waited: end.waited.map(|waited| waited + 1),
            line: None,
            from,
            ..*end
        };
        let mut now: Vec<End> = before.iter().enumerate().map(waiting).collect();
        now.sort_by(|a, b| b.score.total_cmp(&a.score));
        now.truncate(if may_wait(index) || frame.lines.is_empty() { WAITING } else { 0 });
        now.extend(frame.lines.iter().enumerate().map(on_line));
        ends.push(now);
    }
    let mut at = argmax(ends[ends.len() - 1].iter().map(|end| end.score));
    let step_back = |ends: &Vec<End>| {
        let end = ends[at];
        at = end.from;
        end.line
    };
    let mut lines: Vec<Option<usize>> = ends[1..].iter().rev().map(step_back).collect();
    lines.reverse();
    lines
}

/// The best path, with the frames' own probabilities for where it goes.
pub fn follow(field: &Field, frames: &Frames, aim: Aim, may_wait: impl Fn(usize) -> bool) -> Path {
    let taken = best_lines(frames, aim, may_wait);
    let on_lines = frames.times.iter().zip(&frames.frames).zip(&taken);
    let (times, hertz): (Vec<f64>, Vec<f64>) =
        on_lines.filter_map(|((time, frame), line)| Some((*time, frame.lines[(*line)?].hertz))).unzip();
    let point = |((time, frame), taken): ((&f64, &Frame), &Option<usize>)| {
        // In a pause the frame's own guess is the best, if it has one. Where the path has turned a line down, it goes straight on.
        let is_guessed = times.is_empty() || (aim == Aim::Main && frame.presence < 0.5);
        let line = taken.map(|line| frame.lines[line]).or(frame.lines.first().copied().filter(|_| is_guessed));
        let bridged = || {
            let hertz = if times.is_empty() { mean(field.band) } else { interpolate(&times, &hertz, *time) };
            Line { hertz, sd: frames.cell, ..Line::default() }
        };
        let line = line.unwrap_or_else(bridged);
        let hertz = line.hertz;
        let sd = line.sd;
        let support = line.support;
        let about_line = [hertz - 2.0 * sd, hertz + 2.0 * sd];
        match aim {
            Aim::Main => {
                let [low, high] = if frame.lines.is_empty() { field.band } else { interval(frame) };
                let interval = [low.min(about_line[0]), high.max(about_line[1])];
                // Two sounds may be one line, as where windows hand it over.
                let alike = frame.lines.iter().filter(|other| frames.are_one_line(other.hertz, hertz));
                let confidence = alike.map(|other| other.main).sum::<f64>().min(1.0);
                Point { hertz, sd, presence: frame.presence, confidence, support, interval }
            }
            Aim::Pinned => {
                // Which source is meant has been settled. What is left is that the path may have crossed to one beside it.
                let is_beside =
                    |other: &&Line| other.hertz != hertz && frames.places(other.hertz, hertz) < BESIDE_PLACES;
                let near: f64 = frame.lines.iter().filter(is_beside).map(|other| other.any).sum();
                let presence = (line.any / PLAIN_LINE).min(1.0);
                Point {
                    hertz,
                    sd,
                    presence,
                    confidence: line.any / (line.any + near + UNLISTED),
                    support,
                    interval: about_line,
                }
            }
        }
    };
    let points = frames.times.iter().zip(&frames.frames).zip(&taken).map(point).collect();
    Path { window: frames.window, cell: frames.cell, times: frames.times.clone(), points }
}

/// The frequencies between which the main source lies with a probability of 95 %, over all lines.
fn interval(frame: &Frame) -> [f64; 2] {
    let mut lines = frame.lines.clone();
    lines.sort_by(|a, b| a.hertz.total_cmp(&b.hertz));
    let tail = TAIL * lines.iter().map(|line| line.main).sum::<f64>();
    let end = |side: f64, mut inwards: &mut dyn Iterator<Item = &Line>| {
        let mut passed = 0.0;
        let reached = (&mut inwards).find(|line| {
            passed += line.main;
            passed >= tail
        });
        reached.map_or(-side * f64::INFINITY, |line| line.hertz + side * 2.0 * line.sd)
    };
    [end(-1.0, &mut lines.iter()), end(1.0, &mut lines.iter().rev())]
}
