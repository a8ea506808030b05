//! All that is not differentiated: particle filters, MCMC, classical methods, bounds and scenarios.

mod bounds;
pub mod calls;
mod classical;
mod configured;
mod covariance;
pub mod detect;
mod diagnostics;
pub mod estimator;
pub mod held_out;
mod kalman;
pub mod methods;
mod particle;
pub mod posterior;
pub mod prior;
pub mod random;
pub mod scenario;
pub mod score;
mod search;
pub mod sources;
mod standing;
pub mod task;

use crate::config::evaluation::EvalOptions as Options;
