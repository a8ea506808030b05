//! Fits a straight pass-by at a steady speed to a track.
//!
//! A source at rest frequency f₀ is nearest, at the distance d, at the time t₀. What it sends τ seconds later is heard
//! at t₀ + τ + R/c with R = √(d² + v²τ²), and has the frequency f₀ / (1 + v²τ/(cR)).

use nalgebra::{Matrix4, Vector4};
use serde::Serialize;

use crate::data::statistics::{argmax, extent, mean, median};
use crate::error::require_within;
use crate::model::parameter::{Domain, Parameter, values};
use crate::optimise::minimise::minimise;
use crate::{Error, Result, Track};

/// The rows that are fitted: at least, and at most.
const ROWS: [usize; 2] = [16, 600];
/// The degrees of freedom of the residuals' Student t, which lets a few rows be wrong.
const FREEDOM: f64 = 4.0;
/// Rows share their errors, so the standard errors take them in blocks, of which the track has so many.
const BLOCKS: usize = 12;
/// A track is no pass-by if it strays from the curve by this share of its range, or the speed is known no better than that.
const MOST_MISFIT: f64 = 0.04;
const MOST_DOUBT: f64 = 0.2;

/// A number with its standard error.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Measured {
    /// The best estimate.
    pub value: f64,
    /// `None` if the track does not determine it.
    pub std_error: Option<f64>,
}

/// What [`doppler`] gives.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PassBy {
    /// The source's speed.
    pub speed_m_s: Measured,
    /// How near it came.
    pub distance_m: Measured,
    /// When it was nearest, on the recording's clock. What it sent then was heard a little later.
    pub nearest_s: Measured,
    /// Its fundamental, as it would be heard at rest.
    pub rest_hz: Measured,
    /// Why the track may be no pass-by.
    pub warnings: Vec<String>,
}

/// The frequency that is heard at `time`, for the speed over the wave's, the distance in seconds of the wave, t₀ and f₀.
fn heard([mach, distance, nearest, rest]: [f64; 4], time: f64) -> f64 {
    let elapsed = time - nearest;
    let slower = 1.0 - mach * mach;
    let sent = (elapsed - (mach * mach * elapsed * elapsed + slower * distance * distance).sqrt()) / slower;
    rest / (1.0 + mach * mach * sent / distance.hypot(mach * sent))
}

/// The derivatives of [`heard`] by its four numbers, by central differences.
fn slopes(curve: [f64; 4], time: f64) -> Vector4<f64> {
    let steps = [curve[0], curve[1], curve[1] / curve[0], curve[3]].map(|size| 1e-5 * size);
    let moved = |k: usize, side: f64| {
        heard(std::array::from_fn(|index| curve[index] + side * steps[k] * f64::from(index == k)), time)
    };
    Vector4::from_fn(|k, _| (moved(k, 1.0) - moved(k, -1.0)) / (2.0 * steps[k]))
}

/// Times from the first, frequencies and standard deviations.
struct Rows(Vec<[f64; 3]>);

impl Rows {
    /// Student's negative log-likelihood and its gradient. The last of `values` multiplies the standard deviations.
    fn cost(&self, values: &[f64]) -> (f64, Vec<f64>) {
        let curve = std::array::from_fn(|k| values[k]);
        let scale = values[4];
        let mut cost = 0.0;
        let mut by_curve = Vector4::zeros();
        let mut by_scale = 0.0;
        for [time, hertz, sd] in &self.0 {
            let miss = (heard(curve, *time) - hertz) / (scale * sd);
            let pull = (FREEDOM + 1.0) * miss / (FREEDOM + miss * miss);
            cost += 0.5 * (FREEDOM + 1.0) * (miss * miss / FREEDOM).ln_1p() + scale.ln();
            by_curve += slopes(curve, *time) * (pull / (scale * sd));
            by_scale += (1.0 - pull * miss) / scale;
        }
        (cost, by_curve.iter().copied().chain([by_scale]).collect())
    }

    /// The best of a few curves that fall through the middle of the track's range.
    fn start(&self) -> Vec<Parameter> {
        let ([low, high], duration) = (extent(self.0.iter().map(|row| row[1])), self.0[self.0.len() - 1][0]);
        let mach = ((high - low) / (high + low)).clamp(1e-9, 0.8);
        let rest = 2.0 * high * low / (high + low);
        let middle = self.0[self.0.iter().filter(|row| row[1] > rest).count().min(self.0.len() - 1)][0];
        let curves =
            [0.01, 0.03, 0.1, 0.3].map(|share| [mach, share * duration * mach, middle - share * duration * mach, rest]);
        let misses =
            curves.map(|curve| mean(self.0.iter().map(|[time, hertz, sd]| (heard(curve, *time) - hertz).abs() / sd)));
        let best = argmax(misses.map(|miss| -miss));
        let [mach, distance, nearest, rest] = curves[best];
        vec![
            Parameter { max: Some(0.95), ..Parameter::new("mach", "", Domain::Positive, mach) },
            Parameter::new("distance", "s", Domain::Positive, distance),
            Parameter::new("nearest", "s", Domain::Real { scale: distance / mach }, nearest),
            Parameter::new("rest", "Hz", Domain::Real { scale: mach * rest }, rest),
            Parameter { min: Some(1e-3), ..Parameter::new("scale", "", Domain::Positive, misses[best].max(1.0)) },
        ]
    }

    /// The curve's covariance, by the sandwich of Newey and West, which allows for errors that neighbouring rows share.
    fn covariance(&self, curve: [f64; 4], scale: f64) -> Option<Matrix4<f64>> {
        let mut bread = Matrix4::zeros();
        let mut pulls = Vec::new();
        for [time, hertz, sd] in &self.0 {
            let miss = (heard(curve, *time) - hertz) / (scale * sd);
            let slopes = slopes(curve, *time) / (scale * sd);
            bread += slopes * slopes.transpose() * ((FREEDOM + 1.0) / (FREEDOM + 3.0));
            pulls.push(slopes * ((FREEDOM + 1.0) * miss / (FREEDOM + miss * miss)));
        }
        let length = pulls.len().div_ceil(BLOCKS);
        let block = |end: usize| pulls[end.saturating_sub(length)..end.min(pulls.len())].iter().sum::<Vector4<f64>>();
        let meat: Matrix4<f64> =
            (1..pulls.len() + length).map(block).map(|sum| sum * sum.transpose() / length as f64).sum();
        bread.try_inverse().map(|inverse| inverse * meat * inverse)
    }
}

/// Fits a straight pass-by to the first tone of `track`. `wave_speed` is in metres a second: 343 for sound in air.
///
/// # Errors
/// If the wave's speed is not positive, or the tone sounds in too few rows or at frequencies that are not positive.
pub fn doppler(track: &Track, wave_speed: f64) -> Result<PassBy> {
    require_within("the wave's speed", wave_speed, 1e-3..=3e8)?;
    let sounding: Vec<_> = track
        .times
        .iter()
        .zip(track.tone(0))
        .filter(|(_, row)| row.presence >= 0.5 && row.frequency_hz > 0.0)
        .collect();
    if sounding.len() < ROWS[0] {
        return Err(Error::input(
            "the track",
            "has too little of a tone above 0 Hz to be a pass-by; try model.band or model.assume_tone",
        ));
    }
    // No real source is as steady as its best rows are precise.
    let origin = *sounding[0].0;
    let usual = median(sounding.iter().map(|(_, row)| row.sd_hz)).max(f64::MIN_POSITIVE);
    let spaced = sounding.iter().step_by(sounding.len().div_ceil(ROWS[1]));
    let rows = Rows(spaced.map(|(time, row)| [*time - origin, row.frequency_hz, row.sd_hz.hypot(usual)]).collect());
    let learned = values(&minimise(|values| Ok(rows.cost(values)), &rows.start(), 300)?.parameters);
    let curve = std::array::from_fn(|k| learned[k]);
    let covariance = rows.covariance(curve, learned[4]);
    let measured = |k: usize, unit: f64, zero: f64| {
        let std_error = covariance.map(|covariance| unit * covariance[(k, k)].sqrt()).filter(|error| error.is_finite());
        Measured { value: zero + unit * curve[k], std_error }
    };
    let (speed_m_s, [low, high]) =
        (measured(0, wave_speed, 0.0), extent(rows.0.iter().map(|row| heard(curve, row[0]))));
    let misfit = mean(rows.0.iter().map(|[time, hertz, _]| (heard(curve, *time) - hertz).abs()));
    let faults = [
        (misfit > MOST_MISFIT * (high - low), "it does not fall as one does"),
        (!(low..high).contains(&curve[3]), "the source is not nearest within it"),
        (speed_m_s.std_error.is_none_or(|error| error > MOST_DOUBT * speed_m_s.value), "it hardly shows the speed"),
    ];
    let fault = faults.into_iter().find(|(holds, _)| *holds);
    Ok(PassBy {
        speed_m_s,
        distance_m: measured(1, wave_speed, 0.0),
        nearest_s: measured(2, 1.0, origin),
        rest_hz: measured(3, 1.0, 0.0),
        warnings: fault
            .map(|(_, fault)| format!("the track may be no pass-by: {fault}, so these numbers may mean nothing"))
            .into_iter()
            .collect(),
    })
}
