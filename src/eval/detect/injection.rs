//! Adds a faint wandering tone to a real recording, to measure what can be found in its noise.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::path::wiener_step;
use super::problem::Problem;
use super::reading::of_recording;
use crate::config::evaluation::DetectOptions;
use crate::config::section;
use crate::config::settings::Settings;
use crate::dsp::Complex;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::eval::scenario::draw::Draw;
use crate::{Error, Recording, Result};

/// The tone starts anywhere in this middle share of the band.
const MIDDLE: f64 = 0.8;

/// The `[scenario]` section beside `data.inject`.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Tone {
    /// That of a filter that is matched to it, in all channels and orders together.
    snr: f64,
    /// Hz/√s. Without it the frequency wanders over a Fourier bin.
    gamma: Option<f64>,
}

impl Default for Tone {
    fn default() -> Self {
        Self { snr: 10.0, gamma: None }
    }
}

/// Each channel and order has an equal share of the tone, against its own noise at that frequency.
pub fn injected(mut recording: Recording, scenario: &toml::Table, settings: &Settings, seed: u64) -> Result<Draw> {
    let Tone { snr, gamma } = section("scenario", scenario)?;
    require_within("scenario.snr", snr, 0.0..=1e6).and(require_within(
        "scenario.gamma",
        gamma.unwrap_or(0.0),
        0.0..=1e12,
    ))?;
    let [low, high] = settings
        .model
        .band
        .ok_or_else(|| Error::setting("data.inject", "needs model.band, in which the tone is put"))?;
    recording.check()?;
    let mut random = Random::new(seed, 0);
    let times: Vec<f64> = recording.times().collect();
    let seconds = times[times.len() - 1] - times[0];
    let mut state = [0.0, 0.5 * (low + high) + MIDDLE * (random.uniform() - 0.5) * (high - low)];
    let step = |k: usize| {
        let dt = times[k] - times[k.saturating_sub(1)];
        state = wiener_step(state, dt, gamma.unwrap_or(seconds.powf(-1.5)), [random.normal(), random.normal()]);
        (state[0], state[1])
    };
    let (cycles, truth): (Vec<f64>, Vec<f64>) = (0..times.len()).map(step).unzip();

    let mut narrow = settings.clone();
    narrow.model.band = Some([-1.0, 1.0].map(|side| truth[0] + side / seconds));
    let options = DetectOptions::default();
    let mut others = std::mem::take(&mut recording.others);
    let channels = 1 + others.len();
    for channel in std::iter::once(&mut recording).chain(&mut others) {
        let problem = Problem::new(&of_recording(channel, &narrow, &options)?, &options, &[]);
        let share = snr * snr / (channels * problem.streams.len() * times.len()) as f64;
        for stream in problem.streams.iter() {
            let power = share * stream.noise * if channel.quadrature.is_some() { 0.5 } else { 2.0 };
            let amplitude = Complex::from_polar(power.sqrt(), TAU * random.uniform());
            let tone = || cycles.iter().map(|cycles| amplitude * Complex::cis(TAU * stream.order * cycles));
            channel.samples.iter_mut().zip(tone()).for_each(|(sample, tone)| *sample += tone.re);
            channel.quadrature.iter_mut().flatten().zip(tone()).for_each(|(sample, tone)| *sample += tone.im);
        }
    }
    Ok(Draw::new(Recording { others, ..recording }, truth))
}
