//! Finds or simulates a config's recording, and runs the method that it names.

use std::path::Path;

use super::detect::injection::injected;
use super::methods;
use super::scenario::draw::Draw;
use super::scenario::{self};
use super::task::Answer;
use crate::config::Sections;
use crate::data::fetch::fetch;
use crate::data::read::read;
use crate::error::require;
use crate::{Config, Error, Recording, Result};

impl Config {
    /// Reads, downloads or simulates the recording that `[data]` names.
    ///
    /// # Errors
    /// If it names none, or that cannot be had.
    pub fn recording(&self) -> Result<Recording> {
        Ok(self.draw()?.recording)
    }

    /// The recording, with its truth if it is simulated.
    pub(crate) fn draw(&self) -> Result<Draw> {
        let Sections { data, scenario, .. } = &self.sections;
        let is_simulated = data.scenario.is_some() || data.fallback.is_some();
        let injected = |draw: Draw| injected(draw.recording, scenario, &self.settings(), data.seed.unwrap_or(0));
        require(
            !(data.inject && is_simulated),
            "data.inject",
            "is for a real recording, without a scenario or a fallback",
        )
        .and_then(|()| self.find_draw())
        .and_then(|draw| if data.inject { injected(draw) } else { Ok(draw) })
        .map_err(|error| self.blame(error))
    }

    /// Runs the method that `[eval]` names.
    pub(crate) fn evaluate(&self, draw: &Draw) -> Result<Answer> {
        methods::run(draw, &self.settings(), &self.sections.eval, &self.sections.detect)
            .map_err(|error| self.blame(error))
    }

    fn simulated(&self, name: &str) -> Result<Draw> {
        let data = &self.sections.data;
        let mut draw = scenario::simulate(name, &self.sections.scenario, data.seed.unwrap_or(0))?;
        // As with a file, the input is used only when it is asked for.
        require(
            data.input_column.is_none() || draw.recording.input.is_some(),
            "data.input_column",
            "this scenario has no input",
        )?;
        draw.recording.input = draw.recording.input.filter(|_| data.input_column.is_some());
        let whole = &draw.recording;
        let part = data.cut(draw.recording.clone())?;
        if part.len() == whole.len() {
            return Ok(draw);
        }
        let truth =
            draw.truth.iter().copied().skip(whole.clock.before(part.span()[0], whole.len())).take(part.len()).collect();
        Ok(Draw { labels: draw.labels, ..Draw::new(part, truth) })
    }

    /// The scenario `name` in place of a recording that cannot be had, labelled as such. `why` leads up to the advice.
    fn stand_in(&self, name: &str, why: std::fmt::Arguments) -> Result<Draw> {
        let note =
            format!("SIMULATED DATA: this is the scenario `{name}`, not the real recording. {why} pass data.path=FILE");
        tracing::warn!("{note}");
        Ok(Draw::new(Recording { stand_in: Some(note), ..self.simulated(name)?.recording }, Vec::new()))
    }

    fn find_draw(&self) -> Result<Draw> {
        let data = &self.sections.data;
        let read = |path: &Path| Ok(Draw::new(read(path, data)?, Vec::new()));
        match (&data.path, &data.scenario, &data.url) {
            (Some(_), Some(_), _) | (_, Some(_), Some(_)) => {
                Err(Error::setting("data.scenario", "cannot go with a path or a url"))
            }
            (Some(path), ..) => match &data.fallback {
                Some(name) if !path.exists() => self.stand_in(
                    name,
                    format_args!("{} is not there. To use your own copy or recording,", path.display()),
                ),
                _ => read(path),
            },
            (_, Some(name), _) => self.simulated(name),
            (.., Some(url)) => match (fetch(url, data), &data.fallback) {
                (Ok(path), _) => read(&path),
                (Err(error @ (Error::Input { .. } | Error::Output { .. })), Some(name)) => {
                    self.stand_in(name, format_args!("{error}. To use the real one, download it from that address and"))
                }
                (Err(error), _) => Err(error),
            },
            (None, None, None) => Err(Error::setting("data", "needs a path, a scenario or a url")),
        }
    }
}
