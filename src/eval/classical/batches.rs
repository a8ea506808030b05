//! Estimators of one frequency from one window, and tracking by batches (Lindfors, chapter 3).

use rayon::prelude::*;

use super::chirp_grid::{Chirp, best_fits};
use super::harmonic_fit::Window;
use super::{analytic, windows};
use crate::Result;
use crate::data::statistics::{argmax, median};
use crate::dsp::Complex;
use crate::dsp::spectrum::Transform;
use crate::error::require;
use crate::eval::kalman::Vector;
use crate::eval::prior::Prior;
use crate::eval::search::refine;
use crate::eval::task::{Answer, Task};

/// Chirp rates on each side of zero.
const RATES: i32 = 6;
/// Windows with about this many samples in all share the work of one grid.
const SHARED_SAMPLES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// The periodogram summed over the harmonics, refined by least squares.
    Periodogram,
    /// That sum's greatest value on a grid.
    Discrete,
    /// Subharmonic summation, on a logarithmic axis.
    Subharmonic,
    Katkovnik {
        complex: bool,
    },
    StudentEm,
    /// Exact least squares, over the chirp rate too if `chirps`.
    LeastSquares {
        chirps: bool,
    },
}

/// One window with its search, in cycles a sample.
struct Batch<'a> {
    window: Window<'a>,
    band: [f64; 2],
    /// Of Student's t: ν, and the squared scale.
    nu: f64,
    noise: f64,
}

impl Batch<'_> {
    /// The length of an FFT with four bins in a cell of the top harmonic.
    fn size(&self) -> usize {
        (4 * self.window.values.len() * self.window.orders.iter().max().map_or(1, |order| order.0.ceil() as usize))
            .next_power_of_two()
    }

    fn grid(&self) -> Vec<f64> {
        let size = self.size() as f64;
        let [first, last] = self.band.map(|edge| (edge * size).round() as i64);
        (first..=last).map(|bin| bin as f64 / size).collect()
    }

    fn best(&self, score: impl Fn(f64) -> f64) -> f64 {
        let grid = self.grid();
        grid[argmax(grid.iter().map(|f| score(*f)))]
    }

    fn refined(&self, start: f64, score: impl Fn(f64) -> f64) -> f64 {
        refine(start, 1.5 / self.size() as f64, score)
    }

    /// The power of the weighted samples at any frequency, between the bins of an FFT.
    fn spectrum(&self, weights: &Vector) -> impl Fn(f64) -> f64 + use<> {
        let size = self.size();
        let count = self.window.values.len();
        let weighted = self
            .window
            .values
            .iter()
            .enumerate()
            .map(|(k, y)| Complex::new(y.re * weights[k], y.im * weights[(count + k) % weights.len()]));
        let power: Vec<f64> = Transform::new(size).of(weighted).iter().map(Complex::norm_sqr).collect();
        move |f| {
            let at = f.rem_euclid(1.0) * size as f64;
            power[at as usize % size] * (1.0 - at.fract()) + power[(at as usize + 1) % size] * at.fract()
        }
    }

    fn peak(&self, weights: &Vector) -> f64 {
        let power = self.spectrum(weights);
        self.best(|f| self.window.orders.iter().map(|order| power(f * f64::from(*order))).sum())
    }

    /// Minus the weighted squared residuals.
    fn fit(&self, frequency: f64, rate: f64, weights: &Vector) -> f64 {
        let residuals = self.window.residuals(&self.window.design(frequency, rate), weights);
        -residuals.component_mul(&residuals).dot(weights)
    }

    fn subharmonic(&self) -> f64 {
        let (power, [low, high]) = (
            self.spectrum(&self.window.unweighted()),
            [self.band[0].max(0.5 / self.window.values.len() as f64), self.band[1]],
        );
        let points = (((high / low).ln() * high * 8.0 * self.size() as f64) as usize).clamp(2, 1 << 20);
        let frequency = |k: usize| low * (high / low).powf(k as f64 / (points - 1) as f64);
        let sum =
            |f: f64| self.window.orders.iter().map(|order| 0.99f64.powf(order.0) * power(f * f64::from(*order))).sum();
        frequency(argmax((0..points).map(frequency).map(sum)))
    }

    /// Minus the robust loss, after reweighting by L(ε)/ε² with L(0) = 0 (Algorithm 3.2).
    fn katkovnik(&self, frequency: f64) -> f64 {
        let design = self.window.design(frequency, 0.0);
        let count = self.window.values.len();
        let mut weights = self.window.unweighted();
        let mut total = 0.0;
        for _ in 0..8 {
            let squares =
                self.window.residuals(&design, &weights).map(|residual| residual * residual + 1e-12 * self.noise);
            let losses = squares.map(|square| (square / (self.nu * self.noise)).ln_1p());
            // The two parts of a complex sample share a weight.
            let both = |values: &Vector, k: usize| values[k] + values[(k + count) % values.len()];
            (weights, total) =
                (Vector::from_fn(squares.len(), |k, _| both(&losses, k) / both(&squares, k)), losses.sum());
        }
        -total
    }

    /// Algorithm 3.3.
    fn student_em(&self) -> f64 {
        let mut weights = self.window.unweighted();
        let mut frequency = 0.0;
        for _ in 0..10 {
            frequency = self.refined(self.peak(&weights), |f| self.fit(f, 0.0, &weights));
            let residuals = self.window.residuals(&self.window.design(frequency, 0.0), &weights);
            weights = residuals.map(|residual| (self.nu + 1.0) / (self.nu + residual * residual / self.noise));
        }
        frequency
    }

    /// The step between the grid's chirp rates.
    fn rate_spacing(&self) -> f64 {
        8.0 / (self.size() * self.window.values.len()) as f64
    }

    /// Every frequency of the grid, with every chirp rate that keeps it in the band if the tone `chirps`.
    fn chirp_grid(&self, chirps: bool) -> impl Iterator<Item = Chirp> {
        let most = if chirps { RATES } else { 0 };
        let spacing = self.rate_spacing();
        let at = move |frequency| (-most..=most).map(move |step| Chirp { frequency, rate: spacing * f64::from(step) });
        let ([low, high], half) = (self.band, 0.5 * self.window.values.len() as f64);
        // The nearest point to a chirp that just stays may be one step steeper.
        let stays = move |chirp: &Chirp| {
            chirp.rate == 0.0
                || (chirp.rate.abs() - spacing) * half <= (chirp.frequency - low).min(high - chirp.frequency)
        };
        self.grid().into_iter().flat_map(at).filter(stays)
    }

    /// The exact fit near a point of that grid, refined along each axis in turn.
    fn least_squares(&self, Chirp { mut frequency, mut rate }: Chirp, chirps: bool) -> f64 {
        let weights = self.window.unweighted();
        if chirps {
            frequency = self.refined(frequency, |f| self.fit(f, rate, &weights));
            rate = refine(rate, self.rate_spacing(), |rate| self.fit(frequency, rate, &weights));
        }
        self.refined(frequency, |f| self.fit(f, rate, &weights))
    }

    /// The frequency in each of `windows`, which are like this one.
    fn estimates(&self, windows: &[Window], rule: Rule) -> Vec<f64> {
        let weights = self.window.unweighted();
        let starts = match rule {
            Rule::LeastSquares { chirps } => best_fits(windows, self.chirp_grid(chirps)),
            _ => vec![Chirp::default(); windows.len()],
        };
        let estimate = |(window, start): (&Window, Chirp)| {
            let windowed = Batch { window: *window, ..*self };
            match rule {
                Rule::Periodogram => windowed.refined(windowed.peak(&weights), |f| windowed.fit(f, 0.0, &weights)),
                Rule::Discrete => windowed.peak(&weights),
                Rule::Subharmonic => windowed.subharmonic(),
                Rule::Katkovnik { .. } => {
                    windowed.refined(windowed.best(|f| windowed.katkovnik(f)), |f| windowed.katkovnik(f))
                }
                Rule::StudentEm => windowed.student_em(),
                Rule::LeastSquares { chirps } => windowed.least_squares(start, chirps),
            }
        };
        windows.par_iter().zip(starts).map(estimate).collect()
    }
}

pub fn run(task: &Task, rule: Rule) -> Result<Answer> {
    let series = task.series();
    let orders = task.orders();
    let step = task.step();
    let options = task.options;
    let overlaps = matches!(rule, Rule::LeastSquares { .. });
    let (firsts, times, length) = windows(task, 300, |length| if overlaps { length / 20 } else { length })?;
    require(
        length > 2 * orders.len() && length * orders.iter().max().map_or(1, |order| order.0.ceil() as usize) <= 1 << 20,
        "eval.window",
        "is too short or too long for these orders",
    )?;
    let makes_complex = rule == Rule::Katkovnik { complex: true } && !series.complex;
    let roughness = median(series.values.windows(3).map(|y| (y[0] - y[1] * 2.0 + y[2]).re.powi(2))) / (6.0 * 0.455);
    let noise = options
        .noise
        .unwrap_or(if let Prior::Walk { noise, .. } = task.prior { *noise } else { roughness })
        .max(1e-12 * series.power() + 1e-300);
    let estimates = |firsts: &[usize], band: [f64; 2]| -> Vec<f64> {
        let batch = firsts.iter().map(|first| &series.values[*first..first + length]);
        let values: Vec<Vec<Complex>> =
            batch.map(|batch| if makes_complex { analytic(batch) } else { batch.to_vec() }).collect();
        let complex = series.complex || makes_complex;
        let windows: Vec<Window> = values.iter().map(|values| Window { values, complex, orders: &orders }).collect();
        let batch =
            Batch { window: windows[0], band: band.map(|edge| edge * step), nu: options.nu.unwrap_or(3.0), noise };
        batch.estimates(&windows, rule).into_iter().map(|frequency| frequency / step).collect()
    };
    let [low, high] = task.band();
    let values = match options.max_step {
        None => firsts
            .par_chunks(SHARED_SAMPLES.div_ceil(length))
            .flat_map(|firsts| estimates(firsts, [low, high]))
            .collect(),
        Some(most) => {
            let near_the_last = |band: &mut [f64; 2], first: &usize| {
                let frequency = estimates(&[*first], *band)[0];
                *band = [frequency - most, frequency + most].map(|edge| edge.clamp(low, high));
                Some(frequency)
            };
            firsts.iter().scan([low, high], near_the_last).collect()
        }
    };
    Ok(Answer::curve(times, values))
}
