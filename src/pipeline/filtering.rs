//! Runs a GP-SDE model or an RBPMF over one prepared series, and reads the result at the times that are wanted.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use crate::dsp::series::Series;
use crate::fitted::structure::Structure;
use crate::fitted::track::{Track, count_cycles};
use crate::learn::band_passed::white_equivalent;
use crate::learn::checks::Checks;
use crate::learn::problem::Smoothed;
use crate::model::parameter::{self, Role};
use crate::{Estimate, Result, learn};

/// A filter under other parameters has lost the tone where it is so many standard deviations away.
const LOST: f64 = 3.0;

pub struct Filtering<'a> {
    pub structure: &'a Structure,
    /// With a missing sample at each wanted time that had none.
    pub series: Series,
    times: &'a [f64],
    /// The sample at each of those times.
    rows: Vec<usize>,
    /// The recording's units in one of the series'.
    unit: f64,
    /// The rate of even, real samples, which cannot tell a frequency from its mirror images.
    mirror: Option<f64>,
    /// Whether an interval takes in the noise that a filter has removed.
    pub allows_for_band: bool,
}

impl<'a> Filtering<'a> {
    pub fn new(structure: &'a Structure, series: &Series, unit: f64, times: &'a [f64]) -> Self {
        let mirror = (series.clock.is_even() && !series.complex).then(|| series.clock.step().recip());
        let (series, rows) = series.including(times);
        Self { structure, series, times, rows, unit, mirror, allows_for_band: false }
    }

    fn folded(&self, row: Estimate) -> Estimate {
        self.mirror.map_or(row, |rate| row.folded(rate))
    }

    /// The track under these `values` of the parameters, with its interval averaged over the `others`.
    pub fn smoothed(&self, values: &[f64], others: &[Vec<f64>]) -> Result<Smoothed> {
        let under = |values: &[f64]| learn::smoothed(self.structure, values, &self.series);
        let Smoothed { mut track, mut checks } = under(values)?;
        // Band-passed noise has far less variance than white noise that is as dense where the tone is. The track stays that of the
        // model as it was given, and its interval takes in the track under that white noise.
        let noise = parameter::position(&self.structure.blank_parameters(), Role::Noise, 0)
            .filter(|_| self.allows_for_band && checks.is_band_passed());
        let mut whiter = None;
        if let Some(noise) = noise {
            let mut values = values.to_vec();
            values[noise] = values[noise].max(white_equivalent(&self.series, &track));
            whiter = Some(under(&values)?.track);
            checks = Checks::default();
        }
        let weight = (others.len() as f64).recip();
        let others: Vec<Track> = others.par_iter().filter_map(|values| Some(under(values).ok()?.track)).collect();
        for (tone, rows) in track.tones.iter_mut().enumerate() {
            for (k, row) in rows.iter_mut().enumerate() {
                // Parameters whose filter has lost the tone here are far less likely than the Hessian thought.
                let is_near = |other: &Estimate| {
                    (other.frequency_hz - row.frequency_hz).abs().max(other.sd_hz) < LOST * row.sd_hz
                };
                let near = others.iter().map(|other| other.tones[tone][k]).filter(is_near);
                let in_band = whiter.iter().map(|other| (1.0, other.tones[tone][k]));
                let widened = self.folded(row.widened(near.map(|other| (weight, other)).chain(in_band)));
                let lower_hz = if self.series.complex || row.lower_hz < 0.0 {
                    widened.lower_hz
                } else {
                    widened.lower_hz.max(0.0)
                };
                *row = Estimate {
                    signal: row.signal * self.unit,
                    amplitude: row.amplitude * self.unit,
                    lower_hz,
                    ..widened
                };
            }
            count_cycles(&track.times, rows, |_| None);
        }
        track.select(&self.rows);
        track.times = self.times.to_vec();
        Ok(Smoothed { track, checks })
    }

    /// Frequencies at each sample, `[sample, tone]`, as they are at the wanted times.
    pub fn at_times(&self, hertz: &Array2<f64>) -> Array2<f64> {
        hertz.select(Axis(0), &self.rows).mapv_into(|hertz| self.folded(Estimate::new(hertz, 0.0)).frequency_hz)
    }
}
