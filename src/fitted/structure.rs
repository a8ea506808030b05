//! A model and its filter without the parameters' values: what a fit chooses before it learns.

use serde::{Deserialize, Serialize};

use super::stored_polar::StoredPolar;
use crate::Result;
use crate::filter::rule::Method;
use crate::model::Tone;
use crate::model::gp_sde::GpSde;
use crate::model::parameter::Parameter;
use crate::model::rbpmf::{NoiseModel, Rbpmf};

/// The kinds of model, which docs/models.md describes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// The polar model, with every choice made from the recording.
    #[default]
    Auto,
    /// Phasors that turn at a Matérn process's frequency (Zhao et al., 2023).
    GpSde,
    /// A phase with its amplitudes, smoothed about a path that a search finds.
    Polar,
    /// A point-mass filter over the frequency (Lindfors).
    Rbpmf,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Structure {
    GpSde {
        #[serde(flatten)]
        model: GpSde,
        method: Method,
    },
    Polar(StoredPolar),
    Rbpmf(Rbpmf),
}

impl Structure {
    pub fn tones(&self) -> &[Tone] {
        match self {
            Self::GpSde { model, .. } => &model.tones,
            Self::Polar(stored) => &stored.model.tones,
            Self::Rbpmf(model) => &model.tones,
        }
    }

    pub fn check(&self) -> Result<()> {
        Tone::check(self.tones())?;
        match self {
            Self::GpSde { model, method } => method.check(model.dimension()),
            Self::Polar(stored) => stored.check(),
            Self::Rbpmf(model) => model.check(),
        }
    }

    /// The parameters' names, units and domains, in the program's order.
    pub fn blank_parameters(&self) -> Vec<Parameter> {
        match self {
            Self::GpSde { model, .. } => model.blank_parameters(),
            Self::Polar(stored) => stored.model.blank_parameters(),
            Self::Rbpmf(model) => model.blank_parameters(),
        }
    }
}

/// A setting as a config spells it.
pub fn spelled(setting: &impl Serialize) -> String {
    serde_json::to_string(setting).unwrap_or_default().replace('"', "")
}

impl std::fmt::Display for Structure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let orders: Vec<String> = self.tones().iter().map(|tone| format!("{:?}", tone.orders)).collect();
        let orders = orders.join(" and ");
        match self {
            Self::GpSde { model, method } => {
                let smoothness = f64::from(model.smoothness);
                let link = spelled(&model.link);
                let method = spelled(method);
                write!(formatter, "gp-sde, orders {orders}, Matérn {smoothness}, {link} link, {method} filter")
            }
            Self::Polar(StoredPolar { model, .. }) => {
                write!(
                    formatter,
                    "polar, orders {orders}, Matérn {}, {} form",
                    f64::from(model.smoothness),
                    spelled(&model.form)
                )
            }
            Self::Rbpmf(Rbpmf { band: [low, high], grid, method, parts, .. }) => {
                let noise = if parts.noise_model == NoiseModel::StudentT { ", Student's t noise" } else { "" };
                let low = *low as f32;
                let high = *high as f32;
                write!(
                    formatter,
                    "rbpmf, orders {orders}, {grid} points from {low} to {high} Hz, {}{noise}",
                    spelled(method)
                )
            }
        }
    }
}
