//! A tone's path in a few numbers, from which a model takes the starts that its config leaves out.

use crate::config::settings::{ModelSettings, ToneSettings};
use crate::data::statistics::{extent, mean};
use crate::dsp::floor::Floor;
use crate::dsp::order::Order;
use crate::dsp::samples::Samples;
use crate::dsp::series::Series;
use crate::search::path::Path;
use crate::search::sought::Sought;
use crate::{Error, Result};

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
    pub fn of(path: &Path) -> Self {
        let frequencies = || path.sounding().map(|(_, point)| point.hertz);
        let resolution = path.cell;
        let guide = path.bridged();
        let centre = mean(frequencies());
        let spread = mean(frequencies().map(|f| (f - centre).powi(2))).sqrt().max(0.1 * resolution);
        // A leap counts as no more than a fast sweep.
        let change =
            |time: f64| (guide.frequency(time + 0.5 * path.window) - guide.frequency(time)).abs().min(4.0 * resolution);
        let speed = 2.0 * mean(path.sounding().map(|(time, _)| change(time).powi(2))).sqrt().max(0.03 * resolution)
            / path.window;
        Self {
            first: frequencies().next().unwrap_or(centre),
            centre,
            range: extent(frequencies()),
            spread,
            speed,
            resolution,
        }
    }
}

/// What the settings say of each tone. Unless `finds_orders`, a tone without orders has the fundamental alone.
pub fn sought(settings: &ModelSettings, finds_orders: bool) -> Vec<Sought> {
    let tones = settings.each_tone();
    let usual = (!finds_orders).then(|| vec![Order::ONE]);
    let of_tone = |(index, tone): (usize, ToneSettings)| Sought {
        orders: tone.orders.or_else(|| usual.clone()),
        band: tone.band,
        through: if index == 0 { settings.through.clone() } else { Vec::new() },
        windows: settings.windows,
        ..Sought::default()
    };
    tones.into_iter().enumerate().map(of_tone).collect()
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
    let too_low = || Error::setting("model.band", "is too low: the recording does not hold two cycles of it");
    let found = crate::sources::each_tone(&Samples::of(series), &sought(settings, false))?.ok_or_else(too_low)?;
    let outlines: Vec<Outline> = found.iter().map(|found| Outline::of(&found.path)).collect();
    let weight = mean(series.weights.iter().copied().filter(|weight| *weight > 0.0));
    let total = series.power();
    let noise = floor.mean().max(1e-4 * total * weight);
    Ok(Outlines { power: (total - noise / weight).max(0.1 * total) / found.len() as f64, tones: outlines, noise })
}
