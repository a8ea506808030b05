//! Filters and smoothers, as tensor programs.

pub mod belief;
mod continuous;
pub mod gaussian;
mod predict;
pub mod rule;
#[cfg(test)]
mod tests;
