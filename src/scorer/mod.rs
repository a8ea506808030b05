//! A small network that says where a fundamental is in each frame, and a smaller one that says which window to believe.
//!
//! A [`view`] turns a signal into planes of [`spectra`]. The [`network`] gathers them at the multiples of each place
//! of a [`grid`], looks along time, and gives a [`reading`] of each frame. The [`judge`] weighs the readings of the
//! windows on a [`ladder`] against each other. Both were trained on simulations alone: see docs/scorer.md.
//!
//! The trainer compiles this module too, so it uses nothing else of the crate. Time is counted in samples.

pub mod flow;
pub mod grid;
pub mod judge;
pub mod ladder;
pub mod layer;
pub mod network;
pub mod reading;
pub mod sheet;
pub mod spectra;
pub mod view;
