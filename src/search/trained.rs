//! The networks' weights, which are compiled in. docs/scorer.md says how they are made.

use std::sync::LazyLock;

use crate::scorer::judge::Judge;
use crate::scorer::layer::load;
use crate::scorer::network::Network;

pub static SCORER: LazyLock<Network> = LazyLock::new(|| {
    let mut network = Network::zeros();
    load(network.layers(), include_bytes!("../scorer/weights/scorer.bin")).expect("the weights are this network's");
    network
});

pub static JUDGE: LazyLock<Judge> = LazyLock::new(|| {
    let mut judge = Judge::zeros();
    load(&mut judge.layers, include_bytes!("../scorer/weights/judge.bin")).expect("the weights are this network's");
    judge
});
