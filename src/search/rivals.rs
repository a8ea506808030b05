//! The candidates that were not chosen, and the doubt that they cast on the one that was.

use super::candidate::Candidate;
use super::multiples;
use super::path::Path;
use super::tuning::TUNING;
use crate::dsp::order::Order;

#[derive(Clone, Debug)]
pub struct Rival {
    pub path: Path,
    pub orders: Vec<Order>,
    /// Its evidence as a share of the chosen tone's.
    pub share: f64,
    /// Its odds against the chosen tone.
    pub odds: f64,
}

impl Rival {
    /// A difference of hundreds of nats between two real lines says little of which one the user means.
    /// So the odds go by the ratio of the evidences.
    pub fn new(candidate: &Candidate, share: f64) -> Self {
        let odds = share.clamp(0.0, 1.0).powf(TUNING.rival_power);
        Self { path: candidate.path.clone(), orders: multiples::sounding_orders(candidate), share, odds }
    }

    /// The same lines at twice or three times the frequency, where little but the faintest orders would be lost.
    pub fn multiple(chosen: &Candidate, factor: u32) -> Option<Self> {
        let lost = multiples::share_beside(chosen, factor);
        let orders = multiples::sounding_orders(chosen).into_iter().filter(|order| order.is_multiple_of(factor));
        let orders: Vec<Order> = orders.map(|order| Order(order.0 / f64::from(factor))).collect();
        let odds = (TUNING.silent_share / lost).min(1.0).powi(3);
        let rival = Self { path: chosen.path.scaled(f64::from(factor)), orders, share: 1.0 - lost, odds };
        (!rival.orders.is_empty() && lost < TUNING.listed_multiple).then_some(rival)
    }
}

/// Lowers the confidence of `path`, and widens its intervals, wherever a rival sounds elsewhere.
pub fn cast_doubt(path: &mut Path, rivals: &[Rival]) {
    for (time, point) in path.times.iter().zip(&mut path.points) {
        let mut odds = 0.0;
        for rival in rivals.iter().filter(|rival| rival.odds > TUNING.least_odds) {
            let other = rival.path.at(*time);
            if other.sounds()
                && (other.hertz - point.hertz).abs() > Path::radius(path.cell.max(rival.path.cell), point.hertz)
            {
                odds += rival.odds;
                if rival.odds > 0.025 {
                    let reach = 2.0 * other.sd + 0.25 * rival.path.cell;
                    point.interval =
                        [point.interval[0].min(other.hertz - reach), point.interval[1].max(other.hertz + reach)];
                }
            }
        }
        point.confidence /= 1.0 + odds;
    }
}
