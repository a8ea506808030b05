//! The point-mass filter and smoother over frames.
//!
//! The state is a point of the grid, and whether the tone sounds. A silent tone keeps its frequency,
//! so a fade is bridged. From frame to frame the tone may stop or start, and the frequency then
//! steps by a mixture of two-sided exponentials, or jumps to anywhere.

use std::ops::Range;

use super::evidence::normalised;
use super::tuning::TUNING;
use crate::fitted::frame_model::{Moves, STEP_SIZES};

/// Pairs hold the sounding state first, and the silent one second.
pub const ON: usize = 0;
pub const OFF: usize = 1;
/// No state is taken to be less likely than this beside the best, which keeps single precision from underflowing.
const LEAST: f32 = 1e-14;
/// The most points of all frames that are held at once, and the frames that such stretches overlap by.
const MOST_HELD: usize = 1 << 21;
const OVERLAP: usize = 24;

type Lanes = [f32; STEP_SIZES];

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

/// The steps' kernel. Each exponential takes one pass up the grid and one down, and has a SIMD lane of its own.
struct Kernel {
    decays: Lanes,
    weights: Lanes,
    /// One over the share of each point's steps that stay on the grid.
    kept: Vec<f32>,
    upward: Vec<[Lanes; 2]>,
}

impl Kernel {
    fn new(shares: &[f64; STEP_SIZES], points: usize) -> Self {
        let decays: Lanes =
            std::array::from_fn(|k| (-1.0 / (TUNING.least_step * TUNING.step_ratio.powi(k as i32))).exp());
        let weights = std::array::from_fn(|k| shares[k] as f32 * (1.0 - decays[k]) / (1.0 + decays[k]));
        let mut kernel = Self { decays, weights, kept: Vec::new(), upward: vec![[[0.0; STEP_SIZES]; 2]; points] };
        let mut ones = vec![[1.0; 2]; points];
        kernel.apply(&mut ones, |_, _| {});
        kernel.kept = ones.iter().map(|kept| kept[ON].recip()).collect();
        kernel
    }

    /// Spreads both states in place. `each` is given every point's sounding state, size by size.
    #[inline(always)]
    fn apply(&mut self, values: &mut [[f32; 2]], mut each: impl FnMut(usize, &Lanes)) {
        let (decays, weights) = (self.decays, self.weights);
        let mut run = [[0.0; STEP_SIZES]; 2];
        for (value, upward) in values.iter().zip(&mut self.upward) {
            for state in [ON, OFF] {
                run[state] = std::array::from_fn(|k| run[state][k] * decays[k] + value[state]);
            }
            *upward = run;
        }
        run = [[0.0; STEP_SIZES]; 2];
        for (point, (value, upward)) in values.iter_mut().zip(&self.upward).enumerate().rev() {
            for state in [ON, OFF] {
                let above: Lanes = std::array::from_fn(|k| run[state][k] * decays[k]);
                let parts: Lanes = std::array::from_fn(|k| (above[k] + upward[state][k]) * weights[k]);
                run[state] = above.map(|above| above + value[state]);
                let half: [f32; 4] = std::array::from_fn(|k| parts[k] + parts[k + 4]);
                value[state] = (half[0] + half[2]) + (half[1] + half[3]);
                if state == ON {
                    each(point, &parts);
                }
            }
        }
    }
}

/// The sum of `term` over the points, in an order that can use SIMD lanes.
#[inline(always)]
fn sum_pairs(values: &[[f32; 2]]) -> [f32; 2] {
    let (blocks, rest) = values.as_flattened().as_chunks::<16>();
    let mut sums = [0.0; 16];
    blocks.iter().for_each(|block| sums = std::array::from_fn(|k| sums[k] + block[k]));
    [ON, OFF].map(|state| sums.iter().chain(rest).skip(state).step_by(2).sum())
}

/// What the chain is run on.
pub trait Frames {
    /// The likelihood ratio of a tone at each point of `frame`. Returns that of silence.
    fn likelihoods(&mut self, frame: usize, into: &mut [f64]) -> f64;
    /// Takes the posterior of each point of `frame`, sounding and silent.
    fn visit(&mut self, frame: usize, posterior: &[[f32; 2]]);
}

pub struct Chain<'a> {
    kernel: Kernel,
    landing: &'a [f32],
    jump: [f32; 2],
    /// `[from, to]`
    switch: [[f32; 2]; 2],
    pub counts: MoveCounts,
}

impl<'a> Chain<'a> {
    pub fn new(moves: &Moves, landing: &'a [f32]) -> Self {
        let [stop, start] = moves.switch.map(|share| share as f32);
        Self {
            kernel: Kernel::new(&moves.steps, landing.len()),
            landing,
            jump: moves.jump.map(|share| share as f32),
            switch: [[1.0 - stop, stop], [start, 1.0 - start]],
            counts: MoveCounts::default(),
        }
    }

    /// Smooths `count` frames, and returns the logarithm of the Bayes factor against silence throughout.
    pub fn smooth(&mut self, frames: &mut impl Frames, count: usize) -> f64 {
        let length = (MOST_HELD / self.landing.len()).max(8 * OVERLAP);
        let stretch = |first: usize| {
            let own = first..count.min(first + length);
            let all = first.saturating_sub(OVERLAP)..count.min(own.end + OVERLAP);
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || self.smooth_stretch(frames, all, own),
            )
        };
        (0..count).step_by(length).map(stretch).sum()
    }

    #[inline(always)]
    fn switched(&self, [on, off]: [f32; 2]) -> [f32; 2] {
        [ON, OFF].map(|to| on * self.switch[ON][to] + off * self.switch[OFF][to])
    }

    /// Moves a filtered distribution, whose states add up to `totals`, on to the next frame.
    #[inline(always)]
    fn predict(&mut self, belief: &mut [[f32; 2]], totals: [f32; 2]) {
        for (belief, kept) in belief.iter_mut().zip(&self.kernel.kept) {
            *belief = self.switched(*belief).map(|share| share * kept);
        }
        self.kernel.apply(belief, |_, _| {});
        let (jump, arriving) = (self.jump, self.switched(totals));
        for (belief, landing) in belief.iter_mut().zip(self.landing) {
            *belief = [ON, OFF].map(|to| (1.0 - jump[to]) * belief[to] + jump[to] * arriving[to] * landing);
        }
    }

    /// Takes `later`, the likelihood of the next frame and all after it, back to a frame whose filtered
    /// distribution is `belief`. Counts the moves between the two.
    #[inline(always)]
    fn step_back(&mut self, later: &mut [[f32; 2]], belief: &[[f32; 2]], work: &mut [[f32; 2]]) {
        work.iter_mut()
            .zip(&*later)
            .zip(self.landing)
            .for_each(|((out, later), share)| *out = later.map(|x| x * share));
        let (landed, jump, switch) = (sum_pairs(work), self.jump, self.switch);
        for ((leaving, belief), kept) in work.iter_mut().zip(belief).zip(&self.kernel.kept) {
            leaving[ON] = self.switched(*belief)[ON] * kept;
        }
        let mut steps = [0.0; STEP_SIZES];
        self.kernel.apply(later, |point, parts| steps = std::array::from_fn(|k| steps[k] + work[point][ON] * parts[k]));
        for (later, kept) in later.iter_mut().zip(&self.kernel.kept) {
            *later = [ON, OFF].map(|to| (1.0 - jump[to]) * later[to] * kept + jump[to] * landed[to]);
        }
        let mut switches = [[0.0; 2]; 2];
        for from in [ON, OFF] {
            work.iter_mut()
                .zip(&*later)
                .zip(belief)
                .for_each(|((out, later), belief)| *out = later.map(|x| x * belief[from]));
            let sums = sum_pairs(work);
            switches[from] = [ON, OFF].map(|to| f64::from(sums[to] * switch[from][to]));
        }
        let (total, arriving) = (switches.as_flattened().iter().sum::<f64>(), self.switched(sum_pairs(belief)));
        for to in [ON, OFF] {
            self.counts.jumps[to] += f64::from(jump[to] * arriving[to]) * f64::from(landed[to]) / total;
            [ON, OFF].into_iter().for_each(|from| self.counts.switches[from][to] += switches[from][to] / total);
        }
        let stepped = f64::from(1.0 - jump[ON]) / total;
        self.counts.steps.iter_mut().zip(steps).for_each(|(count, step)| *count += f64::from(step) * stepped);
        let scale = total.recip() as f32;
        for later in later {
            *later = switch.map(|row| scale * (row[ON] * later[ON] + row[OFF] * later[OFF]));
        }
    }

    /// Runs over `all` frames, but reports only its `own`.
    #[inline(always)]
    fn smooth_stretch(&mut self, frames: &mut impl Frames, all: Range<usize>, own: Range<usize>) -> f64 {
        let points = self.landing.len();
        let (mut beliefs, mut likelihoods) =
            (Vec::with_capacity(all.len() * points), Vec::with_capacity(all.len() * points));
        let mut belief: Vec<[f32; 2]> = self.landing.iter().map(|share| [0.5 * share; 2]).collect();
        let (mut ratios, mut silences, mut evidence, mut totals) = (vec![0.0; points], Vec::new(), 0.0, [0.5; 2]);
        for frame in all.clone() {
            if frame > all.start {
                self.predict(&mut belief, totals);
            }
            let silence = frames.likelihoods(frame, &mut ratios);
            let best = ratios.iter().fold(silence, |best, ratio| if *ratio > best { *ratio } else { best });
            let scale = best.recip();
            likelihoods.extend(ratios.iter().map(|ratio| (ratio * scale) as f32 + LEAST));
            let silence = (silence * scale) as f32 + LEAST;
            for (belief, likelihood) in belief.iter_mut().zip(&likelihoods[likelihoods.len() - points..]) {
                *belief = [belief[ON] * likelihood, belief[OFF] * silence];
            }
            totals = sum_pairs(&belief);
            let total = totals[ON] + totals[OFF];
            belief
                .as_flattened_mut()
                .iter_mut()
                .for_each(|share| *share = *share * total.recip() + LEAST * LEAST.sqrt());
            totals = totals.map(|share| share / total);
            beliefs.extend_from_slice(&belief);
            silences.push(silence);
            evidence += if own.contains(&frame) { f64::from(total).ln() + best.ln() } else { 0.0 };
        }
        let (mut later, mut posterior) = (vec![[1.0; 2]; points], belief);
        for frame in (own.start..all.end).rev() {
            let row = frame - all.start;
            let belief = &beliefs[row * points..][..points];
            if frame + 1 < all.end {
                for (later, likelihood) in later.iter_mut().zip(&likelihoods[(row + 1) * points..]) {
                    *later = [later[ON] * likelihood + LEAST * LEAST, later[OFF] * silences[row + 1] + LEAST * LEAST];
                }
                self.step_back(&mut later, belief, &mut posterior);
            }
            if own.contains(&frame) {
                for ((posterior, belief), later) in posterior.iter_mut().zip(belief).zip(&later) {
                    *posterior = [belief[ON] * later[ON], belief[OFF] * later[OFF]];
                }
                frames.visit(frame, &posterior);
            }
        }
        evidence
    }
}
