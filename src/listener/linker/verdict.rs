//! Whether a chain is a source at all, whether it is a call, and where that begins and ends.
//!
//! A small network sees what the chain's lines say together, how loud its band is around it, and its company.

use super::chain::{Chain, logit, mean, most, range};
use super::company::{self, ECHO_WINDOWS, MOST_WINDOWS, NEXT_WINDOWS, Outline};
use super::gathering::{WINDOW_RATIO, Whole};
use super::meter::Meter;
use super::tracing::is_jump;
use crate::listener::perceptron::Perceptron;
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::simd::sigmoid;

pub const CLUES: usize = 52 + company::CLUES;
/// The network's logits. The last two give a share of the way from so many windows before the chain's end to as many after.
pub const IS_SOURCE: usize = 0;
pub const IS_CALL: usize = 1;
pub const BEGIN: usize = 2;
pub const END: usize = 3;
pub const EDGE_WINDOWS: f32 = 2.0;
/// The band is measured at so many windows before a chain and after it.
pub const AROUND_WINDOWS: [f32; 2] = [1.5, 4.0];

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

    /// The loudest of its last lines. A long sound's first samples are not kept.
    fn loudest(&self) -> &Line {
        let lines = self.chain.tail(MOST_WINDOWS / 3.0 * self.window);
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
    fn band_clues(&self, meter: &mut Meter) -> [f32; 8] {
        let is_short = self.chain.duration() < MOST_WINDOWS / 2.0 * self.window;
        let loudest = self.loudest();
        let band = range(self.chain.tail(MOST_WINDOWS / 3.0 * self.window));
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
            after[0],
            after[1],
            narrow.peak - narrow.near - 1.5,
            narrow.peak - narrow.wide - 2.0,
            narrow.peak - loudest.level,
            narrow.wide - (loudest.level - loudest.snr),
        ];
        logs.map(|log| log.clamp(-9.0, 9.0) / 2.5)
    }
}

/// Of the `whole` that the chain in `outline` is a part of, or is the trace of.
fn whole_clues(outline: &Outline, chains: &[Chain], whole: &Whole, leads: bool) -> [f32; 8] {
    let Outline { chain, window, lines, .. } = *outline;
    let duration = whole.trace.duration();
    let trace = whole.trace.tail(MOST_WINDOWS * window);
    [
        f32::from(leads) * 2.0 - 1.0,
        (whole.parts.len() as f32).ln() / 1.5,
        (duration / window).min(400.0).ln() / 1.5 - 1.0,
        (duration / chain.duration()).min(20.0).ln(),
        (duration / chains[whole.parts[0]].duration()).min(20.0).ln(),
        (most(trace, |line| line.level) - most(lines, |line| line.level)).clamp(-6.0, 9.0) / 2.0,
        mean(trace, |line| logit(line.any)) / 2.0,
        mean(lines, |line| line.contrast).min(9.0) / 2.0 - 1.0,
    ]
}

/// For each of the `wholes`, the clues of each of its parts, and last those of its trace. They lie among `chains`, in a
/// recording that has so many `samples`, or goes on.
pub fn clues(chains: &[Chain], wholes: &[Whole], meter: &mut Meter, samples: usize) -> Vec<Vec<[f32; CLUES]>> {
    let outlines: Vec<Outline> = chains.iter().map(Outline::of).collect();
    let mut of_chain = |outline: &Outline, whole: &Whole, parts: &[usize]| {
        let since = outline.span[0] - f64::from(ECHO_WINDOWS * outline.window);
        let bears = |(index, other): &(usize, &Outline)| {
            let is_near =
                other.span[1] > since && other.span[0] < outline.span[1] + f64::from(NEXT_WINDOWS * outline.window);
            let ratio = (other.window / outline.window).max(outline.window / other.window);
            is_near && ratio < WINDOW_RATIO && !parts.contains(index)
        };
        let others: Vec<&Outline> = outlines.iter().enumerate().filter(bears).map(|(_, other)| other).collect();
        let mut all = outline
            .own_clues(samples)
            .into_iter()
            .chain(whole_clues(outline, chains, whole, parts[0] == whole.parts[0]))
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

/// For each part of each of the `wholes`. The arguments are those of [`clues`].
pub fn judge(
    network: &Perceptron,
    chains: &[Chain],
    wholes: &[Whole],
    meter: &mut Meter,
    samples: usize,
) -> Vec<Vec<Verdict>> {
    let of_whole = |(whole, rows): (&Whole, Vec<[f32; CLUES]>)| {
        let logits = network.logits(&rows);
        let (parts, call) = (&logits[..whole.parts.len()], logits[whole.parts.len()]);
        let shift =
            |head: usize, line: &Line| f64::from(EDGE_WINDOWS * line.window * (2.0 * sigmoid(call[head]) - 1.0));
        let [begin, end] = whole.trace.span();
        let quarter = 0.25 * (end - begin);
        let span = [
            (begin + shift(BEGIN, whole.trace.first()).min(quarter)).max(0.0),
            (end + shift(END, whole.trace.last()).max(-quarter)).min(samples as f64),
        ];
        let mut verdicts: Vec<Verdict> =
            parts.iter().map(|part| Verdict { is_source: sigmoid(part[IS_SOURCE]), is_call: 0.0, span }).collect();
        verdicts[0].is_call = sigmoid(call[IS_CALL]);
        verdicts
    };
    wholes.iter().zip(clues(chains, wholes, meter, samples)).map(of_whole).collect()
}
