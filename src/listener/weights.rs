//! The listener's six networks.

use super::layer::load;
use super::linker::{gathering, joining, verdict};
use super::perceptron::Perceptron;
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
        let perceptron = |clues: usize, bytes: Option<&[u8]>| {
            let mut perceptron = Perceptron::zeros(clues);
            bytes.map_or(Some(()), |bytes| load(&mut perceptron.layers, bytes)).map(|()| perceptron)
        };
        let mut network = Network::zeros();
        scorer.map_or(Some(()), |bytes| load(network.layers(), bytes))?;
        Some(Self {
            gate: perceptron(super::gate::CLUES, gate)?,
            scorer: network,
            joiner: perceptron(joining::CLUES, joiner)?,
            gatherer: perceptron(gathering::CLUES, gatherer)?,
            judge: perceptron(verdict::CLUES, judge)?,
            chooser: perceptron(super::choice::CLUES, chooser)?,
        })
    }
}
