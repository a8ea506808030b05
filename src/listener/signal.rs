//! The samples that are listened to, and what is known of the sources in them.

/// Even samples of a size near one, or the latest part of them. A missing sample is zero.
#[derive(Clone, Default)]
pub struct Signal {
    /// The channels that hear the sources. A complex sample is two numbers in a row.
    pub channels: Vec<Vec<f32>>,
    /// Those that hear only what disturbs them.
    pub interference: Vec<Vec<f32>>,
    pub complex: bool,
    /// How many samples came before those that are held.
    pub first: usize,
}

impl Signal {
    /// The numbers in a sample.
    pub fn width(&self) -> usize {
        1 + usize::from(self.complex)
    }

    /// How many samples there have been.
    pub fn end(&self) -> usize {
        self.first + self.channels[0].len() / self.width()
    }

    /// Drops the samples before `sample`, once they are enough to be worth moving the rest.
    pub fn forget_before(&mut self, sample: usize) {
        let stale = sample.min(self.end()).saturating_sub(self.first);
        if 8 * stale > self.end() - self.first {
            let numbers = stale * self.width();
            self.channels.iter_mut().chain(&mut self.interference).for_each(|channel| drop(channel.drain(..numbers)));
            self.first += stale;
        }
    }
}

/// What the user has said of the sources.
#[derive(Clone, Debug)]
pub struct Target {
    /// Where their lowest order lies, in cycles per sample.
    pub band: [f64; 2],
    /// The orders that were named, each over the lowest.
    pub orders: Vec<f32>,
    /// That lowest order, or 1. A machine's other lines are mostly whole orders, so it says which fractions to expect.
    pub lowest_order: f32,
    /// The samples in the shortest and the longest window to listen with.
    pub windows: [f64; 2],
}

impl Target {
    pub const ANY_WINDOW: [f64; 2] = [0.0, f64::MAX];
}
