//! Whether a chain is a source at all, whether it is a call, and where that begins and ends.
//!
//! A small network sees what the chain's lines say together, and the chains that could explain it away: one that it
//! may be the echo of, one that it may be an overtone of, and one that may be the same sound through another window.

use super::chain::{Chain, logit, mean, most, trend};
use super::gathering::{FREQUENCY_RATIO, WINDOW_RATIO, Whole};
use super::tracing::is_jump;
use crate::listener::perceptron::{LOGITS, Perceptron};
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::simd::sigmoid;

pub const CLUES: usize = 68;
/// The network's logits. The last two give a share of the way from so many windows before the chain's end to as many after.
pub const IS_SOURCE: usize = 0;
pub const IS_CALL: usize = 1;
pub const BEGIN: usize = 2;
pub const END: usize = 3;
pub const EDGE_WINDOWS: f32 = 2.0;
/// A chain is judged by its last so many windows, and by where it began.
pub const MOST_WINDOWS: f32 = 60.0;
/// An echo comes within so many windows of its call.
pub const ECHO_WINDOWS: f32 = 80.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// The probabilities that the chain follows a source, and that it leads one whole call.
    pub is_source: f32,
    pub is_call: f32,
    /// The samples at which that call begins and ends.
    pub span: [f64; 2],
}

/// What other chains need to know of one.
struct Outline<'a> {
    chain: &'a Chain,
    span: [f64; 2],
    window: f32,
    /// The lines that it is judged by.
    lines: &'a [Line],
}

impl<'a> Outline<'a> {
    fn of(chain: &'a Chain) -> Self {
        let lines = chain.tail(MOST_WINDOWS * chain.last().window);
        Self { chain, span: chain.span(), window: mean(lines, |line| line.window.log2()).exp2(), lines }
    }

    /// The clues of the chain itself. The recording has so many `samples`, or goes on.
    fn own_clues(&self, samples: usize) -> [f32; 32] {
        let Self { chain, lines, window, .. } = *self;
        let windows = (chain.duration() / window).min(MOST_WINDOWS);
        let [low, high] = range(lines);
        let level = most(lines, |line| line.level);
        let [head, tail] = [chain.head(0.6 * chain.first().window), chain.tail(0.6 * chain.last().window)];
        let covered = lines.iter().map(|line| line.window).sum::<f32>() / OVERLAP as f32 / (windows * window);
        let jumps = lines.windows(2).filter(|pair| is_jump(&pair[0], &pair[1])).count();
        let loudest = lines.iter().position(|line| line.level == level).unwrap_or(0);
        let room = |samples: f64| (samples as f32 / window).clamp(0.0, 3.0) / 1.5;
        [
            windows.ln() / 1.5 - 1.0,
            mean(lines, |line| logit(line.any)) / 2.0,
            logit(most(lines, |line| line.any)) / 2.0,
            (windows * mean(lines, |line| line.any - 0.2) + 0.05).max(0.05).ln() / 1.5,
            mean(lines, |line| line.main) * 2.0,
            logit(mean(lines, |line| line.echo)) / 2.0,
            logit(mean(lines, |line| line.steady)) / 2.0,
            logit(mean(head, |line| line.steady)) / 2.0,
            logit(mean(tail, |line| line.steady)) / 2.0,
            logit(most(head, |line| line.begin)) / 2.0,
            logit(most(tail, |line| line.end)) / 2.0,
            chain.first().begin * 3.0,
            chain.last().end * 3.0,
            chain.first().any * 2.0,
            chain.last().any * 2.0,
            (chain.first().level - most(chain.head(4.0 * window), |line| line.level)).max(-8.0) / 2.0,
            (chain.last().level - level).max(-8.0) / 2.0,
            mean(lines, |line| line.octaves_too_long),
            most(lines, |line| line.snr).min(12.0) / 3.0 - 1.0,
            mean(lines, |line| line.snr).min(12.0) / 3.0 - 1.0,
            (1.0 + ((high + low) as f32 * window / 2.0).abs().min(200.0)).ln() - 3.0,
            (0.2 + ((high - low) as f32 * window).min(60.0)).ln() / 1.5,
            (mean(lines, |line| line.sd * line.window)).ln() + 1.5,
            covered.min(1.2) * 2.0 - 1.0,
            (jumps as f32).min(4.0) / 2.0,
            (loudest as f32 + 0.5) / lines.len() as f32 * 2.0 - 1.0,
            mean(lines, |line| line.shadow).min(12.0) / 3.0 - 1.0,
            -most(lines, |line| -line.shadow).max(-12.0) / 3.0 - 1.0,
            mean(lines, Line::richness),
            mean(lines, |line| (line.slope * line.window.powi(2)).abs().asinh()),
            room(self.span[0]),
            room(samples as f64 - self.span[1]),
        ]
    }

    /// The loudest earlier chain at about its frequency.
    fn echo_clues(&self, others: &[&Outline]) -> Option<[f32; 8]> {
        let [low, high] = range(self.lines);
        let margin = f64::from(1.5 / self.window);
        let seen = |other: &&Outline<'_>| {
            let lines = other.chain.within([self.span[0] - f64::from(ECHO_WINDOWS * self.window), self.span[0]]);
            let [bottom, top] = range(lines);
            let delay = (self.span[0] - other.span[1]) as f32;
            let is_before = other.span[0] < self.span[0] && other.span[1] < self.span[1] + f64::from(self.window);
            let length = other.chain.duration().min(MOST_WINDOWS * self.window);
            let level = most(lines, |line| line.level);
            let clues = [
                1.0,
                (level - most(self.lines, |line| line.level)).clamp(-6.0, 9.0) / 2.0,
                (delay / self.window).asinh() / 2.0,
                (((self.span[0] - other.span[0]) as f32 + 0.2 * self.window) / length).min(30.0).ln() / 1.5,
                (self.chain.duration() / length).min(10.0).ln(),
                ((top - high) as f32 * self.window).asinh() / 2.0,
                ((bottom - low) as f32 * self.window).asinh() / 2.0,
                mean(lines, |line| line.any * (1.0 - line.steady)) * 2.0,
            ];
            let weight = level - (1.0 + delay.max(0.0) / length).ln();
            (is_before && bottom < high + margin && low < top + margin).then_some((weight, clues))
        };
        others.iter().filter_map(seen).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, clues)| clues)
    }

    /// Of the chains that sound with it: the loudest that is no steady line, and the likeliest at its own frequency.
    fn rival_clues(&self, others: &[&Outline]) -> [Option<[f32; 10]>; 2] {
        let span = [self.lines[0].sample as f64 - f64::from(self.window) / 8.0, self.span[1]];
        let seen = |other: &&Outline<'_>| {
            let shared = [span[0].max(other.span[0]), span[1].min(other.span[1])];
            let share = ((shared[1] - shared[0]) / (span[1] - span[0])) as f32;
            (share > 0.25).then_some(())?;
            let [ours, theirs] = [self, *other].map(|outline| outline.chain.within(shared));
            let middle = (0.5 * (shared[0] + shared[1])) as usize;
            let [frequency, other_frequency] = [ours, theirs].map(|lines| trend(lines, middle).0);
            let ratio = (frequency / other_frequency).abs().max((other_frequency / frequency).abs()) as f32;
            (ratio < FREQUENCY_RATIO).then_some(())?;
            let cells = ((frequency - other_frequency) as f32 * self.window.min(other.window)).abs();
            let louder = most(theirs, |line| line.level) - most(ours, |line| line.level);
            let [any, steady] = [mean(theirs, |line| line.any), mean(theirs, |line| line.steady)];
            let beyond = |samples: f64| (samples as f32 / self.window).clamp(-8.0, 8.0).asinh() / 1.5;
            let clues = [
                share * 2.0,
                louder.clamp(-6.0, 9.0) / 2.0,
                beyond(self.span[0] - other.span[0]),
                beyond(other.span[1] - self.span[1]),
                (cells.min(20.0) + 0.3).ln() / 1.5,
                ((ratio - ratio.round()).abs() + 0.01).ln() / 1.5 + 2.0,
                (mean(theirs, |line| line.window) / self.window).log2() / 1.5,
                any * 2.0,
                steady * 2.0,
                mean(theirs, |line| line.octaves_too_long.abs()),
            ];
            let likelihood = any * share * other.chain.duration().min(3.0 * self.chain.duration());
            Some((
                [louder + 3.0 * (any * (1.02 - steady) * share).ln(), if cells < 3.0 { likelihood } else { f32::MIN }],
                clues,
            ))
        };
        let rivals: Vec<_> = others.iter().filter_map(seen).collect();
        [0, 1].map(|kind| {
            let best =
                rivals.iter().filter(|rival| rival.0[kind] > f32::MIN).max_by(|a, b| a.0[kind].total_cmp(&b.0[kind]));
            best.map(|(_, clues)| *clues)
        })
    }
}

/// The samples that the chains of a `whole` stand for together.
pub fn span_of(chains: &[Chain], whole: &Whole) -> [f64; 2] {
    [chains[whole.first].span()[0], chains[whole.last].span()[1]]
}

/// Of the `whole` that the chain with that `index` is a part of.
fn whole_clues(chains: &[Chain], index: usize, whole: &Whole, window: f32) -> [f32; 8] {
    let [chain, leader, first, last] = [index, whole.leader, whole.first, whole.last].map(|index| &chains[index]);
    let [begin, end] = span_of(chains, whole);
    let level = |chain: &Chain| most(chain.tail(MOST_WINDOWS * window), |line| line.level);
    [
        f32::from(index == whole.leader) * 2.0 - 1.0,
        (whole.parts as f32).ln() / 1.5,
        ((end - begin) as f32 / window).min(400.0).ln() / 1.5 - 1.0,
        ((end - begin) as f32 / chain.duration()).min(20.0).ln(),
        logit(most(first.head(0.6 * first.first().window), |line| line.begin)) / 2.0,
        logit(most(last.tail(0.6 * last.last().window), |line| line.end)) / 2.0,
        (last.last().level - level(leader)).max(-8.0) / 2.0,
        (level(leader) - level(chain)).clamp(-6.0, 9.0) / 2.0,
    ]
}

/// The lowest and the highest frequency.
pub fn range(lines: &[Line]) -> [f64; 2] {
    lines.iter().fold([f64::MAX, f64::MIN], |[low, high], line| [low.min(line.frequency), high.max(line.frequency)])
}

/// For each of the `judged` ones of `chains`. The recording has so many `samples`, or goes on.
pub fn clues(chains: &[Chain], wholes: &[Whole], judged: &[usize], samples: usize) -> Vec<[f32; CLUES]> {
    let outlines: Vec<Outline> = chains.iter().map(Outline::of).collect();
    let of_chain = |index: &usize| {
        let outline = &outlines[*index];
        let since = outline.span[0] - f64::from(ECHO_WINDOWS * outline.window);
        let bears = |other: &&Outline| {
            let is_near = other.span[1] > since && other.span[0] < outline.span[1];
            let ratio = (other.window / outline.window).max(outline.window / other.window);
            is_near && ratio < WINDOW_RATIO && !std::ptr::eq(*other, outline)
        };
        let others: Vec<&Outline> = outlines.iter().filter(bears).collect();
        let rivals = outline.rival_clues(&others).map(Option::unwrap_or_default);
        let echo = outline.echo_clues(&others).unwrap_or_default();
        let mut all = outline
            .own_clues(samples)
            .into_iter()
            .chain(whole_clues(chains, *index, &wholes[*index], outline.window))
            .chain(echo)
            .chain(rivals.into_iter().flatten());
        std::array::from_fn(|_| all.next().unwrap_or(0.0))
    };
    judged.iter().map(of_chain).collect()
}

/// The arguments are those of [`clues`].
pub fn judge(
    network: &Perceptron,
    chains: &[Chain],
    wholes: &[Whole],
    judged: &[usize],
    samples: usize,
) -> Vec<Verdict> {
    let verdict = |(index, logits): (&usize, [f32; LOGITS])| {
        let whole = &wholes[*index];
        let shift =
            |head: usize, line: &Line| f64::from(EDGE_WINDOWS * line.window * (2.0 * sigmoid(logits[head]) - 1.0));
        let [begin, end] = span_of(chains, whole);
        let quarter = 0.25 * (end - begin);
        let span = [
            (begin + shift(BEGIN, chains[whole.first].first()).min(quarter)).max(0.0),
            (end + shift(END, chains[whole.last].last()).max(-quarter)).min(samples as f64),
        ];
        Verdict {
            is_source: sigmoid(logits[IS_SOURCE]),
            is_call: f32::from(whole.leader == *index) * sigmoid(logits[IS_CALL]),
            span,
        }
    };
    judged.iter().zip(network.logits(&clues(chains, wholes, judged, samples))).map(verdict).collect()
}
