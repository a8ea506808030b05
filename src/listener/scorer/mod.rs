//! A small network that says where the fundamentals are, as one window sees them.
//!
//! It takes the [`planes`] of a frame, gathers them with a [`comb`] at the multiples of each of its [`places`], and
//! looks along time.

pub mod comb;
pub mod flow;
pub mod lines;
pub mod network;
pub mod places;
pub mod planes;
