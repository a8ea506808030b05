//! What the pictures of a fit show, apart from how it is drawn.

use ndarray::Array2;

use super::canvas::padded;
use crate::data::recording::Recording;
use crate::data::statistics::{extent, mean, median, quantile};
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::dsp::spectrum::Frames;
use crate::fitted::track::Posterior;
use crate::{Estimate, Fit};

const COLUMNS: usize = 360;
const ROWS: usize = 200;

pub struct Figure {
    pub title: String,
    pub span: [f64; 2],
    /// The frequencies shown.
    pub band: [f64; 2],
    /// The times that the shades cover.
    pub shaded: [f64; 2],
    /// Shades from 0 to 1, `[time, frequency]`.
    pub shades: Array2<f64>,
    /// What the shades are.
    pub legend: String,
}

/// The recording's band about `centre` Hz, `width` wide, at the lowest rate that holds it.
fn zoom(recording: &Recording, centre: f64, width: f64) -> (Vec<Complex>, f64) {
    let uneven = (!recording.clock.is_even()).then(|| Series::from(recording).gridded().into_owned());
    let (count, step) =
        uneven.as_ref().map_or((recording.len(), recording.clock.step()), |series| (series.len(), series.clock.step()));
    let level = if recording.quadrature.is_some() {
        0.0
    } else {
        mean(recording.samples.iter().copied().filter(|y| !y.is_nan()))
    };
    let sample = |k: usize| match &uneven {
        Some(series) => (series.values[k] - level) * series.weights[k],
        None => Complex::new(recording.samples[k] - level, recording.quadrature.as_ref().map_or(0.0, |q| q[k])),
    };
    let factor = (((0.25 / (width * step)) as usize).min(count / 256)).max(1);
    let (turn, mut phasor) = (Complex::cis(-std::f64::consts::TAU * centre * step), Complex::ONE);
    let mut blocks = vec![Complex::ZERO; count.div_ceil(factor) + 1];
    for k in 0..count {
        // Each sample is shared between two blocks, which makes the low-pass kernel a triangle.
        let (value, share) = (sample(k) * phasor, (k % factor) as f64 / factor as f64);
        if !value.is_nan() {
            blocks[k / factor] += value * (1.0 - share);
            blocks[k / factor + 1] += value * share;
        }
        phasor *= turn;
    }
    blocks.pop();
    (blocks, step * factor as f64)
}

/// The spectrogram in decibels about `order` times the band, with windows of `window` seconds.
fn spectrogram(recording: &Recording, [low, high]: [f64; 2], order: f64, window: f64) -> Array2<f64> {
    let (values, step) = zoom(recording, 0.5 * order * (low + high), order * (high - low));
    let length = ((window / step) as usize).clamp(8, values.len().clamp(8, 1 << 14));
    let size = (4 * length).max(256).next_power_of_two();
    let (mut frames, mut image) = (Frames::new(length, size), Array2::zeros((COLUMNS, ROWS)));
    for (column, mut line) in image.rows_mut().into_iter().enumerate() {
        let power = frames.at((2 * column + 1) * values.len() / (2 * COLUMNS), values.len(), |k| values[k]);
        let per_row = order * (high - low) * step * size as f64 / ROWS as f64;
        let bin = |at: f64| power[(at as i64).rem_euclid(size as i64) as usize];
        for (row, shade) in line.iter_mut().enumerate() {
            let at = (row as f64 + 0.5 - 0.5 * ROWS as f64) * per_row;
            let between = bin(at.floor()) + (bin(at.floor() + 1.0) - bin(at.floor())) * (at - at.floor());
            let nearby =
                (1..=(0.5 * per_row) as usize).flat_map(|k| [bin(at.round() - k as f64), bin(at.round() + k as f64)]);
            *shade = 10.0 * nearby.fold(between, f64::max).max(1e-300).log10();
        }
    }
    image
}

/// Six decades below each time's peak.
fn posterior_shades(Posterior { band, density, .. }: &Posterior, [low, high]: [f64; 2]) -> Array2<f64> {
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

impl Figure {
    pub fn new(recording: &Recording, fit: &Fit) -> Self {
        let (track, [first, last]) = (&fit.track, recording.span());
        let name = std::path::Path::new(&recording.name).file_name().unwrap_or_default().to_string_lossy();
        let title = match recording.stand_in {
            Some(_) => format!("SIMULATED {name}, not the real recording (model.json says how to get it)"),
            None => format!("{name}: {}", fit.model.status()),
        };
        let order = fit.model.0.model.as_ref().and_then(|structure| structure.tones()[0].orders.iter().min().copied());
        let (order, nyquist) = (f64::from(order.unwrap_or(1)), 0.5 / recording.clock.step());
        let mut shown: Vec<&Estimate> = track.tones.iter().flatten().filter(|row| row.presence >= 0.5).collect();
        if shown.is_empty() {
            shown = track.tones.iter().flatten().collect();
        }
        let lowest = if recording.quadrature.is_some() { -nyquist } else { 0.0 };
        let (mut band, mut window) = ([lowest, nyquist], (last - first) / 30.0);
        if !shown.is_empty() {
            let edges = [
                quantile(shown.iter().map(|row| row.lower_hz), 0.1),
                quantile(shown.iter().map(|row| row.upper_hz), 0.9),
            ];
            let [low, high] = padded(extent(shown.iter().map(|row| row.frequency_hz).chain(edges)), 0.2);
            // A sweep of r Hz/s is sharpest in a window of about 1/√r seconds.
            let pairs = track.tone(0).windows(2).zip(track.times.windows(2));
            let speed =
                median(pairs.map(|(f, t)| order * (f[1].frequency_hz - f[0].frequency_hz).abs() / (t[1] - t[0])));
            window = (1.2 / speed.sqrt()).min((last - first) / 4.0);
            let margin = (1.0 / (window * order) - 0.5 * (high - low)).max(0.0);
            band = [(low - margin).max(lowest.min(edges[0])), high + margin];
        }
        let span = extent([first, last].into_iter().chain(track.times.iter().copied()));
        if let Some(posterior) = &track.posterior {
            let band = [band[0].max(posterior.band[0]), band[1].min(posterior.band[1])];
            let shades = posterior_shades(posterior, band);
            return Self {
                title,
                span,
                shaded: posterior.span,
                band,
                shades,
                legend: "posterior density (logarithmic)".into(),
            };
        }
        let decibels = spectrogram(recording, band, order, window);
        let top = quantile(decibels.iter().copied(), 0.999);
        let bottom = quantile(decibels.iter().copied(), 0.4).clamp(top - 50.0, top - 12.0);
        let legend =
            if order > 1.0 { format!("spectrogram of order {order}, divided down") } else { "spectrogram".into() };
        let shades = decibels.mapv(|level| ((level - bottom) / (top - bottom)).clamp(0.0, 1.0));
        Self { title, span, shaded: [first, last], band, shades, legend }
    }
}
