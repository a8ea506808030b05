//! What a fit gives, as plain data: the model with its file, and the track.

pub mod alternative;
pub mod contour;
pub mod frame_model;
pub mod local_optimum;
pub mod model;
pub mod posterior;
pub mod stored_polar;
pub mod structure;
pub mod track;
