//! Makes one line of what neighbouring rungs heard at one time and frequency, at the window that suits it.

use std::collections::VecDeque;

use super::rung::Reading;
use super::scorer::lines::Line;
use super::scorer::places::step;
use super::scorer::planes::OVERLAP;

/// A rung is weighed against so many on each side of it.
pub const REACH: usize = 3;
/// Two lines are one within so many places of the shorter window.
const SAME_LINE: f32 = 2.5;
/// A window's weight is a Gaussian over its octaves from the one that suits. It leans to the shorter side, since the
/// smoother can add precision but cannot undo a blur.
const SPREAD: f32 = 0.9;
const LEAN: f32 = 0.25;

/// The weight of a window that is so many octaves too long.
pub fn suitability(octaves_too_long: f32) -> f32 {
    (-0.5 * ((octaves_too_long + LEAN) / SPREAD).powi(2)).exp()
}

#[derive(Clone)]
struct Heard {
    window: usize,
    readings: VecDeque<Reading>,
    /// How many of them have been fused.
    done: usize,
}

/// What one rung made of the frame that is nearest to another's.
struct View<'a> {
    window: f32,
    /// From that other's window.
    octaves: f32,
    reading: &'a Reading,
}

impl Heard {
    /// `None` if it did not look at that `sample`, which a rung with that `window` has.
    fn view(&self, sample: usize, window: usize) -> Option<View<'_>> {
        let hop = self.window / OVERLAP;
        let sample = (sample + hop / 2) / hop * hop;
        let reading = &self.readings[self.readings.binary_search_by_key(&sample, |reading| reading.sample).ok()?];
        Some(View { window: self.window as f32, octaves: self.window.ilog2() as f32 - window.ilog2() as f32, reading })
    }
}

impl View<'_> {
    /// What it heard where `line` is: `None` if it did not look, and else its own line there, if it has one.
    fn at(&self, line: &Line) -> Option<Option<Line>> {
        let reading = self.reading;
        let drift = f64::from(line.slope) * (reading.sample as f64 - line.sample as f64);
        let frequency = line.frequency + drift;
        reading.bands.iter().find(|[low, high]| (*low..=*high).contains(&(frequency as f32)))?;
        let shorter = line.window.min(self.window);
        let radius = f64::from(SAME_LINE * step(frequency as f32 * shorter) / shorter);
        let first = reading.lines.partition_point(|other| other.frequency < frequency - radius);
        let near = reading.lines[first..].iter().take_while(|other| other.frequency < frequency + radius);
        let best = near.max_by(|a, b| strength(a).total_cmp(&strength(b)));
        Some(best.map(|other| Line { frequency: other.frequency - drift, ..*other }))
    }
}

fn strength(line: &Line) -> f32 {
    line.any + line.main
}

#[derive(Clone)]
pub struct Fusion {
    /// From the shortest window.
    rungs: Vec<Heard>,
}

impl Fusion {
    pub fn new(windows: &[usize]) -> Self {
        Self { rungs: windows.iter().map(|&window| Heard { window, readings: VecDeque::new(), done: 0 }).collect() }
    }

    /// Takes each rung's new `readings`, and the sample before which it has `heard` all. Returns the lines that are
    /// settled, and for each rung the sample before which that is all of them.
    pub fn take(&mut self, readings: Vec<Vec<Reading>>, heard: &[usize]) -> (Vec<Line>, Vec<usize>) {
        self.rungs.iter_mut().zip(readings).for_each(|(rung, readings)| rung.readings.extend(readings));
        let count = self.rungs.len();
        let near = |index: usize| index.saturating_sub(REACH)..count.min(index + REACH + 1);
        let ready = |index: usize| heard[index].saturating_sub(self.rungs[index].window);
        let settled: Vec<usize> = (0..count).map(|index| near(index).map(ready).min().unwrap_or(0)).collect();
        let mut lines = Vec::new();
        for (index, until) in settled.iter().enumerate() {
            let rung = &self.rungs[index];
            let end = rung.readings.partition_point(|reading| reading.sample < *until);
            let mut views = Vec::new();
            let mut room = Vec::new();
            for reading in rung.readings.range(rung.done..end).filter(|reading| !reading.lines.is_empty()) {
                views.clear();
                views
                    .extend(self.rungs[near(index)].iter().filter_map(|other| other.view(reading.sample, rung.window)));
                lines.extend(reading.lines.iter().filter_map(|line| fused(line, &views, &mut room)));
            }
            self.rungs[index].done = end;
        }
        for (index, rung) in self.rungs.iter_mut().enumerate() {
            let needed = near(index).map(|other| settled[other]).min().unwrap_or(0).saturating_sub(rung.window);
            let stale = rung.readings.partition_point(|reading| reading.sample < needed);
            rung.readings.drain(..stale);
            rung.done -= stale;
        }
        (lines, settled)
    }
}

/// `None` if another of the `rungs` hears the line better. `views` is room for what each has there, after its octaves.
fn fused(line: &Line, rungs: &[View], views: &mut Vec<(f32, Option<Line>)>) -> Option<Line> {
    let view = |rung: &View| Some((rung.octaves, if rung.octaves == 0.0 { Some(*line) } else { rung.at(line)? }));
    views.clear();
    views.extend(rungs.iter().filter_map(view));
    // Each rung says which window suits, and is believed less the further that is from its own.
    let mut sum = 0.0;
    let mut total = 0.0;
    for (octaves, other) in views.iter().filter_map(|(octaves, other)| Some((octaves, other.as_ref()?))) {
        let weight = strength(other) / (1.0 + other.octaves_too_long.powi(2));
        sum += weight * (other.octaves_too_long - octaves);
        total += weight;
    }
    let octaves_too_long = sum / total;
    let mut weights = [0.0; 2 * REACH + 1];
    let slot = |octaves: f32| (octaves + REACH as f32) as usize;
    views.iter().for_each(|(octaves, _)| weights[slot(*octaves)] = suitability(octaves_too_long + octaves) + 1e-9);
    let weight = |octaves: f32| weights[slot(octaves)];
    let heard = || views.iter().filter_map(|(octaves, other)| Some((weight(*octaves), other.as_ref()?)));
    if heard().any(|(share, other)| share * strength(other) > weight(0.0) * strength(line)) {
        return None;
    }
    let all: f32 = views.iter().map(|(octaves, _)| weight(*octaves)).sum();
    let probability = |value: fn(&Line) -> f32| heard().map(|(weight, other)| weight * value(other)).sum::<f32>() / all;
    let whole = all * probability(strength);
    let mean = |value: &dyn Fn(&Line) -> f32| {
        heard().map(|(weight, other)| weight * strength(other) * value(other)).sum::<f32>() / whole
    };
    // A finer window says more of the frequency, though not as much more as it thinks.
    let shift = mean(&|other| (other.frequency - line.frequency) as f32 / other.sd) / mean(&|other| other.sd.recip());
    let mut mains = [None; 2 * REACH + 1];
    for (octaves, other) in &*views {
        mains[slot(*octaves)] = Some(other.map_or(0.0, |other| other.main));
    }
    Some(Line {
        mains,
        frequency: line.frequency + f64::from(shift),
        any: probability(|other| other.any),
        main: probability(|other| other.main),
        echo: mean(&|other| other.echo),
        steady: mean(&|other| other.steady),
        octaves_too_long,
        ..*line
    })
}
