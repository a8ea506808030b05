//! Gathers the chains that are parts of one call.
//!
//! A call is seldom one clean line. It may break where it is hoarse, overlap itself in a room, have a second voice, or be heard through
//! two windows. A small network says of each chain whether it belongs to a weightier one that it overlaps or nearly meets.

use super::chain::{Chain, logit, mean, most, trend};
use crate::listener::perceptron::Perceptron;
use crate::listener::scorer::lines::Line;

pub const CLUES: usize = 40;
/// Parts lie at most so many of the shorter window apart, and at most this share of the longer part beyond a few windows.
pub const WIDEST_GAP: f32 = 24.0;
const GAP_SHARE: f32 = 0.15;
const GAP_WINDOWS: f32 = 3.0;
/// Chains bear on each other only within these ratios of their windows and of their frequencies.
pub const WINDOW_RATIO: f32 = 17.0;
pub const FREQUENCY_RATIO: f32 = 6.0;
/// A part marks an end of its call only if its lines are this likely.
const MARKS_FROM: f32 = 0.4;

struct Part<'a> {
    chain: &'a Chain,
    span: [f64; 2],
    window: f32,
    weight: f32,
    level: f32,
    clues: [f32; 10],
}

impl<'a> Part<'a> {
    fn of(chain: &'a Chain) -> Self {
        let lines = &chain.lines;
        let window = chain.window();
        let clues = [
            (chain.duration() / window).min(200.0).ln() / 1.5 - 1.0,
            mean(lines, |line| logit(line.any)) / 2.0,
            mean(lines, |line| line.echo) * 2.0,
            mean(lines, |line| line.steady) * 2.0,
            logit(most(chain.head(0.6 * window), |line| line.begin)) / 2.0,
            logit(most(chain.tail(0.6 * window), |line| line.end)) / 2.0,
            most(lines, |line| line.snr).min(12.0) / 3.0 - 1.0,
            mean(lines, Line::richness),
            mean(lines, |line| line.octaves_too_long),
            mean(lines, |line| line.main) * 2.0,
        ];
        let weight = chain.duration() * mean(lines, |line| line.any.powi(2));
        Self { chain, span: chain.span(), window, weight, level: most(lines, |line| line.level), clues }
    }

    /// `None` if it is too far from the `host`.
    fn clues_beside(&self, host: &Self) -> Option<[f32; CLUES]> {
        let window = self.window.min(host.window);
        let shared = [self.span[0].max(host.span[0]), self.span[1].min(host.span[1])];
        let gap = (shared[0] - shared[1]) as f32;
        let [length, host_length] = [self.chain.duration(), host.chain.duration()];
        let widest = (GAP_WINDOWS * window + GAP_SHARE * length.max(host_length)).min(WIDEST_GAP * window);
        (gap < widest && self.window.max(host.window) < WINDOW_RATIO * window).then_some(())?;
        let meeting = [shared[0].min(shared[1]) - f64::from(window), shared[0].max(shared[1]) + f64::from(window)];
        let [ours, theirs] = [self, host].map(|part| part.chain.within(meeting));
        let [frequency, host_frequency] =
            [ours, theirs].map(|lines| f64::from(mean(lines, |line| line.frequency as f32)));
        let ratio = (frequency / host_frequency).abs().max((host_frequency / frequency).abs()) as f32;
        (ratio < FREQUENCY_RATIO).then_some(())?;
        let [slope, host_slope] =
            [ours, theirs].map(|lines| (trend(lines, lines[0].sample).1 * window * window).asinh());
        let windows = |samples: f64| (samples as f32 / window).clamp(-30.0, 30.0).asinh() / 2.0;
        let [level, host_level] = [ours, theirs].map(|lines| most(lines, |line| line.level));
        let (earlier, later) = if self.span[0] < host.span[0] { (self, host) } else { (host, self) };
        let between = [
            windows(gap.into()),
            (gap / length).clamp(-1.0, 1.0) * 2.0,
            (gap / host_length).clamp(-1.0, 0.2) * 3.0,
            windows(self.span[0] - host.span[0]),
            windows(self.span[1] - host.span[1]),
            windows((self.span[0] - host.span[0]).abs() + (self.span[1] - host.span[1]).abs()),
            (length / host_length).ln().max(-5.0) / 1.5,
            (host.level - self.level).clamp(-6.0, 9.0) / 2.0,
            (host_level - level).clamp(-6.0, 9.0) / 2.0,
            (host.level - host_level).min(9.0) / 2.0,
            (self.level - level).min(9.0) / 2.0,
            (((frequency - host_frequency) as f32 * window).abs().min(60.0) + 0.3).ln() / 1.5,
            (frequency / host_frequency).abs().ln() as f32 * 2.0,
            ((2.0 * ratio - (2.0 * ratio).round()).abs() + 0.01).ln() / 1.5 + 2.0,
            (self.window / host.window).log2() / 1.5,
            (slope - host_slope).abs(),
            (slope * host_slope).tanh(),
            earlier.clues[5],
            later.clues[4],
            (earlier.chain.last().level - later.chain.first().level).clamp(-9.0, 9.0) / 3.0,
        ];
        let mut all = self.clues.into_iter().chain(host.clues).chain(between);
        Some(std::array::from_fn(|_| all.next().unwrap_or(0.0)))
    }
}

/// Each of the `free` ones of `chains`, with each weightier one that it may belong to, and the clues of that.
pub fn candidates(chains: &[Chain], free: &[usize]) -> Vec<([usize; 2], [f32; CLUES])> {
    let mut parts: Vec<(usize, Part)> = free.iter().map(|index| (*index, Part::of(&chains[*index]))).collect();
    parts.sort_by(|a, b| a.1.span[0].total_cmp(&b.1.span[0]));
    let mut candidates = Vec::new();
    for (rank, first) in parts.iter().enumerate() {
        let reach = first.1.span[1] + f64::from(WIDEST_GAP * first.1.window);
        for second in parts[rank + 1..].iter().take_while(|second| second.1.span[0] < reach) {
            let [part, host] = if second.1.weight > first.1.weight { [first, second] } else { [second, first] };
            candidates.extend(part.1.clues_beside(&host.1).map(|clues| ([part.0, host.0], clues)));
        }
    }
    candidates
}

/// The chains of one call.
#[derive(Clone, Copy)]
pub struct Whole {
    /// The weightiest of them, and those that begin and end it.
    pub leader: usize,
    pub first: usize,
    pub last: usize,
    pub parts: usize,
}

/// For each of `chains`, the whole that it is a part of. Those that are not `free` stay by themselves.
pub fn gather(network: &Perceptron, chains: &[Chain], free: &[usize]) -> Vec<Whole> {
    let (pairs, clues): (Vec<[usize; 2]>, Vec<[f32; CLUES]>) = candidates(chains, free).into_iter().unzip();
    let mut hosts = vec![(0.0, None); chains.len()];
    for ([part, host], logits) in pairs.into_iter().zip(network.logits(&clues)) {
        if logits[0] > hosts[part].0 {
            hosts[part] = (logits[0], Some(host));
        }
    }
    let leader = |chain: usize| std::iter::successors(Some(chain), |part| hosts[*part].1).last().unwrap_or(chain);
    let mut wholes: Vec<Whole> =
        (0..chains.len()).map(|leader| Whole { leader, first: leader, last: leader, parts: 0 }).collect();
    for (index, chain) in chains.iter().enumerate() {
        let whole = &mut wholes[leader(index)];
        let marks = mean(&chain.lines, |line| line.any) > MARKS_FROM;
        whole.parts += 1;
        if marks && chain.span()[0] < chains[whole.first].span()[0] {
            whole.first = index;
        }
        if marks && chain.span()[1] > chains[whole.last].span()[1] {
            whole.last = index;
        }
    }
    (0..chains.len()).map(|chain| wholes[leader(chain)]).collect()
}
