//! The envelope of a band, in which the knocks of a damaged bearing or gear show as a tone.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::Complex;
use super::series::Series;
use super::spectrum::{Transform, bin_frequency};
use crate::data::statistics::{argmax, mean, median};
use crate::error::require;
use crate::{Recording, Result};

/// The samples in one transform, and those at each of its ends that are only context.
const BLOCK: usize = 1 << 16;
const MARGIN: usize = BLOCK / 8;
/// A band's edges fall off over this share of its width.
const EDGE: f64 = 0.1;
/// The bands that are tried are a half, a quarter and so on of all frequencies, down to this many halvings.
const HALVINGS: i32 = 5;
/// They are judged on up to so many blocks, each in pieces of so many of the band's own samples.
const BLOCKS_TRIED: usize = 8;
const PIECE: f64 = 512.0;

/// From 0 outside the band to 1 inside it.
fn gain([low, high]: [f64; 2], hertz: f64) -> f64 {
    let inside = (hertz - low).min(high - hertz) / (EDGE * (high - low));
    0.5 + 0.5 * (PI * inside.clamp(-0.5, 0.5)).sin()
}

/// The spectrum of the block whose own samples begin at `first`.
fn spectrum(series: &Series, first: usize) -> Vec<Complex> {
    let sample =
        |k: usize| (first + k).checked_sub(MARGIN).and_then(|k| series.values.get(k).copied()).unwrap_or_default();
    Transform::new(BLOCK).of((0..BLOCK).map(sample)).to_vec()
}

/// The size of the band's analytic signal at each of the block's own samples.
fn sizes(series: &Series, first: usize, spectrum: &[Complex], band: [f64; 2]) -> Vec<f64> {
    let scale = if series.complex { 1.0 } else { 2.0 } / BLOCK as f64;
    let step = series.clock.step();
    // The forward transform of the conjugate gives the conjugate of the inverse, which has the same size.
    let kept = |(k, bin): (usize, &Complex)| {
        let hertz = bin_frequency(k, BLOCK) / step;
        bin.conj() * scale * if series.complex || hertz > 0.0 { gain(band, hertz) } else { 0.0 }
    };
    let count = (BLOCK - 2 * MARGIN).min(series.len() - first);
    Transform::new(BLOCK).of(spectrum.iter().enumerate().map(kept))[MARGIN..][..count]
        .iter()
        .map(|z| z.norm())
        .collect()
}

fn firsts(series: &Series) -> Vec<usize> {
    (0..series.len()).step_by(BLOCK - 2 * MARGIN).collect()
}

fn even(recording: &Recording) -> Series {
    let mut series = Series::from(recording).gridded().into_owned();
    series.detrend();
    series
}

impl Recording {
    /// The envelope of `band` in each channel, on an even clock.
    pub(crate) fn envelope(&self, band: [f64; 2]) -> Result<Self> {
        self.check().and_then(|()| self.check_gaps())?;
        let nyquist = 0.5 / self.clock.step();
        let cause =
            format_args!("{} to {} Hz is out of reach: these samples hold up to {nyquist} Hz", band[0], band[1]);
        require(
            band[0] < nyquist && band[1] > if self.quadrature.is_some() { -nyquist } else { 0.0 },
            "prepare.envelope",
            cause,
        )?;
        let of_channel = |channel: &Self| {
            let series = even(channel);
            let of_block = |first: usize| sizes(&series, first, &spectrum(&series, first), band);
            let mut sizes: Vec<f64> = firsts(&series).into_par_iter().flat_map_iter(of_block).collect();
            sizes
                .iter_mut()
                .zip(&series.weights)
                .filter(|(_, weight)| **weight == 0.0)
                .for_each(|(size, _)| *size = f64::NAN);
            Self { stand_in: channel.stand_in.clone(), ..Self::new(&channel.name, series.clock, sizes) }
        };
        Ok(self.map_channels(&of_channel))
    }

    /// The band whose envelope has the highest kurtosis (Antoni's kurtogram), of those that are at least so many hertz wide.
    /// The kurtosis is the median over short pieces, so that neither a few clicks nor a swelling level count.
    pub(crate) fn impulsive_band(&self, least_width: f64) -> Result<[f64; 2]> {
        self.check().and_then(|()| self.check_gaps())?;
        let series = even(self);
        let nyquist = 0.5 / series.clock.step();
        let firsts = firsts(&series);
        let tried = firsts.iter().step_by(firsts.len().div_ceil(BLOCKS_TRIED));
        let spectra: Vec<(usize, Vec<Complex>)> = tried.map(|first| (*first, spectrum(&series, *first))).collect();
        let of_halvings = |halvings: i32| {
            let width = nyquist / 2f64.powi(halvings);
            let count = 1 << (halvings + 1);
            let lows = (if series.complex { -count } else { 1 }..count - 1).map(move |k| 0.5 * width * f64::from(k));
            lows.filter(move |_| width >= least_width || halvings == 1).map(move |low| [low, low + width])
        };
        let bands: Vec<[f64; 2]> = (1..=HALVINGS).flat_map(of_halvings).collect();
        let kurtosis = |band: &[f64; 2]| {
            let length = (PIECE * 2.0 * nyquist / (band[1] - band[0])) as usize;
            let of_piece =
                |sizes: &[f64]| mean(sizes.iter().map(|z| z.powi(4))) / mean(sizes.iter().map(|z| z * z)).powi(2);
            let of_block = |(first, spectrum): &(usize, Vec<Complex>)| {
                sizes(&series, *first, spectrum, *band).chunks(length).map(of_piece).collect::<Vec<_>>()
            };
            median(spectra.iter().flat_map(of_block))
        };
        Ok(bands[argmax(bands.par_iter().map(kurtosis).collect::<Vec<_>>())])
    }
}

#[cfg(test)]
#[test]
fn the_envelope_of_a_throbbing_carrier_is_its_throb_across_blocks() {
    let throb = |k: usize| 2.0 + (0.002 * k as f64).sin();
    let samples = (0..3 * BLOCK).map(|k| throb(k) * (1.5 * k as f64).cos() + 5.0 * (0.3 * k as f64).sin()).collect();
    let envelope = Recording::even(samples, 1000.0).unwrap().envelope([200.0, 300.0]).unwrap();
    assert!((2000..3 * BLOCK - 2000).all(|k| (envelope.samples[k] - throb(k)).abs() < 1e-3));
}
