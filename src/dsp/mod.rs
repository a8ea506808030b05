//! Floors, spectrograms, demodulation and resampling. Nothing here decides what the tone is.

pub mod baseband;
pub mod channels;
mod envelope;
pub mod floor;
pub mod intake;
mod missing;
pub mod order;
pub mod prepare;
#[cfg(feature = "cli")]
pub mod quadrature;
pub mod resample;
pub mod samples;
pub mod series;

pub mod spectrum;
pub mod thin;
pub mod wild;

pub use rustfft::num_complex::Complex64 as Complex;
