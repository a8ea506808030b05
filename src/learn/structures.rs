//! The loss and the track of a stored GP-SDE model or RBPMF.

use super::problem::{Smoothed, needs_recording};
use super::{gp_sde, rbpmf};
use crate::Result;
use crate::dsp::series::Series;
use crate::fitted::structure::Structure;
use crate::optimise::objective::{Engine, Objective};

/// The loss of a GP-SDE model or an RBPMF on a prepared series.
pub fn objective(structure: &Structure, series: &Series, engine: Engine) -> Result<Objective> {
    match structure {
        Structure::GpSde { model, method } => gp_sde::objective(model, *method, series, engine),
        Structure::Rbpmf(model) => rbpmf::objective(model, series, engine),
        Structure::Polar(_) => Err(needs_recording()),
    }
}

/// The track of a GP-SDE model or an RBPMF on a prepared series.
pub fn smoothed(structure: &Structure, values: &[f64], series: &Series) -> Result<Smoothed> {
    match structure {
        Structure::GpSde { model, method } => gp_sde::smooth(model, *method, values, series),
        Structure::Rbpmf(model) => rbpmf::smooth(model, values, series),
        Structure::Polar(_) => Err(needs_recording()),
    }
}
