//! Recordings and their readers.

#[cfg(feature = "download")]
mod download;
pub mod fetch;
mod format;
pub mod guard;
pub mod options;
pub mod read;
pub mod recording;
pub mod source;
#[cfg(feature = "cli")]
pub mod started;
pub mod statistics;
mod table;
mod units;

pub use format::stream::take;
pub use options::Decimal;
pub use table::{decode as decode_text, is_missing, is_value, number, words};
