//! `doppler`.

use std::path::Path;

use serde_json::json;

use super::options::Options;
use super::terminal::print;
use crate::data::statistics::rounded;
use crate::{Error, Measured, Result};

pub fn doppler(input: &Path, wave_speed: f64, options: &Options, json: bool) -> Result<()> {
    let config = options.config(input)?.with_quadrature()?;
    crate::error::require(
        config.sections.output.exports.is_empty(),
        "output.exports",
        "are for `fit`; `doppler` writes no files",
    )?;
    let recording = config.recording()?;
    let fit = crate::fit(&recording, &config)?;
    let named = |error: Error| {
        if matches!(error, Error::Setting { .. }) { error } else { Error::input(&recording.name, error) }
    };
    let mut pass = crate::doppler(&fit.track, wave_speed).map_err(named)?;
    pass.warnings.extend(crate::pipeline::advice::on_track(&fit.track, &config.settings().model, &[]));
    pass.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    if json {
        return print(json!(pass));
    }
    let line = |(name, Measured { value, std_error }, unit): (&str, Measured, &str)| {
        format!("{name:<10}{} ± {} {unit}", rounded(value, 5), std_error.map_or("?".into(), |error| rounded(error, 2)))
    };
    let rows = [
        ("speed", pass.speed_m_s, "m/s"),
        ("distance", pass.distance_m, "m"),
        ("nearest", pass.nearest_s, "s"),
        ("at rest", pass.rest_hz, "Hz"),
    ];
    print(rows.map(line).join("\n"))
}
