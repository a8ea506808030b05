//! The settings of an order analysis and of an envelope.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require_within;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Auto {
    Auto,
}

/// The band whose envelope is analysed in place of the signal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected two frequencies in Hz, or \"auto\"")]
pub enum Envelope {
    Band([f64; 2]),
    /// The most impulsive band.
    Auto(Auto),
}

impl Envelope {
    /// An envelope holds no frequency above its band's width, so `auto` takes one that is at least `least_width` hertz.
    pub fn band_of(self, recording: &crate::Recording, least_width: f64) -> Result<[f64; 2]> {
        let Self::Band(band) = self else {
            let [low, high] = recording.impulsive_band(least_width)?;
            tracing::info!("{}: the most impulsive band is {} to {} Hz", recording.name, low as f32, high as f32);
            return Ok([low, high]);
        };
        Ok(band)
    }
}

/// A rolling bearing whose inner race turns with the shaft.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Bearing {
    pub balls: f64,
    /// A ball's diameter over that of the circle which their centres lie on.
    pub ratio: f64,
    /// The contact angle, in radians.
    pub angle: f64,
}

impl TryFrom<String> for Bearing {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const FORM: &str = "expected BALLS:BALL:PITCH or BALLS:BALL:PITCH:DEGREES, such as 9:7.94:39.04, with both diameters in one unit";
        let numbers: Vec<f64> =
            text.split(':').map(|part| part.trim().parse().map_err(|_| FORM)).collect::<Result<_, _>>()?;
        let ([balls, ball, pitch] | [balls, ball, pitch, _]) = numbers[..] else { return Err(FORM) };
        let degrees = numbers.get(3).copied().unwrap_or(0.0);
        let is_sound =
            (3.0..=200.0).contains(&balls) && balls.fract() == 0.0 && ball > 0.0 && ball < pitch && pitch.is_finite();
        if !is_sound || !(0.0..=90.0).contains(&degrees) {
            return Err(
                "a bearing has 3 to 200 balls, each smaller than the pitch diameter, and a contact angle of 0 to 90 degrees",
            );
        }
        Ok(Self { balls, ratio: ball / pitch, angle: degrees.to_radians() })
    }
}

/// The `[orders]` section.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OrderOptions {
    /// How far apart two orders must be to be told apart.
    pub resolution: Option<f64>,
    pub bearing: Option<Bearing>,
}

impl OrderOptions {
    pub fn check(&self) -> Result<()> {
        require_within("orders.resolution", self.resolution.unwrap_or(0.1), 0.001..=1.0)
    }
}
