//! L-BFGS, its line search, and standard errors.

pub mod errors;
mod line_search;
pub mod minimise;
pub mod objective;
