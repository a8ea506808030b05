//! The order spectra of whole recordings.

use rayon::prelude::*;

use super::angle::{Block, PADDING, Stretch, blocks, turns_a_block};
use super::lines;
use super::speed::Run;
use crate::Recording;
use crate::data::statistics::mean;
use crate::dsp::order::Order;

/// The most blocks of one channel that are transformed.
const MOST_BLOCKS: f64 = 400.0;

/// The time of each block, with its power at each order.
type Map = Vec<(f64, Vec<f32>)>;

/// Every channel of some recordings, each with a run of its shaft, cut into blocks of turns.
pub struct Survey {
    /// `[run][channel]`
    pub stretches: Vec<Vec<Stretch>>,
    blocks: Vec<Vec<Vec<Block>>>,
    pub turns: usize,
}

impl Survey {
    /// With blocks of so many `turns`, or of as many as suit.
    pub fn new<'a>(runs: impl Iterator<Item = (&'a Recording, Run)>, turns: Option<usize>) -> Self {
        let of_run = |(recording, run): (&Recording, Run)| {
            recording.channels().map(|channel| Stretch::new(channel, run.clone())).collect()
        };
        let stretches: Vec<Vec<Stretch>> = runs.filter(|(_, run)| run.turns() >= 4.0).map(of_run).collect();
        let firsts: Vec<&Stretch> = stretches.iter().map(|channels| &channels[0]).collect();
        let turns = turns.unwrap_or_else(|| turns_a_block(&firsts));
        let total = firsts.iter().map(|stretch| stretch.run.turns()).sum::<f64>();
        let of_stretch =
            |stretch: &Stretch| blocks(stretch, turns, (MOST_BLOCKS * stretch.run.turns() / total).ceil() as usize);
        let blocks = stretches.par_iter().map(|channels| channels.iter().map(of_stretch).collect()).collect();
        Self { stretches, blocks, turns }
    }

    /// The first channel's time and powers in each block, and each order with its root mean square amplitude over those.
    pub fn into_map(self) -> (Map, Vec<[f64; 2]>) {
        let bins_an_order = (PADDING * self.turns) as f64;
        let firsts = self.blocks.into_iter().flat_map(|mut channels| channels.swap_remove(0));
        let map: Map = firsts.map(|block| (block.time, block.power)).collect();
        let of_bin = |bin: usize| {
            [
                bin as f64 / bins_an_order,
                mean(map.iter().filter_map(|(_, power)| power.get(bin).copied().map(f64::from))).sqrt(),
            ]
        };
        let spectrum = (0..map.iter().map(|(_, power)| power.len()).max().unwrap_or(0)).map(of_bin).collect();
        (map, spectrum)
    }

    /// The `most` clearest orders. Those of a bearing slip, so `may_slip` keeps lines that do not hold their phase.
    pub fn strongest(&self, most: usize, may_slip: bool) -> Vec<Order> {
        let together = self
            .blocks
            .iter()
            .flat_map(|channels| (0..channels[0].len()).map(|k| channels.iter().map(|channel| &channel[k]).collect()));
        lines::strongest(
            &self.stretches.iter().flatten().collect::<Vec<_>>(),
            &together.collect::<Vec<_>>(),
            self.turns,
            most,
            may_slip,
        )
    }
}

/// The `most` clearest orders of a shaft in some recordings, each with a run of it.
pub fn belonging<'a>(runs: impl Iterator<Item = (&'a Recording, Run)>, most: usize) -> Vec<Order> {
    Survey::new(runs, None).strongest(most, false)
}
