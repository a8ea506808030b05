//! Recordings: reading them, preparing them, and their spectra.

pub mod fetch;
pub mod read;
pub mod recording;
pub mod series;
pub mod spectrum;
pub mod statistics;
mod table;

pub use rustfft::num_complex::Complex64 as Complex;
pub use table::decode as decode_text;
