//! The pictures behind a track: spectrograms, and a posterior that need not be Gaussian.

use ndarray::Array2;

use crate::data::recording::Recording;
use crate::data::statistics::{extent, mean, quantile};
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::dsp::spectrum::Frames;
use crate::fitted::track::Picture;

const COLUMNS: usize = 360;
const ROWS: usize = 200;

/// The frequencies that a panel shows.
#[derive(Clone, Copy)]
pub struct Scale {
    pub band: [f64; 2],
    pub is_log: bool,
}

impl Scale {
    /// The frequency that lies `share` of the way up.
    pub fn at(&self, share: f64) -> f64 {
        let [low, high] = self.band;
        if self.is_log { low * (high / low).powf(share) } else { low + (high - low) * share }
    }

    /// The inverse of [`Self::at`].
    pub fn share_of(&self, hertz: f64) -> f64 {
        let [low, high] = self.band;
        if self.is_log { (hertz.max(low) / low).ln() / (high / low).ln() } else { (hertz - low) / (high - low) }
    }
}

/// What is taken from real samples, so that it does not leak over the lowest frequencies.
fn offset(recording: &Recording) -> f64 {
    if recording.quadrature.is_some() { 0.0 } else { mean(recording.samples.iter().copied().filter(|y| !y.is_nan())) }
}

fn sample(recording: &Recording, k: usize, offset: f64) -> Complex {
    Complex::new(recording.samples[k] - offset, recording.quadrature.as_ref().map_or(0.0, |q| q[k]))
}

/// The recording's band about `centre` Hz, `width` wide, at the lowest rate that holds it.
fn zoom(recording: &Recording, centre: f64, width: f64) -> (Vec<Complex>, f64) {
    let uneven = (!recording.clock.is_even()).then(|| Series::from(recording).gridded().into_owned());
    let (count, step) =
        uneven.as_ref().map_or((recording.len(), recording.clock.step()), |series| (series.len(), series.clock.step()));
    let level = offset(recording);
    let value = |k: usize| match &uneven {
        Some(series) => (series.values[k] - level) * series.weights[k],
        None => sample(recording, k, level),
    };
    let factor = (((0.25 / (width * step)) as usize).min(count / 256)).max(1);
    let turn = Complex::cis(-std::f64::consts::TAU * centre * step);
    let mut phasor = Complex::ONE;
    let mut blocks = vec![Complex::ZERO; count.div_ceil(factor) + 1];
    for k in 0..count {
        // Each sample is shared between two blocks, which makes the low-pass kernel a triangle.
        let value = value(k) * phasor;
        let share = (k % factor) as f64 / factor as f64;
        if !value.is_nan() {
            blocks[k / factor] += value * (1.0 - share);
            blocks[k / factor + 1] += value * share;
        }
        phasor *= turn;
    }
    blocks.pop();
    (blocks, step * factor as f64)
}

/// Shades from 0 to 1, `[time, frequency]`, of the spectrogram at `order` times the scale's frequencies.
pub fn spectrogram(recording: &Recording, scale: Scale, order: f64, window: f64) -> Array2<f64> {
    sized_spectrogram(recording, scale, order, window, [COLUMNS, ROWS])
}

pub fn sized_spectrogram(
    recording: &Recording,
    scale: Scale,
    order: f64,
    window: f64,
    [columns, rows]: [usize; 2],
) -> Array2<f64> {
    let [low, high] = scale.band.map(|edge| order * edge);
    // A wide band is read from the samples themselves, which spares a copy of them.
    let is_wide = recording.clock.is_even() && (high - low) * recording.clock.step() > 0.02;
    let centre = if is_wide { 0.0 } else { 0.5 * (low + high) };
    let (zoomed, step) =
        if is_wide { (Vec::new(), recording.clock.step()) } else { zoom(recording, centre, high - low) };
    let count = if is_wide { recording.len() } else { zoomed.len() };
    let level = offset(recording);
    let value = |k: usize| match is_wide {
        true => Some(sample(recording, k, level)).filter(|value| !value.is_nan()).unwrap_or_default(),
        false => zoomed[k],
    };
    let length = ((window / step) as usize).clamp(8, count.clamp(8, 1 << 14));
    let size = ((if is_wide { 2 } else { 4 }) * length).max(256).next_power_of_two();
    let edges: Vec<f64> =
        (0..=rows).map(|row| (order * scale.at(row as f64 / rows as f64) - centre) * step * size as f64).collect();
    let mut frames = Frames::new(length, size);
    let mut decibels = Array2::zeros((columns, rows));
    for (column, mut line) in decibels.rows_mut().into_iter().enumerate() {
        let power = {
            // A frame that hung over an end would spread a loud line over all.
            let half = length.min(count) / 2;
            frames.at(((2 * column + 1) * count / (2 * columns)).clamp(half, count - half), count, value)
        };
        let bin = |at: i64| power[at.rem_euclid(size as i64) as usize];
        for (shade, edges) in line.iter_mut().zip(edges.windows(2)) {
            let middle = 0.5 * (edges[0] + edges[1]);
            let below = middle.floor() as i64;
            let share = middle - middle.floor();
            let between = bin(below) + (bin(below + 1) - bin(below)) * share;
            *shade = 10.0
                * (edges[0].ceil() as i64..edges[1].ceil() as i64)
                    .take(size)
                    .map(bin)
                    .fold(between, f64::max)
                    .max(1e-300)
                    .log10();
        }
    }
    let top = quantile(decibels.iter().copied(), 0.999);
    let bottom = quantile(decibels.iter().copied(), 0.4).clamp(top - 50.0, top - 12.0);
    decibels.mapv(|level| ((level - bottom) / (top - bottom)).clamp(0.0, 1.0))
}

/// Six decades below each time's peak.
pub fn posterior(Picture { band, density, .. }: &Picture, [low, high]: [f64; 2]) -> Array2<f64> {
    let last = density.ncols() - 1;
    let point = |row: usize| {
        let frequency = low + (high - low) * row as f64 / ROWS as f64;
        (((frequency - band[0]) / (band[1] - band[0]) * last as f64).round() as usize).min(last)
    };
    let peaks: Vec<f64> = density.rows().into_iter().map(|line| extent(line.iter().copied())[1]).collect();
    Array2::from_shape_fn((density.nrows(), ROWS), |(column, row)| {
        let level = extent((point(row)..point(row + 1).max(point(row) + 1)).map(|g| density[(column, g)]))[1];
        (1.0 + (level / peaks[column]).log10() / 6.0).max(0.0)
    })
}
