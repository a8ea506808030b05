//! A learned model's likelihood on a recording.

use crate::dsp::series::Series;
use crate::fitted::structure::Structure;
use crate::learn::polar::tracking::Start;
use crate::learn::problem::toneless;
use crate::learn::{self, objective};
use crate::model::parameter::{self, Parameter};
use crate::{Engine, Loss, Model, Recording, Result, Track};

impl Model {
    /// Its negative log-likelihood on a recording, which starts at the learned values.
    ///
    /// # Errors
    /// If the model has no tone, or the recording is too short or does not suit it.
    pub fn loss(&self, recording: &Recording) -> Result<Loss> {
        self.loss_by(recording, Engine::Compiled)
    }

    pub(crate) fn loss_by(&self, recording: &Recording, engine: Engine) -> Result<Loss> {
        let structure = self.structure()?;
        recording.check().and_then(|()| self.check_channels(recording))?;
        let recording = &*self.heard(recording)?;
        self.0.preparation.check_kept(recording)?;
        let objective = if let Structure::Polar(stored) = structure {
            let solved = self.solved(stored, recording, Start::Whole)?;
            solved.ok_or_else(|| toneless(recording))?.objective(engine)?
        } else {
            objective(structure, &Series::from(recording).prepared(&self.0.preparation).0, engine)?
        };
        let as_learned = |parameter: Parameter| {
            let fixed = self.0.parameters[&parameter.name].fixed;
            parameter.fixed(fixed)
        };
        Ok(Loss { parameters: self.ordered(structure)?.into_iter().map(as_learned).collect(), objective })
    }

    /// The negative log-likelihood and the track of a series that is already prepared.
    pub(crate) fn on_series(&self, series: &Series) -> Result<(f64, Track)> {
        let structure = self.structure()?;
        let values = parameter::values(&self.ordered(structure)?);
        let objective = objective(structure, series, Engine::Compiled)?;
        Ok((objective.value(&values)?, learn::smoothed(structure, &values, series)?.track))
    }
}
