//! The polar model (after Lindfors, §4.1.1): the phase φ = 2π∫f is a state, f is a Matérn process
//! about a learned mean, and amplitudes are signed Ornstein-Uhlenbeck processes.
//!
//! The dynamics are linear, and only the measurement is not. Each tone's state is f − mean and its
//! derivatives, φ, the amplitudes, and then the shape or the harmonics' own phases.

use std::f64::consts::TAU;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Tone;
use super::matern::{Smoothness, mean_decay};
use super::parameter::{Columns, Domain, Parameter, Role};
use crate::dsp::order::Order;
use crate::scan::algebra::{Algebra, Matrix, beside, block_diagonal, identity, mask, matrix, scalar};

/// The variance of a phase that is not known: its density at the peak is about that of a uniform one.
const UNKNOWN_PHASE: f64 = 6.0;

/// How the polar model's harmonics hang together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Form {
    /// `a(t) Σ Re((pⱼ + iqⱼ) e^(ijφ))`: one amplitude, and a static shape of unit length.
    Shared,
    /// `Σ aⱼ(t) cos(jφ + ψⱼ)`, where each ψⱼ takes a random walk.
    Separate,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polar {
    pub tones: Vec<Tone>,
    pub smoothness: Smoothness,
    pub form: Form,
}

/// Where one tone lies in the state.
#[derive(Clone, Debug)]
pub struct Places {
    pub process: usize,
    pub phase: usize,
    pub amplitudes: Range<usize>,
    /// Each ψⱼ, or each pⱼ and qⱼ. One harmonic needs no shape.
    pub rest: Range<usize>,
}

/// Where one harmonic lies in the state.
#[derive(Clone, Copy, Debug)]
pub struct Harmonic {
    pub tone: usize,
    pub order: f64,
    pub phase: usize,
    pub amplitude: usize,
    /// ψ
    pub offset: Option<usize>,
    /// p, with q after it.
    pub shape: Option<usize>,
}

/// Starting values for one tone.
#[derive(Clone, Debug)]
pub struct Start {
    pub ell: f64,
    pub sigma: f64,
    pub mean: f64,
    pub lambda: f64,
    pub kappa: f64,
    /// Of each harmonic.
    pub amplitudes: Vec<f64>,
}

impl Polar {
    /// The parameters' names, units and domains, with values that mean nothing.
    pub fn blank_parameters(&self) -> Vec<Parameter> {
        let start = |tone: &Tone| Start {
            ell: 1.0,
            sigma: 1.0,
            mean: 1.0,
            lambda: 1.0,
            kappa: 1.0,
            amplitudes: vec![1.0; tone.orders.len()],
        };
        self.parameters(&self.tones.iter().map(start).collect::<Vec<_>>(), 1.0)
    }

    pub fn places(&self) -> Vec<Places> {
        let mut next = 0;
        let place = |tone: &Tone| {
            let process = next;
            let phase = next + self.smoothness.dimension();
            let count = tone.orders.len();
            let [amplitudes, rest] =
                if self.form == Form::Separate { [count; 2] } else { [1, if count > 1 { 2 * count } else { 0 }] };
            next = phase + 1 + amplitudes + rest;
            Places { process, phase, amplitudes: phase + 1..next - rest, rest: next - rest..next }
        };
        self.tones.iter().map(place).collect()
    }

    pub fn dimension(&self) -> usize {
        self.places().last().map_or(0, |places| places.rest.end)
    }

    pub fn harmonics(&self) -> Vec<Harmonic> {
        let mut all = Vec::new();
        let separate = self.form == Form::Separate;
        for (tone, (Tone { orders }, Places { phase, amplitudes, rest, .. })) in
            self.tones.iter().zip(self.places()).enumerate()
        {
            all.extend(orders.iter().enumerate().map(|(k, order)| Harmonic {
                tone,
                order: f64::from(*order),
                phase,
                amplitude: amplitudes.start + if separate { k } else { 0 },
                offset: separate.then_some(rest.start + k),
                shape: (!separate && !rest.is_empty()).then_some(rest.start + 2 * k),
            }));
        }
        all
    }

    pub fn parameter_count(&self) -> usize {
        self.tones
            .iter()
            .map(|tone| 4 + if self.form == Form::Separate { 2 * tone.orders.len() } else { 1 })
            .sum::<usize>()
            + 1
    }

    /// The parameters, in the order that [`Dynamics::new`] reads them.
    pub fn parameters(&self, starts: &[Start], noise: f64) -> Vec<Parameter> {
        let mut all = Vec::new();
        for (index, (tone, start)) in self.tones.iter().zip(starts).enumerate() {
            let mut of_tone = vec![
                Parameter::of(Role::Ell, "s", Domain::Positive, start.ell),
                Parameter::of(Role::Sigma, "Hz", Domain::Positive, start.sigma),
                Parameter::of(Role::Mean, "Hz", Domain::Real { scale: start.sigma }, start.mean),
                Parameter::of(Role::Lambda, "1/s", Domain::NonNegative, start.lambda),
            ];
            let amplitude = |value: f64| Parameter::of(Role::Amplitude, "signal", Domain::Positive, value);
            if self.form == Form::Separate {
                of_tone.extend(
                    tone.orders.iter().zip(&start.amplitudes).map(|(order, value)| amplitude(*value).of_order(order)),
                );
                of_tone.extend(tone.orders.iter().map(|order| {
                    Parameter::of(Role::Kappa, "rad²/s", Domain::NonNegative, start.kappa).of_order(order)
                }));
            } else {
                of_tone.push(amplitude(start.amplitudes.iter().map(|value| value * value).sum::<f64>().sqrt()));
            }
            all.extend(of_tone.into_iter().map(|parameter| parameter.of_tone(index)));
        }
        all.push(Parameter::of(Role::Noise, "signal²", Domain::Positive, noise));
        all
    }
}

struct ToneValues {
    rate: Matrix,
    variance: Matrix,
    mean: Matrix,
    lambda: Matrix,
    /// Each amplitude's stationary variance, and the diffusion of each remaining state, as rows.
    power: Matrix,
    kappa: Option<Matrix>,
}

/// `x ↦ x · matrixᵀ + drift + N(0, agility · wander + noise)`
#[derive(Clone)]
pub struct Transition {
    pub matrix: Matrix,
    pub drift: Matrix,
    /// What drives the frequencies.
    pub wander: Matrix,
    pub noise: Matrix,
}

/// The model with its parameters, as tensors.
pub struct Dynamics {
    model: Polar,
    tones: Vec<ToneValues>,
    pub noise: Matrix,
}

fn diagonal(row: &Matrix) -> Matrix {
    identity(&row.device(), row.dims()[1]).times(row)
}

impl Dynamics {
    pub fn new(model: &Polar, parameters: &mut Columns) -> Self {
        let tone = |places: Places| {
            let [ell, sigma, mean, lambda] = std::array::from_fn(|_| parameters.one());
            let power = parameters.take(places.amplitudes.len()).squared();
            let kappa = match model.form {
                Form::Separate => Some(parameters.take(places.rest.len())),
                Form::Shared => {
                    (!places.rest.is_empty()).then(|| matrix(&ell.device(), [1, places.rest.len()], |_, _| 0.0))
                }
            };
            ToneValues { rate: model.smoothness.rate(&ell), variance: sigma.squared(), mean, lambda, power, kappa }
        };
        let tones = model.places().into_iter().map(tone).collect();
        Self { model: model.clone(), tones, noise: parameters.one() }
    }

    /// The prior's covariance. Phases and shapes are centred on `anchor` `[1, n]`, and a shape may
    /// move in every direction but those of a rescaling and of a shift of φ.
    pub fn prior(&self, anchor: &Matrix) -> Matrix {
        let device = anchor.device();
        let mut blocks = Vec::new();
        for ((values, Places { rest, .. }), Tone { orders }) in
            self.tones.iter().zip(self.model.places()).zip(&self.model.tones)
        {
            let lowest = f64::from(orders.iter().copied().min().unwrap_or(Order::ONE));
            blocks.extend([
                self.model.smoothness.stationary(&values.variance),
                scalar(&device, UNKNOWN_PHASE / lowest.powi(2)),
                diagonal(&values.power),
            ]);
            let size = rest.len();
            if self.model.form == Form::Separate {
                blocks.push(identity(&device, size) * UNKNOWN_PHASE);
            } else if size > 0 {
                let shape = anchor.columns(rest);
                let turned = shape.pick((0..size).map(|k| k ^ 1))
                    * matrix(&device, [1, size], |_, k| f64::from(orders[k / 2]) * [-1.0, 1.0][k % 2]);
                let projector =
                    |direction: Matrix| direction.transposed().times(&direction) / direction.squared().sum_dim(1);
                blocks.push((identity(&device, size) - projector(shape) - projector(turned)) * (size as f64).recip());
            }
        }
        block_diagonal(blocks)
    }

    /// One step of `dt` seconds.
    /// The phase integrates f by the trapezoid rule with Hermite's end correction, `sense` times.
    pub fn transition(&self, dt: &Matrix, sense: &Matrix) -> Transition {
        let device = dt.device();
        let d = self.model.smoothness.dimension();
        let mut matrices = Vec::new();
        let mut drifts = Vec::new();
        let mut noises = Vec::new();
        let unit = |k: usize| mask(&device, [1, d + 1], |_, j| j == k);
        for values in &self.tones {
            let eta = values.rate.times(dt);
            let turn = dt.times(sense) * TAU;
            let (step, gained) = self.model.smoothness.step(&eta, &values.variance);
            let ends = |sign: f64| {
                unit(d).transposed()
                    * (unit(0) * 0.5 + unit(1) * eta.clone() * if d > 1 { sign / 12.0 } else { 0.0 }).times(&turn)
            };
            // Under Matérn 1/2 the frequency is a Brownian bridge between samples, and its integral uncertain.
            let bridge = values.variance.times(&eta) * turn.squared() * if d == 1 { 1.0 / 6.0 } else { 0.0 };
            let closing = identity(&device, d + 1) + ends(-1.0);
            matrices.push(closing.by(&(block_diagonal([step, scalar(&device, 1.0)]) + ends(1.0))));
            noises.push(closing.sandwich(&block_diagonal([gained, bridge])));
            drifts.push(unit(d) * values.mean.times(&turn));

            let exponent = values.lambda.times(dt);
            matrices.push(diagonal(&values.power.ones_like().times(&(-exponent.clone()).exp())));
            noises.push(diagonal(&(values.power.clone() * mean_decay(&(exponent.clone() * 2.0)) * exponent * 2.0)));
            drifts.push(matrix(&device, values.power.dims(), |_, _| 0.0));
            if let Some(kappa) = &values.kappa {
                matrices.push(identity(&device, kappa.dims()[1]));
                noises.push(diagonal(&kappa.times(dt)));
                drifts.push(matrix(&device, kappa.dims(), |_, _| 0.0));
            }
        }
        let places = self.model.places();
        let n = self.model.dimension();
        let noise = block_diagonal(noises).symmetric();
        let is_driven = |k: usize| places.iter().any(|places| (places.process..=places.phase).contains(&k));
        let [wander, noise] = [true, false]
            .map(|driven| noise.times(&mask(&device, [n, n], |i, j| is_driven(i) == driven && is_driven(j) == driven)));
        Transition { matrix: block_diagonal(matrices), drift: beside(drifts), wander, noise }
    }
}

/// A constant `[n, H]`, with an entry for each state and harmonic.
fn table(model: &Polar, like: &Matrix, entry: &dyn Fn(&Harmonic, usize) -> f64) -> Matrix {
    let harmonics = model.harmonics();
    matrix(&like.device(), [model.dimension(), harmonics.len()], |k, h| entry(&harmonics[h], k))
}

/// What each state adds to each harmonic's angle, `[n, H]`.
pub fn angle_slopes(model: &Polar, like: &Matrix) -> Matrix {
    table(model, like, &|h, k| if k == h.phase { h.order } else { f64::from(h.offset == Some(k)) })
}

/// Each harmonic's value at the state `point`, as real and imaginary parts `[1, H]`, each with its
/// derivatives `[n, H]`. The `cos` and `sin` of its angle are given, in the frame that it is seen from.
pub fn measure(model: &Polar, point: &Matrix, [cos, sin]: [Matrix; 2]) -> [(Matrix, Matrix); 2] {
    let harmonics = model.harmonics();
    let device = point.device();
    let of_angle = angle_slopes(model, point);
    let table = |entry: &dyn Fn(&Harmonic, usize) -> f64| table(model, point, entry);
    let of_amplitude = table(&|h, k| f64::from(h.amplitude == k));
    let [of_p, of_q] = [0, 1].map(|part| table(&|h, k| f64::from(h.shape.is_some_and(|p| p + part == k))));
    let a = point.by(&of_amplitude);
    let p = point.by(&of_p) + mask(&device, [1, harmonics.len()], |_, h| harmonics[h].shape.is_none());
    let q = point.by(&of_q);
    let re = p.times(&cos) - q.times(&sin);
    let im = p.times(&sin) + q.times(&cos);
    let part = |unturned: &Matrix, turned: Matrix, by_p: &Matrix, by_q: Matrix| {
        let slopes = of_angle.times(&a.times(&turned))
            + of_amplitude.times(unturned)
            + of_p.times(&a.times(by_p))
            + of_q.times(&a.times(&by_q));
        (a.times(unturned), slopes)
    };
    [part(&re, -im.clone(), &cos, -sin.clone()), part(&im, re.clone(), &sin, cos.clone())]
}
