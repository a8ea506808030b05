//! A lone chirp of a few cycles, such as a merger of black holes. It sweeps further in one cycle than
//! a frame can follow, so it is matched coherently.
//!
//! The loudest tile of a constant-Q scan anchors a family of sweeps, f(t) = f₀ (1 − p g t)^(−1/p), in
//! which p = −1 is linear, 0 exponential, 1 hyperbolic and 8/3 an inspiral. Each may sound over any
//! span around the anchor. The posterior is the sum over all of them.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::field::Field;
use super::path::{Path, Point};
use crate::data::statistics::{argmax, extent, interpolate, mean, median};
use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::dsp::spectrum::{Transform, bin_frequency};
use crate::fitted::track::Z_95;

/// A sweep is followed for this many of the anchor's cycles on each side.
const REACH: usize = 10;
/// The places in a cycle where it may begin or end.
const EDGES_A_CYCLE: usize = 3;
const EDGES: usize = 2 * REACH * EDGES_A_CYCLE + 1;
/// The width of a tile, as the standard deviation of the logarithm of its frequencies.
const TILE_WIDTH: f64 = 0.25;
/// The energy that is expected of a chirp, over the noise's density.
const USUAL_ENERGY: f64 = 50.0;
const EXPONENTS: [f64; 6] = [-1.0, 0.01, 1.0, 2.0, 3.0, 4.0];
/// Only a record of at most so many samples is scanned.
const MOST_SAMPLES: usize = 1 << 15;
/// The power over the noise that the loudest tile must have.
const LEAST_TILE: f64 = 14.0;
/// The shares of an event's energy that a sweep explains: at least, if it is surely one chirp, and at most.
const EXPLAINED: [f64; 3] = [0.7, 0.85, 3.0];
/// A loud chirp is sure with this share, since its own shape then shows.
const LOUD_SHARE: f64 = 0.5;
/// The nats from which a chirp is no click.
const CLEAR_EVIDENCE: f64 = 20.0;
/// The least ratio of a chirp's highest frequency to its lowest.
const LEAST_SWEEP: f64 = 1.3;

/// The whitened analytic signal around the loudest tile. Its noise adds 1 to the squared size of a sum over each sample.
struct Event {
    hertz: f64,
    time: f64,
    /// Each sample, with its time from the anchor in the anchor's cycles.
    samples: Vec<(f64, Complex)>,
    /// What may sound, in the anchor's frequency.
    band: [f64; 2],
    /// How much more energy they have than as many samples elsewhere.
    excess: f64,
}

impl Event {
    /// `None` unless one tile stands out from all that are not near it in time.
    fn loudest(field: &Field) -> Option<Self> {
        let samples = field.samples;
        let count = field.samples.len();
        let size = (2 * count).next_power_of_two();
        let duration = count as f64 * samples.step;
        let mut transform = Transform::new(size);
        let tapered = samples.values(0);
        let spectrum = transform.of(tapered).to_vec();
        let hertz = |bin: usize| bin_frequency(bin, size) / samples.step;
        let mut filtered = |gain: &dyn Fn(f64) -> f64| -> Vec<Complex> {
            let gained = (0..size / 2).map(|bin| spectrum[bin].conj() * gain(hertz(bin)) / size as f64);
            transform.of(gained)[..count].iter().map(Complex::conj).collect()
        };
        let [low, high] = [field.band[0].max(8.0 / duration), field.band[1].min(0.9 * samples.nyquist())];
        let centres: Vec<f64> =
            (0..).map(|k| low * (TILE_WIDTH * f64::from(k)).exp()).take_while(|centre| *centre <= high).collect();
        // For each centre, the noise's variance for a sample, and the tiles' power over it.
        let scan = |centre: &f64| {
            let gain = |hertz: f64| (-0.5 * ((hertz / centre).ln() / TILE_WIDTH).powi(2)).exp();
            let mut powers: Vec<f64> = filtered(&gain).iter().map(Complex::norm_sqr).collect();
            let usual = median(powers.iter().copied()) / 2f64.ln();
            let margin = (1.5 / (centre * samples.step)) as usize;
            // The record's own ends ring like a click.
            powers
                .iter_mut()
                .enumerate()
                .for_each(|(k, power)| *power *= f64::from(k > margin && k + margin < count) / usual);
            (usual * size as f64 / (0..size / 2).map(|bin| gain(hertz(bin)).powi(2)).sum::<f64>(), powers)
        };
        let (levels, mut tiles): (Vec<f64>, Vec<Vec<f64>>) = centres.iter().map(scan).unzip();
        // What a filter has removed is not quiet noise.
        let least = 1e-3 * extent(levels.iter().copied())[1];
        tiles.iter_mut().zip(&levels).filter(|(_, level)| **level < least).for_each(|(powers, _)| powers.fill(0.0));
        let row = argmax(tiles.iter().map(|powers| extent(powers.iter().copied())[1]));
        let peak = argmax(tiles.get(row)?.iter().copied());
        let cycle = (centres[row] * samples.step).recip();
        let near =
            peak.saturating_sub((REACH as f64 * cycle) as usize)..count.min(peak + (REACH as f64 * cycle) as usize);
        let elsewhere = || (0..count).filter(|k| !near.contains(k));
        let second = extent(tiles.iter().flat_map(|powers| elsewhere().map(|k| powers[k])))[1];
        if tiles[row][peak] < LEAST_TILE.max(1.5 * second) {
            return None;
        }
        // Levels from so few tiles are rough, so each is averaged with its neighbours.
        let around = |k: usize| {
            mean(
                levels[k.saturating_sub(2)..levels.len().min(k + 3)]
                    .iter()
                    .map(|level| level.max(0.5 * levels[row]).ln()),
            )
            .exp()
        };
        let smooth: Vec<f64> = (0..levels.len()).map(around).collect();
        let band =
            [field.band[0].max(centres[row] / 6.0), field.band[1].min(samples.nyquist()).min(4.0 * centres[row])];
        let white = filtered(&|hertz| {
            f64::from((band[0]..band[1]).contains(&hertz)) / interpolate(&centres, &smooth, hertz).sqrt()
        });
        let stride = (cycle / 10.0).max(1.0) as usize;
        let taken = |k: usize| ((k as f64 - peak as f64) / cycle, white[k] * (stride as f64).sqrt());
        let usual = median(white.iter().map(Complex::norm_sqr)) / 2f64.ln();
        // Most of a chirp is close to its loudest tile, and noise further off would only blur the count.
        let core = near.clone().filter(|k| k.abs_diff(peak) as f64 <= 0.5 * REACH as f64 * cycle);
        Some(Self {
            hertz: centres[row],
            time: samples.start + peak as f64 * samples.step,
            samples: near.clone().step_by(stride).map(taken).collect(),
            band: band.map(|edge| edge / centres[row]),
            excess: core.map(|k| white[k].norm_sqr() - usual).sum(),
        })
    }
}

/// In units of the anchor's frequency and cycle.
#[derive(Clone, Copy)]
struct Sweep {
    /// f₀
    at_anchor: f64,
    /// g
    glide: f64,
    /// p
    exponent: f64,
}

impl Sweep {
    /// NaN where it has run off to infinity or to zero.
    fn frequency(self, time: f64) -> f64 {
        let base = 1.0 - self.exponent * self.glide * time;
        if base > 0.0 { self.at_anchor * base.powf(-self.exponent.recip()) } else { f64::NAN }
    }

    /// The energy that it explains from each edge to each later one, where both are within the band and the anchor between them.
    fn spans(self, event: &Event) -> Vec<([usize; 2], f64)> {
        // The running sum of the demodulated samples, and their count, at each edge.
        let mut sums = [(Complex::ZERO, 0.0_f64); EDGES];
        let step = event.samples[1].0 - event.samples[0].0;
        let mut phase = 0.0;
        let mut inside = [EDGES, 0];
        for (time, value) in &event.samples {
            let frequency = self.frequency(*time);
            if (event.band[0]..event.band[1]).contains(&frequency) {
                let edge = (((time + REACH as f64) * EDGES_A_CYCLE as f64) as usize + 1).min(EDGES - 1);
                let turned = value * Complex::cis(-phase - 0.5 * TAU * frequency * step);
                (sums[edge], phase) = ((sums[edge].0 + turned, sums[edge].1 + 1.0), phase + TAU * frequency * step);
                inside = [inside[0].min(edge - 1), edge];
            }
        }
        (1..EDGES).for_each(|edge| sums[edge] = (sums[edge].0 + sums[edge - 1].0, sums[edge].1 + sums[edge - 1].1));
        let pairs = (inside[0]..EDGES / 2).flat_map(|from| (EDGES / 2 + 1..=inside[1]).map(move |to| [from, to]));
        pairs
            .map(|[from, to]| {
                ([from, to], (sums[to].0 - sums[from].0).norm_sqr() / (sums[to].1 - sums[from].1).max(1.0))
            })
            .collect()
    }
}

fn edge_time(edge: f64) -> f64 {
    edge / EDGES_A_CYCLE as f64 - REACH as f64
}

/// For each stretch between two edges: the weight of the spans that hold it, and the moments of their frequency there.
type Moments = [[f64; 3]; EDGES - 1];

/// The moments and the total weight, where a span that explains `energy` has the weight e^(temper (energy − best)).
fn posterior(event: &Event, sweeps: &[Sweep], best: f64, temper: f64) -> (Moments, f64) {
    let of_sweep = |sweep: &Sweep| {
        let mut changes = [0.0; EDGES];
        for ([from, to], energy) in sweep.spans(event) {
            let weight = (temper * (energy - best)).exp();
            (changes[from], changes[to]) = (changes[from] + weight, changes[to] - weight);
        }
        changes
    };
    let (mut moments, mut total): (Moments, _) = ([[0.0; 3]; EDGES - 1], 0.0);
    for (sweep, changes) in sweeps.iter().zip(sweeps.par_iter().map(of_sweep).collect::<Vec<_>>()) {
        let mut weight: f64 = 0.0;
        for (edge, sums) in moments.iter_mut().enumerate() {
            weight += changes[edge];
            let frequency = sweep.frequency(edge_time(edge as f64 + 0.5)).min(event.band[1]).max(event.band[0]);
            (0..3).for_each(|power| sums[power] += weight.max(0.0) * frequency.powi(power as i32));
        }
        total += changes[..EDGES / 2].iter().sum::<f64>();
    }
    (moments, total)
}

/// The chirp's path over the whole record, and the logarithm of its Bayes factor against noise.
pub fn chirp(field: &Field) -> Option<(Path, f64)> {
    let samples = field.samples;
    let is_one_line = field.orders.as_ref().is_none_or(|orders| orders == &[Order::ONE]);
    if samples.is_complex() || samples.signal.channels.len() > 1 || samples.len() > MOST_SAMPLES || !is_one_line {
        return None;
    }
    let event = Event::loudest(field).filter(|event| event.samples.len() > REACH)?;
    let starts = (-12..=12).map(|k| (0.04 * f64::from(k)).exp());
    let glides = (-24..=24).map(|k| 0.12 * (f64::from(k) / 9.0).sinh());
    let sweeps: Vec<Sweep> = starts
        .flat_map(|at_anchor| {
            glides.clone().flat_map(move |glide| EXPONENTS.map(|exponent| Sweep { at_anchor, glide, exponent }))
        })
        .collect();
    let most = |sweep: &Sweep| extent(sweep.spans(&event).into_iter().map(|(_, energy)| energy))[1];
    let energies: Vec<f64> = sweeps.par_iter().map(most).collect();
    let best = extent(energies.iter().copied())[1];
    // No chirp is quite one of these, and a loud one shows that. So it counts only as a moderate one would.
    let temper = (USUAL_ENERGY / best).min(1.0);
    let likely: Vec<Sweep> = sweeps
        .iter()
        .zip(&energies)
        .filter(|(_, energy)| temper * (best - **energy) < 15.0)
        .map(|(sweep, _)| *sweep)
        .collect();
    let (moments, total) = posterior(&event, &likely, best, temper);
    let tried = (sweeps.len() * (EDGES / 2).pow(2)) as f64 * field.samples.len() as f64 / 8.0;
    let evidence = best + (total / tried / USUAL_ENERGY).ln();

    let point = |[weight, first, second]: &[f64; 3]| {
        let hertz = event.hertz * first / weight;
        let sd = (event.hertz.powi(2) * second / weight - hertz * hertz).max(0.0).sqrt().hypot(0.01 * hertz);
        let interval = [(hertz - Z_95 * sd).max(field.band[0]), hertz + Z_95 * sd];
        Point {
            hertz,
            sd,
            presence: (weight / total).min(1.0),
            confidence: 1.0,
            support: best / EDGES as f64,
            interval,
        }
    };
    let hop = (EDGES_A_CYCLE as f64 * event.hertz).recip();
    let is_known = |edge: &usize| moments[*edge][0] > 1e-6 * total;
    let known = [(0..EDGES - 1).find(is_known)?, (0..EDGES - 1).rfind(is_known)?];
    let first_edge = event.time + edge_time(0.5) / event.hertz;
    let end = field.samples.start + field.samples.len() as f64 * field.samples.step;
    let edges = ((field.samples.start - first_edge) / hop).floor() as i64..=((end - first_edge) / hop) as i64;
    let at = |edge: i64| match edge.clamp(known[0] as i64, known[1] as i64) {
        own if own == edge => point(&moments[own as usize]),
        own => Point { presence: 0.0, confidence: 0.5, interval: field.band, ..point(&moments[own as usize]) },
    };
    let (times, points) = edges.map(|edge| (first_edge + edge as f64 * hop, at(edge))).unzip();
    let mut path = Path { window: 2.0 / event.hertz, cell: 0.5 * event.hertz, times, points };
    let [low, high] = extent(path.sounding().map(|(_, point)| point.hertz));
    tracing::debug!(evidence, best, excess = event.excess, low, high, "brief chirp");
    // A click has more energy than any one sweep can explain. If the sweep explains far more than the event
    // has over the rest, the rest is no noise but more of the same tone.
    let [least, sure, most] = EXPLAINED.map(|share| share * event.excess);
    let is_explained = best > sure || evidence > LOUD_SHARE * event.excess;
    let is_one_chirp = (is_explained || best > least) && best < most;
    // A faint click may look like a chirp by chance.
    let is_sure = is_explained && evidence > CLEAR_EVIDENCE;
    path.points.iter_mut().filter(|_| !is_sure).for_each(|point| point.confidence = 0.5);
    // A steady burst is the frames' to follow.
    (is_one_chirp && high > LEAST_SWEEP * low).then_some((path, evidence))
}
