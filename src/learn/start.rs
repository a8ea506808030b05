//! A first look at each tone, from which a named model takes the starts that its config leaves out.

use super::settings::ModelSettings;
use crate::Result;
use crate::signal::series::Series;
use crate::signal::spectrum::{Frames, bin_frequency};
use crate::signal::statistics::{argmax, median};

/// A tone in a few numbers. Frequencies are the fundamental's, in hertz.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub first: f64,
    pub centre: f64,
    pub range: [f64; 2],
    pub spread: f64,
    /// A typical rate of change, in Hz/s.
    pub speed: f64,
    pub resolution: f64,
    /// Of all its harmonics.
    pub power: f64,
}

/// Each tone's outline, and the noise variance.
pub fn outline(series: &Series, _: &ModelSettings) -> Result<(Vec<Outline>, f64)> {
    let even = series.gridded();
    let mut frames = Frames::new(even.len(), even.len());
    let power = frames.at(even.len() / 2, even.len(), |k| even.values[k]);
    let centre = bin_frequency(argmax(power.iter().copied()), power.len()).abs() / even.clock.step();
    let (resolution, total) = (series.duration().recip(), series.power().max(1e-300));
    let outline = Outline {
        first: centre,
        centre,
        range: [0.5 * centre, 1.5 * centre],
        spread: centre,
        speed: (centre + resolution) * resolution,
        resolution,
        power: total,
    };
    Ok((vec![outline; 4], (median(power.iter().copied()) / 2f64.ln()).max(1e-6 * total)))
}
