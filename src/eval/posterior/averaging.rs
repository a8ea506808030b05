//! The track that is averaged over draws of the parameters.

use rayon::prelude::*;

use crate::pipeline::filtering::Filtering;
use crate::{Estimate, Result, Track};

/// So many tracks are held at once.
const ABREAST: usize = 8;

/// The mixture of the estimates of one row that have been added so far.
#[derive(Clone, Copy)]
struct Mixture {
    count: f64,
    mean: Estimate,
    /// The sums of the squares about the mean, of the frequency and of its slope.
    squares: [f64; 2],
}

impl Mixture {
    fn of(row: &Estimate) -> Self {
        Self { count: 1.0, mean: *row, squares: [row.sd_hz.powi(2), row.slope_sd_hz_s.powi(2)] }
    }

    /// Welford's update.
    fn add(&mut self, row: &Estimate) {
        let kept = self.count / (self.count + 1.0);
        self.squares[0] += row.sd_hz.powi(2) + kept * (row.frequency_hz - self.mean.frequency_hz).powi(2);
        self.squares[1] += row.slope_sd_hz_s.powi(2) + kept * (row.slope_hz_s - self.mean.slope_hz_s).powi(2);
        self.mean = Estimate::blend(&self.mean, row, 1.0 - kept);
        self.count += 1.0;
    }

    /// With the mixture's standard deviations, and the mean interval stretched to match.
    fn estimate(&self) -> Estimate {
        let [sd_hz, slope_sd_hz_s] = self.squares.map(|squares| (squares / self.count).sqrt());
        Estimate { slope_sd_hz_s, ..self.mean.widened(std::iter::once((1.0, Estimate { sd_hz, ..self.mean }))) }
    }
}

/// `track` with the mixture of the estimates under each of `draws`.
pub fn averaged(mut track: Track, filtering: &Filtering, draws: &[Vec<f64>]) -> Result<Track> {
    let mut mixtures: Vec<Mixture> = Vec::new();
    for some in draws.chunks(ABREAST) {
        crate::monitor::progress(format_args!("averaging the track over the draws"));
        let tracks: Vec<Track> =
            some.par_iter().map(|values| Ok(filtering.smoothed(values, &[])?.track)).collect::<Result<_>>()?;
        for rows in tracks.iter().filter(|track| track.is_finite()).map(|track| track.tones.iter().flatten()) {
            if mixtures.is_empty() {
                mixtures = rows.map(Mixture::of).collect();
            } else {
                mixtures.iter_mut().zip(rows).for_each(|(mixture, row)| mixture.add(row));
            }
        }
    }
    track.tones.iter_mut().flatten().zip(&mixtures).for_each(|(row, mixture)| *row = mixture.estimate());
    Ok(track)
}

#[cfg(test)]
#[test]
fn a_mixture_has_the_variance_within_and_between_its_parts() {
    let mut mixture = Mixture::of(&Estimate::new(10.0, 1.0));
    [Estimate::new(13.0, 2.0), Estimate::new(16.0, 2.0)].iter().for_each(|row| mixture.add(row));
    let row = mixture.estimate();
    assert!((row.frequency_hz - 13.0).abs() < 1e-12 && (row.sd_hz - 3.0).abs() < 1e-12);
    assert!((row.upper_hz - Estimate::new(13.0, 3.0).upper_hz).abs() < 1e-12);
}
