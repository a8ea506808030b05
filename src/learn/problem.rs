//! What the learners of every kind of model share.

use crate::fitted::structure::Structure;
use crate::fitted::track::Track;
use crate::model::parameter::{self, Givens, Parameter};
use crate::optimise::objective::Objective;
use crate::{Error, Recording, Result};

/// The most samples that are worked on at once.
pub const MOST_SAMPLES: usize = 1 << 21;

/// A likelihood to maximise, with its start.
pub(crate) struct Problem {
    pub structure: Structure,
    pub parameters: Vec<Parameter>,
    pub objective: Objective,
    /// Other forms of the starts that the config leaves out.
    pub other_starts: Vec<Vec<Parameter>>,
    /// Starts that disregard those that it gives, and only show what other optima there are.
    pub scouts: Vec<Vec<Parameter>>,
}

impl Problem {
    pub fn new(structure: Structure, parameters: Vec<Parameter>, objective: Objective) -> Self {
        Self { structure, parameters, objective, other_starts: Vec::new(), scouts: Vec::new() }
    }

    /// With those `forms` of a start, of which the first is the usual one, as far as the config leaves them open.
    pub fn with_forms(mut self, forms: &[Vec<Parameter>], givens: &Givens) -> Result<Self> {
        let under = |givens: &Givens, known: &[Parameter]| {
            let mut starts: Vec<Vec<Parameter>> = Vec::new();
            for mut form in forms.iter().cloned() {
                parameter::apply(&mut form, givens)?;
                if parameter::values(&form) != parameter::values(known) && !starts.contains(&form) {
                    starts.push(form);
                }
            }
            Ok::<_, Error>(starts)
        };
        self.other_starts = under(givens, &self.parameters)?;
        let mut loose = givens.clone();
        loose.values_mut().filter(|given| given.fixed != Some(true)).for_each(|given| given.value = None);
        if loose != *givens {
            self.scouts = under(&loose, &self.parameters)?;
        }
        Ok(self)
    }
}

/// A track, with what the filter's innovations say of the model.
pub(crate) struct Smoothed {
    pub track: Track,
    pub checks: super::checks::Checks,
}

pub fn unsuited(recording: &Recording) -> Error {
    Error::input(&recording.name, "does not suit the model: the track is not finite; check its scale and sample rate")
}

pub fn toneless(recording: &Recording) -> Error {
    Error::input(&recording.name, "holds no tone, so it has no likelihood")
}

pub fn needs_recording() -> Error {
    Error::setting("model.kind", "the polar model works on a recording, not on a prepared series")
}
