//! Where a tone is looked for, in hertz for the search and in samples for the listener.

use super::sought::Sought;
use crate::Result;
use crate::dsp::order::Order;
use crate::dsp::samples::Samples;
use crate::error::require;
use crate::listener::signal::Target;

#[derive(Clone)]
pub struct Field<'a> {
    pub samples: &'a Samples,
    /// Of the fundamental, in hertz.
    pub band: [f64; 2],
    /// Those that the user named, from the lowest.
    pub orders: Option<Vec<Order>>,
    /// Times and frequencies that the tone passes near.
    pub through: Vec<[f64; 2]>,
    /// The shortest and the longest window to listen with, in seconds.
    pub windows: Option<[f64; 2]>,
}

impl<'a> Field<'a> {
    /// Refuses a band that the sample rate cannot hold.
    pub fn new(samples: &'a Samples, sought: &Sought) -> Result<Self> {
        let mut orders = sought.orders.clone().filter(|_| !sought.orders_were_found);
        orders.iter_mut().for_each(|orders| orders.sort_unstable());
        let lowest = sought.orders.iter().flatten().min().map_or(1.0, |order| order.0);
        let limit = samples.nyquist() / lowest;
        let [low, high] = sought.band.unwrap_or([if samples.is_complex() { -limit } else { 0.0 }, limit]);
        require(samples.is_complex() || low >= 0.0, "model.band", "cannot be negative for real samples")?;
        let cause = format_args!(
            "{low} to {high} Hz is out of reach: with this sample rate and these orders the limit is {limit} Hz"
        );
        require(low < limit && high > -limit, "model.band", cause)?;
        let span = samples.start - samples.step..=samples.start + samples.duration();
        let through = sought.through.iter().copied().filter(|[time, _]| span.contains(time)).collect();
        Ok(Self { samples, band: [low.max(-limit), high.min(limit)], orders, through, windows: sought.windows })
    }

    /// The order whose line the scorer follows.
    pub fn lowest_order(&self) -> f64 {
        self.orders.as_ref().map_or(1.0, |orders| orders[0].0)
    }

    /// The fundamental, in hertz, whose lowest order makes one cycle in a sample.
    pub fn hertz_a_cycle(&self) -> f64 {
        (self.samples.step * self.lowest_order()).recip()
    }

    pub fn target(&self) -> Target {
        let orders = self.orders.iter().flatten().map(|order| (order.0 / self.lowest_order()) as f32).collect();
        let windows =
            self.windows.map_or(Target::ANY_WINDOW, |windows| windows.map(|seconds| seconds / self.samples.step));
        Target {
            band: self.band.map(|hertz| hertz / self.hertz_a_cycle()),
            orders,
            lowest_order: self.lowest_order() as f32,
            windows,
        }
    }

    /// The cycles that the top of the band makes in a sample.
    fn top(&self) -> f64 {
        self.band[0].abs().max(self.band[1].abs()) / self.hertz_a_cycle()
    }

    /// Whether the samples hold two cycles of the band.
    pub fn holds_cycles(&self) -> bool {
        self.top() * self.samples.len() as f64 >= 2.0
    }

    /// The samples in a window for when nothing is heard: one that holds a few dozen cycles, if the recording does.
    pub fn plain_window(&self) -> f64 {
        (32.0 / self.top()).min(0.5 * self.samples.len() as f64).max(4.0)
    }
}

/// The nearest length of a window whose transform is quick.
pub fn smooth_length(samples: f64) -> usize {
    let samples = samples.clamp(16.0, 262_144.0);
    let octave = 1 << (samples.log2() as usize - 2);
    let distance = |length: &usize| (*length as f64 / samples).ln().abs();
    [4, 5, 6, 8]
        .map(|factor| factor * octave)
        .into_iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap_or(16)
}
