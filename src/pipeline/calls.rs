//! Joins contours that follow each other at once into calls, as across a jump in a mouse's squeak.

use crate::data::statistics::{extent, mean};
use crate::fitted::contour::{Call, Contour, ContourRow};
use crate::sources::stretch::distance;

/// A contour belongs to a call if it begins within this share of its frequency, during it or up to so many windows after it.
const NEAR: f64 = 0.1;
const GAP_WINDOWS: f64 = 6.0;
/// Within fewer windows of the call's end, it may be a jump of up to this share.
const JUMP_WINDOWS: f64 = 1.5;
const JUMP: f64 = 0.5;
/// A contour with less than this share of a call's amplitude is its echo, for so many times the call's length and at most so many windows.
const ECHO: f64 = 0.15;
const RINGING: f64 = 2.0;
const MOST_RINGING_WINDOWS: f64 = 60.0;
/// A call must be heard for so many windows, counting its confidence beyond a half.
const LEAST_WORTH: f64 = 1.45;

#[derive(Default)]
pub struct Caller {
    /// The calls that may still go on, or have an echo.
    open: Vec<Open>,
}

struct Open {
    source: usize,
    rows: Vec<ContourRow>,
    /// When it begins and ends so far, and its highest amplitude.
    span: [f64; 2],
    loudest: f64,
    /// Its confidence beyond a half, summed over its seconds.
    worth: f64,
}

fn loudest(rows: &[ContourRow]) -> f64 {
    extent(rows.iter().map(|row| row.amplitude))[1]
}

impl Open {
    /// The time until which a faint contour is taken for its echo.
    fn rings_until(&self, window: f64) -> f64 {
        self.span[1]
            + (RINGING * (self.span[1] - self.span[0])).clamp(GAP_WINDOWS * window, MOST_RINGING_WINDOWS * window)
    }

    /// How far `contour` is from it in frequency, where they are nearest in time; `None` if it does not belong to it.
    fn nearness(&self, contour: &Contour, window: f64) -> Option<f64> {
        let first = contour.first();
        let near = self.rows.iter().filter(|row| (row.time_s - first.time_s.min(self.span[1])).abs() <= window);
        let apart = near.map(|row| distance(row.frequency_hz, first.frequency_hz)).fold(f64::MAX, f64::min);
        let gap = (first.time_s - self.span[1]) / window;
        let is_jump = gap.abs() < JUMP_WINDOWS && apart < JUMP;
        (is_jump || (gap < GAP_WINDOWS && apart < NEAR)).then_some(apart)
    }
}

impl Caller {
    /// Takes contours in the order in which they begin. `window` is that which they were read with, in seconds.
    pub fn add(&mut self, contour: &Contour, window: f64) {
        let span = [contour.first().time_s, contour.last().time_s];
        let own = loudest(&contour.rows);
        let worth = (span[1] - span[0]) * mean(contour.rows.iter().map(|row| row.confidence - 0.5));
        let echoes = |call: &Open| {
            let is_alike = call.rows.iter().any(|row| distance(row.frequency_hz, contour.first().frequency_hz) < NEAR);
            span[0] < call.rings_until(window) && own < ECHO * call.loudest && is_alike
        };
        if self.open.iter().any(echoes) {
            return;
        }
        let near = self.open.iter_mut().filter_map(|call| Some((call.nearness(contour, window)?, call)));
        match near.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, call)) => {
                call.rows.extend(&contour.rows);
                call.span[1] = call.span[1].max(span[1]);
                call.loudest = call.loudest.max(own);
                call.worth += worth;
            }
            None => {
                self.open.push(Open { source: contour.source, rows: contour.rows.clone(), span, loudest: own, worth })
            }
        }
    }

    /// The calls that have ended, if no contour is still to come that begins before `time`.
    pub fn ended(&mut self, time: f64, window: f64) -> Vec<Call> {
        let finished = |Open { source, mut rows, .. }: Open| {
            rows.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
            Call::of(source, &rows)
        };
        let ended = self.open.extract_if(.., |call| call.rings_until(window) < time);
        ended.filter(|call| call.worth >= LEAST_WORTH * window).map(finished).collect()
    }
}
