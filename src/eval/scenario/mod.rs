//! Simulated signals with their truths.

mod bearing;
mod calls;
mod chirp;
mod doppler;
mod gearbox;
mod gp_sde;
mod inspiral;
mod liu;
mod outliers;
mod rotor;
mod tsakonas;
mod wander;
mod wheel;
mod whistles;
mod wrist;

use serde::de::DeserializeOwned;

pub use doppler::Geometry;
pub use gp_sde::{GpSdeDraws, Steps};
pub use tsakonas::Tsakonas;

use super::random::Random;
use crate::config::section;
use crate::data::recording::check_rate;
use crate::error::require_within;
use crate::{Error, Recording, Result};

/// What a paper lets its estimators know of a scenario: the model, but not the draw.
#[derive(Clone, Debug, Default)]
pub enum Prior {
    #[default]
    None,
    GpSde(GpSdeDraws),
    Tsakonas(Tsakonas),
    /// Phasors at a frequency that takes a random walk.
    Walk {
        q: f64,
        b: f64,
        noise: f64,
        gain: f64,
    },
    Liu {
        gamma: f64,
        noise: f64,
    },
    Doppler(Geometry),
}

/// A signal and its truth.
#[derive(Clone, Debug)]
pub struct Draw {
    pub recording: Recording,
    pub microphones: Vec<Recording>,
    /// What further sensors record beside it, which `simulate` writes too.
    pub other_channels: Vec<Vec<f64>>,
    pub prior: Prior,
    /// The fundamental at each sample, in hertz; empty if it is not known or there is no tone.
    pub truth: Vec<f64>,
    /// The phase in cycles that a tone has, or would have had, where a detector may be shown it.
    pub phase: Vec<f64>,
    /// Before the Doppler shift.
    pub source_frequency: f64,
}

impl Draw {
    pub fn new(recording: Recording, truth: Vec<f64>) -> Self {
        Self {
            recording,
            microphones: Vec::new(),
            other_channels: Vec::new(),
            prior: Prior::None,
            truth,
            phase: Vec::new(),
            source_frequency: f64::NAN,
        }
    }
}

/// A scenario is its `[scenario]` options, and a way to draw from them.
trait Scenario: DeserializeOwned {
    fn draw(&self, random: &mut Random) -> Result<Draw>;
}

/// Checks a scenario's length and rate, and its options that cannot be negative.
fn check_size(samples: usize, rate: f64, sizes: &[(&str, f64)]) -> Result<()> {
    require_within("scenario.samples", samples, Recording::SHORTEST..=50_000_000)?;
    check_rate("scenario.rate", rate)?;
    sizes.iter().try_for_each(|(key, value)| require_within(format_args!("scenario.{key}"), *value, 0.0..=1e12))
}

fn draw<S: Scenario>(options: &toml::Table, random: &mut Random) -> Result<Draw> {
    section::<S>("scenario", options)?.draw(random)
}

type Drawer = fn(&toml::Table, &mut Random) -> Result<Draw>;

const SCENARIOS: [(&str, Drawer); 15] = [
    ("chirp", draw::<chirp::Chirp>),
    ("gp-sde", draw::<GpSdeDraws>),
    ("inspiral", draw::<inspiral::Inspiral>),
    ("wander", draw::<wander::Wander>),
    ("outliers", draw::<outliers::Outliers>),
    ("doppler", draw::<doppler::PassBy>),
    ("wheel", draw::<wheel::Wheel>),
    ("gearbox", draw::<gearbox::Gearbox>),
    ("rotor", draw::<rotor::Rotor>),
    ("bearing", draw::<bearing::Bearing>),
    ("calls", draw::<calls::Calls>),
    ("whistles", draw::<whistles::Whistles>),
    ("wrist", draw::<wrist::Wrist>),
    ("tsakonas", draw::<Tsakonas>),
    ("liu", draw::<liu::Liu>),
];

pub fn simulate(name: &str, options: &toml::Table, seed: u64) -> Result<Draw> {
    let unknown = || {
        Error::setting(
            "data.scenario",
            format_args!("`{name}` is not one of {}", SCENARIOS.map(|scenario| scenario.0).join(", ")),
        )
    };
    let draw = SCENARIOS.iter().find(|scenario| scenario.0 == name).ok_or_else(unknown)?.1(
        options,
        &mut Random::new(seed, 0),
    )?;
    let is_finite = draw.recording.samples.iter().chain(&draw.truth).all(|value| value.is_finite());
    crate::error::require(is_finite, "scenario", "these options give a signal that is not finite").map(|()| draw)
}
