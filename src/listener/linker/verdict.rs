//! Whether a chain is a source at all, whether it is a call, and where that begins and ends.
//!
//! A small network sees what the chain's lines say together, how loud its band is around it, and its company.

use super::chain::{Chain, logit, mean, most, range};
use super::company::{self, KIN_WINDOWS, MOST_WINDOWS, NEXT_WINDOWS, Outline};
use super::gathering::{WINDOW_RATIO, Whole};
use super::meter::Meter;
use super::tracing::is_jump;
use crate::listener::perceptron::Perceptron;
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::simd::sigmoid;

const WHOLE_CLUES: usize = 7;
pub const CLUES: usize = WHOLE_CLUES + 52 + company::CLUES;
/// The network's logits. A part of a larger whole is asked whether it is a call if that whole is none.
/// The last two give a share of the way from so many windows before the chain's end to as many after.
pub const IS_SOURCE: usize = 0;
pub const IS_CALL: usize = 1;
pub const BEGIN: usize = 2;
pub const END: usize = 3;
pub const EDGE_WINDOWS: f32 = 2.0;
/// The band is measured at so many windows before a chain and after it.
pub const AROUND_WINDOWS: [f32; 3] = [1.5, 4.0, 12.0];
/// A long sound's first samples are not kept. So many at its end are, as far as it is judged by them.
pub const HELD_SAMPLES: f32 = 2e6;

#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// The probabilities that the chain follows a source, and that it leads one whole call.
    pub is_source: f32,
    pub is_call: f32,
    /// The samples at which that call begins and ends.
    pub span: [f64; 2],
}

impl Outline<'_> {
    /// The clues of the chain itself. The recording has so many `samples`, or goes on.
    fn own_clues(&self, samples: usize) -> [f32; 36] {
        let Self { chain, lines, window, .. } = *self;
        let windows = (chain.duration() / window).min(MOST_WINDOWS);
        let [low, high] = range(lines);
        let level = most(lines, |line| line.level);
        let [head, tail] = [chain.head(0.6 * chain.first().window), chain.tail(0.6 * chain.last().window)];
        let covered = lines.iter().map(|line| line.window).sum::<f32>() / OVERLAP as f32 / (windows * window);
        let jumps = lines.windows(2).filter(|pair| is_jump(&pair[0], &pair[1])).count();
        let loudest = lines.iter().position(|line| line.level == level).unwrap_or(0);
        // What rings on after a call may have more lines than the call, but fainter ones.
        let weight = |line: &Line| ((line.level - level) / 2.0).exp();
        let loudly = |value: fn(&Line) -> f32| mean(lines, |line| weight(line) * value(line)) / mean(lines, weight);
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
            mean(lines, |line| line.contrast).min(9.0) / 2.0 - 1.0,
            mean(lines, |line| (line.slope * line.window.powi(2)).abs().asinh()),
            logit(loudly(|line| line.any)) / 2.0,
            logit(loudly(|line| line.steady)) / 2.0,
            loudly(|line| line.main) * 2.0,
            room(self.span[0]),
            room(samples as f64 - self.span[1]),
        ]
    }

    /// The samples at its end that can be measured.
    fn held(&self) -> f32 {
        (MOST_WINDOWS * self.window).min(HELD_SAMPLES) - 2.0 * self.window
    }

    fn loudest(&self) -> &Line {
        let lines = self.chain.tail(self.held());
        lines.iter().max_by(|a, b| a.level.total_cmp(&b.level)).unwrap_or(&lines[0])
    }

    /// What sounds below it, where it would be a harmonic of something outside the band.
    fn undertone_clues(&self, meter: &mut Meter) -> [f32; 4] {
        let line = self.loudest();
        let length = Meter::length(line.window);
        let cell = line.frequency as f32 * length as f32;
        let cells = 0..(cell as i32 + 2).clamp(1, length as i32 / 2);
        let after = self.span[1] + f64::from(AROUND_WINDOWS[0] * self.chain.last().window);
        let [during, after] = [line.sample as f64, after].map(|sample| meter.powers(sample, length, cells.clone()));
        let over = |powers: &[f32], [from, to]: [f32; 2]| {
            let [from, to] = [from, to].map(|share| (share * cell).round().max(1.0) as usize);
            (powers.iter().take(to + 1).skip(from).copied().fold(0.0, f32::max).ln() - line.level).clamp(-9.0, 9.0)
        };
        let at = |share: f32| over(&during, [share; 2]);
        let as_harmonic = |order: f32| at(1.0 - 1.0 / order).min(at(1.0 - 2.0 / order));
        let series = [3.0, 4.0, 5.0, 6.0, 7.0].map(as_harmonic).into_iter().fold(f32::MIN, f32::max);
        [at(0.5), series, over(&during, [0.1, 0.85]), over(&after, [0.1, 0.85])].map(|log| 1.0 + log / 3.0)
    }

    /// How loud its band is just before and after it, and how much of the band it is itself.
    fn band_clues(&self, meter: &mut Meter) -> [f32; 12] {
        let is_short = self.chain.duration() < 2.0 * self.held();
        let loudest = self.loudest();
        let band = range(self.chain.tail(self.held()));
        let inside = meter.read(loudest.sample as f64, loudest.window, band);
        let mut beside = |line: &Line, windows: f32| {
            meter.read(line.sample as f64 + f64::from(windows * line.window), line.window, band).near - inside.near
        };
        let before = AROUND_WINDOWS.map(|windows| if is_short { beside(self.chain.first(), -windows) } else { 3.0 });
        let after = AROUND_WINDOWS.map(|windows| beside(self.chain.last(), windows));
        let narrow = meter.read(loudest.sample as f64, loudest.window, [loudest.frequency; 2]);
        let logs = [
            before[0],
            before[1],
            before[2],
            after[0],
            after[1],
            after[2],
            before.into_iter().fold(f32::MAX, f32::min),
            after.into_iter().fold(f32::MAX, f32::min),
            narrow.peak - narrow.near - 1.5,
            narrow.peak - narrow.wide - 2.0,
            narrow.peak - loudest.level,
            narrow.wide - (loudest.level - loudest.snr),
        ];
        logs.map(|log| log.clamp(-9.0, 9.0) / 2.5)
    }
}

/// Of the `whole` that the chain in `outline` is a part of, or is the trace of. Its `role` is 2 for the trace, 1 for the leader and else −1.
fn whole_clues(outline: &Outline, chains: &[Chain], whole: &Whole, role: f32) -> [f32; WHOLE_CLUES] {
    let Outline { chain, window, lines, .. } = *outline;
    let duration = whole.trace.duration();
    let trace = whole.trace.tail(MOST_WINDOWS * window);
    [
        role,
        (whole.parts.len() as f32).ln() / 1.5,
        (duration / window).min(400.0).ln() / 1.5 - 1.0,
        (duration / chain.duration()).min(20.0).ln(),
        (duration / chains[whole.parts[0]].duration()).min(20.0).ln(),
        (most(trace, |line| line.level) - most(lines, |line| line.level)).clamp(-6.0, 9.0) / 2.0,
        mean(trace, |line| logit(line.any)) / 2.0,
    ]
}

/// For each of the `wholes`, the clues of each of its parts, and last those of its trace. They lie among `chains`, in a
/// recording that has so many `samples`, or goes on.
pub fn clues(chains: &[Chain], wholes: &[Whole], meter: &mut Meter, samples: usize) -> Vec<Vec<[f32; CLUES]>> {
    let outlines: Vec<Outline> = chains.iter().map(Outline::of).collect();
    let mut of_chain = |outline: &Outline, whole: &Whole, parts: &[usize]| {
        let since = outline.span[0] - f64::from(KIN_WINDOWS * outline.window);
        let bears = |(index, other): &(usize, &Outline)| {
            let is_near =
                other.span[1] > since && other.span[0] < outline.span[1] + f64::from(NEXT_WINDOWS * outline.window);
            let ratio = (other.window / outline.window).max(outline.window / other.window);
            is_near && ratio < WINDOW_RATIO && !parts.contains(index)
        };
        let others: Vec<&Outline> = outlines.iter().enumerate().filter(bears).map(|(_, other)| other).collect();
        let role = match parts {
            _ if parts == whole.parts => 2.0,
            [part] if *part == whole.parts[0] => 1.0,
            _ => -1.0,
        };
        let mut all = whole_clues(outline, chains, whole, role)
            .into_iter()
            .chain(outline.own_clues(samples))
            .chain(outline.band_clues(meter))
            .chain(outline.undertone_clues(meter))
            .chain(outline.clues_among(&others));
        std::array::from_fn(|_| all.next().unwrap_or(0.0))
    };
    let of_whole = |whole: &Whole| {
        let mut rows: Vec<_> = whole.parts.iter().map(|part| of_chain(&outlines[*part], whole, &[*part])).collect();
        rows.push(if rows.len() == 1 { rows[0] } else { of_chain(&Outline::of(&whole.trace), whole, &whole.parts) });
        rows
    };
    wholes.iter().map(of_whole).collect()
}

/// The `clues` of a chain, without those of its whole. What was wrongly gathered is still a source.
pub fn alone(mut clues: [f32; CLUES]) -> [f32; CLUES] {
    clues[..WHOLE_CLUES].fill(0.0);
    clues
}

/// The samples at which a call begins and ends, by the network's `logits` for its `trace`.
fn edges(trace: &Chain, logits: &[f32], samples: usize) -> [f64; 2] {
    let shift = |head: usize, line: &Line| f64::from(EDGE_WINDOWS * line.window * (2.0 * sigmoid(logits[head]) - 1.0));
    let [begin, end] = trace.span();
    let quarter = 0.25 * (end - begin);
    [
        (begin + shift(BEGIN, trace.first()).min(quarter)).max(0.0),
        (end + shift(END, trace.last()).max(-quarter)).min(samples as f64),
    ]
}

/// The `wholes`, as the index and the verdict of each part, with the leader first. A whole falls apart if one of its
/// chains is likelier to be a call than it is. The other arguments are those of [`clues`].
pub fn judge(
    network: &Perceptron,
    chains: &[Chain],
    wholes: &[Whole],
    meter: &mut Meter,
    samples: usize,
) -> Vec<Vec<(usize, Verdict)>> {
    let of_whole = |(whole, rows): (&Whole, Vec<[f32; CLUES]>)| {
        let count = whole.parts.len();
        let logits = network.logits(&rows);
        let sources = network.logits(&rows[..count].iter().copied().map(alone).collect::<Vec<_>>());
        let is_call = sigmoid(logits[count][IS_CALL]);
        let by_itself = |(k, part): (usize, &usize)| {
            let is_call = if count > 1 { (1.0 - is_call) * sigmoid(logits[k][IS_CALL]) } else { 0.0 };
            let span = edges(&chains[*part], &logits[k], samples);
            (*part, Verdict { is_source: sigmoid(sources[k][IS_SOURCE]), is_call, span })
        };
        let mut parts: Vec<(usize, Verdict)> = whole.parts.iter().enumerate().map(by_itself).collect();
        if parts.iter().any(|(_, part)| part.is_call > is_call) {
            return parts.into_iter().map(|part| vec![part]).collect();
        }
        let span = edges(&whole.trace, &logits[count], samples);
        parts.iter_mut().for_each(|(_, part)| *part = Verdict { is_call: 0.0, span, ..*part });
        parts[0].1.is_call = is_call;
        vec![parts]
    };
    wholes.iter().zip(clues(chains, wholes, meter, samples)).flat_map(of_whole).collect()
}
