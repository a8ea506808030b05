//! Filters and smoothers, as tensor programs.

pub mod belief;
mod continuous;
pub mod gaussian;
pub mod point_mass;
mod point_mass_smoother;
pub mod polar;
pub mod polar_errors;
mod predict;
pub mod rule;
pub mod sparsity;
mod student;
#[cfg(test)]
pub mod tests;
