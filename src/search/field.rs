//! Where a tone is looked for, in hertz for the search and in samples for the scorer.

use super::sought::Sought;
use crate::Result;
use crate::dsp::order::Order;
use crate::dsp::samples::Samples;
use crate::error::require;
use crate::scorer::ladder::Target;
use crate::scorer::view::Signal;

#[derive(Clone)]
pub struct Field<'a> {
    pub samples: &'a Samples,
    /// Of the fundamental, in hertz.
    pub band: [f64; 2],
    /// Those that the user named, from the lowest.
    pub orders: Option<Vec<Order>>,
    /// Times and frequencies that the tone passes near.
    pub through: Vec<[f64; 2]>,
}

impl<'a> Field<'a> {
    /// Refuses a band that the sample rate cannot hold.
    pub fn new(samples: &'a Samples, sought: &Sought) -> Result<Self> {
        let mut orders = sought.orders.clone().filter(|_| !sought.orders_were_found);
        orders.iter_mut().for_each(|orders| orders.sort_unstable());
        let lowest = sought.orders.iter().flatten().min().map_or(1.0, |order| order.0);
        let limit = samples.nyquist() / lowest;
        let [low, high] = sought.band.unwrap_or([if samples.complex { -limit } else { 0.0 }, limit]);
        require(samples.complex || low >= 0.0, "model.band", "cannot be negative for real samples")?;
        let cause = format_args!(
            "{low} to {high} Hz is out of reach: with this sample rate and these orders the limit is {limit} Hz"
        );
        require(low < limit && high > -limit, "model.band", cause)?;
        let span = samples.start - samples.step..=samples.start + samples.duration();
        let through = sought.through.iter().copied().filter(|[time, _]| span.contains(time)).collect();
        Ok(Self { samples, band: [low.max(-limit), high.min(limit)], orders, through })
    }

    /// The order whose line the scorer follows.
    pub fn lowest_order(&self) -> f64 {
        self.orders.as_ref().map_or(1.0, |orders| orders[0].0)
    }

    /// The fundamental, in hertz, whose lowest order makes one cycle in a sample.
    pub fn hertz_a_cycle(&self) -> f64 {
        (self.samples.step * self.lowest_order()).recip()
    }

    pub fn signal(&self) -> Signal<'a> {
        let [channels, interference] =
            [&self.samples.channels, &self.samples.interference].map(|all| all.iter().map(Vec::as_slice).collect());
        Signal { channels, interference, complex: self.samples.complex }
    }

    pub fn target(&self) -> Target {
        let given = self.orders.iter().flatten().map(|order| (order.0 / self.lowest_order()) as f32).collect();
        Target { band: self.band.map(|hertz| hertz / self.hertz_a_cycle()), given }
    }

    /// The part of the field from `low` to `high` hertz, or all of it if none lies there.
    pub fn within(&self, [low, high]: [f64; 2]) -> Self {
        let band = [low.max(self.band[0]), high.min(self.band[1])];
        Self { band: if band[0] < band[1] { band } else { self.band }, ..self.clone() }
    }
}
