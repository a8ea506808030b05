//! What a fit gives, as plain data: the model with its file, and the track.

pub mod alternative;
pub mod contour;
pub mod frame_model;
pub mod model;
pub mod structure;
pub mod surveyed;
pub mod track;
