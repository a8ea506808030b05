//! Tracks a recording with a learned model.

use std::borrow::Cow;

use super::filtering::Filtering;
use crate::config::settings::{Output, Settings};
use crate::data::statistics::median;
use crate::dsp::series::Series;
use crate::error::require;
use crate::fitted::model::Model;
use crate::fitted::stored_polar::StoredPolar;
use crate::fitted::structure::Structure;
use crate::fitted::track::Track;
use crate::learn::polar::tracking::{self, Searched, Solved, Start};
use crate::learn::problem::{MOST_SAMPLES, Smoothed, unsuited};
use crate::learn::restart::restart;
use crate::model::parameter;
use crate::pipeline::tracker::Tracker;
use crate::{Error, Recording, Result, Speed, Status};

impl Model {
    pub(crate) fn structure(&self) -> Result<&Structure> {
        self.0.model.as_ref().ok_or_else(|| Error::setting("model", "there is none, because its fit found no tone"))
    }

    /// Tracks a recording, which may have another length and sample rate than the one learned from.
    /// The track has no rows where no tone is found.
    ///
    /// # Errors
    /// If the model has no tone, or the recording is too short or does not suit it.
    pub fn track(&self, recording: &Recording) -> Result<Track> {
        self.track_at(recording, &Output::default(), None)
    }

    /// The same with the band, the points to pass through and the `[output]` of `config`.
    /// A model without a tone gives a track without rows.
    ///
    /// # Errors
    /// If the recording is too short, or it or the settings do not suit the model.
    pub fn track_with(&self, recording: &Recording, config: &crate::Config) -> Result<Track> {
        let settings = config.settings();
        if self.0.model.is_none() {
            return Ok(Track::empty());
        }
        recording.check().and_then(|()| settings.model.check_through(recording))?;
        self.clone().adjusted(&settings)?.track_at(recording, &settings.output, None)
    }

    /// As [`Self::track_with`], for a recording whose shaft's `speed` is known. The track then takes the multiple from that.
    ///
    /// # Errors
    /// As for [`Self::track_with`].
    pub fn track_against(&self, recording: &Recording, speed: &Speed, config: &crate::Config) -> Result<Track> {
        if self.0.model.is_none() {
            return Ok(Track::empty());
        }
        recording.check()?;
        let settings = config.settings();
        let held = self.clone().adjusted(&settings)?.held_to(&speed.during(recording), recording.span());
        held.track_at(recording, &settings.output, None)
    }

    /// The track at the times that `output` asks for. A fit has `searched` the recording already.
    pub(crate) fn track_at(&self, recording: &Recording, output: &Output, searched: Option<Searched>) -> Result<Track> {
        recording.check()?;
        let mut tracker = Tracker::new(&self.led_up(recording)?, output, &recording.clock, false)?;
        let mut track = Track::empty();
        // A stretch of a few of its windows would be too short to measure the noise that a chirp was matched in.
        if searched.as_ref().is_some_and(|searched| searched.found[0].is_matched) {
            tracker.whole = f64::INFINITY;
        }
        tracker.searched = searched;
        for first in (0..recording.len()).step_by(MOST_SAMPLES) {
            track.append(tracker.take(recording.part(first..recording.len().min(first + MOST_SAMPLES)))?);
        }
        track.append(tracker.rest()?);
        Ok(track)
    }

    /// What the model is of: the recording, or its envelope.
    pub(crate) fn heard<'a>(&self, recording: &'a Recording) -> Result<Cow<'a, Recording>> {
        self.0
            .preparation
            .envelope
            .map_or(Ok(Cow::Borrowed(recording)), |band| recording.envelope(band).map(Cow::Owned))
    }

    /// What a plot shows: the recording or, where only a stretch of it is kept, that as it was prepared.
    pub(crate) fn shown<'a>(&self, recording: &'a Recording) -> Cow<'a, Recording> {
        let heard = self.heard(recording).unwrap_or(Cow::Borrowed(recording));
        if self.0.preparation.keep.is_none() {
            return heard;
        }
        let (series, unit) = Series::from(&*heard).prepared(&self.0.preparation);
        let (samples, quadrature): (_, Vec<f64>) =
            series.values.iter().map(|value| (value.re * unit, value.im * unit)).unzip();
        Cow::Owned(Recording {
            quadrature: series.complex.then_some(quadrature),
            ..Recording::new(&recording.name, series.clock, samples)
        })
    }

    /// The model with the band to search, and whether to smooth, as `settings` give them.
    pub(crate) fn adjusted(mut self, settings: &Settings) -> Result<Self> {
        let band = settings.model.band;
        let smooth = settings.filter.smooth;
        self.0.rpm |= settings.output.rpm;
        self.0.bpm |= settings.output.bpm;
        match &mut self.0.model {
            Some(Structure::Rbpmf(model)) => {
                (model.band, model.smooth) = (band.unwrap_or(model.band), smooth.unwrap_or(model.smooth))
            }
            _ if smooth.is_some() => return Err(Error::setting("filter.smooth", "is for the rbpmf")),
            Some(Structure::Polar(stored)) => {
                stored.bands.iter_mut().for_each(|stored_band| *stored_band = band.or(*stored_band));
                stored.through.clone_from(&settings.model.through);
                stored.assume_tone |= settings.model.assume_tone;
            }
            _ if band.is_some() => return Err(Error::setting("model.band", "is of no use to a learned gp-sde model")),
            _ => {}
        }
        Ok(self)
    }

    /// Refuses several channels, unless it is a model that combines them.
    pub(super) fn check_channels(&self, recording: &Recording) -> Result<()> {
        let takes_several = matches!(self.structure()?, Structure::Polar(_)) && self.0.preparation.baseband;
        let cause = "this model takes one channel; fit it to several to track several";
        require(recording.others.is_empty() || takes_several, "data.channel", cause)
    }

    /// The polar model's posterior of what it has [heard](Self::heard); `None` if that has no tone.
    pub(crate) fn solved(&self, stored: &StoredPolar, recording: &Recording, start: Start) -> Result<Option<Solved>> {
        let preparation = &self.0.preparation;
        let Some(searched) = tracking::search(stored, preparation, recording, start)? else { return Ok(None) };
        let known = self.ordered(self.structure()?)?;
        let solved = Solved::new(stored, preparation, known, &self.0.sigma_points, searched)?;
        solved.ok_or_else(|| unsuited(recording)).map(Some)
    }

    /// The posterior of one stretch at `times`; `None` if it has no tone.
    pub(crate) fn smooth(&self, recording: &Recording, times: &[f64], start: Start) -> Result<Option<Smoothed>> {
        let structure = self.structure()?;
        let preparation = &self.0.preparation;
        let recording = &*self.heard(recording)?;
        self.check_channels(recording)?;
        let smoothed = if let Structure::Polar(stored) = structure {
            let Some(solved) = self.solved(stored, recording, start)? else { return Ok(None) };
            solved.track(&stored.bands, times)?
        } else {
            let is_part = matches!(start, Start::Part);
            match preparation.check_kept(recording) {
                Err(_) if is_part => return Ok(None),
                other => other?,
            }
            let is_kept = |time: &f64| preparation.keep.is_none_or(|[from, to]| (from..to).contains(time));
            let times: Vec<f64> = times.iter().copied().filter(is_kept).collect();
            let (mut series, unit) = Series::from(recording).prepared(preparation);
            let mut parameters = self.ordered(structure)?;
            restart(structure, &mut parameters, &mut series, is_part)?;
            let others: Vec<Vec<f64>> =
                self.0.sigma_points.iter().map(|point| parameter::values(&point.moved(&parameters))).collect();
            let mut filtering = Filtering::new(structure, &series, unit, &times);
            // Parameters that were not learned give the smoother's own posterior.
            filtering.allows_for_band = self.status() == Status::Converged;
            let smoothed = filtering.smoothed(&parameter::values(&parameters), &others);
            Some(smoothed.map_err(|error| error.in_file(&recording.name))?)
        };
        smoothed.filter(|smoothed| smoothed.track.is_finite()).ok_or_else(|| unsuited(recording)).map(Some)
    }

    /// The time between the rows of a long track: about as long as the frequency takes to change by
    /// a third of its standard deviation.
    pub(crate) fn suitable_row_step(&self, recording: &Recording) -> Result<f64> {
        let step = recording.clock.step();
        if let Structure::Polar(stored) = self.structure()? {
            // However slow the tone, a track has enough rows to draw.
            let most = 1e-3 * (recording.span()[1] - recording.span()[0]);
            return Ok(stored.row_step(&self.0.preparation, step).min(most).max(step));
        }
        let factor = self.0.preparation.rate.map_or(1.0, |rate| (rate * step).recip().max(1.0)) as usize;
        if self.0.preparation.keep.is_some() {
            return Ok(step * factor as f64);
        }
        let part = recording.part(0..recording.len().min(factor.saturating_mul(1024)));
        let times: Vec<f64> = part.times().step_by(factor.min(part.len() / 8).max(1)).collect();
        let Some(Smoothed { track, .. }) =
            part.check().and_then(|()| self.smooth(&part, &times, Start::Whole)).ok().flatten()
        else {
            return Ok(step);
        };
        let rows = median(
            track.tone(0).windows(2).map(|pair| pair[0].sd_hz / (pair[1].frequency_hz - pair[0].frequency_hz).abs()),
        ) / 3.0;
        Ok(step * factor as f64 * rows.clamp(1.0, 256.0).max(1.0))
    }
}
