//! Learns a model from a recording, and tracks the recording with it.

use super::{advice, part};
use crate::config::settings::{Kind, Settings};
use crate::dsp::prepare::Preparation;
use crate::error::require;
use crate::fitted::structure::Structure;
use crate::learn::learn;
use crate::learn::polar::fitting::{self, Findings, Joining};
use crate::learn::problem::MOST_SAMPLES;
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

/// The band whose envelope the settings ask for, if they do.
pub fn envelope_band(recording: &Recording, settings: &Settings) -> Result<Option<[f64; 2]>> {
    /// The envelope should hold a few harmonics of the highest fundamental. Without a band it is this share of the sample rate.
    const HARMONICS: f64 = 6.0;
    const USUAL_SHARE: f64 = 1.0 / 32.0;
    let least_width = settings.model.band.map_or(USUAL_SHARE / recording.clock.step(), |[_, high]| HARMONICS * high);
    settings.prepare.envelope.map(|envelope| envelope.band_of(recording, least_width)).transpose()
}

pub fn fit(recording: &Recording, settings: &Settings) -> Result<Fit> {
    let Some(band) = envelope_band(recording, settings)? else { return fit_as_it_is(recording, settings) };
    let mut fit = fit_as_it_is(&recording.envelope(band)?, settings)?;
    fit.model.0.preparation.envelope = Some(band);
    Ok(fit)
}

fn fit_as_it_is(recording: &Recording, settings: &Settings) -> Result<Fit> {
    check(recording, settings)?;
    settings.model.check_through(recording)?;
    warn_of_unused(recording, settings);
    let thinned = is_polar(settings).then(|| fitting::thinned(recording, settings)).flatten();
    let whole = thinned.as_ref().unwrap_or(recording);
    let part = part::chosen(whole, &settings.model, most_samples(recording, settings), settings.prepare.keep);
    part.check()?;
    let Findings { outcome, searched, alternatives, mut warnings } = if is_polar(settings) {
        fitting::learn(&part, settings, &Joining::default())?
    } else {
        Findings { outcome: learn(&[&part], settings)?, ..Findings::default() }
    };
    let mut model = Model::empty(recording);
    let Some(outcome) = outcome else {
        model.0.warnings = warnings;
        return Ok(Fit { model, track: Track::empty() });
    };
    model = model.with(outcome);
    model.0.row_step_s = model.suitable_row_step(&part)?;
    model.0.rpm = settings.output.rpm;
    model.0.bpm = settings.output.bpm;
    let track = model.track_at(recording, &settings.output, searched.filter(|_| part.len() == whole.len()))?;
    if let Some(Structure::Polar(stored)) = &mut model.0.model {
        stored.through.clear();
    }
    warnings.extend(advice::unconverged(&model, settings));
    warnings.extend(advice::on_track(&track, &settings.model, &alternatives));
    model.0.warnings = [warnings, track.warnings.clone()].concat();
    model.0.alternatives = Some(alternatives);
    model.0.checks.clone_from(&track.checks);
    Ok(Fit { model, track })
}
