//! Reads the smoother's posterior at any time inside a segment.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use ndarray::{ArrayView1, Axis};

use super::rows::Rows;
use super::state::State;
use crate::Result;
use crate::data::statistics::{mean, median};
use crate::dsp::Complex;
use crate::fitted::track::Estimate;
use crate::learn::agility::Agility;
use crate::learn::segments::Segment;
use crate::model::link::Link;
use crate::model::parameter::Role;
use crate::model::polar::Harmonic;

/// Half the variance of a baseband row's Hann kernel, in squared rows.
const BLUR: f64 = 1.0 / 6.0 - 1.0 / (PI * PI);
/// The share of what that kernel takes from the frequency that stays uncertain after it is put back.
const BLUR_ERROR: f64 = 0.05;
/// Harmonics that drift apart, as in a resonance, also drift together by this share of that, which no model can see.
const COMMON_DRIFT: f64 = 0.6;
/// The share is so much more for a source that jitters: one whose phases diffuse by that many squared radians in a cycle.
const JITTER_DRIFT: f64 = 2.5;
const JITTER_DIFFUSION: f64 = 0.025;
/// That drift is averaged over so many rows on each side, and changes within as many.
const DRIFT_ROWS: usize = 3;

/// The rows and the state with missing rows added, so that they cover `span`.
pub fn covering(rows: &Rows, state: &State, span: [f64; 2]) -> Result<(Rows, State)> {
    let (mut wider, nearest) = rows.covering(span);
    let mut path = state.path.select(Axis(0), &nearest);
    for (tone, places) in state.model.places().iter().enumerate() {
        let frequencies = state.frequencies(tone);
        for (k, old) in nearest.iter().enumerate() {
            let turn = TAU * frequencies[*old] * (wider.times[k] - rows.times[*old]);
            *(if rows.are_bands() { &mut wider.guides[(k, tone)] } else { &mut path[(k, places.phase)] }) += turn;
        }
    }
    let [logs, sds] =
        [&state.agility.logs, &state.agility.sds].map(|values| nearest.iter().map(|k| values[*k]).collect());
    let state = State { path, agility: Agility { logs, sds, ..state.agility }, ..state.clone() }.smooth(&wider, 1)?;
    Ok((wider, state))
}

/// Where a time lies between a row and the one before.
struct Place {
    row: usize,
    share: f64,
    /// The time between the two.
    step: f64,
    /// What multiplies a curvature, over the step, to give the gap from the straight line.
    sag: f64,
}

impl Place {
    /// On the straight line through both rows.
    fn along(&self, value: impl Fn(usize) -> f64) -> f64 {
        value(self.row - 1) + self.share * (value(self.row) - value(self.row - 1))
    }

    /// The same, but held beyond them.
    fn within(&self, value: impl Fn(usize) -> f64) -> f64 {
        Self { share: self.share.clamp(0.0, 1.0), ..*self }.along(value)
    }
}

/// One tone of a smoothed state.
pub struct Reader<'a> {
    state: &'a State,
    rows: &'a Rows,
    tone: usize,
    frequencies: Vec<f64>,
    /// The column of the frequency's slope in the state, and its scale, if it has one.
    slope: Option<(usize, f64)>,
    /// With their channels.
    harmonics: Vec<(usize, Harmonic)>,
    /// For each row, how far the harmonics' own frequencies typically stray from the fundamental's multiples, in hertz.
    drifts: Vec<f64>,
}

impl<'a> Reader<'a> {
    pub fn new(state: &'a State, rows: &'a Rows, tone: usize) -> Self {
        let harmonics: Vec<_> =
            state.model.harmonics().into_iter().enumerate().filter(|(_, harmonic)| harmonic.tone == tone).collect();
        let kappas = state
            .parameters
            .iter()
            .filter(|parameter| parameter.is(Role::Kappa, tone))
            .map(|parameter| parameter.value);
        let jitter = median(kappas) / (JITTER_DIFFUSION * state.value(Role::Mean, tone).abs());
        let share = COMMON_DRIFT + JITTER_DRIFT * (jitter * jitter).min(1.0);
        let near = |k: usize, reach: usize| {
            k.saturating_sub(reach).max(rows.segment(k).start)..rows.segment(k).end.min(k + reach + 1)
        };
        let drift = |k: usize| {
            let [from, to] = [near(k, 1).start, near(k, 1).end - 1];
            let of_harmonic = |(_, harmonic): &(usize, Harmonic)| {
                let turn = state.path[(to, harmonic.offset?)] - state.path[(from, harmonic.offset?)];
                Some((turn / (TAU * harmonic.order * (rows.times[to] - rows.times[from]))).abs())
            };
            share * median(harmonics.iter().filter_map(of_harmonic)).max(0.0)
        };
        let drifts: Vec<f64> = (0..rows.len()).map(drift).collect();
        let drifts = (0..rows.len()).map(|k| mean(drifts[near(k, DRIFT_ROWS)].iter().copied())).collect();
        let scale = state.model.smoothness.slope_scale(state.value(Role::Ell, tone));
        let slope = scale.map(|scale| (state.model.places()[tone].process + 1, scale));
        Self { state, rows, tone, slope, frequencies: state.frequencies(tone), harmonics, drifts }
    }

    /// The frequency's second derivative at row `k` of a segment's `own`.
    fn curvature(&self, segment: &Range<usize>, k: usize) -> f64 {
        let k = k.clamp(segment.start + 1, segment.end - 2);
        let times = &self.rows.times;
        let slope = |k: usize| (self.frequencies[k + 1] - self.frequencies[k]) / (times[k + 1] - times[k]);
        2.0 * (slope(k) - slope(k - 1)) / (times[k + 1] - times[k - 1])
    }

    fn place(&self, segment: &Range<usize>, time: f64) -> Place {
        let times = &self.rows.times;
        let row = (segment.start + times[segment.clone()].partition_point(|known| *known <= time))
            .clamp(segment.start + 1, segment.end - 1);
        let step = times[row] - times[row - 1];
        let share = ((time - times[row - 1]) / step).clamp(-1.0, 2.0);
        let blur = if self.rows.are_bands() { BLUR } else { 0.0 };
        Place { row, share, step, sag: step * (0.5 * share * (share - 1.0) - blur) }
    }

    /// At a `time` in the segment whose rows are `own`. A frequency that is smooth enough to have a curvature
    /// gets back what a straight line between rows, and their kernels, took of it. Near a tone without
    /// noise what is left of that is the whole error, so it is in the variance.
    pub fn frequency(&self, segment: &Range<usize>, time: f64) -> Estimate {
        let place = self.place(segment, time);
        let is_smooth = self.state.model.smoothness.dimension() > 2;
        let taken = place.step * place.sag * place.within(|k| self.curvature(segment, k));
        let hertz = place.along(|k| self.frequencies[k]) + if is_smooth { taken } else { 0.0 };
        let left = taken * if is_smooth { BLUR_ERROR } else { 1.0 };
        let estimate = Estimate::gaussian(
            Link::Identity,
            hertz,
            place.within(|k| self.state.variances[(k, self.tone)])
                + left * left
                + place.within(|k| self.drifts[k]).powi(2),
        );
        let (Self { state, tone, .. }, Some((column, scale))) = (self, self.slope) else { return estimate };
        let slope_hz_s = scale * place.within(|k| state.path[(k, column)]);
        let variance = scale * scale * place.within(|k| state.variances[(k, state.model.tones.len() + tone)]).max(0.0);
        Estimate {
            slope_hz_s,
            slope_sd_hz_s: variance.sqrt().hypot(place.within(|k| self.drifts[k]) / (DRIFT_ROWS as f64 * place.step)),
            ..estimate
        }
    }

    /// The `errors` of the frequency in each row, at a `time` in the segment whose rows are `own`, in standard deviations.
    pub fn standardised(&self, errors: ArrayView1<f64>, segment: &Range<usize>, time: f64) -> f64 {
        let place = self.place(segment, time);
        let nearest = place.row - usize::from(place.share < 0.5);
        let standard = |k: usize| errors[k] / self.state.variances[(k, self.tone)].sqrt();
        // A line between two rows of a rough path would have less than their variance.
        if self.slope.is_some() { place.within(standard) } else { standard(nearest) }
    }

    /// The fundamental's, in radians. Between rows it follows the frequency.
    fn phase(&self, place: &Place) -> f64 {
        let (Self { state, rows, tone, frequencies, .. }, column) = (self, self.harmonics[0].1.phase);
        place.along(|k| rows.guides[(k, *tone)] + state.path[(k, column)])
            + TAU * (frequencies[place.row] - frequencies[place.row - 1]) * place.sag
    }

    /// The number of the segment at `time`, and the turns there from some origin of that segment's.
    pub fn turns(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<(usize, f64)> {
        self.rows_at(segments, record, time)
            .map(|(index, segment)| (index, self.phase(&self.place(segment, time)) / TAU))
    }

    /// The tone's value and its amplitude.
    fn sound(&self, segment: &Range<usize>, time: f64) -> [f64; 2] {
        let (Self { state, rows, .. }, place) = (self, self.place(segment, time));
        let state_at = |column: usize| place.within(|k| state.path[(k, column)]);
        let fundamental = self.phase(&place);
        let mut signal = 0.0;
        let mut power = 0.0;
        for (channel, harmonic) in &self.harmonics {
            let shape = harmonic.shape.map_or(Complex::ONE, |p| Complex::new(state_at(p), state_at(p + 1)));
            let size = state_at(harmonic.amplitude) * rows.units[if rows.are_bands() { *channel } else { 0 }];
            let phase = harmonic.order * fundamental;
            let value = shape * Complex::from_polar(size, phase + harmonic.offset.map_or(0.0, state_at));
            signal += value.re;
            power += value.norm_sqr();
        }
        [signal, power.sqrt()]
    }

    /// The number and the rows of the segment at `time`, if it has enough. The first and the last reach beyond the `record`.
    pub fn rows_at(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<(usize, &Range<usize>)> {
        let inside = time.clamp(record[0], record[1]);
        let index = segments.partition_point(|segment| segment.span[1] < inside);
        Some((
            index,
            self.rows.segments.get(index).filter(|segment| segment.len() > 2 && segments[index].span[0] <= inside)?,
        ))
    }

    pub fn at(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<Estimate> {
        let (_, segment) = self.rows_at(segments, record, time)?;
        let [signal, amplitude] = self.sound(segment, time);
        Some(Estimate { signal, amplitude, ..self.frequency(segment, time) })
    }
}
