//! Whole jobs: fitting a recording, tracking one, finding its sources, and following a stream.

pub mod advice;
mod apply;
mod briefs;
mod calls;
pub mod doppler;
#[cfg(feature = "cli")]
pub mod excerpts;
mod feed;
pub mod files;
pub mod filtering;
pub mod finder;
pub mod fit;
mod join;
pub mod judge;
mod likelihood;
mod live;
pub mod many;
mod part;
mod pinning;
mod register;
pub mod teaching;
mod tone;
pub mod tracker;
