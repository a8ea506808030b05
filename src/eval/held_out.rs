//! Hides some samples from a fit, and scores its signal on them. That needs no truth, and compares any kinds of model.

use std::borrow::Cow;

use super::random::Random;
use crate::config::settings::Output;
use crate::data::statistics::{interpolate, mean};
use crate::error::require;
use crate::{Config, Model, Recording, Result};

/// The most samples in a hidden run. A short recording has shorter ones, which fit into it so many times.
const LONGEST_RUN: usize = 8;
const FEWEST_RUNS: usize = 200;

/// The samples that `score.held_out` hides: one run at a random place in each of many equal blocks. They are the same for every model.
fn hidden(recording: &Recording, share: f64) -> Vec<usize> {
    let run = (recording.len() / FEWEST_RUNS).clamp(1, LONGEST_RUN);
    let block = run as f64 / share;
    let mut random = Random::new(0, 0);
    let of_block = |index: usize| {
        let first = (index as f64 * block + random.uniform() * (block - run as f64)).ceil() as usize;
        first..recording.len().min(first + run)
    };
    let all = (0..(recording.len() as f64 / block).ceil() as usize).flat_map(of_block);
    all.filter(|k| !recording.samples[*k].is_nan()).collect()
}

fn hide(recording: &mut Recording, samples: &[usize]) {
    samples.iter().for_each(|k| recording.samples[*k] = f64::NAN);
    recording.others.iter_mut().for_each(|other| hide(other, samples));
}

/// The recording as a fit with this config sees it.
pub fn seen<'a>(recording: &'a Recording, config: &Config) -> Result<Cow<'a, Recording>> {
    let Some(share) = config.sections.score.held_out else { return Ok(Cow::Borrowed(recording)) };
    let prepare = config.settings().prepare;
    let is_raw = prepare.envelope.is_none() && prepare.keep.is_none();
    require(
        is_raw,
        "score.held_out",
        "cannot go with prepare.envelope or prepare.keep, whose signal is not the samples'",
    )?;
    let samples = hidden(recording, share);
    require(!samples.is_empty(), "score.held_out", "hides no sample of so short a recording")?;
    let mut seen = recording.clone();
    hide(&mut seen, &samples);
    Ok(Cow::Owned(seen))
}

/// The error of the `model`'s signal on the samples of the `recording` that were not `seen`. An offset is no signal, so it is no error.
pub fn rmse(model: &Model, recording: &Recording, seen: &Recording) -> Result<Option<f64>> {
    let is_hidden = |k: &usize| seen.samples[*k].is_nan() && !recording.samples[*k].is_nan();
    let (times, mut errors): (Vec<f64>, Vec<f64>) =
        (0..recording.len()).filter(is_hidden).map(|k| (recording.clock.time(k), recording.samples[k])).unzip();
    if times.is_empty() {
        return Ok(None);
    }
    if model.kind().is_some() {
        let track = model.track_at(seen, &Output { times: Some(times.clone()), ..Output::default() }, None)?;
        for rows in &track.tones {
            let signal: Vec<f64> = rows.iter().map(|row| row.signal * row.presence).collect();
            let tracked =
                times.iter().zip(&mut errors).filter(|(time, _)| track.times[track.nearest(**time)] == **time);
            tracked.for_each(|(time, error)| *error -= interpolate(&track.times, &signal, *time));
        }
    }
    let offset = mean(errors.iter().copied());
    Ok(Some(mean(errors.iter().map(|error| (error - offset).powi(2))).sqrt()))
}
