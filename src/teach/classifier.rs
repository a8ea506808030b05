//! A Gaussian process classifier at its posterior's mode, on a subset of regressors (Rasmussen and Williams, 2006, §3.5 and §8.3.1).

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::features::{FEATURES, GROUPS};
use crate::data::statistics::{log_sum_exp, mean};
use crate::model::parameter::{self, Domain, Parameter};
use crate::optimise::minimise::Descent;
use crate::{Error, Result};

const MOST_CENTRES: usize = 400;
const MOST_STEPS: u64 = 150;
/// The descent ends when a step gains less than so many nats.
const TOLERANCE: f64 = 1e-3;
/// The prior variance of each class's logit everywhere at once, and what keeps the centres' covariance positive.
const BIAS: f64 = 2.0;
const JITTER: f64 = 1e-3;
/// A feature that hardly varies among the examples is taken to vary by this much. The centres are kept to a tenth of it.
const LEAST_SPREAD: f64 = 0.1;

/// Turns logits into probabilities, and returns the logarithm of their sum.
pub fn softmax(logits: &mut [f64]) -> f64 {
    let total = log_sum_exp(logits.iter().copied());
    logits.iter_mut().for_each(|logit| *logit = (*logit - total).exp());
    total
}

/// The mode of `count` weights with standard normal priors, which give `logits` for choices among so many `options` each.
/// `targets` has the weight with which each option was chosen. `back` takes the slopes by the logits to those by the weights.
pub fn likeliest(
    count: usize,
    (targets, options): (&[f64], usize),
    logits: impl Fn(&[f64]) -> Vec<f64>,
    back: impl Fn(Vec<f64>) -> Vec<f64>,
) -> Result<Vec<f64>> {
    let function = |weights: &[f64]| {
        let mut loss = 0.5 * weights.iter().map(|weight| weight * weight).sum::<f64>();
        let mut slopes = logits(weights);
        for (choice, targets) in slopes.chunks_mut(options).zip(targets.chunks(options)) {
            let weight: f64 = targets.iter().sum();
            loss -= choice.iter().zip(targets).map(|(logit, target)| logit * target).sum::<f64>();
            loss += weight * softmax(choice);
            choice.iter_mut().zip(targets).for_each(|(share, target)| *share = weight * *share - target);
        }
        Ok((loss, back(slopes).iter().zip(weights).map(|(slope, weight)| slope + weight).collect()))
    };
    let descent = Descent::new(&function, &vec![Parameter::new("", "", Domain::Real { scale: 1.0 }, 0.0); count])?;
    descent.descend(MOST_STEPS, TOLERANCE)?;
    Ok(parameter::values(&descent.parameters()))
}

/// A squared exponential.
pub struct Kernel {
    /// How much each group of features counts in the squared distance, for one standard deviation of the examples.
    pub relevance: [f64; GROUPS.len()],
    pub variance: f64,
}

pub struct Example<'a> {
    pub features: &'a [f64],
    pub class: usize,
    pub weight: f64,
    /// What is added to the last class's logit.
    pub offset: f64,
}

/// The logit of class c is Σⱼ coefficients\[j\]\[c\] (bias + variance · exp(−½ |scales ∘ (features − centres\[j\])|²)).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Classifier {
    bias: f64,
    variance: f64,
    scales: Vec<f64>,
    centres: Vec<Vec<f64>>,
    coefficients: Vec<Vec<f64>>,
}

fn scales(examples: &[Example], kernel: &Kernel) -> Vec<f64> {
    let variance = |k: usize| {
        let centre = mean(examples.iter().map(|example| example.features[k]));
        mean(examples.iter().map(|example| (example.features[k] - centre).powi(2)))
    };
    let mut scales = Vec::new();
    for ((count, has_one_unit), relevance) in GROUPS.into_iter().zip(kernel.relevance) {
        let variances: Vec<f64> = (scales.len()..scales.len() + count).map(variance).collect();
        let pooled = mean(variances.iter().copied());
        let spread = |variance: &f64| (if has_one_unit { pooled } else { *variance }).sqrt().max(LEAST_SPREAD);
        scales.extend(variances.iter().map(|variance| (relevance / count as f64).sqrt() / spread(variance)));
    }
    scales
}

/// Examples of each class in turn, evenly spread over those of it.
fn centres(examples: &[Example], classes: usize) -> Vec<Vec<f64>> {
    let mut members: Vec<Vec<&Example>> = vec![Vec::new(); classes];
    examples.iter().for_each(|example| members[example.class].push(example));
    members.sort_by_key(Vec::len);
    let mut centres = Vec::new();
    for (done, members) in members.iter().enumerate() {
        let count = members.len().min((MOST_CENTRES - centres.len()) / (classes - done));
        let rounded = |value: &f64| (value * (10.0 / LEAST_SPREAD)).round() / (10.0 / LEAST_SPREAD);
        centres.extend((0..count).map(|k| members[k * members.len() / count].features.iter().map(rounded).collect()));
    }
    centres
}

impl Classifier {
    /// There is at least one example.
    pub fn learn(examples: &[Example], classes: usize, kernel: &Kernel) -> Result<Self> {
        let centres = centres(examples, classes);
        let count = centres.len();
        let mut classifier = Self {
            bias: BIAS,
            variance: kernel.variance,
            scales: scales(examples, kernel),
            centres,
            coefficients: Vec::new(),
        };
        let among = DMatrix::from_iterator(
            count,
            count,
            classifier.centres.iter().flat_map(|centre| classifier.covariances(centre)),
        );
        let root = (among + DMatrix::identity(count, count) * JITTER).cholesky().map(|factors| factors.unpack());
        let whitening = root.and_then(|root| root.solve_lower_triangular(&DMatrix::identity(count, count)));
        let whitening = whitening.ok_or_else(|| Error::Failed("the examples' features are not finite".into()))?;
        let across = examples.iter().flat_map(|example| classifier.covariances(example.features));
        // `[centre, example]`, and the weights are `[class, centre]`.
        let design = &whitening * DMatrix::from_iterator(count, examples.len(), across);
        let transposed = design.transpose();

        let chosen = |example: &Example| {
            (0..classes).map(|class| if class == example.class { example.weight } else { 0.0 }).collect::<Vec<_>>()
        };
        let targets: Vec<f64> = examples.iter().flat_map(chosen).collect();
        let logits = |weights: &[f64]| {
            let mut logits = DMatrix::from_column_slice(classes, count, weights) * &design;
            logits.row_mut(classes - 1).iter_mut().zip(examples).for_each(|(logit, example)| *logit += example.offset);
            logits.data.into()
        };
        let back = |slopes: Vec<f64>| (DMatrix::from_vec(classes, examples.len(), slopes) * &transposed).data.into();
        let weights = DMatrix::from_vec(classes, count, likeliest(classes * count, (&targets, classes), logits, back)?);
        classifier.coefficients =
            (weights * whitening).column_iter().map(|column| column.iter().copied().collect()).collect();
        Ok(classifier)
    }

    fn covariances(&self, features: &[f64]) -> impl Iterator<Item = f64> {
        self.centres.iter().map(move |centre| {
            let gaps = centre.iter().zip(features).zip(&self.scales).map(|((a, b), scale)| (a - b) * scale);
            self.bias + self.variance * (-0.5 * gaps.map(|gap| gap * gap).sum::<f64>()).exp()
        })
    }

    pub fn logits(&self, features: &[f64]) -> Vec<f64> {
        let mut logits = vec![0.0; self.coefficients[0].len()];
        for (covariance, coefficients) in self.covariances(features).zip(&self.coefficients) {
            logits.iter_mut().zip(coefficients).for_each(|(logit, coefficient)| *logit += covariance * coefficient);
        }
        logits
    }

    /// Makes it less sure, by a `factor` on its logits.
    pub fn temper(&mut self, factor: f64) {
        self.coefficients.iter_mut().flatten().for_each(|coefficient| *coefficient *= factor);
    }

    /// Whether one from a file can give finite logits of so many classes.
    pub fn is_sound(&self, classes: usize) -> bool {
        let holds =
            |values: &[f64], count: usize| values.len() == count && values.iter().all(|value| value.abs() < 1e12);
        (1..=MOST_CENTRES).contains(&self.centres.len())
            && self.centres.len() == self.coefficients.len()
            && holds(&[self.bias, self.variance], 2)
            && self.centres.iter().chain([&self.scales]).all(|row| holds(row, FEATURES))
            && self.coefficients.iter().all(|row| holds(row, classes))
    }
}

#[cfg(test)]
#[test]
fn the_logits_are_the_mode_of_the_whole_process_and_fade_far_from_the_examples() {
    let rows: Vec<Vec<f64>> =
        (0..12).map(|k| (0..FEATURES).map(|j| (f64::from(k) + 0.01 * j as f64).sin().round()).collect()).collect();
    let example = |k: usize| Example { features: &rows[k], class: k % 3, weight: 1.0 + 0.1 * k as f64, offset: 0.2 };
    let examples: Vec<Example> = (0..rows.len()).map(example).collect();
    let classifier = Classifier::learn(&examples, 3, &Kernel { relevance: [0.5; 5], variance: 4.0 }).unwrap();
    // At the mode, f = K (y − π): Rasmussen and Williams, equation 3.36.
    let residual = |example: &Example| {
        let mut shares = classifier.logits(example.features);
        shares[2] += example.offset;
        softmax(&mut shares);
        example.weight * (f64::from(example.class == 0) - shares[0])
    };
    for row in &rows {
        let covariance = |other: &[f64]| {
            let squares = (0..FEATURES).map(|j| (classifier.scales[j] * (row[j] - other[j])).powi(2));
            BIAS + 4.0 * (-0.5 * squares.sum::<f64>()).exp()
        };
        let expected: f64 = examples.iter().map(|example| covariance(example.features) * residual(example)).sum();
        assert!((classifier.logits(row)[0] - expected).abs() < 0.1, "{expected}");
    }
    assert!(classifier.logits(&[50.0; FEATURES]).iter().all(|logit| logit.abs() < 0.5));
}
