//! Rao-Blackwellised particle filters: each particle is a frequency path with a Kalman filter for
//! the phasors (Lindfors, Algorithm 2.7). They run Lindfors's model, or a learned one.

use std::f64::consts::TAU;

use statrs::function::gamma::ln_gamma;

use super::{Particles, filter};
use crate::data::statistics::mean;
use crate::dsp::series::Series;
use crate::error::require;
use crate::eval::kalman::{Matrix, Vector};
use crate::eval::prior::Prior;
use crate::eval::random::{Random, root};
use crate::eval::task::{Answer, Task};
use crate::fitted::structure::Structure;
use crate::model::link::Link;
use crate::{Error, Model, Result};

pub enum Frequency {
    /// A random walk that is reflected at the band's ends, and begins anew with probability `restart`.
    Walk { q: f64, band: [f64; 2], gain: f64, restart: f64, m0: Option<f64> },
    /// A Matérn process: its transition, and the roots of its noise and of its prior.
    Matern { matrices: [Matrix; 3], link: Link, mean: f64, m0: f64 },
}

pub struct Phasors {
    pub series: Series,
    pub steps: Vec<f64>,
    /// Each harmonic's order and damping.
    pub harmonics: Vec<(f64, f64)>,
    pub b: f64,
    pub delta: f64,
    pub x0: f64,
    pub noise: f64,
    pub nu: Option<f64>,
    pub frequency: Frequency,
}

pub struct Particle {
    process: [f64; 4],
    /// The phasors' mean, and then their covariance row by row.
    belief: Vec<f64>,
}

impl Clone for Particle {
    fn clone(&self) -> Self {
        Self { process: self.process, belief: self.belief.clone() }
    }

    fn clone_from(&mut self, other: &Self) {
        self.process = other.process;
        self.belief.clone_from(&other.belief);
    }
}

impl Phasors {
    fn predict(&self, belief: &mut [f64], frequency: f64, dt: f64) {
        let n = 2 * self.harmonics.len();
        for (j, (order, lambda)) in self.harmonics.iter().enumerate() {
            let (sin, cos) = (TAU * order * frequency * dt).sin_cos();
            let (decay, time) = if *lambda > 0.0 {
                ((-lambda * dt).exp(), -(-2.0 * lambda * dt).exp_m1() / (2.0 * lambda))
            } else {
                (1.0, dt)
            };
            let mut turn = |a: usize, b: usize| {
                (belief[a], belief[b]) =
                    (decay * (cos * belief[a] - sin * belief[b]), decay * (sin * belief[a] + cos * belief[b]))
            };
            (0..=n).for_each(|row| turn(row * n + 2 * j, row * n + 2 * j + 1));
            (0..n).for_each(|column| turn((2 * j + 1) * n + column, (2 * j + 2) * n + column));
            [2 * j, 2 * j + 1].into_iter().for_each(|i| belief[n + i * n + i] += self.b * self.b * time);
        }
    }

    /// The update by the sum of the phasors' coordinates `part`, variational if there is a ν.
    /// Returns the log-likelihood, or its lower bound.
    fn update(&self, belief: &mut [f64], part: usize, y: f64, mut noise: f64) -> f64 {
        let n = 2 * self.harmonics.len();
        let mut cross = [0.0; 2 * crate::model::MAX_HARMONICS];
        let measured = |row: &[f64]| row[part..n].iter().step_by(2).sum::<f64>();
        (0..n).for_each(|i| cross[i] = measured(&belief[n + i * n..]));
        let residual = y - measured(belief);
        let variance = measured(&cross);
        let mut added = 0.0;
        if let Some(nu) = self.nu {
            let mut u = (nu + 1.0) / (nu + residual * residual / (variance + noise));
            for _ in 0..2 {
                let left = noise / (noise + variance * u);
                u = (nu + 1.0) / (nu + (residual * residual * left + variance) * left / noise);
            }
            noise /= u;
            added = 0.5 * nu * (u.ln() - u);
        }
        let spread = variance + noise;
        for i in 0..n {
            belief[i] += cross[i] * residual / spread;
            belief[n + i * n..][..n]
                .iter_mut()
                .zip(&cross)
                .for_each(|(entry, other)| *entry -= cross[i] / spread * other);
        }
        added - 0.5 * ((TAU * spread).ln() + residual * residual / spread)
    }

    fn run(&self, task: &Task) -> Result<Answer> {
        let count = task.options.particles.unwrap_or(1000);
        require(
            count * self.harmonics.len().pow(2) <= 10_000_000,
            "eval.particles",
            "are too many for so many orders",
        )?;
        let mut answer = filter(self, self.series.times(), count, task.options);
        if let (Some(nu), Some(nll)) = (self.nu, answer.report["nll"].as_f64()) {
            // The bound's constant, which the weights have no need of.
            let prior = 0.5 * nu;
            let shape = 0.5 * nu + 0.5;
            let constant = ln_gamma(shape) - ln_gamma(prior) - 0.5 * shape.ln() - prior * (shape / prior).ln() + shape;
            let readings = self.series.weights.iter().filter(|weight| **weight > 0.0).count()
                * (1 + usize::from(self.series.complex));
            answer = answer.with("nll", nll - constant * readings as f64);
        }
        Ok(answer)
    }
}

impl Particles for Phasors {
    type Particle = Particle;

    fn first(&self, random: &mut Random) -> Particle {
        let n = 2 * self.harmonics.len();
        let mut process = [0.0; 4];
        match &self.frequency {
            Frequency::Walk { band: [low, high], m0, .. } => {
                process[0] = m0.map_or(low + (high - low) * random.uniform(), |m0| {
                    (m0 + 0.05 * (high - low) * random.normal()).clamp(*low, *high)
                });
            }
            Frequency::Matern { matrices: [.., prior], mean, m0, .. } => {
                process[..prior.nrows()].copy_from_slice((prior * random.normals(prior.nrows())).as_slice());
                process[0] += m0 - mean;
            }
        }
        let entry = |k: usize| {
            if k < n { self.x0 * (k % 2) as f64 } else { self.delta * f64::from((k - n).is_multiple_of(n + 1)) }
        };
        Particle { process, belief: (0..n + n * n).map(entry).collect() }
    }

    fn advance(&self, k: usize, particle: &mut Particle, _: f64, random: &mut Random) -> f64 {
        let series = &self.series;
        let dt = self.steps[k];
        let frequency = self.frequency(particle);
        self.predict(&mut particle.belief, frequency, dt);
        // A real sample is the sum of the first coordinates, but of the second in the GP-SDE model.
        let mut part = 0;
        match &self.frequency {
            Frequency::Walk { restart, .. } if *restart > 0.0 && random.uniform() < *restart => {
                *particle = self.first(random)
            }
            Frequency::Walk { q, band: [low, high], gain, .. } => {
                let driven = series.drive.as_ref().map_or(0.0, |drive| gain * (drive[k] - drive[k.saturating_sub(1)]));
                let folded =
                    (frequency + driven + (q * dt).sqrt() * random.normal() - low).rem_euclid(2.0 * (high - low));
                particle.process[0] = low + folded.min(2.0 * (high - low) - folded);
            }
            Frequency::Matern { matrices: [transition, noise, _], .. } => {
                let d = transition.nrows();
                let old = particle.process;
                let kicks: [f64; 4] = std::array::from_fn(|j| if j < d { random.normal() } else { 0.0 });
                (0..d).for_each(|i| {
                    particle.process[i] = (0..d).map(|j| transition[(i, j)] * old[j] + noise[(i, j)] * kicks[j]).sum()
                });
                part = 1;
            }
        }
        let y = series.values[k];
        let noise = self.noise / series.weights[k];
        match (series.weights[k] > 0.0, series.complex) {
            (false, _) => 0.0,
            (true, false) => self.update(&mut particle.belief, part, y.re, noise),
            (true, true) => {
                self.update(&mut particle.belief, 0, y.re, 0.5 * noise)
                    + self.update(&mut particle.belief, 1, y.im, 0.5 * noise)
            }
        }
    }

    fn frequency(&self, particle: &Particle) -> f64 {
        match &self.frequency {
            Frequency::Walk { .. } => particle.process[0],
            Frequency::Matern { link, mean, .. } => link.frequency(mean + particle.process[0]),
        }
    }
}

/// Lindfors's RBPF. Parameters come from `[eval]`, or else from the scenario.
pub fn rbpf(task: &Task, is_student: bool) -> Result<Answer> {
    let known =
        if let Prior::Walk { q, b, noise, gain } = *task.prior { [q, b, noise, gain].map(Some) } else { [None; 4] };
    let options = task.options;
    let series = task.series();
    let orders = task.orders();
    let value = |name: &str, given: Option<f64>, known: Option<f64>| {
        given.or(known).ok_or_else(|| {
            Error::setting(
                format_args!("eval.{name}"),
                "is needed, since the data do not give it; `fit` with the rbpmf learns it",
            )
        })
    };
    let gain = if series.drive.is_some() { value("gain", options.gain, known[3])? } else { 0.0 };
    let model = Phasors {
        frequency: Frequency::Walk {
            q: value("q", options.q, known[0])?,
            band: task.band(),
            gain,
            restart: 0.0,
            m0: None,
        },
        b: value("b", options.b, known[1])?,
        noise: value("noise", options.noise, known[2])?,
        delta: options.delta.unwrap_or(series.power() / orders.len() as f64),
        x0: 0.0,
        nu: is_student.then(|| options.nu.unwrap_or(3.0)),
        harmonics: orders.iter().map(|order| (f64::from(*order), 0.0)).collect(),
        steps: series.steps(),
        series,
    };
    model.run(task)
}

/// The exact filter of a learned model, with that model's own likelihood and track beside it.
pub fn on_model(task: &Task) -> Result<Answer> {
    let path = task.options.model.as_ref().ok_or_else(|| Error::setting("eval.model", "must name a model.json"))?;
    let learned = Model::load(path)?;
    let structure = learned.structure()?;
    let series = task.series().prepared(&learned.0.preparation).0;
    let get = |name: &str| learned.parameters().get(name).map(|parameter| parameter.value);
    let value = |name: &str| get(name).unwrap_or(0.0);
    let frequency = match structure {
        Structure::Rbpmf(model) => Frequency::Walk {
            q: value("q"),
            band: model.band,
            gain: value("gain"),
            restart: model.restart,
            m0: get("m0"),
        },
        Structure::GpSde { model, .. } if model.tones.len() == 1 && series.clock.is_even() => {
            let [transition, noise, prior] = model.smoothness.plain(value("ell"), value("sigma"), series.clock.step());
            Frequency::Matern {
                matrices: [transition, root(&noise), root(&prior)],
                link: model.link,
                mean: value("mean"),
                m0: value("m0"),
            }
        }
        _ => return Err(Error::input(path, "must hold an rbpmf, or a gp-sde model of one tone on even samples")),
    };
    let harmonics = structure.tones()[0]
        .orders
        .iter()
        .map(|order| (f64::from(*order), get(&format!("lambda_{order}")).unwrap_or(value("lambda"))))
        .collect();
    let b = value("b");
    let delta = value("delta");
    let x0 = value("x0");
    let noise = value("noise");
    let nu = get("nu");
    let (nll, track) = learned.on_series(&series)?;
    let mut answer =
        Phasors { steps: series.steps(), series, harmonics, b, delta, x0, noise, nu, frequency }.run(task)?;
    let theirs: Vec<f64> = track.tone(0).iter().map(|row| row.frequency_hz).collect();
    let difference =
        mean((Vector::from(theirs.clone()) - Vector::from(answer.values.clone())).iter().map(|gap| gap * gap)).sqrt();
    answer.others =
        vec![("model_frequency_hz", theirs), ("model_sd_hz", track.tone(0).iter().map(|row| row.sd_hz).collect())];
    Ok(answer.with("model_nll", nll).with("rms_difference_hz", difference))
}
