//! Lines that follow each other, and what they say together.

use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;

/// From this probability a line is heard. Fainter ones make pieces of their own.
pub const HEARD: f32 = 0.2;

/// In the order of time. There is one line at least.
#[derive(Clone, Debug)]
pub struct Chain {
    pub lines: Vec<Line>,
}

/// The mean of a `value` over the time of `lines`.
pub fn mean(lines: &[Line], value: impl Fn(&Line) -> f32) -> f32 {
    let sum: f32 = lines.iter().map(|line| line.window * value(line)).sum();
    sum / lines.iter().map(|line| line.window).sum::<f32>()
}

pub fn most(lines: &[Line], value: impl Fn(&Line) -> f32) -> f32 {
    lines.iter().map(value).fold(f32::MIN, f32::max)
}

/// The lowest and the highest frequency.
pub fn range<'a>(lines: impl IntoIterator<Item = &'a Line>) -> [f64; 2] {
    lines
        .into_iter()
        .fold([f64::MAX, f64::MIN], |[low, high], line| [low.min(line.frequency), high.max(line.frequency)])
}

/// Within limits, so that it can be averaged.
pub fn logit(probability: f32) -> f32 {
    ((probability + 0.01) / (1.01 - probability)).ln()
}

/// The frequency at `sample` of the straight line through `lines`, and its slope. The slope of a few is their own.
pub fn trend(lines: &[Line], sample: usize) -> (f64, f32) {
    let origin = lines[0].frequency;
    let time = |line: &Line| (line.sample as f64 - sample as f64) as f32;
    let height = |line: &Line| (line.frequency - origin) as f32;
    let [middle, level] = [mean(lines, time), mean(lines, height)];
    let prior = (0.2 * lines[0].window).powi(2);
    let moment = mean(lines, |line| (time(line) - middle) * (height(line) - level) + prior * line.slope);
    let slope = moment / (mean(lines, |line| (time(line) - middle).powi(2)) + prior);
    (origin + f64::from(level - slope * middle), slope)
}

/// Strings `count` things into runs. Each of `links` is taken in turn, unless one of its ends has been.
pub fn runs(count: usize, links: impl Iterator<Item = [usize; 2]>) -> Vec<Vec<usize>> {
    let mut next = vec![None; count];
    let mut is_reached = vec![false; count];
    for [from, to] in links {
        if next[from].is_none() && !is_reached[to] {
            next[from] = Some(to);
            is_reached[to] = true;
        }
    }
    let run = |first: usize| std::iter::successors(Some(first), |thing| next[*thing]).collect();
    (0..count).filter(|thing| !is_reached[*thing]).map(run).collect()
}

impl Chain {
    pub fn first(&self) -> &Line {
        &self.lines[0]
    }

    pub fn last(&self) -> &Line {
        &self.lines[self.lines.len() - 1]
    }

    /// Whether it is more than a faint piece.
    pub fn is_heard(&self) -> bool {
        self.first().any >= HEARD
    }

    /// The samples that its frames stand for.
    pub fn span(&self) -> [f64; 2] {
        let reach = |line: &Line| f64::from(line.window) / (2 * OVERLAP) as f64;
        [self.first().sample as f64 - reach(self.first()), self.last().sample as f64 + reach(self.last())]
    }

    pub fn duration(&self) -> f32 {
        let [begin, end] = self.span();
        (end - begin) as f32
    }

    /// The geometric mean over its lines.
    pub fn window(&self) -> f32 {
        (self.lines.iter().map(|line| line.window.log2()).sum::<f32>() / self.lines.len() as f32).exp2()
    }

    /// The lines of its first so many `samples`.
    pub fn head(&self, samples: f32) -> &[Line] {
        &self.lines[..self.lines.partition_point(|line| (line.sample - self.first().sample) as f32 <= samples)]
    }

    /// Those of its last.
    pub fn tail(&self, samples: f32) -> &[Line] {
        &self.lines[self.lines.partition_point(|line| (self.last().sample - line.sample) as f32 > samples)..]
    }

    /// The lines within a `span` of samples, or else the nearest.
    pub fn within(&self, span: [f64; 2]) -> &[Line] {
        let [first, end] = span.map(|sample| self.lines.partition_point(|line| (line.sample as f64) < sample));
        let first = first.min(self.lines.len() - 1);
        &self.lines[first..end.max(first + 1)]
    }

    /// Goes on with `next`. Where they overlap, that takes over once it is the louder.
    pub fn extend(&mut self, next: &Self) {
        let is_louder = |line: &&Line| {
            line.sample > self.last().sample || line.level > self.within([line.sample as f64; 2])[0].level
        };
        let Some(from) = next.lines.iter().filter(|line| line.sample > self.first().sample).find(is_louder) else {
            return;
        };
        let from = from.sample;
        self.lines.retain(|line| line.sample < from);
        self.lines.extend(next.lines.iter().filter(|line| line.sample >= from));
    }

    /// Gives the frames in which it was not heard lines that go straight on, and that no window gave any probability.
    pub fn fill_gaps(&mut self) {
        let between = |[a, b]: [Line; 2]| {
            let window = a.window.max(b.window);
            let steps = (b.sample - a.sample) * OVERLAP / window as usize;
            let line = move |step: usize| Line {
                sample: a.sample + (b.sample - a.sample) * step / steps,
                window,
                frequency: a.frequency + (b.frequency - a.frequency) * step as f64 / steps as f64,
                sd: a.sd + b.sd + 0.25 * (b.frequency - a.frequency).abs() as f32,
                slope: (b.frequency - a.frequency) as f32 / (b.sample - a.sample) as f32,
                steady: 0.5 * (a.steady + b.steady),
                level: (a.level - a.snr).min(b.level - b.snr),
                ..Line::default()
            };
            (1..if steps > OVERLAP / 2 { steps } else { 0 }).map(line).chain([b])
        };
        self.lines = [*self.first()]
            .into_iter()
            .chain(self.lines.windows(2).flat_map(|pair| between([pair[0], pair[1]])))
            .collect();
    }
}
