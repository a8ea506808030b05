//! Where the user puts a call's edges.
//!
//! Each edge is a choice among the boundaries between frames, by a conditional logit (McFadden, 1974). A boundary is judged by
//! its distance from the usual place beside the listener's edge, and by how loud it is before it and after. So a note can grow into its whole syllable.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::classifier::{likeliest, softmax};
use super::proposal::{CALL_FRAMES, FRAMES, Scales, View};
use crate::Result;
use crate::data::statistics::{median, quantile};

/// Boundaries are counted outward, so that an end's go with time and a begin's against it. This is the innermost.
const FIRST: usize = 28;
const BOUNDARIES: usize = FRAMES + 1 - FIRST;
const CLUES: usize = 37;
/// Before any label, the odds of a boundary fall by this many nats for each quarter of the call from the usual place.
const PULL: f64 = 2.0;
/// The standard deviation of each weight about that, and that of a label's edge in frames.
const LEEWAY: f64 = 0.45;
const BLUR: f64 = 0.7;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Edge {
    /// How much later the user's usually is than the listener's, as a share of the listener's call.
    shift: f64,
    /// Those of the clues.
    weights: Vec<f64>,
}

/// The begin and the end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Edges([Edge; 2]);

fn outward(place: f64, side: usize) -> f64 {
    if side == 0 { FRAMES as f64 - place } else { place }
}

/// What a `level` that peaks at the frame `top` says of a `boundary`.
fn level_clues(level: &[f64; FRAMES], top: usize, boundary: usize) -> [f64; 8] {
    let at = |offset: isize| level[boundary.saturating_add_signed(offset).min(FRAMES - 1)];
    // The deepest dip on the way out from the peak, and the highest rise after one.
    let way = level[top.min(boundary - 1)..boundary].iter();
    let (dip, rise) = way.fold((f64::MAX, 0.0_f64), |(dip, rise), level| (dip.min(*level), rise.max(level - dip)));
    let beyond = (0..6).map(at).fold(f64::MIN, f64::max);
    [at(-1), at(0), 0.5 * (at(-2) + at(-3)), 0.5 * (at(1) + at(2)), beyond, (0.5 * (at(-1) + at(0))).powi(2), dip, rise]
}

/// A row for each boundary of one `side`.
fn clues(view: &View, side: usize, usual_shift: f64, scales: &Scales) -> Vec<f64> {
    let heard = [view.proposal.heard.begin_s, view.proposal.heard.end_s];
    let [edge, opposite] = [heard[side] + usual_shift * (heard[1] - heard[0]), heard[1 - side]]
        .map(|time| outward(view.place(time), side));
    let both_ways = |envelope: &[f64; FRAMES]| {
        let top = view.peak(envelope, heard);
        let [peak, base] = [envelope[top], quantile(envelope.iter().copied(), 0.15)];
        let turned = |frame: usize| if side == 0 { FRAMES - 1 - frame } else { frame };
        let envelope: [f64; FRAMES] = std::array::from_fn(|frame| envelope[turned(frame)]);
        let over_noise = envelope.map(|level| ((level - base) / (peak - base).max(0.5)).min(3.0));
        [over_noise, envelope.map(|level| (level - peak).max(-8.0) / 4.0)].map(|level| (level, turned(top)))
    };
    let levels = view.envelopes.each_ref().map(both_ways);
    let row = |boundary: usize| {
        let shift = (boundary as f64 - edge) / CALL_FRAMES;
        let seconds = (boundary as f64 - opposite).max(1.0) * view.proposal.hop;
        let of_place = [
            4.0 * shift.abs(),
            4.0 * shift.max(0.0),
            4.0 * (shift * shift).min(1.0),
            (-64.0 * shift * shift).exp(),
            (seconds / scales.usual).ln().abs(),
        ];
        of_place
            .into_iter()
            .chain(levels.as_flattened().iter().flat_map(move |(level, top)| level_clues(level, *top, boundary)))
    };
    (FIRST..=FRAMES).flat_map(row).collect()
}

impl Edges {
    /// Each example is a proposal, the times of its label, and its weight.
    pub fn learn(examples: &[(View, [f64; 2], f64)], scales: &Scales) -> Result<Self> {
        let of_side = |side: usize| {
            let shift_of = |(view, span, _): &(View, [f64; 2], f64)| {
                let heard = &view.proposal.heard;
                (span[side] - [heard.begin_s, heard.end_s][side]) / heard.duration()
            };
            let shift = median(examples.iter().filter(|(.., weight)| *weight > 0.5).map(shift_of));
            let shift = if shift.is_nan() { 0.0 } else { shift };
            let rows = examples.iter().flat_map(|(view, ..)| clues(view, side, shift, scales));
            let design = DMatrix::from_iterator(CLUES, BOUNDARIES * examples.len(), rows);
            let target = |(view, span, weight): &(View, [f64; 2], f64)| {
                let place = outward(view.place(span[side]), side).clamp(FIRST as f64, FRAMES as f64);
                let mut shares: Vec<f64> =
                    (FIRST..=FRAMES).map(|boundary| -0.5 * ((boundary as f64 - place) / BLUR).powi(2)).collect();
                softmax(&mut shares);
                shares.iter().map(|share| share * weight).collect::<Vec<f64>>()
            };
            let targets: Vec<f64> = examples.iter().flat_map(target).collect();
            let weights =
                |free: &[f64]| DVector::from_fn(CLUES, |k, _| LEEWAY * free[k] - if k == 0 { PULL } else { 0.0 });
            let logits = |free: &[f64]| design.tr_mul(&weights(free)).data.into();
            let back = |slopes: Vec<f64>| (&design * DVector::from(slopes) * LEEWAY).data.into();
            let free = likeliest(CLUES, (&targets, BOUNDARIES), logits, back)?;
            Ok::<_, crate::Error>(Edge { shift, weights: weights(&free).data.into() })
        };
        let (begin, end) = rayon::join(|| of_side(0), || of_side(1));
        Ok(Self([begin?, end?]))
    }

    pub fn is_sound(&self) -> bool {
        self.0.iter().all(|Edge { shift, weights }| {
            weights.len() == CLUES && weights.iter().chain([shift]).all(|weight| weight.abs() < 1e6)
        })
    }

    /// The median of each edge.
    pub fn of(&self, view: &View, scales: &Scales) -> [f64; 2] {
        let proposal = view.proposal;
        let [begin, end] = [0, 1].map(|side| {
            let logit = |row: &[f64]| row.iter().zip(&self.0[side].weights).map(|(clue, weight)| clue * weight).sum();
            let mut shares: Vec<f64> = clues(view, side, self.0[side].shift, scales).chunks(CLUES).map(logit).collect();
            softmax(&mut shares);
            let passed = shares.iter().scan(0.5, |left, share| {
                let part = (*left / share.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
                *left -= share;
                Some(part)
            });
            proposal.start + proposal.hop * outward(FIRST as f64 - 0.5 + passed.sum::<f64>(), side)
        });
        if end - begin >= 2.0 * proposal.hop { [begin, end] } else { [proposal.heard.begin_s, proposal.heard.end_s] }
    }
}
