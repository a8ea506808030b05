//! The chains around one that is judged: those that could explain it away, and those that it may be in a train with.

use super::chain::{Chain, mean, most, range};
use super::gathering::FREQUENCY_RATIO;
use crate::listener::scorer::lines::Line;

pub const CLUES: usize = 73;
/// A chain is judged by its last so many windows, and by where it began.
pub const MOST_WINDOWS: f32 = 128.0;
/// It is seen with those that end within so many windows before it, or begin within so many after.
pub const ECHO_WINDOWS: f32 = 80.0;
pub const NEXT_WINDOWS: f32 = 20.0;
/// Those that are like it are remembered for so many, since a bat or a frog is silent for most of the time.
pub const KIN_WINDOWS: f32 = 512.0;
/// Two chains are compared at about so many moments.
const MOMENTS: usize = 12;

/// What other chains need to know of one.
pub struct Outline<'a> {
    pub chain: &'a Chain,
    pub span: [f64; 2],
    pub window: f32,
    /// The lines that it is judged by, their mean probability, their highest level and their range.
    pub lines: &'a [Line],
    any: f32,
    level: f32,
    range: [f64; 2],
}

impl<'a> Outline<'a> {
    pub fn of(chain: &'a Chain) -> Self {
        let lines = chain.tail(MOST_WINDOWS * chain.last().window);
        Self {
            chain,
            span: chain.span(),
            window: mean(lines, |line| line.window.log2()).exp2(),
            lines,
            any: mean(lines, |line| line.any),
            level: most(lines, |line| line.level),
            range: range(lines),
        }
    }

    /// Beside all the chains that it `remembers`, of which some are near it.
    pub fn clues_among(&self, remembers: &[&Outline]) -> impl Iterator<Item = f32> + use<> {
        let since = self.span[0] - f64::from(ECHO_WINDOWS * self.window);
        let others: &Vec<&Outline> = &remembers.iter().copied().filter(|other| other.span[1] > since).collect();
        let rivals = self.rival_clues(others).map(Option::unwrap_or_default);
        let echo = self.echo_clues(others).unwrap_or_default();
        echo.into_iter()
            .chain(self.train_clues(others))
            .chain(rivals.into_iter().flatten())
            .chain(self.kin_clues(remembers))
    }

    fn windows(&self, samples: f64) -> f32 {
        samples as f32 / self.window
    }

    /// Whether a `band` meets its own.
    fn meets(&self, band: [f64; 2]) -> bool {
        let margin = f64::from(1.5 / self.window);
        band[0] < self.range[1] + margin && self.range[0] < band[1] + margin
    }

    /// The loudest earlier chain at about its frequency.
    fn echo_clues(&self, others: &[&Outline]) -> Option<[f32; 10]> {
        let [low, high] = self.range;
        let seen = |other: &&Outline<'_>| {
            (other.span[0] < self.span[0] && other.span[1] < self.span[1] + f64::from(self.window)).then_some(())?;
            let lines = other.chain.within([self.span[0] - f64::from(ECHO_WINDOWS * self.window), self.span[0]]);
            let [bottom, top] = Some(range(lines)).filter(|band| self.meets(*band))?;
            let delay = (self.span[0] - other.span[1]) as f32;
            let length = other.chain.duration().min(MOST_WINDOWS * self.window);
            let level = most(lines, |line| line.level);
            let clues = [
                1.0,
                (level - self.level).clamp(-6.0, 9.0) / 2.0,
                (delay / self.window).asinh() / 2.0,
                (((self.span[0] - other.span[0]) as f32 + 0.2 * self.window) / length).min(30.0).ln() / 1.5,
                (self.chain.duration() / length).min(10.0).ln(),
                ((top - high) as f32 * self.window).asinh() / 2.0,
                ((bottom - low) as f32 * self.window).asinh() / 2.0,
                mean(lines, |line| line.any * (1.0 - line.steady)) * 2.0,
            ];
            Some((level - (1.0 + delay.max(0.0) / length).ln(), other.span[0], level, clues))
        };
        let (_, begin, level, clues) = others.iter().filter_map(seen).max_by(|a, b| a.0.total_cmp(&b.0))?;
        // A call in a trill follows another as closely as it is followed. One that has an echo does not.
        let is_peer = |other: &&&Outline| other.span[1] < begin && other.level > level - 3.0 && self.meets(other.range);
        let earliest = self.span[0] - f64::from(ECHO_WINDOWS * self.window);
        let previous = others.iter().filter(is_peer).map(|other| other.span[1]).fold(earliest, f64::max);
        let pause = [self.windows(begin - previous).max(0.0).asinh() / 2.0, f32::from(previous > earliest)];
        Some(std::array::from_fn(|k| if k < clues.len() { clues[k] } else { pause[k - clues.len()] }))
    }

    /// The earlier chain that is most like it, the next at its frequency, and how loud and how busy its company is.
    fn train_clues(&self, others: &[&Outline]) -> [f32; 11] {
        let unlikeness = |other: &&Outline<'_>| {
            let cells = [0, 1].map(|end| ((other.range[end] - self.range[end]) as f32 * self.window).abs());
            let longer = (other.chain.duration() / self.chain.duration()).ln().abs();
            let unlikeness = (0.5 + cells[0] + cells[1]).ln() + 2.0 * longer + 2.0 * (1.0 - other.any);
            let louder = (other.level - self.level).clamp(-6.0, 6.0);
            (other.span[1] < self.span[0]).then_some([unlikeness.min(6.0) / 2.0 - 3.0, louder / 2.0, other.any])
        };
        let alike = others.iter().filter_map(unlikeness).min_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default();
        let following = |other: &&Outline<'_>| {
            let head = other.chain.head(3.0 * self.window);
            let gap = self.windows(other.span[0] - self.span[1]);
            let louder = (most(head, |line| line.level) - self.level).clamp(-6.0, 6.0);
            (gap > -1.0 && self.meets(range(head)) && mean(head, |line| line.any) > 0.5)
                .then(|| [(gap / NEXT_WINDOWS + 0.1).ln() - 0.5, louder / 2.0])
        };
        let next = others.iter().filter_map(following).min_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default();
        // Only what is known of them by its end counts, so that a stream need not wait for theirs.
        let until = [self.lines[0].sample as f64 - f64::from(ECHO_WINDOWS * self.window), self.span[1]];
        let heard = others.iter().filter(|other| other.span[0] < self.span[1]).map(|other| other.chain.within(until));
        let mut loudest = [self.level; 2];
        let mut times = [0.0; 2];
        for lines in heard {
            let [any, level] = [mean(lines, |line| line.any), most(lines, |line| line.level)];
            let kind = usize::from(any > 0.7);
            loudest[kind] = loudest[kind].max(level);
            times[kind] += lines.iter().map(|line| line.window).sum::<f32>() / self.window;
        }
        let [faint, plain] = loudest.map(|level| (level - self.level).min(14.0) / 3.0);
        let [scraps, busy] = times.map(|frames| (1.0 + frames / 4.0).ln() / 2.0);
        let height = (self.range[1].abs() as f32 * self.window + 1.0).ln() - 3.0;
        [alike[0], alike[1], alike[2], next[0], next[1], faint, plain, (plain - 1.5).max(0.0), scraps, busy, height]
    }

    /// The earlier chains of about its pitch and length. Calls repeat each other, and so do the scraps that a band of noise gives.
    fn kin_clues(&self, others: &[&Outline]) -> [f32; 7] {
        let width = 1.5 + 0.25 * (self.range[1] - self.range[0]) as f32 * self.window;
        let mut calls = 0.0;
        let mut scraps = 0.0;
        let mut louder = 0.0;
        let mut most_alike = (0.0, self);
        let mut loudest = self.level;
        for other in others.iter().filter(|other| other.span[1] < self.span[0]) {
            let [below, above] = [0, 1].map(|end| (other.range[end] - self.range[end]) as f32 * self.window / width);
            let longer = (other.chain.duration() / self.chain.duration()).ln() / 0.4;
            let likeness = (1.0 + (below.powi(2) + above.powi(2) + longer.powi(2)) / 3.0).powi(-2);
            let as_call = likeness * other.any.powi(3);
            calls += as_call;
            scraps += likeness * (1.0 - other.any).powi(2);
            louder += as_call * (other.level - self.level).clamp(-6.0, 9.0);
            most_alike = if as_call > most_alike.0 { (as_call, other) } else { most_alike };
            loudest = if other.any > 0.7 && self.meets(other.range) { loudest.max(other.level) } else { loudest };
        }
        let (likeness, alike) = most_alike;
        [
            (calls + 0.03).ln() / 1.5 + 1.0,
            (scraps + 0.1).ln() / 1.5 + 0.5,
            louder / (calls + 0.03) / 2.0,
            likeness * 3.0,
            (alike.level - self.level).clamp(-6.0, 9.0) / 2.0,
            (self.windows(self.span[0] - alike.span[1]).max(0.0) * self.window / self.chain.duration()).asinh() / 2.0,
            (loudest - self.level).min(12.0) / 3.0,
        ]
    }

    /// Of the chains that sound with it: the loudest that is no steady line, the likeliest at its own frequency, and the
    /// one that keeps closest to a whole ratio with it.
    fn rival_clues(&self, others: &[&Outline]) -> [Option<[f32; 15]>; 3] {
        let span = [self.lines[0].sample as f64 - f64::from(self.window) / 8.0, self.span[1]];
        let seen = |other: &&Outline<'_>| {
            let shared = [span[0].max(other.span[0]), span[1].min(other.span[1])];
            let share = ((shared[1] - shared[0]) / (span[1] - span[0])) as f32;
            (share > 0.25).then_some(())?;
            let [ours, theirs] = [self, *other].map(|outline| outline.chain.within(shared));
            let [frequency, other_frequency] = [ours, theirs].map(|lines| mean(lines, |line| line.frequency as f32));
            let ratio = (frequency / other_frequency).abs().max((other_frequency / frequency).abs());
            (ratio < FREQUENCY_RATIO).then_some(())?;
            let cells = ((frequency - other_frequency) * self.window.min(other.window)).abs();
            let is_higher = frequency.abs() > other_frequency.abs();
            let whole = if is_higher { ratio.round() } else { ratio.round().recip() };
            let [misfit, in_any_ratio] =
                [whole, frequency / other_frequency].map(|ratio| misfit(ours, other.chain, ratio));
            let louder = most(theirs, |line| line.level) - most(ours, |line| line.level);
            let [any, steady] = [mean(theirs, |line| line.any), mean(theirs, |line| line.steady)];
            let beyond = |samples: f64| self.windows(samples).clamp(-8.0, 8.0).asinh() / 1.5;
            let clues = [
                share * 2.0,
                louder.clamp(-6.0, 9.0) / 2.0,
                beyond(self.span[0] - other.span[0]),
                beyond(other.span[1] - self.span[1]),
                (cells.min(20.0) + 0.3).ln() / 1.5,
                ((ratio - ratio.round()).abs() + 0.01).ln() / 1.5 + 2.0,
                (misfit + 0.03).min(3.0).ln() + 1.0,
                (in_any_ratio + 0.03).min(6.0).ln() + 1.0,
                (0.2 + (range(theirs)[1] - range(theirs)[0]) as f32 * self.window).min(60.0).ln() / 1.5,
                whole.ln(),
                (mean(theirs, |line| line.window) / self.window).log2() / 1.5,
                any * 2.0,
                steady * 2.0,
                mean(theirs, |line| line.octaves_too_long.abs()),
                mean(theirs, Line::richness),
            ];
            let likelihood = any * share * other.chain.duration().min(3.0 * self.chain.duration());
            let ranks = [
                Some(louder + 3.0 * (any * (1.02 - steady) * share).ln()),
                (cells < 3.0).then_some(likelihood),
                (whole != 1.0).then_some(any * share / (misfit + 0.3)),
            ];
            Some((ranks, clues))
        };
        let rivals: Vec<_> = others.iter().filter_map(seen).collect();
        [0, 1, 2].map(|kind| {
            let ranked = rivals.iter().filter_map(|(ranks, clues)| Some((ranks[kind]?, *clues)));
            ranked.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, clues)| clues)
        })
    }
}

/// The mean cells between `lines` and that `multiple` of the `other` chain. An overtone or a belt follows its every turn, and another source does not.
fn misfit(lines: &[Line], other: &Chain, multiple: f32) -> f32 {
    let cells = |line: &Line| {
        let near = other.within([line.sample as f64; 2])[0];
        let expected = near.frequency as f32 + near.slope * (line.sample as f64 - near.sample as f64) as f32;
        ((line.frequency as f32 - multiple * expected) * line.window).abs()
    };
    let compared = lines.iter().step_by(lines.len().div_ceil(MOMENTS));
    compared.clone().map(cells).sum::<f32>() / compared.len() as f32
}
