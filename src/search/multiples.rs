//! Which multiple of a path is the fundamental, and which of its orders sound.

use super::candidate::Candidate;
use super::field::Field;
use super::path::Path;
use super::tuning::TUNING;
use crate::data::statistics::argmax;
use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::dsp::spectrogram::Samples;

/// The whole number, or one over a whole number, that is nearest to `ratio`.
pub fn nearest_multiple(ratio: f64) -> f64 {
    if ratio.abs() >= 1.0 { ratio.round() } else { ratio.recip().round().recip() }
}

/// The strongest few of the orders that pay for themselves, from the lowest.
pub fn sounding_orders(candidate: &Candidate) -> Vec<Order> {
    let mut parts: Vec<(Order, f64)> =
        candidate.model.orders.iter().copied().zip(candidate.by_order.iter().copied()).collect();
    parts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let least = (TUNING.order_cost + TUNING.faint_share * parts[0].1).min(parts[0].1);
    let mut orders: Vec<Order> =
        parts.iter().take(TUNING.most_orders).filter(|(_, part)| *part >= least).map(|(order, _)| *order).collect();
    orders.sort_unstable();
    orders
}

/// The share of the evidence that comes from orders which `factor` does not divide.
pub fn share_beside(candidate: &Candidate, factor: u32) -> f64 {
    let parts = || candidate.model.orders.iter().zip(&candidate.by_order).map(|(order, part)| (order, part.max(0.0)));
    let beside: f64 = parts().filter(|(order, _)| !order.is_multiple_of(factor)).map(|(_, part)| part).sum();
    (beside - TUNING.order_cost).max(0.0) / parts().map(|(_, part)| part).sum::<f64>().max(f64::MIN_POSITIVE)
}

/// The greatest factor that all the orders which sound have in common, if they have one.
pub fn common_factor(field: &Field, candidate: &Candidate) -> Option<u32> {
    let is_common = |factor: &u32| {
        candidate.strongest_order().is_multiple_of(*factor) && share_beside(candidate, *factor) < TUNING.silent_share
    };
    (2..=candidate.strongest_order().whole()?).rev().find(is_common).filter(|_| !field.known)
}

/// The most that the path can be multiplied by without losing a line or leaving the band.
pub fn spare_factor(field: &Field, candidate: &Candidate) -> Option<f64> {
    let common = common_factor(field, candidate)?;
    let fits = |factor: &f64| field.holds(&candidate.path.scaled(*factor));
    (2..=common).rev().filter(|factor| common.is_multiple_of(*factor)).map(f64::from).find(fits)
}

/// The path is tried as this many times a lower fundamental.
const DIVISORS: [u32; 3] = [2, 3, 5];
/// Orders are measured in these parts of the path's frequency, which all the divisors go into.
const PARTS: u32 = 30;
/// At most so many samples are listened to.
const MOST_HEARD: usize = 1 << 18;

/// The envelopes of `orders`, in parts, over each row of each segment.
///
/// A row is a whole number of cycles that no divisor goes into. What leaks from a whole order into a
/// fraction then turns from row to row, and does not add up.
fn envelopes(samples: &Samples, path: &Path, orders: &[u32]) -> Vec<Vec<Vec<Complex>>> {
    let wanted = (0.5 * path.quantile(0.5).abs() * path.window).min(1e9) as u32;
    let cycles = f64::from((wanted.max(7)..).find(|cycles| DIVISORS.iter().all(|d| cycles % d != 0)).unwrap_or(7));
    let mut segments = path.segments(0.5);
    segments.sort_by_key(|frames| std::cmp::Reverse(frames.len()));
    let mut budget = MOST_HEARD.max((64.0 * path.window / samples.step) as usize);
    let of_segment = |frames: std::ops::Range<usize>| {
        let [first, last] =
            [frames.start, frames.end - 1].map(|frame| ((path.times[frame] - samples.start) / samples.step) as usize);
        let (guide, end, mut rows) = (path.guide(frames), last.min(first + budget), Vec::new());
        budget -= end - first;
        let time = |k: usize| samples.start + samples.step * k as f64;
        for (k, phase) in (first..end).zip(guide.phases((first..end).map(time))) {
            let place = phase.abs() / (std::f64::consts::TAU * cycles);
            rows.resize(rows.len().max(place as usize + 2), vec![Complex::ZERO; orders.len()]);
            let later = (std::f64::consts::FRAC_PI_2 * place.fract()).sin().powi(2);
            let value =
                Complex::new(samples.values[k].re.into(), samples.values[k].im.into()) * f64::from(samples.gains[k]);
            let turns = DIVISORS.map(|divisor| Complex::cis(-phase / f64::from(divisor)));
            for (index, order) in orders.iter().enumerate() {
                let which = DIVISORS.iter().position(|divisor| (order * divisor) % PARTS == 0).unwrap_or(0);
                let turned = value * turns[which].powu(order * DIVISORS[which] / PARTS);
                rows[place as usize][index] += turned * (1.0 - later);
                rows[place as usize + 1][index] += turned * later;
            }
        }
        // The rows at the ends are cut short, and leak.
        rows.get(1..rows.len().saturating_sub(2)).unwrap_or_default().to_vec()
    };
    segments.into_iter().map(of_segment).collect()
}

/// The evidence that `values` keep one phase for a while, against their being white noise, and the
/// power of that steady part.
fn coherence(runs: &[Vec<Complex>]) -> (f64, f64) {
    // Neighbouring rows share a sixth of their noise.
    const CORRELATION: f64 = 4.0 / 3.0;
    let over = |length: usize| {
        let (mut evidences, mut power, mut rows) = (Vec::new(), 0.0, 0.0f64);
        for block in runs.iter().flat_map(|run| run.chunks(length)).filter(|block| block.len() > 3) {
            let (count, total) = (block.len() as f64, block.iter().map(Complex::norm_sqr).sum::<f64>());
            let steady = block.iter().sum::<Complex>().norm_sqr() / count;
            let share = (steady / total.max(f64::MIN_POSITIVE)).min(0.999);
            evidences.push(-(count / CORRELATION - 1.0) * (1.0 - share).ln() * 0.8 - TUNING.block_cost);
            (power, rows) = (power + steady, rows + count);
        }
        // Another line may keep step for a while. So no block counts for more than the middle one.
        evidences.sort_by(|a, b| b.total_cmp(a));
        let middle = evidences.get(evidences.len() / 2).filter(|_| evidences.len() > 1).map_or(0.0, |middle| *middle);
        (evidences.iter().sum::<f64>().min(middle * evidences.len() as f64), power / rows.max(1.0))
    };
    let tried = [8, 32, 128, runs.iter().map(Vec::len).max().unwrap_or(0) / 2 + 1].map(over);
    tried[argmax(tried.iter().map(|(evidence, _)| *evidence))]
}

/// A line between a path's orders. It is `order` of the path divided by `divisor`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Missed {
    pub divisor: u32,
    pub order: u32,
}

/// The clearest line between the path's orders, if there are any.
///
/// Such lines may be too faint for any frame, so they are summed along the tone's own phase. Only a
/// line that moves with the tone adds up.
pub fn missed_order(field: &Field, candidate: &Candidate) -> Option<Missed> {
    let samples = field.samples;
    let ([low, high], strongest) = (candidate.path.range(), candidate.strongest_order().whole()?);
    let fits = |divisor: &u32| field.holds(&candidate.path.scaled(f64::from(*divisor).recip()));
    let divisors: Vec<u32> = DIVISORS.into_iter().filter(fits).collect();
    if field.known || divisors.is_empty() || low * high <= 0.0 {
        return None;
    }
    let reach = 0.95 * samples.nyquist() / high.max(-low);
    let fractions = |divisor: u32| {
        let orders = (1..).filter(move |order| order % divisor != 0).take(TUNING.fractions_tried);
        orders.map(move |order| order * PARTS / divisor).filter(|parts| f64::from(*parts) < reach * f64::from(PARTS))
    };
    let orders: Vec<u32> =
        [strongest * PARTS].into_iter().chain(divisors.iter().flat_map(|divisor| fractions(*divisor))).collect();
    let segments = envelopes(samples, &candidate.path, &orders);
    let loudest = crate::data::statistics::mean(segments.iter().flatten().map(|row| row[0].norm_sqr()));
    let evidence = |index: usize| {
        // The strongest order shows how far the path's phase is off.
        let steadied = |rows: &Vec<Vec<Complex>>| {
            let (mut lead, ratio) = (0.0, f64::from(orders[index]) / f64::from(orders[0]));
            let turned = |row: &Vec<Complex>| {
                lead += (row[0] * Complex::cis(-lead)).arg();
                row[index] * Complex::cis(-ratio * lead)
            };
            rows.iter().map(turned).collect()
        };
        let (evidence, power) = coherence(&segments.iter().map(steadied).collect::<Vec<_>>());
        if power > TUNING.faintest_order * loudest { evidence.max(0.0) } else { 0.0 }
    };
    let evidences: Vec<f64> = (0..orders.len()).map(|index| if index == 0 { 0.0 } else { evidence(index) }).collect();
    let of_divisor = |divisor: u32| {
        let own = orders.iter().zip(&evidences);
        own.map(move |(parts, evidence)| if (parts * divisor).is_multiple_of(PARTS) { *evidence } else { 0.0 })
    };
    tracing::debug!(?orders, ?evidences, "fractions");
    let divisor = divisors[argmax(divisors.iter().map(|divisor| of_divisor(*divisor).sum()))];
    let order = orders[argmax(of_divisor(divisor))] * divisor / PARTS;
    (of_divisor(divisor).sum::<f64>() > TUNING.coherent_evidence).then_some(Missed { divisor, order })
}
