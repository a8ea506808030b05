//! A multiple of the fundamental.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize, Serializer};

use super::Complex;

/// How many cycles a line makes in one of the fundamental. A harmonic's is whole; a gear's or a bearing's need not be.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct Order(pub f64);

impl Order {
    pub const ONE: Self = Self(1.0);

    pub fn whole(self) -> Option<u32> {
        Some(self.0 as u32).filter(|whole| f64::from(*whole) == self.0)
    }

    pub fn is_multiple_of(self, factor: u32) -> bool {
        self.whole().is_some_and(|whole| whole.is_multiple_of(factor))
    }

    /// e^(i·order·angle), given `turn` = e^(i·angle). A power spares the sine and the cosine.
    pub fn turned(self, angle: f64, turn: Complex) -> Complex {
        self.whole().map_or_else(|| Complex::cis(self.0 * angle), |whole| turn.powu(whole))
    }

    /// The least distance between two of `orders`, or between the lowest and its mirror image.
    pub fn spacing(orders: &[Self]) -> f64 {
        let gaps = orders.iter().flat_map(|order| {
            orders.iter().map(move |other| if order == other { 2.0 * order.0 } else { (order.0 - other.0).abs() })
        });
        gaps.fold(f64::MAX, f64::min)
    }
}

impl From<u32> for Order {
    fn from(whole: u32) -> Self {
        Self(whole.into())
    }
}

impl From<Order> for f64 {
    fn from(order: Order) -> Self {
        order.0
    }
}

impl Eq for Order {}

impl Ord for Order {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Order {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Order {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Debug for Order {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// A whole order is written without a point, as the first release wrote them all.
impl Serialize for Order {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.whole() {
            Some(whole) => serializer.serialize_u32(whole),
            None => serializer.serialize_f64(self.0),
        }
    }
}

impl std::str::FromStr for Order {
    type Err = &'static str;

    /// A number, or a ratio such as `475/43`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (above, below) = text.split_once('/').unwrap_or((text, "1"));
        let [above, below] = [above, below]
            .map(|part| part.trim().parse::<f64>().map_err(|_| "expected a number such as 2, 13.37 or 475/43"));
        Ok(Self(above? / below?))
    }
}
