//! L-BFGS, its line search, and standard errors.

mod line_search;
pub mod minimise;
pub mod objective;
