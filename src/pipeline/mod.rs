//! Whole jobs: fitting a recording, tracking one, finding its sources, and following a stream.

mod advice;
mod apply;
mod calls;
pub mod files;
pub mod finder;
pub mod fit;
mod join;
pub mod many;
mod part;
pub mod tracker;
