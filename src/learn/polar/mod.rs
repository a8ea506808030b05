//! Fits the polar model, by name or as `auto` chooses it, and tracks with it.
//!
//! The search's path is cut into segments, along which a [`prepared`] recording becomes [`rows`]. The [`solver`] takes
//! [`paths`] to start from, and improves a [`state`] by [`smoothing`] and by [`descent`]. [`fitting`] chooses the form and
//! the smoothness, and [`tracking`] holds them while [`reading`] gives the posterior at any times, and
//! [`deviates`] draws from it.

mod averaging;
mod descent;
mod deviates;
pub mod fitting;
mod gaussian_sum;
mod paths;
pub mod plan;
pub mod prepared;
pub(super) mod reading;
mod rows;
mod smoothing;
mod solver;
mod state;
#[cfg(test)]
mod tests;
pub mod tracking;
pub mod wanted;
