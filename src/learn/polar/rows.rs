//! The rows that the polar model is fitted to: samples, or each harmonic's baseband.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use crate::data::statistics::{argmax, extent, mean, median};
use crate::dsp::Complex;
use crate::dsp::baseband::{Band, Guide, centres, demodulate, weigh};
use crate::dsp::channels::combined;
use crate::dsp::order::Order;
use crate::dsp::series::Series;
use crate::filter::polar::{Layout, STEP_COLUMNS, Setting};
use crate::learn::segments::Segment;
use crate::model::polar::Polar;
use crate::search::found::Found;

/// The most rows that are added in one gap, or at one end. In a gap they are at most so many steps apart.
const MOST_FILLED: usize = 20_000;
const LONGEST_STEP: f64 = 3.0;
/// The most cycles that a row is made a multiple of, to part orders that are close.
const MOST_LOCKED: f64 = 4.0;
/// One of several tones pauses where it is less likely than this to sound, unless it is so throughout.
const ABSENT: f64 = 0.05;
/// The ratio of power to noise at which an envelope's angle can be trusted. To reach it, its width is doubled up to so many times.
const CLEAR: f64 = 8.0;
const DOUBLINGS: i32 = 4;

#[derive(Clone, Debug)]
pub struct Rows {
    pub layout: Layout,
    pub times: Vec<f64>,
    /// The usual time between rows.
    pub step: f64,
    pub even: bool,
    /// The rows of each segment. Samples have only one.
    pub segments: Vec<Range<usize>>,
    /// The phase that each tone's φ is measured from, `[row, tone]`.
    pub guides: Array2<f64>,
    /// `[row, channel]`
    pub values: Array2<Complex>,
    pub weights: Array2<f64>,
    /// The unit of each channel's values.
    pub units: Vec<f64>,
}

impl Rows {
    /// The samples themselves. Gaps are filled with missing rows, since the phase's integral is
    /// accurate over short steps only.
    pub fn direct(series: &Series, tones: usize) -> Self {
        let step = series.clock.step();
        let times = series.times();
        let within = |pair: &[f64]| {
            let from = pair[0];
            let gap = pair[1] - pair[0];
            let parts = ((gap / (LONGEST_STEP * step)) as usize + 1).min(MOST_FILLED);
            (1..parts).map(move |k| from + gap * k as f64 / parts as f64)
        };
        let series = series.including(&times.windows(2).flat_map(within).collect::<Vec<_>>()).0;
        let shape = (series.len(), 1);
        Self {
            layout: if series.complex { Layout::Complex } else { Layout::Real },
            times: series.times(),
            step,
            even: series.clock.is_even(),
            segments: std::iter::once(0..series.len()).collect(),
            guides: Array2::zeros((series.len(), tones)),
            values: Array2::from_shape_fn(shape, |(k, _)| series.values[k]),
            weights: Array2::from_shape_fn(shape, |(k, _)| series.weights[k]),
            units: vec![1.0],
        }
    }

    /// Each harmonic's baseband along its tone's guide in each segment, with rows about `hop` seconds apart.
    /// The `sensors` have one clock, and their bands are combined. Amplitudes are in the `units` of the one that hears best.
    pub fn guided(sensors: &[&Series], units: &[f64], found: &[Found], segments: &[Segment], hop: f64) -> Self {
        tracing::debug!(segments = segments.len(), hop, "demodulating");
        let locks = found.len() == 1 && (!sensors[0].complex || found[0].orders.len() > 1);
        // Orders that are less than one apart take several cycles to part.
        let cycles = (Order::spacing(&found[0].orders).recip() - 1e-9).ceil().min(MOST_LOCKED);
        let mut times = Vec::new();
        let mut starts = Vec::new();
        let mut phases = vec![Vec::<f64>::new(); found.len()];
        // By tone, sensor and order.
        let mut bands: Vec<Vec<Vec<Band>>> =
            found.iter().map(|found| vec![vec![Band::default(); found.orders.len()]; sensors.len()]).collect();
        let mut spans = Vec::new();
        let mut steps = Vec::new();
        let of_segment = |Segment { span, guides }: &Segment| {
            let centres = centres(*span, hop, locks.then_some((&guides[0], cycles)));
            let of_tone = |(guide, found): (&Guide, &Found)| {
                sensors.par_iter().map(|series| demodulate(series, guide, &found.orders, &centres)).collect::<Vec<_>>()
            };
            (guides.iter().zip(found).map(of_tone).collect::<Vec<_>>(), centres)
        };
        for (tones, centres) in segments.par_iter().map(of_segment).collect::<Vec<_>>() {
            for (tone, demodulated) in tones.into_iter().enumerate() {
                phases[tone].extend(&demodulated[0].0);
                for (band, more) in
                    bands[tone].iter_mut().flatten().zip(demodulated.into_iter().flat_map(|(_, more)| more))
                {
                    band.append(more);
                }
            }
            let middles: Vec<f64> = centres.iter().map(|[time, _]| *time).collect();
            spans.push(times.len()..times.len() + middles.len());
            steps.extend(centres.iter().map(|[_, half]| *half));
            starts.extend((0..middles.len()).map(|k| k == 0));
            times.extend(middles);
        }
        bands.iter_mut().flatten().for_each(|bands| weigh(bands, &starts));
        let evidence = |sensor: usize| {
            let rows =
                bands.iter().flat_map(|tone| &tone[sensor]).flat_map(|band| band.values.iter().zip(&band.weights));
            rows.map(|(value, weight)| value.norm_sqr() * weight).sum()
        };
        let sensors_unit = units[argmax((0..sensors.len()).map(evidence))];
        let of_tone = |sensors: Vec<Vec<Band>>| {
            let of_order = |order: usize| combined(sensors.iter().map(|bands| bands[order].clone()).collect(), &spans);
            (0..sensors[0].len()).into_par_iter().map(of_order).collect::<Vec<Band>>()
        };
        let mut bands: Vec<Vec<Band>> = bands.into_iter().map(of_tone).collect();
        for (bands, Found { path, .. }) in bands.iter_mut().zip(found) {
            // Several tones share one segment, so each one's pauses are left out of its own bands.
            for k in (0..times.len())
                .filter(|k| found.len() > 1 && path.duty() > ABSENT && path.at(times[*k]).presence < ABSENT)
            {
                bands.iter_mut().for_each(|band| band.weights[k] = 0.0);
            }
        }
        let bands: Vec<Band> = bands.into_iter().flatten().collect();
        let unit = |band: &Band| {
            Some(mean(band.values.iter().map(Complex::norm_sqr)).sqrt()).filter(|unit| *unit > 0.0).unwrap_or(1.0)
        };
        let (units, shape): (Vec<f64>, _) = (bands.iter().map(unit).collect(), (times.len(), bands.len()));
        Self {
            layout: Layout::Bands,
            step: median(steps),
            even: false,
            segments: spans,
            guides: Array2::from_shape_fn((times.len(), found.len()), |(k, tone)| phases[tone][k]),
            values: Array2::from_shape_fn(shape, |(k, band)| bands[band].values[k] / units[band]),
            weights: Array2::from_shape_fn(shape, |(k, band)| bands[band].weights[k] * units[band].powi(2)),
            times,
            units: units.iter().map(|unit| unit * sensors_unit).collect(),
        }
    }

    /// The rows of the segment that row `k` is in.
    pub fn segment(&self, k: usize) -> Range<usize> {
        self.segments[self.segments.partition_point(|rows| rows.end <= k)].clone()
    }

    /// Whether they are of baseband, and not the samples themselves.
    pub fn are_bands(&self) -> bool {
        self.layout == Layout::Bands
    }

    /// The mean of the weighted squares.
    pub fn power(&self) -> f64 {
        mean(self.values.iter().zip(&self.weights).map(|(value, weight)| weight * value.norm_sqr()))
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn duration(&self) -> f64 {
        self.times[self.len() - 1] - self.times[0] + self.step
    }

    pub fn setting(&self, model: &Polar) -> Setting {
        Setting { model: model.clone(), layout: self.layout, even: self.even }
    }

    /// The programs' samples, linearised about `path`, with the logarithms of the `agility`.
    pub fn samples(&self, path: &Array2<f64>, agility: &[f64]) -> Array2<f64> {
        let tones = self.guides.ncols();
        let channels = self.values.ncols();
        let mut samples = Array2::zeros((self.len(), STEP_COLUMNS + tones + 3 * channels + path.ncols()));
        samples.slice_mut(s![.., STEP_COLUMNS + tones + 3 * channels..]).assign(path);
        for (k, mut row) in samples.rows_mut().into_iter().enumerate() {
            let starts = self.are_bands() && self.segment(k).start == k;
            // The first sample is reached by a step like the second's.
            let later = if starts { k } else { k.max(1) };
            row[0] = if starts { self.step } else { self.times[later] - self.times[later - 1] };
            (row[1], row[2]) = (agility[k].exp(), f64::from(starts));
            for tone in (0..tones).filter(|_| !starts) {
                row[STEP_COLUMNS + tone] = self.guides[(later, tone)] - self.guides[(later - 1, tone)];
            }
            for channel in 0..channels {
                let first = STEP_COLUMNS + tones + 3 * channel;
                let value = self.values[(k, channel)];
                (row[first], row[first + 1], row[first + 2]) = (self.weights[(k, channel)], value.re, value.im);
            }
        }
        samples
    }

    /// The envelope of harmonic `index`, which is `order` times the phase `carrier` in the rows'
    /// own frame, averaged over `width` seconds. A band is averaged over longer where it would not
    /// stand out from its noise, so that its angle does not slip.
    pub fn envelope(&self, index: usize, order: f64, carrier: &[f64], width: f64) -> Vec<Complex> {
        let channel = if self.are_bands() { index } else { 0 };
        let gain = if self.layout == Layout::Real { 2.0 } else { 1.0 };
        let weights: Vec<Complex> = self.weights.column(channel).iter().map(Complex::from).collect();
        let turned: Vec<Complex> = (0..self.len())
            .map(|k| self.values[(k, channel)] * weights[k] * Complex::cis(-order * carrier[k]))
            .collect();
        let mut envelope = vec![Complex::ZERO; self.len()];
        // The weights' sums and the rows' counts are both real, so they share one pass.
        let weights: Vec<Complex> = weights.iter().map(|weight| weight + Complex::I).collect();
        for doublings in (0..=if self.are_bands() { DOUBLINGS } else { 0 }).rev() {
            let half = 0.5 * width * 2f64.powi(doublings);
            let boxes = self.boxes(half);
            let [sums, totals] = [&turned, &weights].map(|values| summed(&summed(values, &boxes), &boxes));
            let least = 1e-9 * extent(totals.iter().map(|total| total.re))[1];
            for k in (0..self.len()).filter(|k| totals[*k].re > least) {
                // A triangle over n rows sums to n², and gathers the information of 1.5 n.
                let clarity = 1.5 * sums[k].norm_sqr() / (totals[k].re * totals[k].im.sqrt());
                let share = if envelope[k] == Complex::ZERO { 1.0 } else { 1.0 / (1.0 + (CLEAR / clarity).powi(4)) };
                envelope[k] = envelope[k] * (1.0 - share) + sums[k] * (share * gain / totals[k].re);
            }
        }
        envelope
    }

    /// For each row, those of its segment that lie within `width` seconds, centred on it.
    fn boxes(&self, width: f64) -> Vec<Range<usize>> {
        let mut boxes = Vec::with_capacity(self.len());
        for rows in &self.segments {
            let mut from = rows.start;
            let mut to = rows.start;
            for time in &self.times[rows.clone()] {
                from += self.times[from..rows.end].iter().take_while(|known| **known < time - 0.5001 * width).count();
                to += self.times[to..rows.end].iter().take_while(|known| **known < time + 0.5001 * width).count();
                boxes.push(from..to);
            }
        }
        boxes
    }

    /// The rows with missing ones added before and after, so that they cover `span`, and the old row nearest to each new one.
    pub fn covering(&self, [from, to]: [f64; 2]) -> (Self, Vec<usize>) {
        let last = self.len() - 1;
        let count = |beyond: f64| ((beyond / self.step).ceil().max(0.0) as usize).min(MOST_FILLED);
        let before = count(self.times[0] - from);
        let after = count(to - self.times[last]);
        let nearest: Vec<usize> =
            (0..before + self.len() + after).map(|k| k.saturating_sub(before).min(last)).collect();
        let moved = |k: usize| {
            if k == 0 {
                0
            } else if k > last {
                nearest.len()
            } else {
                before + k
            }
        };
        let mut rows = Self {
            times: nearest.iter().map(|k| self.times[*k]).collect(),
            segments: self.segments.iter().map(|rows| moved(rows.start)..moved(rows.end)).collect(),
            guides: self.guides.select(Axis(0), &nearest),
            values: self.values.select(Axis(0), &nearest),
            weights: self.weights.select(Axis(0), &nearest),
            units: self.units.clone(),
            ..*self
        };
        for k in (0..before).chain(before + self.len()..nearest.len()) {
            rows.times[k] += (k as f64 - (before + nearest[k]) as f64) * self.step;
            rows.weights.row_mut(k).fill(0.0);
        }
        (rows, nearest)
    }
}

/// The sum of the `values` in each of `boxes`.
fn summed(values: &[Complex], boxes: &[Range<usize>]) -> Vec<Complex> {
    let mut sum = Complex::ZERO;
    let mut add = |value: &Complex| {
        sum += value;
        sum
    };
    let sums: Vec<Complex> = std::iter::once(Complex::ZERO).chain(values.iter().map(&mut add)).collect();
    boxes.iter().map(|rows| sums[rows.end] - sums[rows.start]).collect()
}

/// The same angle, between −π and π.
pub fn wrapped(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}
