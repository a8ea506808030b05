//! Typed settings, and the TOML that they are read from.

pub mod evaluation;
mod file;
pub mod machines;
pub mod repeat;
pub mod settings;
mod typed;

pub use file::Config;
pub(crate) use file::{PATHS, Sections, anchor, anchor_all, assign, assignment, band, read_table, section};
