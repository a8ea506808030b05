//! What is there all the time: the noise's resonances, and steady lines. Both are read from frames
//! several times as long as the search's own, in which a line is too narrow to move a median.

use super::tuning::TUNING;
use crate::data::statistics::{interpolate, mean, median};
use crate::dsp::spectrogram::{Framing, Samples, running_mean, spread_peaks};

/// The long frames are this many times the search's own, or at least half that.
const LONGER: usize = 8;
const MOST_FRAMES: usize = 32;

/// For each bin of the search's frames.
pub struct Usual {
    /// How far the noise stands above its running mean, in nats.
    pub excess: Vec<f32>,
    /// Whether the long frames show a steady line there, or are too few to say.
    pub narrow_lines: Vec<bool>,
}

impl Usual {
    /// For a running mean over `reach` bins to either side.
    pub fn of(samples: &Samples, framing: &Framing, reach: usize) -> Self {
        let (length, count) = ((LONGER * framing.length).min(samples.len() / 3), framing.bin_count());
        let unknown = || Self { excess: vec![0.0; count], narrow_lines: vec![true; count] };
        if 2 * length < LONGER * framing.length {
            return unknown();
        }
        let fine = Framing::new(samples, length, 1, [framing.hertz(0), framing.hertz(count - 1)]);
        let frames = (2 * samples.len() / length - 1).min(MOST_FRAMES);
        let centres: Vec<usize> =
            (0..frames).map(|k| length / 2 + k * (samples.len() - length) / (frames - 1)).collect();
        let mut spectra = Vec::new();
        fine.log_spectra(samples, &centres, 0.0, |_, logs| spectra.push(logs.to_vec()));
        if spectra.is_empty() {
            return unknown();
        }
        let average: Vec<f64> =
            (0..fine.bin_count()).map(|bin| mean(spectra.iter().map(|logs| f64::from(logs[bin])))).collect();
        let fine_bin = |hertz: f64| ((fine.position(hertz) + 0.5) as usize).min(average.len() - 1);
        let cell = framing.bins_a_cell() * framing.spacing;
        let noise_at = |bin: &f64| {
            // An even reach on both sides keeps a slope that ends at 0 Hz as steep as it is.
            let hertz = framing.hertz(*bin as usize);
            let half = (0.5 * TUNING.narrowest_resonance * cell).min(hertz - fine.hertz(0)).max(0.0);
            median(average[fine_bin(hertz - half)..=fine_bin(hertz + half)].iter().copied())
        };
        let knots: Vec<f64> = (0..count).step_by(framing.bins_a_cell() as usize).map(|bin| bin as f64).collect();
        let at_knots: Vec<f64> = knots.iter().map(noise_at).collect();
        let noise: Vec<f32> = (0..count).map(|bin| interpolate(&knots, &at_knots, bin as f64) as f32).collect();

        let is_line = |bin: usize| {
            let least = noise[bin] + TUNING.narrow_line_height;
            let is_steady = |fine_bin: usize| {
                let loud = || spectra.iter().filter(|logs| logs[fine_bin] > least).count() as f64;
                average[fine_bin] > f64::from(least) && loud() >= TUNING.steady_share * spectra.len() as f64
            };
            (fine_bin(framing.hertz(bin) - cell)..=fine_bin(framing.hertz(bin) + cell)).any(is_steady)
        };
        Self {
            narrow_lines: (0..count).map(is_line).collect(),
            excess: excess(noise, reach, framing.bins_a_cell() as f32),
        }
    }
}

fn excess(mut noise: Vec<f32>, reach: usize, bins_a_cell: f32) -> Vec<f32> {
    let [around, below, above] = [[reach, reach], [reach, 0], [0, reach]].map(|sides| {
        let mut means = vec![0.0; noise.len()];
        running_mean(&noise, sides, &mut Vec::new(), &mut means);
        means
    });
    // A short window smears an edge into the quiet beside it.
    spread_peaks(&mut noise, TUNING.edge_slope / bins_a_cell);
    // A hump that is far above both its sides is more likely the band that a strong tone keeps sweeping.
    let capped = |k: usize| noise[k].min(below[k].max(above[k]) + TUNING.highest_resonance);
    (0..noise.len()).map(|k| (capped(k) - around[k]).max(0.0)).collect()
}
