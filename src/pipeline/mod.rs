//! Whole jobs: fitting a recording, tracking one, and following a stream.

mod advice;
mod apply;
pub mod fit;
mod part;
pub mod tracker;
