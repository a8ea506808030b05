//! Tachometers, and order analysis: what a machine's vibration does at multiples of its speed.

pub(crate) mod angle;
mod lines;
pub(crate) mod speed;
pub(crate) mod tacho;

use rayon::prelude::*;

use crate::data::statistics::mean;
use crate::dsp::baseband::{centres, demodulate};
use crate::dsp::order::Order;
use crate::model::Tone;
use crate::{Recording, Result};
use angle::{Block, PADDING, Stretch, blocks, turns_a_block};
use speed::{Run, Speed};

/// How many orders an analysis takes if none are given.
const MOST_FOUND: usize = 12;
/// The most blocks of one channel that are transformed.
const MOST_BLOCKS: f64 = 400.0;

/// What [`orders`] gives. Amplitudes are peak values, in the recording's unit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OrderAnalysis {
    /// The orders that were given or found.
    pub orders: Vec<f64>,
    /// The time of each row, in seconds.
    pub times: Vec<f64>,
    /// The speed in each row, in turns a minute.
    pub rpm: Vec<f64>,
    /// For each order, its amplitude in each row; NaN where it lies above half the sample rate.
    pub amplitudes: Vec<Vec<f64>>,
    /// Pairs of an order and its root mean square amplitude over the whole recording, at fine steps.
    pub spectrum: Vec<[f64; 2]>,
    /// The time and the power at each of those orders, for each block of turns.
    pub(crate) map: Vec<(f64, Vec<f32>)>,
}

/// Every channel of some recordings, each with a run of its shaft, cut into blocks of turns.
struct Survey {
    /// `[run][channel]`
    stretches: Vec<Vec<Stretch>>,
    blocks: Vec<Vec<Vec<Block>>>,
    turns: usize,
}

impl Survey {
    fn new<'a>(runs: impl Iterator<Item = (&'a Recording, Run)>) -> Self {
        let of_run = |(recording, run): (&Recording, Run)| {
            recording.channels().map(|channel| Stretch::new(channel, run.clone())).collect()
        };
        let stretches: Vec<Vec<Stretch>> = runs.filter(|(_, run)| run.turns() >= 4.0).map(of_run).collect();
        let firsts: Vec<&Stretch> = stretches.iter().map(|channels| &channels[0]).collect();
        let (turns, total) = (turns_a_block(&firsts), firsts.iter().map(|stretch| stretch.run.turns()).sum::<f64>());
        let of_stretch =
            |stretch: &Stretch| blocks(stretch, turns, (MOST_BLOCKS * stretch.run.turns() / total).ceil() as usize);
        let blocks = stretches.par_iter().map(|channels| channels.iter().map(of_stretch).collect()).collect();
        Self { stretches, blocks, turns }
    }

    fn strongest(&self, most: usize) -> Vec<Order> {
        let together = self
            .blocks
            .iter()
            .flat_map(|channels| (0..channels[0].len()).map(|k| channels.iter().map(|own| &own[k]).collect()));
        lines::strongest(
            &self.stretches.iter().flatten().collect::<Vec<_>>(),
            &together.collect::<Vec<_>>(),
            self.turns,
            most,
        )
    }
}

/// The `most` clearest orders of a shaft in some recordings, each with a run of it.
pub(crate) fn belonging<'a>(runs: impl Iterator<Item = (&'a Recording, Run)>, most: usize) -> Vec<Order> {
    Survey::new(runs).strongest(most)
}

/// Follows the amplitude of each of `orders` of a shaft that turns at `speed`. Without any, it takes the strongest.
/// Of several channels the first is measured.
///
/// # Errors
/// If the speed is known for under 16 turns of the recording, or an order is out of range.
pub fn orders(recording: &Recording, speed: &Speed, orders: &[f64]) -> Result<OrderAnalysis> {
    recording.check().and_then(|()| recording.check_gaps())?;
    speed.check_covers(&recording.name, recording.span())?;
    let mut orders: Vec<Order> = orders.iter().copied().map(Order).collect();
    Tone::check_orders(&orders)?;
    let survey = Survey::new(speed.runs(recording.span()).into_iter().map(|run| (recording, run)));
    if orders.is_empty() {
        orders = survey.strongest(MOST_FOUND);
    }
    // A row's kernel parts orders that are one over its half-length apart.
    let turns = (2.0 / Order::spacing(&orders)).ceil().clamp(8.0, 64.0).min(survey.turns as f64 / 2.0);
    let (mut times, mut rpm, mut amplitudes) = (Vec::new(), Vec::new(), vec![Vec::new(); orders.len()]);
    for Stretch { series, run, .. } in survey.stretches.iter().map(|channels| &channels[0]) {
        let [from, to] = series.span();
        let mut centres = centres(run.span, 0.0, Some((&run.guide, turns)));
        centres.retain(|[time, half]| from <= time - half && time + half <= to);
        if centres.is_empty() {
            continue;
        }
        for (all, band) in amplitudes.iter_mut().zip(demodulate(series, &run.guide, &orders, &centres).1) {
            all.extend(
                band.values
                    .iter()
                    .zip(band.weights)
                    .map(|(value, weight)| if weight > 0.0 { value.norm() } else { f64::NAN }),
            );
        }
        times.extend(centres.iter().map(|[time, _]| time));
        rpm.extend(centres.iter().map(|[time, _]| 60.0 * run.guide.frequency(*time)));
    }
    let bins_an_order = (PADDING * survey.turns) as f64;
    let map: Vec<(f64, Vec<f32>)> = survey
        .blocks
        .into_iter()
        .flat_map(|mut channels| channels.swap_remove(0))
        .map(|block| (block.time, block.power))
        .collect();
    let of_bin = |bin: usize| {
        [
            bin as f64 / bins_an_order,
            mean(map.iter().filter_map(|(_, power)| power.get(bin).copied().map(f64::from))).sqrt(),
        ]
    };
    let spectrum = (0..map.iter().map(|(_, power)| power.len()).max().unwrap_or(0)).map(of_bin).collect();
    Ok(OrderAnalysis { orders: orders.into_iter().map(f64::from).collect(), times, rpm, amplitudes, spectrum, map })
}
