//! The search's posterior, frame by frame, in a few numbers.

use std::ops::Range;

use crate::data::statistics::{interpolate, quantile};
use crate::dsp::baseband::Guide;

/// Two estimates are of one line within this share of the frequency, but always within the first of these cells and never beyond the second.
const SAME_LINE: f64 = 0.06;
const LINE_CELLS: [f64; 2] = [0.6, 1.5];
/// A step is a jump if it is a line's width more than so many times the steps around it.
const JUMP_CONTRAST: f64 = 2.0;
/// However sure the scorer is, a window of frames counts for no more than these log-odds.
const SUREST: f64 = 7.0;
/// Hann windows that follow each other at this share of their length hold each sample's energy once.
const WINDOW_SHARE: f64 = 2.0 / 3.0;
/// The log-odds from which a faint path is a tone.
const FAINT_LOG_ODDS: f64 = 6.0;
/// Those for a path with ample evidence against noise, as a short and clear one has.
const CLEAR_LOG_ODDS: f64 = 1.5;
const AMPLE_EVIDENCE: f64 = 70.0;

fn log_odds(probability: f64) -> f64 {
    (probability / (1.0 - probability)).ln().clamp(-SUREST, SUREST)
}

/// One frame. All but `presence` take it that the tone sounds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    /// The mean of the likeliest line.
    pub hertz: f64,
    /// The standard deviation on that line.
    pub sd: f64,
    pub presence: f64,
    /// The probability of that line.
    pub confidence: f64,
    /// The logarithm of the frame's likelihood ratio on that line.
    pub support: f64,
    /// The 95 % interval over all lines.
    pub interval: [f64; 2],
}

impl Point {
    pub fn sounds(&self) -> bool {
        self.presence >= 0.5
    }
}

#[derive(Clone, Debug)]
pub struct Path {
    /// In seconds.
    pub window: f64,
    /// The least change of the fundamental that moves its lowest order by a cell of the window, in hertz.
    pub cell: f64,
    pub times: Vec<f64>,
    pub points: Vec<Point>,
}

impl Path {
    /// The frame nearest to `time`.
    pub fn at(&self, time: f64) -> &Point {
        let later = self.times.partition_point(|known| *known < time).min(self.times.len() - 1);
        let earlier = later.saturating_sub(1);
        &self.points[if time - self.times[earlier] < self.times[later] - time { earlier } else { later }]
    }

    /// Whether it sounds at `time`, `within` so many hertz of those.
    pub fn is_at(&self, time: f64, hertz: f64, within: f64) -> bool {
        self.at(time).sounds() && (self.at(time).hertz - hertz).abs() < within
    }

    /// Its frames from `time` on, and at least its last two.
    pub fn since(&self, time: f64) -> Self {
        let first = self.times.partition_point(|known| *known < time).min(self.times.len().saturating_sub(2));
        Self { times: self.times[first..].to_vec(), points: self.points[first..].to_vec(), ..*self }
    }

    /// How near to a point of the user's the path must pass.
    pub fn pin_radius(&self, hertz: f64) -> f64 {
        Self::near_pin(self.cell, hertz)
    }

    /// The same for a path that is yet to be found.
    pub fn near_pin(cell: f64, hertz: f64) -> f64 {
        (SAME_LINE * hertz.abs()).max(cell)
    }

    /// The frames in which the tone sounds, each with its time; all frames, if it sounds in none.
    pub fn sounding(&self) -> impl Iterator<Item = (f64, &Point)> + Clone {
        let is_silent = !self.points.iter().any(Point::sounds);
        self.times.iter().copied().zip(&self.points).filter(move |(_, point)| point.sounds() || is_silent)
    }

    /// The frequency that the tone lies below for `share` of the time that it sounds.
    pub fn quantile(&self, share: f64) -> f64 {
        quantile(self.sounding().map(|(_, point)| point.hertz), share)
    }

    /// Where the tone sounds, but for stray frames.
    pub fn range(&self) -> [f64; 2] {
        [0.02, 0.98].map(|share| self.quantile(share))
    }

    /// The nats against noise of a usual frame in which the tone sounds.
    pub fn usual_support(&self) -> f64 {
        quantile(self.sounding().map(|(_, point)| point.support), 0.5)
    }

    /// The share of the frames in which the tone sounds.
    pub fn duty(&self) -> f64 {
        self.points.iter().filter(|point| point.sounds()).count() as f64 / self.points.len() as f64
    }

    /// The logarithm of the likelihood ratio of the whole path against noise.
    pub fn evidence(&self) -> f64 {
        let supports = self.points.iter().map(|point| point.presence * point.support);
        supports.sum::<f64>() * self.hop() / (WINDOW_SHARE * self.window)
    }

    /// The log-odds that a tone sounds, summed over the stretches in which that pays. A long recording has more
    /// stretches that may look good by chance, so each costs more there.
    pub fn log_odds(&self) -> f64 {
        let windows = self.hop() / self.window;
        let cost = (windows * self.points.len() as f64).max(1.0).ln();
        // The best sums so far that end inside a stretch and outside one.
        let mut inside = f64::MIN;
        let mut outside = 0.0_f64;
        for point in &self.points {
            inside = inside.max(outside - cost) + windows * log_odds(point.presence);
            outside = outside.max(inside);
        }
        outside
    }

    pub fn is_tone(&self) -> bool {
        self.log_odds() > [FAINT_LOG_ODDS, CLEAR_LOG_ODDS][usize::from(self.evidence() > AMPLE_EVIDENCE)]
    }

    /// How far from `hertz` another estimate may lie and still be of the same line.
    pub fn radius(cell: f64, hertz: f64) -> f64 {
        (SAME_LINE * hertz.abs()).clamp(LINE_CELLS[0] * cell, LINE_CELLS[1] * cell)
    }

    /// The same path at `ratio` times the frequency.
    pub fn scaled(&self, ratio: f64) -> Self {
        let scaled = |point: &Point| Point {
            hertz: ratio * point.hertz,
            sd: ratio * point.sd,
            interval: point.interval.map(|end| ratio * end),
            ..*point
        };
        Self { points: self.points.iter().map(scaled).collect(), cell: ratio * self.cell, ..self.clone() }
    }

    /// Whether the frequency jumps on its way to `frame`: by much more than it moves on either side.
    fn jumps_at(&self, frame: usize) -> bool {
        let step = |to: usize| match to.checked_sub(1).zip(self.points.get(to)) {
            Some((from, point)) => (point.hertz - self.points[from].hertz).abs(),
            None => 0.0,
        };
        let usual = step(frame.saturating_sub(2)).max(step(frame + 2)).min(step(frame - 1).max(step(frame + 1)));
        step(frame) > Self::radius(self.cell, self.points[frame].hertz) + JUMP_CONTRAST * usual
    }

    /// Whether there is a jump within half a window of `time`.
    pub fn is_near_jump(&self, time: f64) -> bool {
        let [from, to] = [-0.5, 0.5].map(|side| self.times.partition_point(|known| *known < time + side * self.window));
        (from.max(1)..to).any(|frame| self.jumps_at(frame))
    }

    /// The runs of frames that are at least so likely to sound, cut where the frequency jumps.
    pub fn segments(&self, least_presence: f64) -> Vec<Range<usize>> {
        let mut segments: Vec<Range<usize>> = Vec::new();
        for frame in (0..self.points.len()).filter(|frame| self.points[*frame].presence >= least_presence) {
            match segments.last_mut() {
                Some(last) if last.end == frame && !self.jumps_at(frame) => last.end += 1,
                _ => segments.push(frame..frame + 1),
            }
        }
        segments
    }

    /// The time between frames.
    pub fn hop(&self) -> f64 {
        self.times.get(1).map_or(self.window, |second| second - self.times[0])
    }

    /// The whole path, going straight through its pauses, and on for a few windows beyond its ends.
    pub fn bridged(&self) -> Guide {
        let (times, hertz): (Vec<f64>, Vec<f64>) = self.sounding().map(|(time, point)| (time, point.hertz)).unzip();
        let reach = 3.0 * self.window;
        let at = |time: f64| interpolate(&times, &hertz, time);
        let continued = |time: &f64| {
            let end = time.clamp(times[0], times[times.len() - 1]);
            let onward = at(end) - at(end - (time - end).signum() * reach);
            at(end) + (onward * ((time - end).abs() / reach).min(1.0)).max(-0.5 * at(end).abs())
        };
        Guide::new(self.times.clone(), self.times.iter().map(continued).collect())
    }

    pub fn guide(&self, frames: Range<usize>) -> Guide {
        Guide::new(self.times[frames.clone()].to_vec(), self.points[frames].iter().map(|point| point.hertz).collect())
    }
}
