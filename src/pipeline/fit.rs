//! Learns a model from a recording, and tracks the recording with it.

use super::{advice, part};
use crate::config::settings::{Kind, Settings};
use crate::dsp::prepare::Preparation;
use crate::error::require;
use crate::fitted::structure::Structure;
use crate::learn::polar::{Course, Lesson};
use crate::learn::{MOST_SAMPLES, learn, polar};
use crate::{Fit, Model, Recording, Result, Track};

pub fn is_polar(settings: &Settings) -> bool {
    matches!(settings.model.kind, Kind::Auto | Kind::Polar)
}

/// Refuses a recording that the settings do not suit.
pub fn check(recording: &Recording, settings: &Settings) -> Result<()> {
    recording.check()?;
    let takes_several = is_polar(settings) && settings.prepare.baseband != Some(false);
    require(
        recording.others.is_empty() || takes_several,
        "data.channel",
        "several channels need model.kind auto or polar, in baseband",
    )?;
    settings.prepare.over(Preparation::default()).check_kept(recording)
}

/// The most samples that are learned from.
pub fn most_samples(recording: &Recording, settings: &Settings) -> usize {
    let thinning = settings.prepare.rate.map_or(1.0, |rate| (rate * recording.clock.step()).recip().max(1.0));
    if is_polar(settings) { MOST_SAMPLES } else { ((131_072.0 * thinning) as usize).min(MOST_SAMPLES) }
}

pub fn warn_of_unused(recording: &Recording, settings: &Settings) {
    settings.unused().iter().for_each(|key| tracing::warn!("{key} is ignored: this kind of model has no use for it"));
    if !recording.interference.is_empty() && !is_polar(settings) {
        tracing::warn!("data.interference is ignored: only the kinds auto and polar use it");
    }
    if recording.input.is_some() && settings.model.kind != Kind::Rbpmf {
        tracing::warn!("data.input_column is ignored: only the rbpmf takes an input");
    }
}

pub fn fit(recording: &Recording, settings: &Settings) -> Result<Fit> {
    check(recording, settings)?;
    settings.model.check_through(recording)?;
    warn_of_unused(recording, settings);
    let thinned = is_polar(settings).then(|| polar::thinned(recording, settings)).flatten();
    let whole = thinned.as_ref().unwrap_or(recording);
    let part = part::chosen(whole, &settings.model, most_samples(recording, settings), settings.prepare.keep);
    part.check()?;
    let Lesson { outcome, searched, alternatives, mut warnings } = if is_polar(settings) {
        polar::learn(&part, settings, &Course::default())?
    } else {
        Lesson { outcome: learn(&[&part], settings)?, ..Lesson::default() }
    };
    let mut model = Model::empty(recording);
    let Some(outcome) = outcome else {
        model.0.warnings = warnings;
        return Ok(Fit { model, track: Track::empty() });
    };
    model = model.with(outcome);
    (model.0.row_step_s, model.0.rpm) = (model.suitable_row_step(&part)?, settings.output.rpm);
    let track = model.track_at(recording, &settings.output, searched.filter(|_| part.len() == whole.len()))?;
    if let Some(Structure::Polar(surveyed)) = &mut model.0.model {
        surveyed.through.clear();
    }
    warnings.extend(advice::offset(&part, &model.0.preparation));
    warnings.extend(advice::on_track(&track, &settings.model, &alternatives));
    (model.0.warnings, model.0.alternatives) = ([warnings, track.warnings.clone()].concat(), Some(alternatives));
    Ok(Fit { model, track })
}
