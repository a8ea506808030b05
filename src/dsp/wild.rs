//! Takes out samples that are far larger than all before them, as a damaged packet's are.
//!
//! The listener keeps its state, in single precision. Beside one such sample it would never hear another.

use crate::Recording;

/// A sample is wild if it is so many times the largest before it. More than so many in a row are a sound.
const WILD: f64 = 1e6;
const LONGEST: usize = 16;

/// Of the real or the imaginary part of one channel.
#[derive(Clone, Copy, Default)]
struct Peak {
    largest: f64,
    /// How many of the last samples were wild.
    run: usize,
}

impl Peak {
    fn tame(&mut self, samples: &mut [f64]) {
        for sample in samples {
            let size = sample.abs();
            let is_wild = size > WILD * self.largest && self.largest > 0.0 && self.run < LONGEST;
            self.run = if is_wild { self.run + 1 } else { 0 };
            if is_wild {
                *sample = f64::NAN;
            } else if size > self.largest {
                self.largest = size;
            }
        }
    }
}

#[derive(Default)]
pub struct Tamer(Vec<[Peak; 2]>);

impl Tamer {
    /// Makes the wild samples of the next `piece` missing. It does not matter where the pieces are cut.
    pub fn tame(&mut self, piece: &mut Recording) {
        let Recording { samples, quadrature, others, interference, .. } = piece;
        self.0.resize(1 + others.len() + interference.len(), Default::default());
        let further = others.iter_mut().chain(interference).map(|sensor| (&mut sensor.samples, &mut sensor.quadrature));
        for ((samples, quadrature), [real, imaginary]) in
            [(samples, quadrature)].into_iter().chain(further).zip(&mut self.0)
        {
            real.tame(samples);
            if let Some(quadrature) = quadrature {
                imaginary.tame(quadrature);
            }
        }
    }
}

#[test]
fn a_few_wild_samples_go_and_a_loud_sound_stays() {
    let mut samples = [vec![0.0, 1e-9, -2e-9], vec![3e38; 2], vec![1e-9; 5], vec![0.5; 40]].concat();
    let mut peak = Peak::default();
    samples.chunks_mut(4).for_each(|piece| peak.tame(piece));
    let missing: Vec<usize> = (0..samples.len()).filter(|k| samples[*k].is_nan()).collect();
    assert_eq!(missing, [3, 4].into_iter().chain(10..10 + LONGEST).collect::<Vec<_>>());
}
