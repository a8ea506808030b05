//! Floors, spectrograms, demodulation and resampling. Nothing here decides what the tone is.

pub mod baseband;
pub mod channels;
pub mod floor;
mod missing;
pub mod order;
pub mod prepare;
pub mod resample;
pub mod series;
pub mod spectrogram;
pub mod spectrum;
pub mod thin;

pub use rustfft::num_complex::Complex64 as Complex;

/// Runs `work`, and all that is inlined into it, with the widest vectors that the processor has.
/// Only a closure that is known to be called once is inlined itself.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
