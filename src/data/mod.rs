//! Recordings and their readers.

pub mod fetch;
mod format;
pub mod guard;
pub mod options;
pub mod read;
pub mod recording;
pub mod source;
pub mod statistics;
mod table;

pub use table::{Column, decode as decode_text};
