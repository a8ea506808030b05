//! The search's posterior, frame by frame, in a few numbers.

use std::ops::Range;

use super::chain::{ON, Posterior};
use super::grid::Grid;
use super::tuning::TUNING;
use crate::data::statistics::{argmax, interpolate, mean, quantile};
use crate::dsp::baseband::Guide;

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
    /// From the posterior of each point of the grid. Frequencies within `radius` of the likeliest are on its line.
    pub fn of(grid: &Grid, posterior: &Posterior, radius: impl Fn(f64) -> f64) -> Self {
        let (presence, scale) =
            (f64::from(posterior.totals[ON]), f64::from(Posterior::weight(posterior.totals)).recip());
        let likely: Vec<(f64, f64)> = posterior
            .likely()
            .map(|(point, pair)| (grid.hertz[*point], f64::from(Posterior::weight(*pair)) * scale))
            .collect();
        let Some((peak, _)) = likely.get(argmax(likely.iter().map(|(_, share)| *share))) else {
            return Self::default();
        };
        let reach = radius(*peak);
        let from = likely.partition_point(|(hertz, _)| peak - hertz > reach);
        let near = || likely[from..].iter().take_while(|(hertz, _)| hertz - peak <= reach);
        let confidence: f64 = near().map(|(_, share)| share).sum();
        let hertz = near().map(|(hertz, share)| hertz * share).sum::<f64>() / confidence;
        let variance = near().map(|(own, share)| (own - hertz).powi(2) * share).sum::<f64>() / confidence;
        let end = |mut ordered: &mut dyn Iterator<Item = &(f64, f64)>| {
            let mut passed = 0.0;
            (&mut ordered).find_map(|(hertz, share)| {
                passed += share;
                (passed > 0.025).then_some(*hertz)
            })
        };
        let interval = [end(&mut likely.iter()), end(&mut likely.iter().rev())].map(|end| end.unwrap_or(hertz));
        Self {
            hertz,
            sd: variance.sqrt(),
            presence: presence.min(1.0),
            confidence: confidence.min(1.0),
            support: 0.0,
            interval,
        }
    }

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

    /// The frames within `reach` seconds of `time`, or else the nearest.
    pub fn during(&self, time: f64, reach: f64) -> &[Point] {
        let [from, to] = [time - reach, time + reach].map(|end| self.times.partition_point(|known| *known < end));
        if to > from { &self.points[from..to] } else { std::slice::from_ref(self.at(time)) }
    }

    /// How near to a point of the user's the path must pass.
    pub fn pin_radius(&self, hertz: f64) -> f64 {
        Self::near_pin(self.cell, hertz)
    }

    /// The same for a path that is yet to be found.
    pub fn near_pin(cell: f64, hertz: f64) -> f64 {
        (TUNING.same_line * hertz.abs()).max(cell)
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

    /// The share of the frames in which the tone sounds.
    pub fn duty(&self) -> f64 {
        self.points.iter().map(|point| point.presence).sum::<f64>() / self.points.len() as f64
    }

    /// Whether the tone sounds nearly all the time, within a cell of one frequency.
    pub fn is_steady(&self) -> bool {
        let middle = self.quantile(0.5);
        let stays = |point: &Point| point.presence * f64::from((point.hertz - middle).abs() < self.cell);
        mean(self.points.iter().map(stays)) > TUNING.steady_share
    }

    /// The usual number of cycles of the lowest order in a window.
    pub fn cycles(&self) -> f64 {
        quantile(self.sounding().map(|(_, point)| point.hertz.abs()), 0.5) / self.cell
    }

    /// The same, with each segment moved to the multiple that goes on from the one before, if there is one.
    pub fn stitched(&self) -> Self {
        let (mut path, mut last) = (self.clone(), None);
        for frames in self.segments(0.5) {
            let first = self.points[frames.start].hertz;
            let goes_on =
                |factor: &f64| last.is_some_and(|last: f64| (factor * first - last).abs() < self.pin_radius(last));
            let factor = [1.0, 2.0, 0.5, 3.0, 1.0 / 3.0].into_iter().find(goes_on).unwrap_or(1.0);
            path.points[frames.clone()].iter_mut().for_each(|point| point.hertz *= factor);
            last = Some(path.points[frames.end - 1].hertz);
        }
        path
    }

    /// How far from `hertz` another estimate may lie and still be of the same line.
    pub fn radius(cell: f64, hertz: f64) -> f64 {
        (TUNING.same_line * hertz.abs()).clamp(TUNING.least_radius * cell, 1.5 * cell)
    }

    /// Of the time that this tone sounds, the share in which `other` sounds at `ratio` times its frequency.
    pub fn agreement(&self, other: &Self, ratio: f64) -> f64 {
        let agrees = |(time, own): (f64, &Point)| {
            let theirs = other.at(time);
            let radius = Self::radius((self.cell * ratio).max(other.cell), theirs.hertz);
            f64::from(theirs.sounds() && (theirs.hertz - ratio * own.hertz).abs() <= radius)
        };
        mean(self.sounding().map(agrees))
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
        step(frame) > Self::radius(self.cell, self.points[frame].hertz) + TUNING.jump_contrast * usual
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

    /// Holds the frequency through the frames that straddle the ends of each segment. They see the onset
    /// as much as the tone, and no note can be told in less than a window.
    pub fn hold_ends(&mut self) {
        let reach = (self.window / self.hop()).round() as usize;
        let notes: Vec<Range<usize>> = self.segments(0.5).into_iter().filter(|frames| frames.len() >= reach).collect();
        let is_free = |frame: &usize| {
            notes.get(notes.partition_point(|note| note.end <= *frame)).is_none_or(|note| *frame < note.start)
        };
        for note in &notes {
            let before = (note.start.saturating_sub(reach / 2 + 1)..note.start).map(|frame| (frame, note.start));
            let after = (note.end..self.points.len().min(note.end + reach / 2 + 1)).map(|frame| (frame, note.end - 1));
            for (frame, end) in before.chain(after).filter(|(frame, _)| is_free(frame)) {
                let (hertz, point) = (self.points[end].hertz, &mut self.points[frame]);
                if (point.hertz / hertz).ln().abs() > TUNING.farthest_end {
                    let interval = [point.interval[0].min(hertz), point.interval[1].max(hertz)];
                    *point = Point { hertz, interval, confidence: point.confidence.min(0.5), ..*point };
                }
            }
        }
    }

    /// The time between frames.
    pub fn hop(&self) -> f64 {
        self.times.get(1).map_or(self.window, |second| second - self.times[0])
    }

    /// The whole path, going straight through its pauses, and on for a few windows beyond its ends.
    pub fn bridged(&self) -> Guide {
        let (times, hertz): (Vec<f64>, Vec<f64>) = self.sounding().map(|(time, point)| (time, point.hertz)).unzip();
        let (reach, at) = (3.0 * self.window, |time: f64| interpolate(&times, &hertz, time));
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
