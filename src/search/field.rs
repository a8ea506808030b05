//! Where a tone is looked for: the samples, the band and orders, and the tones that are already taken.

use super::levels::Levels;
use super::path::Path;
use super::tuning::TUNING;
use crate::dsp::order::Order;
use crate::dsp::spectrogram::Samples;

/// Whether steady lines may be the tone, or belong to the background.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lines {
    Shown,
    Hidden,
}

#[derive(Clone)]
pub struct Field<'a> {
    pub samples: &'a Samples,
    /// Of the fundamental, in hertz.
    pub band: [f64; 2],
    /// From the lowest.
    pub orders: Vec<Order>,
    /// Whether the orders are known to sound. Otherwise they are only those that may.
    pub known: bool,
    /// Times and frequencies that the tone passes near.
    pub through: Vec<[f64; 2]>,
    /// Other tones with their orders, whose lines are hidden.
    pub taken: Vec<(Path, Vec<Order>)>,
    /// Whether the lowest frequencies get no benefit of the doubt.
    pub is_wary: bool,
}

impl Field<'_> {
    /// The part of the band that a window can resolve, if any.
    pub fn resolved(&self, window: f64) -> Option<[f64; 2]> {
        let least = TUNING.fewest_cycles / (window * f64::from(self.orders[0]));
        let least = if self.samples.complex { f64::MIN } else { least };
        (least < self.band[1]).then(|| [self.band[0].max(least), self.band[1]])
    }

    /// The frequencies that the orders can lie at.
    pub fn reach(&self) -> [f64; 2] {
        let [lowest, highest] = [self.orders[0], self.orders[self.orders.len() - 1]].map(f64::from);
        let ([low, high], nyquist) = (self.band, self.samples.nyquist());
        [(low * lowest).min(low * highest).max(-nyquist), (high * lowest).max(high * highest).min(nyquist)]
    }

    /// Whether `path` stays within the band.
    pub fn holds(&self, path: &Path) -> bool {
        let [low, high] = path.range();
        self.band[0] <= low && high <= self.band[1]
    }

    /// The frames of a window of about so many seconds, for glides up to `steepest`, without the tones that are taken.
    pub fn levels(&self, window: f64, steepest: f64) -> Levels {
        let length = ((window / self.samples.step).round() as usize).clamp(8, self.samples.len().max(8));
        let mut levels = Levels::new(self.samples, length, self.reach(), steepest, self.is_wary);
        for (path, orders) in &self.taken {
            for frame in 0..levels.times.len() {
                // A long frame gathers all of the line that passes through it.
                let during = path.during(levels.times[frame], 0.25 * levels.window).iter();
                for point in during.filter(|point| point.sounds()) {
                    orders.iter().for_each(|order| levels.hide(frame, point.hertz * f64::from(*order)));
                }
            }
        }
        levels
    }

    pub fn without(&self, path: &Path, orders: Vec<Order>) -> Self {
        let mut field = self.clone();
        field.taken.push((path.clone(), orders));
        field
    }
}
