//! Reads the posterior at any times: the smoother's inside a segment, and the search's between segments.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use ndarray::Axis;

use super::agility::Agility;
use super::rows::Rows;
use super::segments::Segment;
use super::state::State;
use super::tuning::POLAR;
use crate::Result;
use crate::data::statistics::{interpolate, mean, median, quantile};
use crate::dsp::Complex;
use crate::filter::polar::Layout;
use crate::fitted::track::{Estimate, SURE, Z_95};
use crate::model::link::Link;
use crate::model::parameter::tone_name;
use crate::model::polar::Harmonic;
use crate::search::path::{Path, Point};

/// Half the variance of a baseband row's Hann kernel, in squared rows.
const BLUR: f64 = 1.0 / 6.0 - 1.0 / (PI * PI);

/// The rows and the state with missing rows added, so that they cover `span`.
pub fn covering(rows: &Rows, state: &State, span: [f64; 2]) -> Result<(Rows, State)> {
    let (mut wider, nearest) = rows.covering(span);
    let mut path = state.path.select(Axis(0), &nearest);
    for (tone, places) in state.model.places().iter().enumerate() {
        let frequencies = state.frequencies(tone);
        for (k, old) in nearest.iter().enumerate() {
            let turn = TAU * frequencies[*old] * (wider.times[k] - rows.times[*old]);
            *(if rows.layout == Layout::Bands {
                &mut wider.guides[(k, tone)]
            } else {
                &mut path[(k, places.phase)]
            }) += turn;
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
    /// For each segment, the probability that it is of the same source as the loud ones.
    belongs: Vec<f64>,
}

impl<'a> Reader<'a> {
    pub fn new(state: &'a State, rows: &'a Rows, tone: usize) -> Self {
        let harmonics: Vec<_> =
            state.model.harmonics().into_iter().enumerate().filter(|(_, harmonic)| harmonic.tone == tone).collect();
        let diffusion =
            |(_, harmonic): &(usize, Harmonic)| state.value(&tone_name(&format!("kappa_{}", harmonic.order), tone));
        let jitter = median(harmonics.iter().map(diffusion))
            / (POLAR.jitter_diffusion * state.value(&tone_name("mean", tone)).abs());
        let share = POLAR.common_drift + POLAR.jitter_drift * (jitter * jitter).min(1.0);
        let drift = |k: usize| {
            let own = rows.segment(k);
            let (from, to) = (k.saturating_sub(1).max(own.start), (k + 1).min(own.end - 1));
            let of_harmonic = |(_, harmonic): &(usize, Harmonic)| {
                let turn = harmonic.offset.map_or(0.0, |offset| state.path[(to, offset)] - state.path[(from, offset)]);
                (turn / (TAU * harmonic.order * (rows.times[to] - rows.times[from]))).abs()
            };
            // Behind a resonance a swell turns the phases too, and all of them the same way.
            let swell = |(_, harmonic): &(usize, Harmonic)| {
                let [before, after] = [from, to].map(|k| state.path[(k, harmonic.amplitude)].abs());
                let change = 2.0 * (after - before).abs() / (after + before);
                harmonic.offset.map_or(0.0, |_| change / (TAU * harmonic.order * (rows.times[to] - rows.times[from])))
            };
            let swelling = if rows.segments.len() > 1 {
                POLAR.swell_drift * median(harmonics.iter().map(swell)).max(0.0)
            } else {
                0.0
            };
            (share * median(harmonics.iter().map(of_harmonic)).max(0.0)).hypot(swelling)
        };
        let is_separate = harmonics[0].1.offset.is_some();
        let drifts: Vec<f64> = (0..rows.len()).map(|k| if is_separate { drift(k) } else { 0.0 }).collect();
        let around = |k: usize| {
            mean(drifts[k.saturating_sub(3).max(rows.segment(k).start)..rows.segment(k).end.min(k + 4)].iter().copied())
        };
        let drifts = (0..rows.len()).map(around).collect();
        let belongs = vec![1.0; rows.segments.len()];
        let scale = state.model.smoothness.slope_scale(state.value(&tone_name("ell", tone)));
        let slope = scale.map(|scale| (state.model.places()[tone].process + 1, scale));
        Self { state, rows, tone, slope, frequencies: state.frequencies(tone), harmonics, drifts, belongs }
    }

    /// Marks the segments that are far fainter than the loud ones as absent.
    pub fn with_presence(mut self) -> Self {
        let rows = self.rows;
        // In the pauses of a loud source, the search hears whatever else there is: an echo, a hum, a neighbour.
        let peak = |own: &Range<usize>| {
            quantile(own.clone().filter(|_| own.len() > 2).map(|k| self.sound(own, rows.times[k])[1]), 0.9)
        };
        let peaks: Vec<f64> = rows.segments.iter().map(peak).collect();
        let loud = quantile(
            rows.segments.iter().zip(&peaks).flat_map(|(own, peak)| std::iter::repeat_n(*peak, own.len())),
            0.9,
        );
        let belongs = |peak: &f64| {
            Some((1.0 + (POLAR.faintest_segment * loud / peak).powi(6)).recip()).filter(|share| !share.is_nan())
        };
        self.belongs = peaks.iter().map(|peak| belongs(peak).unwrap_or(1.0)).collect();
        self
    }

    /// The frequency's second derivative at row `k` of a segment's `own`.
    fn curvature(&self, own: &Range<usize>, k: usize) -> f64 {
        let (k, times) = (k.clamp(own.start + 1, own.end - 2), &self.rows.times);
        let slope = |k: usize| (self.frequencies[k + 1] - self.frequencies[k]) / (times[k + 1] - times[k]);
        2.0 * (slope(k) - slope(k - 1)) / (times[k + 1] - times[k - 1])
    }

    fn place(&self, own: &Range<usize>, time: f64) -> Place {
        let times = &self.rows.times;
        let row =
            (own.start + times[own.clone()].partition_point(|known| *known <= time)).clamp(own.start + 1, own.end - 1);
        let step = times[row] - times[row - 1];
        let share = ((time - times[row - 1]) / step).clamp(-1.0, 2.0);
        let blur = if self.rows.layout == Layout::Bands { BLUR } else { 0.0 };
        Place { row, share, step, sag: step * (0.5 * share * (share - 1.0) - blur) }
    }

    /// At a `time` in the segment whose rows are `own`. A frequency that is smooth enough to have a curvature
    /// gets back what a straight line between rows, and their kernels, took of it. Near a tone without
    /// noise what is left of that is the whole error, so it is in the variance.
    pub fn frequency(&self, own: &Range<usize>, time: f64) -> Estimate {
        let (place, is_smooth) = (self.place(own, time), self.state.model.smoothness.dimension() > 2);
        let taken = place.step * place.sag * place.within(|k| self.curvature(own, k));
        let hertz = place.along(|k| self.frequencies[k]) + if is_smooth { taken } else { 0.0 };
        let left = taken * if is_smooth { POLAR.blur_error } else { 1.0 };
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
            slope_sd_hz_s: variance.sqrt().hypot(place.within(|k| self.drifts[k]) / (3.0 * place.step)),
            ..estimate
        }
    }

    /// The fundamental's, in radians. Between rows it follows the frequency.
    fn phase(&self, place: &Place) -> f64 {
        let (Self { state, rows, tone, frequencies, .. }, column) = (self, self.harmonics[0].1.phase);
        place.along(|k| rows.guides[(k, *tone)] + state.path[(k, column)])
            + TAU * (frequencies[place.row] - frequencies[place.row - 1]) * place.sag
    }

    /// The number of the segment at `time`, and the turns there from some origin of that segment's.
    pub fn turns(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<(usize, f64)> {
        self.rows_at(segments, record, time).map(|(index, own)| (index, self.phase(&self.place(own, time)) / TAU))
    }

    /// The tone's value and its amplitude.
    fn sound(&self, own: &Range<usize>, time: f64) -> [f64; 2] {
        let (Self { state, rows, .. }, place) = (self, self.place(own, time));
        let state_at = |column: usize| place.within(|k| state.path[(k, column)]);
        let fundamental = self.phase(&place);
        let (mut signal, mut power) = (0.0, 0.0);
        for (channel, harmonic) in &self.harmonics {
            let shape = harmonic.shape.map_or(Complex::ONE, |p| Complex::new(state_at(p), state_at(p + 1)));
            let size =
                state_at(harmonic.amplitude) * rows.units[if rows.layout == Layout::Bands { *channel } else { 0 }];
            let phase = harmonic.order * fundamental;
            let value = shape * Complex::from_polar(size, phase + harmonic.offset.map_or(0.0, state_at));
            (signal, power) = (signal + value.re, power + value.norm_sqr());
        }
        [signal, power.sqrt()]
    }

    /// The number and the rows of the segment at `time`, if it has enough. The first and the last reach beyond the `record`.
    pub fn rows_at(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<(usize, &Range<usize>)> {
        let inside = time.clamp(record[0], record[1]);
        let index = segments.partition_point(|segment| segment.span[1] < inside);
        Some((index, self.rows.segments.get(index).filter(|own| own.len() > 2 && segments[index].span[0] <= inside)?))
    }

    pub fn at(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<Estimate> {
        let (index, own) = self.rows_at(segments, record, time)?;
        let [signal, amplitude] = self.sound(own, time);
        Some(Estimate { signal, amplitude, presence: self.belongs[index], ..self.frequency(own, time) })
    }
}

/// A search's path as columns, to interpolate.
pub struct Frames<'a> {
    path: &'a Path,
    hertz: Vec<f64>,
    presence: Vec<f64>,
    confidence: Vec<f64>,
    /// Where a tone that is present may lie.
    band: [f64; 2],
    /// Whether the frames know anything that the smoother does not, as they may where it sees only a few orders' basebands.
    blends: bool,
}

impl<'a> Frames<'a> {
    pub fn new(path: &'a Path, band: [f64; 2], blends: bool) -> Self {
        let column = |field: fn(&Point) -> f64| path.points.iter().map(field).collect();
        Self {
            path,
            hertz: column(|point| point.hertz),
            presence: column(|point| point.presence),
            confidence: column(|point| point.confidence),
            band,
            blends,
        }
    }

    /// The path's own frequency at `time`, with the smoother's sound.
    pub fn matched(&self, time: f64, smoothed: Option<Estimate>) -> Estimate {
        let later = self.path.times.partition_point(|known| *known <= time).clamp(1, self.path.times.len() - 1);
        let (times, points) = (&self.path.times[later - 1..=later], &self.path.points[later - 1..=later]);
        let along = |field: fn(&Point) -> f64| interpolate(times, &[field(&points[0]), field(&points[1])], time);
        let (signal, amplitude) = smoothed.map_or((0.0, 0.0), |row| (row.signal, row.amplitude));
        Estimate {
            signal,
            amplitude,
            ..Estimate::gaussian(Link::Identity, along(|point| point.hertz), along(|point| point.sd).powi(2))
        }
    }

    /// The row at `time`: the smoother's estimate if there is one that can be true, with the search's doubts.
    pub fn row(&self, time: f64, smoothed: Option<Estimate>) -> Estimate {
        let (point, [low, high]) = (self.path.at(time), self.band);
        let is_beyond = (time - time.clamp(self.path.times[0], self.path.times[self.path.times.len() - 1])).abs()
            > self.path.window;
        let is_possible = |row: &Estimate| {
            is_beyond || (row.lower_hz <= high && low <= row.upper_hz && (low < 0.0 || row.frequency_hz > 0.0))
        };
        let coarse =
            || Estimate::gaussian(Link::Identity, point.hertz, point.sd.powi(2) + (0.2 * self.path.cell).powi(2));
        let mut row = smoothed.filter(is_possible).unwrap_or_else(coarse);
        // A voice is only roughly what the smoother takes it for, and there the frames are as precise. Each counts by its precision.
        let seen = interpolate(&self.path.times, &self.hertz, time);
        if self.blends
            && !is_beyond
            && point.sounds()
            && !self.path.is_near_jump(time)
            && (seen - row.frequency_hz).abs() < self.path.cell
        {
            let shift = (seen - row.frequency_hz) * row.sd_hz.powi(2)
                / (row.sd_hz.powi(2) + POLAR.frame_variance * point.sd.powi(2));
            (row.frequency_hz, row.lower_hz, row.upper_hz) =
                (row.frequency_hz + shift, row.lower_hz + shift.min(0.0), row.upper_hz + shift.max(0.0));
        }
        let [presence, confidence] =
            [&self.presence, &self.confidence].map(|column| interpolate(&self.path.times, column, time));
        (row.presence, row.confidence) = (row.presence * presence, confidence);
        // If the smoother has left the line that the search saw, one of the two is wrong.
        let gap = ((row.frequency_hz - point.hertz).abs() - Z_95 * row.sd_hz) / self.path.pin_radius(point.hertz);
        if gap > 1.0 && !is_beyond && !self.path.is_near_jump(time) {
            row.confidence = row.confidence.min(0.5);
        }
        if row.confidence < SURE {
            (row.lower_hz, row.upper_hz) = (row.lower_hz.min(point.interval[0]), row.upper_hz.max(point.interval[1]));
            row.sd_hz = row.sd_hz.max((row.upper_hz - row.lower_hz) / (2.0 * Z_95));
        }
        row
    }
}
