//! Whole jobs: fitting a recording, tracking one, and following a stream.

mod apply;
pub mod fit;
mod part;
pub mod tracker;
