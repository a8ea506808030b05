//! From a series to a few candidate tones.

pub mod harmonics;
pub mod ridge;
pub mod survey;
