//! Simulated signals with their truths.

mod bearing;
mod calls;
mod chirp;
mod doppler;
pub mod draw;
mod gearbox;
mod gp_sde;
mod inspiral;
mod liu;
mod night;
mod outliers;
mod rotor;
mod tsakonas;
mod voice;
mod wander;
mod wheel;
mod whistles;
mod wrist;

use self::draw::{Draw, Scenario};
use super::prior::gp_sde::GpSdeDraws;
use super::prior::tsakonas::Tsakonas;
use super::random::Random;
use crate::config::section;
use crate::{Error, Result};

fn draw<S: Scenario>(options: &toml::Table, random: &mut Random) -> Result<Draw> {
    section::<S>("scenario", options)?.draw(random)
}

type Drawer = fn(&toml::Table, &mut Random) -> Result<Draw>;

const SCENARIOS: [(&str, Drawer); 17] = [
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
    ("night", draw::<night::Night>),
    ("whistles", draw::<whistles::Whistles>),
    ("voice", draw::<voice::Voice>),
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
