//! A series as the search takes it: even, and in single precision since only the outline of its spectra matters.

use rustfft::num_complex::Complex32;

use super::series::Series;

/// One or more sensors on an even clock. Each is scaled to unit power, and each sample by the root of its weight.
pub struct Samples {
    pub channels: Vec<Vec<Complex32>>,
    /// Sensors that hear what disturbs the tone, and not the tone.
    pub interference: Vec<Vec<Complex32>>,
    pub complex: bool,
    /// The first sample's time, and the time between samples.
    pub start: f64,
    pub step: f64,
}

impl Samples {
    pub fn of(series: &Series) -> Self {
        let series = series.gridded();
        let start = series.clock.time(0);
        let step = series.clock.step();
        Self { channels: vec![Self::channel(&series)], interference: Vec::new(), complex: series.complex, start, step }
    }

    pub fn channel(series: &Series) -> Vec<Complex32> {
        let series = series.gridded();
        let scale = series.power().sqrt().max(f64::MIN_POSITIVE).recip();
        let heaviest = series.weights.iter().fold(f64::MIN_POSITIVE, |most, weight| weight.max(most));
        let tapered =
            series.values.iter().zip(&series.weights).map(|(y, weight)| y * scale * (weight / heaviest).sqrt());
        tapered
            .map(|y| if y.is_finite() { Complex32::new(y.re as f32, y.im as f32) } else { Complex32::ZERO })
            .collect()
    }

    pub fn len(&self) -> usize {
        self.channels[0].len()
    }

    /// The first and the last sample that are neither missing nor zero.
    pub fn heard(&self) -> [usize; 2] {
        let is_heard = |k: &usize| self.channels.iter().any(|channel| channel[*k] != Complex32::ZERO);
        [(0..self.len()).find(is_heard), (0..self.len()).rfind(is_heard)].map(Option::unwrap_or_default)
    }

    pub fn duration(&self) -> f64 {
        self.len() as f64 * self.step
    }

    pub fn nyquist(&self) -> f64 {
        0.5 / self.step
    }
}
