//! The listener's six networks.

use super::layer::load;
use super::linker::{gathering, joining, verdict};
use super::perceptron::{NARROW, Perceptron, WIDE};
use super::scorer::network::Network;

#[derive(Clone)]
pub struct Weights {
    pub gate: Perceptron,
    pub scorer: Network,
    pub joiner: Perceptron,
    pub gatherer: Perceptron,
    pub judge: Perceptron,
    pub chooser: Perceptron,
}

impl Weights {
    /// From the bytes of each network's file. One whose bytes are `None` is all zeros, as before it is trained.
    pub fn from_bytes([gate, scorer, joiner, gatherer, judge, chooser]: [Option<&[u8]>; 6]) -> Option<Self> {
        let perceptron = |clues: usize, widths, bytes: Option<&[u8]>| {
            let mut perceptron = Perceptron::zeros(clues, widths);
            bytes.map_or(Some(()), |bytes| load(&mut perceptron.layers, bytes)).map(|()| perceptron)
        };
        let mut network = Network::zeros();
        scorer.map_or(Some(()), |bytes| load(network.layers(), bytes))?;
        Some(Self {
            gate: perceptron(super::gate::CLUES, NARROW, gate)?,
            scorer: network,
            joiner: perceptron(joining::CLUES, WIDE, joiner)?,
            gatherer: perceptron(gathering::CLUES, WIDE, gatherer)?,
            judge: perceptron(verdict::CLUES, WIDE, judge)?,
            chooser: perceptron(super::choice::clues::CLUES, WIDE, chooser)?,
        })
    }
}
