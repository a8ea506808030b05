//! One chain of the No-U-Turn sampler (Hoffman and Gelman, 2014), by nuts-rs.
//!
//! It moves in the standard deviations of Laplace's approximation, which takes out the parameters' correlations.

use std::collections::HashMap;

use nalgebra::DVector;
use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};

use super::density::{Density, Gaussian};
use crate::config::evaluation::SampleOptions;
use crate::eval::random::Random;
use crate::{Error, Result};

/// A trajectory doubles at most so many times.
const DEEPEST: u64 = 8;
/// A chain starts at the likeliest of so many draws of the approximation, since a filter may lose the tone at some.
const STARTS_TRIED: usize = 4;
const DRAWS_BETWEEN_REPORTS: usize = 50;

pub struct Draw {
    pub x: Vec<f64>,
    pub nll: f64,
    pub diverged: bool,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("the likelihood is not finite")]
    NotFinite,
    #[error("{0}")]
    Engine(String),
}

impl LogpError for Failure {
    fn is_recoverable(&self) -> bool {
        matches!(self, Self::NotFinite)
    }
}

struct Whitened<'a> {
    density: &'a Density,
    laplace: &'a Gaussian,
}

impl HasDims for Whitened<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        [("unconstrained_parameter".into(), self.dim() as u64)].into()
    }
}

impl CpuLogpFunc for Whitened<'_> {
    type LogpError = Failure;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.laplace.mean.len()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, Failure> {
        let evaluated = self.density.evaluate(self.laplace.at(position).as_slice());
        let (loss, slopes) = evaluated.map_err(|error| Failure::Engine(error.to_string()))?;
        gradient.copy_from_slice((-self.laplace.root.tr_mul(&DVector::from(slopes))).as_slice());
        if (loss + gradient.iter().sum::<f64>()).is_finite() { Ok(-loss) } else { Err(Failure::NotFinite) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(&mut self, _: &mut R, position: &[f64]) -> Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

fn start(density: &Density, laplace: &Gaussian, random: &mut Random) -> Result<Vec<f64>> {
    let mut best = (f64::INFINITY, vec![0.0; laplace.mean.len()]);
    for _ in 0..STARTS_TRIED {
        let standard: Vec<f64> = laplace.mean.iter().map(|_| random.normal()).collect();
        let loss = density.evaluate(laplace.at(&standard).as_slice())?.0;
        if loss < best.0 {
            best = (loss, standard);
        }
    }
    Ok(best.1)
}

/// The draws of one chain after its warm-up.
pub fn chain(density: &Density, laplace: &Gaussian, options: &SampleOptions, mut random: Random) -> Result<Vec<Draw>> {
    if laplace.mean.is_empty() {
        let nll = density.nll(&[])?;
        return Ok((0..options.draws).map(|_| Draw { x: Vec::new(), nll, diverged: false }).collect());
    }
    let mut settings = DiagNutsSettings { num_tune: options.warmup as u64, maxdepth: DEEPEST, ..Default::default() };
    settings.adapt_options.step_size_settings.target_accept = options.target_accept;
    let failed = |error| Error::Failed(format!("the sampler failed: {error:#}"));
    let start = start(density, laplace, &mut random)?;
    let mut sampler =
        settings.new_chain(0, CpuMath::new(Whitened { density, laplace }), &mut random.0).map_err(failed)?;
    sampler.set_position(&start).map_err(failed)?;
    let total = options.warmup + options.draws;
    let mut draws = Vec::new();
    for index in 0..total {
        if index % DRAWS_BETWEEN_REPORTS == 0 {
            crate::monitor::progress(format_args!("sampling: a chain is at draw {index} of {total}"));
        }
        let (position, progress) = sampler.draw().map_err(failed)?;
        if index >= options.warmup {
            let x: Vec<f64> = laplace.at(&position).data.into();
            draws.push(Draw { nll: density.nll(&x)?, x, diverged: progress.diverging });
        }
    }
    Ok(draws)
}
