//! A method of the user's own, scored as `chirpfit eval` scores ours.

use super::score::Score;
use crate::{Config, Recording, Result, Track};

/// Anything that makes a track of a recording. It is never shown the truth.
///
/// ```
/// use chirpfit::{Config, Estimate, Recording, Track, evaluation};
///
/// // Any function of this shape is an estimator. This one always guesses 8 Hz.
/// let guess = |recording: &Recording, _: &Config| {
///     let times: Vec<f64> = recording.times().collect();
///     Track::from_rows(times.clone(), vec![Estimate::new(8.0, 3.0); times.len()])
/// };
/// let config: Config = "data.scenario = 'chirp'\nmodel.orders = [1]".parse()?;
/// let (own, ours) = (evaluation::run_with(&config, &guess)?, evaluation::run(&config)?);
/// assert!(own.rmse_hz > Some(2.0) && ours.rmse_hz < Some(0.2));
/// # Ok::<(), chirpfit::Error>(())
/// ```
pub trait Estimator {
    /// The track of `recording`. `config` is the one that it is evaluated with.
    ///
    /// # Errors
    /// Whatever keeps it from making one.
    fn estimate(&self, recording: &Recording, config: &Config) -> Result<Track>;
}

impl<F: Fn(&Recording, &Config) -> Result<Track>> Estimator for F {
    fn estimate(&self, recording: &Recording, config: &Config) -> Result<Track> {
        self(recording, config)
    }
}

/// Scores `estimator` on the scenario or the recording of `config`, by its `[score]` section.
///
/// # Errors
/// Those of the estimator, and if the recording or its truth cannot be had.
pub fn run_with(config: &Config, estimator: &(impl Estimator + ?Sized)) -> Result<Score> {
    let draw = config.draw()?;
    config.sections.score.of_track(&draw, &estimator.estimate(&draw.recording, config)?)
}

/// The same for the method that `eval.method` names or, without one, for a fit.
///
/// # Errors
/// As for [`run_with`].
pub fn run(config: &Config) -> Result<Score> {
    if config.sections.eval.method.is_none() {
        return run_with(config, &|recording: &Recording, config: &Config| Ok(crate::fit(recording, config)?.track));
    }
    let draw = config.draw()?;
    config.sections.score.of_answer(&draw, &config.evaluate(&draw)?)
}
