//! The point-mass filter and smoother over frames.
//!
//! The state is a point of the grid, and whether the tone sounds. A silent tone keeps its frequency,
//! so a fade is bridged. From frame to frame the tone may stop or start, and the frequency then
//! steps by a mixture of two-sided exponentials, or jumps to anywhere.

use std::ops::Range;

use super::evidence::normalised;
use super::steps::{LANES, Lanes, Steps, dot, in_strips};
use super::tuning::TUNING;
use crate::dsp::vectorised;
use crate::fitted::frame_model::{Moves, STEP_SIZES};

/// Pairs hold the sounding state first, and the silent one second.
pub const ON: usize = 0;
pub const OFF: usize = 1;
/// No state is taken to be less likely than this beside the best, which keeps single precision from underflowing.
const LEAST: f32 = 1e-14;
/// The most points of all frames that are held at once, and the frames that such stretches overlap by.
const MOST_HELD: usize = 1 << 20;
const OVERLAP: usize = 24;

pub fn first_moves() -> Moves {
    Moves { steps: normalised([1.0; STEP_SIZES]), jump: TUNING.first_jump, switch: [TUNING.first_switch; 2] }
}

/// How often each move is expected to have been made.
#[derive(Default)]
pub struct MoveCounts {
    steps: [f64; STEP_SIZES],
    jumps: [f64; 2],
    /// `[from, to]`
    switches: [[f64; 2]; 2],
}

impl MoveCounts {
    /// One step of expectation-maximisation, with the first moves counting as a frame or two.
    pub fn improved(&self) -> Moves {
        let (first, switches) = (first_moves(), &self.switches);
        let share = |count: f64, total: f64, prior: f64| ((count + prior) / (total + 1.0)).clamp(1e-7, 0.3);
        Moves {
            steps: normalised(self.steps.map(|count| count + TUNING.prior_frames / STEP_SIZES as f64)),
            jump: [ON, OFF].map(|to| share(self.jumps[to], switches[ON][to] + switches[OFF][to], first.jump[to])),
            switch: [ON, OFF]
                .map(|from| share(switches[from][1 - from], switches[from].iter().sum(), first.switch[from])),
        }
    }
}

/// One frame's posterior.
#[derive(Default)]
pub struct Posterior {
    /// The probability that the tone sounds, and that it is silent.
    pub totals: [f32; 2],
    strips: [Vec<(usize, [f32; 2])>; LANES],
}

impl Posterior {
    /// Each point that is not far less likely than the average one, from the lowest, with its own two probabilities.
    pub fn likely(&self) -> impl Iterator<Item = &(usize, [f32; 2])> {
        self.strips.iter().flatten()
    }

    /// Deep in a pause, a sounding tone could only be a peak of the noise. The silent one then says more of the frequency.
    #[inline(always)]
    pub fn weight(pair: [f32; 2]) -> f32 {
        pair[ON] + TUNING.silent_weight * pair[OFF]
    }

    #[inline(always)]
    fn set(&mut self, belief: [&[Lanes]; 2], later: &Both, points: usize) {
        self.totals = [dot(belief[ON], &later[ON]), dot(belief[OFF], &later[OFF])];
        let (least, rows) = (0.01 * Self::weight(self.totals) / points as f32, later[ON].len());
        self.strips.iter_mut().for_each(Vec::clear);
        for (row, (((on, off), later_on), later_off)) in
            belief[ON].iter().zip(belief[OFF]).zip(&later[ON]).zip(&later[OFF]).enumerate()
        {
            let pair = |lane: usize| [on[lane] * later_on[lane], off[lane] * later_off[lane]];
            let is_likely = |lane: usize| Self::weight(pair(lane)) >= least;
            if (0..LANES).fold(false, |any, lane| any | is_likely(lane)) {
                for lane in (0..LANES).filter(|lane| is_likely(*lane)) {
                    self.strips[lane].push((lane * rows + row, pair(lane)));
                }
            }
        }
    }
}

/// What the chain is run on.
pub trait Frames {
    /// The likelihood ratio of a tone at each point of `frame`. Returns that of silence.
    fn likelihoods(&mut self, frame: usize, into: &mut [f64]) -> f64;
    fn visit(&mut self, frame: usize, posterior: &Posterior);
}

/// A number for each point, in strips: for the sounding tone, and for the silent one.
type Both = [Vec<Lanes>; 2];

/// Sets each of `into` from its old value and those of `a` and `b` in the same place.
#[inline(always)]
fn update(into: &mut [Lanes], a: &[Lanes], b: &[Lanes], value: impl Fn(f32, f32, f32) -> f32) {
    for ((into, a), b) in into.as_flattened_mut().iter_mut().zip(a.as_flattened()).zip(b.as_flattened()) {
        *into = value(*into, *a, *b);
    }
}

pub struct Chain {
    points: usize,
    steps: Steps,
    /// 1 for the grid's points, and 0 for the padding of the last strips.
    inside: Vec<Lanes>,
    /// One over the share of each point's steps that stay on the grid.
    kept: Vec<Lanes>,
    landing: Vec<Lanes>,
    work: Both,
    jump: [f32; 2],
    /// `[from, to]`
    switch: [[f32; 2]; 2],
    pub counts: MoveCounts,
}

impl Chain {
    pub fn new(moves: &Moves, landing: &[f32]) -> Self {
        let ([stop, start], inside) = (moves.switch.map(|share| share as f32), in_strips(&vec![1.0; landing.len()]));
        let (steps, mut kept) = (Steps::new(&moves.steps, inside.len()), inside.clone());
        steps.spread::<false>(&inside, &inside, &mut kept);
        update(&mut kept, &inside, &inside, |staying, inside, _| if inside > 0.0 { staying.recip() } else { 0.0 });
        Self {
            points: landing.len(),
            work: [inside.clone(), inside.clone()],
            landing: in_strips(landing),
            steps,
            inside,
            kept,
            jump: moves.jump.map(|share| share as f32),
            switch: [[1.0 - stop, stop], [start, 1.0 - start]],
            counts: MoveCounts::default(),
        }
    }

    /// Smooths the frames of `range`, and returns the logarithm of the Bayes factor against silence throughout.
    pub fn smooth(&mut self, frames: &mut impl Frames, range: Range<usize>) -> f64 {
        let (length, mut held) = ((MOST_HELD / self.points).max(8 * OVERLAP), Vec::new());
        let stretch = |first: usize| {
            let own = first..range.end.min(first + length);
            let all = first.saturating_sub(OVERLAP).max(range.start)..range.end.min(own.end + OVERLAP);
            vectorised(
                #[inline(always)]
                || self.smooth_stretch(frames, all, own, &mut held),
            )
        };
        range.clone().step_by(length).map(stretch).sum()
    }

    #[inline(always)]
    fn switched(&self, [on, off]: [f32; 2]) -> [f32; 2] {
        [ON, OFF].map(|to| on * self.switch[ON][to] + off * self.switch[OFF][to])
    }

    /// Puts what is about to step in the state `to` into that state's work space.
    #[inline(always)]
    fn prepare_to_leave(&mut self, belief: [&[Lanes]; 2], to: usize) {
        let [from_on, from_off] = [self.switch[ON][to], self.switch[OFF][to]];
        update(&mut self.work[to], belief[ON], belief[OFF], |_, on, off| on * from_on + off * from_off);
        update(&mut self.work[to], &self.kept, &self.kept, |share, kept, _| share * kept);
    }

    /// Moves a filtered distribution, whose states add up to `totals`, on to the next frame.
    #[inline(always)]
    fn predict(&mut self, belief: &mut Both, totals: [f32; 2]) {
        for to in [ON, OFF] {
            self.prepare_to_leave([&belief[ON], &belief[OFF]], to);
        }
        for to in [ON, OFF] {
            self.steps.spread::<false>(&self.work[to], &self.work[to], &mut belief[to]);
            let (stays, lands) = (1.0 - self.jump[to], self.jump[to] * self.switched(totals)[to]);
            update(&mut belief[to], &self.landing, &self.inside, |share, landing, inside| {
                stays * share * inside + lands * landing
            });
        }
    }

    /// Takes `later`, the likelihood of the next frame and all after it, back to a frame whose filtered
    /// distribution is `belief`. Counts the moves between the two.
    #[inline(always)]
    fn step_back(&mut self, later: &mut Both, belief: [&[Lanes]; 2], totals: [f32; 2]) {
        let (jump, switch) = (self.jump, self.switch);
        let landed = [dot(&later[ON], &self.landing), dot(&later[OFF], &self.landing)];
        self.prepare_to_leave(belief, ON);
        let [leaving, spread] = &mut self.work;
        let steps = self.steps.spread::<true>(&later[ON], leaving, spread);
        std::mem::swap(&mut later[ON], spread);
        self.steps.spread::<false>(&later[OFF], leaving, spread);
        std::mem::swap(&mut later[OFF], spread);
        let mut switches = [[0.0; 2]; 2];
        for to in [ON, OFF] {
            let (stays, lands) = (1.0 - jump[to], jump[to] * landed[to]);
            update(&mut later[to], &self.kept, &self.inside, |later, kept, inside| {
                stays * later * kept + lands * inside
            });
            for from in [ON, OFF] {
                switches[from][to] = f64::from(dot(belief[from], &later[to]) * switch[from][to]);
            }
        }
        let (total, arriving) = (switches.as_flattened().iter().sum::<f64>(), self.switched(totals));
        for to in [ON, OFF] {
            self.counts.jumps[to] += f64::from(jump[to] * arriving[to]) * f64::from(landed[to]) / total;
            [ON, OFF].into_iter().for_each(|from| self.counts.switches[from][to] += switches[from][to] / total);
        }
        let stepped = f64::from(1.0 - jump[ON]) / total;
        self.counts.steps.iter_mut().zip(steps).for_each(|(count, step)| *count += f64::from(step) * stepped);
        let scale = total.recip() as f32;
        for from in [ON, OFF] {
            let [to_on, to_off] = switch[from];
            update(&mut self.work[from], &later[ON], &later[OFF], |_, on, off| scale * (to_on * on + to_off * off));
        }
        std::mem::swap(later, &mut self.work);
    }

    /// Runs over `all` frames, but reports only its `own`. Each frame's likelihoods and two beliefs are `held` in between.
    #[inline(always)]
    fn smooth_stretch(
        &mut self,
        frames: &mut impl Frames,
        all: Range<usize>,
        own: Range<usize>,
        held: &mut Vec<Lanes>,
    ) -> f64 {
        let rows = self.inside.len();
        let half: Vec<Lanes> = self.landing.iter().map(|shares| shares.map(|share| 0.5 * share)).collect();
        let (mut belief, mut totals) = ([half.clone(), half], [0.5; 2]);
        let (mut ratios, mut likelihoods) = (vec![0.0; rows * LANES], self.inside.clone());
        let (mut notes, mut evidence) = (Vec::new(), 0.0);
        held.clear();
        held.reserve(3 * rows * all.len());
        for frame in all.clone() {
            if frame > all.start {
                self.predict(&mut belief, totals);
            }
            let silence = frames.likelihoods(frame, &mut ratios[..self.points]);
            let best = greatest(&ratios).max(silence);
            let (scale, silence) = (best.recip(), (silence / best) as f32 + LEAST);
            for (lane, strip) in ratios.chunks(rows).enumerate() {
                likelihoods.iter_mut().zip(strip).for_each(|(row, ratio)| row[lane] = (ratio * scale) as f32 + LEAST);
            }
            totals = [dot(&belief[ON], &likelihoods), dot(&belief[OFF], &self.inside) * silence];
            let (total, least) = (totals[ON] + totals[OFF], LEAST * LEAST.sqrt());
            let scale = total.recip();
            update(&mut belief[ON], &likelihoods, &self.inside, |share, own, inside| {
                share * own * scale + least * inside
            });
            update(&mut belief[OFF], &likelihoods, &self.inside, |share, _, inside| {
                share * silence * scale + least * inside
            });
            totals = totals.map(|share| share * scale);
            [&likelihoods, &belief[ON], &belief[OFF]].into_iter().for_each(|part| held.extend_from_slice(part));
            notes.push((silence, totals));
            evidence += if own.contains(&frame) { f64::from(total).ln() + best.ln() } else { 0.0 };
        }
        let (mut later, mut posterior) = ([self.inside.clone(), self.inside.clone()], Posterior::default());
        for frame in (own.start..all.end).rev() {
            let index = frame - all.start;
            let part = |part: usize| &held[(3 * index + part) * rows..][..rows];
            let belief = [part(1), part(2)];
            if frame + 1 < all.end {
                let (next, silence, least) = (part(3), notes[index + 1].0, LEAST * LEAST);
                update(&mut later[ON], next, &self.inside, |later, own, inside| later * own + least * inside);
                update(&mut later[OFF], next, &self.inside, |later, _, inside| later * silence + least * inside);
                self.step_back(&mut later, belief, notes[index].1);
            }
            if own.contains(&frame) {
                posterior.set(belief, &later, self.points);
                frames.visit(frame, &posterior);
            }
        }
        evidence
    }
}

/// Of a whole number of rows, in an order that can use SIMD lanes.
#[inline(always)]
fn greatest(values: &[f64]) -> f64 {
    let mut most = [0.0; LANES];
    for row in values.as_chunks::<LANES>().0 {
        most = std::array::from_fn(|lane| if row[lane] > most[lane] { row[lane] } else { most[lane] });
    }
    most.into_iter().fold(0.0, f64::max)
}
