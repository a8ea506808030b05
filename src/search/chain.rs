//! Joins the frames into one path, by the Viterbi algorithm over their lines.
//!
//! The path may also wait at its last frequency while no line suits it, as in a pause or a fade.

use super::frames::{Frame, Frames, Line};
use super::path::{Path, Point};
use crate::data::statistics::{argmax, interpolate, mean};
use crate::fitted::frame_model::Moves;
use crate::scorer::view::OVERLAP;

/// So many waiting paths are carried on from each frame.
const WAITING: usize = 4;
/// The probability that a source which sounds is at none of a frame's lines.
pub const UNLISTED: f64 = 0.003;
/// To a path that follows one source among several, a line that is this likely is as good as any.
const PLAIN_LINE: f64 = 0.4;
const BESIDE_PLACES: f64 = 6.0;
/// An unbroken line is the main source's if that is this likely to sound along it.
const MAIN_RUN: f64 = 0.3;
/// A frame that gives the path's line less than this speaks against it, and its neighbours do not overrule it.
const DENIED: f64 = 0.1;
/// A line with less probability is no guess at all.
const GUESS: f64 = 0.2;
/// The share of the probability that an interval leaves out at each end.
const TAIL: f64 = 0.025;

/// What a path follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// The source that the scorer takes for the main one.
    Main,
    /// Whichever source it is on, however faint beside others.
    Any,
}

impl Aim {
    /// How well the frame agrees with a path that is on `line`, or that waits.
    fn agreement(self, frame: &Frame, line: Option<&Line>) -> f64 {
        let silence = 1.0 - frame.presence;
        match (self, line) {
            (Self::Main, Some(line)) => frame.presence * (line.main + UNLISTED) + silence * 0.5 * (1.0 + line.main),
            (Self::Main, None) => frame.presence * UNLISTED + silence,
            (Self::Any, Some(line)) => (line.any / PLAIN_LINE).clamp(UNLISTED, 1.0),
            (Self::Any, None) => 0.5,
        }
    }
}

/// The best path that ends in one way at some frame.
#[derive(Clone, Copy)]
struct End {
    score: f64,
    hertz: f64,
    /// The frames since it was last on a line; `None` if it has never been on one.
    waited: Option<usize>,
    line: Option<usize>,
    /// Which end of the frame before it came from.
    from: usize,
}

/// The line that the best path takes in each frame. `may_wait` says in which frames it need not take one.
pub fn best_lines(frames: &Frames, moves: &Moves, aim: Aim, may_wait: impl Fn(usize) -> bool) -> Vec<Option<usize>> {
    // Frames that are closer than usual repeat each other more.
    let weight = OVERLAP as f64 * frames.hop / frames.window;
    let mut ends = vec![vec![End { score: 0.0, hertz: 0.0, waited: None, line: None, from: 0 }]];
    for (index, frame) in frames.frames.iter().enumerate() {
        let before = &ends[index];
        let on_line = |(own, line): (usize, &Line)| {
            let moved = |end: &End| {
                end.score
                    + end
                        .waited
                        .map_or(0.0, |waited| moves.log_odds(frames.places(end.hertz, line.hertz), waited + 1, weight))
            };
            let from = argmax(before.iter().map(moved));
            let score = moved(&before[from]) + weight * aim.agreement(frame, Some(line)).ln();
            End { score, hertz: line.hertz, waited: Some(0), line: Some(own), from }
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
pub fn follow(frames: &Frames, moves: &Moves, aim: Aim, may_wait: impl Fn(usize) -> bool) -> Path {
    let taken = best_lines(frames, moves, aim, may_wait);
    let on_lines = frames.times.iter().zip(&frames.frames).zip(&taken);
    let (times, hertz): (Vec<f64>, Vec<f64>) =
        on_lines.filter_map(|((time, frame), line)| Some((*time, frame.lines[(*line)?].hertz))).unzip();
    let point = |((time, frame), taken): ((&f64, &Frame), &Option<usize>)| {
        // In a pause the frame's own guess is the best, if it has one. Where the path has turned a line down, it goes straight on.
        let is_guessed = times.is_empty()
            || (aim == Aim::Main && frame.presence < 0.5 && frame.lines.first().is_some_and(|line| line.main > GUESS));
        let line = taken.map(|line| frame.lines[line]).or(frame.lines.first().copied().filter(|_| is_guessed));
        let bridged = || {
            let hertz = if times.is_empty() { frames.cell } else { interpolate(&times, &hertz, *time) };
            Line { hertz, sd: frames.cell, ..Line::default() }
        };
        let line = line.unwrap_or_else(bridged);
        let hertz = line.hertz;
        let sd = line.sd;
        let support = line.support;
        let own = [hertz - 2.0 * sd, hertz + 2.0 * sd];
        match aim {
            Aim::Main => {
                let [low, high] = interval(frame);
                let interval = [low.min(own[0]), high.max(own[1])];
                Point { hertz, sd, presence: frame.presence, confidence: line.main, support, interval }
            }
            Aim::Any => {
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
                    interval: own,
                }
            }
        }
    };
    let mut points: Vec<Point> = frames.times.iter().zip(&frames.frames).zip(&taken).map(point).collect();
    if aim == Aim::Main {
        keep_present(frames, &taken, &mut points);
        share_confidence(frames, &mut points);
    }
    Path { window: frames.window, cell: frames.cell, times: frames.times.clone(), points }
}

/// The scorer sees a few windows, in which a steady line may be only the hum in a pause. The path knows better:
/// a source that it follows is the main one for as long as it is heard.
fn keep_present(frames: &Frames, taken: &[Option<usize>], points: &mut [Point]) {
    let heard = |frame: usize| taken[frame].map_or(0.0, |line| frames.frames[frame].lines[line].any);
    let goes_on = |a: &usize, b: &usize| {
        heard(*a).min(heard(*b)) > 0.5 && frames.are_one_line(points[*a].hertz, points[*b].hertz)
    };
    let all: Vec<usize> = (0..points.len()).collect();
    let is_main =
        |run: &&[usize]| run.len() > OVERLAP && mean(run.iter().map(|frame| points[*frame].presence)) > MAIN_RUN;
    let lifted: Vec<usize> = all.chunk_by(goes_on).filter(is_main).flatten().copied().collect();
    lifted.into_iter().for_each(|frame| points[frame].presence = points[frame].presence.max(heard(frame)));
}

fn share_confidence(frames: &Frames, points: &mut [Point]) {
    let goes_on = |a: &Point, b: &Point| a.sounds() && b.sounds() && frames.are_one_line(a.hertz, b.hertz);
    for run in points.chunk_by_mut(goes_on).filter(|run| run.len() > OVERLAP) {
        let shared = frames.shared(&run.iter().map(|point| point.confidence).collect::<Vec<_>>());
        let open = run.iter_mut().zip(shared).filter(|(point, _)| point.confidence > DENIED);
        open.for_each(|(point, confidence)| point.confidence = confidence);
    }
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
