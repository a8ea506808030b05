//! The models: their parameters, priors and discretisations, as tensor programs.

mod given;
pub mod gp_sde;
pub mod link;
pub mod matern;
pub mod parameter;
pub mod polar;
pub mod prior;
pub mod rbpmf;
pub mod rotation;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::dsp::order::Order;
use crate::error::{require, require_within};

/// The most harmonics of all tones together.
pub const MAX_HARMONICS: usize = 16;
/// The highest harmonic order.
pub const MAX_ORDER: u32 = 200;
/// The most independent fundamentals.
pub const MAX_TONES: usize = 4;

/// One fundamental.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tone {
    /// The multiples of the fundamental that sound.
    pub orders: Vec<Order>,
}

impl Tone {
    pub fn check_orders(orders: &[Order]) -> Result<()> {
        for (k, order) in orders.iter().enumerate() {
            require_within("model.orders", order.0, 0.01..=MAX_ORDER.into())?;
            require(!orders[..k].contains(order), "model.orders", format_args!("lists {order} twice"))?;
        }
        Ok(())
    }

    pub fn check(tones: &[Self]) -> Result<()> {
        require_within("the number of model.tones", tones.len(), 1..=MAX_TONES)?;
        for Self { orders } in tones {
            require_within("the number of model.orders", orders.len(), 1..=MAX_HARMONICS)?;
            Self::check_orders(orders)?;
        }
        let harmonics = tones.iter().map(|tone| tone.orders.len()).sum();
        require_within("the number of model.orders of all tones", harmonics, 1..=MAX_HARMONICS)
    }
}

pub fn check_band(key: &str, [low, high]: [f64; 2]) -> Result<()> {
    let cause = format_args!("must be two frequencies with the lower first, not {low} and {high}");
    require(low < high && low.abs().max(high.abs()) < 1e15, key, cause)
}
