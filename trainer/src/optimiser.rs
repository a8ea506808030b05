//! Muon for the hidden matrices (Jordan and others, 2024), and Adam for the biases and the heads.

use std::io;
use std::path::Path;

use ndarray::{Array2, ArrayView2};

use crate::listener::layer::{Layer, load};
use crate::random::Random;

const MOMENTUM: f32 = 0.93;
const SQUARES_KEPT: f32 = 0.99;
/// The weights that are saved are a running mean over about so many steps, which is steadier than the last.
const AVERAGED_STEPS: f32 = 300.0;
/// A layer with so few outputs and one tap is a head, whose columns should not be made equally strong.
const HEAD_WIDTH: usize = 8;

/// All that a run needs in order to go on.
pub struct Optimiser {
    pub steps_taken: u64,
    /// The share of each weight that a step takes away, over the learning rate.
    decay: f32,
    /// From this step on, `averaged` forgets nothing.
    pub averaged_from: u64,
    pub weights: Vec<Layer>,
    pub averaged: Vec<Layer>,
    momenta: Vec<Layer>,
    squares: Vec<Layer>,
}

fn numbers(layers: &mut [Layer]) -> impl Iterator<Item = &mut f32> {
    layers.iter_mut().flat_map(|layer| layer.weights.iter_mut().chain(&mut layer.bias))
}

pub fn bytes(layers: &[Layer]) -> Vec<u8> {
    layers
        .iter()
        .flat_map(|layer| layer.weights.iter().chain(&layer.bias))
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

/// Replaces the file in one step, so that a run that is stopped leaves the old one whole.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let file = tempfile::NamedTempFile::new_in(folder)?;
    std::fs::write(&file, bytes)?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

impl Optimiser {
    /// From layers of zeros. The weights start at random, of a size that keeps the layers' outputs alike.
    pub fn new(mut weights: Vec<Layer>, decay: f32, random: &mut Random) -> Self {
        for layer in &mut weights {
            let size = (layer.outputs() as f32 / layer.weights.len() as f32).sqrt() * 0.7;
            layer.weights.iter_mut().for_each(|weight| *weight = size * random.normal());
        }
        Self { decay, ..Self::going_on(weights) }
    }

    /// From `weights` that have been learned, with no decay.
    pub fn going_on(weights: Vec<Layer>) -> Self {
        let mut zeros = weights.clone();
        numbers(&mut zeros).for_each(|number| *number = 0.0);
        let (averaged, momenta) = (weights.clone(), zeros.clone());
        Self { steps_taken: 0, decay: 0.0, averaged_from: u64::MAX, weights, averaged, momenta, squares: zeros }
    }

    pub fn save(&self, path: &Path) -> io::Result<()> {
        let parts = [&self.weights, &self.averaged, &self.momenta, &self.squares].map(|layers| bytes(layers));
        write(path, &[self.steps_taken.to_le_bytes().to_vec(), parts.concat()].concat())
    }

    /// Goes on from the state at `path`, if there is one.
    pub fn resume(&mut self, path: &Path) -> io::Result<()> {
        let saved = match std::fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            saved => saved?,
        };
        let layers =
            [&mut self.weights, &mut self.averaged, &mut self.momenta, &mut self.squares].into_iter().flatten();
        let steps =
            saved.split_first_chunk().and_then(|(steps, rest)| load(layers, rest).map(|()| u64::from_le_bytes(*steps)));
        self.steps_taken =
            steps.ok_or_else(|| io::Error::other(format!("{} is not a state of this network", path.display())))?;
        Ok(())
    }

    /// One step against `gradient`. A gradient of more than `longest` is shortened first, so that one odd scene does little harm.
    pub fn step(&mut self, mut gradient: Vec<Layer>, rate: f32, longest: f32) {
        let length = numbers(&mut gradient).map(|slope| *slope * *slope).sum::<f32>().sqrt();
        self.steps_taken += 1;
        if !length.is_finite() {
            return;
        }
        let shortening = (longest / length).min(1.0);
        let warmth = 1.0 - SQUARES_KEPT.powf(self.steps_taken as f32);
        // The gradient becomes Nesterov's look-ahead, and `adam` that over its usual size.
        let mut adam = gradient.clone();
        let states = numbers(&mut self.momenta).zip(numbers(&mut self.squares));
        for ((slope, adam), (momentum, square)) in numbers(&mut gradient).zip(numbers(&mut adam)).zip(states) {
            let clipped = *slope * shortening;
            *momentum += (1.0 - MOMENTUM) * (clipped - *momentum);
            *square += (1.0 - SQUARES_KEPT) * (clipped * clipped - *square);
            *slope = clipped + MOMENTUM * (*momentum - clipped);
            *adam = *slope / ((*square / warmth).sqrt() + 1e-9);
        }
        for ((layer, gradient), adam) in self.weights.iter_mut().zip(&gradient).zip(adam) {
            let is_head = layer.outputs() == HEAD_WIDTH && layer.taps.len() == 1;
            let moves = if is_head { adam.weights } else { orthogonal(&gradient.weights, layer.outputs()) };
            layer.weights.iter_mut().zip(moves).for_each(|(weight, by)| *weight -= rate * (by + self.decay * *weight));
            layer.bias.iter_mut().zip(adam.bias).for_each(|(bias, by)| *bias -= rate * by);
        }
        let recent = (0.1 * self.steps_taken as f32).clamp(1.0, AVERAGED_STEPS);
        let share = (recent + self.steps_taken.saturating_sub(self.averaged_from) as f32).recip();
        numbers(&mut self.averaged)
            .zip(numbers(&mut self.weights))
            .for_each(|(mean, weight)| *mean += share * (*weight - *mean));
    }
}

/// The matrix with all its singular values brought near one by Newton–Schulz steps, scaled to the size of a step of Adam.
fn orthogonal(matrix: &[f32], columns: usize) -> Vec<f32> {
    let rows = matrix.len() / columns;
    let matrix = ArrayView2::from_shape((rows, columns), matrix).expect("the rows are whole");
    let mut x: Array2<f32> = &matrix / (matrix.iter().map(|value| value * value).sum::<f32>().sqrt() + 1e-12);
    for _ in 0..5 {
        let gram = x.t().dot(&x);
        x = 3.4445 * &x + x.dot(&(2.0315 * gram.dot(&gram) - 4.775 * gram));
    }
    x.iter().map(|value| value * 0.2 * (rows.max(columns) as f32).sqrt()).collect()
}

/// The learning rate's share of its peak: a short rise, a plateau, and a straight fall to nothing.
pub fn schedule(step: u64, steps: u64) -> f32 {
    let [rise, fall] = [(step + 1) as f32 / (steps as f32 / 4.0).min(100.0), 2.0 * (1.0 - step as f32 / steps as f32)];
    rise.min(fall).min(1.0)
}
