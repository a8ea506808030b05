//! The rows that the polar model is fitted to: samples, or each harmonic's baseband.

use std::f64::consts::TAU;

use ndarray::{Array2, Axis, s};

use crate::data::statistics::{extent, interpolate, mean, median};
use crate::dsp::Complex;
use crate::dsp::baseband::{Guide, centres, demodulate};
use crate::dsp::series::Series;
use crate::filter::polar::{Layout, Setting};
use crate::model::Tone;
use crate::model::polar::Polar;

/// The most rows that are added in one gap, or at one end.
const MOST_FILLED: usize = 20_000;

/// The ratio of power to noise at which an envelope's angle can be trusted.
const CLEAR: f64 = 8.0;

#[derive(Clone, Debug)]
pub struct Rows {
    pub layout: Layout,
    pub times: Vec<f64>,
    /// The usual time between rows.
    pub step: f64,
    pub even: bool,
    /// What multiplies the frequency's process noise before each row.
    pub agility: Vec<f64>,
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
        let (step, times) = (series.clock.step(), series.times());
        let within = |pair: &[f64]| {
            let (from, gap) = (pair[0], pair[1] - pair[0]);
            let parts = ((gap / (3.0 * step)) as usize + 1).min(MOST_FILLED);
            (1..parts).map(move |k| from + gap * k as f64 / parts as f64)
        };
        let series = series.including(&times.windows(2).flat_map(within).collect::<Vec<_>>()).0;
        let shape = (series.len(), 1);
        Self {
            layout: if series.complex { Layout::Complex } else { Layout::Real },
            times: series.times(),
            step,
            even: series.clock.is_even(),
            agility: vec![1.0; series.len()],
            guides: Array2::zeros((series.len(), tones)),
            values: Array2::from_shape_fn(shape, |(k, _)| series.values[k]),
            weights: Array2::from_shape_fn(shape, |(k, _)| series.weights[k]),
            units: vec![1.0],
        }
    }

    /// Each harmonic's baseband along its tone's guide, with rows about `hop` seconds apart.
    pub fn guided(series: &Series, tones: &[Tone], guides: &[Guide], hop: f64) -> Self {
        let locks = tones.len() == 1 && (!series.complex || tones[0].orders.len() > 1);
        let centres = centres(
            [0, series.len() - 1].map(|k| series.clock.time(k)),
            hop,
            locks.then_some((&guides[0], tones[0].orders.len().min(2) as f64)),
        );
        let (phases, bands): (Vec<_>, Vec<_>) =
            tones.iter().zip(guides).map(|(tone, guide)| demodulate(series, guide, &tone.orders, &centres)).unzip();
        let bands: Vec<_> = bands.into_iter().flatten().collect();
        let unit = |values: &[Complex]| {
            Some(mean(values.iter().map(Complex::norm_sqr)).sqrt()).filter(|unit| *unit > 0.0).unwrap_or(1.0)
        };
        let (units, shape): (Vec<f64>, _) =
            (bands.iter().map(|band| unit(&band.values)).collect(), (centres.len(), bands.len()));
        let times: Vec<f64> = centres.iter().map(|[time, _]| *time).collect();
        Self {
            layout: Layout::Bands,
            step: median(times.windows(2).map(|pair| pair[1] - pair[0])),
            even: false,
            agility: vec![1.0; times.len()],
            guides: Array2::from_shape_fn((times.len(), tones.len()), |(k, tone)| phases[tone][k]),
            values: Array2::from_shape_fn(shape, |(k, band)| bands[band].values[k] / units[band]),
            weights: Array2::from_shape_fn(shape, |(k, band)| bands[band].weights[k] * units[band].powi(2)),
            times,
            units,
        }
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

    /// The programs' samples, linearised about `path`.
    pub fn samples(&self, path: &Array2<f64>) -> Array2<f64> {
        let (tones, channels) = (self.guides.ncols(), self.values.ncols());
        let mut samples = Array2::zeros((self.len(), 2 + tones + 3 * channels + path.ncols()));
        samples.slice_mut(s![.., 2 + tones + 3 * channels..]).assign(path);
        for (k, mut row) in samples.rows_mut().into_iter().enumerate() {
            // The first row is reached by a step like the second's.
            let later = k.max(1);
            (row[0], row[1]) = (self.times[later] - self.times[later - 1], self.agility[k]);
            for tone in 0..tones {
                row[2 + tone] = self.guides[(later, tone)] - self.guides[(later - 1, tone)];
            }
            for channel in 0..channels {
                let (first, value) = (2 + tones + 3 * channel, self.values[(k, channel)]);
                (row[first], row[first + 1], row[first + 2]) = (self.weights[(k, channel)], value.re, value.im);
            }
        }
        samples
    }

    /// The envelope of harmonic `index`, which is `order` times the phase `carrier` in the rows'
    /// own frame, averaged over `width` seconds. A band is averaged over longer where it would not
    /// stand out from its noise, so that its angle does not slip.
    pub fn envelope(&self, index: usize, order: f64, carrier: &[f64], width: f64) -> Vec<Complex> {
        let (channel, gain) =
            (if self.layout == Layout::Bands { index } else { 0 }, if self.layout == Layout::Real { 2.0 } else { 1.0 });
        let weights: Vec<Complex> = self.weights.column(channel).iter().map(Complex::from).collect();
        let turned: Vec<Complex> = (0..self.len())
            .map(|k| self.values[(k, channel)] * weights[k] * Complex::cis(-order * carrier[k]))
            .collect();
        let mut envelope = vec![Complex::ZERO; self.len()];
        for doublings in (0..if self.layout == Layout::Bands { 5 } else { 1 }).rev() {
            let half = 0.5 * width * 2f64.powi(doublings);
            let [sums, totals, counts] = [&turned, &weights, &vec![Complex::ONE; self.len()]]
                .map(|values| self.boxed(&self.boxed(values, half), half));
            let least = 1e-9 * extent(totals.iter().map(|total| total.re))[1];
            for k in (0..self.len()).filter(|k| totals[*k].re > least) {
                // A triangle over n rows sums to n², and gathers the information of 1.5 n.
                let clarity = 1.5 * sums[k].norm_sqr() / (totals[k].re * counts[k].re.sqrt());
                let share = if envelope[k] == Complex::ZERO { 1.0 } else { 1.0 / (1.0 + (CLEAR / clarity).powi(4)) };
                envelope[k] = envelope[k] * (1.0 - share) + sums[k] * (share * gain / totals[k].re);
            }
        }
        envelope
    }

    /// The sum over the rows within `width` seconds, centred on each.
    pub fn boxed(&self, values: &[Complex], width: f64) -> Vec<Complex> {
        let mut sums = vec![Complex::ZERO];
        values.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
        let at = |time: f64| sums[self.times.partition_point(|known| *known < time)];
        self.times.iter().map(|time| at(time + 0.5001 * width) - at(time - 0.5001 * width)).collect()
    }

    /// Lets the frequency move more freely where a guide moves far faster than it usually does, as
    /// between two notes. `window` is the time in which a guide is seen to move.
    pub fn loosen(&mut self, guides: &[Guide], window: f64) {
        for guide in guides {
            let change =
                |time: &f64| (guide.frequency(time + 0.5 * window) - guide.frequency(time - 0.5 * window)).abs();
            let usual = 8.0 * median(self.times.iter().map(change)).max(0.05 / window);
            self.agility
                .iter_mut()
                .zip(&self.times)
                .for_each(|(agility, time)| *agility = agility.max((change(time) / usual).powi(2)));
        }
    }

    /// Gives no weight to a tone's bands where `presence` at `times` says that it is silent.
    pub fn silence(&mut self, channels: std::ops::Range<usize>, times: &[f64], presence: &[f64]) {
        let silent: Vec<usize> =
            (0..self.len()).filter(|k| interpolate(times, presence, self.times[*k]) < 0.05).collect();
        if self.len() - silent.len() >= 16 {
            silent.into_iter().for_each(|k| self.weights.slice_mut(s![k, channels.clone()]).fill(0.0));
        }
    }

    /// The rows and a path with missing rows added, so that they cover `span`.
    pub fn covering(&self, [from, to]: [f64; 2], model: &Polar, path: &Array2<f64>) -> (Self, Array2<f64>) {
        let last = self.len() - 1;
        let count = |beyond: f64| ((beyond / self.step).ceil().max(0.0) as usize).min(MOST_FILLED);
        let (before, after) = (count(self.times[0] - from), count(to - self.times[last]));
        let nearest: Vec<usize> =
            (0..before + self.len() + after).map(|k| k.saturating_sub(before).min(last)).collect();
        let (mut rows, mut path) = (self.clone(), path.select(Axis(0), &nearest));
        (rows.guides, rows.values) = (self.guides.select(Axis(0), &nearest), self.values.select(Axis(0), &nearest));
        (rows.weights, rows.agility) =
            (self.weights.select(Axis(0), &nearest), nearest.iter().map(|k| self.agility[*k]).collect());
        rows.times = nearest.iter().map(|k| self.times[*k]).collect();
        for k in (0..before).chain(before + self.len()..nearest.len()) {
            let (inner, shift) =
                (before + nearest[k].clamp(1, last), (k as f64 - (before + nearest[k]) as f64) * self.step);
            let ratio = shift / (rows.times[inner] - rows.times[inner - 1]);
            for (tone, places) in model.places().iter().enumerate() {
                rows.guides[(k, tone)] += ratio * (rows.guides[(inner, tone)] - rows.guides[(inner - 1, tone)]);
                path[(k, places.phase)] += ratio * (path[(inner, places.phase)] - path[(inner - 1, places.phase)]);
            }
            rows.times[k] += shift;
            rows.weights.row_mut(k).fill(0.0);
        }
        (rows, path)
    }
}

/// The same angle, between −π and π.
pub fn wrapped(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}
