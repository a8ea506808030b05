//! The GP-SDE model's Gaussian filter and smoother as programs (Zhao et al., Algorithm 1).

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::belief::Belief;
use super::continuous::runge_kutta;
use super::predict::{self, Prediction};
use super::rule::{Method, Rule};
use crate::Result;
use crate::model::gp_sde::{Dynamics, GpSde, Linear};
use crate::model::parameter::Columns;
use crate::scan::algebra::{Algebra, Matrix, beside, mask, scalar};
use crate::scan::{Direction, Program, Step};
use crate::scan::{Scan, cached};

/// The filter.
///
/// - parameters: the model's, then the time step of an even series
/// - sample: the time since the last one, its weight, its value, and its imaginary part if complex
/// - output: the packed filtered belief, then the standardised innovation and the loss
#[derive(Clone, Debug)]
pub struct Filter {
    pub model: GpSde,
    pub method: Method,
    /// Whether every time step is the same, so that it is discretised once.
    pub even: bool,
    pub complex: bool,
}

pub struct Coefficients {
    dynamics: Dynamics,
    rule: Option<Rule>,
    /// The SDE for a continuous-discrete filter; otherwise the step of an even series.
    linear: Linear,
    dt: Matrix,
    /// Sums of each tone's first and second phasor coordinates, `[n, tones]`.
    summing: [Matrix; 2],
}

impl Filter {
    fn coefficients(&self, parameters: &mut Columns) -> Coefficients {
        let dynamics = Dynamics::new(&self.model, parameters);
        let dt = parameters.one();
        let device = dt.device();
        let n = self.model.dimension();
        let rule = match self.method {
            Method::Ekf | Method::CdEkf => None,
            Method::Marginal => Some(Rule::gauss_hermite(&device, self.model.tones.len())),
            Method::Cubature => Some(Rule::cubature(&device, n)),
            Method::GaussHermite | Method::CdGaussHermite => Some(Rule::gauss_hermite(&device, n)),
        };
        let linear = if self.is_continuous() { dynamics.continuous() } else { dynamics.discrete(&dt) };
        Coefficients { dynamics, rule, linear, dt, summing: [0, 1].map(|part| self.model.summing(&device, part)) }
    }

    fn is_continuous(&self) -> bool {
        matches!(self.method, Method::CdEkf | Method::CdGaussHermite)
    }

    fn predict(&self, given: &Coefficients, belief: &Belief, dt: &Matrix) -> Prediction {
        let model = &given.dynamics;
        let dt = if self.even { &given.dt } else { dt };
        if self.is_continuous() {
            return runge_kutta(model, &given.linear, belief, given.rule.as_ref(), dt);
        }
        let turned = match &given.rule {
            None => predict::linearised(model, belief, dt),
            Some(rule) if self.method == Method::Marginal => predict::marginal(model, belief, rule, dt),
            Some(rule) => predict::sigma_points(model, belief, rule, dt),
        };
        turned.then(&if self.even { given.linear.clone() } else { model.discrete(dt) })
    }

    /// The phasor coordinates that the sample's columns measure. A real sample is the sum of the
    /// second coordinates, as in the paper.
    fn measured_parts(&self) -> &'static [usize] {
        if self.complex { &[0, 1] } else { &[1] }
    }

    /// Filters and smooths.
    pub fn smooth(&self, parameters: &[f64], samples: ArrayView2<f64>) -> Result<Passes> {
        let filtered = self.filtered(parameters, samples)?;
        let last = filtered.rows.slice(s![-1, ..-1]).to_vec();
        let smoother = cached(&Smoother(self.clone()), Scan::compile)?;
        Ok(Passes { rows: smoother.run(&[parameters, &last].concat(), filtered.rows.view())?.1, ..filtered })
    }

    /// One draw of each tone's V at every sample, `[T, tones]`, given them all. `normal` gives standard normal numbers.
    pub fn path(
        &self,
        parameters: &[f64],
        samples: ArrayView2<f64>,
        normal: impl FnMut() -> f64,
    ) -> Result<Array2<f64>> {
        let beliefs = self.filtered(parameters, samples)?.rows;
        let normals = Array2::from_shape_simple_fn((beliefs.nrows(), self.model.dimension()), normal);
        let sampler = cached(&BackwardSampler(self.clone()), Scan::compile)?;
        Ok(sampler.run(parameters, concatenate![Axis(1), beliefs, normals].view())?.1)
    }

    /// Each row is a packed filtered belief and the time to the next sample, which is 0 for the last.
    fn filtered(&self, parameters: &[f64], samples: ArrayView2<f64>) -> Result<Passes> {
        let mut rows = cached(self, Scan::compile)?.run(parameters, samples)?.1;
        let width = Belief::width(self.model.dimension());
        let innovations = rows.column(width).to_vec();
        let losses = rows.column(width + 1).to_vec();
        rows.slice_mut(s![..-1, width]).assign(&samples.slice(s![1.., 0]));
        rows.slice_mut(s![-1, width]).fill(0.0);
        Ok(Passes { innovations, losses, rows: rows.slice_move(s![.., ..=width]) })
    }
}

/// What filtering and smoothing give.
pub struct Passes {
    pub innovations: Vec<f64>,
    /// Each sample's negative log-likelihood, given those before it.
    pub losses: Vec<f64>,
    /// The [`Smoother`]'s outputs.
    pub rows: Array2<f64>,
}

impl Program for Filter {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.model.parameter_count() + 1
    }

    fn sample_width(&self) -> usize {
        2 + self.measured_parts().len()
    }

    fn set_up(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let given = self.coefficients(&mut Columns::new(parameters));
        let first =
            Belief { mean: given.dynamics.first_mean.clone(), covariance: given.dynamics.first_covariance.clone() };
        (given, first.packed())
    }

    fn step(&self, given: &Coefficients, state: Matrix, sample: Matrix) -> Step {
        let mut sample = Columns::new(sample);
        let dt = sample.one();
        let weight = sample.one();
        let mut belief = self.predict(given, &Belief::unpack(&state, self.model.dimension()), &dt).belief;
        let noise = given.dynamics.noise.clone() / self.measured_parts().len() as f64;
        let mut loss = dt.zeros_like();
        let mut innovation = dt.zeros_like();
        for part in self.measured_parts() {
            let h = given.summing[*part].clone().sum_dim(1);
            let residual = sample.one() - belief.mean.by(&h);
            let update = belief.update(&h.transposed(), &residual, &noise, &weight);
            loss = loss + update.loss;
            innovation = update.standardised;
        }
        let state = belief.packed();
        Step::new(state.clone(), loss.clone(), beside([state, innovation, loss]))
    }
}

/// The smoother, which runs backward over the filter's beliefs and repeats its predictions.
///
/// - parameters: the filter's, then its last packed belief
/// - sample: a packed filtered belief, then the time to the next sample, which is 0 for the last
/// - output: blocks with a column for each tone: V's mean, V's variance, the signal, the amplitude,
///   and the mean and the variance of V's scaled slope, or of V again if it has none
#[derive(Clone, Debug)]
pub struct Smoother(pub Filter);

impl Program for Smoother {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.0.parameter_count() + Belief::width(self.0.model.dimension())
    }

    fn sample_width(&self) -> usize {
        Belief::width(self.0.model.dimension()) + 1
    }

    fn direction(&self) -> Direction {
        Direction::Backward
    }

    fn set_up(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let mut parameters = Columns::new(parameters);
        (self.0.coefficients(&mut parameters), parameters.take(Belief::width(self.0.model.dimension())))
    }

    fn step(&self, given: &Coefficients, state: Matrix, sample: Matrix) -> Step {
        let n = self.0.model.dimension();
        let filtered = Belief::unpack(&sample, n);
        let dt = sample.column(Belief::width(n));
        let prediction = self.0.predict(given, &filtered, &dt);
        let smoothed = filtered.smoothed(&prediction.belief, &prediction.cross, &Belief::unpack(&state, n)).packed();
        let state = smoothed.mask_where(dt.expand([1, Belief::width(n)]).lower_equal_elem(0.0), state);

        let Belief { mean, covariance } = Belief::unpack(&state, n);
        let process = &given.dynamics.process;
        let slopes = process.iter().map(|v| v + usize::from(self.0.model.smoothness.dimension() > 1));
        let power = mean.squared().by(&(given.summing[0].clone() + given.summing[1].clone()));
        let output = beside([
            mean.pick(process.iter().copied()) + given.dynamics.mean.clone(),
            beside(process.iter().map(|v| covariance.entry(*v, *v))),
            mean.by(&given.summing[self.0.measured_parts()[0]]),
            (power + f64::MIN_POSITIVE).sqrt(),
            mean.pick(slopes.clone()),
            beside(slopes.map(|v| covariance.entry(v, v))),
        ]);
        Step::new(state, scalar(&mean.device(), 0.0), output)
    }
}

/// Draws each state given the next and the samples so far (Carter and Kohn, 1994). The draws have the [`Smoother`]'s moments.
///
/// - parameters: the filter's
/// - sample: the smoother's, then a standard normal number for each coordinate
/// - output: each tone's V
#[derive(Clone, Debug)]
struct BackwardSampler(Filter);

impl Program for BackwardSampler {
    type Coefficients = Coefficients;

    fn parameter_count(&self) -> usize {
        self.0.parameter_count()
    }

    fn sample_width(&self) -> usize {
        Belief::width(self.0.model.dimension()) + 1 + self.0.model.dimension()
    }

    fn direction(&self) -> Direction {
        Direction::Backward
    }

    fn set_up(&self, parameters: Matrix) -> (Coefficients, Matrix) {
        let unused = mask(&parameters.device(), [1, self.0.model.dimension()], |_, _| false);
        (self.0.coefficients(&mut Columns::new(parameters)), unused)
    }

    fn step(&self, given: &Coefficients, next: Matrix, sample: Matrix) -> Step {
        let n = self.0.model.dimension();
        let mut sample = Columns::new(sample);
        let filtered = Belief::unpack(&sample.take(Belief::width(n)), n);
        let dt = sample.one();
        let prediction = self.0.predict(given, &filtered, &dt);
        let root = prediction.belief.covariance.cholesky();
        let is_last = dt.expand([n, n]).lower_equal_elem(0.0);
        let cross = root.solve_lower(&prediction.cross.transposed()).mask_fill(is_last, 0.0);
        let surprise = root.solve_lower(&(next - prediction.belief.mean).transposed());
        let conditional = Belief {
            mean: filtered.mean.clone() + surprise.transposed().by(&cross),
            covariance: (filtered.covariance.clone() - cross.transposed().by(&cross)).symmetric(),
        };
        let state = conditional.drawn(&sample.take(n), &filtered.covariance);
        let output = state.pick(given.dynamics.process.iter().copied()) + given.dynamics.mean.clone();
        Step::new(state, scalar(&output.device(), 0.0), output)
    }
}
