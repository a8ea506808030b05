//! Recordings: reading them, preparing them, their spectrograms and ridges.

pub mod baseband;
pub mod beneath;
pub mod fetch;
pub mod floor;
mod format;
pub mod prepare;
pub mod read;
pub mod recording;
pub mod ridge;
pub mod series;
pub mod source;
pub mod spectrogram;
pub mod spectrum;
pub mod statistics;
mod table;
pub mod thin;

pub use rustfft::num_complex::Complex64 as Complex;
pub use table::{Column, decode as decode_text};
