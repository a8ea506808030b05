//! Which orders sound along a path, for the smoother to model.

use super::field::Field;
use super::field::smooth_length;
use super::fractions::{Missed, missed_order};
use super::path::Path;
use crate::data::statistics::{argmax, mean, median};
use crate::dsp::order::Order;
use crate::fitted::stored_polar::HIGHEST_ORDER;
use crate::listener::transform::Transform;

/// More orders than this would slow the smoother and add little.
const MOST_ORDERS: usize = 6;
const MOST_FRAMES: usize = 200;
/// A window must hold so many cycles for there to be a floor between the harmonics.
const LEAST_CYCLES: f64 = 4.5;
/// An order sounds if the mean logarithm of its power over its surroundings is this much, and so many standard errors more.
const LEAST_CONTRAST: f64 = 0.35;
const STANDARD_ERRORS: f64 = 3.5;
/// That logarithm's standard deviation in one frame of noise.
const CONTRAST_SD: f64 = 1.3;
/// The surroundings are half an order away, or this many bins if that is less.
const FURTHEST_SIDE: f64 = 9.0;
/// Partials count as stretched if the highest is this share sharp, and they all keep this close to a stiff string's law.
const LEAST_STRETCH: f64 = 1.5e-3;
const MOST_STRETCH: f64 = 0.03;
const LAWFUL: f64 = 0.15;

/// What the frames show of one order.
#[derive(Clone, Copy)]
struct Seen {
    order: u32,
    /// The mean logarithm of its power over its surroundings.
    contrast: f64,
    /// Its usual frequency, over where the path puts it.
    sharpness: f64,
}

/// The orders that sound, from the clearest. There is one at least, unless the samples hold none.
fn heard(field: &Field, path: &Path) -> Vec<Seen> {
    let samples = field.samples;
    let parting = (LEAST_CYCLES / path.quantile(0.5).abs()).min(2.0 * path.window);
    let length = smooth_length(path.window.max(parting) / samples.step);
    let apart = (0.5 * path.window / path.hop()).round().max(1.0) as usize;
    let stride = apart.max(path.sounding().count() / MOST_FRAMES);
    let (centres, hertz): (Vec<isize>, Vec<f64>) = path
        .sounding()
        .step_by(stride)
        .map(|(time, point)| (((time - samples.start) / samples.step) as isize, point.hertz))
        .unzip();
    let bins = if samples.is_complex() { -(length as i32) } else { 0 }..length as i32;
    let transform = Transform::new(length, 2 * length, samples.is_complex());
    let mut seen = vec![(Vec::new(), Vec::new()); HIGHEST_ORDER as usize];
    for (centre, hertz) in centres.iter().zip(hertz) {
        let logs = transform.logs(&samples.signal.channels, *centre, bins.clone());
        let spacing = 2.0 * length as f64 * samples.step * hertz;
        let log =
            |bin: f64| logs.get(usize::try_from(bin as i64 - i64::from(bins.start)).ok()?).copied().map(f64::from);
        let at = |bin: f64| Some(log(bin.floor())?.max(log(bin.floor() + 1.0)?));
        // The top of the parabola through the highest bin near by and its neighbours.
        let top = |bin: f64| {
            let reach = (MOST_STRETCH * bin.abs()).min(0.3 * spacing.abs()).max(1.0).round();
            let first = bin.round() - reach;
            let bin =
                first + argmax((0..=2 * reach as u32).map(|k| log(first + f64::from(k)).unwrap_or(f64::MIN))) as f64;
            let [below, own, above] = [log(bin - 1.0)?, log(bin)?, log(bin + 1.0)?];
            (2.0 * own > below + above)
                .then(|| bin + (0.5 * (above - below) / (2.0 * own - below - above)).clamp(-1.0, 1.0))
        };
        let side = (0.5 * spacing.abs()).min(FURTHEST_SIDE);
        for (order, (contrasts, sharpnesses)) in (1..).map(f64::from).zip(&mut seen) {
            let [line, below, above] = [0.0, -side, side].map(|offset| at(order * spacing + offset));
            contrasts.push(line.map_or(0.0, |line| line - mean(below.into_iter().chain(above))));
            sharpnesses.extend(top(order * spacing).map(|top| top / (order * spacing)));
        }
    }
    let of_order =
        |(order, (contrasts, sharpnesses))| Seen { order, contrast: mean(contrasts), sharpness: median(sharpnesses) };
    let mut ranked: Vec<Seen> = (1..).zip(seen).map(of_order).filter(|seen| seen.contrast.is_finite()).collect();
    ranked.sort_by(|a, b| b.contrast.total_cmp(&a.contrast));
    let least = LEAST_CONTRAST + STANDARD_ERRORS * CONTRAST_SD / (centres.len() as f64).sqrt();
    ranked.truncate(ranked.iter().take_while(|seen| seen.contrast > least).count().max(1));
    ranked
}

/// The clearest few of them, which share no factor unless all do.
fn clearest(heard: &[Seen]) -> Vec<Seen> {
    let mut kept: Vec<Seen> = heard.iter().copied().take(MOST_ORDERS).collect();
    if let Some(factor) = common_factor(&kept.iter().map(|seen| seen.order.into()).collect::<Vec<_>>()) {
        kept.extend(heard.iter().find(|seen| seen.order % factor != 0));
    }
    kept.sort_by_key(|seen| seen.order);
    kept
}

/// The strongest orders that sound, from the lowest.
pub fn sounding(field: &Field, path: &Path) -> Vec<Order> {
    let orders: Vec<Order> = clearest(&heard(field, path)).iter().map(|seen| seen.order.into()).collect();
    if orders.is_empty() { vec![Order::ONE] } else { orders }
}

/// The same from the clearest.
pub fn by_strength(field: &Field, path: &Path) -> Vec<Order> {
    let orders: Vec<Order> = heard(field, path).iter().take(MOST_ORDERS).map(|seen| seen.order.into()).collect();
    if orders.is_empty() { vec![Order::ONE] } else { orders }
}

/// If the partials are sharp by a + b k², as those of a stiff string are, then a and b.
fn stretch(partials: &[Seen]) -> Option<[f64; 2]> {
    let square = |seen: &Seen| f64::from(seen.order.pow(2));
    let centre = mean(partials.iter().map(square));
    let level = mean(partials.iter().map(|seen| seen.sharpness));
    let moment: f64 = partials.iter().map(|seen| (square(seen) - centre) * (seen.sharpness - level)).sum();
    let slope = moment / partials.iter().map(|seen| (square(seen) - centre).powi(2)).sum::<f64>();
    let most = slope * square(partials.last()?);
    let is_lawful = |seen: &Seen| (seen.sharpness - level - slope * (square(seen) - centre)).abs() < LAWFUL * most;
    (partials.len() > 3 && most > LEAST_STRETCH && partials.iter().all(is_lawful))
        .then_some([level - slope * centre, slope])
}

/// The orders that sound, and what to multiply the path by so that it is their first.
/// That is not 1 if faint lines lie between its orders, or if they are stretched.
pub fn with_fundamental(field: &Field, path: &Path) -> (Vec<Order>, f64) {
    let heard = heard(field, path);
    let (Some(strongest), partials) = (heard.first(), clearest(&heard)) else { return (vec![Order::ONE], 1.0) };
    if let Some([level, slope]) = stretch(&partials) {
        let order = |seen: &Seen| {
            Order(
                (1e4 * f64::from(seen.order) * (level + slope * f64::from(seen.order.pow(2))) / (level + slope))
                    .round()
                    / 1e4,
            )
        };
        return (partials.iter().map(order).collect(), level + slope);
    }
    let Some(Missed { divisor, order }) =
        missed_order(field, path, strongest.order).filter(|_| field.through.is_empty())
    else {
        return (partials.iter().map(|seen| seen.order.into()).collect(), 1.0);
    };
    let mut orders: Vec<Order> =
        partials.iter().map(|seen| seen.order * divisor).chain([order]).map(Order::from).collect();
    orders.sort_unstable();
    (orders, f64::from(divisor).recip())
}

/// The highest factor above one that all of `orders` share.
pub fn common_factor(orders: &[Order]) -> Option<u32> {
    (2..=HIGHEST_ORDER).rev().find(|factor| orders.iter().all(|order| order.is_multiple_of(*factor)))
}
