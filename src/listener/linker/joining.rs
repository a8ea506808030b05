//! Joins the pieces of one sound, across a fade, a jump or another source.

use super::chain::{Chain, logit, mean, most, runs, trend};
use crate::listener::perceptron::Perceptron;
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::places::step;

pub const CLUES: usize = 48;
/// A piece is seen in its last or first window, and in up to so many.
const NEAR_WINDOWS: f32 = 3.0;
const FAR_WINDOWS: f32 = 16.0;
/// Pieces may overlap by so many windows, since a room rings on after a jump. They may lie as far apart as the longer lasts, within these limits.
const MOST_OVERLAP: f32 = 12.0;
const SHORTEST_REACH: f32 = 4.0;
pub const LONGEST_REACH: f32 = 16.0;
/// Within so many windows a piece may be followed at up to this ratio of frequencies; later, only within so many cells.
const JUMP_WINDOWS: f32 = 2.5;
const WIDEST_JUMP: f32 = 2.2;
const WIDEST_DRIFT: f32 = 6.0;
/// The longer pieces of one round give the next more to go by.
const ROUNDS: usize = 2;
/// The logit from which a pair is sure.
const SURE: f32 = 3.0;

/// What one end of a piece looks like.
struct End {
    line: Line,
    /// The straight lines through its near and its far part: the frequency at the end, and the slope.
    near: (f64, f32),
    far: (f64, f32),
    level: f32,
    clues: [f32; 14],
}

impl End {
    /// `part` gives the piece's lines within so many samples of this end, and `edge` a line's probability of being at it.
    fn new<'a>(line: &Line, part: impl Fn(f32) -> &'a [Line], edge: fn(&Line) -> f32) -> Self {
        let [close, near, far] = [0.6, NEAR_WINDOWS, FAR_WINDOWS].map(|windows| part(windows * line.window));
        let level = most(near, |line| line.level);
        let length = (far[far.len() - 1].sample - far[0].sample) as f32 / line.window;
        let clues = [
            (length + 0.25).ln() / 1.5,
            logit(line.any) / 2.0,
            mean(near, |line| logit(line.any)) / 2.0,
            mean(far, |line| logit(line.any)) / 2.0,
            logit(edge(line)) / 2.0,
            logit(most(close, edge)) / 2.0,
            mean(far, |line| line.steady) * 2.0,
            mean(near, |line| line.echo) * 2.0,
            mean(near, |line| line.octaves_too_long),
            mean(near, |line| line.snr).min(10.0) / 3.0,
            (line.level - level).max(-8.0) / 2.0,
            mean(near, |line| line.main) * 2.0,
            mean(near, |line| line.richness()),
            mean(near, |line| line.shadow).min(12.0) / 3.0 - 1.0,
        ];
        Self { line: *line, near: trend(near, line.sample), far: trend(far, line.sample), level, clues }
    }
}

/// Two pieces that may be of one sound.
pub struct Candidate {
    pub from: usize,
    pub to: usize,
    /// The windows between them.
    pub gap: f32,
    pub clues: [f32; CLUES],
}

/// Of `pieces` that are in the order in which they begin.
pub fn candidates(pieces: &[Chain]) -> Vec<Candidate> {
    let heads: Vec<End> =
        pieces.iter().map(|piece| End::new(piece.first(), |n| piece.head(n), |line| line.begin)).collect();
    let mut candidates = Vec::new();
    for (from, piece) in pieces.iter().enumerate() {
        let tail = End::new(piece.last(), |samples| piece.tail(samples), |line| line.end);
        let end = tail.line.sample as f64;
        let widest = f64::from(2.0 * tail.line.window);
        let first = heads.partition_point(|head| (head.line.sample as f64) < end - f64::from(MOST_OVERLAP) * widest);
        let soon = (first..pieces.len())
            .take_while(|to| heads[*to].line.sample as f64 <= end + f64::from(LONGEST_REACH) * widest);
        for to in soon.filter(|to| {
            pieces[*to].first().sample > piece.first().sample && pieces[*to].last().sample > tail.line.sample
        }) {
            let pair = clues([piece, &pieces[to]], &tail, &heads[to]);
            candidates.extend(pair.map(|(gap, clues)| Candidate { from, to, gap, clues }));
        }
    }
    candidates
}

/// The gap and the clues, or `None` if the two are too far apart.
fn clues([earlier, later]: [&Chain; 2], tail: &End, head: &End) -> Option<(f32, [f32; CLUES])> {
    let samples = earlier.duration().max(later.duration());
    let shorter = earlier.duration().min(later.duration());
    let [a, b] = [&tail.line, &head.line];
    let window = (a.window * b.window).sqrt();
    let octaves = (b.window / a.window).log2();
    let elapsed = (b.sample as f64 - a.sample as f64) as f32;
    let gap = elapsed / window;
    let miss = |from: (f64, f32), to: (f64, f32)| ((to.0 - from.0) as f32 - 0.5 * (from.1 + to.1) * elapsed) * window;
    let [near, far] = [miss(tail.near, head.near), miss(tail.far, head.far)];
    let rise = (b.frequency - a.frequency) as f32 * window;
    let ratio = (b.frequency / a.frequency) as f32;
    let is_jump = gap < JUMP_WINDOWS && (WIDEST_JUMP.recip()..WIDEST_JUMP).contains(&ratio);
    let is_in_reach = (-(0.5 * shorter / window).clamp(1.5, MOST_OVERLAP)
        ..(samples / window).clamp(SHORTEST_REACH, LONGEST_REACH))
        .contains(&gap);
    (octaves.abs() <= 2.0 && is_in_reach && (is_jump || near.abs().min(rise.abs()) < WIDEST_DRIFT)).then_some(())?;
    let cell = a.frequency as f32 * window;
    let size = |cells: f32| (cells.abs() / step(cell) + 0.3).ln() / 1.5;
    let pace = |slope: f32| slope * window * window;
    let between = [
        (2.0 * gap).asinh(),
        gap.clamp(-1.0, 1.0),
        size(near),
        size(far),
        size(rise),
        size(pace(head.near.1 - tail.near.1)),
        size(4.0 * pace(head.far.1 - tail.far.1)),
        size(pace(0.5 * (head.near.1 + tail.near.1))),
        // A train of sweeps flies back between them.
        (rise * pace(head.near.1 + tail.near.1).signum()).asinh() / 2.0,
        3.0 * ratio.clamp(0.3, 3.0).ln().abs(),
        (head.level - tail.level).clamp(-9.0, 9.0) / 3.0,
        (head.level - tail.level).abs().min(9.0) / 3.0,
        (b.level - a.level).abs().min(9.0) / 3.0,
        octaves.abs(),
        (1.0 + cell.abs().min(200.0)).ln() - 3.0,
        (samples / window).min(100.0).ln() / 2.0,
        (shorter / window).min(100.0).ln() / 2.0,
        (a.level - earlier.within([b.sample as f64 - f64::from(window), a.sample as f64])[0].level).clamp(-6.0, 6.0)
            / 2.0,
        (tail.level - most(earlier.tail(60.0 * window), |line| line.level)).max(-9.0) / 3.0,
        (head.level - most(later.head(LONGEST_REACH * window), |line| line.level)).max(-9.0) / 3.0,
    ];
    let mut all = tail.clues.into_iter().chain(head.clues).chain(between);
    Some((gap, std::array::from_fn(|_| all.next().unwrap_or(0.0))))
}

/// Pieces that are joined.
#[derive(Clone)]
pub struct Joined {
    pub chains: Vec<Chain>,
    /// For each chain, which of the first pieces it is made of.
    pub pieces: Vec<Vec<usize>>,
}

impl Joined {
    pub fn apart(pieces: Vec<Chain>) -> Self {
        Self { pieces: (0..pieces.len()).map(|piece| vec![piece]).collect(), chains: pieces }
    }

    /// Joins each of the `accepted` pairs of chains that is still free, in that order.
    pub fn with(&self, accepted: impl Iterator<Item = [usize; 2]>) -> Self {
        let whole = |run: Vec<usize>| {
            let mut chain = self.chains[run[0]].clone();
            run[1..].iter().for_each(|next| chain.extend(&self.chains[*next]));
            (chain, run.iter().flat_map(|chain| self.pieces[*chain].clone()).collect())
        };
        let (chains, pieces) = runs(self.chains.len(), accepted).into_iter().map(whole).unzip();
        Self { chains, pieces }
    }
}

/// Joins the pairs that are likelier than not to be of one sound: the surest first, and of sure ones the nearest.
pub fn join(network: &Perceptron, pieces: Vec<Chain>) -> Joined {
    let round = |joined: Joined, _| {
        let candidates = candidates(&joined.chains);
        let logits = network.logits(&candidates.iter().map(|pair| pair.clues).collect::<Vec<_>>());
        let likely = candidates.iter().zip(logits).filter(|(_, logits)| logits[0] > 0.0);
        let mut ranked: Vec<_> =
            likely.map(|(pair, logits)| (pair.gap.abs().min(pair.gap.max(1.0)) - logits[0].min(SURE), pair)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        joined.with(ranked.into_iter().map(|(_, pair)| [pair.from, pair.to]))
    };
    (0..ROUNDS).fold(Joined::apart(pieces), round)
}
