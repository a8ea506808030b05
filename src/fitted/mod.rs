//! What a fit gives, as plain data: the model with its file, and the track.

pub mod model;
pub mod structure;
pub mod surveyed;
pub mod track;
