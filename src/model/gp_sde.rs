//! The GP-SDE chirp model (Zhao et al., eq. 11 and §II-D).
//!
//! Each harmonic j of a tone is a damped phasor that turns at 2πj·g(V) and diffuses, and V is a
//! Matérn process. The state holds, for each tone, the phasors and then V − mean with its
//! derivatives. States are rows, so that a set of points is a matrix `[N, n]`.

use std::f64::consts::TAU;

use burn::tensor::Device;
use serde::{Deserialize, Serialize};

use super::Tone;
use super::link::Link;
use super::matern::{Smoothness, mean_decay};
use super::parameter::{Columns, Domain, Parameter, Role};
use super::rotation::Rotation;
use crate::dsp::order::Order;
use crate::scan::algebra::{Algebra, Matrix, beside, block_diagonal, identity, mask, matrix, scalar};

/// Whether the harmonics of a tone share λ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Damping {
    #[default]
    Shared,
    Each,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GpSde {
    pub tones: Vec<Tone>,
    pub smoothness: Smoothness,
    pub link: Link,
    pub damping: Damping,
}

/// Starting values for one tone, in the order of its parameters.
#[derive(Clone, Copy, Debug)]
pub struct ToneStart {
    pub lambda: f64,
    pub b: f64,
    pub delta: f64,
    pub ell: f64,
    pub sigma: f64,
    pub m0: f64,
}

/// What a coordinate of the state is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinate {
    /// The first (`part` 0) or second coordinate of a phasor.
    Phasor {
        tone: usize,
        order: Order,
        part: usize,
    },
    Process {
        tone: usize,
        derivative: usize,
    },
}

impl GpSde {
    /// The parameters' names, units and domains, with values that mean nothing.
    pub fn blank_parameters(&self) -> Vec<Parameter> {
        let start = ToneStart { lambda: 1.0, b: 1.0, delta: 1.0, ell: 1.0, sigma: 1.0, m0: 1.0 };
        self.parameters(&vec![start; self.tones.len()], 1.0)
    }

    pub fn coordinates(&self) -> Vec<Coordinate> {
        let mut coordinates = Vec::new();
        for (tone, Tone { orders }) in self.tones.iter().enumerate() {
            coordinates
                .extend(orders.iter().flat_map(|&order| [0, 1].map(|part| Coordinate::Phasor { tone, order, part })));
            coordinates
                .extend((0..self.smoothness.dimension()).map(|derivative| Coordinate::Process { tone, derivative }));
        }
        coordinates
    }

    pub fn dimension(&self) -> usize {
        self.coordinates().len()
    }

    /// Where each tone's V lies in the state.
    pub fn process_indices(&self) -> Vec<usize> {
        let coordinates = self.coordinates();
        (0..coordinates.len())
            .filter(|k| matches!(coordinates[*k], Coordinate::Process { derivative: 0, .. }))
            .collect()
    }

    fn dampings(&self, tone: &Tone) -> usize {
        if self.damping == Damping::Each { tone.orders.len() } else { 1 }
    }

    pub fn parameter_count(&self) -> usize {
        self.tones.iter().map(|tone| self.dampings(tone) + 7).sum::<usize>() + 1
    }

    /// The parameters, in the order that [`Dynamics::new`] reads them.
    pub fn parameters(&self, starts: &[ToneStart], noise: f64) -> Vec<Parameter> {
        let mut all = Vec::new();
        for (index, (tone, start)) in self.tones.iter().zip(starts).enumerate() {
            let lambda = || Parameter::of(Role::Lambda, "1/s", Domain::NonNegative, start.lambda);
            let mut parameters = match self.damping {
                Damping::Shared => vec![lambda()],
                Damping::Each => tone.orders.iter().map(|order| lambda().of_order(order)).collect(),
            };
            let (unit, level) =
                if self.link == Link::Exp { ("ln Hz", 1.0) } else { ("Hz", start.m0.abs() + start.sigma) };
            let real = Domain::Real { scale: 0.1 * level };
            parameters.extend([
                Parameter::of(Role::B, "signal/√s", Domain::NonNegative, start.b),
                Parameter::of(Role::Delta, "signal²", Domain::Positive, start.delta),
                Parameter::of(Role::Ell, "s", Domain::Positive, start.ell),
                Parameter::of(Role::Sigma, unit, Domain::Positive, start.sigma),
                Parameter::of(
                    Role::M0,
                    unit,
                    if self.link == Link::Softplus { Domain::NonNegative } else { real },
                    start.m0,
                ),
                Parameter::of(Role::Mean, unit, real, 0.0).fixed(true),
                Parameter::of(Role::X0, "signal", Domain::Real { scale: start.delta.sqrt() }, 0.0).fixed(true),
            ]);
            all.extend(parameters.into_iter().map(|parameter| parameter.of_tone(index)));
        }
        all.push(Parameter::of(Role::Noise, "signal²", Domain::Positive, noise));
        all
    }

    /// Sums each tone's phasor coordinates `part`: `[n, tones]`.
    pub fn summing(&self, device: &Device, part: usize) -> Matrix {
        let coordinates = self.coordinates();
        mask(
            device,
            [coordinates.len(), self.tones.len()],
            |k, column| matches!(coordinates[k], Coordinate::Phasor { tone, part: held, .. } if tone == column && held == part),
        )
    }
}

/// One tone's parameters as tensors.
struct ToneValues {
    orders: Vec<Order>,
    /// One for each phasor coordinate, `[2J, 1]`.
    lambda: Matrix,
    b_squared: Matrix,
    rate: Matrix,
    variance: Matrix,
}

/// The model with its parameters, as tensors.
pub struct Dynamics {
    smoothness: Smoothness,
    link: Link,
    tones: Vec<ToneValues>,
    /// Where each tone's V lies in the state.
    pub process: Vec<usize>,
    /// The level that each V reverts to, `[1, tones]`.
    pub mean: Matrix,
    /// 2π times the order of each phasor coordinate, `[tones, n]`.
    pub orders: Matrix,
    /// `x · quarter_turn` turns each phasor of x by 90° and clears the rest, `[n, n]`.
    pub quarter_turn: Matrix,
    /// 1 at the phasors' coordinates, `[1, n]`.
    pub is_phasor: Matrix,
    pub first_mean: Matrix,
    pub first_covariance: Matrix,
    pub noise: Matrix,
}

/// All of a step but the phasors' rotation: `x ↦ x · matrixᵀ + N(0, noise)`.
#[derive(Clone)]
pub struct Linear {
    pub matrix: Matrix,
    pub noise: Matrix,
}

impl Dynamics {
    pub fn new(model: &GpSde, parameters: &mut Columns) -> Self {
        let mut tones = Vec::new();
        let mut levels = Vec::new();
        let mut means = Vec::new();
        let mut covariances = Vec::new();
        for tone in &model.tones {
            let size = 2 * tone.orders.len();
            let dampings = model.dampings(tone);
            let lambda = parameters.take(dampings).pick((0..size).map(|k| (k / 2).min(dampings - 1))).transposed();
            let [b, delta, ell, sigma, m0, mean, x0] = std::array::from_fn(|_| parameters.one());
            let device = b.device();
            let variance = sigma.squared();
            means.push(x0 * mask(&device, [1, size], |_, k| k % 2 == 1));
            means.push((m0 - mean.clone()) * mask(&device, [1, model.smoothness.dimension()], |_, k| k == 0));
            covariances.extend([delta * identity(&device, size), model.smoothness.stationary(&variance)]);
            levels.push(mean);
            let rate = model.smoothness.rate(&ell);
            tones.push(ToneValues { orders: tone.orders.clone(), lambda, b_squared: b.squared(), rate, variance });
        }
        let noise = parameters.one();
        let coordinates = model.coordinates();
        let device = noise.device();
        let n = coordinates.len();
        Self {
            smoothness: model.smoothness,
            link: model.link,
            process: model.process_indices(),
            mean: beside(levels),
            orders: matrix(&device, [tones.len(), n], |row, k| match coordinates[k] {
                Coordinate::Phasor { tone, order, .. } if tone == row => TAU * f64::from(order),
                _ => 0.0,
            }),
            quarter_turn: matrix(&device, [n, n], |from, to| match coordinates[from] {
                Coordinate::Phasor { part: 0, .. } if to == from + 1 => 1.0,
                Coordinate::Phasor { part: 1, .. } if to + 1 == from => -1.0,
                _ => 0.0,
            }),
            is_phasor: mask(&device, [1, n], |_, k| matches!(coordinates[k], Coordinate::Phasor { .. })),
            first_mean: beside(means),
            first_covariance: block_diagonal(covariances),
            tones,
            noise,
        }
    }

    fn by_blocks(&self, blocks: impl Fn(&ToneValues) -> [(Matrix, Matrix); 2]) -> Linear {
        let (matrices, noises): (Vec<_>, Vec<_>) = self.tones.iter().flat_map(blocks).unzip();
        Linear { matrix: block_diagonal(matrices), noise: block_diagonal(noises) }
    }

    /// Over `dt` seconds (eq. 16): phasors decay by e^(−λΔt) and gain b²(1 − e^(−2λΔt))/2λ.
    pub fn discrete(&self, dt: &Matrix) -> Linear {
        self.by_blocks(|tone| {
            let exponent = tone.lambda.times(dt);
            let eye = identity(&dt.device(), tone.lambda.dims()[0]);
            let gained = mean_decay(&(exponent.clone() * 2.0)) * tone.b_squared.times(dt);
            [((-exponent).exp().times(&eye), gained * eye), self.smoothness.step(&tone.rate.times(dt), &tone.variance)]
        })
    }

    /// The SDE's drift, less the rotation, and its diffusion.
    pub fn continuous(&self) -> Linear {
        self.by_blocks(|tone| {
            let eye = identity(&tone.lambda.device(), tone.lambda.dims()[0]);
            [
                (-tone.lambda.times(&eye), tone.b_squared.times(&eye)),
                self.smoothness.continuous(&tone.rate, &tone.variance),
            ]
        })
    }

    fn process_values(&self, points: &Matrix) -> Matrix {
        points.pick(self.process.iter().copied()) + self.mean.clone()
    }

    /// The angle 2πj·g(V)·Δt by which each coordinate of each point turns, `[N, n]`.
    pub fn angles(&self, points: &Matrix, dt: &Matrix) -> Matrix {
        self.link.apply(self.process_values(points)).by(&self.orders.times(dt))
    }

    /// The derivative of [`Self::angles`] at one point: entry (i, k) is ∂angleₖ/∂xᵢ.
    pub fn angle_slopes(&self, point: &Matrix, dt: &Matrix) -> Matrix {
        let placing = mask(&dt.device(), [point.dims()[1], self.process.len()], |k, tone| k == self.process[tone]);
        placing.times(&self.link.slope(self.process_values(point))).by(&self.orders.times(dt))
    }

    /// The rotation by [`Self::angles`].
    pub fn rotation(&self, points: &Matrix, dt: &Matrix) -> Rotation {
        let angles = self.link.apply(self.process_values(points)) * (dt.clone() * TAU);
        let still = Rotation::by(matrix(&dt.device(), [points.dims()[0], self.smoothness.dimension()], |_, _| 0.0));
        Rotation::beside(self.tones.iter().enumerate().flat_map(|(index, tone)| {
            let angle = angles.column(index);
            let fundamental = Rotation::by(angles.column(index));
            let phasors = tone.orders.iter().flat_map(move |order| {
                let of_order = order
                    .whole()
                    .map_or_else(|| Rotation::by(angle.clone() * order.0), |whole| fundamental.repeated(whole));
                vec![of_order; 2]
            });
            phasors.chain([still.clone()])
        }))
    }

    /// Turns the phasors of each row by `rotation`, which has as many rows or one.
    pub fn turn(&self, rows: &Matrix, rotation: &Rotation) -> Matrix {
        rows.times(&rotation.cos) + rows.by(&self.quarter_turn).times(&rotation.sin)
    }

    /// One second, for which angles are angular speeds.
    pub fn second(&self) -> Matrix {
        scalar(&self.noise.device(), 1.0)
    }
}
