//! Recordings and their readers.

#[cfg(feature = "download")]
mod download;
pub mod fetch;
mod format;
pub mod guard;
pub mod options;
mod quadrature;
pub mod read;
pub mod recording;
pub mod source;
pub mod statistics;
mod table;

pub use table::{decode as decode_text, words};
