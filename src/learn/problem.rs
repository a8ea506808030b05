//! What the learners of every kind of model share.

use crate::fitted::structure::Structure;
use crate::fitted::track::Track;
use crate::model::parameter::Parameter;
use crate::optimise::objective::Objective;
use crate::{Error, Recording};

/// The most samples that are worked on at once.
pub const MOST_SAMPLES: usize = 1 << 21;

/// A likelihood to maximise, with its start.
pub(crate) struct Problem {
    pub structure: Structure,
    pub parameters: Vec<Parameter>,
    pub objective: Objective,
}

/// A track, with what the filter's innovations say of the model.
pub(crate) struct Smoothed {
    pub track: Track,
    pub checks: super::checks::Checks,
}

pub fn unsuited(recording: &Recording) -> Error {
    Error::input(&recording.name, "does not suit the model: the track is not finite; check its scale and sample rate")
}

pub fn needs_recording() -> Error {
    Error::setting("model.kind", "the polar model works on a recording, not on a prepared series")
}
