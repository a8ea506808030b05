//! A network of two hidden layers, which turns a row of clues into a few logits.

use super::layer::{HERE, Layer};
use super::sheet::Sheet;

/// The logits of each row, of which a user may need only the first.
pub const LOGITS: usize = 8;
/// The widths of the hidden layers.
pub const NARROW: [usize; 2] = [32, 24];
pub const WIDE: [usize; 2] = [96, 32];

#[derive(Clone)]
pub struct Perceptron {
    pub layers: [Layer; 3],
}

impl Perceptron {
    /// Its hidden layers have these widths.
    pub fn zeros(clues: usize, [first, second]: [usize; 2]) -> Self {
        Self {
            layers: [(clues, first), (first, second), (second, LOGITS)]
                .map(|(inputs, outputs)| Layer::zeros(HERE, inputs, outputs)),
        }
    }

    /// Each layer's output, for `clues` of shape `[1, rows, clues]`.
    pub fn forward(&self, clues: &Sheet) -> [Sheet; 3] {
        let first = self.layers[0].rectified(clues);
        let second = self.layers[1].rectified(&first);
        let logits = self.layers[2].linear(&second);
        [first, second, logits]
    }

    pub fn logits<const CLUES: usize>(&self, rows: &[[f32; CLUES]]) -> Vec<[f32; LOGITS]> {
        let mut clues = Sheet::zeros(1, rows.len(), CLUES);
        clues.frame_mut(0).copy_from_slice(rows.as_flattened());
        let [.., logits] = self.forward(&clues);
        logits.frame(0).as_chunks().0.to_vec()
    }
}
