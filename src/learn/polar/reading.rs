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
use crate::data::statistics::{interpolate, quantile};
use crate::dsp::Complex;
use crate::filter::polar::Layout;
use crate::fitted::track::{Estimate, SURE, Z_95};
use crate::model::link::Link;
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

/// One tone of a smoothed state.
pub struct Reader<'a> {
    state: &'a State,
    rows: &'a Rows,
    tone: usize,
    frequencies: Vec<f64>,
    /// With their channels.
    harmonics: Vec<(usize, Harmonic)>,
    /// For each segment, the probability that it is of the same source as the loud ones.
    belongs: Vec<f64>,
}

impl<'a> Reader<'a> {
    pub fn new(state: &'a State, rows: &'a Rows, tone: usize) -> Self {
        let harmonics =
            state.model.harmonics().into_iter().enumerate().filter(|(_, harmonic)| harmonic.tone == tone).collect();
        let mut reader =
            Self { state, rows, tone, frequencies: state.frequencies(tone), harmonics, belongs: Vec::new() };
        // In the pauses of a loud source, the search hears whatever else there is: an echo, a hum, a neighbour.
        let peak = |own: &Range<usize>| {
            quantile(own.clone().filter(|_| own.len() > 2).map(|k| reader.smoothed(own, rows.times[k]).amplitude), 0.9)
        };
        let peaks: Vec<f64> = rows.segments.iter().map(peak).collect();
        let loud = quantile(
            rows.segments.iter().zip(&peaks).flat_map(|(own, peak)| std::iter::repeat_n(*peak, own.len())),
            0.9,
        );
        let belongs = |peak: &f64| {
            Some((1.0 + (POLAR.faintest_segment * loud / peak).powi(6)).recip()).filter(|share| !share.is_nan())
        };
        reader.belongs = peaks.iter().map(|peak| belongs(peak).unwrap_or(1.0)).collect();
        reader
    }

    /// The frequency's second derivative at row `k` of a segment's `own`, if the model has one.
    fn curvature(&self, own: &Range<usize>, k: usize) -> f64 {
        if self.state.model.smoothness.dimension() < 3 || own.len() < 3 {
            return 0.0;
        }
        let (k, times) = (k.clamp(own.start + 1, own.end - 2), &self.rows.times);
        let slope = |k: usize| (self.frequencies[k + 1] - self.frequencies[k]) / (times[k + 1] - times[k]);
        2.0 * (slope(k) - slope(k - 1)) / (times[k + 1] - times[k - 1])
    }

    /// At a `time` in the segment whose rows are `own`. Between rows the variance is linear, and the phase
    /// follows the frequency. The frequency gets back its curvature, with what a row's kernel took of it.
    fn smoothed(&self, own: &Range<usize>, time: f64) -> Estimate {
        let (Self { state, rows, tone, frequencies, .. }, is_bands) = (self, self.rows.layout == Layout::Bands);
        let k = (own.start + rows.times[own.clone()].partition_point(|known| *known <= time))
            .clamp(own.start + 1, own.end - 1);
        let step = rows.times[k] - rows.times[k - 1];
        let share = ((time - rows.times[k - 1]) / step).clamp(-1.0, 2.0);
        let mix = |value: &dyn Fn(usize) -> f64| value(k - 1) + share * (value(k) - value(k - 1));
        let within = |value: &dyn Fn(usize) -> f64| value(k - 1) + share.clamp(0.0, 1.0) * (value(k) - value(k - 1));
        let state_at = |column: usize| within(&|k| state.path[(k, column)]);
        let sag = step * (0.5 * share * (share - 1.0) - if is_bands { BLUR } else { 0.0 });
        let turned = mix(&|k| rows.guides[(k, *tone)]) + TAU * (frequencies[k] - frequencies[k - 1]) * sag;
        let (mut signal, mut power) = (0.0, 0.0);
        for (channel, harmonic) in &self.harmonics {
            let shape = harmonic.shape.map_or(Complex::ONE, |p| Complex::new(state_at(p), state_at(p + 1)));
            let size = state_at(harmonic.amplitude) * rows.units[if is_bands { *channel } else { 0 }];
            let phase = harmonic.order * (mix(&|k| state.path[(k, harmonic.phase)]) + turned);
            let value = shape * Complex::from_polar(size, phase + harmonic.offset.map_or(0.0, state_at));
            (signal, power) = (signal + value.re, power + value.norm_sqr());
        }
        let hertz = mix(&|k| frequencies[k]) + step * sag * within(&|k| self.curvature(own, k));
        let estimate = Estimate::gaussian(Link::Identity, hertz, within(&|k| state.variances[(k, *tone)]));
        Estimate { signal, amplitude: power.sqrt(), ..estimate }
    }

    /// At `time`, if a segment with enough rows reaches there. The first and the last reach beyond the `record`.
    pub fn at(&self, segments: &[Segment], record: [f64; 2], time: f64) -> Option<Estimate> {
        let inside = time.clamp(record[0], record[1]);
        let index = segments.partition_point(|segment| segment.span[1] < inside);
        let own = self.rows.segments.get(index).filter(|own| own.len() > 2 && segments[index].span[0] <= inside)?;
        Some(Estimate { presence: self.belongs[index], ..self.smoothed(own, time) })
    }
}

/// A search's path as columns, to interpolate.
pub struct Frames<'a> {
    path: &'a Path,
    presence: Vec<f64>,
    confidence: Vec<f64>,
    /// Where a tone that is present may lie.
    band: [f64; 2],
}

impl<'a> Frames<'a> {
    pub fn new(path: &'a Path, band: [f64; 2]) -> Self {
        let column = |field: fn(&Point) -> f64| path.points.iter().map(field).collect();
        Self { path, presence: column(|point| point.presence), confidence: column(|point| point.confidence), band }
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
