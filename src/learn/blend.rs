//! Blends the search's frames into the smoother's estimates: their presence, confidence and frequency. They stand in for the smoother between segments.

use super::segments::is_brief;
use crate::data::statistics::{interpolate, quantile};
use crate::fitted::track::{Estimate, SURE, Z_95};
use crate::model::link::Link;
use crate::search::found::Found;
use crate::search::path::{Path, Point};

/// The share of a frame's own variance that is its error. The rest is the coarseness of the scorer's places.
const FRAME_VARIANCE: f64 = 0.6;
/// The frames blur a flutter whose time scale is under this share of their window.
const BLURRED: f64 = 0.5;
/// Where there is no smoother, the nearest frame is off by this share of a cell as well.
const FRAME_STEP: f64 = 0.2;
/// The smoother hears a tone as likely as not at so many nats in a window, and ever more surely by this power.
const AUDIBLE_NATS: f64 = 12.0;
const HEARING_POWER: i32 = 4;
/// There it has this quantile of the frames' confidence, so that a path that is unsure as a whole stays so.
const CLEAR_FRAMES: f64 = 0.75;

/// A search's path as columns, to interpolate.
pub struct Blend<'a> {
    path: &'a Path,
    hertz: Vec<f64>,
    presence: Vec<f64>,
    confidence: Vec<f64>,
    /// Where a tone that is present may lie.
    band: [f64; 2],
    /// Whether the frames know anything that the smoother does not, as they may where it sees only a few orders' basebands.
    blends: bool,
    /// The nats in a window of a tone of unit amplitude, if the smoother hears better than the frames. Otherwise 0.
    clarity: f64,
    clear_confidence: f64,
}

impl<'a> Blend<'a> {
    /// `information` is that of a second of samples: their weights over the noise's variance. `None` for baseband.
    /// `ell` is the time scale of the smoother's frequency.
    pub fn new(found: &'a Found, band: [f64; 2], ell: f64, information: Option<f64>) -> Self {
        let path = &found.path;
        // Frames are poor guides to a few cycles.
        let is_brief = found.is_tone && is_brief(found, path.hop() * path.times.len() as f64);
        let column = |field: fn(&Point) -> f64| path.points.iter().map(field).collect();
        Self {
            path,
            hertz: column(|point| point.hertz),
            presence: column(|point| point.presence),
            confidence: column(|point| point.confidence),
            band,
            blends: information.is_none() && ell > BLURRED * path.window,
            clarity: information.filter(|_| is_brief).map_or(0.0, |information| information * path.window / 4.0),
            clear_confidence: quantile(path.sounding().map(|(_, point)| point.confidence), CLEAR_FRAMES),
        }
    }

    /// The path's own frequency at `time`, with the smoother's sound.
    pub fn matched(&self, time: f64, smoothed: Option<Estimate>) -> Estimate {
        let later = self.path.times.partition_point(|known| *known <= time).clamp(1, self.path.times.len() - 1);
        let times = &self.path.times[later - 1..=later];
        let points = &self.path.points[later - 1..=later];
        let along = |field: fn(&Point) -> f64| interpolate(times, &[field(&points[0]), field(&points[1])], time);
        let (signal, amplitude) = smoothed.map_or((0.0, 0.0), |row| (row.signal, row.amplitude));
        Estimate {
            signal,
            amplitude,
            ..Estimate::gaussian(Link::Identity, along(|point| point.hertz), along(|point| point.sd).powi(2))
        }
    }

    /// The probability that the smoother hears a tone whose `amplitude` it gives for any time. One that it hears
    /// on both sides, within half a window, has only passed through zero.
    pub fn heard(&self, time: f64, amplitude: impl Fn(f64) -> f64) -> f64 {
        if self.clarity == 0.0 {
            return 0.0;
        }
        let at = |windows: f64| amplitude(time + windows * self.path.window);
        let [before, after] = [-1.0, 1.0].map(|side| at(0.25 * side).max(at(0.5 * side)));
        let odds = (self.clarity * at(0.0).max(before.min(after)).powi(2) / AUDIBLE_NATS).powi(HEARING_POWER);
        1.0 - (1.0 + odds).recip()
    }

    /// The row at `time`: the smoother's estimate if there is one that can be true, with the frames' presence and confidence.
    pub fn row(&self, time: f64, smoothed: Option<Estimate>, heard: f64) -> Estimate {
        let (point, [low, high]) = (self.path.at(time), self.band);
        let is_beyond = (time - time.clamp(self.path.times[0], self.path.times[self.path.times.len() - 1])).abs()
            > self.path.window;
        let is_possible = |row: &Estimate| {
            is_beyond || (row.lower_hz <= high && low <= row.upper_hz && (low < 0.0 || row.frequency_hz > 0.0))
        };
        let coarse = || {
            Estimate::gaussian(Link::Identity, point.hertz, point.sd.powi(2) + (FRAME_STEP * self.path.cell).powi(2))
        };
        let mut row = smoothed.filter(is_possible).unwrap_or_else(coarse);
        // A voice is only roughly what the smoother takes it for, and there the frames are as precise. Each counts by its precision.
        let seen = interpolate(&self.path.times, &self.hertz, time);
        if self.blends
            && !is_beyond
            && point.sounds()
            && !self.path.is_near_jump(time)
            && (seen - row.frequency_hz).abs() < self.path.cell
        {
            let shift =
                (seen - row.frequency_hz) * row.sd_hz.powi(2) / (row.sd_hz.powi(2) + FRAME_VARIANCE * point.sd.powi(2));
            row.frequency_hz += shift;
            row.lower_hz += shift.min(0.0);
            row.upper_hz += shift.max(0.0);
        }
        let [presence, confidence] =
            [&self.presence, &self.confidence].map(|column| interpolate(&self.path.times, column, time));
        let heard = if smoothed.as_ref().is_some_and(is_possible) { heard } else { 0.0 };
        row.presence = presence.max(heard);
        row.confidence = confidence.max(heard * self.clear_confidence);
        // If the smoother has left the line that the search saw, one of the two is wrong.
        let gap = ((row.frequency_hz - point.hertz).abs() - Z_95 * row.sd_hz) / self.path.pin_radius(point.hertz);
        if gap > 1.0
            && (heard < 0.5 || point.confidence >= SURE && point.sounds())
            && !is_beyond
            && !self.path.is_near_jump(time)
        {
            row.confidence = row.confidence.min(0.5);
        }
        if row.confidence < SURE {
            row.lower_hz = row.lower_hz.min(point.interval[0]);
            row.upper_hz = row.upper_hz.max(point.interval[1]);
            row.sd_hz = row.sd_hz.max((row.upper_hz - row.lower_hz) / (2.0 * Z_95));
        }
        row
    }
}
