//! A contour as the frames see it.

use crate::data::statistics::mean;
use crate::search::frames::Line;

/// One unbroken stretch of a fundamental.
#[derive(Clone, Debug)]
pub struct Stretch {
    pub first: usize,
    /// One for each frame from the first on.
    pub lines: Vec<Line>,
}

impl Stretch {
    pub fn end(&self) -> usize {
        self.first + self.lines.len()
    }

    pub fn mean_hertz(&self) -> f64 {
        mean(self.lines.iter().map(|line| line.hertz))
    }

    /// The probability that a source is there, summed over the frames.
    pub fn weight(&self) -> f64 {
        self.lines.iter().map(|line| line.any).sum()
    }
}

/// The lines of the frames between two that are so many apart. Where a contour was not seen, it is no surer than even.
pub fn between(before: Line, after: Line, apart: usize) -> impl Iterator<Item = Line> {
    let any = before.any.min(after.any).min(0.5);
    (1..apart).map(move |k| Line {
        hertz: before.hertz + (after.hertz - before.hertz) * k as f64 / apart as f64,
        sd: 2.0 * before.sd,
        any,
        ..before
    })
}

/// How unlike two frequencies are: the logarithm of their ratio, but in a way that holds through zero.
pub fn distance(a: f64, b: f64) -> f64 {
    2.0 * (a - b).abs() / (a.abs() + b.abs()).max(f64::MIN_POSITIVE)
}
