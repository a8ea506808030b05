//! The gradient of a loss by every weight, from its gradient by the scores. It is tested against burn-autodiff.

use pulp::{Arch, Simd, WithSimd};

use crate::forward::Pass;
use crate::listener::layer::Layer;
use crate::listener::scorer::comb::{Comb, FEATURES, GATHERED, KIN, MULTIPLES, Tap};
use crate::listener::scorer::network::{Network, TRUNK, kin_of, summary};
use crate::listener::sheet::{Finish, Offset, Sheet, vector};
use crate::listener::simd::vectorised;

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
pub fn learn(gradient: &mut Layer, input: &Sheet, frame: usize, slopes: &[f32]) {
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
pub fn gradient(network: &Network, planes: &Sheet, comb: &Comb, pass: &Pass, by_scores: &Sheet) -> Network {
    let mut gradient = Network::zeros();
    let mut by_trunk = before(&network.head, &mut gradient.head, &pass.trunk, by_scores);
    for ((block, slopes), [input, hidden]) in network.blocks.iter().zip(&mut gradient.blocks).zip(&pass.blocks).rev() {
        let by_hidden = before_rectifier(&block.across, &mut slopes.across, hidden, &by_trunk);
        through(&block.along, &mut slopes.along, input, &by_hidden, &mut by_trunk);
        if let Some((layer, slopes)) = block.kin.as_ref().zip(slopes.kin.as_mut()) {
            through_kin(layer, slopes, comb, [input, &by_hidden], &mut by_trunk);
        }
        let mut summaries = Sheet::zeros(1, input.frames, TRUNK);
        let mut by_context = Sheet::zeros(1, input.frames, by_hidden.width);
        for (frame, sums) in by_context.frame_mut(0).chunks_mut(by_hidden.width).enumerate() {
            summaries.frame_mut(0).as_chunks_mut().0[frame] = summary(input.frame(frame));
            add_places(by_hidden.frame(frame), sums);
        }
        let by_summaries = before(&block.context, &mut slopes.context, &summaries, &by_context);
        vectorised(
            #[inline(always)]
            || to_highest(input, [&summaries, &by_summaries], &mut by_trunk),
        );
    }
    let by_comb = before_rectifier(&network.comb[1], &mut gradient.comb[1], &pass.comb, &by_trunk);
    let reversed = Reversed::of(&network.comb[0]);
    let mut by_features = Sheet::zeros(planes.frames, planes.places, FEATURES);
    let [mut gathered, mut by_gathered] = [(); 2].map(|()| Sheet::zeros(1, comb.places.len(), GATHERED));
    for frame in 0..planes.frames {
        let features = pass.features.frame(frame);
        by_comb.convolve(frame, &reversed.taps, &reversed.weights, Finish::default(), by_gathered.frame_mut(0));
        vectorised(
            #[inline(always)]
            || {
                comb.gather(features, gathered.frame_mut(0));
                scatter(comb, features, [gathered.frame(0), by_gathered.frame(0)], by_features.frame_mut(frame));
            },
        );
        learn(&mut gradient.comb[0], &gathered, 0, by_comb.frame(frame));
    }
    let by_front = before_rectifier(&network.front[1], &mut gradient.front[1], &pass.front, &by_features);
    (0..planes.frames).for_each(|frame| learn(&mut gradient.front[0], planes, frame, by_front.frame(frame)));
    gradient
}

/// As [`through`], for a layer whose input is gathered from each place's kin. It has no use for its bias.
fn through_kin(layer: &Layer, gradient: &mut Layer, comb: &Comb, [input, slopes]: [&Sheet; 2], by_input: &mut Sheet) {
    let reversed = Reversed::of(layer);
    let [mut gathered, mut by_gathered] = [(); 2].map(|()| Sheet::zeros(1, input.places, KIN.len() * TRUNK));
    for frame in (0..input.frames).filter(|_| comb.kin.iter().flatten().any(Option::is_some)) {
        gathered.frame_mut(0).copy_from_slice(kin_of(comb, input.frame(frame)).as_flattened());
        learn(gradient, &gathered, 0, slopes.frame(frame));
        slopes.convolve(frame, &reversed.taps, &reversed.weights, Finish::default(), by_gathered.frame_mut(0));
        let out = by_input.frame_mut(frame).as_chunks_mut::<TRUNK>().0;
        for (place, slopes) in comb.kin.as_flattened().iter().zip(by_gathered.frame(0).as_chunks::<TRUNK>().0) {
            place.iter().for_each(|place| (0..TRUNK).for_each(|k| out[*place as usize][k] += slopes[k]));
        }
    }
    gradient.bias.fill(0.0);
}

/// A summary is a maximum, so its gradient goes to the place that held it.
#[inline(always)]
fn to_highest(input: &Sheet, summaries_and_slopes: [&Sheet; 2], by_trunk: &mut Sheet) {
    let [highest, slopes] = summaries_and_slopes.map(|sheet| sheet.frame(0).as_chunks::<TRUNK>().0);
    for (frame, (highest, slopes)) in highest.iter().zip(slopes).enumerate() {
        let values = input.frame(frame).as_chunks().0;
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
fn scatter(comb: &Comb, features: &[f32], [gathered, slopes]: [&[f32]; 2], by_features: &mut [f32]) {
    let bins = features.as_chunks::<FEATURES>().0;
    let out = by_features.as_chunks_mut::<FEATURES>().0;
    for (place, (read, slopes)) in gathered.chunks_exact(GATHERED).zip(slopes.chunks_exact(GATHERED)).enumerate() {
        let read = read.as_chunks::<FEATURES>().0;
        let slopes = slopes.as_chunks::<FEATURES>().0;
        let (multiples, given) = comb.taps(place);
        for ((tap, read), slopes) in multiples.iter().zip(read).zip(slopes) {
            to_tap(*tap, bins, read, *slopes, out);
        }
        let by_mean = slopes[MULTIPLES.len()];
        let mut by_least = slopes[MULTIPLES.len() + 1];
        let least = read[MULTIPLES.len() + 1];
        for tap in given {
            let read = tap.read(bins);
            let mut slopes = [by_mean.map(|slope| slope / given.len() as f32)];
            to_first_equal(&[read], &least, by_least, &mut slopes);
            by_least = std::array::from_fn(|k| if read[k] == least[k] { 0.0 } else { by_least[k] });
            to_tap(*tap, bins, &read, slopes[0], out);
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
    let width = sums.len();
    for (k, out) in sums.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let mut sums = *out;
        for place in frame.chunks_exact(width) {
            let run = &place.as_chunks::<8>().0[k];
            (0..8).for_each(|lane| sums[lane] += run[lane]);
        }
        *out = sums;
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
            // A tile has as many sums as fit in sixteen registers.
            match outputs {
                8 => outer::<S, 8, 1, 8>(simd, values, self.slopes, gradient),
                16 if inputs.is_multiple_of(5) => outer::<S, 5, 2, 16>(simd, values, self.slopes, gradient),
                16 => outer::<S, 4, 2, 16>(simd, values, self.slopes, gradient),
                24 => outer::<S, 8, 1, 24>(simd, values, self.slopes, gradient),
                32 => outer::<S, 4, 2, 32>(simd, values, self.slopes, gradient),
                96 => outer::<S, 4, 2, 96>(simd, values, self.slopes, gradient),
                width => unreachable!("no layer is {width} wide"),
            }
        }
    }
}

/// out[i, j] += Σ over the places p of a[p, i] · b[p, j].
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "plain loops are unrolled and kept in registers in every kind of build")]
fn outer<S: Simd, const ROWS: usize, const VECTORS: usize, const COLUMNS: usize>(
    simd: S,
    a: &[f32],
    b: &[f32],
    out: &mut [f32],
) {
    let width = out.len() / COLUMNS;
    let vectors = VECTORS.min(COLUMNS.div_ceil(S::F32_LANES));
    for (tile, out) in out.as_chunks_mut::<COLUMNS>().0.as_chunks_mut::<ROWS>().0.iter_mut().enumerate() {
        for column in (0..COLUMNS.div_ceil(vectors * S::F32_LANES)).map(|k| k * vectors * S::F32_LANES) {
            let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
            for (a, b) in a.chunks_exact(width).zip(b.as_chunks::<COLUMNS>().0) {
                let a = &a.as_chunks::<ROWS>().0[tile];
                let mut factors = sums[0];
                for v in 0..vectors {
                    factors[v] = vector(simd, &b[column + v * S::F32_LANES..]);
                }
                for r in 0..ROWS {
                    for v in 0..vectors {
                        sums[r][v] = simd.mul_add_e_f32s(simd.splat_f32s(a[r]), factors[v], sums[r][v]);
                    }
                }
            }
            for r in 0..ROWS {
                for v in 0..vectors {
                    let out = &mut out[r][column + v * S::F32_LANES..];
                    let total = simd.add_f32s(vector(simd, out), sums[r][v]);
                    match S::as_mut_simd_f32s(out).0.first_mut() {
                        Some(whole) => *whole = total,
                        None => simd.partial_store_f32s(out, total),
                    }
                }
            }
        }
    }
}
