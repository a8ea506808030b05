//! Whole jobs: fitting a recording, tracking one, and following a stream.

mod advice;
mod apply;
pub mod files;
pub mod fit;
mod join;
pub mod many;
mod part;
pub mod tracker;
