//! The sounds that may be the main source, on one even run of frames.

use super::field::Field;
use super::path::{Path, Point};
use crate::data::statistics::{interpolate, mean};
use crate::listener::linker::chain::Chain;
use crate::listener::linker::sound::Sound;
use crate::listener::linker::tracing::is_jump;
use crate::listener::scorer::lines;
use crate::listener::scorer::places::step;
use crate::listener::scorer::planes::OVERLAP;

/// Two lines are one within so many places.
const SAME_LINE: f64 = 2.5;
/// The frames suit the shortest windows that have this share of the main source.
const QUICKEST_SHARE: f64 = 0.15;

/// How much one line of a sound counts.
type Weight<'a> = &'a dyn Fn(&Sound, &lines::Line) -> f64;

/// A likely fundamental.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub hertz: f64,
    pub sd: f64,
    /// In hertz a second.
    pub slope: f64,
    /// The probability that the main source is here, if it sounds.
    pub main: f64,
    /// Its share in the probability that the main source sounds at no line.
    pub astray: f64,
    /// The probability that some source is here.
    pub any: f64,
    /// The logarithm of the likelihood ratio of its harmonics against noise.
    pub support: f64,
    /// The number of its sound.
    pub sound: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// The probability that the main source sounds.
    pub presence: f64,
    /// With the likeliest for the main source first.
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug)]
pub struct Frames {
    /// The main source's shortest and longest window, and its mean one, in seconds.
    pub windows: [f64; 2],
    pub window: f64,
    /// The hertz of the fundamental that move its lowest order by a cell of that mean window.
    pub cell: f64,
    /// The time between frames.
    pub hop: f64,
    pub times: Vec<f64>,
    pub frames: Vec<Frame>,
}

/// What `chain` says at a `sample`, between the two lines that are nearest. In a gap it has no probability.
pub fn line_at(field: &Field, chain: &Chain, sample: f64) -> Line {
    let later = chain.lines.partition_point(|line| line.sample as f64 <= sample).min(chain.lines.len() - 1);
    let [a, b] = [&chain.lines[later.saturating_sub(1)], &chain.lines[later]];
    let apart = (b.sample - a.sample) as f64;
    let mut share = ((sample - a.sample as f64) / apart.max(1.0)).clamp(0.0, 1.0);
    if is_jump(a, b) {
        share = share.round();
    }
    let between = |value: &dyn Fn(&lines::Line) -> f64| value(a) + share * (value(b) - value(a));
    let nearest = (sample - a.sample as f64).abs().min((b.sample as f64 - sample).abs());
    let is_heard = f64::from(nearest <= 0.5 * f64::from(a.window.max(b.window)));
    let beyond = sample - sample.clamp(a.sample as f64, b.sample as f64);
    let slope = between(&|line| line.slope.into());
    let hertz = field.hertz_a_cycle();
    Line {
        hertz: hertz * (between(&|line| line.frequency) + slope * beyond),
        sd: hertz * between(&|line| line.sd.into()) * (2.0 - is_heard),
        slope: hertz * slope / field.samples.step,
        main: is_heard * between(&|line| line.main.into()),
        astray: is_heard * between(&|line| line.astray.into()),
        any: is_heard * between(&|line| line.any.into()),
        support: is_heard * between(&|line| line.support.into()),
        sound: 0,
    }
}

/// The path that sounds along `chains`, at even `times`, and goes straight between them. With none it is in the middle of the band.
pub fn path_along(field: &Field, chains: &[&Chain], times: Vec<f64>, window: f64) -> Path {
    let mut lines: Vec<Option<Line>> = vec![None; times.len()];
    for chain in chains {
        let [first, end] = chain.span().map(|sample| times.partition_point(|time| *time < field.samples.time(sample)));
        for (line, time) in lines[first..end].iter_mut().zip(&times[first..]) {
            line.get_or_insert_with(|| line_at(field, chain, (time - field.samples.start) / field.samples.step));
        }
    }
    let (known, hertz): (Vec<f64>, Vec<f64>) =
        times.iter().zip(&lines).filter_map(|(time, line)| Some((*time, (*line)?.hertz))).unzip();
    let cell = (window * field.lowest_order()).recip();
    let point = |(time, line): (&f64, &Option<Line>)| match *line {
        Some(Line { hertz, sd, any, support, .. }) => {
            Point { hertz, sd, presence: 1.0, confidence: any, support, interval: [hertz - 2.0 * sd, hertz + 2.0 * sd] }
        }
        None => {
            let hertz = if known.is_empty() { mean(field.band) } else { interpolate(&known, &hertz, *time) };
            Point { hertz, sd: cell, interval: field.band, ..Point::default() }
        }
    };
    Path { window, cell, points: times.iter().zip(&lines).map(point).collect(), times }
}

impl Frames {
    /// For the main source of `sounds`, or for the one whose lines have these `weights`.
    pub fn of(field: &Field, sounds: &[Sound], weight: Option<Weight>) -> Self {
        let samples = field.samples;
        let weighted = |sound: &Sound| {
            let of_line = |line: &lines::Line| {
                let weight = weight.map_or(f64::from(line.main).powi(2), |weight| weight(sound, line));
                (f64::from(line.window), (weight + 1e-12) * f64::from(line.window))
            };
            sound.chain.lines.iter().map(of_line).collect::<Vec<_>>()
        };
        let mut windows: Vec<(f64, f64)> = sounds.iter().flat_map(weighted).collect();
        windows.extend(windows.is_empty().then(|| (field.plain_window(), 1.0)));
        windows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let total: f64 = windows.iter().map(|(_, weight)| weight).sum();
        let quantile = |share: f64| {
            let mut passed = 0.0;
            let reached = windows.iter().find(|(_, weight)| {
                passed += weight;
                passed >= share * total
            });
            reached.unwrap_or(&windows[0]).0
        };
        let length = (windows.iter().map(|(window, weight)| weight * window.ln()).sum::<f64>() / total).exp();
        let hop = quantile(QUICKEST_SHARE).clamp(length / 4.0, length) / OVERLAP as f64;
        let mut frames = vec![Frame::default(); ((samples.len() - 1) as f64 / hop) as usize + 1];
        for sound in sounds {
            let [first, end] =
                sound.chain.span().map(|sample| ((sample / hop).ceil().max(0.0) as usize).min(frames.len()));
            for (index, frame) in (first..end).zip(&mut frames[first..]) {
                let line = line_at(field, &sound.chain, index as f64 * hop);
                frame.lines.extend((line.any + line.main > 0.0).then_some(Line { sound: sound.number, ..line }));
            }
        }
        for Frame { presence, lines } in &mut frames {
            let total: f64 = lines.iter().map(|line| line.main + line.astray).sum();
            *presence = total.min(1.0);
            lines.iter_mut().for_each(|line| line.main /= total.max(f64::MIN_POSITIVE));
            lines.sort_by(|a, b| b.main.total_cmp(&a.main));
        }
        let window = length * samples.step;
        Self {
            windows: [QUICKEST_SHARE, 1.0 - QUICKEST_SHARE].map(|share| quantile(share) * samples.step),
            window,
            cell: (window * field.lowest_order()).recip(),
            hop: hop * samples.step,
            times: (0..frames.len()).map(|frame| samples.time(frame as f64 * hop)).collect(),
            frames,
        }
    }

    /// How many of the scorer's places lie between two frequencies.
    pub fn places(&self, from: f64, to: f64) -> f64 {
        (to - from).abs() / self.cell / f64::from(step((0.5 * (from + to) / self.cell) as f32))
    }

    /// Whether `path` sounds where the listener's `line` is.
    pub fn is_on(&self, field: &Field, path: &Path, line: &lines::Line) -> bool {
        let point = path.at(field.samples.time(line.sample as f64));
        point.sounds() && self.are_one_line(point.hertz, line.frequency * field.hertz_a_cycle())
    }

    pub fn are_one_line(&self, from: f64, to: f64) -> bool {
        self.places(from, to) < SAME_LINE
    }
}
