//! The polar model's linearised Kalman filter and its smoother, as programs.

use super::belief::Belief;
use super::sparsity::{Reach, Sparsity};
use crate::model::parameter::Columns;
use crate::model::polar::{Dynamics, Form, Polar, Transition, angle_slopes, measure};
use crate::scan::algebra::{Algebra, Matrix, beside, identity, mask, scalar};
use crate::scan::{Direction, Program, Step};

/// How the harmonics appear in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// The real part of their sum.
    Real,
    Complex,
    /// Each in a complex channel of its own.
    Bands,
}

/// The shape that all of the model's programs share.
///
/// - parameters: the model's, the time step of even rows, the sense of time, and the anchor `[1, n]`
/// - sample: the time step, the agility, 1 if a segment starts here and else 0, how far each tone's guide turns, each channel's weight,
///   real part and imaginary part, and the point to linearise at
#[derive(Clone, Debug)]
pub struct Setting {
    pub model: Polar,
    pub layout: Layout,
    /// Whether every step has the same length, so that it is discretised once.
    pub even: bool,
}

/// The columns that a sample, and the end of a record, give to the step that reaches it.
pub const STEP_COLUMNS: usize = 3;

/// The readings whose losses share one logarithm. With more, their product could overflow.
const SHARED_LOGARITHM: usize = 6;

pub struct Coefficients {
    /// The covariance of what starts anew with a segment.
    fresh: Matrix,
    pub(super) dynamics: Dynamics,
    even: Transition,
    sense: Matrix,
}

/// One real number that a row measures.
struct Reading {
    weight: Matrix,
    /// The measured value less the model's at the point.
    residual: Matrix,
    /// `[1, n]`
    slope: Matrix,
}

impl Setting {
    pub fn channels(&self) -> usize {
        if self.layout == Layout::Bands { self.model.harmonics().len() } else { 1 }
    }

    fn parts(&self) -> usize {
        if self.layout == Layout::Real { 1 } else { 2 }
    }

    pub(super) fn parameter_count(&self) -> usize {
        self.model.parameter_count() + 2 + self.model.dimension()
    }

    /// The column of a sample where the point begins.
    pub fn point_column(&self) -> usize {
        STEP_COLUMNS + self.model.tones.len() + 3 * self.channels()
    }

    fn sample_width(&self) -> usize {
        self.point_column() + self.model.dimension()
    }

    /// The coefficients and the anchor.
    pub(super) fn coefficients(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let mut parameters = Columns::new(parameters);
        let dynamics = Dynamics::new(&self.model, &mut parameters);
        let dt = parameters.one();
        let sense = parameters.one();
        let even = dynamics.transition(&dt, &sense);
        let anchor = parameters.take(self.model.dimension());
        let renewed = self.renewed(&anchor);
        let fresh = dynamics.prior(&anchor).times(&renewed).times(&renewed.transposed());
        (Coefficients { fresh, dynamics, even, sense }, anchor)
    }

    /// 1 for each state that starts anew with a segment, which is all but a shared shape. Only bands have segments.
    fn renewed(&self, like: &Matrix) -> Matrix {
        let is_shape = |k: usize| {
            self.model.form == Form::Shared && self.model.places().iter().any(|places| places.rest.contains(&k))
        };
        mask(&like.device(), [1, self.model.dimension()], |_, k| self.layout == Layout::Bands && !is_shape(k))
    }

    /// The step that `columns` describe, with its agility in `wander`. At a segment's start it forgets the past.
    pub(super) fn transition(&self, given: &Coefficients, columns: &Matrix) -> Transition {
        let [dt, agility, starts] = [0, 1, 2].map(|column| columns.column(column));
        let Transition { matrix, drift, wander, noise } =
            if self.even { given.even.clone() } else { given.dynamics.transition(&dt, &given.sense) };
        let kept = -self.renewed(&dt).times(&starts) + 1.0;
        let both = kept.transposed().times(&kept);
        Transition {
            matrix: matrix.times(&kept.transposed()),
            drift,
            wander: wander.times(&both).times(&agility),
            noise: noise.times(&both) + given.fresh.times(&starts),
        }
    }

    fn readings(&self, sample: &Matrix, point: &Matrix) -> Vec<Reading> {
        let column = |offset: usize| {
            sample
                .pick((0..self.channels()).map(|channel| STEP_COLUMNS + self.model.tones.len() + 3 * channel + offset))
        };
        let ([weights, re, im], angles) = ([0, 1, 2].map(column), point.by(&angle_slopes(&self.model, point)));
        let cos = angles.clone().cos();
        let sin = angles.sin();
        let (seen, parts) = if self.layout == Layout::Bands {
            // The noise is the same in every direction, so the row may be turned back instead of the model forward.
            let unturned = [true, false].map(|is_one| mask(&point.device(), cos.dims(), |_, _| is_one));
            ([re.times(&cos) + im.times(&sin), im.times(&cos) - re.times(&sin)], measure(&self.model, point, unturned))
        } else {
            let parts = measure(&self.model, point, [cos, sin]);
            ([re, im], parts.map(|(values, slopes)| (values.sum_dim(1), slopes.sum_dim(1))))
        };
        let reading = |index: usize| {
            let channel = index / self.parts();
            let part = index % self.parts();
            let (values, slopes) = &parts[part];
            let residual = seen[part].column(channel) - values.column(channel);
            Reading { weight: weights.column(channel), residual, slope: slopes.column(channel).transposed() }
        };
        (0..self.channels() * self.parts()).map(reading).collect()
    }

    /// The variance of one reading at unit weight.
    fn noise(&self, given: &Coefficients) -> Matrix {
        given.dynamics.noise.clone() * (self.parts() as f64).recip()
    }

    pub fn sparsity(&self) -> Sparsity {
        match self.layout {
            Layout::Bands => Sparsity::of_bands(&self.model),
            _ => Sparsity::of_sum(&self.model, self.parts()),
        }
    }
}

/// Where a filter linearises the measurement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum About {
    /// The point in the sample, such as the last pass's smoothed mean.
    Path,
    /// Its own prediction: the extended Kalman filter. It records nothing, and its state has the zeros too.
    Prediction,
}

/// The filter. Its output, without what [`Sparsity`] knows to be zero, is the filtered belief
/// and then, for each reading, its precision,
/// its innovation, its slope and its covariance with the state; last, the sample's step columns.
#[derive(Clone, Debug)]
pub struct Linearised(pub Setting, pub About);

impl Linearised {
    fn packed(&self, belief: &Belief) -> Matrix {
        if self.1 == About::Path { self.0.sparsity().packed(belief) } else { belief.packed() }
    }
}

impl Program for Linearised {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.0.parameter_count()
    }

    fn sample_width(&self) -> usize {
        self.0.sample_width()
    }

    fn set_up(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let (given, anchor) = self.0.coefficients(parameters);
        let first = Belief { covariance: given.dynamics.prior(&anchor), mean: anchor };
        (given, self.packed(&first))
    }

    fn step(&self, given: &Coefficients, state: Matrix, sample: Matrix) -> Step {
        let Self(setting, about) = self;
        let n = setting.model.dimension();
        let places = setting.model.places();
        let device = state.device();
        let Transition { matrix, drift, wander, noise } = setting.transition(given, &sample);
        let sparsity = setting.sparsity();
        let state = if *about == About::Path { state } else { state.pick(sparsity.kept()) };
        let mut belief = sparsity.unpack(&state).moved(&matrix, &(wander + noise));
        let guides = sample.columns(STEP_COLUMNS..STEP_COLUMNS + places.len()).by(&mask(
            &device,
            [places.len(), n],
            |tone, k| k == places[tone].phase,
        ));
        let path = sample.columns(setting.point_column()..setting.sample_width());
        // A new segment's phases are unknown, so their prior may as well be centred on the path.
        let is_phase = |k: usize| places.iter().any(|places| k == places.phase || places.rest.contains(&k));
        let renewed = setting.renewed(&state).times(&sample.column(2));
        let phases = mask(&device, [1, n], |_, k| is_phase(k));
        belief.mean =
            belief.mean + (drift - guides).times(&(-renewed.clone() + 1.0)) + path.times(&phases).times(&renewed);
        let point = if *about == About::Path { path } else { belief.mean.clone() };
        let mut loss = scalar(&device, 0.0);
        let mut volumes = Vec::new();
        let mut record = Vec::new();
        let noise = setting.noise(given);
        for (Reading { weight, residual, slope }, reach) in
            setting.readings(&sample, &point).into_iter().zip(&sparsity.readings)
        {
            let residual = residual - (belief.mean.clone() - point.clone()).by(&slope.transposed());
            let update = belief.update(&slope, &residual, &noise, &weight);
            loss = loss + residual.squared().times(&update.precision);
            volumes.push(update.volume);
            let slope = slope.pick(reach.measured.clone());
            let cross = update.cross.pick(reach.informed.clone());
            record.extend([update.precision, residual, slope, cross]);
        }
        // Only bands are sure to have a scale near 1.
        for shared in volumes.chunks(if setting.layout == Layout::Bands { SHARED_LOGARITHM } else { 1 }) {
            loss = loss + shared[1..].iter().fold(shared[0].clone(), |product, volume| product * volume.clone()).log();
        }
        let state = self.packed(&belief);
        let loss = loss * 0.5;
        let output = if *about == About::Path {
            beside([state.clone(), beside(record), sample.columns(0..STEP_COLUMNS)])
        } else {
            loss.clone()
        };
        Step::new(state, loss, output)
    }
}

/// The modified Bryson-Frazier smoother, which inverts nothing and so allows static states.
///
/// - sample: [`Linearised`]'s output
/// - output: the smoothed mean, the prior's precision times the mean's offset from the prior's,
///   each tone's variance of frequency, and then the freedom and the energy of the noise that drove the
///   frequency into this row. Half their difference is the loss's derivative by the logarithm of the agility.
#[derive(Clone, Debug)]
pub struct Smoother(pub Setting);

impl Program for Smoother {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.0.parameter_count()
    }

    fn sample_width(&self) -> usize {
        self.0.sparsity().columns().pop().unwrap_or(0) + STEP_COLUMNS
    }

    fn direction(&self) -> Direction {
        Direction::Backward
    }

    fn set_up(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let (given, anchor) = self.0.coefficients(parameters);
        (given, mask(&anchor.device(), [1, self.0.sparsity().kept().len()], |_, _| false))
    }

    /// The state is the gradient and the curvature of the later rows' log-likelihood.
    fn step(&self, given: &Coefficients, state: Matrix, sample: Matrix) -> Step {
        let n = self.0.model.dimension();
        let device = state.device();
        let sparsity = self.0.sparsity();
        let Belief { mean: mut gradient, covariance: mut curvature } = sparsity.unpack(&state);
        let mut record = Columns::new(sample);
        let filtered = sparsity.unpack(&record.take(sparsity.kept().len()));
        let mean = filtered.mean + gradient.by(&filtered.covariance);
        let variance = |v: usize| filtered.covariance.entry(v, v) - filtered.covariance.line(v).sandwich(&curvature);
        // Those of each tone's frequency, and then of the next coordinate, which is its slope if it has one.
        let places = self.0.model.places();
        let variances = beside(
            [0, 1].into_iter().flat_map(|next| places.iter().map(move |places| places.process + next)).map(variance),
        );

        let reading = |reach: &Reach| {
            let precision = record.one();
            let residual = record.one();
            let [slope, cross] =
                [&reach.measured, &reach.informed].map(|places| sparsity.scattered(&record.take(places.len()), places));
            [precision, residual, slope, cross]
        };
        let readings: Vec<_> = sparsity.readings.iter().map(reading).collect();
        let mut dual = mask(&device, [1, n], |_, _| false);
        for [precision, residual, slope, cross] in readings.into_iter().rev() {
            let gain = cross.times(&precision);
            let pull = slope.times(&(residual.times(&precision) - gain.by(&gradient.transposed())));
            let shared = gain.by(&curvature);
            let half = slope.times(&(shared.by(&gain.transposed()) + precision)) * 0.5 - shared;
            curvature = (curvature + half.transposed().times(&slope) + slope.transposed().times(&half)).symmetric();
            gradient = gradient + pull.clone();
            dual = dual + pull;
        }
        let Transition { matrix, wander, .. } = self.0.transition(given, &record.take(STEP_COLUMNS));
        let back = matrix.transposed();
        let freedom = wander.times(&curvature).sum_dim(0).sum_dim(1);
        let energy = gradient.sandwich(&wander);
        let earlier = Belief { mean: gradient, covariance: curvature }.moved(&back, &(identity(&device, n) * 0.0));
        Step::new(sparsity.packed(&earlier), scalar(&device, 0.0), beside([mean, dual, variances, freedom, energy]))
    }
}

/// How far a path is from the rows. Its loss is half the weighted squared residuals, and its output
/// each channel's squared residual in units of the noise.
#[derive(Clone, Debug)]
pub struct Misfit(pub Setting);

impl Program for Misfit {
    type Coefficients = Matrix;

    /// The noise alone.
    fn parameter_count(&self) -> usize {
        1
    }

    fn sample_width(&self) -> usize {
        self.0.sample_width()
    }

    fn set_up(&self, noise: Matrix) -> (Matrix, Matrix) {
        (noise.clone().recip(), noise)
    }

    fn step(&self, precision: &Matrix, state: Matrix, sample: Matrix) -> Step {
        let readings = self.0.readings(&sample, &sample.columns(self.0.point_column()..self.0.sample_width()));
        let squares =
            beside(readings.iter().map(|reading| reading.residual.squared().times(&reading.weight))).times(precision);
        let by_channel = squares.reshape([self.0.channels(), self.0.parts()]).sum_dim(1).transposed();
        Step::new(state, by_channel.clone().sum_dim(1) * (0.5 * self.0.parts() as f64), by_channel)
    }
}
