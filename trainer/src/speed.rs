//! Where the time of a scene goes, and how the scorer's matrix product compares with a general one.

use std::hint::black_box;
use std::time::Instant;

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};

use crate::backward::gradient;
use crate::example::Example;
use crate::forward::forward;
use crate::listener::sheet::Sheet;
use crate::loss::loss;
use crate::random::Random;
use crate::train::{network, start};

const SCENES: u64 = 200;

fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = black_box(work());
    *seconds += began.elapsed().as_secs_f64();
    result
}

pub fn report(seed: u64) {
    let network = network(&start(seed, 1).weights);
    let mut seconds = [0.0; 4];
    let mut sizes = [0; 2];
    for scene in 0..SCENES {
        for example in timed(&mut seconds[0], || Example::draw(&mut Random::new(seed, scene))) {
            let pass = timed(&mut seconds[1], || forward(&network, &example.planes, &example.comb));
            let (_, slopes) = timed(&mut seconds[2], || loss(&example, &pass.scores));
            timed(&mut seconds[3], || gradient(&network, &example.planes, &example.comb, &pass, &slopes));
            sizes = [sizes[0] + pass.comb.frames * pass.comb.places, sizes[1] + pass.front.frames * pass.front.places];
        }
    }
    let [world, forward, loss, backward] = seconds.map(|seconds| 1e3 * seconds / SCENES as f64);
    println!("a scene has {} places and {} bins", sizes[0] / SCENES as usize, sizes[1] / SCENES as usize);
    println!("it takes {world:.1} ms to draw, {forward:.1} forward, {loss:.1} for the loss and {backward:.1} backward");

    let layer = &network.blocks[0].along;
    let input = Sheet::zeros(3, 120, network.comb[1].outputs());
    let mut out = vec![0.0; input.places * layer.outputs()];
    let mut seconds = [0.0; 2];
    for _ in 0..5000 {
        timed(&mut seconds[0], || layer.apply(&input, 1, layer.plain(), &mut out));
        timed(&mut seconds[1], || {
            let mut out = ArrayViewMut2::from_shape((input.places, layer.outputs()), &mut out).expect("whole rows");
            for (tap, weights) in layer.taps.iter().zip(layer.weights.chunks(input.width * layer.outputs())) {
                let seen = input.seen_from(1, *tap).expect("the middle frame sees both others");
                let seen = ArrayView2::from_shape((input.places, input.width), seen).expect("whole rows");
                let weights = ArrayView2::from_shape((input.width, layer.outputs()), weights).expect("whole rows");
                general_mat_mul(1.0, &seen, &weights, 1.0, &mut out);
            }
        });
    }
    let [ours, general] = seconds.map(|seconds| 5000.0 * (input.places * layer.weights.len()) as f64 / seconds / 1e9);
    println!("a block's convolution does {ours:.1} billion multiply-adds a second, and {general:.1} by matrixmultiply");
}
