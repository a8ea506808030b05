//! The models that a paper lets its estimators know of a scenario.

use self::geometry::Geometry;
use self::gp_sde::GpSdeDraws;
use self::tsakonas::Tsakonas;
pub mod geometry;
pub mod gp_sde;
pub mod tsakonas;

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
