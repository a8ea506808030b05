//! Learns a model from a recording, and tracks the recording with it.

use super::{advice, part};
use crate::config::settings::{Kind, Settings};
use crate::dsp::prepare::Preparation;
use crate::fitted::structure::Structure;
use crate::learn::polar::Lesson;
use crate::learn::{MOST_SAMPLES, learn, polar};
use crate::{Fit, Model, Recording, Result, Track};

pub fn fit(recording: &Recording, settings: &Settings) -> Result<Fit> {
    recording.check()?;
    settings.model.check_through(recording)?;
    let is_polar = matches!(settings.model.kind, Kind::Auto | Kind::Polar);
    let thinning = settings.prepare.rate.map_or(1.0, |rate| (rate * recording.clock.step()).recip().max(1.0));
    let length = if is_polar { MOST_SAMPLES } else { ((131_072.0 * thinning) as usize).min(MOST_SAMPLES) };
    settings.unused().iter().for_each(|key| tracing::warn!("{key} is ignored: this kind of model has no use for it"));
    if recording.input.is_some() && settings.model.kind != Kind::Rbpmf {
        tracing::warn!("data.input_column is ignored: only the rbpmf takes an input");
    }
    let preparation = settings.prepare.over(Preparation::default());
    preparation.check_kept(recording)?;
    let thinned = is_polar.then(|| polar::thinned(recording, settings)).flatten();
    let whole = thinned.as_ref().unwrap_or(recording);
    let part = part::chosen(whole, &settings.model, length, preparation.keep);
    part.check()?;
    let Lesson { outcome, searched, alternatives, mut warnings } = if is_polar {
        polar::learn(&part, settings)?
    } else {
        Lesson { outcome: learn(&part, settings)?, ..Lesson::default() }
    };
    let Some(outcome) = outcome else {
        let mut model = Model::empty(recording);
        model.0.warnings = warnings;
        return Ok(Fit { model, track: Track::empty() });
    };
    let mut model = Model::new(recording, outcome);
    model.0.row_step_s = model.suitable_row_step(&part)?;
    let track = model.track_at(recording, &settings.output, searched.filter(|_| part.len() == whole.len()))?;
    if let Some(Structure::Polar(surveyed)) = &mut model.0.model {
        surveyed.through.clear();
    }
    warnings.extend(advice::offset(&part, &model.0.preparation));
    warnings.extend(advice::on_track(&track, &settings.model, &alternatives));
    (model.0.warnings, model.0.alternatives) = ([warnings, track.warnings.clone()].concat(), Some(alternatives));
    Ok(Fit { model, track })
}
