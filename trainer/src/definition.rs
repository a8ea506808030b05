//! The scorer as a burn program. This is its definition: the fast forward and backward passes are tested against it.

use chirpfit::burn::tensor::activation::relu;
use chirpfit::burn::tensor::module::conv2d;
use chirpfit::burn::tensor::ops::ConvOptions;
use chirpfit::burn::tensor::{Int, Tensor};
use chirpfit::scan::tensor;
use ndarray::Array2;

use crate::listener::layer::Layer;
use crate::listener::scorer::comb::{Comb, FACTS, FEATURES, GATHERED, KIN, MULTIPLES, Tap};
use crate::listener::scorer::network::WITH_KIN;
use crate::listener::sheet::Sheet;

/// Of shape `[1, width, frames, places]`.
pub type Image = Tensor<4>;

pub fn row(values: &[f32]) -> Tensor<2> {
    tensor(Array2::from_shape_fn((1, values.len()), |(_, k)| f64::from(values[k])))
}

pub fn image(sheet: &Sheet) -> Image {
    let values: Vec<f32> = (0..sheet.frames).flat_map(|frame| sheet.frame(frame)).copied().collect();
    row(&values).detach().reshape([1, sheet.frames, sheet.places, sheet.width]).permute([0, 3, 1, 2])
}

/// A layer whose weights burn can differentiate by.
pub struct Convolution {
    pub weights: Tensor<2>,
    pub bias: Tensor<2>,
    /// The frames and the places between its taps.
    spacing: [usize; 2],
}

impl Convolution {
    pub fn of(layer: &Layer) -> Self {
        let spacing = layer.taps[layer.taps.len() - 1].map(isize::unsigned_abs);
        Self { weights: row(&layer.weights).require_grad(), bias: row(&layer.bias).require_grad(), spacing }
    }

    fn apply(&self, x: Image) -> Image {
        self.without_bias(x) + self.bias.clone().reshape([1, self.bias.dims()[1], 1, 1])
    }

    fn without_bias(&self, x: Image) -> Image {
        let ([frames, places], inputs, outputs) =
            (self.spacing.map(|spacing| if spacing > 0 { 3 } else { 1 }), x.dims()[1], self.bias.dims()[1]);
        let weights = self.weights.clone().reshape([frames, places, inputs, outputs]).permute([3, 2, 0, 1]);
        let options = ConvOptions::new([1, 1], self.spacing, self.spacing.map(|spacing| spacing.max(1)), 1);
        conv2d(x, weights, None, options)
    }
}

/// What `taps`, one for each place, read from the features of the bins.
fn read(features: &Image, taps: &[Tap]) -> Image {
    let at = |bin: &dyn Fn(Tap) -> u32| {
        let bins: Vec<i32> = taps.iter().map(|tap| bin(*tap) as i32).collect();
        features.clone().select(3, Tensor::<1, Int>::from_ints(&bins[..], &features.device()))
    };
    let weighted = |image: Image, weight: &dyn Fn(Tap) -> f32| {
        image * row(&taps.iter().map(|tap| weight(*tap)).collect::<Vec<_>>()).reshape([1, 1, 1, taps.len()])
    };
    let span = |tap: Tap| match tap {
        Tap::Absent => [0, 1],
        Tap::Between { first, .. } => [first, 1],
        Tap::Highest { first, count } => [first, count],
    };
    let share = |tap: Tap| if let Tap::Between { share, .. } = tap { share } else { 0.0 };
    let widest = taps.iter().map(|tap| span(*tap)[1]).max().unwrap_or(1);
    let within = (0..widest).map(|k| at(&|tap| span(tap)[0] + k.min(span(tap)[1] - 1)));
    let highest = Tensor::cat(within.collect(), 0).max_dim(0);
    let next = at(&|tap| span(tap)[0] + u32::from(share(tap) > 0.0));
    weighted(highest, &|tap| if matches!(tap, Tap::Absent) { 0.0 } else { 1.0 - share(tap) }) + weighted(next, &share)
}

/// For each place: the features at each multiple, their mean and their least over the given orders, and its facts.
fn gather(features: &Image, comb: &Comb) -> Image {
    let frames = features.dims()[2];
    let places = comb.places.len();
    let column = |pick: &dyn Fn(usize) -> Tap| read(features, &(0..places).map(pick).collect::<Vec<_>>());
    let mut parts: Vec<Image> = (0..MULTIPLES.len()).map(|k| column(&|place| comb.taps(place).0[k])).collect();
    let given: Vec<Image> = (0..comb.taps(0).1.len()).map(|k| column(&|place| comb.taps(place).1[k])).collect();
    let given = if given.is_empty() { parts[0].zeros_like() } else { Tensor::cat(given, 0) };
    parts.extend([given.clone().sum_dim(0) * (given.dims()[0] as f64).recip(), given.min_dim(0)]);
    let mut empty = Sheet::zeros(1, places, GATHERED);
    comb.gather(&vec![0.0; comb.bin_count() * FEATURES], empty.frame_mut(0));
    parts.push(image(&empty).narrow(1, GATHERED - FACTS, FACTS).repeat_dim(2, frames));
    Tensor::cat(parts, 1)
}

/// For each place, the trunk at each of its kin.
fn kin(trunk: &Image, comb: &Comb) -> Image {
    let tap = |place: Option<u32>| place.map_or(Tap::Absent, |first| Tap::Highest { first, count: 1 });
    let of_multiple = |k: usize| read(trunk, &comb.kin.iter().map(|kin| tap(kin[k])).collect::<Vec<_>>());
    Tensor::cat((0..KIN.len()).map(of_multiple).collect(), 1)
}

/// The places' scores. `layers` are in the order of the weights' file.
pub fn scores(layers: &[Convolution], planes: Image, comb: &Comb) -> Image {
    let mut layers = layers.iter();
    let mut next = || layers.next().expect("the network has more layers");
    let front = relu(next().apply(planes));
    let features = next().apply(front);
    let combed = relu(next().apply(gather(&features, comb)));
    let mut trunk = next().apply(combed);
    for has_kin in WITH_KIN {
        let [along, context, across] = [(); 3].map(|()| next());
        let mut hidden = along.apply(trunk.clone()) + context.apply(trunk.clone().max_dim(3));
        if has_kin {
            hidden = hidden + next().without_bias(kin(&trunk, comb));
        }
        trunk = trunk + across.apply(relu(hidden));
    }
    next().apply(trunk)
}
