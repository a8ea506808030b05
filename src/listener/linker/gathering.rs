//! Gathers the chains that are parts of one call.
//!
//! A call is seldom one clean line. It may break where it is hoarse, overlap itself in a room, have a second voice, or be heard through
//! two windows. A small network says of each chain whether it belongs to a weightier one that it overlaps or nearly meets.
//! It is then asked the same of what that has made.

use super::chain::{Chain, logit, mean, most, range, trend};
use super::meter::Meter;
use crate::listener::perceptron::Perceptron;
use crate::listener::scorer::lines::Line;

pub const CLUES: usize = 48;
/// The network's logits: that a part is of the host's call, and that the call goes on as far as the part does.
pub const BELONGS: usize = 0;
pub const EXTENDS: usize = 1;
pub const ROUNDS: usize = 3;
/// Parts lie at most so many of the shorter window apart, and at most this share of the longer part beyond a few windows.
pub const WIDEST_GAP: f32 = 24.0;
const GAP_SHARE: f32 = 0.15;
const GAP_WINDOWS: f32 = 3.0;
/// Chains bear on each other only within these ratios of their windows and of their frequencies.
pub const WINDOW_RATIO: f32 = 17.0;
pub const FREQUENCY_RATIO: f32 = 6.0;
/// A host has a line that is this likely.
const HOSTS_FROM: f32 = 0.5;
/// A gap is measured at so many moments.
const MOMENTS: usize = 5;

struct Part<'a> {
    chain: &'a Chain,
    span: [f64; 2],
    window: f32,
    weight: f32,
    level: f32,
    may_host: bool,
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
        let weight = chain.duration() * mean(lines, |line| line.any.powi(2) * (line.level / 3.0).exp());
        let may_host = most(lines, |line| line.any) > HOSTS_FROM;
        Self { chain, span: chain.span(), window, weight, level: most(lines, |line| line.level), may_host, clues }
    }

    /// `None` if it is too far from the `host`.
    fn clues_beside(&self, host: &Self, meter: &mut Meter) -> Option<[f32; CLUES]> {
        let window = self.window.min(host.window);
        let shared = [self.span[0].max(host.span[0]), self.span[1].min(host.span[1])];
        let gap = (shared[0] - shared[1]) as f32;
        let [length, host_length] = [self.chain.duration(), host.chain.duration()];
        let widest = (GAP_WINDOWS * window + GAP_SHARE * length.max(host_length)).min(WIDEST_GAP * window);
        (host.may_host && gap < widest && self.window.max(host.window) < WINDOW_RATIO * window).then_some(())?;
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
        let is_apart = gap > -window && earlier.span[1] < later.span[1];
        let through = if is_apart { gap_clues(earlier.chain, later.chain, window, meter) } else { [0.0; 8] };
        let mut all = self.clues.into_iter().chain(host.clues).chain(between).chain(through);
        Some(std::array::from_fn(|_| all.next().unwrap_or(0.0)))
    }
}

/// How loud the band stays between two chains, beside their ends and beside the noise.
fn gap_clues(earlier: &Chain, later: &Chain, window: f32, meter: &mut Meter) -> [f32; 8] {
    let ends = [earlier.tail(3.0 * window), later.head(3.0 * window)];
    let band = range(ends.into_iter().flatten());
    let loudest = ends.map(|lines| lines.iter().max_by(|a, b| a.level.total_cmp(&b.level)).unwrap_or(&lines[0]));
    let [a, b] = loudest.map(|line| meter.read(line.sample as f64, window, band));
    let [from, to] = [earlier.span()[1], later.span()[0]];
    let inside: [_; MOMENTS] =
        std::array::from_fn(|k| meter.read(from + (to - from) * (k as f64 + 0.5) / MOMENTS as f64, window, band));
    let floor = loudest.map(|line| line.level - line.snr).into_iter().fold(f32::MAX, f32::min);
    let least = |logs: [f32; MOMENTS]| logs.into_iter().fold(f32::MAX, f32::min);
    let usual = |logs: [f32; MOMENTS]| logs.into_iter().sum::<f32>() / MOMENTS as f32;
    let [near, wide, peak] = [inside.map(|at| at.near), inside.map(|at| at.wide), inside.map(|at| at.peak)];
    let logs = [
        3.0,
        least(near) - a.near.min(b.near),
        usual(near) - a.near.max(b.near),
        least(wide) - a.wide.min(b.wide),
        usual(wide) - a.wide.max(b.wide),
        least(near) - floor,
        usual(peak) - usual(near),
        usual(near) - least(near),
    ];
    logs.map(|log| log.clamp(-9.0, 9.0) / 2.5)
}

/// The chains of one call.
#[derive(Clone)]
pub struct Whole {
    /// The first of them is the weightiest, which leads the call.
    pub parts: Vec<usize>,
    /// The leader's lines, and the others' where it has none.
    pub trace: Chain,
    /// Whether the network has yet to see it as it is.
    is_new: bool,
}

impl Whole {
    pub fn of(index: usize, chain: &Chain) -> Self {
        Self { parts: vec![index], trace: chain.clone(), is_new: true }
    }

    fn absorb(&mut self, other: &Self, extends: bool) {
        let [begin, end] = self.trace.span();
        let is_added = |line: &&Line| {
            let reach = f64::from(0.3 * line.window);
            let sample = line.sample as f64;
            let nearest = self.trace.within([sample - reach, sample + reach])[0];
            (extends || (begin..end).contains(&sample))
                && (nearest.sample as f64 - sample).abs() > reach.max(f64::from(0.3 * nearest.window))
        };
        let added: Vec<Line> = other.trace.lines.iter().filter(is_added).copied().collect();
        self.is_new |= !added.is_empty();
        self.trace.lines.extend(added);
        self.trace.lines.sort_by_key(|line| line.sample);
        self.parts.extend(&other.parts);
    }
}

/// A whole, and a weightier one that it may belong to.
pub struct Candidate {
    pub part: usize,
    pub host: usize,
    pub clues: [f32; CLUES],
}

/// Those among `wholes` that the network has not seen.
pub fn candidates(wholes: &[Whole], meter: &mut Meter) -> Vec<Candidate> {
    let mut parts: Vec<(usize, Part)> = wholes.iter().map(|whole| Part::of(&whole.trace)).enumerate().collect();
    parts.sort_by(|a, b| a.1.span[0].total_cmp(&b.1.span[0]));
    let mut candidates = Vec::new();
    for (rank, first) in parts.iter().enumerate() {
        let reach = first.1.span[1] + f64::from(WIDEST_GAP * first.1.window);
        let near = parts[rank + 1..].iter().take_while(|second| second.1.span[0] < reach);
        for second in near.filter(|second| wholes[first.0].is_new || wholes[second.0].is_new) {
            let [part, host] = if second.1.weight > first.1.weight { [first, second] } else { [second, first] };
            let clues = part.1.clues_beside(&host.1, meter);
            candidates.extend(clues.map(|clues| Candidate { part: part.0, host: host.0, clues }));
        }
    }
    candidates
}

/// Gives each part to the likeliest of its hosts, if that is likelier than not. Each of the `answers` has both logits.
pub fn merged<'a>(mut wholes: Vec<Whole>, answers: impl Iterator<Item = (&'a Candidate, [f32; 2])>) -> Vec<Whole> {
    let mut hosts = vec![(None, [0.0, 1.0]); wholes.len()];
    for (pair, logits) in answers {
        if logits[BELONGS] > hosts[pair.part].1[BELONGS] {
            hosts[pair.part] = (Some(pair.host), logits);
        }
    }
    wholes.iter_mut().for_each(|whole| whole.is_new = false);
    for part in (0..wholes.len()).filter(|part| hosts[*part].0.is_some()) {
        let upwards = || std::iter::successors(Some(part), |part| hosts[*part].0);
        let [part, host] =
            wholes.get_disjoint_mut([part, upwards().last().unwrap_or(part)]).expect("a host is weightier");
        host.absorb(part, upwards().all(|part| hosts[part].1[EXTENDS] > 0.0));
    }
    wholes.into_iter().zip(hosts).filter(|(_, (host, _))| host.is_none()).map(|(whole, _)| whole).collect()
}

/// The calls that `wholes` make together.
pub fn gather(network: &Perceptron, wholes: Vec<Whole>, meter: &mut Meter) -> Vec<Whole> {
    let round = |wholes: Vec<Whole>, _| {
        let candidates = candidates(&wholes, meter);
        let logits = network.logits(&candidates.iter().map(|pair| pair.clues).collect::<Vec<_>>());
        merged(wholes, candidates.iter().zip(logits.iter().map(|logits| [logits[BELONGS], logits[EXTENDS]])))
    };
    (0..ROUNDS).fold(wholes, round)
}
