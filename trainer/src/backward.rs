//! The gradient of a loss by every weight, from its gradient by the scores. It is tested against burn-autodiff.

use pulp::{Arch, Simd, WithSimd};

use crate::scorer::grid::{FEATURES, GATHERED, Grid, MULTIPLES, Tap};
use crate::scorer::layer::Layer;
use crate::scorer::network::{BlockPass, Network, Pass, TRUNK};
use crate::scorer::sheet::{Finish, Offset, Sheet, vector};

const ADDING: Finish = Finish { bias: &[], adds: true, rectifies: false };

/// The same convolution run backwards: it takes the gradient by a layer's output to that by its input.
struct Reversed {
    taps: Vec<Offset>,
    weights: Vec<f32>,
}

impl Reversed {
    fn of(layer: &Layer) -> Self {
        let outputs = layer.outputs();
        let per_tap = layer.weights.len() / layer.taps.len();
        let transposed = |tap| (0..outputs).flat_map(move |n| <[f32]>::iter(tap).skip(n).step_by(outputs).copied());
        Self {
            taps: layer.taps.iter().map(|[later, higher]| [-later, -higher]).collect(),
            weights: layer.weights.chunks(per_tap).flat_map(transposed).collect(),
        }
    }
}

/// Adds one frame's part of the gradient by a layer's weights to `gradient`. `slopes` is the gradient by its output there.
fn learn(gradient: &mut Layer, input: &Sheet, frame: usize, slopes: &[f32]) {
    Arch::new().dispatch(Outer { gradient, input, frame, slopes });
}

/// Adds the gradient by a layer's weights to `gradient`, and that by its input to `by_input`.
pub fn through(layer: &Layer, gradient: &mut Layer, input: &Sheet, slopes: &Sheet, by_input: &mut Sheet) {
    let reversed = Reversed::of(layer);
    for frame in 0..input.frames {
        learn(gradient, input, frame, slopes.frame(frame));
        slopes.convolve(frame, &reversed.taps, &reversed.weights, ADDING, by_input.frame_mut(frame));
    }
}

/// As [`through`], and returns the gradient by the input.
pub fn before(layer: &Layer, gradient: &mut Layer, input: &Sheet, slopes: &Sheet) -> Sheet {
    let mut by_input = Sheet::zeros(input.frames, input.places, input.width);
    through(layer, gradient, input, slopes, &mut by_input);
    by_input
}

/// As [`before`], and on through the rectifier that made the input.
pub fn before_rectifier(layer: &Layer, gradient: &mut Layer, input: &Sheet, slopes: &Sheet) -> Sheet {
    let mut by_input = before(layer, gradient, input, slopes);
    for frame in 0..input.frames {
        for (slope, value) in by_input.frame_mut(frame).iter_mut().zip(input.frame(frame)) {
            *slope = if *value > 0.0 { *slope } else { 0.0 };
        }
    }
    by_input
}

/// The gradient by every weight, in the shape of a network.
pub fn gradient(
    network: &Network,
    planes: &Sheet,
    grid: &Grid,
    pass: &Pass,
    [by_place, by_frame]: &[Sheet; 2],
) -> Network {
    let mut gradient = Network::zeros();
    let mut by_trunk = before(&network.place_head, &mut gradient.place_head, &pass.top.input, by_place);
    let by_hidden = before_rectifier(&network.frame_head[1], &mut gradient.frame_head[1], &pass.top.hidden, by_frame);
    let by_summary = before(&network.frame_head[0], &mut gradient.frame_head[0], &pass.top.summary, &by_hidden);
    to_highest(&pass.top, &by_summary, &mut by_trunk);
    for ((block, own), pass) in network.blocks.iter().zip(&mut gradient.blocks).zip(&pass.blocks).rev() {
        let by_hidden = before_rectifier(&block.merge, &mut own.merge, &pass.hidden, &by_trunk);
        through(&block.look, &mut own.look, &pass.input, &by_hidden, &mut by_trunk);
        let mut by_context = Sheet::zeros(1, by_hidden.frames, by_hidden.width);
        for (frame, sums) in by_context.frame_mut(0).chunks_mut(by_hidden.width).enumerate() {
            add_places(by_hidden.frame(frame), sums);
        }
        to_highest(pass, &before(&block.context, &mut own.context, &pass.summary, &by_context), &mut by_trunk);
    }
    let by_comb = before_rectifier(&network.comb[1], &mut gradient.comb[1], &pass.comb, &by_trunk);
    let reversed = Reversed::of(&network.comb[0]);
    let mut by_features = Sheet::zeros(planes.frames, planes.places, FEATURES);
    let [mut gathered, mut by_gathered] = [(); 2].map(|()| Sheet::zeros(1, grid.cells.len(), GATHERED));
    for frame in 0..planes.frames {
        let features = pass.features.frame(frame);
        by_gathered.frame_mut(0).fill(0.0);
        by_comb.convolve(frame, &reversed.taps, &reversed.weights, ADDING, by_gathered.frame_mut(0));
        Arch::new().dispatch(
            #[inline(always)]
            || {
                grid.gather(features, gathered.frame_mut(0));
                scatter(grid, features, [gathered.frame(0), by_gathered.frame(0)], by_features.frame_mut(frame));
            },
        );
        learn(&mut gradient.comb[0], &gathered, 0, by_comb.frame(frame));
    }
    let by_front = before_rectifier(&network.front[1], &mut gradient.front[1], &pass.front, &by_features);
    (0..planes.frames).for_each(|frame| learn(&mut gradient.front[0], planes, frame, by_front.frame(frame)));
    gradient
}

/// A summary is a maximum, so its gradient goes to the place that held it.
fn to_highest(pass: &BlockPass, by_summary: &Sheet, by_trunk: &mut Sheet) {
    let [highest, slopes] = [&pass.summary, by_summary].map(|sheet| sheet.frame(0).as_chunks::<TRUNK>().0);
    for (frame, (highest, slopes)) in highest.iter().zip(slopes).enumerate() {
        let values = pass.input.frame(frame).as_chunks().0;
        let out = by_trunk.frame_mut(frame).as_chunks_mut().0;
        to_first_equal(values, highest, *slopes, out);
    }
}

/// Adds each of `slopes` to the first row of `out` whose value is the one that was `chosen`.
#[inline(always)]
fn to_first_equal<const N: usize>(values: &[[f32; N]], chosen: &[f32; N], mut slopes: [f32; N], out: &mut [[f32; N]]) {
    for (values, out) in values.iter().zip(out) {
        let given: [f32; N] = std::array::from_fn(|k| if values[k] == chosen[k] { slopes[k] } else { 0.0 });
        *out = std::array::from_fn(|k| out[k] + given[k]);
        slopes = std::array::from_fn(|k| slopes[k] - given[k]);
    }
}

/// The gather run backwards, for one frame.
#[inline(always)]
fn scatter(grid: &Grid, features: &[f32], [gathered, slopes]: [&[f32]; 2], by_features: &mut [f32]) {
    let bins = features.as_chunks::<FEATURES>().0;
    let out = by_features.as_chunks_mut::<FEATURES>().0;
    for (place, (read, slopes)) in gathered.chunks_exact(GATHERED).zip(slopes.chunks_exact(GATHERED)).enumerate() {
        let read = read.as_chunks::<FEATURES>().0;
        let slopes = slopes.as_chunks::<FEATURES>().0;
        let (multiples, given) = grid.taps(place);
        for ((tap, read), slopes) in multiples.iter().zip(read).zip(slopes) {
            to_tap(*tap, bins, read, *slopes, out);
        }
        let by_mean = slopes[MULTIPLES.len()];
        let mut by_least = slopes[MULTIPLES.len() + 1];
        let least = read[MULTIPLES.len() + 1];
        for tap in given {
            let own = tap.read(bins);
            let mut slopes = [by_mean.map(|slope| slope / given.len() as f32)];
            to_first_equal(&[own], &least, by_least, &mut slopes);
            by_least = std::array::from_fn(|k| if own[k] == least[k] { 0.0 } else { by_least[k] });
            to_tap(*tap, bins, &own, slopes[0], out);
        }
    }
}

#[inline(always)]
fn to_tap(
    tap: Tap,
    bins: &[[f32; FEATURES]],
    read: &[f32; FEATURES],
    slopes: [f32; FEATURES],
    out: &mut [[f32; FEATURES]],
) {
    match tap {
        Tap::Absent => (),
        Tap::Between { first, share } => {
            for (out, share) in out[first as usize..][..2].iter_mut().zip([1.0 - share, share]) {
                *out = std::array::from_fn(|k| out[k] + share * slopes[k]);
            }
        }
        Tap::Highest { first, count } => {
            to_first_equal(&bins[first as usize..][..count as usize], read, slopes, &mut out[first as usize..]);
        }
    }
}

#[inline(always)]
fn add_places(frame: &[f32], sums: &mut [f32]) {
    let width = sums.len() / 8;
    for (k, sums) in sums.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let places = frame.as_chunks::<8>().0[k..].iter().step_by(width);
        *sums = places.fold(*sums, |sums, place| std::array::from_fn(|lane| sums[lane] + place[lane]));
    }
}

/// gradient[tap, k, n] += Σ over the places p of input[frame + dt, p + dp, k] · slopes[p, n].
struct Outer<'a> {
    gradient: &'a mut Layer,
    input: &'a Sheet,
    frame: usize,
    slopes: &'a [f32],
}

impl WithSimd for Outer<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        add_places(self.slopes, &mut self.gradient.bias);
        let inputs = self.input.width;
        let outputs = self.gradient.outputs();
        for (tap, gradient) in self.gradient.taps.iter().zip(self.gradient.weights.chunks_mut(inputs * outputs)) {
            let Some(values) = self.input.seen_from(self.frame, *tap) else { continue };
            // The lanes run along the outputs if those fill them, and else along the inputs.
            let is_across = !outputs.is_multiple_of(S::F32_LANES) && inputs.is_multiple_of(S::F32_LANES);
            match is_across {
                false => outer(simd, (values, inputs), (self.slopes, outputs), gradient, [outputs, 1]),
                true => outer(simd, (self.slopes, outputs), (values, inputs), gradient, [1, outputs]),
            }
        }
    }
}

/// out[i · strides[0] + j · strides[1]] += Σ over the places p of a[p, i] · b[p, j]. Each comes with its width.
#[inline(always)]
fn outer<S: Simd>(
    simd: S,
    (a, rows): (&[f32], usize),
    (b, columns): (&[f32], usize),
    out: &mut [f32],
    strides: [usize; 2],
) {
    for row in (0..rows).step_by(8) {
        for column in (0..columns).step_by(S::F32_LANES) {
            let mut sums = [simd.splat_f32s(0.0); 8];
            let lanes = S::F32_LANES.min(columns - column);
            for (a, b) in a.chunks_exact(rows).zip(b.chunks_exact(columns)) {
                let b = vector(simd, &b[column..]);
                for (sum, a) in sums.iter_mut().zip(&a[row..][..8]) {
                    *sum = simd.mul_add_e_f32s(simd.splat_f32s(*a), b, *sum);
                }
            }
            for (i, sum) in (row..).zip(sums) {
                let mut lanes_out = [0.0; 16];
                simd.partial_store_f32s(&mut lanes_out, sum);
                if strides[1] == 1 {
                    out[i * strides[0] + column..][..lanes]
                        .iter_mut()
                        .zip(&lanes_out)
                        .for_each(|(out, sum)| *out += sum);
                } else {
                    (column..).zip(&lanes_out[..lanes]).for_each(|(j, sum)| out[i + j * strides[1]] += sum);
                }
            }
        }
    }
}
