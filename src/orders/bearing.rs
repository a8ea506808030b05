//! The orders at which a rolling bearing's defects knock, and whether an order spectrum shows them.

use crate::config::machines::Bearing;
use crate::data::statistics::{argmax, median};

/// Balls slip, so a defect lies within this share of its order.
const SLIP: f64 = 0.02;
/// A line is one of the shaft's own if it is within so many orders of a whole one.
const WHOLE_ORDERS: f64 = 0.012;
/// An error of the speed adds this share of its order.
const SPEED_ERROR: f64 = 0.002;
/// The floor is measured over so many orders on each side.
const FLOOR_ORDERS: f64 = 0.5;
/// A defect is found if its amplitude is so many times the floor, and this share of the strongest line below twice the highest defect.
const LEAST_CONTRAST: f64 = 4.0;
const LEAST_SHARE: f64 = 0.3;

/// What an order spectrum holds where one part of a bearing would knock.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Defect {
    /// `cage`, `ball`, `outer race` or `inner race`.
    pub part: &'static str,
    /// The order that the geometry gives.
    pub order: f64,
    /// That of the highest line near by which is not one of the shaft's own; NaN if there is none.
    pub seen_order: f64,
    /// That line's amplitude over the floor around it.
    pub contrast: f64,
    /// Whether it is clear enough to be named.
    pub is_found: bool,
}

/// The tops of a `spectrum` of orders and amplitudes, each placed by the parabola through it and its neighbours.
fn peaks(spectrum: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let peak = |three: &[[f64; 2]]| {
        let ([_, below], [order, height], [next, above]) = (three[0], three[1], three[2]);
        (height > below && height >= above)
            .then(|| [order + (next - order) * 0.5 * (above - below) / (2.0 * height - below - above), height])
    };
    spectrum.windows(3).filter_map(peak).collect()
}

/// The four defects of `bearing`. A ball's knocks twice in each of its own turns, once on each race.
pub fn defects(bearing: Bearing, spectrum: &[[f64; 2]]) -> Vec<Defect> {
    let slant = bearing.ratio * bearing.angle.cos();
    let orders = [
        ("cage", 0.5 * (1.0 - slant)),
        ("ball", (1.0 - slant * slant) / bearing.ratio),
        ("outer race", 0.5 * bearing.balls * (1.0 - slant)),
        ("inner race", 0.5 * bearing.balls * (1.0 + slant)),
    ];
    let is_apart = |[order, _]: &[f64; 2]| (order - order.round()).abs() > WHOLE_ORDERS + SPEED_ERROR * order;
    let reach = 0.5 * orders[0].1..2.0 * orders[1].1.max(orders[3].1);
    let peaks: Vec<[f64; 2]> = peaks(spectrum).into_iter().filter(|[order, _]| reach.contains(order)).collect();
    let strongest = peaks.iter().fold(0.0, |most, [_, amplitude]| amplitude.max(most));
    let defect = |(part, order): (&'static str, f64)| {
        let near: Vec<[f64; 2]> =
            peaks.iter().copied().filter(|[seen, _]| (seen / order - 1.0).abs() < SLIP).filter(is_apart).collect();
        let [seen_order, amplitude] =
            near.get(argmax(near.iter().map(|[_, amplitude]| *amplitude))).copied().unwrap_or([f64::NAN, 0.0]);
        let floor = median(
            spectrum.iter().filter(|[near, _]| (near - order).abs() < FLOOR_ORDERS).map(|[_, amplitude]| *amplitude),
        );
        let contrast = (amplitude / floor).max(0.0);
        Defect {
            part,
            order,
            seen_order,
            contrast,
            is_found: contrast > LEAST_CONTRAST && amplitude > LEAST_SHARE * strongest,
        }
    };
    orders.map(defect).into()
}

#[cfg(test)]
#[test]
fn the_orders_are_those_that_are_published_for_a_6205() {
    // Case Western Reserve University's bearing data centre gives these for its drive-end bearing.
    let found = defects("9:0.3126:1.537".to_owned().try_into().unwrap(), &[]);
    assert!(
        found
            .iter()
            .zip([0.39828, 4.7135, 3.5848, 5.4152])
            .all(|(defect, order)| (defect.order - order).abs() < 2e-4 && !defect.is_found)
    );
}
