//! Scans whose state is a weighted grid of points, which all run the same small program.
//!
//! A step has two tensor functions, with a row for each point. Between them the engine diffuses
//! columns along the grid, and after them it normalises the weights; the loss is minus the
//! logarithm of their sum. The functions are captured for a single point, differentiated like any
//! other, and compiled as loops over the grid on SIMD lanes.

mod compiled;
mod eager;
mod lanes;
mod mixing;
mod program;
mod rows;
mod runner;
mod stages;
mod two_filters;
mod vectors;
mod weights;

pub(crate) use compiled::GridScan;
pub(crate) use eager::{eager, eager_moments};
pub(crate) use mixing::{Kernel, reflected, taps};
pub(crate) use rows::Rows;
pub(crate) use two_filters::TwoFilters;

pub(crate) use program::{Grid, GridProgram, Spreading, Weighted};
