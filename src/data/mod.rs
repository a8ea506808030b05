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

pub use table::{Column, decode as decode_text, words};

/// Reads without logging, for a file whose warnings have been given or do not matter.
pub fn quietly<T>(read: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), read)
}
