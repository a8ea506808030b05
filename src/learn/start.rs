//! A tone's ridge in a few numbers, from which a model takes the starts that its config leaves out.

use crate::Result;
use crate::config::settings::ModelSettings;
use crate::data::statistics::{extent, mean};
use crate::dsp::floor::Floor;
use crate::dsp::series::Series;
use crate::search::ridge::Ridge;
use crate::search::survey::{Sought, Survey, sounding_frames};

/// Frequencies are the fundamental's, in hertz.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub first: f64,
    pub centre: f64,
    pub range: [f64; 2],
    pub spread: f64,
    /// A typical rate of change, in Hz/s.
    pub speed: f64,
    /// One over the window, and over the lowest order.
    pub resolution: f64,
}

impl Outline {
    pub fn of(ridge: &Ridge, orders: &[u32]) -> Self {
        let frames = sounding_frames(ridge, orders.len());
        let frequencies = || frames.iter().map(|k| ridge.frequencies[*k]);
        let resolution = (ridge.window * f64::from(orders.iter().copied().min().unwrap_or(1))).recip();
        let centre = mean(frequencies());
        let spread = mean(frequencies().map(|f| (f - centre).powi(2))).sqrt().max(0.1 * resolution);
        // A leap counts as no more than a fast sweep.
        let change = |k: &usize| {
            (ridge.at(ridge.times[*k] + 0.5 * ridge.window) - ridge.frequencies[*k]).abs().min(4.0 * resolution)
        };
        let speed = 2.0 * mean(frames.iter().map(|k| change(k).powi(2))).sqrt().max(0.03 * resolution) / ridge.window;
        Self { first: ridge.frequencies[frames[0]], centre, range: extent(frequencies()), spread, speed, resolution }
    }
}

/// What a model that takes the series as one channel starts from.
pub struct Outlines {
    pub tones: Vec<Outline>,
    /// The variance at unit weight.
    pub noise: f64,
    /// Of each tone.
    pub power: f64,
}

pub fn outline(series: &Series, settings: &ModelSettings) -> Result<Outlines> {
    let floor = Floor::of(&series.gridded());
    let survey = Survey::new(series);
    let sought = |(tone, named): (crate::config::settings::ToneSettings, crate::model::Tone)| Sought {
        orders: named.orders,
        band: tone.band,
    };
    let tones: Vec<Sought> = settings.each_tone().into_iter().zip(settings.named_tones()).map(sought).collect();
    tones.iter().try_for_each(|tone| survey.check(tone))?;
    let all = survey.all_ridges(&tones);
    let outlines: Vec<_> = all[survey.best(&all, &tones)]
        .iter()
        .zip(&tones)
        .map(|(ridge, tone)| Outline::of(ridge, &tone.orders))
        .collect();
    let (weight, total) = (mean(series.weights.iter().copied().filter(|weight| *weight > 0.0)), series.power());
    let noise = floor.mean().max(1e-4 * total * weight);
    Ok(Outlines { power: (total - noise / weight).max(0.1 * total) / tones.len() as f64, tones: outlines, noise })
}
